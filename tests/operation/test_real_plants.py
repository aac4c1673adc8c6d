"""Optimal operation, its sweeps and its regions, with the keys of format 2."""

import math
import random

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.c_api.test_c_api import Plan, made, solved
from tests.operation.test_regions import assert_matches_operate
from tests.reference.real_optimum import cheapest
from tests.support.networks import example, points_in_ranges, rows
from tests.support.operable_plants import misses, operable_plant
from tests.support.real_plants import EVERY, LINEAR
from tests.sweeps.test_optimal_sweep import assert_equals_operate

STEAM = [[20.0, 0.0], [120.0, 420.0], [120.0, 2620.0], [220.0, 2820.0]]


def plant(seed, kinds, **options):
    spec, cost = operable_plant(random.Random(seed), kinds, **options)
    return hk.Network.from_dict(spec), cost


def desalter(**changes):
    """Crude loses 5 K between two exchangers. E2 alone could not bring it to its target."""
    film = hk.Film(share=0.5, exponent=0.8)
    return hk.Network(
        hot={"H": hk.Stream(supply=200, target=60, flow=4, cp=2.5, path=["E2", "E1", "CU"])},
        cold={
            "Raw": hk.Stream(supply=20, target=[50, 60], flow=6, cp=2, path=["E1"]),
            "Crude": hk.Stream(after="Raw", change=-5, target=180, path=["E2", "HU"]),
        },
        exchangers={
            "E1": hk.Exchanger(u=0.5, area=60, fouling=0.2, bypass="cold", cold_film=film),
            "E2": hk.Exchanger(u=0.2, area=50, fouling=0.5, hot_film=film),
        },
        utilities={"steam": hk.Utility(side="hot", supply=250)},
        coolers={"CU": hk.Cooler(price=0.1, min_duty=20)},
        heaters={"HU": hk.Heater(price=1, utility="steam", holds_target=True)},
    ).replace(changes)


def oil_loop(**changes):
    """Oil carries heat from H to C, and its pump adds 1 K."""
    return hk.Network(
        hot={
            "H": hk.Stream(supply=300, mcp=10, path=["Take"]),
            "Out": hk.Stream(after="Back", mcp=20, path=["Give"]),
        },
        cold={
            "Back": hk.Stream(after="Out", change=1, path=["Take"]),
            "C": hk.Stream(supply=50, target=100, mcp=10, path=["Give", "HU"]),
        },
        exchangers={"Take": hk.Exchanger(ua=20), "Give": hk.Exchanger(ua=20)},
        heaters={"HU": hk.Heater()},
    ).replace(changes)


def test_the_refinery():
    net = example("plant_refinery")
    best = hk.operate(net)
    assert best["cost"] == approx(1591.30, abs=0.01)
    assert set(best.select("*_bypass").values()) == {0.0}
    assert (best.proved, best.bound) == (False, -math.inf)
    assert "this optimum is local" in str(best)
    assert misses(net, hk.simulate(best.network)) < 1e-8


@pytest.mark.parametrize(("changes", "cost"), [({}, 1187.06), ({"AC_BPA.max_duty": 0}, 1399.36)])
def test_the_refinery_with_constant_properties(changes, cost):
    best = hk.operate(example("refinery_constant").replace(changes))
    assert (best["cost"], best.proved) == (approx(cost, abs=0.01), True)


@pytest.mark.parametrize("kinds", [LINEAR, EVERY])
def test_the_settings_of_random_plants_meet_the_targets_and_beat_the_files(kinds):
    for seed in range(100):
        net, rated_cost = plant(seed, kinds)
        best = hk.operate(net)
        assert best["cost"] <= rated_cost + 1e-6, seed
        assert best.proved or kinds is EVERY, seed
        if "Out" in net.streams and best.active.get(f"E1.{net.exchangers['E1'].bypass}_bypass") == "upper":
            continue  # an idle loop, whose temperature no rating can find
        rated = hk.simulate(best.network)
        assert misses(net, rated) < 1e-6, seed
        assert rated.select("*.duty") == approx(best.select("*.duty"), abs=1e-4), seed


