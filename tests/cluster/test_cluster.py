"""Sweeps on executors of `concurrent.futures`."""

import itertools
import multiprocessing
import os
import pickle
import tempfile
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import henkit as hk
from henkit.cluster import worker
from henkit.cluster.dispatch import dispatch
from henkit.cluster.pool import Pool

from tests.support.generators import make_site
from tests.support.networks import example, points_in_ranges
from tests.support.system import QUICKEST_START, needs_fork
from tests.support.workers import arrivals, log_arrivals

# From Python 3.12 on, for any process with threads.
pytestmark = pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")

FOUR, SPLIT, MASS = example("four_streams"), example("split_priced"), example("mass_network")


class Inline(Executor):
    """As little as the interface promises. Calls and results are pickled, and `sent` has the calls' sizes."""

    def __init__(self):
        self.sent = []

    def submit(self, function, /):
        message, future = pickle.dumps(function), Future()
        self.sent.append(len(message))
        future.set_result(pickle.loads(pickle.dumps(pickle.loads(message)())))
        return future


@pytest.fixture(autouse=True)
def offers(monkeypatch, tmp_path):
    """No job is known at the start, and none is left on offer at the end."""
    folder = tmp_path / "offers"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(worker, "_held", {})
    yield folder
    assert not list(folder.glob("henkit*"))


@pytest.fixture(scope="module", params=["inline", "threads", pytest.param("fork", marks=needs_fork), "spawn"])
def executor(request):
    if request.param in ("fork", "spawn"):
        made = ProcessPoolExecutor(2, multiprocessing.get_context(request.param))
    else:
        made = Inline() if request.param == "inline" else ThreadPoolExecutor(3)
    with made:
        yield made


def test_rating_is_the_local_one_bit_for_bit(executor):
    count, random = 5003, np.random.default_rng(0)
    inputs = {
        "*.supply": random.uniform(20, 200, count).astype(np.float32),
        "E2.ua": 50,
        "H1.supply": random.uniform(80, 100, 2 * count)[::-2],
        "E1.ua": random.integers(-5, 100, count),
        "C1.mcp": np.ma.masked_less(random.uniform(1, 30, count), 2),
        "H2.mcp": random.uniform(1, 30, count).tolist(),
    }
    reports = []
    table = hk.sweep(FOUR, inputs, iter(["*.outlet", "*.duty"]), executor=executor, progress=reports.append)
    assert table == hk.sweep(FOUR, inputs, ["*.outlet", "*.duty"])
    assert 0 < table.ok.sum() < count
    assert (reports[-1], reports) == (count, sorted(set(reports)))
    assert len(reports) > 4
    assert not table.array.flags.writeable


def test_a_mass_network_is_rated_bit_for_bit(executor):
    inputs = points_in_ranges(MASS, 999) | {"M2.stages": np.linspace(-1, 5, 999), "S1.flow": 0.4}
    outputs = ["*.load", "*.rich_out", "*.lean_out"]
    table = hk.sweep(MASS, inputs, outputs, executor=executor)
    assert table == hk.sweep(MASS, inputs, outputs)
    assert ("M1.load" in table.names, 0 < table.ok.sum() < 999) == (True, True)


@pytest.mark.parametrize(
    ("net", "inputs", "options"),
    [
        (MASS, {"R2.supply": np.linspace(0.01, 0.08, 300)}, {"optimal": True, "outputs": ["*.load", "cost"]}),
        (FOUR, points_in_ranges(FOUR, 999) | {"C2.target": np.linspace(30, 70, 999)}, {"optimal": True}),
        (FOUR, {"E1.ua": np.linspace(-10, 120, 300)}, {"optimal": True, "outputs": ["*.duty"], "threads": 2}),
        (SPLIT, {"C1.mcp": np.linspace(-10, 150, 300)}, {"balance": "optimal"}),
        (SPLIT, {"C1.mcp": np.linspace(-10, 150, 300)}, {"balance": "jaeschke"}),
    ],
)
def test_optimal_and_balanced_sweeps(executor, net, inputs, options):
    table, local = hk.sweep(net, inputs, **options, executor=executor), hk.sweep(net, inputs, **options)
    assert (table.names, table.ok.tolist()) == (local.names, local.ok.tolist())
    assert 0 < table.ok.sum() < len(table.ok)
    assert_allclose(table.array, local.array, rtol=1e-9, atol=1e-12 if net is MASS else 1e-8)


@pytest.mark.parametrize("inputs", [{}, {"E1.ua": 3}, {"E1.ua": []}, {"E1.ua": [3]}, {"E1.ua": np.array(3)}])
def test_one_scenario_or_none(inputs):
    assert hk.sweep(FOUR, inputs, executor=Inline()) == hk.sweep(FOUR, inputs)


