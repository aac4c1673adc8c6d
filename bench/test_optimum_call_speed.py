"""Optimal operation for a host: one warm call, and the cold start."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

import henkit as hk

from bench.peer_lps import ReadyLps
from bench.peer_operation import SiteLp
from tests.support.generators import make_site
from tests.support.networks import awkward_site, example
from tests.support.optimizer import Optimizer
from tests.support.workloads import everything_varied


@pytest.mark.parametrize(("size", "count"), [(24, 300), (100, 100), (1000, 10)])
def test_a_warm_call_against_highs(compare, size, count):
    """Every supply, flow and UA varies. The peer gets its LPs filled in, and breaks no ties."""
    net = hk.Network.from_dict(make_site(size))
    columns = everything_varied(net, count)
    model = hk.Evaluator(net, list(columns), "*_bypass")
    points = np.column_stack(list(columns.values()))
    ours, theirs = compare(
        f"one optimum by an Evaluator, {size:,} exchangers",
        lambda: [model.operate(point, reversal="if_needed").cost for point in points],
        ReadyLps(net, columns).solve,
        against="warm HiGHS",
        per=count,
        rounds=3,
    )
    assert_allclose(ours, theirs, rtol=1e-7)


@pytest.mark.parametrize("name", ["crude_train", "refinery_constant", "plant_refinery"])
def test_a_warm_call_against_a_new_network(compare, name):
    net = example(name)
    model = hk.Evaluator(net, "*.area" if name == "plant_refinery" else "*.ua")
    points = model.nominal * np.random.default_rng(0).uniform(0.95, 1.05, (50, len(model.inputs)))
    ours, theirs = compare(
        f"one optimum by an Evaluator, {name}",
        lambda: [model.operate(point).cost for point in points],
        lambda: [hk.operate(net.replace(dict(zip(model.inputs, x, strict=True))))["cost"] for x in points],
        against="replace and operate",
        per=len(points),
        rounds=3,
    )
    assert_allclose(ours, theirs, rtol=1e-8)


@pytest.mark.parametrize(("size", "reach"), [(1000, 3), (10_000, 3), (1000, 250), (4000, 50)])
def test_a_cold_start_against_highs(compare, size, reach):
    """Neither time has the reading of the network."""
    site = make_site(size, 0, reach)
    net, peer = hk.Network.from_dict(site), SiteLp(site)
    rounds = 1 if reach > 3 else 2
    fresh = [Optimizer(net, [], [], REVERSE_IF_CHEAPER=0) for _ in range(rounds + 1)]
    ours, theirs = compare(
        f"a cold start from C, {size:,} exchangers, reach {reach}",
        lambda: fresh.pop().operate([]).cost,
        peer.solve_cold,
        against="cold HiGHS",
        rounds=rounds,
    )
    assert_allclose(ours, theirs, rtol=1e-7)


@pytest.mark.parametrize("make", [make_site, awkward_site])
@pytest.mark.parametrize("size", [1000, 10_000])
def test_a_proved_optimum_from_cold(report, make, size):
    optimizer = Optimizer(hk.Network.from_dict(make(size, 0)), [], [])
    start = time.process_time()
    assert optimizer.operate([]).proved
    report(f"a proved optimum from cold, {make.__name__}({size})", 1e3 * (time.process_time() - start), "ms")
