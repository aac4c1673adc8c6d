"""Stream tables in the layouts that people save."""

import json
import math
import re
import shlex
import zipfile

import openpyxl
import pytest
from pytest import approx

import henkit as hk

from tests.support.networks import EXAMPLES

HEAD, BODY = "Name,Supply,Target,mCp\n", "H1,180,80,10\nC1,20,120,8\n"
PLAIN = hk.Problem(
    hot={"H1": {"supply": 180, "target": 80, "mcp": 10}}, cold={"C1": {"supply": 20, "target": 120, "mcp": 8}}
)
ROWS = [["Name", "Supply", "Target", "mCp"], ["H1", 180, 80, 10], ["C1", 20, 120, 8]]


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="streams.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


@pytest.fixture
def workbook(tmp_path):
    def save(change=lambda book: None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        change(book)
        book.save(tmp_path / "streams.xlsx")
        return tmp_path / "streams.xlsx"

    return save


def utilities(problem, approach=10):
    found = hk.energy_targets(problem, approach)
    return approx((found.hot_utility, found.cold_utility), abs=1e-6)


@pytest.mark.parametrize(
    "text",
    [
        "CP, TS, TT\n10,180,80\n8,20,120",
        "FCP,tout_spec,TIN_SPEC,Type,Name\r\n10,80,180,Hot,H1\r\n8,120,20,Cold,C1\r\n",
        "Stream\tInlet\tOutlet\tDuty\nH1\t180\t80\t1000\n\nC1\t20\t120\t-800",
        "sep=;\nName;Ts;Tt;Q (MW)\nH1;180;80;1\nC1;20;120;0,8",
        "Name;Ts;Tt;Q [W]\nH1;180,0;80;1.000.000\nC1;20;120;800.000",
        "Name,Ts (°F),Tt (°F),Duty (MW)\nH1,356,176,1\nC1,68,248,0.8",
        "Stream,#,Supply Temperature,Target Temperature,Heat Capacity Flowrate,Enthalpy\n"
        ",,degC,degC,kW/K,MJ/hour\nH1,3,180,80,10,3600\nC1,7,20,120,8,-2880",
        "Stream,Temperature (°C),,CP\n,Supply,Target,W/K\nH1,180,80,1e4\nC1,20,120,8000",
        "Name,Supply temperature of the fluid,Target temperature of the fluid,Q (kW)\n"
        "H1,180,80,1000\nC1,20,120,800",
        "name,supplyTempC,targetTempC,heatLoadKW\nH1,180,80,1000\nC1,20,120,800",
        "Name,Tin,Tout,Flow (kg/h),Cp (kJ/kg K)\nH1,180,80,9000,4\nC1,20,120,7200,4",
        "Strom;Starttemperatur [°C];Zieltemperatur [°C];Wärmestrom [kW]\nH1;180;80;1000\nC1;20;120;800",
        "Courant;Température initiale;Température finale;Puissance (kW)\nH1;180;80;1000\nC1;20;120;800",
        "Stream,Ts,Tt,CP\nH1,180 °C,80 °C,10 kW/K\nC1,68 °F,393.15 K,8000 W/K",
        "A plant of 300 MW\n\nName,Tin,Tout,Duty\nH1,180,80,1000\nC1,20,120,800\nTotal,,,1800",
        "Name,Tin,Tout,Duty\nH1,180,80,1\nC1,20,120,0.8\nAll duties in MW",
        f"Hot streams\n{HEAD}H1,180,80,10\n\nCold streams\n{HEAD}C1,20,120,8",
        "Hot,Tin,Tout,CP,Cold,Tin,Tout,CP\nH1,180,80,10,C1,20,120,8",
        f"{HEAD}{BODY}\nEquipment,Area,U\nE1,100,0.5",
        f"{HEAD}{BODY}\nExchanger,Tin,Tout,Duty\nE1,100,50,400",
        f"{HEAD}{BODY}\nProblem table\nT1,T2,dH\n175,125,400",
        "Name,Ts,Tt,CP,Active,Remark\nH1,180,80,10,yes,likes dTmin 30\nC1,20,120,8,,\nC2,20,50,1,no,",
    ],
)
def test_layouts_of_one_problem(saved, text):
    assert hk.load(saved(text)) == PLAIN


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("name", ["a.csv", "a.TSV", "a.txt"])
def test_encodings(saved, encoding, name):
    path = saved("Name\tTs (°F)\tTt (°F)\tQ (kW)\nKühler\t356\t176\t1000\n", encoding, name)
    assert hk.load(path).hot == {"Kühler": hk.Stream(supply=180, target=80, mcp=10)}


def test_another_code_page_is_asked_for(saved):
    path = saved(HEAD + "Нефть,180,80,10", "cp1251")
    with pytest.raises(hk.InputError, match=r"line 2: .*encoding"):
        hk.load(path)
    assert list(hk.load(path, encoding="cp1251").hot) == ["Нефть"]


def test_british_units(saved):
    problem = hk.load(saved("dTmin,18\nName,Ts,Tt,CP,h\n,F,F,Btu/h-F,Btu/(h ft2 F)\nH,356,176,10000,100"))
    stream = problem.hot["H"]
    assert (stream.supply, stream.mcp, stream.htc) == approx((180, 5.27528, 0.567826), rel=1e-5)
    assert problem.design.min_approach == approx(10)


def test_utilities_among_the_streams_and_costs_below(saved):
    """The problem of Yee and Grossmann (1990)."""
    table = hk.read_stream_table(
        saved(
            "Tmin;10\nNo.;Label;Kind;Inlet temp;Outlet temp;Capacity rate;Film coefficient;Cost\n"
            ";;;K;K;kW/K;W/m2-K;€/kW-y\n"
            "1;H1;H;650;370;10;1000;\n2;H2;H;590;370;20;1000;\n3;steam;HU;680;680;;5000;80 €\n"
            "4;C1;C;410;650;15;1000;\n5;C2;C;350;500;13;1000;\n6;water;CU;300;320;;1000;€15\n;;;\n"
            "Item;Fixed cost;Area cost;Exponent\nExchangers;5500;150;1\n"
        )
    )
    known = hk.load(EXAMPLES / "design_synheat.toml")
    assert (table.problem.streams, table.problem.utilities) == (known.streams, known.utilities)
    assert table.problem.design == hk.Design(min_approach=10, exchanger_cost=known.design.exchanger_cost)
    assert utilities(table.problem, None) == (450, 2100)
    assert ("cell G2", "Film coefficient", "htc", "W/m2-K", "kW/(m² K)") in table.columns
    assert "Columns not used: 'No.' and 'Item'." in str(table)


@pytest.mark.parametrize(
    "text",
    [
        "Name,Type,Ts,Tt,Duty\nV,hot,120,120,500\nC,cold,20,100,400",
        "Name,Type,Ts,Tt,CP,Duty\nV,hot,120,120,#DIV/0!,500\nC,cold,20,100,5,",
        "Name,Ts,Tt,Duty\nV,120,120,-500\nC,20,100,400",
        "Name,Ts,Tt,Duty\nV,120,120,500\nC,20,100,-400",
    ],
)
def test_a_stream_that_condenses(saved, text):
    problem = hk.load(saved(text))
    assert problem.hot["V"] == hk.Stream(supply=120, target=120, mcp=math.inf, duty=500)
    assert utilities(problem) == (0, 100)


def test_a_threshold_problem_leaves_a_listed_utility_unused(saved):
    problem = hk.load(saved(f"{HEAD}{BODY}\nUtility,Supply,Target,Price\nSteam,200,200,80\nCW,10,20,5"))
    found = hk.energy_targets(problem, 10)
    assert (dict(found.utilities), len(found.pinches)) == (approx({"Steam": 0, "CW": 200}), 0)


def test_a_utility_at_one_temperature_needs_a_side_only_among_the_streams(saved):
    text = "Stream,Tin,Tout,FCp,Cost\nH1,180,80,10,-\nC1,20,120,8,-\nS1,200,200,-,80\nR1,5,5,-,30\n"
    assert [own.side for own in hk.load(saved(text)).utilities.values()] == ["hot", "cold"]
    with pytest.raises(hk.InputError, match="S2 stays at one temperature"):
        hk.load(saved(text + "S2,150,150,-,50"))


def test_an_unknown_heading_is_proposed_by_its_unit(saved):
    path = saved("Name,Ts,Tt,Effekt [kW],Plats\nH1,180,80,1000,A\nC1,20,120,800,B")
    with pytest.raises(hk.InputError, match=r"table\.columns\.duty=D"):
        hk.load(path)
    assert hk.load(path, columns={"duty": "D"}) == PLAIN


def test_missing_and_repeated_names(saved):
    table = hk.read_stream_table(saved(HEAD + "H1,180,80,10\nH1,85,40,12\n,70,30,1\n,20,120,8"))
    assert list(table.problem.streams) == ["H1", "H1 (2)", "H2", "C1"]
    assert "Repeated names are numbered: H1 (2)." in table.notes


def test_forbidden_matches(saved):
    text = "Name,Ts,Tt,CP,Forbidden matches\nH1,180,80,10,\nC1,20,120,8,{}"
    assert hk.load(saved(text.format("H1"))).design.forbidden == (("H1", "C1"),)
    with pytest.raises(hk.InputError, match=r"cell E3.*'H7' is no stream"):
        hk.load(saved(text.format("H7")))


@pytest.mark.parametrize(
    ("text", "message", "remedy"),
    [
        ('Name,Ts,Tt,Q\nH1,180,80,"1,000"\nC1,20,120,800', "cell D2 .*thousands separator", {"decimal": "."}),
        ("Name;Ts;Tt;Q\nH1;180;80;1.000\nC1;20;120;800", "cell D2 .*thousands separator", {"decimal": ","}),
        (
            "Name,Ts,Tt,CP,Q\nH1,180,80,10,1200\nC1,20,120,8,800",
            "cell E2 .*1200 kW, contradicts its mCp",
            {"columns": {"duty": None}},
        ),
        ("Name,Ts,Tt,Size\n" + BODY, "none of the headings .*'Size'", {"columns": {"mcp": "D"}}),
        ("Name,Ts,Tt,CP (zz/K)\n" + BODY, "cell D1 .*no known unit", {"units": {"mcp": "kW/K"}}),
        ("Name,Ts (°F),Tt,CP\nH1,356,176,10\nC1,68,248,8", "cell D2 .*no unit", {"units": {"mcp": "kW/K"}}),
        (
            "Name,Ts,Tt,CP,Q (MW)\nH1,180,80,10,\nC1,20,120,,0.8",
            "cell D2 .*in MW",
            {"units": {"mcp": "kW/K"}},
        ),
    ],
)
def test_what_is_ambiguous_is_asked_and_can_be_settled(saved, text, message, remedy):
    with pytest.raises(hk.InputError, match=rf"streams\.csv, line \d: {message}"):
        hk.load(saved(text))
    assert hk.load(saved(text), **remedy) == PLAIN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Name,Ts,Tt,Q\nV,120,120,500", "is it hot or cold"),
        ("Name,Type,Ts,Tt,Q\nV,cold,120,100,500", "cell B2 .*marked cold, but goes from 120 to 100"),
        ("Name,Ts,Tt,Q\nH,180,80,1,500", "5 cells under 4 headings"),
        ("Name,Ts,Tt,Q,Notes\nH,180,80,1,500\nC,20,120,800", "cell D2 .*'1,500' may be one number or two"),
        ("Name,Ts,Tt,CP (Btu/h-F)\nH,356,176,1e4", "cell B2 .*no unit, while other values are in Btu"),
        ("Name,Ts,Tt,Duty MBtu\nH,180,80,1", "'MBtu' is no known unit"),
        ("Name,Ts,Tt,Flow (kg/s),Enthalpy\nH,180,80,4,250", "of the flow or of a kilogram"),
        ("Name,Ts,Tt,CP,Period\nH,180,80,10,1\nG,185,80,10,2", "cell E3 .*second case"),
        (f"{HEAD}{BODY}\n{HEAD}{BODY}", "second table repeats 'H1'"),
        (f"{HEAD}{BODY}\nTag,In,Out,Q\nE1,100,50,400", "line 5: begins a second table"),
        (f"{HEAD}{BODY}\nH2,tbd,x,?\nH3,100,50,2", "cell B5 .*'tbd'"),
        (HEAD + "H,180,,10", "cell C2 .*target is missing"),
        (HEAD + "H,180,80,", "cell D2 .*no mCp or duty"),
        (HEAD + "H,180,80,-10", "cell D2 .*0 or more"),
        (HEAD + "H,-400,80,10", "below absolute zero"),
        (HEAD + "H,1e400,80,10", "finite"),
        (HEAD + '"H,180,80,10', "never closed"),
        (HEAD, "no process streams"),
        (BODY, "no row of headings"),
        ("", "is empty"),
        pytest.param(HEAD + "H," + "1" * 100_000 + "x,2,3", "not a plain number", id="digits"),
        pytest.param(HEAD + "S,100,50,2\n" * 100_000, "at most 100,000 rows", id="rows"),
        pytest.param(HEAD + "a," * 2000, "1,000 columns", id="columns"),
        pytest.param(HEAD + BODY + "\n" + "x,y,z\n" * 4000, "10,000 cells of text", id="text"),
    ],
)
def test_bad_tables(saved, text, message):
    with pytest.raises(hk.InputError, match=rf"streams\.csv.*{message}"):
        hk.load(saved(text))


