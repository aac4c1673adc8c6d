"""Tables lead with what changes or binds, and say once what every row would say."""

import henkit as hk
from henkit.common.text import shared_and_own, table_of_differences

from tests.support.networks import example

CRUDE = example("crude_train")


def in_order(text, *phrases):
    places = [text.index(phrase) for phrase in phrases]
    return places == sorted(places)


def test_the_helpers():
    rows = [["a", 1.0, "", 2.0], ["a", 1.00000001, None, 3.0]]
    text = table_of_differences(["name", "same", "empty", "other"], rows, max_rows=1)
    assert text.splitlines()[0].split() == ["name", "other"]
    assert text.endswith("... (more in to_text())\nIn every row: same 1.")
    assert table_of_differences(["name", "one"], [["a", 1.0]]).split()[:2] == ["name", "one"]
    assert table_of_differences(["name", "peak"], [["a", 0.0], ["b", 0.0]]) == "a and b: peak 0."
    assert shared_and_own([list("abc"), list("abd")]) == (["a", "b"], [["c"], ["d"]])
    assert shared_and_own([list("ab"), list("ac"), list("d")])[1][1] == ["c", "a"]


def test_a_response():
    run = hk.respond(CRUDE, [(7200, {"H3.supply": 265}), (14400, {"H3.supply": 273, "C1.supply": 37})])
    text = str(run)
    assert in_order(
        text, "All outputs settle", "H3.supply = 265", "CU3.duty off", "C1.supply = 37", "CU1.duty off"
    )
    assert in_order(text, "CU1.duty off", "ends at the optimal cost", "E1.hot_bypass closed", "peak")
    assert (text.count("E1.hot_bypass closed"), text.count("H3.supply"), "not settled" in text) == (
        1,
        1,
        False,
    )
    assert in_order(text, *(own.output for own in sorted(run.loops, key=lambda own: -abs(own.peak))))


def test_a_response_that_fails_leads_with_it():
    run = hk.respond(example("four_streams"), [(600, {"C2.target": 95})], until=6000)
    verdict, intervals, loops = str(run).split("\n\n")[:3]
    assert "Not settled within" in verdict
    assert in_order(intervals, "not settled", "optimum", "C2.target = 95", "infeasible")
    assert loops.splitlines()[2].startswith("C2.outlet")
    assert "optimal cost" not in intervals


def test_regions():
    text = str(hk.find_regions(CRUDE))
    assert in_order(text, "also saturated", "2  CU1.duty off", "Always: E1.hot_bypass closed")
    assert text.count("E1.hot_bypass closed") == 1


def test_a_single_region_has_no_table_but_keeps_its_borders():
    plant = example("one_exchanger").replace({"CU1.max_duty": 300}).to_dict()
    inside, beyond = (
        str(hk.find_regions(hk.Network.from_dict(plant | {"disturbances": {"H1.supply": offsets}})))
        for offsets in ([20, 24], [20, 30])
    )
    assert (inside.count("\n"), "Always: " in inside) == (2, True)
    assert in_order(beyond, "cannot be operated", "It lies where:\nH1.supply <= 215", "infeasible")


def test_flexibility():
    plant = example("refinery_constant").to_dict()
    ranges = {"Resid.supply": [0, 0], "Crude.supply": [-10, 0]}
    found = hk.flexibility_index(hk.Network.from_dict(plant | {"disturbances": ranges}))
    text = str(found)
    assert in_order(
        text, "Limited by: ", ".outlet at its", "critical", "Crude.supply", "Unmoved: Resid.supply"
    )
    assert "full duty" not in text
    for limit in found.limits:
        assert limit in text or limit.split()[0] in text.splitlines()[-1].replace(",", "").split()
