import _thread
import math
import random
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.support.generators import make_site
from tests.support.networks import example, pair, random_network, random_plant, rows

KEYS = ("supply", "mcp", "ua", "hot_bypass", "cold_bypass", "duty", "price", "fraction1")


def scenarios(net, rng, count, share, extremes):
    columns = {}
    for name in net.names():
        item, _, key = name.partition(".")
        if key not in KEYS or (key == "duty" and item in net.exchangers) or rng.random() > share:
            continue
        high = {"supply": 300, "fraction1": net[name]}.get(key, 1 if "bypass" in key else 60)
        columns[name] = rng.uniform(0.02 * high, high, count)
        if extremes and key in ("mcp", "ua", "hot_bypass", "fraction1"):
            columns[name][rng.integers(count)] = rng.choice(
                {"mcp": [0, math.inf], "hot_bypass": [0, 1]}.get(key, [0])
            )
    return columns


@pytest.mark.parametrize("share", [0.1, 0.4, 1])
def test_agrees_with_single_ratings(instruction_set, share):
    for seed in range(40):
        net = hk.Network.from_dict(random_network(random.Random(seed)) if seed % 4 else random_plant(seed))
        columns = scenarios(net, np.random.default_rng(seed), 37, share, extremes=seed % 2)
        table = hk.sweep(net, columns, ["*"])
        for s, changes in list(enumerate(rows(columns)))[:: 1 if seed % 2 else 6]:
            try:
                expected = hk.simulate(net.replace(changes)).to_dict()
            except hk.InputError:
                assert not table.ok[s]
            else:
                assert table.ok[s]
                np.testing.assert_allclose(
                    [table[name][s] for name in expected], list(expected.values()), rtol=1e-10, atol=1e-8
                )


@pytest.mark.parametrize("keys", [("supply",), ("ua",), ("supply", "mcp", "ua")])
@pytest.mark.parametrize("reach", [3, 30])
def test_a_large_network(instruction_set, keys, reach):
    net, rng = hk.Network.from_dict(make_site(400, 3, reach)), np.random.default_rng(0)
    columns = {name: net[name] * rng.uniform(0.8, 1.2, 150) for key in keys for name in net.names(f"*.{key}")}
    table = hk.sweep(net, columns, ["*.outlet", "E7.duty"])
    for s in (0, 77, 149):
        expected = hk.simulate(net.replace({name: column[s] for name, column in columns.items()}))
        assert table.array[:, s] == approx([expected[name] for name in table], rel=1e-12)


def test_vector_counterflow_keeps_its_precision(instruction_set):
    ntu, ratio = (
        grid.ravel()
        for grid in np.meshgrid(np.geomspace(1e-12, 1000, 300), [1e-12, 0.3, 1 - 1e-9, 1 - 2**-53, 1])
    )
    table = hk.sweep(pair((1, 1), (0, 1), ua=1), {"E.ua": ntu, "C.mcp": 1 / ratio}, ["E.duty"])
    assert table["E.duty"] == approx(hk.effectiveness(ntu, ratio), rel=1e-13, abs=0)


@pytest.mark.parametrize("count", [0, 1, 7, 31, 32, 33, 63, 64, 65, 1000])
def test_any_number_of_scenarios(instruction_set, count):
    supply = np.arange(count) + 10.0
    table = hk.sweep(pair(ua=2.5), {"H.supply": supply})
    assert table["C.outlet"] == approx(supply / 9)
    assert table.ok.tolist() == [True] * count


@pytest.mark.parametrize(
    ("name", "bad"),
    [
        ("H1.supply", math.nan),
        ("H1.supply", math.inf),
        ("H1.mcp", -1),
        ("E1.ua", -1e-300),
        ("E1.ua", math.nan),
        ("E2.hot_bypass", 1.01),
        ("SH.fraction1", 1.2),
        ("SH.fraction1", -0.1),
        ("C1.target", math.nan),
        ("E4.ua", -1),
    ],
)
def test_a_bad_scenario_leaves_its_neighbours_untouched(instruction_set, name, bad):
    net = example("structural")
    values = np.full(100, net[name]) * np.linspace(0.9, 1.1, 100)
    clean = hk.sweep(net, {name: values}, ["H1.outlet", "cost"])
    values[[0, 45, 99]] = bad
    table = hk.sweep(net, {name: values}, ["H1.outlet", "cost"])
    assert np.flatnonzero(~table.ok).tolist() == [0, 45, 99]
    assert np.isnan(table.array[:, ~table.ok]).all()
    assert np.array_equal(table.array[:, table.ok], clean.array[:, table.ok])


def test_values_that_clash_are_bad():
    three = hk.Network(
        cold={"C": hk.Stream(supply=1, mcp=1, target=(0, 5), path=["S", "U"])},
        splits={"S": hk.Split(branches=[[], [], []])},
        heaters={"U": hk.Heater(max_duty=3)},
    )
    assert hk.sweep(three, {"S.fraction1": [0.2, 0.5, 0.6], "S.fraction2": 0.5}).ok.tolist() == [
        True,
        True,
        False,
    ]
    assert hk.sweep(three, {"S.fraction1": [0.1], "S.fraction2": 0.9}).ok.all()
    assert hk.sweep(three, {"U.duty": [3, 4]}).ok.tolist() == [True, False]
    assert hk.sweep(three, {"C.target_low": [5, 6]}).ok.tolist() == [True, False]
    assert hk.sweep(pair((2, math.inf), (1, math.inf), ua=1), {"E.ua": [1, math.inf]}).ok.tolist() == [
        True,
        False,
    ]


