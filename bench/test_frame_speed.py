"""What shapes and labels add to a sweep of ready, flat arrays."""

import tracemalloc
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray

import henkit as hk

CRUDE = hk.load(Path(__file__).parent.parent / "examples" / "crude_train.toml")
NAMES = ("H1.supply", "E3.ua", "C1.mcp")


def axes_of(shape):
    values = (CRUDE[name] * np.linspace(0.9, 1.1, size) for name, size in zip(NAMES, shape, strict=False))
    return dict(zip(NAMES, np.ix_(*values), strict=False))


def raveled(axes):
    return dict(zip(axes, (array.ravel() for array in np.broadcast_arrays(*axes.values())), strict=True))


def rated(inputs):
    return hk.sweep(CRUDE, inputs, "C1.outlet", threads=1)


@pytest.mark.parametrize("shape", [(3000, 3000), (100, 100, 100), (500_000, 2)], ids=str)
def test_a_grid(compare, report, shape):
    axes = axes_of(shape)
    flat = raveled(axes)
    ours, plain = compare(
        f"a grid of {shape}",
        lambda: rated(axes),
        lambda: rated(flat),
        against="ready flat arrays",
        at_most=1.5 if shape[-1] >= 32 else 2,
        rounds=3,
        per=np.prod(shape),
    )
    assert np.array_equal(ours["C1.outlet"].ravel(), plain["C1.outlet"])
    labelled = {name: xarray.DataArray(values.ravel(), dims=name[:2]) for name, values in axes.items()}
    rated(labelled)  # xarray loads modules at its first use
    tracemalloc.start()
    table = rated(labelled)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    report(
        f"a grid of {shape}: memory beside its results",
        (peak - table.array.nbytes - table.ok.nbytes) / 1e3,
        "kB",
    )


@pytest.mark.parametrize("rows", [8760, 1_000_000])
def test_a_data_frame(compare, rows):
    random = np.random.default_rng(0)
    columns = {name: CRUDE[name] * random.uniform(0.9, 1.1, rows) for name in NAMES}
    frame = pandas.DataFrame(columns, pandas.date_range("2024", periods=rows, freq="min"))
    ours, plain = compare(
        f"a data frame of {rows:,} rows",
        lambda: rated(frame),
        lambda: rated(columns),
        against="its arrays",
        at_most=3 if rows < 10**5 else 1.2,
        rounds=20,
        per=rows,
    )
    assert ours == plain
