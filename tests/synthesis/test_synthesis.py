import contextlib
import itertools
import math
import signal
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

import henkit as hk
from henkit.operation import highs
from henkit.synthesis import bounds, flexible, transport
from henkit.synthesis.solving import Effort, Solver
from henkit.synthesis.superstructure import Superstructure, periods_of

from tests.reference.design import audit_heat, best_by_enumeration, random_problem, varied_problem
from tests.reference.steady import Operating
from tests.support.networks import EXAMPLES, ROOT, example, points_in_ranges, rows, with_disturbances

UNBOUNDED = {"gap": 10.0}
"""Skips the relaxation, and so the search after its first designs."""


def audited(found):
    for net in found.periods:
        rated = hk.simulate(net)
        for name, stream in net.streams.items():
            assert rated[f"{name}.outlet"] == approx(
                stream.supply if stream.target is None else stream.target, abs=1e-4
            )
    assert audit_heat([net.to_dict() for net in found.periods], found.weights) == approx(found.cost, rel=1e-5)
    assert found.bound <= found.cost
    assert found.proved == (found.bound >= found.cost * (1 - 1e-4))
    return found


def design(name, changes=None, work=1000, **options):
    return audited(hk.synthesize(example(f"design_{name}", changes), work=work, **options))


@cache
def nominal(name):
    return design(name, work=20_000 if name == "flexible_1" else 6000)


def pairs(found):
    return {(unit.hot, unit.cold) for unit in found.units}


@pytest.mark.parametrize(
    ("name", "cost"), [("flexible_1", 52_428.65), ("flexible_2", 30_304.21), ("synheat", 154_995.48)]
)
def test_the_best_known_costs(name, cost):
    assert nominal(name).cost == approx(cost, abs=0.01)


@pytest.mark.parametrize("seed", range(4))
def test_the_best_known_cost_of_seven_streams(seed):
    assert design("flexible_3", work=12_000, gap=0.35, seed=seed).cost == approx(169_064.44, abs=0.01)


def test_a_closed_gap_is_a_proof_and_an_open_one_is_not():
    assert nominal("flexible_1").proved
    assert "proved best" in str(nominal("flexible_1"))
    hasty = design("aromatics", work=400)
    assert not hasty.proved
    assert "gap" in str(hasty)
    assert 0.9 * 2_905_807 < hasty.bound < 2_905_807


@pytest.mark.parametrize("seed", range(6))
def test_neither_cost_nor_bound_is_above_the_best_by_enumeration(seed):
    content = random_problem(seed, *((1, 2), (2, 1))[seed % 2], stages=1 + (seed == 0))
    best, found = (
        best_by_enumeration(content),
        audited(hk.synthesize(hk.Problem.from_dict(content), work=8000)),
    )
    assert found.cost == approx(best, rel=1e-5)
    assert 0.95 * best < found.bound <= best


@pytest.mark.parametrize("job", [hk.synthesize, hk.subnetwork_tradeoff])
def test_a_bound_above_a_cost_is_an_error_and_no_proof(monkeypatch, job):
    monkeypatch.setattr(bounds, "fixed_costs", lambda superstructure: 1e6)
    with pytest.raises(RuntimeError, match=r"internal error: the lower bound 1067\S+ is above the cost"):
        job(example("design_synheat"), work=100)


def test_only_round_off_is_taken_off_a_bound():
    assert (bounds.checked(99.0, 100.0), bounds.checked(100 + 1e-8, 100.0)) == (99, 100)
    with pytest.raises(RuntimeError, match="internal error"):
        bounds.checked(100.001, 100.0)


@pytest.mark.parametrize("seed", range(12))
def test_a_bound_holds_for_designs_that_its_own_search_has_not_seen(seed):
    """The relaxation is cut off at the best cost known, so only a better design can show it wrong."""
    problem = hk.Problem.from_dict(varied_problem(seed))
    whole = Superstructure(problem, periods_of(problem), isothermal=seed % 3 > 0)
    thorough, hasty = (Solver(whole, Effort(60, work, 1, work, 1e-4, None)) for work in (1000, 4))
    thorough.find(patience=4)
    hasty.find()
    simplest = hasty.bound
    hasty._effort.work = 1500
    hasty._tighten()
    best = thorough.search.best()[0]
    assert simplest < hasty.bound <= best + 1e-7 * abs(best)


