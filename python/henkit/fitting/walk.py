"""The random walk that smoothed unknowns are taken to follow."""

import fnmatch
import math
import numbers
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats, patterns
from henkit.common.text import listing
from henkit.errors import InputError, suggestion
from henkit.fitting.linked import Linked
from henkit.io.readings import Readings
from henkit.model import names

Smooth: TypeAlias = bool | str | Iterable[str] | Mapping[str, float | bool]

_MOST_UPDATES = 10
_SETTLED = 1.1
"""A variance that an update changes by less than this factor has settled. Errors go with its fourth root."""
_LARGEST_FACTOR = 1e3
_LEAST_FREEDOM = 1.0
"""The data cannot show that there is no drift at all, so a walk keeps so many degrees of freedom."""
_STIFFEST = 1e-7
"""No change from row to row is held tighter than this many sizes, beyond which its variance is round-off."""
_SHORTEST_INTERVAL = 1e-3
"""Of the usual one. Rows with the same time are this far apart."""
_JUMP = 6.0
"""A change of so many of its standard deviations is no part of the walk."""


def _matching(pattern: str, varying: Sequence[str], place: str) -> list[str]:
    found = [name for name in varying if pattern in (name, name.rpartition(".")[0])]
    if found := found or [name for name in varying if fnmatch.fnmatchcase(name, pattern)]:
        return found
    hint = suggestion(pattern, varying) or f", which are {listing(varying)}"
    raise InputError(f"{pattern!r} is none of the varying unknowns{hint}", place)


def drifts_of(smooth: Smooth, varying: Sequence[str]) -> dict[str, float]:
    """For each unknown to smooth: its drift, or NaN if that is to be estimated. The first match wins."""
    if smooth is False or smooth is None:
        return {}
    if not varying:
        raise InputError("needs varying unknowns", "smooth")
    if smooth is True or isinstance(smooth, numbers.Real):
        smooth = {"*": smooth}
    given = smooth if isinstance(smooth, Mapping) else dict.fromkeys(patterns(smooth, "smooth"), True)
    drifts: dict[str, Any] = {}
    for pattern, drift in given.items():
        if not isinstance(drift, bool) and not (
            isinstance(drift, numbers.Real) and 0 < drift <= sys.float_info.max  # type: ignore[operator]
        ):
            raise InputError(
                f"must be True, False or a drift above 0, not {drift!r:.60}", f"smooth[{pattern!r}]"
            )
        for name in _matching(str(pattern), varying, "smooth"):
            drifts.setdefault(name, drift)
    return {
        name: math.nan if drifts[name] is True else float(drifts[name])
        for name in varying
        if drifts.get(name)
    }


def cleaned_rows(
    cleanings: Mapping[str, Any] | None, varying: Sequence[str], readings: Readings, order: NDArray[np.intp]
) -> dict[str, list[int]]:
    """For each unknown, the first row after each of its cleanings, as a place in `order`."""
    found: dict[str, set[int]] = {}
    for pattern, moments in names.as_mapping(cleanings or {}, "cleanings").items():
        place = f"cleanings[{pattern!r}]"
        is_list = isinstance(moments, Iterable) and not isinstance(moments, str)
        rows = {_first_row(moment, readings, order, place) for moment in (moments if is_list else [moments])}
        for name in _matching(str(pattern), varying, "cleanings"):
            found.setdefault(name, set()).update(rows - {0, len(order)})
    return {name: sorted(rows) for name, rows in found.items()}


def _first_row(moment: Any, readings: Readings, order: NDArray[np.intp], place: str) -> int:
    if isinstance(moment, numbers.Integral) and not isinstance(moment, bool):
        if not 0 <= int(moment) < len(order):
            raise InputError(f"there is no row {moment}; they run from 0 to {len(order) - 1:,}", place)
        return int(np.flatnonzero(order == moment)[0])
    if readings.times is None:
        raise InputError(
            f"must be the number of a row, since the readings have no times, not {moment!r:.60}", place
        )
    try:
        return int(np.searchsorted(readings.times[order], readings.moment(moment)))
    except InputError as error:
        raise InputError(error.cause, place) from None


