"""The grid diagram."""

import random
from itertools import pairwise
from xml.etree import ElementTree

import pytest
from matplotlib.lines import Line2D
from matplotlib.text import Text

import henkit as hk
from henkit.plot.layout import grid_of, pack
from henkit.plot.style import GREY

from tests.support.generators import make_site, wide_split
from tests.support.networks import ROOT, example, random_network
from tests.support.pictures import MARKUP, designed, labels, readable, renamed
from tests.support.real_plants import real_plant


def clear(figure):
    """The texts, once it is checked that no line runs through one either."""
    texts = readable(figure)
    paths = [line.get_transform().transform_path(line.get_path()) for line in figure.findobj(Line2D)]
    inside_circles = ("H", "C", "R", "TC", "AC")
    crossed = [
        text
        for text, box in labels(figure)
        if text not in inside_circles and any(path.intersects_bbox(box, filled=False) for path in paths)
    ]
    assert crossed == []
    return texts


def centres(figure):
    return {text: box.get_points().mean(0) for text, box in labels(figure)}


def test_it_shows_the_duties_temperatures_and_bypasses_of_the_optimum():
    figure = hk.operate(example("four_streams")).plot()
    assert {"56", "72.5", "115", "1.4 %", "73 %", "14.6 %"} <= set(clear(figure))
    at = centres(figure)
    for name, duty in (("E1", "1,700"), ("E2", "800")):
        assert at[name][0] == pytest.approx(at[duty][0], abs=1)
    assert at["HU1"][0] < at["E3"][0] < at["E1"][0] < at["56"][0] < at["E2"][0] < at["CU1"][0]


def test_a_target_is_shown_only_where_it_is_missed():
    net = example("four_streams")
    assert "target 80" in clear(net.plot())
    assert not [text for text in clear(hk.operate(net).plot()) if text.startswith("target")]


@pytest.mark.parametrize("name", ["four_streams", "crude_train", "mass_network", "three_streams", "loop"])
def test_each_loop_has_a_line_to_each_of_its_inputs(name):
    structure = hk.design_control(example(name))
    figure = structure.plot()
    texts, at = clear(figure), centres(figure)
    assert texts.count("AC" if name == "mass_network" else "TC") == len(structure.loops) > 0
    signals = [
        (line.get_transform().transform(line.get_xydata()), line.is_dashed())
        for line in figure.findobj(Line2D)
        if line.get_linewidth() == 1 and line.get_color() != "#222222"
    ]
    inputs = [(loop, name) for loop in structure.loops for name in (loop.primary, *loop.secondaries)]
    for (loop, name), (points, dashed) in zip(inputs, signals, strict=True):
        assert dashed == (name != loop.primary)
        assert points[0, 1] == pytest.approx(at[loop.output.split(".")[0]][1], abs=10)
        assert points[-1, 0] == pytest.approx(at[name.split(".")[0]][0], abs=6)


def test_a_mass_network_has_its_own_words_and_its_split():
    texts = clear(hk.operate(example("mass_network")).plot())
    assert {"SP: 60 %", "40 %", "flow 0.35", "RG1", "0.0075"} <= set(texts)
    assert texts[1].startswith("Compositions")


@pytest.mark.parametrize("name", ["design_aromatics", "mass_phenols"])
def test_designed_networks(name):
    net = designed(name).network
    assert {*net.exchangers, *net.streams} <= set(clear(net.plot()))


@pytest.mark.parametrize("seed", range(8))
def test_no_label_is_hidden_in_tangled_networks(seed):
    net = hk.Network.from_dict(random_network(random.Random(seed)))
    assert {*net.exchangers, *net.coolers, *net.heaters} <= set(clear(net.plot()))


def test_units_stand_in_the_order_of_their_paths():
    bent = 0
    for seed in range(200):
        net = hk.Network.from_dict(random_network(random.Random(seed)))
        grid = grid_of(net)
        pack(grid, lambda stop: dict.fromkeys(stop.lanes, (1, 1)), [0] * grid.lanes)
        x = {(stop.name, stop.side, stop.kind == "mix"): stop.x for stop in grid.stops}

        def routes(path, side, net=net, x=x):
            found = [[]]
            for name in path:
                ways = [[x[name, side, False]]]
                if name in net.splits:
                    inner = (way for branch in net.splits[name].branches for way in routes(branch, side))
                    ways = [[x[name, side, False], *way, x[name, side, True]] for way in inner]
                found = [start + way for start in found for way in ways]
            return found

        for side, streams in enumerate((net.hot, net.cold)):
            for route in (route for stream in streams.values() for route in routes(stream.path, side)):
                assert all(a > b if side else a < b for a, b in pairwise(route))
        bent += any(hot.x != cold.x for hot, cold in grid.exchangers.values())
    assert 0 < bent < 200


def test_long_names_are_shortened():
    net = renamed(example("crude_train"), {"E1": "first " + "W" * 150 + " last", "H1": "h" * 190})
    assert [text for text in clear(net.plot()) if text.startswith("first") and text.endswith("last")]


