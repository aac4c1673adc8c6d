"""Fluids by name. The points are held to CoolProp's own flash, and water to the IAPWS steam tables."""

import sys

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.support.library import Failed, parsed


def plant(fluid="Water", pressure=5, supply=20, **others):
    stream = {"supply": supply, "flow": 1, "fluid": fluid, "pressure": pressure, "path": []}
    return hk.Network(cold={"C": stream | others.pop("keys", {})}, **others)


def hot(supply):
    return {"H": {"supply": supply, "mcp": 1, "path": []}}


def points_of(net):
    return np.array(net.cold["C"].enthalpy).T


@pytest.mark.parametrize(
    ("fluid", "pressure", "low", "high", "most"),
    [
        ("Water", 5, 20, 400, 30),
        ("Water", 0.0422, 15, 45, 8),
        ("Water", 220, 300, 500, 60),
        ("CO2", 75, 20, 500, 70),
        ("CO2", 73, 10, 100, 50),
        ("CO2", 250, 35, 600, 50),
        ("Air", 1.01325, 15, 600, 25),
        ("R407C", 15, 10, 80, 25),
        ("INCOMP::T66", 5, 40, 300, 40),
    ],
)
def test_the_points_are_good_to_a_twentieth_of_a_kelvin(fluid, pressure, low, high, most):
    from CoolProp.CoolProp import PropsSI

    temperatures, enthalpies = points_of(plant(fluid, pressure, low, hot=hot(high)))
    assert (temperatures[0] < low - 10, temperatures[-1] > high + 10, len(temperatures) <= most) == (
        True,
    ) * 3
    between = np.linspace(enthalpies[:-1], enthalpies[1:], 7)[1:-1].ravel()
    true = PropsSI("T", "H", between * 1e3, "P", pressure * 1e5, fluid) - 273.15
    assert 0.02 < np.abs(np.interp(between, enthalpies, temperatures) - true).max() <= 0.05


@pytest.mark.parametrize("pressure", [10, "1 MPa", "8.98675 barg", "145.0377 psia"])
def test_steam_at_ten_bar(pressure):
    net = plant(pressure=pressure, hot=hot(250))
    temperatures, enthalpies = points_of(net)
    (boiling,) = np.flatnonzero(np.diff(temperatures) == 0)
    assert temperatures[boiling] == approx(179.88, abs=0.01)
    assert enthalpies[boiling : boiling + 2] == approx([762.5, 2777.1], abs=0.2)
    assert (net.units, net.cold["C"].pressure) == ("metric", approx(10, rel=1e-6))


def test_a_rounded_boiling_point_is_taken_for_the_boiling_point():
    assert list(points_of(plant(supply=151.8))[0]).count(151.8) == 2
    assert list(points_of(plant(keys={"target": 151.8}))[0]).count(151.8) == 2
    assert list(points_of(plant(supply=151.7))[0]).count(151.7) == 1


@pytest.mark.parametrize(
    ("others", "highest"),
    [
        ({"hot": hot(100), "disturbances": {"H.supply": [0, 200]}}, 300),
        ({"periods": [{"C.supply": 300}]}, 300),
        ({"utilities": {"oil": {"side": "hot", "supply": 300}}}, 300),
        ({"heaters": {"F": {"duty": 3000}}, "keys": {"path": ["F"]}}, 309),
    ],
)
def test_the_points_cover_the_plant(others, highest):
    assert points_of(plant(**others))[0, -1] > highest + 25


def test_replace_makes_the_points_anew_where_it_must():
    net = plant(hot=hot(200))
    assert net.replace({"C.pressure": "10 bar"}) == plant(pressure=10, hot=hot(200))
    assert net.replace({"*.fluid": None, "C.pressure": None}).cold["C"].enthalpy == net.cold["C"].enthalpy
    assert net.replace({"C.fluid": "Toluene"}) == plant("Toluene", hot=hot(200))
    assert net.replace({"H.supply": 210, "C.flow": 2}).cold["C"].enthalpy == net.cold["C"].enthalpy
    assert net.replace({"H.supply": 500}) == plant(hot=hot(500))


def test_streams_of_one_fluid_and_pressure_share_their_points():
    other = {"H": {"supply": 200, "flow": 1, "fluid": "Water", "pressure": 6, "path": []}}
    for net in (plant(pressure=6, hot=other), plant(hot=other).replace({"C.pressure": 6})):
        assert net.hot["H"].enthalpy == net.cold["C"].enthalpy


def test_a_saved_file_needs_no_coolprop(tmp_path, monkeypatch):
    hk.save(net := plant(hot=hot(200)), tmp_path / "a.json")
    monkeypatch.setitem(sys.modules, "CoolProp", None)
    assert hk.load(tmp_path / "a.json").replace({"C.supply": 25}).cold["C"].enthalpy == net.cold["C"].enthalpy
    parsed((tmp_path / "a.json").read_bytes())
    with pytest.raises(hk.InputError, match=r"cold\.C\.fluid: needs CoolProp, .*: pip install CoolProp"):
        net.replace({"C.pressure": 6})
    content = net.to_dict()
    del content["cold"]["C"]["enthalpy"]
    with pytest.raises(Failed, match=r"cold\.C\.fluid: needs 'enthalpy' .* hk\.save"):
        parsed(content)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fluid": "Watter"}, "cold.C.fluid: CoolProp has no fluid 'Watter'; did you mean 'Water'"),
        ({"fluid": ""}, "cold.C.fluid: CoolProp has no fluid ''"),
        ({"fluid": "BICUBIC&HEOS::Water"}, "cold.C.fluid: may have one of the backends"),
        ({"fluid": 7}, "cold.C.fluid: must be text"),
        ({"pressure": None}, "cold.C.fluid: needs 'pressure'"),
        ({"pressure": "5 kW"}, "cold.C.pressure: 'kW' is no unit of pressure"),
        ({"pressure": 1e9}, "cold.C.supply: CoolProp has no state of Water at 20 °C and 1e.09 bar"),
        ({"supply": -30}, "cold.C.supply: CoolProp has no state of Water at -30 °C"),
        ({"keys": {"target": 5000}}, "cold.C.target: CoolProp has no state"),
    ],
)
def test_a_bad_fluid_is_named_with_its_place(keys, message):
    with pytest.raises(hk.InputError, match=message):
        plant(**keys)


def test_no_stream_is_taken_beyond_the_points_of_its_fluid():
    net = plant(
        hot={"H": {"supply": 80, "mcp": 9, "path": ["E"]}}, exchangers={"E": {"ua": 20}}, keys={"path": ["E"]}
    )
    table = hk.sweep(net, {"H.supply": [80.0, 400.0]})  # the second would boil the water
    assert list(table.status) == ["ok", "bad_input"]
    assert "cold.C: comes to" in table.reason(1)
    fixed = net.replace({"E.bypass": "none"})
    assert list(hk.sweep(fixed, {"H.supply": [80.0, 400.0]}, optimal=True).status) == ["ok", "bad_input"]
    with pytest.raises(hk.InputError, match="has points only from"):
        hk.Evaluator(net, ["H.supply"], ["C.outlet"]).rate([400.0])
    wide = net.replace({"H.supply": 400})
    assert hk.sweep(wide, {"H.supply": [400.0]})["C.outlet"] == approx([151.83], abs=0.05)
    with pytest.raises(hk.InputError, match="has points only from"):
        hk.simulate(net.replace({"H.supply": -30}))  # and this would freeze it
