"""Optimal operation from C gives Python's numbers."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import henkit as hk
from henkit.steady.gains import manipulated

from tests.support.library import CONSTANTS, Failed
from tests.support.networks import awkward_site, example
from tests.support.optimizer import PLANTS, Optimizer, varied_plant

OK, BAD_INPUT, INFEASIBLE, UNSOLVED = (CONSTANTS[s] for s in ("OK", "BAD_INPUT", "INFEASIBLE", "UNSOLVED"))


def at(net, inputs, values):
    changes = dict(zip(inputs, values, strict=True))
    limits = {name.replace("max_", ""): most for name, most in changes.items() if ".max_" in name}
    return net.replace(changes | {duty: min(net[duty], most) for duty, most in limits.items()})


def assert_same_optimum(optimizer, found, best):
    assert_allclose(found.outputs, [best[name] for name in optimizer.plan.outputs], rtol=1e-6, atol=1e-6)
    assert (found.cost, found.bound, found.proved) == approx(
        (best["cost"], best.bound, best.proved), abs=1e-7
    )
    codes = dict(zip(optimizer.limits, found.active.tolist(), strict=True))
    assert {name: "lower" if c < 0 else "upper" for name, c in codes.items() if c} == best.active | best.bands
    for size, units in ((2, best.reversed), (3, best.kept_forward)):
        assert tuple(name.partition(".")[0] for name, c in codes.items() if abs(c) == size) == units


def compare_with_python(kind, seed, count=3):
    """Returns how many scenarios have an optimum."""
    net, inputs, columns = varied_plant(kind, seed, count)
    outputs = [*manipulated(net), "*.outlet", "cost"]
    optimizer = Optimizer(net, inputs, outputs)
    each, prices, active, optima, statuses = optimizer.operate_each(columns)
    for s, values in enumerate(columns.T):
        try:
            best = hk.operate(at(net, inputs, values))
        except (hk.Infeasible, hk.InputError) as error:
            kinds = "INFEASIBLE" if isinstance(error, hk.Infeasible) else "BAD_INPUT|UNSOLVED"
            with pytest.raises(Failed, match=f"^({kinds})") as failure:
                optimizer.operate(values)
            assert statuses[s] == CONSTANTS[str(failure.value).split()[0]]
            assert np.isnan([*each[:, s], *prices[:, s], optima["cost"][s]]).all()
            continue
        found = optimizer.operate(values)
        assert_same_optimum(optimizer, found, best)
        for name, price in zip(inputs, found.shadow_prices, strict=True):
            assert name not in best.shadow_prices or price == approx(best.shadow_prices[name], 1e-5, 1e-7)
        for single, swept in zip(
            (found.outputs, found.shadow_prices, found.active), (each, prices, active), strict=True
        ):
            assert_array_equal(single, swept[:, s])
        assert (statuses[s], *optima[s].item()) == (OK, found.cost, found.bound, found.proved, True)

    swept, codes = optimizer.sweep(columns)
    table = hk.sweep(net, dict(zip(inputs, columns, strict=True)), optimizer.plan.outputs, optimal=True)
    assert codes.tolist() == [CONSTANTS[status.upper()] for status in table.status]
    assert_allclose(swept, [table[name] for name in optimizer.plan.outputs], rtol=1e-9, atol=1e-9)
    return int((statuses == OK).sum())


@pytest.mark.parametrize("kind", PLANTS)
def test_random_plants(kind):
    assert sum(compare_with_python(kind, seed) for seed in range(7)) >= 3


@pytest.mark.parametrize("name", ["four_streams", "crude_train", "mass_network", "plant_refinery"])
def test_at_its_own_values_a_network_gives_the_same_bits(name):
    net = example(name)
    best = hk.operate(net)
    inputs = [name for name in best.shadow_prices if name.endswith("supply")]
    found = Optimizer(net, inputs, best.settings).operate([net[name] for name in inputs])
    assert found.outputs.tolist() == list(best.settings.values())
    assert found.shadow_prices.tolist() == [best.shadow_prices[name] for name in inputs]


def test_the_limits_of_the_search():
    net = hk.Network.from_dict(awkward_site(60, 1))
    proved = Optimizer(net, ["H1.supply"], ["cost"]).operate([net["H1.supply"]])
    assert proved.proved
    for limit in ("NODE_LIMIT", "TIME_LIMIT"):
        optimizer = Optimizer(net, ["H1.supply"], ["cost"], **{limit: 0})
        found = optimizer.operate([net["H1.supply"]])
        assert not found.proved
        assert found.bound < proved.cost <= found.cost + 1e-9
        costs, statuses = optimizer.sweep([[net["H1.supply"]]])
        assert (statuses[0], math.isnan(costs[0, 0])) == (UNSOLVED, True)


def test_reversals_only_where_needed():
    net = hk.Network.from_dict(awkward_site(24, 3))
    optimizer = Optimizer(net, [], [*manipulated(net), "cost"], REVERSE_IF_CHEAPER=0)
    assert_same_optimum(optimizer, optimizer.operate([]), hk.operate(net, reversal="if_needed"))


def test_splits_that_move():
    net = example("refinery_constant")
    name = net.names("*.supply")[0]
    optimizer = Optimizer(net, [name], ["*.fraction1", "cost"], MOVE_SPLITS=1)
    found, best = (
        optimizer.operate([net[name] + 2]),
        hk.operate(net.replace({name: net[name] + 2}), move_splits=True),
    )
    assert_same_optimum(optimizer, found, best)
    assert found.settled
    assert found.cost < hk.operate(net.replace({name: net[name] + 2}))["cost"] - 1
    assert found.shadow_prices[0] == approx(best.shadow_prices[name])
    assert optimizer.sweep([[net[name] + 2]])[0][-1] == approx(found.cost, rel=1e-6)


def test_each_failure_has_its_status_and_cause():
    optimizer = Optimizer(example("four_streams"), ["H1.supply", "E1.ua", "HU1.price"], ["cost"])
    with pytest.raises(Failed, match=r"^INFEASIBLE the targets cannot be met\. At best .*H1 leaves at \d"):
        optimizer.operate([30, 80, 0.05])
    with pytest.raises(Failed, match=r"^BAD_INPUT exchangers\.E1\.ua: must be 0 or more"):
        optimizer.operate([90, -1, 0.05])
    columns = np.array([[90, 80, 0.05], [30, 80, 0.05], [90, -1, 0.05], [math.nan, 80, 0.05]]).T
    expected = [OK, INFEASIBLE, BAD_INPUT, BAD_INPUT]
    assert optimizer.sweep(columns)[1].tolist() == optimizer.operate_each(columns)[-1].tolist() == expected
    with pytest.raises(Failed, match=r"^BAD_INPUT HU1\.duty: cannot be varied"):
        Optimizer(example("four_streams"), ["HU1.duty"], ["cost"])
    for option, value in (("TIME_LIMIT", math.nan), ("NODE_LIMIT", 0.5), ("MOVE_SPLITS", 2)):
        with pytest.raises(Failed, match=f"^BAD_CALL .*HENKIT_{option} must be"):
            Optimizer(example("four_streams"), [], [], **{option: value})
