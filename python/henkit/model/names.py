"""Names of parameters and results, and patterns that select many."""

import fnmatch
from collections.abc import Mapping
from typing import Any

from henkit import _core
from henkit.errors import InputError, UnknownName, suggestion

_SUGGESTED_AMONG = 2000


def _is_pattern(text: str) -> bool:
    return any(mark in text for mark in "*?[")


def _text(name: Any) -> str:
    if not isinstance(name, str) or name.encode(errors="replace").decode() != name:
        raise UnknownName(f"a name is text such as 'H1.supply', not {name!r:.60}")
    return name


def unknown(model: _core.Model, name: str, parameters: bool = False) -> UnknownName:
    """The error for a name that is not there, or is no parameter."""
    item, _, key = name.rpartition(".")
    if model.slot(name) >= 0:
        if key.startswith("fraction"):
            return UnknownName("cannot be set: the last branch takes what the others leave", name)
        return UnknownName("is a result and cannot be set", name)
    if key.startswith("jaeschke") and (objection := model.objection(item)):
        return UnknownName(f"the split has no Jäschke temperatures: {objection}", name)
    names = model.names("")
    related = [other for other in names if other.startswith((f"{item}.", f"{name}."))]
    related = (related or [other for other in names if other.endswith(f".{key}")] or names)[:_SUGGESTED_AMONG]
    if parameters:
        related = [other for other in related if model.is_parameter(model.slot(other))]
    cause = "matches no" if _is_pattern(name) else "the network has no such"
    return UnknownName(
        f"{cause} {'parameter' if parameters else 'parameter or result'}{suggestion(name, related)}", name
    )


def slot_of(model: _core.Model, name: str, parameter: bool = False) -> int:
    slot = model.slot(_text(name))
    if slot < 0 or (parameter and not model.is_parameter(slot)):
        raise unknown(model, name, parameter)
    return slot


def matching(model: _core.Model, pattern: str, parameters: bool = False) -> list[str]:
    """A name, or the names that a glob pattern selects, in the order of the file."""
    if model.slot(_text(pattern)) >= 0 or not _is_pattern(pattern):
        slot_of(model, pattern, parameters)
        return [pattern]
    item, dot, key = pattern.rpartition(".")
    literal_key = bool(dot) and not _is_pattern(key) and "]" not in key
    names = model.names(key if literal_key else "")
    if not (literal_key and item == "*"):
        names = [name for name in names if fnmatch.fnmatchcase(name, pattern)]
    if parameters:
        names = [name for name in names if model.is_parameter(model.slot(name))]
    if not names:
        raise unknown(model, pattern, parameters)
    return names


def expanded(model: _core.Model, values: Mapping[str, Any]) -> dict[str, Any]:
    """With each pattern replaced by its parameters. Later entries win."""
    return {
        name: value for pattern, value in values.items() for name in matching(model, pattern, parameters=True)
    }


def as_mapping(values: Any, place: str) -> dict[str, Any]:
    if type(values) is dict:
        return values
    if not hasattr(values, "items"):
        raise InputError(
            f"must map names to values, such as {{'H1.supply': 95.0}}, not {values!r:.60}", place
        )
    return dict(values.items())
