"""The JSON Schema agrees with the loaders, and the manual names every key."""

import json
import re
import tomllib

import jsonschema
import pytest

import henkit as hk

from tests.support.networks import ARRANGEMENTS, EXAMPLES, ROOT

SCHEMA = json.loads((ROOT / "docs/henkit.schema.json").read_text("utf-8"))
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)
FILES = [*sorted(EXAMPLES.rglob("*.toml")), *sorted((ROOT / "tests/data").glob("format*/*.toml"))]


def module_for(path):
    return hk.fehe if path.parent.name == "fehe" or path.stem.startswith("train") else hk


def test_the_saved_schema_is_current(henkit):
    jsonschema.Draft7Validator.check_schema(SCHEMA)
    assert henkit("--schema").json() == SCHEMA, "run: henkit --schema > docs/henkit.schema.json"


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_example_is_accepted_as_toml_and_as_json(path, tmp_path):
    VALIDATOR.validate(tomllib.loads(path.read_text()))
    module_for(path).save(module_for(path).load(path), tmp_path / "copy.json")
    VALIDATOR.validate(json.loads((tmp_path / "copy.json").read_text()))


def changed(name, place, value, folder):
    """An example with one key set or, for None, removed."""
    path = EXAMPLES / f"{name}.toml"
    table = content = tomllib.loads(path.read_text())
    *tables, key = place.split("/")
    for part in tables:
        table = table[part]
    table.pop(key) if value is None else table.update({key: value})
    (folder / "changed.json").write_text(json.dumps(content))
    return content, lambda: module_for(path).load(folder / "changed.json")


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        *(("loop", "exchangers/E1/arrangement", arrangement) for arrangement in ARRANGEMENTS),
        ("loop", "format", None),
        ("loop", "format", 2),
        ("loop", "hot/H1/supply", "374°F"),
        ("loop", "disturbances", {"C1.supply": ["-2 K", 1]}),
        ("loop", "hot/H1/target", ["-inf", 100]),
        ("loop", "disturbances", {"C1": {"supply": [-1, 1]}}),
        ("loop", "periods", [{"weight": 1, "E1.ua": "inf", "H1": {"mcp": 21}}]),
        ("loop", "coolers/CU1/price", -1),
        ("mass_network", "regenerators/RG1/max_duty", "inf"),
        ("mass_network", "exchangers/M1/stages", 1.5),
        ("fehe/hda_1", "bypass_gains", [-3]),
        ("fehe/hda_1", "controllers", {"E1": {"gain": -3, "integral_time": 2}}),
    ],
)
def test_both_accept(name, place, value, tmp_path):
    content, load = changed(name, place, value, tmp_path)
    VALIDATOR.validate(content)
    load()


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("loop", "format", 3),
        ("fehe/hda_1", "format", 2),
        ("loop", "hot/H1/flow", 2),
        ("loop", "hot/H1/after", "C1"),
        ("loop", "hot/H1/mcp", "20,5 kW/K"),
        ("loop", "exchangers/E1/fouling", 0.2),
        ("loop", "exchangers/E1/hot_film", {"share": 1.5}),
        ("mass_network", "rich/R1/flow", "1 kg/s"),
        ("loop", "hot/H1/suply", 200),
        ("loop", "hot/H1/supply", None),
        ("loop", "hot/H1/supply", "inf"),
        ("loop", "hot/H1/mcp", -1),
        ("loop", "hot/H1/mcp", "20"),
        ("loop", "hot/H1/target", [1, 2, 3]),
        ("loop", "exchangers/E1/arrangement", "counter"),
        ("loop", "exchangers/E1/hot_bypass", 1.5),
        ("loop", "exchangers/E1", {"stages": 3}),
        ("loop", "regenerators", {}),
        ("loop", "reactor", {"gain": 2}),
        ("loop", "disturbances/C1.supply", 5),
        ("mass_network", "exchangers/M1", {"ua": 3}),
        ("mass_network", "lean/S1/slope", 0),
        ("mass_copper", "design/max_hot_utility", 3),
        ("design_synheat", "design/stage_cost", 3),
        ("design_synheat", "design/stages", 2.5),
        ("design_synheat", "design/exchanger_cost/area", None),
        ("fehe/hda_1", "exchangers", [1.2]),
        ("fehe/hda_1", "bypass_gains", [3]),
        ("fehe/hda_1", "reactor/lag", 1),
        ("fehe/hda_1", "coolers", {}),
    ],
)
def test_both_refuse(name, place, value, tmp_path):
    content, load = changed(name, place, value, tmp_path)
    assert not VALIDATOR.is_valid(content)
    with pytest.raises(hk.InputError):
        load()


def keys_in(schema):
    if isinstance(schema, list):
        return set().union(*map(keys_in, schema))
    if isinstance(schema, dict):
        return set(schema.get("properties", ())) | keys_in(list(schema.values()))
    return set()


def test_the_manual_names_every_key():
    text = "".join((ROOT / f"docs/{page}.md").read_text("utf-8") for page in ("file-format", "fehe"))
    quoted = re.findall(r"`([^`]+)`", re.sub(r"```.*?```", "", text, flags=re.DOTALL))
    assert keys_in(SCHEMA) - set(re.findall(r"\w+", " ".join(quoted))) == set()


def test_the_saved_samples_have_every_key():
    """So that no later version drops one unnoticed."""
    text = "".join(path.read_text() for path in FILES if path.parent.name.startswith("format"))
    assert keys_in(SCHEMA) - set(re.findall(r"(\w+)(?= =|\]|\.)", text)) == set()
