"""The designed loops, run in time."""

import dataclasses
import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

import henkit as hk

from tests.reference.dynamics import plant_of
from tests.support.networks import example, points_in_ranges, random_plant, rows, with_disturbances

HOURS = 7200.0
TABLE_21 = [
    ((0, 0, 0, 0), 3, {"CU1.duty": "lower", "HU1.duty": "lower"}),
    ((-10, -10, -10, -5), 50, {"CU1.duty": "lower", "CU2.duty": "lower"}),
    ((-10, -10, 10, 5), 8.37814, {"CU2.duty": "lower", "E1.hot_bypass": "lower"}),
    ((10, 10, -10, -5), 4, {"CU1.duty": "lower", "HU1.duty": "lower"}),
    ((10, 10, 10, 5), 24, {"HU1.duty": "lower", "E3.hot_bypass": "upper"}),
]


def table_21(apart=HOURS):
    net = example("four_streams")
    points = (zip(net.disturbances, offsets, strict=True) for offsets, _, _ in TABLE_21[1:])
    return net, [
        (apart * i, {name: net[name] + by for name, by in point}) for i, point in enumerate(points, 1)
    ]


def corners(net):
    ends = itertools.product(*net.disturbances.values())
    return [{name: net[name] + by for name, by in zip(net.disturbances, end, strict=True)} for end in ends]


def assert_optimal_at_each(net, points, apart=HOURS, within=0.05, active=True, **keywords):
    """From the table alone, and then that the summary says the same."""
    steps = [(apart * i, point) for i, point in enumerate(points, 1)]
    run = hk.respond(net, steps, apart * (len(points) + 1), spacing=apart, **keywords)
    for i, point in enumerate([{}, *points]):
        there, interval = net.replace(point), run.intervals[i]
        best = hk.operate(there)
        for name, stream in there.streams.items():
            low, high = np.broadcast_to((-np.inf, np.inf) if stream.target is None else stream.target, 2)
            assert low - within <= run[f"{name}.outlet"][i + 1] <= high + within
        assert run["cost"][i + 1] == approx(best["cost"], rel=0.005, abs=1e-6)
        assert (interval.optimal_cost, interval.unsettled) == (approx(best["cost"], rel=1e-9, abs=1e-9), ())
        assert not active or interval.active == best.active
    assert run.settled
    return run


def test_table_21_of_the_thesis():
    net, steps = table_21()
    run = assert_optimal_at_each(net, [point for _, point in steps])
    assert [i.active for i in run.intervals] == [active for _, _, active in TABLE_21]
    assert run["cost"][1:] == approx([cost for _, cost, _ in TABLE_21], abs=5e-6)


@pytest.mark.parametrize("method", ["auto", "explicit"])
@pytest.mark.parametrize("name", ["four_streams", "loop", "three_streams", "crude_train", "mass_network"])
def test_any_steps_inside_the_ranges(name, method):
    net = example(name)
    every = corners(net)
    jumps = [point for jump in itertools.combinations(every, 2) for point in jump]
    points = [*jumps, *reversed(jumps), *rows(points_in_ranges(net, 20))]
    within = 1e-6 if net.medium == "mass" else 0.05
    assert_optimal_at_each(net, points, within=within, structure=hk.design_control(net, method))


@pytest.mark.parametrize(
    "keywords",
    [
        {"cells": 1},
        {"cells": 30},
        {"valve_lag": 0, "utility_lag": 0},
        {"valve_lag": 30, "utility_lag": 60},
        {"sensor_lag": 15, "dead_time": 10},
        {"dead_time": {"C?.outlet": 20}, "sensor_lag": {"H1.outlet": 30}},
    ],
    ids=str,
)
def test_other_equipment_is_tuned_too(keywords):
    net, steps = table_21()
    assert_optimal_at_each(net, [point for _, point in steps], **keywords)


def test_loops_from_signs_and_from_sampled_regions():
    net = example("four_streams")
    assert_optimal_at_each(net, corners(net), structure=hk.design_control(net, "signs"))
    flows = with_disturbances(net, {"H1.mcp": [-5, 5], "E1.ua": [-20, 0], "C1.target": [-3, 3]})
    for method, kind in (("auto", "split_range"), ("explicit", "online")):
        run = assert_optimal_at_each(flows, corners(flows), structure=hk.design_control(flows, method))
        assert run.structure.kind == kind


