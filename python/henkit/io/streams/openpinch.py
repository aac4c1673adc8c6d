"""OpenPinch's JSON, laid out as two tables."""

import reprlib
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from henkit.errors import InputError, suggestion
from henkit.io.cells import Cell, Origin, Row, is_missing, tidy
from henkit.io.streams.cases import MAX_CASES
from henkit.io.streams.columns import CHOSEN, MAX_COLUMNS, Column, Header
from henkit.io.streams.headings import Kind, kind_of
from henkit.io.streams.layout import MAX_ROWS
from henkit.io.streams.options import Options
from henkit.io.streams.sections import Section

# With the unit of a bare number.
_KEYS = {
    "name": ("name", ""),
    "type": ("side", ""),
    "t_supply": ("supply", "degC"),
    "t_target": ("target", "degC"),
    "heat_flow": ("duty", "kW"),
    "heat_capacity_flowrate": ("mcp", "kW/K"),
    "dt_cont": ("approach", "K"),
    "htc": ("htc", "kW/m2/K"),
    "price": ("price", "$/MWh"),
    "active": ("active", ""),
}
_LISTS = ("streams", "utilities")
_OF_THE_WHOLE = ("segments", "t_supply", "t_target", "heat_flow", "heat_capacity_flowrate")


class _List(Origin):
    def __init__(self, name: str, keys: list[str]) -> None:
        super().__init__()
        self.name, self._keys = name, keys

    def place(self, row: int, column: int | None = None) -> str:
        return self.name + (f"[{row}]" if row else "") + ("" if column is None else f".{self._keys[column]}")

    def error(self, cause: str, row: int, column: int | None = None, heading: str = "") -> InputError:
        return InputError(cause, self.place(row, column))


def is_openpinch(content: Any) -> bool:
    return isinstance(content, dict) and isinstance(content.get("streams"), list)


def _cell(value: Any, place: str) -> Cell:
    unit = None
    if isinstance(value, dict) and "value" in value:
        value, unit = value["value"], value.get("unit", value.get("units"))
    if isinstance(value, dict | list):
        raise InputError(f"must be a single value, perhaps with its unit, not {reprlib.repr(value)}", place)
    if value is None or is_missing(value := value.strip() if isinstance(value, str) else value):
        return ""
    if isinstance(value, float) and not unit:
        return value
    return f"{value} {str(unit or '').replace('delta_', '')}".strip()


def _option(content: dict[str, Any], *endings: str) -> Any:
    """Releases differ in how the names begin."""
    options = content.get("options")
    found = options.items() if isinstance(options, dict) else ()
    return next((value for key, value in found if key.upper().endswith(endings)), None)


def _by_period(value: Any) -> list[Any] | None:
    """Of {"values": [...], "unit": ...}, each in the form of a single value."""
    if not isinstance(value, dict) or not isinstance(value.get("values"), list):
        return None
    return [value | {"value": own} for own in value["values"]]


def _periods(content: dict[str, Any]) -> dict[str, float]:
    """Their names and weights. Empty if no value is given by period."""
    entries = (entry for name in _LISTS if isinstance(content.get(name), list) for entry in content[name])
    values = (value for entry in entries if isinstance(entry, dict) for value in entry.values())
    count = max((len(_by_period(value) or ()) for value in values), default=0)
    if count < 2:
        return {}
    if count > MAX_CASES:
        raise InputError(f"has more than the limit of {MAX_CASES:,} periods")
    names = _option(content, "PERIOD_IDS") or list(range(1, count + 1))
    weights = _option(content, "PERIOD_WEIGHTS") or 1.0
    weights = weights if isinstance(weights, list) else [weights]
    weights = weights * count if len(weights) == 1 else weights
    if not isinstance(names, list) or {len(names), len({str(n).casefold() for n in names})} != {count}:
        raise InputError(f"must name each of the {count} periods once", "options.PROBLEM_PERIOD_IDS")
    if len(weights) != count or not all(type(weight) in (int, float) for weight in weights):
        raise InputError(f"must be one number or {count}", "options.PROBLEM_PERIOD_WEIGHTS")
    return dict(zip(map(str, names), weights, strict=True))


def _in_period(entry: dict[str, Any], period: int, count: int, place: str) -> dict[str, Any]:
    found = dict(entry)
    for key, value in entry.items():
        if key in _KEYS and (values := _by_period(value)) is not None:
            if len(values) not in (1, count):
                raise InputError(f"has {len(values)} values for {count} periods", f"{place}.{key}")
            found[key] = values[period % len(values)]
    return found


