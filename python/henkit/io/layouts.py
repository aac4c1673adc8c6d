"""Where the values stand in a table of scenarios or readings.

A *wide* table has a column for each name. A *paired* one has a column of timestamps before each of those. A
*long* one has a row for each value, with its tag and its time.
"""

import re
from collections import Counter
from dataclasses import dataclass, field

from henkit.common.text import listing
from henkit.errors import InputError
from henkit.io.cells import Cell, Row, Sheet, is_number, is_numeric, letters, text_of, tidy
from henkit.io.columnar import ColumnSheet
from henkit.io.gaps import QUALITY_HEADING, Gaps
from henkit.io.headings import Heading, Vocabulary
from henkit.io.tags import TAG_HEADING, UNIT_HEADING
from henkit.io.times import TIME_HEADING, is_time_of_day, is_timestamp
from henkit.io.units import unit_of

MAX_OTHER_COLUMNS = 2**14
_MAX_CAPTIONS = 10
_CAPTION = re.compile(r"(?:tag |ip_)?(?:descr\w*|desc|name|type|comment|beschreibung):?", re.IGNORECASE)
_VALUE_COUNT = re.compile(r"number of values:?", re.IGNORECASE)
_NAME_HEADING = re.compile(r"name|item|signal|variable|parameter|sensor|attribute", re.IGNORECASE)
_VALUE_HEADING = re.compile(r"(?:ip_(?:trend_)?)?value|val|reading|avg|average|(?:mess)?wert", re.IGNORECASE)
_NO_UNIT = ("", "-", "[-]", "(-)")


@dataclass
class Column:
    """The values of one name."""

    heading: Heading
    index: int
    unit: str = ""
    """As the table has it."""
    grades: list[tuple[int, str]] = field(default_factory=list)
    """The columns that give their quality, each with its kind."""


@dataclass
class Layout:
    headings: list[str]
    last_heading: int
    """The number of the row after which the values begin."""
    columns: list[Column] = field(default_factory=list)
    """In a long table one, without a name."""
    labels: list[int] = field(default_factory=list)
    """The columns that pass through as text."""
    time: list[int] = field(default_factory=list)
    """The column of the timestamps, or those of the date and of the time."""
    tag: int | None = None
    """In a long table, the column of the tags."""
    unit: int | None = None
    """In a long table, the column of the units."""
    paired: bool = False
    """Whether each name has its timestamps in the column before it."""
    notes: list[str] = field(default_factory=list)

    @property
    def is_wide(self) -> bool:
        return self.tag is None and not self.paired


def _kind_of_grade(heading: str) -> str:
    parts = QUALITY_HEADING.fullmatch(tidy(heading))
    return parts["kind"].lower() if parts and not parts["of"] else ""


def _time_columns(headings: list[str], rows: list[Row], free: list[int]) -> list[int]:
    """Under a heading that speaks of time, one timestamp shows it; under any other, all cells must be one."""
    cells = {i: [row.at(i) for row in rows if row.at(i) != ""] for i in free}
    headed = [i for i in free if TIME_HEADING.fullmatch(headings[i])]
    found = [i for i in headed if any(map(is_timestamp, cells[i]))]
    for i in (*headed, *free):
        serials = i in headed or headings[i] in ("", "column A")
        if not found and cells[i] and all(is_timestamp(cell, serials) for cell in cells[i]):
            found.append(i)
    if not found:
        return []
    date = found[0]
    whole_days = all(":" not in text_of(cell).removesuffix(" 00:00:00") for cell in cells[date])
    clocks = [i for i in (date + 1, date - 1) if cells.get(i) and all(map(is_time_of_day, cells[i]))]
    return [date, *clocks[:1]] if whole_days else [date]


