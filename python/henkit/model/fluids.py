"""Gives the streams that name a `fluid` their `enthalpy` points, over the temperatures of the plant."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from henkit import _core
from henkit.errors import InputError
from henkit.model.coolprop import Isobar

_Tables: TypeAlias = dict[str, Any]
"""The content of a heat file. Unless a function says otherwise, it has been checked."""
_MARGIN, _MARGIN_SHARE = 25.0, 0.1  # K, and a share of the span


class Span(NamedTuple):
    """Of temperatures."""

    low: float
    high: float

    def holds(self, other: "Span") -> bool:
        return self.low <= other.low and other.high <= self.high

    def joined(self, other: "Span") -> "Span":
        return Span(min(self.low, other.low), max(self.high, other.high))

    def with_margin(self) -> "Span":
        margin = _MARGIN + _MARGIN_SHARE * (self.high - self.low)
        return Span(math.floor(self.low - margin), math.ceil(self.high + margin))


def streams_of(content: Any) -> Iterator[tuple[str, str, _Tables]]:
    """The side, the name and the keys of each stream that names a fluid. The content may be anything."""
    for side in ("hot", "cold") if isinstance(content, dict) else ():
        for name, stream in content[side].items() if isinstance(content.get(side), dict) else ():
            if isinstance(stream, dict) and stream.get("fluid") is not None:
                yield side, name, stream


def _isobar_of(stream: _Tables) -> tuple[Any, Any]:
    return stream.get("fluid"), stream.get("pressure")


def _stated(entry: _Tables, key: str) -> list[float]:
    """The finite temperatures under a key that may be a band, or absent."""
    return [float(own) for own in np.atleast_1d(entry.get(key, ())) if math.isfinite(own)]


def stated_span(tables: _Tables) -> Span:
    """Of all supplies and targets, with the disturbances, the periods and the steps between streams."""
    entries = [entry for table in ("hot", "cold", "utilities") for entry in tables.get(table, {}).values()]

    def temperatures(conditions: _Tables) -> list[Any]:
        keys = ((name.rpartition(".")[2], value) for name, value in conditions.items())
        return [value for key, value in keys if key == "change" or _core.quantity_of(key)[1] == "°C"]

    stated = [own for entry in entries for key in ("supply", "target") for own in _stated(entry, key)]
    stated += [
        own for period in tables.get("periods", ()) for own in temperatures(period) if math.isfinite(own)
    ]
    offsets = [0.0, *(end for ends in temperatures(tables.get("disturbances", {})) for end in ends)]
    steps = [entry.get("change", 0.0) for entry in entries]
    return Span(
        min(stated, default=0.0) + min(offsets) + sum(step for step in steps if step < 0),
        max(stated, default=0.0) + max(offsets) + sum(step for step in steps if step > 0),
    )


def reached_span(tables: _Tables, model: _core.Model) -> Span:
    """A cooler or heater with a duty can take a stream beyond every temperature that the file states."""
    span = stated_span(tables)
    units = [unit for table in ("coolers", "heaters") for unit in tables.get(table, {}).values()]
    if not any(unit.get("duty") or unit.get("min_duty") for unit in units):
        return span
    try:
        outlets = _core.rate(model)[model.slots(model.names("hot_out") + model.names("cold_out"))]
    except InputError:  # The verb that rates the network will say why.
        return span
    return span.joined(Span(float(outlets.min()), float(outlets.max())))


def with_points(content: _Tables, tables: _Tables, span: Span) -> _Tables:
    """A copy of `content` in which no fluid lacks its points. `tables` is the same content, checked.

    Streams of one fluid and pressure get the same points, so that an enthalpy can carry over between them.
    """
    groups: dict[tuple[str, float], list[tuple[str, str, _Tables]]] = {}
    for entry in streams_of(tables):
        groups.setdefault(_isobar_of(entry[2]), []).append(entry)
    filled = content | {side: dict(content[side]) for side in ("hot", "cold") if side in tables}
    for group in groups.values():
        points = next((stream["enthalpy"] for *_, stream in group if "enthalpy" in stream), None)
        points = _points(group, span) if points is None else points
        for side, name, stream in group:
            if "enthalpy" not in stream:
                filled[side][name] = content[side][name] | {"enthalpy": points}
    return filled


def _points(group: list[tuple[str, str, _Tables]], span: Span) -> Any:
    side, name, stream = group[0]
    fluid, pressure = _isobar_of(stream)
    supplies, targets = (
        [own for *_, keys in group for own in _stated(keys, key)] for key in ("supply", "target")
    )
    try:
        isobar = Isobar(fluid, pressure)
        for side, name, stream in group:  # noqa: B007  They give the place of an error.
            for key in ("supply", "target"):
                if isinstance(stream.get(key), float) and not isobar.has_state(stream[key]):
                    cause = f"CoolProp has no state of {fluid} at {stream[key]:g} °C and {pressure:g} bar"
                    raise InputError(cause, key)
        return isobar.points(*span, supplies, targets).tolist()
    except InputError as error:
        raise InputError(error.cause, f"{side}.{name}.{error.place}") from None


def drop_outdated(content: _Tables, before: _Tables) -> None:
    """Removes the points of the streams whose fluid or pressure has changed. `content` is not yet checked."""
    for side, name, stream in streams_of(content):
        old = before[side][name]
        if _isobar_of(stream) != _isobar_of(old) and stream.get("enthalpy") == old.get("enthalpy"):
            stream.pop("enthalpy", None)


def drop_outgrown(tables: _Tables, span: Span, before: Span) -> bool:
    """Removes the points that a wider span of temperatures has left behind, and tells if there were any."""
    outgrown = [
        stream
        for *_, stream in streams_of(tables)
        if not before.joined(Span(stream["enthalpy"][0][0], stream["enthalpy"][-1][0])).holds(span)
    ]
    for stream in outgrown:
        del stream["enthalpy"]
    return bool(outgrown)
