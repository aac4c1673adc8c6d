"""The standard deviation of each reading, from `sigma`."""

import fnmatch
import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from henkit.common.arguments import Floats, floats
from henkit.common.text import counted, listing
from henkit.errors import InputError
from henkit.fitting.layout import is_temperature
from henkit.io.readings import Readings
from henkit.model import names
from henkit.model.network import Network, model_of

Sigma: TypeAlias = Mapping[str, ArrayLike | str] | float | str | None

_USUAL_KELVIN, _USUAL_PERCENT = 0.5, 2.0
_LEAST_SHARE = 0.01
"""No meter is exact at 0: a percentage is taken of at least this share of the quantity's own size."""


class _Rule(NamedTuple):
    amount: Floats
    relative: bool

    def of(self, values: ArrayLike, size: float) -> Floats:
        base = np.maximum(np.abs(values), _LEAST_SHARE * size) if self.relative else np.ones_like(values)
        return np.asarray(self.amount * base)


def _rule(given: Any, place: str, rows: int) -> _Rule:
    relative = isinstance(given, str) and given.strip().endswith("%")
    if isinstance(given, str):
        try:
            given = float(given.strip().removesuffix("%")) / (100 if relative else 1)
        except ValueError:
            cause = f"must be a number in the network's units or a percentage such as '2%', not {given!r:.60}"
            raise InputError(cause, place) from None
    amount = floats(given, place)
    if amount.shape not in ((), (rows,)):
        raise InputError(f"must be one number, or one for each of the {counted(rows, 'row')}", place)
    if amount.ndim == 0 and not 0 < amount < math.inf:
        hint = ". No reading is exact: give a small one, or set the parameter in the network" * bool(
            amount == 0
        )
        raise InputError(f"a standard deviation must be finite and above 0, not {amount:g}{hint}", place)
    return _Rule(amount, relative)


class Sigmas:
    """The first pattern that matches a reading's name, or its tag, gives its standard deviation."""

    def __init__(self, network: Network, readings: Readings, sigma: Sigma) -> None:
        given = {} if sigma is None else sigma if hasattr(sigma, "items") else {"*": sigma}
        self._network, self._readings, self._assumed = network, readings, sigma is None
        self._rules = {
            pattern: _rule(amount, f"sigma[{pattern!r}]", readings.rows)
            for pattern, amount in names.as_mapping(given, "sigma").items()
        }
        self._tags = readings.tags
        for pattern in self._rules:
            is_pattern = isinstance(pattern, str) and any(mark in pattern for mark in "*?[")
            if not is_pattern and pattern not in self._tags.values():
                names.slot_of(model_of(network), pattern)
        if not self._assumed and (left := [name for name in readings if self._pattern_of(name) is None]):
            raise InputError(f"has no standard deviation for {listing(left)}; '*' matches all", "sigma")

    def _pattern_of(self, name: str) -> str | None:
        tag = self._tags.get(name, name)
        return next(
            (
                pattern
                for pattern in self._rules
                if any(pattern == word or fnmatch.fnmatchcase(word, pattern) for word in (name, tag))
            ),
            None,
        )

    def _rule_of(self, name: str) -> _Rule:
        if (pattern := self._pattern_of(name)) is not None:
            return self._rules[pattern]
        absolute = is_temperature(self._network, name)
        return _Rule(np.asarray(_USUAL_KELVIN if absolute else _USUAL_PERCENT / 100), not absolute)

    def by_row(self, name: str, size: float, modelled: Floats | None = None) -> Floats:
        """NaN at a gap. A percentage is of the reading, or of the model's value where that is given."""
        read = self._readings[name]
        values = read if modelled is None else np.where(np.isnan(modelled), read, modelled)
        return np.where(np.isnan(read), np.nan, self._rule_of(name).of(values, size))

    @property
    def has_percentages(self) -> bool:
        return any(self._rule_of(name).relative for name in self._readings)

    def likely(self, name: str, value: float, size: float) -> float:
        """That of a reading which the plant does not have yet."""
        return float(np.nanmedian(self._rule_of(name).of(value, size)))

    def notes(self) -> list[str]:
        if self._assumed:
            kelvin = f"{_USUAL_KELVIN:g} for temperatures and " * (self._network.medium == "heat")
            return [
                f"No sigma was given. The errors assume {kelvin}{_USUAL_PERCENT:g} % for all other readings."
            ]
        used = set(map(self._pattern_of, self._readings))
        idle = [repr(pattern) for pattern in self._rules if pattern not in used and pattern != "*"]
        return [f"No reading takes its sigma from {listing(idle)}."] if idle else []
