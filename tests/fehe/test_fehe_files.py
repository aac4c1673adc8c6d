"""Train files and the verb `fehe`."""

import csv
import math
import pickle
import shlex
import subprocess
import sys

import pytest
from pytest import approx

import henkit as hk
from henkit.fehe import Controller, Duties, Furnace, Reactor, Sensors, Sizes, Temperatures, Train

from tests.reference.fehe import example
from tests.support.networks import EXAMPLES, ROOT
from tests.test_docs import blocks

SAVED, TRAINS = ROOT / "tests/data/format1", EXAMPLES / "fehe"
HDA, DUAL = TRAINS / "hda_6.toml", TRAINS / "dual_first_order.toml"


def test_files_saved_in_format_1_open_whole():
    assert hk.fehe.load(SAVED / "train.toml") == Train(
        [0.8, 0.5],
        [0, (0.4, 0.5)],
        Reactor(2, [1, 3], inverse_response=0.5, dead_time=1.5),
        name="Every key beside exchangers",
        bypasses=[0.1, 0.2],
        bypass_gains=[-400, -30],
        furnace=Furnace(0.5, gain=2, load_lag=0.25),
        sensors=Sensors([0.1, 0.1, 0.2]),
        controllers={"furnace": Controller(1, 2), "E2": Controller(-0.02, 0.7)},
    )
    for key, part in {
        "sizes": Sizes([30, math.inf], 10, [0, (2, 3)], 12, "shell_and_tube", 2),
        "temperatures": Temperatures(57, 685, [529, 338], [494, 133], [(), 338], [(), 414]),
        "duties": Duties(57, 685, 529, 2, [160], [338]),
    }.items():
        assert hk.fehe.load(SAVED / f"train_{key}.toml") == Train(**{key: part})


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_round_trips(tmp_path, suffix):
    for train in map(hk.fehe.load, [*TRAINS.glob("*.toml"), *SAVED.glob("train*.toml")]):
        hk.fehe.save(train, tmp_path / f"a{suffix}")
        assert len({train, hk.fehe.load(tmp_path / f"a{suffix}"), pickle.loads(pickle.dumps(train))}) == 1


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "train",
            "[0.8, 0.5]",
            "[0.8, 50]",
            "line 3: exchangers: entry 2 must be a number from 0 to 1, not 50",
        ),
        ("train", "[0.1, 0.2]", "[0.1]", "line 5: bypasses: must have one entry for each exchanger"),
        ("train", "[0.1, 0.2]", "[0.1, 1]", "line 5: bypasses: entry 2"),
        ("train", "-30.0", "30.0", "line 6: bypass_gains: entry 2 must be a negative"),
        (
            "train",
            "dead_time",
            "deadtime",
            "line 12: reactor.deadtime: unknown key; did you mean 'dead_time'",
        ),
        ("train", "[1.0, 3.0]", "[1.0]", "line 11: reactor.inverse_response: needs at least two lags"),
        ("train", "[1.0, 3.0]", "3.0", "line 10: reactor.lags: must be a list"),
        ("train", "lag = 0.5\n", "", "line 14: furnace: the key 'lag' is missing"),
        ("train", "0.7", "0", "line 28: controllers.E2.integral_time: must be a positive"),
        ("train", ".E2", ".E3", "line 26: controllers.E3: 'E3' is no loop"),
        ("train", "format = 1", "format = 2", "line 1: format: 2 is newer"),
        (
            "train",
            "exchangers = [0.8, 0.5]",
            "",
            "needs just one of exchangers, sizes, temperatures and duties",
        ),
        ("train_sizes", "format = 1", "exchangers = [0.5]", "and has exchangers and sizes"),
        ("train_sizes", "format = 1", "steam_generators = [0, 0]", "goes with exchangers"),
        ("train_sizes", "shell_and_tube", "shell", "line 8: sizes.arrangement: must be one of"),
        (
            "train_temperatures",
            "529.0",
            "700",
            "line 6: temperatures.cold_out: entry 1 .* 338 to .* 685, not 700",
        ),
        ("train_temperatures", "133.0", "50", "line 7: temperatures.hot_out: entry 2"),
        ("train_temperatures", "414.0", "300", "line 9: temperatures.steam_outlets: entry 2"),
        ("train_temperatures", "414.0", "[]", "an outlet for each steam temperature"),
        ("train_duties", "160.0", "400", "line 8: duties.steam_duties: entry 1 is 400, .* only 312 left"),
        ("train_duties", "529.0", "700", "line 6: duties.preheat"),
        ("train_duties", "[338.0]", "[]", "one entry for each steam duty"),
    ],
)
def test_bad_files(tmp_path, name, old, new, message):
    (tmp_path / "a.toml").write_text((SAVED / f"{name}.toml").read_text().replace(old, new))
    with pytest.raises(hk.InputError, match=rf"a\.toml.*{message}"):
        hk.fehe.load(tmp_path / "a.toml")


