"""The least chi-square of a whole table.

Rows without linked unknowns need one pass. Otherwise each pass solves every row for the present linked
unknowns, and a step of Levenberg and Marquardt moves those. That is variable projection (Golub and Pereyra,
1973): a pass costs time and memory in proportion to the rows, and a row that fails does not take the others
with it.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.fitting.layout import Layout
from henkit.fitting.linked import Linked
from henkit.fitting.rows import (
    NO_SPREAD,
    OK,
    TOLERANCE,
    UNCONVERGED,
    UNRATED,
    Findings,
    Pass,
    Rows,
    Spread,
    other_starts,
)
from henkit.fitting.spread import directions_of, noise_information, noise_share, spread_of
from henkit.fitting.walk import Walk

_FIRST_STEPS, _MOST_STEPS = 12, 100
"""Ordinary fits take 3 to 6. After the first, steps no longer follow what only noise seems to fix."""
_ESTIMATING_STEPS, _STEPS_TO_WEIGH = 6, 3
_LAST_FALL, _LAST_FALL_A_ROW, _NEGLIGIBLE_SHARE = 1e-4, 1e-5, 1e-9
"""A step that promises less is the last: a hundredth of a standard error, or less in each smoothed row."""
_LAST_LENGTH, _MOST_IDLE_STEPS = 1e-3, 4
_LEAST_DAMPING, _MILD_DAMPING, _FALL_AT_A_CORNER = 1e-6, 1.0, 1.0
_POOR_SHARE, _GOOD_SHARE, _DAMPING_RISE, _DAMPING_FALL = 0.25, 0.75, 4.0, 10.0
"""These and the two lines above are as in row_solver.cpp."""
_ROUGH_TOLERANCE = 1.0
"""Of the rows, while the linked unknowns are far from their solution."""
_SHARE_LEFT = 0.01
"""Of its promised fall, by a step of the linked unknowns."""
_MOST_REVIEWS = 3
_CRAWL_STEPS, _CRAWL_FALL = 10, 0.25
"""So many steps that gain less in all follow a valley in which chi-square is as good as level."""
_LEAST_LINEARITY = 1 / 3
"""With less, a value 12 errors away is within 4 sigmas of the readings."""
_POOR_FIT, _POOR_FIT_A_DEGREE = 12.0, 2.0
"""A row with a larger chi-square than the sum of these may be in a local minimum."""
_RUNAWAY = 10.0
"""Times the network's value."""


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
    sigmas: Floats | None = None
    """If they follow from the model's values."""

    def part(self, rows: NDArray[np.bool_]) -> "Solution":
        findings = Findings._make([*(table[rows] for table in self.findings[:-1]), self.findings.offsets])
        return Solution(self.unknowns[rows], self.status[rows], self.chi_square[rows], findings, self.chunk)

    def take(self, rows: NDArray[np.bool_], other: "Solution") -> None:
        """Replaces these rows by their other solution. The offsets stay."""
        ours: tuple[Any, ...] = (self.unknowns, self.status, self.chi_square, *self.findings[:-1])
        theirs: tuple[Any, ...] = (other.unknowns, other.status, other.chi_square, *other.findings[:-1])
        for table, part in zip(ours, theirs, strict=True):
            table[rows] = part


def _solution_of(found: Pass) -> Solution:
    assert found.findings is not None
    return Solution(found.unknowns, found.status, found.chi_square, found.findings, found.chunk)


def one_sided(layout: Layout, found: Solution) -> NDArray[np.bool_]:
    """Rows by unknowns: where the readings bound a value on one side at best, whatever its error says."""
    figures = found.findings.far_off.copy()
    linked = figures[:, layout.own :]
    linked[:] = linked[found.status == OK].sum(axis=0)
    # A smoothed unknown keeps its value in those rows with readings in which its error is beyond doubt.
    smoothed = slice(layout.own, layout.own + layout.smoothed)
    beyond_doubt = (
        ~found.findings.far_off[:, smoothed].any(axis=(2, 3)) & (found.chi_square > 0)[:, np.newaxis]
    )
    figures[:, smoothed][beyond_doubt] = 0
    return np.asarray(
        ((figures[..., 0] < _LEAST_LINEARITY * figures[..., 1]) & (figures[..., 1] > 0)).any(axis=2)
    )


