"""Sweeps on a real Dask cluster, with worker processes on this machine."""

import contextlib
import gc
import importlib
import json
import os
import shutil
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import dask.config
import distributed
import numpy as np
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import henkit as hk
import henkit.cli.cluster as command
from henkit.cluster import dask_pool
from henkit.common.sharing import once_released

from tests.support.networks import EXAMPLES, ROOT, example, points_in_ranges
from tests.support.system import KILL, WINDOWS
from tests.support.terminal import Terminal
from tests.support.workers import arrivals, local_cluster, log_arrivals

FOUR, MASS = EXAMPLES / "four_streams.toml", EXAMPLES / "mass_network.toml"
CONNECT = "distributed.comm.timeouts.connect"


@pytest.fixture(scope="module")
def cluster():
    # By default Dask gives up a killed worker that is not back within 15 s, as on a busy machine.
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "120s"}),
        local_cluster(2) as started,
        distributed.Client(started, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster):
    """A sweep leaves nothing on the cluster, however it ends."""
    scheduler = cluster.cluster.scheduler
    cluster.wait_for_workers(2, timeout=120)
    yield cluster
    assert not [name for name in scheduler.worker_plugins if name.startswith("henkit")]
    until(lambda: not any(task.state in ("queued", "processing") for task in list(scheduler.tasks.values())))


@pytest.fixture
def remote(henkit, client):
    with dask.config.set({CONNECT: "120s"}):
        yield lambda *words, file=FOUR: henkit("sweep", file, "--scheduler", client.scheduler.address, *words)


