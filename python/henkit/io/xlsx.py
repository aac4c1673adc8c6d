"""Writes XLSX workbooks, in which text stays text."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from henkit.common.tables import Columns
from henkit.errors import InputError

MAX_ROWS, MAX_COLUMNS, MAX_CHARACTERS = 2**20, 2**14, 2**15 - 1
MAX_CELLS = 20_000_000
_ROWS_AT_ONCE = 1024
# What XML cannot hold, and the underscore of text that looks like the format's own escape.
_UNSAFE = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


class Workbook:
    """Keeps the rows until all are there, so that too many are refused before the slow part."""

    def __init__(self, path: Path) -> None:
        self._path, self._cells = path, 0
        self._chunks: dict[str, list[Columns]] = {}
        self._rows: dict[str, int] = {}

    def add(self, sheet: str, columns: Columns) -> None:
        length = len(next(iter(columns.values()), ()))
        self._rows[sheet] = self._rows.get(sheet, 1) + length
        self._cells += length * len(columns)
        texts = (
            *columns,
            *(cell for column in columns.values() if isinstance(column, list) for cell in column),
        )
        for size, limit, what in (
            (self._rows[sheet], MAX_ROWS, "rows in a sheet"),
            (len(columns), MAX_COLUMNS, "columns in a sheet"),
            (self._cells, MAX_CELLS, "cells"),
            (
                max((len(_escaped(str(text))) for text in texts), default=0),
                MAX_CHARACTERS,
                "characters in a cell",
            ),
        ):
            if size > limit:
                raise InputError(
                    f"would have more than the limit of {limit:,} {what}; "
                    "write .parquet, .csv or .json instead",
                    file=str(self._path),
                )
        self._chunks.setdefault(sheet, []).append(columns)

    def write(self, file: BinaryIO) -> None:
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        for name, chunks in self._chunks.items():
            sheet = book.create_sheet(_title(name))
            try:
                for row in _rows(sheet, chunks):
                    sheet.append(row)
            finally:
                sheet.close()
        book.save(file)


def _title(name: str) -> str:
    """With room for the number that tells two apart. Excel keeps the title History for itself."""
    title = re.sub(r"[\\/*?:\[\]'\x00-\x1f]", " ", name)[:28].strip() or "table"
    return f"{title}_" if title.lower() == "history" else title


def _escaped(text: str) -> str:
    return _UNSAFE.sub(lambda found: f"_x{ord(found[0]):04X}_", text)


def _rows(sheet: Any, chunks: list[Columns]) -> Iterator[list[Any]]:
    """NaN is an empty cell, and infinity the text "inf", since a spreadsheet has neither."""
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    def cell(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            value = "" if math.isnan(value) else str(value)
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        text = WriteOnlyCell(sheet, _escaped(value))
        text.data_type = "s"
        if value[0] in "=+-@":
            text.quotePrefix = True  # It stays text when the cell is edited.
        return text

    sheet.freeze_panes = "A2"
    for number, (name, column) in enumerate(chunks[0].items(), 1):
        texts = [name, *(column[:100] if isinstance(column, list) else ())]
        sheet.column_dimensions[get_column_letter(number)].width = min(
            max(12, 2 + max(map(len, map(str, texts)))), 60
        )
    headings, bold = [cell(name or " ") for name in chunks[0]], Font(bold=True)
    for heading in headings:
        heading.font = bold
    yield headings
    for columns in chunks:
        for start in range(0, len(next(iter(columns.values()), ())), _ROWS_AT_ONCE):
            pieces = (column[start : start + _ROWS_AT_ONCE] for column in columns.values())
            plain = (piece.tolist() if isinstance(piece, np.ndarray) else piece for piece in pieces)
            yield from (list(map(cell, row)) for row in zip(*plain, strict=True))
