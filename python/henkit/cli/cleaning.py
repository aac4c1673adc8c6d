"""The verb `cleaning`."""

from pathlib import Path
from typing import Annotated

import typer

from henkit.cli.common import (
    Changes,
    File,
    Json,
    Output,
    naming_file,
    opened,
    present,
    progress_bar,
    refuse_to_overwrite,
)
from henkit.fitting.cleaning import rank_cleaning
from henkit.io.networks import load
from henkit.model.network import Network, as_network
from henkit.operation.operate import DEFAULT_SECONDS


def _clean_network(file: Path) -> Network:
    with naming_file(file):
        return as_network(load(file))


def cleaning(
    file: File,
    clean: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The network with clean exchangers. Default: without its fouling."),
    ] = None,
    optimal: Annotated[
        bool | None,
        typer.Option(
            "--optimal/--rated",
            help="At the cheapest operation in each case, or at the present settings. "
            "Default: rated, if the cost can move in a rating.",
            show_default=False,
        ),
    ] = None,
    move_splits: Annotated[
        bool, typer.Option("--move-splits", help="As --optimal, and choose the fractions of the splits too.")
    ] = False,
    time_limit: Annotated[
        float, typer.Option(min=0, help="Of the search for one optimum, in seconds.")
    ] = DEFAULT_SECONDS,
    threads: Annotated[int | None, typer.Option(min=1, max=4096, help="Default: all processors.")] = None,
    changes: Changes = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Rank the exchangers by what cleaning each would save."""
    refuse_to_overwrite(clean, output)
    with opened(file, changes, output) as network:
        other = _clean_network(clean) if clean else None
        with progress_bar("cases") as progress:
            ranking = rank_cleaning(
                network,
                other,
                optimal=optimal,
                move_splits=move_splits,
                time_limit=time_limit,
                threads=threads,
                progress=progress,
            )
        present(ranking, as_json, output)
