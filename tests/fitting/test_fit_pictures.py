"""The pictures of a fit, and the report's parts on readings."""

import html
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import henkit as hk
from henkit.report import outline

from tests.support.pictures import FORMULA, MARKUP, readable, renamed

ROWS, CLEANED, SPIKE = 60, 30, 12
NET = hk.Network(
    hot={"H": {"supply": "200 C", "target": 60, "mcp": 10, "path": ["E2", "E1", "CU"]}},
    cold={"C": {"supply": 20, "target": 190, "mcp": 12, "path": ["E1", "E2", "HU"]}},
    exchangers={name: {"u": 0.4, "area": 30} for name in ("E1", "E2")},
    coolers={"CU": {"price": 0.002, "holds_target": True}},
    heaters={"HU": {"price": 0.03, "holds_target": True}},
)


@pytest.fixture(scope="module")
def table():
    """Daily, with a pause of a month, newest first. E2 is cleaned once, and one value is wild."""
    days = np.arange(ROWS)
    fouling = {"E1.fouling": 0.5 + 0.01 * days, "E2.fouling": 1 + 0.02 * days - 1.5 * (days >= CLEANED)}
    exact = hk.sweep(NET, fouling, ["E?.hot_out", "E?.cold_out"])
    rng = np.random.default_rng(0)
    columns = {name: values + rng.normal(0, 0.5, ROWS) for name, values in exact.items()}
    columns["E1.cold_out"][SPIKE] += 9
    columns["time"] = np.datetime64("2025-01-01") + days + 30 * (days >= 45)
    return {name: values[::-1] for name, values in columns.items()}


@pytest.fixture(scope="module")
def found(table):
    return hk.fit(NET, table, varying="*.fouling", sigma=0.5, smooth=True, cleanings={"E2": ["2025-01-31"]})


def test_fouling_in_time(found):
    figure = found.plot()
    assert {"E2.fouling (m² K/kW)", "two standard errors", "cleaned"} <= set(readable(figure))
    curve, cleaning = figure.axes[1].lines
    x, y = curve.get_xydata().T
    assert np.flatnonzero(np.isnan(y)).tolist() == [45]
    values, errors = found.values["E2.fouling"], found.errors["E2.fouling"]
    assert_allclose(np.delete(y, 45), values[::-1])
    assert cleaning.get_xdata()[0] == x[CLEANED]
    band = np.concatenate([path.vertices[:, 1] for path in figure.axes[1].collections[0].get_paths()])
    assert_allclose(np.unique(band), np.unique([values - 2 * errors, values + 2 * errors]))


def test_readings_against_the_model(found):
    figure = found.plot(readings="E1.cold_out")
    assert {"E1.cold_out (°C)", "reading less model (K)"} <= set(readable(figure))
    sound, suspect = (line.get_ydata() for line in figure.axes[1].lines[-2:])
    assert (np.flatnonzero(~np.isnan(suspect)).tolist(), np.nanmax(abs(sound)) < 3) == ([SPIKE], True)
    assert suspect[SPIKE] == (found.readings["E1.cold_out"] - found.reconciled["E1.cold_out"])[-1 - SPIKE]
    with pytest.raises(hk.InputError, match=r"did you mean 'E1\.fouling'"):
        found.plot(unknowns="E1.foulng")
    with pytest.raises(hk.InputError, match="one of these at most"):
        found.plot(unknowns="*", readings="*")


def test_what_is_not_fixed_is_named_and_not_drawn():
    net = renamed(NET, {"E1": FORMULA})
    one = {"E2.hot_out": 140, "E2.cold_in": 85, "E2.cold_out": 134}
    texts = readable(hk.fit(net, one, ["E2.u", "H.mcp", f"{FORMULA}.u", f"{FORMULA}.fouling"]).plot())
    assert sum("±" in text for text in texts) == 2
    assert any(text.startswith(f"The readings do not fix {FORMULA}.u and") for text in texts)
    assert "the readings fix none of them" in readable(hk.fit(NET, {"H.supply": [200, 201]}, "E1.u").plot())
    assert "Readings against the model" in readable(hk.fit(NET, {"H.supply": 200}).plot())


@pytest.fixture
def short_report(monkeypatch):
    """Without the slow parts on control."""

    def skipped(*_):
        raise outline.DoesNotApply("not now")

    monkeypatch.setattr(outline.control, "structure", skipped)


def test_the_page(tmp_path, table, short_report):
    tagged = {MARKUP if name == "E1.cold_out" else name: values for name, values in table.items()}
    hk.write_report(NET, tmp_path / "a.html", readings=hk.load_readings(tagged, NET, {MARKUP: "E1.cold_out"}))
    page = (tmp_path / "a.html").read_text("utf-8")
    words = " ".join(html.unescape(re.sub("<[^>]*>", " ", page.partition("<body>")[2])).split())
    assert (MARKUP in page, f"E1.cold_out [{MARKUP}]" in words) == (False, True)
    for wanted in ("2 of 2 unknowns", "from 2025-01-01 00:00:00 to 2025-03-31", "saved by cleaning E1"):
        assert wanted in words
    assert all(
        f'aria-label="{start}' in page for start in ("The fitted unknowns", "The readings", "What each")
    )


def test_the_commands(henkit, found, short_report):
    hk.save(NET, "net.toml")
    hk.save(found.readings, "log.csv")
    options = "net.toml", "--readings", "log.csv", "--cleaning", "E2=2025-01-31"
    parts = henkit("report", *options, "--json").json()
    assert_allclose(parts["fit"]["result"]["values"]["E2.fouling"], found.values["E2.fouling"])
    assert parts["cleaning"]["result"]["ranking"][0]["saving"] == pytest.approx(hk.rank_cleaning(found)["E1"])
    assert sum(parts["instruments"]["result"]["rows_suspect"]) >= 1
    assert henkit("report", "net.toml", "--json").json().keys() == parts.keys() - {
        "fit",
        "instruments",
        "cleaning",
    }
    assert "--readings: is missing" in henkit("report", "net.toml", "--smooth").err

    for pattern, title in (("E1.fouling", "Fitted unknowns"), ("E1.hot_out", "Readings against")):
        assert henkit("fit", *options, "--varying=*.fouling", "--draw", pattern, "-o", "a.svg").code == 0
        picture = Path("a.svg").read_text("utf-8")
        assert (title in picture, pattern in picture, "E2." in picture) == (True, True, False)
    assert "--draw: chooses a picture" in henkit("fit", *options, "--draw", "*").err


def test_a_fouled_network_has_a_ranking_without_readings(henkit, found, short_report):
    hk.save(found.network, "fitted.toml")
    assert "== What to clean ==" in henkit("report", "fitted.toml").out
    with pytest.raises(hk.InputError, match="is the fit of another network"):
        hk.write_report(renamed(NET, {"E1": "E9"}), "a.html", readings=found)
