"""The choice of idle units: the true optimum, its proof, and the regions and sweeps that rest on it."""

import _thread
import pickle
import random
import subprocess
import sys
import threading

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.operation.test_operate import assert_settings_hit_the_targets
from tests.operation.test_regions import assert_matches_operate
from tests.reference import steady as reference
from tests.support.generators import make_site
from tests.support.networks import (
    ROOT,
    awkward_site,
    example,
    points_in_ranges,
    random_plant,
    rows,
    with_disturbances,
)
from tests.sweeps.test_optimal_sweep import assert_equals_operate

FAULTS = ROOT / "tests" / "data" / "faults"


def with_supplies_disturbed(site, count, width, seed):
    names = random.Random(seed).sample([*site["hot"], *site["cold"]], count)
    return hk.Network.from_dict(site | {"disturbances": {f"{n}.supply": [-width, width] for n in names}})


@pytest.mark.parametrize(
    ("name", "forward", "cheapest"),
    [("dearer_than_needed", 191.58, 142.598), ("dearer_kept_forward", 95.54, 49.814)],
)
def test_the_default_is_the_true_optimum(name, forward, cheapest):
    net = hk.load(FAULTS / f"{name}.toml")
    best, lp = hk.operate(net), hk.operate(net, reversal="if_needed")
    assert (best["cost"], best.proved, best.bound) == (approx(cheapest, abs=5e-4), True, best["cost"])
    assert (lp["cost"], lp.proved) == (approx(forward, abs=5e-3), False)
    assert lp.bound <= cheapest
    assert ("Not proved" in str(lp), "Not proved" in str(best)) == (True, False)
    assert_settings_hit_the_targets(best)
    for reversal, found in (("if_cheaper", best), ("if_needed", lp)):
        regions = pickle.loads(pickle.dumps(hk.find_regions(net, reversal=reversal)))
        assert (regions.reversal, regions.locate({}).law["cost"]({})) == (reversal, approx(found["cost"]))
        assert hk.sweep(net, {}, "cost", optimal=True, reversal=reversal)["cost"] == approx([found["cost"]])


def test_the_command_takes_the_reversal(henkit):
    path = FAULTS / "dearer_kept_forward.toml"
    best, lp = (
        henkit("operate", path, "--json", *flags).json() for flags in ([], ["--reversal", "if_needed"])
    )
    assert (best["cost"], best["proved"]) == (approx(49.814, abs=5e-4), True)
    assert (lp["cost"], lp["proved"]) == (approx(95.54, abs=5e-3), False)
    assert henkit("regions", path, "--json", "--reversal", "if_needed").json()["reversal"] == "if_needed"


def test_awkward_sites_agree_with_a_milp():
    outcomes = set()
    for seed in range(24):
        site, rng = awkward_site(20, seed), random.Random(seed)
        for heater in site["heaters"].values():
            if rng.random() < 0.2:
                heater["max_duty"] = rng.uniform(0, 5000)
        cheapest = reference.Operating(site).cheapest_by_milp(span=400)
        table = hk.sweep(hk.Network.from_dict(site), {}, "cost", optimal=True)
        outcomes.add(table.status[0])
        assert table["cost"][0] == approx(np.nan if cheapest is None else cheapest, rel=1e-6, nan_ok=True)
    assert outcomes == {"ok", "infeasible"}


def test_a_site_of_100():
    net = hk.Network.from_dict(make_site(100, 6))
    best, lp = hk.operate(net), hk.operate(net, reversal="if_needed")
    assert [lp["cost"], best["cost"]] == approx([2152.038, 2137.203], abs=1e-3)  # from a dense LP and MILP
    assert best.proved


def test_a_reversed_stream_in_a_site_of_1000():
    best = hk.operate(
        hk.Network.from_dict(make_site(1000, 1)).replace({"H225.supply": 84.5}), time_limit=None
    )
    assert best["cost"] <= 22_166.96  # with that stream's exchangers idle and all others forward
    assert best.proved
    assert_settings_hit_the_targets(best)


def test_without_time_the_result_is_good_and_bounded_but_not_proved():
    net = hk.Network.from_dict(make_site(100, 6))
    hasty = hk.operate(net, time_limit=0)
    assert not hasty.proved
    assert hasty.bound < 2137.203 < hasty["cost"] + 1e-3 < 2152
    assert_settings_hit_the_targets(hasty)
    assert list(hk.sweep(net, {}, "cost", optimal=True, time_limit=0).status) == ["unsolved"]


