"""Designs for streams with mass flows, heat capacities that vary, and links."""

import itertools

import pytest
from pytest import approx

import henkit as hk

from tests.reference.design import random_problem
from tests.reference.real_design import audit, best_single_match, curved_problem, varied_curved_problem
from tests.support.networks import example


def check_design(content, **keywords):
    found = hk.synthesize(hk.Problem.from_dict(content), threads=1, **keywords)
    cost, areas = audit([own.to_dict() for own in found.periods], found.weights)
    assert found.cost == approx(cost, rel=1e-5)
    for unit in found.units:
        assert unit.size == approx(areas.get(unit.name, 0), rel=1e-4, abs=1e-6)
    for net in found.periods:
        rated = hk.simulate(net)
        for name, stream in net.streams.items():
            assert rated[f"{name}.outlet"] == approx(stream.target, abs=1e-4)
    if len(found.periods) == 1:
        for unit in (unit for unit in found.units if unit.stage):
            sides = (net.streams[name].approach for name in (unit.hot, unit.cold))
            least = sum(net.design.min_approach / 2 if own is None else own for own in sides)
            assert rated[f"{unit.name}.approach"] > least - 1e-5
    return found


@pytest.mark.parametrize("seed", range(12))
def test_random_designs_pass_an_independent_audit(seed):
    content, keywords = varied_curved_problem(seed)
    check_design(content, work=60, **keywords)


@pytest.mark.parametrize("seed", range(12))
def test_one_match_is_sized_as_well_as_by_a_scan(seed):
    content = curved_problem(seed, 1, 1, kinds=("cp", "segments", "phase"), stages=1)
    content["cold"].pop("L", None)
    found, scanned = check_design(content, work=60), best_single_match(content)
    assert found.bound <= found.cost <= scanned * (1 + 1e-6)
    assert not found.proved


def test_the_approach_holds_at_a_dew_point_inside_the_exchanger():
    steam = {
        "supply": 200,
        "target": 60,
        "flow": 1,
        "enthalpy": [[20, 0], [100, 336], [100, 2593], [200, 2793]],
    }
    content = random_problem(0, stages=1, lmtd="exact", exchanger_cost={"area": 1})
    content["hot"] = {"H": steam | {"htc": 1}}
    content["cold"] = {"C": {"supply": 20, "target": 150, "mcp": 20, "htc": 1}}
    found = check_design(content, work=60)
    # The water is at 90 where the steam begins to condense, and the superheat takes it on to 100.
    assert (found["E1.duty"], found["E1.approach"], found["E1.cold_out"]) == approx((1600, 10, 100))


def test_the_segmented_crude_unit_comes_near_its_targets():
    content = example("design_segmented_crude").replace({"*.htc": 0.5}).to_dict()
    content["design"] |= {"exchanger_cost": {"fixed": 2000, "area": 40, "exponent": 0.8}}
    content["utilities"] = {
        "furnace": {"side": "hot", "supply": 500, "htc": 0.5, "price": 250},
        "water": {"side": "cold", "supply": 10, "target": 20, "htc": 0.5, "price": 20},
    }
    found = check_design(content, work=2000)
    assert 20478.43 <= sum(found[f"{name}.duty"] for name in found.network.heaters) < 1.2 * 20478.43


@pytest.mark.parametrize("flexible", [False, True, "approach"])
def test_a_linear_problem_of_format_2_has_the_design_of_its_twin(flexible):
    plain, content = random_problem(5, 2, 1), random_problem(5, 2, 1)
    for own in (*content["hot"].values(), *content["cold"].values()):
        own |= {"flow": f"{own.pop('mcp') / 2} kg/s", "cp": 2}
    before = plain["cold"]["C1"]
    linked = {"target": before["target"] + 30, "htc": 1}
    plain["cold"]["L"] = linked | {"supply": before["target"] - 5, "mcp": before["mcp"] / 2}
    content["cold"]["L"] = linked | {"after": "C1", "change": -5, "flow_share": 0.5}
    ranges = {"disturbances": {"H1.supply": [-5, 5]}}
    found, twin = (
        hk.synthesize(hk.Problem.from_dict(own | ranges), flexible=flexible, work=100, threads=1)
        for own in (content, plain)
    )
    assert (found.cost, found.bound, found.units) == (twin.cost, twin.bound, twin.units)
    net = found.network
    assert (net.units, net.cold["L"].after, net.hot["H1"].cp) == ("metric", "C1", 2)
    assert found["L.outlet"] == approx(linked["target"])


def test_a_design_says_where_in_its_band_a_stream_ends():
    content = random_problem(1, 1, 1)
    content["cold"]["C1"] |= {"supply": 30, "target": [80, 100]}
    content["cold"]["L"] = {"after": "C1", "change": -5, "target": 170, "htc": 1}
    found = hk.synthesize(hk.Problem.from_dict(content), work=60)
    assert (found["C1.outlet"], found["L.outlet"]) == approx((90, 170))
    assert found.network.cold["C1"].target == (80, 100)
    assert "C1 is taken to end at 90" in str(found)


def test_subnetworks_on_curves():
    found = hk.subnetwork_tradeoff(hk.Problem.from_dict(curved_problem(3, 2, 1)), work=40, threads=1)
    for least, design in found.designs.items():
        assert len(design.subnetworks) >= least
        assert design.cost == approx(audit([design.network.to_dict()], [1])[0], rel=1e-5)
    assert len(found.designs) >= 3


def test_a_flexible_design_on_curves():
    content = curved_problem(4, 2, 1) | {"disturbances": {"H1.supply": [-8, 8], "C1.supply": [-5, 5]}}
    found = check_design(content, flexible=True, work=100)
    assert found.rounds[0].index < 1 <= found.flexibility.index
    for hot, cold in itertools.product((-8, 8), (-5, 5)):
        net = found.network
        hk.operate(net.replace({"H1.supply": net["H1.supply"] + hot, "C1.supply": net["C1.supply"] + cold}))
    with pytest.raises(hk.InputError, match="'approach' tests only the ends of units"):
        hk.synthesize(hk.Problem.from_dict(content), flexible="approach")
