"""The numbers of a stream table, in kW, kW/K, kW/(m² K), and °C or K."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from henkit.common.text import listing
from henkit.errors import InputError
from henkit.io.cells import Cell, Numbers, Row, how_to_give, is_missing, split_unit, tidy, without_currency
from henkit.io.streams.columns import Column
from henkit.io.streams.headings import DIMENSIONS, LONGEST, NUMERIC, fits
from henkit.io.streams.layout import Setting
from henkit.io.streams.options import Options
from henkit.io.streams.sections import Section
from henkit.io.units import (
    ABSOLUTE_ZERO,
    ENERGY_PRICE,
    HOURS_A_YEAR,
    POWER,
    SPECIFIC_ENERGY,
    Unit,
    scaled,
    unit_of,
)

_TEMPERATURES, _DIFFERENCES = ("supply", "target"), ("approach", "min_approach")
_END = r"([-+\N{MINUS SIGN}]?\d+(?:[.,]\d+)?) ?((?:[°º]|deg)? ?[CFK])?"
_RANGE = re.compile(rf"{_END} ?(?:[-\N{{EN DASH}}\N{{EM DASH}}/→…~]|->|to|\.\.\.?) ?{_END}")
_OURS = {
    "mcp": "kW/K",
    "duty": "kW",
    "latent": "kW",
    "flow": "kg/s",
    "specific_heat": "kJ/(kg K)",
    "htc": "kW/(m² K)",
    "price": "$/(kW y)",
    "approach": "K",
    "min_approach": "K",
}


class TakenColumn(NamedTuple):
    """A column, or a single cell, and what it was taken for."""

    place: str
    heading: str
    meaning: str
    """Such as "supply" or "mcp"; empty if the column is not used."""
    unit: str
    """As the table gives it; empty if it gives none."""
    converted_to: str
    """Empty if the numbers are taken as they stand."""


class Values:
    def __init__(self, sections: Sequence[Section], settings: Sequence[Setting], options: Options) -> None:
        self._sections, self._settings, self._options = sections, settings, options
        self._numbers = Numbers(self._cells, sections[0].sheet.delimiter, options.decimal)
        self._units = {
            (id(section), role): self._column_unit(section, column)
            for section in sections
            for role, column in section.columns.items()
            if role in DIMENSIONS
        }
        self._seen: dict[tuple[int, str], dict[Unit, bool]] = {}
        self._stated: list[TakenColumn] = []
        self._by_the_hour = False
        scales = [unit for section in sections for unit in self._scales(section)]
        self._scale = next((unit for unit in scales if unit.scale), None)
        self._one_scale = len({unit.scale for unit in scales} - {""}) < 2
        self._kelvin = all(unit.scale in ("k", "") for unit in scales)

        stated = (unit_of(split_unit(setting.value)[1] or setting.unit) for setting in settings)
        self._british = next((u for u in (*self._units.values(), *stated) if u and u.british), None)

    def _cells(self) -> Iterator[Cell]:
        for section in self._sections:
            columns = [column for role, column in section.columns.items() if role in NUMERIC]
            yield from (_parts(row.at(c.position), c.role)[0] for row in section.rows for c in columns)
        yield from (_parts(setting.value, setting.role)[0] for setting in self._settings)

    def _column_unit(self, section: Section, column: Column) -> Unit | None:
        """From the user, the headings or the title."""
        text = self._options.units.get(column.role, column.unit)
        if text and not fits(column.role, text):
            example = _OURS.get(column.role, "degC").replace("²", "2").replace(" ", "-").replace("$", "USD")
            raise section.sheet.error(
                f"{text!r:.60} is no known unit of the {column.role}; give the unit "
                f"({how_to_give('units', re.sub('[()]', '', example), column.role)}), "
                f"or leave the column out (--set table.columns.{column.role}=none)",
                section.header.row.number,
                column.position,
                column.heading,
            )
        if not text and column.role not in _DIFFERENCES:
            # The title of a 300 MW plant says nothing of its table.
            title = re.sub(r"(?<![\w^])\d[\d.,]* ?[^\s°]+", "", section.title)
            words = {word.strip("()[].:") for word in re.split(r"[\s,;]", title)}
            stated = {word for word in words if len(word) > 1 and fits(column.role, word)}
            text = stated.pop() if len(stated) == 1 else ""
        return unit_of(text)

    def _cell_unit(self, section: Section, row: Row, column: Column) -> str:
        """After the number, or in a column of units next to it."""
        own, beside = _parts(row.at(column.position), column.role)[1], row.at(column.position + 1)
        if isinstance(beside, str) and beside and fits(column.role, beside):
            headings = [c.words for c in section.header.columns if c.position == column.position + 1]
            if headings in ([], ["unit"], ["units"], ["uom"]):
                return own or beside
        return own

    def _scales(self, section: Section) -> Iterator[Unit]:
        for role in _TEMPERATURES:
            if column := section.columns.get(role):
                own = dict.fromkeys(self._cell_unit(section, row, column) for row in section.rows)
                found = (unit_of(text) if text else self._units[id(section), role] for text in own)
                yield from (unit for unit in found if unit)

    def number(self, section: Section, row: Row, role: str) -> float | None:
        """None for an empty cell, or if there is no such column."""
        column = section.columns.get(role)
        if column is None or is_missing(cell := row.at(column.position)):
            return None
        if role == "approach" and tidy(cell).lower() == "global":
            return None
        try:
            text = self._cell_unit(section, row, column)
            if text and role in DIMENSIONS and not fits(role, text):
                raise InputError(f"{row.at(column.position)!r:.60} is not a number in a known unit")
            value = self._numbers.read(_parts(cell, role)[0])
            if role not in DIMENSIONS:
                return _checked(value, role)
            unit = (unit_of(text) if text else self._units[id(section), role]) or self._implied(role)
            converted = self._converted(value, unit, role)
        except InputError as error:
            raise section.sheet.error(error.cause, row.number, column.position, column.heading) from None
        if unit:
            self._saw(section, role, unit, converted != value)
        return converted

    def _with_unit(self, section: Section, row: Row, role: str) -> tuple[float, str]:
        """Of a column that is read only for a row with a latent heat."""
        column = section.columns[role]
        cell, text = split_unit(row.at(column.position))
        last_word = re.split(r"[ ,]+", column.heading)[-1]
        value = self._numbers.read(cell)
        if not math.isfinite(value):
            raise InputError(f"must be a finite number, not {value}")
        return value, text or column.unit or (last_word if unit_of(last_word) else "")

    def _saw(self, section: Section, role: str, unit: Unit, converted: bool) -> None:
        seen = self._seen.setdefault((id(section), role), {})
        seen[unit] = seen.get(unit, False) or converted

    def saturation(self, section: Section, row: Row) -> float | None:
        """The temperature of a row's change of phase."""
        column = section.columns.get("saturation")
        if column is None or is_missing(row.at(column.position)):
            return None
        try:
            value, text = self._with_unit(section, row, "saturation")
            if text and not fits("supply", text):
                raise InputError(f"{text!r:.60} is no known unit of temperature")
            unit = unit_of(text) or self._implied("supply")
            if unit and unit.scale and self._scale is None:
                raise InputError(f"is in {unit.text}, so the supply and the target need their unit too")
            converted = self._converted(value, unit, "supply")
        except InputError as error:
            raise section.sheet.error(error.cause, row.number, column.position, column.heading) from None
        if unit:
            self._saw(section, "saturation", unit, converted != value)
        return converted

    def latent_heat(self, section: Section, row: Row) -> tuple[float, float | None]:
        """That of the whole stream, and the mass flow if the table gives it for a kilogram."""
        column = section.columns["latent"]
        try:
            value, text = self._with_unit(section, row, "latent")
            unit = unit_of(text)
            if unit is None or unit.dimension not in (POWER, SPECIFIC_ENERGY):
                raise InputError(
                    "is this latent heat that of the stream or of a kilogram? Give its unit in the heading, "
                    "such as (kW) or (kJ/kg)"
                )
        except InputError as error:
            raise section.sheet.error(error.cause, row.number, column.position, column.heading) from None
        self._saw(section, "latent", unit, unit.size != 1 or unit.dimension != POWER)
        if unit.dimension == POWER:
            return scaled(value, unit.size), None
        flow = self.number(section, row, "flow")
        if flow is None:
            cause = f"is a latent heat in {unit.text}, so the row needs a mass flow"
            raise section.sheet.error(cause, row.number, column.position, column.heading)
        return scaled(value, unit.size * flow), flow

    def end_of_range(self, section: Section, row: Row) -> float | None:
        """The second temperature of a supply such as 15-25, whose `number` is the first."""
        position = section.columns["supply"].position
        ends = _ends(row.at(position))
        if ends is None:
            return None
        cells = [*row.cells[:position], ends[1], *row.cells[position + 1 :]]
        return self.number(section, Row(row.number, cells), "supply")

    def refuse_bare(self, section: Section, row: Row, role: str) -> None:
        """Next to a duty in MW, an mCp without a unit may be in kW/K or in MW/K; and the reverse."""
        column, other = section.columns.get(role), "duty" if role == "mcp" else "mcp"
        beside = self._units.get((id(section), other))
        if not column or self._units[id(section), role] or self._cell_unit(section, row, column):
            return
        if beside and beside.size != 1:
            raise section.sheet.error(
                f"has no unit, while the {other} is in {beside.text}; give it in the heading, or as "
                + how_to_give("units", _OURS[role], role),
                row.number,
                column.position,
                column.heading,
            )

    def _implied(self, role: str) -> Unit | None:
        """Of a column that gives none."""
        if role in (*_TEMPERATURES, *_DIFFERENCES):
            if not self._one_scale:
                raise InputError("has no unit, and the other temperatures have several; give its unit")
            if self._scale is None and (other := self._british):
                raise InputError(
                    f"has no unit, while other values are in {other.text}; give it in the heading, or as "
                    + how_to_give("units", "degF", "supply")
                )
            return self._scale
        if self._scale and self._scale.size != 1 and role in ("mcp", "duty", "flow", "specific_heat", "htc"):
            raise InputError(
                f"has no unit, while the temperatures are in {self._scale.text}; "
                "give it in the heading, or as "
                + how_to_give("units", _OURS[role].replace("(m² K)", "m2-K").replace("(kg K)", "kg-K"), role)
            )
        return None

    def _converted(self, value: float, unit: Unit | None, role: str) -> float:
        _checked(value, role)
        if role in _TEMPERATURES and not (unit and unit.scale) and value < ABSOLUTE_ZERO:
            raise InputError(f"{value:g} is below absolute zero")
        if unit is None:
            return value
        if role in _TEMPERATURES:
            if unit.scale and unit.temperature(value, kelvin=True) < 0:
                raise InputError(f"{value:g} {unit.text} is below absolute zero")
            return unit.temperature(value, self._kelvin)
        if unit.dimension != ENERGY_PRICE:
            return scaled(value, unit.size)
        self._by_the_hour |= not unit.yearly
        hours = HOURS_A_YEAR if unit.yearly else self._options.hours or HOURS_A_YEAR
        return scaled(value, unit.size * 3600 * hours)

    def setting(self, setting: Setting) -> float:
        cell, text = _parts(setting.value, setting.role)
        text, is_approach = text or setting.unit, setting.role == "min_approach"
        try:
            if is_approach and text and not fits(setting.role, text):
                raise InputError(f"{text!r:.60} is no known unit of temperature")
            value = converted = _checked(self._numbers.read(cell), setting.role)
            if is_approach:
                unit = unit_of(text) or self._implied(setting.role)
                converted, text = self._converted(value, unit, setting.role), unit.text if unit else ""
        except InputError as error:
            raise setting.sheet.error(error.cause, setting.row, setting.position, setting.label) from None
        place = setting.sheet.place(setting.row, setting.position)
        self._stated.append(TakenColumn(place, setting.label, setting.role, text, "K" * (converted != value)))
        return converted

    def taken(self) -> Iterator[TakenColumn]:
        """Once all the numbers are read."""
        for section in self._sections:
            used = [*section.columns.values(), *section.sides]
            headed = {column.position: column for column in (*section.header.columns, *used)}
            for position, column in sorted(headed.items()):
                roles = [other.role for other in used if other.position == position]
                seen = self._seen.get((id(section), column.role), {})
                ours = _OURS.get(column.role, "K" if self._kelvin else "°C")
                yield TakenColumn(
                    section.sheet.place(section.header.row.number, position),
                    column.heading,
                    " and ".join(roles),
                    ", ".join(unit.text for unit in seen)
                    or (tidy(column.unit) if column.role in NUMERIC else ""),
                    ours if any(seen.values()) else "",
                )
        yield from self._stated

    def notes(self) -> Iterator[str]:
        bare = {
            role: _OURS.get(role, "°C or K")
            for section in self._sections
            for role, column in section.columns.items()
            if role in DIMENSIONS
            and (id(section), role) not in self._seen
            and any(not is_missing(row.at(column.position)) for row in section.rows)
            and not column.unit
        }
        by_unit: dict[str, list[str]] = {}
        for role, unit in bare.items():
            by_unit.setdefault(unit, []).append(role)
        if by_unit:
            taken = "; ".join(f"{listing(roles)} in {unit}" for unit, roles in by_unit.items())
            yield f"Taken for want of a unit: {taken}."
        if self._numbers.mark == ",":
            yield "The decimal mark is a comma."
        if self._by_the_hour:
            hours = self._options.hours
            hint = "" if hours else f" (to change it: {how_to_give('hours', '8000').replace(chr(39), '')})"
            yield f"Prices of energy count for {hours or HOURS_A_YEAR:,g} hours a year{hint}."


def _ends(cell: Cell) -> tuple[str, str] | None:
    """Of a range of temperatures, each with its unit."""
    found = _RANGE.fullmatch(cell) if isinstance(cell, str) and len(cell) < LONGEST else None
    if not found:
        return None
    first, first_unit, second, unit = found.groups("")
    return f"{first} {first_unit or unit}".strip(), f"{second} {unit or first_unit}".strip()


def _parts(cell: Cell, role: str) -> tuple[Cell, str]:
    if role == "supply" and (ends := _ends(cell)):
        cell = ends[0]
    return split_unit(without_currency(cell) if role in ("price", "fixed", "area") else cell)


def _checked(value: float, role: str) -> float:
    if math.isnan(value) or (math.isinf(value) and role != "mcp"):
        raise InputError(f"must be a finite number, not {value}")
    if value < 0 and role not in (*_TEMPERATURES, "duty", "price"):
        raise InputError(f"must be 0 or more, not {value:g}")
    return value
