"""The verbs `targets` and `synthesize`."""

import contextlib
import math
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from henkit.cli.common import ENDINGS, Changes, Json, Output, ProblemFile, TimeLimit, opened_problem, present
from henkit.common.text import number
from henkit.errors import InputError
from henkit.io.results import RESULT_SUFFIXES
from henkit.synthesis.result import Synthesis
from henkit.synthesis.solving import SynthesisProgress
from henkit.synthesis.synthesize import subnetwork_tradeoff, synthesize
from henkit.synthesis.targets import energy_targets

MinApproach = Annotated[float | None, typer.Option(min=0, help="In place of the one in the file.")]


def targets(
    file: ProblemFile,
    min_approach: MinApproach = None,
    changes: Changes = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Find the least utilities or solvents, and the pinches."""
    with opened_problem(file, changes, output) as problem:
        present(energy_targets(problem, min_approach), as_json, output)


@contextlib.contextmanager
def search_progress() -> Iterator[Callable[[SynthesisProgress], None] | None]:
    """A line with the cost and the bound, on a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console

    with Console(stderr=True).status("") as status:
        yield lambda now: status.update(
            f"{now.seconds:.0f} s, best {number(now.cost) if math.isfinite(now.cost) else 'none yet'}, "
            f"bound {number(now.bound)}; Ctrl-C takes the best so far"
        )


def _check_output(output: Path | None, with_network: bool) -> None:
    """Before the search, whose result would otherwise be lost."""
    endings = (*RESULT_SUFFIXES, ".svg", ".png", ".pdf", *[".toml"] * with_network)
    if output and output.suffix.lower() not in endings:
        raise InputError(f"cannot write {output.name!r}; the endings are {', '.join(endings)}", "--output")
    if output and not output.parent.is_dir():
        raise InputError(f"there is no folder {output.parent}", "--output")


def synthesize_verb(
    file: ProblemFile,
    min_approach: MinApproach = None,
    flexible: Annotated[
        bool, typer.Option("--flexible", help="Go on until all of the disturbances can be operated.")
    ] = False,
    test: Annotated[
        Literal["installed", "approach"] | None,
        typer.Option(help="Of a flexible design: its installed areas (default), or only the approach."),
    ] = None,
    isothermal: Annotated[bool, typer.Option(help="Whether the branches of a split end alike.")] = True,
    subnetworks: Annotated[int, typer.Option(min=1, help="At least so many independent ones.")] = 1,
    tradeoff: Annotated[
        bool, typer.Option("--tradeoff", help="The cost for each number of subnetworks instead.")
    ] = False,
    time_limit: TimeLimit = 60.0,
    work: Annotated[
        int | None,
        typer.Option(min=1, help="Structures to try, in place of the time limit; repeats exactly."),
    ] = None,
    gap: Annotated[
        float, typer.Option(min=0, help="End once the cost is within this share of the bound.")
    ] = 1e-4,
    seed: Annotated[int, typer.Option(min=0, help="Of the search.")] = 0,
    threads: Annotated[int | None, typer.Option(min=1, help="Default: all processors.")] = None,
    changes: Changes = None,
    as_json: Json = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help=f"Write the network to .toml, or the result to {ENDINGS}."),
    ] = None,
) -> None:
    """Design the cheapest network for some streams."""
    if tradeoff and (flexible or test or subnetworks > 1):
        raise InputError("has no use for --flexible, --test or --subnetworks", "--tradeoff")
    _check_output(output, not tradeoff)
    with opened_problem(file, changes, output) as problem:
        if min_approach is not None:
            problem = problem.replace({"design.min_approach": min_approach})
        with search_progress() as progress:
            options: dict[str, Any] = {"work": work, "isothermal": isothermal, "threads": threads}
            options |= {"time_limit": time_limit, "seed": seed, "progress": progress}
            kind: Any = "approach" if test == "approach" else flexible or test is not None
            found = (
                subnetwork_tradeoff(problem, **options)
                if tradeoff
                else synthesize(problem, flexible=kind, gap=gap, subnetworks=subnetworks, **options)
            )
        present(found, as_json, output, found.network if isinstance(found, Synthesis) else None)
