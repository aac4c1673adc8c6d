"""From the rows of a table to entries: each stream or utility as its row gives it, in our units."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from henkit.common.text import listing, number
from henkit.errors import InputError
from henkit.io.cells import UNCALCULATED, Cell, Row, how_to_give, is_missing, split_unit, text_of, tidy
from henkit.io.streams.columns import lacking
from henkit.io.streams.headings import UTILITY_NAME, Kind, compact, kind_of
from henkit.io.streams.sections import Section
from henkit.io.streams.values import Values
from henkit.io.units import scaled

AGREEMENT = 0.005
"""The share by which a duty may differ from what the mCp gives."""
_YES_OR_NO = {"true": True, "yes": True, "y": True, "x": True, "1": True, "on": True}
_YES_OR_NO |= {"false": False, "no": False, "n": False, "0": False, "off": False}
_ZERO = re.compile(r"[+-]?(0+[.,]?0*|[.,]0+)")
_NOT_HEAT = re.compile(r"electri|\bpower\b", re.IGNORECASE)


class Notes:
    """What was assumed, each with the streams or rows that it concerns."""

    def __init__(self) -> None:
        self._names: dict[str, dict[str, None]] = {}

    def add(self, what: str, name: str) -> None:
        self._names.setdefault(what, {})[name] = None

    def forget(self, names: set[str]) -> None:
        """Of streams that have become part of another."""
        for what, concerned in self._names.items():
            self._names[what] = {name: None for name in concerned if name not in names}

    def __iter__(self) -> Iterator[str]:
        return (f"{what}: {listing(names)}." for what, names in self._names.items() if names)


@dataclass
class Entry:
    """One row, in our units."""

    section: Section
    row: Row
    name: str
    side: str
    utility: bool
    supply: float
    target: float
    mcp: float | None
    duty: float | None
    """With the sign that the table gives it."""
    extras: dict[str, float]
    ranged: bool = False
    """Its temperatures stand in one cell, as in 15-25, so their order says nothing of its side."""
    flow: float | None = None
    """The mass flow, where the mCp or the latent heat follows from it."""
    specific_heat: float | None = None

    @property
    def direction(self) -> str:
        if self.ranged or self.supply == self.target:
            return ""
        return "hot" if self.supply > self.target else "cold"

    def error(self, cause: str, role: str = "") -> InputError:
        return _error(self.section, self.row, cause, role)

    def text(self, role: str) -> str:
        """The number in a column, as it is written."""
        return text_of(split_unit(_cell(self.section, self.row, role))[0])

    def label(self, role: str) -> str:
        return _label(self.section, self.row, role)


def _error(section: Section, row: Row, cause: str, role: str = "") -> InputError:
    column = section.sides[0] if role == "side" and section.sides else section.columns.get(role)
    if column is None:
        return section.sheet.error(cause, row.number)
    return section.sheet.error(cause, row.number, column.position, column.heading)


def _cell(section: Section, row: Row, role: str) -> Cell:
    return row.at(section.columns[role].position) if role in section.columns else ""


def _label(section: Section, row: Row, role: str) -> str:
    cell = _cell(section, row, role)
    if cell == UNCALCULATED:
        raise _error(
            section, row, "is a formula whose value was not saved; open the workbook and save it", role
        )
    return tidy(cell)


def _kind(section: Section, row: Row, group: Kind) -> Kind:
    side, utility = "", None
    for column in section.sides:
        if is_missing(cell := row.at(column.position)):
            continue
        kind = kind_of(cell)
        if kind is None or (side and kind.side and kind.side != side):
            cause = (
                "contradicts another column" if kind else "is none of hot, cold, hot utility and cold utility"
            )
            raise section.sheet.error(f"{cell!r:.60} {cause}", row.number, column.position, column.heading)
        side, utility = side or kind.side, kind.utility if utility is None else utility
    return Kind(side or group.side, group.utility if utility is None else utility)


def _is_nought(cell: Cell) -> bool:
    """Empty, zero, or what a formula gives for empty cells."""
    return is_missing(cell) or cell == "#DIV/0!" or bool(_ZERO.fullmatch(text_of(split_unit(cell)[0])))


def _holds_no_heat(section: Section, row: Row, name: str) -> bool:
    """A spare row of a template, or a utility such as electricity. Ice at 0 °C is neither."""
    ends = [_cell(section, row, role) for role in ("supply", "target")]
    flows = [_cell(section, row, role) for role in ("mcp", "duty", "flow", "latent")]
    if not all(map(_is_nought, ends + flows)):
        return False
    types = [tidy(row.at(column.position)) for column in section.sides]
    if any(map(_NOT_HEAT.search, (name, *types))):
        return True
    is_utility = UTILITY_NAME.fullmatch(compact(name)) or any((kind_of(t) or Kind()).utility for t in types)
    if is_utility or not _is_nought(_cell(section, row, "price")):
        return False
    return all(map(is_missing, ends)) or not name or not all(map(is_missing, flows))


def _with_latent_heat(entry: Entry, values: Values, notes: Notes) -> list[Entry]:
    """The row's segments: up to its change of phase, that change, and beyond it."""
    section, row, name = entry.section, entry.row, entry.name or "this stream"
    cell = _cell(section, row, "latent")
    if entry.utility or _is_nought(cell) or _YES_OR_NO.get(text_of(cell).lower()) is False:
        return [entry]
    if entry.supply == entry.target and entry.duty:
        return [entry]
    at = entry.supply if entry.supply == entry.target else values.saturation(section, row)
    if at is None:
        raise entry.error(
            f"at which temperature does {name} take up or give off this latent heat? Give it in a column "
            "'Phase change temperature', or give the heat a row of its own, with that temperature as supply "
            f"and target, or leave the column out ({how_to_give('columns', 'none', 'latent')})",
            "latent",
        )
    if (at - entry.supply) * (at - entry.target) > 0:
        raise entry.error(f"is not between the supply and the target of {name}", "saturation")
    heat, flow = values.latent_heat(section, row)
    entry = replace(entry, flow=entry.flow or flow)
    change = replace(entry, supply=at, target=at, mcp=None, duty=heat, side=entry.side or entry.direction)
    if entry.supply == entry.target:
        return [change]
    if entry.mcp is None:
        raise entry.error(
            f"does the duty of {name} include this latent heat? Give its mCp, or a row for each segment",
            "latent",
        )
    sensible = entry.mcp * abs(entry.supply - entry.target)
    if entry.duty and not any(
        math.isclose(abs(entry.duty), total, rel_tol=AGREEMENT) for total in (sensible, sensible + abs(heat))
    ):
        raise entry.error(
            f"the duty of {name} is neither the {number(sensible)} kW of its mCp, "
            f"nor that and the latent heat of {number(abs(heat))} kW",
            "duty",
        )
    before, after = replace(entry, target=at, duty=None), replace(entry, supply=at, duty=None)
    if at not in (entry.supply, entry.target):
        notes.add("One mCp is taken on both sides of the change of phase", section.sheet.place(row.number))
    change.duty = abs(heat)
    return [part for part in (before, change, after) if part is change or part.supply != part.target]


