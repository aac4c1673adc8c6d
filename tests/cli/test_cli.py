import csv
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet
import pytest
from pytest import approx

import henkit as hk

from tests.support.networks import EXAMPLES, example, pair
from tests.support.system import WINDOWS, WINE
from tests.support.terminal import Terminal

FOUR, CRUDE = EXAMPLES / "four_streams.toml", EXAMPLES / "crude_train.toml"


@pytest.mark.parametrize("file", [FOUR, CRUDE], ids=["four_streams", "crude_train"])
@pytest.mark.parametrize(
    "verb",
    [
        ["simulate"],
        ["sweep", "--sobol", 300, "--optimal", "--threads", 1],
        ["operate"],
        ["regions"],
        ["control"],
        ["gains"],
        ["pair"],
    ],
    ids=lambda v: v[0],
)
def test_every_verb_prints_tables_and_json(henkit, file, verb):
    text = henkit(verb[0], file, *verb[1:])
    assert (text.code, text.err) == (0, "")
    assert "H1" in text.out
    content = henkit(verb[0], file, *verb[1:], "--json").json()
    assert henkit(verb[0], file, *verb[1:], "-o", "result.json").code == 0
    assert json.loads(Path("result.json").read_text()) == content


def test_json_has_the_numbers(henkit):
    assert henkit("simulate", FOUR, "--json").json()["H1.outlet"] == approx(39.03460, abs=5e-6)
    best = henkit("operate", FOUR, "--json").json()
    assert (best["cost"], best["active"]) == (approx(3), {"CU1.duty": "lower", "HU1.duty": "lower"})
    assert len(henkit("regions", FOUR, "--json").json()["regions"]) == 5
    assert henkit("control", FOUR, "--json").json()["loops"][0]["secondaries"] == ["E1.hot_bypass"]


def test_set(henkit):
    changes = {
        "E1.ua": "inf",
        "*.hot_bypass": ".25",
        "E2.arrangement": "parallel",
        "E3.bypass": "none",
        "H1.target": "[0, 50]",
        "H2.target": "none",
    }
    result = henkit(
        "simulate", FOUR, "--json", *(f"--set={name}={value}" for name, value in changes.items())
    ).json()
    expected = hk.simulate(
        example("four_streams", {"E1.ua": np.inf, "*.hot_bypass": 0.25, "E2.arrangement": "parallel"})
    )
    assert (result["H1.outlet"], result["E1.ua"], result["H1.target_high"]) == (
        expected["H1.outlet"],
        "inf",
        50,
    )
    assert "H2.target" not in result