def test_keywords_supply_what_is_lacking(saved):
    steam = {"side": "hot", "supply": 200, "price": 80}
    problem = hk.load(
        saved(HEAD + BODY), min_approach=5, htc=0.5, exchanger_cost={"area": 150}, utilities={"steam": steam}
    )
    assert problem.design == hk.Design(min_approach=5, exchanger_cost=hk.CostLaw(area=150))
    assert (problem.hot["H1"].htc, problem.utilities["steam"]) == (0.5, hk.Utility(**steam, htc=0.5))
    with pytest.raises(hk.InputError, match="did you mean 'min_approach'"):
        hk.load(saved(HEAD + BODY), min_aproach=5)


def test_the_command_line_shows_the_reading_and_takes_settings(henkit, saved):
    path = saved("Name,Ts,Tt,Size\nV,120,120,0.5\nC,20,100,0.4")
    settings = ["table.columns.duty=Size", "table.units.duty=MW", "min_approach=10", "V.side=hot"]
    options = [word for setting in settings for word in ("--set", setting)]
    outcome = henkit("targets", path, "--json", *options)
    assert (outcome.json()["hot_utility"], outcome.json()["cold_utility"]) == approx((0, 100))
    assert re.search("cell D1 +Size +duty +MW to kW", outcome.err)
    assert "--set 'V.side=hot'" in henkit("targets", path, *options[:-2]).err
    assert "does not apply" in henkit("simulate", EXAMPLES / "loop.toml", "--set", "table.sheet=A").err


