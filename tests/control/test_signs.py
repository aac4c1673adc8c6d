import pytest

import henkit as hk

from tests.support.generators import make_site
from tests.support.networks import example, random_plant, with_disturbances


def handovers(structure):
    return {
        loop.primary: {handover.at: handover.input for handover in loop.handovers} for loop in structure.loops
    }


def freeze(name, limit):
    """The change that keeps an input at its limit."""
    unit = name.partition(".")[0]
    if name.endswith("duty"):
        return f"{unit}.max_duty", 0
    return (f"{unit}.bypass", "none") if limit == "lower" else (f"{unit}.ua", 0)


def test_three_streams_gives_tables_8_and_9():
    structure = hk.design_control(with_disturbances(example("three_streams"), {}))
    assert structure.kind == "signs"
    assert structure.signs == {
        "H1.outlet": {"CU1.duty": -1, "E1.hot_bypass": 1},
        "C1.outlet": {"HU1.duty": 1, "E1.hot_bypass": -1},
        "C2.outlet": {"E2.cold_bypass": -1, "E1.hot_bypass": 1},
    }
    assert handovers(structure) == {
        name: {"lower": "E1.hot_bypass"} for name in ("CU1.duty", "HU1.duty", "E2.cold_bypass")
    }
    assert structure.selectors == (
        hk.Selector("E1.hot_bypass", "max", ("H1.outlet", "C1.outlet", "C2.outlet")),
    )


def test_four_streams_gives_tables_13_and_14():
    structure = hk.design_control(example("four_streams"), "signs")
    assert structure.signs == {
        "H1.outlet": {"E1.hot_bypass": 1, "CU1.duty": -1, "HU1.duty": 0},
        "H2.outlet": {"CU2.duty": -1, "CU1.duty": -1, "HU1.duty": 1},
        "C1.outlet": {"E3.hot_bypass": -1, "CU1.duty": -1, "HU1.duty": 1},
        "C2.outlet": {"E2.cold_bypass": -1, "CU1.duty": 1, "HU1.duty": 0},
    }
    both, one = {"lower": "HU1.duty", "upper": "CU1.duty"}, {"lower": "CU1.duty"}
    assert handovers(structure) == {
        "E1.hot_bypass": one,
        "CU2.duty": both,
        "E3.hot_bypass": both,
        "E2.cold_bypass": one,
    }
    assert "optimal only near it" in str(structure)


@pytest.mark.parametrize("seed", range(6))
def test_the_handovers_are_the_steps_that_the_optimum_takes(seed):
    """With one utility limited to less than it needs, the foreseen input alone keeps the optimum."""
    net = hk.Network.from_dict(make_site(16, seed))
    best, foreseen, checked = hk.operate(net), handovers(hk.design_control(net, "signs")), 0
    for primary, takers in foreseen.items():
        if primary.endswith("duty") and "upper" in takers:
            limited = net.replace({primary.replace("duty", "max_duty"): best[primary] - 0.01})
            others = {name: limit for name, limit in best.active.items() if name != takers["upper"]}
            frozen = limited.replace(dict(freeze(name, limit) for name, limit in others.items()))
            assert hk.operate(frozen)["cost"] == pytest.approx(hk.operate(limited)["cost"], abs=1e-7)
            checked += 1
    assert checked


def test_networks_without_disturbances_always_get_a_policy():
    kinds = set()
    for seed in range(120):
        net = hk.Network.from_dict(random_plant(seed, seed % 2) | {"disturbances": {}})
        if hk.sweep(net, {}, optimal=True).ok[0]:
            kinds.add(hk.design_control(net, reversal="if_needed").kind)
    assert {"signs", "explicit"} <= kinds
