"""The least chi-square of a whole table.

Rows without linked unknowns need one pass. Otherwise each pass solves every row for the present linked
unknowns, and a step of Levenberg and Marquardt moves those. That is variable projection (Golub and Pereyra,
1973): a pass costs time and memory in proportion to the rows, and a row that fails does not take the others
with it.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.fitting.linked import Linked
from henkit.fitting.rows import NO_SPREAD, OK, TOLERANCE, UNCONVERGED, UNRATED, Findings, Pass, Rows
from henkit.fitting.spread import directions_of, noise_information, noise_share, spread_of
from henkit.fitting.walk import Walk

_FIRST_STEPS, _MOST_STEPS = 12, 100
"""Ordinary fits take 3 to 6. After the first, steps no longer follow what only noise seems to fix."""
_ESTIMATING_STEPS = 6
_LAST_FALL, _LAST_FALL_A_ROW, _NEGLIGIBLE_SHARE = 1e-4, 1e-5, 1e-9
"""A step that promises less is the last: a hundredth of a standard error, or less in each smoothed row."""
_LAST_LENGTH, _MOST_IDLE_STEPS = 1e-3, 4
_LEAST_DAMPING, _MILD_DAMPING, _FALL_AT_A_CORNER = 1e-6, 1.0, 1.0
_POOR_SHARE, _GOOD_SHARE, _DAMPING_RISE, _DAMPING_FALL = 0.25, 0.75, 4.0, 10.0
"""These and the two lines above are as in row_solver.cpp."""
_ROUGH_TOLERANCE = 1.0
"""Of the rows, while the linked unknowns are far from their solution."""
_MOST_EXCLUSIONS = 3


@dataclass
class Solution:
    unknowns: Floats
    status: NDArray[np.uint8]
    chi_square: Floats
    findings: Findings
    chunk: int
    """The rows in each entry of the offsets."""
    converged: bool = True
    """Whether the linked unknowns did."""
    drifts: Floats = field(default_factory=lambda: np.empty(0))
    jumps: list[int | None] = field(default_factory=list)

    def take(self, rows: NDArray[np.bool_], other: "Solution", chosen: Any = ...) -> None:
        """Replaces these rows by the chosen ones of another solution. The offsets stay."""
        ours: tuple[Any, ...] = (self.unknowns, self.status, self.chi_square, *self.findings[:-1])
        theirs: tuple[Any, ...] = (other.unknowns, other.status, other.chi_square, *other.findings[:-1])
        for table, part in zip(ours, theirs, strict=True):
            table[rows] = part[chosen]


def _solution_of(found: Pass) -> Solution:
    assert found.findings is not None
    return Solution(found.unknowns, found.status, found.chi_square, found.findings, found.chunk)


def solve_apart(rows: Rows, readings: Floats, sigmas: Floats) -> Solution:
    """A row that fails from its readings, which may be wild, is tried from the network's values."""
    found = _solution_of(rows.run(readings, sigmas, rows.start(readings), cold=True, spread=NO_SPREAD))
    if (failed := found.status != OK).any():
        start = rows.start(readings[failed], from_readings=False)
        again = _solution_of(rows.run(readings[failed], sigmas[failed], start, spread=NO_SPREAD))
        better = (again.status != UNRATED) & ~(
            again.chi_square > found.chi_square[failed] + _FALL_AT_A_CORNER
        )
        failed[np.flatnonzero(failed)] = better
        found.take(failed, again, better)
    return found


