"""Quantiles in flat memory, with a bound on their error.

A few scenarios are kept as they are. More are counted in bins, which a *pilot* of the first scenarios places:
even around its median, and wider in proportion farther out, so that no tail is too heavy for them. The counts
are exact, so they tell for certain between which edges the k-th smallest value lies. A value that the pilot
has several times is an *atom*, and is counted exactly. A poor pilot only widens the bound.
"""

import math

import numpy as np

from henkit.common.arguments import Floats
from henkit.sweeps.tally import Binning, Counts, Layout, Tally

_MOST_KEPT, _MOST_VALUES = 2**14, 2**22
"""Of the scenarios that are kept as they are, and of their results."""
_PILOT = 1024
_BITS = ((16, 9), (256, 7), (math.inf, 5))
"""Up to so many outputs, a bin is 2^-bits of its distance wide. More bins would not stay in the cache."""
_MOST_ATOMS, _LEAST_OF_AN_ATOM = 8, 3
_LEAST_SCALE, _LEAST_RELATIVE_SCALE = 2.0**-60, 2.0**-30
"""Of bins, where the pilot does not vary. Each halving costs a later, distant value 2^bits more bins."""
_EDGE_ROUND_OFF = 4 * np.finfo(float).eps


def can_keep(scenarios: int, outputs: int) -> bool:
    return scenarios <= _MOST_KEPT and scenarios * outputs <= _MOST_VALUES


