"""From the rows of a table to streams and utilities."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from henkit._text import listing, number
from henkit.errors import InputError, suggestion
from henkit.io.cells import UNCALCULATED, Row, is_missing, split_unit, text_of, tidy
from henkit.io.streams.columns import lacking
from henkit.io.streams.headings import MATCHES, UTILITY_NAME, Kind, compact, kind_of
from henkit.io.streams.options import Options
from henkit.io.streams.sections import Section
from henkit.io.streams.values import Values
from henkit.io.units import scaled

_NAME_BYTES = 190
_AGREEMENT, _MOST_ROUNDING = 0.005, 0.05
_ACTIVE = {"true": True, "yes": True, "y": True, "x": True, "1": True, "on": True}
_ACTIVE |= {"false": False, "no": False, "n": False, "0": False, "off": False}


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

    def error(self, cause: str, role: str = "") -> InputError:
        return _error(self.section, self.row, cause, role)

    def text(self, role: str) -> str:
        column = self.section.columns.get(role)
        return text_of(split_unit(self.row.at(column.position))[0]) if column else ""


def _error(section: Section, row: Row, cause: str, role: str = "") -> InputError:
    column = section.sides[0] if role == "side" and section.sides else section.columns.get(role)
    if column is None:
        return section.sheet.error(cause, row.number)
    return section.sheet.error(cause, row.number, column.position, column.heading)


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


def _label(section: Section, row: Row, role: str) -> str:
    cell = row.at(section.columns[role].position) if role in section.columns else ""
    if cell == UNCALCULATED:
        raise _error(
            section, row, "is a formula whose value was not saved; open the workbook and save it", role
        )
    return tidy(cell)


class Streams:
    """The tables `hot`, `cold` and `utilities` of a problem."""

    def __init__(self, sections: Sequence[Section], values: Values, options: Options) -> None:
        self._values, self._options = values, options
        self._noted: dict[str, list[str]] = {}
        self._entries = [entry for section in sections for entry in self._read(section)]
        if all(entry.utility for entry in self._entries):
            if not any(section.has_flows for section in sections):
                raise lacking("mcp", sections[0].header, sections[0].sheet)
            raise InputError("has headings but no process streams")
        self._refuse_second_case()
        self._give_names()
        self._find_sides()
        self.content: dict[str, dict[str, Any]] = {"hot": {}, "cold": {}, "utilities": {}}
        for entry in self._entries:
            if entry.utility:
                self.content["utilities"][entry.name] = self._utility(entry)
            else:
                self.content[entry.side][entry.name] = self._stream(entry)
        self.matches = self._matches()
        self.notes = [f"{what}: {listing(names)}." for what, names in self._noted.items()]

    def _note(self, what: str, name: str) -> None:
        self._noted.setdefault(what, []).append(name)

    def _read(self, section: Section) -> Iterator[Entry]:
        for row, group in zip(section.rows, section.groups, strict=True):
            name, active = _label(section, row, "name"), _label(section, row, "active").lower()
            if active and active not in _ACTIVE:
                raise _error(section, row, f"must be yes or no, not {active!r:.60}", "active")
            if not _ACTIVE.get(active, True):
                self._note("Left out as not active", name or section.sheet.place(row.number))
                continue
            entry = self._entry(section, row, "" if is_missing(name) and len(name) < 2 else name, group)
            both = entry.side == "both"
            for side in ("hot", "cold") if both else ():
                ends = sorted((entry.supply, entry.target), reverse=side == "hot")
                named = f"{entry.name} ({side})" if entry.name else ""
                yield replace(entry, name=named, side=side, supply=ends[0], target=ends[1])
            if not both:
                yield entry

    def _entry(self, section: Section, row: Row, name: str, group: Kind) -> Entry:
        def read(role: str) -> float | None:
            return self._values.number(section, row, role)

        side, utility = _kind(section, row, group)
        supply, target, price = read("supply"), read("target"), read("price")
        known = UTILITY_NAME.fullmatch(compact(name))
        if utility is None and (kind_of(name) or Kind()).utility:
            utility = True
        duty = None if utility else read("duty")
        # At a change of phase a spreadsheet has anything for the mCp, such as #DIV/0!.
        needs_mcp = not utility and not (duty and supply == target)
        mcp = read("mcp") if needs_mcp else None
        if needs_mcp and "flow" in section.columns:
            flow, specific_heat = read("flow"), read("specific_heat")
            mcp = None if flow is None or specific_heat is None else scaled(flow, specific_heat)
        if utility is None:
            without_flow = not duty and (not mcp or math.isinf(mcp))
            utility = bool((without_flow and (price or known)) or (price and known) or not section.has_flows)
            if utility and section.has_flows:
                self._note("Taken as utilities", name or section.sheet.place(row.number))
            elif known and not utility:
                self._note("Taken as process streams, since they have a flow and no price", name)
        if supply is None:
            raise _error(section, row, "the supply temperature is missing", "supply")
        if target is None and not utility and section.columns["supply"].rank != 3:
            if "target" not in section.columns:
                raise lacking("target", section.header, section.sheet)
            raise _error(
                section, row, "the target is missing; it equals the supply at a change of phase", "target"
            )
        target = supply if target is None else target
        if utility and not side and known and supply == target:
            side = "hot" if known["hot"] else "cold"
        extras = {
            "htc": read("htc") or None,
            "approach": read("approach"),
            "price": price if utility else None,
        }
        given = {key: value for key, value in extras.items() if value is not None}
        return Entry(section, row, name, side, utility, supply, target, mcp, duty, given)

    def _refuse_second_case(self) -> None:
        """Hot and cold streams may have a table each, but two cases of one plant must not be added up."""
        first: dict[tuple[str, bool], Entry] = {}
        for entry in self._entries:
            other = first.setdefault((entry.name, entry.supply > entry.target), entry)
            renumbered = entry.name.isdigit() and (other.supply, other.target) != (entry.supply, entry.target)
            if entry.name and not entry.utility and other.section is not entry.section and not renumbered:
                raise entry.error(
                    f"a second table repeats {entry.name!r} "
                    f"from {other.section.sheet.place(other.row.number)}; "
                    "give each case a sheet or a file of its own",
                    "name",
                )

    def _give_names(self) -> None:
        for entry in self._entries:
            if len(entry.name.encode()) > _NAME_BYTES:
                entry.name = entry.name.encode()[:_NAME_BYTES].decode(errors="ignore")
                self._note("Names are cut short", entry.section.sheet.place(entry.row.number))
        taken, used, counts = {entry.name for entry in self._entries}, set[str](), dict[str, int]()
        for entry in self._entries:
            if not entry.name or entry.name in used:
                side = entry.side or _direction(entry)
                letter = side[:1].upper() + ("U" if entry.utility else "" if side else "S")
                stem, end = (f"{entry.name} (", ")") if entry.name else (letter, "")
                name = entry.name
                while not name or name in taken:
                    counts[stem] = counts.get(stem, 1 if entry.name else 0) + 1
                    name = f"{stem}{counts[stem]}{end}"
                what = "Repeated names are numbered" if entry.name else "Streams without a name are called"
                self._note(what, name)
                entry.name = name
                taken.add(name)
            used.add(entry.name)
        for name in self._options.sides.keys() - used:
            raise InputError(f"the table has no such stream{suggestion(str(name), used)}", f"{name}.side")

    def _find_sides(self) -> None:
        for entry in self._entries:
            entry.side = self._options.sides.get(entry.name, entry.side)
            direction = _direction(entry)
            if entry.side and direction not in ("", entry.side):
                raise entry.error(
                    f"{entry.name} is marked {entry.side}, but goes from {entry.text('supply')} "
                    f"to {entry.text('target')}",
                    "side",
                )
            entry.side = entry.side or direction
        ends = [end for entry in self._entries if not entry.utility for end in (entry.supply, entry.target)]
        low, high = min(ends), max(ends)
        for entry in self._entries:
            # It could serve on no other side.
            if entry.utility and not entry.side and not low <= entry.supply <= high:
                entry.side = "hot" if entry.supply > high else "cold"
                self._note(f"Beyond the temperatures of all streams, so {entry.side}", entry.name)
        signed = [entry for entry in self._entries if entry.duty and not entry.utility]
        # Some tables give the heat that a stream takes up, and others the heat that it gives off.
        negative_is_hot = {((entry.duty or 0) < 0) == (entry.side == "hot") for entry in signed if entry.side}
        signs_count = any((entry.duty or 0) < 0 for entry in signed)
        for entry in self._entries:
            if entry.side:
                continue
            has_sign = (
                entry.duty and not entry.utility and (signs_count or entry.text("duty").startswith("+"))
            )
            if not has_sign or len(negative_is_hot) > 1:
                raise entry.error(
                    f"{entry.name} stays at one temperature, so its side is not known: is it hot or cold? "
                    f"Say so in a column Type, with --set '{entry.name}.side=hot', "
                    f"or with sides={{{entry.name!r}: 'hot'}} in Python"
                )
            entry.side = "hot" if ((entry.duty or 0) < 0) == (False not in negative_is_hot) else "cold"
            self._note(f"By the sign of the duty, {entry.side}", entry.name)

    def _matches(self) -> dict[str, list[tuple[str, str]]]:
        """From columns that list the streams which one must not meet, or must."""
        sides = {entry.name: entry.side for entry in self._entries}
        found: dict[str, dict[tuple[str, str], None]] = {}
        for entry, role in product(self._entries, MATCHES):
            text = _label(entry.section, entry.row, role)
            others = [text] if text in sides else [] if is_missing(text) else re.split(" ?[,;] ?", text)
            for other in filter(None, others):
                if sides.get(other, entry.side) == entry.side:
                    cause = f"{other!r:.60} is no stream of the other side"
                    raise entry.error(cause + ("" if other in sides else suggestion(other, sides)), role)
                pair = (entry.name, other) if entry.side == "hot" else (other, entry.name)
                found.setdefault(role, {})[pair] = None
        return {role: list(pairs) for role, pairs in found.items()}

    def _utility(self, entry: Entry) -> dict[str, Any]:
        if "price" not in entry.extras:
            self._note("Utilities without a price, which is 1 unless it is set", entry.name)
        return {"side": entry.side, "supply": entry.supply, "target": entry.target, **entry.extras}

    def _stream(self, entry: Entry) -> dict[str, Any]:
        stream = {"supply": entry.supply, "target": entry.target, **entry.extras}
        span, duty = abs(entry.supply - entry.target), None if entry.duty is None else abs(entry.duty)
        if entry.mcp is None or duty is None:
            given = "duty" if entry.mcp is None else "mcp"
            if entry.text(given):
                self._values.refuse_bare(entry.section, entry.row, given)
        if span == 0:
            if duty is None:
                raise entry.error(f"{entry.name} stays at one temperature, so it needs a duty", "duty")
            return stream | {"mcp": math.inf, "duty": duty}
        if entry.mcp is None:
            if duty is None:
                role = next((role for role in ("mcp", "duty", "flow") if role in entry.section.columns), "")
                if not role:
                    raise lacking("mcp", entry.section.header, entry.section.sheet)
                raise entry.error(f"{entry.name} has no mCp or duty, and is not marked as a utility", role)
            if math.isinf(duty / span):
                raise entry.error("is too large for the change of temperature", "duty")
            return stream | {"mcp": duty / span}
        if math.isinf(entry.mcp):
            raise entry.error("can be infinite only if the target equals the supply", "mcp")
        if duty is not None:
            rounding = min(
                _rounding(entry.text("duty")) + _rounding(entry.text("mcp"), False), _MOST_ROUNDING
            )
            if abs(duty - entry.mcp * span) > (_AGREEMENT + rounding) * max(duty, entry.mcp * span):
                raise entry.error(
                    f"the duty of {entry.name}, {number(duty)} kW, contradicts its mCp: "
                    f"{number(entry.mcp)} kW/K over {number(span)} K is {number(entry.mcp * span)} kW. "
                    "Correct one, or leave a column out "
                    "(--set table.columns.duty=none, or columns={'duty': None} in Python)",
                    "duty",
                )
        return stream | {"mcp": entry.mcp}


def _direction(entry: Entry) -> str:
    return "hot" if entry.supply > entry.target else "cold" if entry.supply < entry.target else ""


def _rounding(text: str, if_whole: bool = True) -> float:
    """Half a unit of a number's last digit, as a share of it."""
    digits = re.sub(r"\D", "", text.lower().partition("e")[0])[:18]
    exact = not if_whole and not re.search("[.,]", text)
    return 0.0 if exact or not digits.strip("0") else 0.5 / int(digits)