def operable(net, points):
    columns = {name: [point[name] for point in points] for name in points[0]}
    return list(itertools.compress(points, hk.sweep(net, columns, "cost", optimal=True).ok))


def test_random_plants_reach_their_optimum():
    kinds, features = set(), set()
    for seed in range(200):
        net = hk.Network.from_dict(random_plant(seed, extremes=seed % 2))
        if len(points := operable(net, [{n: net[n] for n in net.disturbances}])) == 0:
            continue
        points += operable(net, rows(points_in_ranges(net, 3)))
        run = hk.respond(net, [(36e4 * i, point) for i, point in enumerate(points)], 36e4 * len(points))
        for name in run.names[1:]:
            assert run[name][run["time"] <= 36e4] == approx(run[name][0], rel=1e-6, abs=1e-6), seed
        kinds.add(run.structure.kind)
        features |= {"selector" for _ in run.structure.selectors}
        features |= {"floats" for loop in run.structure.loops if loop.primary == loop.output}
        for interval in run.intervals:
            assert interval.unsettled == (), seed
            assert interval.cost == approx(interval.optimal_cost, rel=0.005, abs=0.01), seed
    assert (kinds, features) == ({"split_range", "chains", "explicit"}, {"selector", "floats"})


@pytest.mark.parametrize("name", ["design_synheat", "mass_copper"])
def test_a_synthesised_network(name):
    net = hk.synthesize(example(name), time_limit=0.5).network
    flat = hk.respond(net)
    assert all(flat[column] == approx(flat[column][0], rel=1e-7, abs=1e-7) for column in flat.names[1:])
    # A design has no size to spare for any other condition.
    sizes = {name: 1.3 * net[name] for name in net.names("*") if name.endswith((".ua", ".kya", ".stages"))}
    supply = net.names("*.supply")[0]
    net = with_disturbances(net.replace(sizes), {supply: [-0.01 * net[supply], 0]})
    assert_optimal_at_each(net, corners(net), apart=5 * HOURS, within=flat.band)


@pytest.mark.parametrize(
    "keywords",
    [{}, {"cells": 2, "sensor_lag": 8.0}, {"cells": 2, "sensor_lag": 4.0, "dead_time": 25.0}],
    ids=str,
)
def test_against_scipy(keywords):
    net, steps = table_21(300)
    run = hk.respond(net, steps, 1500, spacing=5, tolerance=1e-10, **keywords)
    for name, expected in plant_of(run, **keywords).run(steps, run["time"]).items():
        assert_allclose(run[name], expected, atol=1e-3 if name.endswith("duty") else 5e-5, err_msg=name)


@pytest.mark.parametrize("name", ["mass_network", "crude_train"])
def test_other_networks_against_scipy(name):
    net = example(name)
    steps = [(10.0, corners(net)[-1]), (300.0, corners(net)[0])]
    run = hk.respond(net, steps, 600, spacing=5, cells=3, tolerance=1e-10)
    for column, expected in plant_of(run, cells=3).run(steps, run["time"]).items():
        assert_allclose(run[column], expected, atol=1e-7 + 1e-5 * np.ptp(expected), err_msg=column)


def test_the_default_tolerance_is_far_inside_the_band():
    net, steps = table_21()
    usual, tight = (hk.respond(net, steps, **keywords) for keywords in ({}, {"tolerance": 1e-11}))
    assert max(abs(usual[loop.output] - tight[loop.output]).max() for loop in usual.loops) < 0.005


def heated(**heater):
    return hk.Network(
        cold={"C": hk.Stream(supply=20, target=60, mcp=2, path=["HU"])}, heaters={"HU": hk.Heater(**heater)}
    )


def test_the_figures_of_a_loop_with_a_known_answer():
    """The integral time cancels the heater's lag, so the error is 10 exp(-t / 40)."""
    tuning = {"C.outlet": {"HU.duty": (0.5, 10)}}
    run = hk.respond(heated(price=3), [(50, {"C.target": 70})], 2000, tuning=tuning, tolerance=1e-10)
    loop, time = run.loop("C.outlet"), run["time"]
    assert_allclose(run["C.outlet"], 70 - 10 * np.exp(-np.maximum(time - 50, 0) / 40), atol=1e-6)
    assert (loop.peak, loop.integral_error) == approx((-10, 400))
    assert loop.settling_time == approx(40 * math.log(10 / loop.band), rel=1e-4)
    assert run.excess_cost == approx(-3 * 2 * 400)
    assert_allclose(loop.set_point, np.where(time > 50, 70, 60))
    assert (run.tuning, loop.inputs) == (tuning, ("HU.duty",))
    assert "below the optimum" in str(run)


