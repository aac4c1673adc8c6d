"""Stream tables that give one stream in several rows, or with a latent heat."""

import json
from itertools import pairwise

import pytest
from pytest import approx

import henkit as hk

from tests.support.networks import example

HEAD = "Name,Supply,Target,mCp,Duty"
COLD = "Feed,30,150,12\n"
ROWS = "{},160,110,2\n{},110,110,,1400\n{},110,45,4\n" + COLD
TOPS = hk.Stream(supply=160, target=45, flow=1, enthalpy=((45, 0), (110, 260), (110, 1660), (160, 1760)))
LATENT = "Name,Supply (°C),Target (°C),mCp (kW/K),Latent heat (kW),Tsat (°C)"


@pytest.fixture
def read(tmp_path):
    def read(text, suffix=".csv", **keywords):
        (tmp_path / f"streams{suffix}").write_text(text, "utf-8")
        return hk.read_stream_table(tmp_path / f"streams{suffix}", min_approach=10, **keywords)

    return read


@pytest.mark.parametrize(
    "names",
    [
        ("Tops", "Tops.", "tops"),
        ("Tops", "", ""),
        ("Tops", "Latent heat", "cont."),
        ("Tops", '""""', "Tops (3)"),
        ("H1a", "H1b", "H1c"),
        ("H1.1", "H1.2", "H1.3"),
        ("Tops seg 1", "Tops seg 2", "Tops - segment 3"),
        ("Tops desuperheating", "Tops (condensing)", "Tops_subcooled"),
    ],
)
def test_rows_that_repeat_or_continue_a_name_are_one_stream(read, names):
    table = read(f"{HEAD}\n{ROWS.format(*names)}")
    assert dict(table.problem.hot) == {names[0]: TOPS}
    assert [note for note in table.notes if names[0] in note or "without a name" in note] == [
        "Segments joined into one stream (to undo it: --set table.segments=apart, or segments='apart' "
        f"in Python): {names[0]} (row 2, row 3 and row 4)."
    ]
    apart = read(f"{HEAD}\n{ROWS.format(*names)}", segments="apart").problem
    assert len(apart.hot) == 3
    # The feed takes 50 K above the condensation from 100 kW of superheat.
    for problem in (table.problem, apart):
        assert hk.energy_targets(problem).hot_utility == approx(500)


@pytest.mark.parametrize(
    "rows",
    [
        "H1,160,110,2\nH2,110,45,4",
        "Stream 1,160,110,2\nStream 2,110,45,4",
        ",160,110,2\n,110,45,4",
        "P,160,110,2\nP,109,45,4",
        "P,160,110,2\nP,110,145,4",
        "P,160,110,0\nP,110,45,4",
    ],
)
def test_other_rows_stay_streams_of_their_own(read, rows):
    assert [stream.mcp is not None for stream in read(f"{HEAD}\n{rows}").problem.streams.values()] == [
        True
    ] * 2


@pytest.mark.parametrize(
    ("column", "cells", "keywords", "cause"),
    [
        ("HTC", (1, 2), {}, "they differ in their htc"),
        ("dT contribution", (1, 2), {}, "they differ in their approach"),
        ("Forbidden matches", ("", "C"), {}, "one is named by itself"),
        ("Remark", ("", ""), {"forbidden": [["P (2)", "C"]]}, "one is named by itself"),
        ("Remark", ("", ""), {"disturbances": {"P.mcp": [-1, 1]}}, "one is named by itself"),
        ("Remark", ("", ""), {"periods": [{"P (2).target": 50}]}, "one is named by itself"),
    ],
)
def test_segments_stay_apart_where_one_stream_would_lose_something(read, column, cells, keywords, cause):
    text = "Name,Supply,Target,mCp,{}\nP,160,110,2,{}\nP,110,45,4,{}\nC,20,90,1,".format(column, *cells)
    table = read(text, **keywords)
    assert list(table.problem.hot) == ["P", "P (2)"]
    assert f"Segments that stay separate streams, as {cause}: P + P (2)." in table.notes


def test_a_match_of_all_segments_is_that_of_the_stream(read):
    table = read("Name,Supply,Target,mCp,Forbidden\nP,160,110,2,C\nP,110,45,4,C\nC,20,90,1,")
    assert table.problem.design.forbidden == (("P", "C"),)


def test_segments_in_several_cases_stay_apart(read):
    table = read("Name,Supply,Target,mCp,Case\nP,160,110,2,A\nP,110,45,4,A\nP,160,110,3,B\nP,110,45,5,B")
    assert dict(table.problem.periods[1]) == {"P.mcp": 3, "P (2).mcp": 5}
    assert "periods cannot change a curve" in str(table)


