"""SciPy's scrambled Sobol sequence, as the numbers from which the kernel makes any of its points.

SciPy's `fast_forward` takes a step a point, and fails with more than 32 bits. But point n is point 0 XOR the
direction numbers that the Gray code of n picks, and so differs from point n - 1 by the one that the lowest
set bit of n picks (Antonov and Saleev, 1979).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.arguments import Floats
from henkit.errors import InputError
from henkit.sweeps.distributions import NO_MIXING, Distribution

Words = NDArray[np.uint64]

BITS = 53
MAX_DIMENSIONS = 21_201
_POINTS_CHECKED = 128
_MOST_STEPPED = 2**31
"""Numbers, where SciPy has to step through them. That takes it some seconds."""
_NUMBERS_A_STEP = 2**20


def _engine(dimensions: int, seed: int | None) -> Any:
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, scramble=seed is not None, bits=BITS, rng=np.random.default_rng(seed))


def _words(points: Floats) -> Words:
    return np.ldexp(points, BITS).astype(np.uint64)


def _stepped_directions(engine: Any, count: int) -> Words:
    """By the public interface alone: direction k is point 2^k XOR the point before it."""
    if count * engine.d > _MOST_STEPPED:
        raise InputError(
            f"takes at most {_MOST_STEPPED // engine.d:,} points with this release of SciPy; use --random",
            "--sobol",
        )
    directions = np.zeros((engine.d, BITS), np.uint64)
    before, drawn = engine.reset().random(1)[0], 1
    for bit in range((count - 1).bit_length()):
        while drawn < 2**bit:
            step = min(2**bit - drawn, max(_NUMBERS_A_STEP // engine.d, 1))
            before, drawn = engine.random(step)[-1], drawn + step
        point, drawn = engine.random(1)[0], drawn + 1
        directions[:, bit] = _words(before) ^ _words(point)
        before = point
    return directions


def _first_points(directions: Words, origin: Words) -> Floats:
    uniform = np.tile(Distribution("uniform", 0.0, 1.0).numbers(), (len(origin), 1))
    sampler = _core.Sampler("sobol", directions, origin[:, None], uniform, [], NO_MIXING.weights)
    return sampler.draw(0, _POINTS_CHECKED, 1)


def sobol_sequence(dimensions: int, count: int, seed: int | None) -> tuple[Words, Words]:
    """The directions, dimensions by bits, and point 0, which give the first `count` points.

    Without a seed they are not scrambled. SciPy's private direction numbers are used only if they give its
    points.
    """
    engine = _engine(dimensions, seed)
    opening = engine.random(_POINTS_CHECKED).T
    origin, directions = _words(opening[:, 0]), np.asarray(getattr(engine, "_sv", ()))
    fitting = directions.shape == (dimensions, BITS) and directions.dtype == np.uint64
    if fitting and np.array_equal(_first_points(directions, origin), opening):
        return directions, origin
    return _stepped_directions(engine, count), origin


def shifted_sequences(dimensions: int, count: int, copies: int, seed: int) -> tuple[Words, Words]:
    """One scrambling of the directions for `count` points, and a random point 0 for each copy.

    The scrambling is SciPy's, a random triangular matrix on the bits (Matoušek, 1998). But it is of only the
    bits that these points use, which is much quicker.
    """
    bits = min((count - 1).bit_length() + 1, BITS)
    plain = sobol_sequence(dimensions, count, None)[0][:, :bits]
    words = np.random.PCG64(seed).random_raw((dimensions, copies + BITS)) >> np.uint64(64 - BITS)
    directions = np.zeros_like(plain)
    for place in range(BITS - bits, BITS):
        # A bit flips itself, and those below it at random.
        own = np.uint64(1 << place)
        flipped = words[:, copies + place, None] % own | own
        directions ^= np.where(plain & own, flipped, np.uint64(0))
    return directions, words[:, :copies]
