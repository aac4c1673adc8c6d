"""Results as text."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

ROWS_SHOWN = 60


class Printable(ABC):
    """A result that prints as tables, of which `str` and `repr` show the first rows."""

    __slots__ = ()

    @abstractmethod
    def to_text(self, max_rows: int | None = None) -> str:
        """The result as readable tables, each cut at `max_rows` rows."""

    def __repr__(self) -> str:
        return self.to_text(ROWS_SHOWN)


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