@pytest.mark.parametrize("kinds", [LINEAR, EVERY])
def test_a_plain_optimiser_finds_the_same_cost(kinds):
    for seed in range(4):
        spec, _ = operable_plant(random.Random(seed), kinds, extremes=False, most=2)
        if spec["coolers"] or spec["heaters"]:
            cost, miss = cheapest(spec)
            assert miss < 1e-4, seed
            assert hk.operate(hk.Network.from_dict(spec))["cost"] == approx(cost, rel=1e-5, abs=1e-4), seed


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"H.supply": 150, "H.target": 75, "CU.min_duty": 100},
        {"Raw.cp": [[0, 1.8], [200, 2.6]], "H.cp": [[50, 2.0], [200, 2.9]]},
        {"Raw.cp": [[0, 1.8], [200, 2.6]], "H.supply": 150, "H.target": 75, "CU.min_duty": 100},
    ],
)
def test_shadow_prices_are_the_slopes_of_the_cost(changes):
    net = desalter(**changes)
    best = hk.operate(net)
    assert {"Crude.change", "CU.min_duty", "E2.u", "E2.area", "E2.fouling"} <= best.shadow_prices.keys()
    for name, price in best.shadow_prices.items():
        step = 1e-6 * max(abs(net[name]), 1)
        slope = (hk.operate(net.replace({name: net[name] + step}))["cost"] - best["cost"]) / step
        assert price == approx(slope, rel=1e-3, abs=1e-4), name


def test_a_unit_at_its_min_duty_is_at_its_lower_limit_and_cannot_idle():
    best = hk.operate(desalter(**{"H.supply": 150, "H.target": 75, "CU.min_duty": 100}))
    assert (best["CU.duty"], best.active["CU.duty"]) == (approx(100), "lower")
    assert "at its minimum" in str(best)
    too_hot = {"Crude.target": None, "HU.holds_target": False, "steam.supply": 10}
    assert hk.operate(desalter(**too_hot)).reversed == ("HU",)
    with pytest.raises(hk.Infeasible, match="HU cannot deliver its min_duty of 1 "):
        hk.operate(desalter(**too_hot, **{"HU.min_duty": 1}))
    with pytest.raises(hk.Infeasible, match=r"Raw leaves at .* below .* min_duty: CU"):
        hk.operate(desalter(**{"CU.min_duty": 1200}))


def test_a_unit_that_holds_a_band_is_released_where_the_optimum_goes_further():
    best = hk.operate(desalter(**{"Crude.target": [170, 180], "HU.price": -1}))
    assert hk.simulate(best.network)["Crude.outlet"] == approx(180)
    assert hk.operate(desalter(**{"Crude.target": [170, 180]})).network.heaters["HU"].holds_target


def test_a_closed_loop():
    best = hk.operate(oil_loop())
    assert (best["Give.duty"], best["Take.duty"], best.proved) == (approx(500), approx(480), True)
    assert best.degrees_of_freedom == 1
    assert hk.simulate(best.network)["Out.outlet"] == approx(best["Out.outlet"])
    # An idle loop keeps one bypass closed, which fixes its temperature.
    idle = hk.operate(oil_loop(**{"Back.change": 0, "C.target": 50}))
    assert hk.simulate(idle.network)["Out.outlet"] == approx(50)
    assert "other steady states" not in str(idle)
    assert "other steady states" in str(
        hk.operate(oil_loop(**{"Back.change": 0, "C.target": 50, "Out.target": 90}))
    )
    with pytest.raises(hk.Infeasible, match=r"closed loop of \w+ cannot balance"):
        hk.operate(oil_loop(**{"Give.ua": 0}))
    with pytest.raises(hk.InputError, match="closed loop without flow"):
        hk.operate(oil_loop(**{"Out.mcp": 0}))


def test_a_loop_that_runs_far_hotter_than_any_supply_is_found():
    best = hk.operate(oil_loop(**{"Give.ua": 1e-5}))
    assert best["Out.outlet"] == approx(20 / 1e-5, rel=1e-3)
    assert (best["cost"], best.reversed) == (approx(480), ("Take",))


def test_linked_streams_share_one_balance_in_the_degrees_of_freedom():
    assert hk.operate(desalter()).degrees_of_freedom == 1
    # Without a target between them, both exchangers only move heat from H to the crude.
    assert hk.operate(desalter(**{"Raw.target": None})).degrees_of_freedom == 1
    assert hk.operate(desalter(**{"Raw.target": None, "Crude.flow_share": 0.5})).degrees_of_freedom == 2


def condensers(**changes):
    """Saturated steam passes two exchangers, whose tangents are flat while it condenses."""
    return hk.Network(
        hot={"S": hk.Stream(supply=120, target=120, flow=1, enthalpy=STEAM, path=["E1", "E2"])},
        cold={
            "C1": hk.Stream(supply=20, target=110, mcp=20, path=["E1", "HU1"]),
            "C2": hk.Stream(supply=80, target=115, mcp=30, path=["E2", "HU2"]),
        },
        exchangers={"E1": hk.Exchanger(ua=40, bypass="cold"), "E2": hk.Exchanger(ua=60, bypass="cold")},
        heaters={"HU1": hk.Heater(price=2), "HU2": hk.Heater(price=1)},
    ).replace(changes)