def long_layout(sheet: Sheet, words: Vocabulary) -> Layout | None:
    """By its headings, or by a first row of just a tag, a timestamp and a number."""
    start = sheet.start()
    for position, row in enumerate(start):
        headings = list(map(tidy, row.cells))
        if named := [i for i, cell in enumerate(row.cells) if words.heading(cell)]:
            times = [i for i, cell in enumerate(row.cells) if is_timestamp(cell)]
            values = [i for i, cell in enumerate(row.cells) if is_number(cell) and i not in times]
            if len(headings) != 3 or not (times and values):
                return None
            roles = {named[0]: "tag", times[0]: "time", values[0]: "value"}
            column = Column(Heading(""), values[0])
            return Layout([roles[i] for i in range(3)], start[0].number - 1, [column], [], times, named[0])
        tags, others, values, units = (
            [i for i, heading in enumerate(headings) if pattern.fullmatch(heading)]
            for pattern in (TAG_HEADING, _NAME_HEADING, _VALUE_HEADING, UNIT_HEADING)
        )
        if not (tags or others) or len(values) != 1:
            continue
        tag = (tags or others)[0]
        free = [i for i in range(len(headings)) if i not in (tag, values[0])]
        if time := _time_columns(headings, start[position + 1 :], free):
            grades = [(i, kind) for i in free if (kind := _kind_of_grade(headings[i]))]
            # Beside OPC's own code, a plain quality may count otherwise.
            grades = [own for own in grades if headings[own[0]].lower().startswith("opc")] or grades
            column = Column(Heading(""), values[0], grades=grades)
            return Layout(headings, row.number, [column], [], time, tag, next(iter(units), None))
    return None


def _label(row: Row, used: dict[int, Heading]) -> str:
    return next((tidy(cell) for i, cell in enumerate(row.cells) if cell != "" and i not in used), "")


def _is_caption(row: Row, used: dict[int, Heading], gaps: Gaps, dated: bool) -> bool:
    """Whether a row under the headings has units or descriptions. A row with a typing error has not."""
    label = _label(row, used)
    texts = [text_of(row.at(i)) for i in used if not gaps.is_gap(row.at(i))]
    words = not any(map(is_numeric, texts))
    if (words and any(map(unit_of, texts))) or any(_VALUE_COUNT.fullmatch(tidy(cell)) for cell in row.cells):
        return True
    if not texts or any(map(is_number, texts)) or any(map(_is_time, row.cells)):
        return False
    if dated or _CAPTION.fullmatch(label) or UNIT_HEADING.fullmatch(label):
        return True
    return words and len(texts) > 1 and not label


def _is_time(cell: Cell) -> bool:
    return is_timestamp(cell) or is_time_of_day(cell)


def _row_of_units(above: list[Row], captions: list[Row], used: dict[int, Heading]) -> Row | None:
    """The one that says so, or else the one under the headings with the most units."""
    for row in (*captions, *above):
        if UNIT_HEADING.fullmatch(_label(row, used)) and (
            row in captions or any(row.at(i) != "" for i in used)
        ):
            return row if row in captions or any(own.tag for own in used.values()) else None
    counts = {
        position: sum(bool(unit_of(text_of(row.at(i)))) for i in used)
        for position, row in enumerate(captions)
        if not _CAPTION.fullmatch(_label(row, used))
    }
    return captions[max(counts, key=counts.__getitem__)] if any(counts.values()) else None


def _graded(headings: list[str], words: Vocabulary, as_export: bool) -> dict[int, tuple[str, str]]:
    """For columns such as `TI101.Quality`: the name that they grade, and their kind.

    In a plain table of scenarios, a heading that can be a label is one.
    """
    found = {}
    for i, heading in enumerate(headings):
        parts = QUALITY_HEADING.fullmatch(tidy(heading)) if len(heading) < 400 else None
        owner = words.heading(parts["of"]) if parts and parts["of"] else None
        if parts and owner and (as_export or words.is_misspelt(heading)):
            found[i] = owner.name, parts["kind"].lower()
    return found


def _pair_up(layout: Layout, rows: list[Row], as_export: bool) -> set[int]:
    """Gives each name its own column of times, if all have one. Returns the columns that this uses up."""
    dated = {i for i in range(len(layout.headings)) if any(is_timestamp(row.at(i)) for row in rows[:3])}
    before = [column.index - 1 for column in layout.columns]
    headed = {layout.headings[i] for i in dated if layout.headings[i] or i == 0}
    expected = len(headed) < len(dated) or (as_export and len(before) > 1)
    alone = [i for i in before if i not in dated and any(row.at(i) != "" for row in rows)]
    if len(dated) < 2 or alone or min(before) < 0 or not expected:
        return set()
    layout.paired, layout.time = True, before[:1]
    return set(range(len(layout.headings)))


def _grade_by_position(layout: Layout, as_export: bool) -> set[int]:
    """Where every name has a column called just Quality or Status after it. Returns all such columns."""
    kinds = {i: kind for i, heading in enumerate(layout.headings) if (kind := _kind_of_grade(heading))}
    repeated = len({layout.headings[i] for i in kinds}) < len(kinds)
    if not (as_export or repeated) or any(column.index + 1 not in kinds for column in layout.columns):
        return set()
    for column in layout.columns:
        column.grades.append((column.index + 1, kinds[column.index + 1]))
    return set(kinds)


