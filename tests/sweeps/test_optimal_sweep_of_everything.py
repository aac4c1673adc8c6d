"""Optimal sweeps in which flows, sizes and prices vary too, so that no two scenarios share an LP."""

import contextlib
import math
import random

import numpy as np
import pytest

import henkit as hk

from tests.support.generators import make_site, make_unbuffered_site
from tests.support.networks import awkward_site, example, limited_plant, points_in_ranges, rows
from tests.support.operable_plants import misses, operable_plant
from tests.support.real_plants import LINEAR, SMOOTH
from tests.support.workloads import everything_varied, workload
from tests.sweeps.test_optimal_sweep import assert_equals_operate

SETTINGS = ["*.duty", "*_bypass", "*.outlet", "cost"]


def varied(net, count, seed=0, spread=0.1):
    return everything_varied(net, count, seed, spread, prices=True)


@pytest.mark.parametrize("reversal", ["if_cheaper", "if_needed"])
def test_the_cheapest_mode_of_awkward_sites(reversal):
    with_reversals = 0
    for seed in range(12):
        net = hk.Network.from_dict(awkward_site([8, 16, 24][seed % 3], seed))
        columns = varied(net, 10, seed, 0.15)
        table = hk.sweep(net, columns, "cost", optimal=True, reversal=reversal)
        for s, changes in enumerate(rows(columns)):
            if not table.ok[s]:
                with pytest.raises(hk.Infeasible):
                    hk.operate(net.replace(changes))
                continue
            best = hk.operate(net.replace(changes), reversal=reversal)
            assert table["cost"][s] == pytest.approx(best["cost"], rel=1e-8, abs=1e-7)
            with_reversals += bool(best.reversed)
    assert with_reversals > (30 if reversal == "if_cheaper" else 5)


@pytest.mark.parametrize(("size", "seed"), [(40, 2), (24, 4), (40, 5), (16, 6), (24, 10)])
def test_sites_whose_proofs_have_little_to_spare(size, seed):
    """In a few of these scenarios, two units can pay for reversing only with the same budget, or raise each
    other's debts. In others, only several together make the plant feasible, or two modes cost the same."""
    net = hk.Network.from_dict(awkward_site(size, seed))
    columns = varied(net, 100, seed, 0.25)
    single = hk.Evaluator(net, list(columns), ["cost", "*.duty"])
    expected = np.full((len(single.outputs), 100), math.nan)
    for s, values in enumerate(np.transpose(list(columns.values()))):
        with contextlib.suppress(hk.Infeasible):
            expected[:, s] = single.operate(values).outputs
    np.testing.assert_allclose(hk.sweep(net, columns, "cost", optimal=True)["cost"], expected[0], rtol=1e-7)
    table = hk.sweep(net, columns, single.outputs, optimal=True)
    np.testing.assert_allclose(table.array, expected, rtol=1e-7, atol=1e-5)


@pytest.mark.parametrize(
    ("make", "outputs"),
    [
        (lambda seed: awkward_site(12, seed), SETTINGS),
        (lambda seed: make_unbuffered_site(16, seed, 2), SETTINGS),
        (limited_plant, SETTINGS),
        (lambda seed: operable_plant(random.Random(seed), LINEAR)[0], SETTINGS),
        (lambda seed: operable_plant(random.Random(seed), LINEAR)[0], ["*"]),
    ],
    ids=["awkward", "unbuffered", "limited", "real", "real with derived results"],
)
def test_random_plants(make, outputs):
    solved = 0
    for seed in range(15):
        net = hk.Network.from_dict(make(seed))
        solved += assert_equals_operate(net, varied(net, 5, seed, 0.03), 5, outputs).ok.sum()
    assert solved > 15


@pytest.mark.parametrize("name", ["crude_train", "refinery_constant", "mass_network", "plant_oil_loop"])
def test_examples(name):
    net = example(name)
    assert assert_equals_operate(net, varied(net, 40, spread=0.04), 12).ok.any()


