"""Simulated readings, with the truth behind them."""

from typing import NamedTuple

import numpy as np

import henkit as hk

from tests.reference.mass import random_columns
from tests.support.networks import example, random_network
from tests.support.real_plants import real_plant

SIGMA = {"*.flow*": "2%", "*": 0.5}
DRIFTING = "E11.cold_out"


class Simulated(NamedTuple):
    network: hk.Network
    readings: dict
    truth: dict
    cleanings: dict


def rated(net, inputs, names):
    """Each name's value in each scenario, whether it is a parameter or a result."""
    table = hk.sweep(net, inputs, outputs=list(names), threads=1)
    assert table.ok.all()
    return {name: np.array(table[name]) for name in names}


def noisy(exact, sigma, rng):
    """`sigma(name, values)` is the standard deviation."""
    return {name: own + sigma(name, own) * rng.standard_normal(len(own)) for name, own in exact.items()}


def wandering(rng, rows, memory):
    """Of unit variance, with a correlation that fades over so many rows."""
    from scipy.signal import lfilter

    kept = np.exp(-1 / memory)
    shocks = rng.standard_normal(rows) * np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], shocks, zi=[kept * rng.standard_normal()])[0]


def refinery_year(rows=8760, seed=0, drift=6.0, gaps=0.01):
    """A year of `plant_refinery` in so many rows, with a thermocouple at each outlet of an exchanger.

    Supplies, flows and splits wander. Fouling grows unevenly, and E18 and E10 are cleaned once. From mid-year
    on one thermocouple drifts, by `drift` at the end. Single readings are lost, and one instrument for a
    week.
    """
    net, rng = example("plant_refinery"), np.random.default_rng(seed)
    year = np.arange(rows) / rows
    streams = [name for name in net.streams if name != "Desalted"]
    truth = {}
    for name in streams:
        truth[f"{name}.supply"] = net[f"{name}.supply"] + 3 * wandering(rng, rows, rows / 100)
        truth[f"{name}.flow"] = net[f"{name}.flow"] * (1 + 0.04 * wandering(rng, rows, rows / 50))
    metered = list(truth)
    for name in net.names("*.fraction1"):
        truth[name] = net[name] + 0.02 * wandering(rng, rows, rows / 20)
    cleanings = {"E18": int(0.4 * rows), "E10": int(0.7 * rows)}
    for name in net.exchangers:
        growth = np.cumsum(rng.gamma(50 / rows, rng.uniform(0.3, 1.2) / 50, rows))
        fouling = net[f"{name}.fouling"] + rng.uniform(0.2, 0.4) + growth
        if name in cleanings:
            fouling[cleanings[name] :] -= fouling[cleanings[name]] - 0.1
        truth[f"{name}.fouling"] = fouling

    results = [*net.names("E*.hot_out"), *net.names("E*.cold_out"), *net.names("*.flow1")]
    truth |= rated(net, truth, results)
    exact = {name: truth[name] for name in metered + results}
    readings = noisy(exact, lambda name, values: 0.02 * values if ".flow" in name else 0.5, rng)
    readings[DRIFTING] += drift * np.maximum(2 * year - 1, 0)
    for values in readings.values():
        values[rng.random(rows) < gaps] = np.nan
    readings["E5.hot_out"][(year > 0.2) & (year < 0.22) & (gaps > 0)] = np.nan
    times = np.datetime64("2025-01-01T00:00", "m") + np.rint(year * 365 * 24 * 60).astype(int)
    return Simulated(net, {"time": times} | readings, truth, cleanings)


def coverage(found, truth, names):
    """The share of the reported values that lie within two standard errors of the truth."""
    misses = np.concatenate(
        [np.ravel((found.values[name] - truth[name]) / found.errors[name]) for name in names]
    )
    return float(np.mean(np.abs(misses[~np.isnan(misses)]) <= 2))


def four_streams(rows, seed=0, changes=None):
    """The plant, and readings of its supplies, one flow and the outlets of its exchangers."""
    net, rng = example("four_streams"), np.random.default_rng(seed)
    inputs = {name: net[name] + rng.uniform(-4, 4, rows) for name in ("H1.supply", "C1.supply")}
    inputs["H1.mcp"] = net["H1.mcp"] * rng.uniform(0.85, 1.15, rows)
    names = [*inputs, *net.names("E*.hot_out"), *net.names("E*.cold_out")]
    truth = {name: 0.8 * net[name] for name in net.names("E*.ua")} | (changes or {})
    exact = rated(net, inputs | truth, names)
    return net, noisy(exact, lambda name, values: 0.02 * values if "mcp" in name else 0.2, rng), list(inputs)


KINDS = {
    "plain": lambda rng: random_network(rng, extremes=False),
    "real": lambda rng: real_plant(rng, extremes=False),
    "mass": lambda rng: random_columns(rng.randrange(10**6)),
}


def random_case(kind, choices, rows=12):
    """A random plant, readings of its supplies, flows and some outlets, arguments of `fit`, and the truth."""
    net, rng = hk.Network.from_dict(KINDS[kind](choices)), np.random.default_rng(choices.randrange(10**6))
    model, mass = net._model, kind == "mass"

    def parameters(items, *keys):
        names = [name for key in keys for name in model.names(key) if name.rpartition(".")[0] in items]
        return [name for name in names if model.is_parameter(model.slot(name))]

    unknowns = parameters(net.exchangers, "ua", "u", "kya", "stages") + parameters(net.splits, "fraction1")
    truth = {name: net[name] * rng.uniform(0.6, 1) for name in unknowns}
    inputs = {
        name: net[name] * rng.normal(1, 0.04, rows)
        for name in parameters(net.streams, "supply", "mcp", "flow")
    }
    outlets = [name for key in ("hot_out", "cold_out", "rich_out", "lean_out") for name in model.names(key)]
    share = choices.choice([0.4, 0.7, 1])
    exact = rated(net, inputs | truth, [*inputs, *(name for name in outlets if choices.random() < share)])
    sigma = {
        name: max(0.01 * np.abs(own).mean(), 1e-6) if mass or name.endswith(("mcp", "flow")) else 0.3
        for name, own in exact.items()
    }
    readings = noisy(exact, lambda name, _: sigma[name], rng)
    for values in readings.values():
        values[rng.random(rows) < 0.03] = np.nan
    shared, smooth = choices.choice([(unknowns, False), ([], False), (unknowns[::2], False), ([], True)])
    varying = [name for name in unknowns if name not in shared]
    return net, readings, {"shared": shared, "varying": varying, "sigma": sigma, "smooth": smooth}, truth


def example_table():
    """examples/plant_refinery_simulated.csv, which `python -m tests.support.readings` prints."""
    times, *columns = (readings := refinery_year(146).readings).values()
    lines = ["SIMULATED readings of plant_refinery.toml: no real plant", ",".join(readings)]
    for time, *values in zip(times, *columns, strict=True):
        cells = ("Bad Input" if np.isnan(value) else f"{value:.2f}" for value in values)
        lines.append(",".join([str(time).replace("T", " "), *cells]))
    return "\n".join(lines)


if __name__ == "__main__":
    print(example_table())
