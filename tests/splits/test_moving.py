"""Optimal operation that chooses the fractions of the splits too."""

import itertools
import json
import math
import pickle
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow.parquet
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.optimize import brentq

import henkit as hk
from henkit.cluster.dispatch import pool_of
from henkit.sweeps.parts import PartedSweep
from henkit.sweeps.sampling import Grid

from tests.reference.splits import around, costs_at, least_cost, shares_of
from tests.support.generators import wide_split
from tests.support.networks import EXAMPLES, example, points_in_ranges, rows, with_disturbances
from tests.support.operable_plants import misses
from tests.support.split_plants import KINDS, split_plants, split_site

REFINERY = example("refinery_constant")
KINKED = REFINERY.replace({"AC_BPA.max_duty": 0})


def moved(net, **options):
    return hk.operate(net, move_splits=True, **options)


def cost_of(net, **options):
    try:
        return hk.operate(net, **options)["cost"]
    except hk.Infeasible:
        return math.inf


def two_branches(second, target=100, last=(), **tables):
    """C passes an exchanger without a valve on its first branch."""
    return hk.Network(
        hot={"H": {"supply": 200, "mcp": 10, "path": ["E"]}},
        cold={"C": {"supply": 20, "mcp": 10, "target": target, "path": ["S", *last]}},
        exchangers={"E": {"ua": 20, "bypass": "none"}},
        splits={"S": {"branches": [["E"], second]}},
        **tables,
    )


@pytest.mark.parametrize(
    ("net", "given", "least"), [(REFINERY, 1187.06, 1183.98), (KINKED, 1399.36, 1369.09)]
)
def test_the_refinery_with_constant_properties(net, given, least):
    best = moved(net)
    assert (hk.operate(net)["cost"], best["cost"]) == approx((given, least), abs=0.01)
    assert (best.proved, best.bound) == (False, -math.inf)
    assert "this optimum is local" in str(best)
    assert f"Moving the splits saves {given - least:.2f}"[:-1] in str(best)
    for settled in (best.network, net.replace(best.settings), pickle.loads(pickle.dumps(best)).network):
        assert hk.operate(settled)["cost"] == approx(best["cost"], rel=1e-10)
        assert hk.simulate(settled)["cost"] == approx(best["cost"], rel=1e-10)
        assert misses(net, hk.simulate(settled)) < 1e-7


