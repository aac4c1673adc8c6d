"""Reads XLSX workbooks a row at a time, after a look at what they would unpack to."""

import contextlib
import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO
from xml.parsers import expat

from henkit.common.text import listing
from henkit.errors import InputError
from henkit.io.cells import UNCALCULATED, Cell, Row, Sheet
from henkit.io.delimited import TITLE_ROWS
from henkit.io.files import reading

MAX_ROWS, MAX_COLUMNS = 2**20, 2**14
MAX_UNPACKED, MAX_SHARED = 2**30, 64 * 2**20
"""Bytes of XML: in all, and in the parts that are held in memory, such as the texts and the styles."""
MAX_PARTS, MAX_DEPTH, MAX_MERGED_CELLS = 10_000, 100, 1_000_000
_MAX_CELLS = 2**28
# The XML of a real sheet packs some 10 to 30 times.
_MAX_RATIO, _SMALL_PART = 200, 4 * 2**20
_ESCAPE = re.compile("_x(00[01][0-9A-F]|005F|FFF[EF])_")


@contextlib.contextmanager
def _guarded() -> Iterator[None]:
    """A damaged workbook can make the libraries raise almost anything. They warn of what we do not use."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"is not a valid XLSX workbook: {str(error) or 'it is cut off':.200}") from None


def _check_sizes(file: BinaryIO) -> None:
    """No part can unpack to more than the size that it declares."""
    with zipfile.ZipFile(file) as archive:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
    if any(part.filename in ("mimetype", "xl/workbook.bin") for part in parts):
        raise InputError("is a kind of workbook that henkit does not read; save it as .xlsx or .csv")
    if len(parts) > MAX_PARTS:
        raise InputError(f"has more parts than the limit of {MAX_PARTS:,}")
    shared = [part for part in parts if re.search("strings|styles|workbook|types", part.filename.lower())]
    for some, limit, what in (
        (parts, MAX_UNPACKED, "unpacks"),
        (shared, MAX_SHARED, "has texts that unpack"),
    ):
        if sum(part.file_size for part in some) > limit:
            raise InputError(
                f"{what} to more than the limit of {limit // 2**20:,} MiB; save the table as CSV"
            )
    if (
        sum(part.file_size for part in parts if part.file_size > _MAX_RATIO * part.compress_size)
        > _SMALL_PART
    ):
        raise InputError(f"unpacks to more than the limit of {_MAX_RATIO} times its size")


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import openpyxl

    with reading(path) as file:
        with _guarded():
            _check_sizes(file)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with contextlib.closing(book):
            yield book


def _cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, str):
        return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), value).strip()
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return str(value)
    return str(value) if isinstance(value, int) and abs(value) > 2**53 else float(value)


def _all_rows(sheet: Any) -> Iterator[Row]:
    """Empty ones too. The size that a sheet declares is often wrong."""
    sheet.reset_dimensions()
    source, cells, number = sheet.iter_rows(values_only=True), 0, 0
    while True:
        with _guarded():
            batch = list(islice(source, TITLE_ROWS))
        if not batch:
            return
        for values in batch:
            cells, number = cells + len(values), number + 1
            if number > MAX_ROWS or len(values) > MAX_COLUMNS or cells > _MAX_CELLS:
                raise InputError(
                    f"is larger than the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns "
                    f"or {_MAX_CELLS:,} cells",
                    f"sheet {sheet.title!r}",
                )
            yield Row(number, [] if values.count(None) == len(values) else list(map(_cell, values)))


def _filled(row: Row) -> bool:
    return row.cells.count("") < len(row.cells)


class _Markup:
    """What openpyxl does not tell when it streams: merged cells, hidden rows, formulas without a value."""

    def __init__(self, source: BinaryIO) -> None:
        self.merged: list[str] = []
        self.hidden: list[int] = []
        self.uncalculated: dict[int, list[int]] = {}
        self._depth = self._row = self._after = 0
        self._cell: dict[str, str] = {}
        self._reference = ""
        self._formula = self._value = False
        self._parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.ParseFile(source)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"is nested more deeply than the limit of {MAX_DEPTH} levels")
        tag = tag.rpartition(":")[2]
        if tag == "c":
            self._cell, self._formula, self._value = attributes, False, False
            self._reference, self._after = (
                (attributes["r"], 0) if "r" in attributes else (self._reference, self._after + 1)
            )
        elif tag == "f":
            self._formula = True
        elif tag in ("v", "t") and self._formula:
            self._value = self._cell.get("t") == "str"
            self._parser.CharacterDataHandler = self._text
        elif tag == "row":
            self._row, self._reference, self._after = int(float(attributes.get("r", self._row + 1))), "", 0
            if attributes.get("hidden") in ("1", "true"):
                self.hidden.append(self._row)
        elif tag == "mergeCell":
            self.merged.append(attributes["ref"])

    def _text(self, _: str) -> None:
        self._value, self._parser.CharacterDataHandler = True, None

    def _end(self, tag: str) -> None:
        self._depth -= 1
        if self._formula and tag.rpartition(":")[2] == "c":
            from openpyxl.utils import coordinate_to_tuple

            self._formula, self._parser.CharacterDataHandler = False, None
            if not self._value:
                known = coordinate_to_tuple(self._reference)[1] if self._reference else 0
                self.uncalculated.setdefault(self._row, []).append(known + self._after - 1)


class Worksheet(Sheet):
    def __init__(self, path: Path, sheet: Any) -> None:
        super().__init__()
        self._path, self.name, self.hidden = path, sheet.title, sheet.sheet_state != "visible"
        self._start = list(islice(filter(_filled, _all_rows(sheet)), TITLE_ROWS))
        self.size = sheet.parent._archive.getinfo(sheet._worksheet_path).file_size

    def start(self) -> list[Row]:
        return self._start

    @cached_property
    def _markup(self) -> _Markup:
        with _opened(self._path) as book, _guarded(), book[self.name]._get_source() as source:
            markup = _Markup(source)
        if markup.hidden:
            self.notes.append(f"Hidden rows are read like the others: {listing(map(str, markup.hidden))}.")
        return markup

    def _merges(self) -> dict[int, list[tuple[int, int, int]]]:
        """By first row: the first column, the end of the columns and the last row."""
        from openpyxl.utils import range_boundaries

        found: dict[int, list[tuple[int, int, int]]] = {}
        cells = 0
        with _guarded():
            for reference in self._markup.merged:
                left, top, right, bottom = (int(edge or 0) for edge in range_boundaries(reference))
                found.setdefault(top, []).append((left - 1, right, bottom))
                cells += abs(right - left + 1) * abs(bottom - top + 1)
        if cells > MAX_MERGED_CELLS:
            raise InputError(f"has more merged cells than the limit of {MAX_MERGED_CELLS:,}")
        return found

    def rows(self) -> Iterator[Row]:
        """A merged number counts in all its cells. Merged text does so downwards, since it may be a title."""
        merges, uncalculated = self._merges(), self._markup.uncalculated
        running: list[tuple[range, int, Cell]] = []

        def put(row: Row, columns: Any, value: Cell) -> None:
            for column in columns:
                row.cells.extend([""] * (column + 1 - len(row.cells)))
                row.cells[column] = value

        with _opened(self._path) as book:
            for row in _all_rows(book[self.name]):
                put(row, uncalculated.get(row.number, ()), UNCALCULATED)
                if not _filled(row):
                    continue
                for left, right, bottom in merges.get(row.number, ()):
                    value = row.at(left)
                    running.append(
                        (range(left, left + 1 if isinstance(value, str) else right), bottom, value)
                    )
                running = [merge for merge in running if merge[1] >= row.number]
                for columns, _, value in running:
                    put(row, columns, value)
                yield row


def worksheets(path: Path) -> list[Worksheet]:
    with _opened(path) as book:
        return [Worksheet(path, sheet) for sheet in book.worksheets]
