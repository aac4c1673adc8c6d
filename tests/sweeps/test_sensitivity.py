"""Sobol indices against the exact ones of linear networks, and against SciPy's."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import henkit as hk

from tests.support.networks import example, pair

CRUDE = example("crude_train")
SUPPLIES = {
    "H1.supply": stats.norm(310, 5),
    "H3.supply": stats.uniform(260, 30),
    "C1.supply": stats.triang(0.2, 40, 40),
}


def as_array(found, indices):
    return np.array([[indices[output, name] for name in found.parameters] for output in found.names])


def exact_indices(net, laws, outputs):
    """With flows and UA fixed, each outlet is a weighted sum of the supplies."""
    parts = hk.gains(net, list(laws), outputs).matrix.toarray() ** 2 * [law.var() for law in laws.values()]
    return parts / parts.sum(1, keepdims=True)


def test_a_linear_network():
    found = hk.sensitivity(CRUDE, SUPPLIES, "*.outlet")
    exact = exact_indices(CRUDE, SUPPLIES, "*.outlet")
    assert_allclose(as_array(found, found.first), exact, atol=3e-3)
    assert_allclose(as_array(found, found.total), exact, atol=3e-3)
    assert (found.count, found.share_ok, len(found.total)) == (8192 * 5, 1, 18)


def interacting():
    """With endless flows the duty is UA times the difference, a product whose indices are known."""
    laws = {"E.ua": stats.uniform(0, 10), "H.supply": stats.norm(30, 20), "C.supply": stats.uniform(15, 10)}
    parts = np.array([10**2 * laws["E.ua"].var(), 25 * 400, 25 * laws["C.supply"].var()])
    joint = laws["E.ua"].var() * np.array([400, laws["C.supply"].var()])
    variance = parts.sum() + joint.sum()
    return (
        pair((90, np.inf), (0, np.inf), ua=1),
        laws,
        parts / variance,
        np.add(parts, [joint.sum(), *joint]) / variance,
    )


def test_intervals_cover_the_truth():
    """Of 200 at 95 %, 180 to 198 do but for one time in 600."""
    net, laws, first, total = interacting()
    runs = [hk.sensitivity(net, laws, "E.duty", 1024, seed=seed, threads=1) for seed in range(200)]
    for kind, exact in ("first_interval", first), ("total_interval", total):
        low, high = np.array([as_array(run, getattr(run, kind))[0] for run in runs]).transpose(2, 0, 1)
        covered = ((low <= exact) & (exact <= high)).sum(0)
        assert ((covered >= 180) & (covered <= 198)).all(), (kind, covered)


@pytest.mark.parametrize("optimal", [False, True])
def test_against_scipy(optimal):
    laws = {
        "H1.mcp": stats.uniform(60, 60),
        "E1.ua": stats.lognorm(1, scale=180),
        "C1.supply": stats.norm(52, 10),
    }
    outputs = ["cost", "E1.duty"] if optimal else ["C1.outlet", "E2.duty"]

    def model(x):
        return hk.sweep(CRUDE, dict(zip(laws, x, strict=True)), outputs, optimal).array.copy()

    if optimal:
        laws = {
            "H1.supply": stats.uniform(250, 100),
            "H3.supply": stats.uniform(255, 60),
            "HU1.price": stats.norm(400, 40),
        }
    theirs = stats.sobol_indices(func=model, n=2**13, dists=list(laws.values()), rng=1)
    found = hk.sensitivity(CRUDE, laws, outputs, optimal=optimal)
    assert found.share_ok == 1
    assert_allclose(as_array(found, found.first), theirs.first_order, atol=0.01)
    assert_allclose(as_array(found, found.total), theirs.total_order, atol=0.01)


def test_no_bit_depends_on_threads_or_workers(monkeypatch):
    monkeypatch.setattr("henkit.sweeps.sensitivity._NUMBERS_A_CHUNK", 2**13)
    reports = []
    alone = hk.sensitivity(CRUDE, SUPPLIES, samples=20_000, threads=1, progress=reports.append)
    assert (reports == sorted(reports), reports[-1]) == (True, alone.count)
    with ThreadPoolExecutor(3) as pool:
        for options in {"threads": 4}, {"executor": pool}:
            assert hk.sensitivity(CRUDE, SUPPLIES, samples=20_000, **options).to_dict() == alone.to_dict()
    assert pickle.loads(pickle.dumps(alone)).to_dict() == alone.to_dict()


def test_outputs_that_do_not_vary():
    rated, operated = (hk.sensitivity(CRUDE, samples=256, optimal=optimal) for optimal in (False, True))
    assert (rated.constant, rated.total["cost", "H1.supply"], rated.first_interval["cost", "H1.supply"]) == (
        ("cost",),
        0,
        (0, 0),
    )
    assert "duties are fixed" in rated.to_text()
    assert operated.constant == ("H1.outlet", "H2.outlet", "H3.outlet", "H4.outlet", "C1.outlet")
    assert list(operated.to_pandas().query("output == 'cost'").parameter) == [
        "H1.supply",
        "H3.supply",
        "C1.supply",
    ]


def test_impossible_draws_give_the_indices_of_the_rest_and_are_reported():
    found, rest = (hk.sensitivity(CRUDE, SUPPLIES | {"E1.ua": (low, 100)}, "C1.outlet") for low in (-25, 0))
    assert found.share_ok == approx(0.8, abs=1e-3)
    assert_allclose(as_array(found, found.total), as_array(rest, rest.total), atol=0.01)
    assert_allclose(as_array(found, found.first), as_array(rest, rest.first), atol=0.01)
    assert ("only a guide" in found.to_text(), "only a guide" in rest.to_text()) == (True, False)
    none = hk.sensitivity(CRUDE, {"E1.ua": (-2, -1)}, "C1.outlet", 128)
    assert (np.isnan(none.total["C1.outlet", "E1.ua"]), "none is ok" in none.to_text()) == (True, True)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hk.sensitivity(CRUDE, samples=10), "^samples"),
        (lambda: hk.sensitivity(CRUDE, None, 1000), "samples="),
        (lambda: hk.sensitivity(CRUDE, confidence=95), "^confidence"),
        (lambda: hk.sensitivity(CRUDE, samples=128).total["cost"], "pairs of an output and a parameter"),
        (lambda: hk.sensitivity(CRUDE, samples=128).total["cost", "H1.suply"], "did you mean 'H1.supply'"),
        (lambda: hk.sensitivity(CRUDE, samples=128).total["H1.supply", "cost"], "not among the outputs"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(hk.InputError, match=message):
        call()


def test_a_limit_that_is_not_set_does_not_vary():
    found = hk.sensitivity(
        example("four_streams"), {"H1.supply": (89, 91)}, ["CU1.max_duty", "H1.outlet"], 128
    )
    assert (found.constant, "nan" in found.to_text()) == (("CU1.max_duty",), False)
