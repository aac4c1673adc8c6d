import itertools
import math
import pickle
import random

import numpy as np
import pytest
from scipy.stats import binomtest

import henkit as hk

from tests.reference import steady as reference
from tests.support.generators import make_site, make_unbuffered_site
from tests.support.networks import EXAMPLES, example, points_in_ranges, random_plant, rows, with_disturbances


def scaled(net, factor):
    return with_disturbances(
        net, {name: [factor * low, factor * high] for name, (low, high) in net.disturbances.items()}
    )


def corners(net):
    offsets = np.array(list(itertools.product(*net.disturbances.values())))
    return {name: net[name] + column for name, column in zip(net.disturbances, offsets.T, strict=True)}


def operable(net, columns):
    return hk.sweep(net, columns, "cost", optimal=True).ok


def past(net, found, factor):
    return {name: net[name] + factor * (value - net[name]) for name, value in found.critical_point.items()}


@pytest.mark.parametrize(
    ("name", "index", "proved"),
    [
        ("flexibility_linear", 0.5, True),
        ("flexibility_nonconvex", 0.1477, False),
        ("four_streams", 2.4286, True),
        ("crude_train", 2.875, True),
    ],
)
def test_published_values(name, index, proved):
    net = example(name)
    found = hk.flexibility_index(net)
    assert (found.index, found.proved) == (pytest.approx(index, abs=5e-5), proved)
    assert reference.Operating(net.replace(past(net, found, 0.9999)).to_dict()).cheapest() is not None
    assert reference.Operating(net.replace(past(net, found, 1.001)).to_dict()).cheapest() is None


def test_the_critical_point_and_its_limits():
    found = hk.flexibility_index(example("crude_train"))
    assert found.critical_point["H3.supply"] == pytest.approx(250)
    assert set(found.limits) == {"E5.hot_bypass fully open", "CU3.duty off", "H3.outlet at its target"}
    assert pickle.loads(pickle.dumps(found)).to_dict() == found.to_dict()
    assert str(found).startswith("Flexibility index 2.875 (proved)")


def test_a_critical_point_between_two_ends_that_work():
    net = example("flexibility_nonconvex")
    assert list(operable(net, {"H1.mcp": [1, 1.117, 1.119, 1.65, 1.652, 1.8]})) == [1, 1, 0, 0, 1, 1]
    assert hk.flexibility_index(net).critical_point == {"H1.mcp": pytest.approx(1.118, abs=5e-4)}


def test_a_narrow_gap_inside_a_face_of_the_box():
    """The target is at an end of its range, and the worst flow lies well inside."""
    net = example("flexibility_nonconvex", {"H1.mcp": 1.3, "C2.target": 554.0})
    net = with_disturbances(net, {"H1.mcp": [-0.3, 0.6], "C2.target": [-2, 2]})
    found = hk.flexibility_index(net)
    assert 1.3 - 0.29 * found.index < found.critical_point["H1.mcp"] < 1.3 + 0.59 * found.index
    for factor, works in ((0.9999, True), (1.0001, False)):
        flows = np.linspace(-0.3, 0.6, 4000) * factor * found.index + 1.3
        sides = [
            operable(net, {"H1.mcp": flows, "C2.target": 554 + sign * 2 * factor * found.index}).all()
            for sign in (-1, 1)
        ]
        assert all(sides) == works


def operable_plants(count, flows=False):
    for seed in range(count):
        net = hk.Network.from_dict(random_plant(seed, extremes=seed % 4 == 3))
        if flows:
            rng = random.Random(seed)
            names = [name for name in net.names("*.mcp") + net.names("*.ua") if 0 < net[name] < math.inf]
            extra = {
                name: [-0.1 * net[name], 0.2 * net[name]] for name in rng.sample(names, min(2, len(names)))
            }
            net = with_disturbances(net, dict(net.disturbances) | extra)
        if operable(net, {})[0]:
            yield net