def test_operate_saves_the_network_with_its_settings(henkit):
    assert henkit("operate", FOUR, "-o", "set.toml").code == 0
    assert henkit("simulate", "set.toml", "-o", "rated.csv").code == 0
    assert float(dict(csv.reader(Path("rated.csv").read_text().splitlines()))["C1.outlet"]) == approx(80)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["operate", FOUR, "--set", "C2.target=95"], 3, "C2 leaves at"),
        (["simulate", "none.toml"], 2, "none.toml: cannot be read"),
        (["simulate", FOUR, "--set", "E1.ua=-1"], 2, "four_streams.toml: exchangers.E1.ua"),
        (["simulate", FOUR, "--set", "E1.ua"], 2, "NAME=VALUE"),
        (["simulate", FOUR, "-o", "a.xyz"], 2, "cannot write"),
        (["simulate", FOUR, "--nonsense"], 2, "No such option"),
        (["sweep", FOUR], 2, "exactly one"),
        (["sweep", FOUR, "--grid", "H1.supply=1:2"], 2, "LOW:HIGH:COUNT"),
        (["sweep", FOUR, "--grid", "H1.supply=1:2:0.5"], 2, "whole number"),
        (["sweep", FOUR, "--grid", "*.supply=1:2:1e9"], 2, "more than"),
        (["sweep", FOUR, "--random", 5, "--range", "H1.suply=1:2"], 2, "did you mean"),
        (["sweep", FOUR, "--random", 5, "-o", "a.ods"], 2, "must end in"),
        (["sweep", EXAMPLES / "structural.toml", "--random", 5], 2, "no [disturbances]"),
        (["sweep", FOUR, "--random", 5, "--range", "H1.supply=a:b"], 2, "with finite numbers"),
        (["sweep", FOUR, "--grid", "H1.supply=1:2:2", "--range", "E1.ua=1:2"], 2, "goes with --random"),
        (["sweep", FOUR, "--random", 5, "--reversal", "if_needed"], 2, "goes with --optimal"),
        (["sweep", FOUR, "--random", 5, "-o", "no/a.svg"], 2, "there is no folder no"),
        (["flexibility", FOUR, "--samples", 5, "--move-splits"], 2, "operates the plant as it is"),
        (["balance", FOUR, "--losses", 3, "--measurements", "a.csv"], 2, "one of these at most"),
        (["balance", FOUR, "--range", "H1.supply=1:2"], 2, "goes with --losses"),
        (["targets", EXAMPLES / "streams.csv", "--set", "table.units=MW"], 2, "table.units.NAME=VALUE"),
        (["targets", EXAMPLES / "streams.csv", "--set", "table.sheet.a=b"], 2, "table.sheet=VALUE"),
    ],
)
def test_failures(henkit, arguments, code, message):
    outcome = henkit(*arguments)
    assert (outcome.code, outcome.out, os.listdir()) == (code, "", [])
    assert message in outcome.err


def test_no_input_is_overwritten(henkit):
    hk.save(example("loop"), "a.json")
    Path("s.csv").write_text("H1.supply\n200")
    assert "would replace" in henkit("simulate", "a.json", "-o", "./a.json").err
    assert "would replace" in henkit("sweep", "a.json", "--scenarios", "s.csv", "-o", "s.csv").err
    assert (hk.load("a.json"), Path("s.csv").read_text()) == (example("loop"), "H1.supply\n200")


def test_grid(henkit):
    rows = henkit(
        "sweep",
        FOUR,
        "--grid",
        "H1.supply=80:100:3",
        "--grid",
        "E1.ua=-80:80:2",
        "--outputs",
        "H1.outlet",
        "--json",
    ).json()
    assert [(row["H1.supply"], row["E1.ua"], row["ok"]) for row in rows] == [
        (t, ua, ua > 0) for t in (80, 90, 100) for ua in (-80, 80)
    ]
    assert (rows[2]["H1.outlet"], rows[3]["H1.outlet"]) == (None, approx(39.03460, abs=5e-6))
    assert "39.0346" in henkit("sweep", FOUR, "--grid", "H1.supply=80:100:3").out


