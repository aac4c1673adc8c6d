"""What all verbs share: the file, --set, --json, -o and the progress bar."""

import contextlib
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

from henkit.common.text import Result as Result
from henkit.common.text import listing
from henkit.control.structure import ControlStructure
from henkit.errors import Infeasible, InputError
from henkit.io.export import export
from henkit.io.keywords import SCENARIO_OPTIONS, STREAM_OPTIONS
from henkit.io.networks import load, read_any, save
from henkit.io.results import RESULT_SUFFIXES, json_text, write_result
from henkit.io.streams.table import StreamTable
from henkit.model.network import Network, Problem, _Plant, as_network, as_problem
from henkit.model.parts import Design
from henkit.operation.operate import Reversal
from henkit.operation.regions import Regions
from henkit.plot import ENDINGS as PICTURE_ENDINGS
from henkit.plot import save_picture

ENDINGS = ".csv, .xlsx, .parquet, .json, .txt, .svg, .png or .pdf"
"""Of the files that results can be written to, for help texts."""

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="The network, in TOML or JSON.", show_default=False)
]
ProblemFile = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="A stream table in CSV or XLSX, or a problem in TOML or JSON.",
        show_default=False,
    ),
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Change a parameter, such as E1.ua=70. Repeatable; patterns work."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help=f"Write the result to this {ENDINGS} file.")
]
OutputOrLaw = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", help=f"Write to this {ENDINGS} file, or the explicit law to a .c or .law file."
    ),
]
ReversalOption = Annotated[
    Reversal, typer.Option("--reversal", help="When a unit may stand idle with reversed inlets.")
]
Exchangers = Annotated[
    list[str] | None,
    typer.Option(
        "--exchanger",
        metavar="NAME",
        help="Draw its temperature-duty diagram in place of the grid; needs -o. Repeatable; patterns work.",
    ),
]
TimeLimit = Annotated[float, typer.Option(min=0, help="Of the search, in seconds.")]


_Changed = TypeVar("_Changed", bound=_Plant)
_TABLE_VALUE = re.compile(r"(.+?)=(\s*\{.*\}\s*)")
_LACKING = {
    "design.min_approach": "min_approach=10",
    "design.exchanger_cost": "'exchanger_cost={fixed=5500, area=150, exponent=1}'",
}


