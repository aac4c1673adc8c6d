"""Results as JSON, CSV, XLSX and Parquet."""

import contextlib
import json
import math
from collections.abc import Callable, Iterator, Mapping
from itertools import compress
from pathlib import Path
from typing import Any, BinaryIO

import msgspec
import numpy as np

from henkit.common.tables import Columns as Columns
from henkit.common.tables import Labels
from henkit.common.text import Printable, Result, all_tables, one_table
from henkit.errors import InputError
from henkit.io.files import writing
from henkit.io.rows import CsvRows, ParquetRows
from henkit.io.xlsx import Workbook
from henkit.steady.table import Table, written_columns

RESULT_SUFFIXES = (".csv", ".xlsx", ".parquet", ".json", ".txt")

_MANY_VALUES = 10_000


def _valid(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return _valid(value.tolist())
    if isinstance(value, Labels):
        return value[:]
    if isinstance(value, Mapping):
        return {key: _valid(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_valid(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _is_long_and_flat(content: Any) -> bool:
    """Whether it only names numbers, and many, as the rating of a large site does."""
    return (
        type(content) is dict and len(content) > _MANY_VALUES and set(map(type, content.values())) == {float}
    )


def _flat_json(content: dict[str, float], indent: int) -> str:
    """The standard encoder indents in Python, which takes seconds for the rating of a large site."""
    infinite = np.isinf(np.fromiter(content.values(), float, len(content))).tolist()
    texts = {name: str(content[name]) for name in compress(content, infinite)}
    return msgspec.json.format(msgspec.json.encode(content | texts), indent=indent).decode() + "\n"


def json_text(content: Any, indent: int | None = 2) -> str:
    """Valid JSON: NaN is null, and infinities are "inf" and "-inf"."""
    if indent and _is_long_and_flat(content):
        return _flat_json(content, indent)
    return json.dumps(_valid(content), indent=indent, ensure_ascii=False, allow_nan=False) + "\n"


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
def _sheet_rows(file: BinaryIO, path: Path) -> Iterator[Callable[[Columns], None]]:
    book = Workbook(path)
    yield lambda columns: book.add("rows", columns)
    book.write(file)


@contextlib.contextmanager
def table_writer(path: Path, threads: int | None = None) -> Iterator[Callable[[Columns], None]]:
    """Takes a table in chunks of rows. The file appears only once all are written."""
    kind = path.suffix.lower()
    if kind not in (".csv", ".xlsx", ".parquet", ".json"):
        raise InputError("the name of a table must end in .csv, .xlsx, .parquet or .json", file=str(path))
    with writing(path) as file:
        if kind == ".csv":
            yield CsvRows(file, threads).write
        elif kind == ".parquet":
            with ParquetRows(file) as rows:
                yield rows.write
        else:
            with _sheet_rows(file, path) if kind == ".xlsx" else json_rows(file) as write:
                yield write


def _with_gaps(columns: Columns) -> Columns:
    """NaN stands for a value that a row does not have, unless the row is a scenario that failed."""
    return {
        name: np.ma.masked_where(np.isnan(column), column) if isinstance(column, np.ndarray) else column
        for name, column in columns.items()
    }


class _Written(Printable):
    """A sweep as a file has it, with the status of each scenario."""

    def __init__(self, table: Table) -> None:
        self._table = table

    def to_dict(self) -> dict[str, Any]:
        return written_columns(self._table, {})

    def to_text(self, max_rows: int | None = None) -> str:
        return self._table.to_text(max_rows)

    def to_tables(self) -> dict[str, Columns]:
        return {"rows": self.to_dict()}


def write_result(result: Result, path: Path, table: str | None = None) -> None:
    """A workbook gets a sheet for each table, and CSV and Parquet the main one."""
    kind = path.suffix.lower()
    if kind not in RESULT_SUFFIXES or (table is not None and kind == ".txt"):
        endings = ".csv, .xlsx, .parquet or .json" + (", or in .txt" if table is None else "")
        raise InputError(f"the name must end in {endings}", file=str(path))
    if isinstance(result, Table) and kind != ".txt":
        result = _Written(result)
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
