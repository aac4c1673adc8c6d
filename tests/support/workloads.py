"""Sweeps as plants pose them, on the networks of `make_site`.

network, inputs = workload("stream_off", make_site(100), 20_000)
"""

import contextlib
import copy
import math
from collections.abc import Callable

import numpy as np

import henkit as hk

Columns = dict[str, np.ndarray]
_UTILITIES = {"steam": {"side": "hot", "supply": 300.0}, "water": {"side": "cold", "supply": 20.0}}


def _streams(site: dict) -> dict:
    return site["hot"] | site["cold"]


def _count(inputs: Columns) -> int:
    return len(next(iter(inputs.values())))


def _plain(site: dict, inputs: Columns, rng: np.random.Generator) -> None:
    pass


def _stream_off(site: dict, inputs: Columns, rng: np.random.Generator) -> None:
    """One stream in each scenario."""
    off = rng.integers(len(_streams(site)), size=_count(inputs))
    for i, name in enumerate(_streams(site)):
        inputs[f"{name}.mcp"][off == i] = 0.0


def _bypass_open(site: dict, inputs: Columns, rng: np.random.Generator) -> None:
    """One exchanger is out for cleaning in each scenario."""
    out = rng.integers(len(site["exchangers"]), size=_count(inputs))
    inputs |= {f"{name}.hot_bypass": (out == i).astype(float) for i, name in enumerate(site["exchangers"])}


def _limited_utilities(site: dict, inputs: Columns, rng: np.random.Generator) -> None:
    """Some deliver their duty, and some only what their UA allows."""
    site["utilities"] = copy.deepcopy(_UTILITIES)
    for heater in site["heaters"].values():
        heater.update(utility="steam", ua=10.0, duty=700.0)
    for cooler in site["coolers"].values():
        cooler.update(utility="water", ua=10.0, duty=900.0)


def _utilities_in_the_middle(site: dict, inputs: Columns, rng: np.random.Generator) -> None:
    """The same, halfway along each path, where their limits feed back."""
    _limited_utilities(site, inputs, rng)
    for stream in _streams(site).values():
        stream["path"].insert(2, stream["path"].pop())


def _utility_temperatures(site: dict, inputs: Columns, rng: np.random.Generator) -> None:
    """Without a UA: the small streams reach their utility's temperature."""
    site["utilities"] = copy.deepcopy(_UTILITIES)
    for heater in site["heaters"].values():
        heater.update(utility="steam", duty=2500.0)
    for cooler in site["coolers"].values():
        cooler.update(utility="water", duty=3500.0)


def _vapour(site: dict, inputs: Columns, rng: np.random.Generator) -> None:
    """Every fourth hot stream condenses, and runs out at about its third exchanger."""
    for name, stream in list(site["hot"].items())[::4]:
        stream.update(mcp=math.inf, duty=150 * stream["mcp"], target=stream["supply"])
        del inputs[f"{name}.mcp"]
        inputs[f"{name}.duty"] = stream["duty"] * rng.uniform(0.9, 1.1, _count(inputs))


def _air_coolers(site: dict, inputs: Columns, rng: np.random.Generator) -> None:
    for exchanger in site["exchangers"].values():
        exchanger["arrangement"] = "crossflow"


def _gaps(site: dict, inputs: Columns, rng: np.random.Generator) -> None:
    """A tenth of the scenarios have no readings."""
    missing = rng.random(_count(inputs)) < 0.1
    for column in inputs.values():
        column[missing] = math.nan


KINDS: dict[str, Callable[[dict, Columns, np.random.Generator], None]] = {
    change.__name__[1:]: change
    for change in (
        _plain,
        _stream_off,
        _bypass_open,
        _limited_utilities,
        _utilities_in_the_middle,
        _utility_temperatures,
        _vapour,
        _air_coolers,
        _gaps,
    )
}


def workload(kind: str, site: dict, count: int, seed: int = 0) -> tuple[dict, Columns]:
    """Every supply, flow and UA varies by 10 %; each kind but "plain" adds one ordinary thing."""
    rng, site = np.random.default_rng(seed), copy.deepcopy(site)
    inputs = {
        f"{name}.{field}": part[field] * rng.uniform(0.9, 1.1, count)
        for parts, field in ((_streams(site), "supply"), (_streams(site), "mcp"), (site["exchangers"], "ua"))
        for name, part in parts.items()
    }
    KINDS[kind](site, inputs, rng)
    return site, inputs


def everything_varied(net, count: int, seed: int = 0, spread: float = 0.1, prices: bool = False) -> Columns:
    """The supply and the flow of each stream of any network, and the size of each exchanger."""
    keys = dict.fromkeys(net.streams, ("supply", "mcp", "flow")) | dict.fromkeys(
        net.exchangers, ("ua", "u", "kya", "stages")
    )
    rng, columns = np.random.default_rng(seed), {}
    for name in net.names():
        part, _, key = name.partition(".")
        if key in keys.get(part, ()) or (prices and key == "price"):
            with contextlib.suppress(hk.InputError):  # a result, such as the supply of a linked stream
                columns[name] = net[name] * rng.uniform(1 - spread, 1 + spread, count)
    return columns
