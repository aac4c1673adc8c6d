"""The loops that trim a law: in responses, and in its exported forms."""

import ctypes
import dataclasses
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import henkit as hk

from tests import campaign
from tests.io.test_export import Compiled, with_format_2
from tests.support.generators import make_site
from tests.support.library import Failed, call, made, names
from tests.support.networks import ROOT, example, with_disturbances

NO_FEEDBACK = hk.load(ROOT / "tests/data/faults/no_feedback.toml")


def fouled(net):
    return {name: 0.9 * net[name] for name in net.names("*") if name.endswith((".ua", ".stages", ".kya"))}


def largest_error(run):
    return max(abs(loop.final_error) for loop in run.loops)


@pytest.mark.parametrize("net", [NO_FEEDBACK, hk.Network.from_dict(make_site(100, 5))], ids=["20", "100"])
def test_feedback_brings_the_outlets_back_after_fouling(net):
    structure = hk.design_control(net, "auto" if net is NO_FEEDBACK else "explicit")
    assert structure.kind == "explicit"
    assert [loop.output for loop in structure.loops] == list(net.names("*.outlet"))
    steps = [(100, fouled(net))]
    bare = hk.respond(net, steps, structure=dataclasses.replace(structure, loops=()))
    assert all(np.ptp(bare[name]) < 1e-9 for name in hk.operate(net).settings)  # the law does not see it
    assert largest_error(bare) > 3
    run = hk.respond(net, steps, None if net is NO_FEEDBACK else 5e4, structure=structure)
    assert run.settled
    assert run["cost"][-1] == approx(run.intervals[-1].optimal_cost, rel=0.05)


def test_the_law_is_that_of_the_network_that_it_was_designed_for():
    structure, worn = hk.design_control(NO_FEEDBACK), NO_FEEDBACK.replace(fouled(NO_FEEDBACK))
    assert largest_error(hk.respond(worn, structure=dataclasses.replace(structure, loops=()))) > 3
    assert hk.respond(worn, structure=structure).settled


@pytest.mark.parametrize("ranges", [{"H1.supply": (-5, 5)}, {"H1.mcp": (-5, 5)}], ids=["explicit", "online"])
@pytest.mark.parametrize(
    "change", [{"H2.supply": 120}, {"C1.target": 76}, {"C2.mcp": 33}, {"H1.supply": 80}], ids=str
)
def test_unmeasured_steps_into_other_regions(ranges, change):
    net = with_disturbances(example("four_streams"), ranges)
    run = hk.respond(net, [(10, change)], 2e4, structure=hk.design_control(net, "explicit"))
    assert largest_error(run) < 1e-3


def test_an_outlet_floats_under_a_law_until_it_reaches_its_band():
    net = example("one_exchanger", {"H1.target": [0, 102], "C1.target": 100})
    law = hk.design_control(with_disturbances(net, {}), "explicit")
    for ua in (0.97, 0.5):
        change = {"E1.ua": ua * net["E1.ua"]}
        run = hk.respond(net, [(10, change)], 2e4, structure=law)
        best = hk.operate(net.replace(change))
        assert [run[n][-1] for n in ("H1.outlet", "C1.outlet")] == approx([best["H1.outlet"], 100], abs=0.01)


