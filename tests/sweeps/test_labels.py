"""Data frames and labelled arrays as inputs, and their labels on the results."""

import datetime
import decimal
import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from pytest import approx

import henkit as hk

from tests.support.networks import EXAMPLES, example

FOUR = example("four_streams")
PLAIN = {"H1.supply": [80.0, 90, 100], "E1.ua": [50.0, 60, 70]}
EXPECTED = hk.sweep(FOUR, PLAIN)
HOURS = pd.date_range("2024-03-31", periods=3, freq="h", tz="Europe/Oslo", name="time")


def outlet(supply, ua):
    return approx(hk.simulate(FOUR.replace({"H1.supply": supply, "E1.ua": ua}))["H1.outlet"])


def along(dim, values, labels=None):
    return xr.DataArray(values, dims=dim, coords=None if labels is None else {dim: labels})


@pytest.mark.parametrize(
    "index",
    [
        HOURS,
        pd.Index([7, 3, 7]),
        pd.Index(list("cab"), name="case"),
        pd.CategoricalIndex(list("cab")),
        pd.period_range("2024-01", periods=3, freq="M"),
        pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)], names=["unit", "day"]),
    ],
)
def test_a_frame_keeps_its_index(index):
    frame = pd.DataFrame(PLAIN, index)
    table = pickle.loads(pickle.dumps(hk.sweep(FOUR, frame)))
    assert table == EXPECTED
    found = table.to_pandas(inputs=True)
    pd.testing.assert_frame_equal(found.iloc[:, :2], frame)
    assert list(found)[2:] == list(table.to_pandas()) == [*table, "ok"]
    frame["outlet"] = table.to_pandas()["H1.outlet"]
    assert frame["outlet"].tolist() == EXPECTED["H1.outlet"].tolist()
    assert table.to_xarray()["cost"].to_series().index.tolist() == index.tolist()


def test_plain_columns_give_the_frame_that_they_gave():
    pd.testing.assert_frame_equal(EXPECTED.to_pandas(), pd.DataFrame(EXPECTED.to_dict()))
    assert EXPECTED.to_xarray().sizes == {"scenario": 3}
    with pytest.raises(hk.InputError, match="does not know them"):
        hk.Table({"a": 0}, np.ones((1, 2)), np.ones(2, bool)).to_pandas(inputs=True)


def test_series_are_aligned_by_label():
    frame = pd.DataFrame(PLAIN, HOURS)
    shuffled = frame["E1.ua"].iloc[[2, 0, 1]].tz_convert("UTC")
    table = hk.sweep(FOUR, {"H1.supply": frame["H1.supply"], "E1.ua": shuffled})
    assert (table, table.to_pandas(inputs=True)["E1.ua"].tolist()) == (EXPECTED, PLAIN["E1.ua"])
    assert hk.sweep(FOUR, {"H1.supply": frame["H1.supply"], "E1.ua": PLAIN["E1.ua"]}) == EXPECTED
    frame.index = pd.MultiIndex.from_tuples([(1, 2), (2, 1), (3, 3)], names=["a", "b"])
    assert hk.sweep(FOUR, {"H1.supply": frame["H1.supply"], "E1.ua": frame["E1.ua"].swaplevel()}) == EXPECTED


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        ([1, 2, 4], "it lacks 3"),
        ([1, 2], "it lacks 3"),
        ([1], "it lacks 2"),
        ([4, 3, 2, 1], "H1.supply lacks 4"),
        ([1, 1, 2], "labels repeat"),
        (["1", "2", "3"], "it lacks 1"),
        (HOURS.rename(None), "it lacks 1"),
    ],
)
@pytest.mark.parametrize("kind", [pd.Series, lambda values, labels: along("x", values, labels)])
def test_labels_that_disagree_are_refused(kind, labels, cause):
    inputs = {"H1.supply": kind(PLAIN["H1.supply"], [1, 2, 3]), "E1.ua": kind([70.0] * len(labels), labels)}
    with pytest.raises(hk.InputError, match=f"E1.ua: differs from H1.supply in its .*: {cause}"):
        hk.sweep(FOUR, inputs)


def test_two_dimensions_give_a_grid_and_not_its_diagonal():
    supply = along("feed", PLAIN["H1.supply"], list("lmh")).assign_coords(note=("feed", [1, 2, 3]), site="A")
    supply["feed"].attrs["long_name"] = "kind of feed"
    table = hk.sweep(FOUR, {"H1.supply": supply, "E1.ua": along("year", PLAIN["E1.ua"], [2030, 2020, 2010])})
    found = table.to_xarray(inputs=True)
    assert found["H1.outlet"].sel(feed="l", year=2010).item() == outlet(80, 70)
    assert np.shares_memory(found["cost"].values, table["cost"])
    xr.testing.assert_identical(found["H1.supply"].rename(None), supply)
    assert table.to_pandas(inputs=True).loc["h", 2030][["note", "H1.outlet"]].tolist() == [3, outlet(100, 50)]


