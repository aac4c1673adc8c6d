"""Samples that start anywhere, and the parts and statistics of a long sweep."""

import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import qmc

import henkit as hk
from henkit.sweeps import sobol as sobol_module
from henkit.sweeps.parts import PartedSweep
from henkit.sweeps.sampling import Grid, Samples
from henkit.sweeps.statistics import Statistics

from tests.support.networks import EXAMPLES, example

FOUR = example("four_streams")
RANGES = {"a": (0, 1), "b": (0, 1), "c": (0, 1)}


def drawn(source, size, rows):
    return np.vstack([np.column_stack(list(chunk.values())) for chunk in source.chunks(size, rows)])


@pytest.mark.parametrize(
    "rows", [range(1000), range(1, 2), range(255, 770), range(512, 1000), range(999, 1000)]
)
def test_samples_start_anywhere(rows):
    sobol = qmc.Sobol(3, bits=53, rng=np.random.default_rng(7)).random(1024)
    assert_array_equal(drawn(Samples(RANGES, 1000, True, 7), 64, rows), sobol[rows])
    uniform = np.random.default_rng(7).random((1000, 3))
    assert_array_equal(drawn(Samples(RANGES, 1000, False, 7), 64, rows), uniform[rows])
    grid = np.argwhere(np.ones((10, 10, 10)))
    assert_array_equal(drawn(Grid(dict.fromkeys(RANGES, (0, 9, 10))), 64, rows), grid[rows])


@pytest.mark.parametrize("sobol", [False, True])
@pytest.mark.parametrize("far", [2**31, 2**32, 3 * 2**50])
def test_a_far_jump_agrees_with_steps(sobol, far):
    samples = Samples(RANGES, 2**53, sobol, 1)
    jumped = drawn(samples, 64, range(far, far + 64))
    assert_array_equal(drawn(samples, 64, range(far - 5, far + 64))[5:], jumped)
    assert not np.isin(jumped, drawn(samples, 64, range(64))).any()
    # An aligned block of a Sobol sequence has one point in each slice of each axis.
    assert (np.arange(64) == np.sort((jumped * 64).astype(int), axis=0).T).all() == sobol


@pytest.mark.parametrize("private", [None, np.ones((3, 53), np.uint64), np.ones(3)])
def test_sobol_points_do_not_need_the_private_state_of_scipy(monkeypatch, private):
    class Engine:
        """A release that keeps its direction numbers elsewhere, or in another form."""

        def __init__(self, dimensions, seed):
            inner = qmc.Sobol(dimensions, bits=53, rng=np.random.default_rng(seed))
            self.d, self.random, self.reset = dimensions, inner.random, inner.reset
            if private is not None:
                self._sv = private

    expected = drawn(Samples(RANGES, 5000, True, 7), 512, range(3000, 5000))
    monkeypatch.setattr(sobol_module, "_engine", Engine)
    assert_array_equal(drawn(Samples(RANGES, 5000, True, 7), 512, range(3000, 5000)), expected)
    with pytest.raises(hk.InputError, match="points with this release of SciPy"):
        Samples(RANGES, 2**40, True, 7)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--random", 10**13], "--random: 10,000,000,000,000 scenarios are more than the limit"),
        (["--sobol", 10**13], "--sobol: .* without --scheduler"),
        (["--grid", "H*.supply=80:90:1e13"], "--grid: .*more than"),
        (["--sobol", 10**16], "--sobol.*1000000000000000"),
        (["--random", 10**12, "--part-size", 10, "--scheduler", "unused"], "100,000,000,000 parts"),
    ],
)
def test_absurd_counts_are_refused_at_once(henkit, words, message):
    outcome = henkit("sweep", EXAMPLES / "four_streams.toml", *words)
    assert (outcome.code, bool(re.search(message, outcome.err))) == (2, True), outcome.err


@pytest.mark.parametrize(
    ("count", "path", "parts"),
    [(10, None, 1), (10**6, None, 123), (2**40, None, 1024), (2**40, Path("a"), 2**18)],
)
def test_the_number_of_parts(count, path, parts):
    samples = Samples({"H1.supply": (80, 90), "E1.ua": (60, 80)}, count, False, 0)
    assert PartedSweep(FOUR, samples, ("H*.outlet",), path=path).parts == parts


def test_statistics_merge_over_failed_and_infinite_parts():
    names, parts = ("H1.outlet", "E1.ua"), [[-1, -2], [10, np.inf, 30], [-1], [40, 50, -3]]
    total = Statistics(names)
    for part in parts:
        statistics = Statistics(names)
        statistics.add(hk.sweep(FOUR, {"E1.ua": part}, names))
        total.merge(Statistics.restored(statistics.state()))
    outlets, found = hk.sweep(FOUR, {"E1.ua": [10, np.inf, 30, 40, 50]})["H1.outlet"], total.to_dict()
    assert (found["scenarios"], found["ok"], found["outputs"]["E1.ua"]["mean"]) == (9, 5, np.inf)
    assert found["outputs"]["H1.outlet"] == pytest.approx(
        {key: getattr(outlets, key)() for key in ("mean", "std", "min", "max")}
    )
