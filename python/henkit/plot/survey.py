"""What the pictures of a sweep share: which outputs they show, and how they speak of failed scenarios."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib.dates
import numpy as np
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.common.text import counted, listing, with_unit
from henkit.io.times import zone_of
from henkit.plot import charts
from henkit.plot.style import label, short
from henkit.steady.table import Table, status_counts

MOST_OUTPUTS = 24
FAILURE_COLORS = {"bad_input": "#f3b9ad", "infeasible": "#cfcfcf", "unsolved": "#f6d77f"}
"""In the order of the kernel's codes."""

SHOWN_OUTPUTS, _FOLLOWED = 12, 48
"""Outputs, unless they are named. The first chunk cannot tell for certain which will move most."""
_VALUES_AT_ONCE = 2**21
_SAME_WITHIN = 1e-9
_DECADES_OF_A_LOG_AXIS = 2

_dates: Any = matplotlib.dates  # which has no annotations


class Scale(NamedTuple):
    """What an axis shows. Times are in matplotlib's days."""

    title: str
    is_time: bool = False
    zone: Any = None

    def dress(self, axis: Axis, ticks: int) -> None:
        if self.is_time:
            zone = zone_of(self.zone) if isinstance(self.zone, str) else self.zone
            locator = _dates.AutoDateLocator(zone, minticks=2, maxticks=ticks + 1)
            axis.set_major_locator(locator)
            axis.set_major_formatter(_dates.ConciseDateFormatter(locator, zone))
        elif axis.get_scale() == "linear":
            axis.get_major_locator().set_params(nbins=ticks)  # type: ignore[call-arg]


def time_scale(name: Any, zone: Any) -> Scale:
    return Scale(with_unit(label(str(name)), str(zone or "")), True, zone or None)


def days_of(times: NDArray[np.datetime64]) -> Floats:
    return np.asarray(_dates.date2num(times), np.float64)


def is_geometric(rising: Floats) -> bool:
    """Whether distinct values are spread evenly over some decades."""
    if len(rising) < 4 or rising[0] <= 0 or rising[-1] < 10**_DECADES_OF_A_LOG_AXIS * rising[0]:
        return False
    steps = np.diff(np.log(rising))
    return bool(steps.max() < 2 * steps.min())


def is_constant(low: float, high: float) -> bool:
    return high - low <= _SAME_WITHIN * max(-low, high)


def by_movement(ranges: Mapping[str, tuple[float, float]]) -> list[str]:
    """The outputs that vary: the cost, and then by their range as a share of the widest of their kind."""
    spans = {
        name: high - low for name, (low, high) in ranges.items() if high > low and not is_constant(low, high)
    }
    widest: dict[str, float] = {}
    for name, span in spans.items():
        widest[_kind(name)] = max(span, widest.get(_kind(name), 0.0))
    return sorted(spans, key=lambda name: (name != "cost", -spans[name] / widest[_kind(name)]))


def _kind(name: str) -> str:
    return name.rpartition(".")[2]


def selected(
    ranges: Mapping[str, tuple[float, float]], candidates: Iterable[str]
) -> tuple[list[str], list[str]]:
    """The candidates that move most, or the first ones if none moves; and lines on the other outputs."""
    moving, known = by_movement(ranges), set(candidates)
    chosen = set([name for name in moving if name in known][:SHOWN_OUTPUTS]) or known
    names = sorted(ranges, key=lambda name: name != "cost")
    shown = [name for name in names if name in chosen][:SHOWN_OUTPUTS]
    spoken_for = {*moving, *shown}
    still = [name for name in names if name not in spoken_for and ranges[name][0] <= ranges[name][1]]
    notes = []
    if len(moving) > len(shown):
        notes.append(
            f"These are {len(shown)} of the {len(moving):,} outputs that vary: those that move most."
        )
    if still:
        notes.append(f"Constant: {listing((f'{name} = {short(ranges[name][1])}' for name in still), 4)}.")
    return shown, notes


def across_for(count: int) -> int:
    """The panels in a row."""
    return count if count <= 3 else 2 if count == 4 else 3 if count <= 9 else 4


def title_of(scenarios: int, good: int) -> str:
    failed = scenarios - good
    return f"{counted(scenarios, 'scenario')}, " + (f"{failed:,} not ok" if failed else "all ok")


class Survey:
    """Follows a sweep chunk by chunk, in constant memory. A subclass keeps what its picture needs."""

    def __init__(self, named: Sequence[str] | None, units: Mapping[str, str]) -> None:
        """Outputs that are `named` are all shown, and otherwise those that move most."""
        self.units, self._named = units, named
        self.followed: list[str] = list(named or ())
        self.ranges: dict[str, tuple[float, float]] = {}
        self.counts: Counter[str] = Counter()

    def slices(self, table: Table) -> Iterator[slice]:
        """Takes note of a flat table, and cuts it into pieces that are cheap to copy."""
        is_first = not self.ranges
        for name in self._named or table.names:
            low, high = self.ranges.get(name, (math.inf, -math.inf))
            self.ranges[name] = (
                float(np.fmin.reduce(table[name], initial=low)),
                float(np.fmax.reduce(table[name], initial=high)),
            )
        if is_first and self._named is None:
            self.followed = list(dict.fromkeys([*by_movement(self.ranges), *table.names]))[:_FOLLOWED]
        self.counts.update(status_counts(table))
        size = _VALUES_AT_ONCE // (len(self.followed) + 4)
        return (slice(first, first + size) for first in range(0, len(table.ok), size))

    def shown(self) -> tuple[list[str], list[str]]:
        """And the lines of the footnote."""
        return (list(self._named), []) if self._named else selected(self.ranges, self.followed)

    @property
    def title(self) -> str:
        return title_of(self.counts.total(), self.counts["ok"])

    def heading(self, name: str) -> str:
        return with_unit(label(name), self.units.get(name))

    def remark(self, name: str) -> str:
        """What stands in place of the chart of an output that has nothing to show."""
        low, high = self.ranges[name]
        if not low <= high:
            return "no scenario is ok" if not self.counts["ok"] else "no value"
        return f"always {short(high)}" if low == high or is_constant(low, high) else ""

    def explain(self, figure: Figure, *entries: tuple[Any, str]) -> None:
        """A legend of the failures, after other entries."""
        failures = (
            (Patch(color=color), f"{self.counts[status]:,} {status.replace('_', ' ')}")
            for status, color in FAILURE_COLORS.items()
            if self.counts[status]
        )
        charts.figure_legend(figure, [*entries, *failures])
