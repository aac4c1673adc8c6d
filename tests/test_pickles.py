"""What commit 690fafa pickled still loads, says what it said, and goes into the calls that take it."""

import copy
import json
import pickle
import runpy
import zipfile

import pytest
from pytest import approx

import henkit as hk
from henkit.common.plottable import Plottable
from henkit.common.text import Printable
from henkit.model.network import network_of

from tests.support.networks import ROOT

FOLDER = ROOT / "tests/data/pickles"
with zipfile.ZipFile(FOLDER / "690fafa.zip") as archive:
    SAVED = {name: archive.read(name) for name in archive.namelist()}
NAMES = [name.removesuffix(".pickle") for name in SAVED if name.endswith(".pickle")]
plain = runpy.run_path(str(FOLDER / "make.py"))["plain"]


def old(name):
    return pickle.loads(SAVED[f"{name}.pickle"])


def each(*starts):
    return pytest.mark.parametrize("name", [name for name in NAMES if name.startswith(starts)])


def assert_holds(now, then, place=""):
    """A result may have gained keys."""
    if isinstance(then, dict):
        assert then.keys() <= now.keys(), place
        for key in then:
            assert_holds(now[key], then[key], f"{place}.{key}")
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for index, pair in enumerate(zip(now, then, strict=True)):
            assert_holds(*pair, f"{place}[{index}]")
    elif isinstance(then, float):
        assert now == approx(then, rel=1e-7, abs=1e-7, nan_ok=True), place
    else:
        assert now == then, place


@each("")
def test_it_says_what_it_said(name):
    said = json.loads(SAVED[f"{name}.json"])
    for result in (old(name), pickle.loads(pickle.dumps(old(name))), copy.deepcopy(old(name))):
        assert_holds(plain(result), said)


@each("")
def test_it_has_every_attribute_and_converts(name, tmp_path):
    found = old(name)
    for result in found if type(found) in (list, tuple) else [found]:
        assert repr(result)
        for key in [*dir(result), *getattr(result, "__dataclass_fields__", ())]:
            if not key.startswith("_"):
                getattr(result, key)
    if isinstance(found, Printable):
        assert found.to_text()
        assert len(found.to_pandas().columns)
        hk.save(found, tmp_path / "result.json")
        assert json.loads((tmp_path / "result.json").read_text())


def test_each_kind_has_its_picture():
    kinds = {type(result): result for result in map(old, reversed(NAMES)) if isinstance(result, Plottable)}
    assert len(kinds) >= 17
    for result in kinds.values():
        assert len(result.plot().get_children()) > 1


@pytest.mark.parametrize("medium", ["heat", "mass", "steam"])
def test_networks_and_their_optima(medium):
    net, best = old(f"network_{medium}"), old(f"operation_{medium}")
    assert dict(hk.simulate(net)) == approx(dict(old(f"rating_{medium}")))
    assert dict(hk.simulate(best.network)) == approx(dict(best), abs=1e-7)
    assert not best.proved
    regions, region = old(f"regions_{medium}"), old(f"region_{medium}")
    assert regions.locate(region.center).active == region.active
    there = hk.operate(net.replace(region.center), reversal=regions.reversal)
    laws = {name: law(region.center) for name, law in region.law.items()}
    assert laws == approx({name: there[name] for name in laws}, abs=1e-7)


def test_regions_that_can_no_longer_be_mapped_are_sampled(monkeypatch):
    """A pickle of exact regions holds their network, and maps it again."""
    limits = {str(region.active) for region in old("regions_steam")}
    monkeypatch.setattr("henkit._core.find_regions", lambda *_: None)
    regions = old("regions_steam")
    assert (regions.sampled, {str(region.active) for region in regions}) == (True, limits)


@each("structure")
def test_a_structure_holds_its_plant(name):
    structure = old(name)
    net = network_of(structure.regions)
    parameter, (_, high) = next(iter(net.disturbances.items()), ("H1.supply", (0, 10)))
    step = {parameter: net[parameter] + 0.05 * high}
    run = hk.respond(net, [(100.0, step)], structure=structure, reversal="if_needed")
    assert run.settled
    assert run.intervals[-1].cost == approx(run.intervals[-1].optimal_cost, rel=1e-3)


@each("structure_explicit", "structure_heat", "regions_heat", "regions_steam")
def test_laws_and_loops_are_exported(name, tmp_path):
    hk.export(old(name), tmp_path / "law.json")
    hk.export(old(name), tmp_path / "law.c")
    assert json.loads((tmp_path / "law.json").read_text())["regions"]
    assert "#include" in (tmp_path / "law.c").read_text()


def test_a_response_gives_back_its_loops():
    run, steps = old("response"), [(100.0, {"H1.supply": 80.0})]
    again = hk.respond(run.network, steps, 7200.0, structure=run.structure, tuning=run.tuning, spacing=1800.0)
    assert again.tuning == run.tuning
    assert again["cost"][-1] == approx(run["cost"][-1], rel=1e-3)


def test_an_evaluator():
    assert old("evaluator")([20.0]) == approx([old("rating_steam")["C.outlet"]])


@each("problem")
def test_a_problem_has_its_targets(name):
    assert hk.energy_targets(old(name)).cost == approx(old(name.replace("problem", "targets")).cost)


@each("synthesis")
def test_a_design_can_be_operated(name):
    found = old(name)
    assert hk.operate(found.network)["cost"] <= hk.simulate(found.network)["cost"] * (1 + 1e-6)


def test_a_stream_table_has_its_problem():
    assert old("stream_table").problem == hk.load(ROOT / "examples/streams.csv")


def test_parts_make_a_network():
    net = old("network_mass")
    parts = old("parts")
    tables = {
        table: getattr(net, table) for table in ("rich", "lean", "exchangers", "regenerators", "splits")
    }
    rebuilt = hk.Network(
        **{
            table: {name: parts[parts.index(part)] for name, part in own.items()}
            for table, own in tables.items()
        }
    )
    assert hk.simulate(rebuilt) == hk.simulate(net)


@pytest.mark.parametrize("name", ["train", "train_duties", "train_sizes", "train_temperatures"])
def test_a_train(name):
    loaded = hk.fehe.load(ROOT / f"tests/data/format1/{name}.toml")
    assert (old(name), hash(old(name))) == (loaded, hash(loaded))
    # A pickle holds effectivenesses from Linux's exponential, whose last bit may differ from this system's.
    before, now = (json.dumps(plain(hk.fehe.analyze(train))) for train in (old(name), loaded))
    assert json.loads(before) == json.loads(now, parse_float=lambda text: approx(float(text), rel=1e-12))


def test_the_model_of_a_train():
    model = old("train_model")
    assert_holds(plain(model.frequency_response([0.1, 1.0])), plain(old("train_frequencies")))
    assert_holds(plain(model.respond({"feed": 1.0}, 2.0, samples=5)), plain(old("train_response")))
