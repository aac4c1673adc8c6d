"""One verb a job."""

import json
from pathlib import Path
from typing import Annotated

import typer

from henkit._core import instruction_set
from henkit.cli.cleaning import cleaning
from henkit.cli.common import (
    ENDINGS,
    Changes,
    Exchangers,
    File,
    Json,
    OutputOrLaw,
    ReversalOption,
    TimeLimit,
    opened,
    picture_options,
    present,
    progress_bar,
)
from henkit.cli.fehe import fehe_verb
from henkit.cli.fit import fit_verb
from henkit.cli.flexibility import flexibility
from henkit.cli.pairing import gains_verb, pair
from henkit.cli.report import report
from henkit.cli.respond import respond_verb
from henkit.cli.sensitivity import sensitivity_verb
from henkit.cli.splits import balance
from henkit.cli.sweep import sweep_verb
from henkit.cli.synthesis import synthesize_verb, targets
from henkit.common.library import cmake_dir, pkgconfig_dir
from henkit.common.version import VERSION
from henkit.dynamics.design import Method, design_control
from henkit.operation.operate import operate
from henkit.operation.regions import find_regions
from henkit.steady.rating import simulate

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)


def _version(asked: bool) -> None:
    if asked:
        print(f"henkit {VERSION} ({instruction_set()})")
        raise typer.Exit


def _folder(option: typer.CallbackParam, asked: bool) -> None:
    if asked:
        print(cmake_dir() if option.name == "cmake" else pkgconfig_dir())
        raise typer.Exit


def _schema(asked: bool) -> None:
    if asked:
        from henkit.io.json_schema import json_schema

        print(json.dumps(json_schema(), indent=1))
        raise typer.Exit


@app.callback()
def henkit(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_version, is_eager=True, help="Show the version and the instruction set."
        ),
    ] = False,
    schema: Annotated[
        bool,
        typer.Option(
            "--schema", callback=_schema, is_eager=True, help="Show the files' JSON Schema, for editors."
        ),
    ] = False,
    cmake: Annotated[
        bool,
        typer.Option(
            "--cmake-dir", callback=_folder, is_eager=True, help="Show the C library's folder for henkit_DIR."
        ),
    ] = False,
    pkgconfig: Annotated[
        bool,
        typer.Option(
            "--pkgconfig-dir", callback=_folder, is_eager=True, help="Show its folder for PKG_CONFIG_PATH."
        ),
    ] = False,
) -> None:
    """Rate, operate, control and design heat and mass exchanger networks.

    \b
    From a stream table:  henkit targets streams.csv --min-approach 10
    From a network:       henkit report plant.toml -o plant.html
    A command's options:  henkit synthesize --help

    Every command takes a file, and --set NAME=VALUE, --json and -o PATH. It exits with 2 on bad input and
    3 on an infeasible problem.
    """


@app.command("simulate")
def simulate_verb(
    file: File,
    exchangers: Exchangers = None,
    changes: Changes = None,
    as_json: Json = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help=f"Write to this {ENDINGS} file.")
    ] = None,
) -> None:
    """Rate a network as it stands."""
    picture = picture_options(exchangers, output)
    with opened(file, changes, output) as network:
        present(simulate(network), as_json, output, **picture)


app.command("sweep")(sweep_verb)


@app.command("operate")
def operate_verb(
    file: File,
    reversal: ReversalOption = "if_cheaper",
    time_limit: TimeLimit = 60.0,
    move_splits: Annotated[
        bool,
        typer.Option("--move-splits", help="Choose the fractions of the splits too; the optimum is local."),
    ] = False,
    exchangers: Exchangers = None,
    changes: Changes = None,
    as_json: Json = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help=f"Write to this {ENDINGS} file, or the network with its settings to .toml.",
        ),
    ] = None,
) -> None:
    """Find the cheapest operation that meets the targets."""
    picture = picture_options(exchangers, output)
    with opened(file, changes, output) as network:
        best = operate(network, reversal=reversal, time_limit=time_limit, move_splits=move_splits)
        present(best, as_json, output, best.network if output else None, **picture)


@app.command()
def regions(
    file: File,
    samples: Annotated[
        int, typer.Option(min=1, max=10_000_000, help="Used where flows or UA are disturbed.")
    ] = 4096,
    max_regions: Annotated[
        int, typer.Option(min=1, max=2**31 - 1, help="Refuse ranges that hold more.")
    ] = 100_000,
    reversal: ReversalOption = "if_cheaper",
    changes: Changes = None,
    as_json: Json = False,
    output: OutputOrLaw = None,
) -> None:
    """Map where the saturated inputs change over the disturbances."""
    with opened(file, changes, output) as network:
        with progress_bar("regions") as progress:
            found = find_regions(
                network, samples=samples, max_regions=max_regions, progress=progress, reversal=reversal
            )
        present(found, as_json, output)


@app.command()
def control(
    file: File,
    method: Annotated[
        Method, typer.Option(help="The kind of structure; auto takes the simplest that is optimal.")
    ] = "auto",
    time_limit: TimeLimit = 60.0,
    reversal: ReversalOption = "if_cheaper",
    changes: Changes = None,
    as_json: Json = False,
    output: OutputOrLaw = None,
) -> None:
    """Design the loops that keep the operation optimal."""
    with opened(file, changes, output) as network:
        with progress_bar("regions") as progress:
            structure = design_control(
                network, method=method, time_limit=time_limit, progress=progress, reversal=reversal
            )
        present(structure, as_json, output)


app.command("gains")(gains_verb)
app.command()(pair)
app.command()(balance)
app.command("fit")(fit_verb)
app.command()(cleaning)
app.command()(flexibility)
app.command("sensitivity")(sensitivity_verb)
app.command("respond")(respond_verb)
app.command("fehe")(fehe_verb)
app.command()(targets)
app.command("synthesize")(synthesize_verb)
app.command()(report)