def test_each_kind_of_file_names_its_verb(henkit):
    for file in [HDA, *SAVED.glob("train*.toml")]:
        with pytest.raises(hk.InputError, match=r"hk\.fehe\.load .* `henkit fehe`"):
            hk.load(file)
    assert "`henkit fehe`" in henkit("operate", HDA).err
    refused = henkit("fehe", EXAMPLES / "loop.toml")
    assert (refused.code, "`henkit simulate`" in refused.err) == (2, True)


def test_the_steady_analysis_imports_no_scipy():
    code = f"import sys, henkit; henkit.fehe.analyze(henkit.fehe.load({str(HDA)!r})); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"scipy", "control"} & set(modules.split())


def test_the_verb_analyses_and_ranks(henkit):
    assert henkit("fehe", HDA, "--json").json() == hk.fehe.analyze(example("hda_6")).to_dict()
    assert "Stable without control" in henkit("fehe", HDA, "--set", "reactor.gain=1.2").out
    assert henkit("fehe", HDA, "--set", "reactor=none", "--json").json()["gain_margin"] is None
    ranked = henkit("fehe", TRAINS / "hda_1.toml", HDA, "--json").json()["ranking"]
    assert [entry["name"] for entry in ranked] == ["HDA 6", "HDA 1"]


def test_results_as_tables(tmp_path):
    tuning = hk.fehe.tune(example("hda_1"))
    train, model = tuning.model.train, tuning.model
    for result, column, count in [
        (model.respond({"feed": 10}, samples=2), "time", 2),
        (model.frequency_response([0.1, 1, 10]), "reactor.inlet/feed.imag", 3),
        (tuning, "integral_time", 2),
        (hk.fehe.rank([train, example("hda_6"), example("hda_7")]), "gain_margin", 3),
    ]:
        hk.save(result, tmp_path / "a.xlsx")
        hk.save(result, tmp_path / "a.csv")
        with open(tmp_path / "a.csv") as file:
            assert len([float(row[column]) for row in csv.DictReader(file)]) == count
    hk.save(hk.fehe.analyze(example("hda_6")), tmp_path / "a.csv")
    with open(tmp_path / "a.csv") as file:
        values = {row["name"]: row["value"] for row in csv.DictReader(file)}
    assert float(values["gain_margin"]) == approx(0.55, abs=0.005)


def test_the_verb_sweeps(henkit):
    sweep = ["fehe", TRAINS / "steam.toml", "--grid", "duties.steam_duties[1]=0:160:3"]
    assert henkit(*sweep, "--json").json()["overall_effectiveness"] == approx([0.75, 0.65, None], abs=0.005)
    assert "cannot exist" in henkit(*sweep, "--grid", "reactor.gain=1:2:2", "-o", "a.csv").out
    with open("a.csv") as file:
        assert [row["ok"] for row in csv.DictReader(file)] == ["true"] * 4 + ["false"] * 2


def test_the_verb_sums_up_a_long_sweep(henkit):
    shown = henkit("fehe", HDA, "--grid", "reactor.gain=1:2:5000").out
    assert ("5,000 scenarios" in shown, len(shown.splitlines()) < 30) == (True, True)


