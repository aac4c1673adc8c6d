"""What `respond` takes and returns, in Python and on the command line."""

import csv
import math
import pickle
import re

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.support.networks import EXAMPLES, example

STEP = [(10.0, {"H1.supply": 80.0})]
FILE = EXAMPLES / "four_streams.toml"


def test_the_table():
    net = example("four_streams")
    run, best = hk.respond(net, steps=STEP, until=7200.0), hk.operate(net)
    assert run.names == ("time", *net.names("*.outlet"), *best.settings, "cost") == tuple(dict(run))
    assert (run["time"][0], run["time"][-1]) == (0, 7200)
    assert (np.diff(run["time"]) > 0).all()
    assert {name: run[name][0] for name in run.names[1:]} == approx({n: best[n] for n in run.names[1:]})
    assert pickle.loads(pickle.dumps(run)) == run
    assert list(run.to_tables()["tuning"]) == ["output", "input", "gain", "integral_time"]
    with pytest.raises(ValueError, match="read-only"):
        run["cost"][0] = 1
    with pytest.raises(KeyError, match="ask for more with outputs="):
        run["value"]


def test_further_columns():
    steps = [(10, {"E1.ua": math.inf, "H?.supply": 125})]
    run = hk.respond(
        example("four_streams"), steps, outputs=["E1.*", "H2.supply", "CU1.max_duty"], spacing=10
    )
    assert list(run["E1.ua"][:3]) == [80, 80, math.inf]
    assert run["CU1.max_duty"][-1] == math.inf
    assert list(run["H2.supply"][:3]) == [130, 130, 125]
    assert run["E1.duty"][-1] == approx(50 * (125 - run["E1.hot_out"][-1]))


def test_steps_come_in_any_order_and_those_at_one_time_merge():
    net, both = example("four_streams"), {"H1.supply": 80, "C1.supply": 35}
    mixed = [(300, {"H1.supply": 95}), (10, {"H1.supply": 80}), (10, {"C1.supply": 35})]
    assert hk.respond(net, iter(mixed)) == hk.respond(net, [(10, both), mixed[0]])


def test_a_run_that_ends_before_the_step_shows_has_not_settled():
    run = hk.respond(example("four_streams"), STEP, 11)
    assert all(abs(loop.peak) < loop.band for loop in run.loops)
    assert not run.settled
    assert "too soon" in str(run)


def test_a_band_of_ones_own():
    usual, wide = (hk.respond(example("four_streams"), STEP, band=band) for band in (None, {"C?.outlet": 1}))
    assert [loop.band for loop in wide.loops] == [0.05, 0.05, 1, 1]
    assert wide.loop("C1.outlet").settling_time < usual.loop("C1.outlet").settling_time


