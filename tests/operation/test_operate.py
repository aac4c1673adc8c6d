import math
import pickle

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.reference import steady as reference
from tests.support.generators import long_stream, make_site, wide_split
from tests.support.networks import example, pair, random_plant

OFF, CLOSED, OPEN = "lower", "lower", "upper"


def assert_settings_hit_the_targets(best):
    rated = hk.simulate(best.network)
    for name, stream in best.network.streams.items():
        low, high = np.broadcast_to((-math.inf, math.inf) if stream.target is None else stream.target, 2)
        assert low - 1e-6 <= rated[f"{name}.outlet"] <= high + 1e-6
    assert rated.select("*.outlet") == approx(best.select("*.outlet"), abs=1e-6)
    assert rated["cost"] == approx(best["cost"], rel=1e-8, abs=1e-6)


@pytest.mark.parametrize(("supply", "cooler", "heater"), [(190, 0, 200), (200, 51, 51), (210, 200, 0)])
def test_one_exchanger(supply, cooler, heater):
    best = hk.operate(example("one_exchanger", {"H1.supply": supply}))
    assert [best["CU1.duty"], best["HU1.duty"]] == approx([cooler, heater], abs=0.5)


def test_a_reversed_exchanger_is_bypassed():
    best = hk.operate(example("one_exchanger", {"C1.supply": 195, "C1.target": 230}))
    assert [best["E1.hot_bypass"], best["CU1.duty"], best["HU1.duty"]] == approx([1, 1800, 1750])
    assert (best.active, best.reversed) == ({"E1.hot_bypass": OPEN}, ("E1",))


@pytest.mark.parametrize(
    ("supply", "bypass", "cooler", "heater"), [(30, 0.4635, 0, 1000), (40, 0.2424, 0, 500), (50, 0, 48, 48)]
)
def test_loop(supply, bypass, cooler, heater):
    best = hk.operate(example("loop", {"C1.supply": supply}))
    assert [best["E1.cold_bypass"], best["E2.hot_bypass"]] == approx([0, bypass], abs=5e-5)
    assert [best["CU1.duty"], best["HU1.duty"]] == approx([cooler, heater], abs=0.5)


def test_three_streams():
    best = hk.operate(example("three_streams"))
    assert best.select("*.duty") == approx(
        {"E1.duty": 40, "E2.duty": 55, "CU1.duty": 65, "HU1.duty": 80}, abs=0.05
    )
    assert best.degrees_of_freedom == 1


def test_four_streams():
    best = hk.operate(example("four_streams"))
    expected = {
        "E1.hot_bypass": 0.0145,
        "E2.cold_bypass": 0.1463,
        "E3.hot_bypass": 0.7295,
        "CU1.duty": 0,
        "CU2.duty": 300,
        "HU1.duty": 0,
    }
    assert best.settings == approx(expected, abs=5e-5)
    assert best.active == {"CU1.duty": OFF, "HU1.duty": OFF}
    assert best.degrees_of_freedom == 2
    assert pickle.loads(pickle.dumps(best)).to_dict() == best.to_dict()
    assert_settings_hit_the_targets(best)


@pytest.mark.parametrize(
    ("offsets", "cost", "active"),
    [
        ((-10, -10, -10, -5), 50, {"CU1.duty": OFF, "CU2.duty": OFF}),
        ((-10, -10, 10, 5), 8.37814, {"CU2.duty": OFF, "E1.hot_bypass": CLOSED}),
        ((10, 10, -10, -5), 4, {"CU1.duty": OFF, "HU1.duty": OFF}),
        ((10, 10, 10, 5), 24, {"HU1.duty": OFF, "E3.hot_bypass": OPEN}),
    ],
)
def test_four_streams_disturbed(offsets, cost, active):
    net = example("four_streams")
    best = hk.operate(
        net.replace(
            {name: net[name] + offset for name, offset in zip(net.disturbances, offsets, strict=True)}
        )
    )
    assert (best["cost"], best.active) == (approx(cost, abs=5e-6), active)


