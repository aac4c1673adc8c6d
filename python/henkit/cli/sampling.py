"""The options that describe grids and samples."""

import math
from typing import Annotated

import typer

from henkit.cli.common import assignments
from henkit.errors import InputError
from henkit.model import names
from henkit.model.network import Network, model_of
from henkit.operation.polyhedra import Box
from henkit.sweeps import sampling

MAX_SCENARIOS = 10**15
MAX_LOCAL_SCENARIOS = 10**12
"""Without a cluster. The smallest network takes hours for these."""
MAX_SOBOL_PARAMETERS = 21_201

Ranges = Annotated[
    list[str] | None,
    typer.Option(
        "--range", metavar="NAME=LOW:HIGH", help="Sample this instead of the file's disturbances. Repeatable."
    ),
]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Of the random numbers.")]


def _end(network: Network, name: str, text: str) -> float:
    """Of a span. In a file with units it may state one, as with --set."""
    try:
        return float(text)
    except ValueError:
        if not network.units:
            raise
    return network.replace({name: text})[name]


def _spans(network: Network, texts: list[str] | None, option: str, shape: str) -> dict[str, list[float]]:
    spans = {}
    for name, text in names.expanded(model_of(network), assignments(texts, option, shape)).items():
        parts = text.split(":")
        try:
            numbers = [*(_end(network, name, part) for part in parts[:2]), *map(float, parts[2:])]
        except InputError as error:
            raise InputError(f"{name}: {error.cause}", option) from None
        except ValueError:
            numbers = []
        if len(numbers) != shape.count(":") + 1 or not all(map(math.isfinite, numbers)):
            raise InputError(f"must be {shape} with finite numbers, not '{name}={text}'", option)
        spans[name] = numbers
    return spans


def grid_of(network: Network, texts: list[str]) -> sampling.Grid:
    axes = _spans(network, texts, "--grid", "NAME=LOW:HIGH:COUNT")
    for name, (_, _, count) in axes.items():
        if count < 1 or not count.is_integer():
            raise InputError(
                f"the count for {name} must be a whole number from 1 on, not {count:g}", "--grid"
            )
    grid = sampling.Grid(axes)
    if grid.count > MAX_SCENARIOS:
        raise InputError(f"has more than {MAX_SCENARIOS:,} scenarios", "--grid")
    return grid


def samples_of(
    network: Network, texts: list[str] | None, count: int, sobol: bool, seed: int
) -> sampling.Samples:
    """Over the given ranges, or else over the file's disturbances."""
    ranges = _spans(network, texts, "--range", "NAME=LOW:HIGH")
    if not ranges:
        box = Box.of(network)
        ranges = {name: [low, high] for name, low, high in zip(box.names, box.low, box.high, strict=True)}
    if not ranges:
        raise InputError("has no [disturbances] to sample; add some, or use --range NAME=LOW:HIGH")
    if sobol and len(ranges) > MAX_SOBOL_PARAMETERS:
        raise InputError(f"takes at most {MAX_SOBOL_PARAMETERS:,} parameters; use --random", "--sobol")
    return sampling.Samples(ranges, count, sobol, seed)