def _has_run_away(layout: Layout, unknowns: Floats) -> NDArray[np.bool_]:
    """By row. While the linked unknowns were still far off, an own UA may have grown into its pinch."""
    most = [
        _RUNAWAY * own.start if own.singular and own.grows and own.start > 0 else np.inf
        for own in layout.unknowns[: layout.own]
    ]
    return np.asarray((unknowns[:, : layout.own] > most).any(axis=1))


def _retried(
    rows: Rows, readings: Floats, sigmas: Floats, chosen: NDArray[np.bool_], found: Pass | Solution
) -> tuple[NDArray[np.bool_], Floats]:
    """Which chosen rows do better from other starts of their own unknowns, and all unknowns after that.

    A wild reading is a bad start, and an exchanger that has run into its pinch has no gains to lead it back.
    """
    own, improved, unknowns = rows.layout.own, np.zeros_like(chosen), found.unknowns.copy()
    if not chosen.any():
        return improved, unknowns
    readings, sigmas, places = readings[chosen], sigmas[chosen], np.flatnonzero(chosen)
    status, chi_square, starts = found.status[chosen], found.chi_square[chosen], []
    for from_readings in (False, True):
        starts.append(np.hstack([rows.start(readings, from_readings)[:, :own], unknowns[chosen, own:]]))
    others = [
        other for other in other_starts(rows.layout, starts[1], slice(0, own)) if (other != starts[1]).any()
    ]
    for start in (starts[0], *others):
        again = rows.run(readings, sigmas, start)
        # Clearly better, or about as good and converged at last, or back from a pinch and no worse.
        slack = np.where((status != OK) & (again.status == OK), _FALL_AT_A_CORNER, -_FALL_AT_A_CORNER)
        freed = _has_run_away(rows.layout, unknowns[places]) & ~_has_run_away(rows.layout, again.unknowns)
        slack[freed & (status == OK) & (again.status == OK)] = 0
        better = (again.status != UNRATED) & ~(again.chi_square > chi_square + slack)
        status[better], chi_square[better] = again.status[better], again.chi_square[better]
        improved[places[better]], unknowns[places[better]] = True, again.unknowns[better]
    return improved, unknowns


def solve_apart(rows: Rows, readings: Floats, sigmas: Floats, start: Floats | None = None) -> Solution:
    first = rows.start(readings) if start is None else start
    found = _solution_of(rows.run(readings, sigmas, first, cold=start is None, spread=NO_SPREAD))
    poor = found.chi_square > _POOR_FIT + _POOR_FIT_A_DEGREE * found.findings.freedom
    # A poor row that fixes all its unknowns is on no plateau: it has a gross error.
    doubtful = (found.status != OK) | (poor & np.isnan(found.findings.errors).any(axis=1))
    better, unknowns = _retried(rows, readings, sigmas, doubtful, found)
    if better.any():
        found.take(
            better,
            _solution_of(rows.run(readings[better], sigmas[better], unknowns[better], spread=NO_SPREAD)),
        )
    return found