@pytest.mark.parametrize("off", [{"H1.mcp": 0}, {"C2.mcp": 0}, {"C1.target": 410}])
def test_a_stream_that_is_off_in_one_period(off):
    content = example("design_synheat").to_dict() | {"periods": [{}, off]}
    found = hk.synthesize(hk.Problem.from_dict(content), work=300, **UNBOUNDED)
    for net in found.periods:
        rated, running = hk.simulate(net), [name for name in net.streams if net[f"{name}.mcp"] > 0]
        assert [rated[f"{name}.outlet"] for name in running] == approx(
            [net[f"{name}.target"] for name in running], abs=1e-4
        )
    assert found.operating_cost == approx(np.mean([hk.simulate(net)["cost"] for net in found.periods]))
    assert np.mean([hk.operate(net)["cost"] for net in found.periods]) <= found.operating_cost * (1 + 1e-6)


def test_a_design_takes_no_more_steam_than_there_is():
    found = hk.synthesize(hk.load(ROOT / "tests/data/faults/limited_steam.toml"), flexible=True, work=300)
    colder = found.network.replace({"Return.supply": 40})
    assert (found.network["Flash.duty"], found.flexibility.index >= 1) == (500, True)
    assert [job(colder)["E1.duty"] for job in (hk.simulate, hk.operate)] == approx([500, 500])
    assert hk.operate(colder)["HU1.duty"] == approx(30 * 55 - 500)


@pytest.mark.parametrize("seed", [*range(9), 112, 130, 193])
def test_a_design_is_rated_and_operated_as_it_was_sized(seed):
    content = varied_problem(seed)
    vapour = content["hot"].setdefault("Vapour", {"supply": 190, "mcp": math.inf, "duty": 600, "htc": 4})
    vapour["target"] = vapour["supply"]
    found = hk.synthesize(hk.Problem.from_dict(content), work=200, **UNBOUNDED)
    for period, net in enumerate(found.periods):
        rated, best = hk.simulate(net), hk.operate(net)
        duties = [rated[f"{unit.name}.duty"] for unit in found.units]
        assert duties == approx([unit.duties[period] for unit in found.units], abs=1e-3)
        assert sum(best[f"{unit}.duty"] for unit in net.hot["Vapour"].path) == approx(600)
        assert best["cost"] <= rated["cost"] + 1e-5 * abs(rated["cost"]) + 1e-3


@pytest.mark.parametrize("seed", range(16))
def test_the_transport_bound_is_below_every_design(seed):
    """With many stages and free mixing, designs come as close to it as any can."""
    content = random_problem(seed, 1 + seed % 3, 2, stages=5)
    content["design"]["exchanger_cost"] |= {"fixed": 0, "exponent": (1, 1, 0.8, 1.1)[seed % 4]}
    content["periods"] = [{"weight": 3}, {"weight": 1, "H1.mcp": 12}][: 2 * (seed % 5 == 0)]
    problem = hk.Problem.from_dict(content)
    found = audited(hk.synthesize(problem, work=200, isothermal=False, **UNBOUNDED))
    whole = Superstructure(problem, periods_of(problem))
    meets, operating = hk._core.StructureSearch(whole, 0).may_meet(), bounds.operating_costs(whole)
    bound = transport.least_cost(whole, meets, operating, transport.FINE, math.inf)
    assert whole.weights @ operating <= bound <= found.cost
    assert bound > 0.8 * found.cost or seed % 4 > 1


@pytest.mark.parametrize("seed", range(12))
def test_random_problems_meet_their_targets_at_the_stated_cost(seed):
    content = random_problem(seed, 2 + seed % 3, 2 + seed % 2, splits=seed % 4 > 0, annual_factor=0.5)
    content["utilities"]["low"] = {"side": "hot", "supply": 190, "htc": 2, "price": 40}
    content["hot"]["H1"]["approach"] = 12
    if seed % 3 == 0:
        content["hot"]["H2"] = {"supply": 200, "mcp": math.inf, "duty": 700, "htc": 3}
    problem = hk.Problem.from_dict(content)
    found = audited(hk.synthesize(problem, seed=seed, work=1000, isothermal=seed % 2, **UNBOUNDED))
    assert found.operating_cost >= hk.energy_targets(problem).cost * (1 - 1e-6)
    assert seed % 4 or not found.network.splits


