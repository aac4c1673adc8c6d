"""The tables that a result's `to_dict()` holds, for spreadsheets and data frames."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Columns: TypeAlias = Mapping[str, Any]
"""Arrays of numbers or flags, lists of text and `Labels`, of equal length."""

MAIN_TABLES = (
    "rows",
    "gains",
    "units",
    "loops",
    "regions",
    "structures",
    "policies",
    "ranking",
    "designs",
    "columns",
)
"""CSV and Parquet hold one table: the first of these that a result has."""
_LONGEST_IN_A_ROW = 32


@dataclass(frozen=True, eq=False)
class Labels:
    """A long column of a few texts, each row's given by its code."""

    codes: NDArray[np.uint8]
    texts: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice) -> list[str]:
        return [self.texts[code] for code in self.codes[rows].tolist()]


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def _leaves(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Under dotted names, with the entries of lists numbered from 1. A list of words stays one text."""
    if isinstance(value, complex):
        value = {"real": value.real, "imaginary": value.imag}
    if _is_list(value) and len(value) and all(isinstance(item, str) for item in value):
        yield name, "; ".join(value)
    elif isinstance(value, Mapping) or _is_list(value):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value, 1):
            yield from _leaves(item, f"{name}.{key}" if name else str(key))
    else:
        yield name, value.item() if isinstance(value, np.generic | np.ndarray) else value


def _text(value: Any) -> str:
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _column(values: Sequence[Any]) -> Any:
    if values and all(isinstance(value, bool) for value in values):
        return np.array(values)
    if all(type(value) is int and abs(value) < 2**63 for value in values):
        return np.array(values, np.int64)
    if all(value is None or _is_number(value) for value in values):
        return np.array([math.nan if value is None else value for value in values], float)
    return list(map(_text, values))


def _records(rows: Iterable[Any]) -> dict[str, Any]:
    flat = [dict(_leaves(row)) for row in rows]
    names = dict.fromkeys(name for row in flat for name in row)
    return {name or "value": _column([row.get(name) for row in flat]) for name in names}


def long_form(content: Mapping[str, Any]) -> dict[str, Any]:
    """A row for each value. Text has a column of its own, so that the numbers stay numbers."""
    leaves = list(_leaves(content))
    columns = {
        "name": [name for name, _ in leaves],
        "value": np.array([value if _is_number(value) else math.nan for _, value in leaves], float),
    }
    texts = ["" if _is_number(value) else _text(value) for _, value in leaves]
    return columns | ({"text": texts} if any(texts) else {})


def tables_of(content: Mapping[str, Any], own: Mapping[str, Columns] | None = None) -> dict[str, Columns]:
    """After a result's `own` tables: one for each list or dictionary of records, and for each matrix.

    Series of equal length stand side by side as "rows". All that is left goes into the table "summary".
    """
    tables, rest = dict(own or {}), dict[str, Any]()
    _gather(content, "", tables, rest)
    summary = long_form(rest)
    if not summary["name"] and tables:
        return tables
    return {**(own or {}), "summary": summary, **tables}


def _gather(
    content: Mapping[str, Any], prefix: str, tables: dict[str, Columns], rest: dict[str, Any]
) -> None:
    series: dict[int, dict[str, Any]] = {}
    for key, value in content.items():
        name = f"{prefix}{key}"
        if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "fiub":
            series.setdefault(len(value), {})[str(key)] = value
        elif name not in tables and name != "summary" and (table := _table(value)):
            tables[name] = table
        elif isinstance(value, Mapping):
            _gather(value, f"{name}.", tables, rest)
        else:
            rest[name] = value
    for columns in series.values():
        tables["rows" if "rows" not in tables else f"rows of {prefix}{next(iter(columns))}"] = columns


def _is_record(value: Any) -> bool:
    """Not a result within a result, which has series or tables of its own."""
    if not isinstance(value, Mapping):
        return False
    return not any(
        isinstance(item, np.ndarray) or (_is_list(item) and len(item) > _LONGEST_IN_A_ROW)
        for item in value.values()
    )


def _table(value: Any) -> Columns:
    """Empty unless the value has rows."""
    if isinstance(value, Mapping):
        items = list(value.values())
        if all(map(_is_record, items)) or all(isinstance(i, list | tuple) and len(i) == 2 for i in items):
            return _labelled("name", list(map(str, value)), _records(items))
        return {}
    if not _is_list(value):
        return {}
    if all(isinstance(item, Mapping) for item in value):
        return _records(value)
    if not all(map(_is_list, value)):
        return {}
    if all(isinstance(row, Mapping) for rows in value for row in rows):
        numbers = np.array([number for number, rows in enumerate(value, 1) for _ in rows])
        return _labelled("number", numbers, _records(row for rows in value for row in rows))
    return _records(value)


def _labelled(heading: str, labels: Any, records: Columns) -> Columns:
    while heading in records:
        heading = f"_{heading}"
    return {heading: labels, **records} if records else {}
