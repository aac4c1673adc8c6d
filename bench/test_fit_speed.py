"""A simulated year of the refinery: 8,760 rows of 62 readings, with 19 foulings and 4 fractions unknown."""

import itertools
import os
import random
import time
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import henkit as hk

from bench.peer_fit import fit_rows
from tests.support.readings import DRIFTING, KINDS, SIGMA, coverage, noisy, random_case, rated, refinery_year

UNKNOWNS = ["*.fouling", "*.fraction1"]


def loaded(rows, **options):
    year = refinery_year(rows, **options)
    return year, hk.load_readings(year.readings, year.network)


@pytest.mark.parametrize("threads", [None, 1])
def test_a_year_against_scipy(compare, report, threads):
    (year, readings), rows = loaded(8760), range(0, 8760, 88)
    first = hk.fit(year.network, {name: own[rows] for name, own in readings.items()}, (), UNKNOWNS, SIGMA)
    unknowns, seconds = [*first.varying, *readings.inputs], []

    def ours():
        start = time.perf_counter()
        found = hk.fit(year.network, readings, varying=UNKNOWNS, sigma=SIGMA, threads=threads)
        seconds.append(time.perf_counter() - start)
        return found

    found, (values, errors) = compare(
        f"fit of a year, {threads or os.cpu_count()} threads",
        ours,
        lambda: fit_rows(year.network, first.readings, first.sigmas, unknowns, range(len(rows))),
        against="least_squares",
        target=None if threads else 50,
        rounds=1,
        per=8760,
        reference_per=len(rows),
        clock=time.process_time if threads else time.perf_counter,
    )
    report(f"fit of a year, {threads or os.cpu_count()} threads", min(seconds), "s")
    assert (found.ok.all(), [bias.names for bias in found.biases]) == (True, [(DRIFTING,)])
    for column, name in enumerate(found.varying):
        fixed = ~np.isnan(found.values[name][rows])
        assert fixed.mean() > 0.95
        misses = (found.values[name][rows] - values[:, column]) / errors[:, column]
        assert_allclose(misses[fixed], 0, atol=0.02, err_msg=name)
        assert_allclose(found.errors[name][rows][fixed], errors[fixed, column], rtol=0.02, err_msg=name)


@pytest.mark.parametrize("smooth", [False, True])
def test_the_errors_of_a_year_cover_the_truth(report, smooth):
    year, readings = loaded(8760)
    start = time.process_time()
    found = hk.fit(
        year.network,
        readings,
        (),
        UNKNOWNS,
        SIGMA,
        smooth=smooth,
        cleanings=year.cleanings,
        drop_suspects=True,
    )
    what = f"a year{', smoothed' * smooth}, without its suspects"
    report(what, time.process_time() - start, "s of the processor")
    share = coverage(found, year.truth, year.network.names("*.fouling"))
    report(f"{what}: fouling within two errors", 100 * share, "%")
    report(
        f"{what}: rows with a false suspect", sum(bool(set(own) - {DRIFTING}) for own in found.suspects), ""
    )
    assert (0.93 < share < 0.99, [bias.names for bias in found.biases]) == (True, [(DRIFTING,)])


@pytest.mark.parametrize("smooth", [False, "*.fraction1"])
def test_time_and_memory_are_linear_with_shared_unknowns(compare, report, smooth):
    def prepared(rows):
        year = refinery_year(rows, gaps=0)
        inputs = {
            name: own for name, own in year.truth.items() if name.endswith(("supply", "flow", "fraction1"))
        }
        exact = rated(year.network.replace({"*.fouling": 1.0}), inputs, list(year.readings)[1:])
        table = noisy(
            exact, lambda name, own: 0.02 * own if ".flow" in name else 0.5, np.random.default_rng(1)
        )
        readings = hk.load_readings(table, year.network)
        return lambda: hk.fit(year.network, readings, *UNKNOWNS, SIGMA, smooth=smooth, threads=1)

    long, short = prepared(2000), prepared(250)
    what = f"shared fouling{', smoothed fractions' * bool(smooth)}"
    found, _ = compare(
        f"a row of 2,000, {what}",
        long,
        short,
        against="of 250",
        at_most=1.3,
        rounds=0,
        per=2000,
        reference_per=250,
    )
    for rows, run in ((250, short), (2000, long)):
        tracemalloc.start()
        run()
        report(f"memory of a row of {rows:,}, {what}", tracemalloc.get_traced_memory()[1] / rows / 1e3, "kB")
        tracemalloc.stop()
    misses = [(found.values[name] - 1) / found.errors[name] for name in found.shared]
    report(f"{what}: root mean square of the misses", float(np.sqrt(np.mean(np.square(misses)))), "errors")
    assert np.abs(misses).max() < 4


def test_the_errors_on_random_plants(report):
    misses, failed = [], 0
    for kind, seed in itertools.product(KINDS, range(100, 200)):
        net, readings, arguments, truth = random_case(kind, random.Random(seed))
        found = hk.fit(net, readings, **arguments, threads=1)
        own = np.concatenate(
            [np.ravel((found.values[name] - truth[name]) / found.errors[name]) for name in truth]
        )
        misses, failed = [*misses, np.abs(own[~np.isnan(own)])], failed + (~found.ok).sum()
    share = np.mean(np.concatenate(misses) <= 2)
    report("300 random plants: truth within two errors", 100 * share, "%")
    report(
        "300 random plants: those with a miss of five errors",
        sum(bool((own > 5).any()) for own in misses),
        "",
    )
    report("300 random plants: rows of 3,600 that are not ok", int(failed), "")
    assert 0.93 < share < 0.98
