"""`Evaluator.operate`. Its kernel is that of the C library, which tests/c_api compares with `hk.operate`."""

import math
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx
from scipy.optimize import minimize

import henkit as hk

from tests.support.generators import make_site
from tests.support.networks import awkward_site, example
from tests.support.optimizer import PLANTS, varied_plant


def attempt(model, values, **options):
    try:
        return model.operate(values, **options)
    except (hk.Infeasible, hk.InputError) as error:
        return [str(error)]


def assert_same_bits(first, second):
    for a, b in zip(first, second, strict=True):
        assert_array_equal(a, b)


def compare_with_differences(kind, seed):
    """Returns the keys of the inputs whose price is not 0. At a border it must lie between both slopes."""
    net, inputs, columns = varied_plant(kind, seed, 1)
    model, values, keys = hk.Evaluator(net, inputs, []), columns[:, 0], set()
    found = attempt(model, values)
    for i, name in enumerate(inputs if isinstance(found, hk.Optimum) else ()):
        step = 1e-5 * abs(values[i]) * np.eye(len(inputs))[i]
        ends = [attempt(model, values + sign * step) for sign in (-1, 1)]
        if math.isnan(found.shadow_prices[i]) or not all(isinstance(end, hk.Optimum) for end in ends):
            continue
        slopes = [(found.cost - ends[0].cost) / step[i], (ends[1].cost - found.cost) / step[i]]
        error = 1e-4 * abs(found.shadow_prices[i]) + 1e-9 * (1 + abs(found.cost)) / step[i]
        assert min(slopes) - error <= found.shadow_prices[i] <= max(slopes) + error, name
        keys |= {name.rpartition(".")[2]} if abs(found.shadow_prices[i]) > 10 * error else set()
    return keys


def test_shadow_prices_are_the_slopes_of_the_least_cost():
    keys = set().union(*(compare_with_differences(kind, seed) for kind in PLANTS for seed in range(10)))
    assert keys >= {"supply", "target", "mcp", "flow", "ua", "price", "fraction1", "slope", "cold_bypass"}


@pytest.mark.parametrize("kind", PLANTS)
def test_no_call_depends_on_those_before(kind):
    for seed in range(1, 4):
        net, inputs, columns = varied_plant(kind, seed, 4)
        points = [*columns.T, columns[:, 0] * 0.5, -columns[:, 0], columns[:, 1] * np.nan]
        model = hk.Evaluator(net, inputs, "*")
        for values in [*points, *points[::-1]]:
            assert_same_bits(attempt(model, values), attempt(hk.Evaluator(net, inputs, "*"), values))


def test_a_large_site_forgets_its_calls_too():
    net = hk.Network.from_dict(awkward_site(300, 0))
    model = hk.Evaluator(net, "*.supply", "*.duty")
    near, far = model.nominal + np.random.default_rng(0).uniform(-1, 1, (2, len(model.inputs))) * [[1], [9]]
    first = model.operate(near)
    attempt(model, far)
    assert_same_bits(first, model.operate(near))
    best = hk.operate(net.replace(dict(zip(model.inputs, near, strict=True))))
    assert first.outputs == approx([best[name] for name in model.outputs], abs=1e-5)


def test_its_result_by_name():
    net = example("four_streams")
    model, best = hk.Evaluator(net, ["H1.supply", "E1.ua"], ["E1.approach", "*_bypass"]), hk.operate(net)
    out = np.empty(len(model.outputs))
    found = model.operate([90, 80], out)
    assert found.outputs is out
    assert out.tolist() == [best[name] for name in model.outputs]
    assert (found.cost, found.bound, found.proved, found.settled) == (best["cost"], best["cost"], True, True)
    assert found.shadow_prices.tolist() == [best.shadow_prices[name] for name in model.inputs]
    assert {name for name, code in zip(model.limits, found.active, strict=True) if code} == set(best.active)
    assert_same_bits(found, pickle.loads(pickle.dumps(model)).operate(model.nominal))


def test_failures():
    net = example("four_streams")
    model, out = hk.Evaluator(net, "H1.supply", "cost"), np.zeros(1)
    with pytest.raises(hk.Infeasible) as ours:
        model.operate([30], out)
    with pytest.raises(hk.Infeasible) as theirs:
        hk.operate(net.replace({"H1.supply": 30}))
    assert ours.value.shortfalls == approx(theirs.value.shortfalls)
    assert str(ours.value).startswith("the targets cannot be met. At best H1 leaves at 25.306, 14.694 below")
    assert np.isnan(out).all()
    for option in ({"reversal": []}, {"time_limit": -1}, {"node_limit": 1.0}, {"move_splits": "no"}):
        with pytest.raises(hk.InputError, match=f"^{next(iter(option))}: must be"):
            model.operate([90], **option)
    with pytest.raises(hk.InputError, match="needs 1 number"):
        model.operate([90, 1])
    with pytest.raises(hk.InputError, match=r"HU1\.duty: cannot be varied"):
        hk.Evaluator(net, "HU1.duty").operate([1])


def test_a_new_limit_overrules_the_present_duty():
    net = example("four_streams", {"HU1.duty": 5000})
    assert hk.Evaluator(net, "HU1.max_duty").operate([1000]).cost == approx(hk.operate(net)["cost"])


def test_a_flow_of_zero_has_no_price():
    model = hk.Evaluator(example("four_streams", {"H2.target": None}), ["H2.mcp", "E3.ua", "H1.mcp"])
    assert np.isnan(model.operate([0, 20, 50]).shadow_prices).tolist() == [True, True, False]


def test_the_options():
    model = hk.Evaluator(hk.Network.from_dict(awkward_site(60, 1)), [])
    best = model.operate([])
    for options in ({"node_limit": 0}, {"time_limit": 0}):
        found = model.operate([], **options)
        assert (best.proved, found.proved, found.bound < best.cost) == (True, False, True)
    assert model.operate([], reversal="if_needed").cost == approx(
        hk.operate(model.network, reversal="if_needed")["cost"]
    )


def test_an_optimiser_finds_the_fractions_that_moving_the_splits_does():
    net = example("refinery_constant")
    model = hk.Evaluator(net, "*.fraction1", [])
    found = minimize(
        lambda x: model.operate(x)[1:3], model.nominal, jac=True, bounds=[(0.1, 0.9)] * len(model.inputs)
    )
    moved = model.operate(model.nominal, move_splits=True)
    assert moved.cost < model.operate(model.nominal).cost
    assert found.fun == approx(moved.cost, rel=1e-6)
    assert np.isnan(moved.shadow_prices).all()


def test_a_first_lp_that_takes_long_is_broken_off():
    model = hk.Evaluator(hk.Network.from_dict(make_site(12_000, 0, 3000)), [], [])
    with pytest.raises(TimeoutError, match="while an LP was being solved"):
        model.operate([], time_limit=0)
    threading.Timer(0.1, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        model.operate([], time_limit=None)


def test_threads_take_turns():
    model = hk.Evaluator(example("four_streams"), "H1.supply")
    points = np.linspace(80, 100, 200)[:, None]
    with ThreadPoolExecutor(4) as pool:
        assert [found.cost for found in pool.map(model.operate, points)] == [
            model.operate(x).cost for x in points
        ]
