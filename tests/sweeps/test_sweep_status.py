"""What a sweep says of the scenarios that fail."""

import gc
import json
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas
import pyarrow.parquet
import pytest
from pytest import approx

import henkit as hk
from henkit.cluster.dispatch import pool_of
from henkit.common.sharing import once_released
from henkit.sweeps.parts import PartedSweep
from henkit.sweeps.sampling import Grid
from henkit.sweeps.statistics import Statistics

from tests.support.networks import EXAMPLES, ROOT, example
from tests.support.system import WINE

FOUR = example("four_streams")
INPUTS = {"C2.target": [40, 95, 45, 45], "E1.ua": [70, 70, -1, np.nan]}
OPERATED = ["ok", "infeasible", "bad_input", "bad_input"]


def raised(call):
    with pytest.raises((hk.InputError, hk.Infeasible)) as error:
        call()
    return str(error.value)


@pytest.mark.parametrize("on_executor", [False, True])
@pytest.mark.parametrize("optimal", [False, True])
def test_the_status_and_the_sentence_of_a_single_call(optimal, on_executor):
    with ThreadPoolExecutor(2) as pool:
        table = hk.sweep(FOUR, INPUTS, optimal=optimal, executor=pool if on_executor else None)
    assert table.status.tolist() == (OPERATED if optimal else ["ok", "ok", "bad_input", "bad_input"])
    assert (table.ok == (table.status == "ok")).all()
    for scenario in np.flatnonzero(~table.ok):
        changes = {name: float(values[scenario]) for name, values in INPUTS.items()}
        assert table.reason(scenario) == raised(lambda changes=changes: hk.operate(FOUR.replace(changes)))
    assert (table.reason(0), table.reason(-1)) == ("", table.reason(3))
    with pytest.raises(hk.InputError, match="scenario: must be a whole number from -4 to 3"):
        table.reason(4)


def test_patterns_single_numbers_and_other_kinds_of_array():
    inputs = {
        "*.ua": np.ma.array([70, 70], mask=[False, True]),
        "H1.supply": 90,
        "H1.mcp": pandas.Series([25.0, 25.0], index=[7, 3]),
    }
    assert "E1.ua" in hk.sweep(FOUR, inputs).reason(1)
    assert "C2 leaves at" in hk.sweep(FOUR, {"C2.target": 95}, optimal=True).reason(0)


def test_a_table_neither_holds_nor_needs_the_inputs():
    given = np.array([70, -5.0, 80])
    table, alive = hk.sweep(FOUR, {"E1.ua": given}), weakref.ref(given)
    given[1] = -6
    del given
    gc.collect()
    assert (alive(), table.reason(1).endswith("not -5")) == (None, True)
    assert hk.sweep(FOUR, {"E1.ua": [70, 80]})._failures is None


@pytest.mark.parametrize("on_executor", [False, True])
@pytest.mark.parametrize("optimal", [False, True])
def test_every_sweep_fills_out(optimal, on_executor):
    out = np.zeros((1, 4))
    with ThreadPoolExecutor(2) as pool:
        options = {"optimal": optimal, "executor": pool if on_executor else None}
        table = hk.sweep(FOUR, INPUTS, "cost", out=out, **options)
        with pytest.raises(hk.InputError, match=r"out: must be .* shape \(1, 4\)"):
            hk.sweep(FOUR, INPUTS, "cost", out=np.zeros((1, 5)), **options)
    assert table == hk.sweep(FOUR, INPUTS, "cost", optimal=optimal)
    assert (np.shares_memory(table.array, out), out.flags.writeable) == (True, True)
    assert table.reason(2).endswith("not -1")


def test_only_so_many_failures_are_kept(monkeypatch):
    monkeypatch.setattr("henkit.sweeps.sweep._KEPT_OF_RATINGS", 2)
    table = hk.sweep(FOUR, {"E1.ua": [-1, 70, -2, -3]})
    assert table.reason(2).endswith("not -2")
    assert "not allowed. The table keeps the inputs of its first 2 failed" in table.reason(3)