def _entry(section: Section, row: Row, name: str, group: Kind, values: Values, notes: Notes) -> Entry:
    def read(role: str) -> float | None:
        return values.number(section, row, role)

    side, utility = _kind(section, row, group)
    supply, target, price = read("supply"), read("target"), read("price")
    known = UTILITY_NAME.fullmatch(compact(name))
    if utility is None and (kind_of(name) or Kind()).utility:
        utility = True
    duty = None if utility else read("duty")
    # At a change of phase a spreadsheet has anything for the mCp, such as #DIV/0!.
    needs_mcp = not utility and not (duty and supply == target)
    mcp = read("mcp") if needs_mcp else None
    flow = specific_heat = None
    if needs_mcp and "specific_heat" in section.columns:
        flow, specific_heat = read("flow"), read("specific_heat")
        mcp = None if flow is None or specific_heat is None else scaled(flow, specific_heat)
    if utility is None:
        without_flow = not duty and (not mcp or math.isinf(mcp))
        utility = bool((without_flow and (price or known)) or (price and known) or not section.has_flows)
        if utility and section.has_flows:
            notes.add("Taken as utilities", name or section.sheet.place(row.number))
        elif known and not utility:
            notes.add("Taken as process streams, since they have a flow and no price", name)
    if supply is None:
        raise _error(section, row, "the supply temperature is missing", "supply")
    other_end = values.end_of_range(section, row)
    if other_end is not None:
        if not utility or target is not None:
            raise _error(section, row, "is a range; give the supply and the target a column each", "supply")
        target = other_end
    if target is None and not utility and section.columns["supply"].rank != 3:
        if "target" not in section.columns:
            raise lacking("target", section.header, section.sheet)
        raise _error(
            section, row, "the target is missing; it equals the supply at a change of phase", "target"
        )
    target = supply if target is None else target
    ranged = other_end is not None
    if utility and not side and known and (supply == target or ranged):
        side = "hot" if known["hot"] else "cold"
    extras = {"htc": read("htc") or None, "approach": read("approach"), "price": price if utility else None}
    given = {key: value for key, value in extras.items() if value is not None}
    return Entry(
        section, row, name, side, utility, supply, target, mcp, duty, given, ranged, flow, specific_heat
    )


