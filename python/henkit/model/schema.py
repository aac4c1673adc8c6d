"""From plain dictionaries to typed tables. The kernel has the keys of the format, and checks them."""

import reprlib
from collections.abc import Mapping
from typing import Any, NamedTuple

import msgspec

from henkit import _core
from henkit.errors import InputError
from henkit.model.parts import Document, MassDocument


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
    model, content, mass, routed = _core.read_plant(content, routed)
    kind: Any = MassDocument if mass else Document
    # Not strict, so that a whole number may be written as 2.0.
    return Content(msgspec.convert(content, kind, strict=False), model, routed)
