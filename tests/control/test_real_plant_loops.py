"""Loops and pairings for networks with the keys of format 2."""

import random

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.support.networks import example, with_disturbances
from tests.support.operable_plants import operable_plant
from tests.support.real_plants import EVERY, LINEAR

APART = 100_000.0


def disturbed_plant(seed, kinds):
    """Two supplies vary, and in every other plant a flow."""
    rng = random.Random(seed)
    spec, _ = operable_plant(rng, kinds, extremes=False, most=5)
    fed = {name: own for name, own in (spec["hot"] | spec["cold"]).items() if "supply" in own}
    spec["disturbances"] = {f"{name}.supply": [-8.0, 8.0] for name in rng.sample(list(fed), 2)}
    if seed % 2:
        name = rng.choice(list(fed))
        key = "mcp" if "mcp" in fed[name] else "flow"
        spec["disturbances"][f"{name}.{key}"] = [-0.1 * fed[name][key], 0.1 * fed[name][key]]
    return hk.Network.from_dict(spec)


def check_loops(net, structure, points):
    """The run is flat until the first step, and then settles at each optimum."""
    steps = [(APART * i, point) for i, point in enumerate(points, 1)]
    run = hk.respond(net, steps, APART * (len(steps) + 1), structure=structure, spacing=APART / 10)
    for name in net.streams:
        assert np.ptp(run[f"{name}.outlet"][:11]) < 1e-4, name
    for interval in run.intervals:
        assert interval.unsettled == (), interval
        if not structure.loss:
            assert interval.cost == approx(interval.optimal_cost, rel=2e-3, abs=1e-3), interval
    return run


def check_random_plant(seed, kinds, method="auto"):
    net = disturbed_plant(seed, kinds)
    structure = hk.design_control(net, method)
    check_loops(net, structure, [region.center for region in structure.regions[:4]])
    return structure


@pytest.mark.parametrize(
    ("kinds", "seed"), [*((LINEAR, s) for s in range(8)), *((EVERY, s) for s in (0, 1, 2, 4))]
)
def test_the_loops_of_random_plants_reach_each_optimum(kinds, seed):
    check_random_plant(seed, kinds)


@pytest.mark.parametrize("kinds", [LINEAR, EVERY], ids=["linear", "curves"])
@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_laws_of_random_plants_reach_each_optimum(kinds, seed):
    assert check_random_plant(seed, kinds, "explicit").follows_law


def test_trims_allow_for_the_rounds_of_a_closed_loop():
    check_random_plant(176, LINEAR, "explicit")


def test_a_run_starts_at_an_optimum_that_cuts_a_closed_loop_off():
    check_random_plant(60, LINEAR)


def corners(net):
    """Two opposite ones, and that at which the crude reaches the desalter coldest."""
    ends = [{name: net[name] + own[end] for name, own in net.disturbances.items()} for end in (0, 1)]
    return [*ends, ends[0] | {"Crude.flow": ends[1]["Crude.flow"]}]


def test_the_refinery_holds_its_targets_and_its_desalter():
    net = example("plant_refinery")
    structure = hk.design_control(net)
    assert (structure.kind, structure.loss) == ("split_range", None)
    assert "linearised plant, then tried on the real one" in str(structure)
    run = check_loops(net, structure, corners(net))
    assert run["Crude.outlet"][-1] == approx(120)
    assert run["E11.hot_bypass"][-1] > 0


def test_trims_hold_a_refinery_that_is_more_fouled_than_its_model():
    net = example("plant_refinery")
    structure = hk.design_control(net, "explicit")
    assert structure.kind == "online"
    assert "linearised" in str(structure)
    check_loops(net, structure, [corners(net)[-1], {"E18.fouling": 5.0, "E1.fouling": 0.1}])


def test_loops_from_signs_treat_a_unit_that_holds_its_target_as_an_input():
    net = example("plant_refinery")
    structure = hk.design_control(net, "signs")
    assert structure.signs["Desalted.outlet"]["Furnace.duty"] == 1
    check_loops(net, structure, [{"Crude.supply": 20.0}])


