"""The ranking of cleanings, against computed values and against single calls on rebuilt networks."""

import csv
import math
import pickle
from pathlib import Path

import pytest
from pytest import approx

import henkit as hk
from henkit.steady.rating import target_misses

from tests.support.generators import make_site
from tests.support.networks import EXAMPLES, example, random_plant
from tests.support.pictures import FORMULA, readable, renamed

REFINERY = example("plant_refinery")


def without(net, exchanger):
    """The exchanger is gone from the file."""
    content = net.to_dict()
    del content["exchangers"][exchanger]
    content.pop("disturbances", None)
    for side in ("hot", "cold", "rich", "lean"):
        for stream in content.get(side, {}).values():
            stream["path"] = [unit for unit in stream["path"] if unit != exchanger]
    for split in content.get("splits", {}).values():
        split["branches"] = [[unit for unit in branch if unit != exchanger] for branch in split["branches"]]
    return hk.Network.from_dict(content)


def least_cost(net):
    try:
        return hk.operate(net)["cost"]
    except hk.Infeasible:
        return math.nan


def test_the_refinery():
    ranking = hk.rank_cleaning(REFINERY)
    expected = {"E18": 24.83, "E17": 17.07, "E10": 10.85, "E19": 9.75, "E14": 8.73}
    assert (ranking.basis, ranking.fouled, list(ranking)[:5]) == ("rated", tuple(expected), list(expected))
    assert dict(ranking) == approx(dict.fromkeys(REFINERY.exchangers, 0) | expected, abs=0.005)
    assert ranking.cost == approx(1591.30, abs=0.005)
    assert ranking.total == approx(ranking.cost - hk.simulate(REFINERY.replace({"*.fouling": 0}))["cost"])
    for name, outage in ranking.outages.items():
        rated = hk.simulate(without(REFINERY, name))
        assert outage == approx(
            math.nan if target_misses(rated) else rated["cost"] - ranking.cost, nan_ok=True
        )
    assert ranking.needed == ("E1", "E3", "E5", "E8")
    assert ranking.remarks["E5"] == "While it is out, Crude leaves 16.8 below its target."
    assert ranking.paybacks["E18"] == approx(ranking.outages["E18"] / 24.83, rel=1e-3)
    assert str(pickle.loads(pickle.dumps(ranking))) == str(ranking)


def test_operation_makes_up_for_some_outages():
    ranking = hk.rank_cleaning(REFINERY, optimal=True)
    assert (ranking.basis, ranking.needed, ranking["E18"]) == (
        "operated",
        ("E1", "E5"),
        approx(24.83, abs=0.005),
    )
    assert ranking.outages["E3"] == approx(least_cost(without(REFINERY, "E3")) - ranking.cost, abs=0.01)
    assert "At best Crude leaves at 103.2" in ranking.remarks["E5"]
    assert "each optimum is local" in str(ranking)


def test_moving_the_splits_softens_the_outage_of_a_parallel_exchanger():
    net = example("refinery_constant")
    clean = {"E18.ua": 1.5 * net["E18.ua"]}
    fixed, moved = (hk.rank_cleaning(net, clean, optimal=True, move_splits=own) for own in (False, True))
    assert (fixed.cost, moved.cost) == approx((1187.06, 1183.98), abs=0.005)
    assert moved.outages["E18"] < 0.7 * fixed.outages["E18"]
    assert moved["E18"] == approx(
        moved.cost - hk.operate(net.replace(clean), move_splits=True)["cost"], abs=1e-3
    )


def test_a_ranking_gives_no_figure_that_the_readings_do_not_fix():
    truth = hk.simulate(REFINERY.replace({"E13.fouling": 0.01}))
    names = ["E10.hot_in", "E10.hot_out", "E17.hot_in", "E13.hot_out", "E13.cold_in"]
    unknowns = ["E10.fouling", "E17.fouling", "E13.fouling", "E2.fouling", "E2.u"]
    start = REFINERY.replace({"E10.fouling": 0, "E17.fouling": 0})
    found = hk.fit(start, {name: truth[name] for name in [*names, "E2.hot_out"]}, unknowns, sigma=0.5)
    ranking, plain = hk.rank_cleaning(found), hk.rank_cleaning(found.network)
    assert (ranking["E17"], ranking["E10"]) == approx((17.07, 10.85), abs=0.05)
    assert ranking.outages["E17"] == plain.outages["E17"]
    assert ranking.remarks["E13"] == "It is within two standard errors of clean."
    assert ranking.remarks["E2"] == "The readings do not fix E2.fouling and E2.u."
    assert ranking.fouled[-1] == "E2"
    assert all(map(math.isnan, (ranking["E2"], ranking.outages["E2"], ranking.total)))


