"""What it costs to hand out a sweep: the figures behind docs/clusters.md."""

import multiprocessing
import statistics
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import distributed
import numpy as np
import pytest
from numpy.testing import assert_allclose

import henkit as hk
from henkit.cluster.dispatch import pool_of
from henkit.sweeps.parts import PartedSweep
from henkit.sweeps.sampling import Samples

from tests.support.generators import make_site
from tests.support.networks import example, points_in_ranges
from tests.support.workers import local_cluster

CRUDE = example("crude_train")
RANGES = {name: (CRUDE[name] + low, CRUDE[name] + high) for name, (low, high) in CRUDE.disturbances.items()}


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, distributed.Client(cluster, set_as_default=False) as connected:
        yield connected


@pytest.fixture(params=["threads", "processes", "Dask"])
def named_executor(request):
    if request.param == "Dask":
        yield request.param, request.getfixturevalue("client")
        return
    spawn = multiprocessing.get_context("spawn")
    with ThreadPoolExecutor(2) if request.param == "threads" else ProcessPoolExecutor(2, spawn) as executor:
        yield request.param, executor


def timed(call, rounds=3):
    """After a first call: the median seconds, those of this process on a processor, and the answer."""
    answer, wall, own = call(), [], []
    for _ in range(rounds):
        start, used = time.perf_counter(), time.process_time()
        call()
        wall.append(time.perf_counter() - start)
        own.append(time.process_time() - used)
    return statistics.median(wall), statistics.median(own), answer


def in_parts(executor, count, **options):
    sweep = PartedSweep(CRUDE, Samples(RANGES, count, False, 0), ("*.outlet", "cost"), **options)
    return sweep.run(pool_of(executor), {}, lambda _: None).to_dict()


def test_overhead(report, named_executor):
    """Chunks of one scenario are all overhead. Dask's scheduler runs in this process, beside the client."""
    name, executor = named_executor
    wall, own, found = timed(lambda: in_parts(executor, 300, part_size=1))
    assert found["ok"] == 300
    report(f"overhead a chunk, {name}", 1e3 * wall / 300, "ms")
    report(f"processor time a chunk outside worker processes, {name}", 1e3 * own / 300, "ms")

    inputs = points_in_ranges(CRUDE, 2**21)
    wall, _, table = timed(lambda: hk.sweep(CRUDE, inputs, executor=executor))
    assert table == hk.sweep(CRUDE, inputs)
    report(f"arrays through the client, {name}", 8e-6 * 2**21 * (len(inputs) + len(table)) / wall, "MB/s")


@pytest.mark.parametrize("job", ["statistics", "optimal statistics", "Parquet"])
def test_parts(report, client, tmp_path, job):
    """Parts of the size that a billion scenarios get, on two workers."""
    size = PartedSweep(CRUDE, Samples(RANGES, 10**9, False, 0), ("*.outlet", "cost")).part_size
    options = {"part_size": size, "optimal": "optimal" in job, "path": tmp_path if job == "Parquet" else None}
    wall, _, found = timed(lambda: in_parts(client, 6 * size, **options))
    assert found["scenarios"] == 6 * size
    report(f"a worker's time for a part of {size:,} scenarios, {job}", 1e3 * wall / 3, "ms")
    for part in tmp_path.glob("part-00000.parquet"):
        report("size of that part", part.stat().st_size / 1e6, "MB")


def test_against_sending_the_network_with_each_chunk(race, client):
    net, count, chunks = hk.Network.from_dict(make_site(1000)), 8192, 8
    name = net.names("*.supply")[0]
    values = net[name] + np.linspace(-5, 5, count)

    def by_hand():
        futures = [
            client.submit(hk.sweep, net, {name: chunk}, ["cost", "value"], threads=1, pure=False)
            for chunk in np.split(values, chunks)
        ]
        return np.hstack([table.array for table in client.gather(futures)])

    ours, theirs = race(
        "sweep of make_site(1000) in 8 chunks on Dask",
        lambda: hk.sweep(net, {name: values}, ["cost", "value"], executor=client),
        by_hand,
        against="client.submit by hand",
        rounds=5,
    )
    assert_allclose(ours.array, theirs, rtol=0)
