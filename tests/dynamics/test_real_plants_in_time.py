"""Responses of networks with the keys of format 2, in open loop."""

import random

import numpy as np
import pytest

import henkit as hk
from henkit.model.curves import curve_of
from henkit.model.network import flow_of

from tests.support.networks import example
from tests.support.real_plants import EVERY, LINEAR, real_plant

OPEN = {"open_loop": True, "start": "present"}
STEPPED = ("supply", "flow", "mcp", "fouling", "change", "flow_share", "u", "area", "duty", "min_duty")


def rated_plant(seed, kinds):
    """None if it has no steady state."""
    net = hk.Network.from_dict(real_plant(random.Random(seed), kinds))
    try:
        hk.simulate(net)
    except hk.InputError:
        return None
    return net


def random_step(rng, net):
    content, changes = net.to_dict(), {}
    for table in ("hot", "cold", "exchangers", "coolers", "heaters"):
        for name, keys in content.get(table, {}).items():
            changes |= {f"{name}.{key}": keys[key] * rng.uniform(0.8, 1) for key in STEPPED if key in keys}
    for name, unit in net.exchangers.items():
        changes[f"{name}.{unit.bypass}_bypass"] = rng.uniform(0, 0.6)
    return {name: value for name, value in changes.items() if rng.random() < 0.5}


def check_rest_and_step(seed, kinds):
    net = rated_plant(seed, kinds)
    if net is None:
        return
    changes = random_step(random.Random(seed), net)
    columns = [*net.names("*.outlet"), *net.names("*.duty"), *net.names("*.effective_ua")]
    run = hk.respond(net, [(1e4, changes)], 1e6, spacing=1e3, outputs=columns, **OPEN)
    before, after = hk.simulate(net), hk.simulate(net.replace(changes))
    for name in columns:
        if name in ("Out.outlet", "Back.outlet") and flow_of(net, "Out") == 0:
            continue  # a closed loop that stands still keeps one temperature
        assert run[name][:11] == pytest.approx(before[name], rel=1e-7, abs=1e-6), name
        assert run[name][-1] == pytest.approx(after[name], rel=1e-6, abs=1e-5), name


@pytest.mark.parametrize("kinds", [LINEAR, EVERY], ids=["linear", "curves"])
@pytest.mark.parametrize("seed", range(20))
def test_a_run_is_flat_until_a_step_and_ends_at_the_new_rating(seed, kinds):
    check_rest_and_step(seed, kinds)


def enthalpy_flow(net, stream, temperature, vapour):
    curve = curve_of(net, stream)
    return curve.capacity * curve.enthalpy(temperature, vapour)


@pytest.mark.parametrize(
    ("name", "changes", "pulse"),
    [
        ("plant_condenser", {}, {"C.supply": 19.0, "E.hot_bypass": 0.2}),
        ("plant_condenser", {"E.arrangement": "shell_and_tube"}, {"H.supply": 90.0, "E.ua": 150.0}),
        ("plant_oil_loop", {"OilBack.change": 0.0}, {"Flue.supply": 520.0, "Wash.hot_bypass": 0.6}),
    ],
)
def test_the_heat_that_a_pulse_stores_comes_out_again(name, changes, pulse):
    net = example(name, changes)
    steps = [(0, pulse), (60, {key: net[key] for key in pulse})]
    columns = [*net.names("*.supply"), *(["H.outlet_vapour"] if "H" in net.hot else [])]
    run = hk.respond(net, steps, 4000, spacing=0.05, outputs=columns, tolerance=1e-9, **OPEN)
    gained = sum(
        enthalpy_flow(net, stream, run[f"{stream}.supply"], 1.0)
        - enthalpy_flow(net, stream, run[f"{stream}.outlet"], run.get(f"{stream}.outlet_vapour", 0.0))
        for stream, own in net.streams.items()
        if own.after is None
    )
    stored = np.cumsum(gained) * 0.05
    assert abs(stored).max() > 1000
    assert abs(stored[-1]) < 2e-3 * abs(stored).max()


@pytest.mark.parametrize("step", [{"H.flow": 0.8}, {"C.flow": 300.0}, {"C.supply": 12.0}])
def test_a_condenser_that_gets_colder_does_so_without_a_detour(step):
    run = hk.respond(example("plant_condenser"), [(0, step)], 600, **OPEN)
    for name in ("H.outlet", "C.outlet"):
        assert np.diff(run[name]).max() < 1e-3
    assert run["H.outlet"].min() > step.get("C.supply", 15.0) - 0.01


def two_in_series(cold, **more):
    hot = {f"H{i}": {"supply": 100.0 * i, "mcp": 20.0, "path": [f"E{i}"]} for i in (1, 2)}
    return hk.Network(hot=hot, cold=cold, exchangers={"E1": {"ua": 30.0}, "E2": {"ua": 25.0}}, **more)


