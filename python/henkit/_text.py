"""Results as text, and what every result offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any, Protocol

from henkit._tables import MAIN_TABLES, Columns, long_form, tables_of
from henkit.errors import InputError, UnknownName

ROWS_SHOWN = 60


class Result(Protocol):
    def to_dict(self) -> dict[str, Any]: ...
    def to_text(self, max_rows: int | None = None) -> str: ...


class Printable(ABC):
    """A result that prints as tables, of which `str` and `repr` show the first rows.

    Its tables for files and pandas are made from `to_dict()`, unless it has a `to_tables` of its own.
    """

    __slots__ = ()

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The result as numbers, text, lists and dictionaries."""

    @abstractmethod
    def to_text(self, max_rows: int | None = None) -> str:
        """The result as readable tables, each cut at `max_rows` rows."""

    def to_tables(self) -> dict[str, Columns]:
        """The result as named tables, each a dictionary of columns."""
        return tables_of(self.to_dict())

    def to_pandas(self, table: str | None = None) -> Any:
        """A `DataFrame` of the main table, or of another of `to_tables()`. It needs pandas."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas() needs pandas: pip install pandas") from error
        return pandas.DataFrame(dict(one_table(self, table)))

    def __repr__(self) -> str:
        return self.to_text(ROWS_SHOWN)


def all_tables(result: Result) -> dict[str, Columns]:
    return result.to_tables() if isinstance(result, Printable) else tables_of(result.to_dict())


def one_table(result: Result, name: str | None) -> Columns:
    """The one named, or the main one, or else every value under its dotted name."""
    if name is not None and not isinstance(name, str):
        raise InputError(f"must be the name of a table, not {name!r:.60}", "table")
    tables = all_tables(result)
    if name is None:
        main = [name for name in (tables if len(tables) == 1 else MAIN_TABLES) if name in tables]
        return tables[main[0]] if main else long_form(result.to_dict())
    if name not in tables:
        raise UnknownName(f"the result has no such table; it has {listing(tables)}", name)
    return tables[name]


def number(value: float) -> str:
    return f"{value + 0.0:.7g}"


def table(headers: Sequence[str], rows: Iterable[Sequence[Any]], max_rows: int | None = None) -> str:
    """Nothing if there are no rows. Columns with numbers are aligned right."""
    from tabulate import tabulate

    rows = iter(rows)
    shown = list(islice(rows, max_rows))
    if not shown:
        return ""
    numeric = [any(isinstance(row[i], int | float) for row in shown) for i in range(len(headers))]
    cells = [
        [number(cell) if isinstance(cell, float) else "" if cell is None else str(cell) for cell in row]
        for row in shown
    ]
    text = tabulate(
        cells, headers, disable_numparse=True, colalign=["right" if n else "left" for n in numeric]
    )
    return text + ("\n... (more in to_text())" if next(rows, None) is not None else "")


def paragraphs(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)


def listing(names: Iterable[str], most: int = 12) -> str:
    """'A, B and C', cut short if there are many."""
    words = list(names)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]])) or "none"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
