"""The C library's JSON parser hands the checks what Python's does."""

import copy
import fnmatch
import json
import math
import random
import re

import pytest

import henkit as hk

from tests.support.library import Failed, Plan, made, parsed, value
from tests.support.networks import ROOT, example

CORPUS = {
    kind: json.loads((ROOT / f"cpp/tests/corpus/{kind}.json").read_text("utf-8")) for kind in ("heat", "mass")
}
SMALL = '{"hot": {"H": {"supply": 90, "mcp": 2, "path": []}}}'


def with_entry(content, keys, entry):
    content = copy.deepcopy(content)
    owner = content
    for key in keys[:-1]:
        owner = owner[key]
    if entry is KeyError:
        del owner[keys[-1]]
    else:
        owner[keys[-1]] = entry
    return content


def places(content, keys=()):
    for key, item in content.items() if isinstance(content, dict) else enumerate(content):
        yield (*keys, key)
        if isinstance(item, dict | list):
            yield from places(item, (*keys, key))


@pytest.mark.parametrize("kind", CORPUS)
def test_both_loaders_judge_every_change_alike(tmp_path, kind):
    file, outcomes, differences = tmp_path / "a.json", set(), []
    for keys in places(CORPUS[kind]):
        for entry in (KeyError, None, -1, 0, 2.0, 2.5, "inf", "x", "H1", True, [], [1, 2], {}, {"x": 1}):
            file.write_text(json.dumps(with_entry(CORPUS[kind], keys, entry)))
            try:
                ours = value(made("network_load", str(file)), "value")
            except Failed as error:
                ours = str(error).partition(" ")[0]
            try:
                theirs = hk.simulate(hk.load(file))["value"]
            except hk.InputError:
                theirs = "BAD_INPUT"
            outcomes.add(theirs)
            if ours != theirs:
                differences.append((keys, entry, ours, theirs))
    assert differences == []
    assert len(outcomes) > 10


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (" \n", "is empty"),
        ("[hot.H1]\nsupply = 1", "reads no TOML"),
        (SMALL[:-2], "line 1, column 51.*is the file cut off"),
        (SMALL + "}", "is not valid JSON"),
        (SMALL + "\0 more", "has a null byte"),
        (SMALL.replace("2", "-Infinity"), "hot.H.mcp: must be 0 or more, not -inf"),
        (SMALL.replace("2", "NaN"), "is not valid JSON"),
        (SMALL.replace("2", "null"), "hot.H: the key 'mcp' is missing"),
        (SMALL.replace("2", "1e999"), "number overflow"),
        (SMALL.replace("2", "-2"), "hot.H.mcp: must be 0 or more, not -2"),
        (SMALL.replace("2", '"2"'), "hot.H.mcp: must be a number, not '2'"),
        (SMALL.replace("mcp", "mpc"), "hot.H.mpc: unknown key"),
        (SMALL.replace("supply", "Suply"), "hot.H.Suply: unknown key; did you mean 'supply'"),
        (SMALL.replace('"mcp": 2', '"mcp": 2, "mcp": 3'), "hot.H.mcp: is given twice"),
        (SMALL.replace('{"H":', '{"H": {}, "H":'), "hot.H: is given twice"),
        (SMALL.replace("[]", '["E", 1]'), r"hot.H.path\[2\]: must be text"),
        (SMALL.replace('"H"', f'"{"H" * 10_000}"'), "hot: has a key of more than 250 bytes"),
        (SMALL.replace('{"hot"', '{"format": 3, "new": 1, "hot"'), "format: 3 is newer than this henkit"),
        (SMALL.replace('{"hot"', '{"lean": {}, "hot"'), "has tables of both"),
        ('{"name": ' + "[" * 100_000, "is nested more than 16 levels"),
    ],
    ids=lambda text: text[:30],
)
def test_bad_files_are_refused_with_the_place(text, message):
    with pytest.raises(Failed, match=f"BAD_INPUT .*{message}"):
        parsed(text.encode())


