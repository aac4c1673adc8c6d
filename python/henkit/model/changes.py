"""Applies `{"E1.ua": 70.0}` to the tables of a file."""

import contextlib
import fnmatch
import math
from collections.abc import Mapping
from typing import Any

from henkit import _core
from henkit.errors import InputError, UnknownName, suggestion
from henkit.model import names
from henkit.model.parts import CostLaw, Design, Film, Words
from henkit.model.schema import Content

_FILMS = ("hot_film", "cold_film")


def apply_changes(
    content: dict[str, Any], words: Words, model: _core.Model, changes: Mapping[str, Any]
) -> None:
    shares: dict[str, dict[int, Any]] = {}
    for pattern, value in changes.items():
        if entry := _nested(content, words, str(pattern)):
            _set(*entry, value)
            continue
        if _set_in_films(content, words, str(pattern), value):
            continue
        for name in _selected(content, words, model, pattern):
            item, _, key = name.rpartition(".")
            table = _table_of(content, words, item)
            entry_keys = content[table][item] if table else content.setdefault("design", {})
            if key.startswith("fraction") and key != "fractions":
                shares.setdefault(item, {})[int(key.removeprefix("fraction")) - 1] = _number(value, name)
            elif key in ("target_low", "target_high"):
                if not isinstance(entry_keys.get("target"), list | tuple):
                    raise InputError("needs a target that is a band", name)
                low, high = entry_keys["target"]
                entry_keys["target"] = (value, high) if key == "target_low" else (low, value)
            elif key in _FILMS and isinstance(value, dict) and isinstance(entry_keys.get(key), dict):
                entry_keys[key] = {"flow": entry_keys[key].get("flow")} | value  # The reference stays.
            else:
                _set(entry_keys, key.replace("duty", words.duty), value)
    for item, given in shares.items():
        _set_fractions(content["splits"][item], given, item)


def check_references(before: Content, after: Content) -> None:
    """A film's reference would change its meaning if its stream went from an mcp to a mass flow, or back."""
    if before.document.format == 1:
        return
    for name, unit in before.document.exchangers.items():
        for side, key in enumerate(_FILMS):
            old, new = getattr(unit, key), getattr(after.document.exchangers[name], key)
            kept = old and new and old.flow == new.flow
            if kept and _core.has_mass_flow(before.model, name, side) != _core.has_mass_flow(
                after.model, name, side
            ):
                raise InputError(
                    "is in the terms that its stream had, an mcp or a mass flow; change or remove it too",
                    f"exchangers.{name}.{key}.flow",
                )


def _set(entry: dict[str, Any], key: str, value: Any) -> None:
    if value is None:
        entry.pop(key, None)
    else:
        entry[key] = value


def _set_in_films(content: dict[str, Any], words: Words, name: str, value: Any) -> bool:
    """For a name such as `E1.hot_film.share`. A pattern selects among the films that there are."""
    owner, _, key = name.rpartition(".")
    item, _, film = owner.rpartition(".")
    if film not in _FILMS or _table_of(content, words, owner):
        return False
    if key not in Film.__struct_fields__:
        raise InputError("unknown key" + suggestion(key, Film.__struct_fields__), name)
    exchangers = content.get("exchangers", {})
    if item in exchangers:
        chosen = [exchangers[item]]
    else:
        chosen = [keys for own, keys in exchangers.items() if film in keys and fnmatch.fnmatchcase(own, item)]
    if not chosen:
        raise UnknownName(f"matches no exchanger with a {film}", name)
    for keys in chosen:
        if not isinstance(keys.get(film, {}), dict):
            raise InputError(f"must be a table, not {keys[film]!r:.60}", owner)
        keys[film] = dict(keys.get(film, {}))  # One table may have been given to several.
        _set(keys[film], key, value)
    return True


def _nested(content: dict[str, Any], words: Words, name: str) -> tuple[dict[str, Any], str] | None:
    """Makes room for `utilities.steam`, `utilities.steam.price` or `design.exchanger_cost.area`."""
    *path, key = name.split(".")
    if not path or _table_of(content, words, ".".join(path)):
        return None
    cost_law = path in (["design", "exchanger_cost"], ["design", "utility_exchanger_cost"])
    if cost_law and key not in CostLaw.__struct_fields__:
        raise InputError("unknown key" + suggestion(key, CostLaw.__struct_fields__), name)
    if not cost_law and not (path[0] == "utilities" and len(path) <= 2):
        return None
    for part in path:
        content = content.setdefault(part, {})
        if not isinstance(content, dict):
            raise InputError(f"must be a table, not {content!r:.60}", ".".join(path))
    return content, key


def _table_of(content: Mapping[str, Any], words: Words, item: str) -> str | None:
    return next((table for table in words.tables if item in content.get(table, ())), None)


def _selected(content: Mapping[str, Any], words: Words, model: _core.Model, pattern: str) -> list[str]:
    """Any key of a table can be changed, also those that are no numbers."""
    item, _, key = str(pattern).rpartition(".")
    if table := _table_of(content, words, item):
        if key in words.tables[table].__struct_fields__ or (table == "splits" and model.slot(pattern) >= 0):
            return [pattern]
    elif item == "design":
        if key not in Design.__struct_fields__:
            raise InputError("unknown key" + suggestion(key, Design.__struct_fields__), pattern)
        return [pattern]
    try:
        return names.matching(model, pattern, parameters=True)
    except UnknownName:
        owners = (
            content.get(table, ()) for table, part in words.tables.items() if key in part.__struct_fields__
        )
        if found := [
            f"{name}.{key}" for owner in owners for name in owner if fnmatch.fnmatchcase(name, item)
        ]:
            return found
        raise


def _number(value: Any, name: str) -> float:
    if isinstance(value, str):  # It may be in per cent.
        with contextlib.suppress(InputError):
            (value,) = _core.checked("Split", {"branches": [], "fractions": [value]}, "")["fractions"]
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
