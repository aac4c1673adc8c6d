import time

import numpy as np
import pytest
from numpy.testing import assert_allclose

import henkit as hk

from bench.peer_operation import SiteLp
from tests.support.generators import make_site

SEEDS = [0, 1, 2, 3]


def disturbed(seed, count):
    site = make_site(100, seed)
    peer, rng = SiteLp(site), np.random.default_rng(seed)
    rows = [peer.flat.streams.index(name.removesuffix(".supply")) for name in site["disturbances"]]
    supply = np.repeat(peer.flat.supply[:, None], count, axis=1)
    supply[rows] += rng.uniform(-15, 15, (len(rows), count))
    return site, peer, rows, supply, dict(zip(site["disturbances"], supply[rows], strict=True))


def race_warm_highs(race, job, site, columns, outputs, peer, arrays, solved, target):
    """henkit sweeps all scenarios on a fresh network, and the peer the first `solved` of them."""
    ours, theirs = race(
        job,
        lambda net: hk.sweep(net, columns, outputs, optimal=True, threads=1, reversal="if_needed"),
        lambda: peer(*(array[:, :solved] for array in arrays)),
        against="warm HiGHS",
        target=target,
        per=arrays[0].shape[1],
        peer_per=solved,
        rounds=5,
        fresh=lambda: hk.Network.from_dict(site),
    )
    assert_allclose(ours["cost"][:solved], theirs, rtol=1e-7)


@pytest.mark.parametrize("seed", SEEDS)
def test_optimal_sweep(race, seed):
    site, peer, _, supply, columns = disturbed(seed, 100_000)
    job = f"optimal sweep, seed {seed}"
    race_warm_highs(race, job, site, columns, None, peer.sweep_bounds, [supply], solved=4000, target=100)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", SEEDS)
def test_regions(race, seed):
    site, peer, rows, supply, columns = disturbed(seed, 50)
    ours, theirs = race(
        f"regions, seed {seed}",
        lambda net: hk.find_regions(net, reversal="if_needed"),
        lambda: peer.regions_by_ppopt(rows, 15.0),
        against="PPOPT",
        target=20,
        rounds=2,
        fresh=lambda: hk.Network.from_dict(site),
    )
    for s in range(50):
        point = {name: column[s] for name, column in columns.items()}
        duties = theirs.evaluate((supply[rows, s] - peer.flat.supply[rows])[:, None])
        assert ours.locate(point).law["cost"](point) == pytest.approx(
            peer.cost_of(duties.ravel(), supply[:, s]), rel=1e-5
        )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("job", ["one operation", "supplies swept", "flows and UA swept", "regions"])
def test_the_true_optimum_beside_the_lp(race, seed, job):
    """The ratio is below 1: the default proves what the LP alone assumes."""
    site, _, _, _, columns = disturbed(seed, 100_000)
    net, rng = hk.Network.from_dict(site), np.random.default_rng(seed)
    flows = {name: net[name] * rng.uniform(0.9, 1.1, 500) for name in net.names("*.mcp") + net.names("*.ua")}

    def cost(reversal):
        if job == "one operation":
            return hk.operate(net, reversal=reversal)["cost"]
        if job == "regions":
            return hk.find_regions(net, reversal=reversal).locate({}).law["cost"]({})
        inputs = columns if job == "supplies swept" else flows
        return hk.sweep(net, inputs, "cost", optimal=True, threads=1, reversal=reversal)["cost"]

    ours, theirs = race(
        f"if_cheaper, {job}, seed {seed}",
        lambda: cost("if_cheaper"),
        lambda: cost("if_needed"),
        against="if_needed",
    )
    assert np.all(ours <= theirs * (1 + 1e-9))


@pytest.mark.parametrize(("size", "reach"), [(1000, 3), (10_000, 3), (1000, 250)])
def test_a_reversed_stream_in_a_large_site(report, size, reach):
    net = hk.Network.from_dict(make_site(size, 1, reach)).replace({"H225.supply": 84.5, "H225.target": 60.0})
    start = time.perf_counter()
    best = hk.operate(net)
    report(
        f"a reversed stream, {size:,} exchangers, reach {reach}", 1e3 * (time.perf_counter() - start), "ms"
    )
    assert best.proved
    assert_allclose(hk.simulate(best.network)["cost"], best["cost"], rtol=1e-8)
