import _thread
import json
import threading

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.reference.ssd import enumerate_ssd
from tests.support.generators import gain_table
from tests.support.networks import ROOT, example

PUBLISHED = json.loads((ROOT / "tests/data/control_tables.json").read_text())["ssd"]


@pytest.mark.parametrize(
    ("name", "ssd", "inputs"),
    [
        ("nominal", 1012.9359, {"uh111", "uh121", "uc122"}),
        ("critical", 1072.0265, {"uh121", "uc122", "qhu1"}),
    ],
)
def test_the_gains_of_braccia(name, ssd, inputs):
    case = PUBLISHED[name]
    result = hk.pair_by_ssd(
        case["G"], case["D"], rga=(0.5, 2), input_names=case["inputs"], output_names=case["outputs"]
    )
    assert (result.ssd, set(result.pairing.values()), result.proved) == (approx(ssd, abs=5e-5), inputs, True)


@pytest.mark.parametrize(("shape", "ssd"), [((6, 18), 6.411730), ((8, 22), 7.942412)])
def test_generated_tables(shape, ssd):
    result = hk.pair_by_ssd(*gain_table(*shape))
    assert result.ssd == result.bound == approx(ssd, abs=5e-7)


def test_agrees_with_enumeration():
    outcomes = {"found": 0, "none": 0, "band mattered": 0}
    for seed in range(500):
        rng = np.random.default_rng(seed)
        size = rng.integers(1, 6)
        count = size + rng.integers(0, 8)
        gains = rng.normal(size=(size, count)) * (rng.random((size, count)) < rng.choice([0.4, 1]))
        gains[:, rng.integers(count)] = gains[:, rng.integers(count)] * rng.choice([0, 1, -2])
        gains *= 10 ** rng.uniform(-4, 4, count) if seed % 3 == 0 else 1
        disturbances, band = (
            rng.normal(size=(size, rng.integers(0, 4))),
            [(0.5, 4), (0.8, 1.25), (-np.inf, np.inf)][seed % 5 % 3],
        )
        expected = enumerate_ssd(gains, disturbances, band)
        outcomes["none" if expected is None else "found"] += 1
        if expected is None:
            with pytest.raises(hk.Infeasible, match=r"rank|band"):
                hk.pair_by_ssd(gains, disturbances, band)
            continue
        result = hk.pair_by_ssd(gains, disturbances, band)
        assert result.ssd == approx(expected[0], rel=1e-7), seed
        relative = np.diag(hk.relative_gain_array(gains[:, result.inputs]))
        assert result.relative_gains == approx(relative)
        assert band[0] - 1e-9 <= relative.min() <= relative.max() <= band[1] + 1e-9
        outcomes["band mattered"] += result.ssd > 1.001 * hk.pair_by_ssd(gains, disturbances, None).ssd
    assert min(outcomes.values()) > 30, outcomes


def test_a_network_gets_a_pairing_at_each_point():
    net, cold = example("four_streams"), {"H1.supply": 80, "H2.supply": 120, "C1.supply": 20, "C2.supply": 15}
    result = hk.pair_by_ssd(net, rga=(0.3, 4), points=[cold])
    for found, utility in ((result, "CU2.duty"), (*result.at_points, "HU1.duty")):
        best = hk.operate(net.replace(found.point))
        assert found.input_names == ("E1.hot_bypass", "E2.cold_bypass", "E3.hot_bypass", utility)
        gains = hk.gains(best.network, found.input_names).matrix.toarray() * [1, 1, 1, 2 * best[utility]]
        disturbances = hk.gains(best.network, "*.supply").matrix.toarray() * [20, 20, 20, 10]
        assert found.ssd == approx(enumerate_ssd(gains, disturbances, (0.3, 4))[0])
    assert "scaled by the ranges" in str(result)
    with pytest.raises(hk.Infeasible, match=r"at C2\.target = 95: .*C2 leaves"):
        hk.pair_by_ssd(net, points=[{"C2.target": 95}])


def test_the_time_limit_and_ctrl_c_return_the_best_so_far():
    problem = gain_table(40, 160)
    hurried = hk.pair_by_ssd(*problem, rga=None, time_limit=0.05)
    timer = threading.Timer(0.5, _thread.interrupt_main)
    timer.start()
    interrupted = hk.pair_by_ssd(*problem, rga=None, time_limit=None)
    timer.join()
    for result in (hurried, interrupted):
        assert not result.proved
        assert 0 < result.bound < result.ssd
        assert "not proved" in str(result)
    with pytest.raises(TimeoutError):
        hk.pair_by_ssd(*problem, rga=(50, 51), time_limit=0.02)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([[1, 2, 3], [2, 4, 6]], None), hk.Infeasible, "rank 1 for 2 outputs.* output 0 and output 1"),
        (([[1, 2], [0, 0]], None), hk.Infeasible, "no inputs set output 1 independently"),
        (([[1], [2]], None), hk.Infeasible, "rank 1"),
        (([[1, 1], [1, 1.1]], None), hk.Infeasible, "from 0.5 to 4"),
        (([[1, np.nan]], None), hk.InputError, r"G\[0, 1\]: must be finite"),
        (([[1]], [[np.inf]]), hk.InputError, r"D\[0, 0\]"),
        (([[1e200]], None), hk.InputError, "at most"),
        (([[1]], [[1], [1]]), hk.InputError, "one row for each of the 1 outputs"),
        (([1, 2], None), hk.InputError, "rows and columns"),
        ((np.ones((0, 2)), None), hk.InputError, "needs 1 to 200"),
        (([[1]], None, (2, 1)), hk.InputError, "rga"),
        (([[1]], None, 3), hk.InputError, "rga"),
    ],
)
def test_bad_matrices(arguments, error, message):
    with pytest.raises(error, match=message):
        hk.pair_by_ssd(*arguments)
