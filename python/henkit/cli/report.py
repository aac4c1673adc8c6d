"""The verb `report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from henkit.cli.common import Changes, Json, opened, opened_plant, present, progress_bar
from henkit.cli.fit import (
    Cleanings,
    Drifts,
    DropSuspects,
    Shared,
    SigmaOption,
    SmoothOption,
    Varying,
    fit_options,
)
from henkit.cli.tables import Tags, readings_file
from henkit.errors import InputError
from henkit.fitting.fit import fit
from henkit.fitting.result import Fit
from henkit.model.network import Network, as_network
from henkit.report import page_path
from henkit.report.outline import compose
from henkit.report.page import save_page
from henkit.report.readings import usual_unknowns


def _fitted(network: Network, table: Path, changes: Changes, tags: Tags, options: dict[str, Any]) -> Fit:
    readings = readings_file(table, network, changes, tags)
    if not (options["shared"] or options["varying"]):
        options = options | {
            key: options[key] or usual for key, usual in usual_unknowns(network, readings).items()
        }
    with progress_bar("rows solved") as progress:
        return fit(network, readings, **options, progress=progress)


def report(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE", help="A network, a design problem or a stream table.", show_default=False
        ),
    ],
    time_limit: Annotated[float, typer.Option(min=0, help="Of each part that searches, in seconds.")] = 60.0,
    seed: Annotated[int, typer.Option(min=0, help="Of the synthesis and the random conditions.")] = 0,
    nominal: Annotated[
        bool, typer.Option("--nominal", help="Do not size a design for its disturbances.")
    ] = False,
    readings: Annotated[
        Path | None,
        typer.Option(
            metavar="TABLE",
            help="Fit the network to these, with the options of `fit`. "
            "By default the fouling, or else the size, of every exchanger varies.",
        ),
    ] = None,
    shared: Shared = None,
    varying: Varying = None,
    sigma: SigmaOption = None,
    smooth: SmoothOption = False,
    drifts: Drifts = None,
    cleanings: Cleanings = None,
    drop_suspects: DropSuspects = False,
    tags: Tags = None,
    changes: Changes = None,
    as_json: Json = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the page to this .html file; else print its text."),
    ] = None,
) -> None:
    """Put the diagram, operation, control and flexibility on one page."""
    page = page_path(output) if output else None
    options = fit_options(shared, varying, sigma, smooth, drifts, cleanings, drop_suspects)
    if not readings and (tags or any(options.values())):
        raise InputError("is missing, and the options of a fit need it", "--readings")
    source = opened(file, changes, output, readings) if readings else opened_plant(file, changes, output)
    with source as plant:
        fitted = _fitted(as_network(plant), readings, changes, tags, options) if readings else None
        with progress_bar("parts") as progress:
            found = compose(plant, file.stem, time_limit, seed, not nominal, progress, fitted)
        if page:
            save_page(found, page)
    if as_json or not page:
        present(found, as_json, None)
