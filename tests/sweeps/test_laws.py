"""The generators and distributions of studies, against NumPy, SciPy and plain Python."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from scipy.stats import qmc

import henkit as hk
from henkit import _core
from henkit.sweeps.distributions import NO_MIXING, _distribution, mixing_of
from henkit.sweeps.sampling import Samples, StudySamples

from tests.support.networks import example

CRUDE = example("crude_train")
IN_KERNEL = [
    stats.uniform(2, 3),
    stats.norm(loc=0, scale=2),
    stats.lognorm(0.3, scale=80),
    stats.lognorm(s=5),
    stats.triang(0.3, 1, 4),
    stats.triang(0, 1),
    stats.triang(c=1, loc=1),
    stats.truncnorm(-1, 2, 310, 5),
    stats.truncnorm(0, np.inf, 1),
    stats.truncnorm(8, 9),
    stats.truncnorm(-np.inf, -34),
    stats.truncnorm(1, 1.001),
]
OTHERS = [stats.weibull_min(2, scale=3), stats.truncnorm(40, 41), stats.cauchy()]


def label(law):
    return f"{law.dist.name}{law.args}"


@pytest.fixture(params=hk.instruction_sets())
def each_set(request, monkeypatch):
    monkeypatch.setenv("HENKIT_SIMD", request.param)


def drawn(laws, count, sobol=False, seed=0, rows=None, mixing=NO_MIXING, size=2**20):
    named = {str(i): _distribution(law, "x") for i, law in enumerate(laws)}
    chunks = StudySamples(named, count, sobol, seed, mixing).chunks(size, rows)
    return np.hstack([list(chunk.values()) for chunk in chunks])


def splitmix(seed, n):
    z = (seed + (n + 1) * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


@pytest.mark.parametrize("first", [0, 77, 10**15 - 300])
def test_random_numbers_are_those_of_splitmix(each_set, first):
    assert [splitmix(1234567, n) for n in range(2)] == [6457827717110365317, 3203168211198807973]
    rows, seeds = range(first, first + 300), np.random.SeedSequence(5).generate_state(3, np.uint64).tolist()
    expected = [[((splitmix(seed, n) >> 12) + 0.5) / 2**52 for n in rows] for seed in seeds]
    assert_array_equal(drawn([(0, 1)] * 3, 10**15, seed=5, rows=rows), expected)


@pytest.mark.parametrize("first", [0, 1001, 10**15 - 300])
def test_the_command_has_the_bits_of_numpy(each_set, first):
    ranges = {"a": (80.1, 100.7), "b": (-3e-7, 1e9), "c": (5, 2)}
    unit = np.random.Generator(np.random.PCG64(9).advance(3 * first)).random((300, 3)).T
    (found,) = Samples(ranges, 10**15, False, 9).chunks(2**60, range(first, first + 300))
    for (name, (low, high)), column in zip(ranges.items(), unit, strict=True):
        assert_array_equal(found[name], low + (high - low) * column)


def test_each_replicate_fills_the_cells_that_scipys_sequence_fills(each_set):
    """Scrambling only permutes the cells of any grid of powers of two."""
    points = drawn([(0, 1)] * 5, 4096, sobol=True, seed=3).reshape(5, 256, 16)
    plain = qmc.Sobol(5, scramble=False).random(256).T
    for grid in (256, 1, 1, 1, 1), (16, 16, 1, 1, 1), (1, 2, 8, 4, 4), (4, 1, 1, 64, 1), (1, 1, 16, 1, 16):

        def filling(values, grid=grid):
            return sorted(np.unique((values.T * grid).astype(int), axis=0, return_counts=True)[1])

        assert [filling(points[..., replicate]) for replicate in range(16)] == [filling(plain)] * 16
    assert len(np.unique(points)) == points.size
    # Unlike a shift alone, it leaves no even spacing.
    assert len(np.unique(np.diff(np.sort(points[0, :, 0])))) > 4


@pytest.mark.parametrize("law", IN_KERNEL, ids=label)
def test_quantile_functions_to_near_rounding(each_set, law):
    tail = np.ldexp(np.rint(np.geomspace(1, 2**52, 3000)), -53)
    u = np.concatenate([tail, 1 - tail, np.linspace(0, 1, 4097)[1:-1]])
    own = _distribution(law, "x")
    assert own.then is None
    expected = law.ppf(u)
    if law.dist.name == "truncnorm" and law.args[1] == np.inf:  # SciPy loses this upper tail
        expected = 1 - special.ndtri((1 - u) / 2)
    # An exponential multiplies the error of its argument, here up to 40.
    assert_allclose(_core.quantiles(own.numbers(), u), expected, rtol=3e-14 if "log" in own.kind else 3e-15)


@pytest.mark.parametrize("sobol", [False, True])
def test_samples_follow_their_laws(each_set, sobol):
    for law, values in zip(IN_KERNEL + OTHERS, drawn(IN_KERNEL + OTHERS, 5000, sobol), strict=True):
        assert stats.kstest(values, law.cdf, method="asymp").pvalue > 1e-3, label(law)


def test_random_normal_values_are_box_and_mullers(each_set):
    u, v = drawn([(0, 1)], 2**16).reshape(-1, 2, 64).swapaxes(0, 1)
    radius, angle = np.sqrt(-2 * np.log(u)), np.pi * (abs(2 * v - 1) - 0.5 + (v < 0.5))
    expected = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=1).ravel()
    assert_allclose(drawn([stats.norm()], 2**16)[0], expected, rtol=0, atol=5e-15)


def test_tails_are_full_and_neighbours_independent():
    z = drawn([stats.norm()] * 2, 2**20)
    edges = np.array([-np.inf, -4, -3.5, -3, -2, 0, 2, 3, 3.5, 4, np.inf])
    assert stats.chisquare(np.histogram(z, edges)[0], z.size * np.diff(special.ndtr(edges))).pvalue > 1e-3
    cells = (special.ndtr(z) * 32).astype(int)
    others = (
        np.roll(cells[0], 1),
        np.roll(cells[0], 64),
        cells[1],
        special.ndtr(drawn([stats.norm()], 2**20, seed=1)[0]) * 32,
    )
    for other in others:
        assert stats.chisquare(np.bincount(32 * cells[0] + other.astype(int))).pvalue > 1e-3


@pytest.mark.parametrize("sobol", [False, True])
def test_correlated_inputs_keep_their_laws(each_set, sobol):
    laws = [stats.norm(3, 2), stats.lognorm(1), stats.uniform(), stats.triang(0.2), stats.gamma(2)]
    matrix = np.identity(5)
    matrix[0, 1] = matrix[1, 0] = 0.8
    matrix[3, 4] = matrix[4, 3] = -0.6
    matrix[0, 4] = matrix[4, 0] = 0.3
    mixing = mixing_of(matrix, list("abcde"))
    values = drawn(laws, 2**15, sobol, mixing=mixing)
    shares = np.array([law.cdf(row) for law, row in zip(laws, values, strict=True)])
    assert_allclose(np.corrcoef(special.ndtri(shares)), matrix, atol=0.02)
    assert stats.kstest(shares, "uniform", axis=1, method="asymp").pvalue.min() > 1e-3
    assert_array_equal(
        drawn(laws, 2**15, sobol, rows=range(333, 999), mixing=mixing, size=100), values[:, 333:999]
    )


def test_three_ways_to_state_a_correlation():
    laws = {"H1.supply": stats.norm(310, 5), "E1.ua": (100, 200), "H3.supply": stats.norm(273, 2)}
    names = ["H3.supply", "H1.supply"]
    ways = (
        [[1, 0, -1], [0, 1, 0], [-1, 0, 1]],
        {tuple(names): -1},
        pd.DataFrame([[1, -1], [-1, 1]], names, names),
    )
    first, *others = (hk.sample(CRUDE, laws, 10, correlation=way).inputs(7) for way in ways)
    assert others == [first, first]
    assert (first["H1.supply"] - 310) / 5 == pytest.approx((273 - first["H3.supply"]) / 2)


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        (np.identity(2), "each of the 3 parameters"),
        (np.ones(3), "rows and columns"),
        (2 * np.identity(3), "H1.supply with H1.supply is 2, but must be 1"),
        (np.tri(3), "the same both ways round"),
        (np.full((3, 3), np.nan), "must be finite"),
        (1.9 * np.identity(3) - 0.9, "positive semidefinite"),
        ({("H1.supply", "C1.supply"): 1.2}, "from -1 to 1"),
        ({("H1.supply", "C1.supply"): 0.2, ("C1.supply", "H1.supply"): 0.3}, "both ways round"),
        ({("H1.suply", "C1.supply"): 0.2}, "did you mean 'H1.supply'"),
        ({"H1.supply": 0.2}, "pairs of names"),
        (pd.DataFrame(np.identity(2), ["a", "b"], ["b", "a"]), "same names"),
    ],
)
def test_what_is_no_correlation_matrix_is_refused(correlation, message):
    with pytest.raises(hk.InputError, match=f"^correlation.*{message}"):
        hk.sample(CRUDE, None, 10, correlation=correlation)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (stats.norm, "lacks its parameters"),
        (stats.norm(310, 0), "scale above 0"),
        (stats.norm(310, -1), "scale above 0"),
        (stats.triang(2), "no median"),
        (stats.norm([300, 310], 5), "arrays"),
        (stats.multivariate_normal([0, 0]), "must be a distribution"),
        ((320, 300), "in that order"),
        ((0, np.inf), "finite ends"),
        (np.arange(5), "must be a distribution"),
        ("normal", "must be a distribution"),
    ],
)
def test_what_is_no_law_is_refused(law, message):
    with pytest.raises(hk.InputError, match=f"^H1.supply: .*{message}"):
        hk.sample(CRUDE, {"H1.supply": law}, 10)


def test_laws_of_scipys_newer_interface():
    study = hk.sample(CRUDE, {"H1.supply": stats.Normal(mu=310, sigma=5)}, 4096, "H1.supply", sampler="sobol")
    assert (study.mean["H1.supply"], study.std["H1.supply"]) == pytest.approx((310, 5), abs=0.02)


def test_laws_from_data_need_no_freezing():
    laws = {
        "H1.supply": stats.rv_histogram(([1, 3], [300, 310, 320])),
        "E1.ua": stats.rv_discrete(values=([100, 200], [0.25, 0.75])),
    }
    study = hk.sample(CRUDE, laws, 4096.0, list(laws), sampler="sobol")
    assert dict(study.mean) == pytest.approx({"H1.supply": 312.5, "E1.ua": 175}, abs=0.01)
