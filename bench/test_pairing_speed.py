import numpy as np
import pytest
from numpy.testing import assert_allclose

import henkit as hk

from bench.peer_rating import Flat
from tests.reference.pairing import solve, thesis_ilp
from tests.reference.ssd import enumerate_ssd
from tests.support.generators import gain_table, make_site, split_range_table

BAND = (0.5, 4.0)


@pytest.mark.parametrize(
    ("shape", "seed"), [((100, 40), 0), ((100, 40), 1), ((100, 40), 2), ((200, 60), 0)], ids=str
)
def test_split_range(race, shape, seed):
    table, orders = split_range_table(*shape, seed)
    model = thesis_ilp(table, orders)
    ours, theirs = race(
        f"split range {shape}, seed {seed}",
        lambda: hk.pair_split_range(table, orders),
        lambda: solve(model),
        against="ILP on HiGHS",
        target=50,
        rounds=1,
    )
    assert (ours.relative_order, ours.proved) == (round(theirs), True)


@pytest.mark.parametrize("seed", range(3))
def test_ssd_against_enumeration(race, seed):
    problem = gain_table(8, 22, seed)
    ours, theirs = race(
        f"SSD (8, 22), seed {seed}",
        lambda: hk.pair_by_ssd(*problem),
        lambda: enumerate_ssd(*problem, BAND),
        against="NumPy enumeration",
        target=1000,
        rounds=3,
    )
    assert ours.ssd == pytest.approx(theirs[0], rel=1e-9)


def test_ssd_against_scip(race):
    from bench.peer_scip import ssd_miqp

    problem = gain_table(6, 18)
    model = ssd_miqp(*problem, BAND)
    ours, _ = race(
        "SSD (6, 18)", lambda: hk.pair_by_ssd(*problem), model.optimize, against="MIQP on SCIP", rounds=1
    )
    assert ours.ssd == pytest.approx(model.getObjVal(), rel=1e-4)


def test_largest_ssd_proved_in_ten_seconds(report):
    def proved(outputs):
        return all(
            hk.pair_by_ssd(*gain_table(outputs, round(2.75 * outputs), seed), time_limit=10).proved
            for seed in range(3)
        )

    outputs = next(outputs for outputs in range(9, 100) if not proved(outputs)) - 1
    report("SSD proved in 10 s for three seeds", outputs, f"outputs by {round(2.75 * outputs)} inputs")
    assert outputs >= 8


@pytest.mark.parametrize("seed", range(3))
def test_all_outlets_by_all_bypasses(race, seed):
    site = make_site(1000, seed)
    flat, step = Flat(site), 1e-7

    def differences():
        here, opened = flat.conductances(flat.mcp, flat.ua), flat.conductances(flat.mcp, flat.ua, step)
        base = flat.rate(flat.supply, flat.mcp, here)
        moved = [
            flat.rate(flat.supply, flat.mcp, np.where(np.arange(1000) == e, opened, here))
            for e in range(1000)
        ]
        return (np.array(moved) - base).T / step

    ours, theirs = race(
        f"gains 500 by 1,000, seed {seed}",
        lambda net: hk.gains(net, ["*.hot_bypass"], ["*.outlet"]),
        differences,
        against="differences with SciPy",
        target=10,
        rounds=3,
        fresh=lambda: hk.Network.from_dict(site),
    )
    assert_allclose(ours.matrix.toarray(), theirs, atol=1e-4)


def test_one_outlet_by_all_inputs(race):
    net = hk.Network.from_dict(make_site(100_000))
    gains, rated = race(
        "gains 1 by 150,000",
        lambda: hk.gains(net, ["*.hot_bypass", "[CH]U*.duty"], ["H7.outlet"]),
        lambda: hk.simulate(net),
        against="one henkit rating",
    )
    moved = hk.sweep(net, {"E7.hot_bypass": 1e-7}, ["H7.outlet"])["H7.outlet"][0]
    assert gains["H7.outlet", "E7.hot_bypass"] == pytest.approx((moved - rated["H7.outlet"]) / 1e-7, rel=1e-4)
