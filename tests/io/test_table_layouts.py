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


@pytest.mark.parametrize(
    "text",
    [
        "Name,Ts (°C),Ts (°F),Tt (°C),CP (kW/K)\n"
        "A,185,365,55,7\nB,120,248,45,11\nC,30,86,165,6\nD,70,158,140,9",
        "Name,Ts,Tt,Duty (kW),Duty (MW)\n"
        "A,185,55,910,0.91\nB,120,45,825,0.825\nC,30,165,810,0.81\nD,70,140,630,0.63\nSteam,200,200,-,-",
        "Name,Ts,Tt,Mass flow,Cp\nA,185,55,3.5,2\nB,120,45,11,1\nC,30,165,2,3\nD,70,140,2.25,4",
        "Name,Ts,Tt,F\n" + FOUR,
        "Name,Ts (°C),Ts (°F),Tt (°C),CP (kW/K)\n"
        "A,185 °C,365 °F,55,7\nB,120,248,45,11\nC,30,86,165,6\nD,70,158,140,9",
        f"{HEAD},Enthalpy (kJ/kg)\n" + FOUR.replace("\n", ",250\n"),
        "Name,Ts,Tt,CP,Unit\nA,185,55,7000,W/K\nB,120,45,11,kW/K\nC,30,165,0.006,MW/K\nD,70,140,9,kW/K",
        f"{HEAD},dT contribution\n" + FOUR.replace("\n", ",global\n"),
        f"{HEAD}\n{FOUR}Interest rate,0.08\nPlant life,20,years",
        f"{HEAD}\n,Hot,,\n{FOUR}".replace("Feed", ",Cold,,\nFeed"),
        f"{HEAD}\nA,185,55,7\nB,120,45,11\n\nMeasured,in May\nC,30,165,6\nD,70,140,9",
        f"{HEAD}\nHS1,185,55,7\nHS2,120,45,11\nCS1,30,165,6\nCS2,70,140,9",
        f"{HEAD}\nA,185,55,7\nB,120,45,11\n\nTag,Side,In,Out,Q\nC,cold,30,165,810\nD,cold,70,140,630",
    ],
)
def test_spare_columns_remarks_and_other_headings(saved, text):
    assert least(saved(text)) == (145, 440)


@pytest.mark.parametrize(
    "rows",
    [
        "H,185,300,55,7",
        "H,185,,55,7\nC,,86,165,6",
        "H,185 °C,300 °F,55,7",
        "H,185,365,55,7\nC,30 °C,300 °F,165,6",
    ],
)
def test_two_columns_of_one_quantity_must_be_seen_to_agree(saved, rows):
    with pytest.raises(hk.InputError, match="column B also gives the supply; choose one"):
        hk.load(saved(f"Name,Ts (°C),Ts (°F),Tt (°C),CP (kW/K)\n{rows}"))


@pytest.mark.parametrize(
    ("text", "approach"),
    [
        (f"Plant A with a dTmin of 12.5 K\n{HEAD}\n{FOUR}", 12.5),
        (f"ΔTmin = 18 °F\nName,Ts (°C),Tt (°C),CP (kW/K)\n{FOUR}", 10),
        (f"{HEAD}\n{FOUR}EMAT (K): 7", 7),
        (f"Minimum approach\n15\n\n{HEAD}\n{FOUR}", 15),
        (f"{HEAD}\n{FOUR}\nMinimum approach\n15", 15),
        (f"dTmin,\n{HEAD}\n{FOUR}", None),
        (f"{HEAD},dTmin\n" + FOUR.replace("\n", ",12\n"), 12),
        (f"{HEAD},dTmin\n" + FOUR.replace("\n", ",12\n", 1), 12),
    ],
)
def test_where_the_minimum_approach_may_stand(saved, text, approach):
    problem = hk.load(saved(text))
    assert ((problem.design or hk.Design()).min_approach, len(problem.streams)) == (approach, 4)


def test_a_cost_law_in_labelled_cells(saved):
    costs = "Fixed cost,5.5,k$\nArea cost ($/ft2),10\nExponent,0.8\nAnnual factor,0.2"
    design = hk.load(saved(f"{HEAD}\n{FOUR}\n{costs}")).design
    law, square_feet = design.exchanger_cost, 100 / 0.3048**2
    assert law.fixed + law.area * 100**law.exponent == approx(5500 + 10 * square_feet**0.8)
    assert design.annual_factor == 0.2


@pytest.mark.parametrize(
    "costs", ["Fixed cost,5500", "Item,Fixed cost,Area cost,Exponent\nShell,5500,150,1\nPlate,3000,90,1"]
)
def test_cost_laws_that_a_design_cannot_hold_are_left_with_a_note(saved, costs):
    table = hk.read_stream_table(saved(f"Tmin,10\n{HEAD}\n{FOUR}\n{costs}"))
    assert table.problem.design == hk.Design(min_approach=10)
    assert "The cost laws are not taken" in str(table)


@pytest.mark.parametrize(
    ("text", "sides"),
    [
        (f"{HEAD}\n{FOUR}HU,200,199,\nCU,10,20,", {"HU": "hot", "CU": "cold"}),
        (f"{HEAD}\n{FOUR}\nName,Supply,Target\nSteam,200,200\nCW,10,20", {"Steam": "hot", "CW": "cold"}),
        (f"{HEAD}\n{FOUR}\nName,Supply,Target,Price\nOil,300,250,90", {"Oil": "hot"}),
    ],
)
def test_utilities_known_by_their_names_or_prices(saved, text, sides):
    assert {name: utility.side for name, utility in hk.load(saved(text)).utilities.items()} == sides


