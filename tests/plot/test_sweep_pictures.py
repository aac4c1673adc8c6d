"""A sweep gets the picture that fits it, and the picture has its numbers."""

import datetime

import matplotlib.dates
import numpy as np
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from matplotlib.collections import PolyCollection, QuadMesh
from matplotlib.image import imread
from pytest import approx

import henkit as hk
from henkit.plot.courses import Courses
from henkit.plot.maps import even_side, side_of
from henkit.plot.survey import Scale

from tests.support.generators import make_site
from tests.support.networks import EXAMPLES, example
from tests.support.pictures import FORMULA, awkward_network, readable

FOUR, FILE = example("four_streams"), EXAMPLES / "four_streams.toml"
SUPPLIES, AREAS = np.linspace(40, 100, 13), np.linspace(-10, 80, 10)
HOURS = pd.date_range("2024-03-30 12:00", periods=13, freq="h", tz="Europe/Oslo")


def kind(figure):
    axes = figure.axes[0]
    if any(isinstance(own, QuadMesh) for own in axes.collections):
        return "map"
    if isinstance(axes.xaxis.get_major_locator(), matplotlib.dates.AutoDateLocator):
        return "time"
    return "histograms" if axes.patches else "line"


def shaded(axes):
    """The ends of the spans that reach the top."""
    paths = [path for own in axes.collections if type(own) is PolyCollection for path in own.get_paths()]
    x = [path.vertices[:, 0] for path in paths if path.vertices[:, 1].max() == 1]
    return np.min(x), np.max(x)


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ({"H1.supply": SUPPLIES, "E1.ua": 70, "C1.mcp": np.full(13, 40)}, "line"),
        ({"*.ua": AREAS[:, None, None]}, "line"),
        ({"H1.supply": SUPPLIES, "C1.supply": SUPPLIES / 2}, "histograms"),
        ({"H1.supply": SUPPLIES[:, None, None], "E1.ua": AREAS}, "map"),
        ({"H1.supply": SUPPLIES[:, None, None], "E1.ua": AREAS[:, None], "E2.ua": AREAS}, "histograms"),
        (pd.DataFrame({"H1.supply": SUPPLIES}, HOURS), "time"),
        (pd.DataFrame({"H1.supply": SUPPLIES}, pd.period_range("2024", periods=13, freq="M")), "time"),
        (pl.DataFrame({"at": HOURS, "H1.supply": SUPPLIES}), "time"),
        ({"day": [datetime.date(2024, 1, day) for day in (1, 2)], "H1.supply": [80, 90]}, "time"),
        ({"H1.supply": xr.DataArray(SUPPLIES, {"time": HOURS.tz_localize(None)})}, "time"),
    ],
)
def test_which_picture(inputs, expected):
    table = hk.sweep(FOUR, inputs)
    assert (
        kind(table.plot(outputs="H1.outlet")),
        kind(table.plot(outputs="H1.outlet", histograms=True)),
    ) == (expected, "histograms")


def test_a_line_is_in_order_and_shades_what_failed():
    supplies = np.random.default_rng(0).permutation(SUPPLIES)
    table = hk.sweep(FOUR, {"H1.supply": supplies}, optimal=True)
    figure = table.plot()
    (axes,) = figure.axes
    order = np.argsort(supplies)
    np.testing.assert_array_equal(axes.lines[0].get_xydata().T, [SUPPLIES, table["cost"][order]])
    assert (table.ok[order].argmax(), shaded(axes)) == (4, (40, 57.5))
    texts = readable(figure)
    assert {"13 scenarios, 4 not ok", "4 infeasible", "H1.supply", "cost"} <= set(texts)
    assert "Constant: H1.outlet = 40, H2.outlet = 100, C1.outlet = 80 and C2.outlet = 40." in texts