class _Descent:
    def __init__(
        self, rows: Rows, readings: Floats, sigmas: Floats, walk: Walk, start: Floats | None
    ) -> None:
        self._rows, self._readings, self._sigmas, self._walk = rows, readings, sigmas, walk
        self._used = np.ones(len(readings), bool)
        first = rows.start(readings) if start is None else start
        self.now = rows.run(readings, sigmas, first, tolerance=_ROUGH_TOLERANCE, cold=start is None)
        self._restart(self.now.status == UNRATED, _ROUGH_TOLERANCE)
        self._used = self.now.status != UNRATED
        self._limits = self._linked(self.now).no_limits()
        self._estimates_left = _ESTIMATING_STEPS if rows.layout.smoothed else 0

    def _run(self, start: Floats, tolerance: float = TOLERANCE) -> Pass:
        return self._rows.run(self._readings, self._sigmas, start, self._used, tolerance=tolerance)

    def _linked(self, found: Pass) -> Linked:
        assert found.normal is not None
        return Linked(self._rows.layout, found.normal, found.unknowns, self._walk.weights())

    def _moved_to(self, target: Floats) -> Floats:
        unknowns = self.now.unknowns.copy()
        unknowns[:, self._rows.layout.own :] = target
        return unknowns

    def _restart(self, rows: NDArray[np.bool_], tolerance: float) -> bool:
        better, unknowns = _retried(self._rows, self._readings, self._sigmas, rows, self.now)
        if better.any():
            self.now = self._run(unknowns, tolerance)
        return bool(better.any())

    def descend(self, steps: int, stiffness: Floats | float = 0.0) -> bool:
        """Says whether it has converged. The own unknowns of the rows may lag by the last step."""
        damping, idle, falls = _LEAST_DAMPING, 0, list[float]()
        smoothed_rows = len(self._used) if self._rows.layout.smoothed else 0
        for _ in range(steps):
            linked = self._linked(self.now)
            if self._estimates_left:
                self._estimates_left = 0 if self._walk.estimate(linked) else self._estimates_left - 1
            target, self._limits = linked.target(damping, self._limits, stiffness)
            promised, lengths = linked.fall_to(target), (target - linked.values) / linked.sizes
            before = float(self.now.chi_square[self._used].sum()) + linked.roughness(linked.values)
            small = (
                abs(promised) <= _LAST_FALL + _LAST_FALL_A_ROW * smoothed_rows + _NEGLIGIBLE_SHARE * before
            )
            short, idle = small and np.abs(lengths).max() <= _LAST_LENGTH, idle + 1 if small else 0
            crawls = len(falls) >= _CRAWL_STEPS and sum(falls[-_CRAWL_STEPS:]) < _CRAWL_FALL
            if short or idle > _MOST_IDLE_STEPS or crawls:
                if self.now.tolerance > TOLERANCE:
                    self.now = self._run(self._moved_to(target) if short else self.now.unknowns)
                    continue
                if short:
                    self.now.unknowns = self._moved_to(target)
                if damping > _MILD_DAMPING:
                    promised = linked.fall_to(linked.target(_MILD_DAMPING, self._limits, stiffness)[0])
                return promised <= _FALL_AT_A_CORNER * (1 + smoothed_rows) + _LAST_FALL * before
            falls.append(fall := self._try(linked, target, promised, before))
            if fall > 0 and fall >= _GOOD_SHARE * promised:
                damping = max(damping / _DAMPING_FALL, _LEAST_DAMPING)
            elif fall <= max(_POOR_SHARE * promised, 0):
                length = max(float((lengths**2).sum()), _LAST_LENGTH**4)
                damping = max(damping * _DAMPING_RISE, abs(promised) / length)
        return False

    def _try(self, linked: Linked, target: Floats, promised: float, before: float) -> float:
        """Takes the step if it gains anything, and returns that gain."""
        # Rows need be no nearer to their own least than the linked unknowns will be after this step.
        needed = abs(promised) * _SHARE_LEFT / len(self._used)
        tried = self._run(self._moved_to(target), float(np.clip(needed, TOLERANCE, self.now.tolerance)))
        fall = before - float(tried.chi_square[self._used].sum()) - linked.roughness(target)
        if fall > 0:
            self.now = tried
            return fall
        if self.now.tolerance > TOLERANCE:
            self.now = self._run(self.now.unknowns)
        return 0.0

    def review_rows(self) -> bool:
        """Tries poor rows again, and excludes those that do not converge. Says whether anything changed."""
        freedom = np.maximum(np.isfinite(self._readings).sum(axis=1) - self._rows.layout.own, 0)
        poor = self.now.chi_square > _POOR_FIT + _POOR_FIT_A_DEGREE * freedom
        doubtful = poor | (self.now.status != OK) | _has_run_away(self._rows.layout, self.now.unknowns)
        if self._restart(self._used & doubtful, TOLERANCE):
            return True
        failed = self._used & (self.now.status != OK)
        if failed.any():
            self._used &= ~failed
            self.now = self._run(self.now.unknowns)
        return bool(failed.any())

    def reweigh(self, sigmas_at: Callable[[Floats], Floats]) -> Floats:
        entries, count = len(self._limits.sides), self._rows.layout.linked
        known = np.zeros((entries, count, count))
        spread = Spread(known, known, np.zeros((entries, 0, count)), 0)
        found = _solution_of(self._rows.run(self._readings, self._sigmas, self.now.unknowns, spread=spread))
        self._sigmas = sigmas_at(found.findings.reconciled)
        self.now = self._run(found.unknowns)
        return self._sigmas

    def _released(self, noise: Floats | None = None) -> Pass:
        readings = self._readings if noise is None else self._readings + noise * self._sigmas
        tolerance = TOLERANCE if noise is None else _ROUGH_TOLERANCE
        return self._rows.run(
            readings, self._sigmas, self.now.unknowns, self._used, tolerance=tolerance, released=True
        )

    def assess(self, converged: bool) -> tuple[Solution, Floats]:
        """With the stiffness that holds what only noise seems to fix."""
        layout, count = self._rows.layout, max(int(self._used.sum()), 1)
        self.now = self._released()
        linked = self._linked(self.now)
        reduced = linked.reduced(0.0, covariances=True)
        noise = np.zeros_like(reduced.schur)
        if layout.shared and layout.own:
            read = np.isfinite(self._readings[self._used]).sum()
            freedom = read - count * (layout.own + layout.smoothed) - layout.shared
            share = noise_share(float(np.nansum(self.now.chi_square)), float(freedom))
            noise = share * noise_information(
                reduced.schur,
                self._readings.shape,
                lambda added: self._linked(self._released(added)).reduced(0.0).schur,
            )
        directions = directions_of(linked, reduced.schur, noise, count)
        spread = spread_of(linked, reduced, directions, self._limits)
        # Excluded rows are tested too, which may show why they failed.
        found = _solution_of(self._rows.run(self._readings, self._sigmas, self.now.unknowns, spread=spread))
        found.status[~self._used & (found.status == OK)] = UNCONVERGED
        found.converged = converged
        if layout.smoothed:
            found.drifts, found.jumps = np.sqrt(self._walk.variances), self._walk.jumps(linked)
        return found, directions.stiffness

    def resume(self, stiffness: Floats) -> bool:
        self.now = self._run(self.now.unknowns)
        converged = self.descend(_MOST_STEPS, stiffness)
        for _ in range(_MOST_REVIEWS):
            if not self.review_rows():
                break
            converged = self.descend(_MOST_STEPS, stiffness)
        return converged


def solve_linked(
    rows: Rows,
    readings: Floats,
    sigmas: Floats,
    walk: Walk,
    start: Floats | None,
    sigmas_at: Callable[[Floats], Floats] | None = None,
) -> Solution:
    """`sigmas_at` gives the sigmas for the model's values, which then replace the first ones."""
    descent, replaced = _Descent(rows, readings, sigmas, walk, start), None
    if sigmas_at is not None:
        descent.descend(_STEPS_TO_WEIGH if start is None else 0)
        replaced = descent.reweigh(sigmas_at)
    converged = descent.descend(_FIRST_STEPS) and not descent.review_rows()
    found, stiffness = descent.assess(converged)
    found = found if converged else descent.assess(descent.resume(stiffness))[0]
    found.sigmas = replaced
    return found


def least_from(rows: Rows, readings: Floats, sigmas: Floats, walk: Walk, start: Floats) -> Pass:
    """Where some steps lead from this start, whether they converge or not."""
    descent = _Descent(rows, readings, sigmas, walk, start)
    descent.descend(2 * _FIRST_STEPS)
    return descent.now
