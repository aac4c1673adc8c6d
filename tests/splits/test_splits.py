import math
import pickle
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import henkit as hk

from tests.reference import steady as reference
from tests.support.networks import EXAMPLES, example, random_network, rows

METHODS = ["optimal", "jaeschke", "isothermal"]


def parallel(rng, arrangement="counterflow", hot=False, branches=4, longest=5, rising=False):
    """One split whose exchangers each have a partner of their own."""
    sign, partners, exchangers, paths = -1 if hot else 1, {}, {}, []
    for b in range(rng.randint(2, branches)):
        paths.append([f"E{b}_{i}" for i in range(rng.randint(1, longest))])
        gaps = [rng.uniform(40, 160) for _ in paths[-1]]
        for name, gap in zip(paths[-1], sorted(gaps) if rising else gaps, strict=True):
            partners[f"P{name}"] = {"supply": 200 + sign * gap, "mcp": rng.uniform(20, 80), "path": [name]}
            exchangers[name] = {
                "ua": rng.uniform(2, 12),
                "arrangement": arrangement,
                "value": rng.uniform(1, 1.5),
            }
    own = {"M": {"supply": 200.0, "mcp": 150.0, "path": ["S"]}}
    sides = {"hot": own, "cold": partners} if hot else {"hot": partners, "cold": own}
    return sides | {"exchangers": exchangers, "splits": {"S": {"branches": paths}}}


def plain_value(content):
    rated = reference.rate(content)
    return sum(spec.get("value", 1) * rated[f"{name}.duty"] for name, spec in content["exchangers"].items())


def fractions(net, split="S"):
    return np.array([net[name] for name in net.names(f"{split}.fraction*")])


@pytest.mark.parametrize(
    ("name", "method", "fraction", "result", "value"),
    [
        ("split_one_each", "optimal", 0.2704, "C1.outlet", 124.8917),
        ("split_one_each", "jaeschke", 0.2361, "C1.outlet", 124.8045),
        ("split_one_each", "isothermal", 0.0600, "C1.outlet", 119.9388),
        ("split_priced", "optimal", 0.3452, "value", 7.6256),
        ("split_priced", "jaeschke", 0.3364, "value", 7.6250),
        ("split_priced", "isothermal", 0.0600, "value", 6.3536),
        ("split_four_and_one", "optimal", 0.7141, "C1.outlet", 158.7738),
        ("split_four_and_one", "jaeschke", 0.7141, "C1.outlet", 158.7738),
    ],
)
def test_published_values(name, method, fraction, result, value):
    rated = hk.simulate(hk.balance_splits(example(name), method))
    assert (rated["S1.fraction1"], rated[result]) == pytest.approx((fraction, value), abs=5e-5)


@given(st.randoms(use_true_random=True), st.booleans())
def test_equal_jaeschke_temperatures_are_the_optimum_under_the_arithmetic_mean(rng, hot):
    net = hk.Network.from_dict(parallel(rng, "arithmetic", hot, longest=7))
    assert_allclose(
        fractions(hk.balance_splits(net, "jaeschke", threshold=0)),
        fractions(hk.balance_splits(net)),
        atol=1e-8,
    )
    rated, gains = hk.simulate(net), hk.gains(net, "S.fraction*", "value").matrix.toarray()[0]
    own = np.array(list(rated.select("S.jaeschke*").values()))
    assert_allclose((-75 if hot else 75) * (own[:-1] - own[-1]), gains, rtol=1e-7, atol=1e-7)


@settings(max_examples=60)
@given(st.randoms(use_true_random=True), st.booleans(), st.sampled_from(["jaeschke", "isothermal"]))
def test_a_policy_makes_branches_equal_or_dry(rng, hot, method):
    content = parallel(rng, hot=hot, branches=6, longest=3)
    balanced = hk.balance_splits(hk.Network.from_dict(content), method)
    shares = fractions(balanced)
    traced = hk.simulate(balanced.replace({"S.fractions": (shares + 1e-10) / (shares + 1e-10).sum()}))
    ends = [f"{path[-1]}.{'hot' if hot else 'cold'}_out" for path in content["splits"]["S"]["branches"]]
    merits = (-1 if hot else 1) * np.array(
        [traced[name] for name in (ends if method == "isothermal" else balanced.names("S.jaeschke*"))]
    )
    assert np.ptp(merits[shares > 0]) < 1e-5
    assert (merits[shares == 0] < merits[shares > 0][0] + 1e-5).all()


