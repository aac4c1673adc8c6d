import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import henkit as hk

from tests.support.generators import make_site
from tests.support.networks import example, points_in_ranges, random_plant, rows, with_disturbances


def assert_matches_operate(net, regions, points):
    """Returns how many of the points could be operated."""
    shapes, operable = [region.inequalities for region in regions] + list(regions.infeasible), 0
    for point in points:
        assert sum(shape.contains(point) for shape in shapes) == 1, "a gap or an overlap"
        region = regions.locate(point)
        try:
            best = hk.operate(net.replace(point))
        except hk.Infeasible:
            assert region is None
            continue
        operable += 1
        assert region.inequalities.contains(point)
        assert (region.active, region.bands, region.reversed) == (best.active, best.bands, best.reversed)
        assert [law(point) for law in region.law.values()] == approx(
            [best[name] for name in region.law], rel=1e-7, abs=1e-5
        )
    return operable


@pytest.mark.parametrize(
    ("name", "count"),
    [("one_exchanger", 3), ("loop", 2), ("three_streams", 2), ("four_streams", 5), ("crude_train", 4)],
)
def test_examples(name, count):
    net = example(name)
    regions = hk.find_regions(net)
    assert (len(regions), regions.infeasible, regions.sampled, regions.infeasible_share) == (
        count,
        (),
        False,
        0,
    )
    assert regions[0].active == hk.operate(net).active
    assert_matches_operate(
        net, regions, rows(points_in_ranges(net, 40)) + [region.center for region in regions]
    )


def test_four_streams_saturates_as_published():
    expected = [
        {"CU1.duty": "lower", "HU1.duty": "lower"},
        {"CU1.duty": "lower", "CU2.duty": "lower"},
        {"CU2.duty": "lower", "E1.hot_bypass": "lower"},
        {"HU1.duty": "lower", "E1.hot_bypass": "lower"},
        {"HU1.duty": "lower", "E3.hot_bypass": "upper"},
    ]
    found = [region.active for region in hk.find_regions(example("four_streams"))]
    assert all(active in found for active in expected)


@given(seed=st.integers(0, 10**6), extremes=st.booleans())
def test_random_plants(seed, extremes):
    net = hk.Network.from_dict(random_plant(seed, extremes))
    regions = hk.find_regions(net)
    assert not regions.sampled
    assert_matches_operate(
        net, regions, rows(points_in_ranges(net, 10, seed)) + [region.center for region in regions]
    )


@pytest.mark.parametrize(("size", "seed"), [(16, 0), (16, 7), (40, 1), (100, 3), (100, 4)])
def test_sites_with_ties(size, seed):
    net = hk.Network.from_dict(make_site(size, seed))
    net = with_disturbances(net, {name: (-30, 30) for name in net.names("*.supply")[:: size // 10]})
    regions = hk.find_regions(net)
    assert len(regions) > 3
    assert assert_matches_operate(net, regions, rows(points_in_ranges(net, 25))) == 25


def test_reversed_and_infeasible_parts():
    net = with_disturbances(example("one_exchanger", {"C1.target": 230}), {"C1.supply": (0, 200)})
    regions = hk.find_regions(net)
    assert regions.locate({"C1.supply": 200}).reversed == ("E1",)
    assert regions.locate({"C1.supply": 230}) is not None
    assert regions.locate({"C1.supply": 230.001}) is None
    assert [str(piece) for piece in regions.infeasible] == ["C1.supply >= 230"]
    assert regions.infeasible_share == approx(0.05, abs=1e-3)
    assert "5 % of the ranges cannot be operated" in str(regions)


def test_an_infeasible_nominal_point_and_an_infeasible_box():
    net = example("four_streams", {"C2.target": 62})
    regions = hk.find_regions(net)
    assert regions.locate({}) is None
    assert 0 < assert_matches_operate(net, regions, rows(points_in_ranges(net, 40))) < 40
    nowhere = hk.find_regions(example("four_streams", {"C2.target": 120}))
    assert (len(nowhere), nowhere.locate({}), nowhere.infeasible_share) == (0, None, 1)


@pytest.mark.parametrize("ranges", [{}, {"H1.supply": (0, 0)}])
def test_no_disturbance_is_one_region(ranges):
    net = with_disturbances(example("four_streams"), ranges)
    (region,) = regions = hk.find_regions(net)
    assert regions.locate({}) is region
    assert (region.active, region.law["cost"]({})) == (hk.operate(net).active, approx(3))
    assert "1 region" in str(regions)


def test_flows_are_sampled():
    net = with_disturbances(example("one_exchanger"), {"H1.mcp": (-5, 15)})
    regions = hk.find_regions(net, samples=200)
    assert (regions.sampled, len(regions), regions[0].law, regions[0].inequalities) == (True, 3, None, None)
    assert "sampled" in str(regions)
    for point in rows(points_in_ranges(net, 10)):
        assert regions.locate(point).active == hk.operate(net.replace(point)).active


def test_regions_pickle():
    regions = hk.find_regions(example("four_streams"))
    assert (
        pickle.loads(pickle.dumps(regions)).locate({"H1.supply": 99}).active
        == regions.locate({"H1.supply": 99}).active
    )
    copy = pickle.loads(pickle.dumps(regions[1]))
    assert copy.to_dict() == regions[1].to_dict()
    assert np.all(copy.inequalities.matrix @ list(copy.center.values()) < copy.inequalities.bounds)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: hk.find_regions(net).locate({"H1.supply": 101}), "outside its range, 80 to 100"),
        (lambda net: hk.find_regions(net).locate({"H1.mcp": 50}), "not among the disturbances"),
        (lambda net: hk.find_regions(net).locate({"H1.supply": np.nan}), "finite"),
        (lambda net: hk.find_regions(net)[0].law["E1.hot_bypass"], "no affine law"),
        (lambda net: hk.find_regions(net, max_regions=3), "more than 3 regions"),
        (
            lambda net: hk.find_regions(with_disturbances(net, {"H1.mcp": (-60, 0)})),
            "disturbances.H1.mcp.* to -10",
        ),
        (lambda net: hk.find_regions(with_disturbances(net, {"CU1.duty": (0, 1)})), "chooses it"),
        (
            lambda net: hk.find_regions(
                with_disturbances(net.replace({"H1.target": [0, 50]}), {"H1.target": (0, 1)})
            ),
            "target_low",
        ),
    ],
)
def test_bad_calls(call, message):
    with pytest.raises(hk.InputError, match=message):
        call(example("four_streams"))
