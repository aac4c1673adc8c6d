import itertools
import math
import random

import numpy as np
import pytest
from pytest import approx
from scipy.sparse.csgraph import shortest_path

import henkit as hk

from tests.support.generators import make_site
from tests.support.networks import example, pair, random_network

CRITERIA = ("relative_order", "opposing_effects", "decoupling_index")


def plain_tables(content):
    """Relative orders, opposing effects and energy balances, from a graph of the units' outlets."""
    streams, edges, on = content["hot"] | content["cold"], [], {}

    def walk(path, before, stream):
        for name in path:
            if name in content["splits"]:
                before = [
                    end
                    for branch in content["splits"][name]["branches"]
                    for end in walk(branch, before, stream)
                ]
            else:
                edges.extend((source, name) for source in before)
                on.setdefault(name, []).append(stream)
                before = [(name, stream)]
        return before

    ends = {name: walk(stream["path"], [], name) for name, stream in streams.items()}
    nodes = [(name, stream) for name in on for stream in on[name]]
    graph = np.array([[(a, b[0]) in edges for b in nodes] for a in nodes], float)
    steps = shortest_path(graph)
    looped = (np.isfinite(steps) & np.isfinite(steps.T)).sum(1) > 1
    units = [*content["exchangers"], *content["coolers"], *content["heaters"]]
    orders, opposing, balance = (np.zeros((len(streams), len(units))) for _ in range(3))
    for (k, stream), (j, unit) in itertools.product(enumerate(streams), enumerate(units)):
        to_end = steps[:, [nodes.index(end) for end in ends[stream]]].min(1, initial=np.inf)
        own = [i for i, node in enumerate(nodes) if node[0] == unit]
        orders[k, j] = 1 + to_end[own].min()
        opposing[k, j] = (
            np.isfinite(to_end[own]).sum() == 2 or (np.isfinite(steps[own] + to_end) & looped).any()
        )
        balance[k, j] = (stream in on[unit]) * (1 if stream in content["cold"] else -1)
    return orders, opposing, balance


def all_scores(orders, opposing, balance):
    rows = range(len(orders))
    for chosen in itertools.permutations(range(orders.shape[1]), len(orders)):
        own = orders[rows, chosen]
        if np.isfinite(own).all() and np.linalg.matrix_rank(balance[:, chosen]) == len(orders):
            yield (
                chosen,
                (
                    own.sum(),
                    opposing[rows, chosen].sum(),
                    round((own[:, None] / orders[:, chosen]).sum() - len(own), 9),
                ),
            )


def test_the_published_case():
    result = hk.pair_by_structure(example("structural"))
    assert result.pairing == {
        "H1.outlet": "E2.hot_bypass",
        "H2.outlet": "E4.hot_bypass",
        "C1.outlet": "E3.hot_bypass",
    }
    assert (result.relative_order, result.opposing_effects, result.decoupling_index) == (
        4,
        2,
        approx(2.33, abs=0.005),
    )
    assert result.relative_orders.tolist() == [
        [2, 1, 3, math.inf],
        [math.inf, math.inf, 1, 1],
        [1, 2, 2, math.inf],
    ]
    assert result.opposing.tolist() == [[1, 1, 1, 0], [0, 0, 0, 0], [1, 1, 1, 0]]
    assert (result.proved, result.bound) == (True, 4)
    assert "decoupling index 2.333" in str(result)


def test_agrees_with_enumeration():
    controllable = stranded = priority_mattered = 0
    for seed in range(150):
        rng = random.Random(seed)
        content = random_network(rng, extremes=False, utilities=seed % 2, most=6)
        net, names = (
            hk.Network.from_dict(content),
            [f"{name}.outlet" for name in content["hot"] | content["cold"]],
        )
        held = sorted(rng.sample(range(len(names)), min(4, len(names) - (seed % 3 > 0))))
        outputs, tables = [names[k] for k in held], [table[held] for table in plain_tables(content)]
        scores = dict(all_scores(*tables))
        if not scores:
            stranded += 1
            with pytest.raises(hk.Infeasible, match="not structurally controllable") as caught:
                hk.pair_by_structure(net, outputs=outputs)
            rows = [outputs.index(name) for name in caught.value.conflict]
            assert np.linalg.matrix_rank(tables[2][rows]) == len(rows) - 1
            continue
        controllable, found = controllable + 1, set()
        for order in itertools.permutations(range(3)):
            result = hk.pair_by_structure(net, [CRITERIA[i] for i in order], outputs=outputs)
            best = min(scores.values(), key=lambda score: [score[i] for i in order])
            assert (
                scores[result.inputs] == best == approx(tuple(getattr(result, name) for name in CRITERIA))
            ), seed
            found.add(best)
        assert np.array_equal(result.relative_orders, tables[0])
        assert np.array_equal(result.opposing, tables[1])
        priority_mattered += len(found) > 1
    assert min(controllable, stranded) > 30
    assert priority_mattered > 2


def test_outlets_that_cannot_be_held_together_are_named():
    with pytest.raises(hk.Infeasible, match=r"H\.outlet and C\.outlet cannot be held together"):
        hk.pair_by_structure(pair(ua=1).replace({"*.target": 50}))
    with pytest.raises(hk.Infeasible, match=r"no input adjusts the energy balance of C2\.outlet"):
        hk.pair_by_structure(example("four_streams", {"E2.bypass": "none"}))


def test_a_large_site_and_the_time_limit():
    net = hk.Network.from_dict(make_site(400))
    result = hk.pair_by_structure(net)
    assert (result.relative_order, result.decoupling_index, result.proved) == (200, 0, True)
    hurried = hk.pair_by_structure(example("structural"), time_limit=0)
    assert not hurried.proved
    assert hurried.bound <= 4 <= hurried.relative_order


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"priority": ["speed"]}, "priority"),
        ({"priority": ["relative_order"] * 2}, "each once"),
        ({"outputs": "E1.duty"}, "not the outlet"),
        ({"time_limit": -1}, "time_limit"),
    ],
)
def test_bad_calls(options, message):
    with pytest.raises(hk.InputError, match=message):
        hk.pair_by_structure(example("structural"), **options)
