"""Finds the tables of a sheet among its titles, notes, totals and settings."""

import re
from typing import NamedTuple

from henkit.errors import InputError
from henkit.io.cells import SUMMARY, Cell, Row, Sheet, is_missing, is_numeric, tidy
from henkit.io.delimited import SPACES
from henkit.io.streams import benchmark
from henkit.io.streams.columns import MAX_COLUMNS, Column, Header, choose, header_at, opening, side_columns
from henkit.io.streams.headings import (
    COSTS,
    LONGEST,
    MIN_APPROACH,
    NUMERIC,
    Kind,
    compact,
    fits,
    heading_of,
    kind_of,
)
from henkit.io.streams.options import Options
from henkit.io.streams.sections import (
    Section,
    continues,
    refuse_split_numbers,
    side_by_side,
)
from henkit.io.units import unit_of

MAX_ROWS, MAX_CELLS = 100_000, 4_000_000
MAX_TEXTS = 10_000
"""Cells in rows of text alone, each of which is tried as a heading."""

_STATED = re.compile(
    r"(?<![a-z])(?:(?:[dδ∆]|delta)?[ _]?t[ _,]?min|emat|hrat"
    r"|min(?:imum|\.)?[ _](?:temp\w*[ _])?(?:approach|difference)(?: temp\w*)?)"
    r" ?(?:[(\[](?P<before>[^)\]]*)[)\]])? ?(?:[=:]|of|is)? ?"
    r"(?P<value>-?\d+(?:[.,]\d+)*)(?P<after> ?(?:[°º]|deg ?)?[ckf]\b)?",
    re.IGNORECASE,
)
_HINT = re.compile("min|emat|hrat|dtm", re.IGNORECASE)
_REMARK = re.compile(
    r"cost|price|interest|life|hours|factor|rate|year|coeff|exponent|pinch|target|minimum|date|[:=]$|^q[hc]",
    re.IGNORECASE,
)
_ON_UNITS = re.compile(r"^\W*(all|units?)\b|\b(are|is|values|duties|loads|temperatures) in\b", re.IGNORECASE)
_UNDECIDED = ("?", "??", "???", "tbd", "tba", "tbc")
_ANNUAL = re.compile("annual(i[sz]ation|i[sz]ing)?factor|annuityfactor|capitalrecoveryfactor")


class Setting(NamedTuple):
    """A single value with a label, such as `Tmin, 20`."""

    role: str
    value: Cell
    unit: str
    sheet: Sheet
    row: int
    position: int
    label: str


def _all_rows(sheet: Sheet) -> list[Row]:
    rows, cells = list[Row](), 0
    for row in sheet.rows():
        cells += len(row.cells)
        if len(rows) == MAX_ROWS or cells > MAX_CELLS or any(cell != "" for cell in row.cells[MAX_COLUMNS:]):
            raise sheet.error(
                f"a stream table has at most {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns "
                f"and {MAX_CELLS:,} cells",
                row.number,
            )
        rows.append(row)
    return rows


def score(sheet: Sheet, options: Options) -> int:
    """How many columns the first table has that mean something."""
    rows = opening(sheet)
    headers = (header_at(rows, at, options, True) for at in range(len(rows)) if _wordy(rows[at]))
    found = next((len(h.roles) for h in headers if h.holds_streams or h.holds_costs), 0)
    return found or benchmark.score(rows)


def _wordy(row: Row) -> bool:
    numbers = sum(map(is_numeric, row.cells))
    return len(row.cells) - row.cells.count("") - numbers >= max(2, 2 * numbers)


