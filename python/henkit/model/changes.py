"""Applies `{"E1.ua": 70.0}` to the tables of a file."""

import math
from collections.abc import Mapping
from typing import Any

from henkit import _core
from henkit.errors import InputError, suggestion
from henkit.model import names
from henkit.model.parts import TABLES, Design


def apply_changes(content: dict[str, Any], model: _core.Model, changes: Mapping[str, Any]) -> None:
    shares: dict[str, dict[int, Any]] = {}
    for pattern, value in changes.items():
        for name in _selected(content, model, pattern):
            item, _, key = name.rpartition(".")
            table = _table_of(content, item)
            entry = content[table][item] if table else content.setdefault("design", {})
            if key.startswith("fraction") and key != "fractions":
                shares.setdefault(item, {})[int(key.removeprefix("fraction")) - 1] = _number(value, name)
            elif key in ("target_low", "target_high"):
                if not isinstance(entry.get("target"), list | tuple):
                    raise InputError("needs a target that is a band", name)
                low, high = entry["target"]
                entry["target"] = (value, high) if key == "target_low" else (low, value)
            elif value is None:
                entry.pop(key, None)
            else:
                entry[key] = value
    for item, given in shares.items():
        _set_fractions(content["splits"][item], given, item)


def _table_of(content: Mapping[str, Any], item: str) -> str | None:
    return next((table for table in TABLES if item in content.get(table, ())), None)


def _selected(content: Mapping[str, Any], model: _core.Model, pattern: str) -> list[str]:
    """Any key of a table can be changed, also those that are no numbers."""
    item, _, key = str(pattern).rpartition(".")
    if table := _table_of(content, item):
        if key in TABLES[table].__struct_fields__ or (table == "splits" and model.slot(pattern) >= 0):
            return [pattern]
    elif item == "design":
        if key not in Design.__struct_fields__:
            raise InputError("unknown key" + suggestion(key, Design.__struct_fields__), pattern)
        return [pattern]
    return names.matching(model, pattern, parameters=True)


def _number(value: Any, name: str) -> float:
    if type(value) not in (int, float) or not 0 <= value <= 1:
        raise InputError(f"must be from 0 to 1, not {value!r}", name)
    return float(value)


def _set_fractions(split: dict[str, Any], given: Mapping[int, float], item: str) -> None:
    count = len(split["branches"])
    fractions = [
        given.get(branch, before)
        for branch, before in enumerate(split.get("fractions") or [1 / count] * count)
    ]
    left = max(1 - math.fsum(fractions[:-1]), 0.0)
    if abs(given.get(count - 1, left) - left) > 1e-6:
        raise InputError(
            f"the last branch takes what the others leave, which is {left:.6g}", f"{item}.fraction{count}"
        )
    split["fractions"] = [*fractions[:-1], left]
