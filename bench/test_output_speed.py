"""What printing and writing add to the work itself. A ratio of 0.5 is twice the peer's time."""

import functools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest

import henkit as hk
from henkit.io.results import table_writer

from tests.support.generators import make_site

CRUDE = Path(__file__).parent.parent / "examples" / "crude_train.toml"
LOAD_AND_RATE = "import sys, henkit as hk; print(repr(hk.simulate(hk.load(sys.argv[1]))['E1.duty']))"


@pytest.fixture
def python(tmp_path_factory, tmp_path, monkeypatch):
    """As installed by pip: with the bytecode cached."""
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path_factory.getbasetemp() / "bytecode"))

    def run(*words):
        command = [sys.executable, *map(str, words)]
        return subprocess.run(command, check=True, capture_output=True, cwd=tmp_path).stdout

    run("-m", "henkit", "sweep", CRUDE, "--random", 1, "-o", "warm.parquet")
    return lambda *words: functools.partial(run, *words)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    path = tmp_path_factory.mktemp("site") / "site.json"
    hk.save(hk.Network.from_dict(make_site(100_000, 1)), path)
    return path


@pytest.mark.parametrize("options", [[], ["--json"], ["-o", "rating.csv"]], ids=" ".join)
def test_simulate(race, python, site, tmp_path, options):
    printed, duty = race(
        " ".join(["henkit simulate, 100,000 exchangers", *options]),
        python("-m", "henkit", "simulate", site, *options),
        python("-c", LOAD_AND_RATE, site),
        against="hk.load and hk.simulate",
        target=0.5,
        rounds=3,
    )
    if not options:
        row = next(line for line in printed.splitlines() if line.startswith(b"E1 "))
        assert float(row.split()[1]) == pytest.approx(float(duty), rel=1e-6)
    elif options == ["--json"]:
        assert json.loads(printed)["E1.duty"] == float(duty)
    else:
        table = pyarrow.csv.read_csv(tmp_path / "rating.csv")
        assert table["value"][table["name"].index("E1.duty").as_py()].as_py() == float(duty)


def assert_same_table(folder):
    parquet = pyarrow.parquet.read_table(folder / "out.parquet")
    types = pyarrow.csv.ConvertOptions(column_types=parquet.schema)
    assert pyarrow.csv.read_csv(folder / "out.csv", convert_options=types).equals(parquet)


def test_a_sweep_to_csv(race, python, tmp_path):
    words = "-m", "henkit", "sweep", CRUDE, "--random", 5_000_000, "--threads", 1, "-o"
    race(
        "henkit sweep, 5 million rows of CSV, one thread",
        python(*words, "out.csv"),
        python(*words, "out.parquet"),
        against="Parquet",
        target=0.5,
        rounds=3,
    )
    assert_same_table(tmp_path)


def test_writing_alone(race, tmp_path):
    columns = dict(zip("abcdefghij", np.random.default_rng(0).uniform(20, 400, (10, 100_000)), strict=True))

    def written(name):
        with table_writer(tmp_path / name, threads=1) as write:
            for _ in range(10):
                write(columns)

    race(
        "a number of 17 digits written to CSV, one thread",
        lambda: written("out.csv"),
        lambda: written("out.parquet"),
        against="Parquet",
        target=0.5,
        per=10**7,
    )
    assert_same_table(tmp_path)