@settings(max_examples=40)
@given(st.randoms(use_true_random=True))
def test_no_nearby_fractions_beat_the_optimum_of_any_network(rng):
    content = random_network(
        rng, extremes=False, arrangements=["counterflow", "parallel"], utilities=False, most=5
    )
    if not content["splits"]:
        return
    best = hk.balance_splits(hk.Network.from_dict(content))
    value = plain_value(best.to_dict())
    assert value >= plain_value(content) - 1e-9 * abs(value)
    for _ in range(6):
        other = {}
        for name in best.splits:
            weights = np.array([rng.random() for _ in fractions(best, name)])
            other[f"{name}.fractions"] = 0.999 * fractions(best, name) + 0.001 * weights / weights.sum()
        assert plain_value(best.replace(other).to_dict()) <= value + 1e-9 * abs(value) + 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_a_useless_branch_gets_no_flow(method):
    net = example("split_one_each", {"H11.supply": 40})
    assert hk.balance_splits(net, method).splits["S1"].fractions == (0, 1)
    bypassed = example("split_one_each", {"S1.branches": [["E11"], ["E12"], []], "S1.fractions": None})
    expected = hk.balance_splits(example("split_one_each"), method)["S1.fraction1"]
    assert hk.balance_splits(bypassed, method).splits["S1"].fractions == (
        pytest.approx(expected),
        pytest.approx(1 - expected),
        0,
    )


def test_many_branches():
    content = parallel(random.Random(3), "arithmetic", branches=120, longest=2)
    net = hk.Network.from_dict(content).replace({"M.mcp": 3000})
    assert len(fractions(net)) > 30
    assert_allclose(
        fractions(hk.balance_splits(net, "jaeschke")), fractions(hk.balance_splits(net)), atol=1e-8
    )


@pytest.mark.parametrize("method", METHODS)
def test_both_streams_split(method):
    """Figure 10 of the paper: two halves of one exchanger share both flows by their size."""
    net = hk.Network(
        hot={"H": hk.Stream(supply=200, mcp=30, path=["SH"])},
        cold={"C": hk.Stream(supply=20, mcp=40, path=["SC"])},
        exchangers={"A": hk.Exchanger(ua=30), "B": hk.Exchanger(ua=10)},
        splits={"SH": hk.Split(branches=[["A"], ["B"]]), "SC": hk.Split(branches=[["A"], ["B"]])},
    )
    both = hk.balance_splits(net, method)
    assert (both["SH.fraction1"], both["SC.fraction1"]) == pytest.approx((0.75, 0.75), abs=1e-7)
    one = hk.balance_splits(net, method, splits="SC")
    assert one["SH.fraction1"] == 0.5 != one["SC.fraction1"]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (
            {"H11.path": ["E11", "E12"], "H12.path": []},
            "E11 and E12 are on different branches, and H11 passes both",
        ),
        (
            {"S1.branches": [["E11", "HU"], ["E12"]], "C1.path": ["S1", "S2"]},
            "branch 1 holds HU, whose duty is set",
        ),
        ({"S1.branches": [["E11"], ["E12", "S2"]], "C1.path": ["S1", "HU"]}, "branch 2 holds the split S2"),
    ],
)
def test_a_layout_outside_the_method_is_explained(changes, cause):
    content = example("split_one_each").to_dict()
    content["cold"]["C1"]["path"] = ["S1", "S2", "HU"]
    content["splits"]["S2"] = {"branches": [[], []]}
    net = hk.Network.from_dict(content | {"heaters": {"HU": {"duty": 10}}}).replace(changes)
    for call in (
        lambda: hk.balance_splits(net, "jaeschke"),
        lambda: hk.jaeschke_temperatures(net),
        lambda: hk.sweep(net, {}, "S1.jaeschke1"),
    ):
        with pytest.raises(hk.InputError, match=cause):
            call()
    assert hk.simulate(hk.balance_splits(net))["value"] > hk.simulate(net)["value"]


