"""The verb `flexibility`."""

from typing import Annotated

import typer

from henkit.cli.common import Changes, File, Json, Output, TimeLimit, opened, present
from henkit.cli.sampling import Seed
from henkit.errors import InputError
from henkit.flexibility.index import flexibility_index
from henkit.flexibility.sampled import operable_share


def flexibility(
    file: File,
    min_approach: Annotated[
        float | None, typer.Option(help="Ask only for this approach, whatever the sizes.")
    ] = None,
    move_splits: Annotated[
        bool, typer.Option("--move-splits", help="Let the fractions of the splits move.")
    ] = False,
    samples: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="COUNT", help="Give the share of random conditions that can be operated instead."
        ),
    ] = None,
    seed: Seed = 0,
    time_limit: TimeLimit = 60.0,
    changes: Changes = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Find how far the disturbances may go."""
    with opened(file, changes, output) as network:
        if samples and (move_splits or min_approach is not None):
            raise InputError(
                "operates the plant as it is, without --min-approach or --move-splits", "--samples"
            )
        found = (
            operable_share(network, samples, seed=seed)
            if samples
            else flexibility_index(network, min_approach, move_splits=move_splits, time_limit=time_limit)
        )
        present(found, as_json, output)
