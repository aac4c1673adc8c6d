"""The settings that come with a stream table: its minimum approach and its cost laws."""

import re
from collections.abc import Sequence
from typing import Any

from henkit.io.cells import tidy
from henkit.io.streams.headings import COSTS
from henkit.io.streams.layout import Setting
from henkit.io.streams.sections import Section
from henkit.io.streams.values import Values
from henkit.io.units import scaled

_FOR_UTILITIES = re.compile(r"heat(er|ing)|cool(er|ing)|utilit|furnace", re.IGNORECASE)
_SQUARE_FOOT = 0.3048**2
_Law = dict[str, float]


def design_of(
    sections: Sequence[Section], settings: Sequence[Setting], values: Values, notes: list[str]
) -> dict[str, Any]:
    single: dict[str, float] = {}
    for setting in settings:
        value = values.setting(setting)
        if single.setdefault(setting.role, value) != value:
            cause = f"contradicts the value {single[setting.role]:g} given before"
            raise setting.sheet.error(cause, setting.row, setting.position, setting.label)
    for section in sections:
        for row in section.rows if "min_approach" in section.columns else ():
            found, column = values.number(section, row, "min_approach"), section.columns["min_approach"]
            if found is not None and single.setdefault("min_approach", found) != found:
                cause = (
                    "differs from the other minimum approach; head each stream's own share 'dT contribution'"
                )
                raise section.sheet.error(cause, row.number, column.position, column.heading)
    laws: dict[str, list[_Law]] = {}
    if stated := {role: single.pop(role) for role in COSTS if role in single}:
        laws["exchanger_cost"] = [_in_metres(stated, {setting.role: setting.unit for setting in settings})]
    for section in sections:
        for row in section.rows if section.header.holds_costs else ():
            law = {role: cost for role in COSTS if (cost := values.number(section, row, role)) is not None}
            for_utilities = _FOR_UTILITIES.search(" ".join(map(tidy, row.cells)))
            units = {role: column.unit for role, column in section.columns.items()}
            key = "utility_exchanger_cost" if for_utilities else "exchanger_cost"
            laws.setdefault(key, []).append(_in_metres(law, units))
    if any("area" not in law or law != some[0] for some in laws.values() for law in some):
        notes.append(
            "The cost laws are not taken: a design has one for exchangers and one for heaters and coolers, "
            "each with a cost of area."
        )
        return dict(single)
    return single | {key: some[0] for key, some in laws.items()}


def _in_metres(law: _Law, units: dict[str, str]) -> _Law:
    law = {"fixed": 0.0, "exponent": 1.0} | law
    for role in law.keys() & {"fixed", "area"}:
        unit = units.get(role, "").lower()
        thousands = 1e3 if re.match(r"[(\[]?k ?([$€£]|usd|eur)", unit) else 1
        feet = _SQUARE_FOOT ** -min(law["exponent"], 100) if role == "area" and "ft" in unit else 1
        law[role] = scaled(law[role], thousands * feet)
    return law
