import json
import math
import os
import random
import threading

import pytest
from pytest import approx

import henkit as hk

from tests.support.networks import EXAMPLES, ROOT, example, random_network, random_plant
from tests.support.system import WINDOWS

TEXT = (EXAMPLES / "structural.toml").read_text("utf-8")
SAVED = ROOT / "tests/data/format1"


def load(tmp_path, content, name="plant.toml"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return hk.load(tmp_path / name)


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_round_trips(tmp_path, suffix):
    contents = [random_network(random.Random(seed)) for seed in range(20)] + [
        random_plant(seed) for seed in range(20)
    ]
    for net in [*map(hk.load, EXAMPLES.glob("*.toml")), *map(hk.Network.from_dict, contents)]:
        hk.save(net, tmp_path / f"copy{suffix}")
        assert hk.load(tmp_path / f"copy{suffix}") == net
    assert os.listdir(tmp_path) == [f"copy{suffix}"]


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_files_saved_in_format_1_open_whole(suffix):
    net, problem = hk.load(SAVED / f"network{suffix}"), hk.load(SAVED / f"problem{suffix}")
    assert net.exchangers["E1"] == hk.Exchanger(
        ua=12,
        arrangement="shell_and_tube",
        shells=2,
        bypass="both",
        hot_bypass=0.1,
        cold_bypass=0.2,
        value=2,
        area=30,
        residence_time=45,
        cells=6,
    )
    assert (net.name, net.hot["H2"].mcp, net.hot["H1"].target) == (
        'Every key, "größer"',
        math.inf,
        (-math.inf, 150),
    )
    assert net.coolers["CU"] == hk.Cooler(duty=50, price=0.5, max_duty=900, utility="water", ua=20)
    assert net.splits["S"] == hk.Split(branches=(("E2",), ()), fractions=(0.75, 0.25))
    assert hk.simulate(net)["C1.outlet"] == approx(134.263935)
    assert isinstance(problem, hk.Problem)
    assert problem.design.exchanger_cost == hk.CostLaw(fixed=8333.3, area=641.7)
    assert problem.periods == ({"weight": 0.5}, {"weight": 0.5, "H2.mcp": 1.8})
    assert (net, problem) == (hk.load(SAVED / "network.toml"), hk.load(SAVED / "problem.toml"))


def test_saved_json_is_strictly_valid(tmp_path):
    net = example("loop", {"E1.ua": math.inf})
    hk.save(net, tmp_path / "a.json")
    assert (
        json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)["exchangers"]["E1"]["ua"]
        == "inf"
    )
    assert load(tmp_path, json.dumps(net.to_dict() | {"format": 1.0}), "python.json") == net


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_marks_and_line_ends(tmp_path, encoding, newline):
    net = example("structural")
    assert load(tmp_path, TEXT.replace("\n", newline).encode(encoding)) == net
    assert (
        load(tmp_path, json.dumps(net.to_dict(), indent=1).replace("\n", newline).encode(encoding), "a.json")
        == net
    )


