"""CSV and TSV as spreadsheets save them, read a row at a time."""

import codecs
import contextlib
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from henkit.errors import InputError
from henkit.io.cells import Cell, Row, Sheet, how_to_give
from henkit.io.files import encoding_of, reading

DELIMITERS = ",;\t|"
SPACES = ("  ", " ")
"""As delimiters: gaps of two spaces or more, which leave words together, and then any gap."""
MAX_LINE = 16 * 2**20
MAX_EMPTY_ROWS = 2**21
"""Beyond one for each row that is filled. A spreadsheet may save all of its 2**20."""
TITLE_ROWS = 100

_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_FOREIGN_WORD = re.compile(rb"[\x80-\xff]{4,}")
_WINDOWS = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_WINDOWS_NOTE = "The text is not UTF-8, and is read as Windows-1252."
_GAPS = {
    "  ": re.compile(r'("[^"]*")|[ \t]{2,}|\t'),
    # A unit in brackets stays with its heading.
    " ": re.compile(r'("[^"]*"|[ \t]*(?:\((?:[^()]|\([^()]*\))*\)|\[[^][]*\]))|[ \t]+'),
}
_LONGEST_SPACED_LINE = 2**16
_END = "\ud800"  # No decoded text has this.


class TextSheet(Sheet):
    def __init__(self, path: Path, delimiter: str, encoding: str | None) -> None:
        super().__init__()
        self._path, self.delimiter, self._encoding = path, delimiter, encoding
        try:
            if encoding is not None:
                io.TextIOWrapper(io.BytesIO(), encoding)
                self._encoding = "utf-8-sig" if codecs.lookup(encoding).name == "utf-8" else encoding
        except (LookupError, TypeError, ValueError):
            raise InputError(f"must be a name such as 'cp1251', not {encoding!r:.60}", "encoding") from None

    def start(self) -> list[Row]:
        rows: list[Row] = []
        # It may be so with this delimiter alone. Otherwise `rows` says so.
        with contextlib.suppress(_Malformed):
            rows.extend(self._split(islice(self._lines(), TITLE_ROWS), whole=False))
        return rows

    def rows(self) -> Iterator[Row]:
        return self._split(self._lines(), whole=True)

    def _split(self, lines: Iterator[str], whole: bool) -> Iterator[Row]:
        delimiter = self.delimiter
        if delimiter in SPACES:
            lines, delimiter = map(self._with_tabs, lines), "\t"
        reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
        first, empty = 1, 0
        try:
            for row in reader:
                if row and row[-1].endswith(_END):
                    if whole and row != [_END]:
                        raise _Malformed("has a quotation mark that is never closed", line=first)
                    return
                cells: list[Cell] = [cell.strip() for cell in row]
                if any(cells):
                    empty -= 1
                    yield Row(first, cells)
                elif (empty := empty + 1) > MAX_EMPTY_ROWS:
                    raise InputError(f"has more than the limit of {MAX_EMPTY_ROWS:,} empty rows", line=first)
                first = reader.line_num + 1
        except csv.Error as error:
            raise _Malformed(f"is not valid CSV: {error}", line=first) from None

    def _with_tabs(self, line: str) -> str:
        if len(line) > _LONGEST_SPACED_LINE:
            raise csv.Error(f"a line of cells between spaces has at most {_LONGEST_SPACED_LINE:,} characters")
        line = line.replace("\N{NO-BREAK SPACE}", " ").strip()
        return _GAPS[self.delimiter].sub(lambda gap: (gap[1] or "").replace("\t", " ") or "\t", line)

    def _lines(self) -> Iterator[str]:
        with reading(self._path) as file:
            encoding = self._encoding or encoding_of(file.read(4))
            lenient = not self._encoding and encoding == "utf-8-sig"
            file.seek(0)
            with io.TextIOWrapper(file, encoding, "surrogateescape" if lenient else None, "") as text:
                try:
                    for number, line in enumerate(iter(lambda: text.readline(MAX_LINE), ""), 1):
                        if len(line) == MAX_LINE:
                            raise InputError(
                                f"has a line longer than the limit of {MAX_LINE // 2**20} MiB", line=number
                            )
                        stray = not line.isascii() and _STRAY_BYTE.search(line)
                        yield self._as_windows(line, number) if stray else line
                except UnicodeError:
                    raise InputError(f"is not text in {encoding.upper()}") from None

    def _as_windows(self, line: str, number: int) -> str:
        """Western words have few accents in a row, where words in other scripts have nothing else."""
        mended = line.translate(_WINDOWS)
        words = _FOREIGN_WORD.findall(line.encode(errors="surrogateescape"))
        if mended.count("\ufffd") > line.count("\ufffd") or any(
            "\ufffd" in word.decode(errors="replace") for word in words
        ):
            raise InputError(
                "is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8, "
                f"or give its encoding (such as {how_to_give('encoding', 'cp1251')})",
                line=number,
            )
        if _WINDOWS_NOTE not in self.notes:
            self.notes.append(_WINDOWS_NOTE)
        return mended


class _Malformed(InputError):
    pass
