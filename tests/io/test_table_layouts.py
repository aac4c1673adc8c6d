"""Tables that hold more than one plain list of streams, or hold it in another form."""

import json
import re

import pytest
from pytest import approx

import henkit as hk

from tests.support.networks import ROOT

FAULTS = ROOT / "tests/data/faults"
HEAD = "Name,Supply,Target,mCp"
FOUR = "Effluent,185,55,7\nOverheads,120,45,11\nFeed,30,165,6\nBoiler water,70,140,9\n"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="streams.txt"):
        (tmp_path / name).write_text(text, "utf-8")
        return tmp_path / name

    return save


def least(path, **keywords):
    """The hot and cold utility, of each period if there are any."""
    found = hk.energy_targets(hk.load(path, **keywords), 10)
    pairs = [(round(own.hot_utility, 6), round(own.cold_utility, 6)) for own in found.periods or [found]]
    return pairs if found.periods else pairs[0]


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("shifted_copy_beside.csv", r"not used: 'Stream\*', 'Tin\*'"),
        ("side_by_side_with_setting.csv", "not used: 'Min Temp'"),
        ("space_separated.txt", "2 hot and 2 cold"),
        ("spare_template_rows.csv", "not used.*row 6 and row 7"),
        ("electricity_row.csv", r"not used.*row 8 \(Grid power\)"),
        ("utility_range_in_one_cell.csv", "2 utilities"),
        ("benchmark_style.dat", "2 utilities"),
        ("utility_without_contribution.json", "2 utilities"),
    ],
)
def test_forms_of_one_plant(henkit, name, shown):
    own_approach = name.endswith((".json", ".dat"))
    outcome = henkit("targets", FAULTS / name, "--json", *["--min-approach", 10] * (not own_approach))
    assert (outcome.json()["hot_utility"], outcome.json()["cold_utility"]) == approx((145, 440))
    assert re.search(shown, outcome.err)


@pytest.mark.parametrize(
    "text",
    [
        "Stream,Tin,Tout,CP,,No.,Tin,Tout,CP\n"
        "A,185,55,7,,1,180,50,7\nB,120,45,11,,2,115,40,11\nC,30,165,6,,3,35,170,6\nD,70,140,9,,4,75,145,9",
        f"{HEAD}\n{FOUR}\n{HEAD}\nA,180,50,7\nB,115,40,11\nC,35,170,6\nD,75,145,9",
        f"{HEAD},,{HEAD},,{HEAD},Remark\nA,185,55,7,,B,120,45,11,,C,30,165,6,new\n,,,,,,,,,,D,70,140,9",
        f"{HEAD},Latent heat\n" + FOUR.replace("\n", ",0\n") + "Spare,,,#DIV/0!,\n,0,0,0,",
        f"{HEAD},Latent?\n" + FOUR.replace("\n", ",no\n"),
        f"{HEAD},Zone\nH,185,55,7,A\nC,30,165,6,A\nH,120,45,11,B\nC,70,140,9,B",
        f"{HEAD}\nPlant A\nH,185,55,7\nC,30,165,6\nPlant B\nH,120,45,11\nC,70,140,9",
        f"{HEAD},Part\nH,185,99,7,1\nC,30,99,6,1\nH,99,55,7,2\nC,99,165,6,2\nG,120,45,11,1\nD,70,140,9,2",
        "A small plant\nName  Supply temp (°C)  Target temp (°C)  mCp (kW/K)\n" + FOUR.replace(",", "   "),
        "Name Supply (°C) Target (°C) mCp [kW/K]\nHot streams\n"
        + FOUR.replace(",", " ").replace("Fe", "Cold streams\nFe"),
        " Name Supply\tTarget  mCp \n" + FOUR.replace(",", " \t").replace("Boiler water", '"Boiler 2"'),
        "HS1  185 55 7 \nHS2  120 45 11\n\nCS1  30 165 6\nCS2  70 140 9\n",
    ],
)
def test_more_forms_of_it(saved, text):
    assert least(saved(text)) == (145, 440)


