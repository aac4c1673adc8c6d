"""What all rows together leave open about the linked unknowns.

Their covariance is the inverse of the normal matrix G, and its null space is what the data cannot fix. But G
is formed at the fitted conditions of the rows, which scatter with the noise of the readings. Rows of one
steady state then seem to be different states, and G seems to fix what no number of such rows could. So the
rows are fitted again with as much noise added once more, and the information N that this adds is what noise
gave before (Cook and Stefanski, 1994). A direction in which N is much of G is not fixed. In the others the
curvature of chi-square is G - N, and the covariance (G - N)^-1 G (G - N)^-1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from henkit.common.arguments import Floats
from henkit.fitting.linked import ROUND_OFF, Limits, Linked, Reduced
from henkit.fitting.rows import Spread

_LEAST_SIGNAL = 2.0
"""G must be so many times N, and more if the rows are few."""
_CHANCE = 1e-3
_LEAST_DRAWS = 16
"""Of a row with added noise, over all rows."""
_WEAK = 3.0
"""A direction with an error of so many sizes is free, although the readings see it."""
_REACH = 2.0
"""In sizes: how far the truth may be along a direction that only noise seems to fix."""
_LEAKED = 100
"""The rows' own damping leaves up to so many times ROUND_OFF a row in a direction that nothing fixes."""


class Directions(NamedTuple):
    """Of the shared unknowns, as columns. All but the exact ones are as long as their standard errors."""

    fixed: Floats
    exact: Floats
    loose: Floats
    stiffness: Floats
    """Added to G, it stops steps along those that only noise seems to fix."""


def noise_share(chi_square: float, freedom: float) -> float:
    """How much of the stated variance the readings can really have, to judge by their scatter."""
    from scipy.special import chdtri

    return min(1.0, chi_square / float(chdtri(freedom, 1 - _CHANCE))) if freedom >= 1 else 1.0


def noise_information(
    schur: Floats, shape: tuple[int, ...], with_noise: Callable[[Floats], Floats]
) -> Floats:
    """N. `with_noise` gives G for readings moved by so many sigmas. Opposite moves cancel odd terms."""
    rng, draws = np.random.default_rng(0), math.ceil(_LEAST_DRAWS / shape[0])
    added = np.zeros_like(schur)
    for _ in range(draws):
        noise = rng.standard_normal(shape)
        added += (with_noise(noise) + with_noise(-noise)) / 2 - schur
    return added / draws


def directions_of(linked: Linked, schur: Floats, noise: Floats, rows: int) -> Directions:
    from scipy.special import chdtri

    count = linked.layout.smoothed
    sizes = linked.sizes[0, count:, np.newaxis]
    schur, noise = schur * sizes * sizes.T, noise * sizes * sizes.T
    gross = np.einsum("rii->i", linked.matrix)[count:, np.newaxis] * sizes**2
    floor = np.sqrt(ROUND_OFF * (gross + _LEAKED * rows))
    values, vectors = np.linalg.eigh(schur / floor / floor.T)
    exact = np.linalg.qr((vectors / floor)[:, values < 1])[0]
    seen = (vectors / floor)[:, values >= 1] / np.sqrt(values[values >= 1])
    seen -= exact @ (exact.T @ seen)

    shares, turn = np.linalg.eigh(seen.T @ noise @ seen)
    seen = seen @ turn
    freedom = max(rows - 1, 1)
    is_noise = shares * max(_LEAST_SIGNAL, chdtri(freedom, _CHANCE) / freedom) > 1
    by_noise = seen[:, is_noise]
    pushes = schur @ by_noise / sizes
    by_noise = by_noise * np.maximum(_REACH / np.linalg.norm(by_noise, axis=0), 1)

    axes, lengths, _ = np.linalg.svd(
        seen[:, ~is_noise] / (1 - shares[~is_noise].clip(0)), full_matrices=False
    )
    axes = axes * lengths
    loose = np.hstack([by_noise, axes[:, lengths > _WEAK]])
    return Directions(
        axes[:, lengths <= _WEAK] * sizes, exact * sizes, loose * sizes, 1e4 * pushes @ pushes.T
    )


def _with_smoothed(reduced: Reduced, columns: Floats) -> Floats:
    """For each row, directions of the shared unknowns with the smoothed ones that follow them."""
    following = -reduced.following @ columns
    return np.concatenate([following, np.broadcast_to(columns, (len(following), *columns.shape))], axis=1)


def _covariance(reduced: Reduced, fixed: Floats) -> Floats:
    whole, count = _with_smoothed(reduced, fixed), reduced.covariance.shape[1]
    covariance = whole @ whole.transpose(0, 2, 1)
    covariance[:, :count, :count] += reduced.covariance
    return covariance


def spread_of(linked: Linked, reduced: Reduced, directions: Directions, limits: Limits) -> Spread:
    """`reduced` is without damping or limits, and has its covariances."""
    at_rest = linked.reduced(0.0, limits, covariances=True) if any(map(np.any, limits)) else reduced
    values, vectors = np.linalg.eigh(directions.fixed.T @ at_rest.schur @ directions.fixed)
    # Each is at least 1 but for round-off, since a limit only adds information.
    held = directions.fixed @ vectors / np.sqrt(values.clip(1))
    free = _with_smoothed(reduced, np.hstack([directions.exact, directions.loose]))
    covariance = _covariance(reduced, directions.fixed)
    return Spread(
        covariance,
        covariance if at_rest is reduced and not held.size else _covariance(at_rest, held),
        np.ascontiguousarray(free.transpose(0, 2, 1)),
        directions.exact.shape[1],
    )
