"""Targets of streams with mass flows, heat capacities that vary, and links."""

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.reference.design import random_problem
from tests.reference.real_design import curved_problem, grid_cascade, sliced
from tests.support.networks import example

WATER = [[20, 0], [100, 336], [100, 2593], [200, 2793]]


def targets(hot, cold, **more):
    return hk.energy_targets(hk.Problem(hot=hot, cold=cold, **more), 10)


def test_the_segmented_crude_unit():
    found = hk.energy_targets(example("design_segmented_crude"))
    assert (found.hot_utility, found.cold_utility) == approx((20478.43, 26646.84), abs=0.005)
    assert found.pinches == approx((216.3,))
    assert "Hot utility 20478.43 kW" in str(found)
    assert "Pinch at 221.3 °C hot, 211.3 °C cold" in str(found)
    # Above the pinch are 6 hot streams, 3 cold ones and the heating; below it 10, 1 and the cooling.
    assert (found.min_units, found.units) == (14, 9 + 10)


@pytest.mark.parametrize("seed", range(24))
def test_against_a_cascade_on_a_fine_grid(seed):
    content, approach = curved_problem(seed, 1 + seed % 3, 1 + seed % 4), seed % 4 * 6
    del content["utilities"]
    content["hot"]["H1"] |= {"approach": 2} if seed % 5 == 0 else {}
    hot, cold, pinch = grid_cascade(content, approach, step=0.2)
    found = hk.energy_targets(hk.Problem.from_dict(content), approach)
    assert (found.hot_utility, found.cold_utility) == approx((hot, cold), abs=5e-3)
    assert found.hot_utility > hot - 1e-5
    if min(hot, cold) > 1e-3:
        assert min(abs(level - pinch) for level in found.pinches) < 0.2


def test_a_pinch_between_two_points_of_a_cp_is_exact():
    # The cold stream's cp passes the hot one's at 100, and above that it needs 100 * (3 - 2) / 2 more.
    found = targets(
        {"H": {"supply": 210, "target": 20, "mcp": 2}},
        {"C": {"supply": 17, "target": 200, "flow": 1, "cp": [[0, 1], [200, 3]]}},
    )
    assert found.hot_utility == approx(50, abs=1e-9)
    assert (found.pinches, found.units) == (approx((105,), abs=1e-9), 4)
    duties, temperatures = found.cold_composite.T
    middles = (temperatures[1:] + temperatures[:-1]) / 2
    exact = found.cold_utility + middles - 17 + (middles**2 - 17**2) / 200
    assert np.interp(exact, duties, temperatures) == approx(middles, abs=1.1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_several_utilities_and_the_area_are_those_of_many_short_streams(seed):
    content = curved_problem(seed)
    content["utilities"]["low"] = {
        "side": "hot",
        "supply": 190,
        "target": 190 - seed % 2 * 40,
        "htc": 3,
        "price": 30,
    }
    found, plain = (hk.energy_targets(hk.Problem.from_dict(own)) for own in (content, sliced(content, 150)))
    assert found.utilities == approx(plain.utilities, abs=0.05)
    assert found.area == approx(plain.area, rel=3e-4)


@pytest.mark.parametrize(
    ("keys", "duty"),
    [
        ({"supply": 100, "target": 100}, 2257),
        ({"supply": 100, "target": 100, "vapour": 0.25}, 2257 / 4),
        ({"supply": 100.05, "target": 60, "vapour": 0.5}, 2257 / 2 + 168),
        ({"supply": 150, "target": 100}, 2357),
    ],
)
def test_supplies_and_targets_at_a_change_of_phase(keys, duty):
    found = targets(
        {"H": {"flow": 2, "enthalpy": WATER, **keys}}, {"C": {"supply": 20, "target": 30, "mcp": 1}}
    )
    assert found.cold_utility == approx(2 * duty - 10)


def test_a_fluid_by_name():
    properties = pytest.importorskip("CoolProp.CoolProp").PropsSI
    steam = {"supply": 200, "target": 90, "flow": 1, "fluid": "Water", "pressure": 5}
    found = targets({"H": steam}, {"C": {"supply": 20, "target": 180, "mcp": 10}})
    dew = properties("T", "P", 5e5, "Q", 1, "Water") - 273.15
    superheat = properties("H", "P", 5e5, "T", 473.15, "Water") - properties("H", "P", 5e5, "Q", 1, "Water")
    assert found.hot_utility == approx(10 * (190 - dew) - superheat / 1000, abs=0.2)


def test_a_flow_with_a_constant_cp_is_an_mcp_in_each_period():
    plain, content = random_problem(3), random_problem(3)
    for own in (*content["hot"].values(), *content["cold"].values()):
        own |= {"flow": own.pop("mcp") / 2, "cp": 2}
    found = hk.energy_targets(hk.Problem.from_dict(content | {"periods": [{}, {"H1.flow": 4}]}))
    twin = hk.energy_targets(hk.Problem.from_dict(plain | {"periods": [{}, {"H1.mcp": 8}]}))
    assert found.to_dict() == twin.to_dict()


def desalted(target):
    crude = {"supply": 20, "mcp": 10} | ({"target": target} if target else {})
    return targets(
        {"H": {"supply": 150, "target": 40, "mcp": 10}},
        {"Crude": crude, "Desalted": {"after": "Crude", "change": -5, "flow_share": 0.9, "target": 225}},
    )


def test_a_linked_stream_begins_at_the_target_before_it():
    found = desalted(130)
    assert (found.hot_utility - found.cold_utility, found.remarks) == (approx(900), ())
    banded = desalted([120, 140])
    assert banded.hot_utility == found.hot_utility
    assert "Crude is taken to end at 130, the middle of its band" in str(banded)


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        (None, "cold.Crude.target: Desalted begins where it ends"),
        ([120, np.inf], "cold.Crude.target: Desalted begins where it ends"),
        (240, "cold.Desalted.target: is 225, which is below the supply of 235, at which it follows Crude"),
    ],
)
def test_a_link_that_leaves_the_supply_open_is_refused(target, cause):
    with pytest.raises(hk.InputError, match=cause):
        desalted(target)


def test_a_closed_loop_is_refused_with_a_remedy():
    with pytest.raises(hk.InputError, match="for targets or a design, give one of its streams a supply"):
        hk.energy_targets(example("plant_oil_loop"), 10)


def test_the_enthalpy_carries_over_a_link():
    boiled = {"supply": 20, "target": 100, "flow": 1, "enthalpy": WATER}
    found = targets(
        {"H": {"supply": 9, "target": 8, "mcp": 1}}, {"C": boiled, "D": {"after": "C", "target": 200}}
    )
    assert found.hot_utility == approx(2793)