def assignments(texts: list[str] | None, option: str, shape: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        # A name may hold an equals sign, and so may a value that is a table.
        parts = _TABLE_VALUE.fullmatch(text)
        name, value = (part.strip() for part in (parts.groups() if parts else text.rpartition("=")[::2]))
        if not name or not value:
            raise InputError(f"must be {shape}, not {text!r}", option)
        found.pop(name, None)
        found[name] = value
    return found


def parsed_value(text: str) -> Any:
    """As in a file; but text needs no quotes, and `none` removes a key."""
    import tomllib

    with contextlib.suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    with contextlib.suppress(ValueError):
        return float(text)
    return text


def refuse_to_overwrite(source: Path | None, output: Path | None) -> None:
    with contextlib.suppress(OSError):
        if source and output and source.samefile(output):
            raise InputError(f"would replace the input {source}; choose another name", "--output")


@contextlib.contextmanager
def naming_file(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not error.place.startswith("--"):
            error.file = error.file or str(file)
        raise
    except Infeasible as error:
        raise Infeasible(f"{file}: {error}", error.shortfalls, error.conflict) from None


def _settings(changes: list[str] | None, known: Sequence[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Of --set: the changes to the plant, and the options of a table's reader, such as table.sheet=May."""
    values: dict[str, Any] = {}
    options: dict[str, Any] = {}
    for name, text in assignments(changes, "--set", "NAME=VALUE").items():
        first, option, key = (*name.split(".", 2), "", "")[:3]
        if first != "table" or option not in (*STREAM_OPTIONS, *SCENARIO_OPTIONS):
            values[name] = None if text == "none" and not name.endswith(".bypass") else parsed_value(text)
        elif option not in known:
            cause = f"this table has the options {listing(known)}" if known else "no table is read here"
            raise InputError(f"{name} does not apply: {cause}", "--set")
        elif bool(key) != (option in ("columns", "units", "sides")):
            shape = f"table.{option}{'' if key else '.NAME'}=VALUE"
            raise InputError(f"must be {shape}, not '{name}={text}'", "--set")
        elif key:
            options.setdefault(option, {})[key] = None if text == "none" else text
        else:
            is_list = option in ("sheet", "gaps", "good") and text.startswith("[")
            options[option] = parsed_value(text) if option == "hours" or is_list else text
    return values, options


def _changed(plant: _Changed, values: dict[str, Any]) -> _Changed:
    """The keys of [design] need no prefix, and `disturbances.H1.supply` is a range."""
    changes, ranges = {}, {}
    for name, value in values.items():
        first, _, rest = name.partition(".")
        of_design = first in Design.__struct_fields__ and (not rest or first.endswith("exchanger_cost"))
        if first == "disturbances" and "." in rest:
            ranges[rest] = value
        else:
            changes[f"design.{name}" if of_design else name] = value
    plant = plant.replace(changes) if changes else plant
    if not ranges:
        return plant
    kept = {name: ends for name, ends in {**plant.disturbances, **ranges}.items() if ends is not None}
    return plant.from_dict(plant.to_dict() | {"disturbances": kept})


@contextlib.contextmanager
def opened(
    file: Path, changes: list[str] | None, output: Path | None, table: Path | None = None
) -> Iterator[Network]:
    """The network with its changes. Errors from inside name the file. `table` is for `table_options`."""
    for source in (file, table):
        refuse_to_overwrite(source, output)
    with naming_file(file):
        values, _ = _settings(changes, SCENARIO_OPTIONS if table else ())
        yield _changed(as_network(load(file)), values)


@contextlib.contextmanager
def opened_plant(file: Path, changes: list[str] | None, output: Path | None) -> Iterator[Network | Problem]:
    """As `opened`, also for a design problem or a stream table, whose reading it shows."""
    refuse_to_overwrite(file, output)
    with naming_file(file):
        values, options = _settings(changes, STREAM_OPTIONS)
        # A table cannot be read without the side of each stream.
        sides = {
            name: side
            for name, side in values.items()
            if name.endswith(".side") and not name.startswith("utilities.")
        }
        found = read_any(
            file, options, {name.removesuffix(".side"): side for name, side in sides.items()}, values
        )
        if not isinstance(found, StreamTable):
            yield _changed(found, values)
            return
        print(f"{file}: {found}\n", file=sys.stderr)
        problem = _changed(found.problem, {name: values[name] for name in values if name not in sides})
        try:
            yield problem
        except InputError as error:
            error.cause += _how_to_supply(error)
            raise


def _how_to_supply(error: InputError) -> str:
    """A stream table has no [design] to add a key to."""
    if error.cause.startswith("the key 'htc' is missing"):
        return ". Add a column HTC, or give one for all, such as --set '*.htc=0.5'"
    if error.place in _LACKING and error.cause.startswith("is missing"):
        return f". Give it with --set, such as --set {_LACKING[error.place]}"
    return ""


@contextlib.contextmanager
def opened_problem(file: Path, changes: list[str] | None, output: Path | None) -> Iterator[Problem]:
    """A network stands for the problem that its streams pose."""
    with opened_plant(file, changes, output) as plant:
        yield as_problem(plant)


def table_options(changes: list[str] | None) -> dict[str, Any]:
    """Those of --set that are for the reader of scenarios or readings."""
    return _settings(changes, SCENARIO_OPTIONS)[1]


def require_picture(output: Path | None, option: str) -> None:
    if not (output and output.suffix.lower() in PICTURE_ENDINGS):
        raise InputError("chooses a picture, so it needs -o with a .svg, .png or .pdf file", option)


def picture_options(exchangers: list[str] | None, output: Path | None) -> dict[str, Any]:
    if exchangers:
        require_picture(output, "--exchanger")
    return {"exchangers": exchangers} if exchangers else {}


def present(
    result: Result,
    as_json: bool,
    output: Path | None,
    network: Network | Problem | None = None,
    **picture: Any,
) -> None:
    """`network` is what a .toml file gets, and `picture` has the options of a picture."""
    kind = output.suffix.lower() if output else ""
    if output and kind == ".toml" and network is not None:
        save(network, output)
        output = None
    elif output and kind in (".c", ".law") and isinstance(result, ControlStructure | Regions):
        export(result, output)
    elif output and kind in PICTURE_ENDINGS:
        save_picture(result, output, **picture)
    elif output and kind in RESULT_SUFFIXES:
        write_result(result, output)
    elif output:
        raise InputError(
            f"cannot write {output.name!r}; --help lists the endings for this command", "--output"
        )
    if as_json or not output:
        sys.stdout.write(json_text(result.to_dict()) if as_json else result.to_text() + "\n")


@contextlib.contextmanager
def progress_bar(what: str, total: int | None = None) -> Iterator[Callable[[int], None]]:
    """On a terminal, from the first report on, so that quick work shows none."""
    with contextlib.ExitStack() as stack:
        bars: list[Any] = []

        def report(done: int) -> None:
            if not sys.stderr.isatty():
                return
            if not bars:
                from rich import console, progress

                columns = (
                    *progress.Progress.get_default_columns(),
                    progress.TextColumn("{task.completed:,.0f}"),
                )
                bar = progress.Progress(
                    *columns, console=console.Console(stderr=True), transient=True, redirect_stdout=False
                )
                bars.extend([stack.enter_context(bar), bar.add_task(what, total=total)])
            bars[0].update(bars[1], completed=done)

        yield report
