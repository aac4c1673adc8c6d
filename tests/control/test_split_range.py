import itertools
import json

import numpy as np
import pytest

import henkit as hk

from tests.reference.pairing import is_structure, solve, thesis_ilp
from tests.support.generators import split_range_table
from tests.support.networks import ROOT

PUBLISHED = json.loads((ROOT / "tests/data/control_tables.json").read_text())["split_range"]


def published(name, **options):
    case = PUBLISHED[name]
    return hk.pair_split_range(
        case["regions"],
        case["relative_orders"],
        input_names=case["inputs"],
        output_names=case["outputs"],
        **options,
    )


def random_problem(seed, most_outputs=7):
    """Planted structures, some of them spoilt, and tables with no pattern at all."""
    rng = np.random.default_rng(seed)
    outputs, regions = rng.integers(2, most_outputs + 1), rng.integers(1, 7)
    table, orders = split_range_table(outputs, regions, seed)
    if seed % 4 == 1:
        table = np.array([rng.permutation(table[0]) for _ in range(rng.integers(1, 4))])
    for _ in range(rng.integers(1, 4) if seed % 4 > 1 else 0):
        table[rng.integers(len(table)), rng.integers(table.shape[1])] = rng.choice([-1, -1, 1, 0])
    return table, np.where(rng.random(orders.shape) < 0.3, rng.integers(1, 4, orders.shape), orders)


def test_four_streams_has_two_best_structures():
    result = published("four_streams", max_structures=10)
    assert (result.relative_order, result.links, result.proved, result.bound) == (5, 3, True, 5)
    assert {(s.primaries, s.secondaries) for s in result.structures} == {
        ((0, 1, 5, 4), (3, 2, 3, None)),
        ((0, 5, 2, 4), (3, 3, 1, None)),
    }
    assert "Qc1" in str(result)


@pytest.mark.parametrize("name", ["coke_oven_gas", "copper"])
def test_published_mass_networks(name):
    result = published(name)
    assert (result.relative_order, result.links, result.proved) == (4, 1, True)


def test_phenols_has_too_many_free_inputs():
    with pytest.raises(hk.Infeasible, match="7 free inputs for 6 outputs"):
        published("phenols")


def test_agrees_with_the_ilp_of_the_thesis():
    feasible = irregular = 0
    for seed in range(600):
        table, orders = random_problem(seed)
        expected = solve(thesis_ilp(table, orders))
        if expected is None:
            with pytest.raises(hk.Infeasible) as caught:
                hk.pair_split_range(table, orders)
            assert caught.value.conflict
            continue
        result = hk.pair_split_range(table, orders)
        assert (result.relative_order, result.proved) == (round(expected), True), seed
        assert is_structure(table, result.primaries, result.secondaries)
        assert orders[range(len(orders)), result.primaries].sum() == result.relative_order
        feasible += 1
        irregular += ((table == 0).sum(1) < len(orders)).any()
    assert 200 < feasible < 500
    assert irregular > 20


def test_lists_every_equally_good_structure_once():
    ties = 0
    for seed in range(120):
        table, orders = random_problem(seed, most_outputs=4)
        orders = np.minimum(orders, 2)
        inputs, found = range(table.shape[1]), {}
        for primaries in itertools.permutations([i for i in inputs if not table[:, i].all()], len(orders)):
            options = [
                [s for s in inputs if s not in primaries] if table[:, p].any() else [None] for p in primaries
            ]
            for secondaries in itertools.product(*options):
                if is_structure(table, primaries, secondaries):
                    found.setdefault(orders[range(len(orders)), primaries].sum(), []).append(
                        (primaries, secondaries)
                    )
        if found:
            listed = [
                (s.primaries, s.secondaries)
                for s in hk.pair_split_range(table, orders, max_structures=10_000).structures
            ]
            assert sorted(listed, key=str) == sorted(found[min(found)], key=str)
            ties += len(listed) > 1
    assert ties > 20


@pytest.mark.parametrize(("outputs", "regions"), [(30, 12), (24, 130)])
def test_larger_tables(outputs, regions):
    table, orders = split_range_table(outputs, regions)
    result = hk.pair_split_range(table, orders)
    assert result.relative_order == round(solve(thesis_ilp(table, orders)))
    assert is_structure(table, result.primaries, result.secondaries)


def test_many_inputs_with_one_pattern_need_no_search_of_their_orders():
    table = np.repeat([[0, -1], [-1, 0]], 40, axis=1)
    result = hk.pair_split_range(table, np.random.default_rng(0).integers(1, 30, (40, 80)))
    assert result.proved
    assert result.nodes < 500


def test_time_limit():
    with pytest.raises(TimeoutError):
        hk.pair_split_range(*split_range_table(40, 10), time_limit=0)
    listing = hk.pair_split_range(
        np.zeros((1, 60)), np.ones((60, 60)), max_structures=100_000, time_limit=0.05
    )
    assert (listing.proved, listing.relative_order, listing.bound) == (False, 60, 60)


@pytest.mark.parametrize(
    ("table", "orders", "message"),
    [
        ([[0, -1, -1], [-1, 0, -1], [-1, -1, 0]], [[1, 1, 1]], "take over from input 0, input 1 and input 2"),
        ([[0, 0]], [[1, None], [2, None]], "reach output 0 and output 1"),
        ([[0, -1]], [[1, 1], [1, 1]], "only 1 free input for 2 outputs"),
    ],
)
def test_conflicts_are_named(table, orders, message):
    with pytest.raises(hk.Infeasible, match=message):
        hk.pair_split_range(table, orders)


@pytest.mark.parametrize(
    ("table", "orders", "message"),
    [
        ([[0, 2]], [[1, 1]], r"table\[0, 1\]: must be 0"),
        ([[0, np.nan]], [[1, 1]], "not nan"),
        ([0, 0], [[1, 1]], "rows and columns"),
        ([[0, 0], [0]], [[1, 1]], "regular array"),
        ([[0, 0]], [[1, 1, 1]], "3 inputs"),
        ([[0]], [[np.nan]], "orders.*nan"),
        ([[0]], [[-1]], "orders.*-1"),
        (np.zeros((0, 1)), [[1]], "at least one region"),
        (np.zeros((1, 5001)), np.ones((1, 5001)), "limit is 5000"),
    ],
)
def test_bad_tables(table, orders, message):
    with pytest.raises(hk.InputError, match=message):
        hk.pair_split_range(table, orders)