def test_crude_train():
    best = hk.operate(example("crude_train"))
    assert best["HU1.duty"] == approx(14_456.47, abs=0.005)
    assert best.active == {f"E{i}.hot_bypass": CLOSED for i in range(1, 8)}
    assert_settings_hit_the_targets(best)


def test_an_unreachable_target_is_named_with_its_shortfall():
    with pytest.raises(
        hk.Infeasible, match=r"C2 leaves at 61\.07.*33\.92.* below its target of 95"
    ) as caught:
        hk.operate(example("four_streams", {"C2.target": 95}))
    reach = hk.simulate(example("four_streams", {"E1.hot_bypass": 1}))["C2.outlet"]
    assert pickle.loads(pickle.dumps(caught.value)).shortfalls == approx({"C2": 95 - reach})


@pytest.mark.parametrize("extremes", [False, True])
def test_random_plants_agree_with_the_dense_lp(extremes):
    seen = {"forward": 0, "reversed": 0, "infeasible": 0, "cheaper": 0}
    for seed in range(90):
        content = random_plant(seed, extremes)
        net, model = hk.Network.from_dict(content), reference.Operating(content)
        duties, cheapest = model.solve(), model.cheapest()
        if cheapest is None:
            seen["infeasible"] += 1
            with pytest.raises(hk.Infeasible, match="leaves at"):
                hk.operate(net)
            continue
        best, very_best = hk.operate(net, reversal="if_needed"), hk.operate(net)
        seen["reversed" if duties is None else "forward"] += 1
        seen["cheaper"] += very_best["cost"] < best["cost"] - 1e-6
        assert very_best["cost"] == approx(cheapest, rel=1e-7, abs=1e-6)
        assert (very_best.proved, very_best.bound) == (True, very_best["cost"])
        assert best.bound <= cheapest + 1e-6
        if duties is None:
            assert best["cost"] == approx(cheapest, rel=1e-7, abs=1e-6)
            assert best.reversed
        else:
            assert [best[f"{unit}.duty"] for unit in model.model.units] == approx(duties, rel=1e-5, abs=1e-2)
        assert_settings_hit_the_targets(best)
        assert_settings_hit_the_targets(very_best)
    assert min(seen.values()) > 0, seen


@pytest.mark.parametrize(
    "content",
    [make_site(40, 2), make_site(60, 5), long_stream(30), wide_split(30)],
    ids=["site2", "site5", "long", "wide"],
)
def test_larger_networks_with_ties(content):
    model, best = (
        reference.Operating(content),
        hk.operate(hk.Network.from_dict(content), reversal="if_needed"),
    )
    assert [best[f"{unit}.duty"] for unit in model.model.units] == approx(model.solve(), rel=1e-4, abs=0.05)
    assert_settings_hit_the_targets(best)


def test_a_network_large_enough_for_presolve():
    assert_settings_hit_the_targets(hk.operate(hk.Network.from_dict(make_site(2000))))


def test_ties_follow_the_order_of_the_file():
    content = example("loop").to_dict()
    content["exchangers"] = dict(reversed(content["exchangers"].items()))
    assert hk.operate(hk.Network.from_dict(content)).active == {"E2.hot_bypass": CLOSED, "CU1.duty": OFF}


def test_keeping_an_idle_exchanger_forward_is_reported_and_can_be_dropped():
    net = hk.Network(
        hot={"H": hk.Stream(supply=200, target=60, mcp=10, path=["E1", "E2", "CU"])},
        cold={
            "A": hk.Stream(supply=20, target=190, mcp=10, path=["E1", "HA"]),
            "B": hk.Stream(supply=150, target=160, mcp=10, path=["E2", "HB"]),
        },
        exchangers={"E1": hk.Exchanger(ua=math.inf), "E2": hk.Exchanger(ua=1)},
        coolers={"CU": hk.Cooler()},
        heaters={"HA": hk.Heater(), "HB": hk.Heater()},
    )
    forward, cheaper = hk.operate(net, reversal="if_needed"), hk.operate(net)
    assert (forward["E1.duty"], forward.kept_forward) == (approx(500), ("E2",))
    assert "if_cheaper" in str(forward)
    assert (cheaper["E1.duty"], cheaper.reversed) == (approx(1400), ("E2",))


