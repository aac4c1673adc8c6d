"""Scenarios for `henkit sweep`, made a chunk at a time. They do not depend on the size of the chunks."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
import typer

from henkit._arguments import Floats
from henkit.cli.common import assignments
from henkit.errors import InputError
from henkit.model import names
from henkit.model.network import Network
from henkit.operation.polyhedra import Box

MAX_SCENARIOS = 2**53
MAX_SOBOL_PARAMETERS = 21_201

Ranges = Annotated[
    list[str] | None,
    typer.Option(
        "--range", metavar="NAME=LOW:HIGH", help="Sample this instead of the file's disturbances. Repeatable."
    ),
]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Of the random numbers.")]


def _spans(network: Network, texts: list[str] | None, option: str, shape: str) -> dict[str, list[float]]:
    spans = {}
    for name, text in names.expanded(network._model, assignments(texts, option, shape)).items():
        try:
            numbers = [float(part) for part in text.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) != shape.count(":") + 1 or not all(map(math.isfinite, numbers)):
            raise InputError(f"must be {shape} with finite numbers, not '{name}={text}'", option)
        spans[name] = numbers
    return spans


class Grid:
    """Every combination; the last parameter changes fastest."""

    def __init__(self, network: Network, texts: list[str]) -> None:
        self._axes = _spans(network, texts, "--grid", "NAME=LOW:HIGH:COUNT")
        for name, (_, _, count) in self._axes.items():
            if count < 1 or not count.is_integer():
                raise InputError(
                    f"the count for {name} must be a whole number from 1 on, not {count:g}", "--grid"
                )
        self.parameters = list(self._axes)
        self.count = math.prod(int(count) for *_, count in self._axes.values())
        if self.count > MAX_SCENARIOS:
            raise InputError(f"has more than {MAX_SCENARIOS:,} scenarios", "--grid")

    def chunks(self, size: int) -> Iterator[dict[str, Floats]]:
        for first in range(0, self.count, size):
            index, columns = np.arange(first, min(first + size, self.count)), {}
            for name, (low, high, count) in reversed(self._axes.items()):
                index, step = np.divmod(index, int(count))
                inner = low + (high - low) * step / max(count - 1, 1)
                columns[name] = np.where((step == count - 1) & (count > 1), high, inner)
            yield {name: columns[name] for name in self._axes}


class Samples:
    """Uniform over the given ranges, or else over the file's disturbances."""

    def __init__(self, network: Network, texts: list[str] | None, count: int, sobol: bool, seed: int) -> None:
        ranges = _spans(network, texts, "--range", "NAME=LOW:HIGH")
        if not ranges:
            box = Box.of(network)
            ranges = {name: [low, high] for name, low, high in zip(box.names, box.low, box.high, strict=True)}
        if not ranges:
            raise InputError("has no [disturbances] to sample; add some, or use --range NAME=LOW:HIGH")
        if sobol and len(ranges) > MAX_SOBOL_PARAMETERS:
            raise InputError(f"takes at most {MAX_SOBOL_PARAMETERS:,} parameters; use --random", "--sobol")
        self._ranges, self._sobol, self._seed = ranges, sobol, seed
        self.parameters, self.count = list(ranges), count

    def chunks(self, size: int) -> Iterator[dict[str, Floats]]:
        width, random = len(self._ranges), np.random.default_rng(self._seed)
        if self._sobol:
            from scipy.stats import qmc

            sequence = qmc.Sobol(width, bits=53, rng=random)
        for first in range(0, self.count, size):
            count = min(size, self.count - first)
            # A Sobol sequence wants to start with a power of two.
            unit = (
                sequence.random(1 << (count - 1).bit_length() if first == 0 else count)[:count]
                if self._sobol
                else random.random((count, width))
            )
            yield {
                name: low + (high - low) * column
                for (name, (low, high)), column in zip(self._ranges.items(), unit.T, strict=True)
            }