def test_steam_at_another_temperature_in_each_case_still_condenses(saved):
    text = f"{HEAD},Type,Case\nC,30,165,6,,all\nSteam,200,200,,HU,A\nSteam,190,190,,HU,B"
    problem = hk.load(saved(text + "\nH,90,50,1,,A\nH,90,50,1,,B"))
    assert list(problem.periods) == [{}, {"Steam.supply": 190}]


def test_a_long_name_is_cut_between_its_letters(saved):
    table = hk.read_stream_table(saved(f"{HEAD}\nx{'ü' * 150},185,55,7"))
    (name,) = table.problem.hot
    assert (name.rstrip("ü"), len(name) < 150) == ("x", True)
    assert "Names are cut short: row 2." in table.notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"dTmin = 10\n{HEAD}\n{FOUR}Tmin,20", "cell B7 .*contradicts the value 10 given before"),
        (f"dTmin = 12,5\n{HEAD}\n{FOUR}", "cell A1: is followed by a second number"),
        (f"dTmin,12,5\n{HEAD}\n{FOUR}", "cell B1: is followed by a second number"),
        (f"dTmin,ten\n{HEAD}\n{FOUR}", "cell B1 .*'ten' is not a number"),
        (f"dTmin (kW),10\n{HEAD}\n{FOUR}", "cell B1 .*no known unit of temperature"),
        (f"{HEAD},dTmin\nH,185,55,7,10\nC,30,165,6,20", "cell E3 .*differs from the other minimum approach"),
        (f"{HEAD},Type\nH,185,55,7,hot\nC,30,165,6,liquid", "cell E3 .*'liquid' is none of hot, cold"),
        (f"{HEAD},Type,Side\nH,185,55,7,hot,cold", "cell F2 .*contradicts another column"),
        (f"{HEAD},Active\nH,185,55,7,maybe", "cell E2 .*must be yes or no"),
        (f"{HEAD},Case\nH,185,55,7,A\nH,180,55,7,#REF!", "cell E3 .*is an error of the spreadsheet"),
        (
            f"{HEAD},Type,Case\nH,185,55,7,,A\nH,180,55,7,,B\nCW,10,20,,CU,B",
            "the list of utilities differs between the cases 'A' and 'B'",
        ),
        (
            f"{HEAD},Forbidden matches,Case\nH,185,55,7,C,A\nC,30,99,6,,A\nH,180,55,7,,B\nC,30,99,6,,B",
            "the list of forbidden or required matches differs",
        ),
        ("Name,Supply,mCp\nH,185,7", "none of the headings .* is known as the target temperature"),
        ("Name,Target,mCp\nH,55,7", "none of the headings .* is known as the supply temperature"),
        ("Name,Supply,Target,Type\nH,185,55,hot stream", "is known as the mCp or a duty"),
        ("Name,A,B,C\nHS1,185,55,7\nCS1,30,165,6", "none of the headings .Name., .A., .B., .C. is known"),
        ("Name,Supply,Target\nH,185,55", "is known as the mCp or a duty"),
        ("Name,Supply,Target,Mass flow,Z\nH,185,55,7,1", r"as the specific heat, .*specific_heat=E"),
        (f"{HEAD},Type\nV,120,120,7,hot", "V stays at one temperature, so it needs a duty"),
        (f"{HEAD}\nH,185,55,inf", "cell D2 .*can be infinite only if the target equals the supply"),
        ("Name,Ts,Tt,Duty\nH,1e-300,0,1e300", "cell D2 .*too large for the change of temperature"),
        (f"{HEAD}\nH,185,55,7 kg", "cell D2 .*not a number in a known unit"),
        (f"{HEAD}\nH,185 °C,330 K,7\nC,30,165,6", "cell B3 .*the other temperatures have several"),
        (f"{HEAD}\nH,185 K,-5 K,7", "cell C2 .*-5 K is below absolute zero"),
        ("Name;Ts;Tt;CP\nH;185,5;55.5;7", "cell C2 .*does not go with the decimal mark ','"),
    ],
)
def test_contradictions_and_gaps_are_named(saved, text, message):
    with pytest.raises(hk.InputError, match=message):
        hk.load(saved(text, "streams.csv"))


@pytest.mark.parametrize(
    ("limit", "file", "message"),
    [
        ("cases.MAX_CASES", "cases_in_one_table.csv", "limit of 1 cases"),
        ("openpinch.MAX_CASES", "values_by_period.json", "limit of 1 periods"),
        ("openpinch.MAX_ROWS", "values_by_period.json", "limit of 1 entries"),
    ],
)
def test_the_limits_on_cases(monkeypatch, limit, file, message):
    monkeypatch.setattr(f"henkit.io.streams.{limit}", 1)
    with pytest.raises(hk.InputError, match=message):
        hk.load(FAULTS / file, columns={"case": "B"} if file.endswith(".csv") else None)


def test_openpinch_zones_are_taken_together_with_a_note(saved):
    content = json.loads((FAULTS / "utility_without_contribution.json").read_text())
    content["streams"][0]["zone"] = "Another"
    table = hk.read_stream_table(saved(json.dumps(content), "zones.json"))
    assert len(table.problem.streams) == 4
    assert "The streams of all zones are taken together." in table.notes
