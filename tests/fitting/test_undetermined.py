"""No number that the data do not fix, and errors that are honest about the others."""

import random
import runpy

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from pytest import approx

import henkit as hk

from tests.support.networks import EXAMPLES, example, pair
from tests.support.readings import (
    KINDS,
    SIGMA,
    coverage,
    four_streams,
    noisy,
    random_case,
    rated,
    refinery_year,
)


def series(**changes):
    """One cold stream through A and B, each with a hot stream of its own."""
    return hk.Network(
        hot={"H": {"supply": 90, "mcp": 20, "path": ["A"]}, "G": {"supply": 150, "mcp": 15, "path": ["B"]}},
        cold={"C": {"supply": 10, "mcp": 25, "path": ["A", "B"]}},
        exchangers={"A": {"ua": 20}, "B": {"ua": 12}},
    ).replace(changes)


@pytest.mark.parametrize("how", ["shared", "varying"])
def test_one_reading_for_two_exchangers(how):
    net = series()
    plant = hk.simulate(net)
    found = hk.fit(net, {"C.outlet": [plant["C.outlet"]] * 3}, **{how: "*.ua"}, sigma=0.1)
    assert found.undetermined == ("A.ua", "B.ua")
    assert np.isnan([*found.values.values(), *found.errors.values()]).all()
    assert found.network == net
    by_a, by_b = hk.gains(net, "*.ua", "C.outlet").matrix.toarray()[0]
    assert found.combinations in [(f"A.ua + {by_b / by_a:.3g} B.ua",), (f"B.ua + {by_a / by_b:.3g} A.ua",)]
    assert all(
        words in str(found) for words in (*found.combinations, found.best_reading, "would fix A.ua and B.ua")
    )

    readings = {name: [plant[name]] for name in ("C.outlet", found.best_reading)}
    again = hk.fit(net.replace({"*.ua": 15}), readings, **{how: "*.ua"}, sigma=0.1)
    assert (np.ravel(list(again.values.values())), again.best_reading) == (approx([20, 12], rel=1e-5), None)


def test_u_and_area_are_known_only_as_a_product():
    net = series(**{"A.ua": None, "A.u": 0.5, "A.area": 40.0})
    readings = {name: [hk.simulate(series(**{"B.ua": 9}))[name]] for name in ("H.outlet", "G.outlet")}
    found = hk.fit(net, readings, shared=["A.u", "A.area", "B.ua"], sigma=0.1)
    assert (found.undetermined, found.values["B.ua"]) == (("A.u", "A.area"), approx(9))
    assert found.combinations in [("A.u + 0.0125 A.area",), ("A.area + 80 A.u",)]
    assert (found.best_reading, found.network["A.u"], found.network["B.ua"]) == (None, 0.5, approx(9))


def test_an_unknown_without_any_effect():
    found = hk.fit(series(), {"H.outlet": [50.0]}, shared="*.ua", sigma=0.1)
    assert (found.undetermined, found.combinations, found.best_reading) == (("B.ua",), (), "G.outlet")


def test_a_gap_takes_from_its_own_row_only_what_it_must():
    net = series()
    plant = hk.simulate(net)
    readings = {name: np.full(5, plant[name]) for name in ("H.outlet", "G.outlet", "C.outlet", "G.mcp")}
    readings["H.outlet"][[1, 2, 3]] = readings["G.mcp"][[2, 4]] = readings["G.outlet"][3:] = np.nan
    readings["C.outlet"][3] = np.nan
    found = hk.fit(net.replace({"*.ua": 16}), readings, varying="*.ua", sigma=0.1)
    assert found.values["A.ua"] == approx([20, 20, np.nan, np.nan, 20], nan_ok=True)
    assert found.values["B.ua"] == approx([12, 12, np.nan, np.nan, np.nan], nan_ok=True)
    assert found.errors["A.ua"][1] > found.errors["A.ua"][0]
    assert found.reconciled["H.outlet"] == approx(
        plant["H.outlet"] * np.array([1, 1, np.nan, np.nan, 1]), nan_ok=True
    )
    assert_array_equal(found.degrees_of_freedom, [1, 0, 0, 0, 0])
    assert (found.undetermined, found.ok.all(), found.network["B.ua"]) == ((), True, approx(12))
    assert "undetermined in 3 rows" in str(found)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("swing", [0.0, 0.3])
