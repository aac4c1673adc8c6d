"""What all verbs share: the file, --set, --json, -o and the progress bar."""

import contextlib
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any, Protocol

import numpy as np
import typer

from henkit.control.structure import ControlStructure
from henkit.errors import Infeasible, InputError
from henkit.io.export import export
from henkit.io.files import writing
from henkit.io.networks import load, save
from henkit.io.results import json_text, table_writer
from henkit.model.network import Network, as_network
from henkit.operation.regions import Regions
from henkit.steady.rating import Rating

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="The network, in TOML or JSON.", show_default=False)
]
Changes = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="NAME=VALUE", help="Change a parameter, such as E1.ua=70. Repeatable; patterns work."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of tables.")]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="Write the result to this .json or .txt file.")
]
OutputOrLaw = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", help="Write to this .json or .txt file, or the explicit law to a .c file."
    ),
]
TimeLimit = Annotated[float, typer.Option(min=0, help="Of the search, in seconds.")]


class Result(Protocol):
    def to_dict(self) -> dict[str, Any]: ...
    def to_text(self, max_rows: int | None = None) -> str: ...


def assignments(texts: list[str] | None, option: str, shape: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or not value:
            raise InputError(f"must be {shape}, not {text!r}", option)
        found.pop(name, None)
        found[name] = value
    return found


def _value(text: str) -> Any:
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
def opened(file: Path, changes: list[str] | None, output: Path | None) -> Iterator[Network]:
    """The network with its changes. Errors from inside name the file."""
    refuse_to_overwrite(file, output)
    try:
        network = as_network(load(file))
        texts = assignments(changes, "--set", "NAME=VALUE")
        values = {
            name: None if text == "none" and not name.endswith(".bypass") else _value(text)
            for name, text in texts.items()
        }
        yield network.replace(values) if values else network
    except InputError as error:
        if not error.place.startswith("--"):
            error.file = error.file or str(file)
        raise
    except Infeasible as error:
        raise Infeasible(f"{file}: {error}", error.shortfalls, error.conflict) from None


def present(result: Result, as_json: bool, output: Path | None, network: Network | None = None) -> None:
    """`network` is what a .toml file gets."""
    kind = output.suffix.lower() if output else ""
    if output and kind == ".toml" and network is not None:
        save(network, output)
        output = None
    elif output and kind == ".csv" and isinstance(result, Rating):
        values = result.select("*")
        with table_writer(output) as write:
            write({"name": list(values), "value": np.array(list(values.values()))})
    elif output and kind == ".c" and isinstance(result, ControlStructure | Regions):
        export(result, output)
    elif output:
        if kind not in (".json", ".txt"):
            raise InputError(
                f"cannot write {output.name!r}; --help lists the endings for this command", "--output"
            )
        with writing(output) as file:
            file.write((json_text(result.to_dict()) if kind == ".json" else result.to_text() + "\n").encode())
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