@pytest.mark.parametrize(
    "kind", ["stream_off", "limited_utilities", "utilities_in_the_middle", "vapour", "gaps"]
)
def test_the_workloads_of_a_site(kind):
    site, columns = workload(kind, make_site(16, 1), 40)
    net = hk.Network.from_dict(site)
    table = hk.sweep(net, columns, SETTINGS, optimal=True)
    whole = ~np.isnan(list(columns.values())).any(axis=0)
    assert (table.status[~whole] == "bad_input").all()
    rest = assert_equals_operate(net, {name: column[whole] for name, column in columns.items()}, 15, SETTINGS)
    np.testing.assert_array_equal(table.array[:, whole], rest.array)


def test_values_far_from_the_nominal_ones():
    net = example("four_streams", {"HU1.max_duty": 900})
    columns = {
        "E1.ua": np.array([0, 1e-9, 1e9, math.inf, 80, 80, 80, 80]),
        "HU1.price": np.array([0.05, 0.05, 0.05, 0.05, 0, 1e6, -0.001, 0.05]),
        "HU1.max_duty": np.array([1e30, math.inf, 900, 900, 900, 900, 900, 0]),
        "H2.supply": np.array([130, 130, 130, 130, 130, 130, 130, 1e5]),
    }
    assert assert_equals_operate(net, columns, 8, ["*.outlet", "cost"]).ok.sum() >= 6


@pytest.mark.parametrize("reversal", ["if_cheaper", "if_needed"])
@pytest.mark.parametrize("outputs", [["cost"], ["cost", "*.duty"]])
def test_an_exchanger_that_is_out_may_have_its_inlets_either_way(reversal, outputs):
    net = hk.Network(
        hot={"H": hk.Stream(supply=150, target=40, mcp=10, path=["E1", "E2", "CU"])},
        cold={
            "C1": hk.Stream(supply=20, target=100, mcp=20, path=["E1", "HU1"]),
            "C2": hk.Stream(supply=90, target=120, mcp=10, path=["E2", "HU2"]),
        },
        exchangers={"E1": hk.Exchanger(ua=20), "E2": hk.Exchanger(ua=5)},
        coolers={"CU": hk.Cooler()},
        heaters={"HU1": hk.Heater(), "HU2": hk.Heater()},
    )
    table = hk.sweep(net, {"E2.ua": [0.0, 5.0]}, outputs, optimal=True, reversal=reversal)
    assert table["cost"].round().tolist() == [986, 986 if reversal == "if_cheaper" else 1800]


def test_a_heater_that_is_shut_off_lets_its_stream_pass_its_steam():
    net = hk.Network(
        hot={"H": hk.Stream(supply=200, target=60, mcp=10, path=["E", "CU"])},
        cold={"C": hk.Stream(supply=20, target=180, mcp=10, path=["E", "LP", "HP"])},
        exchangers={"E": hk.Exchanger(ua=30)},
        coolers={"CU": hk.Cooler()},
        heaters={"LP": hk.Heater(utility="steam", max_duty=0), "HP": hk.Heater()},
        utilities={"steam": hk.Utility(side="hot", supply=120)},
    )
    table = hk.sweep(net, {"HP.price": [1.0, 2.0]}, "cost", optimal=True)
    assert table["cost"] == pytest.approx([300, 550])


def test_opening_a_branch_of_a_vapour_takes_its_valve_away():
    net = hk.Network(
        hot={"V": hk.Stream(supply=150, mcp=math.inf, path=["S"])},
        cold={"C": hk.Stream(supply=20, target=60, mcp=10, path=["E", "HU"])},
        splits={"S": hk.Split(branches=[["E"], []], fractions=[0, 1])},
        exchangers={"E": hk.Exchanger(ua=30)},
        heaters={"HU": hk.Heater()},
    )
    table = hk.sweep(net, {"S.fraction1": [0.0, 0.5]}, "cost", optimal=True)
    assert table.status.tolist() == ["ok", "infeasible"]


