"""Scenarios made a chunk at a time. Each depends on its number alone, however the chunks are cut."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from henkit.common.arguments import Floats
from henkit.sweeps.sobol import Sobol

Spans = Mapping[str, Sequence[float]]


class Grid:
    """Every combination of axes `(low, high, count)`; the last parameter changes fastest."""

    def __init__(self, axes: Spans) -> None:
        self._axes, self.parameters = dict(axes), list(axes)
        self.count = math.prod(int(count) for *_, count in axes.values())

    def to_dict(self) -> dict[str, Any]:
        return {"sampler": "grid", "ranges": list(self._axes.items()), "count": self.count}

    def chunks(self, size: int, rows: range | None = None) -> Iterator[dict[str, Floats]]:
        rows = rows or range(self.count)
        for first in rows[::size]:
            index, columns = np.arange(first, min(first + size, rows.stop)), {}
            for name, (low, high, count) in reversed(self._axes.items()):
                index, step = np.divmod(index, int(count))
                inner = low + (high - low) * step / max(count - 1, 1)
                columns[name] = np.where((step == count - 1) & (count > 1), high, inner)
            yield {name: columns[name] for name in self._axes}


class Samples:
    """Uniform over ranges `(low, high)`: random, or a scrambled Sobol sequence."""

    def __init__(self, ranges: Spans, count: int, sobol: bool, seed: int) -> None:
        self._ranges, self._seed = dict(ranges), seed
        self.parameters, self.count = list(ranges), count
        self._sobol = Sobol(len(ranges), count, seed) if sobol else None

    def to_dict(self) -> dict[str, Any]:
        return {
            "sampler": "sobol" if self._sobol else "random",
            "ranges": list(self._ranges.items()),
            "count": self.count,
            "seed": self._seed,
        }

    def chunks(self, size: int, rows: range | None = None) -> Iterator[dict[str, Floats]]:
        rows, width = rows or range(self.count), len(self._ranges)
        random = np.random.Generator(np.random.PCG64(self._seed).advance(rows.start * width))
        for first in rows[::size]:
            count = min(size, rows.stop - first)
            unit = self._sobol.points(first, count) if self._sobol else random.random((count, width)).T
            yield {
                name: low + (high - low) * column
                for (name, (low, high)), column in zip(self._ranges.items(), unit, strict=True)
            }


def chunk_size(width: int, cells: int = 2**20) -> int:
    """The power of two of scenarios, each of `width` cells, to handle at a time."""
    return 1 << max(256, cells // width).bit_length() - 1
