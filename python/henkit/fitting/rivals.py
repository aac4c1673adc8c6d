"""Other solutions that explain the readings as well.

Standard errors speak only of the neighbourhood of one solution. Where some unknown is free, the fit may come
to rest in a corner of its range in which another only seems fixed; and a mixed temperature may fit two
fractions. So such fits are repeated from other starts.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.fitting.layout import Layout, is_share
from henkit.fitting.rows import OK, Rows, other_starts
from henkit.fitting.solve import Solution, least_from, solve_apart, solve_linked
from henkit.fitting.walk import Walk

_AS_GOOD = 16.0
"""A chi-square that is no more above the least is within four sigmas."""
_APART = 8.0
"""In standard errors: twice as far as such a solution could be if the model were linear."""
_NEAR_AN_END = 0.1
_FAR = 6.0
"""In standard errors. If the model were linear, chi-square would be 36 higher there."""
_DOUBTFUL_OWN, _DOUBTFUL_SHARED = 0.08, 0.01
"""In sizes. Smaller errors are not worth the further fits."""
_FEW_ROWS = 50
"""Up to so many, the whole table is fitted again for each doubtful shared unknown."""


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


def _room(layout: Layout, index: int, unknowns: Floats) -> Floats:
    """The upper end of an unknown's range in each row, with the other fractions of its split as they are."""
    others = [other for members, _ in layout.sums if index in members for other in members if other != index]
    return np.asarray(layout.unknowns[index].high - unknowns[:, others].sum(axis=1))


def _fits_as_well(
    rows: Rows, readings: Floats, sigmas: Floats, found: Solution, index: int, values: Floats
) -> NDArray[np.bool_]:
    """The rows that do with the unknown held at these values. A row with NaN is not tried.

    The others start from where they are, and also afresh, since one that rests at its pinch cannot follow.
    """
    chosen, flagged = ~np.isnan(values), np.zeros(len(values), bool)
    if chosen.any():
        readings, sigmas, own = readings[chosen], sigmas[chosen], rows.layout.own
        start, least = found.unknowns[chosen], np.full(len(readings), np.nan)
        for first in (start, np.hstack([rows.start(readings)[:, :own], start[:, own:]])):
            first[:, index] = values[chosen]
            least = np.fmin(least, rows.holding(index, readings, sigmas, first))
        rises = least - found.chi_square[chosen]
        is_shared = index >= own + rows.layout.smoothed
        flagged[chosen | is_shared] = (rises.sum() if is_shared else rises) <= _AS_GOOD
    return flagged


def stranded(rows: Rows, readings: Floats, sigmas: Floats, found: Solution) -> NDArray[np.bool_]:
    """Rows by unknowns: shares near an end of their range, in whose middle the readings fit as well.

    A trickle responds so strongly that it can explain any noise, and then seems to be known closely.
    """
    layout, flagged = rows.layout, np.zeros(found.unknowns.shape, bool)
    for index, unknown in enumerate(layout.unknowns):
        if not is_share(unknown.name) or unknown.slot in layout.slots:
            continue
        values, high = found.unknowns[:, index], _room(layout, index, found.unknowns)
        at_end = np.minimum(values, high - values) < _NEAR_AN_END * high
        chosen = at_end & (np.abs(values - high / 2) > _APART * found.findings.errors[:, index])
        middle = np.where(chosen, high / 2, np.nan)
        flagged[:, index] = _fits_as_well(rows, readings, sigmas, found, index, middle)
    return flagged


def _all_can_follow(
    rows: Rows, readings: Floats, sigmas: Floats, found: Solution, index: int, value: float
) -> bool:
    """Whether a table without smoothed unknowns fits as well if only this shared one is held at the value."""
    layout, sound = rows.layout, found.status == OK
    unknowns = list(layout.unknowns)
    unknowns[index] = unknowns[index]._replace(low=value, high=value)
    held = Rows(rows.network, replace(layout, unknowns=tuple(unknowns)), 1, None)
    start = rows.start(readings[sound])
    start[:, layout.own :] = found.unknowns[sound, layout.own :]
    start[:, index] = value
    tried = least_from(held, readings[sound], sigmas[sound], Walk([], [], np.ones(len(start) - 1)), start)
    return bool(tried.chi_square.sum() <= found.chi_square[sound].sum() + _AS_GOOD)


def shallow(
    rows: Rows, readings: Floats, sigmas: Floats, found: Solution, errors: Floats
) -> NDArray[np.bool_]:
    """Rows by unknowns: where chi-square hardly rises several errors away, once the others have followed.

    Where some unknown is free, noise may carry another to where the readings respond more, as a UA to where
    it is small, or the free one may rest at its pinch. The error there says nothing of the level ground
    beyond. The kernel's own look moves the others along a straight line, which leaves a curved valley; here
    they are fitted again.
    """
    layout, flagged, free = rows.layout, np.zeros(errors.shape, bool), np.isnan(errors)
    jointly = layout.shared > 1 and not layout.smoothed and len(readings) <= _FEW_ROWS
    for index, unknown in enumerate(layout.unknowns):
        is_shared = index >= layout.own + layout.smoothed
        if unknown.slot in layout.slots or not (is_shared or index < layout.own):
            continue
        values, error = found.unknowns[:, index], errors[:, index]
        size = np.maximum(unknown.least_size, np.abs(values) * unknown.grows)
        if is_shared:
            doubtful = (error > _DOUBTFUL_SHARED * size) & free.all(axis=0).any()
        else:
            doubtful = (error > _DOUBTFUL_OWN * size) & free.any(axis=1)
        high = _room(layout, index, found.unknowns)
        # The readings respond ever more to a UA that falls.
        for side in (1,) if unknown.singular and unknown.grows and not is_shared else (1, -1):
            far = values + side * _FAR * error
            chosen = doubtful & (far > unknown.low) & (far < high) & ~flagged[:, index]
            far = np.where(chosen, far, np.nan)
            flagged[:, index] |= _fits_as_well(rows, readings, sigmas, found, index, far)
            if is_shared and jointly and chosen.any() and not flagged[0, index]:
                flagged[:, index] = _all_can_follow(rows, readings, sigmas, found, index, far[chosen][0])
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
