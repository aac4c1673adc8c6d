"""Optimal sweeps that move the splits, against SciPy's optimiser around `hk.operate`."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

import henkit as hk

from tests.support.networks import example, points_in_ranges, rows
from tests.support.split_plants import split_site


def by_scipy(net):
    """SLSQP with differences, from the file's fractions. It is SciPy's quickest here that finds the optimum.

    Each branch takes a share of what the earlier ones leave, so the only constraints are bounds.
    """
    counts = {name: len(split.branches) - 1 for name, split in net.splits.items()}

    def cost(shares):
        fractions, rest = {}, iter(shares)
        for name, count in counts.items():
            left = 1.0
            for branch in range(1, count + 1):
                fractions[f"{name}.fraction{branch}"] = taken = left * next(rest)
                left -= taken
        try:
            return hk.operate(net.replace(fractions))["cost"]
        except hk.Infeasible:
            return 2 * first

    first = hk.operate(net)["cost"]
    equal = [1 / (count + 1 - branch) for count in counts.values() for branch in range(count)]
    bounds = [(0.01, 0.99)] * len(equal)
    return first * minimize(lambda x: cost(x) / first, equal, method="SLSQP", bounds=bounds, tol=1e-9).fun


def site():
    spec = split_site(24, most=4)
    supplies = {f"{name}.supply": [-5, 5] for name in spec["hot"] | spec["cold"]}
    return hk.Network.from_dict(spec | {"disturbances": supplies})


PLANTS = {
    "refinery_constant": (lambda: example("refinery_constant"), 3000),
    "refinery_constant on a kink": (lambda: example("refinery_constant", {"AC_BPA.max_duty": 0}), 3000),
    "plant_refinery": (lambda: example("plant_refinery"), 500),
    "a site of 24 with 4 splits": (site, 1000),
}


@pytest.mark.parametrize("name", PLANTS)
def test_sweep_that_moves_the_splits(compare, report, name):
    make, count = PLANTS[name]
    net = make()
    inputs = points_in_ranges(net, count)
    # The peer needs a feasible start.
    chosen = np.flatnonzero(hk.sweep(net, inputs, "cost", optimal=True).ok)[:4]
    scenarios = [net.replace(row) for row in rows({key: own[chosen] for key, own in inputs.items()})]
    ours, theirs = compare(
        f"optimal sweep with the splits, {name}",
        lambda: hk.sweep(net, inputs, optimal=True, move_splits=True, threads=1),
        lambda: np.array([by_scipy(own) for own in scenarios]),
        against="SLSQP around hk.operate",
        target=100,
        per=count,
        reference_per=len(scenarios),
        rounds=1,
    )
    assert ours.ok.all()
    excess = theirs / ours["cost"][chosen] - 1
    report(f"SLSQP's cost above henkit's, at most, {name}", 1e6 * excess.max(), "parts in a million")
    assert excess.min() > -1e-8
    assert math.isclose(excess.min(), 0, abs_tol=1e-3)
