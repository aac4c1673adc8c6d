"""Costs and times of synthesis, on all processors, and SCIP's on the same model."""

import math
import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

import henkit as hk

from bench.peer_synthesis import heat_model, mass_model, solve
from tests.reference.design import audit_heat, audit_mass, random_problem
from tests.reference.mass import in_mass_words
from tests.support.generators import make_site
from tests.support.networks import example

SEEDS = [0, 1, 2]
BEST = {"flexible_1": 52_428.65, "flexible_2": 30_304.21, "flexible_3": 169_064.44, "synheat": 154_995.48}
FLEXIBLE = {1: (59_766.57, 59_630.55), 2: (31_589.42, 36_540.41), 3: (177_328.89, 177_793.82)}


def design(problem, seconds, seed, **options):
    start = time.perf_counter()
    found = hk.synthesize(problem, seconds, seed, **options)
    taken = time.perf_counter() - start
    audit = audit_heat if problem.medium == "heat" else audit_mass
    assert audit([own.to_dict() for own in found.periods], found.weights) == pytest.approx(found.cost, 1e-5)
    return found, taken


def first(found, reached):
    return next((now.seconds for now in found.history if reached(now)), math.inf)


def show(report, what, values, unit="a year", target=math.inf):
    missed = " MISSED" * (max(values) > target)
    report(f"{what}, least", min(values), unit)
    report(
        f"{what}, greatest",
        max(values),
        unit + (f" (target {target:,.7g}{missed})" if target < math.inf else ""),
    )


def beside_scip(report, name, problem, designs, seconds):
    """Each side's bound must hold for the other's design. The designs must have the same periods."""
    if problem.medium == "heat":
        periods = [{side: own.to_dict()[side] for side in ("hot", "cold")} for own in designs[0].periods]
        model = heat_model([problem.to_dict() | own for own in periods], designs[0].weights)
    else:
        model = mass_model(problem.to_dict())
    theirs = solve(model, seconds)
    for found in designs:
        assert found.bound <= theirs.cost * (1 + 1e-5)
        assert theirs.bound <= found.cost * (1 + 1e-5)
    show(report, f"{name}: cost", [own.cost for own in designs])
    report(f"{name}: bound, least", min(own.bound for own in designs), "a year")
    for what, value, unit in zip(theirs._fields, theirs, ("a year", "a year", "s"), strict=True):
        report(f"{name}: SCIP's {what}", value, unit)
    return theirs


@pytest.mark.parametrize("name", BEST)
def test_small_problems(report, name):
    problem = example(f"design_{name}")
    designs = [design(problem, 10, seed)[0] for seed in SEEDS]
    times = [first(own, lambda now: now.cost <= BEST[name] * (1 + 1e-4)) for own in designs]
    show(report, f"{name}: to the best known cost", times, "s", 10)
    theirs = beside_scip(report, name, problem, designs, 120)
    target = theirs.seconds if name in ("flexible_1", "synheat") else math.inf
    for gap in (1e-2, 1e-4):
        times = [first(own, lambda now, gap=gap: now.bound >= now.cost * (1 - gap)) for own in designs]
        show(report, f"{name}: to a gap of {gap:g}", times, "s", target)


@pytest.mark.parametrize("name", ["subnetworks", "random 1", "random 2", "random 3"])
def test_ten_streams(report, name):
    """No best cost is known, so a run of six times the length stands for it."""
    kind, _, seed = name.partition(" ")
    problem = hk.Problem.from_dict(random_problem(int(seed), 5, 5)) if seed else example(f"design_{kind}")
    designs = [design(problem, 10, seed)[0] for seed in SEEDS]
    costs = [own.cost for own in designs]
    best = min(design(problem, 60, len(SEEDS))[0].cost, *costs)
    show(
        report, f"{name}: above the best after 10 s", [1e6 * (cost / best - 1) for cost in costs], "ppm", 100
    )
    beside_scip(report, name, problem, designs, 60)