def test_a_min_duty_may_take_a_trickle_to_any_temperature():
    net = hk.Network(
        hot={"H": hk.Stream(supply=150, mcp=10, path=["E"])},
        cold={"C": hk.Stream(supply=20, target=(60, math.inf), mcp=10, path=["E", "HU"])},
        exchangers={"E": hk.Exchanger(ua=3)},
        heaters={"HU": hk.Heater(min_duty=500)},
    )
    table = hk.sweep(net, {"C.mcp": np.logspace(1, -4, 11)}, "cost", optimal=True)
    assert table["cost"] == pytest.approx(np.full(11, 500))


def test_a_heater_without_a_utility_gives_its_duty_to_the_thinnest_branch():
    net = hk.Network(
        hot={"H": hk.Stream(supply=100, mcp=10, path=["E1", "S", "E2"])},
        cold={
            "C1": hk.Stream(supply=20, mcp=10, path=["E1"]),
            "C2": hk.Stream(supply=20, target=120, mcp=10, path=["E2"]),
        },
        splits={"S": hk.Split(branches=[["HU"], []], fractions=[0.002, 0.998])},
        exchangers={"E1": hk.Exchanger(ua=30), "E2": hk.Exchanger(ua=30)},
        heaters={"HU": hk.Heater()},
    )
    table = hk.sweep(net, {"S.fraction1": np.logspace(-1, -5, 9)}, "cost", optimal=True)
    assert table["cost"] == pytest.approx(np.full(9, 1600 / 3))


def test_an_unbounded_cost_is_bad_input():
    net = hk.Network(
        hot={"H": hk.Stream(supply=150, mcp=10, path=["E", "CU"])},
        cold={"C": hk.Stream(supply=20, target=50, mcp=20, path=["E"])},
        exchangers={"E": hk.Exchanger(ua=20)},
        coolers={"CU": hk.Cooler()},
    )
    table = hk.sweep(net, {"CU.price": [1.0, -1.0]}, "cost", optimal=True)
    assert table.status.tolist() == ["ok", "bad_input"]


def test_a_refinery_on_curves():
    net = example("plant_refinery")
    assert assert_equals_operate(net, points_in_ranges(net, 100), 6, ["*.duty", "*.outlet", "cost"]).ok.all()


def test_swept_settings_on_curves_meet_the_targets():
    solved = 0
    for seed in range(15):
        net = hk.Network.from_dict(operable_plant(random.Random(seed), SMOOTH, extremes=False)[0])
        columns = varied(net, 4, seed, 0.02)
        table = hk.sweep(net, columns, ["*_bypass", "U*.duty", "cost"], optimal=True)
        for s in np.flatnonzero(table.ok):
            best = hk.operate(net.replace({name: column[s] for name, column in columns.items()}))
            rated = hk.simulate(best.network.replace({name: table[name][s] for name in best.settings}))
            assert misses(best.network, rated) < 1e-5
            assert table["cost"][s] == pytest.approx(best["cost"], rel=1e-4, abs=1e-6)
            solved += 1
    assert solved > 20


@pytest.mark.parametrize("name", ["site", "plant_refinery"])
def test_no_scenario_depends_on_its_neighbours_or_the_threads(name):
    net = hk.Network.from_dict(make_site(100, 3)) if name == "site" else example(name)
    columns = varied(net, 600, spread=0.08)
    outputs = ["*.duty", "cost"]
    whole = hk.sweep(net, columns, outputs, optimal=True, threads=1).array
    order = np.random.default_rng(0).permutation(600)[:333]
    shuffled = {name: column[order] for name, column in columns.items()}
    np.testing.assert_array_equal(
        hk.sweep(net, shuffled, outputs, optimal=True, threads=3).array, whole[:, order]
    )
    one = {name: column[7:8] for name, column in columns.items()}
    np.testing.assert_array_equal(hk.sweep(net, one, outputs, optimal=True).array, whole[:, 7:8])


@pytest.mark.parametrize("simd", hk._core.instruction_sets())
def test_every_instruction_set(simd, monkeypatch):
    monkeypatch.setenv("HENKIT_SIMD", simd)
    net = hk.Network.from_dict(make_site(200, 2))
    assert assert_equals_operate(net, varied(net, 40), 4, SETTINGS).ok.all()
