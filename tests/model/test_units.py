"""Values with a unit, in Python and from C."""

import pickle

import pytest
from pytest import approx

import henkit as hk
from henkit.model.units import units_of

from tests.support.library import Failed, by_calls, parsed, value
from tests.support.networks import EXAMPLES, example

PLAIN = {
    "hot": {"H": {"supply": 190, "target": [80, 100], "mcp": 20, "path": ["E", "CU"]}},
    "cold": {"C": {"supply": 40, "flow": 10, "cp": 4, "path": ["E"]}},
    "exchangers": {"E": {"u": 0.4, "area": 50}},
    "coolers": {"CU": {"duty": 100}},
}
NET = hk.Network.from_dict(PLAIN)


def with_key(place, text):
    table, name, key = place.split(".")
    return PLAIN | {table: PLAIN[table] | {name: PLAIN[table][name] | {key: text}}}


@pytest.mark.parametrize(
    ("place", "text", "number"),
    [
        ("hot.H.supply", "482 F", 250),
        ("hot.H.supply", "482°F", 250),
        ("hot.H.supply", "523.15 K", 250),
        ("hot.H.supply", "941.67 R", 250),
        ("hot.H.supply", " 2.5e2 deg C ", 250),
        ("hot.H.supply", "250\N{NO-BREAK SPACE}℃", 250),
        ("cold.C.supply", "\N{MINUS SIGN}40 oF", -40),
        ("hot.H.mcp", "0.02 MW/K", 20),
        ("hot.H.mcp", "1e4 Btu/(h °F)", 5.275281),
        ("cold.C.flow", "600 t/h", 166.66667),
        ("cold.C.flow", "100 klb/hr", 12.59979),
        ("cold.C.flow", "90 kg per min", 1.5),
        ("cold.C.cp", "0.5 Btu/lb-F", 2.0934),
        ("cold.C.cp", "4180 J kg⁻¹ K⁻¹", 4.18),
        ("exchangers.E.u", "350 W/m2K", 0.35),
        ("exchangers.E.u", "100 Btu/(h·ft²·°F)", 0.5678263),
        ("exchangers.E.u", "300 kcal/h m^2 C", 0.3489),
        ("exchangers.E.area", "1000 ft2", 92.90304),
        ("exchangers.E.fouling", "0.002 h ft2 F/Btu", 0.3522204),
        ("exchangers.E.hot_bypass", "25 %", 0.25),
        ("coolers.CU.duty", "1 MMBtu/h", 293.0711),
        ("coolers.CU.price", "10 $/GJ", 0.036),
        ("coolers.CU.price", "35 €/MWh", 0.035),
        ("coolers.CU.price", "80 $/kW y", 80),
    ],
)
def test_a_value_is_converted(place, text, number):
    content, (_, name, key) = with_key(place, text), place.split(".")
    entry = hk.Network.from_dict(content).to_dict()[place.partition(".")[0]][name]
    assert entry[key] == approx(number, rel=1e-6)
    bare = (
        value(parsed(with_key(place, entry[key])), "cost"),
        value(parsed(with_key(place, entry[key])), "E.duty"),
    )
    for network in (parsed(content), by_calls(content)):
        assert (value(network, "cost"), value(network, "E.duty")) == bare


def test_round_numbers_stay_round():
    net = NET.replace({"H.supply": "300.15 K", "C.supply": "273.25 K", "E.u": "350 W/m2K"})
    assert (net.hot["H"].supply, net.cold["C"].supply, net.exchangers["E"].u) == (27, 0.1, 0.35)


def test_differences_convert_without_the_offset():
    net = hk.Network(
        hot={
            "H": {"supply": "212 F", "target": ["-inf", "122 F"], "mcp": 1, "approach": "9 F", "path": []},
            "K": {"after": "H", "change": "-18 F", "path": []},
        },
        cold={"C": {"supply": 0, "flow": 1, "cp": [["32 F", "1 kcal/kg K"], ["373.15 K", 5]], "path": []}},
        design={"min_approach": "10 K"},
        disturbances={"H.supply": ["-9 F", "5 K"], "H": {"mcp": ["-100 W/K", 0]}},
        periods=[{"H.supply": "392 F", "H.target_high": "350 K"}],
    )
    assert (net.hot["H"].approach, net.hot["K"].change, net.design.min_approach) == (5, -10, 10)
    assert (net.hot["H"].supply, net.hot["H"].target[1]) == (100, 50)
    assert net.cold["C"].cp == ((0, 4.1868), (100, 5))
    assert net.disturbances == {"H.supply": (-5, 5), "H.mcp": (-0.1, 0)}
    assert net.periods == ({"H.supply": 200, "H.target_high": 76.85},)


