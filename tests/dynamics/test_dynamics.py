"""The plant in time, mostly with its loops open."""

import math
import random

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx
from scipy.integrate import simpson
from scipy.special import gammainc

import henkit as hk

from tests.reference.dynamics import plant_of
from tests.reference.mass import in_mass_words, random_columns, twins
from tests.support.networks import ARRANGEMENTS, example, pair, random_network


def open_loop(net, steps=(), until=None, **keywords):
    return hk.respond(net, steps, until, open_loop=True, start="present", **keywords)


def outlets(net):
    return [f"{name}.outlet" for name in net.streams]


def test_a_single_cell_against_a_boiling_side():
    net = pair(hot=(90, 20), cold=(10, math.inf), ua=30, cells=1, residence_time=40)
    run = open_loop(net, [(0, {"H.supply": 120})], 200, tolerance=1e-10)
    kept, rate = math.exp(-30 / 20), (20 + 1 / (1 / 30 + 1 / 20_000)) / (20 * 40)
    assert_allclose(run["H.outlet"], 10 + kept * (110 - 30 * np.exp(-rate * run["time"])), atol=1e-7)
    assert set(run["C.outlet"]) == {10}


def test_a_balanced_single_cell():
    run = open_loop(pair(ua=40, cells=1), [(10, {"H.supply": 120})], 300, tolerance=1e-10)
    risen = 30 * -np.expm1(-np.maximum(run["time"] - 10, 0) / 30)
    assert_allclose(run["H.outlet"], 30 + risen / 3, atol=1e-7)
    assert_allclose(run["C.outlet"], 60 + risen * 2 / 3, atol=1e-7)


@pytest.mark.parametrize("cells", [1, 4, 60])
def test_without_exchange_the_cells_are_tanks_in_series(cells):
    run = open_loop(pair(ua=0, hot_bypass=0), [(0, {"H.supply": 100})], 150, cells=cells, tolerance=1e-10)
    assert_allclose(run["H.outlet"], 90 + 10 * gammainc(cells, cells * run["time"] / 30), atol=1e-6)


def test_the_lags_of_a_utility_and_a_valve():
    steps = [(0, {"CU2.duty": 100, "E1.hot_bypass": 0.5})]
    net = example("four_streams")
    run = open_loop(net, steps, 100, utility_lag=20, valve_lag=8, tolerance=1e-10)
    assert_allclose(run["CU2.duty"], -100 * np.expm1(-run["time"] / 20), atol=1e-5)
    assert_allclose(run["E1.hot_bypass"], -0.5 * np.expm1(-run["time"] / 8), atol=1e-8)
    at_once = open_loop(net, steps, 100, utility_lag=0, valve_lag=0)
    assert (at_once["CU2.duty"][1], at_once["E1.hot_bypass"][1]) == approx((100, 0.5))


@pytest.mark.parametrize("cells", [1, 2, 7, 40])
@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_any_arrangement_rests_where_it_is_rated(arrangement, cells):
    net = pair((150, 12), (20, 17), ua=25, arrangement=arrangement, hot_bypass=0.2)
    changes = {"H.supply": 120, "C.mcp": 7, "E.ua": 18, "E.hot_bypass": 0.05}
    run = open_loop(net, [(1000, changes)], cells=cells, outputs="E.duty")
    before, after = hk.simulate(net), hk.simulate(net.replace(changes))
    for name in ("H.outlet", "C.outlet", "E.duty"):
        assert_allclose(run[name][run["time"] <= 1000], before[name], rtol=1e-10)
        assert run[name][-1] == approx(after[name], rel=1e-7)


