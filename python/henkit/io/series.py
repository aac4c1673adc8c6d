"""Values that each have their own times, brought onto common rows."""

import datetime
import re
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.errors import InputError
from henkit.io.cells import how_to_give
from henkit.io.times import Times, local_times
from henkit.io.units import unit_of

Series: TypeAlias = Mapping[str, tuple[Times, Floats]]
Period: TypeAlias = str | datetime.timedelta | None

MAX_CELLS = 2**27
"""Of the table that they make, which is 1 GiB."""
_TIME = (0, 1, 0, 0, 0, 0)
_LONGEST_PERIOD = 1e9
"""In seconds, about 30 years."""


def period_of(every: Period) -> int | None:
    """In milliseconds."""
    if every is None:
        return None
    seconds = every.total_seconds() if isinstance(every, datetime.timedelta) else 0.0
    if isinstance(every, str) and (
        parts := re.fullmatch(r"(\d+\.?\d*)? *([a-z]+?)(?<!^m)(?:ute)?s?", every.strip())
    ):
        unit = None if every.endswith("ms") else unit_of(parts[2])
        seconds = float(parts[1] or 1) * unit.size if unit and unit.dimension == _TIME else 0.0
    if not 1 <= seconds <= _LONGEST_PERIOD:
        raise InputError(
            f"must be a second or more, such as '10 min', '1 h' or '1 d', not {every!r:.60}", "every"
        )
    return round(1000 * seconds)


def _check_size(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"its {columns:,} tags at {rows:,} times are more than the limit of {MAX_CELLS:,} cells; "
            f"take means over longer periods ({how_to_give('every', '1h')})"
        )


def _repeats(times: Times) -> NDArray[np.int64]:
    """For each time, how often it has come before."""
    order = np.argsort(times, kind="stable")
    counts = np.empty(len(times), np.int64)
    counts[order] = np.arange(len(times)) - np.searchsorted(times[order], times[order])
    return counts


def aligned(series: Series) -> tuple[Times, dict[str, Floats]]:
    """A row for each time, in their order. A time that comes twice has two rows. Nothing is interpolated."""
    distinct = np.unique(np.concatenate([times for times, _ in series.values()]))
    places = {
        name: (np.searchsorted(distinct, times), _repeats(times)) for name, (times, _) in series.items()
    }
    copies = np.ones(len(distinct), np.int64)
    for which, repeats in places.values():
        np.maximum.at(copies, which, repeats + 1)
    _check_size(int(copies.sum()), len(series))
    firsts, columns = np.cumsum(copies) - copies, {}
    for name, (which, repeats) in places.items():
        columns[name] = np.full(copies.sum(), np.nan)
        columns[name][firsts[which] + repeats] = series[name][1]
    return np.repeat(distinct, copies), columns


def averaged(series: Series, period: int, zone: str) -> tuple[Times, dict[str, Floats]]:
    """The start of each period that has a row, and the means of its values.

    Periods are counted from the local midnight before the first time.
    """
    every = np.concatenate([times for times, _ in series.values()])
    first = local_times(every.min(keepdims=True), zone)[0]
    origin = every.min() - np.timedelta64(
        first - first.replace(hour=0, minute=0, second=0, microsecond=0), "ms"
    )
    step = np.timedelta64(period, "ms")
    periods = np.unique((every - origin) // step)
    _check_size(len(periods), len(series))
    columns = {}
    for name, (times, values) in series.items():
        known = ~np.isnan(values)
        rows = np.searchsorted(periods, (times[known] - origin) // step)
        counts = np.bincount(rows, minlength=len(periods))
        columns[name] = np.bincount(rows, values[known], len(periods)) / np.where(counts, counts, np.nan)
    return origin + periods * step, columns
