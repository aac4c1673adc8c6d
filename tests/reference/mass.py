"""Mass networks for the tests: twins of heat networks, and a plain model that solves them stage by stage."""

import copy
import math
import random

import numpy as np

from tests.support.networks import random_plant

WORDS = {"hot": "rich", "cold": "lean", "duty": "load", "mcp": "flow", "ua": "kya"}


def in_mass_words(name):
    item, dot, key = name.rpartition(".")
    return item + dot + "_".join(WORDS.get(word, word) for word in key.split("_"))


def twins(seed, extremes=False):
    """A heat plant, the mass plant that does the same, and each lean stream's line."""
    heat, rng = random_plant(seed, extremes), random.Random(seed)
    del heat["utilities"]
    for unit in (*heat["coolers"].values(), *heat["heaters"].values()):
        unit.pop("ua", None), unit.pop("utility", None)
    heat["coolers"] |= heat.pop("heaters")
    for exchanger in heat["exchangers"].values():
        del exchanger["arrangement"], exchanger["shells"]
    lines = {name: (rng.uniform(0.2, 3), -rng.uniform(2000, 3000)) for name in heat["cold"]}
    mass = {
        WORDS.get(table, "regenerators" if table == "coolers" else table): {
            in_mass_words(name) if table == "disturbances" else name: (
                entry
                if table == "disturbances"
                else {
                    in_mass_words(k): WORDS.get(v, v) if isinstance(v, str) else v for k, v in entry.items()
                }
            )
            for name, entry in entries.items()
        }
        for table, entries in copy.deepcopy(heat).items()
    }
    # A regenerator stops at the composition 0, as a cooler does at its utility's temperature.
    heat["utilities"] = {}
    for name in heat["hot"] | heat["cold"]:
        heat["utilities"][f"Zero{name}"] = {"side": "cold", "supply": lines.get(name, (1, 0))[1]}
        for unit in {f"U{name}", f"V{name}"} & set(heat["coolers"]):
            heat["coolers"][unit]["utility"] = f"Zero{name}"
    for name, (slope, intercept) in lines.items():
        stream = mass["lean"][name]
        stream |= {"slope": slope, "intercept": intercept, "flow": stream["flow"] * slope}
        for key in {"supply", "target"} & set(stream):
            stream[key] = ((np.array(stream[key]) - intercept) / slope).tolist()
            if f"{name}.{key}" in mass["disturbances"]:
                mass["disturbances"][f"{name}.{key}"] = [
                    end / slope for end in mass["disturbances"][f"{name}.{key}"]
                ]
    return heat, mass, lines


def random_columns(seed):
    """Staged and packed columns with splits, bypasses, regenerators and lines for single rich streams."""
    rng = random.Random(seed)
    _, net, _ = twins(seed)
    del net["disturbances"]
    for stream in net["rich"].values():
        stream["supply"] = rng.uniform(0.05, 0.1)
    for stream in net["lean"].values():
        stream |= {"supply": rng.uniform(0.001, 0.01), "intercept": rng.uniform(0, 0.002)}
        stream["equilibrium"] = {
            rich: {"slope": rng.uniform(0.2, 3), "intercept": rng.uniform(0, 0.01)}
            for rich in net["rich"]
            if rng.random() < 0.4
        }
    for stream in (*net["rich"].values(), *net["lean"].values()):
        stream.pop("target", None)
    for unit in net["regenerators"].values():
        unit |= {"load": rng.uniform(0, 1e-4), "max_load": math.inf}
    for column in net["exchangers"].values():
        if rng.random() < 0.7:
            del column["kya"]
            column["stages"] = rng.randint(1, 6)
    return net


def _load_by_stages(stages, rich, lean, slope, intercept, y, x):
    """Stage n takes rich from n - 1 and lean from n + 1, and they leave in equilibrium."""
    matrix, known = np.zeros((stages, stages)), np.zeros(stages)
    for n in range(stages):
        matrix[n, n] = rich * slope + lean
        if n:
            matrix[n, n - 1] = -rich * slope
        if n + 1 < stages:
            matrix[n, n + 1] = -lean
    known[0] += rich * (y - intercept)
    known[-1] += lean * x
    return lean * (np.linalg.solve(matrix, known)[0] - x)


def rate(net):
    """Every column's inlets and load, and every outlet. No regenerator takes out more than reaches it."""
    wanted = {name: unit.get("load", 0) for name, unit in net["regenerators"].items()}
    taken = wanted
    for _ in range(200):
        found, solute = _rate_columns(net, taken)
        possible = {name: min(load, max(solute[name], 0)) for name, load in wanted.items()}
        if all(abs(possible[name] - taken[name]) < 1e-15 for name in wanted):
            return found | {f"{name}.load": load for name, load in taken.items()}
        taken = {name: (taken[name] + possible[name]) / 2 for name in wanted}
    raise AssertionError("the regenerators do not settle")


def _rate_columns(net, taken):
    """Also the solute that reaches each regenerator. The loads are the fixed point of an affine map."""
    solute = {}
    names = list(net["exchangers"])

    def walk(loads):
        found, meets = {}, {name: {} for name in names}

        def follow(path, value, flow, side, stream):
            for name in path:
                if name in net.get("splits", {}):
                    split = net["splits"][name]
                    parts = zip(split["branches"], split["fractions"], strict=True)
                    value = sum(f * follow(branch, value, f * flow, side, stream) for branch, f in parts)
                elif name in meets:
                    found[f"{name}.{side}_in"] = value
                    meets[name][side] = (
                        stream,
                        flow * (1 - net["exchangers"][name].get(f"{side}_bypass", 0)),
                    )
                    value += (1 if side == "lean" else -1) * loads[names.index(name)] / flow
                else:
                    solute[name] = value * flow
                    value -= taken[name] / flow
            return value

        for side in ("rich", "lean"):
            for name, stream in net[side].items():
                found[f"{name}.outlet"] = follow(stream["path"], stream["supply"], stream["flow"], side, name)
        for name, column in net["exchangers"].items():
            (giver, rich), (taker, lean) = meets[name]["rich"], meets[name]["lean"]
            line = net["lean"][taker].get("equilibrium", {}).get(giver, net["lean"][taker])
            slope, intercept = line["slope"], line.get("intercept", 0)
            y, x = found[f"{name}.rich_in"], found[f"{name}.lean_in"]
            if "stages" in column:
                found[f"{name}.load"] = _load_by_stages(
                    int(column["stages"]), rich, lean, slope, intercept, y, x
                )
            else:
                # (1 - growth) / (1 / rich - growth * slope / lean), without its 0 / 0 at balanced flows.
                imbalance = 1 / rich - slope / lean
                size = -math.expm1(-column["kya"] * imbalance) / imbalance if imbalance else column["kya"]
                found[f"{name}.load"] = (y - slope * x - intercept) * size / (1 + size * slope / lean)
        return found

    def loads_of(found):
        return np.array([found[f"{name}.load"] for name in names])

    start = loads_of(walk(np.zeros(len(names))))
    slopes = np.array([loads_of(walk(unit)) - start for unit in np.eye(len(names))]).T
    return walk(np.linalg.solve(np.eye(len(names)) - slopes, start)), solute
