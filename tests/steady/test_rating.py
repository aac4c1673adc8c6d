import math
import pickle

import pytest
from hypothesis import given
from pytest import approx

import henkit as hk

from tests.reference import steady as reference
from tests.support.generators import long_stream, make_site, wide_split
from tests.support.networks import ARRANGEMENTS, any_network, example, random_plant


def assert_agrees(content):
    result, expected = hk.simulate(hk.Network.from_dict(content)), reference.rate(content)
    assert {name: result[name] for name in expected} == approx(expected, rel=1e-8, abs=1e-7)


def test_four_streams():
    outlets = hk.simulate(example("four_streams")).select("*.outlet")
    assert outlets == approx(
        {"H1.outlet": 39.03460, "H2.outlet": 97.61512, "C1.outlet": 88.84701, "C2.outlet": 41.05219}, abs=5e-6
    )


@pytest.mark.parametrize(("supply", "duty"), [(190, 1827), (200, 1949)])
def test_one_exchanger(supply, duty):
    assert hk.simulate(example("one_exchanger", {"H1.supply": supply}))["E1.duty"] == approx(duty, abs=0.5)


@given(any_network())
def test_agrees_with_the_dense_model(content):
    assert_agrees(content)


@pytest.mark.parametrize(
    "content",
    [make_site(120, 1), make_site(200, 2, reach=30), long_stream(60), wide_split(60)],
    ids=["site", "reach", "long", "wide"],
)
def test_larger_networks(content):
    assert_agrees(content)


def test_utilities_deliver_no_more_than_their_ua_allows():
    limited = 0
    for seed in range(80):
        content = random_plant(seed)
        for unit in (content["coolers"] | content["heaters"]).values():
            unit |= {"ua": unit["ua"] / 10} if "ua" in unit else {}
        assert_agrees(content)
        net = hk.Network.from_dict(content)
        limited += any(
            hk.simulate(net)[f"{name}.duty"] < unit.duty
            for name, unit in {**net.coolers, **net.heaters}.items()
        )
    assert limited > 5


@given(any_network())
def test_energy_balance(content):
    net = hk.Network.from_dict(content)
    result = hk.simulate(net)

    def units(path):
        return [
            unit
            for name in path
            for unit in (
                [u for b in net.splits[name].branches for u in units(b)] if name in net.splits else [name]
            )
        ]

    for name, stream in net.streams.items():
        duty, change = (
            sum(result[f"{unit}.duty"] for unit in units(stream.path)),
            result[f"{name}.outlet"] - stream.supply,
        )
        if stream.mcp == math.inf:
            assert change == approx(0, abs=1e-10)
        else:
            assert stream.mcp * change == approx(-duty if name in net.hot else duty, abs=1e-8)


@given(any_network(arrangements=ARRANGEMENTS[:-1], utilities=False))
def test_second_law(content):
    net = hk.Network.from_dict(content)
    result, supplies = hk.simulate(net), [stream.supply for stream in net.streams.values()]
    for temperature in result.select("*out*").values():
        assert min(supplies) - 1e-9 <= temperature <= max(supplies) + 1e-9
    for name in net.exchangers:
        hot, cold, duty = (result[f"{name}.{key}"] for key in ("hot_in", "cold_in", "duty"))
        assert duty * (hot - cold) >= 0
        for outlet in ("hot_out", "cold_out"):
            assert min(hot, cold) - 1e-9 <= result[f"{name}.{outlet}"] <= max(hot, cold) + 1e-9


@pytest.mark.parametrize("ua", [1e3, 1e9, 1e15, math.inf])
def test_a_tight_balanced_loop_is_one_large_exchanger(ua):
    net = example("loop", {"*.mcp": 20, "*.ua": ua})
    duty = 20 * 160 / (1 + 10 / ua)
    for result in (
        hk.simulate(net),
        {name: column[0] for name, column in hk.sweep(net, {"E1.ua": [ua]}, ["*"]).items()},
    ):
        assert result["E1.duty"] + result["E2.duty"] == approx(duty, rel=1e-11)
        assert result["H1.outlet"] == approx(200 - duty / 20, rel=1e-11)


def test_result_is_a_mapping_that_prints_and_pickles():
    result = hk.simulate(example("structural"))
    assert dict(result)["SH.fraction2"] == approx(0.6)
    assert "C2.target" not in result
    assert "H1.target" in result
    assert pickle.loads(pickle.dumps(result)) == result
    assert all(word in str(result) for word in ("outlet", "E4", "0.55", "0.45"))
    with pytest.raises(hk.InputError, match=r"did you mean 'H1\.outlet'"):
        result["H1.outlt"]
    assert len(repr(hk.simulate(hk.Network.from_dict(make_site(1000)))).splitlines()) < 220
