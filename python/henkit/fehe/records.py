"""Records that mirror the tables of a train file. The kernel has their keys, and checks them."""

import numbers
import re
import reprlib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

import numpy as np

from henkit import _core
from henkit.errors import InputError

LEAST, MOST = 1e-12, 1e12
"""The sizes that a train's numbers may have."""


@dataclass(frozen=True)
class Record:
    _table: ClassVar[str] = ""
    _record: ClassVar[str]
    """Its name in the file format, which a subclass inherits."""

    def __init_subclass__(cls) -> None:
        cls._record = getattr(cls, "_record", cls.__name__)

    def __post_init__(self) -> None:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        for key, value in checked(self._record, given, self._table).items():
            object.__setattr__(self, key, value)

    @classmethod
    def from_dict(cls, content: Any) -> Self:
        """From a table of a train file."""
        if isinstance(content, cls):
            return content
        if not isinstance(content, Mapping):
            raise InputError(f"must be a table or a {cls.__name__}, not {reprlib.repr(content)}", cls._table)
        keys = checked(cls._record, content, cls._table)
        keys.pop("format", None)
        return cls(**keys)

    def to_dict(self) -> dict[str, Any]:
        """As in a train file, without the keys that are None."""
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {key: _plain(value) for key, value in values if value is not None}


def checked(record: str, content: Mapping[str, Any], place: str = "") -> dict[str, Any]:
    """With floats for numbers, tuples for lists, and dictionaries for records."""
    try:
        return _core.checked(record, _plain(content), place)
    except InputError as error:
        # As the other messages on a train's lists do, name the list as the place and the entry in the cause.
        if entry := re.fullmatch(r"([\w.]+)\[(\d+)\](\[\d+\])?", error.place):
            raise InputError(f"entry {entry[2]} {error.cause}", entry[1]) from None
        raise


def _plain(value: Any, levels: int = 6) -> Any:
    """What lies deeper than a train's `levels` stays as it is, for the check to refuse."""
    if not levels or type(value) in (float, int, bool, str):
        return value
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: _plain(entry, levels - 1) for key, entry in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist(), levels - 1)
    if isinstance(value, list | tuple):
        return [_plain(entry, levels - 1) for entry in value]
    return float(value) if isinstance(value, numbers.Real) else value


def within(value: Any, place: str, low: float, high: float) -> float:
    """For the arguments of calls."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= float(value) <= high:
        raise InputError(f"must be a number from {low:g} to {high:g}, not {reprlib.repr(value)}", place)
    return float(value)
