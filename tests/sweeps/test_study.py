"""`hk.sample` against sweeps of the same scenarios, and its errors against known answers."""

import json
import math
import pickle
import random
import signal
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import stats

import henkit as hk
from henkit.model.network import selection_of
from henkit.sweeps.quantiles import Ranks, with_bins
from henkit.sweeps.tally import Layout, merged, tally_of

from tests.support.generators import make_site
from tests.support.networks import example, random_plant
from tests.support.real_plants import real_plant

CRUDE, FOUR = example("crude_train"), example("four_streams")
LAWS = {"H1.supply": stats.norm(310, 5), "H2.mcp": stats.norm(21, 10), "E2.ua": stats.lognorm(0.2, scale=200)}
SHARES = np.array([0, 1e-5, 0.001, 0.05, 0.2, 0.3, 0.5, 0.7, 0.95, 0.999, 1])


def scenarios(study):
    (columns,) = study._samples.chunks(2**40)
    return columns | study._fixed


def assert_summarises(study, table):
    assert study.counts == {status: np.sum(table.status == status) for status in study.counts}
    for status, numbers in study.failed.items():
        assert_array_equal(numbers, np.flatnonzero(table.status == status)[:1000])
    for name in study.names if table.ok.any() else ():
        values = table[name][table.ok]
        noise = 1e-13 * abs(values).max()
        assert (study.mean[name], study.std[name]) == approx(
            (values.mean(), values.std()), rel=1e-12, abs=noise
        )
        assert (study.min[name], study.max[name]) == (values.min(), values.max())
        assert (study.argmin[name], study.argmax[name]) == (
            np.nanargmin(table[name]),
            np.nanargmax(table[name]),
        )
        missed = abs(study.quantile(name, SHARES) - np.quantile(values, SHARES))
        assert (missed <= study.quantile_error(name, SHARES) + noise / 100).all()
        assert study.histogram(name)[0].sum() == len(values)


@pytest.mark.parametrize("sampler", ["random", "sobol"])
@pytest.mark.parametrize("count", [1, 2, 127, 1000, 50_001])
@pytest.mark.parametrize("simd", hk.instruction_sets())
def test_it_summarises_its_scenarios(monkeypatch, simd, count, sampler):
    monkeypatch.setenv("HENKIT_SIMD", simd)
    study = hk.sample(CRUDE, LAWS | {"HU1.duty": 500}, count, sampler=sampler)
    assert_summarises(study, hk.sweep(CRUDE, scenarios(study)))


@pytest.mark.parametrize("seed", range(24))
def test_random_plants(seed):
    rng = random.Random(seed)
    net = hk.Network.from_dict(real_plant(rng) if seed % 2 else random_plant(seed, extremes=True))
    sized = [name for name in selection_of(net, ("*",), True).rows if name.endswith((".ua", ".supply"))]
    laws = {name: stats.norm(net[name], 1 + abs(net[name]) / 4) for name in sized if math.isfinite(net[name])}
    study = hk.sample(net, laws, 700, ["*.outlet", "cost", "*.duty"], seed=seed)
    assert_summarises(study, hk.sweep(net, scenarios(study), study.names))


def test_mass_networks_and_derived_results():
    for net, outputs in (example("mass_network"), "*.load"), (CRUDE, "*.approach"):
        study = hk.sample(net, None, 17_000, outputs)
        assert_summarises(study, hk.sweep(net, scenarios(study), outputs))


@pytest.mark.parametrize("sampler", ["random", "sobol"])
@pytest.mark.parametrize("count", [5000, 70_001])
@pytest.mark.parametrize("other", [{}, {"E1.ua": stats.weibull_min(9, scale=180)}], ids=["kernel", "scipy"])
def test_no_bit_depends_on_threads_workers_or_chunks(monkeypatch, other, count, sampler):
    def found(**options):
        study = hk.sample(CRUDE, LAWS | other, count, seed=4, sampler=sampler, **options)
        return study.to_dict(), study.histogram("C1.outlet")[0].tolist(), study.failed["bad_input"].tolist()

    alone = found(threads=1)
    assert found(threads=5) == alone
    with ThreadPoolExecutor(3) as pool:
        assert found(executor=pool) == alone
    monkeypatch.setattr("henkit.sweeps.reduction.chunk_size", lambda _: 384)
    assert found(threads=2) == alone


