"""Simulated readings, with the truth behind them."""

from typing import NamedTuple

import numpy as np

import henkit as hk

from tests.support.networks import example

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