@pytest.mark.parametrize("sampler", ["--random", "--sobol"])
def test_chunks_add_up_to_the_whole(henkit, sampler):
    arguments = [
        "sweep",
        FOUR,
        sampler,
        300_001,
        "--range",
        "C2.target=30:70",
        "--optimal",
        "--outputs",
        "cost",
        "--json",
    ]
    statistics = henkit(*arguments, "--outputs", "*.duty", "-o", "all.parquet").json()
    assert pyarrow.parquet.ParquetFile("all.parquet").num_row_groups > 1
    table = pyarrow.parquet.read_table("all.parquet")
    target, cost, ok = (table[name].to_numpy() for name in ("C2.target", "cost", "ok"))
    assert len(np.unique(target)) == 300_001
    assert target[ok].max() < target[~ok].min() == approx(61.076, abs=2e-3)
    assert statistics["infeasible_share"] == approx(1 - ok.mean())
    assert statistics["outputs"]["cost"] == approx(
        {key: getattr(cost[ok], key)() for key in ("mean", "std", "min", "max")}
    )
    assert henkit(*arguments, "-o", "few.csv").json()["outputs"]["cost"] == approx(
        statistics["outputs"]["cost"]
    )
    assert np.array_equal(np.loadtxt("few.csv", delimiter=",", skiprows=1, usecols=0), target)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("time,H1.supply,E1.ua\nMärz,90.5,1080\nx,85,\n", "utf-8-sig"),
        ("Run 3\r\n\r\ntime; H1.supply ;E1.UA;\r\nMärz;90,5;1,08E3;\r\n;;;\r\nx;85;NaN;\r\n", "cp1252"),
        ('"time"\t"H1.supply"\t"E1.ua"\nMärz\t90.5\t1080\nx\t85\t#N/A', "utf-16"),
    ],
)
def test_scenario_files(henkit, text, encoding):
    Path("s.csv").write_bytes(text.encode(encoding))
    first, second = henkit("sweep", FOUR, "--scenarios", "s.csv", "--json").json()
    assert first["H1.outlet"] == approx(
        hk.simulate(example("four_streams", {"H1.supply": 90.5, "E1.ua": 1080}))["H1.outlet"]
    )
    assert (first["time"], second["ok"]) == ("März", False)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("H1.supply\n", "no scenarios"),
        ("a,b\n1,2", "no row of headings"),
        ("H1.suply\n1", "line 1: H1.suply: the network has no such parameter; did you mean 'H1.supply'"),
        ("H1.supply,h2_supply\n1,2", "did you mean 'H2.supply'"),
        ("H1.supply,h1.SUPPLY\n1,2", "two columns"),
        ("run,H1.supply\na,1\nTotal,1", "line 3: the row 'Total' looks like a summary"),
        ("H1.supply,E1.ua\n1,2\n3", "line 3: has 1 cell under"),
        ("H1.supply,E1.ua\n1,5,2", "line 2: has 3 cells"),
        ("H1.supply\n90\n9o", "line 3: H1.supply: '9o' is not a plain number"),
        ("H1.supply\tE1.ua\n90\t1,500", "line 2: E1.ua: '1,500' could have"),
        ("H1.supply;E1.ua\n90,5;1.500", "'1.500' could have"),
    ],
)
def test_bad_scenario_files(henkit, text, message):
    Path("s.csv").write_text(text)
    outcome = henkit("sweep", FOUR, "--scenarios", "s.csv", "-o", "out.csv")
    assert (outcome.code, os.listdir()) == (2, ["s.csv"])
    assert outcome.err.splitlines()[-1].startswith("henkit: s.csv")
    assert message in outcome.err


def test_names_stay_text_in_a_spreadsheet(henkit):
    content = pair(ua=1).to_dict()
    hk.save(hk.Network.from_dict(content | {"hot": {"=1+1": content["hot"]["H"]}}), "a.json")
    Path("s.csv").write_text("note,E.ua\n@SUM(1),1\n-5,2\n")
    assert henkit("sweep", "a.json", "--scenarios", "s.csv", "-o", "out.csv").code == 0
    header, first, second = csv.reader(Path("out.csv").read_text().splitlines())
    assert (header[2], first[0], second[0]) == ("'=1+1.outlet", "'@SUM(1)", "-5")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGBREAK if WINDOWS else signal.SIGTERM])
def test_a_long_sweep_shows_progress_and_leaves_no_file_when_stopped(tmp_path, stop):
    if WINE and stop != signal.SIGINT:
        pytest.skip("Wine 8 does not deliver Ctrl-Break")
    words = ["sweep", CRUDE, "--random", "1000000000", "-o", tmp_path / "out.parquet"]
    kept = ("PATH", "PYTHONPATH", "SYSTEMROOT", "WINEDLLOVERRIDES")
    environment = {key: os.environ[key] for key in kept if key in os.environ}
    with Terminal([sys.executable, "-m", "henkit", *words], environment) as process:
        deadline = time.monotonic() + 60
        while "scenarios" not in process.screen():
            assert time.monotonic() < deadline
        assert not (tmp_path / "out.parquet").exists()
        assert process.stop(stop) == 128 + stop
    assert os.listdir(tmp_path) == []


