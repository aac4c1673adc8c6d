"""Scenarios made a chunk at a time. Each depends on its number alone, however the chunks are cut."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats
from henkit.sweeps.distributions import NO_MIXING, Distribution, Mixing, uniform
from henkit.sweeps.sobol import Words, shifted_sequences, sobol_sequence

Spans = Mapping[str, Sequence[float]]

MAX_SCENARIOS = 10**15
_OPEN_ENDS = 2.0**-54, 1 - 2.0**-53
"""Of the probabilities that a quantile function gets, which may be infinite at 0 and 1."""


def cut(rows: range, size: int) -> Iterator[range]:
    """At the multiples of `size`."""
    inner = range(rows.start - rows.start % size + size, rows.stop, size)
    return (range(*ends) for ends in pairwise(chain([rows.start], inner, [rows.stop])))


class Grid:
    """Every combination of axes `(low, high, count)`; the last parameter changes fastest."""

    def __init__(self, axes: Spans) -> None:
        self._axes, self.parameters = dict(axes), list(axes)
        self.count = math.prod(int(count) for *_, count in axes.values())

    def to_dict(self) -> dict[str, Any]:
        return {"sampler": "grid", "ranges": list(self._axes.items()), "count": self.count}

    def chunks(self, size: int, rows: range | None = None, threads: int = 1) -> Iterator[dict[str, Floats]]:
        for chunk in cut(rows or range(self.count), size):
            index, columns = np.arange(chunk.start, chunk.stop), {}
            for name, (low, high, count) in reversed(self._axes.items()):
                index, step = np.divmod(index, int(count))
                inner = low + (high - low) * step / max(count - 1, 1)
                columns[name] = np.where((step == count - 1) & (count > 1), high, inner)
            yield {name: columns[name] for name in self._axes}


class Points(NamedTuple):
    """A generator of the kernel, with its seed, state or directions, and the shifts of a Sobol sequence."""

    generator: str
    words: Words
    shifts: Words = np.zeros((0, 0), np.uint64)


class Samples:
    """The command's: the numbers of NumPy's default generator, or SciPy's scrambled Sobol sequence.

    Each law is a range `(low, high)` or a `Distribution`.
    """

    def __init__(
        self,
        laws: Mapping[str, Sequence[float] | Distribution],
        count: int,
        sobol: bool,
        seed: int,
        mixing: Mixing = NO_MIXING,
    ) -> None:
        self._laws, self._seed, self._mixing = dict(laws), seed, mixing
        self.parameters, self.count, self.sobol = list(laws), count, sobol
        self._distributions = [
            law if isinstance(law, Distribution) else uniform(*law) for law in laws.values()
        ]
        self.in_kernel = all(law.then is None for law in self._distributions)
        self._points = self._sobol_points() if sobol else self._random_points()

    def _random_points(self) -> Points:
        state = np.random.PCG64(self._seed).state["state"]
        words = [word for number in (state["state"], state["inc"]) for word in divmod(number, 2**64)[::-1]]
        return Points("pcg", np.array(words, np.uint64))

    def _sobol_points(self) -> Points:
        directions, origin = sobol_sequence(len(self._laws), self.count, self._seed)
        return Points("sobol", directions, origin[:, None])

    def to_dict(self) -> dict[str, Any]:
        """All that decides the samples."""
        correlation = [self._mixing.inputs, self._mixing.correlations.tolist()]
        return {
            "sampler": "sobol" if self.sobol else "random",
            "ranges": list(self._laws.items()),
            "count": self.count,
            "seed": self._seed,
        } | ({"correlation": correlation} if self._mixing.inputs else {})

    def sampler(self) -> _core.Sampler:
        numbers = np.array([law.numbers() for law in self._distributions], np.float64)
        return _core.Sampler(*self._points, numbers, self._mixing.inputs, self._mixing.weights)

    def chunks(self, size: int, rows: range | None = None, threads: int = 1) -> Iterator[dict[str, Floats]]:
        sampler = self.sampler()
        for chunk in cut(rows or range(self.count), size):
            yield self._columns(sampler.draw(chunk.start, len(chunk), threads))

    def at(self, scenarios: Sequence[int]) -> dict[str, Floats]:
        """The inputs of any few scenarios."""
        sampler = self.sampler()
        return self._columns(np.hstack([sampler.draw(scenario, 1, 1) for scenario in scenarios]))

    def _columns(self, values: Floats) -> dict[str, Floats]:
        for law, column in zip(self._distributions, values, strict=True):
            if law.then is not None:
                column[:] = law.then(column.clip(*_OPEN_ENDS))
        return dict(zip(self.parameters, values, strict=True))


class StudySamples(Samples):
    """Those of `sample` and `sensitivity`: SplitMix64's numbers, or a Sobol sequence under several shifts.

    Each shifted copy gives an unbiased estimate, so their spread tells the error of their mean.
    """

    def _random_points(self) -> Points:
        seeds = np.random.SeedSequence(self._seed).generate_state(len(self._laws), np.uint64)
        return Points("splitmix", seeds.astype(np.uint64))

    def _sobol_points(self) -> Points:
        each = -(-self.count // _core.REPLICATES)
        return Points("sobol", *shifted_sequences(len(self._laws), each, _core.REPLICATES, self._seed))


def chunk_size(width: int, cells: int = 2**20) -> int:
    """The power of two of scenarios, each of `width` cells, to handle at a time."""
    return 1 << max(256, cells // width).bit_length() - 1
