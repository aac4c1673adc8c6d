"""Loads that are spread over a potential, and the composite curves made of them."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from henkit.common.arguments import Floats
from henkit.model.exchanger import log_mean

Span = tuple[float, float, float]
"""Two ends, in any order, and the load that is spread evenly between them."""
_ROUND_OFF = 1e-9
"""Of the total load, or the largest temperature. A narrower interval, or a smaller difference, is zero."""


def points_at(levels: ArrayLike) -> tuple[Floats, NDArray[np.bool_]]:
    """Each level twice: without, and then with, the loads that sit exactly on it."""
    distinct = np.unique(np.asarray(levels, float))
    return np.repeat(distinct, 2), np.tile([False, True], len(distinct))


class Profile:
    def __init__(self, spans: Sequence[Span]) -> None:
        table = np.array(spans, float).reshape(-1, 3)
        self.lows, self.highs, self.loads = table[:, :2].min(1), table[:, :2].max(1), table[:, 2]
        self.levels = np.unique(table[:, :2])
        first, last, count = *np.searchsorted(self.levels, [self.lows, self.highs]), len(self.levels)
        spread = first < last
        # A narrow stream has a huge slope, which a running sum of slopes would leave behind as round-off.
        between = np.zeros(max(count - 1, 0))
        for low, high, load in zip(first[spread], last[spread], self.loads[spread], strict=True):
            between[low:high] += load / (self.levels[high] - self.levels[low])
        self._between = np.concatenate([[0.0], np.cumsum(between * np.diff(self.levels))])[:count]
        self._on = np.concatenate([[0.0], np.cumsum(np.bincount(first[~spread], self.loads[~spread], count))])

    def below(self, levels: Floats, closed: NDArray[np.bool_]) -> Floats:
        """The load below each level, and on it where that is `closed`."""
        if not len(self.levels):
            return np.zeros(len(levels))
        passed = np.where(
            closed, np.searchsorted(self.levels, levels, "right"), np.searchsorted(self.levels, levels)
        )
        return np.asarray(np.interp(levels, self.levels, self._between) + self._on[passed])

    def count_between(self, low: tuple[float, bool], high: tuple[float, bool]) -> int:
        """How many of the loads have a part between two points."""
        on_a_level = self.lows == self.highs
        above = (self.highs > low[0]) | (on_a_level & (self.highs == low[0]) & (not low[1]))
        under = (self.lows < high[0]) | (on_a_level & (self.lows == high[0]) & high[1])
        return int((above & under & (self.loads > 0) & (on_a_level | (low[0] < high[0]))).sum())

    def curve(self, start: float = 0.0) -> Floats:
        levels, closed = points_at(self.levels)
        return corners(start + self.below(levels, closed), levels)


def corners(loads: Floats, levels: Floats) -> Floats:
    """Rows of load and potential, without repeats."""
    points = np.column_stack([loads, levels])
    return np.asarray(points[np.diff(points, axis=0, prepend=np.nan).any(1)])


def vertical_area(sides: Sequence[tuple[Sequence[Span], Sequence[float]]]) -> float | None:
    """The Bath formula (Linnhoff and Ahmad, 1990) on two balanced sides, each with its streams' 1 / htc.

    None if the two curves meet.
    """
    curves = []
    for spans, resistances in sides:
        plain = Profile(spans)
        weighted = Profile([(a, b, load * r) for (a, b, load), r in zip(spans, resistances, strict=True)])
        levels, closed = points_at(plain.levels)
        curves.append((plain.below(levels, closed), levels, weighted.below(levels, closed)))
    total = min(loads[-1] for loads, _, _ in curves)
    cuts = np.unique(np.minimum(np.concatenate([loads for loads, _, _ in curves]), total))
    wide = np.diff(cuts) > _ROUND_OFF * total
    ends = np.array([cuts[:-1][wide], cuts[1:][wide]])
    temperatures, resistance = [], np.zeros(ends.shape[1])
    for loads, levels, weights in curves:
        after = np.searchsorted(loads, ends.mean(0))
        shares = (ends - loads[after - 1]) / (loads[after] - loads[after - 1])
        temperatures.append(levels[after - 1] + shares * (levels[after] - levels[after - 1]))
        resistance += (shares[1] - shares[0]) * (weights[after] - weights[after - 1])
    gaps = temperatures[0] - temperatures[1]
    if gaps.min() <= _ROUND_OFF * np.abs(temperatures).max():
        return None
    return float((resistance / log_mean(gaps[0], gaps[1], 0, 0)).sum())
