from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import henkit as hk

from bench.peer_splits import TwoBranches

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.mark.parametrize("method", ["jaeschke", "isothermal", "optimal"])
@pytest.mark.parametrize("name", ["split_priced", "split_four_and_one"])
def test_balanced_sweep(race, name, method):
    net = hk.load(EXAMPLES / f"{name}.toml")
    net = net.replace({f"{exchanger}.arrangement": "counterflow" for exchanger in net.exchangers})
    peer, rng, count, solved = TwoBranches(net.to_dict()), np.random.default_rng(0), 100_000, 500
    columns = {key: net[key] + rng.uniform(-5, 5, count) for key in net.names("*.supply")}
    columns["C1.mcp"] = rng.uniform(110, 150, count)
    supplies = {stream: columns[f"{stream}.supply"][:solved] for stream in net.streams}
    ours, theirs = race(
        f"{method} splits, {name}",
        lambda: hk.sweep(net, columns, balance=method, threads=1),
        lambda: peer.sweep(columns["C1.mcp"][:solved], supplies["C1"], supplies, method),
        against="brentq",
        target=100,
        per=count,
        peer_per=solved,
        rounds=5,
    )
    assert ours.ok.all()
    assert_allclose(ours["S1.fraction1"][:solved], theirs, atol=1e-8)