def test_a_reader_that_has_gone_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as pipe:
        ended = subprocess.run(
            [sys.executable, "-m", "henkit", "--version"],
            stdout=pipe,
            stderr=subprocess.PIPE,
            env=os.environ | {"PYTHONUNBUFFERED": ""},
            check=False,
        )
    assert (ended.returncode, ended.stderr) == (1, b"")


def test_the_command_takes_patterns_and_writes_utf8(tmp_path):
    """Windows would expand the pattern to the file's name, and write in its code page."""
    content = pair(ua=1).to_dict()
    hk.save(
        hk.Network.from_dict(content | {"hot": {"Żar": content["hot"]["H"]}}), tmp_path / "Łódź 工厂.toml"
    )
    (tmp_path / "decoy.outlet").touch()
    words = ["gains", "Łódź 工厂.toml", "--inputs", "E.ua", "--outputs", "*.outlet", "--json"]
    printed = subprocess.check_output([sys.executable, "-m", "henkit", *words], cwd=tmp_path)
    assert "Żar.outlet" in json.loads(printed.decode("utf-8"))["gains"]


def test_the_version(henkit):
    assert henkit("--version") == (0, f"henkit {hk.__version__} ({hk.instruction_set()})\n", "")


def test_import_is_light():
    heavy = "scipy", "highspy", "pyarrow", "typer", "rich", "tabulate"
    code = f"import sys, henkit; print([name for name in {heavy} if name in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_gains(henkit):
    content = henkit("gains", FOUR, "--inputs", "E1.ua", "--outputs", "H*.outlet", "--json").json()
    assert content["gains"] == {
        "H1.outlet": {"E1.ua": approx(-0.07938, abs=5e-6)},
        "H2.outlet": {"E1.ua": approx(0.10561, abs=5e-6)},
    }
    assert "held by CU2.duty" in henkit("gains", FOUR, "--optimal", "--close", "H2.outlet=CU2.duty").out
    assert sum(henkit("gains", FOUR, "--rga", "--json").json()["gains"]["H1.outlet"].values()) == approx(1)


def test_pair(henkit):
    file = EXAMPLES / "structural.toml"
    assert henkit("pair", file, "--json").json()["pairing"]["C1.outlet"] == "E3.hot_bypass"
    assert henkit("pair", file, "--priority", "decoupling_index, relative_order", "--json").json()[
        "bound"
    ] == approx(7 / 3)
    content = henkit(
        "pair", FOUR, "--method", "ssd", "--rga", "0.3:4", "--point", "H1.supply=95,C1.supply=35", "--json"
    ).json()
    assert content["at_points"][0]["point"] == {"H1.supply": 95, "C1.supply": 35}
    assert henkit("pair", file, "--set", "C2.target=50").code == 3
    assert (
        henkit("pair", file, "--rga", "0:1").code
        == henkit("pair", FOUR, "--method", "ssd", "--rga", "a").code
        == 2
    )


def test_control_exports_its_law(henkit):
    assert henkit("control", FOUR, "-o", "law.c").code == 0
    assert "int henkit_law(" in Path("law.c").read_text()


def test_the_ends_of_a_grid_may_state_units_if_the_file_has_them(henkit):
    def swept(name, grid):
        return henkit("sweep", EXAMPLES / f"{name}.toml", "--grid", grid, "--outputs", "cost", "--json")

    rows = swept("plant_oil_loop", "Air.flow=18 t/h:36 t/h:2").json()
    assert [row["Air.flow"] for row in rows] == pytest.approx([5, 10])
    assert "no unit of mass flow" in swept("plant_oil_loop", "Air.flow=18 kW:36 kW:2").err
    assert "with finite numbers" in swept("four_streams", "H1.supply=180 F:200 F:2").err