def test_parts_may_be_given_as_tables_or_as_they_are():
    reactor = Reactor(2, [1, 3])
    assert Reactor.from_dict(reactor) == Reactor.from_dict({"gain": 2, "lags": [1, 3]}) == reactor


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda train: hk.fehe.save(train, "a.csv"), r"must end in \.toml or \.json"),
        (lambda train: hk.fehe.rank(train), "trains: must be several trains"),
        (lambda train: hk.fehe.rank([train])["HDA 7"], "is not among the trains; did you mean 'HDA 6'"),
        (lambda train: train.replace(["reactor.gain"]), "changes: must map names to values"),
        (lambda train: train.replace({"reactor.gain[1]": 2}), "the train has no such list"),
        (lambda train: train.replace({"reactor": 2, "reactor.gain": 2}), "reactor is not a table"),
        (lambda _: Train([]), "exchangers: must have at least one"),
        (lambda _: Reactor(2, dead_time=1), "dead_time: needs at least one lag"),
        (lambda _: Reactor.from_dict(2), "must be a table or a Reactor"),
        (lambda _: hk.fehe.overall_effectiveness(None), "exchangers: must be a list"),
        (lambda _: Train(duties=Duties(57, 685, 529, 2, [9, 9], [200, 338])), "must have the hottest first"),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(hk.InputError, match=message):
        call(example("hda_6"))


def test_the_verb_tunes_and_responds(henkit):
    first = henkit("fehe", DUAL, "--loops", 2, "-o", "tuned.toml", "--json").json()
    assert list(first["tuning"]["loops"]) == ["furnace", "E1"]
    assert henkit("fehe", "tuned.toml", "--step", "feed=10", "--json").json() == {
        "response": first["response"]
    }
    assert "is unstable" in henkit("fehe", "tuned.toml", "--loops", 0).out
    assert (
        henkit("fehe", "tuned.toml", "--step", "furnace.setpoint=5", "--until", 80, "-o", "a.csv").code == 0
    )
    with open("a.csv") as file:
        *_, last = csv.DictReader(file)
    assert (float(last["time"]), float(last["reactor.inlet"])) == approx((80, 5), abs=1e-3)
    columns = henkit("fehe", "tuned.toml", "--frequency", "--json").json()["frequency_response"]
    assert columns["reactor.inlet/furnace.setpoint.real"][0] == approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["--set", "exchangers[2]=2"], 2, "hda_6.toml: exchangers: entry 2"),
        (["--set", "reactor.gian=2"], 2, "did you mean"),
        (["--grid", "reactor.gain=1:2"], 2, "NAME=LOW:HIGH:COUNT"),
        (["--grid", "reactor.gain=1:2:1e12"], 2, "more than 1,000,000"),
        (["--grid", "reactor.gain=1:2:3", "--loops", 1], 2, "cannot be used together"),
        (["--peak", 2], 2, "needs --loops"),
        (["--frequency", "--until", 2], 2, "cannot be used with"),
        (["--step", "feed=ten"], 2, "not 'ten'"),
        (["-o", "a.doc"], 2, "cannot write"),
        (["--grid", "reactor.gain=1:2:3", "-o", "a.toml"], 2, "cannot write"),
        (["--step", "furnace.setpoint=1"], 2, "its loop is open"),
        (["-o", HDA], 2, "would replace the input"),
        (["--loops", 1, "--set", "reactor.gain=30", "--set", "sensors.lags=[1,1,1]"], 3, "no PI settings"),
    ],
)
def test_the_verb_refuses(henkit, arguments, code, message):
    outcome = henkit("fehe", HDA, *arguments)
    assert (outcome.code, outcome.out) == (code, "")
    assert message in outcome.err


def test_the_file_and_the_commands_of_the_manual(henkit, tmp_path):
    (tmp_path / "a.toml").write_text(blocks("docs/fehe.md", "toml")[0])
    assert hk.fehe.load(tmp_path / "a.toml").overall_effectiveness == example("hda_5").overall_effectiveness
    for line in blocks("docs/fehe.md", "sh")[0].splitlines():
        words = (ROOT / word if word.startswith("examples/") else word for word in shlex.split(line)[1:])
        assert henkit(*words).code == 0