@pytest.mark.parametrize("dead_time", [0, 7, 50])
def test_simc_on_a_lag_with_a_delay(dead_time):
    gain, integral_time = hk.respond(heated(), utility_lag=20, dead_time=dead_time).tuning["C.outlet"][
        "HU.duty"
    ]
    closed_loop_time = max(2 * dead_time, 2 * 20)
    assert (gain, integral_time) == approx((2 * 20 / (closed_loop_time + dead_time), 20), rel=0.03)


def test_a_dead_time_is_a_true_delay():
    tuning = {"C.outlet": {"HU.duty": (0.4, 10)}}
    run = hk.respond(heated(), [(5, {"C.supply": 10})], 65, dead_time=30, tuning=tuning, tolerance=1e-10)
    # Until its own action comes back, the controller sees a constant error, and the duty is a ramp.
    assert_allclose(run["HU.duty"], 80 + 0.4 * np.maximum(run["time"] - 35, 0), atol=1e-6)


@pytest.mark.parametrize(("share", "settles"), [(0.9, True), (1.1, False)])
def test_the_stability_limit_of_a_delay(share, settles):
    """An integrator behind a delay is stable up to rate * delay = pi / 2."""
    gain = share * math.pi / 2 / 30 * 2 * 10
    tuning = {"C.outlet": {"HU.duty": (gain, 10)}}
    run = hk.respond(heated(), [(0, {"C.supply": 19})], 6000, dead_time=30, tuning=tuning)
    assert (run.settled, math.isfinite(run.loops[0].settling_time)) == (settles, settles)
    assert ("Not settled within 0.02: C.outlet" in str(run)) != settles


def test_a_long_saturation_winds_nothing_up():
    def recovery(stuck):
        steps = [(0, {"C.supply": 0}), (stuck, {"C.supply": 20})]
        run = hk.respond(heated(max_duty=100), steps, stuck + 500, spacing=5)
        assert run.intervals[1].active == {"HU.duty": "upper"}
        assert (run.intervals[1].unsettled, run.settled) == (("C.outlet",), True)
        return run["C.outlet"][-100:]

    assert_allclose(recovery(1e5), recovery(500), atol=1e-3)


def test_targets_that_cannot_be_met_are_reported():
    net = example("four_streams")
    for method in ("auto", "explicit"):
        run = hk.respond(net, [(10, {"C2.target": 95})], structure=hk.design_control(net, method))
        assert not run.settled
        assert not run.loop("C2.outlet").settled
        assert math.isnan(run.excess_cost)
        assert run.loop("C2.outlet").final_error < -5
        assert "No operation meets the targets" in str(run)


def test_a_run_that_diverges_says_so():
    run = hk.respond(heated(), [(0, {"C.target": 59})], 1e5, tuning={"C.outlet": {"HU.duty": (-1, 10)}})
    assert run.diverged > 0
    assert not run.settled
    assert np.isnan(run["C.outlet"][run["time"] > run.diverged]).all()
    assert "diverged" in str(run)


def test_the_open_loop_keeps_the_inputs_of_the_optimum():
    net, change = example("four_streams"), {"H1.supply": 80}
    run, best = hk.respond(net, [(100, change)], open_loop=True), hk.operate(net)
    assert all(run[name] == approx(value) for name, value in best.settings.items())
    assert run["C1.outlet"][-1] == approx(hk.simulate(best.network.replace(change))["C1.outlet"])
    assert (run.structure, run.settled, run.tuning) == (None, False, {})


def test_the_loops_take_over_from_the_present_settings():
    net = example("four_streams")
    run = hk.respond(net, start="present")
    assert (run["H2.outlet"][0], run["cost"][-1]) == approx((97.61512, 3))
    assert run.settled
    assert run.active == hk.operate(net).active


def test_the_law_acts_after_the_delay_of_the_sensors():
    net = example("four_streams")
    law = dataclasses.replace(hk.design_control(net, "explicit"), loops=())
    run = hk.respond(net, [(10, {"H2.supply": 140})], 500, structure=law, dead_time=25, sensor_lag=5)
    moved = abs(run["CU2.duty"] - 300) > 1e-6
    assert run["time"][moved][0] == approx(40.5)