@pytest.mark.parametrize(("count", "flows"), [(300, False), (25, True)])
def test_random_plants_work_up_to_their_index_and_no_further(count, flows):
    proved = []
    for net in operable_plants(count, flows):
        found = hk.flexibility_index(net)
        proved.append(found.proved or math.isinf(found.index))
        inside = scaled(net, 0.999 * min(found.index, 10))
        for columns in (corners(inside), points_in_ranges(inside, 300)):
            # The sweep gives up on operations that take a stream ten times past all supplies and targets.
            for point in itertools.islice(itertools.compress(rows(columns), ~operable(net, columns)), 3):
                assert reference.Operating(net.replace(point).to_dict()).cheapest() is not None
        if 1e-3 < found.index < math.inf and "end of the values" not in found.limits[0]:
            assert not operable(net, past(net, found, 1.0001))[0], net.to_dict()
    assert len(proved) > count / 5
    assert flows or np.mean(proved) > 0.98


@pytest.mark.parametrize("seed", range(3))
def test_disturbances_that_hurt_at_both_ends(seed):
    net = hk.Network.from_dict(make_unbuffered_site(40, seed, 13))
    found = hk.flexibility_index(net)
    assert found.proved
    assert operable(net, corners(scaled(net, 0.99999 * found.index))).all()
    assert not operable(net, past(net, found, 1.00001))[0]


def test_the_worst_corner_may_leave_a_one_sided_disturbance_at_zero():
    ranges = {"H1.supply": (-2, 0), "C2.supply": (-10, 0), "C1.supply": (0, 10)}
    net = with_disturbances(example("flexibility_linear"), ranges)
    found = hk.flexibility_index(net)
    assert found.proved
    assert operable(net, corners(scaled(net, 0.999 * found.index))).all()
    assert not operable(net, corners(scaled(net, 1.001 * found.index))).all()


def test_thirty_disturbances_and_exchangers_that_reverse():
    site = make_site(100)
    streams = site["hot"] | site["cold"]
    names = random.Random(0).sample(list(streams), 30)
    found = hk.flexibility_index(
        hk.Network.from_dict(site | {"disturbances": {f"{name}.supply": [-15, 15] for name in names}})
    )
    # With every exchanger idle, the utilities serve any supply on the right side of its target.
    assert found.index == pytest.approx(
        min(abs(streams[name]["supply"] - streams[name]["target"]) for name in names) / 15
    )
    assert found.proved


def split_plant(**changes):
    content = example("split_one_each").to_dict()
    content["cold"]["C1"]["target"] = 115.0
    return hk.Network.from_dict(content | {"disturbances": {"H12.supply": [-10, 10]}}).replace(changes)


def test_moving_splits():
    net = split_plant()
    fixed, moving = hk.flexibility_index(net), hk.flexibility_index(net, move_splits=True)
    assert (moving.index > fixed.index + 0.5, moving.proved) == (True, False)
    best = hk.balance_splits(net.replace(moving.critical_point))
    assert hk.simulate(best)["C1.outlet"] == pytest.approx(115, abs=1e-5)
    assert moving.fractions["S1.fraction1"] == pytest.approx(best["S1.fraction1"], abs=1e-3)
    stuck = split_plant(**{"S1.fraction1": 0.95})
    with pytest.raises(hk.Infeasible):
        hk.flexibility_index(stuck)
    assert hk.flexibility_index(stuck, move_splits=True).index == pytest.approx(moving.index, rel=1e-5)


def test_the_approach_alone():
    # Both branches leave at 115, which H11 cannot reach within 10; without the approach it has 5 to spare.
    net = with_disturbances(split_plant(**{"*.ua": 0, "H12.mcp": 500}), {"H11.supply": [-2, 2]})
    found = hk.flexibility_index(net, min_approach=0)
    assert (found.index, found.proved) == (pytest.approx(2.5), True)
    assert "the minimum approach at the hot end of E11" in found.limits
    with pytest.raises(hk.Infeasible, match="misses by 5, with"):
        hk.flexibility_index(net, min_approach=10)
    assert hk.flexibility_index(example("flexibility_linear"), 0).index == pytest.approx(0.5)
    assert hk.flexibility_index(example("flexibility_nonconvex"), 0).index == pytest.approx(0.1477, abs=5e-5)
    with pytest.raises(hk.InputError, match="units in series on a branch"):
        hk.flexibility_index(with_disturbances(example("split_four_and_one"), {"C1.supply": [-1, 1]}), 10)


