"""Arguments, bad input, results as tables, and the verb."""

import pickle
import signal
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from pytest import approx

import henkit as hk

from tests.support.generators import make_site
from tests.support.networks import EXAMPLES, example, pair
from tests.support.readings import four_streams, rated

READINGS = {"H.outlet": [45.1, 44.9, 45.2], "C.outlet": [45.0, 45.2, 44.8], "H.mcp": [20.1, 19.9, 20.0]}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"readings": {}}, "no "),
        ({"readings": {"H.outlet": [np.nan]}}, "every cell is a gap"),
        ({"readings": {"H.outlet": [45], "H.outlt": [45]}}, "H.outlt.*did you mean 'H.outlet'"),
        ({"readings": {"H.outlet": [45, 10**400]}}, "H.outlet: a measurement must be finite"),
        ({"sigma": 0}, r"sigma\['\*'\]: .* above 0, not 0. No reading is exact"),
        ({"sigma": {"*": "0%"}}, "above 0"),
        ({"sigma": {"*": -1}}, "above 0"),
        ({"sigma": {"*": "2 percent"}}, "percentage such as '2%'"),
        ({"sigma": {"*": [1, 2]}}, "one for each of the 3 rows"),
        ({"sigma": {"*.outlet": 1}}, "no standard deviation for H.mcp"),
        ({"sigma": {"H.mpc": 1, "*": 1}}, "H.mpc.*did you mean"),
        ({"shared": "E.duty"}, "E.duty: is a result"),
        ({"shared": "*.fouling"}, "matches no parameter"),
        ({"shared": "H.target"}, "H.target: is nan in the network"),
        ({"varying": "E.ua"}, "E.ua cannot be both"),
        ({"shared": (), "readings": {"H.outlet": [45]}}, "nothing to fit"),
        ({"smooth": True}, "smooth: needs varying unknowns"),
        ({"varying": "C.mcp", "smooth": "C.mpc"}, "none of the varying unknowns; did you mean 'C.mcp'"),
        ({"varying": "C.mcp", "smooth": {"*": 0}}, "a drift above 0"),
        ({"varying": "C.mcp", "cleanings": {"C": 3}}, "no row 3"),
        ({"varying": "C.mcp", "cleanings": {"C": "2025-01-01"}}, "the readings have no times"),
        ({"drop_suspects": "no"}, "drop_suspects"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(hk.InputError, match=message):
        hk.fit(pair(ua=10), **{"readings": READINGS, "shared": "E.ua", "sigma": 0.2} | arguments)


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_values_line_up_with_arrays_that_begin_with_gaps(kind):
    found = hk.fit(pair(ua=10), kind({"H.outlet": [np.nan, np.nan, 45, np.nan]}), varying="E.ua", sigma=0.2)
    assert found.values["E.ua"] == approx([np.nan, np.nan, 20, np.nan], nan_ok=True)


def test_the_first_sigma_that_matches_wins():
    sigma = {"C.outlet": [0.1, 0.2, 0.3], "*.mcp": "2 %", "*.flow": 7, "*": 0.5, "H.outlet": 9}
    found = hk.fit(pair(ua=10), READINGS, "E.ua", sigma=sigma)
    expected = {"H.outlet": [0.5] * 3, "C.outlet": [0.1, 0.2, 0.3], "H.mcp": [0.402, 0.398, 0.4]}
    assert {name: own.tolist() for name, own in found.sigmas.items()} == {
        k: approx(v) for k, v in expected.items()
    }
    assert found.notes == ("No reading takes its sigma from '*.flow' and 'H.outlet'.",)
    assumed = hk.fit(pair(ua=10), READINGS, "E.ua")
    assert (assumed.sigmas["H.mcp"], "No sigma was given" in str(assumed)) == (
        approx(expected["H.mcp"]),
        True,
    )


@pytest.mark.parametrize("way", ["shared", "varying"])
def test_rows_that_cannot_be_used_are_marked_and_the_others_kept(way):
    readings = {name: [*own[:2], np.nan, own[2]] for name, own in READINGS.items()}
    found = hk.fit(pair(ua=10), readings, **{way: "E.ua"}, sigma={"*": [0.2, 0.0, 0.2, 0.2]})
    assert_array_equal(found.status, ["ok", "bad_input", "no_readings", "ok"])
    assert np.isnan([found.chi_square[1:3], found.reconciled["H.outlet"][1:3]]).all()
    expected = hk.fit(
        pair(ua=10), {name: own[::2] for name, own in READINGS.items()}, **{way: "E.ua"}, sigma=0.2
    )
    assert np.broadcast_to(found.values["E.ua"], 4)[[0, 3]] == approx(
        np.broadcast_to(expected.values["E.ua"], 2)
    )
    assert "1 row without readings, first row 2" in str(found)


@pytest.mark.parametrize("way", ["shared", "varying"])
def test_a_row_that_does_not_converge_is_marked(way, monkeypatch):
    solve = hk._core.fit_rows

    def failing(model, layout, given, *others):
        solve(model, layout, given, *others)
        given.status[(given.readings[:, 0] == READINGS["H.outlet"][1]) & (given.status == 0)] = 1

    monkeypatch.setattr("henkit._core.fit_rows", failing)
    found = hk.fit(pair(ua=10), READINGS, **{way: "E.ua"}, sigma=0.2)
    assert (found.status.tolist(), "did not converge" in str(found)) == (["ok", "unsolved", "ok"], True)
    expected = hk.fit(
        pair(ua=10), {name: own[::2] for name, own in READINGS.items()}, **{way: "E.ua"}, sigma=0.2
    )
    assert found.network["E.ua"] == approx(expected.network["E.ua"])


@pytest.mark.parametrize(
    ("name", "truth", "read"),
    [
        ("mass_network", {"*.stages": 0.8, "*.kya": 0.8}, ["*.rich_out", "*.lean_out"]),
        ("plant_condenser", {"*.ua": 0.7, "*.u": 0.7}, ["*.duty"]),
        ("plant_oil_loop", {"*.ua": 0.7, "*.u": 0.7, "Oil*.flow": 1.2}, ["*.hot_out", "*.cold_out"]),
        (
            "plant_refinery",
            {"Crude.flow": 0.9, "*.fraction1": 0.9, "Desalted.change": 0.5},
            ["Furnace.duty", "*.mixed", "*.flow1", "Desalted.supply"],
        ),
        (
            "four_streams",
            {"H1.supply": 1.05, "E1.ua": 0.8, "C2.mcp": 1.1},
            ["*.outlet", "E1.approach", "E1.duty"],
        ),
    ],
)
def test_exact_readings_give_back_any_parameter(name, truth, read):
    net = example(name)
    known = [own for own in net.names() if net._model.is_parameter(net._model.slot(own))]
    truth = {
        own: factor * net[own] for key, factor in truth.items() for own in known if fnmatchcase(own, key)
    }
    readings = rated(
        net, {own: [value] for own, value in truth.items()}, [own for key in read for own in net.names(key)]
    )
    found = hk.fit(net, readings, list(truth), sigma="0.001%")
    assert (found.values, len(truth) > 0) == (approx(truth, rel=1e-6), True)
    assert {own: found.network[own] for own in truth} == approx(truth, rel=1e-6)


def test_a_tangled_site():
    net = hk.Network.from_dict(make_site(300, reach=300))
    truth = {name: [0.8 * net[name]] for name in net.names("E*.ua")[:5]}
    readings = rated(net, truth, [name.replace(".ua", ".duty") for name in truth])
    assert hk._core.tangles(net._model) > 0
    assert hk.fit(net, readings, list(truth), sigma="0.1%").values == approx(
        {k: v[0] for k, v in truth.items()}
    )


def test_results_as_tables_and_pickles(tmp_path):
    frame = pd.DataFrame(READINGS, pd.date_range("2025-03-01", periods=3, freq="h")).rename(
        columns={"H.mcp": "FI1"}
    )
    found = hk.fit(pair(ua=10), frame, "C.mcp", "E.ua", {"FI1": 0.3, "*": 0.2}, tags={"FI1": "H.mcp"})
    rows = found.to_pandas()
    assert (rows.index == frame.index).all()
    assert_array_equal(rows[["E.ua", "E.ua error"]].T, [found.values["E.ua"], found.errors["E.ua"]])
    assert found.to_pandas("unknowns")["value"].tolist() == [found.values["C.mcp"], found.values["E.ua"][-1]]
    assert found.to_pandas("readings")[["tag", "sigma"]].values.tolist()[2] == ["FI1", 0.3]
    again = pickle.loads(pickle.dumps(found))
    assert (str(again), again.network, again.network_at(0)) == (
        str(found),
        found.network,
        found.network_at(0),
    )
    for ending in ("csv", "json", "xlsx", "parquet", "txt"):
        hk.save(found, tmp_path / f"fit.{ending}")
    assert pd.read_csv(tmp_path / "fit.csv")["H.outlet reconciled"].tolist() == approx(
        found.reconciled["H.outlet"]
    )
    with pytest.raises(KeyError, match=r"did you mean 'E\.ua'"):
        found.values["E.uA"]


@pytest.mark.parametrize("way", ["shared", "varying"])
def test_progress_and_ctrl_c(way):
    net, readings, _ = four_streams(200)
    counts = []
    hk.fit(net, readings, **{way: "E*.ua"}, progress=counts.append)
    assert (counts == sorted(counts), counts[-1] >= 200) == (True, True)
    with pytest.raises(KeyboardInterrupt):
        hk.fit(net, readings, **{way: "E*.ua"}, progress=lambda _: signal.raise_signal(signal.SIGINT))


def test_a_drift_beyond_the_floats():
    with pytest.raises(hk.InputError, match="a drift above 0"):
        hk.fit(pair(ua=20), READINGS, varying="E.ua", smooth=10**400)


def test_the_verb_says_which_saved_values_were_not_fitted(henkit, tmp_path):
    (tmp_path / "readings.csv").write_text("A.outlet,D.outlet\n5.71,5.5\n", encoding="utf-8")
    line = ["fit", EXAMPLES / "fit_four_exchangers.toml", "--readings", "readings.csv", "--sigma", "0.002"]
    run = henkit(*line, "--shared", "X[234].ua", "--json", "-o", "fitted.toml")
    assert run.json()["undetermined"] == ["X2.ua", "X3.ua", "X4.ua"]
    assert "saved fitted.toml. Not fitted" in run.err
    assert "X2.ua, X3.ua and X4.ua" in run.err
    assert henkit(*line, "--shared", "X3.ua", "-o", "fitted.toml").err == "henkit: saved fitted.toml\n"


def test_the_verb(henkit, tmp_path):
    files = [EXAMPLES / "fit_four_exchangers.toml", "--readings", EXAMPLES / "fit_four_exchangers.csv"]
    sigmas = ["--sigma", "*.mcp=0.05", "--sigma", "*.flow*=0.05", "--sigma", "0.01", "--sigma", "*.mcp=9"]
    line = ["fit", *files, "--shared", "*.ua", "--varying", "S.fraction1", *sigmas]
    found = henkit(*line, "--json").json()
    assert (found["values"]["X1.ua"], len(found["values"]["S.fraction1"])) == (approx(4.8481, abs=5e-5), 20)
    assert "X1.ua" in henkit(*line, "-o", "fitted.toml").out
    assert hk.load(tmp_path / "fitted.toml")["X1.ua"] == found["values"]["X1.ua"]
    smoothed = henkit(*line, "--drift", "S.*=1e-6", "--cleaning", "S=10", "--drop-suspects", "--json").json()
    assert np.flatnonzero(np.abs(np.diff(smoothed["values"]["S.fraction1"])) > 1e-6).tolist() == [9]
    failed = henkit(*line[:6], "--sigma", "*=0")
    assert (failed.code, "must be finite and above 0" in failed.err) == (2, True)
