"""Loops must hold their plant: the admission of structures, windup, and the physics in time."""

import dataclasses
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.stats import qmc

import henkit as hk
from henkit.control.region_table import RegionTable
from henkit.model.network import words_of

from tests import campaign
from tests.reference.limits import limited_network
from tests.support.generators import make_site
from tests.support.networks import EXAMPLES, ROOT, example

FAULTS = ROOT / "tests/data/faults"
LONG = 100 * 3600.0


def fault(name):
    return hk.load(FAULTS / f"{name}.toml")


def largest_error(run):
    return max(abs(loop.final_error) for loop in run.loops)


@pytest.mark.parametrize(
    ("name", "supplies", "cost"),
    [
        ("backup_without_effect", {"C1": 46.5, "C2": 15, "C3": 96.5}, 89.0),
        ("loops_stick", {"C1": 17.4, "C3": 79, "C4": 46.7, "H3": 134.4}, 253.31),
    ],
)
def test_the_next_best_loops_hold_the_plant(name, supplies, cost):
    run = hk.respond(fault(name), [(10, {f"{s}.supply": value for s, value in supplies.items()})], LONG)
    assert (run.structure.kind, run.structure.proved) == ("split_range", True)
    assert largest_error(run) < 1e-4
    assert run["cost"][-1] == approx(cost, abs=0.05)


def test_two_loops_that_each_act_through_the_other_are_refused():
    """They have the least sum of relative orders, and the right signs with the other loop closed."""
    structure = hk.design_control(fault("loops_stick"))
    problem = RegionTable(structure.regions)
    swapped = {
        "H2.outlet": ("E3.cold_bypass", "E1.cold_bypass"),
        "H3.outlet": ("CU3.duty", "E6.hot_bypass"),
    }
    loops = [
        hk.Loop(loop.output, pair[0], 1, (hk.Handover(pair[0], "lower", pair[1], "lower"),))
        if (pair := swapped.get(loop.output))
        else loop
        for loop in structure.loops
    ]
    with pytest.raises(hk.Infeasible, match=r"cannot move H2\.outlet and H3\.outlet"):
        problem.resting_costs(loops, problem.centers(), 60.0)


def test_loops_that_can_rest_at_a_higher_cost_are_not_called_optimal():
    net = hk.Network.from_dict(campaign.make_plant(250))
    problem = RegionTable(hk.find_regions(net))
    assert hk.pair_split_range(problem.table, problem.orders).structures  # problem P2 has a solution
    assert campaign.trial(net.to_dict(), 250).excess < 1e-6


def test_loops_that_cycle_in_the_trial_are_not_offered():
    net = hk.Network.from_dict(campaign.make_plant(991))
    with pytest.raises(hk.Infeasible, match="did not settle in a trial"):
        hk.design_control(net, "split_range")
    assert (hk.design_control(net).kind, hk.design_control(net).proved) == ("explicit", False)


# After the first 23 come plants that each showed a cause of failure.
@pytest.mark.parametrize(
    "seed",
    [
        *range(23),
        136,
        160,
        235,
        242,
        317,
        321,
        331,
        505,
        962,
        1018,
        1192,
        1259,
        1320,
        1666,
        11076,
        20437,
        20535,
    ],
)
def test_random_plants_end_on_target_at_the_optimum(seed):
    outcome = campaign.trial(campaign.make_plant(seed), seed)
    assert outcome.error <= campaign.ALLOWED_ERROR
    assert outcome.excess <= campaign.ALLOWED_EXCESS


@pytest.mark.parametrize(("seed", "fouled", "kind"), [(0, False, "split_range"), (4, True, "explicit")])
def test_sites_end_on_target(seed, fouled, kind):
    outcome = campaign.trial(make_site(100, seed), seed, fouled)
    assert outcome.kind == kind
    assert outcome.error <= campaign.ALLOWED_ERROR
    assert fouled or outcome.excess <= campaign.ALLOWED_EXCESS


