import math
import re

import numpy as np
import pytest
from pytest import approx
from scipy import sparse
from scipy.optimize import linprog

import henkit as hk

from tests.reference.design import problem_table, random_problem
from tests.support.networks import EXAMPLES, ROOT, example


def problem(hot, cold, **tables):
    """Streams as (supply, target, mcp), or as they are in a file."""

    def streams(prefix, given):
        plain = (
            own if isinstance(own, dict) else dict(zip(("supply", "target", "mcp"), own, strict=True))
            for own in given
        )
        return {f"{prefix}{n}": own for n, own in enumerate(plain, 1)}

    return hk.Problem.from_dict({"hot": streams("H", hot), "cold": streams("C", cold), **tables})


def utility(side, supply, price=1, **more):
    return {"side": side, "supply": supply, "price": price, **more}


KEMP = [(170, 60, 3), (150, 30, 1.5)], [(20, 135, 2), (80, 140, 4)]


def test_the_four_streams_of_kemp_2007():
    found = hk.energy_targets(problem(*KEMP), 10)
    assert (found.hot_utility, found.cold_utility, found.recovery) == approx((20, 60, 450))
    assert (found.pinches, found.units, found.min_units, found.area) == ((85,), 7, 5, None)
    assert found.hot_composite.tolist() == [[0, 30], [45, 60], [450, 150], [510, 170]]
    assert found.cold_composite == approx(np.array([[60, 20], [180, 80], [510, 135], [530, 140]]))
    grand = [[60, 25], [75, 55], [0, 85], [82.5, 140], [80, 145], [20, 165]]
    assert found.grand_composite == approx(np.array(grand))
    assert "Pinch at 90 hot, 80 cold" in str(found)


@pytest.mark.parametrize("seed", range(60))
def test_against_the_problem_table(seed):
    content, approach = random_problem(seed, 1 + seed % 7, 1 + seed % 5), seed % 4 * 6
    hot, cold, pinches = problem_table(content, approach)
    found = hk.energy_targets(hk.Problem.from_dict(content), approach)
    assert (found.hot_utility, found.cold_utility) == approx((hot, cold), abs=1e-6)
    assert found.cost == approx(80 * hot + 15 * cold)
    assert found.pinches == approx(pinches)


def test_every_pinch_is_found():
    found = hk.energy_targets(problem([(200, 150, 1), (100, 50, 1)], [(190, 240, 1), (90, 140, 1)]), 10)
    assert (found.hot_utility, found.cold_utility, found.pinches) == (50, 50, (95, 195))


def test_a_threshold_problem_leaves_a_listed_utility_idle():
    utilities = {"steam": utility("hot", 250, 80), "water": utility("cold", 10, 2)}
    found = hk.energy_targets(problem([(180, 80, 10)], [(20, 120, 8)], utilities=utilities), 10)
    assert (found["steam.duty"], found["water.duty"], found["cost"], found.pinches) == (0, 200, 400, ())
    with pytest.raises(hk.InputError, match=r"steam\.duty"):
        found["steem.duty"]


@pytest.mark.parametrize(
    ("level", "hot", "cold"), [(120, 0, 100), (110, 0, 100), (100, 50, 150), (25, 400, 500)]
)
def test_a_stream_that_condenses(level, hot, cold):
    found = hk.energy_targets(problem([{"supply": level, "mcp": math.inf, "duty": 500}], [(20, 100, 5)]), 10)
    assert (found.hot_utility, found.cold_utility) == approx((hot, cold))


@pytest.mark.parametrize(("boils", "recovery"), [(110, 300), (110.001, 0)])
def test_condensing_against_boiling_at_the_minimum_approach(boils, recovery):
    sides = ([{"supply": level, "mcp": math.inf, "duty": duty}] for level, duty in ((120, 500), (boils, 300)))
    assert hk.energy_targets(problem(*sides), 10).recovery == approx(recovery)


def test_cheap_levels_are_used_as_far_as_they_reach():
    utilities = {
        "high": utility("hot", 250, 100),
        "low": utility("hot", 95, 40),
        "water": utility("cold", 10, 5),
        "raised": utility("cold", 70, -3),
    }
    found = hk.energy_targets(problem(*KEMP, utilities=utilities), 10)
    # The grand composite curve has 1.5 kW/K above the pinch at 85, and 2.5 below it.
    assert found.utilities == approx({"high": 12.5, "low": 7.5, "water": 35, "raised": 25})
    assert (found.cost, found.utility_pinches) == (approx(1650), (75, 90))