def test_the_reversal_and_the_time_limit():
    net = hk.load(ROOT / "tests/data/faults/dearer_than_needed.toml")
    same = {name: [net[name]] * 2 for name in net.names("*.supply")[:1]}
    assert hk.sweep(net, same, optimal=True)["cost"] == approx(142.598, abs=1e-3)
    assert hk.sweep(net, same, optimal=True, reversal="if_needed")["cost"] == approx(191.58, abs=1e-2)
    hasty = hk.sweep(net, same, optimal=True, time_limit=0)
    assert (hasty.status.tolist(), np.isnan(hasty["cost"]).all()) == (["unsolved"] * 2, True)
    assert "the search ended before" in hasty.reason(0)
    with pytest.raises(hk.InputError, match="reversal: must be one of"):
        hk.sweep(net, same, optimal=True, reversal="never")


def test_a_balance_that_does_not_settle_is_no_bad_input(monkeypatch):
    net, balanced = example("split_one_each"), hk._core.sweep_balanced
    supply = net.names("*.supply")[0]

    def failing_first(*arguments):
        values, ok, _ = balanced(*arguments)
        values[:, 0], ok[0] = np.nan, False
        return values, ok, [0]

    monkeypatch.setattr(hk._core, "sweep_balanced", failing_first)
    table = hk.sweep(net, {supply: [net[supply], np.nan, net[supply]]}, balance="jaeschke")
    assert table.status.tolist() == ["unsolved", "bad_input", "ok"]
    assert "do not settle" in table.reason(0)
    assert table.reason(1) == raised(lambda: net.replace({supply: np.nan}))


def test_a_scenario_that_fails_only_in_the_sweep(monkeypatch):
    optimum = hk._core.sweep_optimum

    def unsolved(*arguments):
        values, codes = optimum(*arguments)
        return values * np.nan, np.full_like(codes, 3)

    monkeypatch.setattr(hk._core, "sweep_optimum", unsolved)
    table = hk.sweep(FOUR, {"H1.supply": [90]}, optimal=True)
    assert table.status.tolist() == ["unsolved"]
    assert table.reason(0).endswith("but hk.operate finds one at a cost of 3")


@pytest.mark.parametrize(
    ("file", "name", "bad"),
    [
        ("sizes", "sizes.ua[1]", -1.0),
        ("duties", "duties.preheat", 1e6),
        ("temperatures", "temperatures.cold_out[1]", 1e6),
    ],
)
def test_a_train_that_cannot_exist(file, name, bad):
    train = hk.fehe.load(ROOT / f"tests/data/format1/train_{file}.toml")
    table = hk.fehe.sweep(train, {name: [bad]})
    assert (table.status[0], table.reason(0)) == ("bad_input", raised(lambda: train.replace({name: bad})))


def test_pickles_keep_the_reasons_and_older_ones_open():
    table = hk.sweep(FOUR, INPUTS, optimal=True)
    again = pickle.loads(pickle.dumps(table))
    assert (again, again.status.tolist(), again.reason(1)) == (table, OPERATED, table.reason(1))
    old = pickle.loads((ROOT / "tests/data/pickles/table.pickle").read_bytes())
    assert old["cost"] == approx(table["cost"], nan_ok=True)
    assert (old.status.tolist(), "no answer" in old.reason(1)) == (["ok", *["unsolved"] * 3], True)


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx", "json"])
def test_files_have_the_status(henkit, tmp_path, ending):
    def column(path, name):
        if ending == "xlsx":
            return list(
                {own[0]: own[1:] for own in openpyxl.load_workbook(path).active.iter_cols(values_only=True)}[
                    name
                ]
            )
        if ending == "json":
            return list(pandas.DataFrame(json.loads(path.read_text()))[name])
        return list((pandas.read_csv if ending == "csv" else pandas.read_parquet)(path)[name])

    hk.save(hk.sweep(FOUR, INPUTS, optimal=True), tmp_path / f"a.{ending}")
    assert column(tmp_path / f"a.{ending}", "status") == OPERATED
    pandas.DataFrame(INPUTS | {"status": list("abcd")}).to_csv("in.csv", index=False)
    words = "sweep", EXAMPLES / "four_streams.toml", "--scenarios", "in.csv", "--optimal", "-o", f"b.{ending}"
    assert "3 (75 %) not ok: 2 bad input, 1 infeasible" in henkit(*words).out
    assert [column(tmp_path / f"b.{ending}", name) for name in ("status", "status_")] == [
        list("abcd"),
        OPERATED,
    ]


