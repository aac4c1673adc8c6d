"""Networks and pairing problems of any size, for the benchmarks and the tests."""

import random

import numpy as np

import henkit as hk

STAGES = 4


def make_site(exchangers: int, seed: int = 0, reach: int = 3) -> dict:
    """A plant-like network in the shape of a file.

    Each hot stream passes four exchangers, hottest stage first; cold streams run the stages the
    other way, so temperatures feed back through the whole network. A hot stream meets cold streams
    at most `reach` places away, as neighbouring plant areas do. Every stream has a target
    and ends in a utility, so optimal operation is feasible near the nominal point.
    """
    rng = random.Random(seed)
    count = max(1, exchangers // STAGES)

    def stream(supply: tuple[int, int], target: tuple[int, int]) -> dict:
        return {
            "supply": round(rng.uniform(*supply), 1),
            "target": round(rng.uniform(*target), 1),
            "mcp": round(rng.uniform(10, 60), 1),
            "path": [],
        }

    hot = {f"H{i + 1}": stream((220, 360), (60, 130)) for i in range(count)}
    cold = {f"C{i + 1}": stream((20, 90), (180, 280)) for i in range(count)}
    matches = {}
    for _ in range(STAGES):
        partners = sorted(range(count), key=lambda j: j + rng.uniform(0, reach + 1))
        for i, j in enumerate(partners):
            name, giver, taker = f"E{len(matches) + 1}", hot[f"H{i + 1}"], cold[f"C{j + 1}"]
            matches[name] = {"ua": round(rng.uniform(0.3, 1.2) * min(giver["mcp"], taker["mcp"]), 2)}
            giver["path"].append(name)
            taker["path"].insert(0, name)
    coolers, heaters = {}, {}
    for i in range(1, count + 1):
        hot[f"H{i}"]["path"].append(f"CU{i}")
        cold[f"C{i}"]["path"].append(f"HU{i}")
        coolers[f"CU{i}"] = {"price": round(rng.uniform(0.005, 0.02), 5)}
        heaters[f"HU{i}"] = {"price": round(rng.uniform(0.04, 0.09), 5)}
    disturbed = rng.sample([*hot, *cold], min(4, 2 * count))
    return {
        "format": 1,
        "name": f"site-{len(matches)}",
        "hot": hot,
        "cold": cold,
        "exchangers": matches,
        "coolers": coolers,
        "heaters": heaters,
        "disturbances": {f"{name}.supply": [-15.0, 15.0] for name in disturbed},
    }


def make_unbuffered_site(exchangers: int, seed: int, disturbances: int) -> dict:
    """A site in which the disturbed streams have no utility, so that each can hurt at both ends of its range.

    Each still meets a stream that has one. The targets are those of the site with
    every bypass partly open and every utility at some duty.
    """
    site, rng = make_site(exchangers, seed), random.Random(seed)
    rated = hk.simulate(hk.Network.from_dict(site).replace({"*.hot_bypass": 0.5}))
    streams = site["hot"] | site["cold"]
    units = {name: set(stream["path"]) for name, stream in streams.items()}
    names: list[str] = []
    for name in rng.sample(list(streams), len(streams)):
        served = set().union(*(units[other] for other in streams if other not in (*names, name)))
        if len(names) < disturbances and all(units[own] & served for own in (*names, name)):
            names.append(name)
    for name, stream in streams.items():
        hot = name in site["hot"]
        stream["target"] = rated[f"{name}.outlet"] + (0 if name in names else -10 if hot else 10)
        if name in names:
            del site["coolers" if hot else "heaters"][stream["path"].pop()]
    return site | {"disturbances": {f"{name}.supply": [-5.0, 5.0] for name in names}}


def long_stream(exchangers: int) -> dict:
    """One cold stream through every exchanger, each with a hot stream of its own."""
    return _one_cold_stream(exchangers, path=[f"E{i}" for i in range(exchangers)])


def wide_split(branches: int) -> dict:
    """One cold stream split over all exchangers."""
    split = {"S": {"branches": [[f"E{i}"] for i in range(branches)]}}
    return _one_cold_stream(branches, path=["S"]) | {"splits": split}


def _one_cold_stream(count: int, path: list[str]) -> dict:
    rng = random.Random(0)
    return {
        "hot": {
            f"H{i}": {"supply": rng.uniform(150, 300), "mcp": rng.uniform(10, 60), "path": [f"E{i}"]}
            for i in range(count)
        },
        "cold": {"C": {"supply": 20.0, "target": 320.0, "mcp": 30.0 * count, "path": [*path, "HU"]}},
        "exchangers": {f"E{i}": {"ua": rng.uniform(10, 40)} for i in range(count)},
        "heaters": {"HU": {}},
    }


def split_range_table(outputs: int, regions: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """A region table (0 free, -1 saturated) and relative orders that have a split-range structure."""
    rng = np.random.default_rng(seed)
    spares = outputs // 2
    backup = rng.integers(spares, size=outputs)
    table = np.zeros((regions, outputs + spares), int)
    table[:, outputs:] = -1
    for row in table[1:]:
        for spare in rng.choice(spares, size=max(1, spares // 4), replace=False):
            served = np.flatnonzero(backup == spare)
            if len(served):
                row[rng.choice(served)], row[outputs + spare] = -1, 0
    orders = rng.integers(1, 7, (outputs, outputs + spares)).astype(float)
    orders[rng.random(orders.shape) < 0.6] = np.inf
    orders[np.arange(outputs), np.arange(outputs)] = rng.integers(1, 7, outputs)
    shuffle = rng.permutation(outputs + spares)
    return table[:, shuffle], orders[:, shuffle]


def gain_table(outputs: int, inputs: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Input and disturbance gains: each input acts strongly on two outputs, weakly on some more."""
    rng = np.random.default_rng(seed)
    gains = rng.normal(0, 0.3, (outputs, inputs)) * (rng.random((outputs, inputs)) < 0.3)
    for j in range(inputs):
        first = j % outputs
        second = (first + rng.integers(1, outputs)) % outputs
        gains[[first, second], j] = rng.uniform(1, 4), -rng.uniform(0.5, 3)
    return gains, rng.uniform(0, 1, (outputs, outputs))
