"""The verb `sensitivity`."""

from typing import Annotated

import typer

from henkit.cli.common import Changes, File, Json, Output, ReversalOption, opened, present, progress_bar
from henkit.cli.sampling import Distributions, Ranges, Seed, laws_of
from henkit.errors import InputError
from henkit.operation.operate import DEFAULT_SECONDS
from henkit.sweeps.distributions import Distribution, uniform
from henkit.sweeps.sensitivity import DEFAULT_SAMPLES, LEAST_SAMPLES, MAX_SAMPLES, sensitivity


def sensitivity_verb(
    file: File,
    ranges: Ranges = None,
    distributions: Distributions = None,
    outputs: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Repeatable. Default: *.outlet and cost.")
    ] = None,
    samples: Annotated[
        int,
        typer.Option(
            min=LEAST_SAMPLES,
            max=MAX_SAMPLES,
            metavar="COUNT",
            help="Each takes a scenario for each parameter, and two more.",
        ),
    ] = DEFAULT_SAMPLES,
    seed: Seed = 0,
    confidence: Annotated[float, typer.Option(min=0, max=1, help="Of the intervals.")] = 0.95,
    optimal: Annotated[
        bool, typer.Option("--optimal", help="Find the cheapest operation in each scenario.")
    ] = False,
    reversal: ReversalOption = "if_cheaper",
    time_limit: Annotated[
        float, typer.Option(min=0, help="With --optimal: of the search in one scenario, in seconds.")
    ] = DEFAULT_SECONDS,
    move_splits: Annotated[
        bool, typer.Option("--move-splits", help="With --optimal: choose the fractions of the splits too.")
    ] = False,
    threads: Annotated[int | None, typer.Option(min=1, max=4096, help="Default: all processors.")] = None,
    changes: Changes = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Rank uncertain parameters by the share of each output's variance that they cause (Sobol indices)."""
    if move_splits and not optimal:
        raise InputError("goes with --optimal", "--move-splits")
    with opened(file, changes, output) as network:
        laws = {
            name: law if isinstance(law, Distribution) else uniform(*law)
            for name, law in laws_of(network, ranges, distributions).items()
        }
        with progress_bar("scenarios", samples * (len(laws) + 2)) as progress:
            found = sensitivity(
                network,
                laws,
                outputs or None,
                samples,
                optimal,
                seed,
                threads,
                confidence=confidence,
                progress=progress,
                reversal=reversal,
                time_limit=time_limit,
                move_splits=move_splits,
            )
        present(found, as_json, output)