def test_jaeschke_temperatures_from_measurements_alone():
    net = example("split_four_and_one")
    truth = hk.sweep(net, {"E21.ua": [3.0, 7.0, 20.0], "C1.mcp": [80, 100, 130]}, "*")
    sensors = ["C1.supply", *net.names("H*.supply"), *net.names("*.cold_out")]
    found = hk.jaeschke_temperatures(net, {name: truth[name] for name in sensors})
    assert list(found) == ["S1.jaeschke1", "S1.jaeschke2"]
    for name, values in found.items():
        assert_allclose(values, truth[name], rtol=1e-12)
    assert hk.jaeschke_temperatures(net) == hk.simulate(net).select("*.jaeschke*")
    with pytest.raises(hk.InputError, match=r"lack E12\.cold_out"):
        hk.jaeschke_temperatures(net, {name: truth[name] for name in sensors[:-1]})


def test_the_formula_by_hand():
    # a = 30 * 30 / 60 = 15; 20 * (80 - 15) / 100 = 13; 10 * (110 - 28) / 40 = 20.5
    assert hk.jaeschke_temperature(10, [40, 60, 70], [70, 140, 100], [1, 2, 4]) == pytest.approx(15 + 26 + 82)
    found = hk.jaeschke_temperature(10, [[40, 10.0001, np.nan]], [[70, 10.0005, 10]])
    assert_allclose(found, [15, 0, np.nan])
    assert hk.jaeschke_temperature(10, [10.0001], [10.0005], threshold=0) == pytest.approx(2e-5)
    assert hk.jaeschke_temperature(100, [70], [40]) == -15