def test_the_command_keeps_a_segment_that_it_is_to_change(henkit, tmp_path):
    (tmp_path / "streams.csv").write_text(f"{HEAD}\n{ROWS.format(*['Tops'] * 3)}")
    command = "targets", tmp_path / "streams.csv", "--min-approach", 10, "--json", "--set"
    assert henkit(*command, "Tops.mcp=4").json()["hot_utility"] == approx(400)
    assert henkit(*command, "Tops (3).mcp=5").json()["cold_utility"] == approx(885)
    assert henkit(*command, "Tops.flow=2").json()["hot_utility"] == approx(400)


def test_the_segmented_crude_unit_as_a_table(read):
    problem, rows = example("design_segmented_crude"), ["Name,Supply,Target,Duty"]
    for name, stream in problem.streams.items():
        points = stream.enthalpy[:: -1 if name in problem.hot else 1]
        rows += [f"{name},{a},{b},{abs(g - h)}" for (a, h), (b, g) in pairwise(points)]
    found = read("\n".join(rows)).problem
    assert list(found.streams) == list(problem.streams)
    assert hk.energy_targets(found).hot_utility == approx(20478.43, abs=0.005)


@pytest.mark.parametrize(
    ("text", "flow", "enthalpy"),
    [
        (f"{LATENT}\nS,90,130,5,1400,100", 1, [[90, 0], [100, 50], [100, 1450], [130, 1600]]),
        (f"{LATENT}\nS,130,90,5,1400,130", 1, [[90, 0], [130, 200], [130, 1600]]),
        (f"{LATENT}\nS,90,100,5\nS,100,100,,1400", 1, [[90, 0], [100, 50], [100, 1450]]),
        (
            "Name,Tin (°C),Tout (°C),Flow (t/h),Cp (kJ/kg K),ΔHvap (kJ/kg),Boiling point (°F)\n"
            "S,90,100,7.2,4,2257,212",
            2,
            [[90, 0], [100, 40], [100, 2297]],
        ),
        (
            "Name,Tin,Tout,mCp (kW/K),Flow (kg/s),Latent heat kJ/kg,Phase change temperature\n"
            "S,90,100,8,2,2257,100",
            2,
            [[90, 0], [100, 40], [100, 2297]],
        ),
        (
            "Name,Tin,Tout,Flow (kg/s),Cp (kJ/kg K)\nS,20,100,3,2\nS,100,200,3,2.5",
            3,
            [[20, 0], [100, 160], [200, 410]],
        ),
    ],
)
def test_latent_heat_and_mass_flows(read, text, flow, enthalpy):
    (stream,) = read(text).problem.streams.values()
    assert (stream.flow, list(map(list, stream.enthalpy))) == (flow, enthalpy)


def test_a_latent_heat_alone_is_a_stream_at_one_temperature(read):
    table = read("Name,Type,Supply,Target,mCp,Latent heat (MW)\nS,hot,100,100,,1.4\nC,cold,20,90,5,")
    assert table.problem.hot["S"] == hk.Stream(supply=100, target=100, mcp=float("inf"), duty=1400)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{LATENT}\nS,90,130,5,1400,", "cell E2 .*at which temperature does S"),
        (f"{LATENT}\nS,90,130,5,1400,140", "cell F2 .*not between the supply and the target of S"),
        (f"{LATENT}\nS,90,130,5,yes,100", "cell E2 .*not a plain number"),
        (f"{LATENT.replace(' (kW)', '')}\nS,90,130,5,1400,100", "cell E2 .*of the stream or of a kilogram"),
        (f"{LATENT.replace('(kW)', '(kJ/kg)')}\nS,90,130,5,1400,100", "cell E2 .*needs a mass flow"),
        (f"{LATENT},Duty\nS,90,130,,1400,100,1600", "cell E2 .*does the duty of S include"),
        (f"{LATENT},Duty\nS,90,130,5,1400,100,900", "cell G2 .*neither the 200 kW of its mCp"),
    ],
)
def test_what_is_asked_of_a_latent_heat(read, text, message):
    with pytest.raises(hk.InputError, match=message):
        read(text)


def test_a_mass_flow_is_kept_on_request(read):
    text = "Name,Tin,Tout,Flow (t/h),Cp (kJ/kg K),Case\nH,180,80,9,4,A\nH,180,80,18,4,B"
    assert read(text).problem["H.mcp"] == 10
    problem = read(text, flows="mass").problem
    assert (problem["H.flow"], problem.hot["H"].cp, problem.periods[1]["H.flow"]) == (2.5, 4, 5)
    with pytest.raises(hk.InputError, match="segments"):
        read(text, segments=False)


def test_the_segments_of_openpinch(read):
    rows = [(160, 110, 100), (110, 110, 1400), (110, 45, 260)]
    segments = [dict(zip(("t_supply", "t_target", "heat_flow"), row, strict=True)) for row in rows]
    content = {"streams": [{"zone": "A", "name": "Tops", "heat_flow": 1760, "segments": segments}]}
    assert read(json.dumps(content), ".json").problem.hot["Tops"] == TOPS
    content["streams"][0]["segments"] = [3]
    with pytest.raises(hk.InputError, match=r"streams\[1\].segments: must be a list of objects"):
        read(json.dumps(content), ".json")
