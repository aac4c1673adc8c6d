"""Utilities, regenerators and latent heats give optimal operation no more than they have."""

import math

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.c_api.test_c_api import Plan, made, solved
from tests.operation.test_operate import assert_settings_hit_the_targets
from tests.operation.test_regions import assert_matches_operate
from tests.reference import steady as reference
from tests.support.networks import ROOT, example, limited_plant, points_in_ranges, rows, with_disturbances
from tests.sweeps.test_optimal_sweep import assert_equals_operate

FAULTS = ROOT / "tests" / "data" / "faults"


def flash(valve="hot", **vapour):
    """500 kW of flash steam could give E 600 kW."""
    return hk.Network(
        hot={"Flash": hk.Stream(supply=105, mcp=math.inf, duty=500, path=["E"], **vapour)},
        cold={"Return": hk.Stream(supply=45, target=95, mcp=20, path=["E", "HU"])},
        exchangers={"E": hk.Exchanger(ua=20 * math.log(2), bypass=valve)},
        heaters={"HU": hk.Heater()},
    )


def test_steam_cannot_heat_past_its_temperature():
    net = hk.load(FAULTS / "heater_hotter_than_steam.toml")
    with pytest.raises(hk.Infeasible, match="leaves at 145") as caught:
        hk.operate(net)
    assert caught.value.shortfalls == approx({"Oil": 40})
    found = hk.flexibility_index(with_disturbances(net.replace({"Oil.target": 135}), {"Oil.target": (0, 20)}))
    assert (found.index, found.proved) == (approx(0.5), True)
    assert "Trim at the temperature of its utility" in found.limits


def test_a_heater_whose_stream_is_hotter_than_its_steam_is_off():
    best = hk.operate(hk.load(FAULTS / "heater_hotter_than_steam.toml").replace({"Oil.supply": 185}))
    assert (best["Trim.duty"], best.reversed) == (0, ("Trim",))


@pytest.mark.parametrize("valve", ["hot", "cold"])
def test_vapour_gives_no_more_than_its_duty(valve):
    best = hk.operate(flash(valve))
    assert [best["E.duty"], best["HU.duty"], best.shadow_prices["Flash.duty"]] == approx([500, 500, -1])
    assert "Short of latent heat: E." in str(best)
    assert_settings_hit_the_targets(best)
    table = hk.sweep(flash(valve), {"Flash.duty": np.linspace(0, 1000, 101)}, "E.duty", optimal=True)
    assert table["E.duty"] == approx(np.minimum(np.linspace(0, 1000, 101), 600), abs=1e-6)


def test_vapour_with_a_target_gives_all_of_its_duty():
    best = hk.operate(hk.load(FAULTS / "brewery.toml"))
    assert best["E2.duty"] + best["E3.duty"] + best["CU2.duty"] == approx(900)
    assert_settings_hit_the_targets(best)
    with pytest.raises(hk.Infeasible, match="At best Flash has 100 of its duty of 700 left"):
        hk.operate(flash(target=105).replace({"Flash.duty": 700}))


@pytest.mark.parametrize("approach", [None, 5])
def test_the_flexibility_index_counts_on_no_more_vapour_than_there_is(approach):
    """Vapour and heater give 500 + 600 kW, and the stream needs 1,000 and 20 more for each kelvin."""
    net = with_disturbances(flash().replace({"HU.max_duty": 600}), {"Return.supply": (-10, 0)})
    found = hk.flexibility_index(net, approach)
    assert (found.index, found.proved) == (approx(0.5), True)
    assert "the whole duty of Flash" in found.limits


def test_a_regenerator_takes_out_no_more_than_there_is():
    """A credit makes it take all that it can."""
    net = example("mass_network", {"S2.target": None, "RG2.price": -1})
    best = hk.operate(net)
    assert best["S2.outlet"] == approx(0, abs=1e-12)
    assert best["RG2.load"] == approx(net["S2.flow"] * best["RG2.lean_in"])


def test_random_plants_agree_with_the_dense_model():
    seen = {"infeasible": 0, "short": 0, "reversed": 0}
    for seed in range(70):
        content = limited_plant(seed)
        net, model = hk.Network.from_dict(content), reference.Operating(content)
        table = hk.sweep(net, {}, "cost", optimal=True)
        if len(model.limits) <= 4:
            cheapest = model.cheapest()
            assert table["cost"][0] == approx(np.nan if cheapest is None else cheapest, abs=1e-5, nan_ok=True)
        if not table.ok[0]:
            seen["infeasible"] += 1
            continue
        best = hk.operate(net)
        seen["short"] += "Short of latent heat" in str(best)
        seen["reversed"] += bool(best.reversed)
        assert_settings_hit_the_targets(best)
    assert min(seen.values()) > 0, seen


def test_regions_and_sweeps_of_random_plants():
    for seed in range(40):
        net = hk.Network.from_dict(limited_plant(seed))
        regions = hk.find_regions(net)
        assert not regions.sampled
        if net.disturbances:
            points = points_in_ranges(net, 200, seed)
            assert_matches_operate(net, regions, rows(points)[:4] + [region.center for region in regions])
            assert_equals_operate(net, points, 4)


def test_the_lp_of_the_c_library_has_the_same_limits():
    oil = hk.load(FAULTS / "heater_hotter_than_steam.toml")
    for net, cost in ((flash(), 500), (oil, None), (oil.replace({"Oil.supply": 185}), 0)):
        found, _ = solved(made("lp_create", Plan(net, [], ["cost"]).handle), ["cost"])
        assert found is None if cost is None else found == approx({"cost": cost})


def test_the_flexibility_index_of_random_plants_is_where_operation_ends():
    limited = 0
    for seed in range(60):
        net = hk.Network.from_dict(limited_plant(seed))
        if not net.disturbances or not hk.sweep(net, {}, optimal=True).ok[0]:
            continue
        found = hk.flexibility_index(net)
        factor = 0.999 * min(found.index, 10)
        inside = {
            name: net[name] + factor * (v - net[name]) for name, v in points_in_ranges(net, 100).items()
        }
        assert hk.sweep(net, inside, "cost", optimal=True).ok.all(), seed
        if 0 < found.index < math.inf:
            beyond = {name: [net[name] + 1.001 * (v - net[name])] for name, v in found.critical_point.items()}
            assert not hk.sweep(net, beyond, "cost", optimal=True).ok[0], seed
            limited += 1
    assert limited > 10
