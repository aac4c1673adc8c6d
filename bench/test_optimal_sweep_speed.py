"""Optimal sweeps, in units of a rating sweep of the same network, and beside warm-started HiGHS."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import henkit as hk

from bench.peer_lps import ReadyLps
from tests.support.generators import make_site
from tests.support.networks import example, points_in_ranges, rows
from tests.support.workloads import everything_varied

SCENARIOS = 20_000
SEEDS = [pytest.param(0, marks=pytest.mark.quick), 1, 2, 3]
OUTPUTS = ["*.outlet", "cost"]


def site(size, seed):
    return hk.Network.from_dict(make_site(size, seed))


def by_a_tenth(net, names, count=SCENARIOS):
    rng = np.random.default_rng(0)
    return {name: net[name] * rng.uniform(0.9, 1.1, count) for name in names}


def first(columns, count):
    return {name: column[:count] for name, column in columns.items()}


@pytest.fixture
def measure(compare):
    def run(job, net, columns, at_most, outputs=OUTPUTS, rated=None, checked=40):
        count = len(next(iter(columns.values())))
        rated = rated or everything_varied(net, count)

        def ours():
            return hk.sweep(net, columns, [*outputs, "cost"], optimal=True, threads=1)

        table, _ = compare(
            f"optimal sweep, {job}",
            ours,
            lambda: hk.sweep(net, rated, OUTPUTS, threads=1),
            against="a rating sweep",
            at_most=at_most,
            rounds=2,
            per=count,
        )
        assert set(table.status) <= {"ok", "infeasible"}
        for s, changes in enumerate(rows(first(columns, checked))):
            if table.ok[s]:
                assert table["cost"][s] == pytest.approx(hk.operate(net.replace(changes))["cost"], rel=1e-8)
            else:
                with pytest.raises(hk.Infeasible):
                    hk.operate(net.replace(changes))
        return ours, count

    return run


@pytest.fixture
def measure_with_highs(measure, compare):
    def run(job, net, columns, at_most, outputs=OUTPUTS, solved=200):
        ours, count = measure(job, net, columns, at_most, outputs, checked=solved // 5)
        few = first(columns, solved)
        table, costs = compare(
            f"optimal sweep, {job}",
            ours,
            ReadyLps(net, few).solve,
            against="warm HiGHS",
            rounds=1,
            per=count,
            reference_per=solved,
        )
        # The peer solves the LP alone, and lets no unit reverse.
        solvable = ~np.isnan(costs)
        forward = hk.sweep(net, few, "cost", optimal=True, reversal="if_needed")["cost"]
        assert_allclose(forward[solvable], costs[solvable], rtol=1e-6)
        assert (table["cost"][:solved][solvable] <= costs[solvable] * (1 + 1e-6)).all()

    return run


@pytest.mark.quick
@pytest.mark.parametrize("name", ["crude_train", "refinery_constant"])
def test_small_plants(measure_with_highs, name):
    net = example(name)
    measure_with_highs(name, net, everything_varied(net, 5 * SCENARIOS), 10)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("size", "at_most"), [(24, 10), (100, 40)])
def test_everything_varied(measure_with_highs, size, at_most, seed):
    net = site(size, seed)
    measure_with_highs(f"site of {size}, seed {seed}", net, everything_varied(net, SCENARIOS), at_most)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("what", "at_most"), [("four flows", 10), ("*.price", 10), ("*.supply", 40)])
def test_some_varied(measure_with_highs, what, at_most, seed):
    net = site(100, seed)
    flows = [name.replace("supply", "mcp") for name in net.disturbances]
    columns = by_a_tenth(net, flows if what == "four flows" else net.names(what))
    measure_with_highs(f"site of 100, {what}, seed {seed}", net, columns, at_most)


@pytest.mark.parametrize("seed", SEEDS)
def test_bypass_fractions(measure_with_highs, seed):
    net = site(100, seed)
    job = f"site of 100, four supplies, bypasses, seed {seed}"
    measure_with_highs(job, net, points_in_ranges(net, SCENARIOS), 4, ["*.hot_bypass"])


@pytest.mark.parametrize("seed", [0, 1, 2, 3])
def test_all_settings(measure_with_highs, seed):
    """Their ties must be broken."""
    net = site(100, seed)
    job = f"site of 100, all settings, seed {seed}"
    measure_with_highs(job, net, everything_varied(net, SCENARIOS), float("inf"), ["*.duty", "*.hot_bypass"])


@pytest.mark.parametrize("seed", [0, 1])
def test_a_site_of_1000(measure_with_highs, seed):
    net = site(1000, seed)
    measure_with_highs(f"site of 1,000, seed {seed}", net, everything_varied(net, SCENARIOS), 100, solved=25)


@pytest.mark.quick
def test_the_refinery_on_curves(measure):
    net = example("plant_refinery")
    columns = points_in_ranges(net, SCENARIOS)
    measure("plant_refinery", net, columns, 10, rated=columns)


@pytest.mark.parametrize("size", [100, 1000, 10_000])
def test_growth(compare, size):
    net = site(size, 0)
    count = 3_200_000 // size
    columns = by_a_tenth(net, net.names("*.supply"), count)
    one = net.replace(rows(first(columns, 1))[0])
    table, best = compare(
        f"optimal sweep, all supplies, {size:,} exchangers",
        lambda: hk.sweep(net, columns, "cost", optimal=True, threads=1),
        lambda: hk.operate(one),
        against="hk.operate",
        rounds=1,
        per=count,
        reference_per=1,
    )
    assert table.ok.all()
    assert table["cost"][0] == pytest.approx(best["cost"], rel=1e-8)