def test_what_a_table_lacks_can_be_given_as_the_messages_say(henkit, saved):
    path, options = saved(f"{HEAD}{BODY}CW,10,20,"), []
    for _ in range(3):
        outcome = henkit("synthesize", path, "--work", 1, *options)
        assert outcome.code == 2
        options += shlex.split(outcome.err.rpartition("such as ")[2])
    assert {word.partition("=")[0] for word in options[1::2]} == {"min_approach", "exchanger_cost", "*.htc"}
    assert henkit("synthesize", path, "--work", 1, "--json", *options).json()["cost"] > 2 * 5500


def test_from_the_example_table_to_a_network(henkit):
    settings = ["min_approach=10", "exchanger_cost.area=150", "disturbances.Feed.supply=[-5,5]"]
    options = [word for setting in settings for word in ("--set", setting)]
    outcome = henkit("synthesize", EXAMPLES / "streams.csv", *options, "--work", 20, "-o", "plant.toml")
    assert outcome.code == 0, outcome.err
    network = hk.load("plant.toml")
    assert hk.simulate(network)["Feed.outlet"] == approx(135, abs=1e-3)
    assert network.disturbances == {"Feed.supply": (-5, 5)}


def test_a_workbook_with_a_cover_and_a_sheet_of_utilities(workbook):
    path = workbook(
        Cover=[["Energy study"]],
        Data=[["Plant A"], [], *([None, *row] for row in ROWS)],
        Utilities=[["Name", "Type [HU or CU]", "T_in [C or K]", "T_out [C or K]"], ["ST", "HU", 250, 249]],
    )
    problem = hk.load(path)
    assert (problem.streams, problem.utilities["ST"].target) == (PLAIN.streams, 249)


