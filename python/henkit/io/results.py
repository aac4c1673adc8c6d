"""Results as JSON, CSV, XLSX and Parquet."""

import contextlib
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from henkit._tables import Columns as Columns
from henkit._text import Result, all_tables, one_table
from henkit.errors import InputError
from henkit.io.files import writing
from henkit.io.xlsx import Workbook

RESULT_SUFFIXES = (".csv", ".xlsx", ".parquet", ".json", ".txt")

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"\s*[+-]?[\d.,]+(e[+-]?\d+)?\s*", re.IGNORECASE)


def _valid(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _valid(value.tolist())
    if isinstance(value, Mapping):
        return {key: _valid(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_valid(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def json_text(content: Any, indent: int | None = 2) -> str:
    """Valid JSON: NaN is null, and infinities are "inf" and "-inf"."""
    return json.dumps(_valid(content), indent=indent, ensure_ascii=False, allow_nan=False) + "\n"


def as_text(cell: str) -> str:
    """With a leading apostrophe where a spreadsheet would see a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


@contextlib.contextmanager
def json_rows(file: BinaryIO) -> Iterator[Callable[[Columns], None]]:
    """A list with one object a row."""
    separator = b"[\n"

    def write(columns: Columns) -> None:
        nonlocal separator
        for row in zip(*map(_valid, columns.values()), strict=True):
            file.write(
                separator + json.dumps(dict(zip(columns, row, strict=True)), ensure_ascii=False).encode()
            )
            separator = b",\n"

    yield write
    file.write(b"[]\n" if separator == b"[\n" else b"\n]\n")


@contextlib.contextmanager
def _arrow_rows(file: BinaryIO, csv: bool) -> Iterator[Callable[[Columns], None]]:
    import pyarrow
    import pyarrow.csv
    import pyarrow.parquet

    writers: list[Any] = []

    def write(columns: Columns) -> None:
        cells = [
            [as_text(cell) for cell in column] if csv and isinstance(column, list) else column
            for column in columns.values()
        ]
        table = pyarrow.table(cells, [as_text(name) if csv else name for name in columns])
        if not writers:
            parquet = {"use_dictionary": False, "compression": "snappy"}
            writer = (
                pyarrow.csv.CSVWriter(file, table.schema)
                if csv
                else pyarrow.parquet.ParquetWriter(file, table.schema, **parquet)
            )
            writers.append(stack.enter_context(writer))
        writers[0].write_table(table)

    with contextlib.ExitStack() as stack:
        yield write


@contextlib.contextmanager
def _sheet_rows(file: BinaryIO, path: Path) -> Iterator[Callable[[Columns], None]]:
    book = Workbook(path)
    yield lambda columns: book.add("rows", columns)
    book.write(file)


@contextlib.contextmanager
def table_writer(path: Path) -> Iterator[Callable[[Columns], None]]:
    """Takes a table in chunks of rows. The file appears only once all are written."""
    kind = path.suffix.lower()
    if kind not in (".csv", ".xlsx", ".parquet", ".json"):
        raise InputError("the name of a table must end in .csv, .xlsx, .parquet or .json", file=str(path))
    with writing(path) as file:
        if kind == ".xlsx":
            rows = _sheet_rows(file, path)
        else:
            rows = json_rows(file) if kind == ".json" else _arrow_rows(file, kind == ".csv")
        with rows as write:
            yield write


def _with_gaps(columns: Columns) -> Columns:
    """NaN stands for a value that a row does not have, unless the row is a scenario that failed."""
    return {
        name: np.ma.masked_where(np.isnan(column), column) if isinstance(column, np.ndarray) else column
        for name, column in columns.items()
    }


def write_result(result: Result, path: Path, table: str | None = None) -> None:
    """A workbook gets a sheet for each table, and CSV and Parquet the main one."""
    kind = path.suffix.lower()
    if kind not in RESULT_SUFFIXES or (table is not None and kind == ".txt"):
        endings = ".csv, .xlsx, .parquet or .json" + (", or in .txt" if table is None else "")
        raise InputError(f"the name must end in {endings}", file=str(path))
    if kind == ".xlsx":
        book = Workbook(path)
        for name, columns in (
            all_tables(result) if table is None else {table: one_table(result, table)}
        ).items():
            book.add(name, columns)
        with writing(path) as file:
            book.write(file)
    elif kind in (".csv", ".parquet") or table is not None:
        columns = one_table(result, table)
        with table_writer(path) as write:
            write(_with_gaps(columns) if kind == ".csv" and "ok" not in columns else columns)
    else:
        with writing(path) as file:
            file.write((json_text(result.to_dict()) if kind == ".json" else result.to_text() + "\n").encode())