def test_kinds_of_array():
    net, values = example("four_streams"), np.arange(60.0, 160.0)
    expected = hk.sweep(net, {"H1.supply": values})
    unaligned = np.ndarray(100, np.float64, bytearray(801), offset=1)
    unaligned[:] = values
    kinds = [values.astype(kind) for kind in (np.float32, np.int64, np.int16, ">f8", object)]
    for column in [
        *kinds,
        unaligned,
        np.repeat(values, 3)[::3],
        values[::-1].copy()[::-1],
        values.tolist(),
        range(60, 160),
    ]:
        assert hk.sweep(net, {"H1.supply": column}) == expected
    assert hk.sweep(net, {"H1.supply": np.ma.masked_greater(values, 158.5)}).ok.tolist() == [True] * 99 + [
        False
    ]


def test_scalars_and_patterns():
    net, values = example("four_streams"), np.linspace(80, 100, 40)
    for ua in (70.0, 30):
        assert hk.sweep(net, {"H1.supply": values, "*.ua": ua}) == hk.sweep(
            net.replace({"*.ua": ua}), {"H1.supply": values}
        )
    assert hk.sweep(net, {}, "H?.outlet").names == ("H1.outlet", "H2.outlet")
    assert hk.sweep(net, {})["H1.outlet"] == approx([39.03460], abs=5e-6)


def test_inputs_are_not_copied():
    net, values = example("four_streams"), np.full((2, 1_000_000), 90.0)
    columns = {
        "H1.supply": values[0],
        "H2.supply": values.astype(np.float32)[1],
        "C1.supply": values.ravel()[::2],
    }
    tracemalloc.start()
    hk.sweep(net, columns, ["H1.outlet"])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 9e6 <= peak < 9.5e6  # the output and the flags


def test_threads_and_chunks_change_no_bit(instruction_set):
    net = hk.Network.from_dict(make_site(40))
    columns = scenarios(net, np.random.default_rng(0), 20_001, 0.7, extremes=True)
    expected = hk.sweep(net, columns, threads=1)
    assert hk.sweep(net, columns, threads=5) == expected
    assert np.array_equal(
        hk.sweep(net, {name: column[13:90] for name, column in columns.items()}).array,
        expected.array[:, 13:90],
    )


def test_several_python_threads_share_a_network():
    net, fresh = (hk.Network.from_dict(make_site(24)) for _ in range(2))
    jobs = [
        ({name: np.linspace(0.9, 1.1, 600) * net[name]}, optimal)
        for name in net.names("H*.[sm][uc]*")
        for optimal in (False, True)
    ]
    with ThreadPoolExecutor(6) as pool:
        tables = list(pool.map(lambda job: hk.sweep(net, job[0], optimal=job[1], threads=2), jobs))
    for table, (columns, optimal) in zip(tables, jobs, strict=True):
        np.testing.assert_allclose(
            table.array, hk.sweep(fresh, columns, optimal=optimal, threads=1).array, rtol=1e-10
        )


@pytest.mark.parametrize("optimal", [False, True])
def test_ctrl_c_stops_a_sweep_and_the_gil_is_free(optimal):
    net, reports = hk.Network.from_dict(make_site(400)), []
    count, interrupt = 5_000_000, threading.Thread(target=_thread.interrupt_main)

    def progress(done):
        reports.extend([done] if done else [])
        if len(reports) == 1 and done:
            interrupt.start()

    with pytest.raises(KeyboardInterrupt):
        hk.sweep(net, {"*.mcp": np.broadcast_to(30.0, count)}, ["H1.outlet"], optimal, progress=progress)
    assert 0 < reports[-1] < count / 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": {"H1.suply": [1]}}, "did you mean 'H1.supply'"),
        ({"inputs": {"H1.outlet": [1]}}, "H1.outlet: is a result"),
        ({"inputs": {"SH.fraction2": [1]}}, "last branch"),
        ({"inputs": {"X*.ua": [1]}}, "matches no parameter"),
        ({"inputs": {3: [1]}}, "a name is text"),
        ({"inputs": [1, 2]}, "must map names"),
        ({"inputs": {"H1.supply": [1, 2], "E1.ua": [1, 2, 3]}}, "E1.ua: has 3 values, but H1.supply has 2"),
        ({"inputs": {"H1.supply": np.ones((2, 2)), "E1.ua": [1, 2, 3]}}, "E1.ua: has the shape"),
        ({"inputs": {"H1.supply": ["a"]}}, "real numbers"),
        ({"inputs": {"H1.supply": [1j]}}, "real numbers"),
        ({"inputs": {"E1.ua": -1}}, "E1.ua: must be 0 or more"),
        ({"inputs": {}, "outputs": ["*.nothing"]}, "matches no"),
        ({"inputs": {}, "outputs": [1]}, "outputs"),
        ({"inputs": {}, "threads": 0}, "threads"),
        ({"inputs": {"E1.hot_bypass": [0.1]}, "optimal": True}, "optimal operation chooses it"),
    ],
)
def test_bad_calls(arguments, message):
    with pytest.raises(hk.InputError, match=message):
        hk.sweep(example("structural"), **arguments)


def test_an_unknown_instruction_set_is_refused(monkeypatch):
    monkeypatch.setenv("HENKIT_SIMD", "mmx")
    with pytest.raises(hk.InputError, match=r"HENKIT_SIMD.*baseline"):
        hk.sweep(pair(ua=1), {"E.ua": [1]})


def test_tables_are_read_only_and_print():
    table = hk.sweep(pair(ua=2.5), {"H.supply": [90, math.nan]})
    with pytest.raises(ValueError, match="read-only"):
        table["H.outlet"][0] = 1
    with pytest.raises(KeyError, match="not among the sweep's outputs"):
        table["E.duty"]
    assert str(table).startswith("2 scenarios, 1 ok")
