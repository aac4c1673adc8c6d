"""Tables of scenarios and readings, for the verbs that take one."""

import contextlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from henkit.cli.common import assignments, table_options
from henkit.io.readings import Readings, load_readings
from henkit.io.scenarios import ScenarioFile
from henkit.model.network import Network

Tags = Annotated[
    list[str] | None,
    typer.Option(
        "--tags",
        metavar="TAG=NAME|FILE",
        help="What a historian's tag stands for, such as 'TI101.PV=H1.supply (F)', or a file of them. "
        "Repeatable.",
    ),
]


def _options(changes: list[str] | None, tags: list[str] | None) -> dict[str, Any]:
    sources = [
        assignments([text], "--tags", "TAG=NAME") if "=" in text and not Path(text).is_file() else text
        for text in tags or ()
    ]
    return table_options(changes) | {"tags": sources or None}


def _show(table: Path, notes: Iterable[str]) -> None:
    for note in notes:
        print(f"henkit: {table}: {note}", file=sys.stderr)


@contextlib.contextmanager
def scenario_file(
    table: Path, network: Network, changes: list[str] | None, tags: list[str] | None, results: bool = False
) -> Iterator[ScenarioFile]:
    """With the reader's options from --set. It shows how the table is read, and at the end its gaps."""
    source = ScenarioFile(table, network, results, **_options(changes, tags))
    shown = source.notes
    _show(table, shown)
    yield source
    _show(table, [note for note in source.notes if note not in shown])


def readings_file(
    table: Path, network: Network, changes: list[str] | None, tags: list[str] | None
) -> Readings:
    """With the reader's options from --set. It shows how the table is read."""
    readings = load_readings(table, network, **_options(changes, tags))
    _show(table, readings.notes)
    return readings
