"""The tables that a result's `to_dict()` holds, for spreadsheets and data frames."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

Columns: TypeAlias = Mapping[str, Any]
"""Arrays of numbers or flags, and lists of text, of equal length."""


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)


def _is_series(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 1 and value.dtype.kind in "fiub"
    return _is_list(value) and len(value) > 1 and all(item is None or _is_number(item) for item in value)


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

    Series of equal length stand side by side. All that is left goes into the table "summary".
    """
    tables, rest = dict(own or {}), dict[str, Any]()
    lengths = Counter(len(value) for value in content.values() if _is_series(value))
    side_by_side: dict[int, dict[str, Any]] = {}
    for name, value in content.items():
        items = list(value.values()) if isinstance(value, Mapping) else value if _is_list(value) else ()
        if _is_series(value) and (lengths[len(value)] > 1 or isinstance(value, np.ndarray)):
            series = value if isinstance(value, np.ndarray) else _column(value)
            side_by_side.setdefault(len(value), {})[name] = series
        elif name in tables or name == "summary" or not len(items) or _is_series(value):
            rest[name] = value
        elif isinstance(value, Mapping) and all(map(_is_series, items)) and len(set(map(len, items))) == 1:
            tables[name] = _pairs_or_series(value)
        elif all(isinstance(item, Mapping) or _is_list(item) for item in items) and (
            records := _records(items)
        ):
            key = next(key for key in ("name", "key", "_key", "__key") if key not in records)
            tables[name] = ({key: list(map(str, value))} if isinstance(value, Mapping) else {}) | records
        else:
            rest[name] = value
    for columns in side_by_side.values():
        tables["rows" if "rows" not in tables else f"rows of {next(iter(columns))}"] = columns
    summary = long_form(rest)
    if not summary["name"] and tables:
        return tables
    return {**(own or {}), "summary": summary, **tables}


def _pairs_or_series(value: Mapping[str, Any]) -> Columns:
    """Pairs, such as ranges by name, get a row each. Longer series are columns."""
    if len(next(iter(value.values()))) == 2:
        return {"name": list(map(str, value)), **_records(value.values())}
    return {str(key): item if isinstance(item, np.ndarray) else _column(item) for key, item in value.items()}