def _check_headings(layout: Layout, words: Vocabulary, line: int) -> None:
    # A table may name every parameter, and has only so many columns of text.
    if len(layout.labels) > MAX_OTHER_COLUMNS:
        raise InputError(
            f"has more than the limit of {MAX_OTHER_COLUMNS:,} columns that name no parameter", line=line
        )
    for i in layout.labels:
        words.refuse_misspelt(layout.headings[i], line)
    refuse_twins([column.heading for column in layout.columns], line)
    for heading, count in Counter(layout.headings[i] for i in layout.labels).items():
        if count > 1:
            raise InputError("heads two columns", heading, line=line)


def refuse_twins(headings: list[Heading], line: int | None) -> None:
    seen: dict[str, Heading] = {}
    for own in headings:
        if other := seen.get(own.name):
            if other.shown == own.shown:
                raise InputError("heads two columns", own.shown, line=line)
            cause = f"is given twice, as {other.shown} and as {own.shown}; leave one out"
            raise InputError(f"{cause}, or give it another name of the same point", own.name, line=line)
        seen[own.name] = own


def wide_layout(sheet: Sheet, words: Vocabulary, gaps: Gaps, as_export: bool) -> Layout:
    """`as_export` says that columns of times and of qualities are expected between the values."""
    start = sheet.start()
    position = next(i for i, row in enumerate(start) if words.count_inputs(row.cells))
    header, below = start[position], start[position + 1 :]
    headings = list(map(text_of, header.cells))
    graded = _graded(headings, words, as_export)
    used = {i: own for i, own in enumerate(map(words.heading, headings)) if own and i not in graded}
    if (
        len(used) == 1
        and below
        and any(map(is_timestamp, header.cells))
        and words.heading(below[0].at(min(used)))
    ):
        cause = (
            "has a tag in each row; head its columns 'tag', 'time' and 'value', and any 'quality' or 'unit'"
        )
        raise sheet.error_under(cause, header.number)
    # A tag may stand over its timestamps, with its values in the next column.
    first = next((row for row in below if any(map(is_timestamp, row.cells))), None)
    for i in [i for i in used if first and is_timestamp(first.at(i)) and header.at(i + 1) == ""]:
        headings[i : i + 2] = "", headings[i]
        used[i + 1] = used.pop(i)
    # Dashes say that there are no units. A scenario with all its values missing has at least a label.
    # In arrays a row of gaps is a row like any other, so that results line up with them.
    is_gap = isinstance(sheet, ColumnSheet) and all(row.at(i) == "" for row in below[:1] for i in used)
    most = 0 if is_gap else _MAX_CAPTIONS
    captions = [below.pop(0)] if most and below and all(cell in _NO_UNIT for cell in below[0].cells) else []
    while below and len(captions) < most and _is_caption(below[0], used, gaps, first is not None):
        captions.append(below.pop(0))
    for row in captions:
        headings += [""] * (len(row.cells) - len(headings))
        headings = [
            own or (tidy(row.at(i)) if _kind_of_grade(text_of(row.at(i))) else "")
            for i, own in enumerate(headings)
        ]
    layout = Layout(headings, (captions or [header])[-1].number)
    units = _row_of_units(start[:position], captions, used)
    for i, own in sorted(used.items()):
        grades = [(j, kind) for j, (name, kind) in graded.items() if name == own.name]
        layout.columns.append(Column(own, i, own.unit or (text_of(units.at(i)) if units else ""), grades))
    if skipped := [row for row in captions if row is not units and any(c not in _NO_UNIT for c in row.cells)]:
        layout.notes.append(
            f"Passed over as descriptions: {listing(f'row {row.number}' for row in skipped)}."
        )
    taken = {*used, *graded, *_grade_by_position(layout, as_export), *_pair_up(layout, below, as_export)}
    free = [i for i in range(len(headings)) if i not in taken]
    layout.time = layout.time or _time_columns(headings, below, free)
    for i in free:
        if not headings[i] and (i in layout.time or (i == 0 and any(row.at(0) != "" for row in below))):
            is_time = as_export and layout.time[:1] == [i] and "time" not in headings
            headings[i] = "time" if is_time else f"column {letters(i)}"
    layout.labels = [i for i in free if headings[i]]
    _check_headings(layout, words, header.number)
    return layout
