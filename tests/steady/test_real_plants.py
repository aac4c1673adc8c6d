"""Ratings, sweeps and gains with the keys of format 2."""

import math
import random

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import henkit as hk
from henkit.model.network import model_of

from tests.reference.real_plant import Fluid, Plant
from tests.steady.test_lanes import left_the_lanes
from tests.support.networks import example, pair
from tests.support.real_plants import EVERY, LINEAR, SMOOTH, real_plant

WATER = [[20, 84], [100, 419], [100, 2676], [200, 2875]]
OIL = [[20, 1.9], [380, 3.1]]


def random_plant(seed, **options):
    rng = random.Random(seed)
    return real_plant(rng, rng.choice([EVERY, EVERY, SMOOTH, LINEAR]), **options)


def one_exchanger(hot, cold, **exchanger):
    return hk.Network(
        hot={"H": hot | {"path": ["E"]}}, cold={"C": cold | {"path": ["E"]}}, exchangers={"E": exchanger}
    )


def parameters_of(net):
    model = model_of(net)
    names = (name for name in net.names() if not name.endswith("vapour"))  # no supply is at a change of phase
    return [name for name in names if model.is_parameter(model.slot(name)) and math.isfinite(net[name])]


def test_the_condenser_of_tespy():
    rated = hk.simulate(example("plant_condenser"))
    names = ("E.duty", "H.outlet", "C.outlet", "E.approach", "H.outlet_vapour")
    assert [rated[name] for name in names] == approx([2479.524, 24.885, 25, 5, 0], abs=1e-3)


def test_the_oil_loop():
    rated = hk.simulate(example("plant_oil_loop"))
    outlets = {"Flue": 230.825, "OilBack": 241.801, "OilOut": 127.257, "Air": 117.351, "Water": 102.388}
    assert {name: rated[f"{name}.outlet"] for name in outlets} == approx(outlets, abs=1e-3)
    assert rated["Recovery.duty"] == approx(2497.11, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "temperatures", "cost"),
    [
        (
            {"Crude.supply": 25},
            {"Crude.outlet": 126.661, "S2.mixed": 237.998, "Furnace.cold_in": 275.052},
            1591.30,
        ),
        ({"Crude.flow": 120}, {"Crude.outlet": 148.968, "Furnace.cold_in": 296.735}, 941.42),
        ({"E15.hot_bypass": 0.5}, {"Furnace.cold_in": 272.409}, None),
        ({"E13.hot_bypass": 1}, {"Furnace.cold_in": 272.421}, None),
    ],
)
def test_the_refinery(changes, temperatures, cost):
    net, names = example("plant_refinery"), [*temperatures, "cost"]
    swept = hk.sweep(net, {name: [value] for name, value in changes.items()}, names)
    for found in (hk.simulate(net.replace(changes)), {name: swept[name][0] for name in names}):
        assert {name: found[name] for name in temperatures} == approx(temperatures, abs=1e-3)
        assert cost is None or found["cost"] == approx(cost, abs=0.01)


@pytest.mark.parametrize("seed", range(30))
def test_random_plants_against_the_plain_model(seed):
    content = random_plant(seed)
    plain, rated = Plant(content), hk.simulate(hk.Network.from_dict(content))
    expected = plain.rate()
    assert {name: rated[name] for name in expected} == approx(expected, rel=1e-6, abs=1e-5)
    for name in content["exchangers"]:
        assert rated[f"{name}.approach"] == approx(plain.approach(name), abs=0.01)


