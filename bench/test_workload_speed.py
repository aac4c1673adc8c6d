"""The quick selection: sweeps as plants pose them, tangled sites, and one rating."""

import functools
import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import henkit as hk

from bench import peer_iterative
from bench.peer_numba import stream_through
from bench.peer_rating import Flat
from tests.support.generators import make_site
from tests.support.workloads import workload

pytestmark = pytest.mark.quick

SEEDS = [0, 1, 2]
WORK = 10_000_000  # exchangers times scenarios: 200 MB of inputs and outputs, far more than any cache
AT_MOST = {
    "stream_off": 1.5,
    "bypass_open": 2,
    "limited_utilities": 3,
    "utilities_in_the_middle": 6,
    "utility_temperatures": 3,
    "vapour": 3,
    "air_coolers": 4,
    "gaps": 1.5,
}


def outlets(net, columns, threads=1, out=None):
    return hk.sweep(net, columns, ["*.outlet"], threads=threads, out=out).array


def prepared(kind, size, seed, reach=3, work=WORK):
    site, columns = workload(kind, make_site(size, seed, reach), work // size, seed)
    return site, hk.Network.from_dict(site), columns


@functools.lru_cache(1)
def plain(size, seed):
    site = make_site(size, seed)
    flat = Flat(site)
    arrays = flat.scenarios(WORK // size, seed)
    return hk.Network.from_dict(site), flat, arrays, flat.named(*arrays)


def fastest(calls):
    def seconds(call):
        start = time.process_time()
        call()
        return time.process_time() - start

    return min(calls, key=lambda call: min(seconds(call) for _ in range(2)))


@pytest.mark.parametrize("kind", AT_MOST)
@pytest.mark.parametrize("seed", SEEDS)
def test_workload(compare, kind, seed):
    _, net, columns = prepared(kind, 100, seed)
    _, *reference = prepared("plain", 100, seed)
    ours, _ = compare(
        f"{kind}, seed {seed}",
        lambda: outlets(net, columns),
        lambda: outlets(*reference),
        against="plain",
        at_most=AT_MOST[kind],
        per=WORK,
    )
    for s in np.flatnonzero(np.isfinite(ours[0]))[:: WORK // 1000]:
        rated = hk.simulate(net.replace({name: column[s] for name, column in columns.items()}))
        assert_allclose(ours[:, s], list(rated.select("*.outlet").values()), rtol=1e-11)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("size", [100, 1000])
def test_plain(compare, size, seed):
    net, flat, arrays, columns = plain(size, seed)
    job, wide = f"plain {size:,}, seed {seed}", hk.instruction_set() == "avx512"
    peer = fastest([functools.partial(flat.numba_sweep, *arrays, width, True) for width in (64, 128, 256)])
    target = {100: 3, 1000: 4}[size] + wide
    answers = compare(
        job, lambda: outlets(net, columns), peer, against="numba, tuned", target=target, per=WORK
    )
    assert_allclose(*answers, rtol=1e-11)
    out, streamed = np.empty_like(arrays[0]), np.empty_like(arrays[0])
    reused, _ = compare(
        f"{job}, out=",
        lambda: outlets(net, columns, out=out),
        lambda: stream_through(*arrays, streamed),
        against="streaming alone",
        at_most=3.5,
        per=WORK,
    )
    assert_array_equal(reused, answers[0])


@pytest.mark.parametrize(("size", "reach"), [(100, 3), (1000, 3), (10_000, 3), (10_000, 2500)])
def test_two_threads(compare, size, reach):
    _, net, columns = prepared("plain", size, 0, reach)
    answers = compare(
        f"{size:,}, reach {reach:,}, two threads",
        lambda: outlets(net, columns, 2),
        lambda: outlets(net, columns),
        against="one thread",
        target=1.8,
        per=WORK,
        rounds=15,
        clock=time.perf_counter,
    )
    assert_array_equal(*answers)


@pytest.mark.parametrize("seed", SEEDS[:2])
@pytest.mark.parametrize(("size", "reach"), [(1000, 250), (10_000, 50), (10_000, 2500)])
def test_tangled(compare, report, size, reach, seed):
    work, job = 3_200_000, f"{size:,}, reach {reach:,}, seed {seed}"
    site, net, columns = prepared("plain", size, seed, reach, work)
    start = time.process_time()
    outlets(net, columns)
    report(f"plan and first sweep of {job}", time.process_time() - start, "s")
    arrays = peer_iterative.prepare(site, columns)
    tuned = fastest([functools.partial(peer_iterative.tuned_sweep, *arrays, width) for width in (16, 32, 64)])
    for name, peer in (
        ("numba passes", lambda: peer_iterative.plain_sweep(*arrays)),
        ("numba passes, tuned", tuned),
    ):
        answers = compare(
            job, lambda: outlets(net, columns), peer, against=name, target=3, per=work, rounds=3
        )
        assert_allclose(*answers, rtol=1e-10)


_LARGE = """
import json, sys, time
import henkit as hk
from tests.support.generators import make_site
from bench.measure_growth import peak_megabytes
from tests.support.workloads import workload

site, columns = workload("plain", make_site(100_000, 0, int(sys.argv[1])), 128)
net, seconds = hk.Network.from_dict(site), {}
del site
calls = {
    "rating": lambda: hk.simulate(net),
    "sweep": lambda: hk.sweep(net, columns, ["*.outlet"], threads=1),
    "gains": lambda: hk.gains(net, "*.ua", "H1.outlet"),
}
for job, call in calls.items():
    for turn in ("first", "later"):
        start = time.process_time()
        call()
        seconds[f"{turn} {job}"] = time.process_time() - start
print(json.dumps(seconds | {"memory": peak_megabytes()}))
"""


def test_a_tangled_site_of_100_000(report):
    """Each in a process of its own, for the peak of its memory."""
    command = [sys.executable, "-c", _LARGE]
    tangled, local = (
        json.loads(subprocess.check_output([*command, str(reach)], cwd=Path(__file__).parents[1]))
        for reach in (25_000, 3)
    )
    for what in local:
        report(f"100,000 exchangers, reach 25,000 over reach 3: {what}", tangled[what] / local[what], "times")


@pytest.mark.parametrize("seed", SEEDS)
def test_one_rating(compare, seed):
    net, _, arrays, columns = plain(1000, seed)
    model, points = hk.Evaluator(net, list(columns)), np.vstack(arrays).T[:500].copy()
    single, swept = compare(
        f"one rating of 1,000, seed {seed}",
        lambda: [model(point) for point in points],
        lambda: outlets(net, columns),
        against="a swept scenario",
        at_most=8,
        per=len(points),
        reference_per=WORK // 1000,
    )
    assert_allclose(np.transpose(single), swept[:, : len(points)], rtol=1e-12)
