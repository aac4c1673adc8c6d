"""The rules that limit a unit's duty, in plain Python, and random networks that meet them."""

import math
import random

import numpy as np

from tests.reference.steady import conductance
from tests.support.networks import ARRANGEMENTS, random_network


def walk(net, duties):
    """Each unit's inlets and flows by side, the outlets, and each stream's units in order."""
    inlets, flows, outlets, queues = {}, {}, {}, {}

    def follow(path, temperature, flow, side, queue):
        for name in path:
            if name in net.get("splits", {}):
                split = net["splits"][name]
                temperature += sum(
                    share * (follow(branch, temperature, share and share * flow, side, queue) - temperature)
                    for branch, share in zip(split["branches"], split["fractions"], strict=True)
                )
                continue
            own = (
                side
                if name in net.get("exchangers", {})
                else "hot"
                if name in net.get("coolers", {})
                else "cold"
            )
            inlets[name, own], flows[name, own] = temperature, flow
            queue.append((name, 1 if own == side else -1))
            temperature += (-1 if own == "hot" else 1) * duties[name] / flow if flow else 0
        return temperature

    for side in ("hot", "cold"):
        for name, stream in net.get(side, {}).items():
            queue = queues[name] = []
            outlets[f"{name}.outlet"] = follow(stream["path"], stream["supply"], stream["mcp"], side, queue)
    return inlets, flows, outlets, queues


def duties_that_follow(net, duties):
    """What each unit does if all others have these duties. The steady state is the fixed point."""
    inlets, flows, _, queues = walk(net, duties)
    wanted = {}
    for name, unit in net.get("exchangers", {}).items():
        kept = {side: 1 - unit.get(f"{side}_bypass", 0) for side in ("hot", "cold")}
        k = conductance(unit, *(share and share * flows[name, side] for side, share in kept.items()))
        wanted[name] = k * (inlets[name, "hot"] - inlets[name, "cold"])
    for table, side, sign in (("coolers", "hot", -1), ("heaters", "cold", 1)):
        for name, unit in net.get(table, {}).items():
            flow = flows[name, side]
            wanted[name] = unit.get("duty", 0) if flow else 0
            if "utility" in unit:
                gap = sign * (net["utilities"][unit["utility"]]["supply"] - inlets[name, side])
                k = conductance(unit, flow, math.inf) if "ua" in unit else flow
                wanted[name] = min(wanted[name], 0 if gap < 0 else k if k == math.inf else k * gap)
    for name, stream in (net.get("hot", {}) | net.get("cold", {})).items():
        left = stream.get("duty", math.inf)
        for unit, direction in queues[name]:
            if direction > 0:
                wanted[unit] = min(wanted[unit], left)
            left -= direction * duties[unit]
    return wanted


def assert_steady(net, rated):
    duties = {
        name: rated[f"{name}.duty"]
        for table in ("exchangers", "coolers", "heaters")
        for name in net.get(table, {})
    }
    wanted, outlets = duties_that_follow(net, duties), walk(net, duties)[2]
    np.testing.assert_allclose(list(duties.values()), [wanted[name] for name in duties], rtol=1e-9, atol=1e-7)
    np.testing.assert_allclose(
        [rated[name] for name in outlets], list(outlets.values()), rtol=1e-9, atol=1e-8
    )


def limited_network(seed, extremes=False):
    """Utilities anywhere on the paths, with and without UA, and streams whose latent heat may run out."""
    rng = random.Random(seed)
    net = random_network(rng, extremes, ARRANGEMENTS[:3])
    net["utilities"] = {
        "steam": {"side": "hot", "supply": rng.uniform(100, 250)},
        "water": {"side": "cold", "supply": rng.uniform(20, 150)},
    }
    for name, stream in (net["hot"] | net["cold"]).items():
        table = rng.choice(["coolers", "heaters"])
        net[table][f"W{name}"] = {}
        stream["path"].insert(rng.randint(0, len(stream["path"])), f"W{name}")
        if rng.random() < 0.3:
            stream |= {"mcp": math.inf, "duty": rng.choice([0, 1, 1, 1, 1]) * rng.uniform(0, 4000)}
    for table, utility in (("coolers", "water"), ("heaters", "steam")):
        for unit in net[table].values():
            unit["duty"] = rng.uniform(0, 50)
            if rng.random() < 0.8:
                unit |= {"utility": utility, "duty": rng.uniform(0, 1500)}
                unit |= {"ua": rng.uniform(1, 30)} if rng.random() < 0.5 else {}
    for unit in net["exchangers"].values():
        unit["ua"] = min(unit["ua"], 500)
    return net