def test_the_fourth_number_of_a_benchmark_is_a_flow_or_a_price(saved):
    assert hk.energy_targets(hk.load(FAULTS / "benchmark_style.dat")).cost == approx(17450)
    path = saved(
        (FAULTS / "benchmark_style.dat").read_text().replace(" 90", " 1 90").replace("25 10", "25 1 10")
    )
    with pytest.raises(hk.InputError, match=r"line 8: .*which is the price"):
        hk.load(path)
    assert hk.load(path, columns={"price": "E"}) == hk.load(FAULTS / "benchmark_style.dat")


@pytest.mark.parametrize("cell", ["15-25", "25 \N{EN DASH} 15", "15 to 25 °C", "59°F/77°F", "15 -> 25"])
@pytest.mark.parametrize("name", ["Cooling water", "River"])
def test_a_range_in_one_cell(saved, name, cell):
    text = (FAULTS / "utility_range_in_one_cell.csv").read_text("utf-8")
    utility = hk.load(saved(text.replace("Cooling water,15-25", f"{name},{cell}"))).utilities[name]
    assert utility == hk.Utility(side="cold", supply=15, target=25, price=10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            (FAULTS / "latent_heat_column.csv").read_text("utf-8"),
            "cell E3 .*at which temperature does Solvent",
        ),
        (f"{HEAD},ΔHvap (kJ/kg)\nH,180,80,10,2257", "cell E2 .*latent heat"),
        (f"{HEAD}\nSummer\n{FOUR}Winter\n{FOUR}", "line 8: the streams come again under 'Winter'"),
        (f"{HEAD},,{HEAD}\n1,185,55,7,,1,170,55,8\n2,30,165,6,,2,20,165,5", "second table repeats '1'"),
        (f"{HEAD},Shift\nH,185,55,7,5\nC,30,165,6,10", "cell E3 .*may be a second case"),
        (f"{HEAD},Case\nH,185,55,7,A\nC,30,165,6,\nH,180,55,7,B", "cell E3 .*is empty"),
        (f"{HEAD},Case\nP,185,55,7,A\nQ,9,50,1,A\nP,55,90,7,B\nQ,9,50,1,B", "side of P differs.*case=B"),
        (f"{HEAD},h,Case\nH,185,55,7,1,A\nH,185,55,7,2,B", "htc of H differs"),
        (f"{HEAD}\nH,185-55,,7", "cell B2 .*is a range"),
        (f"{HEAD}\n{FOUR}\nUtility,Temperature,Cost\nLoop,60-90,5", "Loop has a range .*hot or cold"),
        (f"{HEAD},Price\nH,185,55,7,\nSteam,,,,90", "cell B3 .*supply temperature is missing"),
        (f"{HEAD}\n{FOUR}Ice,0,0,", "Ice stays at one temperature"),
        ("Name Supply Target mCp Price\nH 185 55 7 -\nOil 300 250 90", "line 3: has 4 cells under 5"),
        ("HS1 185 55 7\nCS1 30 165 6\nXS2 70 140 9", "line 3: must begin with a label"),
        ("HS1 185 55 7\nCS1 30 165", "line 2: .*no mCp"),
        ("Some notes\non a plant", "not valid TOML.*As a stream table, it has no row of headings"),
    ],
)
def test_what_is_asked_and_not_guessed(saved, text, message):
    with pytest.raises(hk.InputError, match=message):
        hk.load(saved(text))


def test_latent_heat_can_be_left_out():
    assert least(FAULTS / "latent_heat_column.csv", columns={"latent": None}) == (0, 1150)


def test_both_readings_of_cp_are_offered_and_work(henkit):
    command = "targets", FAULTS / "specific_heat_hint.csv", "--min-approach", 10
    offers = re.findall(r"--set (\S+),", henkit(*command).err)
    found = [henkit(*command, "--set", offer, "--json").json() for offer in offers]
    assert [(own["hot_utility"], own["cold_utility"]) for own in found] == [
        approx((114, 182.4)),
        approx((38, 60.8)),
    ]


def test_one_answer_settles_all_columns_that_come_twice(henkit, saved):
    command = "targets", saved("Ts,Tt,CP,Ts,Tt,CP\n180,80,10,170,70,9"), "--min-approach", 10, "--json"
    offer = re.search(r"choose one \((.*), or", henkit(*command).err)[1]
    assert henkit(*command, *offer.split()).json()["cold_utility"] == approx(1000)


