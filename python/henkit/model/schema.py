"""From plain dictionaries to typed tables. The kernel has the keys of the format, and checks them."""

import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from henkit import _core
from henkit.errors import InputError
from henkit.model import fluids
from henkit.model.parts import Document, MassDocument

_WIDENINGS = 4
"""How often the points of fluids are made anew because a rating has left their range."""


class Content(NamedTuple):
    """A file that has passed every check."""

    document: Document | MassDocument
    model: _core.Model
    routed: bool
    """Whether its streams have paths."""


def plain(value: Any) -> Any:
    """Records, mappings and NumPy values as built-in ones."""

    def convert(other: Any) -> Any:
        if isinstance(other, Mapping):
            return dict(other)
        if hasattr(other, "tolist"):
            return other.tolist()
        raise InputError(f"{reprlib.repr(other)} is no number, text, list or table")

    try:
        return msgspec.to_builtins(value, enc_hook=convert)
    except (TypeError, RecursionError) as error:
        raise InputError(f"is not made of numbers, text, lists and tables: {error}") from None


def read(content: Any, routed: bool | None) -> Content:
    """`routed` is true for a network, false for a design problem, and None for whichever it is."""
    if all(stream.get("enthalpy") is not None for *_, stream in fluids.streams_of(content)):
        return _read(content, routed)
    tables = _core.checked("Document", content, "")
    span = fluids.stated_span(tables)
    for _ in range(_WIDENINGS):
        found = _read(fluids.with_points(content, tables, span.with_margin()), routed)
        reached = fluids.reached_span(tables, found.model)
        if span.holds(reached):
            break
        span = span.joined(reached)
    return found


def read_changed(content: dict[str, Any], before: Content) -> Content:
    """As `read`, but a fluid gets new points if the changes have outdated those that it has."""
    if not any(fluids.streams_of(content)):
        return read(content, before.routed)
    old = plain(before.document)
    fluids.drop_outdated(content, old)
    found = read(content, before.routed)
    new = plain(found.document)
    spans = fluids.reached_span(new, found.model), fluids.reached_span(old, before.model)
    return read(new, before.routed) if fluids.drop_outgrown(new, *spans) else found


def _read(content: Any, routed: bool | None) -> Content:
    model, content, mass, routed = _core.read_plant(content, routed)
    kind: Any = MassDocument if mass else Document
    # Not strict, so that a whole number may be written as 2.0.
    return Content(msgspec.convert(content, kind, strict=False), model, routed)
