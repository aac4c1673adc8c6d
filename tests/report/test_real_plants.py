"""The report and the pictures on networks of format 2."""

import html
import re

import numpy as np
import pytest

import henkit as hk

from tests.support.networks import EXAMPLES, example
from tests.support.pictures import readable


def page(tmp_path, plant, **options):
    """Its words, with those of its pictures."""
    hk.write_report(plant, tmp_path / "a.html", **options)
    body = (tmp_path / "a.html").read_text("utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", body)).split())


@pytest.fixture(scope="module")
def desalter():
    """The refinery in small: curves, a link, a band, films and units that hold targets."""
    return hk.Network(
        hot={
            "H": {
                "supply": 300,
                "target": 90,
                "flow": "36 t/h",
                "cp": [[20, 2], [300, 3]],
                "path": ["E2", "E1", "CU"],
            }
        },
        cold={
            "Crude": {
                "supply": 25,
                "target": [60, 90],
                "flow": 14,
                "cp": [[20, 1.9], [300, 2.8]],
                "path": ["E1"],
            },
            "Desalted": {"after": "Crude", "change": -5, "target": 260, "path": ["E2", "Furnace"]},
        },
        exchangers={"E1": {"u": 0.3, "area": 50, "cold_film": {"share": 0.4}}, "E2": {"u": 0.3, "area": 100}},
        coolers={"CU": {"price": 0.002, "holds_target": True}},
        heaters={"Furnace": {"price": 0.035, "holds_target": True}},
        disturbances={"Crude.supply": [-10, 10], "Crude.flow": [-1, 1]},
    )


def test_each_answer_on_curves_says_what_it_is_worth(tmp_path, desalter):
    words = page(tmp_path, desalter)
    held = hk.simulate(desalter)["Furnace.duty"]
    wanted = [
        "Desalted follows Crude, with a step of -5 K.",
        "Crude.supply by -10 to +10 K and Crude.flow by -1 to +1 kg/s",
        f"Furnace.duty (kW) {held:,.5g}",
        "this optimum is local",
        "each sample has a local optimum",
        "This is the least that a search found",
        "A local optimum",
        "the loops come from the linearised plant",
        "exact at rest and approximate on the way",
        "Outlets less their set points (K)",
        "time (s)",
    ]
    assert [phrase for phrase in wanted if phrase not in words] == []
    assert "-inf" not in words
    assert "Does not apply" not in words


def test_a_closed_loop_of_oil_is_balanced_and_run(henkit):
    parts = henkit("report", EXAMPLES / "plant_oil_loop.toml", "--json").json()
    assert [loop["settled"] for loop in parts["response"]["result"]["loops"]] == [True]
    assert "no ranges in [disturbances]" in parts["regions"]["reason"]


def test_a_condenser_gets_its_temperature_duty_diagram(tmp_path):
    words = page(tmp_path, example("plant_condenser"))
    assert "In E the two sides come closer inside than at either end." in words
    assert "closest approach 5 K, inside" in words


def test_straight_lines_get_no_temperature_duty_diagram(henkit):
    assert "closest approach" not in henkit("report", EXAMPLES / "one_exchanger.toml").out


def test_the_targets_of_segmented_streams(tmp_path):
    words = page(tmp_path, example("design_segmented_crude"))
    assert "a hot utility of 20,478 kW and a cold utility of 26,647 kW" in words
    assert "Pinch at 216.3 °C (shifted). Minimum approach 10 K." in words
    assert "Does not apply. design.exchanger_cost: is missing" in words


def test_the_charts_have_units(desalter):
    flows = {"Crude.flow": np.linspace(13, 15, 20)}
    for figure, wanted in (
        (hk.sweep(desalter, flows, "Furnace.duty").plot(), {"Furnace.duty (kW)"}),
        (hk.gains(desalter, "E1.area", "Crude.outlet").plot(), {"E1.area (m²)", "Crude.outlet (°C)"}),
        (
            hk.find_regions(desalter, samples=32).plot(over="Crude.flow"),
            {"Crude.flow (kg/s)", "Utility duties (kW)"},
        ),
        (hk.flexibility_index(desalter).plot(), {"Crude.supply (°C)", "Crude.flow (kg/s)"}),
    ):
        assert wanted <= set(readable(figure))