def test_two_sheets_of_streams_are_not_added_up(workbook):
    path = workbook(Winter=[ROWS[0], ["H1", 170, 80, 10]], Summer=ROWS)
    with pytest.raises(hk.InputError, match="'Winter' and 'Summer'"):
        hk.load(path)
    assert hk.load(path, sheet="summer") == PLAIN


def test_merged_cells_and_formulas_without_values(workbook):
    rows = [ROWS[0], ROWS[1], ["H2", 170, None, 3]]
    assert hk.load(workbook(lambda book: book["A"].merge_cells("C2:C3"), A=rows)).hot["H2"].target == 80
    with pytest.raises(hk.InputError, match=r"sheet 'A', cell D3 .*formula whose value was not saved"):
        hk.load(workbook(A=[*ROWS[:2], ["C1", 20, 120, "=2*4"]]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda xml: xml[:-60], "not a valid XLSX"),
        (lambda xml: xml + b" " * 2**23, "200 times its size"),
        (
            lambda xml: xml.replace(b"<sheetData>", b"<a>" * 200 + b"</a>" * 200 + b"<sheetData>"),
            "100 levels",
        ),
    ],
)
def test_damaged_and_outsize_workbooks(workbook, tmp_path, change, message):
    with (
        zipfile.ZipFile(workbook(A=ROWS)) as good,
        zipfile.ZipFile(tmp_path / "bad.xlsx", "w", zipfile.ZIP_DEFLATED) as bad,
    ):
        for name in good.namelist():
            bad.writestr(name, change(good.read(name)) if "sheet1" in name else good.read(name))
    with pytest.raises(hk.InputError, match=message):
        hk.load(tmp_path / "bad.xlsx")