def table(name):
    return hk.load(ROOT / "tests/data/faults" / name, min_approach=10)


@pytest.mark.parametrize("order", [1, -1])
def test_at_equal_prices_the_mildest_level_comes_first(order):
    content = table("steam_levels_no_price.csv").to_dict()
    content["utilities"] = dict(list(content["utilities"].items())[::order])
    found = hk.energy_targets(hk.Problem.from_dict(content))
    assert found.utilities == approx({"HP steam": 400, "MP steam": 500, "LP steam": 800, "cooling": 0})
    levels = dict([("chilled", utility("cold", 5)), ("water", utility("cold", 25))][::order])
    found = hk.energy_targets(problem([(80, 20, 2)], [], utilities=levels), 10)
    assert (found["water.duty"], found["chilled.duty"]) == approx((90, 30))


def test_a_utility_serves_only_if_it_can_glide_to_its_return():
    plant = table("gliding_utility.csv")
    found = hk.energy_targets(plant)
    assert (found["Steam.duty"], found["Hot water.duty"], found.remarks) == (approx(500), 0, ())
    assert hk.energy_targets(plant.replace({"Hot water.target": 70}))["Hot water.duty"] == approx(500)
    alone = hk.energy_targets(plant.replace({"utilities.Steam": None}))
    assert alone["Hot water.duty"] == approx(500)
    assert "Hot water must return at 70 or more, not at 40" in str(alone)
    water = {"water": utility("cold", 20, target=60)}
    assert "return at 45 or less" in str(hk.energy_targets(problem([(55, 30, 2)], [], utilities=water), 10))


@pytest.mark.parametrize("seed", range(40))
def test_utilities_as_streams_leave_nothing_to_supply(seed):
    """With its duty, and the return that a remark gives it, a utility is a stream like any other."""
    random = np.random.default_rng(seed)
    content = random_problem(seed, 1 + seed % 4, 1 + seed % 3)
    ends = [
        own[key] for side in ("hot", "cold") for own in content[side].values() for key in ("supply", "target")
    ]
    low, high = min(ends) - 20, max(ends) + 20
    content["utilities"] = {}
    for name, supply in zip("ABCD", (high, low, *random.uniform(low, high, 2)), strict=True):
        side, sign = ("hot", -1) if name in "AC" else ("cold", 1)
        glide = sign * random.uniform(1, high - low) / 2
        content["utilities"][name] = utility(side, supply, random.integers(1, 4), target=supply + glide)
    found = hk.energy_targets(hk.Problem.from_dict(content), 10)
    assert (found.hot_utility, found.cold_utility) == approx(problem_table(content, 10)[:2], abs=1e-5)
    returns = dict(re.findall(r"(\w) must return at (\S+)", " ".join(found.remarks)))
    for name, own in content["utilities"].items():
        target = float(returns.get(name, own["target"]))
        target += 1e-6 * (target == approx(own["supply"], abs=1e-3)) * (1 if own["side"] == "cold" else -1)
        mcp = found.utilities[name] / abs(own["supply"] - target)
        content[own["side"]][name] = {"supply": own["supply"], "target": target, "mcp": mcp}
    assert problem_table(content, 10)[:2] == approx((0, 0), abs=0.05)


def test_the_targets_are_given_though_a_utility_is_out_of_reach():
    with pytest.raises(hk.Infeasible, match="hot utility 145; cold utility 440, of which 5 needs a colder"):
        hk.energy_targets(table("utility_out_of_reach.csv"))


def test_a_period_out_of_reach_leaves_the_others_their_targets():
    periods = [{"H1.mcp": 4}, {"C2.target": 300}]
    found = hk.energy_targets(problem(*KEMP, utilities={"steam": utility("hot", 200)}, periods=periods), 10)
    assert (found.hot_utility, found.periods[0].cold_utility, found.periods[1]) == (
        approx(20),
        approx(150),
        None,
    )
    assert "Period 2 has no targets: C2 must reach 300" in str(found)


def test_a_contribution_for_each_stream():
    hot = {"supply": 100, "target": 40, "mcp": 1, "approach": 15}
    found = hk.energy_targets(problem([hot], [(30, 100, 1)]), 10)
    assert (found.hot_utility, found.min_approach) == (approx(20), None)


