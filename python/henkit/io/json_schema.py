"""The JSON Schema of henkit's files, for editors. It is made from the records that the loaders fill."""

import math
from dataclasses import MISSING, fields
from typing import Any, get_args

from msgspec import NODEFAULT
from msgspec import inspect as types

from henkit.fehe.parts import Controller
from henkit.fehe.records import Record, Rule
from henkit.fehe.train import PARTS, Train
from henkit.model.checks import HEAT_DESIGN, MASS_DESIGN
from henkit.model.exchanger import Arrangement
from henkit.model.parts import FORMAT, HEAT, MASS, SYNONYMS, Document, MassDocument

_Schema = dict[str, Any]

# By key, or by record and key where a key has several meanings.
_MEANINGS = {
    "format": "The version of the file format.",
    "name": "A title.",
    "hot": "The streams that give up heat, by name.",
    "cold": "The streams that take up heat, by name.",
    "rich": "The streams that give up solute, by name.",
    "lean": "The solvents, by name.",
    "exchangers": "The exchangers or columns by name; in a feed-effluent train, a list of effectivenesses.",
    "coolers": "The coolers, by name.",
    "heaters": "The heaters, by name.",
    "regenerators": "The units that take solute out of a stream, by name.",
    "splits": "The splits, by name.",
    "utilities": "The heating and cooling media, by name.",
    "design": "The settings of a design problem.",
    "disturbances": 'The range of each parameter, as offsets from its value: "H1.supply" = [-10, 10].',
    "periods": 'The conditions that a design must serve: a weight, and values such as "H2.mcp" = 1.8.',
    "supply": "The temperature or composition at the inlet.",
    "target": "That at the outlet: a number, a band [low, high], or absent for a free outlet.",
    "mcp": "Mass flow times heat capacity; inf if the stream condenses or boils.",
    "flow": "The flow. A design chooses that of a lean stream.",
    "path": "The units from supply to outlet. The streams of a design problem have none.",
    "htc": "The film coefficient, for the areas of a design.",
    "approach": "Its own contribution to the minimum approach of a design.",
    "Stream.duty": "The latent heat of a stream that condenses or boils: all that its units can draw.",
    "slope": "The rich composition in equilibrium with the lean composition x is slope * x + intercept.",
    "intercept": "Of the equilibrium line.",
    "equilibrium": "Other equilibrium lines, by the name of a rich stream.",
    "LeanStream.price": "For a design: the price of a unit of flow; 1 if absent.",
    "max_flow": "For a design: the largest flow.",
    "ua": "The heat transfer coefficient times the area.",
    "arrangement": "How the two sides flow.",
    "shells": "The shells in series, for shell_and_tube.",
    "stages": "Equilibrium stages, which may be fractional. Give this or kya.",
    "kya": "The size of a packed column. Give this or stages.",
    "bypass": "The side with a valve that optimal operation and control may move.",
    **{f"{side}_bypass": f"The share of the {side} flow that passes by." for side in HEAT.sides + MASS.sides},
    "value": "The worth of a unit of its duty or load, by which splits are balanced.",
    "area": "For the record; it does not enter the rating.",
    "height": "Of the packing, for the record; it does not enter the rating.",
    "residence_time": "For responses in time.",
    "cells": "For responses in time: the cells along the unit.",
    "duty": "The present duty.",
    "load": "The solute that it takes out at present.",
    "max_duty": "The largest duty.",
    "max_load": "The largest load.",
    "price": "Of a unit of duty or load. A cooler or heater without one has that of its utility, or 1.",
    "utility": "The name of its medium, whose temperature limits the duty; with ua, as an exchanger would.",
    "branches": "A list of paths, which may be empty or hold splits. They mix again.",
    "fractions": "One for each branch, with a sum of 1; equal if absent.",
    "side": "hot for the medium of a heater, cold for that of a cooler.",
    "Utility.target": "Its outlet temperature; its supply if absent.",
    "min_approach": "The least difference at either end of a unit; for mass, in lean composition.",
    "Design.stages": "Of the superstructure; if absent, the number of streams on the side that has more.",
    "Design.splits": "Whether streams may be split.",
    "lmtd": "The mean temperature difference by which areas are priced.",
    "exchanger_cost": "The cost of an exchanger of area A: fixed + area * A ^ exponent.",
    "utility_exchanger_cost": "The same for coolers and heaters; exchanger_cost if absent.",
    "fixed": "The cost of a unit, whatever its area.",
    "CostLaw.area": "The factor on A ^ exponent.",
    "exponent": "Of the area.",
    "annual_factor": "Turns the cost of the units into a cost a year.",
    "max_hot_utility": "The largest sum of the heaters' duties.",
    "forbidden": "Pairs of streams, or of a stream and a utility, that must not meet.",
    "required": "Pairs that must meet.",
    "stage_cost": "The cost of a tray.",
    "height_cost": "The cost of a unit of packed height.",
    "kya_per_height": "The kya of a unit of packed height; 1 if absent.",
}
# What the kernel checks, and the records therefore do not.
_UNLIMITED = ("mcp", "flow", "ua", "kya", "stages", "max_duty", "max_load", "max_flow", "max_hot_utility")
_AMOUNTS = ("duty", "load", *_UNLIMITED)
_SHARES = ("fractions", *(f"{side}_bypass" for side in HEAT.sides + MASS.sides))
_ARRANGEMENTS = (*get_args(Arrangement), "crossflow_hot_mixed", "crossflow_cold_mixed")
# The standard's default, but not Tombi's.
_OPEN = {"additionalProperties": True}


