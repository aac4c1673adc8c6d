"""Tables of scenarios in CSV or TSV, as spreadsheets save them, read a chunk at a time."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from henkit.errors import InputError
from henkit.io.files import encoding_of, reading
from henkit.model import names
from henkit.model.network import Network

MAX_LINE = 16 * 2**20
_TITLE_LINES = 50
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none"}
_SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum:?|average:?", re.IGNORECASE)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")
_Row = tuple[int, list[str]]


def _lines(file: BinaryIO) -> Iterator[str]:
    encoding = encoding_of(file.read(4))
    file.seek(0)
    if encoding == "utf-8-sig":
        decoder = codecs.getincrementaldecoder(encoding)()
        try:
            while block := file.read(2**20):
                decoder.decode(block)
        except UnicodeDecodeError:
            encoding = "cp1252"
        file.seek(0)
    with io.TextIOWrapper(file, encoding, newline="") as text:
        try:
            while line := text.readline(MAX_LINE):
                if len(line) == MAX_LINE:
                    raise InputError(f"has a line longer than the limit of {MAX_LINE // 2**20} MiB")
                yield line
        except UnicodeError:
            raise InputError("is not text in UTF-8, UTF-16 or Windows-1252") from None


class ScenarioFile:
    """Columns that name parameters are numbers. Others, such as a timestamp, pass through as text."""

    def __init__(self, path: Path, network: Network, results: bool = False) -> None:
        """With `results`, as in a table of measurements, their names head columns of numbers too."""
        self._path, self._network, self._results = path, network, results
        self._decimal_mark = self._doubtful_mark = ""
        self._doubtful: InputError | None = None
        with reading(path) as file:
            self._find_header(list(islice(_lines(file), _TITLE_LINES)))

    def _is_parameter(self, heading: str) -> bool:
        model = self._network._model
        slot = model.slot(heading)
        return model.is_parameter(slot) or (self._results and slot >= 0 and "." in heading)

    @cached_property
    def _by_case(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for name in filter(self._is_parameter, self._network.names()):
            spellings.setdefault(name.casefold(), []).append(name)
        return spellings

    def _spelling(self, heading: str) -> str:
        """A parameter may be headed in another case, if that leaves no doubt."""
        matches = (
            []
            if "." not in heading or self._is_parameter(heading)
            else self._by_case.get(heading.casefold(), [])
        )
        return matches[0] if len(matches) == 1 else heading

    def _find_header(self, lines: list[str]) -> None:
        for self._header_line, line in enumerate(lines, 1):
            for self._delimiter in sorted(",;\t|", key=line.count, reverse=True):
                _, cells = next(self._split(iter([line])), (0, []))
                self.headings = [self._spelling(cell) for cell in cells]
                self.parameters = [heading for heading in self.headings if self._is_parameter(heading)]
                if self.parameters:
                    return self._check_headings()
        for number, line in enumerate(lines[:1], 1):
            self._header_line, self.headings = (
                number,
                [cell.strip(' "\r\n') for cell in re.split("[,;\t|]", line)],
            )
            self._check_headings()
        example = self._network.names("*.supply")[0]
        raise InputError(
            f"has no row of headings with a parameter's name, such as {example}" if lines else "is empty"
        )

    def _check_headings(self) -> None:
        """A misspelt parameter must not pass for a column of text."""
        model, seen = self._network._model, set()
        simplified = None
        for heading in filter(None, self.headings):
            if heading in seen:
                raise InputError("heads two columns", heading, line=self._header_line)
            seen.add(heading)
            if self._is_parameter(heading):
                continue
            simplified = simplified or {
                re.sub(r"[\W_]", "", name).lower() for name in model.names("") if "." in name
            }
            bare = re.sub(r"[\W_]", "", re.sub(r"\s*[(\[].*", "", heading)).lower()
            if re.search(r"\w\.[A-Za-z]{2}", heading) or bare in simplified:
                error = names.unknown(model, heading, parameters=not self._results)
                error.line = self._header_line
                raise error

    @property
    def passed_through(self) -> list[str]:
        return [heading for heading in self.headings if heading and heading not in self.parameters]

    def _split(self, lines: Iterator[str], skipped: int = 0) -> Iterator[_Row]:
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
        try:
            for row in reader:
                cells = [cell.strip() for cell in row]
                if any(cells):
                    yield skipped + reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"is not valid CSV: {error}", line=skipped + reader.line_num) from None

    def chunks(self, size: int) -> Iterator[dict[str, Any]]:
        """Arrays for the parameters and lists of text for the rest."""
        with reading(self._path) as file:
            rows = self._split(islice(_lines(file), self._header_line, None), self._header_line)
            empty = True
            while chunk := list(islice(rows, size)):
                empty = False
                yield self._columns(chunk)
            if empty:
                raise InputError("has headings but no scenarios")
            if self._doubtful and not self._decimal_mark:
                raise self._doubtful

    def _columns(self, rows: list[_Row]) -> dict[str, Any]:
        width = max(i for i, heading in enumerate(self.headings, 1) if heading)
        unnamed = [i for i, heading in enumerate(self.headings[:width]) if not heading and i > 0]
        for line, cells in rows:
            if len(cells) < width or any(cells[width:]) or any(cells[i] for i in unnamed):
                raise InputError(
                    f"has {len(cells)} cells, which do not match the {width} headings", line=line
                )
            if _SUMMARY.fullmatch(cells[0]):
                raise InputError(
                    f"the row {cells[0]!r} looks like a summary, not a scenario; remove or rename it",
                    line=line,
                )
        columns: dict[str, Any] = {}
        for i, heading in enumerate(self.headings):
            if heading in self.parameters:
                columns[heading] = np.array([self._number(cells[i], heading, line) for line, cells in rows])
            elif heading:
                columns[heading] = [cells[i] for _, cells in rows]
        return columns

    def _number(self, cell: str, heading: str, line: int) -> float:
        if cell.lower() in _MISSING:
            return math.nan
        text = cell.replace("\N{MINUS SIGN}", "-").replace(",", ".")
        if not _PLAIN.fullmatch(text):
            raise InputError(f"{cell!r:.60} is not a plain number", heading, line=line)
        mark = "," if "," in cell else "." if "." in cell else ""
        if mark and mark != self._decimal_mark:
            self._note_mark(mark, cell, heading, line)
        return float(text)

    def _note_mark(self, mark: str, cell: str, heading: str, line: int) -> None:
        """1,500 is one and a half only if another cell shows that the file has decimal commas."""
        cause = (
            f"{cell!r} could have a decimal mark or a thousands separator; "
            "write numbers without separators, with one kind of mark"
        )
        if self._decimal_mark or (self._doubtful and mark != self._doubtful_mark):
            raise (
                InputError(cause, heading, line=line)
                if self._decimal_mark or not self._doubtful
                else self._doubtful
            )
        if _THOUSANDS.fullmatch(cell) and (mark == "," or self._delimiter == ";"):
            self._doubtful, self._doubtful_mark = (
                self._doubtful or InputError(cause, heading, line=line),
                mark,
            )
        else:
            self._decimal_mark = mark
