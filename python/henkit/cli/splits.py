"""The verb `balance`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from henkit.cli.common import ENDINGS, Changes, File, Json, opened, present
from henkit.cli.sampling import Ranges, Seed, laws_of, samples_of
from henkit.cli.tables import Tags, scenario_file
from henkit.common.text import table
from henkit.errors import InputError
from henkit.io.results import json_rows, table_writer
from henkit.io.scenarios import ScenarioFile
from henkit.model.network import Network
from henkit.splits.balance import Method, balance_splits
from henkit.splits.jaeschke import THRESHOLD, jaeschke_temperatures
from henkit.splits.losses import split_losses
from henkit.steady.rating import simulate

_MAX_SAMPLES, _ROWS_A_CHUNK = 10_000_000, 2**14


def balance(
    file: File,
    method: Annotated[Method, typer.Option(help="What is made equal over the branches.")] = "optimal",
    splits: Annotated[
        list[str] | None, typer.Option("--split", metavar="NAME", help="Repeatable. Default: all.")
    ] = None,
    threshold: Annotated[float, typer.Option(help="A driving force up to this counts as none.")] = THRESHOLD,
    losses: Annotated[
        int | None,
        typer.Option(
            min=1, max=_MAX_SAMPLES, metavar="COUNT", help="Compare the policies at random conditions."
        ),
    ] = None,
    ranges: Ranges = None,
    seed: Seed = 0,
    measurements: Annotated[
        Path | None,
        typer.Option(help="A table of temperatures, such as E1.cold_out: give its Jäschke temperatures."),
    ] = None,
    tags: Tags = None,
    changes: Changes = None,
    as_json: Json = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help=f"Write to this {ENDINGS} file, or the network to .toml."),
    ] = None,
) -> None:
    """Choose the fractions of the splits, or see what a simple rule loses."""
    with opened(file, changes, output, measurements) as network:
        if measurements and losses:
            raise InputError("give one of these at most", "--losses, --measurements")
        if ranges and not losses:
            raise InputError("goes with --losses", "--range")
        if tags and not measurements:
            raise InputError("goes with --measurements", "--tags")
        if measurements:
            with scenario_file(measurements, network, changes, tags, results=True) as source:
                _measured(network, source, splits, threshold, as_json, output)
        elif losses:
            inputs = next(
                samples_of(laws_of(network, ranges, None), None, losses, False, seed).chunks(losses)
            )
            present(split_losses(network, inputs, splits=splits, threshold=threshold), as_json, output)
        else:
            balanced = balance_splits(network, method, splits=splits, threshold=threshold)
            present(simulate(balanced), as_json, output, balanced)


def _measured(
    network: Network,
    source: ScenarioFile,
    splits: list[str] | None,
    threshold: float,
    as_json: bool,
    output: Path | None,
) -> None:
    with contextlib.ExitStack() as stack:
        write = (
            stack.enter_context(table_writer(output) if output else json_rows(sys.stdout.buffer))
            if output or as_json
            else None
        )
        for chunk in source.chunks(_ROWS_A_CHUNK):
            given = {name: chunk[name] for name in source.parameters}
            try:
                found = jaeschke_temperatures(network, given, splits=splits, threshold=threshold)
            except InputError as error:
                error.file = str(source.path) if error.place == "measurements" else error.file
                raise
            length = len(chunk[source.parameters[0]])
            results = {name: np.broadcast_to(values, length) for name, values in found.items()}
            if write:
                write(chunk | results)
            else:
                shown = {name: chunk[name] for name in source.passed_through} | results
                print(table(list(shown), zip(*shown.values(), strict=True)))
