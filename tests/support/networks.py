"""Networks for the tests: the examples, and random ones in the shape of a file."""

import math
import random
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

import henkit as hk

from tests.support.generators import make_site

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
ARRANGEMENTS = [
    "counterflow",
    "parallel",
    "crossflow",
    "crossflow_mixed",
    "crossflow_cmin_mixed",
    "crossflow_cmax_mixed",
    "crossflow_hot_mixed",
    "crossflow_cold_mixed",
    "shell_and_tube",
    "arithmetic",
]


def example(name, changes=None):
    return hk.load(EXAMPLES / f"{name}.toml").replace(changes or {})


def pair(hot=(90, 20), cold=(0, 20), **exchanger):
    """One exchanger between two streams, each given as (supply, mcp)."""
    return hk.Network(
        hot={"H": hk.Stream(supply=hot[0], mcp=hot[1], path=["E"])},
        cold={"C": hk.Stream(supply=cold[0], mcp=cold[1], path=["E"])},
        exchangers={"E": hk.Exchanger(**exchanger)},
    )


def with_disturbances(net, ranges):
    return hk.Network.from_dict(net.to_dict() | {"disturbances": ranges})


def points_in_ranges(net, count, seed=0):
    rng = np.random.default_rng(seed)
    return {name: net[name] + rng.uniform(low, high, count) for name, (low, high) in net.disturbances.items()}