def test_a_tuning_is_taken_back_whole_or_in_part():
    net, steps = table_21(1000)
    run = hk.respond(net, steps)
    assert_allclose(hk.respond(net, steps, tuning=run.tuning)["C1.outlet"], run["C1.outlet"], atol=1e-3)
    gain, time = run.tuning["C2.outlet"]["E2.cold_bypass"]
    slow = hk.respond(net, steps, tuning={"C2.outlet": {"E2.cold_bypass": (gain / 3, time)}})
    assert slow.loop("C2.outlet").integral_error > 1.5 * run.loop("C2.outlet").integral_error
    assert slow.tuning["C2.outlet"]["E2.cold_bypass"].gain == gain / 3


def test_a_structure_of_ones_own():
    net = example("loop")
    loops = (hk.Loop("H1.outlet", "CU1.duty", 1), hk.Loop("C1.outlet", "HU1.duty", 1))
    plain = dataclasses.replace(hk.design_control(net), loops=loops, held={})
    run = hk.respond(net, [(0, {"C1.supply": 50})], structure=plain)
    assert run.settled
    assert run["cost"][-1] > 1.5 * run.intervals[-1].optimal_cost
    assert run.excess_cost > 0


@pytest.mark.parametrize("name", ["split_one_each", "split_priced", "split_four_and_one"])
@pytest.mark.parametrize("sensors", [{}, {"sensor_lag": 10, "dead_time": 20}], ids=str)
def test_a_loop_holds_equal_jaeschke_temperatures(name, sensors):
    net = example(name)
    first = next(iter(net.hot))
    change = {f"{first}.supply": net[f"{first}.supply"] + 30, "C1.mcp": 1.1 * net["C1.mcp"]}
    run = hk.respond(net, [(100, change)], jaeschke=True, **sensors)
    before, after = (hk.balance_splits(n, "jaeschke")["S1.fraction1"] for n in (net, net.replace(change)))
    assert run["S1.fraction1"][run["time"] <= 100 + sensors.get("dead_time", 0)] == approx(before)
    assert run["S1.fraction1"][-1] == approx(after, abs=1e-5) != before
    assert 0 < run.loop("S1.imbalance1").settling_time < 3000


def test_jaeschke_loops_on_three_branches_beside_an_outlet_loop():
    hot = {f"H{i}": hk.Stream(supply=150 + 30 * i, mcp=20 + 5 * i, path=[f"E{i}"]) for i in range(3)}
    net = hk.Network(
        hot=hot,
        cold={"C": hk.Stream(supply=40, target=200, mcp=90, path=["S", "HU"])},
        splits={"S": hk.Split(branches=[["E0"], ["E1"], ["E2"]])},
        exchangers={f"E{i}": hk.Exchanger(ua=30) for i in range(3)},
        heaters={"HU": hk.Heater()},
    )
    run = hk.respond(net, [(0, {"H0.supply": 200})], jaeschke="S")
    balanced = hk.balance_splits(net.replace({"H0.supply": 200}), "jaeschke")
    assert [run[f"S.fraction{b}"][-1] for b in (1, 2)] == approx(balanced.splits["S"].fractions[:2], abs=1e-5)
    assert run.settled
    assert run["cost"][-1] == approx(hk.operate(balanced)["cost"])


def test_many_runs_equal_single_ones_on_any_number_of_threads():
    net = example("four_streams")
    runs = [[(10.0, point)] for point in corners(net)]
    one, three = (hk.respond_many(net, runs, 500, threads=threads, dead_time=5) for threads in (1, 3))
    assert one == three
    assert len(one) == 16
    assert one[5] == hk.respond(net, runs[5], 500, dead_time=5) != one[6]


def test_progress_can_stop_one_long_run():
    def stop(done):
        raise TimeoutError(done)

    net, steps = table_21(1e5)
    with pytest.raises(TimeoutError, match="0"):
        hk.respond_many(net, [steps], dead_time=0.1, progress=stop)


@pytest.mark.parametrize("gain", [30, 100, 1e4])
def test_a_high_gain_takes_few_steps(gain):
    run = hk.respond(heated(), [(0, {"C.supply": 19})], tuning={"C.outlet": {"HU.duty": (gain, 10)}})
    assert run["HU.duty"][10:] == approx(82, abs=1e-3)
    assert run._record.steps < 500