def pilot_size(scenarios: int, outputs: int) -> int:
    return min(scenarios, _PILOT, max(_MOST_VALUES // outputs, 1))


def _binning(pilot: Floats, bits: int) -> Binning:
    values = np.sort(pilot) if len(pilot) else np.zeros(1)
    lower, centre, upper = (float(values[len(values) * quarter // 4]) for quarter in (1, 2, 3))
    # The narrower side, since the other may be a heavy tail.
    spreads = [gap for gap in (centre - lower, upper - centre, values[-1] - values[0]) if gap > 0]
    scale = max(min(spreads, default=0.0), _LEAST_RELATIVE_SCALE * abs(centre), _LEAST_SCALE)
    span = _LEAST_OF_AN_ATOM - 1
    repeated = values[span:][values[span:] == values[:-span]]
    atoms: list[float] = []
    if len(repeated):
        distinct, counts = np.unique(repeated, return_counts=True)
        atoms = sorted(distinct[np.argsort(-counts, kind="stable")[:_MOST_ATOMS]].tolist())
    return Binning(centre + 0.0, math.ldexp(0.5, math.frexp(scale)[1]), bits, tuple(atoms))


def with_bins(layout: Layout, pilot: Tally) -> Layout:
    """The pilot has kept its values."""
    bits = next(bits for most, bits in _BITS if layout.outputs <= most)
    return layout._replace(keeps_values=False, binnings=tuple(_binning(own, bits) for own in pilot.values))


def _edges(binning: Binning, bins: Counts) -> Floats:
    """The lower edge of each."""
    steps = abs(bins) << (52 - binning.bits)
    distances = (np.float64(binning.scale).view(np.int64) + steps).view(np.float64) - binning.scale
    return np.asarray(binning.centre + np.sign(bins) * distances)


class Ranks:
    """The values of one output in rising order, as far as a tally knows them.

    They lie in *cells*: those from the rank `starts[i]` up to `starts[i + 1]` are between `lows[i]` and
    `highs[i]`. A value that is known exactly has a cell of no width.
    """

    def __init__(self, layout: Layout, tally: Tally, output: int) -> None:
        finite, below, above = tally.counts[output, :3].tolist()
        self.count = finite + below + above
        least, most = tally.extremes[output].tolist()
        if layout.keeps_values:
            starts, lows = np.arange(finite), np.sort(tally.values[output]) + 0.0
            highs = lows
        else:
            starts, lows, highs = self._cells(layout.binnings[output], tally, output)
        self._starts = np.concatenate([[0], below + starts, [below + finite, self.count]])
        self._lows, self._highs = (
            np.concatenate([[-np.inf], ends, [np.inf]]).clip(least, most) for ends in (lows, highs)
        )

    @staticmethod
    def _cells(binning: Binning, tally: Tally, output: int) -> tuple[Counts, Floats, Floats]:
        """The bins that are not empty, cut at the atoms and the extremes."""
        (first, counts), (finite, below, above) = tally.bins[output], tally.counts[output, :3].tolist()
        filled = np.flatnonzero(counts)
        starts = np.cumsum(counts[filled]) - counts[filled]
        lows, highs = _edges(binning, first + filled), _edges(binning, first + filled + 1)
        slack = _EDGE_ROUND_OFF * (abs(binning.centre) + binning.scale + np.maximum(abs(lows), abs(highs)))
        around = tally.around_atoms[output].tolist()
        exact = [
            (atom, less, finite - more) for atom, (less, more) in zip(binning.atoms, around, strict=True)
        ]
        least, most = tally.extremes[output].tolist()
        exact += [(least, 0, 1)] * (not below) + [(most, finite - 1, finite)] * (not above)

        cuts = np.union1d(starts, np.array([ranks for _, *ranks in exact], np.int64))
        cuts = cuts[(cuts >= 0) & (cuts < finite)]
        bins = np.searchsorted(starts, cuts, "right") - 1
        lows, highs = (lows - slack)[bins], (highs + slack)[bins]
        for value, start, stop in exact:
            lows[cuts >= start] = np.maximum(lows[cuts >= start], value)
            highs[cuts < stop] = np.minimum(highs[cuts < stop], value)
        return cuts, lows, highs

    def at(self, ranks: Counts) -> tuple[Floats, Floats, Floats]:
        """The values of these ranks, from 0: as if each cell were filled evenly, and their bounds."""
        cells = np.searchsorted(self._starts, ranks, "right") - 1
        start, low, high = self._starts[cells], self._lows[cells], self._highs[cells]
        return _between(low, high, (ranks - start + 0.5) / (self._starts[cells + 1] - start)), low, high

    def quantiles(self, shares: Floats) -> tuple[Floats, Floats]:
        """And how far each is, at the most, from what `np.quantile` gives for all values."""
        if not self.count:
            return np.full(shares.shape, np.nan), np.full(shares.shape, np.nan)
        place = shares * (self.count - 1)
        before = np.floor(place).astype(np.int64)
        neighbours = zip(self.at(before), self.at(np.minimum(before + 1, self.count - 1)), strict=True)
        value, low, high = (_between(one, other, place - before) for one, other in neighbours)
        with np.errstate(invalid="ignore"):
            return value, np.where(low == high, 0.0, np.maximum(value - low, high - value))

    def intervals(self, shares: Floats, confidence: float) -> tuple[Floats, Floats]:
        """For the quantiles of the law from which the values were drawn independently.

        The number of values below a quantile is binomial, whatever that law. An end is infinite if there are
        too few values for it.
        """
        from scipy.stats import binom

        if not self.count:
            return np.full(shares.shape, np.nan), np.full(shares.shape, np.nan)
        tail, last = (1 - confidence) / 2, self.count - 1
        lower = np.asarray(binom.ppf(tail, self.count, shares), np.int64) - 1
        upper = self.count - np.asarray(binom.ppf(tail, self.count, 1 - shares), np.int64)
        return (
            np.where(lower < 0, -np.inf, self.at(lower.clip(0, last))[1]),
            np.where(upper > last, np.inf, self.at(upper.clip(0, last))[2]),
        )

    def histogram(self, edges: Floats) -> Counts:
        """As NumPy's, in which only the last bin has its upper edge. A cell that an edge cuts is shared."""
        cells = np.searchsorted(self._highs, edges, "left")
        cells[-1] = np.searchsorted(self._highs, edges[-1], "right")
        cells = cells.clip(max=len(self._highs) - 1)
        start, low, high = self._starts[cells], self._lows[cells], self._highs[cells]
        passed = edges > high
        passed[-1] = edges[-1] >= high[-1]
        with np.errstate(invalid="ignore", divide="ignore"):
            share = np.where(high > low, (edges - low) / (high - low), passed).clip(0, 1)
        return np.asarray(np.diff(start + np.rint(share * (self._starts[cells + 1] - start))), np.int64)


def _between(one: Floats, other: Floats, share: Floats) -> Floats:
    """Also of infinite ends."""
    with np.errstate(invalid="ignore"):
        inside = np.where(np.isinf(one), one, one + share * (other - one))
    return np.where((share == 0) | (one == other), one, inside)