@pytest.mark.parametrize(
    ("keys", "close"),
    [
        ({"cp": 2.5}, 1e-9),
        ({"cp": [[0.0, 2.5], [200.0, 2.500001]]}, 1e-3),
        ({"enthalpy": [[0.0, 0.0], [500.0, 1250.0], [600.0, 2000.0]]}, 1e-2),  # 1e-4 of the force
    ],
)
def test_a_link_and_a_curve_that_change_nothing_leave_the_transient_as_it_is(keys, close):
    plain = two_in_series({"C": {"supply": 20.0, "mcp": 25.0, "path": ["E1", "E2"]}})
    first = {"supply": 20.0, "flow": 10.0, "path": ["E1"], **keys}
    linked = two_in_series({"C": {"after": "First", "path": ["E2"]}, "First": first})
    steps = [(10, {"H1.supply": 140.0}), (100, {"E2.hot_bypass": 0.5, "H1.mcp": 30.0})]
    runs = [hk.respond(net, steps, 400, tolerance=1e-8, **OPEN) for net in (plain, linked)]
    for name in ("H1.outlet", "H2.outlet", "C.outlet"):
        assert runs[1][name] == pytest.approx(runs[0][name], abs=close)


def test_a_unit_holds_its_target_within_its_lag_and_its_limits():
    net = hk.Network(
        cold={"C": {"supply": 20.0, "target": 80.0, "flow": 5.0, "cp": 2.0, "path": ["HU"]}},
        heaters={"HU": {"holds_target": True, "min_duty": 200.0, "max_duty": 750.0}},
    )
    steps = [(0, {"C.supply": 10.0}), (200, {"C.supply": 0.0}), (400, {"C.supply": 70.0})]
    run = hk.respond(net, steps, 600, spacing=10, tolerance=1e-9, **OPEN)
    assert run["HU.duty"][[0, 1, 20, 40, 60]] == pytest.approx([600, 700 - 100 / np.e, 700, 750, 200])
    assert [interval.unsettled for interval in run.intervals] == [(), (), ("C.outlet",), ("C.outlet",)]
    assert [interval.active.get("HU.duty") for interval in run.intervals[1:]] == [None, "upper", "lower"]
    with pytest.raises(hk.InputError, match=r"HU\.duty: cannot be stepped, since HU holds its target"):
        hk.respond(net, [(0, {"HU.duty": 300.0})], **OPEN)


def test_a_unit_that_holds_a_target_takes_what_is_left_of_a_latent_heat():
    net = hk.Network(
        hot={"V": {"supply": 120.0, "target": 120.0, "mcp": np.inf, "duty": 900.0, "path": ["E", "CU"]}},
        cold={"C": {"supply": 20.0, "mcp": 10.0, "path": ["E"]}},
        exchangers={"E": {"ua": 8.0}},
        coolers={"CU": {"holds_target": True}},
    )
    run = hk.respond(net, [(100, {"C.supply": 50.0})], 2000, spacing=100, **OPEN)
    rated = [hk.simulate(own)["CU.duty"] for own in (net, net.replace({"C.supply": 50.0}))]
    assert run["CU.duty"][[1, -1]] == pytest.approx(rated)


def test_derived_results_are_columns():
    net, step = example("plant_refinery"), {"Crude.flow": 140.0, "E18.fouling": 4.0}
    columns = ["E18.approach", "E18.effective_ua", "S2.flow1", "S2.mixed", "Desalted.flow"]
    run = hk.respond(net, [(0, step)], 10_000, outputs=columns, **OPEN)
    for name in columns:
        rated = [hk.simulate(own)[name] for own in (net, net.replace(step))]
        assert run[name][[0, -1]] == pytest.approx(rated, rel=1e-6)


def test_a_target_at_a_change_of_phase_is_missed_while_vapour_is_left():
    net = example("plant_condenser", {"H.target": 29.884932, "H.flow": 1.1})
    run = hk.respond(net, until=100, outputs="H.outlet_vapour", **OPEN)
    assert run["H.outlet"][-1] == pytest.approx(29.884932)
    latent = (2450.988535 - 20.90393) / curve_of(net, "H").reference_cp
    assert run.loop("H.outlet").final_error == pytest.approx(run["H.outlet_vapour"][-1] * latent)
    assert not run.settled


def test_a_step_may_have_a_unit():
    runs = [
        hk.respond(example("plant_refinery"), [(0, {"Crude.flow": flow})], 100, **OPEN)
        for flow in ("540 t/h", 150.0)
    ]
    assert runs[0]["Furnace.duty"] == pytest.approx(runs[1]["Furnace.duty"])


def test_a_run_may_not_leave_the_points_of_a_fluid():
    points = [[0.0, 0.0], [50.0, 209.0], [90.0, 377.0]]
    water = {
        "supply": 20.0,
        "flow": 1.0,
        "fluid": "Water",
        "pressure": 1.0,
        "enthalpy": points,
        "path": ["HU"],
    }
    net = hk.Network(cold={"C": water}, heaters={"HU": {"duty": 100.0}})
    with pytest.raises(hk.InputError, match=r"at .*: cold\.C: comes to .* its fluid has points only"):
        hk.respond(net, [(0, {"HU.duty": 500.0})], **OPEN)
