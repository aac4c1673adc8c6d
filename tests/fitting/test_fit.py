"""Values and errors, against published figures and a plain fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import henkit as hk

from tests.reference import fit as plain
from tests.reference import steady
from tests.support.networks import EXAMPLES, example, pair
from tests.support.readings import SIGMA, four_streams, refinery_year

FOUR = EXAMPLES / "fit_four_exchangers.csv"
FOUR_SIGMA = {"*.mcp": 0.05, "*.flow*": 0.05, "*": 0.01}


def assert_same(found, expected, residuals=True):
    """To a hundredth of a standard error."""
    for name, values in found.values.items():
        assert_allclose((values - expected.values[name]) / expected.errors[name], 0, atol=0.01, err_msg=name)
        assert_allclose(found.errors[name], expected.errors[name], rtol=0.01, err_msg=name)
    for name, values in found.reconciled.items():
        assert_allclose(
            values, expected.reconciled[name], atol=0.01 * np.nanmax(found.sigmas[name]), err_msg=name
        )
        if residuals:
            assert_allclose(found.residuals[name], expected.residuals[name], atol=0.02, err_msg=name)
    assert_allclose(found.chi_square, expected.chi_square, rtol=1e-3, atol=0.02)


def test_the_four_exchangers_of_biegler_and_tjoa():
    found = hk.fit(
        example("fit_four_exchangers"), FOUR, shared=["*.ua"], varying=["S.fraction1"], sigma=FOUR_SIGMA
    )
    names = found.network.names("*.ua")
    assert [found.values[name] for name in names] == approx([4.8481, 3.9993, 6.7953, 5.3493], abs=5e-5)
    assert [found.errors[name] for name in names] == approx([0.047, 0.016, 0.074, 0.026], abs=5e-4)
    assert found.chi_square.sum() == approx(0.796, abs=5e-4)
    assert found.degrees_of_freedom.sum() == approx(20 * (19 - 9) - 4, abs=0.01)
    assert (found.undetermined, any(found.suspects), found.biases, found.ok.all()) == ((), False, (), True)
    assert [found.network[name] for name in names] == [found.values[name] for name in names]
    assert found.network["S.fraction1"] == found.values["S.fraction1"][-1]


def test_one_exchanger_by_hand():
    """Balanced counterflow has the outlet 90 / (1 + UA / 20), whose slope is -1.125 at UA = 20."""
    found = hk.fit(pair(ua=5), {"H.outlet": [44.0, 46.0]}, shared="E.ua", sigma=2)
    assert (found.values["E.ua"], found.errors["E.ua"]) == approx((20, 2 / 1.125 / np.sqrt(2)), rel=1e-3)
    assert_allclose(found.reconciled["H.outlet"], 45, atol=1e-5)
    assert_allclose(found.residuals["H.outlet"], np.array([-0.5, 0.5]) * np.sqrt(2), atol=1e-3)
    assert_allclose([found.chi_square, found.degrees_of_freedom], [[0.25, 0.25], [0.5, 0.5]], atol=1e-3)


def test_against_a_plain_fit_of_a_plain_model():
    net, readings, read = four_streams(2)
    found = hk.fit(net, readings, shared="E*.ua", sigma={"*.mcp": "2%", "*": 0.2})
    model = plain.by_plain_rating(steady.rate)
    assert_same(found, plain.fit(net, readings, found.sigmas, found.shared, read, model=model))


@pytest.mark.parametrize(("shared", "varying"), [((), "E*.ua"), ("E[12].ua", ["E3.ua", "C2.mcp"])])
def test_against_a_plain_fit_with_gaps(shared, varying):
    net, readings, read = four_streams(6)
    readings["H1.mcp"][1] = readings["E2.hot_out"][3] = readings["C1.supply"][3] = np.nan
    found = hk.fit(net, readings, shared, varying, {"*.mcp": "2%", "*": 0.2})
    assert_same(found, plain.fit(net, readings, found.sigmas, found.shared, [*found.varying, *read]))


@pytest.mark.parametrize("shared", [(), "E3.ua"])
def test_smoothing_against_a_plain_fit(shared):
    net, readings, read = four_streams(10, changes={"E1.ua": np.r_[np.linspace(60, 50, 6), 70, 69, 68, 67]})
    days = np.array([0, 1, 2, 4, 5, 5.5, 6, 9, 10, 11])
    for name in ("E1.hot_out", "E1.cold_out"):
        readings[name][2] = np.nan
    times = np.datetime64("2025-03-01T00") + (24 * days).astype(int)
    varying = [name for name in net.names("E*.ua") if name != shared]
    options = {"smooth": {"E1.ua": 2.0, "E2.ua": 0.1}, "cleanings": {"E1": "2025-03-06 18:00"}}
    found = hk.fit(net, {"time": times} | readings, shared, varying, {"*.mcp": "2%", "*": 0.2}, **options)
    weights = {"E1.ua": (np.arange(9) != 5) / (4 * np.diff(days)), "E2.ua": 100 / np.diff(days)}
    assert_same(found, plain.fit(net, readings, found.sigmas, found.shared, [*varying, *read], weights))
    assert (found.cleanings, found.drifts) == ({"E1.ua": (6,)}, approx(options["smooth"]))

    shuffled = np.random.default_rng(0).permutation(10)
    table = {name: own[shuffled] for name, own in ({"time": times} | readings).items()}
    again = hk.fit(net, table, shared, varying, {"*.mcp": "2%", "*": 0.2}, **options)
    assert_array_equal(again.values["E1.ua"], found.values["E1.ua"][shuffled])
    assert again.network == found.network


def test_a_row_of_the_refinery_against_a_plain_fit():
    year = refinery_year(1, drift=0, gaps=0)
    found = hk.fit(year.network, year.readings, varying=["*.fouling", "*.fraction1"], sigma=SIGMA)
    bounds = {name: (0, np.inf) for name in year.network.names("*.fouling")}
    parameters = [*found.varying, *found.readings.inputs]
    expected = plain.fit(year.network, found.readings, found.sigmas, (), parameters, bounds=bounds)
    assert_same(found, expected, residuals=not any(map(np.any, found.at_bound.values())))
    there = hk.simulate(found.network_at(0))
    assert {name: there[name] for name in found.readings} == approx(
        {k: v[0] for k, v in found.reconciled.items()}
    )


@pytest.mark.parametrize("how", ["varying", "shared", "smoothed"])
def test_a_value_rests_on_its_bound(how):
    """The plant's E1 is better than the clean one of the file, which would take a negative fouling."""
    net = example("four_streams").replace({"E1.area": 10.0, "E1.fouling": 0.01})
    _, readings, read = four_streams(8, changes={"E1.ua": net["E1.ua"] * np.linspace(0.99, 1.04, 8)})
    names = ["E1.fouling", "E2.ua", "E3.ua"]
    shared, varying = (names, []) if how == "shared" else ([], names)
    smooth = {"E1.fouling": 0.001} if how == "smoothed" else False
    found = hk.fit(net, readings, shared, varying, {"*.mcp": "2%", "*": 0.2}, smooth=smooth)
    weights = {"E1.fouling": 1e6} if smooth else None
    expected = plain.fit(
        net, readings, found.sigmas, shared, [*varying, *read], weights, {"E1.fouling": (0, np.inf)}
    )
    assert_same(found, expected, residuals=False)
    assert_array_equal(found.at_bound["E1.fouling"], found.values["E1.fouling"] == 0)
    assert np.any(found.at_bound["E1.fouling"])
    assert "on a bound" in str(found)


