"""Passes of the kernel over the rows. fitting/rows.hpp describes each array."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.arguments import Floats, Progress
from henkit.fitting.layout import Layout, is_share, key_of
from henkit.model.network import Network, model_of

OK, UNCONVERGED, UNRATED, SKIPPED = range(4)
TOLERANCE = 1e-3
"""A row's last step is shorter than 0.03 standard errors, and leaves a small part of that."""
_CHUNKS = 16
"""Even a short table is cut into so many for the threads."""
_ROWS_A_CHUNK = 16
_UNKNOWNS_A_THREAD = 500
"""In all rows together. A thread first records its own program, which less work does not pay for."""
_SHARES, _FACTORS, _LEAST_FACTOR = (0.2, 0.8), (0.4, 1.5), 0.2
"""The other starts: within a range, and as multiples of the network's value."""


class Spread(NamedTuple):
    covariance: Floats
    held: Floats
    free: Floats
    exact: int


NO_SPREAD = Spread(np.empty((1, 0, 0)), np.empty((1, 0, 0)), np.empty((1, 0, 0)), 0)


class Findings(NamedTuple):
    far_off: Floats
    errors: Floats
    reconciled: Floats
    residuals: Floats
    suspects: NDArray[np.uint8]
    freedom: Floats
    offsets: Floats


@dataclass
class Pass:
    readings: Floats
    sigmas: Floats
    unknowns: Floats
    status: NDArray[np.uint8]
    chi_square: Floats
    chunk: int
    tolerance: float
    cold: bool
    by_row: bool
    released: bool
    normal: Floats | None = None
    spread: Spread | None = None
    findings: Findings | None = None


class Rows:
    """Runs passes for one layout, and counts the rows of all of them for `progress`."""

    def __init__(self, network: Network, layout: Layout, threads: int, progress: Progress) -> None:
        self.network, self.layout = network, layout
        self._threads, self._progress, self._done = threads, progress, 0

    def start(self, readings: Floats, from_readings: bool = True) -> Floats:
        """An unknown starts at its reading if it is its row's own, and else at the network's value."""
        layout = self.layout
        start = np.tile([unknown.start for unknown in layout.unknowns], (len(readings), 1))
        columns = {slot: column for column, slot in enumerate(layout.slots)}
        for index, unknown in enumerate(layout.unknowns[: layout.own]):
            if unknown.slot in columns and (from_readings or not np.isfinite(unknown.start)):
                read = readings[:, columns[unknown.slot]]
                at_gaps = unknown.start if np.isfinite(unknown.start) else unknown.least_size
                start[:, index] = np.where(np.isnan(read), at_gaps, read)
        return start

    def run(
        self,
        readings: Floats,
        sigmas: Floats,
        start: Floats,
        used: NDArray[np.bool_] | None = None,
        *,
        tolerance: float = TOLERANCE,
        cold: bool = False,
        released: bool = False,
        spread: Spread | None = None,
    ) -> Pass:
        """With a `spread` it gives findings, and else the normal equations of the linked unknowns."""
        layout, (rows, width) = self.layout, readings.shape
        # A chunk has a matrix of readings by readings, which must not outweigh its rows.
        chunk = min(max(_ROWS_A_CHUNK, width // 4), -(-rows // _CHUNKS))
        chunks, by_row = -(-rows // chunk), layout.smoothed > 0
        status = np.full(rows, OK, np.uint8) if used is None else np.where(used, OK, SKIPPED).astype(np.uint8)
        readings, sigmas = np.ascontiguousarray(readings), np.ascontiguousarray(sigmas)
        unknowns, chi_square = np.array(start, order="C"), np.full(rows, np.nan)
        found = Pass(readings, sigmas, unknowns, status, chi_square, chunk, tolerance, cold, by_row, released)
        if spread is None:
            found.normal = np.zeros((rows if by_row else chunks, layout.linked, layout.linked + 1))
        else:
            found.spread = spread
            found.findings = Findings(
                np.zeros((*start.shape, 2, 2)),
                np.full(start.shape, np.nan),
                np.full(readings.shape, np.nan),
                np.full(readings.shape, np.nan),
                np.zeros(readings.shape, np.uint8),
                np.zeros(rows),
                np.zeros((chunks, width, width + 1)),
            )
        threads = min(self._threads, 1 + start.size // _UNKNOWNS_A_THREAD)
        _core.fit_rows(model_of(self.network), layout, found, threads, self._progress and self._report)
        if found.normal is not None and not by_row:
            found.normal = found.normal.sum(axis=0, keepdims=True)
        if self._progress is not None:
            self._report(rows)
        self._done += rows
        return found

    def holding(self, index: int, readings: Floats, sigmas: Floats, start: Floats) -> Floats:
        """The least chi-square of each row if this unknown, like the linked ones, stays where it starts."""
        layout = self.layout
        if index < layout.own:
            order = [*range(index), *range(index + 1, layout.own), index, *range(layout.own, start.shape[1])]
            sums = tuple(own._replace(members=list(map(order.index, own.members))) for own in layout.sums)
            unknowns, start = tuple(layout.unknowns[place] for place in order), start[:, order]
            layout = replace(layout, unknowns=unknowns, own=layout.own - 1, sums=sums)
        return Rows(self.network, layout, self._threads, None).run(readings, sigmas, start).chi_square

    def _report(self, done: int) -> None:
        assert self._progress is not None
        # Within a pass the count only rises.
        self._progress(self._done + done)


def other_starts(layout: Layout, start: Floats, moved: slice) -> Iterator[Floats]:
    """Two opposite corners, and one with small exchangers, none of which is then near its limit."""
    sides, read = np.random.default_rng(0).integers(2, size=len(layout.unknowns)), set(layout.slots)
    for corner in (sides, 1 - sides, None):
        other = start.copy()
        for index, unknown in list(enumerate(layout.unknowns))[moved]:
            if unknown.slot in read:
                continue
            if is_share(unknown.name) and corner is not None:
                other[:, index] = unknown.high * _SHARES[corner[index]]
            elif unknown.singular and unknown.grows:
                other[:, index] = unknown.start * (
                    _LEAST_FACTOR if corner is None else _FACTORS[corner[index]]
                )
            elif key_of(unknown.name) == "fouling":
                other[:, index] = unknown.least_size * (
                    1 / _LEAST_FACTOR if corner is None else corner[index]
                )
        for members, most in layout.sums:
            total = other[:, members].sum(axis=1, keepdims=True)
            if all(moved.start <= member < moved.stop for member in members):
                other[:, members] *= np.minimum(
                    1, _SHARES[1] * most / np.maximum(total, np.finfo(float).tiny)
                )
        yield other