def test_noise_does_not_pass_for_a_change_of_conditions(seed, swing):
    """Rows at different flows tell A from B by one outlet. Rows whose flows only read differently do not."""
    rng, names = np.random.default_rng(seed), ["H.mcp", "G.mcp", "C.mcp"]
    truth, rows = series(**{"A.ua": 15, "B.ua": 10}), 300
    flows = {name: truth[name] * (1 + swing * rng.uniform(-1, 1, rows)) for name in names}
    readings = noisy(
        rated(truth, flows, [*names, "C.outlet"]), lambda name, _: 0.5 if "mcp" in name else 0.1, rng
    )
    found = hk.fit(series(), readings, shared="*.ua", sigma={"*.mcp": 0.5, "*": 0.1})
    assert (found.undetermined, found.ok.all()) == (() if swing else ("A.ua", "B.ua"), True)
    for name in found.shared if swing else ():
        assert abs(found.values[name] - truth[name]) < 3 * found.errors[name] < 0.2 * truth[name]


def test_smoothing_bridges_gaps_but_stands_in_for_no_instrument():
    rng, net = np.random.default_rng(0), series()
    flows = {"C.mcp": np.full(60, 25.0)}
    readings = noisy(rated(net, flows, ["C.mcp", "C.outlet", "H.outlet"]), lambda *_: 0.2, rng)
    readings["H.outlet"][20:40] = np.nan
    found = hk.fit(net, readings, varying="*.ua", sigma=0.2, smooth=0.05)
    assert np.abs((found.values["A.ua"] - 20) / found.errors["A.ua"]).max() < 3
    assert found.errors["A.ua"][30] > 1.2 * found.errors["A.ua"][10]
    del readings["H.outlet"]
    found = hk.fit(net, readings, varying="*.ua", sigma=0.2, smooth=0.05)
    assert (found.undetermined, "Not smoothed" in str(found)) == (("A.ua", "B.ua"), True)


@pytest.mark.parametrize("how", ["shared", "varying"])
def test_an_exchanger_at_its_pinch_is_bounded_from_below_only(how):
    """The outlet reads 2.5 sigmas above the other inlet, which any larger UA explains nearly as well."""
    net = pair(hot=(90, 5), cold=(0, 50), ua=20)
    assert hk.fit(net, {"H.outlet": [0.5]}, **{how: "E.ua"}, sigma=0.2).undetermined == ("E.ua",)
    assert hk.fit(net, {"H.outlet": [-0.3]}, **{how: "E.ua"}, sigma=0.2).undetermined == ("E.ua",)
    assert hk.fit(net, {"H.outlet": [2.0]}, **{how: "E.ua"}, sigma=0.2).undetermined == ()


@pytest.mark.parametrize("how", ["shared", "varying"])
def test_a_second_solution_is_told(how):
    """With equal branches, the mixed temperature is the same at the fractions 0.3 and 0.7."""
    net = hk.Network(
        hot={"H": {"supply": 90, "mcp": 20, "path": ["A"]}, "G": {"supply": 90, "mcp": 20, "path": ["B"]}},
        cold={"C": {"supply": 10, "mcp": 25, "path": ["S"]}},
        splits={"S": {"branches": [["A"], ["B"]], "fractions": [0.4, 0.6]}},
        exchangers={"A": {"ua": 20}, "B": {"ua": 20}},
    )
    plant = hk.simulate(net.replace({"S.fraction1": 0.3}))
    found = hk.fit(net, {"S.mixed": [plant["S.mixed"]]}, **{how: "S.fraction1"}, sigma=0.05)
    assert found.values["S.fraction1"] == approx(0.3)
    assert "second solution: S.fraction1 = 0.7" in str(found)
    assert not hk.fit(net, {"H.outlet": [plant["H.outlet"]]}, **{how: "S.fraction1"}, sigma=0.05).notes


