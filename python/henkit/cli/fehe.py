"""The verb `fehe`."""

import contextlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from henkit import fehe
from henkit.cli.common import (
    ENDINGS,
    Json,
    Result,
    assignments,
    naming_file,
    parsed_value,
    present,
    refuse_to_overwrite,
)
from henkit.common.text import listing, paragraphs, table
from henkit.errors import InputError
from henkit.fehe import Model, Train
from henkit.io.results import table_writer
from henkit.plot import ENDINGS as PICTURE_ENDINGS
from henkit.plot import save_picture
from henkit.steady.table import Table

MAX_DESIGNS = 1_000_000
_ROWS_PRINTED = 200


@dataclass(frozen=True)
class _Parts:
    parts: Mapping[str, Result]

    def to_dict(self) -> dict[str, Any]:
        return {key: part.to_dict() for key, part in self.parts.items()}

    def to_text(self, max_rows: int | None = None) -> str:
        return paragraphs(*(part.to_text(max_rows) for part in self.parts.values()))


@dataclass(frozen=True)
class _Designs:
    found: Table

    def to_dict(self) -> dict[str, Any]:
        return self.found.to_dict()

    def to_text(self, max_rows: int | None = None) -> str:
        if len(self.found.ok) > _ROWS_PRINTED:
            return self.found.to_text(max_rows)
        rows = ([None if math.isnan(cell) else cell for cell in row] for row in self.found.array.T.tolist())
        note = "" if self.found.ok.all() else "A design with empty cells cannot exist; --set tells why."
        return paragraphs(table(self.found.names, rows, max_rows), note)


@contextlib.contextmanager
def _opened(file: Path, changes: list[str] | None) -> Iterator[Train]:
    """The train with its changes. Errors from inside name the file."""
    with naming_file(file):
        texts = assignments(changes, "--set", "NAME=VALUE")
        yield fehe.load(file).replace(
            {name: None if text == "none" else parsed_value(text) for name, text in texts.items()}
        )


def _grid(texts: list[str]) -> dict[str, Any]:
    axes = {}
    for name, text in assignments(texts, "--grid", "NAME=LOW:HIGH:COUNT").items():
        try:
            low, high, count = map(float, text.split(":"))
        except ValueError:
            low = high = count = math.nan
        if not (math.isfinite(high - low) and count >= 1 and count.is_integer()):
            raise InputError(f"must be NAME=LOW:HIGH:COUNT with a whole count, not '{name}={text}'", "--grid")
        axes[name] = (low, high, int(count))
    if math.prod(count for *_, count in axes.values()) > MAX_DESIGNS:
        raise InputError(f"has more than {MAX_DESIGNS:,} designs", "--grid")
    columns = np.meshgrid(*(np.linspace(*axis) for axis in axes.values()), indexing="ij")
    return {name: column.ravel() for name, column in zip(axes, columns, strict=True)}


def _model(train: Train, loops: int | None, peak: float | None) -> tuple[Model, dict[str, Result]]:
    if loops:
        tuning = fehe.tune(train, loops, peak=3.0 if peak is None else peak)
        return tuning.model, {"tuning": tuning}
    return fehe.closed_loop(train) if loops is None and train.controllers else fehe.open_loop(train), {}


def _ranking(files: list[Path], changes: list[str] | None) -> Result:
    trains = []
    for file in files:
        with _opened(file, changes) as train:
            trains.append(train)
    names = [train.name for train in trains]
    distinct = all(names) and len(set(names)) == len(names)
    return fehe.rank(dict(zip(names if distinct else map(str, files), trains, strict=True)))


def fehe_verb(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="The train, or several to rank.", show_default=False),
    ],
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LOW:HIGH:COUNT", help="Sweep a number of the design. Repeatable."),
    ] = None,
    loops: Annotated[
        int | None,
        typer.Option(
            min=0,
            help="Tune this many loops, from the furnace outwards; 0 opens the file's.",
        ),
    ] = None,
    peak: Annotated[
        float | None, typer.Option(help="The closed-loop peak to tune to, in dB.  [default: 3]")
    ] = None,
    step: Annotated[
        list[str] | None,
        typer.Option(
            metavar="INPUT=SIZE",
            help="Respond to feed=10 (the default), furnace.setpoint=10 and the like. Repeatable.",
        ),
    ] = None,
    until: Annotated[float | None, typer.Option(help="The end of the response.")] = None,
    frequency: Annotated[
        bool, typer.Option("--frequency", help="Give the frequency response instead.")
    ] = False,
    changes: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="Change a key, such as reactor.gain=2 or 'exchangers[1]=0.5'. Repeatable.",
        ),
    ] = None,
    as_json: Json = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help=f"Write to this {ENDINGS} file, or the train with its controllers to .toml.",
        ),
    ] = None,
) -> None:
    """Analyse, rank, sweep or tune feed-effluent exchanger trains."""
    for file in files:
        refuse_to_overwrite(file, output)
    timed = bool(step) or until is not None
    dynamic = timed or frequency or loops is not None
    jobs = {
        "several files": len(files) > 1,
        "--grid": grid,
        "--loops, --step, --until or --frequency": dynamic,
    }
    if len(asked := [job for job, wanted in jobs.items() if wanted]) > 1:
        raise InputError(f"{listing(asked)} cannot be used together")
    if frequency and timed:
        raise InputError("cannot be used with --step or --until", "--frequency")
    if peak is not None and not loops:
        raise InputError("needs --loops, the number of loops to tune", "--peak")
    if len(files) > 1:
        return present(_ranking(files, changes), as_json, output)

    with _opened(files[0], changes) as train:
        result: Result
        columns: Mapping[str, Any] | None = None
        pictured: object
        if grid:
            pictured = designs = fehe.sweep(train, _grid(grid))
            result = _Designs(designs)
            columns = result.to_dict()
        elif dynamic:
            model, parts = _model(train, loops, peak)
            train = train.replace({"controllers": model.controllers or None})
            if frequency:
                parts["frequency_response"] = model.frequency_response()
                columns = parts["frequency_response"].to_dict()
                pictured = model
            else:
                sizes = {
                    name: parsed_value(text)
                    for name, text in assignments(step, "--step", "INPUT=SIZE").items()
                }
                parts["response"] = response = model.respond(sizes or {"feed": 10.0}, until)
                columns, pictured = response.columns, response
            result = _Parts(parts)
        else:
            pictured = result = fehe.analyze(train)
        kind = output.suffix.lower() if output else ""
        if output and kind == ".toml" and not grid:
            fehe.save(train, output)
        elif output and kind in PICTURE_ENDINGS:
            save_picture(pictured, output)
        elif output and columns and kind in (".csv", ".xlsx", ".parquet"):
            with table_writer(output) as write:
                write(columns)
        else:
            return present(result, as_json, output)
        present(result, as_json, None)
