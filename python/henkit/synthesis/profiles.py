"""Loads that are spread over a potential, and the composite curves made of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from henkit.common.arguments import Floats
from henkit.model.exchanger import log_mean

CHORD_ERROR = 1e-3
"""K. Where a cp varies smoothly, a curve gets so many points that their chords stay this near to it."""
_MOST_CHORDS = 1000
"""Between two corners. A cp that rises tenfold over 500 K needs 750."""
_ROUND_OFF = 1e-9
"""Of the total load, or the largest temperature. A narrower interval, or a smaller difference, is zero."""


class Span(NamedTuple):
    """Two ends, in any order, and the load that is spread between them."""

    first: float
    last: float
    load: float
    growth: float = 0.0
    """How fast the load per unit of potential rises with the potential: 0 if it is spread evenly."""


def points_at(levels: ArrayLike) -> tuple[Floats, NDArray[np.bool_]]:
    """Each level twice: without, and then with, the loads that sit exactly on it."""
    distinct = np.unique(np.asarray(levels, float))
    return np.repeat(distinct, 2), np.tile([False, True], len(distinct))


class Profile:
    def __init__(self, spans: Sequence[Span]) -> None:
        table = np.array(spans, float).reshape(-1, 4)
        self.lows, self.highs, self.loads = table[:, :2].min(1), table[:, :2].max(1), table[:, 2]
        self.levels = np.unique(table[:, :2])
        first, last, count = *np.searchsorted(self.levels, [self.lows, self.highs]), len(self.levels)
        spread = first < last
        # A narrow stream has a huge slope, which a running sum of slopes would leave behind as round-off.
        between = np.zeros(max(count - 1, 0))
        for low, high, load in zip(first[spread], last[spread], self.loads[spread], strict=True):
            between[low:high] += load / (self.levels[high] - self.levels[low])
        self._growths = np.zeros(count + 1)  # below the first level, then above each
        middles, bent = (self.levels[:-1] + self.levels[1:]) / 2, table[:, 3] != 0
        for low, high, growth in zip(first[bent], last[bent], table[bent, 3], strict=True):
            between[low:high] += growth * (middles[low:high] - (self.levels[low] + self.levels[high]) / 2)
            self._growths[low + 1 : high + 1] += growth
        self.bends = bool(self._growths.any())
        self._between = np.concatenate([[0.0], np.cumsum(between * np.diff(self.levels))])[:count]
        self._on = np.concatenate([[0.0], np.cumsum(np.bincount(first[~spread], self.loads[~spread], count))])

    def below(self, levels: Floats, closed: NDArray[np.bool_]) -> Floats:
        """The load below each level, and on it where that is `closed`."""
        if not len(self.levels):
            return np.zeros(len(levels))
        passed = np.where(
            closed, np.searchsorted(self.levels, levels, "right"), np.searchsorted(self.levels, levels)
        )
        loads = np.interp(levels, self.levels, self._between) + self._on[passed]
        if self.bends:
            low, high = (self.levels.take(at, mode="clip") for at in (passed - 1, passed))
            loads += self._growths[passed] / 2 * (levels - low) * (levels - high)
        return np.asarray(loads)

    def slopes(self, levels: Floats) -> tuple[Floats, Floats]:
        """The load per unit of potential midway between neighbouring levels, and its growth.

        The levels must include its own.
        """
        closed = np.ones(len(levels) - 1, bool)
        loads = self.below(levels[1:], ~closed) - self.below(levels[:-1], closed)
        return loads / np.diff(levels), self._growths[np.searchsorted(self.levels, levels[:-1], "right")]

    def lie_between(self, low: tuple[float, bool], high: tuple[float, bool]) -> NDArray[np.bool_]:
        """Which of the loads have a part between two points."""
        on_a_level = self.lows == self.highs
        above = (self.highs > low[0]) | (on_a_level & (self.highs == low[0]) & (not low[1]))
        under = (self.lows < high[0]) | (on_a_level & (self.lows == high[0]) & high[1])
        return np.asarray(above & under & (self.loads > 0) & (on_a_level | (low[0] < high[0])))

    def curve(self, start: float = 0.0) -> Floats:
        levels, closed = points_at(with_chords(self.levels, self))
        return corners(start + self.below(levels, closed), levels)


def with_chords(levels: Floats, *profiles: Profile) -> Floats:
    """Distinct levels that include those of the profiles, with more between them where a profile bends.

    A chord of width w misses by growth * w^2 / 8 in load.
    """
    bent = [profile.slopes(levels) for profile in profiles if profile.bends]
    if not bent:
        return levels
    widths, bows = np.diff(levels), np.zeros(len(levels) - 1)
    for density, growth in bent:
        least = density - np.abs(growth) * widths / 2
        bows = np.maximum(bows, np.abs(growth) / np.where(least > 0, least, np.inf))
    counts = np.clip(np.ceil(widths * np.sqrt(bows / (8 * CHORD_ERROR))), 1, _MOST_CHORDS)
    steps = np.concatenate([[0], np.cumsum(counts)])
    return np.asarray(np.interp(np.arange(steps[-1] + 1), steps, levels))


def levels_of(given: Profile, taken: Profile) -> Floats:
    """The corners of both, each level at which the given less the taken load has a maximum, and chords."""
    levels = np.union1d(given.levels, taken.levels)
    if not (given.bends or taken.bends):
        return levels
    density, growth = np.subtract(given.slopes(levels), taken.slopes(levels))
    turns = (growth < 0) & (np.abs(density) < -growth * np.diff(levels) / 2 * (1 - _ROUND_OFF))
    peaks = (levels[:-1] + levels[1:])[turns] / 2 - density[turns] / growth[turns]
    return with_chords(np.union1d(levels, peaks), given, taken)


def corners(loads: Floats, levels: Floats) -> Floats:
    """Rows of load and potential, without repeats."""
    points = np.column_stack([loads, levels])
    return np.asarray(points[np.diff(points, axis=0, prepend=np.nan).any(1)])


def vertical_area(sides: Sequence[tuple[Sequence[Span], Sequence[float]]]) -> float | None:
    """The Bath formula (Linnhoff and Ahmad, 1990) on two balanced sides, each with its spans' 1 / htc.

    None if the two curves meet.
    """
    curves = []
    for spans, resistances in sides:
        plain = Profile(spans)
        weighted = Profile(
            [
                Span(a, b, load * r, growth * r)
                for (a, b, load, growth), r in zip(spans, resistances, strict=True)
            ]
        )
        levels, closed = points_at(with_chords(plain.levels, plain))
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
