"""Utilities stop at their temperature, vapour runs out, and a regenerator takes out no more than there is."""

import math
import pickle
from collections import Counter

import numpy as np
import pytest
from pytest import approx

import henkit as hk
from henkit.model.network import model_of, network_of
from henkit.steady.rating import state_of

from tests.reference.limits import assert_steady, limited_network
from tests.support.networks import ROOT, example, rows

FAULTS = ROOT / "tests" / "data" / "faults"


def each_way(net, name):
    """The results of a single rating, of the lanes and of the evaluator, with one parameter as the input."""
    outputs = [*net.names("*.outlet"), *net.names("*.duty"), "cost"]
    yield {output: hk.simulate(net)[output] for output in outputs}
    yield {output: column[0] for output, column in hk.sweep(net, {name: [net[name]]}, outputs).items()}
    yield dict(zip(outputs, hk.Evaluator(net, name, outputs)([net[name]]), strict=True))


@pytest.mark.parametrize("name", ["Oil.supply", "Oil.mcp", "Trim.duty", "Water.supply"])
def test_a_cooler_stops_at_its_water(name):
    for rated in each_way(hk.load(FAULTS / "cooler_below_its_water.toml"), name):
        assert rated == approx({"Oil.outlet": 18, "Trim.duty": 55.2, "cost": 55.2}, rel=1e-14)


def test_the_gains_of_a_cooler_at_its_water():
    net = hk.load(FAULTS / "cooler_below_its_water.toml")
    gains = hk.gains(net, ["Oil.supply", "Oil.mcp", "Trim.duty", "Water.supply"], ["Oil.outlet", "Trim.duty"])
    assert gains.matrix.toarray() == approx(np.array([[0, 0, 0, 1], [0.6, 92, 0, -0.6]]), abs=1e-12)


@pytest.mark.parametrize(
    ("changes", "duty"),
    [
        ({"Oil.supply": 10}, 0),
        ({"Trim.duty": 30}, 30),
        ({"Oil.mcp": 0}, 0),
        ({"Oil.mcp": math.inf}, 300),
        ({"Oil.mcp": math.inf, "Oil.supply": 18}, 300),
        ({"Oil.mcp": math.inf, "Oil.supply": 17.9}, 0),
        ({"Trim.utility": None}, 300),
    ],
)
def test_what_a_cooler_delivers(changes, duty):
    for name in ("Oil.supply", "Oil.mcp"):
        for rated in each_way(hk.load(FAULTS / "cooler_below_its_water.toml").replace(changes), name):
            assert rated["Trim.duty"] == duty


def flash_steam(path=("E1", "E2")):
    """500 kW of steam at 105, for two streams that would take 20 and 10 kW for each kelvin."""
    return hk.Network(
        hot={"Flash": hk.Stream(supply=105, mcp=math.inf, duty=500, path=list(path))},
        cold={"A": hk.Stream(supply=85, mcp=20, path=["E1"]), "B": hk.Stream(supply=55, mcp=10, path=["E2"])},
        exchangers={"E1": hk.Exchanger(ua=1e4), "E2": hk.Exchanger(ua=1e4)},
    )


@pytest.mark.parametrize(
    ("path", "supply", "duties"),
    [
        (("E1", "E2"), 85, (400, 100)),
        (("E2", "E1"), 85, (0, 500)),
        (("E1", "E2"), 40, (500, 0)),
        (("E1", "E2"), 115, (-200, 500)),
    ],
)
def test_vapour_goes_to_its_units_in_their_order(path, supply, duties):
    for name in ("A.supply", "Flash.duty", "Flash.mcp"):
        for rated in each_way(flash_steam(path).replace({"A.supply": supply}), name):
            assert (rated["E1.duty"], rated["E2.duty"]) == approx(duties)
            assert (rated["Flash.outlet"], rated["B.outlet"]) == approx((105, 55 + duties[1] / 10))


def test_a_duty_counts_only_while_the_flow_is_infinite():
    table = hk.sweep(flash_steam(), {"Flash.mcp": [math.inf, 1e9, 0]}, "*.duty")
    assert table.array == approx(np.array([[400, 400, 0], [100, 500, 0]]), rel=1e-6)


def test_a_stream_that_meets_the_vapour_twice_in_large_exchangers():
    net = hk.Network(
        hot={"Flash": hk.Stream(supply=105, mcp=math.inf, duty=500, path=["E1", "E2"])},
        cold={"A": hk.Stream(supply=85, mcp=20, path=["E2", "E1"])},
        exchangers={"E1": hk.Exchanger(ua=math.inf), "E2": hk.Exchanger(ua=math.inf)},
    )
    for duty in (0, 100, 399, 400, 401, 900):
        for rated in each_way(net.replace({"Flash.duty": duty}), "Flash.duty"):
            assert rated["E1.duty"] + rated["E2.duty"] == approx(min(duty, 400), abs=1e-9)


def test_the_duty_of_a_stream_is_a_parameter_that_no_pattern_selects():
    net = flash_steam()
    assert net["Flash.duty"] == hk.simulate(net)["Flash.duty"] == 500
    assert net.names("*.duty") == list(hk.simulate(net).select("*duty")) == ["E1.duty", "E2.duty"]
    assert hk.sweep(net, {"Flash.duty": [450, -1, math.inf]}).ok.tolist() == [True, False, False]
    assert hk.gains(net, "Flash.duty", "*.duty").matrix.toarray().ravel() == approx([0, 1])


