"""A historian's exports: tags, gaps, qualities, layouts and kinds of table."""

import datetime
import json
import pickle
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pyarrow
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import henkit as hk

from tests.support.networks import EXAMPLES, example

NET = example("four_streams", {"E1.ua": "80 kW/K"})
TAGS = {"TI1.PV": "H1.supply", "TI2.PV": "H1.outlet"}
HOURS = np.array(["2024-03-15T06", "2024-03-15T07", "2024-03-15T08"], "datetime64[ms]")
NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def run(text, tags=TAGS, network=NET, **options):
        (tmp_path / "log.csv").write_text(text, "utf-8")
        return hk.load_readings(tmp_path / "log.csv", network, tags, **options)

    return run


def assert_usual(readings):
    assert_allclose(readings["H1.supply"], [90, NAN, 95], atol=1e-9)
    assert_allclose(readings["H1.outlet"], [40, 41.5, NAN], atol=1e-9)
    assert_array_equal(readings.times, HOURS)
    assert (len(readings), readings.gaps) == (2, {"H1.supply": 1, "H1.outlet": 1})


EXPORTS = {
    "plain": """time,TI1.PV,TI2.PV
        2024-03-15 06:00,90,40
        2024-03-15 07:00,,41.5
        2024-03-15 08:00,95,NaN""",
    "a title, descriptions and units": r"""Start time,15-Mar-24 06:00:00,
        ,\\PISRV\ti1.pv,\\PISRV\ti2.pv
        ,1st stage inlet,Gas
        ,DEG F,degC
        15-Mar-24 06:00:00,194,40
        15-Mar-24 07:00:00,I/O Timeout,41.5
        15-Mar-24 08:00:00,203,[-11059] No Good Data For Calculation""",
    "labelled rows around the tags": """Units;K;°C;bar
        Tag;TI1.PV;TI2.PV;E1.PI01
        Description;Zulauf;Ablauf;Druck
        15.03.2024 06:00;363,15;40;3
        15.03.2024 07:00;#NV;41,5;Bad
        15.03.2024 08:00;368,15;#WERT!;3""",
    "date and time apart": """Date\tTime\tTI1.PV [°C]\tTI2.PV (F)
        3/15/2024\t6:00:00 AM\t90\t104
        3/15/2024\t7:00:00 AM\tBad Input\t106.7
        3/15/2024\t8:00:00 AM\t95\t???""",
    "named qualities": """Timestamp,TI1.PV,TI1.PV Quality,TI2.PV - Confidence,TI2.PV
        45366.25,90,192,100,40
        45366.291667,12,24,100,41.5
        45366.333333,95,Good,0,4O""",
    "a status after each tag": """TS,TI1.PV,Status,PI3,Status,TI2.PV,Status
        15-MAR-24 06:00:00.0,90,0,1,2,40,Good
        15-MAR-24 07:00:00.0,0,2,1,0,41.5,
        15-MAR-24 08:00:00.0,95,0,1,0,44,Suspect""",
    "two rows of headings": """,TI1.PV,,TI2.PV,
        Time,Value,Quality,Value,Quality
        2024-03-15T06:00:00,90,Good,40,Good
        2024-03-15T07:00:00,91,Bad,41.5,Good
        2024-03-15T08:00:00,95,Good,40,Uncertain""",
    "long, by tag": """NAME,TS,VALUE,STATUS,Units
        PI3,2024-03-15 06:30,Running,0,
        TI1.PV,2024-03-15 06:00,194,0,F
        TI1.PV,2024-03-15 08:00,203,0,F
        TI2.PV,2024-03-15 08:00,0,2,C
        TI2.PV,2024-03-15 07:00,41.5,0,C
        TI2.PV,2024-03-15 06:00,40,0,C""",
    "long, with two qualities": """DateTime;TagName;Value;Quality;OPCQuality
        2024-03-15 06:00;TI1.PV;90;0;192
        2024-03-15 06:00;TI2.PV;40;0;192
        2024-03-15 07:00;TI1.PV;0;1;24
        2024-03-15 07:00;TI2.PV;41,5;0;192
        2024-03-15 08:00;TI1.PV;95;0;192""",
    "long, without headings": """TI1.PV,15-Mar-24 06:00:00,90
        TI1.PV,15-Mar-24 07:00:00,Shutdown
        TI1.PV,15-Mar-24 08:00:00,95
        TI2.PV,15-Mar-24 06:00:00,40
        TI2.PV,15-Mar-24 07:00:00,41.5""",
    "times before each tag": """Timestamp,TI1.PV,Timestamp,TI2.PV
        2024-03-15 06:00,90,2024-03-15 06:00,40
        2024-03-15 08:00,95,2024-03-15 07:00,41.5""",
    "times under each tag": """TI1.PV,,TI2.PV,
        Number of Values:,3,Number of Values:,2
        15-Mar-24 06:00:00,90,15-Mar-24 06:00:00,40
        15-Mar-24 07:00:00,Pt Created,15-Mar-24 07:00:00,41.5
        15-Mar-24 08:00:00,95""",
}