@pytest.mark.parametrize(
    ("laws", "count"), [(None, 20_000), ({"H1.mcp": (15, 25), "C2.target": (30, 70)}, 2000)]
)
def test_nor_in_an_optimal_study(laws, count):
    def found(**options):
        outputs = ["cost", "*.duty"]
        study = hk.sample(FOUR, laws, count, outputs, optimal=True, **options)
        return study.to_dict(), hk.sensitivity(FOUR, laws, outputs, count // 8, True, **options).to_dict()

    alone = found(threads=1)
    with ThreadPoolExecutor(3) as pool:
        assert found(threads=3) == found(executor=pool) == alone


def test_the_two_ways_through_the_kernel_agree():
    as_python = stats.Uniform(a=0, b=1)
    one, other = (hk.sample(CRUDE, {"E1.hot_bypass": law}, 40_000).to_dict() for law in ((0, 1), as_python))
    assert one == other


def test_sums_are_exact_in_any_order():
    values = 1e9 + np.random.default_rng(0).standard_cauchy((1, 1280)) * 1e-3
    parts = [
        tally_of(Layout(1), values[:, first : first + 128], first=first) for first in range(0, 1280, 128)
    ]
    found = merged(parts[::-1]).moments(0)
    exact = [Fraction(value) for value in values[0]]
    mean = sum(exact) / 1280
    assert found == tally_of(Layout(1), values).moments(0)
    assert found.mean == float(mean)
    assert found.std == approx(math.sqrt(sum((value - mean) ** 2 for value in exact) / 1280), rel=1e-8)
    assert tally_of(Layout(1), -values).moments(0) == (-found.mean, *found[1:])


AWKWARD = {
    "normal": lambda rng, n: rng.normal(300, 2, n),
    "cauchy": lambda rng, n: rng.standard_cauchy(n),
    "lognormal": lambda rng, n: rng.lognormal(0, 8, n),
    "constant": lambda rng, n: np.full(n, 0.1),
    "zeros": lambda rng, n: rng.choice([0.0, -0.0], n),
    "clipped": lambda rng, n: rng.normal(0.5, 1, n).clip(0, 1.7),
    "atom inside": lambda rng, n: np.where(rng.random(n) < 0.2, 0.77, rng.normal(0, 1, n)),
    "discrete": lambda rng, n: rng.poisson(30, n) / 3,
    "round-off": lambda rng, n: 95 + rng.normal(0, 2e-14, n),
    "rare": lambda rng, n: np.where(np.arange(n) % 2000 == 1999, rng.normal(0, 1e6, n), 0.0),
    "rising": lambda rng, n: np.linspace(-1, 1e4, n) ** 3,
    "tiny": lambda rng, n: rng.normal(0, 1e-200, n),
    "late": lambda rng, n: np.where(np.arange(n) < 2000, np.nan, rng.normal(-5, 1, n)),
    "infinite": lambda rng, n: rng.choice([-np.inf, 1, 2, np.inf], n) * rng.random(n),
}


def binned(values):
    keeping = Layout(1, keeps_values=True)
    layout = with_bins(keeping, tally_of(keeping, values[None, :1024]))
    parts = [tally_of(layout, part[None]) for part in np.array_split(values, 3)]
    return Ranks(layout, merged(parts), 0)


@pytest.mark.parametrize("kind", AWKWARD)
def test_every_value_lies_within_the_bounds_of_its_rank(kind):
    values = AWKWARD[kind](np.random.default_rng(1), 60_000)
    ranks, ordered = binned(values), np.sort(values[~np.isnan(values)])
    guess, low, high = ranks.at(np.arange(len(ordered)))
    assert ((low <= ordered) & (ordered <= high) & (low <= guess) & (guess <= high)).all()
    assert ranks.histogram(np.array([-np.inf, 0.5, np.inf])).sum() == len(ordered)
    if kind not in ("infinite", "late", "rising"):
        lower, median, upper = np.quantile(ordered, [0.25, 0.5, 0.75])
        assert (
            high - low <= (abs(ordered - median) + upper - lower) / 400 + 1e-11 * abs(median) + 1e-20
        ).all()


def test_atoms_are_exact_and_smooth_quantiles_much_nearer_than_the_bound():
    rng = np.random.default_rng(2)
    assert_array_equal(
        binned(AWKWARD["clipped"](rng, 10**5)).quantiles(np.array([0.3, 0.9])), [[0, 1.7], [0, 0]]
    )
    assert_array_equal(binned(AWKWARD["atom inside"](rng, 10**5)).quantiles(np.array([0.7])), [[0.77], [0]])
    values = rng.normal(0, 1, 10**6)
    assert_allclose(binned(values).quantiles(SHARES[3:-2])[0], np.quantile(values, SHARES[3:-2]), atol=2e-4)


@pytest.mark.parametrize("count", [3000, 100_000])
def test_histograms_are_numpys(count):
    study = hk.sample(CRUDE, LAWS | {"E1.ua": stats.randint(100, 104)}, count, ["C1.outlet", "E1.ua", "cost"])
    table = hk.sweep(CRUDE, scenarios(study), study.names)
    for name, *options in (
        ("C1.outlet", 50),
        ("C1.outlet", 7, (240, 250)),
        ("E1.ua", [99, 101, 102, 103]),
        ("cost", 3),
    ):
        (counts, edges), expected = (
            study.histogram(name, *options),
            np.histogram(table[name][table.ok], *options),
        )
        assert_allclose(counts, expected[0], atol=20 if count > 3000 and name == "C1.outlet" else 0)
        assert_allclose(edges, expected[1])


@pytest.mark.parametrize(("sampler", "quantile_t"), [("random", 1.96), ("sobol", 2.131)])
def test_intervals_cover_the_truth(sampler, quantile_t):
    """Of 300 at 95 %, 274 to 295 do but for one time in 300. A tenth of the draws are impossible."""
    laws = {"H1.supply": stats.lognorm(0.1, scale=310), "C1.supply": (40, 60), "E7.ua": (-10, 90)}
    outputs, law = ["H1.supply", "E7.ua"], laws["H1.supply"]
    studies = [
        hk.sample(CRUDE, laws, 1024, outputs, seed=seed, sampler=sampler, threads=1) for seed in range(300)
    ]
    for name, mean in ("H1.supply", law.mean()), ("E7.ua", 45):
        assert (
            274
            <= sum(abs(s.mean[name] - mean) <= quantile_t * s.standard_error[name] for s in studies)
            <= 295
        )
    low, high = np.array([study.quantile_interval("H1.supply", 0.9) for study in studies]).T
    assert np.sum((low <= law.ppf(0.9)) & (law.ppf(0.9) <= high)) >= 274
    assert np.median(high - low) == approx(2 * 1.96 * math.sqrt(0.09 / 921) / law.pdf(law.ppf(0.9)), rel=0.15)
    assert studies[0].quantile_interval("H1.supply", 0.9999)[1] == np.inf


def test_rated_targets():
    net = CRUDE.replace({"H1.target": [100, 104], "H2.target": [-np.inf, 170]})
    laws = LAWS | {
        "H3.target": (250, 258),
        "H1.target_high": 103.0,
        "H5.target": 178.0,
        "H2.target_low": (100, 160),
    }
    study = hk.sample(net, laws, 20_000, "cost")
    inputs = scenarios(study)
    table = hk.sweep(net, inputs)
    limits = {
        "H1": (100, 103),
        "H2": (inputs["H2.target_low"], 170),
        "H3": (inputs["H3.target"],) * 2,
        "H5": (178, 178),
    }
    for name, (low, high) in limits.items():
        below, above = (
            (miss).sum() / table.ok.sum()
            for miss in (table[f"{name}.outlet"] < low, table[f"{name}.outlet"] > high)
        )
        assert (study.share_below[name], study.share_above[name]) == approx((below, above), abs=3e-4)
        assert 0 < below < study.share_missed[name] == study.share_below[name] + study.share_above[name]
    assert study.names == ("cost",)


def test_optimal_studies():
    laws = {"H1.supply": (75, 100), "C2.target": (30, 70), "E1.ua": stats.norm(70, 30)}
    study = hk.sample(FOUR, laws, 400, ["cost", "*.duty"], optimal=True)
    table = hk.sweep(FOUR, scenarios(study), study.names, optimal=True)
    assert min(study.counts[status] for status in ("ok", "bad_input", "infeasible")) > 0
    assert_array_equal(study.failed["infeasible"], np.flatnonzero(table.status == "infeasible"))
    assert study.quantile("cost", SHARES) == approx(np.nanquantile(table["cost"], SHARES))
    shortfalls = []
    for scenario in study.failed["infeasible"]:
        with pytest.raises(hk.Infeasible) as raised:
            hk.operate(FOUR.replace(study.inputs(scenario)))
        shortfalls.append(raised.value.shortfalls)
    assert study.reason(study.failed["infeasible"][-1]) == str(raised.value)
    for name, share in study.share_below.items():
        assert share == approx(
            sum(own.get(name, 0) > 0 for own in shortfalls) / (400 - study.counts["bad_input"])
        )
    assert "duties are fixed" not in study.to_text()


def test_misses_that_are_estimated_say_so():
    laws = {"H1.supply": (40, 100), "C2.target": (30, 70)}
    few, many = (hk.sample(FOUR, laws, count, "cost", optimal=True) for count in (500, 4000))
    assert "estimated" not in few.to_text()
    assert f"from the first 1,000 of the {many.counts['infeasible']:,} infeasible" in many.to_text()
    assert many.to_dict()["infeasible_examined"] == 1000


def test_scenarios_that_cannot_run_at_all_are_said_to_miss_nothing():
    net = hk.Network.from_dict(
        {
            "format": 2,
            "utilities": {"Water": {"side": "cold", "supply": 30}},
            "hot": {"H": {"supply": 80, "mcp": 1, "target": [0, 100], "path": ["C"]}},
            "coolers": {"C": {"utility": "Water", "ua": 1, "min_duty": 20}},
        }
    )
    study = hk.sample(net, {"H.supply": (40, 90)}, 100, "cost", optimal=True)
    count = study.counts["infeasible"]
    assert (count > 0, study.share_missed["H"]) == (True, 0)
    assert f"In {count} of the {count} infeasible scenarios examined, no operation" in study.to_text()


def test_the_text_leads_with_what_varies():
    net = CRUDE.replace({"H2.target": [0, hk.simulate(CRUDE)["H2.outlet"]]})
    study = hk.sample(net, None, 100, ["H2.outlet", "H2.target", "*.max_duty"])
    text = study.to_text()
    assert "nan" not in text
    assert "Without a value: H2.target" in text
    assert text.index("\nH2  ") < text.index("\nH1  ")
    with pytest.raises(hk.InputError, match="streams with a target: H1, H2"):
        study.share_missed["H2.outlet"]


def test_outputs_held_at_their_targets_are_said_once():
    text = hk.sample(CRUDE, None, 500, ["H1.outlet", "H4.outlet", "cost"], optimal=True).to_text()
    assert text.endswith("The same in all: H1.outlet = 95 and H4.outlet = 95")
    assert (text.count("H1.outlet"), "\ncost " in text) == (1, True)


def test_moving_the_splits_is_passed_on():
    net = example("split_priced")
    with pytest.raises(hk.InputError, match="move_splits"):
        hk.sample(net, {"C1.mcp": (90, 110)}, 8, move_splits=True)
    assert "S1.fraction1" in hk.sample(net, {"C1.mcp": (90, 110)}, 8, optimal=True, move_splits=True).names


def test_impossible_draws_are_reported():
    study = hk.sample(CRUDE, LAWS, 10**5)
    assert study.shares["bad_input"] == approx(stats.norm.cdf(-2.1), abs=2e-3)
    assert study.share_ok + study.shares["bad_input"] == approx(1)
    assert "bad input" in study.to_text()
    assert "H2.mcp: must be 0 or more" in study.to_text()
    assert "duties are fixed" in study.to_text()
    assert study.reason(study.argmax["C1.outlet"]) == ""


@pytest.mark.parametrize("count", [5, 20_000])
def test_nothing_is_ok(count):
    study = hk.sample(CRUDE, {"H1.mcp": (-2, -1)}, count, sampler="sobol")
    figures = (
        study.mean["cost"],
        study.quantile("cost", 0.5),
        study.share_missed["H1"],
        *study.quantile_interval("cost", 0.5),
    )
    assert (np.isnan(figures).all(), study.share_ok, study.argmin["cost"]) == (True, 0, None)
    assert (study.histogram("cost")[0].sum(), "H1.mcp" in study.to_text()) == (0, True)


def test_it_is_saved_and_pickled(tmp_path):
    study = hk.sample(CRUDE, LAWS | {"E1.ua": math.inf}, 20_000, ["*.outlet", "E1.ua"])
    assert (study.mean["E1.ua"], study.quantile("E1.ua", 0.5)) == (math.inf, math.inf)
    assert pickle.loads(pickle.dumps(study)).to_text() == study.to_text()
    assert study.to_pandas().set_index("name").loc["H1.outlet", "p95"] == study.quantile("H1.outlet", 0.95)
    hk.save(study, tmp_path / "study.json")
    assert json.loads((tmp_path / "study.json").read_text("utf-8"))["status"] == study.counts


def test_memory_is_flat():
    net, peaks = hk.Network.from_dict(make_site(20)), []
    for count in 10**5, 10**6:
        tracemalloc.start()
        hk.sample(net, {"*.ua": (10, 30)}, count, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0] < 3e6


@pytest.mark.parametrize("optimal", [False, True])
def test_ctrl_c_stops_it(optimal):
    with pytest.raises(KeyboardInterrupt):
        hk.sample(CRUDE, None, 10**15, optimal=optimal, progress=lambda _: signal.raise_signal(signal.SIGINT))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hk.sample(CRUDE, count=0), "^count"),
        (lambda: hk.sample(CRUDE, count=1.5), "^count"),
        (lambda: hk.sample(CRUDE, None, "cost"), "outputs="),
        (lambda: hk.sample(CRUDE, seed=-1), "^seed"),
        (lambda: hk.sample(CRUDE, sampler="halton"), "^sampler"),
        (lambda: hk.sample(CRUDE, outputs=[]), "^outputs"),
        (lambda: hk.sample(CRUDE, {}), "at least one parameter"),
        (lambda: hk.sample(CRUDE, {"H1.suply": (1, 2)}), "did you mean"),
        (lambda: hk.sample(CRUDE, {"H1.supply": (1, 2), "H1.mcp": -1}), "H1.mcp"),
        (lambda: hk.sample(CRUDE, {"CU1.duty": (1, 2)}, optimal=True), "cannot be varied"),
        (lambda: hk.sample(example("structural")), r"no \[disturbances\]"),
        (lambda: hk.sample(CRUDE, count=9).mean["cots"], "did you mean 'cost'"),
        (lambda: hk.sample(CRUDE, count=9).quantile("cost", 95), "^q: must be from 0 to 1"),
        (lambda: hk.sample(CRUDE, count=9).quantile("E1.duty", 0.5), "not among"),
        (lambda: hk.sample(CRUDE, count=9).histogram("cost", [2, 1]), "^bins"),
        (lambda: hk.sample(CRUDE, count=9).histogram("cost", 5, (2, 1)), "^range"),
        (lambda: hk.sample(CRUDE, count=9).inputs(9), "^scenario"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(hk.InputError, match=message):
        call()