@pytest.mark.parametrize("size", [50_000, 777])
def test_many_points_keep_their_extremes_whatever_the_chunks(size):
    random = np.random.default_rng(0)
    x, values = np.sort(random.normal(5, 3, 50_000))[::-1], random.normal(size=(1, 50_000))
    values[0, 123], values[0, 9000] = 100, np.nan
    found = Courses(Scale("x"), None, {})
    for first in range(0, len(x), size):
        part = values[:, first : first + size]
        found.add(hk.Table({"y": 0}, part, np.isfinite(part[0])), x[first : first + size])
    groups = pd.Series(values[0]).groupby(np.floor(x * 64))
    points = found.points
    assert (points.low[0], points.high[0]) == (approx(groups.min()), approx(groups.max()))
    assert points.total[0] / points.known[0] == approx(groups.mean())
    assert points.failed.sum(1).tolist() == [1, 0, 0]


@pytest.mark.parametrize("form", ["broadcast", "meshgrid", "rows", "labelled"])
def test_a_map_has_each_scenario_in_its_place(form):
    x, y = np.meshgrid(SUPPLIES[::-1], AREAS, indexing="ij")
    order = np.random.default_rng(0).permutation(x.size)
    pair = {
        "broadcast": (x[:, :1], AREAS),
        "meshgrid": (x, y),
        "rows": (x.ravel()[order], y.ravel()[order]),
        "labelled": (xr.DataArray(SUPPLIES, dims="a"), xr.DataArray(AREAS, {"b": -AREAS})),
    }[form]
    axes = hk.sweep(FOUR, dict(zip(("H1.supply", "E1.ua"), pair, strict=True)), "C1.outlet").plot().axes[0]
    values, tints = axes.collections[:2]
    expected = hk.sweep(FOUR, {"H1.supply": SUPPLIES, "E1.ua": AREAS[:, None]})
    np.testing.assert_array_equal(values.get_array().filled(np.nan), expected["C1.outlet"])
    assert np.array_equal(tints.get_array()[..., 3] == 0, expected.ok)
    assert (axes.get_xlabel(), axes.get_xlim()) == ("H1.supply", (37.5, 102.5))


@pytest.mark.parametrize(("first", "last", "count"), [(0, 1, 2), (5, -3, 7), (1, 2, 1001), (2, 1, 999)])
def test_an_even_axis_is_as_any_other(first, last, count):
    even, other = (
        even_side(Scale(""), first, last, count),
        side_of(Scale(""), np.linspace(first, last, count)),
    )
    assert (even.centres, even.is_gathered) == (approx(other.centres), other.is_gathered)
    assert np.array_equal(even.cell_of(np.arange(count)), other.cell_of(np.arange(count)))


def test_a_map_over_time_and_named_cases():
    cases = xr.DataArray([40.0, 70], {"state": [FORMULA, "clean"]})
    figure = hk.sweep(
        FOUR, {"E1.ua": cases, "H1.supply": pd.Series(SUPPLIES, HOURS.rename("t"))}, "C1.outlet"
    ).plot()
    assert {FORMULA, "clean", "state", "t (Europe/Oslo)"} <= set(readable(figure))
    assert figure.axes[0].get_ylabel() == "state"


def test_a_time_plot_is_on_the_plants_clocks_and_breaks_at_a_pause():
    times = HOURS.append(HOURS + pd.Timedelta(days=1))
    table = hk.sweep(FOUR, pd.DataFrame({"H1.supply": np.tile(SUPPLIES, 2)}, times).iloc[::-1], "C1.outlet")
    figure = table.plot()
    assert {"H1.supply, an input", "12:00", "time (Europe/Oslo)"} <= set(readable(figure))
    x, y = figure.axes[1].lines[0].get_xydata().T
    assert (np.isnan(y).nonzero()[0].tolist(), y[0]) == ([13], table["C1.outlet"][-1])
    assert matplotlib.dates.num2date(x[0]) == HOURS[0]
    assert kind(table.plot(against="H1.supply")) == "line"
    with pytest.raises(hk.InputError, match=r"against: 'H1.suply' is no input or label.*H1.supply"):
        table.plot(against="H1.suply")


def test_of_many_outputs_those_that_move_most_are_shown():
    table = hk.sweep(hk.Network.from_dict(make_site(200)), {"*.ua": np.geomspace(1, 1000, 30)})
    figure = table.plot()
    widest = sorted(table, key=lambda name: -np.ptp(table[name]))[:12]
    assert {axes.get_title("left") for axes in figure.axes} == set(widest)
    assert figure.axes[0].get_xscale() == "log"
    assert "These are 12 of the 100 outputs that vary" in figure.get_supxlabel()


