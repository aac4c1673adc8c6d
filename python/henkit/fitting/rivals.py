"""Other solutions that explain the readings as well.

Standard errors speak only of the neighbourhood of one solution. Where some unknown is free, the fit may come
to rest in a corner of its range in which another only seems fixed; and a mixed temperature may fit two
fractions. So such fits are repeated from other starts.
"""

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.fitting.layout import is_share
from henkit.fitting.rows import Rows, other_starts
from henkit.fitting.solve import Solution, least_from, solve_apart, solve_linked
from henkit.fitting.walk import Walk

_AS_GOOD = 16.0
"""A chi-square that is no more above the least is within four sigmas."""
_APART = 8.0
"""In standard errors: twice as far as such a solution could be if the model were linear."""
_NEAR_AN_END = 0.1


def _note(rivals: Floats, found: Solution, other: Floats, as_good: NDArray[np.bool_]) -> None:
    apart = np.abs(other - found.unknowns) > _APART * found.findings.errors
    np.copyto(rivals, other, where=apart & as_good[:, np.newaxis])


def own_rivals(rows: Rows, readings: Floats, sigmas: Floats, found: Solution) -> Floats:
    """Rows by unknowns: another value that fits that row as well, with the linked unknowns held; or NaN."""
    own, rivals = rows.layout.own, np.full(found.unknowns.shape, np.nan)
    start = np.hstack([rows.start(readings)[:, :own], found.unknowns[:, own:]])
    for other in other_starts(rows.layout, start, slice(0, own)):
        tried = rows.run(readings, sigmas, other)
        _note(rivals, found, tried.unknowns, tried.chi_square <= found.chi_square + _AS_GOOD)
    return rivals


def stranded(rows: Rows, readings: Floats, sigmas: Floats, found: Solution) -> NDArray[np.bool_]:
    """Rows by unknowns: shares near an end of their range, in whose middle the readings fit as well.

    A trickle responds so strongly that it can explain any noise, and then seems to be known closely.
    """
    layout, flagged = rows.layout, np.zeros(found.unknowns.shape, bool)
    for index, unknown in enumerate(layout.unknowns):
        if not is_share(unknown.name) or unknown.slot in layout.slots:
            continue
        values = found.unknowns[:, index]
        others = [
            other for members, _ in layout.sums if index in members for other in members if other != index
        ]
        high = unknown.high - found.unknowns[:, others].sum(axis=1)
        at_end = np.minimum(values, high - values) < _NEAR_AN_END * high
        chosen = at_end & (np.abs(values - high / 2) > _APART * found.findings.errors[:, index])
        if not chosen.any():
            continue
        start = found.unknowns[chosen]
        start[:, index] = high[chosen] / 2
        rises = rows.holding(index, readings[chosen], sigmas[chosen], start) - found.chi_square[chosen]
        is_shared = index >= layout.own + layout.smoothed
        flagged[chosen | is_shared, index] = (rises.sum() if is_shared else rises) <= _AS_GOOD
    return flagged


def whole_rivals(rows: Rows, readings: Floats, sigmas: Floats, start: Floats) -> Floats:
    """The same for a few rows as a table of their own, in which nothing is smoothed. `start` solves them."""
    if not rows.layout.linked:
        return own_rivals(rows, readings, sigmas, solve_apart(rows, readings, sigmas, start))
    walk = Walk([], [], np.ones(len(readings) - 1))
    found, rivals = solve_linked(rows, readings, sigmas, walk, start), np.full(start.shape, np.nan)
    for other in other_starts(rows.layout, rows.start(readings), slice(0, start.shape[1])):
        tried = least_from(rows, readings, sigmas, walk, other)
        as_good = tried.chi_square.sum() <= found.chi_square.sum() + _AS_GOOD
        _note(rivals, found, tried.unknowns, np.full(len(readings), as_good))
    return rivals
