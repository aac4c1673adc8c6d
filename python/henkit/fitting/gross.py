"""Gross errors: readings that are far off in one row, and instruments that are off for long.

The kernel tests each row to first order. That is enough for errors of a few sigmas. A larger one distorts its
row, and through the linked unknowns all others, so it is left out and the fit repeated before the rest is
judged.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.fitting.rows import OK
from henkit.fitting.solve import Solution

_DISTORTING = 10.0
"""In standard deviations of its residual."""
_SMEAR = 3.0
"""With linked unknowns, a residual that is smaller than the worst by this factor may be only its echo."""
_FEW_ROWS = 0.1
_MOST_ROUNDS = 20

_MOST_PERIODS, _LEAST_ROWS_A_PERIOD = 48, 16
_FALSE_ALARM = 1e-3
"""The chance that any sound instrument of a table is named."""
_LEAST_OFFSET = 0.5
"""In sigmas. A long table would show far smaller ones, which the curvature of the model alone can cause."""
_LEAST_INFORMATION = 1e-2
_CLEAR, _FAINT = 4.0, 1.5
"""In errors: an offset shows in one period by the first, and lasts through neighbours by the second."""
_AMBIGUITY, _AMBIGUOUS_SHARE = 10.0, 0.01
"""Instruments whose offsets explain as much of chi-square, to within the sum of these, are named together."""


class Offset(NamedTuple):
    columns: list[int]
    """The likeliest first."""
    sigmas: float
    error: float
    worst: slice
    """The period of those two, in which it is largest."""
    rows: NDArray[np.bool_]
    """Where it may be off."""


def _span(estimates: Floats, errors: Floats) -> NDArray[np.bool_]:
    """The periods in which an instrument is off, with one more at each end, since a drift begins unseen."""
    ratios, weights = (
        estimates / np.where(errors > 0, errors, np.inf),
        np.where(errors > 0, 1 / errors.clip(1e-100) ** 2, 0),
    )
    runs = np.cumsum(np.diff(signs := np.sign(ratios) * (np.abs(ratios) > _FAINT), prepend=np.nan) != 0)
    clear = (np.abs(ratios) > _CLEAR) & (np.abs(estimates) - 2 * errors > _LEAST_OFFSET)
    span = np.isin(runs, runs[clear]) & (signs != 0)
    # A small offset may show only over all the other periods together.
    if weight := weights[~span].sum():
        mean, error = abs(weights[~span] @ estimates[~span]) / weight, weight**-0.5
        span |= mean > _CLEAR * error and mean > _LEAST_OFFSET
    return np.asarray(np.convolve(span, np.ones(3))[1:-1] > 0)


def lasting_offsets(found: Solution) -> list[Offset]:
    """Each instrument gets an offset of its own in each period, which covers a bias, a drift and a step."""
    from scipy.special import chdtrc

    rows, chunks = len(found.status), found.findings.offsets
    count = min(_MOST_PERIODS, rows // _LEAST_ROWS_A_PERIOD, len(chunks))
    tested = (found.status == OK) & (found.findings.freedom > 0.5)
    if count == 0 or not tested.any():
        return []
    starts = np.arange(count) * len(chunks) // count
    sums = np.add.reduceat(chunks, starts)
    lower, right = np.tril(sums[..., :-1]), sums[..., -1]
    matrix = lower + np.tril(lower, -1).transpose(0, 2, 1)
    # Rows that scatter more than stated count less in the sums, which takes up the root of the excess.
    excess = max(1.0, float(np.median(found.chi_square[tested] / found.findings.freedom[tested]))) ** 0.5
    edges = [*(starts * found.chunk).tolist(), rows]
    offsets: list[Offset] = []
    untried = np.ones(right.shape[1], bool)
    while untried.any():
        information = np.einsum("pii->pi", matrix).copy()
        information[information < _LEAST_INFORMATION] = np.inf
        estimates, errors = right / information, np.sqrt(excess / information)
        explained = right * estimates / excess
        worst = int((explained.sum(axis=0) * untried).argmax())
        if not untried[worst] or chdtrc(count, explained[:, worst].sum()) * len(untried) > _FALSE_ALARM:
            break
        untried[worst] = False
        if (span := _span(estimates[:, worst], errors[:, worst])).any():
            there = explained[span].sum(axis=0)
            rivals = np.flatnonzero(there >= (1 - _AMBIGUOUS_SHARE) * there[worst] - _AMBIGUITY).tolist()
            period = int(np.where(span, np.abs(estimates[:, worst]) - 2 * errors[:, worst], -np.inf).argmax())
            figures = estimates[period, worst], errors[period, worst], slice(*edges[period : period + 2])
            offsets.append(
                Offset(sorted(rivals, key=worst.__ne__), *figures, np.repeat(span, np.diff(edges)))
            )
        else:
            span = ~span
        column = matrix[:, :, worst] * span[:, np.newaxis]
        right = right - column * estimates[:, worst, np.newaxis]
        matrix -= column[:, :, np.newaxis] * (column / information[:, worst, np.newaxis])[:, np.newaxis, :]
    return offsets


@dataclass
class Screening:
    solution: Solution
    numbers: NDArray[np.int32]
    """Rows by readings: 0, or the number of the gross error that the reading may be."""
    left_out: NDArray[np.bool_]
    offsets: list[Offset]


Solver = Callable[[NDArray[np.bool_], NDArray[np.bool_], Solution | None], Solution]
"""Solves these rows without those readings, from a solution or afresh."""


def _severity(found: Solution) -> Floats:
    return np.asarray(np.where(found.findings.suspects == 1, np.abs(found.findings.residuals), 0).max(axis=1))


def _note(numbers: NDArray[np.int32], suspects: NDArray[np.integer]) -> None:
    """Numbers further gross errors after those that each row has."""
    numbers += np.where((suspects > 0) & (numbers == 0), suspects + numbers.max(axis=1, keepdims=True), 0)


def _covered(offsets: list[Offset], shape: tuple[int, ...]) -> NDArray[np.bool_]:
    covered = np.zeros(shape, bool)
    for offset in offsets:
        covered[:, offset.columns] |= offset.rows[:, np.newaxis]
    return covered


def _narrowed(suspects: NDArray[np.uint8], known: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """Where a row cannot tell an instrument that is known to be off from others, the others are cleared."""
    suspects = suspects.copy()
    for column in np.flatnonzero(known.any(axis=0)):
        suspects[(suspects == suspects[:, [column]]) & known[:, [column]] & ~known] = 0
    return suspects


class _Screen:
    def __init__(self, solve: Solver, shape: tuple[int, int], linked: bool, drop: bool) -> None:
        self._solve, self._linked, self._drop = solve, linked, drop
        self._every_row = np.ones(shape[0], bool)
        self.left_out, self.numbers = np.zeros(shape, bool), np.zeros(shape, np.int32)
        self.first = self.found = solve(self._every_row, self.left_out, None)
        self.offsets: list[Offset] = []
        self._seeking, self._open_rows = True, self._every_row

    def round(self) -> bool:
        """Says whether it has left something out, so that another must follow."""
        severity = _severity(self.found) * self._open_rows
        worst = severity > max(_DISTORTING, severity.max() / _SMEAR if self._linked else 0)
        # A few wild rows bend the linked unknowns, and with them the sums of all rows.
        if self._seeking and not (self._linked and 0 < worst.mean() <= _FEW_ROWS) and self._take_offsets():
            near = self.found if self._linked and not worst.any() else None
            self.found = self._solve(self._every_row, self.left_out, near)
            return True
        return self._take_suspects(worst)

    def _take_offsets(self) -> bool:
        offsets = lasting_offsets(self.found)
        self._seeking = bool(offsets) and abs(offsets[0].sigmas) > _DISTORTING and len(offsets) > 1
        offsets = offsets[:1] if self._seeking else offsets
        self.offsets += offsets
        if not offsets or not (self._drop or self._linked or self._seeking):
            return False
        known = _covered(offsets, self.left_out.shape)
        _note(self.numbers, _narrowed(self.found.findings.suspects, known) * known)
        self.left_out |= known
        return True

    def _take_suspects(self, worst: NDArray[np.bool_]) -> bool:
        """Of a distorted row only the first is sure. The other rows are judged once nothing distorts them."""
        suspects = self.found.findings.suspects * self._open_rows[:, np.newaxis]
        suspects = _narrowed(suspects, _covered(self.offsets, suspects.shape))
        taken = np.where(worst[:, np.newaxis] & (suspects == 1), suspects, 0)
        if not (self._linked and worst.any()):
            taken[~worst], self._open_rows = suspects[~worst], worst
        _note(self.numbers, taken)
        changed = np.asarray(taken.any(axis=1) & (worst | self._drop))
        if not changed.any():
            return False
        self.left_out[changed] |= taken[changed] > 0
        if self._linked:
            self.found = self._solve(self._every_row, self.left_out, None if worst.any() else self.found)
        else:
            self.found = self.found.part(self._every_row) if self.found is self.first else self.found
            self.found.take(changed, self._solve(changed, self.left_out, None))
        return True


def screen(solve: Solver, shape: tuple[int, int], linked: bool, drop: bool) -> Screening:
    """The solution is that without the suspects if `drop`, and else that with all readings."""
    state = _Screen(solve, shape, linked, drop)
    for _ in range(_MOST_ROUNDS):
        if not state.round():
            break
    if drop:
        _note(state.numbers, state.found.findings.suspects)
    return Screening(
        state.found if drop else state.first, state.numbers, state.left_out & drop, state.offsets
    )