@pytest.mark.parametrize("layout", EXPORTS)
def test_every_layout_gives_the_same_readings(read, layout):
    readings = read(EXPORTS[layout])
    assert_usual(readings)
    assert any(note.startswith("2 gaps: ") for note in readings.notes)
    assert readings.tags == {"H1.supply": "TI1.PV", "H1.outlet": "TI2.PV"}


@pytest.mark.parametrize("layout", ["plain", "named qualities", "long, by tag", "long, with two qualities"])
def test_a_frame_and_its_parquet_file_read_as_the_text_does(read, tmp_path, layout):
    read(EXPORTS[layout])
    frame = pandas.read_csv(tmp_path / "log.csv", sep=None, engine="python", skipinitialspace=True)
    frame.to_parquet(tmp_path / "log.parquet")
    for source in (frame, tmp_path / "log.parquet", pyarrow.table(frame), frame.to_dict("list")):
        assert_usual(hk.load_readings(source, NET, TAGS))


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Made by the night shift"])
    sheet = book.create_sheet("Data")
    day = datetime.date(2024, 3, 15)
    for row in (
        ["Day", "Hour", "TI1.PV", "TI2.PV"],
        [day, datetime.time(6), 90, "40"],
        [day, datetime.time(7), "#N/A", 41.5],
        [day, datetime.time(8), 95, "Comm Fail"],
    ):
        sheet.append(row)
    book.save(tmp_path / "log.xlsx")
    assert_usual(hk.load_readings(tmp_path / "log.xlsx", NET, TAGS))


def test_frames_with_an_index_and_with_types_that_have_gaps(tmp_path):
    index = pandas.DatetimeIndex(HOURS, tz="UTC").tz_convert("Asia/Kolkata")
    columns = {"H1.supply": pandas.array([90, None, 95], "Int64"), "H1.outlet": [40, "41.5", "Bad"]}
    frame = pandas.DataFrame(columns, index)
    frame.astype({"H1.outlet": str}).to_parquet(tmp_path / "log.parquet")
    for source in (frame, tmp_path / "log.parquet"):
        readings = hk.load_readings(source, NET)
        assert_usual(readings)
        assert readings.zone == "Asia/Kolkata"
    assert list(readings.to_pandas().index) == list(index)
    assert hk.load_readings(readings.to_pandas(), NET) == readings == pickle.loads(pickle.dumps(readings))
    hk.save(readings, tmp_path / "tidy.csv")
    assert hk.load_readings(tmp_path / "tidy.csv", NET) == readings


