"""Results as tables, and tables of scenarios and measurements."""

import csv
import datetime
import json
import math
import os
from pathlib import Path

import numpy as np
import openpyxl
import pandas
import pytest
from pytest import approx

import henkit as hk
from henkit.cli.common import present
from henkit.io import results
from henkit.io.results import table_writer
from henkit.io.scenarios import ScenarioFile

from tests.support.generators import make_site
from tests.support.networks import EXAMPLES, example
from tests.support.system import WINDOWS

FOUR, SPLIT = EXAMPLES / "four_streams.toml", EXAMPLES / "split_one_each.toml"


@pytest.mark.parametrize(
    ("arguments", "heading", "first"),
    [
        (["simulate", FOUR], "name", "H1.supply"),
        (["operate", FOUR], "value", 90),
        (["gains", FOUR], "input", "E1.hot_bypass"),
        (["regions", FOUR], "law.H1.outlet.constant", approx(40)),
        (["control", FOUR], "primary", "CU1.duty"),
        (["pair", EXAMPLES / "structural.toml"], "text", "E2.hot_bypass"),
        (["flexibility", FOUR], "value", approx(17 / 7)),
        (["balance", SPLIT, "--losses", 3, "--range", "H11.supply=110:130"], "name", "optimal"),
        (["targets", EXAMPLES / "design_synheat.toml"], "text", "heat"),
        (["sweep", FOUR, "--grid", "H1.supply=80:90:2"], "H1.supply", 80),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_every_verb_writes_tables(henkit, arguments, heading, first):
    for name in ("a.csv", "a.parquet", "a.xlsx"):
        assert henkit(*arguments, "-o", name).code == 0
    sheets = pandas.read_excel("a.xlsx", sheet_name=None).values()
    from_csv, from_parquet = pandas.read_csv("a.csv"), pandas.read_parquet("a.parquet")
    assert from_csv.shape == from_parquet.shape
    assert from_csv[heading][0] == first == from_parquet[heading][0]
    assert any(heading in sheet and sheet[heading][0] == first for sheet in sheets)


def test_a_picture(henkit):
    assert henkit("simulate", FOUR, "-o", "a.svg").code == 0
    assert "<svg" in Path("a.svg").read_text()


def test_pandas_and_named_tables(tmp_path):
    net = example("four_streams")
    table = hk.sweep(net, {"H1.supply": [80, math.nan]})
    frame = table.to_pandas()
    assert (frame["H1.outlet"][0], list(frame["ok"])) == (table["H1.outlet"][0], [True, False])
    gains = hk.gains(net)
    assert all(gains[row.output, row.input] == row.gain for row in gains.to_pandas().itertuples())
    assert len(gains.to_pandas()) == gains.matrix.nnz
    structure = hk.design_control(net)
    hk.save(structure, tmp_path / "a.csv", table="selectors")
    assert list(pandas.read_csv(tmp_path / "a.csv")["kind"]) == ["max"]
    with pytest.raises(hk.InputError, match="it has summary, loops"):
        structure.to_pandas("loop")


class Foreign:
    def to_dict(self):
        run = {"time": np.arange(3.0), "x": np.array([1, math.nan, -math.inf]), "settled": False}
        return {"peak": math.inf, "history": [{"name": "=1+1", "cost": 2.5}, {"name": "B"}], "run": run}

    def to_text(self, max_rows=None):
        return "foreign"


def test_any_result_with_a_dictionary(tmp_path):
    for name in ("a.xlsx", "a.csv", "a.json"):
        present(Foreign(), False, tmp_path / name)
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    assert {sheet.title: list(sheet.values)[1:] for sheet in book} == {
        "summary": [("peak", "inf", None), ("run.settled", None, "false")],
        "history_": [("=1+1", 2.5), ("B", None)],
        "rows": [(0, 1), (1, None), (2, "-inf")],
    }
    assert book["history_"]["A2"].data_type == "s"
    assert (tmp_path / "a.csv").read_text().split() == ['"time","x"', "0,1", "1,", "2,-inf"]
    content = json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)
    assert (content["peak"], content["run"]["x"]) == ("inf", [1, None, "-inf"])


def test_too_much_for_a_workbook_leaves_the_old_file(tmp_path):
    (tmp_path / "a.xlsx").write_text("old")
    table = hk.sweep(example("four_streams"), {"H1.supply": np.full(2**20, 90.0)}, "H1.outlet")
    with pytest.raises(hk.InputError, match="1,048,576 rows"):
        hk.save(table, tmp_path / "a.xlsx")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_scenarios_from_a_workbook_pass_their_text_through(henkit):
    book = openpyxl.Workbook()
    for row in (["Log"], ["time", "TI101.PV", "h1.supply"], [None, "-", "-"], ["06:00", "@a", 88.5]):
        book.active.append(row)
    book.save("log.xlsx")
    assert henkit("sweep", FOUR, "--scenarios", "log.xlsx", "-o", "a.csv").code == 0
    (row,) = csv.DictReader(Path("a.csv").read_text().splitlines())
    outlet = hk.simulate(example("four_streams").replace({"H1.supply": 88.5}))["H1.outlet"]
    assert (row["time"], row["TI101.PV"], float(row["H1.outlet"])) == ("06:00", "'@a", approx(outlet))


def test_measurements_with_the_options_of_the_reader(henkit):
    def run(last, *options):
        Path("log.csv").write_text(
            f"time;C1.supply;H11.supply;H12.supply;E11.cold out;E12.cold_out\n"
            f";F;F;F;F;F\n6:00;140;248;428;194;{last}"
        )
        return henkit("balance", SPLIT, "--measurements", "log.csv", "--json", *options)

    assert "table.convert" in run(212).err
    outcome = run(212, "--set", "table.convert=C")
    (row,) = outcome.json()
    assert (row["time"], row["S1.jaeschke1"], row["S1.jaeschke2"]) == ("6:00", approx(15), approx(10))
    assert "Converted: C1.supply (F)" in outcome.err
    assert "log.csv, line 3: E12.cold_out" in run("inf", "--set", "table.convert=C").err


@pytest.mark.parametrize("threads", [1, 3])
def test_csv_reads_back_bit_for_bit(tmp_path, threads):
    random = np.random.default_rng(0)
    edges = [
        0.0,
        -0.0,
        1e-5,
        9.999999999999999e-6,
        1e15,
        1e5,
        5e-324,
        np.inf,
        -np.inf,
        -1.2345678901234567e-5,
    ]
    anything = random.integers(0, 2**64, 30_000, np.uint64).view(float)
    numbers = np.concatenate([edges, anything, random.normal(0, 100, 10_000)])
    texts = ['a "b", c', "=1+1", "two\nlines", "", "größer"] * (len(numbers) // 5)
    with table_writer(tmp_path / "a.csv", threads) as write:
        for rows in (slice(7), slice(7, None)):
            write({"x": numbers[rows], "@text": texts[rows], "n": np.arange(len(numbers))[rows]})
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        heading, *rows = csv.reader(file)
    x, text, n = zip(*rows, strict=True)
    assert (heading, x[5], n[-1]) == (["x", "'@text", "n"], "100000", str(len(numbers) - 1))
    assert list(map(repr, map(float, x))) == list(map(repr, numbers.tolist()))
    assert list(text) == [own.replace("=", "'=") for own in texts]


def test_csv_has_the_shortest_digits(tmp_path):
    random = np.random.default_rng(1)
    sizes = 10 ** random.uniform(-5, 15, 40_000)
    short = [float(f"{size:.{n % 17}e}") for n, size in enumerate(sizes)]
    edges = np.concatenate([10.0 ** np.arange(-5, 15), 2.0 ** np.arange(-16, 50)])
    numbers = np.concatenate(
        [sizes, -np.array(short), edges, np.nextafter(edges, 0), np.nextafter(edges, 1e99)]
    )
    numbers = numbers[(abs(numbers) >= 1e-5) & (abs(numbers) < 1e15)]
    with table_writer(tmp_path / "a.csv") as write:
        write({"x": numbers})
    expected = [np.format_float_positional(own, trim="-") for own in numbers]
    assert (tmp_path / "a.csv").read_text().split()[1:] == expected


def test_a_large_rating_is_shown_and_saved_as_a_small_one_is(monkeypatch, tmp_path):
    rating = hk.simulate(hk.Network.from_dict(make_site(1200, 1)))
    text, content = rating.to_text(), json.loads(results.json_text(rating.to_dict()))
    monkeypatch.setattr("henkit.common.text._FEW_ROWS", 10**9)
    monkeypatch.setattr(results, "_MANY_VALUES", 10**9)
    assert text == rating.to_text()
    assert content == json.loads(results.json_text(dict(rating.select("*"))))
    assert (len(content) > 10_000, "inf" in content.values()) == (True, True)


def swept(henkit, text, *settings, file=FOUR):
    Path("s.csv").write_text(text, "utf-8")
    return henkit("sweep", file, "--scenarios", "s.csv", "--json", *(f"--set={own}" for own in settings))


def test_kelvin_is_not_taken_for_celsius_nor_the_reverse(henkit):
    rows = swept(henkit, "H1.supply (°C),H2.supply (°C)\n88,\n92,").json()
    assert [row["H1.supply"] for row in rows] == [88, 92]
    in_kelvin = "H1.supply (K)\n361.15"
    assert "line 1: H1.supply: is in K, but the network does not seem to be" in swept(henkit, in_kelvin).err
    assert swept(henkit, in_kelvin, "table.convert=C").json()[0]["H1.supply"] == approx(88)
    assert swept(henkit, in_kelvin, "table.convert=no").json()[0]["H1.supply"] == 361.15

    hk.save(example("four_streams", {"H1.supply": 363.15}), "kelvin.toml")
    assert "is in °C, but the network" in swept(henkit, "H1.supply (°C)\n88", file="kelvin.toml").err
    (row,) = swept(henkit, "H1.supply (°C)\n88", "table.convert=K", file="kelvin.toml").json()
    assert row["H1.supply"] == approx(361.15)


def test_a_measured_temperature_is_held_against_the_supplies(henkit):
    def run(unit, *outlets):
        Path("log.csv").write_text(
            f"time,C1.supply,H11.supply,H12.supply,E11.cold_out ({unit}),E12.cold_out ({unit})\n"
            "6:00,60,120,220,{},{}".format(*outlets)
        )
        return henkit("balance", SPLIT, "--measurements", "log.csv")

    heading, *_, row = run("C", 90, 100).out.splitlines()
    shown = dict(zip(heading.split(), row.split(), strict=True))
    assert (shown["time"], shown["S1.jaeschke1"], shown["S1.jaeschke2"]) == ("6:00", "15", "10")
    assert "E11.cold_out: is in K, but the network does not seem to be" in run("K", 363, 373).err
    Path("log.csv").write_text("C1.supply\n60")
    assert "henkit: log.csv: measurements" in henkit("balance", SPLIT, "--measurements", "log.csv").err


def test_shares_are_converted_and_an_unknown_unit_is_not(henkit):
    text = "E1.hot_bypass (%),E1.ua (zz)\n25,80"
    outcome = swept(henkit, text)
    assert (outcome.json()[0]["E1.hot_bypass"], outcome.json()[0]["E1.ua"]) == (0.25, 80)
    assert "Not converted: E1.ua (zz)." in outcome.err
    assert "line 1: E1.ua: the unit 'zz' is not known" in swept(henkit, text, "table.convert=C").err
    assert "must be C, K or no" in swept(henkit, text, "table.convert=F").err


def test_units_of_a_mass_network(henkit):
    file = EXAMPLES / "mass_network.toml"
    (row,) = swept(henkit, "R2.flow (kg/h),R2.supply (%)\n7200,6", "table.convert=C", file=file).json()
    assert (row["R2.flow"], row["R2.supply"]) == approx((2, 0.06))
    assert "kW is no unit of flow" in swept(henkit, "R2.flow (kW)\n2", file=file).err
    assert "kg/s is no unit of composition" in swept(henkit, "R2.supply (kg/s)\n2", file=file).err


def test_the_index_of_a_data_frame_passes_through(henkit):
    rows = swept(henkit, pandas.DataFrame({"H1.supply": [88, 92]}, ["May", "June"]).to_csv()).json()
    assert [(row["column A"], row["H1.supply"]) for row in rows] == [("May", 88), ("June", 92)]
    assert "cost: is also the name of an output" in swept(henkit, "cost,H1.supply\nlow,88").err


def test_a_workbook_of_several_logs(henkit):
    book = openpyxl.Workbook()
    for name, time, supply in [
        ("May", datetime.datetime(2024, 5, 1, 6), 88),
        ("June", "6:00", "hot"),
        ("July", "=NOW()", 88),
    ]:
        sheet = book.create_sheet(name)
        sheet.append(["time", "H1.supply"])
        sheet.append([time, supply])
    book.save("log.xlsx")
    command = "sweep", FOUR, "--scenarios", "log.xlsx", "--json"
    assert "has scenarios in the sheets 'May', 'June' and 'July'" in henkit(*command).err
    may, june, july = (henkit(*command, "--set", f"table.sheet={name}") for name in ("May", "June", "July"))
    assert (may.json()[0]["time"], may.json()[0]["H1.supply"]) == ("2024-05-01 06:00:00", 88)
    assert "sheet 'June', cell B2 (H1.supply): 'hot' is not a plain number" in june.err
    assert "sheet 'July', cell A2 (time): is a formula whose value was not saved" in july.err


def test_a_fault_further_down_keeps_its_own_line(tmp_path):
    """To settle what 1,500 means, the reader looks through the rest of the file."""
    (tmp_path / "s.csv").write_text('H1.supply\tE1.ua\n90\t1,500\n90\t80\n"90\t80')
    with pytest.raises(hk.InputError, match=r"s\.csv, line 4: has a quotation mark that is never closed"):
        next(ScenarioFile(tmp_path / "s.csv", example("four_streams")).chunks(1))


def test_a_pipe_is_no_table_and_takes_no_result(henkit):
    if WINDOWS:  # It has devices, but no pipes among its files.
        assert henkit("sweep", FOUR, "--scenarios", "NUL").err.startswith("henkit: NUL: ")
        assert "cannot be written: it is not a regular file" in henkit("simulate", FOUR, "-o", "NUL.csv").err
        return
    reader, writer = os.pipe()
    with open(reader, "rb"), open(writer, "wb"):
        outcome = henkit("sweep", FOUR, "--scenarios", f"/dev/fd/{reader}")
    assert "must be a regular file" in outcome.err
    os.mkfifo("a.csv")
    assert "a.csv: cannot be written: it is not a regular file" in henkit("simulate", FOUR, "-o", "a.csv").err
    assert Path("a.csv").is_fifo()
