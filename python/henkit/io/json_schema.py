"""The JSON Schema of henkit's files, for editors. It is made from the kernel's tables of keys."""

import math
import sys
from typing import Any

from henkit import _core

_Schema = dict[str, Any]
_Facts = dict[str, Any]
"""Of a key or of a type, as cpp/include/henkit/format/keys.hpp has them."""

_WITH_UNIT = r"^ *[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?( +\S|[^\d .,eE])"
# The standard's default, but not Tombi's.
_OPEN = {"additionalProperties": True}


def _number(ranges: list[tuple[float, float]], has_unit: bool) -> _Schema:
    """The range is that from the lowest to the highest value."""
    low, high = ranges[0][0], ranges[-1][1]
    found: _Schema = {"type": "number"}
    if low == math.ulp(0):
        found["exclusiveMinimum"] = 0
    elif low > -sys.float_info.max:
        found["minimum"] = low
    if high < sys.float_info.max:
        found["maximum"] = high
    if high == math.inf:
        # JSON has no infinity, so there it is text. Taplo hands TOML's to the schema as null.
        found["type"] = ["number", "string", "null"]
        found["pattern"] = "^[+-]?inf$" if low == -math.inf else r"^\+?inf$"
    if has_unit:
        found["type"] = found["type"] if high == math.inf else ["number", "string"]
        found["pattern"] = "|".join(filter(None, [found.get("pattern"), _WITH_UNIT]))
    return found


def _has_any(keys: list[str]) -> _Schema:
    return {"anyOf": [{"required": [key], **_OPEN} for key in keys]}


def _rules(keys: dict[str, _Facts]) -> _Schema:
    """Which keys must be there, and which go together."""
    required = [name for name, key in keys.items() if key["required"] and not key["unless"]]
    either = [_has_any([name, *key["unless"]]) for name, key in keys.items() if key["unless"]]
    company: dict[str, _Schema] = {}
    for name, key in keys.items():
        if key["needs"]:
            company[name] = _has_any(key["needs"]) | _OPEN
        if key["excludes"]:
            company[name] = company.get(name, _OPEN) | {"not": _has_any(key["excludes"])}
    rules = {"required": required, "allOf": either, "dependencies": company}
    return {word: rule for word, rule in rules.items() if rule}


class _Writer:
    def __init__(self) -> None:
        self.definitions: dict[str, _Schema] = {}

    def properties(self, record: str) -> _Schema:
        found = {}
        for name, key in _core.keys_of(record).items():
            found[name] = {"description": key["meaning"], **self._value(key["type"])}
            if key["default"] not in (None, math.inf, (), {}, ""):
                found[name]["default"] = key["default"]
            if key["synonym"]:
                found[key["synonym"]] = found[name]
        return found

    def _value(self, kind: _Facts) -> _Schema:
        inner = [self._value(own) for own in kind["inner"]]
        match kind["kind"]:
            case "flag":
                return {"type": "boolean"}
            case "text":
                return {"enum": kind["options"]} if kind["options"] else {"type": "string"}
            case "number":
                return _number(kind["ranges"], kind["has_unit"])
            case "whole":
                return {"type": "integer", "minimum": 1, "maximum": int(kind["ranges"][0][1])}
            case "list":
                return {"type": "array", "items": inner[0]} | (
                    {"maxItems": kind["most"]} if kind["most"] else {}
                )
            case "pair":
                items = inner[0] if inner[0] == inner[1] else inner
                return {"type": "array", "items": items, "minItems": 2, "maxItems": 2}
            case "either":
                return {"anyOf": inner}
            case "named":
                return {"type": "object", "additionalProperties": inner[0]}
            case "parameters":  # TOML reads an unquoted H1.supply as a table
                entry = {"anyOf": [inner[0], {"type": "object", "additionalProperties": inner[0]}]}
                return {"type": "object", "additionalProperties": entry}
        record = kind["record"]
        self.definitions[record] = _table(self.properties(record)) | _rules(_core.keys_of(record))
        return {"allOf": [{"$ref": f"#/definitions/{record}"}]}


def _table(properties: _Schema) -> _Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


def _kind(keys: _Schema, medium: str = "") -> _Schema:
    """What the top of the schema leaves open: the tables that go together, and those that differ."""
    own = {name: keys[name] for name in ("format", "exchangers")}
    if medium:
        foreign = [name for name, key in _core.keys_of("Design").items() if key["only"] not in ("", medium)]
        own["design"] = {"propertyNames": {"not": {"enum": foreign}}, **_OPEN}
    return {"propertyNames": {"enum": list(keys)}, "properties": own, **_OPEN}


def json_schema() -> _Schema:
    """For networks, design problems and feed-effluent trains. Draft 7 is the one that most editors know."""
    writer = _Writer()
    heat, mass, train = map(writer.properties, ("Document", "MassDocument", "Train"))
    # Editors complete keys from here, and not from behind an "if".
    keys = heat | {name: own for name, own in (mass | train).items() if name not in heat}
    keys["exchangers"] = {
        "description": "The exchangers or columns by name; in a train, a list of effectivenesses.",
        "anyOf": [kind["exchangers"] for kind in (heat, mass, train)],
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A henkit file",
        **_table(keys),
        "if": _has_any(["hot", "cold"]),
        "then": _kind(heat, "heat"),
        "else": {"if": _has_any(["rich", "lean"]), "then": _kind(mass, "mass"), "else": _kind(train)},
        "definitions": writer.definitions,
    }
