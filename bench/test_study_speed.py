"""Monte Carlo inside the kernel, against NumPy around it and against a sweep of ready arrays."""

import functools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import henkit as hk
from henkit.sweeps.reduction import reduction_for
from henkit.sweeps.sampling import Samples
from henkit.sweeps.statistics import Statistics
from henkit.sweeps.sweep import Sweeper

from tests.support.generators import make_site
from tests.support.networks import example
from tests.support.workloads import workload

CRUDE = example("crude_train")
SUPPLIES = ["H1.supply", "H3.supply", "C1.supply"]
SHARES = [0.05, 0.5, 0.95]
# Around a value: SciPy's law, and the quickest way to draw it with NumPy.
LAWS = {
    "uniform": (
        lambda x: stats.uniform(0.9 * x, 0.2 * x),
        lambda rng, x, n: rng.uniform(0.9 * x, 1.1 * x, n),
    ),
    "normal": (lambda x: stats.norm(x, 0.03 * x), lambda rng, x, n: rng.normal(x, 0.03 * x, n)),
    "log-normal": (
        lambda x: stats.lognorm(0.03, scale=x),
        lambda rng, x, n: rng.lognormal(np.log(x), 0.03, n),
    ),
    "triangular": (
        lambda x: stats.triang(0.5, 0.9 * x, 0.2 * x),
        lambda rng, x, n: rng.triangular(0.9 * x, x, 1.1 * x, n),
    ),
    "truncated": (
        lambda x: stats.truncnorm(-3, 3, x, 0.03 * x),
        lambda rng, x, n: x + 0.03 * x * (z := rng.standard_normal(n + n // 100))[abs(z) < 3][:n],
    ),
}


@pytest.mark.quick
@pytest.mark.parametrize(
    ("law", "outputs"),
    [*((law, "*.outlet") for law in LAWS), ("uniform", "C1.outlet"), ("normal", "C1.outlet")],
)
def test_against_numpy(compare, law, outputs):
    count, (frozen, draw) = 4_000_000, LAWS[law]
    laws = {name: frozen(CRUDE[name]) for name in SUPPLIES}

    def ours():
        study = hk.sample(CRUDE, laws, count, outputs, threads=1)
        return np.array([study.quantile(name, SHARES) for name in study.names])

    def with_numpy():
        rng = np.random.default_rng(0)
        table = hk.sweep(
            CRUDE, {name: draw(rng, CRUDE[name], count) for name in SUPPLIES}, outputs, threads=1
        )
        return np.quantile(table.array, SHARES, axis=1).T

    job = f"study of crude_train, {law}, {outputs}"
    own, theirs = compare(job, ours, with_numpy, against="NumPy and hk.sweep", target=5, rounds=2, per=count)
    assert (abs(own - theirs) < 0.003 * (theirs[:, 2:] - theirs[:, :1])).all()


@pytest.mark.quick
@pytest.mark.parametrize(
    ("law", "kind", "sampler"),
    [
        *((law, "plain", "random") for law in LAWS),
        ("uniform", "plain", "sobol"),
        ("normal", "plain", "sobol"),
        ("normal", "utilities_in_the_middle", "random"),
    ],
)
def test_against_ready_arrays(compare, law, kind, sampler):
    count, (frozen, draw), rng = 2**18, LAWS[law], np.random.default_rng(0)
    site, varied = workload(kind, make_site(100), 1)
    net = hk.Network.from_dict(site)
    laws = {name: frozen(net[name]) for name in varied}
    arrays = {name: draw(rng, net[name], count) for name in varied}
    study, table = compare(
        f"study of a site of 100, {kind}, {law}, {sampler}",
        lambda: hk.sample(net, laws, count, "*.outlet", threads=1, sampler=sampler),
        lambda: hk.sweep(net, arrays, "*.outlet", threads=1),
        against="a sweep of ready arrays",
        at_most=1.5,
        rounds=4,
        per=count,
    )
    std = table.array.std(1)
    assert (abs(list(study.mean.values()) - table.array.mean(1)) <= 7 * std / np.sqrt(count) + 1e-9).all()
    assert_allclose(list(study.std.values()), std, rtol=0.02, atol=1e-9)


def test_the_statistics_of_the_command(compare):
    count, names = 4_000_000, tuple(hk.sweep(CRUDE, {}).names)
    ranges = {name: (CRUDE[name] - 10, CRUDE[name] + 10) for name in SUPPLIES}
    low, high = np.array(list(ranges.values())).T

    def ours():
        statistics = Statistics(names)
        reduction = reduction_for(Sweeper(CRUDE, names, threads=1), Samples(ranges, count, False, 0), ())
        statistics.take(reduction(range(count)))
        return [list(figures.values()) for figures in statistics.to_dict()["outputs"].values()]

    def with_numpy():
        values = low + (high - low) * np.random.default_rng(0).random((count, 3))
        results = hk.sweep(CRUDE, dict(zip(ranges, values.T, strict=True)), threads=1).array
        return np.array([figure(results, axis=1) for figure in (np.mean, np.std, np.min, np.max)]).T

    job = "henkit sweep --random --stats, crude_train"
    assert_allclose(
        *compare(job, ours, with_numpy, against="NumPy and hk.sweep", rounds=2, per=count), rtol=1e-11
    )


def test_sobol_indices(compare):
    site, varied = workload("plain", make_site(20), 1)
    net, samples = hk.Network.from_dict(site), 2**13
    laws = {name: LAWS["normal"][0](net[name]) for name in varied}

    def model(x):
        return hk.sweep(net, dict(zip(laws, x, strict=True)), "*.outlet", threads=1).array.copy()

    found, theirs = compare(
        "Sobol indices, a site of 20",
        lambda: hk.sensitivity(net, laws, "*.outlet", samples, threads=1),
        functools.partial(stats.sobol_indices, func=model, n=samples, dists=list(laws.values()), rng=0),
        against="SciPy and hk.sweep",
        rounds=2,
    )
    assert_allclose(
        np.reshape(list(found.total.values()), theirs.total_order.shape), theirs.total_order, atol=0.02
    )