def _with_segments(name: str, entries: list[dict[str, Any]]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each entry with its number. A stream in segments comes once for each, and they may change its keys."""
    for number, entry in enumerate(entries, 1):
        segments = entry.get("segments") if name == "streams" else None
        if not segments:
            yield number, entry
            continue
        if not isinstance(segments, list) or not all(isinstance(segment, dict) for segment in segments):
            cause = f"must be a list of objects, not {reprlib.repr(segments)}"
            raise InputError(cause, f"{name}[{number}].segments")
        shared = {key: value for key, value in entry.items() if key not in _OF_THE_WHOLE}
        for segment in segments:
            yield (
                number,
                shared | {key: own for key, own in segment.items() if key != "name" and own is not None},
            )


def _section(
    name: str, entries: Any, defaults: dict[str, Any], periods: list[str], options: Options
) -> Section:
    """It has a row for each entry in each period."""
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f"must be a list of objects, not {reprlib.repr(entries)}", name)
    numbered = list(islice(_with_segments(name, entries), MAX_ROWS + 1))
    entries = [entry for _, entry in numbered]
    keys = list(
        dict.fromkeys([*(key for entry in entries for key in entry), "t_supply", "t_target", *defaults])
    )
    if len(entries) * len(periods) > MAX_ROWS or len(keys) > MAX_COLUMNS // 10:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} entries or {MAX_COLUMNS // 10} keys", name)
    if name == "streams" and not {"heat_flow", "heat_capacity_flowrate"} & {*keys}:
        keys.append("heat_flow")
    sheet = _List(name, [*keys, "period"])
    meanings = [_KEYS.get(key, ("", "")) for key in keys]
    columns = [Column(i, tidy(keys[i]), role, unit=unit) for i, (role, unit) in enumerate(meanings)]
    used = {c.role: c for c in columns if c.role and options.columns.get(c.role, "") is not None}
    section = Section(sheet, Header(Row(0, []), columns, 0), columns=used)
    if periods != [""]:
        used["case"] = Column(len(keys), "values", "case", CHOSEN)
    section.sides = [used.pop("side")] if "side" in used else []
    for number, entry in numbered:
        for key in entry:
            if key in ("segments", "profile") and entry[key]:
                raise InputError(
                    "is not read; give each segment an entry of its own", f"{name}[{number}].{key}"
                )
            if key.lower() in _KEYS and key not in _KEYS:
                raise InputError("unknown key" + suggestion(key, _KEYS), f"{name}[{number}].{key}")
        for period, label in enumerate(periods):
            own = _in_period(entry, period, len(periods), sheet.place(number))
            cells = {
                key: _cell(own.get(key), sheet.place(number, i)) if key in _KEYS else ""
                for i, key in enumerate(keys)
            }
            cells |= {key: _cell(value, "options") for key, value in defaults.items() if cells[key] == ""}
            if name == "utilities":
                _order_ends(cells, own)
            section.rows.append(Row(number, [*cells.values(), label]))
            section.groups.append(Kind("", name == "utilities"))
    return section


def _order_ends(cells: dict[str, Cell], entry: dict[str, Any]) -> None:
    """The two temperatures of a utility may come in either order."""
    supply, target = (entry.get(key) for key in ("t_supply", "t_target"))
    if isinstance(supply, dict) and isinstance(target, dict) and supply.get("unit") == target.get("unit"):
        supply, target = supply.get("value"), target.get("value")
    kind = kind_of(cells.get("type", ""))
    numbers = isinstance(supply, int | float) and isinstance(target, int | float)
    if numbers and kind and kind.side == ("hot" if supply < target else "cold"):  # type: ignore[operator]
        cells["t_supply"], cells["t_target"] = cells["t_target"], cells["t_supply"]


def _refuse_multipliers(zone: Any) -> None:
    if isinstance(zone, dict):
        if zone.get("dt_cont_multiplier") not in (None, 1):
            raise InputError(
                "is not read; multiply the streams' dt_cont instead", "zone_tree.dt_cont_multiplier"
            )
        for child in zone["children"] if isinstance(zone.get("children"), list) else ():
            _refuse_multipliers(child)


def sections_of(content: dict[str, Any], options: Options) -> tuple[list[Section], Options, list[float]]:
    """With the options that the file implies, and the weights of its periods."""
    if options.sheet or options.encoding or any(options.columns.values()):
        raise InputError("is JSON, for which a sheet, an encoding or a column cannot be chosen")
    _refuse_multipliers(content.get("zone_tree"))
    approach = _option(content, "DT_CONT", "DTCONT")
    defaults = {} if approach is None else {"dt_cont": approach}
    periods = _periods(content)
    sections = [
        _section(name, content[name], defaults, list(periods) or [""], options)
        for name in _LISTS
        if name == "streams" or content.get(name)
    ]
    if len({str(stream.get("zone")) for stream in content["streams"]}) > 1:
        sections[0].sheet.notes.append("The streams of all zones are taken together.")
    hours = options.hours or _option(content, "ANNUAL_OP_TIME")
    weights = list(periods.values()) if len(set(periods.values())) > 1 else []
    return sections, replace(options, decimal=options.decimal or ".", hours=hours), weights