@pytest.mark.parametrize("seed", range(150))
def test_random_networks_rest_where_they_are_rated(seed):
    rng = random.Random(seed)
    net = hk.Network.from_dict(random_columns(seed) if seed % 5 == 0 else random_network(rng))
    changes = {name: net[name] * rng.uniform(0.8, 1.2) for name in net.names("*.supply")}
    changes |= {name: rng.choice([0, 1, rng.random()]) for name in net.names("*bypass") if rng.random() < 0.3}
    run = open_loop(net, [(1e4, changes)], 1e6, cells=rng.randint(1, 9), spacing=5e3)
    before, after = hk.simulate(net), hk.simulate(net.replace(changes))
    for name in (*outlets(net), "cost"):
        assert run[name][:3] == approx(before[name], rel=1e-8, abs=1e-12)
        assert run[name][-1] == approx(after[name], rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("seed", range(30))
def test_energy_is_conserved(seed):
    """With all supplies 10 K warmer, every holdup is in the end too, whatever the valves did meanwhile."""
    rng = random.Random(seed)
    content = random_network(rng, extremes=False, most=5)
    for exchanger in content["exchangers"].values():
        exchanger["residence_time"] = rng.uniform(10, 40)
    net = hk.Network.from_dict(content)
    moved = {name: rng.choice([0, 1, 0.5]) for name in net.names("*.hot_bypass")}
    warmer = {name: net[name] + 10 for name in net.names("*.supply")}
    steps = [(0, warmer | moved), (100, {name: net[name] for name in moved})]
    run = open_loop(net, steps, 6000, spacing=0.1, tolerance=1e-9)

    def holdup(path, flow):
        splits = (net.splits[name] for name in path if name in net.splits)
        branches = (pair for split in splits for pair in zip(split.branches, split.fractions, strict=True))
        own = sum(flow * net.exchangers[name].residence_time for name in path if name in net.exchangers)
        return own + sum(holdup(branch, flow * fraction) for branch, fraction in branches)

    gained = sum(s.mcp * (s.supply + 10 - run[f"{name}.outlet"]) for name, s in net.streams.items())
    gained += sum(run[f"{n}.duty"] for n in net.heaters) - sum(run[f"{n}.duty"] for n in net.coolers)
    gained[0] = 3 * gained[1] - 3 * gained[2] + gained[3]  # the first row is from before the step
    stored = 10 * sum(holdup(stream.path, stream.mcp) for stream in net.streams.values())
    assert simpson(gained, x=run["time"]) == approx(stored, rel=1e-4)


@pytest.mark.parametrize("seed", range(40))
def test_no_temperature_leaves_the_range_of_the_supplies(seed):
    rng = random.Random(seed)
    net = hk.Network.from_dict(random_network(rng, arrangements=ARRANGEMENTS[:-1], utilities=False))
    net = net.replace({"*.supply": 0.0})
    steps = [
        (0, {rng.choice(net.names("*.supply")): 1.0}),
        (50, {"*.hot_bypass": 0.99}),
        (99, {"*.supply": 0}),
    ]
    run = open_loop(net, steps, 400, cells=rng.randint(1, 4), outputs="*_out")
    values = np.array([run[name] for name in run if name.endswith(("outlet", "_out"))])
    assert -1e-4 < values.min() <= values.max() < 1 + 1e-4


@pytest.mark.parametrize("bypass", [0.99, 0.9999, 1])
def test_what_stands_behind_an_open_bypass_takes_the_other_temperature(bypass):
    net = pair(ua=30)
    steps = [(0, {"E.hot_bypass": bypass}), (100, {"C.supply": 50}), (2000, {"E.hot_bypass": 0})]
    run = open_loop(net, steps, 2001, valve_lag=0, spacing=0.001 * 10)
    rated = hk.simulate(net.replace({"E.hot_bypass": bypass, "C.supply": 50}))
    last = np.searchsorted(run["time"], 1999.995)
    assert run["H.outlet"][last] == approx(rated["H.outlet"], abs=1e-6)
    assert run["H.outlet"][last + 1] == approx(50, abs=0.01)


def test_a_stiff_network_takes_few_steps():
    changes = {"E1.residence_time": 1e-5, "E2.residence_time": 1e4, "E3.ua": 1e9}
    net, changed = example("four_streams", changes), {"E1.hot_bypass": 1, "E3.hot_bypass": 1, "C1.supply": 45}
    run = open_loop(net, [(1, changed)], 1e7, cells=20, valve_lag=0)
    rated = hk.simulate(net.replace(changed))
    assert [run[name][-1] for name in outlets(net)] == approx([rated[name] for name in outlets(net)])
    assert run._record.steps < 1000


def test_a_stream_that_stops_and_starts():
    net = example("four_streams")
    run = open_loop(net, [(0, {"H1.mcp": 0}), (3000, {"H1.mcp": 50})], 6000, spacing=3000)
    stopped, rated = hk.simulate(net.replace({"H1.mcp": 0})), hk.simulate(net)
    for name in outlets(net):
        assert run[name][1:] == approx([stopped[name], rated[name]])


@pytest.mark.parametrize("arrangement", ["counterflow", "parallel"])
def test_the_open_loop_against_scipy(arrangement):
    net = example("four_streams", {"E1.arrangement": arrangement, "E2.cells": 2, "E3.residence_time": 70})
    steps = [(10, {"H1.supply": 70, "E3.hot_bypass": 1}), (90, {"C1.mcp": 60, "HU1.duty": 200, "E1.ua": 50})]
    run = open_loop(net, steps, 400, spacing=2, tolerance=1e-10)
    for name, expected in plant_of(run).run(steps, run["time"]).items():
        assert_allclose(run[name], expected, atol=2e-5, err_msg=name)


@pytest.mark.parametrize("seed", range(20))
def test_a_mass_network_moves_as_its_heat_twin(seed):
    heat, mass, lines = twins(seed)
    heat, mass = hk.Network.from_dict(heat), hk.Network.from_dict(mass)
    changes = {"H0.supply": heat["H0.supply"] + 20, "E0.cold_bypass": 0.7, "E0.ua": 9.0}
    ours = open_loop(heat, [(5, changes)], 300, tolerance=1e-9)
    twin = open_loop(mass, [(5, {in_mass_words(n): v for n, v in changes.items()})], 300, tolerance=1e-9)
    assert set(twin.names) == set(map(in_mass_words, ours.names))
    for name in heat.streams:
        slope, intercept = lines.get(name, (1, 0))
        assert_allclose(slope * twin[f"{name}.outlet"] + intercept, ours[f"{name}.outlet"], atol=1e-3)