@pytest.mark.parametrize("seed", [102, 1691])
def test_loops_whose_link_adds_heat_and_misleads_newtons_method(seed):
    rng = random.Random(seed)
    content = real_plant(rng, most=5 if seed == 102 else rng.choice([3, 5, 8]))
    expected, rated = Plant(content).rate(), hk.simulate(hk.Network.from_dict(content))
    assert {name: rated[name] for name in expected} == approx(expected, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("seed", range(100, 160))
def test_enthalpy_is_conserved_and_nothing_crosses_however_large_the_exchangers(seed):
    content = random_plant(seed, largest_ua=2000, most=12)
    rated = hk.simulate(hk.Network.from_dict(content))
    for name in content["exchangers"]:
        assert rated[f"{name}.duty"] <= 1e-6 or rated[f"{name}.approach"] > -1e-6

    def heat_taken(path, sign):
        total = 0.0
        for unit in path:
            if unit in content["splits"]:
                total += sum(heat_taken(branch, sign) for branch in content["splits"][unit]["branches"])
            else:
                total += sign * rated[f"{unit}.duty"]
        return total

    for side, sign in (("hot", -1), ("cold", 1)):
        for name, stream in content[side].items():
            if "after" not in stream:
                fluid, vapour = Fluid(stream), rated.get(f"{name}.outlet_vapour", 0)
                change = fluid.enthalpy(rated[f"{name}.outlet"], vapour) - fluid.enthalpy(stream["supply"])
                flow = stream.get("flow", stream.get("mcp"))
                assert flow * change == approx(heat_taken(stream["path"], sign), rel=1e-8, abs=1e-6)


@pytest.mark.parametrize("seed", range(200, 225))
def test_the_lanes_give_single_ratings_whatever_their_neighbours(instruction_set, seed):
    net, rng = hk.Network.from_dict(random_plant(seed)), np.random.default_rng(seed)
    columns = {}
    for name in parameters_of(net):
        key = name.partition(".")[2]
        if key in ("flow", "mcp", "ua", "u", "area", "fouling", "supply", "target", "change", "min_duty"):
            columns[name] = net[name] * rng.uniform(0.6, 1.4, 40)
        elif key.endswith("bypass") and "Out" not in net.hot:
            columns[name] = rng.choice([0, 0.3, 1], 40)
    outputs = ("*.outlet", "*.duty", "*.approach", "*.effective_ua", "cost")
    table = hk.sweep(net, columns, outputs)
    assert table.ok.all()
    for s in range(4):
        rated = hk.simulate(net.replace({name: column[s] for name, column in columns.items()}))
        assert_allclose(table.array[:, s], [rated[name] for name in table], rtol=1e-8, atol=1e-6)
    some = hk.sweep(net, {name: column[29:34] for name, column in columns.items()}, outputs)
    assert_array_equal(some.array, table.array[:, 29:34])


def test_a_refinery_with_streams_off_and_bypasses_open_stays_in_the_lanes():
    net, rng = example("plant_refinery"), np.random.default_rng(0)
    flows = [f"{name}.flow" for name in net.streams if name != "Desalted"]
    columns = {name: net[name] * rng.uniform(0.3, 1.5, 2000) * (rng.random(2000) > 0.1) for name in flows}
    columns |= {name: rng.choice([0, 0.5, 1], 2000) for name in net.names("*.hot_bypass")}
    assert left_the_lanes(net, columns, ("*.outlet", "cost")) == 0


@pytest.mark.parametrize("seed", range(300, 315))
def test_gains_are_the_differences(seed):
    net = hk.Network.from_dict(random_plant(seed, extremes=False))
    outputs = ("*.outlet", "*.duty", "*.approach", "*.effective_ua", "cost")
    # A link with no change carries a wet vapour over, and any change dries it.
    inputs = [name for name in parameters_of(net) if not (name.endswith("change") and net[name] == 0)]
    gains, rated = hk.gains(net, inputs, outputs), hk.simulate(net)
    for name in random.Random(seed).sample(inputs, min(12, len(inputs))):
        step = 1e-6 * (abs(net[name]) or 1) * (-1 if net[name] == 1 else 1)
        moved = hk.simulate(net.replace({name: net[name] + step}))
        for output in gains.outputs:
            noise = 1e-10 * (1 + abs(rated[output])) / abs(step)
            assert gains[output, name] == approx((moved[output] - rated[output]) / step, rel=1e-3, abs=noise)


@pytest.mark.parametrize("keys", [{"mcp": 20}, {"flow": 8, "cp": OIL}, {"flow": 8, "enthalpy": WATER}])
def test_the_gain_at_an_open_bypass_with_a_film_is_that_of_the_first_trickle(keys):
    net = one_exchanger({"supply": 150, **keys}, {"supply": 30, "mcp": 40}, ua=30, hot_film={"share": 0.5})
    trickle = hk.simulate(net.replace({"E.hot_bypass": 1 - 1e-9}))["E.duty"]
    gains = hk.gains(net.replace({"E.hot_bypass": 1}), "E.hot_bypass", "E.duty")
    assert gains["E.duty", "E.hot_bypass"] == approx(-trickle / 1e-9, rel=1e-5)


def test_saturated_steam_and_a_saturated_liquid():
    steam = {"supply": 100, "flow": 2, "enthalpy": WATER}
    liquid = {"supply": 60, "flow": 5, "enthalpy": [[0, 0], [60, 120], [60, 520], [100, 580]]}
    net = one_exchanger(steam, liquid, ua=20)
    rated = hk.simulate(net)
    assert [rated[name] for name in ("E.duty", "H.outlet_vapour", "C.outlet_vapour")] == approx(
        [800, 1 - 400 / 2257, 0.4]
    )
    gains = hk.gains(net, ["*.vapour", "E.ua"], "E.duty")
    assert [gains["E.duty", name] for name in ("H.vapour", "C.vapour", "E.ua")] == approx(
        [0, 0, 40], abs=1e-9
    )
    assert hk.simulate(net.replace({"H.vapour": 0.1}))["H.outlet"] < 100


@pytest.mark.parametrize("arrangement", ["counterflow", "parallel", "crossflow", "shell_and_tube"])
@pytest.mark.parametrize(
    "keys",
    [
        {"cp": 2.5},
        {"cp": [[0, 2.5], [50, 2.5]]},
        {"enthalpy": [[0, 7], [40, 107]]},
        {"cp": [[-9, 1], [-5, 2.5]]},
    ],
)
def test_a_constant_cp_gives_the_result_of_an_mcp(keys, arrangement):
    net = one_exchanger(
        {"supply": 90, "flow": 8, **keys}, {"supply": 0, "mcp": 30}, ua=25, arrangement=arrangement
    )
    expected = hk.simulate(pair(cold=(0, 30), ua=25, arrangement=arrangement))
    names = ("E.duty", "H.outlet", "E.approach")
    assert [hk.simulate(net)[name] for name in names] == approx([expected[name] for name in names], rel=1e-12)


def test_an_extra_point_on_a_straight_enthalpy_line_changes_nothing():
    def duty(points):
        hot = {"supply": 180, "flow": 1, "enthalpy": points}
        net = one_exchanger(hot, {"supply": 30, "flow": 30, "cp": OIL}, ua=70, arrangement="shell_and_tube")
        return hk.simulate(net)["E.duty"]

    assert duty(sorted([*WATER, [100, 1000], [150, 2775.5], [80, 335.25]])) == approx(duty(WATER), rel=1e-12)


def test_films_and_fouling():
    films = {"hot_film": {"share": 0.3, "exponent": 0.6}, "cold_film": {"share": 0.5, "flow": 10}}
    net = pair(u=0.4, area=100, fouling=1.5, hot_bypass=0.25, **films).replace({"H.mcp": 30})
    resistance = (0.2 + 0.3 * (22.5 / 20) ** -0.6 + 0.5 * 2**-0.8) / 40 + 0.015
    assert hk.simulate(net)["E.effective_ua"] == approx(1 / resistance)


@pytest.mark.parametrize(
    ("unit", "target", "outlet"),
    [
        ({"holds_target": True}, 50, 50),
        ({"holds_target": True}, [20, 60], 60),
        ({"holds_target": True}, [20, math.inf], 90),
        ({"holds_target": True, "max_duty": 100}, 50, 80),
        ({"holds_target": True, "min_duty": 150}, 85, 75),
        ({"holds_target": True, "utility": "water"}, 10, 30),
        ({"min_duty": 150, "duty": 20}, 50, 75),
        ({"min_duty": 900, "utility": "water"}, 50, 30),
    ],
)
def test_a_unit_holds_its_target_within_its_limits(unit, target, outlet):
    net = hk.Network(
        hot={"H": {"supply": 90, "mcp": 10, "target": target, "path": ["U"]}},
        coolers={"U": unit},
        utilities={"water": {"side": "cold", "supply": 30}},
    )
    assert hk.simulate(net)["H.outlet"] == approx(outlet)
    assert hk.sweep(net, {"H.supply": [90.0], "H.mcp": [10.0]})["H.outlet"] == approx([outlet])


@pytest.mark.parametrize("keys", [{"flow": 2, "enthalpy": WATER}, {"mcp": math.inf, "duty": 4514}])
def test_a_target_at_a_change_of_phase_is_fully_condensed(keys):
    net = hk.Network(
        hot={"H": {"supply": 100, "target": 100, "path": ["E", "U"], **keys}},
        cold={"C": {"supply": 20, "flow": 5, "cp": OIL, "path": ["E"]}},
        exchangers={"E": {"ua": 10}},
        coolers={"U": {"holds_target": True}},
    )
    rated = hk.simulate(net)
    assert rated["E.duty"] + rated["U.duty"] == approx(4514)
    assert hk.sweep(net, {"C.flow": [5.0]}, "U.duty")["U.duty"] == approx([rated["U.duty"]])


def test_a_closed_loop_that_stands_still_or_meets_nothing():
    net = example("plant_oil_loop")
    still = hk.simulate(net.replace({"OilOut.flow": 0}))
    assert [still[f"{name}.outlet"] for name in ("Flue", "Air", "Water")] == approx([420, 15, 60])
    shut = {"Recovery.cold_bypass": [0.0, 1.0], "Dryer.hot_bypass": [0.0, 1.0], "Wash.hot_bypass": [0.0, 1.0]}
    table = hk.sweep(net, shut)
    assert list(table.status) == ["ok", "unsolved"]
    assert np.isnan(table.array[:, 1]).all()
    assert "nothing fixes the temperature" in table.reason(1)


def test_the_new_results_of_a_network_of_format_1_come_only_by_their_keys():
    net = example("split_one_each")
    split, rated = next(iter(net.splits)), hk.simulate(net)
    assert not [name for name in net.names() if name.endswith(("approach", "effective_ua", "mixed", "flow1"))]
    stream = next(name for name, own in net.streams.items() if split in own.path)
    assert rated[f"{split}.mixed"] == rated[f"{stream}.outlet"]
    assert rated[f"{split}.flow1"] == approx(net[f"{split}.fraction1"] * net[f"{stream}.mcp"])
    for name in net.exchangers:
        ends = [
            rated[f"{name}.hot_{a}"] - rated[f"{name}.cold_{b}"] for a, b in (("in", "out"), ("out", "in"))
        ]
        assert rated.select("*.approach")[f"{name}.approach"] == approx(min(ends))
        assert rated[f"{name}.effective_ua"] == net[f"{name}.ua"]
    four = example("four_streams")
    swept = hk.sweep(four, {"H1.supply": [four["H1.supply"]]}, "E1.approach", optimal=True)
    assert swept["E1.approach"] == approx([hk.simulate(hk.operate(four).network)["E1.approach"]])
    assert hk.operate(four)["E1.approach"] == approx(swept["E1.approach"][0])


def test_splits_on_curves_are_balanced():
    net = example("plant_refinery")
    fractions = np.linspace(0.2, 0.8, 61)
    best = hk.balance_splits(net, "optimal")
    values = hk.sweep(best, {"S1.fraction1": fractions}, "value")
    assert hk.simulate(best)["value"] >= values["value"].max() - 1e-3