def test_a_limit_on_work_repeats_exactly_on_any_number_of_threads():
    def run(seed, threads):
        found = hk.synthesize(
            example("design_subnetworks"), seed=seed, work=400, **UNBOUNDED, threads=threads
        )
        return found.network, found.cost, found.bound

    assert run(1, 1) == run(1, 2) != run(2, 2)
    assert len({design("flexible_1", threads=threads).bound for threads in (1, 2)}) == 1


def test_free_mixing_gains_on_isothermal():
    found = design("flexible_1", work=1000, isothermal=False)
    assert found.bound < found.cost < nominal("flexible_1").bound


def test_stages_and_splits_are_honoured():
    found = design("flexible_3", {"design.stages": 2, "design.splits": False}, work=1000)
    assert not found.network.splits
    assert {unit.stage for unit in found.units} == {1, 2, None}


def test_the_limit_on_hot_utility_is_honoured():
    def heat(found):
        return sum(unit.duties[0] for unit in found.units if unit.hot == "steam")

    assert heat(nominal("synheat")) > 470
    assert heat(design("synheat", {"design.max_hot_utility": 460})) <= 460 * (1 + 1e-7)
    with pytest.raises(hk.Infeasible, match=r"need a hot utility of 450, and design\.max_hot_utility is 400"):
        design("synheat", {"design.max_hot_utility": 400})


def test_forbidden_and_required_matches():
    free = nominal("synheat")
    assert ("H1", "C1") in pairs(free)
    assert ("H2", "C2") not in pairs(free)
    without = design("synheat", {"design.forbidden": [["C1", "H1"]]})
    assert ("H1", "C1") not in pairs(without)
    forced = design("synheat", {"design.required": [["H2", "C2"]]})
    assert ("H2", "C2") in pairs(forced)
    assert min(without.cost, forced.cost) > free.cost


def test_the_result_is_an_ordinary_network(tmp_path):
    found, problem = nominal("flexible_1"), example("design_flexible_1")
    hk.save(found.network, tmp_path / "plant.toml")
    net = hk.load(tmp_path / "plant.toml")
    assert (net, net.disturbances) == (found.network, problem.disturbances)
    assert hk.simulate(net)["cost"] == approx(found.operating_cost)
    assert hk.operate(net)["cost"] <= found.operating_cost * (1 + 1e-6)


def test_two_periods_share_their_areas():
    found = design("two_periods")
    first, second = found.periods
    assert (first["H2.mcp"], second["H2.mcp"], found.weights) == (1, 1.8, (0.5, 0.5))
    assert [own.ua for own in first.exchangers.values()] == [own.ua for own in second.exchangers.values()]
    single = hk.Problem.from_dict(example("design_two_periods").to_dict() | {"periods": []})
    alone = (hk.synthesize(single.replace({"H2.mcp": mcp}), work=1000).cost for mcp in (1, 1.8))
    assert found.cost > sum(alone) / 2
    changes = {name: value for name, value in found.network.periods[1].items() if name != "weight"}
    assert hk.simulate(found.network.replace(changes)).select("*.duty") == hk.simulate(second).select(
        "*.duty"
    )


def test_steam_that_condenses_in_one_period_does_so_in_all(tmp_path):
    content = example("design_flexible_1", {"C1.target": 430}).to_dict() | {
        "periods": [{}, {"steam.supply": 450}]
    }
    found = audited(hk.synthesize(hk.Problem.from_dict(content), work=300))
    assert [own.utilities["steam"].target for own in found.periods] == [473, 450]
    hk.save(found.network, tmp_path / "plant.toml")
    assert hk.load(tmp_path / "plant.toml") == found.network


def test_subnetworks():
    found = design("subnetworks", work=1000, subnetworks=3, **UNBOUNDED)
    assert len(found.subnetworks) >= 3
    assert len({(unit.hot, unit.cold) for unit in found.units if unit.stage}) <= 10 - 3
    designs = hk.subnetwork_tradeoff(example("design_synheat"), work=300).designs
    assert [len(audited(own).subnetworks) for own in designs.values()] == list(designs) == [1, 2, 3, 4]
    assert [own.cost for own in designs.values()] == sorted(own.cost for own in designs.values())


