import math
import pickle
import random

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import henkit as hk

from tests.support.generators import long_stream, make_site
from tests.support.networks import ARRANGEMENTS, example, pair, random_network, random_plant

INPUTS = ["E1.hot_bypass", "E2.cold_bypass", "E3.hot_bypass", "H1.supply", "H1.mcp", "E1.ua"]
TABLE = [
    [4.46551, 5.35228, 0, 0.22882, 0.53713, -0.07938],
    [-5.94141, 0, 10.65589, 0.40147, 0.11883, 0.10561],
    [-7.55003, 0, -5.32795, 0.51017, 0.15100, 0.13421],
    [4.93884, -6.69035, 0, 0.25307, 0.39231, -0.08779],
]


def difference(net, name, outputs, step=1e-5):
    """Second order and one-sided, into the parameter's range. None at a kink or a jump."""
    for h in (step, -step):
        table = hk.sweep(net, {name: net[name] + h * np.array([1e-6, 1, 2, 4])}, outputs)
        if table.ok.all():
            here, a, b, c = table.array.T
            near, far = (
                (4 * a - b - 3 * here) / (2 * h * (1 - 1.5e-6)),
                (4 * b - c - 3 * here) / (4 * h * (1 - 0.75e-6)),
            )
            return near if np.allclose(near, far, rtol=1e-5, atol=1e-5) else None
    return None


def test_four_streams():
    gains = hk.gains(example("four_streams"), INPUTS, ["*.outlet"])
    assert isinstance(gains.matrix, sparse.sparray)
    assert gains.matrix.toarray() == approx(np.array(TABLE), abs=5e-6)
    assert gains.matrix.nnz == np.count_nonzero(TABLE)
    assert gains["H2.outlet", "E3.hot_bypass"] == approx(10.65589, abs=5e-6)
    assert pickle.loads(pickle.dumps(gains)).to_dict() == gains.to_dict()
    assert "10.65589" in str(gains)


@pytest.mark.parametrize("kind", ["plain", "extremes", "limited utilities"])
def test_every_result_by_every_parameter_against_differences(kind):
    compared, skipped = set(), 0
    for seed in range(40):
        content = (
            random_plant(seed)
            if kind == "limited utilities"
            else random_network(random.Random(seed), kind == "extremes")
        )
        for unit in (content["coolers"] | content["heaters"]).values():
            unit |= {"ua": unit["ua"] / 20} if "ua" in unit else {}
        net = hk.Network.from_dict(content)
        rated = hk.simulate(net)
        outputs = [name for name, value in rated.items() if math.isfinite(value)]
        gains = hk.gains(net, "*", outputs)
        for name, column in zip(gains.inputs, gains.matrix.toarray().T, strict=True):
            # Without flow, what happens inside a branch jumps as it opens; the next test has those.
            opens = name.endswith("mcp") or "fraction" in name
            if not math.isfinite(net[name]) or (opens and 0 in rated.select("*.[mf][cr][pa]*").values()):
                continue
            if not opens:
                column = hk.gains(net, name, outputs).matrix.toarray()[:, 0]
            expected = difference(net, name, outputs)
            if expected is None:
                skipped += 1
                continue
            np.testing.assert_allclose(column, expected, rtol=1e-4, atol=1e-4, err_msg=f"{seed} {name}")
            compared.add(name.partition(".")[2])
    assert compared >= {
        "supply",
        "mcp",
        "ua",
        "hot_bypass",
        "cold_bypass",
        "duty",
        "price",
        "fraction1",
        "fraction2",
    }
    assert skipped < 30


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
@pytest.mark.parametrize("bypass", [0, 0.4, 1])
@pytest.mark.parametrize("cold_flow", [10, 20, math.inf])
def test_closed_and_fully_open_bypasses(arrangement, bypass, cold_flow):
    net = pair(cold=(0, cold_flow), ua=30, arrangement=arrangement, hot_bypass=bypass)
    outputs = ["E.duty", "*.outlet"]
    assert hk.gains(net, "E.hot_bypass", outputs).matrix.toarray()[:, 0] == approx(
        difference(net, "E.hot_bypass", outputs), rel=1e-5
    )


