"""The cells of a table, wherever they come from: their places, their text and their numbers."""

import math
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeAlias

from henkit.errors import InputError

Cell: TypeAlias = str | float
"""Text is stripped, and an empty cell is ""."""

UNCALCULATED = "#UNCALCULATED"
"""Stands for a formula whose value was not saved."""
SUMMARY = re.compile(r"(grand |sub)?totals?:?|sum:?|average:?", re.IGNORECASE)

_MISSING = {"", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "nan", "na", "n/a", "#n/a", "null", "none"}
_PLAIN = re.compile(r"[+-]?(\d++(\.\d*+)?|\.\d++)(e[+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE | re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '])\d{3}(?:\1\d{3})*(?:(?!\1)([,.])\d*)?", re.ASCII)
_DOUBTFUL = re.compile(r"[+-]?[1-9]\d{0,2}[,.]\d{3}")
_WITH_UNIT = re.compile(r"([+-]?[.,]?\d(?:[\d.,' ]*\d)?(?:[eE][+-]?\d+)?) ?([^\d\s.,+-].*)")
_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})
_WIDE = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | dict.fromkeys((0xA0, 0x2009, 0x202F), " ")
_OTHER = {",": ".", ".": ","}
_LONGEST_NUMBER = 400


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


class Origin:
    """Where some cells come from, for messages about them."""

    name = ""
    """Empty for a text file, whose rows are lines."""
    delimiter = ""

    def __init__(self) -> None:
        self.notes: list[str] = []

    def place(self, row: int, column: int | None = None) -> str:
        where = f"row {row}" if column is None else f"cell {letters(column)}{row}"
        return f"sheet {self.name!r}, {where}" if self.name else where

    def error(self, cause: str, row: int, column: int | None = None, heading: str = "") -> InputError:
        place = self.place(row, column) + (f" ({heading:.60})" if heading else "")
        if self.name:
            return InputError(cause, place)
        return InputError(cause, "" if column is None else place, line=row)

    def error_under(self, cause: str, row: int, column: int | None = None, heading: str = "") -> InputError:
        """As `error`; but in a text file, whose columns have no letters, the heading alone names one."""
        return self.error(cause, row, column, heading) if self.name else InputError(cause, heading, line=row)


class Sheet(Origin, ABC):
    """A text file, or one sheet of a workbook. Its rows can be read more than once."""

    hidden = False
    size = 0
    """Of a sheet's XML, in bytes."""

    @abstractmethod
    def start(self) -> list[Row]:
        """The first rows, among which the headings must be."""

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Those that are not empty."""


def letters(column: int) -> str:
    """As a spreadsheet names a column: A for 0."""
    rest, last = divmod(column, 26)
    return (letters(rest - 1) if rest else "") + chr(ord("A") + last)


def how_to_give(keyword: str, value: str, key: str = "") -> str:
    """An option of the reader, for a message."""
    python = f"{{{key!r}: {None if value == 'none' else repr(value)}}}" if key else repr(value)
    return f"--set table.{keyword}{'.' if key else ''}{key}={value}, or {keyword}={python} in Python"


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def tidy(cell: Cell) -> str:
    """On one line, without control characters, and with accents joined to their letters."""
    text = re.sub(r"\x1b\[[\d;]*m|[\ufeff\u200b\ud800-\udfff]", "", text_of(cell))
    return unicodedata.normalize("NFC", " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).split()))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def _ascii(text: str) -> str:
    return text if text.isascii() else text.translate(_WIDE).translate(_SIGNS)


def is_numeric(cell: Cell) -> bool:
    """Whether it begins as a number does."""
    return (
        not isinstance(cell, str)
        or cell == UNCALCULATED
        or bool(re.match(r"(?:[$€£] ?)?[+-]?[.,]?\d", _ascii(cell)))
    )


def split_unit(cell: Cell) -> tuple[Cell, str]:
    """Of a cell such as '180 °C'."""
    if not isinstance(cell, str) or len(cell) > _LONGEST_NUMBER:
        return cell, ""
    text = _ascii(cell)
    parts = None if _PLAIN.fullmatch(text.replace(",", ".")) else _WITH_UNIT.fullmatch(text)
    return (parts[1], parts[2]) if parts and not _GROUPED.fullmatch(text) else (cell, "")


def without_currency(cell: Cell) -> Cell:
    return cell.strip("$€£ \N{NO-BREAK SPACE}") if isinstance(cell, str) and is_numeric(cell) else cell


def _marks(text: str) -> tuple[str, str] | None:
    """The decimal mark and the thousands separator that a number has. 1,500 counts as having a mark."""
    if _PLAIN.fullmatch(text.replace(",", ".")):
        return "," if "," in text else "." if "." in text else "", ""
    grouped = _GROUPED.fullmatch(text) if len(text) < _LONGEST_NUMBER else None
    return (grouped[2] or _OTHER.get(grouped[1], ""), grouped[1]) if grouped else None


def is_number(cell: Cell) -> bool:
    """Whether it is one and no more, with either decimal mark."""
    return not isinstance(cell, str) or cell == UNCALCULATED or _marks(_ascii(cell)) is not None


class Numbers:
    """Reads the numbers of one table, which all have the same decimal mark.

    `everything` gives all its numeric cells, among which one may settle what 1,500 means.
    """

    def __init__(self, everything: Callable[[], Iterable[Cell]], delimiter: str, decimal: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f"must be '.' or ',', not {decimal!r:.60}", "decimal")
        self._everything, self._semicolons = everything, delimiter == ";"
        self.mark = decimal or ""
        self._grouped = bool(decimal)

    def read(self, cell: Cell) -> float:
        """NaN for an empty cell. The caller adds the place to an error."""
        if not isinstance(cell, str):
            return cell
        if is_missing(cell):
            return math.nan
        if cell == UNCALCULATED:
            raise InputError(
                "is a formula whose value was not saved; open the workbook in a spreadsheet and save it"
            )
        text = _ascii(cell)
        marks = _marks(text)
        if marks is None:
            raise InputError(f"{cell!r:.60} is not a plain number")
        mark, separator = marks
        if mark and mark != self.mark:
            if _DOUBTFUL.fullmatch(text):
                separator = mark if self._separates(mark, cell) else ""
            elif self.mark:
                raise InputError(
                    f"{cell!r:.60} does not go with the decimal mark {self.mark!r} of the other numbers"
                )
            else:
                self.mark = mark
        return float((text.replace(separator, "") if separator else text).replace(",", "."))

    def _separates(self, sign: str, cell: str) -> bool:
        """Whether the sign in a number such as 1,500 separates thousands."""
        if not self.mark and sign == "." and not self._semicolons:
            self.mark = sign
        if sign != self.mark and not self._grouped:
            self._survey(sign)
        if sign != self.mark and not self._grouped:
            raise InputError(
                f"{cell!r} could have a decimal mark or a thousands separator; write numbers without "
                f"separators, or give the decimal mark ({how_to_give('decimal', _OTHER[sign])})"
            )
        return sign != self.mark

    def _survey(self, sign: str) -> None:
        for cell in self._everything():
            text = _ascii(cell) if isinstance(cell, str) else ""
            mark, separator = (None if _DOUBTFUL.fullmatch(text) else _marks(text)) or ("", "")
            self.mark = self.mark or mark
            self._grouped = separator == sign and mark == self.mark
            if self._grouped or self.mark == sign:
                return