@pytest.fixture
def closed_port():
    """Bound but not listening, and held throughout, so that nothing else can take it."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield f"tcp://127.0.0.1:{bound.getsockname()[1]}"


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def on_progress(monkeypatch, report):
    monkeypatch.setattr(command, "progress_bar", lambda *_: contextlib.nullcontext(report))


def assert_same_statistics(found, expected):
    assert found | {"outputs": list(found["outputs"])} == expected | {"outputs": list(expected["outputs"])}
    for name, figures in expected["outputs"].items():
        assert found["outputs"][name] == approx(figures, rel=1e-9, abs=1e-9)


def stamps(folder):
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in Path(folder).iterdir()}


def test_a_client_gives_the_local_result_and_each_worker_gets_the_network_once(client, tmp_path):
    net = example("crude_train")
    inputs = points_in_ranges(net, 300_001)
    client.run(log_arrivals, tmp_path / "log")
    assert hk.sweep(net, inputs, executor=client) == hk.sweep(net, inputs)
    assert arrivals(tmp_path / "log") == sorted(client.run(os.getpid).values())

    few = {name: column[:3000] for name, column in inputs.items()}
    assert hk.sweep(net, few, ["cost"], executor=client.get_executor()) == hk.sweep(net, few, ["cost"])
    for case, given, options in [
        (net, few, {"optimal": True}),
        (hk.load(MASS), {"R2.supply": np.linspace(0.05, 0.07, 500)}, {"optimal": True}),
        (example("split_priced"), {"C1.mcp": np.linspace(100, 150, 500)}, {"balance": "isothermal"}),
    ]:
        table = hk.sweep(case, given, **options, executor=client)
        assert table.ok.any()
        assert_allclose(table.array, hk.sweep(case, given, **options).array, rtol=1e-9)


@pytest.mark.parametrize("wrapped", [False, True])
def test_results_leave_the_cluster_without_a_garbage_collection(client, wrapped):
    executor = client.get_executor() if wrapped else client
    gc.disable()
    try:
        hk.sweep(example("four_streams"), {"E1.ua": np.linspace(1, 99, 50_000)}, executor=executor)
        until(lambda: not client.cluster.scheduler.tasks)
    finally:
        gc.enable()


def test_an_interrupt_cancels_the_tasks(client):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        hk.sweep(example("four_streams"), {"E1.ua": np.ones(100_000)}, executor=client, progress=interrupt)


@pytest.mark.parametrize(
    "source",
    [
        ["--random", 5001, "--seed", 3, "--range", "E1.ua=-10:90", "--range", "H1.supply=80:100"],
        ["--sobol", 5001, "--seed", 3],
        ["--grid", "E1.ua=-10:90:71", "--grid", "H1.supply=80:100:53"],
    ],
    ids=lambda source: source[0],
)
def test_the_parts_are_the_local_table(henkit, remote, source):
    local = henkit("sweep", FOUR, *source, "-o", "local.parquet", "--json").json()
    for folder, size in ("a/b", []), ("c.parquet", ["--part-size", 777]):
        statistics = remote(*source, *size, "-o", folder, "--json").json()
        assert_same_statistics(statistics, local)
        assert len(os.listdir(folder)) > 3
        assert pyarrow.parquet.read_table(folder).schema == pyarrow.parquet.read_schema("local.parquet")
        assert_same_rows(folder, "local.parquet")
    assert remote(*source, *size, "--stats", "--json").json() == statistics


def test_studies_on_dask_have_the_local_bits(client):
    net, laws = example("crude_train"), {"H1.supply": stats.norm(310, 5), "E1.ua": stats.gamma(9, -50, 20)}
    for call, size in (hk.sample, {"count": 50_000}), (hk.sensitivity, {"samples": 2**10}):
        assert call(net, laws, **size, executor=client).to_dict() == call(net, laws, **size).to_dict()


@pytest.mark.parametrize("count", [3000, 40_000])
def test_percentiles_count_the_finished_parts(henkit, remote, count):
    words = "--random", count, "--distribution", "E1.ua=normal:70:40", "--json"
    assert remote(*words, "-o", "out").code == 0
    Path("out/part-00001.parquet").unlink()
    resumed = remote(*words, "-o", "out", "--percentiles", "5,50").json()["outputs"]["H1.outlet"]
    local = henkit("sweep", FOUR, *words, "--percentiles", "5,50").json()["outputs"]["H1.outlet"]
    assert resumed == approx(local, rel=1e-12)
    other = remote("--random", count, "--distribution", "E1.ua=normal:70:41", "-o", "out")
    assert (other.code, "with other ranges" in other.err) == (2, True)


def assert_same_rows(*paths):
    one, other = map(pyarrow.parquet.read_table, paths)
    assert one.schema.remove_metadata() == other.schema.remove_metadata()
    np.testing.assert_equal(*([column.to_numpy() for column in table.columns] for table in (one, other)))


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (FOUR, ["--optimal", "--range", "C2.target=30:70", "--outputs", "*.duty"]),
        (MASS, ["--optimal", "--range", "R2.supply=0.01:0.08", "--outputs", "*.load"]),
        (EXAMPLES / "split_priced.toml", ["--balance", "jaeschke", "--range", "C1.mcp=-10:150"]),
    ],
)
def test_statistics_of_optimal_and_balanced_sweeps(henkit, remote, file, words):
    local = henkit("sweep", file, "--random", 3000, *words, "--stats", "--json").json()
    assert 0 < local["ok"] < 3000
    assert_same_statistics(remote("--random", 3000, *words, "--json", file=file).json(), local)
    assert os.listdir() == []


def test_the_parts_of_a_mass_network(henkit, remote):
    words = "--sobol", 3000, "--outputs", "M1.load", "--outputs", "M1.*_out"
    local = henkit("sweep", MASS, *words, "-o", "local.parquet", "--json").json()
    assert_same_statistics(remote(*words, "-o", "out", "--json", file=MASS).json(), local)
    assert_same_rows("out", "local.parquet")
    assert {"M1.load", "M1.rich_out", "M1.lean_out"} < set(pyarrow.parquet.read_table("out").column_names)
    assert "with other network;" in remote(*words, "--set", "S1.slope=0.7", "-o", "out", file=MASS).err


def test_a_folder_saved_in_format_1_is_finished(henkit, remote):
    saved = ROOT / "tests/data/format1"
    shutil.copytree(saved / "sweep", "out")
    words = "--grid", "H1.supply=80:100:5", "--outputs", "H1.outlet", "--json"
    outcome = remote(*words, "--part-size", 3, "-o", "out", file=saved / "network.toml")
    assert outcome.err == "henkit: skipping 1 of 2 parts, already finished\n"
    local = henkit("sweep", saved / "network.toml", *words, "-o", "local.parquet").json()
    assert_same_statistics(outcome.json(), local)
    assert_allclose(*(pyarrow.parquet.read_table(path)["H1.outlet"] for path in ("out", "local.parquet")))


def test_a_rerun_makes_only_what_is_missing(remote):
    words = "--random", 600, "--part-size", 100, "-o", "out", "--json"
    statistics = remote(*words).json()
    shutil.copytree("out", "whole")
    os.remove("out/part-00001.parquet")
    os.truncate("out/part-00004.parquet", 500)
    Path("out/.part-00001.parquet.0123abcd.part").write_text("left by a worker that died")
    before, again = stamps("out"), remote(*words)
    assert (again.json(), again.err) == (statistics, "henkit: skipping 4 of 6 parts, already finished\n")
    after = stamps("out")
    assert sorted(after) == sorted(stamps("whole"))
    assert {name for name in after if after[name] != before.get(name)} == {
        "part-00001.parquet",
        "part-00004.parquet",
    }
    assert_same_rows("out", "whole")
    assert (remote(*words).json(), stamps("out")) == (statistics, after)


def test_a_folder_of_another_sweep_is_refused(remote):
    assert remote("--random", 2000, "-o", "out").code == 0
    before = stamps("out")
    for words, cause in [
        (["--random", 2000, "--seed", 1], "seed"),
        (["--random", 2001], "count"),
        (["--sobol", 2000], "sampler"),
        (["--random", 2000, "--range", "H1.supply=1:2"], "ranges"),
        (["--random", 2000, "--set", "E1.ua=1"], "network"),
        (["--random", 2000, "--outputs", "cost"], "outputs"),
        (["--random", 2000, "--optimal"], "optimal"),
        (["--random", 2000, "--part-size", 5], "part size"),
    ]:
        outcome = remote(*words, "-o", "out")
        assert (outcome.code, stamps("out")) == (2, before)
        assert f"out: was made by a different sweep, with other {cause};" in outcome.err


def test_a_folder_with_other_content_is_refused(remote):
    def refusal(folder="out"):
        outcome = remote("--random", 2000, "-o", folder)
        assert outcome.code == 2
        return outcome.err

    assert remote("--random", 2000, "-o", "out").code == remote("--sobol", 2000, "-o", "other").code == 0
    for source, name in [
        ("out/part-00000.parquet", "part-00002.parquet"),
        ("out/part-00000.parquet", "notes.txt"),
        ("out/part-00000.parquet", "part-00001.parquet"),
        ("other/part-00001.parquet", "part-00001.parquet"),
    ]:
        shutil.copy(source, f"out/{name}")
        assert f"holds '{name}', which is no part of this sweep" in refusal()
        os.remove(f"out/{name}")
    manifest = Path("out/_sweep.json")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"samples": [1.0]}))
    assert "with other samples" in refusal()
    for text in "", "[1]", "[" * 10_000:
        manifest.write_text(text)
        assert "_sweep.json is damaged" in refusal()
    manifest.unlink()
    assert "holds 'part-00000.parquet' but no _sweep.json" in refusal()
    assert "is not a folder" in refusal("out/part-00000.parquet")


def test_a_folder_that_the_workers_do_not_see(remote, monkeypatch):
    on_progress(monkeypatch, lambda _: once_released(lambda: Path("out/_sweep.json").unlink(missing_ok=True)))
    outcome = remote("--random", 100, "--part-size", 1, "-o", "out")
    assert (outcome.code, "must be on a shared file system" in outcome.err) == (2, True)


@pytest.mark.parametrize(("end", "code"), [(signal.SIGINT, 130), (KILL, 1 if WINDOWS else -KILL)])
def test_the_end_of_the_client_stops_the_workers_within_their_parts(client, tmp_path, end, code):
    scheduler = client.cluster.scheduler
    words = ["--random", 10**13, "--part-size", 10**9, "--range", "E1.ua=60:80", "--optimal", "-o", tmp_path]
    line = [sys.executable, "-m", "henkit", "sweep", FOUR, "--scheduler", client.scheduler.address, *words]
    patient = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "120s"}
    with Terminal(list(map(str, line)), patient) as process:
        until(lambda: list(tmp_path.glob(".part-*")) or process.poll() is not None)
        assert 0 < len(scheduler.tasks) <= 6
        assert (process.stop(end), "Traceback" in process.screen()) == (code, False)
    until(lambda: os.listdir(tmp_path) == ["_sweep.json"])
    if end == KILL:
        [left] = [name for name in scheduler.worker_plugins if name.startswith("henkit")]
        client.unregister_worker_plugin(left)


def killer(client):
    """Ends one worker at the first call, when most tasks have yet to be sent."""
    victims = [min(client.run(os.getpid).values())]

    def kill(_):
        while victims:
            os.kill(victims.pop(), KILL)

    return kill, victims


def test_no_scenario_is_lost_or_doubled_when_a_worker_dies(henkit, remote, client, monkeypatch):
    kill, victims = killer(client)
    on_progress(monkeypatch, kill)
    local = henkit("sweep", FOUR, "--random", 30_000, "-o", "local.parquet", "--json").json()
    assert_same_statistics(remote("--random", 30_000, "-o", "out", "--json").json(), local)
    assert_same_rows("out", "local.parquet")
    assert victims == [name for name in os.listdir("out") if name.startswith(".")] == []


def test_the_network_outlives_all_workers_that_had_it(client):
    net, inputs, reports = example("four_streams"), {"E1.ua": np.linspace(1, 99, 2_000_000)}, []
    first = set(client.run(os.getpid).values())

    def kill_all(done):
        for pid in () if reports else first:
            os.kill(pid, KILL)
        reports.append(done)

    assert hk.sweep(net, inputs, executor=client, progress=kill_all) == hk.sweep(net, inputs)
    assert reports[-1] == 2_000_000
    client.wait_for_workers(2, timeout=120)
    assert not first & set(client.run(os.getpid).values())


def test_a_scheduler_without_workers_that_goes_away(henkit):
    with local_cluster(0) as empty, dask.config.set({CONNECT: "120s"}), ThreadPoolExecutor(1) as aside:
        address = empty.scheduler_address
        closing = aside.submit(lambda: (until(lambda: empty.scheduler.tasks), empty.close()))
        outcome = henkit("sweep", FOUR, "--random", 10, "--scheduler", address)
        closing.result()
    assert outcome.code == 1
    assert f"henkit: waiting for workers to join {address}\n" in outcome.err
    assert f"henkit: the cluster at {address} failed: " in outcome.err


def test_a_worker_that_cannot_import_henkit(remote, monkeypatch):
    monkeypatch.setattr(dask_pool._Plugin, "__reduce__", lambda _: (importlib.import_module, ("no_henkit",)))
    outcome = remote("--random", 10)
    assert (outcome.code, f"each needs henkit {hk.__version__}" in outcome.err) == (1, True)


def test_workers_that_the_offer_did_not_reach_ask_for_the_job(client, monkeypatch):
    def lost(*arguments, **options):
        raise OSError("a worker has just died")

    monkeypatch.setattr(client, "register_plugin", lost)
    net, inputs = example("four_streams", {"E2.ua": 51}), {"E1.ua": np.linspace(1, 99, 5000)}
    assert hk.sweep(net, inputs, executor=client) == hk.sweep(net, inputs)


@pytest.mark.parametrize(
    ("key", "value", "message"), [("status", "closed", "that is closed"), ("asynchronous", True, "blocking")]
)
def test_a_client_that_cannot_serve(key, value, message):
    state = {"status": "running", "asynchronous": False, key: value}
    with pytest.raises(hk.InputError, match=f"executor: .*{message}"):
        dask_pool.DaskPool(SimpleNamespace(**state))


def test_a_rerun_says_that_it_keeps_the_reversal_of_its_folder(remote):
    words = "--random", 4, "--optimal", "-o", "out"
    assert remote(*words, "--reversal", "if_needed").code == 0
    assert "going on with the folder's reversal, if_needed" in remote(*words).err


def test_an_unreachable_scheduler(henkit, closed_port):
    with dask.config.set({CONNECT: "200ms"}):
        outcome = henkit("sweep", FOUR, "--random", 10, "--scheduler", closed_port, "-o", "out")
    assert (outcome.code, os.listdir()) == (2, [])
    assert outcome.err.startswith(f"henkit: --scheduler: no Dask scheduler answers at {closed_port}")


def test_a_port_that_stays_silent(henkit):
    with socket.create_server(("127.0.0.1", 0)) as silent, dask.config.set({CONNECT: "200ms"}):
        outcome = henkit("sweep", FOUR, "--random", 10, "--scheduler", f"127.0.0.1:{silent.getsockname()[1]}")
    assert (outcome.code, "no Dask scheduler answers" in outcome.err) == (2, True)


def test_the_address_of_a_worker(remote, client):
    outcome = remote("--random", 10, "--scheduler", min(client.nthreads()))
    assert (outcome.code, "is a Dask worker, not the scheduler" in outcome.err) == (2, True)


def test_without_dask(henkit, closed_port, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = henkit("sweep", FOUR, "--random", 10, "--scheduler", closed_port)
    assert (outcome.code, "pip install '.[dask]'" in outcome.err) == (2, True)


def test_mistakes_are_found_before_connecting(henkit, closed_port):
    Path("s.csv").write_text("H1.supply\n90\n")
    for words, message in [
        (["--scenarios", "s.csv"], "goes with --grid, --random or --sobol"),
        (["--random", 5, "-o", "out.csv"], "names a folder"),
        (["--random", 5, "-o", "out.svg"], "cannot be a picture"),
        (["--random", 5, "--optimal", "--range", "CU1.duty=0:1", "-o", "out"], "cannot be varied"),
        (["--random", 5, "--scheduler", f"{closed_port}x"], "an address looks like"),
        (["--random", 5, "--scheduler", ""], "is empty"),
        (["--random", 5, "--scheduler", closed_port.replace("tcp", "tpc")], "an address looks like"),
    ]:
        outcome = henkit("sweep", FOUR, "--scheduler", closed_port, *words)
        assert (outcome.code, message in outcome.err, os.listdir()) == (2, True, ["s.csv"]), outcome.err
    assert "goes with --scheduler" in henkit("sweep", FOUR, "--random", 5, "--part-size", 2).err