def test_shadow_prices_are_slopes_of_the_cost():
    compared = set()
    for seed in range(40):
        net = hk.Network.from_dict(random_plant(seed))
        if not hk.sweep(net, {}, optimal=True).ok[0]:
            continue
        for name, price in hk.operate(net).shadow_prices.items():
            costs = hk.sweep(net, {name: net[name] + np.array([-1e-4, 0, 1e-4])}, ["cost"], optimal=True)[
                "cost"
            ]
            left, right = np.diff(costs) / 1e-4
            if left == approx(right, rel=1e-3, abs=1e-5):
                assert price == approx(left, rel=1e-3, abs=1e-4), (seed, name)
                compared |= {name.partition(".")[2]} if price else set()
    assert compared == {"supply", "target", "target_low", "target_high", "ua", "max_duty"}


def test_bands_and_limits():
    best = hk.operate(example("one_exchanger", {"H1.target": [90, 95], "H1.supply": 200}))
    assert (best["H1.outlet"], best.bands) == (approx(95), {"H1.outlet": "upper"})
    with pytest.raises(hk.Infeasible, match=r"C1 leaves at .* below"):
        hk.operate(example("one_exchanger", {"HU1.max_duty": 100}))
    with pytest.raises(hk.Infeasible, match=r"H1 leaves at 98\.6.* below"):
        hk.operate(example("one_exchanger", {"E1.bypass": "none"}))


def test_a_bypass_on_a_condensing_side_cannot_adjust():
    net = pair((120, math.inf), (20, 10), ua=20).replace({"C.target": 60})
    with pytest.raises(hk.Infeasible, match="bypass of E is on a side that condenses"):
        hk.operate(net)
    assert_settings_hit_the_targets(hk.operate(net.replace({"E.bypass": "both"})))


def test_an_unbounded_cost_is_an_input_error():
    with pytest.raises(hk.InputError, match="no lower bound"):
        hk.operate(example("one_exchanger", {"H1.target": None, "CU1.price": -1}))


@pytest.mark.parametrize(("flow", "temperature", "price"), [(1e6, 1, 1e-9), (1e-6, 1e-4, 1e9), (1, 1e5, 1)])
def test_any_consistent_units_work(flow, temperature, price):
    net = example("four_streams")
    factors = {"mcp": flow, "ua": flow, "supply": temperature, "target": temperature, "price": price}
    best = hk.operate(
        net.replace(
            {name: net[name] * factor for key, factor in factors.items() for name in net.names(f"*.{key}")}
        )
    )
    assert best["cost"] == approx(3 * flow * temperature * price, rel=1e-9, abs=0)
    assert best.select("*_bypass") == approx(hk.operate(net).select("*_bypass"))


def test_a_network_with_no_units():
    net = hk.Network(hot={"H": hk.Stream(supply=5, target=5, mcp=1, path=[])})
    assert hk.operate(net)["cost"] == 0
    with pytest.raises(hk.Infeasible, match="H leaves at 5, 1 above"):
        hk.operate(net.replace({"H.target": 4}))


def test_ties_along_a_long_stream_go_to_the_first_exchangers():
    """Any few can meet the target at no cost, so nearly all variables are tied."""
    site = long_stream(450)
    site["cold"]["C"]["target"] = 60.0
    best = hk.operate(hk.Network.from_dict(site), reversal="if_needed")
    bypasses = list(best.select("*.hot_bypass").values())
    assert best["C.outlet"] == approx(60)
    assert bypasses == sorted(bypasses)
    assert sum(0 < bypass < 1 for bypass in bypasses) == 1