def test_unquoted_dotted_names(tmp_path):
    assert load(tmp_path, TEXT + "[disturbances]\nH1.supply = [-1, 2]").disturbances == {"H1.supply": (-1, 2)}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("mcp = 10.0", "mpc = 10.0", r"line 8: hot\.H1\.mpc: unknown key; did you mean 'mcp'"),
        ("[exchangers.E1]", "[exchanger.E1]", "line 28: exchanger: unknown key; did you mean 'exchangers'"),
        ("mcp = 10.0", "", "line 5: hot.H1: the key 'mcp' is missing"),
        ("mcp = 10.0", "mcp = -10.0", "line 8: hot.H1.mcp: must be 0 or more, not -10"),
        ("mcp = 10.0", "mcp = nan", "hot.H1.mcp: .* not nan"),
        ("mcp = 10.0", "mcp = true", "must be a number, not true"),
        ("mcp = 10.0", 'mcp = "10"', "must be a number, not '10'"),
        ("mcp = 10.0", "mcp = 1" + "0" * 400, "hot.H1.mcp: must be a number"),
        ("mcp = 10.0", "mcp = 2020-01-01", "hot.H1.mcp: must be a number"),
        ("mcp = 10.0", "mcp = 10,0", "line 8: is not valid TOML"),
        ("mcp = 10.0", "mcp = 10.0\nhtc = 0", "htc: must be a finite number above 0"),
        ("supply = 200.0", "supply = inf", "supply: must be a finite number"),
        ("target = 130.0", "target = nan", "cold.C1.target: .* not nan"),
        ("target = 130.0", "target = [130, 120]", r"cold.C1.target: a band is \[low, high\]"),
        ("target = 130.0", "target = [1, 2, 3]", "a number or two numbers"),
        ('["E1", "E2"]', '["E1"]', "exchangers.E2: E2 is in no hot stream's path"),
        ('["E1", "E2"]', '["E1", "E2", "E1"]', "hot.H1.path: E1 is named twice"),
        ('["E1", "E2"]', '["E1", "E2", "E4"]', "E4 is named twice: it is already on the path of H1"),
        ('["E1", "E2"]', '["E1", "E2", "E7"]', "hot.H1.path: there is no .* named 'E7'"),
        ('["E1", "E2"]', '["E1", 2]', r"path\[2\]: must be text"),
        ('path = ["E1", "E2"]', "", "hot.H1: the key 'path' is missing"),
        ('[["E3"], ["E4"]]', '[["E3", "SH"], ["E4"]]', "splits.SH.branches: SH is named twice"),
        ("[0.4, 0.6]", "[0.4, 0.5]", "splits.SH.fractions: must sum to 1, not 0.9"),
        ("[0.4, 0.6]", "[1.4, -0.4]", "from 0 to 1, not 1.4"),
        ("[0.4, 0.6]", "[1.0]", "1 entries for 2 branches"),
        (
            "ua = 12.0",
            'ua = 12.0\narrangement = "counter"',
            "exchangers.E1.arrangement: must be one of .* not 'counter'",
        ),
        ("ua = 12.0", 'ua = 12.0\nbypass = "left"', "must be one of"),
        ("ua = 12.0", "ua = 12.0\nhot_bypass = 2", "hot_bypass: must be from 0 to 1"),
        ("ua = 12.0", "ua = 12.0\n[coolers.E1]", "already taken by exchangers.E1"),
        ("ua = 12.0", "ua = 12.0\n[coolers.X]", "coolers.X: X is in no stream's path"),
        ("ua = 12.0", "ua = 12.0\n[coolers.X]\nua = 1", "coolers.X.ua: needs `utility`"),
        ("ua = 12.0", 'ua = 12.0\n[coolers.X]\nutility = "air"', r"no table \[utilities.air\]"),
        (
            "ua = 12.0",
            'ua = 12.0\n[disturbances]\n"H1.suply" = [0, 1]',
            "line 31: disturbances.H1.suply: .*'H1.supply'",
        ),
        ("ua = 12.0", 'ua = 12.0\n[disturbances]\n"H1.supply" = [1, 0]', "in this order"),
        ("ua = 12.0", 'ua = 12.0\n[[periods]]\n"H1.mcp" = -1', r"periods\[1\].H1.mcp"),
        ("ua = 12.0", "ua = 12.0\n[rich.R]", "tables of both"),
        ("format = 1", "format = 3\nnew = true", "format: 3 is newer"),
        ("format = 1", 'format = "1"', "format: must be 1"),
    ],
    ids=lambda value: value[:30],
)
def test_errors_name_the_file_the_place_and_the_cause(tmp_path, old, new, message):
    assert old in TEXT
    with pytest.raises(hk.InputError, match=message) as caught:
        load(tmp_path, TEXT.replace(old, new))
    assert str(caught.value).startswith(str(tmp_path / "plant.toml"))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.toml", "", "is empty"),
        ("a.toml", "format = 1", "has no streams"),
        ("a.toml", 'name = "Größe"'.encode("cp1252"), "line 1: is not UTF-8"),
        ("a.toml", "a = " + "[" * 100_000, "nested too deeply|not valid TOML"),
        ("a.toml", "a." * 100_000 + "a = 1", "nested too deeply"),
        ("a.json", "[" * 100_000, "nested too deeply"),
        ("a.json", "[1]", "must be a table"),
        ("a.json", '{"hot": {"H": {', "cut off"),
        ("a.json", '{"hot": {"H": {}, "H": {}}}', "H: is given twice"),
        ("a.json", '{"hot": {"\\ud800": {"supply": 1, "mcp": 1}}}', "not valid Unicode"),
        ("a.json", '{"hot": {"a\\nb": {"supply": 1, "mcp": 1}}}', "control characters"),
        ("a.json", '{"hot": {"H": {"supply": NaN, "mcp": 1}}}', "not nan"),
        ("a.toml", "format =\N{NO-BREAK SPACE}1", "line 1: .* column 9; .* no-break space"),
        ("a.toml", "name = \u201cPlant\u201d", "left double quotation mark"),
        ("a.toml", "```toml\nformat = 1\n```", "remove the lines with ```"),
        ("a.toml", "[hot.H1]\nsupply = 90,5", "line 2: .* decimal point"),
        ("a.json", '// Plant\n{"format": 1}', "JSON has none"),
        ("a.json", '{"format": 1,\n}', "remove the comma|trailing comma"),
    ],
    ids=range(18),
)
def test_files_that_hold_no_network(tmp_path, name, content, message):
    with pytest.raises(hk.InputError, match=message):
        load(tmp_path, content, name)