def test_a_rating_pickled_without_the_slot_of_that_duty():
    rated = hk.simulate(flash_steam())
    earlier = hk.Rating(
        network_of(rated), np.delete(state_of(rated), model_of(network_of(rated)).slot("Flash.duty"))
    )
    assert pickle.loads(pickle.dumps(earlier)) == rated


@pytest.mark.parametrize("supply", [4.0, 10.0, 16.0])
def test_the_brewery_takes_no_more_than_its_vapour(supply):
    net = hk.load(FAULTS / "brewery.toml").replace(
        {"Liquor.supply": supply, "Preheat.supply": 60 + supply / 2}
    )
    for rated in each_way(net, "Liquor.supply"):
        assert_steady(net.to_dict(), rated)
        assert rated["E2.duty"] + rated["E3.duty"] + rated["CU2.duty"] == approx(900)


def test_a_regenerator_takes_out_no_more_than_there_is():
    net = example("mass_network", {"RG1.load": 10.0})
    stream = next(name for name in net.streams if "RG1" in net.streams[name].path)
    rated = hk.simulate(net)
    assert rated["RG1.lean_out"] == approx(0, abs=1e-17)
    assert rated["RG1.load"] == approx(net[f"{stream}.flow"] * rated["RG1.lean_in"])
    assert hk.sweep(net, {"RG1.load": [10.0]}, "RG1.load").array[0, 0] == approx(rated["RG1.load"])


@pytest.mark.parametrize("extremes", [False, True])
def test_random_networks_obey_the_rules(extremes):
    met = Counter()
    for seed in range(150):
        content = limited_network(seed, extremes)
        rated = hk.simulate(hk.Network.from_dict(content))
        assert_steady(content, rated)
        for name, unit in (content["coolers"] | content["heaters"]).items():
            duty = rated[f"{name}.duty"]
            met["stopped" if duty == 0 else "as set" if duty == unit["duty"] else "limited"] += 1
    assert min(met.values()) > 100


def parameters_of(net):
    keys = ("supply", "mcp", "ua", "hot_bypass", "cold_bypass")
    latent = [name for name, stream in net.streams.items() if stream.duty is not None]
    names = [name for name in net.names() if name.endswith(keys)]
    names += [f"{name}.duty" for name in (*latent, *net.coolers, *net.heaters)]
    return [name for name in names if 0 < net[name] < math.inf]


def test_the_lanes_and_the_evaluator_obey_them(instruction_set):
    for seed in range(60):
        net, rng = hk.Network.from_dict(limited_network(seed, seed % 2)), np.random.default_rng(seed)
        names = [name for name in parameters_of(net) if seed % 3 == 0 or rng.random() < 0.3]
        columns = {name: net[name] * rng.uniform(0.3, 1, 40) * (rng.random(40) > 0.03) for name in names}
        outputs = ["*.outlet", "*.duty", "cost"]
        table, model = hk.sweep(net, columns, outputs), hk.Evaluator(net, names, outputs)
        for s, point in list(enumerate(rows(columns)))[::8]:
            expected = hk.simulate(net.replace(point))
            assert table.array[:, s] == approx([expected[name] for name in table], rel=1e-9, abs=1e-7)
            assert model(list(point.values())) == approx(table.array[:, s], rel=1e-9, abs=1e-7)
        alone = hk.sweep(net, {name: column[7:8] for name, column in columns.items()}, outputs)
        assert not names or np.array_equal(alone.array[:, 0], table.array[:, 7])


def test_gains_are_the_slopes_of_ratings():
    for seed in range(60):
        net = hk.Network.from_dict(limited_network(seed))
        names, outputs = parameters_of(net), ["*.outlet", "*.duty", "cost", "value"]
        steps = 1 + 1e-6 * np.kron(np.eye(len(names)), [1, -1])
        moved = hk.sweep(
            net, {name: net[name] * row for name, row in zip(names, steps, strict=True)}, outputs
        ).array
        slopes = (moved[:, ::2] - moved[:, 1::2]) / 2e-6
        for count in (len(names), 2):  # adjoint and forward
            exact = hk.gains(net, names[:count], outputs).matrix.toarray() * [
                net[name] for name in names[:count]
            ]
            np.testing.assert_allclose(exact, slopes[:, :count], rtol=1e-5, atol=1e-4, err_msg=str(seed))


@pytest.mark.parametrize("count", [2, 3, 4])
def test_a_vapour_that_boils_a_liquid_with_the_same_duty(count):
    """A design uses both duties exactly, so its exchangers sit on their switches."""
    rng, names = np.random.default_rng(count), [f"E{i}" for i in range(count)]
    for _ in range(100):
        excess = rng.choice([0, 1e-15, 1e-12, 1e-9, 1e-3, 3]) * rng.uniform(-0.3, 1, count)
        sizes = 600 / 31 * rng.dirichlet(np.full(count, rng.choice([1, 1e30]))) * (1 + excess)
        duty = 600 + rng.choice([0, 0, 1e-12, 1e-9, 50]) * rng.uniform(-1, 1)
        net = hk.Network(
            hot={"Vapour": hk.Stream(supply=167, mcp=math.inf, duty=600, path=names)},
            cold={
                "Boiler": hk.Stream(supply=136, mcp=math.inf, duty=duty, path=rng.permutation(names).tolist())
            },
            exchangers={name: hk.Exchanger(ua=size) for name, size in zip(names, sizes, strict=True)},
        )
        for rated in each_way(net, "Vapour.supply"):
            assert_steady(net.to_dict(), rated)
            assert sum(rated[f"{name}.duty"] for name in names) == approx(
                min(600, duty, 31 * sizes.sum()), rel=1e-10
            )
