"""The keywords of `load` that supply what a file lacks."""

from collections.abc import Mapping
from typing import Any

from henkit.errors import InputError, suggestion
from henkit.model import schema
from henkit.model.names import as_mapping
from henkit.model.parts import Design

_WHOLE = ("name", "disturbances", "periods")
STREAM_OPTIONS = (
    "sheet",
    "decimal",
    "encoding",
    "columns",
    "units",
    "sides",
    "hours",
    "case",
    "segments",
    "flows",
)
SCENARIO_OPTIONS = ("sheet", "decimal", "encoding", "convert", "dates", "zone", "gaps", "good", "every")


def supplied(content: Mapping[str, Any], keywords: Mapping[str, Any]) -> dict[str, Any]:
    """The tables of a file with the keywords' values, which replace the file's own but for `htc`."""
    content = dict(content)
    given = {key: schema.plain(value) for key, value in keywords.items() if value is not None}
    htc = given.pop("htc", None)
    for key, value in given.items():
        if key in _WHOLE:
            content[key] = value
        elif key == "design" or key in Design.__struct_fields__:
            settings = as_mapping(value, key) if key == "design" else {key: value}
            content["design"] = content.get("design", {}) | settings
        elif key == "utilities":
            known = content.get(key, {})
            content[key] = known | {
                name: known.get(name, {}) | as_mapping(utility, f"utilities.{name}")
                for name, utility in as_mapping(value, key).items()
            }
        elif key in STREAM_OPTIONS:
            raise InputError("is for stream tables, and this file is none", key)
        else:
            names = (*_WHOLE, *STREAM_OPTIONS, *Design.__struct_fields__, "design", "utilities", "htc")
            raise InputError("unknown keyword" + suggestion(key, names), key)
    for table in content.keys() & {"hot", "cold", "utilities"} if htc is not None else ():
        content[table] = {name: {"htc": htc} | entry for name, entry in content[table].items()}
    return content