def test_fouling_is_proved():
    net = with_disturbances(example("four_streams"), {"E2.ua": [-10, 10], "C2.supply": [-1, 1]})
    found = hk.flexibility_index(net)
    assert (found.proved, found.critical_point["E2.ua"]) == (True, pytest.approx(50 - 10 * found.index))
    assert list(
        operable(
            net, {name: [past(net, found, f)[name] for f in (0.9999, 1.0001)] for name in net.disturbances}
        )
    ) == [True, False]


def test_edge_cases():
    net = example("one_exchanger")
    with pytest.raises(hk.Infeasible, match=r"nominal point cannot be operated.*C2 leaves at") as failure:
        hk.flexibility_index(example("four_streams", {"C2.target": 95}))
    assert failure.value.shortfalls["C2"] > 0
    for ranges in ({"H1.supply": [0, 0]}, {"H1.supply": [0, 20]}, {"CU1.price": [-1, 1]}):
        found = hk.flexibility_index(with_disturbances(net, ranges))
        assert (found.index, found.proved, found.critical_point) == (math.inf, True, {})
        assert "Nothing limits" in str(found)
    found = hk.flexibility_index(with_disturbances(net, {"H1.mcp": [-40, 0], "C1.supply": [0, 0]}))
    assert (found.index, found.critical_point) == (0.5, {"H1.mcp": 0, "C1.supply": 40})
    assert found.limits == ("H1.mcp at the end of the values that it can take",)


@pytest.mark.parametrize(
    ("ranges", "options", "message"),
    [
        ({}, {}, r"has no \[disturbances\]"),
        ({"CU1.duty": [0, 1]}, {}, "operation chooses it"),
        ({"CU1.max_duty": [0, 1]}, {}, "an offset does not change"),
        ({"H1.supply": [0, 1]}, {"min_approach": -1}, "min_approach: must be"),
    ],
)
def test_bad_input(ranges, options, message):
    with pytest.raises(hk.InputError, match=message):
        hk.flexibility_index(with_disturbances(example("one_exchanger"), ranges), **options)


def test_a_time_limit_leaves_true_bounds():
    early = hk.flexibility_index(example("flexibility_linear"), time_limit=0)
    assert not early.proved
    assert early.bound <= 0.5 <= early.index * (1 + 1e-9)
    with pytest.raises(TimeoutError):
        hk.flexibility_index(with_disturbances(example("one_exchanger"), {"H1.mcp": [0, 1]}), time_limit=0)


def test_the_sampled_share():
    found = hk.operable_share(example("flexibility_nonconvex"), 20_000, confidence=0.999)
    assert found.interval[0] < 1 - (1.651 - 1.118) / 0.8 < found.interval[1]
    assert found.interval == pytest.approx(
        tuple(binomtest(round(found.share * 20_000), 20_000).proportion_ci(0.999))
    )
    misses = []
    for flow in (found.worst_point["H1.mcp"], 1.25, 1.5):
        with pytest.raises(hk.Infeasible) as failure:
            hk.operate(example("flexibility_nonconvex", {"H1.mcp": flow}))
        misses.append(sum(map(abs, failure.value.shortfalls.values())))
    assert found.shortfall == pytest.approx(misses[0]) == max(misses)
    net = example("four_streams")
    easy = hk.operable_share(net, 500)
    assert (easy.share, easy.interval[1], easy.shortfall) == (1, 1, 0)
    assert hk.operate(net.replace(easy.worst_point))["cost"] > 30


def test_the_verb(henkit):
    file = EXAMPLES / "flexibility_linear.toml"
    assert henkit("flexibility", file, "--json").json()["index"] == pytest.approx(0.5)
    assert 0.5 < henkit("flexibility", file, "--samples", 500, "--json").json()["share"] < 1
    assert henkit("flexibility", file, "--min-approach", 50).code == 3


def test_an_index_of_zero_says_which_way_it_fails():
    net = example("one_exchanger", {"CU1.max_duty": 0, "HU1.max_duty": 200})
    found = hk.flexibility_index(with_disturbances(net, {"H1.supply": [-5, 0], "C1.supply": [0, 0]}))
    assert found.index == 0
    assert "It fails as soon as H1.supply falls." in str(found)
