"""SciPy's scrambled Sobol sequence, from any point on.

SciPy's `fast_forward` takes a step a point, and fails with more than 32 bits. But point n is point 0 XOR the
direction numbers that the Gray code of n picks, and so differs from point n - 1 by the one that the lowest
set bit of n picks (Antonov and Saleev, 1979).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.errors import InputError

Words = NDArray[np.uint64]

_BITS = 53
_POINTS_CHECKED = 128
_MOST_STEPPED = 2**31
"""Numbers, where SciPy has to step through them. That takes it some seconds."""
_NUMBERS_A_STEP = 2**20


def _engine(dimensions: int, seed: int) -> Any:
    from scipy.stats import qmc

    return qmc.Sobol(dimensions, bits=_BITS, rng=np.random.default_rng(seed))


def _words(points: Floats) -> Words:
    return np.ldexp(points, _BITS).astype(np.uint64)


def _stepped_directions(engine: Any, count: int) -> Words:
    """By the public interface alone: direction k is point 2^k XOR the point before it."""
    if count * engine.d > _MOST_STEPPED:
        raise InputError(
            f"takes at most {_MOST_STEPPED // engine.d:,} points with this release of SciPy; use --random",
            "--sobol",
        )
    directions = np.zeros((engine.d, _BITS), np.uint64)
    before, drawn = engine.reset().random(1)[0], 1
    for bit in range((count - 1).bit_length()):
        while drawn < 2**bit:
            step = min(2**bit - drawn, max(_NUMBERS_A_STEP // engine.d, 1))
            before, drawn = engine.random(step)[-1], drawn + step
        point, drawn = engine.random(1)[0], drawn + 1
        directions[:, bit] = _words(before) ^ _words(point)
        before = point
    return directions


class Sobol:
    """The first `count` points. SciPy's private direction numbers are used only if they give its points."""

    def __init__(self, dimensions: int, count: int, seed: int) -> None:
        engine = _engine(dimensions, seed)
        opening = engine.random(_POINTS_CHECKED).T
        self._origin = _words(opening[:, 0])
        self._directions: Words = np.asarray(getattr(engine, "_sv", ()))
        fitting = self._directions.shape == (dimensions, _BITS) and self._directions.dtype == np.uint64
        if not (fitting and np.array_equal(self.points(0, _POINTS_CHECKED), opening)):
            self._directions = _stepped_directions(engine, count)

    def points(self, first: int, count: int) -> Floats:
        """Dimensions by points."""
        numbers = np.arange(first, first + count, dtype=np.int64)
        lowest_bits = np.bitwise_count((numbers & -numbers) - 1)
        words = self._directions.take(lowest_bits, axis=1)
        gray = first ^ first >> 1
        picked = [bit for bit in range(gray.bit_length()) if gray >> bit & 1]
        words[:, 0] = self._origin ^ np.bitwise_xor.reduce(self._directions[:, picked], axis=1)
        np.bitwise_xor.accumulate(words, axis=1, out=words)
        return np.multiply(words.view(np.int64), 2.0**-_BITS, dtype=np.float64)
