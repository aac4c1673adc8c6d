import json
import pickle

import pytest

import henkit as hk
from henkit.control.region_table import RegionTable

from tests.support.generators import make_site
from tests.support.networks import ROOT, example, points_in_ranges, random_plant, rows, with_disturbances


def summary(structure):
    return {
        loop.output.partition(".")[0]: [name.partition(".")[0] for name in (loop.primary, *loop.secondaries)]
        for loop in structure.loops
    }


def assert_follows_the_optimum(structure, net, points):
    """At each optimum, every loop has one acting input, and all others are where the handovers put them."""
    for point in points:
        if structure.regions.locate(point) is None:
            continue
        best = hk.operate(net.replace(point))
        limits = best.active | best.bands
        expected = dict(structure.held) | {
            h.input: h.leaves for loop in structure.loops for h in loop.handovers
        }
        for loop in structure.loops:
            acting = loop.primary
            for handover in loop.handovers:
                if handover.after == acting and limits.get(acting) == handover.at:
                    expected[acting], acting = handover.at, handover.input
                    expected.pop(acting, None)
            assert acting not in limits
        assert expected == {
            name: limit for name, limit in limits.items() if name in expected or name in best.active
        }


def test_four_streams_yields_the_published_tables():
    published = json.loads((ROOT / "tests/data/control_tables.json").read_text())["split_range"][
        "four_streams"
    ]
    problem = RegionTable(hk.find_regions(example("four_streams")))
    columns = [
        problem.inputs.index(name)
        for name in ("CU1.duty", "CU2.duty", "HU1.duty", "E1.hot_bypass", "E2.cold_bypass", "E3.hot_bypass")
    ]
    assert sorted(problem.table[:, columns].tolist()) == sorted(published["regions"])
    assert problem.orders[:, columns].tolist() == [
        [order or float("inf") for order in row] for row in published["relative_orders"]
    ]


def test_four_streams():
    structure = hk.design_control(example("four_streams"))
    assert summary(structure) == {"H1": ["CU1", "E1"], "H2": ["CU2", "HU1"], "C1": ["E3", "E1"], "C2": ["E2"]}
    assert (structure.kind, structure.relative_order, structure.proved, structure.bound) == (
        "split_range",
        5,
        True,
        5,
    )
    assert structure.loops[2].handovers == (hk.Handover("E3.hot_bypass", "upper", "E1.hot_bypass", "lower"),)
    assert structure.selectors == (hk.Selector("E1.hot_bypass", "max", ("H1.outlet", "C1.outlet")),)
    assert "when E3.hot_bypass is fully open, E1.hot_bypass opens" in str(structure)
    assert pickle.loads(pickle.dumps(structure)).to_dict() == structure.to_dict()


def test_loop():
    structure = hk.design_control(example("loop"))
    assert (summary(structure), structure.held) == (
        {"H1": ["CU1", "E2"], "C1": ["HU1"]},
        {"E1.cold_bypass": "lower"},
    )


def test_three_streams():
    assert summary(hk.design_control(example("three_streams"))) == {
        "H1": ["CU1"],
        "C1": ["HU1"],
        "C2": ["E2", "E1"],
    }


def test_crude_train():
    net = example("crude_train")
    structure = hk.design_control(net)
    assert summary(structure) == {
        "H1": ["CU1", "E3"],
        "H2": ["CU2"],
        "H3": ["CU3", "E5"],
        "H4": ["CU4"],
        "C1": ["HU1"],
    }
    assert_follows_the_optimum(structure, net, rows(points_in_ranges(net, 30)))


def test_an_input_with_two_limits_stands_in_a_chain():
    net = hk.Network(
        hot={"H": hk.Stream(supply=100, target=50, mcp=10, path=["A", "B", "C"])},
        coolers={
            "A": hk.Cooler(max_duty=300, price=1),
            "B": hk.Cooler(max_duty=300, price=2),
            "C": hk.Cooler(price=3),
        },
        disturbances={"H.supply": (-40, 40)},
    )
    structure = hk.design_control(net)
    assert (structure.kind, structure.conflict) == ("chains", ("B.duty",))
    assert_follows_the_optimum(structure, net, rows(points_in_ranges(net, 20)))
    assert {frozenset((h.after, h.input)) for h in structure.loops[0].handovers} == {
        frozenset(("A.duty", "B.duty")),
        frozenset(("B.duty", "C.duty")),
    }


def test_an_outlet_floats_in_its_band_until_it_reaches_an_end():
    net = example("one_exchanger", {"H1.target": [0, 102], "C1.target": 100})
    structure = hk.design_control(net)
    assert (structure.loops[0].primary, structure.loops[0].handovers) == (
        "H1.outlet",
        (hk.Handover("H1.outlet", "upper", "CU1.duty", "lower"),),
    )
    assert_follows_the_optimum(structure, net, rows(points_in_ranges(net, 20)))


def test_every_operable_network_gets_a_policy():
    kinds = set()
    for content in [make_site(16, seed) for seed in range(60)] + [
        random_plant(seed, seed % 2) for seed in range(150)
    ]:
        net = hk.Network.from_dict(content)
        if not hk.find_regions(net):
            with pytest.raises(hk.Infeasible):
                hk.design_control(net)
            continue
        structure = hk.design_control(net)
        kinds.add(structure.kind)
        assert str(structure)
        if structure.kind == "explicit":
            with pytest.raises(hk.Infeasible) as caught:
                hk.design_control(net, method="split_range")
            assert caught.value.conflict == structure.conflict != ()
            assert structure.conflict[0] in structure.reason
        else:
            assert_follows_the_optimum(
                structure,
                net,
                rows(points_in_ranges(net, 5)) + [region.center for region in structure.regions],
            )
    assert kinds == {"split_range", "chains", "explicit"}


def test_the_check_rejects_wrong_loops():
    structure = hk.design_control(example("four_streams"))
    regions, loops = structure.regions, structure.loops
    problem = RegionTable(regions)

    def costs(loops):
        return problem.resting_costs(loops, problem.centers(), 60.0)

    assert costs(loops) == pytest.approx([region.law["cost"](region.center) for region in regions])
    wrong_rest = hk.Loop("H2.outlet", "CU2.duty", 1, (hk.Handover("CU2.duty", "lower", "HU1.duty", "upper"),))
    wrong_limit = hk.Loop(
        "C1.outlet", "E3.hot_bypass", 2, (hk.Handover("E3.hot_bypass", "lower", "E1.hot_bypass", "lower"),)
    )
    for wrong in ([loops[0], wrong_rest, *loops[2:]], [*loops[:2], wrong_limit, loops[3]]):
        with pytest.raises(hk.Infeasible, match="cannot hold the plant"):
            costs(wrong)


def test_disturbed_flows_give_loops_from_sampled_regions():
    structure = hk.design_control(with_disturbances(example("one_exchanger"), {"H1.mcp": (-5, 15)}))
    assert summary(structure) == {"H1": ["CU1", "E1"], "C1": ["HU1", "E1"]}
    assert "3 sampled regions" in str(structure)


def test_an_infeasible_network_names_its_stream():
    with pytest.raises(hk.Infeasible, match="C2"):
        hk.design_control(example("four_streams", {"C2.target": 120}))