@pytest.mark.parametrize("fractions", [(0, 1), (1, 0)])
def test_a_branch_without_flow_has_its_one_sided_gain(fractions):
    net = example(
        "structural", {"SC.fractions": fractions, "SC.branches": [["E2", "E3"], ["E1"]], "C1.path": ["SC"]}
    )
    outputs = ["*.outlet", "*.duty"]
    assert hk.gains(net, "SC.fraction1", outputs).matrix.toarray()[:, 0] == approx(
        difference(net, "SC.fraction1", outputs), rel=1e-4, abs=1e-4
    )


@pytest.mark.parametrize(
    "content",
    [make_site(200, 1), make_site(120, 2, reach=30), long_stream(50)],
    ids=["site", "reach", "long"],
)
def test_forward_and_adjoint_solves_agree(content):
    net = hk.Network.from_dict(content)
    outlets, few = net.names("*.outlet"), net.names("*.ua")[::10]
    adjoint, forward = hk.gains(net, [*few, "*.hot_bypass", "*.mcp"], outlets), hk.gains(net, few, outlets)
    assert len(few) < len(outlets) < len(adjoint.inputs)
    np.testing.assert_allclose(
        adjoint.matrix[:, : len(few)].toarray(), forward.matrix.toarray(), rtol=1e-9, atol=1e-14
    )
    assert hk.gains(net, "*.supply", outlets).matrix.sum(axis=1) == approx(1)


def test_there_is_an_entry_exactly_where_there_is_a_path():
    net = hk.Network.from_dict(make_site(200))
    orders = hk.pair_by_structure(net).relative_orders
    assert np.array_equal(hk.gains(net).matrix.toarray() != 0, np.isfinite(orders))
    assert np.isfinite(orders).mean() < 0.6


def test_closed_loops_give_the_slopes_of_the_optimum():
    net = example("four_streams")
    loops = {
        "H1.outlet": "E1.hot_bypass",
        "H2.outlet": "CU2.duty",
        "C1.outlet": "E3.hot_bypass",
        "C2.outlet": "E2.cold_bypass",
    }
    gains = hk.gains(hk.operate(net).network, ["*.supply"], ["cost", "E3.duty", "H1.outlet"], closed=loops)
    law = hk.find_regions(net)[0].law
    assert gains.matrix.toarray()[:2] == approx(
        np.array([list(law[name].slopes.values()) for name in ("cost", "E3.duty")]), abs=1e-10
    )
    assert gains.matrix[[2]].nnz == 0


def test_loops_that_cannot_be_closed():
    with pytest.raises(hk.Infeasible, match=r"cannot hold H\.outlet and C\.outlet independently"):
        hk.gains(
            pair(ua=5), "H.supply", "E.duty", closed={"H.outlet": "E.hot_bypass", "C.outlet": "E.cold_bypass"}
        )


def test_relative_gains_compare_open_and_closed_loops():
    net, inputs, outputs = example("four_streams"), INPUTS[:2], ["H1.outlet", "C2.outlet"]
    gains = hk.gains(net, inputs, outputs)
    closed = hk.gains(net, inputs[0], outputs[0], closed={outputs[1]: inputs[1]})
    pair = outputs[0], inputs[0]
    assert gains.relative_gains()[pair] == approx(gains[pair] / closed[pair])
    assert hk.relative_gain_array(hk.gains(net).matrix).sum(axis=1) == approx(1)
    assert hk.relative_gain_array([[1e-9, 1e3], [-1e-9, 3e3]]) == approx(
        np.array([[0.75, 0.25], [0.25, 0.75]])
    )


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: hk.gains(pair(ua=1), "H.outlet"), hk.InputError, "is a result"),
        (lambda: hk.gains(pair(ua=1), "E.ua", "H.out"), hk.InputError, "did you mean"),
        (lambda: hk.gains(pair(ua=1), closed=["H.outlet"]), hk.InputError, "closed: must map"),
        (lambda: hk.gains(pair(ua=1))["H.outlet"], hk.InputError, r"gains\[output, input\]"),
        (lambda: hk.gains(pair(ua=1))["H.outlet", "E.ua"], hk.InputError, "not among the inputs"),
        (lambda: hk.relative_gain_array([[1, 2], [2, 4]]), hk.Infeasible, "singular: rows 0 and 1"),
        (lambda: hk.relative_gain_array([[1, np.nan]]), hk.InputError, r"gains\[0, 1\]"),
        (lambda: hk.relative_gain_array([1, 2]), hk.InputError, "rows and columns"),
    ],
)
def test_bad_calls(call, error, message):
    with pytest.raises(error, match=message):
        call()