class _Descent:
    def __init__(
        self, rows: Rows, readings: Floats, sigmas: Floats, walk: Walk, start: Floats | None
    ) -> None:
        self._rows, self._readings, self._sigmas, self._walk = rows, readings, sigmas, walk
        self._used = np.ones(len(readings), bool)
        self._now = self._run(
            rows.start(readings) if start is None else start, _ROUGH_TOLERANCE, cold=start is None
        )
        if (unrated := self._now.status == UNRATED).any():
            own, unknowns = rows.layout.own, self._now.unknowns
            unknowns[unrated, :own] = rows.start(readings[unrated], from_readings=False)[:, :own]
            self._now = self._run(unknowns, _ROUGH_TOLERANCE)
            self._used = self._now.status != UNRATED
        self._limits = self._linked(self._now).no_limits()
        self._estimates_left = _ESTIMATING_STEPS if rows.layout.smoothed else 0

    def _run(self, start: Floats, tolerance: float, **options: bool) -> Pass:
        return self._rows.run(self._readings, self._sigmas, start, self._used, tolerance=tolerance, **options)  # type: ignore[arg-type]

    def _linked(self, found: Pass) -> Linked:
        assert found.normal is not None
        return Linked(self._rows.layout, found.normal, found.unknowns, self._walk.weights())

    def _moved_to(self, target: Floats) -> Floats:
        unknowns = self._now.unknowns.copy()
        unknowns[:, self._rows.layout.own :] = target
        return unknowns

    def descend(self, steps: int, stiffness: Floats | float = 0.0) -> bool:
        """Says whether it has converged. The own unknowns of the rows may lag by the last step."""
        damping, idle, count = _LEAST_DAMPING, 0, max(int(self._used.sum()), 1)
        for _ in range(steps):
            linked = self._linked(self._now)
            if self._estimates_left:
                self._estimates_left = 0 if self._walk.estimate(linked) else self._estimates_left - 1
            target, self._limits = linked.target(damping, self._limits, stiffness)
            promised, lengths = linked.fall_to(target), (target - linked.values) / linked.sizes
            before = float(self._now.chi_square[self._used].sum()) + linked.roughness(linked.values)
            scale = len(target) if self._rows.layout.smoothed else 0
            small = abs(promised) <= _LAST_FALL + _LAST_FALL_A_ROW * scale + _NEGLIGIBLE_SHARE * before
            idle = idle + 1 if small else 0
            if small and self._now.tolerance > TOLERANCE:
                self._now = self._run(self._moved_to(target), TOLERANCE)
                continue
            if small and (np.abs(lengths).max() <= _LAST_LENGTH or idle > _MOST_IDLE_STEPS):
                if np.abs(lengths).max() <= _LAST_LENGTH:
                    self._now.unknowns = self._moved_to(target)
                mild = (
                    linked.target(_MILD_DAMPING, self._limits, stiffness)[0]
                    if damping > _MILD_DAMPING
                    else target
                )
                return linked.fall_to(mild) <= _FALL_AT_A_CORNER * (1 + scale) + _LAST_FALL * before
            # Rows need be no nearer their own least than the linked unknowns will be after this step.
            tolerance = float(np.clip(abs(promised) / count / 100, TOLERANCE, self._now.tolerance))
            tried = self._run(self._moved_to(target), tolerance)
            fall = before - tried.chi_square[self._used].sum() - linked.roughness(target)
            if fall > 0:
                self._now = tried
            elif self._now.tolerance > TOLERANCE:
                self._now = self._run(self._now.unknowns, TOLERANCE)
            if fall > 0 and fall >= _GOOD_SHARE * promised:
                damping = max(damping / _DAMPING_FALL, _LEAST_DAMPING)
            elif not fall > max(_POOR_SHARE * promised, 0):
                length = max(float((lengths**2).sum()), np.finfo(float).tiny)
                damping = max(damping * _DAMPING_RISE, promised / length)
        return False

    def exclude_failures(self) -> bool:
        """Rows that have not converged say nothing sound about the linked unknowns."""
        failed = self._used & (self._now.status != OK)
        if failed.any():
            self._used &= ~failed
            self._now = self._run(self._now.unknowns, TOLERANCE)
        return bool(failed.any())

    def assess(self, converged: bool) -> tuple[Solution, Floats]:
        """With the stiffness that holds what only noise seems to fix."""
        layout, count = self._rows.layout, max(int(self._used.sum()), 1)
        self._now = last = self._run(self._now.unknowns, TOLERANCE, released=True)
        linked = self._linked(last)
        reduced = linked.reduced(0.0, covariances=True)

        def with_noise(noise: Floats) -> Floats:
            readings = self._readings + noise * self._sigmas
            options = {"tolerance": _ROUGH_TOLERANCE, "released": True}
            found = self._rows.run(readings, self._sigmas, last.unknowns, self._used, **options)  # type: ignore[arg-type]
            return self._linked(found).reduced(0.0).schur

        noise = np.zeros_like(reduced.schur)
        if layout.shared and layout.own:
            read = np.isfinite(self._readings[self._used]).sum()
            freedom = read - count * (layout.own + layout.smoothed) - layout.shared
            share = noise_share(float(np.nansum(last.chi_square)), float(freedom))
            noise = share * noise_information(reduced.schur, self._readings.shape, with_noise)
        directions = directions_of(linked, reduced.schur, noise, count)
        spread = spread_of(linked, reduced, directions, self._limits)
        # Excluded rows are tested too, which may show why they failed.
        found = _solution_of(self._rows.run(self._readings, self._sigmas, last.unknowns, spread=spread))
        found.status[~self._used & (found.status == OK)] = UNCONVERGED
        found.converged = converged
        if layout.smoothed:
            found.drifts, found.jumps = np.sqrt(self._walk.variances), self._walk.jumps(linked)
        return found, directions.stiffness

    def resume(self, stiffness: Floats) -> bool:
        self._now = self._run(self._now.unknowns, TOLERANCE)
        converged = self.descend(_MOST_STEPS, stiffness)
        for _ in range(_MOST_EXCLUSIONS):
            if not self.exclude_failures():
                break
            converged = self.descend(_MOST_STEPS, stiffness)
        return converged


def solve_linked(rows: Rows, readings: Floats, sigmas: Floats, walk: Walk, start: Floats | None) -> Solution:
    descent = _Descent(rows, readings, sigmas, walk, start)
    converged = descent.descend(_FIRST_STEPS)
    converged = not descent.exclude_failures() and converged
    found, stiffness = descent.assess(converged)
    return found if converged else descent.assess(descent.resume(stiffness))[0]
