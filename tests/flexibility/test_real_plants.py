"""The flexibility of plants with the keys of format 2."""

import math
import random

import pytest
from pytest import approx

import henkit as hk

from tests.operation.test_real_plants import condensers, desalter
from tests.support.operable_plants import operable_plant
from tests.support.real_plants import EVERY, LINEAR


def disturbed(net, ranges):
    return hk.Network.from_dict(net.to_dict() | {"disturbances": ranges})


def is_operable(net, found, factor):
    point = {
        name: nominal + factor * (found.critical_point[name] - nominal)
        for name, nominal in found.nominal_point.items()
    }
    return bool(hk.sweep(net, point, optimal=True).ok[0])


@pytest.mark.parametrize("approach", [None, 1.0])
def test_a_change_and_a_min_duty_are_proved(approach):
    """The crude takes 12 kW/K * (160 K - change), and H must give it 700 kW or more."""
    net = desalter(**{"HU.min_duty": 900, "CU.max_duty": 700})
    found = hk.flexibility_index(disturbed(net, {"Crude.change": [0, 10], "HU.min_duty": [0, 100]}), approach)
    assert (found.index, found.proved) == (approx((12 * 165 - 900 - 700) / 220), True)
    assert "HU.duty at its minimum" in found.limits


def test_sizes_and_fouling_are_proved():
    net = disturbed(desalter(**{"HU.max_duty": 900}), {"E2.u": [-0.05, 0.05], "E2.fouling": [0, 1]})
    found = hk.flexibility_index(net)
    assert found.proved
    assert found.critical_point["E2.fouling"] == approx(0.5 + found.index)
    assert (is_operable(net, found, 0.9999), is_operable(net, found, 1.0001)) == (True, False)


@pytest.mark.parametrize("kinds", [LINEAR, EVERY])
def test_the_index_of_random_plants_is_where_operation_ends(kinds):
    limited = 0
    for seed in range(8):
        spec, _ = operable_plant(random.Random(seed), kinds, most=3)
        net = hk.Network.from_dict(spec | {"disturbances": {"H0.supply": [-5, 5], "C0.supply": [-5, 5]}})
        found = hk.flexibility_index(net)
        assert found.proved or kinds is EVERY, seed
        if 0 < found.index < 100:
            limited += 1
            assert (is_operable(net, found, 0.9999), is_operable(net, found, 1.0001)) == (True, False), seed
    assert limited > 3


def test_steam_can_be_condensed_up_to_the_full_duty_of_both_exchangers():
    net = disturbed(condensers(), {"S.flow": [0, 0.5]})
    most = (20 * 100 + 30 * 40) * (1 - math.exp(-2)) / 2200
    found = hk.flexibility_index(net)
    assert (found.index, found.proved, found.bound) == (approx((most - 1) / 0.5), False, 0)
    share = hk.operable_share(net, 200)
    assert share.interval[0] < found.index < share.interval[1]
    with pytest.raises(hk.InputError, match=r"hot\.S.*min_approach"):
        hk.flexibility_index(net, 5)


def test_a_critical_point_beyond_the_points_of_a_fluid_is_named():
    pytest.importorskip("CoolProp")
    net = hk.Network(
        hot={"H": hk.Stream(supply=80, flow=0.2, fluid="Water", pressure=50, path=["E"])},
        cold={"C": hk.Stream(supply=20, mcp=1, target=[-20, 60], path=["E"])},
        exchangers={"E": hk.Exchanger(ua=2, bypass="cold")},
        disturbances={"C.supply": [-1, 0]},
    )
    assert "extrapolated" in hk.flexibility_index(net).limits[-1]
