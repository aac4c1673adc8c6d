"""CSV and Parquet, written a chunk of rows at a time."""

import re
from typing import Any, BinaryIO, Self

import numpy as np

from henkit import _core
from henkit.common.arguments import thread_count
from henkit.common.tables import Columns, Labels

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_SUSPECT = re.compile(r"\0[\s=+\-@]")
"""Finds at once whether any of many cells, each after a NUL, might be a formula."""
_NUMBER = re.compile(r"\s*[+-]?[\d.,]+(e[+-]?\d+)?\s*", re.IGNORECASE)
_CELLS_AT_ONCE = 2**17
"""Their text stays in the cache until it is written."""


def as_text(cell: str) -> str:
    """With a leading apostrophe where a spreadsheet would see a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _NUMBER.fullmatch(cell) else cell


def _for_kernel(column: Any, rows: slice) -> tuple[Any, tuple[str, ...], bool]:
    """Numbers with the text for NaN, codes with their texts, or texts alone; and whether texts get quotes."""
    if isinstance(column, Labels):
        return np.ascontiguousarray(column.codes[rows]), tuple(map(as_text, column.texts)), True
    cells = column[rows]
    if isinstance(cells, list) or cells.dtype.kind in "UO":
        suspect = _SUSPECT.search("\0" + "\0".join(cells))
        return None, tuple(map(as_text, cells) if suspect else cells), True
    if cells.dtype.kind == "b":
        return np.ascontiguousarray(cells).view(np.uint8), ("false", "true"), False
    if cells.dtype.kind in "iu":
        return None, tuple(map(str, cells.tolist())), False
    # A masked number is a value that its row does not have.
    gaps = isinstance(cells, np.ma.MaskedArray)
    return (
        np.ascontiguousarray(cells.filled(np.nan) if gaps else cells, float),
        ("" if gaps else "nan",),
        False,
    )


class CsvRows:
    """The kernel writes the numbers, on several threads, which takes most of the time of a sweep."""

    def __init__(self, file: BinaryIO, threads: int | None = None) -> None:
        self._file, self._threads, self._headed = file, thread_count(threads), False

    def write(self, columns: Columns) -> None:
        if not self._headed:
            self._headed = True
            self.write({name: [name] for name in columns})
        count, size = len(next(iter(columns.values()), ())), max(_CELLS_AT_ONCE // max(len(columns), 1), 256)
        for first in range(0, count, size):
            cells = tuple(_for_kernel(column, slice(first, first + size)) for column in columns.values())
            _core.write_csv(self._file.write, cells, min(size, count - first), self._threads)


class ParquetRows:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._writer: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._writer:
            self._writer.close()

    def write(self, columns: Columns) -> None:
        import pyarrow
        import pyarrow.parquet

        labelled = {name: own for name, own in columns.items() if isinstance(own, Labels)}
        coded = pyarrow.DictionaryArray.from_arrays
        texts = {name: coded(own.codes.view(np.int8), own.texts) for name, own in labelled.items()}
        table = pyarrow.table({**columns, **texts})
        if not self._writer:
            # Without Arrow's own schema, the labels read back as plain text.
            options = {"use_dictionary": list(labelled) or False, "store_schema": False}
            self._writer = pyarrow.parquet.ParquetWriter(
                self._file, table.schema, compression="snappy", **options
            )
        self._writer.write_table(table)

    def add_to_footer(self, key: bytes, text: str) -> None:
        self._writer.add_key_value_metadata({key: text})