def test_a_jaeschke_loop_balances_a_split_on_curves():
    net = example("split_one_each").to_dict()
    for stream in (*net["hot"].values(), *net["cold"].values()):
        stream |= {"flow": stream.pop("mcp") / 2, "cp": [[0.0, 1.6], [300.0, 2.6]]}
    for unit in net["exchangers"].values():
        unit["cold_film"] = {"share": 0.5}
    net = hk.Network.from_dict(net)
    step = {f"{next(iter(net.hot))}.flow": 0.7 * next(iter(net.hot.values())).flow}
    run = hk.respond(net, [(100, step)], jaeschke=True)
    (fraction,) = net.names("*.fraction1")
    balanced = [hk.balance_splits(own, "jaeschke")[fraction] for own in (net, net.replace(step))]
    assert run[fraction][[0, -1]] == approx(balanced, abs=1e-4)


OIL_LOOP = with_disturbances(
    example(
        "plant_oil_loop", {"Air.target": 100.0, "Water.target": 95.0, "OilBack.target": [-np.inf, 260.0]}
    ),
    {"Flue.supply": (-20, 20), "Water.supply": (-2, 2)},
)


@pytest.mark.parametrize("method", ["auto", "explicit"])
def test_a_closed_loop_of_oil(method):
    structure = hk.design_control(OIL_LOOP, method)
    check_loops(OIL_LOOP, structure, [{"Flue.supply": 400.0}, {"Flue.supply": 440.0, "Water.supply": 62.0}])


def test_a_target_at_a_change_of_phase_is_held():
    content = example("plant_condenser", {"H.target": 29.884932}).to_dict()
    content["hot"]["H"]["path"] = ["E", "CU"]
    content["coolers"] = {"CU": {"holds_target": True}}
    content["exchangers"]["E"]["bypass"] = "cold"
    net = hk.Network.from_dict(content | {"disturbances": {"C.supply": [-3.0, 3.0]}})
    for method in ("auto", "signs"):
        structure = hk.design_control(net, method)
        steps = [(5000, {"C.supply": 18.0})]
        run = hk.respond(net, steps, 20_000, structure=structure, outputs="H.outlet_vapour")
        assert (run.settled, run["H.outlet_vapour"][-1]) == (True, approx(0, abs=1e-5))
        assert run["CU.duty"][-1] == approx(hk.operate(net.replace(steps[0][1]))["CU.duty"], rel=1e-4)


def test_a_cooler_hands_over_at_its_least_duty():
    net = example("one_exchanger", {"CU1.min_duty": 30.0})
    structure = hk.design_control(net)
    assert "when CU1.duty is at its minimum, E1.hot_bypass opens" in str(structure)
    run = check_loops(net, structure, [region.center for region in structure.regions])
    assert run["CU1.duty"].min() == approx(30)


def test_relative_orders_follow_links():
    """Between E5 and E15 lie the desalter, which counts nothing, and a branch of five exchangers."""
    found = hk.pair_by_structure(example("plant_refinery"))
    orders = dict(
        zip(
            found.input_names, found.relative_orders[found.output_names.index("Desalted.outlet")], strict=True
        )
    )
    assert orders["E5.hot_bypass"] == 1 + orders["E15.hot_bypass"] + 5
    assert found.pairing["Desalted.outlet"] == "Furnace.duty"


def test_a_unit_before_a_link_can_hold_the_stream_after_it():
    net = hk.Network(
        cold={
            "A": {"supply": 20.0, "mcp": 5.0, "path": ["HU"]},
            "B": {"after": "A", "change": -3.0, "target": 60.0, "path": []},
        },
        heaters={"HU": {}},
    )
    found = hk.pair_by_structure(net)
    assert (found.pairing, found.relative_order) == ({"B.outlet": "HU.duty"}, 1)


def test_a_closed_loop_takes_up_no_heat():
    net = example("plant_oil_loop", {"Air.target": 100.0, "Water.target": 95.0})
    assert hk.pair_by_structure(net).pairing == {
        "Air.outlet": "Dryer.hot_bypass",
        "Water.outlet": "Wash.hot_bypass",
    }
    with pytest.raises(hk.Infeasible, match="only move heat between them"):
        hk.pair_by_structure(net.replace({"Flue.target": 250.0}))


def test_the_ssd_sees_through_units_that_hold_their_targets():
    held = example("one_exchanger", {"CU1.holds_target": True, "HU1.holds_target": True})
    found, plain = hk.pair_by_ssd(held), hk.pair_by_ssd(example("one_exchanger"))
    assert (found.pairing, found.ssd) == (plain.pairing, approx(plain.ssd))
