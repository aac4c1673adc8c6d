"""Tables that come by columns: Parquet files, data frames and mappings of arrays."""

import contextlib
import datetime
import numbers
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from henkit.common.arguments import Floats
from henkit.common.text import counted
from henkit.errors import InputError
from henkit.io.cells import Cell, Row, Sheet
from henkit.io.delimited import TITLE_ROWS
from henkit.io.files import reading

Cells: TypeAlias = Sequence[Cell] | Floats

_TOO_LARGE = "1e999"
"""Stands for an integer beyond the floats, whose own digits Python may refuse to write."""


class Block(NamedTuple):
    """Some rows of a table, by columns."""

    lines: Sequence[int]
    columns: Sequence[Cells]


def as_cells(column: Cells) -> Sequence[Cell]:
    """NaN is an empty cell."""
    if not isinstance(column, np.ndarray):
        return column
    return [value if value == value else "" for value in column.tolist()]


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, numbers.Number) and not isinstance(value, complex):
        try:
            return float(value) if value == value else ""  # type: ignore[arg-type]
        except OverflowError:
            return _TOO_LARGE
    if isinstance(value, datetime.datetime) and value == value:
        return value.isoformat(" ")
    return "" if value is None or str(value) in ("NaT", "<NA>") else str(value)


def _cells(array: Any) -> Cells:
    if array.dtype.kind in "fiu":
        return np.ma.filled(array.astype(np.float64, copy=False), np.nan)
    values = array.astype("datetime64[us]") if array.dtype.kind == "M" else array
    return list(map(_cell, values.tolist()))


class ColumnSheet(Sheet):
    """The headings are row 0."""

    headings: list[str]
    zone: str | None = None
    """That of its timestamps, if their type has one."""

    @abstractmethod
    def _batches(self, size: int) -> Iterator[list[Cells]]: ...

    def blocks(self, size: int, after: int) -> Iterator[Block]:
        """Of the rows whose number is above `after`."""
        done = 0
        for columns in self._batches(size):
            count, skipped = len(columns[0]), max(after - done, 0)
            if skipped < count:
                yield Block(range(done + skipped + 1, done + count + 1), [own[skipped:] for own in columns])
            done += count

    def _rows_of(self, block: Block) -> Iterator[Row]:
        cells = zip(*map(as_cells, block.columns), strict=True)
        return (Row(line, list(row)) for line, row in zip(block.lines, cells, strict=True))

    @cached_property
    def _start(self) -> list[Row]:
        first = next(self.blocks(TITLE_ROWS, 0), Block((), ()))
        return [Row(0, list(self.headings)), *self._rows_of(first)]

    def start(self) -> list[Row]:
        return self._start

    def rows(self) -> Iterator[Row]:
        yield self._start[0]
        for block in self.blocks(TITLE_ROWS, 0):
            yield from self._rows_of(block)

    def error_under(self, cause: str, row: int, column: int | None = None, heading: str = "") -> InputError:
        return InputError(cause, ", ".join(filter(None, [f"row {row}" if row else "", heading])))


class ArraySheet(ColumnSheet):
    def __init__(self, table: Any) -> None:
        """From a data frame of pandas or Polars, a table of Arrow, or a mapping."""
        super().__init__()
        table = table.to_arrow() if hasattr(table, "to_arrow") else table
        if hasattr(table, "column_names"):
            pairs = list(zip(table.column_names, map(self._from_arrow, table.columns), strict=True))
        elif hasattr(table, "items"):
            pairs = list(table.items())
        else:
            cause = "must be the path of a table, a data frame, or a mapping of names to arrays"
            raise InputError(f"{cause}, not {table!r:.60}", "readings")
        if hasattr(table, "columns") and type(getattr(table, "index", range(0))).__name__.lower() not in (
            "range",
            "rangeindex",
        ):
            levels = [table.index.get_level_values(level) for level in range(table.index.nlevels)]
            pairs[:0] = [
                (level.name or ("time" if level.dtype.kind == "M" else "index"), level) for level in levels
            ]
        if not pairs:
            raise InputError("has no columns", "readings")
        self.headings = [str(heading).strip() for heading, _ in pairs]
        arrays = [self._array(heading, values) for heading, values in pairs]
        count = next((len(array) for array in arrays if array.ndim), 1)
        for heading, array in zip(self.headings, arrays, strict=True):
            if array.ndim and len(array) != count:
                raise InputError(f"has {counted(len(array), 'row')}, and others have {count:,}", heading)
        self._arrays = [array if array.ndim else array.reshape(1).repeat(count) for array in arrays]

    def _from_arrow(self, column: Any) -> Any:
        self.zone = self.zone or getattr(column.type, "tz", None)
        return _from_arrow(column)

    def _array(self, heading: Any, values: Any) -> Any:
        if zone := getattr(getattr(values, "dtype", None), "tz", None):
            self.zone = self.zone or str(zone)
        with contextlib.suppress(ValueError):
            # Among texts, NumPy would make texts of the numbers too.
            array = np.asanyarray(values, object if isinstance(values, list | tuple) else None)
            if array.ndim < 2 and not (array.ndim and len(array) and np.ndim(array[0])):
                return array
        raise InputError("must be a number, or have one entry for each row", str(heading))

    def _batches(self, size: int) -> Iterator[list[Cells]]:
        for first in range(0, len(self._arrays[0]), size):
            yield [_cells(array[first : first + size]) for array in self._arrays]


def _from_arrow(column: Any) -> Any:
    import pyarrow

    if pyarrow.types.is_floating(column.type) or pyarrow.types.is_integer(column.type):
        return column.to_numpy(zero_copy_only=False)
    if pyarrow.types.is_timestamp(column.type):
        column = column.cast(pyarrow.timestamp("us", column.type.tz), safe=False)
    return np.fromiter(column.to_pylist(), object, len(column))


class ParquetSheet(ColumnSheet):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        with self._opened() as file:
            self.headings = [name.strip() for name in file.schema_arrow.names]
            self.zone = next(
                filter(None, (getattr(own, "tz", None) for own in file.schema_arrow.types)), None
            )

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        import pyarrow
        import pyarrow.parquet

        with reading(self._path) as file:
            try:
                yield pyarrow.parquet.ParquetFile(file)
            except (pyarrow.ArrowException, OverflowError) as error:
                raise InputError(f"is not a valid Parquet file: {error!s:.200}") from None

    def _batches(self, size: int) -> Iterator[list[Cells]]:
        with self._opened() as file:
            for batch in file.iter_batches(size) if self.headings else ():
                yield [_cells(_from_arrow(column)) for column in batch.columns]
