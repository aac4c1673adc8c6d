"""What is kept of many scenarios. Tallies add up to the same bits in any order; see studies/summary.hpp."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.arguments import Floats
from henkit.steady.failures import StatusCodes

Counts: TypeAlias = NDArray[np.int64]

KEPT_FAILURES = 1000
"""Of each status, the numbers of the first scenarios."""
_LEAST_POWER = 1074
"""An exact sum counts in units of 2^-1074, the least double."""


class Binning(NamedTuple):
    centre: float
    scale: float
    bits: int
    atoms: tuple[float, ...]


class TargetCheck(NamedTuple):
    row: int
    low_row: int
    high_row: int
    low: float
    high: float
    slack: float


class Layout(NamedTuple):
    """What to keep of the first rows, the outputs. For quantiles that is their values, or else bins."""

    outputs: int
    by_replicate: bool = False
    keeps_values: bool = False
    binnings: tuple[Binning, ...] = ()
    targets: tuple[TargetCheck, ...] = ()
    kept_failures: int = KEPT_FAILURES


def _whole_numbers(limbs: Counts) -> list[int]:
    """One for each row. A limb counts 2^32 times the one before it, and only the last may be negative."""
    low, high = limbs.astype("<u4"), (limbs[:, :-1] >> 32).astype("<u4")
    return [
        int.from_bytes(digits.tobytes(), "little", signed=True)
        + (int.from_bytes(carries.tobytes(), "little") << 32)
        for digits, carries in zip(low, high, strict=True)
    ]


def _added_bins(one: tuple[int, Counts], other: tuple[int, Counts]) -> tuple[int, Counts]:
    filled = [window for window in (one, other) if len(window[1])]
    if len(filled) < 2:
        return filled[0] if filled else one
    first = min(start for start, _ in filled)
    total = np.zeros(max(start + len(counts) for start, counts in filled) - first, np.int64)
    for start, counts in filled:
        total[start - first :][: len(counts)] += counts
    return first, total


class Moments(NamedTuple):
    mean: float
    std: float
    standard_error: float


@dataclass
class Tally:
    """The arrays from `counts` on have a row for each output, and the lists an entry or nothing at all."""

    statuses: Counts
    failures: list[Counts]
    misses: Counts
    """For each target, the scenarios below it and above."""
    counts: Counts
    """Of the values that are finite, -inf and inf, and of the finite ones in each replicate."""
    limbs: Counts
    """The exact sums of the finite values, of their squares, and of those in each replicate."""
    extremes: Floats
    extreme_scenarios: Counts
    bins: list[tuple[int, Counts]]
    """The number of the first bin, and the counts from there on."""
    around_atoms: list[Counts]
    values: list[Floats]

    def merge(self, other: "Tally") -> None:
        for name in ("statuses", "misses", "counts", "limbs"):
            setattr(self, name, getattr(self, name) + getattr(other, name))
        pairs = zip(self.failures, other.failures, strict=True)
        self.failures = [np.sort(np.concatenate(pair))[:KEPT_FAILURES] for pair in pairs]
        self.bins = list(map(_added_bins, self.bins, other.bins))
        self.around_atoms = list(map(np.add, self.around_atoms, other.around_atoms))
        self.values = [np.concatenate(pair) for pair in zip(self.values, other.values, strict=True)]

        outward = np.array([-1, 1])
        own, theirs = self.extremes * outward, other.extremes * outward
        sooner = (theirs == own) & (other.extreme_scenarios < self.extreme_scenarios)
        taken = np.isnan(own) | (theirs > own) | sooner
        self.extremes = np.where(taken, other.extremes, self.extremes)
        self.extreme_scenarios = np.where(taken, other.extreme_scenarios, self.extreme_scenarios)

    def kept_values(self) -> Floats:
        """Outputs by scenarios, in no order and filled up with NaN."""
        array = np.full((len(self.values), self.counts[:, :3].sum(1).max(initial=0)), np.nan)
        for row, finite, (_, below, above) in zip(array, self.values, self.counts[:, :3], strict=True):
            row[: len(finite) + below + above] = np.append(
                finite, np.repeat([-np.inf, np.inf], [below, above])
            )
        return array

    def moments(self, output: int) -> Moments:
        """The deviation divides by the count, as NumPy's. Python's whole numbers keep the sums exact."""
        count, _, _, *group_counts = self.counts[output].tolist()
        low, high = self.extremes[output].tolist()
        if not math.isfinite(low + high):
            return Moments(low + high, math.nan, math.nan)
        if low == high:
            return Moments(low, 0.0, 0.0 if count > 1 else math.nan)
        total, squares, *groups = _whole_numbers(self.limbs[output])
        unit = (count << _LEAST_POWER) ** 2
        mean = min(max(total / (count << _LEAST_POWER), low), high)
        std = math.sqrt(max((count * squares << _LEAST_POWER) - total**2, 0) / unit)
        std = min(std, (high - low) / 2)
        if not groups:
            return Moments(mean, std, std / math.sqrt(count - 1))
        # The mean is a ratio of the replicates' sums S and counts n: its variance follows from S - mean n.
        spread = sum(
            (own * count - total * size) ** 2 for own, size in zip(groups, group_counts, strict=True)
        )
        filled = sum(size > 0 for size in group_counts)
        error = math.sqrt(spread * filled / (unit * count**2 * (filled - 1))) if filled > 1 else math.nan
        return Moments(mean, std, max(error, math.ulp(mean)))


def merged(tallies: Sequence[Tally]) -> Tally:
    """Into the first."""
    for other in tallies[1:]:
        tallies[0].merge(other)
    return tallies[0]


def tally_of(layout: Layout, values: Floats, statuses: StatusCodes | None = None, first: int = 0) -> Tally:
    """Of outputs by scenarios, of which it passes over NaN."""
    summary = _core.Summary(layout)
    summary.add(values, np.zeros(values.shape[1], np.uint8) if statuses is None else statuses, first, 1)
    return Tally(**summary.fields())