def _table(properties: _Schema, required: list[str]) -> _Schema:
    needs = {"required": required} if required else {}
    return {"type": "object", "properties": properties, **needs, "additionalProperties": False}


def _or_infinite(number: _Schema, spellings: str = r"\+?") -> _Schema:
    """JSON has no infinity, so there it is text. Taplo hands TOML's to the schema as null."""
    return number | {"type": ["number", "string", "null"], "pattern": f"^{spellings}inf$"}


def _number(kind: types.FloatType | types.IntType, key: str) -> _Schema:
    limits = {"minimum": kind.ge, "exclusiveMinimum": kind.gt, "maximum": kind.le}
    found: _Schema = {"type": "integer" if isinstance(kind, types.IntType) else "number"}
    found |= {word: limit for word, limit in limits.items() if limit is not None and abs(limit) < 1e300}
    if isinstance(kind, types.IntType):
        return found
    found |= {"minimum": 0} if key in _AMOUNTS + _SHARES else {}
    found |= {"maximum": 1} if key in _SHARES else {"exclusiveMinimum": 0} if key == "slope" else {}
    return _or_infinite(found) if key in _UNLIMITED else found


class _Networks:
    def __init__(self) -> None:
        self.definitions: dict[str, _Schema] = {}

    def keys_of(self, record: types.StructType) -> _Schema:
        found = {}
        for field in record.fields:
            meaning = _MEANINGS.get(f"{record.cls.__name__}.{field.name}") or _MEANINGS[field.name]
            found[field.name] = {"description": meaning, **self._value(field.type, field.name)}
            if field.default not in (NODEFAULT, None, math.inf, (), ""):
                found[field.name]["default"] = field.default
        return found | {other: found[own] for other, own in SYNONYMS.items() if own in found}

    def _value(self, kind: types.Type, key: str) -> _Schema:
        match kind:
            case types.FloatType() | types.IntType():
                return _number(kind, key)
            case types.LiteralType():
                return {"enum": list(kind.values)}
            case types.BoolType():
                return {"type": "boolean"}
            case types.StrType():
                return {"enum": list(_ARRANGEMENTS)} if key == "arrangement" else {"type": "string"}
            case types.UnionType():
                options = [self._value(own, key) for own in kind.types if not isinstance(own, types.NoneType)]
                return {"anyOf": options} if options[1:] else options[0]
            case types.TupleType():
                item = self._value(kind.item_types[0], key)
                item = _or_infinite(item, "[+-]?") if key == "target" else item
                return {"type": "array", "items": item, "minItems": 2, "maxItems": 2}
            case types.VarTupleType():
                return {"type": "array", "items": self._value(kind.item_type, key)}
            case types.DictType():
                entry = self._value(kind.value_type, key)
                entry = _or_infinite(entry, "[+-]?") if key == "periods" else entry
                if key in ("disturbances", "periods"):  # TOML reads an unquoted H1.supply as a table
                    entry = {"anyOf": [entry, {"type": "object", "additionalProperties": entry}]}
                return {"type": "object", "additionalProperties": entry}
            case types.StructType():
                required = [field.name for field in kind.fields if field.required]
                self.definitions[kind.cls.__name__] = _table(self.keys_of(kind), required)
                return {"allOf": [{"$ref": f"#/definitions/{kind.cls.__name__}"}]}
        raise TypeError(f"{key} has a type that no file holds: {kind}")