def test_a_mapping():
    supplies = np.ma.masked_array([90, 0, 95], [0, 1, 0])
    assert_usual(hk.load_readings({"t": HOURS, "H1.supply": supplies, "H1.outlet": [40, 41.5, None]}, NET))
    one = hk.load_readings({"H1.supply": 90, "C1.outlet": 80.5}, NET)
    assert (one.rows, one["C1.outlet"][0], one.times, list(one.inputs)) == (1, 80.5, None, ["H1.supply"])
    assert hk.load_readings(one, NET) is one


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({}, "has no columns"),
        ({"H1.supply": []}, "has headings but no rows"),
        ({"TI1": [1.0]}, "say what its tags stand for"),
        ({"H1.suply": [1.0]}, "did you mean 'H1.supply'"),
        ({"H1.supply": [1, 2], "H1.outlet": [1]}, "H1.outlet: has 1 row, and others have 2"),
        ({"H1.supply": [[1, 2], [3, 4]]}, "H1.supply: must be a number, or have one entry"),
        ({"H1.supply": [90, np.inf]}, "row 2, H1.supply: a measurement must be finite"),
        ({"H1.supply": [90, "9o"]}, "row 2, H1.supply: '9o' is not a plain number"),
        ([90], "must be the path of a table"),
    ],
)
def test_bad_sources(source, message):
    with pytest.raises(hk.InputError, match=message):
        hk.load_readings(source, NET)


@pytest.mark.parametrize("cell", ["9o", "90..5", "l90", "90 5", "Bad 5", "#90", "O", "hot"])
@pytest.mark.parametrize("line", [2, 3])
def test_a_typing_error_is_no_gap_and_no_description(read, cell, line):
    rows = ["time,TI1.PV", "2024-03-15 06:00,90", "2024-03-15 07:00,90"]
    rows[line - 1] = rows[line - 1].replace(",90", f",{cell}")
    with pytest.raises(hk.InputError, match=f"log.csv, line {line}: TI1.PV: '{cell}' is not a plain number"):
        read("\n".join(rows), {"TI1.PV": "H1.supply"})


def test_gaps_of_the_users_own(read):
    text = "TI1.PV,TI2.PV\n90,-9999\nFrozen,41\n"
    with pytest.raises(hk.InputError, match=r"if it marks a gap, give --set table\.gaps=Frozen"):
        read(text)
    assert "-9999 stands in H1.outlet" in str(read(text, gaps="frozen"))
    readings = read(text, gaps=["frozen", -9999])
    assert readings.notes == (
        "2 gaps: Frozen (1) and -9999 (1). They are in H1.supply (1) and H1.outlet (1).",
    )


def test_a_frozen_instrument_is_pointed_out_and_a_coarse_one_is_not():
    noise = np.random.default_rng(0).normal(40, 0.4, 5000)
    frozen = noise.round(2)
    frozen[700:730], frozen[710] = frozen[700], NAN
    columns = {"H1.outlet": frozen, "H2.outlet": noise.round(1), "C1.outlet": noise.round(), "E1.ua": 80}
    _, note = hk.load_readings(columns, NET).notes
    assert note == "Standing still, as a frozen instrument does: H1.outlet (30 rows from row 700)."


def test_codes_of_quality_that_mean_different_things(read):
    text = "Tag,Time,Value,Status\nH1.supply,2024-03-15 06:00,90,192\nH1.supply,2024-03-15 07:00,3,0"
    with pytest.raises(hk.InputError, match=r"line 3: H1\.supply: the status is 0 for some values"):
        read(text, None)
    assert_array_equal(read(text, None, good=192)["H1.supply"], [90, NAN])
    assert_array_equal(read(text, None, good="0")["H1.supply"], [NAN, 3])
    assert "If it is good here, give" in str(read(text.replace("Status", "Quality"), None))


def test_a_long_table_with_headings_that_are_not_known(read):
    with pytest.raises(hk.InputError, match="line 2: has a tag in each row; head its columns"):
        read("Repère,Date,Valeur,État\nTI1.PV,2024-03-15,90,Bon\nTI2.PV,2024-03-15,40,Bon")