class Layout:
    """Every row that is not empty ends up in a section or a setting, or among the `skipped`."""

    def __init__(self, sheet: Sheet, options: Options) -> None:
        self.sheet, self._options = sheet, options
        self.sections: list[Section] = []
        self.settings: list[Setting] = []
        self.skipped: list[int] = []
        self._rows = _all_rows(sheet)
        for at in range(len(self._rows)):
            self._take_min_approach(at)
        self._rows = [row for row in self._rows if row.cells.count("") < len(row.cells)]
        self._group, self._title, self._tried = Kind(), list[str](), 0
        self._foreign: Row | None = None
        self._caption = ""
        at = 0
        while at < len(self._rows):
            at += 1 + self._take(at)
        if self.sections:
            self._drop_other_subjects()
        elif benchmark.score(self._rows):
            self.sections = benchmark.sections_of(sheet, self._rows, options)
            taken = {row.number for section in self.sections for row in section.rows}
            self.skipped = [number for number in self.skipped if number not in taken]
            self._title = []
        self.sections = [half for section in self.sections for half in side_by_side(section)]
        for section in self.sections:
            refuse_split_numbers(section)
            section.title = " ".join(self._title)
            section.columns = choose(section.header, sheet, section.rows)
            section.sides = (
                [] if section.header.holds_costs else side_columns(section.header, section.rows, options)
            )
            self._name_by_designation(section)

    def _drop_other_subjects(self) -> None:
        first = next((section for section in self.sections if section.header.holds_streams), None)
        found, self.sections = self.sections, []
        for section in found:
            if first is None or section is first or continues(first, section):
                self.sections.append(section)
            else:
                self.skipped += [row.number for row in (section.header.row, *section.rows)]
        self.skipped.sort()

    def _take_min_approach(self, at: int) -> None:
        """It may stand anywhere: in a title, or with its value to its right or below it."""
        row = self._rows[at]
        for i, cell in enumerate(row.cells):
            if not isinstance(cell, str) or len(cell) > 4 * LONGEST or not _HINT.search(cell):
                continue
            text = tidy(cell)
            label = re.sub(r"[(\[].*", "", text)
            if stated := _STATED.search(text):
                if stated.start() and sum(map(is_numeric, row.cells)) > 1:
                    continue  # A remark on one stream.
                unit = (stated["after"] or stated["before"] or "").strip()
                self._set("min_approach", stated["value"], unit, row, i, text)
                if stated.start() == 0:
                    self._refuse_split_number(row, i, stated.end() == len(text) and not stated["after"])
                    row.cells[i] = ""
            elif MIN_APPROACH.fullmatch(compact(label)) or heading_of(text).meanings[:1] == (
                ("min_approach", 0),
            ):
                self._take_labelled(at, i, heading_of(text).unit or text[len(label) :])

    def _take_labelled(self, at: int, i: int, unit: str) -> None:
        row = self._rows[at]
        right = [j for j in range(i + 1, len(row.cells)) if row.cells[j] not in ("", "=", ":")]
        values = [j for j in right[:2] if is_numeric(row.cells[j])]
        alone = len(row.cells) - row.cells.count("") <= 4
        if values and (values[0] == right[0] or unit_of(tidy(row.cells[right[0]]))):
            holder, position = row, values[0]
            beside = [j for j in right[:2] if fits("min_approach", tidy(row.cells[j]))]
            unit = unit or "".join(tidy(row.cells[j]) for j in beside)
            self._refuse_split_number(row, position, True)
            taken = [position, *beside, *range(i, position)]
        elif not alone or header_at(self._rows, at, self._options, False).holds_streams:
            return
        elif at + 1 < len(self._rows) and is_numeric(self._rows[at + 1].at(i)) and not right:
            holder, position, taken = self._rows[at + 1], i, [i]
        elif right and not is_missing(row.cells[right[0]]):
            raise self.sheet.error(
                f"{row.cells[right[0]]!r:.60} is not a number", row.number, right[0], tidy(row.cells[i])
            )
        else:
            return
        self._set("min_approach", holder.cells[position], unit, holder, position, tidy(row.cells[i]))
        holder.cells[position] = ""
        for j in taken:
            row.cells[j] = ""

    def _refuse_split_number(self, row: Row, position: int, open_ended: bool) -> None:
        if open_ended and self.sheet.delimiter == "," and str(row.at(position + 1)).isdigit():
            raise self.sheet.error(
                "is followed by a second number; write a decimal point instead of a comma",
                row.number,
                position,
            )

    def _set(self, role: str, value: Cell, unit: str, row: Row, position: int, label: str) -> None:
        self.settings.append(Setting(role, value, unit, self.sheet, row.number, position, label))

    def _take(self, at: int) -> int:
        """Sorts one row. Returns how many further rows went with it."""
        row, section = self._rows[at], self.sections[-1] if self.sections else None
        if _wordy(row) and not (section and self._is_complete(section, row)):
            self._tried += len(row.cells) - row.cells.count("")
            if self._tried > MAX_TEXTS:
                raise self.sheet.error(
                    f"has more than the limit of {MAX_TEXTS:,} cells of text outside its tables", row.number
                )
            header = header_at(self._rows, at, self._options, by_letter=section is None)
            if header.holds_streams or header.holds_costs:
                self._begin(header, at)
                return header.below
        if self.sheet.delimiter == " ":
            self._join_words(section, row)
        filled = [(i, cell) for i, cell in enumerate(row.cells) if cell != ""]
        if self._is_remark(row, filled):
            return 0
        if section and self._belongs(section, at, filled):
            self._check_width(section, row)
            section.rows.append(row)
            section.groups.append(self._group)
            section.captions[row.number] = self._caption
            return 0
        caption = kind_of(filled[0][1]) if len(filled) == 1 else None
        if len(filled) == 1:
            self._group = caption or Kind()
            self._caption = self._caption if caption else tidy(filled[0][1])
        if not section or (len(filled) == 1 and _ON_UNITS.search(tidy(filled[0][1]))):
            self._title += [tidy(cell) for _, cell in filled]
        if not caption:
            self.skipped.append(row.number)
        return 0

    def _join_words(self, section: Section | None, row: Row) -> None:
        """Where a space parts the cells, it also parts the words of a caption or a name."""
        names = section.headed("name") if section else []
        if not any(map(is_numeric, row.cells)):
            start, end = 0, len(row.cells)
        elif section and len(names) == 1:
            start = names[0].position
            end = start + 1 + len(row.cells) - len(section.header.row.cells)
        else:
            return
        if end > start and not any(map(is_numeric, row.cells[start:end])):
            row.cells[start:end] = [" ".join(map(tidy, row.cells[start:end]))]

    def _begin(self, header: Header, at: int) -> None:
        before = [cell for cell in self._rows[at - 1].cells if cell != ""] if at else []
        named = [kind_of(column.heading) for column in header.columns if column.role == "name"]
        captions = [kind_of(before[0]) if len(before) == 1 else None, *named, kind_of(self.sheet.name)]
        self._group = next((kind for kind in captions if kind and any(kind)), Kind())
        self._foreign = None
        self._caption = ""
        self.sections.append(Section(self.sheet, header, caption=tidy(before[0]) if len(before) == 1 else ""))

    def _is_remark(self, row: Row, filled: list[tuple[int, Cell]]) -> bool:
        """A label with one number, such as `Fixed cost, 5500`."""
        if not 2 <= len(filled) <= 3 or [is_numeric(cell) for _, cell in filled[1:]] not in (
            [True],
            [True, False],
        ):
            return False
        label = tidy(filled[0][1])
        heading = heading_of(label)
        role = heading.meanings[0][0] if heading.meanings else ""
        role = "annual_factor" if _ANNUAL.fullmatch(compact(label)) else role
        if role in (*COSTS, "annual_factor"):
            unit = heading.unit or "".join(tidy(cell) for _, cell in filled[2:])
            self._set(role, filled[1][1], unit, row, filled[1][0], label)
        elif _REMARK.search(label) and not (self.sections and self.sections[-1].header.holds_costs):
            self.skipped.append(row.number)
        else:
            return False
        return True

    @staticmethod
    def _numeric(section: Section, *roles: str) -> list[int]:
        return [column.position for column in section.headed(*(roles or NUMERIC))]

    def _is_complete(self, section: Section, row: Row) -> bool:
        needed = ["area"] if section.header.holds_costs else section.header.roles & {"supply", "target"}
        return all(any(is_numeric(row.at(i)) for i in self._numeric(section, role)) for role in needed)

    def _belongs(self, section: Section, at: int, filled: list[tuple[int, Cell]]) -> bool:
        """A doubtful row belongs, so that it is refused and not lost."""
        row, complete = self._rows[at], self._is_complete(section, self._rows[at])
        texts = [tidy(cell) for _, cell in filled if not is_numeric(cell)]
        if any(SUMMARY.fullmatch(text if complete else text.partition(" ")[0]) for text in texts[:2]):
            return False
        if str(filled[0][1]).startswith("# ") or (len(filled) == 1 and texts):
            return False
        if self._foreign:
            headed = all(
                self._foreign.at(i) != "" for i in self._numeric(section, "supply", "target", "area")
            )
            if headed or not complete:
                return False
            self._foreign = None
        if len(texts) < len(filled):
            unlabelled_total = not texts and "name" in section.header.roles and len(filled) <= 2
            return not unlabelled_total or any(
                row.at(i) != "" for i in self._numeric(section, "name", "supply", "target")
            )
        previous = section.rows[-1].number if section.rows else row.number
        sided = any(kind_of(row.at(i)) for i in self._numeric(section, "side"))
        distinct = len(set(texts)) == len(texts) and not any(
            is_missing(t) or t.lower() in _UNDECIDED for t in texts
        )
        if not sided and distinct and row.number > previous + 1:
            self._foreign = row
            return False
        return sided or any(row.at(i) != "" for i in self._numeric(section))

    def _check_width(self, section: Section, row: Row) -> None:
        width = len(section.header.row.cells)
        last = max(column.position for column in section.header.columns)
        # Between spaces an empty cell leaves no trace, and those after it would move to the wrong columns.
        if self.sheet.delimiter in SPACES and len(row.cells) != width:
            raise self.sheet.error(
                f"has {len(row.cells)} cells under {width} headings; between spaces, write - for an empty "
                "cell, and put a name of several words in quotes",
                row.number,
            )
        if self.sheet.delimiter and len(row.cells) > width and any(row.cells[last + 1 :]):
            hint = "; put a number with a decimal comma in quotes" if self.sheet.delimiter == "," else ""
            raise self.sheet.error(f"has {len(row.cells)} cells under {width} headings{hint}", row.number)

    def _name_by_designation(self, section: Section) -> None:
        """Names may stand under no heading, or under one that could have meant the side."""
        named = section.columns.get("name")
        if (named and named.rank < 4) or "name" in self._options.columns or section.header.holds_costs:
            return
        used = {column.position for column in (*section.columns.values(), *section.sides)}
        first = next((c for c in section.header.columns if c.position == 0), Column(0, ""))
        for column in (*(c for c in section.header.columns if c.words == "designation"), first):
            cells = [row.at(column.position) for row in section.rows]
            distinct = len(set(cells)) == len(cells) and "" not in cells
            if column.position not in used and distinct and not any(map(is_numeric, cells)):
                section.columns["name"] = column._replace(role="name")
                return


def check_options(sections: list[Section], options: Options) -> None:
    """A column that was asked for must have been found."""
    chosen = {column.role for section in sections for column in section.header.columns if column.rank < 0}
    for role, heading in options.columns.items():
        if heading and role not in chosen:
            raise InputError(f"no column has the heading or letter {heading!r:.60}", f"columns.{role}")