@pytest.mark.parametrize("content", [make_site(400), wide_split(120)])
def test_a_large_network_gets_a_summary(content):
    rating = hk.simulate(hk.Network.from_dict(content))
    duties = {name: rating[f"{name}.duty"] for name in content["exchangers"]}
    texts = readable(rating.plot())
    assert max(duties, key=duties.get) in texts
    assert any("Too large to draw" in text and f"{len(duties)} exchangers" in text for text in texts)


def test_the_picture_of_the_readme_is_current(tmp_path):
    hk.save_picture(hk.design_control(example("four_streams")), tmp_path / "now.svg")
    now, saved = (
        [element.text for element in ElementTree.parse(path).iterfind(".//{*}text")]
        for path in (tmp_path / "now.svg", ROOT / "docs" / "four_streams.svg")
    )
    assert "TC" in now
    assert now == saved


@pytest.mark.parametrize("ending", ["png", "html"])
def test_a_cooler_on_a_cold_stream(henkit, tmp_path, ending):
    file = ROOT / "tests/data/faults/cooler_on_cold_stream.toml"
    assert henkit("simulate" if ending == "png" else "report", file, "-o", f"d.{ending}").code == 0
    assert (tmp_path / f"d.{ending}").stat().st_size > 10_000
    at = centres(hk.load(file).plot())
    assert at["157.2"][0] < at["Desalter"][0] < at["162.2"][0]


def test_heaters_on_a_hot_stream_and_regenerators_on_both_sides():
    heat = hk.Network(
        hot={"H": {"supply": 200, "mcp": 10, "path": ["Boost", "SP", "Last"]}},
        heaters={"Boost": {"duty": 100}, "Trim": {"duty": 40}, "Last": {"duty": 10}},
        splits={"SP": {"branches": [["Trim"], []]}},
    )
    assert {"210", "218", "214", "215"} <= set(clear(heat.plot()))
    mass = hk.Network(
        rich={"R": {"supply": 0.5, "flow": 1, "path": ["A", "B"]}},
        lean={"S": {"supply": 0.3, "flow": 2, "slope": 1, "path": ["D", "E"]}},
        regenerators={name: {"load": 0.04} for name in "ABDE"},
    )
    assert {"0.46", "0.42", "0.28", "0.26"} <= set(clear(mass.plot()))


def links(figure):
    return [
        line.get_transform().transform(line.get_xydata())
        for line in figure.findobj(Line2D)
        if line.is_dashed() and line.get_color() == GREY
    ]


def test_the_refinery_has_its_units_areas_and_desalter():
    figure = example("plant_refinery").plot()
    texts, at = clear(figure), centres(figure)
    assert {"166.7 kg/s", "620", "after Crude, -5 K", "43,535", "275.1"} <= set(texts)
    assert texts[1].startswith("Temperatures (°C) on the streams, duties (kW) and areas (m²)")
    (link,) = links(figure)
    assert link[0] == pytest.approx(at["126.7"], abs=20)
    assert link[-1] == pytest.approx(at["121.7"], abs=20)
    assert at["E15"][0] < at["E6"][0] < at["E5"][0] < at["E1"][0]


def test_a_closed_loop_is_closed_in_both_margins():
    figure = renamed(example("plant_oil_loop"), {"OilOut": MARKUP}).plot()
    assert {f"after {MARKUP}, -2 K", "after OilBack"} <= set(clear(figure))
    hot, cold = (centres(figure)[name][1] for name in (MARKUP, "OilBack"))
    back, out = links(figure)
    assert [*back[[0, -1], 1], *out[[0, -1], 1]] == pytest.approx([cold, hot, hot, cold], abs=10)
    assert back[:, 0].max() < centres(figure)["Recovery"][0] < out[:, 0].min()


def test_a_mixture_has_its_vapour_fraction():
    net = example("plant_condenser").replace({"E.ua": 100})
    share = hk.simulate(net)["H.outlet_vapour"]
    assert f"{100 * share:.1f} % vapour" in clear(net.plot())


@pytest.mark.parametrize("seed", range(6))
def test_no_label_is_hidden_in_real_plants(seed):
    net = hk.Network.from_dict(real_plant(random.Random(seed), most=24))
    figure = net.plot()
    assert {*net.exchangers, *net.streams} <= set(clear(figure))
    assert len(links(figure)) == sum(own.after is not None for own in net.streams.values())


@pytest.mark.parametrize("content", [example("plant_refinery").to_dict(), make_site(20)])
def test_twenty_exchangers_fit_a_window_of_1300_pixels(content):
    figure = hk.Network.from_dict(content).plot()
    clear(figure)
    assert 96 * figure.get_figwidth() <= 1300 - 30  # a scroll bar and the margins
    assert min(96 / 72 * text.get_size() for text in figure.findobj(Text)) >= 9
