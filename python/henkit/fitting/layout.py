"""The unknowns of a fit, with their ranges and sizes, in the kernel's order."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats, patterns
from henkit.errors import InputError
from henkit.model import names
from henkit.model.network import Network, model_of, utility_units, words_of

MAX_UNKNOWNS = 2_000
"""Of one row, whose matrices are dense."""

_POTENTIALS = (
    "supply",
    "target",
    "target_low",
    "target_high",
    "change",
    "intercept",
    "outlet",
    "mixed",
    "approach",
)
_SHARES = ("fraction", "flow_share", "vapour", "hot_bypass", "cold_bypass", "rich_bypass", "lean_bypass")
_DUTIES = ("duty", "load", "max_duty", "max_load", "min_duty")
_SINGULAR = ("mcp", "flow", "ua", "u", "area", "kya", "stages", "slope", *_SHARES)
_SIZE_OF_A_SHARE = 0.5
"""With this error, two of them span the whole range from 0 to 1."""
_LEAST_OF_NOMINAL = 0.1
"""A flow or a UA is as large as its value, but at least this share of the network's."""


def key_of(name: str) -> str:
    """Without the number of a branch."""
    return name.rpartition(".")[2].rstrip("0123456789")


def is_share(name: str) -> bool:
    return key_of(name) in _SHARES


def is_potential(key: str) -> bool:
    return key in _POTENTIALS or key.endswith(("_in", "_out"))


def is_temperature(network: Network, name: str) -> bool:
    return network.medium == "heat" and is_potential(key_of(name))


class Unknown(NamedTuple):
    """See `FitUnknown` in fitting/rows.hpp."""

    name: str
    slot: int
    start: float
    low: float
    high: float
    least_size: float
    grows: bool
    singular: bool


class Sum(NamedTuple):
    members: list[int]
    most: float


@dataclass(frozen=True)
class Layout:
    unknowns: tuple[Unknown, ...]
    """Each row's own, then the smoothed ones, and then the shared ones."""
    own: int
    smoothed: int
    sums: tuple[Sum, ...]
    readings: tuple[str, ...]
    slots: list[int]

    @property
    def linked(self) -> int:
        return len(self.unknowns) - self.own

    @property
    def shared(self) -> int:
        return self.linked - self.smoothed

    def sizes_at(self, point: Floats) -> Floats:
        return np.asarray(_core.fit_room(self, point[np.newaxis])[0, 0])


class Sizes:
    """The order of magnitude by which a quantity may differ from the network's value."""

    def __init__(self, network: Network) -> None:
        self._network, self._model = network, model_of(network)
        self._state = self._model.with_derived(_core.rate(self._model))
        self._largest: dict[str, float] = {}

    def _values(self, key: str) -> Floats:
        values = self._state[self._model.slots(self._model.names(key))]
        return values[np.isfinite(values)]

    def _most(self, key: str) -> float:
        if key not in self._largest:
            self._largest[key] = float(np.abs(self._values(key)).max(initial=0))
        return self._largest[key]

    def __call__(self, name: str) -> float:
        item, key = name.rpartition(".")[0], key_of(name)
        value = abs(self._state[self._model.slot(name)])
        if key in _SHARES:
            return _SIZE_OF_A_SHARE
        if key == "fouling":  # the whole resistance
            unit = self._model.slot(f"{item}.u")
            area = 1.0 if unit >= 0 else self._network[f"{item}.area"]
            clean = self._state[unit] if unit >= 0 else self._network[f"{item}.ua"]
            return float(value + (area / clean if 0 < clean < math.inf else 0)) or 1.0
        if is_temperature(self._network, name):
            return float(np.ptp(self._values("supply"))) or 1.0
        if is_potential(key):
            outlet = self._model.slot(f"{item}.outlet")
            ends = (value, self._state[outlet], self._network[f"{item}.supply"]) if outlet >= 0 else (value,)
            return float(np.max(ends, where=np.isfinite(ends), initial=0)) or self._most("supply") or 1.0
        if key in _DUTIES:
            return self._most("duty") or 1.0
        return float(value) if 0 < value < math.inf else self._most(key) or 1.0


def selected(network: Network, given: Iterable[str] | str, place: str) -> dict[int, str]:
    """The parameters by their slots. A pattern passes over those that have no finite value to start from."""
    model, found = model_of(network), dict[int, str]()
    for pattern in patterns(given, place):
        matches = names.matching(model, pattern, parameters=True)
        finite = [name for name in matches if math.isfinite(network[name])]
        if not finite:
            cause = (
                f"is {network[matches[0]]} in the network; give it a finite value for the fit to start from"
            )
            raise InputError(cause, matches[0])
        for name in finite:
            found.setdefault(model.slot(name), name)
    return found


def read_parameters(network: Network, readings: Iterable[str]) -> dict[int, str]:
    """A unit that holds its target has a duty that follows from the others, which is read like a result."""
    model, duty = model_of(network), words_of(network).duty
    held = {
        model.slot(f"{name}.{duty}")
        for name, unit in utility_units(network).items()
        if getattr(unit, "holds_target", False)
    }
    slots = {model.slot(name): name for name in readings}
    return {slot: name for slot, name in slots.items() if model.is_parameter(slot) and slot not in held}


def _unknown(network: Network, sizes: Sizes, name: str, slots: set[int]) -> Unknown:
    model, (item, _, key) = model_of(network), name.rpartition(".")
    low, high = _core.range_of(model, model.slot(name))

    def fixed(*keys: str) -> list[float]:
        others = (model.slot(f"{item}.{other}") for other in keys)
        return [network[model.name(slot)] for slot in others if slot >= 0 and slot not in slots]

    if item not in network.streams and key in ("duty", "load", "min_duty"):
        high = min([high, *fixed("max_duty")])
    elif key in ("max_duty", "max_load"):
        low = max([low, *fixed("duty", "min_duty")])
    elif key == "target_low":
        high = min([high, *fixed("target_high")])
    elif key == "target_high":
        low = max([low, *fixed("target_low")])
    key = key_of(name)
    grows = key not in _SHARES and not is_temperature(network, name)
    scales = key in _SINGULAR and grows
    least_size = sizes(name) * (_LEAST_OF_NOMINAL if scales else 1)
    return Unknown(name, model.slot(name), network[name], low, high, least_size, grows, key in _SINGULAR)


def layout_of(
    network: Network,
    sizes: Sizes,
    readings: Sequence[str],
    own: Sequence[str],
    smoothed: Sequence[str],
    shared: Sequence[str],
) -> Layout:
    model, listed = model_of(network), [*own, *smoothed, *shared]
    if len(listed) > MAX_UNKNOWNS:
        raise InputError(
            f"a row would have {len(listed):,} unknowns, with the parameters that are read; the most is "
            f"{MAX_UNKNOWNS:,}. Fit a part of the plant at a time"
        )
    slots = {model.slot(name) for name in listed}
    unknowns = [_unknown(network, sizes, name, slots) for name in listed]
    sums = []
    for split, keys in network.splits.items():
        fractions = [f"{split}.fraction{branch}" for branch in range(1, len(keys.branches))]
        members = [index for index, name in enumerate(listed) if name in fractions]
        most = max(1 - math.fsum(network[name] for name in fractions if name not in listed), 0.0)
        for index in members:
            unknowns[index] = unknowns[index]._replace(high=most)
        if len(members) > 1:
            sums.append(Sum(members, most))
    slots_read = [model.slot(name) for name in readings]
    return Layout(tuple(unknowns), len(own), len(smoothed), tuple(sums), tuple(readings), slots_read)
