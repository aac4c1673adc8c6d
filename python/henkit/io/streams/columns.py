"""From a row of headings, with any rows above and below it, to the columns of a table."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from henkit.errors import InputError
from henkit.io.cells import Origin, Row, Sheet, how_to_give, is_missing, is_numeric, letters, split_unit, tidy
from henkit.io.streams.headings import COSTS, DIMENSIONS, MATCHES, NUMERIC, Heading, fits, heading_of, kind_of
from henkit.io.streams.options import Options
from henkit.io.units import unit_of

MAX_COLUMNS = 1_000
_OPENING_CELLS = 2_000
CHOSEN = -1
"""The rank of a column that the user has named."""
_WRONG_UNIT = 10
_MOST_BELOW = 3
_PHASE = ("latent", "saturation")


class Column(NamedTuple):
    position: int
    heading: str
    role: str = ""
    rank: int = 0
    unit: str = ""
    words: str = ""


class Header(NamedTuple):
    row: Row
    columns: list[Column]
    """All that have a heading, with the role that each might have."""
    below: int
    """How many further rows it takes up."""

    @property
    def roles(self) -> set[str]:
        return {column.role for column in self.columns} - {""}

    @property
    def holds_costs(self) -> bool:
        return "area" in self.roles and len(self.roles & {*COSTS, "price"}) > 1 and "supply" not in self.roles

    @property
    def holds_streams(self) -> bool:
        return "supply" in self.roles and bool(self.roles & {"target", "mcp", "duty", "price", "side", "htc"})


def _continues(row: Row, numeric: Sequence[int]) -> bool:
    """Whether a row has units, symbols or the rest of the headings."""
    texts = [tidy(row.at(i)) for i in numeric if not is_missing(row.at(i))]
    if any(is_numeric(text) and not text.startswith("10^") for text in texts):
        return False
    if sum(cell != "" for cell in row.cells) == 1 and kind_of("".join(texts)) and len(texts[0]) > 1:
        return False
    return any(unit_of(text) or heading_of(text).meanings for text in texts)


def _column(position: int, text: str, above: tuple[str, str], below: Sequence[str]) -> Column:
    """`above` has the cell above and the nearest to its left, which may span this column."""
    heading, shown = heading_of(text), text
    over = heading_of(above[1])
    joined = [
        (f"{text} {' '.join(below[:1])}", text and not unit_of("".join(below[:1]))),
        (f"{above[1]} {text}", text and not unit_of(text)),
        (above[0], not text or unit_of(text)),
    ]
    for candidate, possible in joined:
        better = heading_of(candidate.strip()) if possible else Heading()
        vague = not heading.meanings or heading.meanings[0] == ("supply", 3)
        if vague and better.meanings:
            heading, shown = better, candidate.strip()
    roles = [role for role, _ in heading.meanings]
    found = [heading.unit, *below, *([text] if shown != text else [])]
    found = [unit for unit in found if not is_missing(unit)]
    fitting = [
        unit
        for unit in (*found, *(heading_of(unit).unit for unit in found), over.unit, above[0])
        if any(fits(role, unit) for role in roles)
    ]
    strange = [unit for unit in found if unit == heading.unit or _is_unit(unit, roles)]
    unit = heading.unit or next(iter(fitting or strange), "")
    role, rank = next((m for m in heading.meanings if fits(m[0], unit)), (*heading.meanings, ("", 0))[0])
    wrong = unit and role in DIMENSIONS and not fits(role, unit)
    return Column(
        position, shown or above[0], role, rank + (_WRONG_UNIT if wrong else 0), unit, heading.words
    )


def _is_unit(text: str, roles: Sequence[str]) -> bool:
    """Rather than a symbol, or the rest of a heading."""
    if {role for role, _ in heading_of(text).meanings} & set(roles):
        return False
    return bool(unit_of(text) or re.search(r"[/°$€£(\[]|^deg|10|btu|cal", text.lower()))


def as_told(column: Column, headings: set[str], options: Options, by_letter: bool) -> Column:
    for role, wanted in options.columns.items():
        key = tidy(wanted or "").casefold()
        is_letter = by_letter and key not in headings and key == letters(column.position).lower()
        if wanted and (key == column.heading.casefold() or is_letter):
            return column._replace(role=role, rank=CHOSEN)
    return column._replace(role="") if options.columns.get(column.role, "") is None else column


def opening(sheet: Sheet) -> list[Row]:
    """The first rows, as far as it is quick to try each as the row of headings."""
    rows, cells = list[Row](), 0
    for number, all_cells in sheet.start():
        if cells > _OPENING_CELLS:
            break
        rows.append(Row(number, all_cells[:MAX_COLUMNS]))
        cells += sum(cell != "" for cell in rows[-1].cells)
    return rows


def header_at(rows: Sequence[Row], at: int, options: Options, by_letter: bool) -> Header:
    """What the row would be as a row of headings."""
    row, before = rows[at], rows[at - 1] if at and rows[at - 1].number + 1 == rows[at].number else Row(0, [])
    if any(map(is_numeric, before.cells)) or not any(before.cells[1:]):
        before = Row(0, [])
    texts = ["" if is_numeric(cell) else tidy(cell) for cell in row.cells]
    texts += [""] * (len(before.cells) - len(texts))
    for i, cell in enumerate(rows[at + 1].cells[1:], 1) if at + 1 < len(rows) else ():
        spanning = i <= len(texts) and heading_of(texts[i - 1]).meanings[:1] == (("supply", 3),)
        if spanning and row.at(i) == "" and heading_of(cell).meanings:  # Temperature, over In and Out.
            texts[i : i + 1] = [texts[i - 1]]
    above, last = [], ""
    for i in range(len(texts)):
        last = tidy(before.at(i)) or last
        above.append((tidy(before.at(i)), last))

    def columns(below: Sequence[Row]) -> list[Column]:
        found = [
            _column(i, text, above[i], [tidy(other.at(i)) for other in below])
            for i, text in enumerate(texts)
            if text or above[i][0]
        ]
        headings = {column.heading.casefold() for column in found}
        lettered = by_letter and not any(map(is_numeric, row.cells))
        found = [as_told(column, headings, options, lettered) for column in found]
        return [
            column._replace(unit=_unit_below(column, below)) if column.rank == CHOSEN else column
            for column in found
        ]

    header = Header(row, columns([]), 0)
    if header.holds_streams or header.holds_costs:
        numeric = [column.position for column in header.columns if column.role in NUMERIC]
        following = rows[at + 1 : at + 1 + _MOST_BELOW]
        count = next(
            (i for i, other in enumerate(following) if not _continues(other, numeric)), len(following)
        )
        header = Header(row, columns(following[:count]), count)
    return header


def _unit_below(column: Column, below: Sequence[Row]) -> str:
    texts = [tidy(row.at(column.position)) for row in below]
    last_word = column.heading.split()[-1]
    return column.unit or next((text for text in (*texts, last_word) if fits(column.role, text)), "")


def choose(header: Header, sheet: Sheet, rows: Sequence[Row]) -> dict[str, Column]:
    """One column for each role, but for the side."""
    columns = list(header.columns)
    if header.holds_costs:
        columns = [c._replace(role="fixed", rank=1) if c.role == "price" else c for c in columns]
    wanted = COSTS if header.holds_costs else {*DIMENSIONS, *MATCHES, "name", "active", "case", *_PHASE}
    by_role: dict[str, list[Column]] = {}
    for column in sorted(columns, key=lambda column: column.rank):
        if column.role in wanted and any(not is_missing(row.at(column.position)) for row in rows):
            by_role.setdefault(column.role, []).append(column)
    for column in columns:
        if column.role in ("supply", "target", "mcp", "duty") and column.role in wanted:
            by_role.setdefault(column.role, [column])
    _settle_capacity(by_role, sheet, header)
    if "latent" not in by_role or len(by_role.get("saturation", ())) > 1:
        # Of several, only one that the user has named is taken.
        named = [column for column in by_role.pop("saturation", ()) if column.rank == CHOSEN]
        by_role |= {"saturation": named} if named else {}
    disputed = [
        (role, first, rival)
        for role, (first, *others) in by_role.items()
        for rival in others
        if rival.rank == first.rank and role not in ("name", "latent") and not _agree(first, rival, rows)
    ]
    if disputed:
        role, first, rival = disputed[0]
        choices = {role: letters(first.position) for role, first, _ in disputed}
        flags = " ".join(f"--set table.columns.{role}={letter}" for role, letter in choices.items())
        raise sheet.error(
            f"{first.heading!r} in column {letters(first.position)} also gives the {role}; "
            f"choose one ({flags}, or columns={choices} in Python)",
            header.row.number,
            rival.position,
            rival.heading,
        )
    return {role: found[0] for role, found in by_role.items()}


def _agree(one: Column, other: Column, rows: Sequence[Row]) -> bool:
    """Whether two columns give the same in two units, as far as plain numbers show it."""
    for row in rows:
        values = []
        for column in (one, other):
            number, own_unit = split_unit(row.at(column.position))
            try:
                value = float(str(number).replace(",", "."))
            except ValueError:
                continue
            unit = unit_of(own_unit or column.unit)
            if unit is None:
                return False
            values.append(unit.temperature(value, kelvin=True) if unit.scale else value * unit.size)
        if len(values) == 1 or (values and abs(values[0] - values[1]) > 2e-3 * abs(values[0])):
            return False
    return True


def _settle_capacity(by_role: dict[str, list[Column]], sheet: Sheet, header: Header) -> None:
    """CP may be the heat capacity of the flow or that of a kilogram, and F may be either flow."""
    mcp, flow = (by_role.get(role, [None])[0] for role in ("mcp", "flow"))
    if mcp and flow and not mcp.unit and mcp.rank == 1 and "specific_heat" not in by_role:
        if "CP" in mcp.heading:
            raise sheet.error(
                f"may be the mCp or the specific heat, since there is a column {flow.heading!r}; "
                "give its unit, or name it as the specific heat "
                f"({how_to_give('columns', letters(mcp.position), 'specific_heat')}) "
                f"or as the mCp ({how_to_give('columns', letters(mcp.position), 'mcp')})",
                header.row.number,
                mcp.position,
                mcp.heading,
            )
        by_role["specific_heat"] = [by_role.pop("mcp")[0]._replace(role="specific_heat")]
    elif flow and not mcp and not flow.unit and flow.words in ("f", "w") and "specific_heat" not in by_role:
        by_role["mcp"] = [by_role.pop("flow")[0]._replace(role="mcp")]
    duty = by_role.get("duty", [None])[0]
    alone = not by_role.keys() & {"mcp", "specific_heat"}
    if flow and duty and alone and not duty.unit and duty.rank >= 0 and re.search("enthalpy|dh", duty.words):
        raise sheet.error(
            f"may be that of the flow or of a kilogram, since there is a column {flow.heading!r}; "
            f"give its unit, or name it ({how_to_give('columns', letters(duty.position), 'duty')})",
            header.row.number,
            duty.position,
            duty.heading,
        )
    factors = [by_role[role][0] for role in ("flow", "specific_heat") if role in by_role]
    unusable = any(column.rank >= _WRONG_UNIT for column in factors) and "duty" in by_role
    if "mcp" in by_role or len(factors) < 2 or unusable:
        flows = by_role.pop("flow", [])[:1]
        by_role.pop("specific_heat", None)
        needed = "latent" in by_role and by_role.keys() & {"mcp", "duty"}  # For a latent heat of a kilogram.
        if needed and flows and flows[0].rank < _WRONG_UNIT and flows[0].unit:
            by_role["flow"] = flows
    if duty and duty.rank >= _WRONG_UNIT and unit_of(duty.unit) and by_role.keys() & {"mcp", "flow"}:
        del by_role["duty"]  # Such as an enthalpy in kJ/kg.


def side_columns(header: Header, rows: Sequence[Row], options: Options) -> list[Column]:
    """Their content decides, since Type and Designation head other things too."""
    found = []
    for column in header.columns:
        cells = [cell for row in rows if not is_missing(cell := row.at(column.position))]
        other = column.role in (*NUMERIC, *MATCHES)  # A match may name a stream H or C.
        known = 0 if other else sum(kind_of(cell) is not None for cell in cells)
        if column.role == "side" and column.rank == CHOSEN:
            return [column]
        if known and (
            column.role == "side" or (known == len(cells) and column.words not in ("unit", "units"))
        ):
            found.append(column._replace(role="side"))
    return [] if options.columns.get("side", "") is None else found


def no_header(sheets: Sequence[Sheet], options: Options) -> InputError:
    """Says what the likeliest row lacks."""
    best = max(
        (
            (header_at(rows, at, options, True), sheet)
            for sheet, rows in zip(sheets, map(opening, sheets), strict=True)
            for at in range(len(rows))
        ),
        key=lambda found: len(found[0].roles),
        default=None,
    )
    if best is None or len(best[0].roles) < 2:
        return InputError(
            "has no row of headings such as Name, Supply, Target, mCp in its first 100 rows"
            if best or any(any(sheet.rows()) for sheet in sheets)
            else "is empty"
        )
    return lacking("target" if "supply" in best[0].roles else "supply", *best)


def lacking(role: str, header: Header, sheet: Origin) -> InputError:
    what = "mCp or a duty" if role == "mcp" else f"{role} temperature"
    headings = ", ".join(repr(column.heading) for column in header.columns[:20])
    unknown = [column for column in header.columns if not column.role]
    # The example names a column that is still free, and one with a fitting unit if there is one.
    per_kilogram = ("specific_heat",) if role == "mcp" and "flow" in header.roles else ()
    roles = ("mcp", "duty", *per_kilogram) if role == "mcp" else (role,)
    choices = [(column, own) for column in unknown for own in roles if fits(own, column.unit)]
    column, role = next(iter(choices), ((unknown or header.columns)[-1], role))
    example = how_to_give("columns", letters(column.position), role)
    if per_kilogram and not choices:
        example += (
            f"; as the specific heat, {how_to_give('columns', letters(column.position), *per_kilogram)}"
        )
    return sheet.error(
        f"none of the headings {headings} is known as the {what}; rename that column, "
        f"or name it by its heading or letter (such as {example})",
        header.row.number,
    )