def test_progress_and_ctrl_c():
    seen = []

    def watch(now):
        seen.append(now)
        if math.isfinite(now.cost) and sum(math.isfinite(own.cost) for own in seen) == 1:
            signal.raise_signal(signal.SIGINT)

    found = audited(hk.synthesize(example("design_39_streams"), time_limit=None, progress=watch))
    assert found.cost == approx(seen[-1].cost)
    assert [own.cost for own in found.history] == sorted((own.cost for own in found.history), reverse=True)


def test_no_time_still_gives_a_design_or_a_reason():
    assert audited(hk.synthesize(example("design_synheat"), time_limit=0.05)).cost >= 154_995


@pytest.mark.parametrize(
    ("changes", "options", "error", "message"),
    [
        ({"H1.htc": None}, {}, hk.InputError, "hot.H1: the key 'htc' is missing"),
        ({"design.exchanger_cost": None}, {}, hk.InputError, "design.exchanger_cost: is missing"),
        ({"design.min_approach": None}, {}, hk.InputError, "design.min_approach: is missing"),
        ({"H1.target": 700}, {}, hk.InputError, "hot.H1.target: is 700, which is above the supply"),
        ({"design.stages": 101}, {}, hk.InputError, "design.stages: must be at most 100"),
        ({"C1.target": 690}, {}, hk.Infeasible, "C1 must reach 690, and steam reaches only 670"),
        ({"design.forbidden": [["steam", "C1"]]}, {}, hk.Infeasible, "C1 short of the target"),
        ({}, {"flexible": True}, hk.InputError, "disturbances: a flexible design needs their ranges"),
        ({}, {"flexible": "yes"}, hk.InputError, "flexible: must be False, True or 'approach'"),
        ({}, {"subnetworks": 5}, hk.InputError, "subnetworks: cannot be more than the 4 streams"),
        ({}, {"seed": -1}, hk.InputError, "seed"),
    ],
)
def test_bad_problems_are_named(changes, options, error, message):
    with pytest.raises(error, match=message):
        hk.synthesize(example("design_synheat", changes), work=300, **options)


CASE_A = {
    "flexible_1": {f"{name}.supply": [-10, 10] for name in ("H1", "C1", "C2")},
    "flexible_2": {f"{name}.supply": [-10, 10] for name in ("H1", "H2", "C1", "C2")},
}


def case_a(name):
    return hk.Problem.from_dict(example(f"design_{name}").to_dict() | {"disturbances": CASE_A[name]})


@pytest.mark.parametrize(("name", "index"), [("flexible_1", 0.267), ("flexible_2", 0.250)])
def test_the_published_indices_of_case_a(name, index):
    net = with_disturbances(nominal(name).network, CASE_A[name])
    assert hk.flexibility_index(net, 10).index == approx(index, abs=5e-4)


def test_the_published_indices_of_case_b():
    assert hk.flexibility_index(nominal("flexible_2").network, 10).index == approx(0.131, abs=5e-4)
    # The cooler's duty, 120 - 556 d - 4 d^2, runs out at 0.21549. The printed 0.216 is 0.2155 rounded again,
    # or the root without the last term.
    index = hk.flexibility_index(nominal("flexible_1").network, 10).index
    assert index == approx((math.sqrt(556**2 + 16 * 120) - 556) / 8, abs=1e-7)
    assert round(1e4 * index) == 2155


@pytest.mark.parametrize(
    ("name", "case", "published"),
    [
        ("flexible_1", "A", 59_766.57),
        ("flexible_1", "B", 59_630.55),
        ("flexible_2", "A", 31_589.42),
        ("flexible_2", "B", 36_540.41),
    ],
)
def test_flexible_by_approach_at_the_published_cost_or_lower(name, case, published):
    problem = case_a(name) if case == "A" else example(f"design_{name}")
    found = audited(hk.synthesize(problem, flexible="approach", work=1000))
    assert found.cost <= published
    assert "the installed areas may not suffice" in str(found)
    assert hk.flexibility_index(found.network, 10).index == approx(found.rounds[-1].index)
    assert [own.index >= 1 for own in found.rounds] == [False] * (len(found.periods) - 1) + [True]
    assert found.rounds[0].cost == approx(nominal(name).cost)
    for pairing in (found.pairing, *(own.pairing for own in found.rounds[:-1])):
        assert set(pairing.pairing) == {f"{stream}.outlet" for stream in problem.streams}