@pytest.mark.parametrize(
    ("inputs", "text"),
    [
        ({"E1.ua": [-1, -2]}, "no scenario is ok"),
        ({"E1.ua": [[-1], [-2]], "H1.supply": [1, 2]}, "no scenario is ok"),
        ({"E1.ua": np.empty((0, 3))}, "0 scenarios, all ok"),
        ({"E1.ua": [np.nan, 50, np.inf, 60]}, "Not shown: 2 scenarios without E1.ua."),
        ({"E1.ua": [[np.nan], [50], [60]], "H1.supply": [80, 90]}, "position along axis 0"),
        ({"t": np.array(["NaT", "NaT"], "M8[s]"), "E1.ua": [50, 60]}, "no value of t"),
        ({"t": np.zeros(2, "M8[s]"), "E1.ua": [50, 60]}, "C1.outlet"),
    ],
)
def test_tables_with_little_to_show(inputs, text):
    assert text in readable(hk.sweep(FOUR, inputs, "C1.outlet").plot())


def test_a_sweep_without_outputs():
    assert "2 scenarios, all ok" in readable(hk.sweep(FOUR, {"E1.ua": [50, 60]}, []).plot())


def test_inputs_that_have_changed_are_not_drawn():
    supplies = np.linspace(80, 90, 10_000)
    table = hk.sweep(FOUR, {"H1.supply": supplies}, "C1.outlet")
    supplies += 1
    assert kind(table.plot()) == "histograms"
    with pytest.raises(hk.InputError, match="have changed"):
        table.plot(against="H1.supply")


def test_names_stay_text():
    table = hk.sweep(awkward_network(), {f"{FORMULA}.supply": [20, 30]}, f"{FORMULA}.outlet")
    assert {f"{FORMULA}.supply", f"{FORMULA}.outlet"} <= set(readable(table.plot()))


@pytest.mark.parametrize("histograms", [False, True])
def test_the_command_draws_the_same_map(henkit, tmp_path, monkeypatch, histograms):
    monkeypatch.setattr("henkit.cli.sweep.chunk_size", lambda *_: 16)
    grid = ["--grid", "H1.supply=100:40:13", "--grid", "C1.mcp=40:40:1", "--grid", "E1.ua=-10:80:10"]
    words = ["--outputs", "C1.outlet", "-o", "a.png", *["--histograms"] * histograms]
    assert henkit("sweep", FILE, *grid, *words).code == 0
    table = hk.sweep(FOUR, {"H1.supply": SUPPLIES[:, None], "E1.ua": AREAS, "C1.mcp": 40}, "C1.outlet")
    hk.save_picture(table, tmp_path / "b.png", histograms=histograms)
    assert np.abs(imread(tmp_path / "a.png") - imread(tmp_path / "b.png")).max() < 0.01


def test_the_command_lays_readings_over_a_time_plot(henkit, tmp_path, monkeypatch):
    drawn = []
    monkeypatch.setattr("henkit.cli.sweep.chunk_size", lambda *_: 4)
    monkeypatch.setattr("henkit.cli.sweep.save_picture", lambda found, _: drawn.append(hk.plot.draw(found)))
    pd.DataFrame({"H1.supply": SUPPLIES, "C1.outlet": SUPPLIES - 5}, HOURS.rename("time")).to_csv(
        tmp_path / "a.csv"
    )
    assert henkit("sweep", FILE, "--scenarios", "a.csv", "--outputs", "C1.outlet", "-o", "a.svg").code == 0
    model, measured = (line.get_xydata() for line in drawn[0].axes[1].lines)
    assert model[:, 0] == approx(matplotlib.dates.date2num(HOURS), abs=1e-6)
    assert model[:, 1] == approx(hk.sweep(FOUR, {"H1.supply": SUPPLIES})["C1.outlet"])
    assert (measured[:, 1].tolist(), "measured" in readable(drawn[0])) == ((SUPPLIES - 5).tolist(), True)
    assert "goes with a picture" in henkit("sweep", FILE, "--scenarios", "a.csv", "--histograms").err