def test_the_refinery_on_curves():
    best = moved(example("plant_refinery"))
    assert best["cost"] < 1582.515
    fractions = [best[f"{name}.fraction1"] for name in ("S1", "S2", "S3", "SR")]
    assert fractions == approx([0.563, 0.569, 0.370, 0.375], abs=1e-3)
    assert hk.simulate(best.network)["cost"] == approx(best["cost"], rel=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_random_plants_against_a_plain_search(kind):
    saved = 0
    for seed, net in itertools.islice(split_plants(kind), 8):
        given, (plain, _) = cost_of(net), least_cost(net, count=60, rounds=8)
        try:
            best = moved(net)
        except hk.Infeasible:
            assert min(given, plain) == math.inf, seed
            continue
        cost, room = best["cost"], 1e-7 * best["cost"] + 1e-9
        nearby = costs_at(net, around(shares_of(best, net), 1e-3, 20, np.random.default_rng(0), 1e-3))
        assert cost <= min(given, plain, nearby.min()) + room, seed
        assert cost_of(best.network) == approx(cost, abs=room), seed
        if "other steady states" not in str(best):
            rated = hk.simulate(best.network)
            assert (rated["cost"], misses(net, rated)) == approx((cost, 0), abs=1e-5), seed
        saved += cost < given - room
    assert saved >= 2


def test_a_wide_split_before_one_heater_recovers_the_most_heat():
    net = hk.Network.from_dict(wide_split(30))
    balanced = hk.simulate(hk.balance_splits(net)).select("*.fraction*")
    assert moved(net).select("*.fraction*") == approx(balanced, abs=1e-4)


def test_only_one_fraction_meets_an_exact_target():
    net = two_branches([])
    exact = brentq(lambda x: hk.simulate(net.replace({"S.fraction1": x}))["C.outlet"] - 100, 0, 1, xtol=1e-14)
    assert cost_of(net) == math.inf
    best = moved(net)
    assert best["S.fraction1"] == approx(exact, abs=1e-9)
    assert "With the splits as given, no way to meet the targets was found." in str(best)
    targets = np.linspace(20.1, 139.9, 200)
    table = hk.sweep(net, {"C.target": targets}, optimal=True, move_splits=True)
    assert_allclose(hk.sweep(net, {"S.fraction1": table["S.fraction1"]})["C.outlet"], targets, atol=1e-7)


def test_targets_that_no_fractions_meet():
    net = two_branches([], target=150)
    words = r"no fractions .* \(that is no proof\)\. At best C leaves at 1(40|39\.99+).*with S.fraction1 = 1"
    with pytest.raises(hk.Infeasible, match=words):
        moved(net)
    table = hk.sweep(net, {"C.target": [100, 150, math.nan]}, optimal=True, move_splits=True)
    assert table.status.tolist() == ["ok", "infeasible", "bad_input"]
    assert table.reason(1).startswith("no fractions of the splits were found")


def test_a_branch_is_shut_or_opened():
    net = two_branches([], 180, ["HU"], heaters={"HU": {}})
    for fraction in (0, 0.5, 1):
        best = moved(net.replace({"S.fraction1": fraction}))
        assert (best["S.fraction2"], best["cost"]) == (0, approx(400))


def test_a_heater_without_a_temperature_keeps_some_flow_and_says_so():
    best = moved(two_branches(["HU"], 180, heaters={"HU": {}}))
    assert best["S.fraction2"] == approx(1e-3)
    assert "Almost no flow, so check the temperatures on its branch: S.fraction2." in str(best)
    steam = {"steam": {"side": "hot", "supply": 300}}
    limited = moved(two_branches(["HU"], 180, heaters={"HU": {"utility": "steam"}}, utilities=steam))
    assert limited["HU.cold_out"] == approx(300)
    assert "Almost no flow" not in str(limited)


def test_fractions_that_do_not_matter_stay():
    spec = KINKED.to_dict()
    spec["splits"]["Idle"] = {"branches": [[], [], []], "fractions": [0.1, 0.0, 0.9]}
    spec["cold"]["Crude"]["path"] = ["Idle", *spec["cold"]["Crude"]["path"]]
    best = moved(hk.Network.from_dict(spec))
    assert list(best.select("Idle.fraction*").values()) == [0.1, 0.0, 0.9]
    again = moved(best.network)
    assert again.select("*.fraction*") == best.select("*.fraction*")
    assert "No other fractions of the splits were found to be cheaper." in str(again)


def test_without_splits_nothing_changes():
    net = example("four_streams")
    assert moved(net).to_dict() == hk.operate(net).to_dict()
    tables = [hk.sweep(net, points_in_ranges(net, 9), optimal=True, move_splits=own) for own in (True, False)]
    assert_array_equal(tables[0].array, tables[1].array)


def test_shadow_prices_let_the_fractions_follow():
    """The optimum lies on a kink, where the prices at fixed fractions are those of one side."""
    net, step = (
        two_branches(
            ["HU"],
            180,
            heaters={"HU": {"utility": "steam"}},
            utilities={"steam": {"side": "hot", "supply": 300}},
        ),
        1e-3,
    )
    best = moved(net)
    for name in ("C.target", "H.supply", "steam.supply", "E.ua"):
        up, down = (moved(net.replace({name: net[name] + change}))["cost"] for change in (step, -step))
        assert best.shadow_prices[name] == approx((up - down) / (2 * step), rel=1e-4)
        assert moved(best.network).shadow_prices[name] == approx(best.shadow_prices[name], rel=1e-4)
    assert best.shadow_prices["steam.supply"] < -0.1


def test_reversals_only_if_needed():
    reversals = 0
    for seed, net in itertools.islice(split_plants("site"), 6):
        given, best = hk.operate(net, reversal="if_needed"), moved(net, reversal="if_needed")
        assert best["cost"] <= given["cost"] * (1 + 1e-12), seed
        assert given.reversed or not best.reversed, seed
        assert cost_of(best.network, reversal="if_needed") == approx(best["cost"], rel=1e-9), seed
        reversals += bool(moved(net).reversed) and not best.reversed
    assert reversals


@pytest.mark.parametrize("net", [KINKED, example("plant_refinery")], ids=["constant", "curves"])
def test_a_sweep_gives_what_single_calls_give(net):
    inputs = points_in_ranges(net, 40)
    table = hk.sweep(net, inputs, ["*", "E18.approach", "S2.flow2"], optimal=True, move_splits=True)
    fixed = hk.sweep(net, inputs, "cost", optimal=True)
    assert table.ok.all()
    assert (table["cost"][fixed.ok] < fixed["cost"][fixed.ok]).all()
    assert fixed.ok.all() == (net is not KINKED)
    for index, row in enumerate(rows(inputs)[:3]):
        best = moved(net.replace(row))
        assert table["cost"][index] == approx(best["cost"], rel=1e-8)
        rated = hk.simulate(net.replace(row | {name: table[name][index] for name in best.settings}))
        for name in ("cost", "Crude.outlet", "E18.approach", "S2.flow2"):
            assert rated[name] == approx(table[name][index], rel=1e-7)


def test_no_scenario_depends_on_another():
    net = hk.Network.from_dict(split_site(12, 2, 3))
    rng = np.random.default_rng(0)
    inputs = {
        name: net[name] * rng.uniform(0.9, 1.1, 60) for name in net.names("*.supply") + net.names("*.ua")
    }
    options = {"optimal": True, "move_splits": True}
    table = hk.sweep(net, inputs, threads=1, **options)
    assert table.ok.all()
    assert set(net.names("*.fraction*")) < set(table.names)
    backwards = hk.sweep(net, {name: own[::-1] for name, own in inputs.items()}, threads=2, **options)
    assert_array_equal(backwards.array[:, ::-1], table.array)
    with ThreadPoolExecutor(2) as pool:
        assert_array_equal(hk.sweep(net, inputs, executor=pool, **options).array, table.array)


def test_fractions_among_the_inputs_are_only_starts():
    table = hk.sweep(REFINERY, {"S2.fraction1": [0.1, 0.9, 1.5]}, optimal=True, move_splits=True)
    assert table.status.tolist() == ["ok", "ok", "bad_input"]
    assert table["cost"][:2] == approx(1183.98, abs=0.01)
    assert moved(with_disturbances(REFINERY, {"S1.fraction1": [-0.5, 0.5]}))["cost"] == approx(
        1183.98, abs=0.01
    )


def test_without_time_the_given_fractions_stay_and_it_says_so():
    best = moved(REFINERY, time_limit=0)
    assert best["cost"] == approx(1187.06, abs=0.01)
    assert "did not settle" in str(best)
    table = hk.sweep(REFINERY, {"Crude.supply": [25]}, optimal=True, move_splits=True, time_limit=0)
    assert table.status.tolist() == ["unsolved"]
    assert "did not settle" in table.reason(0)
    with pytest.raises(TimeoutError):
        moved(two_branches([]), time_limit=0)


@pytest.mark.parametrize("in_sweep", [False, True])
def test_ctrl_c_ends_the_search(in_sweep):
    net = hk.Network.from_dict(split_site(400))
    threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        hk.sweep(net, {"H1.supply": [250, 260]}, optimal=True, move_splits=True) if in_sweep else moved(net)


def test_bad_arguments_are_named():
    with pytest.raises(hk.InputError, match="move_splits: must be True or False, not 'yes'"):
        hk.operate(REFINERY, move_splits="yes")
    with pytest.raises(hk.InputError, match="move_splits: goes with optimal operation"):
        hk.sweep(REFINERY, {"Crude.supply": [25]}, move_splits=True)
    with pytest.raises(hk.InputError, match="optimal operation chooses it"):
        hk.sweep(REFINERY, {"E1.hot_bypass": [0.5]}, optimal=True, move_splits=True)
    with pytest.raises(hk.InputError, match="splits: have 1001 branches, and at most 1000 can be moved"):
        moved(hk.Network.from_dict(wide_split(1001)))


def test_the_commands(henkit):
    file = EXAMPLES / "refinery_constant.toml"
    found = henkit("operate", file, "--move-splits", "--json").json()
    assert (found["cost"], found["proved"]) == (approx(1183.98, abs=0.01), False)
    assert henkit("operate", file, "--move-splits", "-o", "best.toml").code == 0
    assert hk.load("best.toml")["S1.fraction1"] == found["settings"]["S1.fraction1"]
    words = "sweep", file, "--grid", "Crude.supply=25:30:2", "--move-splits"
    first, _ = henkit(*words, "--optimal", "--json").json()
    assert (first["cost"], first["S1.fraction1"]) == approx((found["cost"], found["S1.fraction1"]), rel=1e-4)
    assert henkit(*words).err.startswith("henkit: --move-splits: goes with --optimal")


@pytest.mark.parametrize("first", [False, True])
def test_a_folder_resumes_only_as_it_was_begun(tmp_path, first):
    def run(move_splits):
        grid = Grid({"Crude.supply": (25.0, 30.0, 4.0)})
        options = {"optimal": True, "move_splits": move_splits, "part_size": 2, "path": tmp_path}
        sweep = PartedSweep(REFINERY, grid, ("cost",), **options)
        with ThreadPoolExecutor(1) as pool:
            sweep.run(pool_of(pool), sweep.finished(), lambda done: None)
        return pyarrow.parquet.read_table(tmp_path)["cost"].to_pylist()

    costs = run(first)
    assert costs[0] == approx(1183.98 if first else 1187.06, abs=0.01)
    assert ("move_splits" in json.loads((tmp_path / "_sweep.json").read_text("utf-8"))) == first
    (tmp_path / "part-00001.parquet").unlink()
    with pytest.raises(hk.InputError, match="with other move_splits;"):
        run(not first)
    assert run(first) == costs


def priced_example(target=200):
    spec = example("split_one_each").to_dict()
    spec["cold"]["C1"] |= {"target": target, "path": [*spec["cold"]["C1"]["path"], "HU"]}
    for exchanger in spec["exchangers"].values():
        exchanger["bypass"] = "none"
    spec.pop("disturbances", None)
    return hk.Network.from_dict(spec | {"heaters": {"HU": {}}})


def test_the_report_compares_equal_jaeschke_temperatures(henkit):
    net = priced_example()
    hk.save(net, "plant.toml")
    found = henkit("report", "plant.toml", "--json").json()["saving"]["result"]["moved_splits"]
    given = hk.operate(net)["cost"]
    least, ruled = (hk.operate(hk.balance_splits(net, own))["cost"] for own in ("optimal", "jaeschke"))
    assert (found["cost"], found["saving"]) == approx((least, given - least))
    assert found["jaeschke"]["share"] == approx((given - ruled) / (given - least), rel=1e-5)
    assert found["jaeschke"]["fractions"]["S1.fraction1"] == approx(0.2361, abs=1e-4)
    words = " ".join(henkit("report", "plant.toml").out.split())
    assert f"reach {100 * found['jaeschke']['share']:.3g} % of that saving" in words


def test_the_report_names_fractions_that_meet_the_targets(henkit):
    hk.save(two_branches([]), "plant.toml")
    reason = henkit("report", "plant.toml", "--json").json()["optimal"]["reason"]
    assert reason.startswith("The targets cannot be met.")
    assert (
        f"meets them, at a cost of 0, with S.fraction1 = {moved(two_branches([]))['S.fraction1']:.4g}"
        in reason
    )


def test_the_text_has_only_the_largest_shadow_prices():
    best = hk.operate(REFINERY)
    lines = best.to_text().partition("shadow price\n")[2].partition("\n\n")[0].splitlines()[1:]
    sizes = [abs(float(line.split()[-1])) for line in lines[:-1]]
    every = sorted((abs(price) for price in best.shadow_prices.values() if price), reverse=True)
    assert sizes[:10] == approx(every[:10])
    assert len(sizes) < len(every) / 2
    assert lines[-1] == f"... ({len(every) - len(sizes)} smaller ones: see shadow_prices, or use --json)"
