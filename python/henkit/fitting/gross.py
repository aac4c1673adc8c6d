"""Gross errors: readings that are far off in one row, and instruments that are off for long.

The kernel tests each row to first order. That is enough for errors of a few sigmas. A larger one distorts its
row, and through the linked unknowns all others, so it is left out and the fit repeated before the rest is
judged.
"""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.fitting.rows import OK
from henkit.fitting.solve import Solution

_DISTORTING = 15.0
"""In standard deviations of its residual."""
_SMEAR = 3.0
"""With linked unknowns, a residual that is smaller than the worst by this factor may be only its echo."""
_FEW_ROWS = 0.1
_MOST_ROUNDS = 20

_MOST_PERIODS, _LEAST_ROWS_A_PERIOD = 12, 16
_FALSE_ALARM = 1e-3
"""The chance that any sound instrument of a table is named."""
_LEAST_OFFSET = 0.5
"""In sigmas. A long table would show far smaller ones, which the curvature of the model alone can cause."""
_LEAST_INFORMATION = 1e-2
_AMBIGUITY, _AMBIGUOUS_SHARE = 10.0, 0.01
"""Instruments whose offsets explain as much of chi-square, to within the sum of these, are named together."""


class Offset(NamedTuple):
    columns: list[int]
    """The likeliest first."""
    sigmas: float
    error: float
    rows: slice
    """The period in which it is largest."""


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
    for _ in range(right.shape[1]):
        information = np.einsum("pii->pi", matrix).copy()
        information[information < _LEAST_INFORMATION] = np.inf
        estimates, errors = right / information, np.sqrt(excess / information)
        explained = (right * estimates).sum(axis=0) / excess
        worst = int(explained.argmax())
        proven = np.abs(estimates[:, worst]) - 2 * errors[:, worst]
        if chdtrc(count, explained[worst]) * len(explained) > _FALSE_ALARM or proven.max() < _LEAST_OFFSET:
            break
        rivals = np.flatnonzero(explained >= (1 - _AMBIGUOUS_SHARE) * explained[worst] - _AMBIGUITY)
        period = int(proven.argmax())
        columns = sorted(rivals.tolist(), key=lambda column: column != worst)
        offsets.append(
            Offset(
                columns, estimates[period, worst], errors[period, worst], slice(*edges[period : period + 2])
            )
        )
        column = matrix[:, :, worst].copy()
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


def _narrowed(suspects: NDArray[np.uint8], offsets: list[Offset]) -> NDArray[np.uint8]:
    """Where a row cannot tell an instrument that is known to be off from others, the others are cleared."""
    known = np.zeros(suspects.shape[1], bool)
    known[[column for offset in offsets for column in offset.columns]] = True
    suspects = suspects.copy()
    for column in np.flatnonzero(known):
        suspects[(suspects == suspects[:, [column]]) & ~known] = 0
    return suspects


def screen(solve: Solver, shape: tuple[int, int], linked: bool, drop: bool) -> Screening:
    """The solution is that without the suspects if `drop`, and else that with all readings."""
    every_row = np.ones(shape[0], bool)
    left_out, numbers = np.zeros(shape, bool), np.zeros(shape, np.int32)
    first = found = solve(every_row, left_out, None)
    offsets: list[Offset] | None = None
    open_rows = every_row.copy()
    for _ in range(_MOST_ROUNDS):
        severity, suspects = _severity(found) * open_rows, found.findings.suspects * open_rows[:, np.newaxis]
        worst = severity > max(_DISTORTING, severity.max() / _SMEAR if linked else 0)
        if offsets is None and not (linked and 0 < worst.mean() <= _FEW_ROWS):
            offsets = lasting_offsets(found)
            if offsets and (drop or linked):
                columns = [column for offset in offsets for column in offset.columns]
                _note(numbers, _narrowed(suspects, offsets) * np.isin(range(shape[1]), columns))
                left_out[:, columns] = True
                found = solve(every_row, left_out, found if linked and not worst.any() else None)
                continue
        suspects = _narrowed(suspects, offsets or [])
        taken = np.where(worst[:, np.newaxis], suspects * (suspects == 1), 0)
        if not worst.any() or not linked:
            taken[~worst] = suspects[~worst]
            open_rows = worst
        _note(numbers, taken)
        changed = np.asarray(((taken > 0) & ~left_out).any(axis=1) & (worst | drop))
        left_out |= (taken > 0) & changed[:, np.newaxis]
        if not changed.any():
            break
        if linked:
            found = solve(every_row, left_out, None if worst.any() else found)
        else:
            found = copy.deepcopy(found) if found is first else found
            found.take(changed, solve(changed, left_out, None))
    if drop:
        _note(numbers, found.findings.suspects)
    return Screening(found if drop else first, numbers, left_out & drop, offsets or [])