def test_means_over_periods(read):
    text = """tag,time,value
        TI1.PV,2024-03-15 06:01:07,89
        TI2.PV,2024-03-15 06:20:00,40
        TI1.PV,2024-03-15 06:59:59,91
        TI1.PV,2024-03-15 07:10:00,Bad
        TI2.PV,2024-03-15 07:00:00,41.5
        TI1.PV,2024-03-15 08:30:00,95"""
    assert "take means (--set table.every=1h" in str(read(text))
    for every in ("1h", "60 min", "60 minutes", "hour", "3600 s", datetime.timedelta(hours=1)):
        assert_usual(read(text, every=every))
    daily = read(EXPORTS["plain"], every="1 d", zone="America/Chicago")
    assert (daily.labels["time"], daily["H1.supply"].tolist()) == (["2024-03-15 00:00:00-05:00"], [92.5])
    for every in ("1 m", "5 ms", "0 h", "often", 3):
        with pytest.raises(hk.InputError, match="every: must be a second or more"):
            read(text, every=every)
    with pytest.raises(hk.InputError, match="every: needs a column of timestamps"):
        read("TI1.PV,TI2.PV\n1,2", every="1h")


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("tags.csv", "TI1,H1.supply,F\nFI2,Crude.flow,t/h,0.85\n# TI3,H2.supply\nTI9,C1.supply"),
        (
            "tags.csv",
            "Plant 4\n\nNote;Name;Factor;Tag;Unit\n;H1.supply;;TI1;°F\na;Crude.flow;0,85;FI2;t/h\nb;;;PI3",
        ),
        ("tags.toml", 'TI1 = "H1.supply (F)"\nFI2 = "Crude.flow [t/h] * 0.85"'),
        ("tags.json", json.dumps({"ti1": "H1.supply (F)", "FI2": "Crude.flow (kg/h)*850"})),
    ],
)
def test_files_of_tags(read, tmp_path, name, text):
    plant = hk.Network(
        hot={"H1": {"supply": "90 C", "mcp": 5, "path": []}, "H2": {"supply": 90, "mcp": 5, "path": []}},
        cold={
            "Crude": {"supply": 20, "flow": 3, "cp": 2, "path": []},
            "C1": {"supply": 9, "mcp": 5, "path": []},
        },
    )
    (tmp_path / name).write_text(text, "utf-8")
    readings = read("TI1,FI2 (m3/h),TI3\n194,36,5", tmp_path / name, plant)
    assert {name: values[0] for name, values in readings.items()} == approx(
        {"H1.supply": 90, "Crude.flow": 8.5}
    )
    assert ("The table lacks the tags TI9." in readings.notes) == ("TI9" in text)
    assert ("Columns of tags.csv that are not read: Note." in readings.notes) == ("Note" in text)
    assert "Not read as numbers: TI3." in readings.notes


@pytest.mark.parametrize(
    ("tags", "message"),
    [
        (TAGS | {"TI22.PV": "H2.supply"}, "TI22.PV: the table has no such tag; did you mean 'TI2.PV'"),
        ({"T11.PV": "H1.supply"}, "T11.PV: the table has no such tag; did you mean 'TI1.PV'"),
        ({"TI1.PV": "H1.suply"}, "TI1.PV: H1.suply: the network has no such .* did you mean 'H1.supply'"),
        ({"H1.supply": "TI1.PV"}, "the tag comes first"),
        (
            {"TI1.PV": "H1.supply", "TI2.PV": "H1.supply"},
            "H1.supply: is given twice, as TI1.PV and as TI2.PV",
        ),
        ({"TI1.PV": "H1.supply", "ti1.pv": "H2.supply"}, "is listed twice"),
        ({"TI1.PV": "H1.supply (t/h)"}, "TI1.PV: t/h is no unit of temperature"),
        ({"TI1.PV": "H1.mcp (bbl/d)"}, "give it a unit and a factor"),
        ({"TI1.PV": "H1.mcp * 1,000"}, "its factor must be a plain number"),
        ({"TI1.PV": 3}, "must map tags to names"),
        ("absent.csv", "absent.csv: cannot be read"),
    ],
)
def test_bad_tags(read, tags, message):
    with pytest.raises(hk.InputError, match=message):
        read(EXPORTS["plain"], tags)


