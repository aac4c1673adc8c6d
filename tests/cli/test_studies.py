"""The command's distributions, percentiles and Sobol indices."""

import re
import shlex

import numpy as np
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy import stats

import henkit as hk

from tests.support.networks import EXAMPLES, ROOT, example
from tests.test_docs import blocks

CRUDE = EXAMPLES / "crude_train.toml"
LAWS = {
    "H1.supply=normal:310:5": stats.norm(310, 5),
    "H1.mcp=normal:80:5%": stats.norm(80, 4),
    "E1.ua=lognormal:180:0.2": stats.lognorm(0.2, scale=180),
    "E2.ua=triangular:100:200:225": stats.triang(0.8, 100, 125),
    "H2.mcp=truncnormal:20:10:0:inf": stats.truncnorm(-2, np.inf, 20, 10),
    "E3.ua=uniform:50:90": stats.uniform(50, 40),
}


def test_distributions_are_quantiles_of_numpys_numbers(henkit):
    words = [word for text in LAWS for word in ("--distribution", text)]
    rows = henkit("sweep", CRUDE, "--random", 300, "--seed", 7, *words, "--json").json()
    for (text, law), unit in zip(LAWS.items(), np.random.default_rng(7).random((300, 6)).T, strict=True):
        assert_allclose([row[text.partition("=")[0]] for row in rows], law.ppf(unit), rtol=1e-12)


def test_numbers_with_units(henkit):
    words = (
        "sweep",
        EXAMPLES / "plant_refinery.toml",
        "--random",
        5,
        "--outputs",
        "cost",
        "--json",
        "--distribution",
    )
    one, other = (henkit(*words, f"Crude.supply=normal:{text}").json() for text in ("68 F:9 F", "20:5"))
    assert [row["Crude.supply"] for row in one] == approx([row["Crude.supply"] for row in other])


def test_correlations(henkit):
    rows = henkit(
        "sweep", CRUDE, "--sobol", 512, "--correlation", "H1.supply, C1.supply=-0.9", "--json"
    ).json()
    found = stats.spearmanr(*([row[name] for row in rows] for name in ("H1.supply", "C1.supply")))
    assert found.statistic == approx(6 / np.pi * np.arcsin(-0.45), abs=0.01)


@pytest.mark.parametrize(
    "source",
    [
        ["--random", 150],
        ["--random", 300_000, "--range", "E1.ua=-10:200"],
        ["--grid", "H1.supply=300:320:400", "--grid", "E1.ua=-10:200:400"],
        ["--sobol", 20_000, "--optimal"],
    ],
    ids=lambda source: f"{source[0]} {source[1]}",
)
def test_percentiles_keep_to_their_bound(henkit, source):
    words = "sweep", CRUDE, *source, "--percentiles", "0.1,50", "--percentiles", 95, "--json"
    found = henkit(*words).json(), henkit(*words, "-o", "rows.parquet").json()
    rows = pyarrow.parquet.read_table("rows.parquet")
    for name, figures in (item for statistics in found for item in statistics["outputs"].items()):
        values = rows[name].to_numpy()
        expected = approx(
            np.nanpercentile(values, [0.1, 50, 95]), rel=1e-14, abs=figures["percentile_error"] + 1e-9
        )
        assert [figures[key] for key in ("p0.1", "p50", "p95")] == expected
        assert figures["percentile_error"] <= (figures["max"] - figures["min"]) / 300 + 1e-9
        assert (figures["mean"], figures["std"]) == approx((np.nanmean(values), np.nanstd(values)), abs=1e-9)


def test_percentiles_of_a_table_that_outgrows_its_values(henkit, monkeypatch):
    monkeypatch.setattr("henkit.cli.sweep.chunk_size", lambda *_: 7000)
    values = np.random.default_rng(0).normal(310, 5, 30_000)
    np.savetxt("in.csv", values, header="H1.supply", comments="")
    words = "--scenarios", "in.csv", "--outputs", "C1.outlet", "--percentiles", 90, "--json"
    figures = henkit("sweep", CRUDE, *words).json()["outputs"]["C1.outlet"]
    expected = np.percentile(hk.sweep(example("crude_train"), {"H1.supply": values})["C1.outlet"], 90)
    assert abs(figures["p90"] - expected) <= figures["percentile_error"] < 0.02


def test_a_cost_that_cannot_vary_points_to_optimal(henkit):
    assert "With --optimal" in henkit("sweep", CRUDE, "--random", 1000).out
    assert "With --optimal" in henkit("sweep", CRUDE, "--random", 5).err
    assert "--optimal" in henkit("sensitivity", CRUDE, "--samples", 128).out
    for words in ["--optimal"], ["--range", "HU1.duty=0:9"], ["--outputs", "C1.outlet"]:
        assert "--optimal" not in henkit("sweep", CRUDE, "--random", 1000, *words).out


def test_the_verb_sensitivity(henkit):
    words = "--distribution", "H1.supply=normal:310:5", "--range", "E1.ua=100:200", "--seed", 3, "--optimal"
    laws = {"E1.ua": (100, 200), "H1.supply": stats.norm(310, 5)}
    expected = hk.sensitivity(example("crude_train"), laws, "cost", 256, optimal=True, seed=3)
    rows = henkit("sensitivity", CRUDE, *words, "--outputs", "cost", "--samples", 256, "--json").json()[
        "rows"
    ]
    assert {("cost", row["parameter"]): row["total"] for row in rows} == approx(dict(expected.total))


@pytest.mark.parametrize("line", blocks("docs/studies.md", "sh")[-1].splitlines())
def test_the_commands_of_the_manual(henkit, line):
    words = (ROOT / word if word.startswith("examples/") else word for word in shlex.split(line)[1:])
    assert henkit(*words).code == 0


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("--distribution", "H1.supply=gauss:1:2", "must be one of normal:MEAN:STD"),
        ("--distribution", "H1.supply=normal:1", "must be normal:MEAN:STD with numbers"),
        ("--distribution", "H1.supply=normal:1:x", "with numbers"),
        ("--distribution", "H1.supply=normal:1:0", "STD above 0"),
        ("--distribution", "H1.supply=normal:nan:1", "finite"),
        ("--distribution", "H1.supply=lognormal:-1:1", "above 0"),
        ("--distribution", "H1.supply=triangular:1:3:2", "MODE"),
        ("--distribution", "H1.supply=truncnormal:1:1:3:nan", "LOW < HIGH"),
        ("--distribution", "H1.supply=truncnormal:1:1:50:60", "within 35 STD"),
        ("--correlation", "H1.supply=0.5", "NAME,NAME=R"),
        ("--correlation", "H1.supply,E1.ua=0.5", "not among the parameters drawn"),
        ("--correlation", "H1.supply,C1.supply=2", "from -1 to 1"),
        ("--percentiles", "5,101", "from 0 to 100"),
        ("--percentiles", "median", "from 0 to 100"),
    ],
)
def test_mistakes(henkit, option, text, message):
    outcome = henkit("sweep", CRUDE, "--random", 5, option, text)
    assert (outcome.code, bool(re.match(f"henkit: {option}: .*{message}", outcome.err))) == (2, True), (
        outcome.err
    )
