"""Opens and saves files: networks and problems in TOML or JSON, stream tables, and results."""

from typing import Any

from henkit.common.text import Printable
from henkit.errors import InputError
from henkit.io.documents import read_document
from henkit.io.files import PathLike, as_path, writing
from henkit.io.keywords import supplied
from henkit.io.results import json_text, write_result
from henkit.io.sheets import SUFFIXES
from henkit.io.streams.openpinch import is_openpinch
from henkit.io.streams.segments import texts_in
from henkit.io.streams.table import StreamTable, from_openpinch, from_sheets
from henkit.io.trains import unless_train
from henkit.model.network import Network, Problem, from_content


def read_any(
    path: PathLike, keywords: dict[str, Any], sides: dict[str, Any] | None = None, changes: Any = None
) -> Network | Problem | StreamTable:
    """`sides` count only if the file is a stream table. It keeps the names that the coming `changes` use."""
    named = set(texts_in(changes))
    for_table = keywords | ({"sides": keywords.get("sides", {}) | sides} if sides else {})

    def build(content: Any) -> Network | Problem | StreamTable:
        if is_openpinch(content):
            return from_openpinch(content, for_table, named)
        plant = from_content(unless_train(content))
        return plant.from_dict(supplied(plant.to_dict(), keywords)) if keywords else plant

    file = as_path(path)
    if file.suffix.lower() in SUFFIXES:
        return from_sheets(file, for_table, named)
    try:
        return read_document(file, build)
    except InputError as error:
        unreadable = error.cause.startswith(("is not valid TOML", "is not UTF-8"))
        if file.suffix.lower() in (".toml", ".json") or not (unreadable and file.is_file()):
            raise
        try:
            return from_sheets(file, for_table, named)
        except InputError as other:
            if not other.cause.startswith("has no row of headings"):
                raise
            error.cause += f". As a stream table, it {other.cause}"
            raise error from None


def load(path: PathLike, **keywords: Any) -> Any:
    """Reads a `Network` from a TOML or JSON file, or a `Problem` if its streams have no path.

    A stream table as text or XLSX, or OpenPinch's JSON, gives a `Problem` too; see `read_stream_table`.
    Keywords supply what the file lacks: any key of `[design]`, such as `min_approach` or `exchanger_cost`;
    `utilities`, `disturbances`, `periods` and `name`; and `htc` for all that have none.

    Raises `InputError` with the file, the place and the cause.
    """
    found = read_any(path, keywords)
    return found.problem if isinstance(found, StreamTable) else found


def read_stream_table(path: PathLike, **keywords: Any) -> StreamTable:
    """Reads a stream table as `load` does, and tells which column and unit was taken for what.

    Numbers are converted to kW, kW/K, kW/(m² K) and °C, or stay in K if all are. Besides those of `load`,
    these keywords settle what a table leaves open: `sheet`, `decimal`, `encoding`,
    `columns={"supply": "T1", "duty": None}`, `units={"mcp": "MW/K"}`, `sides={"Reboiler": "cold"}`,
    `hours`, those of a year's operation, for prices of energy, and `case`, which picks one of several
    operating cases. Without it they become the problem's periods.

    Rows that are segments of one stream are joined, unless `segments="apart"`. With `flows="mass"`, a mass
    flow and a specific heat become `flow` and `cp`, and not their product `mcp`.
    """
    found = read_any(path, keywords)
    if not isinstance(found, StreamTable):
        raise InputError(
            "is in henkit's own format, and no stream table; use hk.load", file=str(as_path(path))
        )
    return found


def save(network: Network | Problem | Printable, path: PathLike, table: str | None = None) -> None:
    """Writes a network or a problem to `.toml` or `.json`, atomically. JSON has "inf" for an infinite value.

    A result goes to `.csv`, `.xlsx`, `.parquet`, `.json` or `.txt`; `table` picks one of its `to_tables()`.
    """
    if not isinstance(network, Network | Problem | Printable):
        raise InputError(f"expected a Network, a Problem or a result, not {network!r:.60}")
    file = as_path(path)
    if isinstance(network, Printable):
        return write_result(network, file, table)
    if table is not None:
        raise InputError("is for results; a network is saved whole", "table")
    if file.suffix.lower() == ".toml":
        import tomli_w

        text = tomli_w.dumps(network.to_dict())
    elif file.suffix.lower() == ".json":
        text = json_text(network.to_dict())
    else:
        raise InputError("the name of a network file must end in .toml or .json", file=str(file))
    with writing(file) as target:
        target.write(text.encode())
