"""Inputs that broadcast, and results of their shape."""

import csv
import pickle
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import henkit as hk

from tests.support.networks import example

FOUR = example("four_streams")
SUPPLIES, AREAS = np.array([80.0, 90, 100]), np.array([70, -1.0, 60, 80])
GRID = {"H1.supply": SUPPLIES[:, None], "E1.ua": AREAS}


def raveled(inputs):
    return dict(zip(inputs, (array.ravel() for array in np.broadcast_arrays(*inputs.values())), strict=True))


def awkward(random, shape, centre):
    """Of some of the axes, in any order of memory, with gaps, backwards, and of any type."""
    own = [size if random.random() < 0.6 else 1 for size in shape][random.integers(len(shape)) :]
    order = random.permutation(len(own))
    memory = (centre * random.uniform(0.9, 1.1, [2 * own[axis] for axis in order])).astype(
        random.choice(["f8", "f4", "i8", "i4", ">f8"])
    )
    cuts = [
        (slice(None, None, 2), slice(None, None, -2), slice(own[axis]))[random.integers(3)] for axis in order
    ]
    return memory[tuple(cuts)].transpose(np.argsort(order))


def test_any_layout_gives_the_bits_of_the_expanded_arrays():
    random = np.random.default_rng(0)
    for case in range(300):
        shape = random.choice([1, 2, 3, 5, 33], random.integers(1, 5), p=[0.2, 0.25, 0.2, 0.2, 0.15])
        inputs = {name: awkward(random, shape, FOUR[name]) for name in ("H1.supply", "E1.ua", "C1.mcp")}
        table, plain = hk.sweep(FOUR, inputs, threads=1 + case % 2), hk.sweep(FOUR, raveled(inputs))
        assert table.shape == np.broadcast_shapes(*(array.shape for array in inputs.values()))
        assert np.array_equal(table.array, plain.array.reshape(-1, *table.shape))


@pytest.mark.parametrize("on_executor", [False, True])
@pytest.mark.parametrize("how", [{}, {"optimal": True}, {"balance": "jaeschke"}])
def test_every_kind_of_sweep_has_the_shape(how, on_executor):
    net = example("split_one_each") if "balance" in how else FOUR
    supply, ua = net.names("*.supply")[0], net.names("*.ua")[0]
    inputs = {supply: net[supply] + np.linspace(-1, 1, 25)[:, None], ua: net[ua] * np.array([1, -1, 1.1])}
    plain = hk.sweep(net, raveled(inputs), **how)
    out = np.zeros((len(plain), 25, 3))
    with ThreadPoolExecutor(2) as pool:
        table = hk.sweep(net, inputs, out=out, executor=pool if on_executor else None, **how)
    assert table["cost"].shape == table.ok.shape == table.status.shape == table.shape == (25, 3)
    np.testing.assert_allclose(out.reshape(len(plain), -1), plain.array, rtol=1e-9)
    assert np.shares_memory(table["cost"], out)
    assert table.status[7].tolist() == ["ok", "bad_input", "ok"]
    assert table.reason((7, 1)) == table.reason(22) == table.reason((-18, -2)) == plain.reason(22) != ""
    assert str(table).startswith("75 scenarios (25 by 3), 50 ok, 25 bad input")


def test_a_grid_expands_no_input():
    axis = np.linspace(0.9, 1.1, 1000)
    inputs = {
        "H1.supply": 90 * axis[:, None],
        "E1.ua": np.broadcast_to((70 * axis).astype(np.int32), (1000, 1000)),
    }
    tracemalloc.start()
    hk.sweep(FOUR, inputs, "H1.outlet")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 9e6 <= peak < 9.5e6  # the output and the flags