def test_the_area_of_one_match_and_a_cooler():
    sides = (
        [{"supply": 180, "target": 80, "mcp": 10, "htc": 1}],
        [{"supply": 20, "target": 120, "mcp": 8, "htc": 0.5}],
    )
    found = hk.energy_targets(problem(*sides, utilities={"water": utility("cold", 10, htc=2)}), 10)
    assert found.area == approx(800 * 3 * math.log(80 / 60) / 20 + 200 * 1.5 * math.log(90 / 70) / 20)


@pytest.mark.parametrize(
    ("utilities", "message"),
    [
        ({"steam": utility("hot", 140)}, "C2 must reach 140, and steam reaches only 130"),
        ({"water": utility("cold", 40)}, "H2 must reach 30, and water reaches only 50"),
    ],
)
def test_a_stream_out_of_reach_is_named(utilities, message):
    with pytest.raises(hk.Infeasible, match=message):
        hk.energy_targets(
            problem([(135, 60, 3), (130, 30, 1.5)], [(80, 140, 4)] * 2, utilities=utilities), 10
        )


def test_the_solvents_of_the_coke_oven_gas():
    found = hk.energy_targets(example("mass_coke_oven_gas"))
    assert (found["S1.flow"], found["S2.flow"]) == approx((2.207, 0.223), abs=5e-4)
    assert found.pinches == approx((0.001015,), abs=5e-7)


def cheapest_solvents(content, slices=150):
    """A transport LP between slices, each taken at its best and then at its worst: the truth is between."""
    rich, lean, approach = content["rich"], content["lean"], content["design"]["min_approach"]
    givers = [(name, np.linspace(own["target"], own["supply"], slices + 1)) for name, own in rich.items()]
    costs = []
    for best in (1, 0):
        rows, count = [], len(lean)
        for g, (name, levels) in enumerate(givers):
            for t, own in enumerate(lean.values()):
                line = own.get("equilibrium", {}).get(name, own)
                ends = np.linspace(own["supply"], own["target"], slices + 1)[1 - best :][:slices]
                needs = line["slope"] * (ends + approach) + line.get("intercept", 0)
                i, j = np.nonzero(levels[best:][:slices, None] >= needs)
                rows.append(np.array([g * slices + i, t * slices + j]))
        given, taken = np.hstack(rows)
        arcs, ones = count + np.arange(len(given)), np.ones(len(given))
        room = np.repeat([own["target"] - own["supply"] for own in lean.values()], slices)
        places = np.r_[taken, np.arange(len(room))], np.r_[arcs, np.arange(len(room)) // slices]
        found = linprog(
            np.r_[[own["price"] for own in lean.values()], 0 * ones],
            sparse.coo_array((np.r_[ones, -room], places)),
            0 * room,
            sparse.coo_array((ones, (given, arcs))),
            np.repeat([own["flow"] * (own["supply"] - own["target"]) for own in rich.values()], slices),
            [(0, own.get("max_flow")) for own in lean.values()] + [(0, None)] * len(arcs),
        )
        costs.append(found.fun)
    return costs


@pytest.mark.parametrize("changes", [{}, {"S1.max_flow": 0.15}, {"R2.supply": 0.11}])
def test_solvents_with_a_line_for_each_rich_stream(changes):
    copper = example("mass_copper", changes)
    low, high = cheapest_solvents(copper.to_dict(), 80)
    assert 0.8 * high < low <= hk.energy_targets(copper).cost * (1 + 1e-9) <= high * (1 + 2e-9)


@pytest.mark.parametrize("job", [hk.energy_targets, hk.synthesize])
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"R2.target": 5e-5}, "R2 must reach 5e-05, and S2 reaches only 7.8e-05: beyond equilibrium"),
        ({"S2.max_flow": 0.1}, "at their max_flow, .*S2 leave.* a load of"),
    ],
)
def test_solvents_that_cannot_serve(job, changes, message):
    with pytest.raises(hk.Infeasible, match=message):
        job(example("mass_coke_oven_gas", changes))


def test_the_verb(henkit):
    file = EXAMPLES / "design_synheat.toml"
    found = henkit("targets", file, "--json").json()
    assert (found["hot_utility"], found["cold_utility"]) == approx((450, 2100))
    assert henkit("targets", file, "--min-approach", 20, "--json").json()["hot_utility"] > 450
    text = henkit("targets", EXAMPLES / "mass_coke_oven_gas.toml").out
    assert "solvent" in text
    assert not [word for word in ("hot", "cold", "duty", "utility") if word in text.lower()]