@pytest.mark.parametrize(
    ("kind", "keys", "entry", "cause"),
    [
        ("heat", ("design", "stage_cost"), 1, "is no setting of a heat network"),
        ("mass", ("design", "max_hot_utility"), 1, "is no setting of a mass network"),
        ("mass", ("design", "lmtd"), "chen", "is no setting of a mass network"),
        ("mass", ("design", "required"), [["R1", "R2"]], "so they never meet"),
        ("mass", ("disturbances", "R1.supply"), [0, 1], "is given twice"),
        ("mass", ("regenerators", "RG1", "duty"), 0, "is given twice, also as 'duty'"),
        ("mass", ("exchangers", "M1", "kya"), 1, "cannot stand beside 'stages'"),
    ],
)
def test_both_refuse_keys_that_clash(tmp_path, kind, keys, entry, cause):
    (file := tmp_path / "a.json").write_text(json.dumps(with_entry(CORPUS[kind], keys, entry)))
    with pytest.raises(Failed, match=cause):
        made("network_load", str(file))
    with pytest.raises(hk.InputError, match=cause):
        hk.load(file)


@pytest.mark.parametrize("name", ["design_synheat", "mass_copper"])
def test_a_design_problem_is_refused(name):
    with pytest.raises(Failed, match="BAD_INPUT this is a design problem, not a network"):
        parsed(example(name))


def test_files_that_cannot_be_read(tmp_path):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(2**28 + 1)
    (tmp_path / "cut.json").write_bytes(SMALL.encode("utf-16")[:-1])
    (tmp_path / "lone.json").write_text(SMALL.replace("H", "\udc00"), "utf-16", "surrogatepass")
    (tmp_path / "latin.json").write_text(SMALL.replace("H", "Öl"), "cp1252")
    for name, cause in [
        ("absent.json", "cannot be read: No such file"),
        (".", "cannot be read: Is a directory"),
        ("huge.json", "is larger than the limit of 256 MiB"),
        *((name, "UTF-8") for name in ("cut.json", "lone.json", "latin.json")),
    ]:
        with pytest.raises(Failed, match=f"BAD_INPUT {re.escape(str(tmp_path / name))}: .*{cause}"):
            made("network_load", str(tmp_path / name))


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_encodings_line_ends_and_infinity(encoding, mark):
    name = 'Öl//\U0001f525 \\" Infinity'
    content = {"hot": {name: {"supply": 90, "mcp": math.inf, "target": [-math.inf, 95], "path": []}}}
    data = (mark + json.dumps(content, ensure_ascii=False, indent=1).replace("\n", "\r\n")).encode(encoding)
    if "32" in encoding and not mark:
        with pytest.raises(Failed, match="has a null byte"):
            parsed(data)
    else:
        found = [value(parsed(data), f"{name}.{key}") for key in ("outlet", "mcp", "target_low")]
        assert found == [90, math.inf, -math.inf]


@pytest.mark.parametrize("name", ["R1.flow", "M1.stages", "M2.kya"])
def test_both_read_a_saved_infinite_size(tmp_path, name):
    net = hk.Network.from_dict(CORPUS["mass"]).replace({name: math.inf})
    hk.save(net, file := tmp_path / "a.json")
    assert (hk.load(file), value(made("network_load", str(file)), name)) == (net, math.inf)


def test_a_file_of_format_1():
    old = ROOT / "tests/data/format1/network.json"
    assert value(made("network_load", str(old)), "value") == hk.simulate(hk.load(old))["value"]


def test_a_path_is_utf8_on_every_system(tmp_path):
    path = tmp_path / "Łódź 工厂.json"
    hk.save(example("four_streams"), path)
    assert value(made("network_load", str(path)), "E1.ua") == example("four_streams")["E1.ua"]


def test_patterns_select_what_python_selects():
    streams = ["a", "ab", "aab", "b1", "b2", "ż", "aż", "żb"]
    net = hk.Network(hot={name: {"supply": 90, "mcp": 2, "path": []} for name in streams})

    def selected(pattern):
        try:
            return [name.removesuffix(".outlet") for name in Plan(net, [], [f"{pattern}.outlet"]).outputs]
        except Failed:
            return []

    pieces = ["*", "*", "?", "a", "b", "ż", "[ab]", "[!a]", "[1-2]", "[]a]", "[a-]", "[b-ż]", "[", "]"]
    draw, some = random.Random(0), 0
    for _ in range(500):
        pattern = "".join(draw.choices(pieces, k=draw.randint(1, 4)))
        expected = [name for name in streams if fnmatch.fnmatchcase(name, pattern)]
        assert selected(pattern) == expected, pattern
        some += bool(expected)
    assert some > 100
    assert selected("b[[:digit:]]") == selected("[^aż]?") == ["b1", "b2"]