def test_a_fit_of_sizes_is_held_against_those_that_it_started_from():
    clean = example("four_streams")
    now = clean.replace({"E1.ua": 70})
    found = hk.fit(clean, {"E1.hot_out": hk.simulate(now)["E1.hot_out"]}, "E1.ua", sigma=0.1)
    assert hk.rank_cleaning(found)["E1"] == approx(hk.rank_cleaning(now, clean)["E1"], rel=1e-4) != 0


def test_a_furnace_at_its_limit_does_not_make_an_outage_free():
    near = hk.rank_cleaning(REFINERY.replace({"Furnace.max_duty": 45_800}))
    assert ("E18" in near.needed, "E17" in near.needed, math.isnan(near.outages["E18"])) == (
        True,
        False,
        True,
    )
    beyond = hk.rank_cleaning(REFINERY.replace({"Furnace.max_duty": 40_000}))
    assert set(beyond.fouled) <= set(beyond.needed)
    assert "The target of Desalted is missed already" in str(beyond)


@pytest.mark.parametrize(
    "steam",
    [
        {"mcp": math.inf, "duty": 500},
        {"flow": 0.25, "enthalpy": [[100, 400], [150, 600], [150, 2600], [200, 2700]]},
    ],
)
def test_a_vapour_that_is_not_condensed_misses_its_target(steam):
    net = hk.Network(
        hot={"Steam": {"supply": 150, "target": 150, "path": ["A", "B"], **steam}},
        cold={"Feed": {"supply": 20, "target": 140, "mcp": 10, "path": ["B", "A", "HU"]}},
        exchangers={name: {"ua": 2.0, "area": 10, "fouling": 0.1} for name in "AB"},
        heaters={"HU": {"holds_target": True}},
    )
    assert (
        hk.rank_cleaning(net)
        .remarks["A"]
        .endswith("While it is out, Steam falls short of its change of phase.")
    )


def test_a_cost_that_cannot_move_in_a_rating():
    clean = example("four_streams")
    net = clean.replace({"E1.ua": 75, "E2.ua": 49})
    ranking = hk.rank_cleaning(net, clean)
    assert (ranking.basis, ranking.fouled, ranking.needed) == ("operated", ("E1", "E2"), ("E2",))
    assert ranking["E1"] == approx(least_cost(net) - 3) != 0
    assert (ranking["E2"], ranking.remarks["E2"][:18]) == (0, "Its bypass is open")
    with pytest.raises(hk.InputError, match="the cost cannot move in a rating"):
        hk.rank_cleaning(net, clean, optimal=False)
    with pytest.raises(hk.Infeasible, match="as the plant is now, the targets cannot be met"):
        hk.rank_cleaning(clean.replace({"E2.ua": 1}), clean)


def test_without_utilities_the_value_is_ranked():
    net = example("split_priced")
    name = next(iter(net.exchangers))
    better = {f"{name}.ua": 2 * net[f"{name}.ua"]}
    ranking, value = hk.rank_cleaning(net, better), hk.simulate(net)["value"]
    assert (ranking.basis, ranking[name]) == (
        "value",
        approx(hk.simulate(net.replace(better))["value"] - value),
    )
    assert ranking.outages[name] == approx(value - hk.simulate(without(net, name))["value"])
    with pytest.raises(hk.InputError, match="the least cost does not depend on any exchanger"):
        hk.rank_cleaning(net, better, optimal=True)


def test_a_mass_network():
    net = example("mass_network", {"M2.stages": 1})
    ranking = hk.rank_cleaning(net, example("mass_network"))
    assert ranking["M2"] == approx(least_cost(net) - 0.0178387, abs=1e-7) != 0