@pytest.mark.parametrize("case", "AB")
@pytest.mark.parametrize("number", FLEXIBLE)
def test_flexible(report, number, case):
    problem = example(f"design_flexible_{number}")
    if case == "A":
        widths = {name: 2 if number == 3 and name in problem.cold else 10 for name in problem.streams}
        ranges = {f"{name}.supply": [-width, width] for name, width in widths.items()}
        problem = hk.Problem.from_dict(problem.to_dict() | {"disturbances": ranges})
    runs = [design(problem, 20, seed, flexible="approach") for seed in SEEDS]
    assert all(hk.flexibility_index(found.network, 10).index >= 1 for found, _ in runs)
    published = FLEXIBLE[number]["AB".index(case)]
    show(report, f"flexible {number}{case}: cost", [found.cost for found, _ in runs], target=published)
    show(report, f"flexible {number}{case}: time", [taken for _, taken in runs], "s", 60)
    # SCIP is given the periods that the first seed ended with, and need not find them.
    beside_scip(report, f"flexible {number}{case}, first seed", problem, [runs[0][0]], 60)


def test_aromatics(report):
    problem = example("design_aromatics")
    designs = [design(problem, 60, seed)[0] for seed in SEEDS]
    beside_scip(report, "aromatics", problem, designs, 60)
    show(
        report,
        "aromatics: over the best known",
        [100 * (own.cost / 2_905_807 - 1) for own in designs],
        "%",
        1,
    )
    for stages in (4, 8):
        wider = problem.replace({"design.stages": stages})
        costs = [design(wider, 60, seed, isothermal=False)[0].cost for seed in SEEDS]
        show(report, f"aromatics, free mixing, {stages} stages: cost", costs, target=2_905_807)


def test_39_streams(report):
    problem = example("design_39_streams")
    designs = [design(problem, 10, seed)[0] for seed in SEEDS]
    theirs = beside_scip(report, "39 streams, 10 s", problem, designs, 300)
    show(report, "39 streams, 60 s: cost", [design(problem, 60, 0)[0].cost], target=theirs.cost)


@pytest.mark.parametrize("name", ["coke_oven_gas", "copper", "phenols"])
def test_mass(report, name):
    problem = example(f"mass_{name}")
    runs = [design(problem, 19, seed) for seed in SEEDS]
    show(report, f"{name}: time", [taken for _, taken in runs], "s", 20)
    beside_scip(report, name, problem, [found for found, _ in runs], 60)


@pytest.mark.parametrize("size", ["kya", "stages"])
@pytest.mark.parametrize("exchangers", [100, 1000])
def test_a_mass_sweep_against_its_heat_twin(race, exchangers, size):
    """Columns of stages follow another law, so theirs are compared with single ratings instead."""
    site, count, rng = make_site(exchangers), 10_000_000 // exchangers, np.random.default_rng(0)
    heat, slope, intercept = hk.Network.from_dict(site), 2.0, -10.0

    def stream(own):
        return {"supply": own["supply"], "flow": own["mcp"], "path": own["path"]}

    def solvent(own):
        own = stream(own) | {"slope": slope, "intercept": intercept}
        return own | {"supply": (own["supply"] - intercept) / slope, "flow": own["flow"] * slope}

    mass = hk.Network.from_dict(
        {
            "rich": {name: stream(own) for name, own in site["hot"].items()},
            "lean": {name: solvent(own) for name, own in site["cold"].items()},
            "exchangers": {
                name: {size: own["ua"] if size == "kya" else 1} for name, own in site["exchangers"].items()
            },
            "regenerators": site["coolers"] | site["heaters"],
        }
    )
    names = [f"{name}.{key}" for name in heat.streams for key in ("supply", "mcp")]
    names += [f"{name}.ua" for name in heat.exchangers]
    columns = {name: heat[name] * rng.uniform(0.9, 1.1, count) for name in names}
    twin = {}
    for name, values in columns.items():
        if name.startswith("C"):
            values = values * slope if name.endswith("mcp") else (values - intercept) / slope
        elif name.endswith("ua") and size == "stages":
            name, values = name.replace("ua", size), values / heat[name]
        twin[in_mass_words(name)] = values
    ours, theirs = race(
        f"mass sweep, {exchangers:,} columns with {size}",
        lambda: hk.sweep(mass, twin, "*.outlet", threads=1),
        lambda: hk.sweep(heat, columns, "*.outlet", threads=1),
        against="its heat twin",
        target=round(1 / 1.5, 2),
        per=count * exchangers,
    )
    single = hk.simulate(mass.replace({name: values[0] for name, values in twin.items()})).select("*.outlet")
    assert_allclose([ours[name][0] for name in single], list(single.values()), rtol=1e-10)
    for name in single if size == "kya" else ():
        assert_allclose(
            ours[name] * slope + intercept if name[0] == "C" else ours[name], theirs[name], rtol=1e-10
        )
