"""The dynamic model of a train, its tuning and its responses."""

import math
import pickle
import sys

import numpy as np
import pytest
from pytest import approx

import henkit as hk
from henkit.fehe import Controller, Furnace, Reactor, Sensors, Sizes, Train, closed_loop, open_loop, tune

from tests.reference import fehe as reference
from tests.reference.fehe import example
from tests.support.networks import ROOT

FULL = hk.fehe.load(ROOT / "tests/data/format1/train.toml")
CASES = ["dual_first_order", "dual_wrong_way"]


@pytest.fixture(scope="module")
def tuned():
    return {name: [tune(example(name), loops) for loops in (1, 2, 3)] for name in CASES}


@pytest.fixture(scope="module")
def control():
    return pytest.importorskip("control")


@pytest.mark.parametrize("load_lag", [None, 0, 0.25])
@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("count", [2, 5])
def test_transfer_functions_against_a_direct_solve(load_lag, closed, count):
    longer = {"exchangers": [0.5, 0.6, 0.3, 0.4, 0.7], "steam_generators": [0.1, 0, (0.2, 0.3), 0, 0.4]}
    train = FULL.replace({"furnace.load_lag": load_lag})
    train = train.replace(longer | {"bypasses": None, "bypass_gains": None}) if count == 5 else train
    model = closed_loop(train) if closed else open_loop(train)
    response = model.frequency_response([0.01, 0.7, 40])
    for source in model.inputs:
        plain = [reference.transfer(train, model.controllers, source, 1j * at) for at in response.frequencies]
        for output in model.outputs:
            assert response[output, source] == approx([one[output] for one in plain], rel=1e-8, abs=1e-10)


def test_equations_43_and_46():
    train = example("hda_1", {"bypasses": [0.1], "bypass_gains": [-500], "furnace.load_lag": 0})
    response, s, e = open_loop(train).frequency_response([0.3]), 0.3j, 0.85 * 0.9
    recycle = 1 - e * reference.reactor_at(train.reactor, s)
    expected = np.array([1 / (s + 1), -500, 1 - e]) / recycle
    assert response.values[0, :, 0] == approx(expected)
    jump = tune(example("dual_first_order", {"furnace.load_lag": 0}), 1).model.respond({"feed": 10})
    assert jump["reactor.inlet"][0] == jump.peak == approx(10 * 0.23 * 0.54 / (1 - 0.77 * 0.46 * 0.3))


def test_unequal_flows_conserve_energy():
    train = Train(reactor=FULL.reactor, furnace=FULL.furnace, sizes=Sizes([20, 9], 10, effluent_mcp=14))
    model = open_loop(train)
    at = model.frequency_response([0.0, 1.0])
    for source in model.inputs:
        gained = 10 * (at["E1.cold_out", source] - (source == "feed"))
        assert gained == approx(14 * (at["reactor.outlet", source] - at["E2.hot_out", source]))
    assert at["E1.cold_out", "furnace.duty"] == approx(
        train.overall_effectiveness * at["reactor.outlet", "furnace.duty"]
    )


def test_bypass_gains_follow_from_temperatures():
    parts = {
        "furnace.lag": 1,
        "reactor.gain": 1e-9,
        "duties.steam_duties": [],
        "duties.steam_temperatures": [],
    }
    model = open_loop(example("steam", parts | {"bypasses": [0.2]}))
    assert model.frequency_response([0])["E1.cold_out", "E1.bypass"] == approx([-(529 - 57) / 0.8])


@pytest.mark.parametrize("dead_time", [0, 1e-3, 0.7, 50])
def test_the_open_loop_in_time_against_its_series(dead_time):
    """With equal lags, each trip round the loop adds a delayed gamma distribution."""
    from scipy.special import gammainc

    train = Train([0.6], reactor=Reactor(2, [1], dead_time=dead_time), furnace=Furnace(1))
    run = open_loop(train).respond({"feed": 10}, 6.0, samples=38)
    exact = sum(4 * 1.2**k * gammainc(2 * k + 1, np.maximum(run.time - k * dead_time, 0)) for k in range(40))
    assert run["reactor.inlet"] == approx(exact, abs=1e-8)
    assert not run["reactor.outlet"][run.time <= dead_time].any()
    assert (run.stable, run.settling_time, run.peak) == (False, None, approx(exact[-1]))


@pytest.mark.parametrize(
    ("name", "steps"),
    list(zip(CASES, [{"feed": 10}, {"furnace.setpoint": 10, "E2.setpoint": 1}], strict=True)),
)
def test_the_closed_loop_in_time_against_solve_ivp(tuned, name, steps):
    model = tuned[name][2].model
    run = model.respond(steps, 4.3, samples=44)
    assert run["reactor.inlet"] == approx(
        reference.inlet_in_time(model.train, model.controllers, steps, run.time), abs=1e-6
    )


