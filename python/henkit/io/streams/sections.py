"""The tables of one sheet, and which of them hold the plant's streams."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

from henkit.io.cells import Origin, Row, text_of
from henkit.io.streams.columns import MAX_COLUMNS, Column, Header
from henkit.io.streams.headings import NUMERIC, SHIFTED, UTILITY_NAME, Kind, compact, kind_of

_FLOWS = {"mcp", "duty", "flow"}
_STREAM_DATA = {"supply", "target", *_FLOWS}
_OTHER_SUBJECT = re.compile(
    "exchanger|equipment|heater|cooler|match|interval|problem table|cascade|composite|shifted|result",
    re.IGNORECASE,
)
_BEFORE_COMMA, _AFTER_COMMA = re.compile(r"[+-]?\d{1,3}"), re.compile(r"\d{3}(\.\d*)?")


@dataclass
class Section:
    """One table."""

    sheet: Origin
    header: Header
    title: str = ""
    """The text above the sheet's first table, and footnotes on units."""
    caption: str = ""
    """The single cell right above the headings."""
    rows: list[Row] = field(default_factory=list)
    groups: list[Kind] = field(default_factory=list)
    """For each row, what a caption such as 'Hot streams' says of it."""
    captions: dict[int, str] = field(default_factory=dict)
    """By the number of a row, the last caption above it within the table."""
    columns: dict[str, Column] = field(default_factory=dict)
    sides: list[Column] = field(default_factory=list)

    @property
    def has_flows(self) -> bool:
        return bool(self.columns.keys() & _FLOWS)

    @property
    def only_utilities(self) -> bool:
        return all(
            group.utility or any((kind_of(row.at(side.position)) or group).utility for side in self.sides)
            for row, group in zip(self.rows, self.groups, strict=True)
        )

    def headed(self, *roles: str) -> list[Column]:
        return [column for column in self.header.columns if column.role in roles]


def _blocks(section: Section) -> list[list[Column]]:
    """The columns from each heading of names to the next, if all such blocks have the same quantities."""
    columns, supplies = section.header.columns, section.headed("supply")
    heads = [c for c in columns if c.role == "name" or kind_of(c.heading)]
    if not heads or len(supplies) < 2:
        return []
    starts = [supply.position - supplies[0].position + heads[0].position for supply in supplies]
    if not {*starts} <= {head.position for head in heads}:
        return []
    blocks = [
        [c for c in columns if start <= c.position < end] for start, end in pairwise([*starts, MAX_COLUMNS])
    ]
    quantities = {tuple(c.role for c in block if c.role in _STREAM_DATA) for block in blocks}
    return blocks if len(quantities) == 1 else []


def side_by_side(section: Section) -> Iterator[Section]:
    """Tables may stand next to each other, each with all its headings and its names."""
    blocks = _blocks(section)
    if not blocks:
        yield section
        return
    ranks = [min(c.rank for c in block if c.role in ("supply", "target")) for block in blocks]
    plain = [block for block, rank in zip(blocks, ranks, strict=True) if rank != SHIFTED] or blocks
    common = [c for c in section.header.columns if c.position < blocks[0][0].position]
    unused = [c._replace(role="") for block in blocks if block not in plain for c in block]
    for first, *others in plain:
        rows = [row for row in section.rows if any(row.at(c.position) != "" for c in others if c.role)]
        header = section.header._replace(columns=[first._replace(role="name"), *others, *common, *unused])
        yield replace(
            section, header=header, rows=rows, groups=[kind_of(first.heading) or Kind()] * len(rows)
        )


def continues(first: Section, later: Section) -> bool:
    """Whether a further table has more streams or utilities, and not, say, the existing exchangers."""
    labels = [later.caption, later.header.columns[0].heading]
    if later.header.holds_costs or any(map(kind_of, labels)):
        return not _OTHER_SUBJECT.search(later.caption) or later.header.holds_costs
    if any(_OTHER_SUBJECT.search(label) for label in labels) or later.headed("supply")[0].rank == SHIFTED:
        return False
    cells = [cell for row in later.rows for cell in row.cells if isinstance(cell, str)]
    words = [[c.words for c in s.headed("name", "supply", "target")] for s in (first, later)]
    if not later.header.roles & _FLOWS:
        if "price" in later.header.roles or any(UTILITY_NAME.fullmatch(compact(cell)) for cell in cells):
            return True
    elif words[0] == words[1]:
        return True
    if not later.rows or any(map(any, later.groups)) or any(map(kind_of, cells)):
        return True
    raise later.sheet.error(
        "begins a second table with other headings; if it has more streams, put a caption such as "
        "'Streams' or 'Utilities' above it, and if not, 'Results'",
        later.header.row.number,
    )


def refuse_split_numbers(section: Section) -> None:
    """Between commas, 1,500 without quotes falls into two cells, and the second may find a spare column."""
    if section.sheet.delimiter != "," or not section.rows:
        return
    shortest = min(len(row.cells) for row in section.rows)
    roles = {column.position: column.role for column in section.header.columns}
    for row in section.rows:
        for column in section.headed(*NUMERIC):
            before, after = (text_of(row.at(column.position + i)) for i in (0, 1))
            following = roles.get(column.position + 1)
            spare = following is None or (len(row.cells) > shortest and not following)
            if (
                _BEFORE_COMMA.fullmatch(before)
                and _AFTER_COMMA.fullmatch(after)
                and (spare or after[0] == "0")
            ):
                cause = f"'{before},{after}' may be one number or two; write numbers without commas"
                raise section.sheet.error(cause, row.number, column.position, column.heading)