def test_a_mass_network_answers_in_its_own_words_and_compositions():
    net = example("mass_network")
    run = hk.respond(net, [(10, {"S1.supply": 0.02, "R2.flow": 0.09})], outputs=["M1.load", "M1.lean_in"])
    assert [run[name][-1] for name in ("S1.outlet", "S2.outlet", "M1.lean_in")] == approx([0.03, 0.001, 0.02])
    assert run["M1.load"][-1] == approx(0.0075)
    assert not re.search("hot|cold|duty", str(run) + str(run.to_dict()))
    assert run.loop("S2.outlet").band == approx(run.loop("R1.outlet").band / 0.148)
    with pytest.raises(hk.InputError, match=r"R1\.flow: cannot become infinite"):
        hk.respond(net, [(10, {"R1.flow": math.inf})])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"steps": {"H1.supply": 80}}, "steps: must be a list of (time, values)"),
        ({"steps": STEP[0]}, "but it holds 10"),
        ({"steps": [(-1, {})]}, "steps[0]: time: must be"),
        ({"steps": [(1, {"H1.suply": 1})]}, "did you mean 'H1.supply'"),
        ({"steps": [*STEP, (1, {"H1.supply": math.nan})]}, "steps[1]: hot.H1.supply: must be a finite"),
        ({"steps": [(1, {"H1.supply": "80"})]}, "must be a number"),
        ({"steps": [(1, {"H1.outlet": 1})]}, "is a result"),
        ({"steps": [(1, {"H1.mcp": -1})]}, "must be 0 or more"),
        ({"steps": [(1, {"H1.mcp": math.inf})]}, "cannot become infinite"),
        ({"steps": [(1, {"CU1.duty": 1})]}, "the loop of H1.outlet moves it"),
        ({"steps": [(1, {"CU1.max_duty": 1, "CU1.duty": 2})], "open_loop": True}, "step at 1: coolers.CU1"),
        ({"until": 10}, "until: must be later than the last step"),
        ({"until": math.inf}, "until: must be a finite"),
        ({"spacing": 1e-9}, "the limits are 10,000,000 rows"),
        ({"cells": 2.5}, "cells: must be a whole number"),
        ({"dead_time": 1e-6}, "use sensor_lag"),
        ({"sensor_lag": {"H9.outlet": 1}}, "no loop holds 'H9.outlet'"),
        ({"valve_lag": -1}, "valve_lag: must be"),
        ({"tolerance": 0}, "tolerance: must be from"),
        ({"band": 0}, "band: must be"),
        ({"start": "cold"}, "start: must be one of"),
        ({"outputs": "E9.duty"}, "E9.duty"),
        ({"tuning": {"H1.outlet": (1, 2)}}, "must map each input"),
        ({"tuning": {"H1.outlet": {"CU2.duty": (1, 2)}}}, "the loop moves CU1.duty and E1.hot_bypass"),
        ({"tuning": {"H1.outlet": {"CU1.duty": (0, 2)}}}, "the gain must be"),
        ({"tuning": {"H1.outlet": {"CU1.duty": (1, 2), "E1.hot_bypass": (1, 2)}}}, "contradict"),
        ({"jaeschke": True}, "has no split"),
        ({"structure": "signs"}, "must be what hk.design_control returns"),
        ({"open_loop": True, "jaeschke": True}, "open_loop: does not go with"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(keywords, message):
    with pytest.raises(hk.InputError, match=re.escape(message)):
        hk.respond(example("four_streams"), **{"steps": STEP} | keywords)


@pytest.mark.parametrize("method", ["auto", "explicit"])
def test_the_structure_of_another_network_is_refused(method):
    with pytest.raises(hk.InputError, match="structure: does not fit this network"):
        hk.respond(example("four_streams"), structure=hk.design_control(example("loop"), method))


def test_a_start_that_cannot_be_operated():
    net = example("four_streams", {"C2.target": 95})
    with pytest.raises(hk.Infeasible, match="C2"):
        hk.respond(net)
    assert not hk.respond(net, open_loop=True, start="present").settled


def test_a_bad_run_among_many_is_named():
    with pytest.raises(hk.InputError, match=re.escape("runs[1][0]: hot.H1.mcp")):
        hk.respond_many(example("four_streams"), [STEP, [(1, {"H1.mcp": -1})]])


def test_the_verb(henkit):
    words = ["--step", "10:H1.supply=80", "--until", 3000, "--dead-time", "C2.outlet=5", "--sensor-lag", 3]
    found = henkit("respond", FILE, *words, "--tune", "H2.outlet:CU2.duty=-5,10", "--json").json()
    tuning = {"H2.outlet": {"CU2.duty": (-5, 10)}}
    run = hk.respond(hk.load(FILE), STEP, 3000, dead_time={"C2.outlet": 5}, sensor_lag=3, tuning=tuning)
    assert (found["settled"], found["H2.outlet"]) == (True, list(run["H2.outlet"]))


def test_a_tour_to_a_file(henkit, tmp_path):
    done = henkit("respond", FILE, "--tour", 3600, "--spacing", 3600, "--column", "E1.duty", "-o", "run.csv")
    assert "9 steps" in done.out
    assert "All outputs settle" in done.out
    with (tmp_path / "run.csv").open() as file:
        found = list(csv.DictReader(file))
    assert [float(row["C1.outlet"]) for row in found] == approx([80] * 12)
    assert "E1.duty" in found[0]


def test_the_verb_warns_of_a_loop_that_does_not_settle(henkit):
    done = henkit("respond", FILE, "--step", "10:C2.target=95", "-o", "run.json")
    assert (done.code, done.err) == (0, "henkit: not every loop has settled\n")


@pytest.mark.parametrize(
    "words",
    [
        ["--step", "H1.supply=80"],
        ["--step", "10:H1.supply"],
        ["--tour", "0"],
        ["--tune", "H1.outlet=1,2"],
        ["--dead-time", "soon"],
        ["--open-loop", "--method", "signs"],
        ["--output", "run.toml"],
    ],
    ids=" ".join,
)
def test_bad_options(henkit, words):
    done = henkit("respond", FILE, *words)
    assert (done.code, done.out) == (2, "")
    assert words[0] in done.err
