"""The charts, and how pictures reach files and notebooks."""

import subprocess
import sys
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread
from matplotlib.path import Path

import henkit as hk
from henkit.model.network import words_of
from henkit.plot.distributions import Histogram

from tests.support.generators import make_site
from tests.support.networks import EXAMPLES, example, points_in_ranges, with_disturbances
from tests.support.pictures import FORMULA, MARKUP, awkward_network, curves, designed, labels, readable

FOUR = EXAMPLES / "four_streams.toml"


def test_the_map_of_the_regions_agrees_with_operate():
    net, over, at = (
        example("four_streams"),
        ("H1.supply", "C1.supply"),
        {"H2.supply": 120.0, "C2.supply": 24.0},
    )
    regions = hk.find_regions(net)
    figure = regions.plot(over=over, at=at)
    readable(figure)
    (axes,) = figure.axes
    shapes, named = (
        axes.collections[-1].get_paths(),
        {int(t.get_text()): t.get_position() for t in axes.texts},
    )
    assert len(named) == len(shapes) >= 3
    for point in np.random.default_rng(0).uniform([80, 20], [100, 40], (60, 2)):
        (shape,) = (shape for shape in shapes if shape.contains_point(point))
        (number,) = (number for number, place in named.items() if shape.contains_point(place))
        assert (
            hk.operate(net.replace(at | dict(zip(over, point, strict=True)))).active
            == regions[number - 1].active
        )


def test_the_inputs_along_a_disturbance_are_optimal():
    net = example("one_exchanger")
    figure = hk.find_regions(net).plot()
    assert {"1", "2", "3", "2: E1.hot_bypass closed"} <= set(readable(figure))
    for name in ("CU1.duty", "HU1.duty", "E1.hot_bypass"):
        for supply, value in curves(figure)[name][::57]:
            assert hk.operate(net.replace({"H1.supply": supply}))[name] == pytest.approx(value, abs=1e-7)


@pytest.mark.parametrize("ranges", [{"H1.supply": [-60, 10]}, {"H1.mcp": [-45, 10]}])
def test_what_cannot_be_operated_is_marked(ranges):
    net = with_disturbances(example("four_streams"), ranges | {"C2.supply": [-5, 5]})
    assert "cannot be operated" in readable(hk.find_regions(net).plot())


@pytest.mark.parametrize("name", ["crude_train", "mass_network"])
def test_no_labels_overlap(name):
    net = example(name)
    table = hk.sweep(net, points_in_ranges(net, 500), ["cost", f"*.{words_of(net).duty}"], optimal=True)
    for result in (hk.find_regions(net), hk.flexibility_index(net), hk.gains(net), table):
        assert len(readable(result.plot())) > 10


def test_the_flexibility_box_touches_what_cannot_be_operated():
    found = hk.flexibility_index(example("mass_network"))
    axes = found.plot().axes[0]
    ranges, box = (patch.get_bbox() for patch in axes.patches)
    assert ranges.extents == pytest.approx([0.05, 0.02, 0.07, 0.03])
    assert box.size == pytest.approx(found.index * ranges.size)
    assert box.min == pytest.approx(list(found.critical_point.values()))
    hatched = Path.make_compound_path(*axes.collections[0].get_paths())
    assert hatched.contains_point(box.min - 0.02 * box.size)
    assert not hatched.contains_points([box.min + 0.02 * box.size, box.max]).any()


def test_flexibility_in_one_disturbance_and_without_a_limit():
    assert "1 to 1.118" in readable(hk.flexibility_index(example("flexibility_nonconvex"), 0).plot())
    free = with_disturbances(example("split_one_each"), {"C1.supply": [-1, 0], "E11.value": [0, 0]})
    assert "Nothing limits the plant." in readable(hk.flexibility_index(free).plot())


def test_each_gain_stands_in_its_row_and_column():
    gains = hk.gains(hk.operate(example("four_streams")).network)
    for found, title in ((gains, "Gains"), (gains.relative_gains(), "Relative gains")):
        figure = found.plot()
        assert title in readable(figure)
        axes = figure.axes[0]
        inputs, outputs = ([t.get_text() for t in axis.get_ticklabels()] for axis in (axes.xaxis, axes.yaxis))
        assert len(axes.texts) == np.count_nonzero(found.matrix.toarray())
        for text in axes.texts:
            x, y = text.get_position()
            assert float(text.get_text()) == pytest.approx(found[outputs[y - 1], inputs[x - 1]], rel=5e-3)


def test_many_gains_lose_their_names():
    gains = hk.gains(hk.Network.from_dict(make_site(400)))
    assert "Gains: 200 outputs by 600 inputs" in readable(gains.plot())


@given(st.lists(st.lists(st.floats(-1e30, 1e30) | st.just(np.nan), max_size=8), min_size=1, max_size=5))
def test_a_histogram_in_chunks_is_that_of_the_whole(chunks):
    histogram = Histogram()
    for chunk in [*chunks, [0.5]]:
        histogram.add(np.array(chunk, float))
    values = np.concatenate([*chunks, [0.5]])
    assert len(histogram.counts) <= 66
    assert histogram.counts.tolist() == np.histogram(values[~np.isnan(values)], histogram.edges)[0].tolist()


