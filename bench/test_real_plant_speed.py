"""Sweeps with heat capacities that vary, films and real fluids."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import henkit as hk

from bench.peer_curves import WIDTH, CurvedTrain
from tests.support.generators import make_site
from tests.support.networks import example

SCENARIOS = 1500 * WIDTH
OUTPUTS = ["*.outlet", "cost"]

# Steam is desuperheated, condensed and subcooled; CO2 passes its pseudo-critical point; water boils.
FLUIDS = {
    "hot": {
        "Steam": {"fluid": "water", "pressure": 10, "supply": 230, "flow": 1.0, "path": ["Boiler", "Heater"]},
        "CO2": {"fluid": "CO2", "pressure": 100, "supply": 130, "flow": 3.0, "path": ["Upper", "Lower"]},
    },
    "cold": {
        "Water": {
            "fluid": "water",
            "pressure": 6,
            "supply": 15,
            "flow": 4.0,
            "path": ["Lower", "Upper", "Heater"],
        },
        "Feed": {"fluid": "water", "pressure": 3, "supply": 90, "flow": 0.6, "path": ["Boiler"]},
    },
    "exchangers": {"Boiler": {"ua": 22}, "Heater": {"ua": 19}, "Upper": {"ua": 9}, "Lower": {"ua": 22}},
}


def varied(net, count, seed):
    """Every supply by 10 K, and every flow by 20 %."""
    rng, columns = np.random.default_rng(seed), {}
    for name, stream in net.streams.items():
        if stream.supply is not None:
            flow = f"{name}.{'flow' if stream.mcp is None else 'mcp'}"
            columns[f"{name}.supply"] = stream.supply + rng.uniform(-10, 10, count)
            columns[flow] = net[flow] * rng.uniform(0.8, 1.2, count)
    return columns


def sweeper(net, count=SCENARIOS, seed=0):
    columns = varied(net, count, seed)
    return lambda: hk.sweep(net, columns, OUTPUTS, threads=1)


def assert_like_single_ratings(net, table, seed=0, count=SCENARIOS):
    assert table.ok.all()
    rated = hk.simulate(net.replace({name: column[-1] for name, column in varied(net, count, seed).items()}))
    assert_allclose(table.array[:, -1], [rated[name] for name in table], rtol=1e-8)


@pytest.mark.quick
@pytest.mark.parametrize("seed", [0, 1])
def test_the_refinery(compare, seed):
    net, constant = example("plant_refinery"), example("refinery_constant")
    ours, reference = sweeper(net, seed=seed), sweeper(constant, seed=seed)
    job = f"plant_refinery, seed {seed}"
    table, _ = compare(job, ours, reference, against="refinery_constant", at_most=12, per=SCENARIOS)
    assert_like_single_ratings(net, table, seed)

    peer, columns = CurvedTrain(net.to_dict()), varied(net, SCENARIOS, seed)
    arrays = [np.array([columns[f"{name}.{key}"] for name in peer.supplied]) for key in ("supply", "flow")]
    _, theirs = compare(
        job, ours, lambda: peer.sweep(*arrays), against="numba, tuned", target=3, per=SCENARIOS
    )
    assert_allclose(table.array, theirs, rtol=1e-8)


@pytest.mark.quick
def test_films_alone(compare):
    constant = example("refinery_constant")
    net = constant.replace({"*.hot_film": {"share": 0.4, "exponent": 0.6}, "*.cold_film": {"share": 0.4}})
    table, _ = compare(
        "refinery_constant with films",
        sweeper(net),
        sweeper(constant),
        against="without",
        at_most=2,
        per=SCENARIOS,
    )
    assert_like_single_ratings(net, table)


@pytest.mark.parametrize("size", [100, 1000, 10_000])
def test_growth(compare, size):
    site, count = make_site(size, 0), 2_000_000 // size
    constant = hk.Network.from_dict(site)
    for stream in (site["hot"] | site["cold"]).values():
        stream |= {"flow": stream.pop("mcp") / 2.5, "cp": [[0, 1.9], [400, 3.2]]}
    net = hk.Network.from_dict(site)
    job = f"a site of {size:,} on curves, an exchanger"
    table, _ = compare(
        job, sweeper(net, count), sweeper(constant, count), against="constant cp", per=size * count, rounds=2
    )
    assert_like_single_ratings(net, table, count=count)


def test_tespy(compare, report):
    from bench.peer_tespy_fluids import TespyFluids

    net = hk.Network.from_dict(FLUIDS)
    nominal = hk.simulate(net)
    # It gets nine tenths of our duties as its start, so it finds the solution itself.
    peer = TespyFluids(FLUIDS, {name: 0.9 * nominal[f"{name}.duty"] for name in net.exchangers})
    shares = np.linspace(1, 0.6, 5)
    loads = {name: net[f"{name}.flow"] * shares ** (1 if name in net.hot else 0.5) for name in net.streams}
    columns = {f"{name}.flow": np.tile(flows, 400) for name, flows in loads.items()}

    def in_tespy():
        return [
            peer.rate({name: flows[s] for name, flows in loads.items()}) for s in (0, 1, 2, 3, 4, 3, 2, 1)
        ]

    table, theirs = compare(
        "water, steam and CO2, 100 to 60 % load",
        lambda: hk.sweep(net, columns, ["*.hot_out", "*.cold_out"], threads=1),
        in_tespy,
        against="TESPy",
        per=2000,
        reference_per=8,
        rounds=0,
    )
    error = max(abs(table[name][s] - value) for s in range(5) for name, value in theirs[s].items())
    report("largest difference from TESPy", 1000 * error, "mK")
    assert error < 0.1