@pytest.mark.parametrize(
    ("place", "text", "cause"),
    [
        ("cold.C.flow", "600 kW", "'kW' is no unit of mass flow, such as kg/s"),
        ("cold.C.flow", "600 m3/h", "'m3/h' is no unit of mass flow"),
        ("hot.H.mcp", "20 kg/s", "'kg/s' is no unit of heat flow per kelvin"),
        ("exchangers.E.u", "350 W/K", "'W/K' is no unit of a heat transfer coefficient"),
        ("hot.H.supply", "5 bar", "'bar' is no unit of temperature"),
        ("cold.C.flow", "600 barrels", "'barrels' is no known unit of mass flow"),
        ("coolers.CU.duty", "3 MBtu/h", "'MBtu/h' is no known unit"),
        ("cold.C.flow", "1,5 kg/s", "write a decimal point"),
        ("cold.C.flow", "1 500 kg/h", "no thousands separator"),
        ("cold.C.flow", "1.500.000 kg/h", "no thousands separator"),
        ("cold.C.flow", "t/h", "must be a number, not 't/h'"),
        ("cold.C.flow", "-5 t/h", "0 or more, not '-5 t/h'"),
        ("cold.C.flow", "1e308 t/s", "must be a finite number"),
        ("hot.H.supply", "-5 K", "'-5 K' is below absolute zero"),
        ("exchangers.E.value", "2 kW", "must be a number without a unit"),
    ],
)
def test_a_wrong_unit_is_named_with_its_place(place, text, cause):
    for load, error in ((hk.Network.from_dict, hk.InputError), (parsed, Failed), (by_calls, Failed)):
        with pytest.raises(error, match=f"{place}: .*{cause}"):
            load(with_key(place, text))


def test_prices_are_for_one_span_of_time():
    steam = {"side": "hot", "supply": 200, "price": "80 $/kW y"}
    with pytest.raises(hk.InputError, match=r"utilities\.steam\.price: is for a kW and a year, but another"):
        NET.replace({"CU.price": "2 $/GJ", "utilities.steam": steam})
    with pytest.raises(hk.InputError, match="the prices must be by the year"):
        NET.replace({"CU.price": "2 $/GJ", "design.exchanger_cost": {"area": 700}})


def test_other_files_take_no_units():
    with pytest.raises(hk.InputError, match=r"rich\.R1\.flow: must be a number without a unit"):
        example("mass_network", {"R1.flow": "1 kg/s"})
    with pytest.raises(hk.InputError, match=r"furnace\.lag: must be a number without a unit"):
        hk.fehe.Furnace("2 min")


def test_a_file_remembers_that_it_has_units(tmp_path):
    plain = example("one_exchanger")
    assert (plain.units, plain.replace({"E1.hot_bypass": "10 %"}).units) == (None, None)
    net = plain.replace({"H1.supply": "374 F"}).replace({"H1.supply": 190})
    assert (net.units, net.to_dict()["format"], net == plain) == ("metric", 2, False)
    for suffix in (".toml", ".json"):
        hk.save(net, tmp_path / f"a{suffix}")
        assert hk.load(tmp_path / f"a{suffix}") == net
    assert pickle.loads(pickle.dumps(net)) == hk.Network(**net.to_dict()) == net


def test_the_units_of_names():
    net = hk.Network(
        units="metric",
        hot={"H": {"supply": 9, "mcp": 1, "path": ["A"]}},
        cold={"C": {"supply": 1, "flow": 1, "cp": 1, "path": []}, "D": {"after": "C", "path": ["B"]}},
        splits={"A": {"branches": [[], []]}, "B": {"branches": [["N"], []]}, "N": {"branches": [[], []]}},
    )
    wanted = {"H.outlet": "°C", "D.change": "K", "C.flow": "kg/s", "A.flow1": "kW/K", "N.flow2": "kg/s"}
    assert units_of(net, [*wanted, "A.fraction1", "cost"]) == wanted
    assert units_of(example("one_exchanger"), ["H1.outlet"]) == {}


def test_tables_print_the_units(henkit, tmp_path):
    file, plain = EXAMPLES / "one_exchanger.toml", example("one_exchanger")
    net = plain.replace({"E1.ua": "22 kW/K"})
    assert "°C" not in str(hk.operate(plain)) + str(hk.sweep(plain, {}))
    assert all(heading in str(hk.simulate(net)) for heading in ("outlet (°C)", "duty (kW)", "hot_in (°C)"))
    assert all(row in str(hk.operate(net)) for row in ("HU1.duty (kW)", "H1.supply (°C)"))
    assert "H1.outlet (°C)" in str(pickle.loads(pickle.dumps(hk.sweep(net, {"H1.supply": [190, 200]}))))
    assert henkit("simulate", file, "--set", "H1.supply=392 F", "--json").json()["H1.supply"] == 200
    for extra in ([], ["--stats"]):
        shown = henkit("sweep", file, "--set", "E1.ua=22 kW/K", "--grid", "H1.supply=190:200:2", *extra)
        assert "H1.outlet (°C)" in shown.out


def test_a_table_of_scenarios_is_converted_to_the_units_of_the_file(henkit, tmp_path):
    hk.save(example("one_exchanger", {"E1.ua": "22 kW/K"}), tmp_path / "a.toml")
    (tmp_path / "a.csv").write_text("H1.supply (F),H1.mcp (W/K)\n392,15000\n")
    (row,) = henkit("sweep", tmp_path / "a.toml", "--scenarios", tmp_path / "a.csv", "--json").json()
    assert (row["H1.supply"], row["H1.mcp"]) == (200, 15)