def test_labelled_arrays_broadcast_as_in_xarray():
    random, sizes = np.random.default_rng(1), {"a": 3, "b": 3, "c": 2, "d": 1}
    for _ in range(40):
        inputs = {}
        for name in ("H1.supply", "E1.ua", "C1.mcp"):
            dims = random.permutation(list(sizes))[: random.integers(1, 4)].tolist()
            values = FOUR[name] * random.uniform(0.9, 1.1, [sizes[dim] for dim in dims])
            labels = {dim: random.permutation(sizes[dim]) for dim in dims if dim != "c"}
            inputs[name] = xr.DataArray(values, labels, dims)
        whole = xr.broadcast(*inputs.values())
        plain = hk.sweep(FOUR, {name: own.values.ravel() for name, own in zip(inputs, whole, strict=True)})
        expected = whole[0].copy(data=plain["C1.outlet"].reshape(whole[0].shape))
        found = hk.sweep(FOUR, inputs).to_xarray()["C1.outlet"]
        assert found.dims == expected.dims
        xr.testing.assert_equal(found, expected.reindex_like(found))


def test_a_dataset_and_its_coordinates_that_are_parameters():
    given = xr.Dataset({"H1.supply": along("time", PLAIN["H1.supply"], HOURS)}, {"E1.ua": [50, 70]})
    found = hk.sweep(FOUR, given).to_xarray(inputs=True)
    assert found["H1.outlet"].sel({"time": HOURS[1], "E1.ua": 70}).item() == outlet(90, 70)


def test_series_and_frames_beside_other_dimensions():
    supply = pd.Series(PLAIN["H1.supply"], HOURS)
    for ua in (along("size", [50.0, 70]), np.array([[50.0], [70]])):
        found = hk.sweep(FOUR, {"E1.ua": ua, "H1.supply": supply}).to_xarray()["H1.outlet"]
        assert (found.dims[1], found[1, 0].item()) == ("time", outlet(80, 70))
    unnamed = {"E1.ua": along("t", PLAIN["E1.ua"], [4, 5, 6]), "H1.supply": supply.set_axis([4, 5, 6])}
    assert hk.sweep(FOUR, unnamed) == EXPECTED
    wide = pd.DataFrame({"clean": [70, 70, 70], "fouled": [40, 50, 60]}, HOURS).iloc[::-1]
    found = hk.sweep(FOUR, {"H1.supply": supply, "E1.ua": wide}).to_pandas()
    assert found.loc[(HOURS[0], "fouled"), "H1.outlet"] == outlet(80, 40)


@pytest.mark.parametrize(
    ("ua", "message"),
    [
        (along("x", [70.0]), "has 1 entries along 'x', but H1.supply has 3"),
        (along("x", [1.0, 2, 3]).assign_coords(day=("x", [3, 2, 1])), "in its coordinate 'day'"),
        (pd.Series([1.0, 2, 3]), "has an index without a name"),
        (np.ones(3), "has no labels, and could lie along any of 'x' and 'y'"),
        (np.ones((2, 3)), "does not broadcast"),
        (along("x", list("abc")), "must be real numbers"),
        (pl.Series(["1", "2", "3"]), "must be real numbers, not of the type String"),
        (pa.array([datetime.date(2024, 1, 1)]), "must be real numbers, not of the type date"),
    ],
)
def test_what_could_be_paired_wrongly_is_refused(ua, message):
    supply = xr.DataArray(np.full((3, 3), 90.0), {"day": ("x", [1, 2, 3])}, ("x", "y"))
    with pytest.raises(hk.InputError, match=f"E1.ua: .*{message}"):
        hk.sweep(FOUR, {"H1.supply": supply, "E1.ua": ua})


