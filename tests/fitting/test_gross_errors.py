"""Bad readings are named, and sound ones are not."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx

import henkit as hk

from tests.support.networks import pair
from tests.support.readings import four_streams

SIGMA = {"*.mcp": "2%", "*": 0.2}
WAYS = {
    "varying": {"varying": "E*.ua"},
    "shared": {"shared": "E*.ua"},
    "smoothed": {"varying": "E*.ua", "smooth": 0.01},
}
each_way = pytest.mark.parametrize("way", WAYS)


def named(found):
    return {row: names for row, names in enumerate(found.suspects) if names}


@each_way
def test_sound_readings_raise_few_alarms(way):
    net, readings, _ = four_streams(3000)
    found = hk.fit(net, readings, sigma=SIGMA, **WAYS[way])
    assert (len(named(found)) <= 7, found.biases) == (True, ())
    assert found.chi_square.sum() == approx(found.degrees_of_freedom.sum(), rel=0.03)
    assert np.nanstd(list(found.residuals.values())) == approx(1, abs=0.03)


@each_way
@pytest.mark.parametrize("error", [3.0, 40.0, -9999.0, 1e12])
def test_a_spike_is_named_in_its_row_alone(way, error):
    net, readings, _ = four_streams(24)
    without = readings | {"E1.hot_out": np.where(np.arange(24) == 7, np.nan, readings["E1.hot_out"])}
    readings["E1.hot_out"][7] += error
    kept, dropped = (
        hk.fit(net, readings, sigma=SIGMA, drop_suspects=drop, **WAYS[way]) for drop in (False, True)
    )
    for found in (kept, dropped):
        assert (list(named(found)), "E1.hot_out" in found.suspects[7], found.biases) == ([7], True, ())
    assert not any(map(np.any, kept.left_out.values()))
    assert (np.flatnonzero(dropped.left_out["E1.hot_out"]).tolist(), dropped.ok.all()) == ([7], True)
    assert dropped.readings["E1.hot_out"][7] == readings["E1.hot_out"][7]
    without |= {
        name: np.where(dropped.left_out[name], np.nan, readings[name]) for name in dropped.suspects[7]
    }
    expected = hk.fit(net, without, sigma=SIGMA, **WAYS[way])
    for name, values in expected.values.items():
        assert dropped.values[name] == approx(values, rel=1e-4, nan_ok=True)


def test_two_errors_in_one_row():
    net, readings, _ = four_streams(20)
    readings["E1.hot_out"][3] += 5
    readings["E3.cold_out"][3] -= 2
    found = hk.fit(net, readings, "E*.ua", sigma=SIGMA)
    assert (list(named(found)), found.gross_errors[3]) == ([3], (("E1.hot_out",), ("E3.cold_out",)))


def test_readings_that_cannot_be_told_apart_are_named_together():
    """One heat balance checks both outlets. Without either of them nothing fixes the row's UA."""
    readings = {"H.outlet": [45.0, 45.0], "C.outlet": [45.0, 48.0]}
    found = hk.fit(pair(ua=10), readings, varying="E.ua", sigma=0.2, drop_suspects=True)
    assert found.gross_errors == ((), (("H.outlet", "C.outlet"),))
    assert found.values["E.ua"] == approx([20, np.nan], nan_ok=True)
    assert all(words in str(found) for words in ("H.outlet or C.outlet", "cannot be told apart"))


def test_without_redundancy_nothing_is_checked():
    found = hk.fit(pair(ua=10), {"H.outlet": [45.0, 70.0]}, varying="E.ua", sigma=0.2)
    assert (found.suspects, np.isnan(found.residuals["H.outlet"]).all()) == (((), ()), True)
    assert "a gross error would not show" in str(found)


@each_way
def test_an_instrument_is_left_out_only_while_it_is_off(way):
    """Three sigmas hardly ever show in one row."""
    net, readings, _ = four_streams(800)
    readings["E1.hot_out"][400:600] += 0.6
    found = hk.fit(net, readings, sigma=SIGMA, drop_suspects=True, **WAYS[way])
    (bias,) = found.biases
    assert ("E1.hot_out" in bias.names, 300 < bias.rows[0] <= 400, 599 <= bias.rows[1] < 700) == (True,) * 3
    assert abs(bias.offset) == approx(0.6, abs=4 * bias.error) or bias.names[0] != "E1.hot_out"
    left_out = found.left_out["E1.hot_out"]
    assert (left_out[400:600].all(), left_out[:300].sum() <= 1, "is off from" in str(found)) == (True,) * 3


def test_sigmas_that_are_too_small_are_told():
    net, readings, _ = four_streams(100)
    found = hk.fit(net, readings, "E*.ua", sigma={"*.mcp": "0.5%", "*": 0.05})
    assert ("the errors are too small" in " ".join(str(found).split()), found.biases) == (True, ())


def test_a_cleaning_that_is_not_named_is_pointed_out():
    net, readings, _ = four_streams(200, changes={"E1.ua": np.where(np.arange(200) < 120, 45.0, 65.0)})
    (note,) = hk.fit(net, readings, varying="E*.ua", sigma=SIGMA, smooth=True).notes
    assert note.startswith("E1.ua jumps near row 120")
    assert not hk.fit(net, readings, varying="E*.ua", sigma=SIGMA, smooth=True, cleanings={"E1": 120}).notes


def test_a_reading_outside_its_range_is_never_used():
    readings = {"H.mcp": [20, -5, -0.1], "H.outlet": [45, 45, 45], "C.outlet": [45, 45, 0]}
    found = hk.fit(pair(ua=10), readings, varying="E.ua", sigma={"*.mcp": "2%", "*": 0.2})
    assert (found.values["E.ua"], named(found)) == (approx([20, 20, np.nan], nan_ok=True), {1: ("H.mcp",)})
    assert (found.left_out["H.mcp"].tolist(), found.reconciled["H.mcp"][1]) == (
        [False, True, False],
        approx(20),
    )


def test_streams_that_stand_still():
    net = pair(ua=20)
    readings = {
        "H.mcp": [20, 0, 0],
        "C.mcp": [20, 20, 0.1],
        "H.outlet": [45, 21, 21],
        "C.outlet": [45, 0, 21],
    }
    found = hk.fit(net, readings, varying="E.ua", sigma={"*.mcp": "2%", "*": 0.2})
    assert_array_equal(found.status, ["ok", "ok", "standstill"])
    assert (found.values["E.ua"], named(found)) == (approx([20, np.nan, np.nan], nan_ok=True), {})
    assert all(
        words in str(found) for words in ("H has no flow in 1 row", "1 row in which the plant stood still")
    )