@pytest.mark.parametrize("name", CASES)
def test_the_peak_falls_as_loops_are_added(tuned, name):
    assert not open_loop(example(name)).stable
    runs = [tuning.model.respond({"feed": 10}, 100, samples=11) for tuning in tuned[name]]
    assert runs[0].peak > 1.2 * runs[1].peak > 1.2**2 * runs[2].peak > 0
    for loops, (tuning, run) in enumerate(zip(tuned[name], runs, strict=True), 1):
        fine = tuning.model.respond({"feed": 10}, 10, samples=10_001)
        assert run.peak == approx(fine["reactor.inlet"].max(), rel=1e-3)
        assert run.settling_time == approx(fine.time[abs(fine["reactor.inlet"]) > 0.05][-1], abs=0.02)
        assert run["reactor.inlet"][-1] == approx(0, abs=1e-5)
        assert tuning.model.respond({"furnace.setpoint": 10}, 100)["reactor.inlet"][-1] == approx(
            10, abs=1e-3
        )
        # Appendix C: 20 dB a decade for each loop.
        slope = np.diff(tuning.model.frequency_response([1e-3, 1e-2]).decibels("reactor.inlet", "feed"))
        assert slope == approx([20 * loops], abs=0.2)


@pytest.mark.parametrize("name", CASES)
def test_each_loop_peaks_at_3_db_with_the_others_closed(tuned, name):
    at = np.geomspace(0.05, 30, 3000)
    for tuning in tuned[name]:
        response = tuning.model.frequency_response(at)
        for loop in tuning.controllers:
            measured = response[reference.signals_of(loop)[0], f"{loop}.setpoint"] / (1 + 0.1j * at) ** 3
            assert 20 * np.log10(abs(measured).max()) == approx(3, abs=0.01)
        assert tuning.reached


@pytest.mark.parametrize(
    ("name", "changes", "peaks"),
    [
        ("dual_first_order", {"bypasses": [0.15, 0.15]}, "0.68 | 0.30 | 0.23"),
        ("dual_first_order", {"furnace.load_lag": 0}, "1.39 | 1.39 | 1.39"),
        ("dual_wrong_way", {"bypasses": [0.1, 0.1]}, "0.41 | 0.21 | 0.17"),
    ],
)
def test_the_peaks_in_the_manual(name, changes, peaks):
    models = (tune(example(name, changes), loops).model for loops in (1, 2, 3))
    printed = [float(peak) for peak in peaks.split("|")]
    assert [model.respond({"feed": 10}).peak for model in models] == approx(printed, abs=0.006)
    assert peaks in (ROOT / "docs/fehe.md").read_text("utf-8")


def test_a_run_of_the_default_length_keeps_within_the_limit_of_steps(monkeypatch):
    monkeypatch.setattr("henkit.fehe.system.MAX_STEPS", 20_000)
    model = tune(example("hda_1", {"reactor.lags": [5000]}), 1).model
    with pytest.raises(hk.InputError, match="20,000 steps"):
        model.respond({"feed": 10}, 5000)
    assert model.respond({"feed": 10}).peak == approx(model.respond({"feed": 10}, 10).peak, rel=1e-3)


def test_many_loops_reach_the_peak():
    tuning = tune(example("hda_3", {"exchangers": [0.3] * 6, "steam_generators": None}))
    assert tuning.peaks == approx([3] * 7, abs=0.05)


def test_a_low_peak_does_not_pass_for_stability():
    train = example("hda_1")
    weak = closed_loop(train, {"furnace": Controller(0.05, 1000)})
    assert weak.frequency_response().decibels("reactor.inlet", "furnace.setpoint").max() < 3
    assert not weak.stable
    assert abs(weak.respond({"feed": 1}, 50).peak) > 1e3
    with pytest.raises(hk.InputError, match="outgrows"):
        weak.respond({"feed": 1}, 5000)
    with pytest.raises(hk.Infeasible, match="no PI settings for furnace"):
        tune(train.replace({"reactor.gain": 30, "sensors.lags": [1, 1, 1]}), 1)


def test_a_peak_out_of_reach_is_reported():
    tuning = tune(example("hda_1"), 1, peak=0.1)
    assert (tuning.reached, tuning.model.stable, tuning.peaks[0] > 0.15) == (False, True, True)
    assert "but above" in str(tuning)


def test_the_choice_of_loops():
    assert list(tune(example("hda_7")).controllers) == ["furnace", "E1", "E2", "E3", "E4"]
    assert list(tune(example("hda_6"), ["E2", "furnace"]).controllers) == ["furnace", "E2"]
    assert list(tune(example("hda_3", {"exchangers[1]": 0})).controllers) == ["furnace", "E2"]


def test_the_nyquist_count_against_a_high_order_pade(control):
    random, counts = np.random.default_rng(0), set()
    for _ in range(60):
        reactor = Reactor(
            random.uniform(0.5, 6),
            random.uniform(0.5, 3, 2),
            random.choice([0, 2, 6]),
            random.choice([0, 0.3, 2]),
        )
        train = FULL.replace(
            {"reactor": reactor, "bypass_gains": None, "furnace.load_lag": random.choice([0, 0.5])}
        )
        controllers = {
            loop: Controller(sign * 10 ** random.uniform(-1.5, 1), 10 ** random.uniform(-0.5, 1))
            for loop, sign in zip(train.loops, (1, -1, -1), strict=True)
            if random.random() < 0.6
        }
        model = closed_loop(train, controllers)
        assert model.unstable_poles == (model.to_control(pade=16).poles().real > 0).sum()
        counts.add(model.unstable_poles)
    assert counts >= {0, 1, 2, 3}