def test_openpinch(saved):
    def load(**changes):
        hot = {"name": "H", "t_supply": {"value": 356, "unit": "degF"}, "t_target": 80.0, "dt_cont": 30.0}
        cold = {"name": "C", "t_supply": 20.0, "t_target": 160.0, "heat_flow": 1120.0, "dt_cont": 5.0}
        content = {
            "streams": [hot | {"heat_flow": {"value": 1, "unit": "MW"}} | changes, cold],
            "utilities": [{"name": "S", "type": "Hot", "t_supply": 250.0, "t_target": None, "price": 40.0}],
            "options": {"ANNUAL_OP_TIME": 8000, "DT_CONT": 5.0},
        }
        return hk.load(saved(json.dumps(content), name="case.json"))

    assert load().hot["H"] == hk.Stream(supply=180, target=80, mcp=10, approach=30)
    assert load().utilities["S"].price == approx(320)
    # C can be heated to 180 - 35, which takes all of H's 1,000 kW.
    assert utilities(load(), None) == (120, 0)
    with pytest.raises(hk.InputError, match=r"streams\[1\]\.t_target: 'cool' is not"):
        load(t_target="cool")


@pytest.mark.parametrize("with_units", [False, True])
def test_openpinch_utilities_of_both_sides_and_with_their_ends_in_either_order(saved, with_units):
    def utility(name, kind, *ends):
        supply, target = ({"value": end, "unit": "degC"} if with_units else end for end in ends)
        return {"name": name, "type": kind, "t_supply": supply, "t_target": target}

    content = {
        "streams": [{"name": "H", "t_supply": 180.0, "t_target": 80.0, "heat_flow": 1000.0}],
        "utilities": [
            utility("Oil", "Hot", 250.0, 300.0),
            utility("Water", "Cold", 25.0, 15.0),
            utility("Loop", "Both", 90.0, 120.0),
        ],
        "zone_tree": {"dt_cont_multiplier": 1, "children": [{"children": None}]},
    }
    found = hk.load(saved(json.dumps(content), name="case.json")).utilities
    assert {name: (own.side, own.supply, own.target) for name, own in found.items()} == {
        "Oil": ("hot", 300, 250),
        "Water": ("cold", 15, 25),
        "Loop (hot)": ("hot", 120, 90),
        "Loop (cold)": ("cold", 90, 120),
    }