def intervals_of(readings: Readings, order: NDArray[np.intp]) -> Floats:
    """From each row to the next: in days, or 1 without times."""
    if readings.times is None:
        return np.ones(len(order) - 1)
    days = np.diff(readings.times[order]) / np.timedelta64(1, "D")
    return np.asarray(np.maximum(days, _SHORTEST_INTERVAL * (np.median(days[days > 0]) if days.any() else 1)))


class Walk:
    """A change over the interval dt has the variance drift^2 dt, and any size at a cleaning."""

    def __init__(
        self, drifts: Sequence[float], cleanings: Sequence[Sequence[int]], intervals: Floats
    ) -> None:
        self.variances = np.square(np.array(drifts, float))
        self.open = np.isnan(self.variances)
        """Which drifts are estimated."""
        self._per_variance = np.zeros((len(intervals) + 1, len(drifts)))
        self._per_variance[:-1] = 1 / intervals[:, np.newaxis]
        for column, rows in enumerate(cleanings):
            self._per_variance[np.array(rows, int) - 1, column] = 0
        self._interval = float(np.median(intervals)) if len(intervals) else 1.0

    def weights(self) -> Floats:
        return self._per_variance / np.where(np.isnan(self.variances), np.inf, self.variances)

    def _changes(self, linked: Linked) -> tuple[Floats, Floats]:
        """For each link: its weighted square at the model's least, and what that is expected to be."""
        linked.weights = weights = self.weights()
        reduced = linked.reduced(0.0, covariances=True)
        changes = np.diff((linked.values + linked.step_of(reduced))[:, : len(self.open)], axis=0)
        expected = np.maximum(1 - weights * reduced.changes, 0) * (weights > 0)
        return weights[:-1] * changes**2, expected[:-1]

    def estimate(self, linked: Linked) -> bool:
        """Moves the open drifts towards the largest marginal likelihood, and says whether they had settled.

        That is where the weighted squares of the changes sum to their expectation (Harville, 1977).
        """
        count, rows = len(self.open), len(linked.values)
        sizes = linked.sizes[:, :count].mean(axis=0)
        least, most = (_STIFFEST * sizes) ** 2 / self._interval, sizes**2 / self._interval
        # The first guess averages over about the root of the number of rows.
        information = np.einsum("rii->i", linked.matrix)[:count] + 1 / sizes**2
        guess = np.clip(1 / (information * self._interval), least, most)
        self.variances = np.where(np.isnan(self.variances), guess, self.variances)
        self.variances = np.maximum(self.variances, least)
        updates = 0
        while rows > 1 and self.open.any() and updates < _MOST_UPDATES:
            squares, expected = (sums.sum(axis=0) for sums in self._changes(linked))
            # Both sums rise with the variance, so that their plain ratio would go only half the way.
            factor = np.maximum(squares, _LEAST_FREEDOM) / np.maximum(expected, 1 / _LARGEST_FACTOR)
            factor = np.clip(factor**1.5, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
            before = self.variances
            self.variances = np.where(self.open, np.clip(before * factor, least, most), before)
            if np.abs(np.log(self.variances / before)).max() < math.log(_SETTLED):
                break
            updates += 1
        linked.weights = self.weights()
        return updates == 0

    def jumps(self, linked: Linked) -> list[int | None]:
        """For each unknown, the row at which it changes most, if that is far more than the walk allows."""
        if len(linked.values) < 2:
            return [None] * len(self.open)
        squares, expected = self._changes(linked)
        # Where the data say next to nothing about a change, its ratio is one of round-off.
        ratios = squares / np.maximum(expected, _STIFFEST**0.5)
        return [int(own.argmax()) + 1 if own.max() > _JUMP**2 else None for own in ratios.T]