@pytest.mark.parametrize("name", ["flexible_1", "flexible_2"])
def test_a_flexible_design_can_be_operated_everywhere(name):
    found = design(name, work=600, flexible=True)
    net = found.network
    assert found.flexibility.index >= 1 > found.rounds[0].index
    corners = itertools.product(*([net[key] + end for end in ends] for key, ends in net.disturbances.items()))
    points = [dict(zip(net.disturbances, corner, strict=True)) for corner in corners]
    for point in points[:: len(points) // 16] + rows(points_in_ranges(net, 10)):
        assert Operating(net.replace(point).to_dict()).solve(ties=False) is not None
    assert np.isfinite(hk.sweep(net, points_in_ranges(net, 2000), "cost", optimal=True)["cost"]).all()
    duties = [duty for unit in found.units for duty in unit.duties]
    assert 0 in duties
    assert not [duty for duty in duties if 0 < duty < 1e-3]
    assert "Flexibility index 1" in str(found)
    assert ("the least found" in str(found)) == (not found.flexibility.proved)


def interrupting(when):
    """A function for `progress` that acts as one Ctrl-C, once `when` holds of the costs so far."""
    costs, done = [], []

    def watch(now):
        costs.append(now.cost)
        if not done and when(costs):
            done.append(True)
            raise KeyboardInterrupt

    return watch


def hasty_flexible(problem, **options):
    return audited(hk.synthesize(problem, flexible="approach", work=200, **UNBOUNDED, **options))


def test_a_flexible_design_is_tested_at_the_nominal_point_even_if_no_period_is_there():
    periods = [{"H1.mcp": 19.8}, {"H1.mcp": 20.2}]
    found = hasty_flexible(hk.Problem.from_dict(case_a("flexible_1").to_dict() | {"periods": periods}))
    assert ([net["H1.mcp"] for net in found.periods[:3]], found.weights[2]) == ([19.8, 20.2, 20], 0)
    assert (found.network["H1.mcp"], found.flexibility.index >= 1) == (20, True)


def test_ctrl_c_in_a_round_without_a_design_gives_that_of_the_round_before():
    problem = case_a("flexible_1").replace({"design.forbidden": [["steam", "C1"], ["steam", "C2"]]})
    with pytest.raises(hk.Infeasible, match="short of the target"):
        hasty_flexible(problem)
    found = hasty_flexible(problem, progress=interrupting(lambda costs: min(costs) < costs[-1] == math.inf))
    (only,) = found.rounds
    assert (only.cost, only.added, len(found.periods)) == (found.cost, {}, 1)
    assert found.flexibility.index == approx(hk.flexibility_index(found.network, 10).index)
    assert "NOT flexible" in str(found)


def test_ctrl_c_in_the_test_of_a_design_keeps_that_design_and_finishes_its_test(monkeypatch):
    def cut_short(*arguments, **options):
        """As the kernel does, it takes the signal and gives the least index so far."""
        monkeypatch.undo()
        with contextlib.suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        return replace(hk.flexibility_index(*arguments, **options), index=1.5, proved=False)

    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        monkeypatch.setattr(flexible, "flexibility_index", cut_short)
        found = hasty_flexible(case_a("flexible_1"))
    finally:
        assert signal.signal(signal.SIGINT, handler) is signal.default_int_handler
    assert len(found.rounds) == 1
    assert found.flexibility.index == approx(hk.flexibility_index(found.network, 10).index)
    assert "NOT flexible" in str(found)


def test_ctrl_c_between_two_rounds_keeps_the_design(monkeypatch):
    def interrupted(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(hk._core, "sweep_shortfall", interrupted)
    found = audited(hk.synthesize(case_a("flexible_1"), flexible=True, work=200))
    assert ([trial.added for trial in found.rounds], "NOT flexible" in str(found)) == ([{}], True)


def test_rounds_that_gain_nothing_end_and_a_design_needs_no_pairing(monkeypatch):
    stuck = replace(hk.flexibility_index(nominal("flexible_1").network, 10), index=0.9999)

    def too_slow(*arguments, **options):
        raise TimeoutError

    monkeypatch.setattr(flexible, "flexibility_index", lambda *arguments, **options: stuck)
    monkeypatch.setattr(flexible, "pair_by_ssd", too_slow)
    found = hasty_flexible(example("design_flexible_1"))
    assert [bool(trial.added) for trial in found.rounds] == [True, False]
    assert (found.pairing, len(found.periods), "NOT flexible" in str(found)) == (None, 2, True)


@pytest.mark.parametrize("time_limit", [60, None])
def test_a_cheaper_design_that_is_not_flexible_starts_another_round(monkeypatch, time_limit):
    """The first look is cut so short that its design, with utilities for all, is flexible and dear."""
    find = Solver.find

    def glance(solver, **options):
        monkeypatch.undo()
        solver._steps = 1
        find(solver, patience=0)

    monkeypatch.setattr(Solver, "find", glance)
    options = {"flexible": "approach", "work": 200, "gap": 0.5, "time_limit": time_limit}
    found = audited(hk.synthesize(case_a("flexible_1"), **options))
    assert found.rounds[0].index < 1 <= found.flexibility.index
    assert found.cost < 1.1 * 59_766.57


def test_the_test_by_approach_needs_one_approach():
    with pytest.raises(hk.InputError, match=r"needs one design\.min_approach for all streams"):
        hasty_flexible(example("design_flexible_1", {"H1.approach": 2}))


def test_a_period_in_which_all_is_off_is_refused():
    off = {f"{name}.mcp": 0 for name in ("H1", "C1", "C2")}
    content = example("design_flexible_1").to_dict() | {"periods": [{}, off]}
    with pytest.raises(hk.InputError, match=r"no stream has a duty .*\(in period 2\)"):
        hk.synthesize(hk.Problem.from_dict(content), work=200)


def test_a_relaxation_that_fails_leaves_a_design_without_a_proof(monkeypatch):
    monkeypatch.setattr(highs, "bound_milp", lambda *arguments: (-math.inf, [], 0))
    found = audited(hk.synthesize(example("design_flexible_1"), time_limit=None, threads=1))
    assert (found.cost, found.proved) == (approx(nominal("flexible_1").cost), False)
    assert found.bound > 0


def test_a_tradeoff_ends_where_no_design_is_found_or_at_ctrl_c():
    problem = example("design_flexible_1", {"design.required": [["H1", "C1"]]})
    assert list(hk.subnetwork_tradeoff(problem, work=20).designs) == [1, 2]
    stop = interrupting(lambda costs: math.isfinite(costs[-1]))
    assert list(hk.subnetwork_tradeoff(problem, work=20, progress=stop).designs) == [1]
    with pytest.raises(hk.Infeasible, match="C1 must reach 690"):
        hk.subnetwork_tradeoff(example("design_synheat", {"C1.target": 690}), work=20)


def test_a_cheaper_design_with_more_subnetworks_serves_for_fewer(monkeypatch):
    module, works = sys.modules["henkit.synthesis.synthesize"], iter([1, 200, 1, 1])
    effort = module._effort
    monkeypatch.setattr(module, "_effort", lambda *arguments: replace(effort(*arguments), work=next(works)))
    designs = hk.subnetwork_tradeoff(example("design_synheat")).designs
    assert (designs[1].network, designs[1].cost) == (designs[2].network, designs[2].cost)
    assert designs[1].bound <= 154_995.48 < designs[1].cost


def test_a_terminal_shows_the_search(henkit, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    outcome = henkit("synthesize", EXAMPLES / "design_flexible_1.toml", "--work", 20, "--json")
    assert f"best {outcome.json()['cost']:.7g}, bound" in outcome.err


def test_the_verb(henkit, tmp_path):
    file = EXAMPLES / "design_flexible_1.toml"
    found = henkit("synthesize", file, "--work", 1000, "--json").json()
    assert found["cost"] == approx(52_428.65, abs=0.01)
    assert henkit("synthesize", file, "--work", 1000, "-o", "plant.toml").code == 0
    assert henkit("simulate", "plant.toml", "--json").code == 0
    assert len(henkit("synthesize", file, "--work", 300, "--tradeoff", "--json").json()["designs"]) == 3
    refused = henkit("synthesize", file, "-o", "missing/plant.toml")
    assert (refused.code, "there is no folder" in refused.err) == (2, True)
    assert "cannot write 'a.toml'" in henkit("synthesize", file, "--tradeoff", "-o", "a.toml").err
    assert "has no use for --flexible" in henkit("synthesize", file, "--tradeoff", "--flexible").err