def test_a_trim_does_not_cycle_through_a_bypass_that_is_nearly_open():
    net = hk.Network.from_dict(make_site(100, 30117))
    structure = hk.design_control(net, "explicit")
    point = campaign.steps_of(net, structure, 30117, fouled=False)[8]
    assert hk.operate(net.replace(point))["E78.hot_bypass"] > 0.95
    run = hk.respond(net, [(0, point)], 4 * 3600, structure=structure, spacing=120)
    assert abs(run["C4.outlet"][-30:] - net["C4.target"]).max() < 0.05


def test_the_brewery_gets_loops_that_condense_all_its_vapour():
    net = fault("brewery")
    structure = hk.design_control(net)
    assert not structure.follows_law
    assert (structure.loss.share, structure.loss.worst) == (0, 0)
    assert "Vapour.surplus" in [loop.output for loop in structure.loops]
    nominal = {name: net[name] for name in net.disturbances}
    points = [nominal | {name: net[name] + by} for name, ends in net.disturbances.items() for by in ends]
    steps = [(3e4 * i, point) for i, point in enumerate(points)]
    run = hk.respond(net, steps, 3e4 * len(points), structure=structure, spacing=3e4, outputs="E?.duty")
    assert [own.unsettled for own in run.intervals[1:]] == [()] * len(points)
    assert [own.cost for own in run.intervals] == approx(
        [own.optimal_cost for own in run.intervals], rel=1e-4
    )
    assert run["E2.duty"] + run["E3.duty"] + run["CU2.duty"] == approx(900, abs=0.01)


def test_the_loss_of_simple_loops_is_what_they_lose_in_time():
    net = hk.Network.from_dict(campaign.make_plant(37))
    law = hk.design_control(net)
    simple = hk.design_control(net, "near_optimal")
    assert (law.kind, law.alternative.loops, law.to_dict()["alternative"]["loss"]) == (
        "explicit",
        simple.loops,
        dataclasses.asdict(simple.loss),
    )
    assert "near_optimal" in str(law)
    assert "nearly optimal" in str(simple)
    low, high = (np.array([net[n] + ends[i] for n, ends in net.disturbances.items()]) for i in (0, 1))
    drawn = qmc.scale(qmc.Sobol(len(low), rng=1).random(1024), low, high)
    points = [dict(zip(net.disturbances, row, strict=True)) for row in drawn.tolist()]
    runs = [[(0.0, point)] for point in points if law.regions.locate(point)]
    ends = [
        run.intervals[-1] for run in hk.respond_many(net, runs, 3e4, structure=simple, spacing=3e4, threads=1)
    ]
    excess = np.array([end.cost - end.optimal_cost for end in ends])
    assert not any(end.unsettled for end in ends)
    assert np.mean(excess > 1e-4) == approx(simple.loss.share, abs=0.04)
    assert excess.mean() == approx(simple.loss.mean, rel=0.3)
    assert 0 < excess.max() <= 1.05 * simple.loss.worst


def test_an_unlimited_backup_does_not_wind_up():
    def upset(length):
        steps = [(100, {"Product.supply": 105}), (100 + length, {"Product.supply": 140})]
        run = hk.respond(fault("heater_runs_away"), steps, length + 3100, spacing=10)
        assert run.intervals[1].unsettled == ("Product.outlet",)
        # Feed needs 240 from its heater once Product gives it nothing, with all that E1 can give.
        assert run.intervals[1].cost == approx(0.05 * 240, rel=1e-3)
        assert run["HU1.duty"].max() < 500
        assert run.settled
        return np.array([run[name][-300:] for name in ("Feed.outlet", "Product.outlet")])

    assert_allclose(upset(28_800), upset(288_000), atol=1e-2)


def test_every_interval_that_did_not_settle_is_named(henkit):
    changes = ["--set", "Furnace.max_duty=12000", "--set", "disturbances.Crude.supply=[-5,5]"]
    steps = ["--step", "600:Crude.mcp=140", "--step", "7200:Crude.mcp=100"]
    words = ["respond", FAULTS / "cooler_on_cold_stream.toml", *changes, *steps]
    text = henkit(*words).out
    assert "Crude.outlet from 600 to 7200" in text
    assert "All outputs settle" not in text
    assert "Crude.outlet from 600 to 7200" in henkit(*words, "-o", "run.json").err
    net = fault("cooler_on_cold_stream").replace({"Furnace.max_duty": 12000})
    many = [(3000 * i, {"Crude.mcp": 100 + 40 * (i % 2)}) for i in range(1, 21)]
    caption = " ".join(hk.respond(net, many).plot().get_supxlabel().split())
    assert all(f"from {3000 * i} to {3000 * (i + 1)}" in caption for i in range(1, 21, 2))


