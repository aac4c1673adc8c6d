import functools
import json
import subprocess
import sys
import time
import timeit
from pathlib import Path

import pytest

import henkit as hk

from tests.support.generators import long_stream, make_site, wide_split

HERE = Path(__file__).parent
EXAMPLES = HERE.parent / "examples"
SHAPES = {f"site {size}": functools.partial(make_site, size) for size in (100, 1000, 10_000, 100_000)}
SHAPES |= {f"one stream {size}": functools.partial(long_stream, size) for size in (1000, 10_000)}
SHAPES |= {f"split {size}": functools.partial(wide_split, size) for size in (100, 1000)}
SHAPES |= {f"reach 50, site {size}": functools.partial(make_site, size, reach=50) for size in (1000, 10_000)}
# The peak of a child's memory starts from its parent's, so the child reports its own.
WITH_PEAK = (
    "import atexit, sys, measure_growth as m, henkit.cli; atexit.register(lambda: "
    "print(m.peak_megabytes(), file=sys.stderr)); henkit.cli.main()"
)


@pytest.mark.parametrize("shape", SHAPES)
def test_growth(report, shape, tmp_path):
    (tmp_path / "net.json").write_text(json.dumps(SHAPES[shape]()))
    figures = json.loads(
        subprocess.check_output([sys.executable, HERE / "measure_growth.py", tmp_path / "net.json"])
    )
    for step, value in figures.items():
        report(f"{shape}: {step}", value, "B an exchanger" if step == "memory" else "ns an exchanger")


@pytest.mark.parametrize(
    "options",
    [
        ["--stats"],
        ["--optimal"],
        ["--outputs", "C1.outlet", "-o", "out.parquet"],
        ["--outputs", "C1.outlet", "-o", "out.csv"],
    ],
    ids=" ".join,
)
def test_streaming(report, options, tmp_path):
    arguments = [str(tmp_path / option) if option.startswith("out.") else option for option in options]
    command = [
        sys.executable,
        "-c",
        WITH_PEAK,
        "sweep",
        EXAMPLES / "crude_train.toml",
        "--random",
        "100000000",
        "--json",
        *arguments,
    ]
    start = time.perf_counter()
    done = subprocess.run([*command, "--stats"], cwd=HERE, capture_output=True, text=True, check=True)
    report(f"100 million scenarios, {' '.join(options)}: time", time.perf_counter() - start, "s")
    report(f"100 million scenarios, {' '.join(options)}: memory", float(done.stderr), "MB")
    for file in tmp_path.iterdir():
        file.unlink()
    assert json.loads(done.stdout)["ok"] == 100_000_000


def test_single_calls(report):
    net = hk.load(EXAMPLES / "four_streams.toml")
    fresh = [net.replace({}) for _ in range(500)]
    calls = {
        "simulate": lambda: hk.simulate(net),
        "operate, again": lambda: hk.operate(net),
        "operate, first on a network": lambda: hk.operate(fresh.pop()),
    }
    for name, call in calls.items():
        report(f"four_streams: {name}", 1e4 * min(timeit.repeat(call, number=100, repeat=5)), "µs")


@pytest.mark.parametrize("arguments", [["-c", "import henkit"], ["-m", "henkit", "--help"]], ids=" ".join)
def test_start(race, arguments, tmp_path, monkeypatch):
    # As installed by pip: with the bytecode cached.
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path))

    def python(*words):
        return functools.partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True)

    race(
        " ".join(arguments[1:]),
        python(*arguments),
        python("-c", "import numpy"),
        against="import numpy",
        rounds=11,
    )
