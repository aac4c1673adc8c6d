"""Results as text, and what every result offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from henkit.common.tables import MAIN_TABLES, Columns, long_form, tables_of
from henkit.errors import InputError, UnknownName

ROWS_SHOWN = 60
_FEW_ROWS = 1000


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


def with_unit(label: str, unit: str | None) -> str:
    """Such as "supply (°C)"."""
    return f"{label} ({unit})" if unit else label


def table(headers: Sequence[str], rows: Iterable[Sequence[Any]], max_rows: int | None = None) -> str:
    """Nothing if there are no rows. Columns with numbers are aligned right."""
    shown = islice(rows, None if max_rows is None else max_rows + 1)
    return table_of_columns(headers, list(zip(*shown, strict=False)), max_rows)


def _cells(column: Sequence[Any] | NDArray[np.float64]) -> tuple[list[str], bool]:
    """And whether there are numbers among them."""
    if isinstance(column, np.ndarray):
        # One call formats all, as `number` would each.
        return ("%.7g " * len(column) % tuple((column + 0.0).tolist())).split(), True
    if set(map(type, column)) == {str}:
        return list(column), False
    cells = [
        number(cell) if isinstance(cell, float) else "" if cell is None else str(cell) for cell in column
    ]
    return cells, any(isinstance(cell, int | float) for cell in column)


def _plain_table(headers: Sequence[str], columns: Sequence[tuple[list[str], bool]]) -> str:
    """What tabulate gives for cells of one line, 30 times sooner."""
    widths = [max(len(head) + 2, *map(len, cells)) for head, (cells, _) in zip(headers, columns, strict=True)]
    line = "  ".join(f"%{'' if right else '-'}{n}s" for n, (_, right) in zip(widths, columns, strict=True))
    rows = chain([tuple(headers), tuple("-" * n for n in widths)], zip(*(c for c, _ in columns), strict=True))
    return "\n".join(map(str.rstrip, map(line.__mod__, rows)))


def table_of_columns(
    headers: Sequence[str],
    columns: Sequence[Sequence[Any] | NDArray[np.float64]],
    max_rows: int | None = None,
) -> str:
    """As `table`. An array is the quickest form of a column of numbers."""
    shown = [_cells(column[:max_rows]) for column in columns]
    if not shown or not shown[0][0]:
        return ""
    if len(shown[0][0]) > _FEW_ROWS:
        text = _plain_table(headers, shown)
    else:
        from tabulate import tabulate

        rows = list(zip(*(cells for cells, _ in shown), strict=True))
        sides = ["right" if numeric else "left" for _, numeric in shown]
        text = tabulate(rows, headers, disable_numparse=True, colalign=sides)
    return text + ("\n... (more in to_text())" if len(columns[0]) > len(shown[0][0]) else "")


def table_of_differences(
    headers: Sequence[str], rows: Sequence[Sequence[Any]], max_rows: int | None = None
) -> str:
    """As `table`, but a column that is the same in every row is said once, below. An empty one is left out.

    The first column names the rows, and stays.
    """
    columns = list(zip(*rows, strict=True))
    if not columns:
        return ""
    kept, same = [0], []
    for i, column in enumerate(columns[1:], 1):
        texts = set(_cells(column)[0])
        if texts == {""}:
            continue
        if len(texts) == 1 and len(rows) > 1:
            same.append(f"{headers[i]} {texts.pop()}")
        else:
            kept.append(i)
    if kept == [0] and same:
        return f"{listing(_cells(columns[0])[0], max_rows or len(rows))}: {'; '.join(same)}."
    text = table_of_columns([headers[i] for i in kept], [columns[i] for i in kept], max_rows)
    return text + (f"\nIn every row: {'; '.join(same)}." if same else "")


def shared_and_own(rows: Sequence[Sequence[str]]) -> tuple[list[str], list[list[str]]]:
    """The phrases that all rows have; and each row's others, led by those that the first row lacks."""
    if not rows:
        return [], []
    first = set(rows[0])
    shared = first.intersection(*rows)
    own = [sorted((word for word in row if word not in shared), key=first.__contains__) for row in rows]
    return [word for word in rows[0] if word in shared], own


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