@pytest.mark.parametrize("now", [{"ua": 9}, {"u": 0.3, "area": 30}, {"ua": 20, "area": 5, "fouling": 0.3}])
@pytest.mark.parametrize("clean", [{"ua": 25}, {"u": 0.5, "area": 60, "fouling": 0.2}])
def test_the_clean_network_may_state_its_sizes_otherwise(now, clean):
    content = example("one_exchanger", {"CU1.holds_target": True, "HU1.holds_target": True}).to_dict()
    net, other = (hk.Network.from_dict(content | {"exchangers": {"E1": keys}}) for keys in (now, clean))
    assert hk.rank_cleaning(net, other)["E1"] == approx(hk.simulate(net)["cost"] - hk.simulate(other)["cost"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"network": example("four_streams")}, "no exchanger has fouling"),
        ({"clean": REFINERY}, "there is nothing to clean"),
        ({"clean": without(REFINERY, "E2")}, "only one of the two has E2"),
        ({"clean": {"E1.shells": 2}}, "E1 differs in its shells"),
        ({"clean": "clean.toml"}, "expected a Network"),
        ({"optimal": "yes"}, "optimal: must be True or False"),
        ({"optimal": False, "move_splits": True}, "goes with optimal operation"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(hk.InputError, match=message):
        hk.rank_cleaning(**{"network": REFINERY} | arguments)


def check_against_single_calls(net, solve, optimal):
    keys = {name: f"{name}.{'ua' if own.u is None else 'u'}" for name, own in net.exchangers.items()}
    clean = {key: 1.3 * net[key] + 0.01 for key in keys.values() if math.isfinite(net[key])}
    ranking = hk.rank_cleaning(net, clean, optimal=optimal)
    close = {"abs": 1e-6 * (1 + abs(ranking.cost)), "nan_ok": True}
    for name in ranking.fouled:
        saving = ranking.cost - solve(net.replace({keys[name]: clean[keys[name]]}))
        assert ranking[name] == approx(saving, **close)
        if optimal or name not in ranking.needed:
            assert ranking.outages[name] == approx(solve(without(net, name)) - ranking.cost, **close)
        assert math.isnan(ranking.outages[name]) == (name in ranking.needed)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 8])
def test_random_plants_at_their_optimum(seed):
    check_against_single_calls(hk.Network.from_dict(random_plant(seed)), least_cost, True)


def test_a_site_of_several_sweeps(monkeypatch):
    clean = hk.Network.from_dict(make_site(12, 1))
    net = clean.replace({name: 0.9 * clean[name] for name in clean.names("*.ua")})
    whole, done = hk.rank_cleaning(net, clean), []
    monkeypatch.setattr("henkit.fitting.cleaning._SCENARIOS_A_SWEEP", 5)
    parted = hk.rank_cleaning(net, clean, threads=1, progress=done.append)
    assert (parted.savings, parted.outages) == (approx(whole.savings), approx(whole.outages, nan_ok=True))
    assert (parted.needed, done) == (whole.needed, sorted(done))


def test_the_command(henkit):
    file = EXAMPLES / "plant_refinery.toml"
    first = henkit("cleaning", file, "--json").json()["ranking"][0]
    assert (first["exchanger"], first["saving"]) == ("E18", approx(24.83, abs=0.005))
    assert "misses targets" in henkit("cleaning", file, "--rated").out
    hk.save(REFINERY.replace({"E17.fouling": 0}), "clean.toml")
    assert henkit("cleaning", file, "--clean", "clean.toml", "-o", "a.csv").code == 0
    rows = list(csv.DictReader(Path("a.csv").read_text("utf-8").splitlines()))
    assert (rows[0]["exchanger"], float(rows[0]["saving"])) == ("E17", approx(17.07, abs=0.005))
    assert (rows[1]["exchanger"], rows[1]["outage"]) == ("E1", "")
    assert "would replace" in henkit("cleaning", file, "--clean", "a.csv", "-o", "a.csv").err
    assert henkit("cleaning", file, "--clean", "no.toml").err.startswith("henkit: no.toml")


def test_the_picture():
    ranking = hk.rank_cleaning(renamed(REFINERY.replace({"E5.fouling": 0.2}), {"E18": FORMULA}))
    figure = ranking.plot()
    assert {"targets are missed", "Saved by cleaning", FORMULA} <= set(readable(figure))
    assert [bar.get_width() for bar in figure.axes[0].patches] == [ranking[name] for name in ranking.fouled]
    assert "E2" in readable(ranking.plot(exchangers=["E2", "E1"]))


def test_gains_of_the_least_cost_point_to_the_shadow_prices(henkit):
    command = "gains", EXAMPLES / "four_streams.toml", "--optimal", "--outputs=cost", "--inputs=*.supply"
    text, _, rows = henkit(*command).out.rpartition("---\n")
    prices = hk.operate(example("four_streams")).shadow_prices
    shown = {name: float(price) for name, price in map(str.split, rows.splitlines())}
    assert "the cost is zero" in " ".join(text.split())
    assert shown == approx({f"{name}.supply": prices[f"{name}.supply"] for name in ("H1", "H2", "C1", "C2")})
    assert list(shown.values()) == sorted(shown.values(), key=abs, reverse=True)
    outcome = henkit(*command, "--json")
    assert (outcome.json()["gains"], "shadow price" in outcome.err) == ({"cost": {}}, True)