def rows(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def with_splits(rng, units, splits, extremes, depth=0):
    """The units in order, with some runs of them spread over the branches of a split."""
    if depth > 2 or not units or rng.random() < 0.55:
        return units
    start = rng.randrange(len(units))
    end = rng.randint(start + 1, len(units))
    branches = [[] for _ in range(rng.randint(2, 3))]
    for unit in units[start:end]:
        rng.choice(branches).append(unit)
    weights = [
        0 if extremes and b and rng.random() < 0.15 else rng.uniform(0.2, 1) for b in range(len(branches))
    ]
    name = f"S{len(splits)}"
    splits[name] = {"fractions": [weight / sum(weights) for weight in weights]}
    splits[name]["branches"] = [with_splits(rng, branch, splits, extremes, depth + 1) for branch in branches]
    return [*units[:start], name, *units[end:]]


def random_network(rng, extremes=True, arrangements=ARRANGEMENTS, utilities=True, most=8):
    """Any order on every path, so with loops and feedback. `extremes` adds zeros and infinities."""

    def rarely(value, otherwise, chance=0.08):
        return value if extremes and rng.random() < chance else otherwise

    def streams(prefix, low, high):
        flows = [rarely(0.0, rarely(math.inf, rng.uniform(1, 50))) for _ in range(rng.randint(1, 3))]
        return {
            f"{prefix}{i}": {"supply": rng.uniform(low, high), "mcp": mcp, "path": []}
            for i, mcp in enumerate(flows)
        }

    net = {
        "hot": streams("H", 100, 300),
        "cold": streams("C", 0, 150),
        "exchangers": {},
        "coolers": {},
        "heaters": {},
        "splits": {},
    }
    for e in range(rng.randint(1, most)):
        sides = [rng.choice(list(net[side].values())) for side in ("hot", "cold")]
        for stream in sides:
            stream["path"].insert(rng.randint(0, len(stream["path"])), f"E{e}")
        arrangement = rng.choice(arrangements) if rng.random() < 0.5 else arrangements[0]
        unlimited = min(stream["mcp"] for stream in sides) < math.inf and arrangement in (
            "counterflow",
            "parallel",
        )
        net["exchangers"][f"E{e}"] = {
            "ua": rarely(0.0, rarely(math.inf, rng.uniform(1, 60), 0.05 * unlimited)),
            "arrangement": arrangement,
            "shells": rng.randint(1, 5) if arrangement == "shell_and_tube" else 1,
            **{
                f"{side}_bypass": rarely(1.0, rng.uniform(0, 0.9))
                for side in ("hot", "cold")
                if rng.random() < 0.3
            },
        }
    for side, table in (("hot", "coolers"), ("cold", "heaters")):
        for name, stream in net[side].items():
            if utilities and rng.random() < 0.6:
                stream["path"].insert(rng.randint(0, len(stream["path"])), f"U{name}")
                net[table][f"U{name}"] = {"duty": rng.uniform(0, 50), "price": rng.uniform(0.1, 3)}
            stream["path"] = with_splits(rng, stream["path"], net["splits"], extremes)
    return net


def random_plant(seed, extremes=False):
    """A network with targets near a state that it can reach, and with disturbances."""
    rng = random.Random(seed)
    net = random_network(rng, extremes=extremes, most=5)
    net["utilities"] = {
        "steam": {"side": "hot", "supply": rng.uniform(200, 330)},
        "water": {"side": "cold", "supply": rng.uniform(0, 90)},
    }
    for exchanger in net["exchangers"].values():
        exchanger["bypass"] = rng.choice(["hot", "hot", "cold", "cold", "both", "none"])
    for side, table, medium in (("hot", "coolers", "water"), ("cold", "heaters", "steam")):
        for name, stream in net[side].items():
            if rng.random() < 0.7:
                stream["path"].append(f"V{name}")
                net[table][f"V{name}"] = {
                    "duty": rng.uniform(0, 400),
                    "price": rng.choice([1.0, rng.uniform(0.1, 3)]),
                }
        for unit in net[table].values():
            if rng.random() < 0.2:
                unit["max_duty"] = unit["duty"] * rng.uniform(1, 3)
            if rng.random() < 0.2:
                unit |= {"utility": medium, "ua": rng.uniform(3, 30)}
    reached, streams = hk.simulate(hk.Network.from_dict(net)), net["hot"] | net["cold"]
    for name, stream in streams.items():
        outlet, kind = reached[f"{name}.outlet"], rng.random()
        if kind < 0.65 and 0 < stream["mcp"] < math.inf:
            stream["target"] = outlet + rng.uniform(-3, 3)
        elif 0.65 <= kind < 0.85:
            stream["target"] = [
                rng.choice([-math.inf, outlet - rng.uniform(0, 10)]),
                outlet + rng.uniform(0, 10),
            ]
    names = [f"{name}.supply" for name in streams] + [
        f"{n}.target" for n, s in streams.items() if isinstance(s.get("target"), float)
    ]
    net["disturbances"] = {
        name: [-rng.uniform(0, 30), rng.uniform(0, 30)]
        for name in rng.sample(names, min(len(names), rng.randint(1, 3)))
    }
    return net


def limited_plant(seed):
    """A random plant whose utilities have temperatures, and whose vapours and boiling streams have duties."""
    rng, net = random.Random(-seed), random_plant(seed)
    streams = net["hot"] | net["cold"]
    for table, medium in (("coolers", "water"), ("heaters", "steam")):
        for unit in net[table].values():
            if rng.random() < 0.5:
                unit["utility"] = medium
    latent = rng.sample(sorted(streams), rng.randint(0, 2))
    for name in latent:
        streams[name] |= {"mcp": math.inf, "duty": rng.uniform(0, 1500)}
        streams[name].pop("target", None)
        net["disturbances"].pop(f"{name}.target", None)
        if rng.random() < 0.4:
            streams[name]["target"] = streams[name]["supply"]
            net["disturbances"].pop(f"{name}.supply", None)
        if rng.random() < 0.3:
            net["disturbances"][f"{name}.duty"] = [-0.8 * streams[name]["duty"], 300]
    for name, stream in streams.items():
        if name not in latent and rng.random() < 0.4 and f"{name}.target" not in net["disturbances"]:
            stream.pop("target", None)
    return net


def awkward_site(size, seed, reach=3):
    """A site with widely different prices, and some streams supplied near or beyond their partners."""
    rng, site = random.Random(seed), make_site(size, seed, reach)
    for unit in (site["coolers"] | site["heaters"]).values():
        unit["price"] *= rng.choice([0.1, 1, 1, 5])
    for stream in site["hot"].values():
        if rng.random() < 0.3:
            stream |= {"supply": rng.uniform(70, 200), "target": rng.uniform(25, 60)}
    for exchanger in site["exchangers"].values():
        exchanger["ua"] *= rng.choice([1, 1, 3])
    return site


def any_network(**features):
    return st.randoms(use_true_random=True).map(lambda rng: random_network(rng, **features))