@pytest.mark.parametrize("dead_time", [0, 1, 300])
def test_the_open_loop_loses_stability_at_the_ultimate_effectiveness(dead_time):
    reactor = Reactor(2, [1, 1], 5, dead_time)
    for factor in (0.9999, 1.0001, 2):
        train = Train(
            [factor * reactor.ultimate_effectiveness], reactor=reactor, furnace=Furnace(1, load_lag=0)
        )
        assert open_loop(train).stable == (factor < 1)
    assert open_loop(train).unstable_poles == (reactor.poles(train.overall_effectiveness, 500).real > 0).sum()


def test_a_pole_at_zero_is_not_stable():
    train = example("hda_1", {"exchangers[1]": 0.4})
    assert (open_loop(train).unstable_poles, hk.fehe.analyze(train).stable) == (1, False)


def test_a_bypass_brings_the_peak_within_reach():
    train = example("hda_1", {"reactor.gain": 6})
    assert [tune(train, loops).reached for loops in (1, 2)] == [False, True]


def test_python_control(control):
    model, at = closed_loop(FULL), np.array([0.1, 0.5, 2.0])
    exact = model.frequency_response(at)
    assert model.to_control(pade=8)(1j * at) == approx(exact.values, abs=1e-7)
    assert exact.to_control().eval(at) == approx(exact.values)
    assert model.to_control(pade=1).input_labels == ["furnace_setpoint", "E1_bypass", "E2_setpoint", "feed"]
    assert FULL.reactor.to_control(pade=8)(1j * at) == approx(reference.reactor_at(FULL.reactor, 1j * at))
    assert FULL.reactor.frequency_response(at).values[0, 0] == approx(
        reference.reactor_at(FULL.reactor, 1j * at)
    )
    assert Reactor(2).to_control().dcgain() == 2
    with pytest.raises(hk.InputError, match="no dead time"):
        model.to_control()
    prompt = closed_loop(FULL.replace({"reactor.dead_time": 0}))
    run = prompt.respond({"feed": 1}, 5, samples=51)
    assert control.step_response(prompt.to_control(), run.time).outputs[:, -1] == approx(run.values, abs=1e-6)


def test_without_python_control(monkeypatch):
    monkeypatch.setitem(sys.modules, "control", None)
    with pytest.raises(ImportError, match="pip install control"):
        Reactor(2, [1]).to_control()


def test_results_are_frozen_and_can_be_pickled(tuned):
    tuning = tuned[CASES[0]][1]
    run, response = tuning.model.respond({"feed": 10}), tuning.model.frequency_response()
    for result in (tuning, tuning.model, run, response):
        assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert not any(
        array.flags.writeable for array in (run["time"], run["E1.bypass"], response["reactor.inlet", "feed"])
    )
    assert response.degrees("reactor.inlet", "feed")[0] % 360 == approx(180, abs=1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: open_loop(example("steam")), "furnace: is needed"),
        (lambda: open_loop("hda_1.toml"), "expected a Train"),
        (lambda: closed_loop(example("hda_1")), "controllers: is needed"),
        (lambda: closed_loop(FULL, {"E3": Controller(1, 1)}), "'E3' is no loop"),
        (lambda: closed_loop(FULL.replace({"sensors": Sensors([])})), "sensors.lags"),
        (lambda: open_loop(FULL.replace({"reactor": Reactor(2)})), "reactor.lags"),
        (lambda: open_loop(FULL.replace({"furnace.lag": 1e-10})), "ratio may be 1e8"),
        (
            lambda: open_loop(example("hda_3", {"exchangers": [1, 1], "steam_generators": None})),
            "not determined",
        ),
        (
            lambda: open_loop(example("hda_3", {"exchangers": [0.1] * 51, "steam_generators": None})),
            "may have 50",
        ),
        (lambda: tune(FULL, 4), "from 1 to 3"),
        (lambda: tune(example("hda_3", {"exchangers": [0.1] * 16, "steam_generators": None})), "at most 16"),
        (lambda: tune(FULL, []), "one or more"),
        (lambda: tune(FULL, peak=math.nan), "peak: must be"),
        (lambda: tune(FULL.replace({"sensors.lags": [0.1]})), "need 3 lags"),
        (lambda: open_loop(FULL).respond({"fed": 1}), "did you mean 'feed'"),
        (lambda: open_loop(FULL).respond({"feed": math.inf}), "feed: must be"),
        (lambda: open_loop(FULL).respond({"feed": 1}, -1), "until: must be"),
        (lambda: open_loop(FULL).respond({"feed": 1}, 1e9), "4,000,000 steps"),
        (lambda: open_loop(FULL).frequency_response([-1]), "0 or more"),
        (lambda: open_loop(FULL).frequency_response()["feed"], "an output and an input"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(hk.InputError, match=message):
        call()