CASES = [(0, 1160), (900, 0)]


@pytest.mark.parametrize("heading", ["Case", "Shift", "Month", "Campaign", "Operating period"])
def test_cases_become_periods(saved, heading):
    path = saved((FAULTS / "cases_in_one_table.csv").read_text("utf-8").replace("OC", heading))
    assert least(path) == CASES
    assert [least(path, case=case) for case in (1, "2")] == CASES


@pytest.mark.parametrize("one", ["1.0", "\N{FULLWIDTH DIGIT ONE}"])
def test_a_case_is_one_however_its_number_is_written(saved, one):
    text = (FAULTS / "cases_in_one_table.csv").read_text("utf-8").replace("OC", "Case")
    assert least(saved(text.replace(",1,", f",{one},", 1))) == CASES


def test_an_unknown_column_under_which_the_streams_come_again_is_asked_about():
    path = FAULTS / "cases_in_one_table.csv"
    with pytest.raises(hk.InputError, match=r"cell B4 \(OC\).*columns\.case=B.*columns\.case=none"):
        hk.load(path)
    assert least(path, columns={"case": "B"}) == CASES
    assert least(path, columns={"case": None}) == (0, 260)


def test_streams_of_some_cases_and_of_all(saved):
    text = (
        "Name,Ts,Tt,Duty,Type,Season\nH,180,80,1000,,all\nC,20,120,800,,summer\nV,150,150,300,hot,summer\n"
        "C,20,120,1500,,winter\nD,10,20,50,,Winter\nB,30,30,70,cold,winter\nSteam,200,200,,HU,\nCW,5,6,,CU,"
    )
    path = saved(text)
    assert least(path) == [least(path, case="summer"), least(path, case="winter")] == [(0, 500), (620, 0)]
    with pytest.raises(hk.InputError, match="no case 'spring'; it has 'summer' and 'winter'"):
        hk.load(path, case="spring")
    found = hk.synthesize(hk.load(path, min_approach=10, htc=1, exchanger_cost={"area": 1}), work=100)
    outlets = [hk.simulate(period)["C.outlet"] for period in found.periods]
    assert outlets == approx([120, 120], abs=1e-3)


def test_openpinch_values_by_period(henkit, saved):
    path = FAULTS / "values_by_period.json"
    assert least(path) == CASES
    assert re.search(r"1 +0 +1160 +1160\n +2 +900 +0 +900", henkit("targets", path).out)
    content = json.loads(path.read_text())
    content["options"] = {"PROBLEM_PERIOD_IDS": ["dry", "wet"], "PROBLEM_PERIOD_WEIGHTS": [0.25, 0.75]}
    named = saved(json.dumps(content), "named.json")
    assert [period["weight"] for period in hk.load(named).periods] == [0.25, 0.75]
    assert henkit("targets", named, "--set", "table.case=wet", "--json").json()["hot_utility"] == approx(900)
    content["streams"][0]["heat_flow"]["values"].append(1)
    content.pop("options")
    with pytest.raises(hk.InputError, match=r"streams\[2\]\.t_supply: has 2 values for 3 periods"):
        hk.load(saved(json.dumps(content), "ragged.json"))


@pytest.mark.parametrize("convert", [[], ["--set", "table.convert=C"]])
@pytest.mark.parametrize(
    ("heading", "message"),
    [
        ("Crude.mcp (t/h)", "t/h is no unit of heat flow per kelvin"),
        ("Crude.mcp (kg/s)", "kg/s is no unit of"),
        ("H1.supply (MW)", "MW is no unit of temperature"),
        ("Furnace.duty (kWh)", "kWh is no unit of heat flow"),
        ("E1.hot_bypass (K)", "K is no unit of a share"),
        ("Furnace.price ($/MWh)", "prices have no known unit"),
    ],
)
def test_a_scenario_in_the_unit_of_another_quantity(henkit, saved, heading, message, convert):
    table = saved((FAULTS / "mass_flow_as_mcp.csv").read_text().replace("Crude.mcp (t/h)", heading))
    outcome = henkit("sweep", FAULTS / "cooler_on_cold_stream.toml", "--scenarios", table, *convert)
    assert (outcome.code, message in outcome.err) == (2, True)