def test_the_errors_of_shared_unknowns_cover_the_truth():
    misses = []
    for seed in range(100):
        net, readings, _ = four_streams(12, seed)
        found = hk.fit(net, readings, "E[12].ua", "E3.ua", {"*.mcp": "2%", "*": 0.2}, threads=1)
        misses += [
            np.ravel((found.values[name] - 0.8 * net[name]) / found.errors[name])[0] for name in found.values
        ]
    assert (np.std(misses), np.mean(np.abs(misses) < 2)) == (approx(1, abs=0.1), approx(0.95, abs=0.03))


@pytest.mark.parametrize("smooth", [0.15, True])
def test_the_errors_of_smoothed_unknowns_cover_a_random_walk(smooth):
    rng, names = np.random.default_rng(0), ["E1.ua", "E2.ua"]
    truth = {
        name: 0.8 * example("four_streams")[name] + np.cumsum(rng.normal(0, 0.15, 1500)) for name in names
    }
    net, readings, _ = four_streams(1500, 1, truth)
    found = hk.fit(net, readings, "E3.ua", names, {"*.mcp": "2%", "*": 0.2}, smooth=smooth)
    assert coverage(found, truth, names) == approx(0.95, abs=0.025)
    assert found.drifts == approx(dict.fromkeys(names, 0.15), rel=0.2)
    assert found.chi_square.sum() == approx(found.degrees_of_freedom.sum(), rel=0.05)


def test_a_simulated_piece_of_a_year():
    year = refinery_year(300)
    names, arguments = (
        year.network.names("*.fouling"),
        {"varying": ["*.fouling", "*.fraction1"], "sigma": SIGMA},
    )
    found = hk.fit(year.network, year.readings, **arguments, drop_suspects=True)
    assert ([bias.names for bias in found.biases], found.ok.all()) == ([("E11.cold_out",)], True)
    assert coverage(found, year.truth, names) == approx(0.95, abs=0.012)

    smoothed = hk.fit(
        year.network, year.readings, **arguments, drop_suspects=True, smooth=True, cleanings=year.cleanings
    )
    assert 0.94 < coverage(smoothed, year.truth, names) < 0.995
    assert np.median(smoothed.errors["E18.fouling"]) < 0.4 * np.median(found.errors["E18.fouling"])
    assert (smoothed.notes, np.diff(smoothed.values["E18.fouling"]).argmin() + 1) == (
        (),
        year.cleanings["E18"],
    )


@pytest.mark.parametrize("kind", KINDS)
def test_random_plants_with_too_few_instruments(kind):
    """The rows of a smoothed unknown miss together, so a dozen plants would be too small a sample."""
    misses, unfixed = [], 0
    for seed in range(24):
        net, readings, arguments, truth = random_case(kind, random.Random(seed))
        found = hk.fit(net, readings, **arguments)
        assert (found.ok.all(), sum(map(bool, found.suspects)) <= 1, bool(str(found))) == (True, True, True)
        own = np.concatenate(
            [np.ravel((found.values[name] - truth[name]) / found.errors[name]) for name in truth]
        )
        misses, unfixed = [*misses, *np.abs(own[~np.isnan(own)])], unfixed + np.isnan(own).sum()
    assert (len(misses) > 50, unfixed > 100) == (True, True)
    assert (np.mean(np.less(misses, 2)) > 0.88, max(misses) < 5) == (True, True)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param("plain", 93, id="noise makes a UA small"),
        pytest.param("real", 176, id="the same beside shared unknowns"),
        pytest.param("mass", 187, id="free unknowns at their pinch seem to fix a shared one"),
        pytest.param("mass", 84, id="they seem to fix two that can move together"),
        pytest.param("plain", 142, id="they bend a smoothed one"),
    ],
)
def test_a_value_that_only_seems_fixed_is_withheld(kind, seed):
    net, readings, arguments, truth = random_case(kind, random.Random(seed))
    found = hk.fit(net, readings, **arguments)
    misses = [np.ravel((found.values[name] - truth[name]) / found.errors[name]) for name in truth]
    assert np.nanmax(np.abs(np.concatenate(misses))) < 4.5


def test_the_example_adds_readings_until_all_is_fixed():
    run = runpy.run_path(str(EXAMPLES / "fit_ua.py"))
    assert (len(run["first"].undetermined), run["found"].undetermined, len(run["readings"])) == (17, (), 20)
    for name, value in run["true"].items():
        assert abs(run["found"].values[name] - value) < 3 * run["found"].errors[name] < 0.2 * value