@pytest.mark.parametrize(
    ("stream", "rest", "message"),
    [
        ({}, {"zone_tree": {"children": [{"dt_cont_multiplier": 2}]}}, "dt_cont_multiplier: is not read"),
        ({}, {"utilities": ["steam"]}, "utilities: must be a list of objects"),
        ({"HTC": 1}, {}, r"streams\[1\]\.HTC: unknown key; did you mean 'htc'"),
        ({"htc": [1, 2]}, {}, r"streams\[1\]\.htc: must be a single value"),
        (
            {"htc": {"values": [1, 2]}},
            {"options": {"PROBLEM_PERIOD_IDS": ["a", "A"]}},
            "each of the 2 periods",
        ),
        ({"htc": {"values": [1, 2]}}, {"options": {"PROBLEM_PERIOD_WEIGHTS": [1, 2, 3]}}, "one number or 2"),
        ({}, {"streams": [{"t_supply": 180, "t_target": 80}]}, r"streams\[1\]\.heat_flow: .*no mCp or duty"),
    ],
)
def test_what_openpinch_files_may_not_have(saved, stream, rest, message):
    content = {"streams": [{"name": "H", "t_supply": 180, "t_target": 80, "heat_flow": 1000} | stream]} | rest
    with pytest.raises(hk.InputError, match=message):
        hk.load(saved(json.dumps(content), name="case.json"))


def hide(*names):
    def change(book):
        for name in names:
            book[name].sheet_state = "hidden"

    return change


def test_hidden_sheets_are_read_only_by_name(workbook):
    old = [ROWS[0], ["H9", 170, 80, 10]]
    table = hk.read_stream_table(workbook(hide("Old"), New=ROWS, Old=old))
    assert (table.problem, "Hidden sheets are not read: 'Old'." in table.notes) == (PLAIN, True)
    path = workbook(hide("Data"), Cover=[["Energy study"]], Data=ROWS)
    with pytest.raises(hk.InputError, match=r"only in the hidden sheet 'Data'.*sheet='Data'"):
        hk.load(path)
    assert hk.load(path, sheet="Data") == PLAIN
    with pytest.raises(hk.InputError, match="no sheet 'Date'; it has 'Cover' and 'Data'"):
        hk.load(path, sheet="Date")


def test_hidden_rows_count_and_a_cell_that_is_false_switches_its_stream_off(workbook):
    def change(book):
        book["A"].row_dimensions[2].hidden = True

    rows = [[*ROWS[0], "Active"], [*ROWS[1], True], ROWS[2], ["C2", 20, 50, 1, False]]
    table = hk.read_stream_table(workbook(change, A=rows))
    assert (table.problem, "Hidden rows are read like the others: 2." in table.notes) == (PLAIN, True)