def test_no_truncation_crashes_or_loses_a_unit(tmp_path):
    whole, refused = example("structural"), 0
    for text, name in ((TEXT, "a.toml"), (json.dumps(whole.to_dict()), "a.json")):
        for length in range(len(text)):
            try:
                net = load(tmp_path, text[:length], name)
            except hk.InputError:
                refused += 1
            else:
                assert isinstance(net, hk.Problem) or net.names() == whole.names()
    assert refused > len(TEXT)


def test_missing_and_oversized_files(tmp_path):
    for path in (tmp_path / "none.toml", tmp_path):
        with pytest.raises(hk.InputError, match="cannot be read"):
            hk.load(path)
    with (tmp_path / "big.json").open("wb") as file:
        file.truncate(2**28 + 1)
    with pytest.raises(hk.InputError, match="limit of 256 MiB"):
        hk.load(tmp_path / "big.json")


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.toml").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(hk.InputError, match="No space"):
        hk.save(example("loop"), tmp_path / "a.toml")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.toml", "old")]
    for name, message in (("a.yaml", "must end in"), ("no/a.toml", "cannot be written")):
        with pytest.raises(hk.InputError, match=message):
            hk.save(example("loop"), tmp_path / name)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: hk.load(3), "expected the path of a file"),
        (lambda net: hk.load("net.json", sheet="A"), "sheet: is for stream tables"),
        (lambda net: hk.load("long.json"), "long.json: is not valid JSON: Exceeds the limit"),
        (lambda net: hk.read_stream_table("net.json"), "no stream table; use hk.load"),
        (lambda net: hk.save(net.to_dict(), "a.json"), "expected a Network, a Problem or a result"),
        (lambda net: hk.save(net, "a.json", table="hot"), "a network is saved whole"),
        (lambda net: hk.save(hk.simulate(net), "a.toml"), r"must end in \.csv, .* or in \.txt"),
    ],
)
def test_what_is_neither_read_nor_written(monkeypatch, tmp_path, call, message):
    monkeypatch.chdir(tmp_path)
    hk.save(example("loop"), "net.json")
    (tmp_path / "long.json").write_text(f'{{"format": {"1" * 5000}}}')
    with pytest.raises(hk.InputError, match=message):
        call(example("loop"))
    assert len(list(tmp_path.iterdir())) == 2


def test_a_file_that_is_open_elsewhere(tmp_path):
    """Linux and macOS replace it. Windows cannot, but waits for a reader that soon lets go."""
    path, old, new = tmp_path / "plant.toml", example("loop"), example("four_streams")
    hk.save(old, path)
    with path.open("rb") as reader:
        if WINDOWS:
            with pytest.raises(hk.InputError, match=r"plant\.toml: cannot be written: it is open in another"):
                hk.save(new, path)
            assert hk.load(path) == old
            threading.Timer(0.05, reader.close).start()
        hk.save(new, path)
    assert (hk.load(path), list(tmp_path.iterdir())) == (new, [path])
