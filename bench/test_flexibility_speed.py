import random
import time

import pytest

import henkit as hk

from bench.peer_flexibility import Corners
from tests.support.generators import make_site, make_unbuffered_site


def disturbed_site(seed, count):
    site = make_site(100, seed)
    names = random.Random(seed).sample([*site["hot"], *site["cold"]], count)
    return site | {"disturbances": {f"{name}.supply": [-15.0, 15.0] for name in names}}


SITES = {
    "site": disturbed_site,
    "unbuffered site": lambda seed, count: make_unbuffered_site(100, seed, count),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", SITES)
def test_twelve_disturbances(race, kind, seed):
    site = SITES[kind](seed, 12)
    ours, forward = race(
        f"flexibility, {kind}, seed {seed}",
        hk.flexibility_index,
        Corners(site).index,
        against="an LP a corner",
        target=20 if kind == "site" else None,
        rounds=3,
        fresh=lambda: hk.Network.from_dict(site),
    )
    assert ours.proved
    if ours.index != pytest.approx(forward, rel=1e-6):
        # The plant goes on past the peer's answer only by idling exchangers that reverse.
        net = hk.Network.from_dict(site)
        point = {name: (net[name] + 9999 * value) / 10_000 for name, value in ours.critical_point.items()}
        assert ours.index > forward
        assert hk.operate(net.replace(point)).reversed


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", SITES)
def test_thirty_disturbances(report, kind, seed):
    net, start = hk.Network.from_dict(SITES[kind](seed, 30)), time.perf_counter()
    found = hk.flexibility_index(net)
    proof = "proved" if found.proved else f"{found.bound:.4g} to {found.index:.4g}"
    report(
        f"flexibility, {kind}, 30 disturbances, seed {seed}, {proof}",
        1e3 * (time.perf_counter() - start),
        "ms",
    )