def test_sweeps_and_gains_of_the_new_results(instruction_set):
    net = example("split_four_and_one", {"E11.ua": 0})
    columns = {"H11.supply": [190, 150, 150], "H21.supply": [203, 130.0005, 130], "E31.value": [1, 2, 3]}
    outputs = ["S1.jaeschke1", "S1.jaeschke2", "value"]
    table = hk.sweep(net, columns, outputs)
    for s, point in enumerate(rows(columns)):
        rated = hk.simulate(net.replace(point))
        assert_allclose(table.array[:, s], [rated[name] for name in outputs], rtol=1e-11)
    operated = hk.sweep(net, {"H11.supply": np.full(40, 190.0)}, outputs, optimal=True)
    assert_allclose(operated.array[:, 39], [hk.operate(net)[name] for name in outputs], rtol=1e-9)
    inputs = ["C1.supply", "H21.supply", "E31.ua", "S1.fraction1", "E21.value", "H41.mcp"]
    for name, exact in zip(inputs, hk.gains(net, inputs, outputs).matrix.toarray().T, strict=True):
        ends = hk.sweep(net, {name: net[name] + np.array([-1e-5, 1e-5])}, outputs).array
        assert_allclose(exact, (ends[:, 1] - ends[:, 0]) / 2e-5, rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("arrangement", ["counterflow", "crossflow_hot_mixed"])
def test_a_balanced_sweep_is_many_balances(method, arrangement, instruction_set):
    net = hk.Network.from_dict(parallel(random.Random(5), arrangement, longest=2, rising=True))
    rng = np.random.default_rng(0)
    columns = {
        "M.mcp": rng.uniform(30, 200, 700),
        "PE0_0.supply": rng.uniform(190, 300, 700),
        "PE1_0.mcp": rng.uniform(20, 60, 700),
    }
    columns["M.mcp"][3], columns["PE1_0.mcp"][5], columns["PE1_0.mcp"][6] = -1, math.inf, 0
    table = hk.sweep(net, columns, balance=method)
    assert list(np.flatnonzero(~table.ok)) == [3]
    assert table == hk.sweep(net, columns, balance=method, threads=1)
    for s in (0, 1, 2, 5, 6, 699):
        single = hk.simulate(hk.balance_splits(net.replace(rows(columns)[s]), method))
        assert_allclose(table.array[:, s], [single[name] for name in table], rtol=1e-7, atol=1e-7)


def test_losses():
    net = example("split_one_each")
    losses = hk.split_losses(net, {"H11.supply": [120, 200, 50, np.nan]})
    assert losses["jaeschke"][0] == pytest.approx(100 * (124.8917 - 124.8045), abs=0.01)
    assert losses["isothermal"][0] == pytest.approx(100 * (124.8917 - 119.9388), abs=0.01)
    assert losses["fixed"][0] == pytest.approx(6489.17 - hk.simulate(net)["value"], abs=0.01)
    assert (losses["jaeschke"][2], np.isnan(losses["jaeschke"][3])) == (0, True)
    summary = pickle.loads(pickle.dumps(losses)).to_dict()["policies"]["fixed"]
    assert (summary["ok"], summary["worst_scenario"]) == (3, 2)
    assert summary["max_relative_loss"] == losses.relative("fixed")[2]
    assert "isothermal" in str(losses)


@settings(max_examples=30)
@given(st.randoms(use_true_random=True))
def test_no_policy_beats_the_optimum(rng):
    net = hk.Network.from_dict(parallel(rng))
    losses = hk.split_losses(net, {"M.mcp": np.geomspace(1, 300, 30), "M.supply": np.linspace(290, 200, 30)})
    for policy in ("jaeschke", "isothermal", "fixed"):
        assert (losses.relative(policy) >= -1e-11).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: hk.balance_splits(net, "best"), "must be one of optimal, jaeschke and isothermal"),
        (lambda net: hk.balance_splits(net, splits="S2"), "no such split; it has S1"),
        (lambda net: hk.balance_splits(net, threshold=-1), "threshold: must be a finite number"),
        (lambda net: hk.balance_splits(example("loop")), "has no split"),
        (lambda net: hk.sweep(net, {}, optimal=True, balance="optimal"), "does not go with"),
        (lambda net: hk.split_losses(net, {"S1.fraction1": [0.5]}), "the policies choose it"),
        (lambda net: hk.jaeschke_temperature(1, [2, 3], [4]), "has 1 exchanger, but outlets has 2"),
        (lambda net: hk.jaeschke_temperature(1, 2, 4), "one entry for each exchanger"),
        (lambda net: hk.jaeschke_temperature([1, 2], [[2, 3, 4]], [4]), "do not broadcast"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(hk.InputError, match=message):
        call(example("split_one_each"))


def test_the_verb(henkit, tmp_path):
    file = EXAMPLES / "split_one_each.toml"
    assert henkit("balance", file, "--method", "jaeschke", "--json").json()["S1.fraction1"] == pytest.approx(
        0.2361, abs=5e-5
    )
    assert henkit("balance", file, "-o", "best.toml").code == 0
    assert hk.load("best.toml")["S1.fraction1"] == pytest.approx(0.2704, abs=5e-5)
    summary = henkit("balance", file, "--losses", 50, "--range", "H11.supply=100:140", "--json").json()[
        "policies"
    ]
    assert 0 < summary["jaeschke"]["mean_loss"] < summary["isothermal"]["mean_loss"]
    (tmp_path / "log.csv").write_text(
        "time;C1.supply;H11.supply;H12.supply;E11.cold_out;E12.cold_out\n6:00;60;120;220;90,0;100\n"
    )
    (row,) = henkit("balance", file, "--measurements", "log.csv", "--json").json()
    assert (row["time"], row["S1.jaeschke1"], row["S1.jaeschke2"]) == ("6:00", 15, 10)
    (row,) = henkit(
        "sweep", file, "--grid", "H11.supply=120:120:1", "--balance", "isothermal", "--json"
    ).json()
    assert row["S1.fraction1"] == pytest.approx(0.06, abs=5e-5)


def test_a_balance_that_does_not_settle_is_unsolved():
    """A wide threshold makes a Jäschke temperature jump, at some supplies right across the other's."""
    supplies = np.r_[np.nan, np.linspace(255, 275, 200)]
    losses = hk.split_losses(example("split_four_and_one"), {"C1.supply": supplies}, "jaeschke", threshold=10)
    first, *others = losses.tables["jaeschke"].status
    assert (first, set(others)) == ("bad_input", {"ok", "unsolved"})
    assert losses.tables["optimal"].status.tolist() == ["bad_input", *["ok"] * 200]