def test_steam_that_condenses_in_two_exchangers():
    best = hk.operate(condensers())
    first = 20 * 100 * (1 - math.exp(-2))
    assert (best["E1.duty"], best["E2.duty"]) == approx((first, 2200 - first))
    assert hk.simulate(best.network)["S.outlet_vapour"] == approx(0, abs=1e-9)
    with pytest.raises(
        hk.Infeasible, match=r"no proof.*S reaches the temperature of its target, but 1633\.1 "
    ):
        hk.operate(condensers(**{"S.flow": 2}))


def test_the_sequence_goes_on_past_a_corner_of_a_curve():
    """From no duty at all it first comes to rest where C0 starts to boil, at a cost of 336.8."""
    net, rated_cost = plant(454, EVERY)
    assert hk.operate(net)["cost"] <= rated_cost < 280


def test_the_present_settings_are_among_the_starts():
    """Either of two exchangers can take the whole duty, and the first start finds the dearer."""
    net, rated_cost = plant(669, EVERY)
    assert hk.operate(net)["cost"] <= rated_cost


def test_optimal_sweeps_on_curves_agree_with_operate_whatever_the_order_or_the_threads():
    net = example("plant_refinery")
    points = points_in_ranges(net, 60)
    table = assert_equals_operate(net, points, 10)
    assert table.ok.any()
    backwards = hk.sweep(net, {k: v[::-1].copy() for k, v in points.items()}, ["*"], optimal=True, threads=3)
    np.testing.assert_array_equal(backwards.array[:, ::-1], table.array)


def test_laws_and_regions_over_a_change_and_a_min_duty():
    ranges = {"Crude.change": [-5, 5], "CU.min_duty": [-10, 600], "H.supply": [-50, 20]}
    net = hk.Network.from_dict(desalter().to_dict() | {"disturbances": ranges})
    regions, points = hk.find_regions(net), points_in_ranges(net, 400)
    assert not regions.sampled
    assert len(regions) > 1
    assert "CU.duty at its minimum" in str(regions)
    assert assert_matches_operate(net, regions, rows(points)[:40]) > 20
    assert_equals_operate(net, points, 30, ["cost", "*.duty", "*_bypass"])


def test_a_min_duty_from_zero_lets_the_unit_idle_only_there():
    cold_steam = desalter(**{"Crude.target": None, "HU.holds_target": False, "steam.supply": 10})
    table = hk.sweep(cold_steam, {"HU.min_duty": np.tile([5.0, 1.0, 0.0], 40)}, ["cost"], optimal=True)
    assert table.ok.tolist() == [False, False, True] * 40
    net = hk.Network.from_dict(cold_steam.to_dict() | {"disturbances": {"HU.min_duty": [0, 5]}})
    regions = hk.find_regions(net, samples=16)
    assert regions.sampled
    assert regions.locate({}).reversed == ("HU",)
    assert hk.flexibility_index(net).index == 0


def test_regions_on_curves_are_sampled():
    regions = hk.find_regions(example("plant_refinery"), samples=32)
    assert regions.sampled
    assert "local optimum" in str(regions)
    assert regions[0].active == hk.operate(example("plant_refinery")).active


def test_the_lp_of_the_c_library():
    net, outputs = desalter(), ["cost", "E1.cold_bypass", "E1.effective_ua", "Crude.flow"]
    found, _ = solved(made("lp_create", Plan(net, [], outputs).handle), outputs)
    assert found == approx({name: hk.operate(net)[name] for name in outputs})
    with pytest.raises(Exception, match=r"hot\.S.*no single LP"):
        made("lp_create", Plan(condensers(), [], ["cost"]).handle)


def test_an_optimum_beyond_the_temperatures_that_the_proof_assumes_is_not_proved():
    """A change of 1 K is led back through an exchanger that returns all but a millionth of it."""
    net = hk.Network(
        hot={"Out": hk.Stream(after="Feed", change=1, path=["E"])},
        cold={"Feed": hk.Stream(supply=20, mcp=1, path=["E"])},
        exchangers={"E": hk.Exchanger(ua=1e6, bypass="none")},
    )
    best = hk.operate(net)
    assert best["Feed.outlet"] == approx(1e6 + 20)
    assert (best.proved, best.bound) == (False, -math.inf)
    assert hk.operate(net.replace({"E.ua": 100})).proved