def edited(path, part, old, new):
    """As openpyxl would not write it."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content.replace(old, new) if name == part else content)
    return path


SHEET = "xl/worksheets/sheet1.xml"


def test_a_formula_counts_with_its_saved_value(workbook):
    path = workbook(A=[*ROWS[:2], ["C1", 20, 120, "=2*4"]])
    with zipfile.ZipFile(path) as archive:
        no_value = re.search(rb"<v ?/>|<v></v>", archive.read(SHEET))[0]
    assert hk.load(edited(path, SHEET, no_value, b"<v>8</v>")) == PLAIN
    with pytest.raises(hk.InputError, match=r"cell A3 .*formula whose value was not saved"):
        hk.load(workbook(A=[*ROWS[:2], ['="C"&1', 20, 120, 8]]))


def test_workbooks_with_nothing_to_see_or_too_much_merged(workbook):
    with pytest.raises(hk.InputError, match="has no visible sheet"):
        hk.load(edited(workbook(A=[["Energy study"]]), "xl/workbook.xml", b'"visible"', b'"hidden"'))
    path = workbook(lambda book: book["A"].merge_cells("F1:G2"), A=ROWS)
    with pytest.raises(hk.InputError, match="more merged cells than the limit"):
        hk.load(edited(path, SHEET, b"F1:G2", b"F1:Z999999"))


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("workbooks.MAX_PARTS", "more parts than the limit of 2"),
        ("workbooks.MAX_UNPACKED", "unpacks to more than the limit"),
        ("workbooks.MAX_SHARED", "has texts that unpack to more than the limit"),
        ("workbooks.MAX_ROWS", "sheet 'A': is larger than the limit of 2 rows"),
        ("streams.table.MAX_BYTES", "is larger than the limit of .* for a stream table"),
    ],
)
def test_the_limits_of_a_workbook(workbook, monkeypatch, limit, message):
    monkeypatch.setattr(f"henkit.io.{limit}", 2)
    with pytest.raises(hk.InputError, match=message):
        hk.load(workbook(A=ROWS))


def test_other_kinds_of_file_are_told_by_their_content(tmp_path):
    old, parquet, open_document = (tmp_path / name for name in ("a.xls", "b.csv", "c.ods"))
    old.write_bytes(bytes.fromhex("d0cf11e0a1b11ae1") + bytes(504))
    hk.save(hk.energy_targets(PLAIN, 10), tmp_path / "b.parquet")
    (tmp_path / "b.parquet").rename(parquet)
    with zipfile.ZipFile(open_document, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
    for path, kind in (
        (old, "an old .xls"),
        (parquet, "a Parquet file"),
        (open_document, "a kind of workbook"),
    ):
        with pytest.raises(hk.InputError, match=f"{path.name}: is {kind}.*save it as"):
            hk.load(path)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"sheet": "A"}, "sheet: is for workbooks"),
        ({"encoding": "klingon"}, "encoding: must be a name such as"),
        ({"encoding": "ascii"}, "is not text in ASCII"),
        ({"decimal": ";"}, "decimal: must be '.' or ','"),
        ({"columns": {"htc": "Film"}}, "columns.htc: no column has the heading or letter 'Film'"),
        ({"columns": {"htc": 4}}, "columns.htc: must be a heading"),
        ({"units": {"mcp": "kW"}}, "units.mcp: 'kW' is no known unit of this quantity"),
        ({"sides": {"Kuhler": "hot"}}, "no such stream; did you mean 'Kühler'"),
        ({"hours": 9000}, "hours: must be above 0 and at most"),
        ({"case": 1.5}, "case: must be a name or a whole number"),
    ],
)
def test_keywords_that_do_not_fit_the_table(saved, keywords, message):
    with pytest.raises(hk.InputError, match=message):
        hk.load(saved(f"{HEAD}Kühler,180,80,10"), **keywords)


def test_a_column_of_sides_can_be_named(saved):
    path = saved("Name,Ts,Tt,Duty,Before,After\nV,120,120,500,cold,hot")
    assert list(hk.load(path, columns={"side": "After"}).hot) == ["V"]


def test_a_point_is_the_decimal_mark_between_commas(saved):
    assert hk.load(saved(HEAD + "H,180,80,1.500")).hot["H"].mcp == 1.5


def test_the_limits_of_a_text(saved, monkeypatch):
    with pytest.raises(hk.InputError, match="line 3: is not valid CSV: field larger"):
        hk.load(saved(f"{HEAD}H1,180,80,10\n{'x' * 2**18},20,120,8"))
    with pytest.raises(hk.InputError, match=r"line 3: .*between spaces has at most 65,536"):
        hk.load(saved(f"Name Ts Tt CP\nH1 180 80 10\n{'x' * 2**16} 20 120 8"))
    monkeypatch.setattr("henkit.io.delimited.MAX_EMPTY_ROWS", 5)
    with pytest.raises(hk.InputError, match="more than the limit of 5 empty rows"):
        hk.load(saved(HEAD + BODY + ",,,\n" * 10))
    monkeypatch.setattr("henkit.io.delimited.MAX_LINE", 40)
    with pytest.raises(hk.InputError, match="line 2: has a line longer than the limit"):
        hk.load(saved(f"{HEAD}{'x' * 40},180,80,10"))
