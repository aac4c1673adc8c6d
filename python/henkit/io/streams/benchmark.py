"""The form in which benchmark problems are kept: no headings, and a label that says what a line holds.

DTmin 10
HS1 185 55 7     a hot or cold stream: supply, target and mCp
CU1 15 25 10     a hot or cold utility: supply, target and price
"""

import re
from collections.abc import Sequence

from henkit.io.cells import Origin, Row, how_to_give, is_numeric, letters, text_of
from henkit.io.streams.columns import CHOSEN, Column, Header, as_told
from henkit.io.streams.headings import Kind
from henkit.io.streams.options import Options
from henkit.io.streams.sections import Section

_LABEL = re.compile(r"(?P<side>[HC])(?P<kind>[SU])\d*", re.IGNORECASE)
_WIDTH = 4


def _kind(row: Row) -> Kind | None:
    label = _LABEL.fullmatch(text_of(row.at(0)))
    if not label or not is_numeric(row.at(1)):
        return None
    return Kind("hot" if label["side"] in "Hh" else "cold", label["kind"] in "Uu")


def score(rows: Sequence[Row]) -> int:
    """0 without labels of both sides, or with headings right above them; 2 if all their lines are whole."""
    lines = [(at, kind) for at, row in enumerate(rows) if (kind := _kind(row))]
    if {kind.side for _, kind in lines} != {"hot", "cold"}:
        return 0
    first = rows[lines[0][0]]
    above = rows[lines[0][0] - 1] if lines[0][0] else Row(0, [])
    headed = above.number + 1 == first.number and len(above.cells) == len(first.cells)
    if headed and not any(map(is_numeric, above.cells)):
        return 0
    return 1 + all(len(rows[at].cells) >= _WIDTH for at, _ in lines)


def _section(sheet: Origin, rows: list[Row], last: str, options: Options) -> Section:
    roles = ["name", "supply", "target", last]
    widest = max(rows, key=lambda row: len(row.cells))
    roles += [""] * (len(widest.cells) - _WIDTH)
    # The fourth column is the mCp of the streams and the price of the utilities.
    other = "price" if last == "mcp" else "mcp"
    own = Options(columns={role: given for role, given in options.columns.items() if role != other})
    columns = [
        as_told(Column(i, f"column {letters(i)}", role), set(), own, True) for i, role in enumerate(roles)
    ]
    if len(roles) > _WIDTH and not any(column.rank == CHOSEN for column in columns):
        raise sheet.error(
            f"has more than three numbers; say which is the {last} ({how_to_give('columns', 'D', last)})",
            widest.number,
        )
    groups = [_kind(row) or Kind() for row in rows]
    return Section(sheet, Header(Row(rows[0].number, []), columns, 0), rows=rows, groups=groups)


def sections_of(sheet: Origin, rows: Sequence[Row], options: Options) -> list[Section]:
    lines: dict[str, list[Row]] = {"mcp": [], "price": []}
    for row in rows:
        if kind := _kind(row):
            lines["price" if kind.utility else "mcp"].append(row)
        elif any(lines.values()) and sum(map(is_numeric, row.cells)) > 2:
            raise sheet.error("must begin with a label such as HS1, CS1, HU1 or CU1", row.number)
    return [_section(sheet, some, last, options) for last, some in lines.items() if some]
