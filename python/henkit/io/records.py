"""Gathers the cells of each name from a long or a paired table."""

import dataclasses
from collections.abc import Iterable, Sequence

from henkit.io.cells import Cell, Sheet, text_of
from henkit.io.columnar import Block, as_cells
from henkit.io.headings import Heading, Vocabulary
from henkit.io.layouts import Column, Layout
from henkit.io.times import joined


class Record:
    """All cells of one name, with their lines, times and grades."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self.lines: list[int] = []
        self.times: list[Cell] = []
        self.cells: list[Cell] = []
        self.grades: list[list[Cell]] = [[] for _ in column.grades]

    def add(
        self, lines: Sequence[int], columns: list[Sequence[Cell]], times: Sequence[Cell], rows: list[int]
    ) -> None:
        self.lines += [lines[row] for row in rows]
        self.times += [times[row] for row in rows]
        self.cells += [columns[self.column.index][row] for row in rows]
        for grades, (index, _) in zip(self.grades, self.column.grades, strict=True):
            grades.extend(columns[index][row] for row in rows)


def time_cells(layout: Layout, block: Block) -> Sequence[Cell]:
    """With the date and the time joined, if each has a column."""
    date, *clock = (as_cells(block.columns[i]) for i in layout.time)
    return list(map(joined, date, *clock)) if clock else date


def paired_records(layout: Layout, blocks: Iterable[Block]) -> list[Record]:
    records = list(map(Record, layout.columns))
    for block in blocks:
        columns = list(map(as_cells, block.columns))
        for record in records:
            times, cells = columns[record.column.index - 1], columns[record.column.index]
            rows = [row for row, pair in enumerate(zip(times, cells, strict=True)) if pair != ("", "")]
            record.add(block.lines, columns, times, rows)
    return records


def long_records(
    layout: Layout, blocks: Iterable[Block], words: Vocabulary, sheet: Sheet
) -> tuple[list[Record], list[str]]:
    """And the tags that stand for no name."""
    assert layout.tag is not None
    known: dict[Cell, Heading | None] = {}
    records: dict[Heading, Record] = {}
    spellings: dict[Cell, Cell] = {}  # Each time is kept once, for all its tags.
    for block in blocks:
        columns = list(map(as_cells, block.columns))
        times = [spellings.setdefault(cell, cell) for cell in time_cells(layout, block)]
        groups: dict[Heading, list[int]] = {}
        for row, tag in enumerate(columns[layout.tag]):
            if tag not in known:
                words.refuse_misspelt(text_of(tag), block.lines[row])
                known[tag] = words.heading(tag)
            if heading := known[tag]:
                groups.setdefault(heading, []).append(row)
        for heading, rows in groups.items():
            column = dataclasses.replace(layout.columns[0], heading=heading, unit=heading.unit)
            record = records.setdefault(heading, Record(column))
            record.add(block.lines, columns, times, rows)
            if layout.unit is not None:
                units = {text_of(columns[layout.unit][row]): block.lines[row] for row in rows}
                _take_unit(record.column, units, layout.unit, sheet)
    return list(records.values()), [text_of(tag) for tag, heading in known.items() if not heading]


def _take_unit(column: Column, lines: dict[str, int], index: int, sheet: Sheet) -> None:
    """It must be the same for all values of a tag. `lines` has a line with each unit."""
    for unit, line in lines.items():
        if unit and column.unit and unit != column.unit:
            cause = f"is in {unit} here, and in {column.unit} before"
            raise sheet.error_under(cause, line, index, column.heading.shown)
        column.unit = column.unit or unit