def test_distributions_leave_out_what_is_not_ok():
    table = hk.sweep(example("four_streams"), {"H1.supply": [0.0, 85.0, 90.0, 95.0]}, optimal=True)
    figure = table.plot(outputs=["cost", "H1.*"], histograms=True)
    assert {"4 scenarios, 1 not ok", "always 40"} <= set(readable(figure))
    assert figure.axes[0].lines[0].get_xdata()[0] == pytest.approx(np.nanmean(table["cost"]))


@pytest.mark.parametrize(
    ("name", "word"), [("design_synheat", "hot streams"), ("mass_phenols", "lean streams")]
)
def test_composite_curves(name, word):
    targets = hk.energy_targets(example(name))
    figure = targets.plot()
    assert {word, "pinch"} <= set(readable(figure))
    lines = [*figure.axes[0].lines[:2], figure.axes[1].lines[0]]
    for line, curve in zip(
        lines, (targets.hot_composite, targets.cold_composite, targets.grand_composite), strict=True
    ):
        assert np.array_equal(line.get_xydata(), curve)


def test_the_course_of_a_synthesis_ends_at_its_cost_and_bound():
    design = designed("design_synheat")
    figure = design.plot()
    readable(figure)
    assert [points[-1, 1] for points in curves(figure).values()] == pytest.approx([design.cost, design.bound])


def test_the_tradeoff_of_subnetworks():
    tradeoff = hk.subnetwork_tradeoff(example("design_synheat"), work=20, threads=1)
    figure = tradeoff.plot()
    readable(figure)
    assert curves(figure)["best design"].tolist() == [[n, own.cost] for n, own in tradeoff.designs.items()]


def test_names_stay_text_whatever_the_settings(tmp_path):
    net = awkward_network()
    table = hk.sweep(net, points_in_ranges(net, 50))
    for result in (
        hk.design_control(net),
        hk.find_regions(net),
        hk.flexibility_index(net),
        hk.gains(net),
        table,
        hk.respond(net, [(10, {"*.supply": 95})], 100),
    ):
        with matplotlib.rc_context({"text.usetex": True}):
            hk.save_picture(result, tmp_path / "a.svg")
        text = " ".join(
            "".join(e.itertext()) for e in ElementTree.parse(tmp_path / "a.svg").iterfind(".//{*}text")
        )
        assert MARKUP in text
        assert FORMULA in text
    assert f"{FORMULA}.outlet" in dict(labels(hk.gains(net).plot()))


@pytest.mark.parametrize(("ending", "start"), [("svg", b"<?xml"), ("PNG", b"\x89PNG"), ("pdf", b"%PDF")])
def test_the_command_writes_the_same_picture_each_time(henkit, tmp_path, ending, start):
    for name in "ab":
        assert henkit("operate", FOUR, "-o", f"{name}.{ending}").code == 0
    first, second = (path.read_bytes() for path in tmp_path.iterdir())
    assert first.startswith(start)
    assert first == second


def test_a_sweep_in_chunks_draws_what_the_whole_table_does(henkit, tmp_path, monkeypatch):
    monkeypatch.setattr("henkit.cli.sweep.chunk_size", lambda *_: 16)
    assert (
        henkit("sweep", FOUR, "--grid", "H1.supply=80:112:65", "--outputs", "C1.outlet", "-o", "a.png").code
        == 0
    )
    table = hk.sweep(example("four_streams"), {"H1.supply": np.linspace(80, 112, 65)}, "C1.outlet")
    hk.save_picture(table, tmp_path / "b.png")
    assert np.abs(imread(tmp_path / "a.png") - imread(tmp_path / "b.png")).max() < 0.01


def test_hatching_that_takes_too_long_is_left_out(monkeypatch):
    monkeypatch.setattr("henkit.plot.flexibility._HATCHING", -1.0)
    figure = hk.flexibility_index(example("mass_network")).plot()
    assert not figure.axes[0].collections
    assert "is not hatched" in figure.get_supxlabel()


def test_the_picture_of_the_readme_is_current(tmp_path):
    hk.save_picture(hk.design_control(example("four_streams")), tmp_path / "a.svg")
    new, kept = (
        [element.text for element in ElementTree.parse(path).iterfind(".//{*}text")]
        for path in (tmp_path / "a.svg", EXAMPLES.parent / "docs" / "four_streams.svg")
    )
    assert new == kept != []


def test_a_refused_picture_leaves_the_old_file(henkit, tmp_path):
    (tmp_path / "a.svg").write_text("old")
    code, _, error = henkit("pair", FOUR, "-o", "a.svg")
    assert (code, "has no picture" in error) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with pytest.raises(hk.InputError, match=r"a\.jpg: .* \.svg, \.png or \.pdf"):
        hk.save_picture(example("loop"), tmp_path / "a.jpg")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ovr": "H1.supply"}, "did you mean 'over'"),
        ({"over": "H1.suply"}, "did you mean 'H1.supply'"),
        ({"over": "*.supply"}, "from 1 to 2 names, not 4"),
        ({"at": {"H1.supply": 200}}, "must be from 80 to 100"),
        ({"at": {"E1.ua": 1}}, "not among the disturbances"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(hk.InputError, match=cause):
        hk.find_regions(example("four_streams")).plot(**options)


def test_matplotlib_loads_late_and_a_notebook_shows_the_figure_once():
    """A notebook shows a cell's value, and again every figure that pyplot holds."""
    script = f"""
import sys, henkit as hk, henkit.cli.verbs
assert not {{"matplotlib", "jinja2"}} & set(sys.modules)
assert hk.load({str(FOUR)!r}).plot()._repr_png_().startswith(b"\\x89PNG")
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)
