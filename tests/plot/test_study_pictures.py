"""The histograms of a sampled study, and the bars of Sobol indices."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

import henkit as hk

from tests.support.networks import EXAMPLES, example
from tests.support.pictures import FORMULA, awkward_network, readable

CRUDE = example("crude_train")


def test_a_histogram_has_the_studys_figures():
    laws = {"H1.supply": stats.norm(310, 5), "H2.mcp": stats.norm(21.4, 9)}
    study = hk.sample(CRUDE.replace({"H2.target": 170}), laws, 5000)
    figure = study.plot(outputs="H2.outlet")
    (axes,) = figure.axes
    shares, edges, _ = axes.patches[0].get_data()
    assert (shares.sum(), edges[0], edges[-1]) == approx(
        (100, study.min["H2.outlet"], study.max["H2.outlet"])
    )
    marks = [study.mean["H2.outlet"], *study.quantile("H2.outlet", [0.05, 0.95]), 170]
    assert [line.get_xdata()[0] for line in axes.lines] == approx(marks)
    assert f"5,000 scenarios, {study.counts['bad_input']} not ok" in readable(figure)
    assert f"Left out: {study.counts['bad_input']} bad input" in figure.get_supxlabel()


def test_an_optimal_study_shows_what_varies_and_what_is_missed():
    figure = hk.sample(CRUDE, {"H3.supply": stats.norm(260, 10)}, 500, optimal=True).plot()
    assert [axes.get_title("left") for axes in figure.axes] == ["cost", "H5.outlet"]
    assert "Targets missed: H3 " in figure.get_supxlabel()
    assert "Constant: H1.outlet = 95" in figure.get_supxlabel()


def test_a_long_tail_is_cut_off_and_said_to_be():
    study = hk.sample(CRUDE, {"H1.supply": stats.t(1.5, 310, 1)}, 20_000, "C1.outlet")
    figure = study.plot()
    shares, edges, _ = figure.axes[0].patches[0].get_data()
    assert edges[-1] < study.max["C1.outlet"]
    assert (99.5 < shares.sum() < 99.9, "tails are cut off" in figure.get_supxlabel()) == (True, True)


@pytest.mark.parametrize(
    ("laws", "histogram", "bars"),
    [
        ({"E1.ua": (-2, -1)}, "no scenario is ok", "too few scenarios are ok"),
        ({"E1.ua": (100, 200)}, "always 0", "does not vary"),
    ],
)
def test_studies_with_nothing_to_show(laws, histogram, bars):
    assert histogram in readable(hk.sample(CRUDE, laws, 100, "cost").plot())
    assert bars in readable(hk.sensitivity(CRUDE, laws, "cost", 128).plot())


def test_the_bars_are_ranked_and_have_the_indices():
    found = hk.sensitivity(CRUDE, {"*.ua": (50, 300), "H1.supply": (300, 320)}, ["C1.outlet", "cost"], 256)
    figure = found.plot()
    (axes,) = figure.axes
    names = [text.get_text() for text in axes.get_yticklabels()]
    totals = [100 * found.total["C1.outlet", name] for name in names]
    assert (
        totals
        == sorted((100 * found.total["C1.outlet", name] for name in found.parameters), reverse=True)[
            : len(names)
        ]
    )
    assert [bar.get_width() for bar in axes.containers[0]] == approx(totals)
    firsts = [100 * found.first["C1.outlet", name] for name in names]
    assert [bar.get_width() for bar in axes.containers[1]] == approx(np.clip(firsts, 0, totals))
    assert any("Constant: cost" in text for text in readable(figure))
    assert len(found.plot(inputs="E[12].ua").axes[0].containers[0]) == 2


def test_names_stay_text():
    net, laws = awkward_network(), {f"{FORMULA}.supply": (20, 30), "H2.supply": (120, 130)}
    assert f"{FORMULA}.supply" in readable(hk.sensitivity(net, laws, f"{FORMULA}.outlet", 128).plot())
    assert f"{FORMULA}.outlet" in readable(hk.sample(net, laws, 100, f"{FORMULA}.outlet").plot())


def test_the_command_draws_a_ranking(henkit, tmp_path):
    assert henkit("sensitivity", EXAMPLES / "crude_train.toml", "--samples", 128, "-o", "a.svg").code == 0
    assert "Share of the variance" in (tmp_path / "a.svg").read_text(encoding="utf-8")
