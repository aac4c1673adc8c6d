"""What the design of loops, and a law, do where their usual way fails."""

import math

import pytest
from pytest import approx

import henkit as hk


def heated(supply=90.0, swing=(-30, 0), varied="H.supply", **exchanger):
    """With its bypass closed, E heats C to half the hot supply. So the target needs a supply of 80."""
    return hk.Network(
        hot={"H": hk.Stream(supply=supply, mcp=20, path=["E"])},
        cold={"C": hk.Stream(supply=0, mcp=20, target=40, path=["E"])},
        exchangers={"E": hk.Exchanger(ua=20, **exchanger)},
        disturbances={varied: swing},
    )


def test_a_law_comes_as_near_as_it_can_and_then_recovers():
    net = heated()
    steps = [(100.0, {"H.supply": 70.0}), (20_000.0, {"H.supply": 85.0})]
    run = hk.respond(net, steps, 40_000.0, structure=hk.design_control(net, "explicit"), spacing=20_000.0)
    assert run["C.outlet"] == approx([40, 35, 40], abs=0.01)
    assert math.isnan(run.intervals[1].optimal_cost)


def test_a_network_too_large_to_pair_gets_a_law(monkeypatch):
    monkeypatch.setattr("henkit.control.outlets.MAX_INPUTS", 1)
    found = hk.design_control(heated())
    assert (found.kind, found.proved, "the limit for pairing" in found.reason) == ("explicit", False, True)


def test_loops_are_offered_where_the_plant_has_too_many_cells_to_try_them():
    net = heated(cells=10**6)
    assert [(loop.output, loop.primary) for loop in hk.design_control(net).loops] == [
        ("C.outlet", "E.hot_bypass")
    ]
    with pytest.raises(hk.InputError, match="cells"):
        hk.respond(net)


def test_a_plant_that_works_only_at_its_nominal_point():
    net = heated(supply=80.0)
    assert hk.design_control(net).kind == "online"
    with pytest.raises(hk.Infeasible, match="isolated points"):
        hk.design_control(net, "split_range")


def test_sampled_regions_have_none_where_the_plant_fails():
    regions = hk.find_regions(heated(swing=(-15, 0), varied="E.ua"), samples=16)
    assert regions.sampled
    assert (regions.locate({"E.ua": 6.0}), regions.locate({"E.ua": 19.0})) == (None, regions[0])


def test_signs_with_a_vapour_that_is_used_up():
    """It must condense in full: E1 takes what C1 needs, and E2 the rest."""
    net = hk.Network(
        hot={"V": hk.Stream(supply=150, mcp=math.inf, duty=1000, target=150, path=["E1", "E2"])},
        cold={
            "C1": hk.Stream(supply=20, mcp=10, target=80, path=["E1"]),
            "C2": hk.Stream(supply=20, mcp=10, target=100, path=["E2", "HU"]),
        },
        exchangers={name: hk.Exchanger(ua=30, bypass="cold") for name in ("E1", "E2")},
        heaters={"HU": hk.Heater()},
    )
    structure = hk.design_control(net, "signs")
    run = hk.respond(net, [(100.0, {"C1.supply": 30.0})], structure=structure)
    assert (structure.kind, run.settled) == ("signs", True)
    assert run["HU.duty"][[0, -1]] == approx([400, 300], abs=1)
