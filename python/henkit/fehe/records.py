"""Records that check themselves, and that mirror the tables of a train file."""

import math
import numbers
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from henkit.common.text import listing
from henkit.errors import InputError, suggestion

MAX_ENTRIES = 10_000


@dataclass(frozen=True)
class Rule:
    """What a value must be. `holds` takes numbers and arrays alike."""

    wanted: str
    holds: Callable[[Any], Any]
    depth: int = 0
    """0 for a number, 1 for a list of them, and 2 if an entry may be a list again."""
    most: int = MAX_ENTRIES

    def listed(self, depth: int = 1, most: int = MAX_ENTRIES) -> "Rule":
        return replace(self, depth=depth, most=most)

    def check(self, value: Any, place: str) -> Any:
        """The value as a float, or as tuples of floats."""
        if not self.depth:
            return self._number(value, place, "")
        return tuple(
            tuple(self._number(inner, place, f"entry {i} ") for inner in self._entries(entry, place))
            if self.depth == 2 and _is_list(entry)
            else self._number(entry, place, f"entry {i} ")
            for i, entry in enumerate(self._entries(value, place), 1)
        )

    def _entries(self, value: Any, place: str) -> Any:
        if not _is_list(value):
            raise InputError(f"must be a list of numbers, not {reprlib.repr(value)}", place)
        if len(value) > self.most:
            raise InputError(f"has {len(value):,} entries, and the limit is {self.most:,}", place)
        return value

    def _number(self, value: Any, place: str, which: str) -> float:
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not self.holds(value):
            raise InputError(f"{which}must be {self.wanted}, not {reprlib.repr(value)}", place)
        return float(value)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


_LEAST, _MOST = 1e-12, 1e12
SHARE = Rule("a number from 0 to 1", lambda x: (x >= 0) & (x <= 1))
OPENING = Rule("a number from 0 to below 1", lambda x: (x >= 0) & (x < 1))
NUMBER = Rule("a number from -1e12 to 1e12", lambda x: abs(x) <= _MOST)
AMOUNT = Rule("a number from 0 to 1e12", lambda x: (x >= 0) & (x <= _MOST))
POSITIVE = Rule("a positive number, from 1e-12 to 1e12", lambda x: (x >= _LEAST) & (x <= _MOST))
NEGATIVE = Rule("a negative number, from -1e12 to -1e-12", lambda x: POSITIVE.holds(-x))
NONZERO = Rule("a number of size 1e-12 to 1e12", lambda x: POSITIVE.holds(abs(x)))
TIME = Rule("0, or a time from 1e-12 to 1e12", lambda x: (x == 0) | POSITIVE.holds(x))
SIZE = Rule("0 or more, up to 1e12, or inf", lambda x: AMOUNT.holds(x) | (x == math.inf))


@dataclass(frozen=True)
class Record:
    _table: ClassVar[str] = ""
    _rules: ClassVar[Mapping[str, Rule]] = {}

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name in self._rules and not (value is None and field.default is None):
                checked = self._rules[field.name].check(value, self._place(field.name))
                object.__setattr__(self, field.name, checked)

    @classmethod
    def _place(cls, key: str) -> str:
        return f"{cls._table}.{key}" if cls._table else key

    @classmethod
    def from_dict(cls, content: Any) -> Self:
        """From a table of a train file."""
        if isinstance(content, cls):
            return content
        if not isinstance(content, Mapping):
            raise InputError(f"must be a table or a {cls.__name__}, not {reprlib.repr(content)}", cls._table)
        keys = [field.name for field in fields(cls)]
        for key in content:
            if key not in keys:
                hint = suggestion(str(key), keys) or f"; the keys are {listing(keys, 20)}"
                raise InputError("unknown key" + hint, cls._place(key))
        for field in fields(cls):
            if field.default is MISSING and field.default_factory is MISSING and field.name not in content:
                raise InputError(f"the key '{field.name}' is missing", cls._table)
        return cls(**content)

    def to_dict(self) -> dict[str, Any]:
        """As in a train file, without the keys that are None."""
        values = ((field.name, getattr(self, field.name)) for field in fields(self))
        return {key: _plain(value) for key, value in values if value is not None}


def _plain(value: Any) -> Any:
    if isinstance(value, Record):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    return [_plain(entry) for entry in value] if isinstance(value, tuple) else value
