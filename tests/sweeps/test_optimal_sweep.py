import math

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.support.generators import make_site
from tests.support.networks import example, points_in_ranges, random_plant, rows


def assert_equals_operate(net, columns, checked, outputs=("*",)):
    table = hk.sweep(net, columns, outputs, optimal=True)
    for s, changes in list(enumerate(rows(columns)))[-checked:]:
        try:
            best = hk.operate(net.replace(changes))
        except hk.Infeasible:
            assert not table.ok[s]
            assert np.isnan(table.array[:, s]).all()
        else:
            assert table.ok[s]
            np.testing.assert_allclose(
                table.array[:, s], [best.get(name, math.nan) for name in table], rtol=1e-7, atol=1e-5
            )
    return table


@pytest.mark.parametrize("name", ["four_streams", "crude_train", "loop"])
def test_examples(name):
    net = example(name)
    assert assert_equals_operate(net, points_in_ranges(net, 700), 40).ok.all()


@pytest.mark.parametrize("flows", [False, True])
def test_random_plants(flows):
    outcomes = set()
    for seed in range(60):
        net, rng = (
            hk.Network.from_dict(random_plant(seed, extremes=seed % 3 == 0)),
            np.random.default_rng(seed),
        )
        columns = points_in_ranges(net, 300)
        varied = [
            name for name in net.names() if name.endswith((".mcp", ".ua", ".price") if flows else ".max_duty")
        ]
        columns |= {
            name: net[name] * rng.uniform(1, 1.3, 300) for name in varied if math.isfinite(net[name]) or flows
        }
        outcomes |= set(assert_equals_operate(net, columns, 8).ok.tolist())
    assert outcomes == {True, False}


@pytest.mark.parametrize("outputs", [["*.outlet", "cost"], ["*.duty", "*_bypass"]])
@pytest.mark.parametrize("varied", ["disturbances", "*.supply", "*.[um][ac]*"])
def test_a_site(outputs, varied):
    net, rng = hk.Network.from_dict(make_site(100, 3)), np.random.default_rng(0)
    columns = (
        points_in_ranges(net, 300)
        if varied == "disturbances"
        else {n: net[n] * rng.uniform(0.9, 1.1, 100) for n in net.names(varied)}
    )
    assert assert_equals_operate(net, columns, 10, outputs).ok.all()


def test_rating_with_the_swept_settings_hits_the_targets():
    net = example(
        "four_streams",
        {"E1.arrangement": "shell_and_tube", "E1.shells": 3, "E3.arrangement": "crossflow_hot_mixed"},
    )
    columns = points_in_ranges(net, 5000)
    settings = hk.sweep(net, columns, ["*_bypass", "?U?.duty"], optimal=True)
    rated = hk.sweep(net, columns | dict(settings))
    assert rated.ok.all()
    for name, stream in net.streams.items():
        assert abs(rated[f"{name}.outlet"] - stream.target).max() < 1e-7


def test_reversed_infeasible_and_bad_scenarios_side_by_side():
    net = example("one_exchanger", {"C1.target": 230})
    supply = np.tile([40, 195, 240, math.nan, 1e25, -math.inf], 50)
    table = hk.sweep(net, {"C1.supply": supply}, ["cost"], optimal=True)
    assert table.ok.tolist() == [True, True, False, False, False, False] * 50
    assert table["cost"][table.ok] == approx([7700, 3550] * 50)


def test_a_free_outlet_can_be_given_a_target():
    net = example("crude_train")
    table = hk.sweep(net, {"H5.target": np.linspace(190, 205, 64)}, ["H5.outlet"], optimal=True)
    assert table["H5.outlet"] == approx(np.linspace(190, 205, 64))


def test_threads_change_only_round_off():
    net = hk.Network.from_dict(make_site(60, 3))
    columns = points_in_ranges(net, 5000)
    one, many = (
        hk.sweep(net, columns, ["*.duty", "cost"], optimal=True, threads=threads) for threads in (1, 4)
    )
    np.testing.assert_allclose(one.array, many.array, rtol=1e-10, atol=1e-6)


def test_the_laws_of_scenarios_that_are_infeasible_in_every_mode():
    """One unit of this plant can only idle, so the first mode that is tried is not the forward one."""
    net = hk.Network.from_dict(random_plant(5, extremes=True))
    table = assert_equals_operate(net, points_in_ranges(net, 300), 300, ["*.duty", "cost"])
    assert set(table.status) == {"ok", "infeasible"}