def test_arrays_of_one_entry_and_of_none():
    one, three = (hk.sweep(FOUR, {"H1.supply": SUPPLIES, "E1.ua": [60] * count}) for count in (1, 3))
    assert one == three
    for optimal in (False, True):
        empty = hk.sweep(FOUR, {"H1.supply": np.empty((0, 1)), "E1.ua": AREAS}, optimal=optimal)
        assert (empty["cost"].shape, len(empty.to_pandas(inputs=True))) == ((0, 4), 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": GRID | {"C1.mcp": np.ones((2, 4))}}, r"C1.mcp: has the shape \(2, 4\).* \(3, 1\) of H1"),
        ({"inputs": {"H1.supply": np.broadcast_to(90.0, (2**21, 2**21))}}, "more than 1,099,511,627,776"),
        ({"inputs": {"H1.supply": np.ones((1,) * 33)}}, "may have 32 dimensions"),
        ({"inputs": GRID, "out": np.zeros((1, 12))}, r"out: .* shape \(1, 3, 4\)"),
        ({"inputs": GRID, "out": np.zeros((1, 3, 5))[..., :4]}, "out: .* contiguous rows"),
        ({"inputs": GRID, "out": np.zeros((1, 4, 3)).transpose(0, 2, 1), "optimal": True}, "contiguous rows"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(hk.InputError, match=message):
        hk.sweep(FOUR, outputs="cost", **arguments)


def test_out_must_not_overlap_any_row_of_an_input():
    memory = np.full((2, 3, 4), 90.0)
    with pytest.raises(hk.InputError, match="out: must not share memory"):
        hk.sweep(FOUR, {"H1.supply": memory.reshape(6, 4)[:5:2]}, "cost", out=memory[1:])


@pytest.mark.parametrize("scenario", [(3, 0), (0,), (0, 0, 0), 12, 0.5, "a"])
def test_a_scenario_outside_the_grid(scenario):
    with pytest.raises(hk.InputError, match="scenario: must be"):
        hk.sweep(FOUR, GRID).reason(scenario)


@pytest.mark.parametrize("expanded", [False, True])
def test_the_inputs_label_the_axes(expanded, tmp_path):
    inputs = {name: np.broadcast_to(GRID[name], (3, 4)).copy() for name in GRID} if expanded else GRID
    table = pickle.loads(pickle.dumps(hk.sweep(FOUR, inputs, ["H1.outlet", "E1.ua"])))
    outlet = pytest.approx(hk.simulate(FOUR.replace({"H1.supply": 100, "E1.ua": 60}))["H1.outlet"])
    assert table.to_pandas().loc[(100, 60), "H1.outlet"] == outlet
    found = table.to_xarray()
    assert found["H1.outlet"].sel({"H1.supply": 100, "E1.ua (input)": 60}).item() == outlet
    assert found["status"].sel({"E1.ua (input)": -1}).values.tolist() == ["bad_input"] * 3
    hk.save(table, tmp_path / "grid.csv")
    row = list(csv.DictReader((tmp_path / "grid.csv").read_text(encoding="utf-8").splitlines()))[10]
    assert [float(row[name]) for name in ("H1.supply", "E1.ua (input)", "H1.outlet")] == [100, 60, outlet]


def test_an_axis_with_two_inputs_has_numbers():
    table = hk.sweep(FOUR, GRID | {"H2.supply": SUPPLIES[:, None] - 10, "C1.mcp": 45})
    assert table.to_pandas().index.names == ["dim_0", "E1.ua"]
    found = table.to_xarray(inputs=True)
    assert (found["H2.supply"].dims, found["C1.mcp"].dims) == (("dim_0",), ())
    assert table.to_pandas(inputs=True).iloc[5, :3].tolist() == [90, 80, 45]


@pytest.mark.parametrize("optimal", [False, True])
def test_inputs_that_have_changed_are_never_shown(optimal):
    few, many = np.linspace(89, 91, 10), np.linspace(89, 91, 10_000)
    small, large = (hk.sweep(FOUR, {"H1.supply": x}, optimal=optimal) for x in (few, many))
    assert (large.to_pandas(inputs=True)["H1.supply"] == many).all()
    few += 1
    many[slice(None) if optimal else 4321] += 1e-2
    assert small.to_pandas(inputs=True)["H1.supply"][0] == 89
    with pytest.raises(hk.InputError, match=r"inputs: cannot be shown: .* have changed since the sweep"):
        large.to_pandas(inputs=True)
    assert len(large.to_pandas()) == 10_000


def test_a_pickle_leaves_large_inputs_behind():
    supplies = np.linspace(89, 91, 10_000)
    table = hk.sweep(FOUR, {"H1.supply": supplies, "H2.supply": supplies + 40}, "cost")
    saved = pickle.dumps(table)
    assert len(saved) < 1.2 * table.array.nbytes
    with pytest.raises(hk.InputError, match="pickled"):
        pickle.loads(saved).to_pandas(inputs=True)
    assert (table.to_pandas(inputs=True)["H1.supply"] == supplies).all()
    grid = hk.sweep(FOUR, {"H1.supply": supplies[:, None], "E1.ua": [60, 70]}, "cost")
    assert pickle.loads(pickle.dumps(grid)).to_pandas().index.equals(grid.to_pandas().index)


def test_a_column_does_not_keep_its_whole_array_alive():
    wide = np.random.default_rng(0).uniform(89, 91, (10_000, 20))
    table, alive = hk.sweep(FOUR, {"H1.supply": wide[::-1, 3]}), weakref.ref(wide)
    assert (table.to_pandas(inputs=True)["H1.supply"] == wide[::-1, 3]).all()
    del wide
    assert alive() is None
    with pytest.raises(hk.InputError, match="no longer exists"):
        table.to_pandas(inputs=True)


def test_inputs_far_larger_than_the_results_are_let_go(monkeypatch):
    monkeypatch.setattr("henkit.steady.kept._HELD_VALUES", 10_000)
    inputs = {name: np.full(5000, FOUR[name]) for name in FOUR.names("*.supply") + FOUR.names("*.mcp")}
    table, alive = hk.sweep(FOUR, inputs, "cost"), weakref.ref(inputs["H1.supply"])
    del inputs
    assert alive() is None
    with pytest.raises(hk.InputError, match="far larger than its results"):
        table.to_pandas(inputs=True)