def test_lags_by_unit(henkit):
    net, steps = example("four_streams"), [(0, {"CU1.duty": 100, "CU2.duty": 400, "E3.hot_bypass": 0.9})]
    lags = {"utility_lag": {"CU1": 40}, "valve_lag": {"E[23]": 20}}
    run = hk.respond(net, steps, 100, open_loop=True, tolerance=1e-10, **lags)
    for name, lag in {"CU1.duty": 40, "CU2.duty": 10, "E3.hot_bypass": 20}.items():
        end = steps[0][1][name]
        assert_allclose(
            run[name], end + (run[name][0] - end) * np.exp(-run["time"] / lag), rtol=1e-5, atol=1e-6
        )
    words = [
        "--open-loop",
        "--step",
        "0:CU1.duty=100",
        "--until",
        40,
        "--utility-lag",
        "CU1=40",
        "--valve-lag",
        2,
    ]
    found = henkit("respond", EXAMPLES / "four_streams.toml", *words, "--json").json()
    assert found["CU1.duty"][-1] == approx(100 * (1 - 1 / math.e), rel=1e-4)
    with pytest.raises(hk.InputError, match="utility_lag: no unit fits 'E1'"):
        hk.respond(net, utility_lag={"E1": 3})


def test_the_reversal_is_that_of_operate(henkit):
    net = fault("dearer_than_needed")
    for reversal, cost in (("if_cheaper", 142.598), ("if_needed", 191.58)):
        run = hk.respond(net, reversal=reversal)
        assert (run["cost"][-1], run.intervals[0].optimal_cost) == approx((cost, cost), abs=0.005)
        assert run.structure.regions.reversal == reversal
        words = [FAULTS / "dearer_than_needed.toml", "--reversal", reversal, "--json"]
        assert henkit("respond", *words).json()["cost"][-1] == approx(cost, abs=0.005)
        assert henkit("control", *words).json()["regions"]["reversal"] == reversal
    with pytest.raises(hk.InputError, match="reversal"):
        hk.respond(net, reversal="never")


def test_a_regenerator_takes_out_no_more_than_there_is(henkit):
    found = henkit("respond", EXAMPLES / "mass_network.toml", "--tour", 7200, "--json").json()
    assert min(found["S2.outlet"]) == 0
    assert found["settled"]


def test_a_heater_never_passes_its_steam():
    net = hk.Network(
        cold={"C": hk.Stream(supply=20, target=100, mcp=2, path=["HU"])},
        heaters={"HU": hk.Heater(utility="Steam")},
        utilities={"Steam": hk.Utility(side="hot", supply=145)},
    )
    run = hk.respond(net, [(10, {"C.target": 185}), (5000, {"C.target": 100})])
    assert run["C.outlet"].max() == approx(145, abs=1e-9)
    assert [own.unsettled for own in run.intervals] == [(), ("C.outlet",), ()]


@pytest.mark.parametrize("seed", range(60))
def test_limited_networks_rest_at_their_ratings(seed):
    """Before and after a step, and without drawing more than a latent heat on the way."""
    net = hk.Network.from_dict(limited_network(seed))
    change = {name: net[name] + 15 * (-1) ** i for i, name in enumerate(net.names("*.supply"))}
    if net.medium == "mass":
        change = {name: 0.5 * net[name] for name in net.names("*.supply")}
    columns = [*net.names("*.outlet"), *net.names(f"*.{words_of(net).duty}")]
    run = hk.respond(net, [(500, change)], 1e5, open_loop=True, start="present", spacing=50, outputs=columns)
    for row, rated in ((10, hk.simulate(net)), (-1, hk.simulate(net.replace(change)))):
        assert [run[name][row] for name in columns] == approx(
            [rated[name] for name in columns], rel=1e-5, abs=1e-5
        )