def _rule(rule: Rule) -> _Schema:
    found: _Schema = {"type": "number"}
    found |= {} if rule.holds(-0.5) else {"minimum": 0}
    found |= {} if rule.holds(2.0) else {"maximum": 1 if rule.holds(0.5) else 0}
    found = _or_infinite(found) if rule.holds(math.inf) else found
    if rule.depth == 2:
        found = {"anyOf": [found, {"type": "array", "items": found}]}
    if rule.depth:
        found = {"type": "array", "items": found, "maxItems": rule.most}
    return {"description": f"{'Each is' if rule.depth else 'Must be'} {rule.wanted}.", **found}


def _train_table(record: type[Record]) -> _Schema:
    others = {
        "name": {"type": "string"},
        "arrangement": {"enum": list(get_args(Arrangement))},
        "shells": {"type": "integer", "minimum": 1},
    }
    if record is Train:
        others |= {table: _train_table(part) for table, part in PARTS.items()}
        others["controllers"] = {"type": "object", "additionalProperties": _train_table(Controller)}
    keys = {
        own.name: _rule(record._rules[own.name]) if own.name in record._rules else others[own.name]
        for own in fields(record)
    }
    required = [own.name for own in fields(record) if own.default is MISSING]
    return {"description": (record.__doc__ or "").partition("\n")[0], **_table(keys, required)}


def _kind(keys: _Schema, foreign_settings: tuple[str, ...] = ()) -> _Schema:
    """What the top of the schema leaves open: the tables that go together, and the kind of `exchangers`."""
    own = {"exchangers": keys["exchangers"]}
    if foreign_settings:
        own["design"] = {"propertyNames": {"not": {"enum": list(foreign_settings)}}, **_OPEN}
    return {"propertyNames": {"enum": list(dict.fromkeys(["format", *keys]))}, "properties": own, **_OPEN}


def _has_any(tables: tuple[str, ...]) -> _Schema:
    return {"anyOf": [{"required": [table], **_OPEN} for table in tables]}


def json_schema() -> _Schema:
    """For networks, design problems and feed-effluent trains. Draft 7 is the one that most editors know."""
    networks = _Networks()
    documents: Any = types.multi_type_info([Document, MassDocument])
    heat, mass = map(networks.keys_of, documents)
    train = _train_table(Train)["properties"]
    kinds = [heat["exchangers"], mass["exchangers"], train["exchangers"]]
    # Editors complete keys from here, and not from behind an "if".
    keys = heat | mass | {key: own for key, own in train.items() if key not in heat}
    keys["format"] = {"description": _MEANINGS["format"], "enum": [FORMAT]}
    keys["exchangers"] = {"description": _MEANINGS["exchangers"], "anyOf": kinds}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": f"A henkit file of format {FORMAT}",
        **_table(keys, []),
        "if": _has_any(HEAT.sides),
        "then": _kind(heat, MASS_DESIGN),
        "else": {
            "if": _has_any(MASS.sides),
            "then": _kind(mass, HEAT_DESIGN),
            "else": _kind(train),
        },
        "definitions": networks.definitions,
    }