def test_trims_do_not_wind_up():
    net = hk.load(ROOT / "tests/data/faults/heater_runs_away.toml")
    law = hk.design_control(net, "explicit")

    def upset(length):
        steps = [(100, {"Product.supply": 105}), (100 + length, {"Product.supply": 140})]
        run = hk.respond(net, steps, length + 7300, spacing=10, structure=law)
        # Product enters 5 K below its target and has no heater. The others bear little of that.
        misses = {n: run[f"{n}.outlet"][10 + length // 10] - own.target for n, own in net.streams.items()}
        assert misses.pop("Product") == approx(-5, abs=0.01)
        assert max(map(abs, misses.values())) < 0.25
        assert "Product.outlet" in run.intervals[1].unsettled
        assert run.settled
        return run["Feed.outlet"][-720:]

    assert_allclose(upset(28_800), upset(288_000), atol=1e-2)


# After the first 20 come plants that need a weak input, several inputs at once, or an exchanger whose small
# driving force the model gets wrong.
@pytest.mark.parametrize("seed", [*range(20), 53, 200, 318, 783, 912, 1032, 1200, 454, 553, 1559])
def test_fouled_random_plants_return_to_their_targets(seed):
    outcome = campaign.trial(campaign.make_plant(seed), seed, fouled=True)
    assert outcome is None or outcome.error <= campaign.ALLOWED_ERROR


@pytest.mark.parametrize("seed", [105, 510, 854, 1208])
def test_targets_that_need_other_idle_exchangers_are_missed_by_less_than_without_loops(seed):
    outcome = campaign.trial(campaign.make_plant(seed), seed, fouled=True)
    assert outcome.harm < 0


def test_the_response_says_when_the_loops_miss_targets_that_can_be_met():
    net = hk.Network.from_dict(campaign.make_plant(218))
    structure = hk.design_control(net, "explicit")
    point = campaign.steps_of(net, structure, 218, fouled=True)[0]
    assert "The targets can be met, but the loops" in " ".join(
        str(hk.respond(net, [(0, point)], structure=structure)).split()
    )
    worn = net.replace(point)
    assert hk.respond(worn, structure=hk.design_control(worn, "explicit")).settled


def compiled_controller(structure, folder):
    law = Compiled(structure, folder)
    state = np.zeros(ctypes.c_int.in_dll(law.library, "henkit_state_size").value)
    inputs, outputs, settings = (law.names(kind) for kind in ("disturbance", "output", "setting"))

    def control(point, rated, elapsed):
        arrays = [np.array([point[n] for n in inputs], float), np.array([rated[n] for n in outputs], float)]
        found = np.empty(len(settings))
        given, measured, memory, result = (a.ctypes.data_as(ctypes.c_void_p) for a in (*arrays, state, found))
        assert law.library.henkit_control(given, measured, ctypes.c_double(elapsed), memory, result) >= 0
        return dict(zip(settings, found.tolist(), strict=True))

    return control


def saved_controller(structure, folder):
    hk.export(structure, folder / "plant.law")
    law, size = made("law_load", str(folder / "plant.law")), ctypes.c_size_t()
    call("law_state_size", law, size)
    state = np.zeros(size.value)
    inputs, outputs, settings = (names(f"law_{kind}", law) for kind in ("inputs", "loops", "outputs"))

    def control(point, rated, elapsed):
        given, measured = (
            np.array([point[n] for n in inputs], float),
            np.array([rated[n] for n in outputs], float),
        )
        found = np.empty(len(settings))
        arrays = given, given.size, measured, measured.size, elapsed, state, state.size, found, found.size
        call("law_control", law, *arrays, ctypes.c_int())
        return dict(zip(settings[:-1], found.tolist(), strict=False))

    return control


@pytest.mark.parametrize("make", [compiled_controller, saved_controller])
@pytest.mark.parametrize(
    ("net", "change"),
    [
        (NO_FEEDBACK, fouled(NO_FEEDBACK)),
        (with_disturbances(example("four_streams"), {"H1.supply": (-5, 5)}), {"H2.supply": 120}),
        (with_disturbances(example("mass_network"), {"R1.supply": (-0.001, 0.001)}), {"R2.flow": 0.085}),
        (with_format_2(), {"*.fouling": 0.03}),
    ],
    ids=["fouled", "another region", "mass", "format 2"],
)
def test_exported_loops_bring_a_rated_plant_to_its_targets(tmp_path, make, net, change):
    structure = hk.design_control(net, "explicit")
    control, plant = make(structure, tmp_path), net.replace(change)
    point, best = {name: net[name] for name in net.disturbances}, hk.operate(net)
    assert control(point, best, 10.0) == approx(best.settings, rel=1e-7, abs=1e-7)
    rated = hk.simulate(plant.replace(best.settings))
    targets = {f"{name}.outlet": stream.target for name, stream in net.streams.items() if stream.target}
    assert {name: rated[name] for name in targets} != approx(targets, rel=1e-3)
    for _ in range(600):
        rated = hk.simulate(plant.replace(control(point, rated, 30.0)))
    assert {name: rated[name] for name in targets} == approx(targets, rel=1e-4)
    run = hk.respond(net, [(0, change)], 3e4, structure=structure)
    assert rated["cost"] == approx(run["cost"][-1], rel=0.02)


@pytest.mark.parametrize("make", [compiled_controller, saved_controller])
def test_exported_loops_miss_a_target_beyond_reach_as_the_response_does(tmp_path, make):
    net = hk.load(ROOT / "tests/data/faults/heater_runs_away.toml")
    structure = hk.design_control(net, "explicit")
    control, plant = make(structure, tmp_path), net.replace({"Product.supply": 105})
    point = {name: net[name] for name in net.disturbances} | {"Product.supply": 130}
    rated = hk.simulate(plant)
    for _ in range(1000):
        rated = hk.simulate(plant.replace(control(point, rated, 30.0)))
    run = hk.respond(net, [(0, {"Product.supply": 105})], 3e4, structure=structure)
    outlets = net.names("*.outlet")
    assert [rated[name] for name in outlets] == approx([run[name][-1] for name in outlets], abs=run.band)


def test_the_json_has_the_loops_with_their_tuning(tmp_path):
    structure = hk.design_control(NO_FEEDBACK)
    hk.export(structure, tmp_path / "a.json")
    content, tuning = json.loads((tmp_path / "a.json").read_text()), hk.respond(NO_FEEDBACK).tuning
    assert content["trim"]["tuning"] == [
        list(tuning[own["output"]][own["primary"]]) for own in content["loops"]
    ]
    assert len(content["trim"]["regions"]) == len(structure.regions)


def test_a_saved_law_without_loops_and_a_damaged_one(tmp_path):
    assert names("law_loops", made("law_load", str(ROOT / "tests/data/format1/plant.law"))) == []
    hk.export(hk.design_control(example("four_streams"), "explicit"), tmp_path / "a.law")
    saved = json.loads((tmp_path / "a.law").read_text())
    trim, first = saved["trim"], saved["trim"]["regions"][0]
    for change, message in [
        ({"regions": [first]}, "regions: must be a list of 5"),
        ({"regions": [first | {"moves": [[99, 0, 1, 0]]}] * 5}, "has the index 99"),
        ({"regions": [first | {"moves": [[0, 14, 1, 0]]}] * 5}, "has the index 14"),
        ({"tuning": [[1, 0]] * 4}, "more than 0"),
        ({"units": trim["units"][::-1]}, "exchangers and then"),
    ]:
        text = json.dumps(saved | {"trim": trim | change}).encode()
        with pytest.raises(Failed, match=f"BAD_INPUT .*{message}"):
            made("law_parse", text, len(text))