@pytest.mark.parametrize(
    ("inputs", "options"),
    [
        ({"H1.suply": [1, 2]}, {}),
        ({"H1.outlet": [1, 2]}, {}),
        ({3: [1, 2]}, {}),
        ([1, 2], {}),
        ({"H1.supply": [1, 2], "E1.ua": [1, 2, 3]}, {}),
        ({"H1.supply": [1, 2], "E1.ua": -1}, {}),
        ({"H1.supply": np.ones((2, 2)), "E1.ua": np.ones(3)}, {}),
        ({"H1.supply": ["a", "b"]}, {}),
        ({"H1.supply": [1, 2]}, {"outputs": ["H9.outlet"]}),
        ({"H1.supply": [1, 2]}, {"threads": 0}),
        ({"H1.supply": [1, 2]}, {"balance": "best"}),
        ({"H1.supply": [1, 2]}, {"balance": "optimal", "optimal": True}),
        ({"CU1.duty": [1, 2]}, {"optimal": True}),
    ],
)
def test_mistakes_get_the_local_error_and_reach_no_worker(inputs, options):
    with pytest.raises(hk.InputError) as local:
        hk.sweep(FOUR, inputs, **options)
    executor = Inline()
    with pytest.raises(local.type) as remote:
        hk.sweep(FOUR, inputs, **options, executor=executor)
    assert (str(remote.value), executor.sent) == (str(local.value), [])


@pytest.mark.parametrize("wrong", [4, "an address", ThreadPoolExecutor])
def test_what_is_no_executor(wrong):
    with pytest.raises(hk.InputError, match="executor: must be a concurrent"):
        hk.sweep(FOUR, {"E1.ua": [1, 2]}, executor=wrong)


def sweep_of_a_site(executor):
    """Returns the size of the pickled network."""
    net = hk.Network.from_dict(make_site(300))
    arguments = (
        net,
        {net.names("*.supply")[0]: np.linspace(200, 210, 640)},
        ["cost", net.names("*.outlet")[0]],
    )
    assert hk.sweep(*arguments, executor=executor) == hk.sweep(*arguments)
    return len(pickle.dumps(net))


def test_each_process_of_a_pool_gets_the_network_once(tmp_path):
    sent, log = [], tmp_path / "log"

    class Metered(ProcessPoolExecutor):
        def submit(self, function):
            sent.append(len(pickle.dumps(function)))
            return super().submit(function)

    with Metered(2, QUICKEST_START, log_arrivals, (log,)) as pool:
        size = sweep_of_a_site(pool)
    assert len(sent) > 4
    assert max(sent) < size / 10
    assert len(arrivals(log)) == len(set(arrivals(log))) > 0


@pytest.mark.parametrize("trouble", [Path.unlink, lambda path: path.write_bytes(pickle.dumps("another"))])
def test_a_worker_elsewhere_asks_for_the_network(offers, trouble):
    class Elsewhere(Inline):
        _max_workers = 1

        def submit(self, function):
            if not self.sent:
                trouble(*offers.iterdir())
            return super().submit(function)

    executor = Elsewhere()
    size = sweep_of_a_site(executor)
    # Only the three tasks that were sent before the first answer came ask for it.
    assert [sent > size for sent in executor.sent] == [False] * 3 + [True] * 3 + [False]


def test_without_a_folder_for_temporary_files(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    sweep_of_a_site(Inline())


def test_a_worker_of_another_version_is_refused(monkeypatch):
    class Older(Inline):
        def submit(self, function):
            monkeypatch.setattr("henkit.cluster.worker.VERSION", "0.0.1")
            return super().submit(function)

    with pytest.raises(hk.InputError, match=r"a worker has henkit 0\.0\.1, but the client has"):
        hk.sweep(FOUR, {"E1.ua": [1, 2]}, executor=Older())


@needs_fork
def test_a_worker_forked_while_another_thread_holds_the_jobs_does_not_hang():
    inputs = {"E1.ua": np.linspace(1, 99, 50)}
    with worker._lock, ProcessPoolExecutor(1, QUICKEST_START) as pool:
        assert not pool.submit(is_locked).result()
        assert hk.sweep(FOUR, inputs, executor=pool) == hk.sweep(FOUR, inputs)


def is_locked():
    return worker._lock.locked()


def test_a_pool_that_breaks_gives_no_table():
    """The process ends between two chunks. Killed while it sends one, it would hang Python's pool itself."""
    turns, reports = itertools.count(), []

    class Dying(ProcessPoolExecutor):
        def submit(self, function):
            return super().submit(function if next(turns) < 3 else partial(os._exit, 1))

    with Dying(1, QUICKEST_START) as pool, pytest.raises(BrokenProcessPool):
        hk.sweep(FOUR, {"E1.ua": np.ones(1280)}, executor=pool, progress=reports.append)
    assert 0 < reports[-1] < 1280


running = threading.Event()


def endless(task, go_on):
    """Task 0 ends, and -1 fails, once another is running. The others run until they are stopped."""
    if task <= 0:
        assert running.wait(60)
        return 1 // (task + 1)
    running.set()
    for _ in range(6000):
        go_on(0)
        threading.Event().wait(0.01)
    return "never stopped"


@pytest.mark.parametrize(("first", "error"), [(0, KeyboardInterrupt), (-1, ZeroDivisionError)])
def test_an_interrupt_or_a_failure_stops_all_tasks(first, error):
    futures = []
    running.clear()

    class Watched(ThreadPoolExecutor):
        def submit(self, function):
            futures.append(super().submit(function))
            return futures[-1]

    def interrupt(*_):
        raise KeyboardInterrupt

    with Watched(2) as pool, pytest.raises(error):
        dispatch(Pool(pool), endless, [first, *range(1, 1000)], interrupt)
    assert len(futures) == 6
    assert [future.result() for future in futures[1:] if not future.cancelled()] in ([None], [None, None])