@pytest.mark.parametrize("how", ["varying", "shared"])
def test_the_fractions_of_a_split_sum_to_1_at_most(how):
    net = hk.Network(
        hot={"H": {"supply": 90, "mcp": 20, "path": ["A", "B", "C"]}},
        cold={"K": {"supply": 0, "mcp": 30, "path": ["S"]}},
        splits={"S": {"branches": [["A"], ["B"], ["C"]]}},
        exchangers={name: {"ua": 10} for name in "ABC"},
    )
    found = hk.fit(
        net, {"S.flow1": [21.0], "S.flow2": [12.0]}, **{how: ["S.fraction1", "S.fraction2"]}, sigma=1
    )
    assert np.ravel(list(found.values.values())) == approx([19.5 / 30, 10.5 / 30])
    assert np.all(list(found.at_bound.values()))
    assert hk.simulate(found.network)["S.flow3"] == approx(0, abs=1e-9)


@pytest.mark.parametrize("options", [{}, {"smooth": "E1[01].fouling"}, {"shared": "S1.fraction1"}], ids=str)
def test_the_threads_change_no_bit(options):
    year = refinery_year(36)
    arguments = {"varying": ["*.fouling", "S[23R].fraction1"], "sigma": {"*.flow*": "5%", "*": 2}} | options
    one, three = (hk.fit(year.network, year.readings, threads=count, **arguments) for count in (1, 3))
    for name in one.values:
        assert_array_equal([one.values[name], one.errors[name]], [three.values[name], three.errors[name]])


def test_a_row_does_not_depend_on_the_others():
    net, readings, _ = four_streams(40)
    whole, part = (
        hk.fit(net, {name: own[rows] for name, own in readings.items()}, varying="E*.ua", sigma="1%")
        for rows in (slice(None), slice(33, 35))
    )
    assert_array_equal(part.values["E2.ua"], whole.values["E2.ua"][33:35])
    assert_array_equal(part.errors["E2.ua"], whole.errors["E2.ua"][33:35])
