import dataclasses
import functools
import time
import timeit
from pathlib import Path

import numpy as np
import pytest

import henkit as hk

from tests.reference.dynamics import plant_of
from tests.support.generators import make_site

EXAMPLES = Path(__file__).parent.parent / "examples"
APART = 7200.0
TABLE_21 = [(-10, -10, -10, -5), (-10, -10, 10, 5), (10, 10, -10, -5), (10, 10, 10, 5)]


def steps_through(net, offsets):
    points = (zip(net.disturbances, row, strict=True) for row in offsets)
    return [(APART * i, {name: net[name] + by for name, by in point}) for i, point in enumerate(points, 1)]


def case(name):
    if name == "four_streams":
        net = hk.load(EXAMPLES / "four_streams.toml")
        return net, steps_through(net, TABLE_21)
    net = hk.load(EXAMPLES / f"{name}.toml")
    low, high = zip(*net.disturbances.values(), strict=True)
    return net, steps_through(net, [low, high, (low[0], *high[1:]), (high[0], *low[1:])])


@pytest.mark.parametrize("accuracy", [1e-2, 1e-4])
@pytest.mark.parametrize("name", ["four_streams", "crude_train"])
def test_against_solve_ivp(race, report, name, accuracy):
    """Each gets the loosest tolerance that keeps the outlets within `accuracy`, and SciPy its best method."""
    net, steps = case(name)
    until, structure = 5 * APART, hk.design_control(net)
    exact = hk.respond(net, steps, until, spacing=10, tolerance=1e-12)
    plant, times, tuning = plant_of(exact), exact["time"], exact.tuning

    def ours(tolerance):
        return hk.respond(
            net, steps, until, spacing=10, structure=structure, tuning=tuning, tolerance=tolerance
        )

    def error(found):
        return max(abs(found[column] - exact[column]).max() for column in net.names("*.outlet"))

    def loosest(run):
        return next(tolerance for tolerance in np.logspace(-3, -11, 33) if error(run(tolerance)) <= accuracy)

    def tried(method):
        tolerance = loosest(lambda tolerance: plant.run(steps, times, tolerance, method))
        run = functools.partial(plant.run, steps, times, tolerance, method)
        return timeit.timeit(run, timer=time.process_time, number=1), method, tolerance

    own, (_, method, theirs) = loosest(ours), min(map(tried, ("LSODA", "BDF", "Radau")))
    answers = race(
        f"respond, {name}, {accuracy:g} K",
        lambda: ours(own),
        lambda: plant.run(steps, times, theirs, method),
        against=f"solve_ivp, {method}",
        target=100,
    )
    assert max(map(error, answers)) <= accuracy
    whole = min(
        timeit.repeat(lambda: hk.respond(net, steps, until, spacing=10, tolerance=own), number=1, repeat=5)
    )
    report(f"respond, {name}, {accuracy:g} K, with design and tuning", 1e3 * whole, "ms")


def utility_loops(net):
    """Each outlet is held by its own utility, as no search gives loops for a very large site."""
    small = hk.design_control(hk.Network.from_dict(make_site(4) | {"disturbances": {}}))
    loops = (hk.Loop(f"{name}.outlet", f"{stream.path[-1]}.duty", 1) for name, stream in net.streams.items())
    return dataclasses.replace(small, loops=tuple(loops), held={})


@pytest.mark.parametrize("size", [10, 100, 1000, 10_000])
def test_growth(report, size):
    """Every supply moves at the start, with all utilities off."""
    net = hk.Network.from_dict(make_site(size)).replace({"H*.target": 20.0, "C*.target": 400.0})
    steps = [(0.0, {name: net[name] + 5 for name in net.names("*.supply")})]
    for what, keywords in (("open", {"open_loop": True}), ("closed", {"structure": utility_loops(net)})):
        run = functools.partial(hk.respond, net, steps, APART, start="present", spacing=60, **keywords)
        seconds = min(timeit.repeat(run, number=1, repeat=3 if size < 10_000 else 1))
        report(f"respond, site {size}, {what} loop", 1e6 * seconds / len(net.exchangers), "µs an exchanger")
    assert run().settled


def test_two_threads(race):
    net = hk.load(EXAMPLES / "crude_train.toml")
    low, high = np.array(list(net.disturbances.values())).T
    runs = [steps_through(net, rows) for rows in np.random.default_rng(0).uniform(low, high, (400, 4, 3))]
    two, one = race(
        "respond_many, crude_train, two threads",
        lambda: hk.respond_many(net, runs, spacing=60, threads=2),
        lambda: hk.respond_many(net, runs, spacing=60, threads=1),
        against="one thread",
        target=1.7,
        per=len(runs),
        rounds=5,
    )
    assert two == one
    assert all(run.settled for run in two)
