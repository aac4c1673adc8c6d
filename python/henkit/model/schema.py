"""From plain dictionaries to typed tables, with errors in the words of the file."""

import re
import reprlib
from collections.abc import Mapping
from typing import Any, NoReturn

import msgspec
from msgspec import inspect as types

from henkit.common.text import listing
from henkit.errors import InputError, suggestion
from henkit.model.parts import FORMAT, HEAT, MASS, SYNONYMS, Document, MassDocument

_SURROGATE = re.compile("[\ud800-\udfff]")


def plain(value: Any) -> Any:
    """Records, mappings and NumPy values as built-in ones."""

    def convert(other: Any) -> Any:
        if isinstance(other, Mapping):
            return dict(other)
        if hasattr(other, "tolist"):
            return other.tolist()
        raise InputError(f"{reprlib.repr(other)} is no number, text, list or table")

    try:
        return msgspec.to_builtins(value, enc_hook=convert)
    except (TypeError, RecursionError) as error:
        raise InputError(f"is not made of numbers, text, lists and tables: {error}") from None


def typed(content: Any) -> Document | MassDocument:
    if not isinstance(content, dict):
        raise InputError(f"must be a table of streams and units, not {reprlib.repr(content)}")
    version = content.get("format", FORMAT)
    if type(version) is not int or version < 1:
        raise InputError(f"must be {FORMAT}, not {version!r}", "format")
    if version > FORMAT:
        raise InputError(
            f"{version} is newer than this henkit, which reads format {FORMAT}; upgrade henkit", "format"
        )
    if _SURROGATE.search(str(content.get("name"))):
        raise InputError("is not valid Unicode", "name")
    kind = _kind_of(content)
    if isinstance(units := content.get("regenerators"), dict):
        content = content | {
            "regenerators": {name: _in_mass_words(name, unit) for name, unit in units.items()}
        }
    if isinstance(content.get("disturbances"), dict):
        content = content | {"disturbances": _dotted(content["disturbances"], "disturbances")}
    if isinstance(content.get("periods"), list | tuple):
        content = content | {"periods": [_dotted(period, "periods") for period in content["periods"]]}
    try:
        return msgspec.convert(content, kind)
    except (msgspec.ValidationError, OverflowError, UnicodeError) as error:
        _explain(content, types.type_info(kind), "")
        raise InputError(str(error)) from None


def _kind_of(content: dict[str, Any]) -> type[Document | MassDocument]:
    heat, mass = (
        [t for t in own.tables if t in content and t not in other.tables]
        for own, other in ((HEAT, MASS), (MASS, HEAT))
    )
    if heat and mass:
        raise InputError(
            f"a file is a heat network or a mass network, but this has tables of both: {listing(heat)} "
            f"for heat, and {listing(mass)} for mass",
            mass[0],
        )
    return MassDocument if mass else Document


def _in_mass_words(name: str, unit: Any) -> Any:
    if not isinstance(unit, dict):
        return unit
    for other, own in SYNONYMS.items():
        if other in unit and own in unit:
            raise InputError(f"is given twice, also as '{other}'", f"regenerators.{name}.{own}")
    return {SYNONYMS.get(key, key): value for key, value in unit.items()}


def _dotted(table: Any, place: str) -> Any:
    """TOML reads an unquoted `H1.supply` as a table H1 with the key supply."""
    if not isinstance(table, dict):
        return table
    flat = {}
    for name, value in table.items():
        entries = (
            {f"{name}.{key}": inner for key, inner in value.items()}
            if isinstance(value, dict)
            else {name: value}
        )
        for key, entry in entries.items():
            if key in flat:
                raise InputError("is given twice", f"{place}.{key}")
            flat[key] = entry
    return flat


def _wanted(kind: types.Type) -> str:
    match kind:
        case types.FloatType(gt=0):
            return "a finite number above 0"
        case types.FloatType(ge=0):
            return "a finite number, 0 or more" if kind.le else "0 or more"
        case types.FloatType():
            return "a finite number" if kind.le else "a number"
        case types.IntType():
            return f"a whole number from {kind.ge} to {kind.le:,}"
        case types.LiteralType():
            return "one of " + ", ".join(f"'{value}'" for value in kind.values)
        case types.UnionType():
            return " or ".join(
                _wanted(option) for option in kind.types if not isinstance(option, types.NoneType)
            )
        case types.TupleType(item_types=(types.StrType(), _)):
            return 'two names, such as ["H1", "C1"]'
        case types.TupleType():
            return "two numbers, [low, high]"
        case types.VarTupleType():
            return "a list"
        case types.BoolType():
            return "true or false"
        case types.StrType():
            return "text in quotes"
    return "a table"


def _fits(value: Any, kind: types.Type) -> bool:
    match kind:
        case types.FloatType() | types.IntType():
            if type(value) not in ((int, float) if isinstance(kind, types.FloatType) else (int,)):
                return False
            limits = ((kind.ge, value.__ge__), (kind.gt, value.__gt__), (kind.le, value.__le__))
            huge = isinstance(value, int) and abs(value) > 1e308
            return not huge and all(limit is None or holds(type(value)(limit)) for limit, holds in limits)
        case types.LiteralType():
            return isinstance(value, str) and value in kind.values
        case types.UnionType():
            return any(_fits(value, option) for option in kind.types)
        case types.TupleType():
            return (
                isinstance(value, list | tuple)
                and len(value) == 2
                and all(_fits(v, kind.item_types[0]) for v in value)
            )
        case types.VarTupleType():
            return isinstance(value, list | tuple)
        case types.BoolType():
            return isinstance(value, bool)
        case types.StrType():
            return isinstance(value, str) and not _SURROGATE.search(value)
        case types.NoneType():
            return value is None
    return isinstance(value, dict) and all(_fits(key, types.StrType()) for key in value)


def _explain(value: Any, kind: types.Type, place: str) -> None:
    """Raises for the first thing that does not fit. The converter's own message names no table."""

    def inside(key: str) -> str:
        return f"{place}.{key}" if place else key

    def refuse(cause: str, where: str = place) -> NoReturn:
        raise InputError(cause, where) from None

    if not _fits(value, kind):
        refuse(f"must be {_wanted(kind)}, not {reprlib.repr(value)}")
    match kind:
        case types.UnionType():
            _explain(value, next(option for option in kind.types if _fits(value, option)), place)
        case types.VarTupleType():
            for index, item in enumerate(value):
                _explain(item, kind.item_type, f"{place}[{index + 1}]")
        case types.DictType():
            for key, item in value.items():
                _explain(item, kind.value_type, inside(key))
        case types.StructType():
            fields = {field.name: field for field in kind.fields}
            for key, item in value.items():
                if key not in fields:
                    refuse(
                        "unknown key" + (suggestion(key, fields) or f"; the keys are {listing(fields)}"),
                        inside(key),
                    )
                _explain(item, fields[key].type, inside(key))
            for key, field in fields.items():
                if field.required and key not in value:
                    refuse(f"the key '{key}' is missing")