def _entries(section: Section, values: Values, notes: Notes) -> Iterator[Entry]:
    for row, group in zip(section.rows, section.groups, strict=True):
        name, active = _label(section, row, "name"), _label(section, row, "active").lower()
        name, place = "" if is_missing(name) and len(name) < 2 else name, section.sheet.place(row.number)
        if active and active not in _YES_OR_NO:
            raise _error(section, row, f"must be yes or no, not {active!r:.60}", "active")
        if not _YES_OR_NO.get(active, True):
            notes.add("Left out as not active", name or place)
            continue
        if _holds_no_heat(section, row, name):
            notes.add("Rows not used, with no temperature and no heat", place + f" ({name})" * bool(name))
            continue
        entry = _entry(section, row, name, group, values, notes)
        both = entry.side == "both"
        for side in ("hot", "cold") if both else ():
            ends = sorted((entry.supply, entry.target), reverse=side == "hot")
            named = f"{entry.name} ({side})" if entry.name else ""
            yield replace(entry, name=named, side=side, supply=ends[0], target=ends[1])
        if not both:
            yield from _with_latent_heat(entry, values, notes)


def _is_shifted_copy(copies: Sequence[Entry], originals: Sequence[Entry]) -> bool:
    """The same streams, the hot ones moved down and the cold ones up, as for a problem table."""

    def is_shifted(copy: Entry, original: Entry) -> bool:
        shift = copy.supply - original.supply
        return (
            (copy.mcp, copy.duty) == (original.mcp, original.duty)
            and math.isclose(shift, copy.target - original.target, abs_tol=1e-6)
            and shift * (original.supply - original.target) <= 0
        )

    return (
        len(copies) == len(originals) > 1
        and all(map(is_shifted, copies, originals))
        and any(copy.supply != original.supply for copy, original in zip(copies, originals, strict=True))
    )


def entries_of(sections: Sequence[Section], values: Values, notes: Notes) -> list[Entry]:
    found: list[Entry] = []
    streams: list[Entry] = []
    for section in sections:
        entries = list(_entries(section, values, notes))
        own_streams = [entry for entry in entries if not entry.utility]
        if _is_shifted_copy(own_streams, streams):
            place = section.sheet.place(section.header.row.number, section.header.columns[0].position)
            notes.add("Not used, as it repeats the streams at shifted temperatures", f"the table at {place}")
        else:
            found += entries
            streams += own_streams
    if not streams:
        if not any(section.has_flows for section in sections):
            raise lacking("mcp", sections[0].header, sections[0].sheet)
        raise InputError("has headings but no process streams")
    return found