def test_the_command_counts_by_status_and_takes_the_flags(henkit):
    words = "sweep", EXAMPLES / "four_streams.toml", "--grid", "C2.target=40:95:2", "--optimal"
    counts = henkit(*words, "--stats", "--json").json()["status"]
    assert counts == {"ok": 1, "bad_input": 0, "infeasible": 1, "unsolved": 0}
    assert henkit(*words).out.split()[-2:] == ["no", "infeasible"]
    file = ROOT / "tests/data/faults/dearer_than_needed.toml"
    net = hk.load(file)
    name = net.names("*.supply")[0]
    words = "sweep", file, "--grid", f"{name}={net[name]}:{net[name]}:1", "--optimal", "--json"
    assert henkit(*words, "--reversal", "if_needed").json()[0]["cost"] == approx(191.58, abs=1e-2)
    assert henkit(*words, "--time-limit", 0).json()[0]["status"] == "unsolved"


def parted(path, **options):
    grid = Grid({"C2.target": (40.0, 95.0, 4.0)})
    sweep = PartedSweep(FOUR, grid, ("cost",), optimal=True, part_size=3, path=path, **options)
    with ThreadPoolExecutor(1) as pool:
        return sweep, sweep.run(pool_of(pool), sweep.finished(), lambda done: None).to_dict()["status"]


def test_a_folder_has_statuses_and_one_reversal(tmp_path):
    _, counts = parted(tmp_path, reversal="if_needed")
    status = pyarrow.parquet.read_table(tmp_path)["status"].to_pylist()
    assert counts == {name: status.count(name) for name in counts}
    assert (status[0], status[-1]) == ("ok", "infeasible")
    once_released((tmp_path / "part-00001.parquet").unlink)  # Arrow closes it on another thread
    with pytest.raises(hk.InputError, match="with other reversal;"):
        parted(tmp_path, reversal="if_cheaper")
    sweep, again = parted(tmp_path)
    assert (sweep.reversal, again) == ("if_needed", counts)


def test_a_folder_that_cannot_be_used_is_named_with_the_cause(tmp_path):
    (tmp_path / "odd/_sweep.json").mkdir(parents=True)
    (tmp_path / "circle").symlink_to("circle")
    (tmp_path / "unmounted").symlink_to("nowhere")
    for name, cause in [
        ("odd", r"its _sweep\.json cannot be read"),
        ("circle", "cannot be read"),
        ("unmounted", "cannot be made"),
    ]:
        if WINE and name == "circle":
            pytest.skip("Wine 8 makes no symbolic links")
        with pytest.raises(hk.InputError, match=f"{name}: {cause}: "):
            parted(tmp_path / name)


def test_a_folder_without_a_reversal_is_finished_as_it_was_begun(tmp_path):
    for file in (ROOT / "tests/data/format1/optimal_sweep").iterdir():
        (tmp_path / file.name).write_bytes(file.read_bytes())
    with pytest.raises(hk.InputError, match="with other reversal;"):
        parted(tmp_path, reversal="if_cheaper")
    sweep, counts = parted(tmp_path)
    assert (sweep.reversal, counts["infeasible"], counts["unrecorded"] > 0) == ("if_needed", 1, True)
    assert [pyarrow.parquet.read_schema(part).names for part in sorted(tmp_path.glob("part*"))] == [
        ["C2.target", "cost", "ok"]
    ] * 2


def test_counts_survive_a_footer():
    statistics = Statistics(("cost",))
    statistics.add(hk.sweep(FOUR, INPUTS, "cost", optimal=True))
    assert Statistics.restored(json.loads(json.dumps(statistics.state()))).to_dict() == statistics.to_dict()