def test_the_flow_of_a_branch_is_in_the_terms_of_its_stream(read):
    assert read("S1.flow1 (t/h)\n36", None, example("plant_refinery"))["S1.flow1"] == approx([10])
    split = example("split_one_each")
    assert read("S1.flow1 (W/K)\n3000", None, split, convert="C")["S1.flow1"] == approx([3])
    with pytest.raises(hk.InputError, match="t/h is no unit of heat flow per kelvin"):
        read("S1.flow1 (t/h)\n36", None, split, convert="C")


@pytest.mark.parametrize("layout", ["a title, descriptions and units", "long, by tag"])
def test_a_sweep_of_an_export(henkit, read, layout):
    table = hk.sweep(NET, read(EXPORTS[layout]))
    hk.save(NET, "net.toml")
    tags = [f"--tags={tag}={name}" for tag, name in TAGS.items()]
    outcome = henkit("sweep", "net.toml", "--scenarios", "log.csv", *tags, "--json")
    rows = outcome.json()
    assert [row["H1.outlet measured"] for row in rows] == [40, 41.5, None]
    assert "06:00:00" in rows[0]["time"]
    assert [row["ok"] for row in rows] == table.ok.tolist() == [True, False, True]
    assert rows[0]["H1.outlet"] == table["H1.outlet"][0] == approx(39.03460, abs=5e-6)
    assert outcome.err.count("log.csv: 2 gaps: ") == 1


def test_a_plain_table_of_scenarios_keeps_its_labels(henkit):
    """Without tags, what could be a quality or a second time is text, and dates are not looked at."""
    Path("s.csv").write_text(
        "start,H1.supply,status,H1.supply.quality,end\n1/2/24,90,bad,0,3/2/24\n", "utf-8"
    )
    (row,) = henkit("sweep", EXAMPLES / "four_streams.toml", "--scenarios", "s.csv", "--json").json()
    assert list(row.values())[:5] == ["1/2/24", 90, "bad", "0", "3/2/24"]
    assert row["ok"]


def test_the_last_fraction_is_no_measurement_unless_the_first_is_set(henkit):
    Path("s.csv").write_text("C1.supply,S1.fraction2\n60,0.4\n", "utf-8")
    outcome = henkit("sweep", EXAMPLES / "split_one_each.toml", "--scenarios", "s.csv")
    assert "the last branch takes what the others leave" in outcome.err


def test_jaeschke_temperatures_of_an_export(henkit):
    names = ["C1.supply", "H11.supply", "H12.supply", "E11.cold_out", "E12.cold_out"]
    Path("tags.csv").write_text("".join(f"T{i},{name}\n" for i, name in enumerate(names)), "utf-8")
    Path("log.csv").write_text("T0,T1,T2,T3,T4\n60,120,220,90,100\n60,120,220,Frozen,100", "utf-8")
    command = "balance", EXAMPLES / "split_one_each.toml", "--tags", "tags.csv", "--json"
    outcome = henkit(*command, "--measurements", "log.csv", "--set", 'table.gaps=["Frozen", -1]')
    assert [(row["S1.jaeschke1"], row["S1.jaeschke2"]) for row in outcome.json()] == [(15, 10), (None, 10)]
    assert "1 gap: Frozen (1). They are in E11.cold_out (1)." in outcome.err
    assert "--tags: goes with --measurements" in henkit(*command).err
