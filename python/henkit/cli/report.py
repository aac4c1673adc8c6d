"""The verb `report`."""

from pathlib import Path
from typing import Annotated

import typer

from henkit.cli.common import Changes, Json, opened_plant, present, progress_bar
from henkit.report import page_path
from henkit.report.outline import compose
from henkit.report.page import save_page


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
    changes: Changes = None,
    as_json: Json = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write the page to this .html file; else print its text."),
    ] = None,
) -> None:
    """Put the diagram, operation, control and flexibility on one page."""
    page = page_path(output) if output else None
    with opened_plant(file, changes, output) as plant, progress_bar("parts") as progress:
        found = compose(plant, file.stem, time_limit, seed, not nominal, progress)
        if page:
            save_page(found, page)
    if as_json or not page:
        present(found, as_json, None)