@pytest.mark.parametrize(
    "values",
    [
        np.ma.array([80, 90, 100], mask=[False, True, False]),
        *(pd.Series([80, None, 100], dtype=kind) for kind in ("Float32", "Int64", "int16[pyarrow]", object)),
        pd.Series([80, None, 100], dtype="category"),
        pd.Series([80, pd.NA, 100]),
        pd.array([80, None, 100]),
        *(pa.array([1, None, 80, None, 100], kind)[2:] for kind in (pa.float64(), pa.int64(), pa.uint8())),
        pa.chunked_array([[80.0], [None, 100]]),
        pa.array([80, None, 100]).dictionary_encode(),
        pa.array([decimal.Decimal(80), None, decimal.Decimal(100)]),
        *(pl.Series([80, None, 100]).cast(kind) for kind in (pl.Float64, pl.Int16, pl.Decimal(5, 1))),
        along("x", [80, np.nan, 100]),
    ],
)
def test_missing_values_are_gaps(values):
    table = hk.sweep(FOUR, {"H1.supply": values, "E1.ua": PLAIN["E1.ua"]})
    assert table.status.tolist() == ["ok", "bad_input", "ok"]
    assert np.array_equal(table.array[:, ::2], EXPECTED.array[:, ::2])
    assert table.reason(1).endswith("H1.supply: must be a finite number, not nan")


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: pa.table(frame),
        lambda frame: pa.table(frame.set_index(["time", "status"])),
        lambda frame: pa.RecordBatch.from_pandas(frame),
        lambda frame: pa.table(frame).to_reader(),
        pl.from_pandas,
    ],
)
def test_tables_without_an_index_are_labelled_by_their_times_and_text(convert):
    table = hk.sweep(FOUR, convert(pd.DataFrame({"time": HOURS, "status": list("abc"), **PLAIN})))
    assert table == EXPECTED
    assert table.to_pandas().index.tolist() == list(zip(HOURS, "abc", strict=True))
    assert table.to_xarray()["status (input)"].values.tolist() == list("abc")


def test_the_other_sweeps_align_too():
    def crossed(first, second):
        return pd.Series(first, ["a", "b"]), pd.Series(second[::-1], ["b", "a"])

    net, plain = example("split_one_each"), {"*.ua": [1.0, 2], "*.mcp": [3.0, 5]}
    labelled = dict(zip(plain, crossed(*plain.values()), strict=True))
    assert hk.split_losses(net, labelled).to_dict() == hk.split_losses(net, plain).to_dict()
    train = hk.fehe.load(EXAMPLES / "fehe/hda_6.toml")
    plain = {"exchangers[1]": [0.5, 0.6], "reactor.gain": [2.0, 3]}
    table = hk.fehe.sweep(train, dict(zip(plain, crossed(*plain.values()), strict=True)))
    assert (table, table.to_pandas().index.tolist()) == (hk.fehe.sweep(train, plain), ["a", "b"])


def test_readings_keep_their_times():
    readings = hk.load_readings(pd.DataFrame(PLAIN | {"H1.outlet": [1, 2, 3]}, HOURS), FOUR)
    table = hk.sweep(FOUR, readings)
    assert (table, table.to_pandas().index.tolist()) == (EXPECTED, HOURS.tolist())


def test_other_columns_of_a_frame():
    frame = pd.DataFrame({"time": HOURS, "case": list("abc"), **PLAIN}, [5, 6, 7])
    pd.testing.assert_frame_equal(hk.sweep(FOUR, frame).to_pandas(inputs=True).iloc[:, :4], frame)
    assert hk.sweep(FOUR, frame[list(PLAIN)].to_records(index=False)) == EXPECTED
    assert hk.sweep(FOUR, {"day": np.arange(3).astype("M8[D]"), **PLAIN}).to_pandas().index.name == "day"
    for bad, message in [
        (frame.assign(hour=[1, 2, 3]), "hour: the network has no such parameter"),
        (frame.assign(**{"H2.suply": list("123")}), "H2.suply: must be real numbers"),
        (frame[["E1.ua", "E1.ua"]], "E1.ua: is the name of several columns"),
        (frame[["case"]], "case: must be real numbers"),
        (pl.LazyFrame(PLAIN), r"collect\(\) it first"),
        (pl.Series([1.0]), "must map names"),
    ]:
        with pytest.raises(hk.InputError, match=message):
            hk.sweep(FOUR, bad)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, pa.table])
def test_the_columns_of_a_table_are_not_copied(kind):
    frame = kind({"H1.supply": np.full(500_000, 90.0), "E1.ua": np.full(500_000, 70)})
    tracemalloc.start()
    hk.sweep(FOUR, frame, "cost")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 4.5e6 <= peak < 5e6  # the output and the flags


def test_no_library_is_loaded_unless_it_is_used():
    program = f"""
import sys, numpy as np, henkit as hk
def loaded(): return [name for name in ("pandas", "xarray", "polars") if name in sys.modules]
net = hk.load({str(EXAMPLES / "four_streams.toml")!r})
str(hk.sweep(net, {{"H1.supply": [[80], [90]], "E1.ua": np.ma.array([1, 2])}}))
print(loaded(), "pyarrow" in sys.modules)
import polars
table = hk.sweep(net, polars.DataFrame({{"H1.supply": [80, None], "case": ["a", "b"]}}))
print(loaded())
sys.modules["xarray"] = None
table.to_xarray()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.splitlines() == ["[] False", "['polars']"]
    assert "to_xarray() needs xarray: pip install xarray" in done.stderr