def test_an_unlimited_heater_may_reverse_a_unit_by_far():
    """Only a very hot inlet drives enough through E1, and E2 must then idle."""
    net = hk.Network(
        hot={
            "H": hk.Stream(supply=100, mcp=1, path=["HU", "E1", "E3"]),
            "G": hk.Stream(supply=90, mcp=1, path=["E2"]),
        },
        cold={
            "A": hk.Stream(supply=20, target=80, mcp=10, path=["E1"]),
            "B": hk.Stream(supply=20, mcp=1, path=["E3", "E2"]),
        },
        exchangers={
            "E1": hk.Exchanger(ua=0.1),
            "E2": hk.Exchanger(ua=1),
            "E3": hk.Exchanger(ua=1, bypass="none"),
        },
        heaters={"HU": hk.Heater()},
    )
    best = hk.operate(net)
    assert (best.reversed, best["E2.cold_in"] > 2000) == (("E2",), True)
    assert_settings_hit_the_targets(best)


@pytest.mark.parametrize("seed", range(12))
def test_regions_and_sweeps_of_awkward_sites(seed):
    net = with_supplies_disturbed(awkward_site(24, seed), 3, 30, seed)
    regions, points = hk.find_regions(net), points_in_ranges(net, 600, seed)
    assert not regions.sampled
    assert_matches_operate(net, regions, rows(points)[:10] + [region.center for region in regions])
    table = assert_equals_operate(net, points, 5, ["*.duty", "cost"])
    laws = [(region := regions.locate(point)) and region.law["cost"](point) for point in rows(points)]
    assert table["cost"] == approx(np.array(laws, float), rel=1e-8, nan_ok=True)


def test_regions_with_ten_disturbances_of_very_different_effect():
    net = hk.load(FAULTS / "regions_crash.json")
    for reversal in ("if_needed", "if_cheaper"):
        regions = hk.find_regions(net, reversal=reversal)
        assert not regions.sampled
    assert assert_matches_operate(net, regions, rows(points_in_ranges(net, 5))) == 5


@pytest.mark.parametrize("seed", [267, 529, 1348])
def test_plants_that_work_only_on_a_plane_or_within_round_off(seed):
    net = hk.Network.from_dict(random_plant(seed, seed % 2))
    regions = hk.find_regions(net)
    assert not regions.sampled
    assert_matches_operate(net, regions, rows(points_in_ranges(net, 10)))


def test_a_limit_of_zero_in_the_first_scenarios_gives_no_law_for_the_others():
    net = example("four_streams", {"H1.supply": 80.0, "C1.supply": 20.0})
    for name in ("CU1.max_duty", "CU2.max_duty", "HU1.max_duty"):
        assert_equals_operate(net, {name: np.repeat([0.0, 5000.0], 40)}, 3, ["cost"])
        disturbed = with_disturbances(net.replace({name: 0.0}), {name: (0, 5000)})
        assert_matches_operate(disturbed, hk.find_regions(disturbed), rows(points_in_ranges(disturbed, 5)))


@pytest.mark.parametrize("threads", [None, 2])
def test_ctrl_c_ends_a_search_that_would_take_days(threads):
    net = hk.Network.from_dict(awkward_site(600, 1, 150))
    threading.Timer(0.7, _thread.interrupt_main).start()
    supplies = {"H1.supply": np.linspace(200, 300, 4)}
    with pytest.raises(KeyboardInterrupt):
        hk.sweep(net, supplies, optimal=True, threads=threads, time_limit=None) if threads else hk.operate(
            net, time_limit=None
        )


def test_the_callers_highs_keeps_its_own_threads():
    program = f"""
import highspy, henkit as hk
def run():
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("threads", 2)
    solver.addVariable(0, 1, 1)
    assert solver.run() == highspy.HighsStatus.kOk
for _ in range(2):
    assert hk.operate(hk.load({str(ROOT / "examples" / "four_streams.toml")!r})).proved
    hk.energy_targets(hk.load({str(ROOT / "examples" / "mass_copper.toml")!r}))
    run()
"""
    subprocess.run([sys.executable, "-c", program], check=True)
