"""The verb `fit`."""

import sys
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any

import typer

from henkit.cli.common import (
    ENDINGS,
    Changes,
    File,
    Json,
    assignments,
    opened,
    present,
    progress_bar,
    require_picture,
)
from henkit.cli.tables import Tags, readings_file
from henkit.common.text import listing
from henkit.errors import InputError
from henkit.fitting.fit import fit
from henkit.fitting.result import Fit

_REPEATABLE = "Repeatable; patterns work."

Shared = Annotated[
    list[str] | None,
    typer.Option("--shared", metavar="NAME", help=f"An unknown with one value for all rows. {_REPEATABLE}"),
]
Varying = Annotated[
    list[str] | None,
    typer.Option("--varying", metavar="NAME", help=f"An unknown with a value for each row. {_REPEATABLE}"),
]
SigmaOption = Annotated[
    list[str] | None,
    typer.Option(
        "--sigma",
        metavar="NAME=VALUE",
        help="A standard deviation, such as '*.flow=2%' or '*=0.5'. Repeatable; the first match wins.",
    ),
]
SmoothOption = Annotated[bool, typer.Option("--smooth", help="Let varying unknowns change only gradually.")]
Drifts = Annotated[
    list[str] | None,
    typer.Option(
        "--drift",
        metavar="NAME=VALUE",
        help="Smooth this unknown, with this standard deviation of its change in a day (without times, in a "
        f"row), or 'auto'. {_REPEATABLE}",
    ),
]
Cleanings = Annotated[
    list[str] | None,
    typer.Option(
        "--cleaning",
        metavar="NAME=TIME",
        help="When an exchanger was cleaned, such as E3=2024-05-02; or the first row after that, counted "
        "from 0. Repeatable.",
    ),
]
DropSuspects = Annotated[bool, typer.Option("--drop-suspects", help="Leave gross errors out.")]


def _sigmas(texts: list[str] | None) -> dict[str, str] | None:
    """Unlike with --set, the first of a pattern wins."""
    found: dict[str, str] = {}
    for text in texts or ():
        found = found | assignments([text if "=" in text else f"*={text}"], "--sigma", "NAME=VALUE") | found
    return found or None


def _smoothing(smooth: bool, drifts: list[str] | None) -> dict[str, float | bool] | bool:
    found: dict[str, float | bool] = {}
    for pattern, text in assignments(drifts, "--drift", "NAME=VALUE").items():
        try:
            found[pattern] = True if text == "auto" else float(text)
        except ValueError:
            raise InputError(f"must be a number or auto, not {text!r}", "--drift") from None
    if smooth:
        found.setdefault("*", True)
    return found or False


def _cleanings(texts: list[str] | None) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for text in texts or ():
        ((name, when),) = assignments([text], "--cleaning", "NAME=TIME").items()
        found.setdefault(name, []).append(int(when) if when.isdecimal() else when)
    return found


def fit_options(
    shared: Shared,
    varying: Varying,
    sigma: SigmaOption,
    smooth: SmoothOption,
    drifts: Drifts,
    cleanings: Cleanings,
    drop_suspects: DropSuspects,
) -> dict[str, Any]:
    """The keywords of `fit`."""
    return {
        "shared": shared or (),
        "varying": varying or (),
        "sigma": _sigmas(sigma),
        "smooth": _smoothing(smooth, drifts),
        "cleanings": _cleanings(cleanings),
        "drop_suspects": drop_suspects,
    }


def _picture(found: Fit, wanted: list[str] | None) -> dict[str, Any]:
    """Of the readings, as soon as a pattern matches one."""
    if not wanted:
        return {}
    is_read = any(name == own or fnmatchcase(name, own) for name in found.readings for own in wanted)
    return {"readings" if is_read else "unknowns": wanted}


def _saved(found: Fit, output: Path) -> str:
    """The file itself has no mark on the values that were not fitted."""
    if not found.undetermined:
        return f"henkit: saved {output}"
    names = listing(found.undetermined, len(found.undetermined))
    return f"henkit: saved {output}. Not fitted, and in it as given, without a mark: {names}."


def fit_verb(
    file: File,
    readings: Annotated[
        Path,
        typer.Option(metavar="TABLE", help="The readings, in CSV, XLSX or Parquet.", show_default=False),
    ],
    shared: Shared = None,
    varying: Varying = None,
    sigma: SigmaOption = None,
    smooth: SmoothOption = False,
    drifts: Drifts = None,
    cleanings: Cleanings = None,
    drop_suspects: DropSuspects = False,
    tags: Tags = None,
    threads: Annotated[int | None, typer.Option(min=1, help="Default: one for each processor.")] = None,
    draw: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help=f"For a picture: these unknowns, or these readings against the model. {_REPEATABLE}",
        ),
    ] = None,
    changes: Changes = None,
    as_json: Json = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help=f"Write to this {ENDINGS} file, or the fitted network to .toml."),
    ] = None,
) -> None:
    """Find UA, fouling or other parameters from a plant's readings."""
    options = fit_options(shared, varying, sigma, smooth, drifts, cleanings, drop_suspects)
    if draw:
        require_picture(output, "--draw")
    with opened(file, changes, output, readings) as network:
        table = readings_file(readings, network, changes, tags)
        with progress_bar("rows solved") as progress:
            found = fit(network, table, **options, threads=threads, progress=progress)
        present(found, as_json, output, found.network, **_picture(found, draw))
        if output and output.suffix.lower() == ".toml":
            print(_saved(found, output), file=sys.stderr)
