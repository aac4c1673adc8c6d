"""A bound that prices area, for heat problems of any size: duty goes from slice to slice of the streams.

A unit's area is the integral of duty * resistance / difference along it. Taking each hot slice at its top and
each cold one at its bottom can only lower that, and so can leaving out the stages. Mixing branches that end
apart only moves duty to worse temperatures. What is left is a transport LP (Saboo et al., 1986).

A unit's duty is at most the smaller load L of its streams. So its fixed cost is at least fixed / L for each
unit of duty, and by Jensen's inequality area ** b is at least the integral of (L * resistance / difference)
** b / L, for b up to 1.

The integral is a unit's area on `enthalpy` points too. With `cp` points it is not: a unit is then one zone,
whose log mean may ask for less. So there is no such bound for them.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.model.exchanger import log_mean
from henkit.operation import highs
from henkit.synthesis.streams import Medium, Role
from henkit.synthesis.superstructure import Superstructure

Indices = NDArray[np.intp]

QUICK, FINE = 4000, 60_000
"""Arcs over all periods, before those that run uphill are left out."""
_MOST_SLICES = 40
_TINY = 1e-300
"""Stands in for an approach of zero, whose logarithm is taken."""
_APPROACH_ALLOWANCE = 1e-9
"""An arc may miss the minimum approach by this share, so that round-off shuts out no design."""
_SOLVER_ERROR = 1e-6
"""The bound is lowered by this share, for HiGHS's tolerances."""


def _prices(
    superstructure: Superstructure, period: int, hot: Indices, cold: Indices, differences: Floats
) -> Floats:
    """The least capital cost of a unit of duty between these streams, at these differences."""
    supplies, _, _, loads, _ = superstructure.conditions[period].T
    _, roles, resistances = superstructure.kinds.T
    loads = np.where(roles == Role.PROCESS, loads, np.inf)
    duty = np.minimum(loads[hot], loads[cold])
    areas = duty * (resistances[hot] + resistances[cold]) / differences
    if superstructure.design.lmtd == "paterson":
        # The only one of the three means that is above the exact one, and most so for the most unequal ends.
        least = np.maximum(superstructure.contacts[period, hot, cold, 2], _TINY)
        most = supplies[hot] - supplies[cold]
        areas *= log_mean(most, least, 0, 0) / ((4 * np.sqrt(least * most) + least + most) / 6)
    fixed, factor, exponent = superstructure.laws[(roles[hot] + roles[cold] > 0).astype(int)].T
    return np.asarray((fixed + factor * areas**exponent * (exponent <= 1)) / duty)


def _slices(media: Sequence[Medium], count: int) -> tuple[Indices, Floats, Floats]:
    """The stream of each, its best temperature, and its share of the stream's duty."""
    counts = [count if medium.supply != medium.target else 1 for medium in media]
    tops = [
        medium.curve.temperature(np.linspace(*medium.enthalpies, n + 1)[:-1])
        if medium.curve
        else np.linspace(medium.supply, medium.target, n + 1)[:-1]
        for medium, n in zip(media, counts, strict=True)
    ]
    return np.repeat(np.arange(len(media)), counts), np.concatenate(tops), 1 / np.repeat(counts, counts)


def _period(
    superstructure: Superstructure,
    period: int,
    meets: NDArray[np.bool_],
    count: int,
    operating_cost: float,
    seconds: float,
) -> float:
    from scipy import sparse

    media = superstructure.periods[period].media
    loaded = np.array([medium.role is not Role.PROCESS or medium.load > 0 for medium in media])
    meets = meets & loaded[:, None] & loaded
    if not meets.any():
        return operating_cost
    streams, levels, shares = _slices(media, count)
    approach = np.array([medium.approach for medium in media])[streams]
    differences = levels[:, None] - levels
    reached = differences >= (approach[:, None] + approach) * (1 - _APPROACH_ALLOWANCE)
    hot, cold = np.nonzero(meets[np.ix_(streams, streams)] & reached & (differences > 0))
    # Rows: each slice's balance, and the operating cost. Columns: the arcs, and each stream's duty.
    arcs, size, total = len(hot), len(streams), sum(medium.load for medium in media)
    running = np.array([medium.price for medium in media])
    cost = np.concatenate(
        [_prices(superstructure, period, streams[hot], streams[cold], differences[hot, cold]), running]
    )
    scale, dearest = np.median(np.abs(cost)) or 1.0, np.abs(running).max() or 1.0
    rows = np.concatenate([hot, cold, np.arange(size), np.full(len(media), size)])
    columns = np.concatenate([np.tile(np.arange(arcs), 2), arcs + streams, arcs + np.arange(len(media))])
    values = np.concatenate([np.ones(2 * arcs), -shares, running / dearest])
    matrix = sparse.csc_array((values, (rows, columns)))
    loads = np.array([medium.load for medium in media]) * size / total
    limits = np.where([medium.role is Role.PROCESS for medium in media], loads, np.inf)
    lower = np.concatenate([np.zeros(arcs), loads, np.zeros(size), [operating_cost / dearest * size / total]])
    upper = np.concatenate([np.full(arcs, np.inf), limits, np.zeros(size), [np.inf]])
    start, row = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
    least = highs.least_cost(highs.Lp(start, row, matrix.data, cost / scale, lower, upper), seconds)
    least *= scale * total / size
    return max(least - _SOLVER_ERROR * abs(least), operating_cost)


def least_cost(
    superstructure: Superstructure,
    may_meet: Sequence[bool],
    operating_costs: Sequence[float],
    arcs: int,
    seconds: float,
) -> float:
    """`operating_costs` are the periods' targets."""
    periods = superstructure.periods
    if any(medium.curve and medium.curve.bends for period in periods for medium in period.media):
        return -math.inf
    meets = np.reshape(may_meet, (len(superstructure.media), -1))
    count = min(max(math.isqrt(arcs // max(len(periods) * int(meets.sum()), 1)), 1), _MOST_SLICES)
    # The largest of a unit's areas is at least their weighted mean.
    return sum(
        period.weight * _period(superstructure, number, meets, count, least, seconds / len(periods))
        for number, (period, least) in enumerate(zip(periods, operating_costs, strict=True))
        if period.weight > 0
    )
