"""Tables of scenarios or measurements, as spreadsheets and historians save them, read a chunk at a time."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, chain, islice
from typing import Any

import numpy as np

from henkit.common.arguments import Floats
from henkit.common.text import counted, listing
from henkit.errors import InputError
from henkit.io.cells import SUMMARY, UNCALCULATED, Cell, Numbers, Row, Sheet, how_to_give, letters, text_of
from henkit.io.columnar import ArraySheet, Block, Cells, ColumnSheet, ParquetSheet, as_cells
from henkit.io.files import as_path, naming
from henkit.io.gaps import Gaps, Marks
from henkit.io.headings import Heading, Vocabulary
from henkit.io.layouts import Column, long_layout, refuse_twins, wide_layout
from henkit.io.records import Record, long_records, paired_records, time_cells
from henkit.io.series import Period, aligned, averaged, period_of
from henkit.io.sheets import choice_of_sheet, is_parquet, open_sheets
from henkit.io.tags import Tags, read_tags
from henkit.io.times import Clock, Times, time_texts, zone_of
from henkit.io.values import Converter, Values
from henkit.model import names
from henkit.model.network import Network, model_of

CELLS_AT_ONCE = 2**18
_ROWS_AT_ONCE = 128
"""So few rows are gone before Python's garbage collector looks at them, which takes as long as reading."""
_IN_UTC = re.compile(r"(?<![a-z])utc(?![a-z]| ?[+-]\d)", re.IGNORECASE)


class ScenarioFile:
    """Columns that name parameters or results are numbers. Others, such as a timestamp, pass through as text.

    A wide table is streamed. A long or paired one, or one that is averaged, is held in memory.
    """

    def __init__(
        self,
        source: Any,
        network: Network,
        results: bool = False,
        *,
        tags: Tags = None,
        sheet: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        convert: str | None = None,
        dates: str | None = None,
        zone: str | None = None,
        gaps: Marks = None,
        good: Marks = None,
        every: Period = None,
        as_export: bool = False,
    ) -> None:
        """The source is a path, a data frame or a mapping of arrays.

        With `results`, as in a table of measurements, they count as parameters do; otherwise they are
        `measured`. Tags, or `as_export`, say that columns of qualities and times are no mere labels.
        """
        self.path = as_path(source) if isinstance(source, str | os.PathLike) else None
        with self._naming():
            meanings, self._notes = read_tags(tags, network)
            self._words = Vocabulary(network, meanings, results)
            self.gaps, self._period = Gaps(gaps, good), period_of(every)
            self._sheet = self._choose(self._open(source, sheet, encoding))
            self._clock = Clock(dates, zone if zone is not None else self._zone_of_sheet())
            self._layout = layout = long_layout(self._sheet, self._words) or wide_layout(
                self._sheet, self._words, self.gaps, as_export or bool(self._words.tags)
            )
            self._notes += layout.notes
            self._values = Values(
                self._sheet, Numbers(self._numeric_cells, self._sheet.delimiter, decimal), self.gaps
            )
            self._records = self._gather()
            self._columns = [record.column for record in self._records] or layout.columns
            self._converter = Converter(network, convert, self._sheet, layout.last_heading, self._columns)
            self._name_columns()

    def _naming(self) -> contextlib.AbstractContextManager[None]:
        return naming(self.path) if self.path else contextlib.nullcontext()

    def _open(self, source: Any, sheet: str | None, encoding: str | None) -> list[Sheet]:
        if self.path and not is_parquet(self.path):
            return open_sheets(self.path, self._score, sheet, encoding)
        if sheet is not None:
            raise InputError("is for workbooks, and this table is none", "sheet")
        return [ParquetSheet(self.path) if self.path else ArraySheet(source)]

    def _zone_of_sheet(self) -> str | None:
        zone = self._sheet.zone if isinstance(self._sheet, ColumnSheet) else None
        with contextlib.suppress(InputError):  # Its timestamps have their offsets anyway.
            return zone if zone and zone_of(zone) else None
        return None

    def _score(self, sheet: Sheet) -> int:
        if layout := long_layout(sheet, self._words):
            return len(layout.headings)
        return next(filter(None, (self._words.count_inputs(row.cells) for row in sheet.start())), 0)

    def _choose(self, sheets: list[Sheet]) -> Sheet:
        found = [sheet for sheet in sheets if self._score(sheet)]
        if len(found) > 1:
            quoted = [repr(sheet.name) for sheet in found]
            raise InputError(f"has scenarios in the sheets {listing(quoted)}; {choice_of_sheet(quoted)}")
        if found:
            return found[0]
        if next(sheets[0].rows(), None) is None:
            raise InputError("is empty")
        for row in sheets[0].start()[:1]:
            for cell in row.cells:
                self._words.refuse_misspelt(text_of(cell), row.number)
        raise self._no_names(
            "no row of headings", [text_of(c) for row in sheets[0].start()[:5] for c in row.cells]
        )

    def _no_names(self, lack: str, texts: list[str]) -> InputError:
        example = self._words.network.names("*.supply")[0]
        self._words.absent_tags(filter(None, map(self._words.heading, texts)), texts)
        kind = "one of the network's names" if self._words.results else "a parameter's name"
        how = f"--tags TAG={example}, or tags={{'TAG': {example!r}}} in Python"
        advice = (
            "nor with a tag that stands for one"
            if self._words.tags
            else f"say what its tags stand for ({how})"
        )
        return InputError(f"has {lack} with {kind}, such as {example}; {advice}")

    def _name_columns(self) -> None:
        layout, words = self._layout, self._words
        found = [column.heading for column in self._columns]
        if layout.tag is None:
            self._notes += words.absent_tags(found, layout.headings)
        self.parameters = [own.name for own in found if words.is_input(own.name)]
        self.measured = {own.name: f"{own.name} measured" for own in found if not words.is_input(own.name)}
        """The heading under which each result passes through."""
        self.tags = {own.name: own.tag.text for own in found if own.tag}
        for name in self.measured:
            split, _, branch = name.rpartition(".fraction")
            if split and branch.isdigit() and f"{split}.fraction1" not in self.parameters:
                raise names.unknown(model_of(words.network), name)
        if self._period and not layout.time:
            raise InputError("needs a column of timestamps, and the table has none", "every")
        streamed = layout.is_wide and not self._period
        self.time = "time" if not streamed else layout.headings[layout.time[0]] if layout.time else ""
        """The heading of the timestamps, if there are any."""
        self.time_headings = [layout.headings[i] for i in layout.time] if streamed else [self.time]
        self.passed_through = [layout.headings[i] for i in layout.labels] if streamed else [self.time]
        for clash in set(self.passed_through) & set(self.measured.values()):
            raise InputError("heads two columns", clash)
        if others := [layout.headings[i] for i in layout.labels if i not in layout.time and not streamed]:
            self._notes.append(f"Not read: {listing(others)}.")

    @property
    def zone(self) -> str:
        """Of `times()`, once they are read. Empty if it is not known."""
        return self._clock.zone

    @property
    def notes(self) -> list[str]:
        """How the table is read, where that is not plain to see. More are added as its rows are read."""
        sheet = [f"The sheet {self._sheet.name!r} is read."] if self._sheet.name else []
        measured = [f"Results pass through as measured: {listing(self.measured)}."] if self.measured else []
        parts = sheet, self._sheet.notes, self._converter.notes, measured, self._notes, self._clock.notes
        return list(dict.fromkeys(chain(*parts, self.gaps.notes)))

    def _rows(self) -> Iterator[Row]:
        return (row for row in self._sheet.rows() if row.number > self._layout.last_heading)

    def _numeric_cells(self) -> Iterator[Cell]:
        return (row.at(column.index) for row in self._rows() for column in self._layout.columns)

    def _blocks(self, size: int = 0) -> Iterator[Block]:
        size = size or max(CELLS_AT_ONCE // len(self._layout.headings), 1)
        if isinstance(self._sheet, ColumnSheet):
            blocks = self._sheet.blocks(size, self._layout.last_heading)
        else:
            blocks = self._blocks_of_rows(size)
        empty = True
        for block in blocks:
            empty = False
            yield block
        if empty:
            raise InputError(f"has headings but no {'rows' if self._words.results else 'scenarios'}")

    def _blocks_of_rows(self, size: int) -> Iterator[Block]:
        layout = self._layout
        width = max(i + 1 for i, heading in enumerate(layout.headings) if heading or i in layout.time)
        rows = self._checked_rows(width)
        while True:
            lines: list[int] = []
            columns: list[list[Cell]] = [[] for _ in range(width)]
            while some := list(islice(rows, min(size - len(lines), _ROWS_AT_ONCE))):
                lines += [row.number for row in some]
                for column, cells in zip(
                    columns, zip(*(row.cells for row in some), strict=False), strict=False
                ):
                    column.extend(cells)
            if not lines:
                return
            yield Block(lines, columns)

    def _checked_rows(self, width: int) -> Iterator[Row]:
        layout, sheet = self._layout, self._sheet
        unnamed = [i for i, heading in enumerate(layout.headings[:width]) if not heading and layout.is_wide]
        first = next(i for i, heading in enumerate(layout.headings) if heading)
        # In a paired table the columns end one after the other.
        padded = sheet.name or layout.paired
        for row in self._rows():
            line, cells = row
            if padded:
                cells.extend([""] * (width - len(cells)))
            if len(cells) < width:
                raise sheet.error_under(f"has {counted(len(cells), 'cell')} under {width} headings", line)
            for i in (*unnamed, *range(width, len(cells))) if len(cells) > width else unnamed:
                if cells[i] != "":
                    cause = f"has {len(cells)} cells, and that in column {letters(i)} has no heading"
                    raise sheet.error_under(cause, line)
            if isinstance(label := cells[first], str) and SUMMARY.fullmatch(label):
                cause = f"the row {label!r} looks like a summary, not a scenario; remove or rename it"
                raise sheet.error_under(cause, line)
            yield row

    def _gather(self) -> list[Record]:
        layout, words = self._layout, self._words
        if layout.tag is None:
            return [] if layout.is_wide else paired_records(layout, self._blocks())
        records, others = long_records(layout, self._blocks(), words, self._sheet)
        found = [record.column.heading for record in records]
        if not any(words.is_input(heading.name) for heading in found):
            raise self._no_names("no row", [*others, *(heading.shown for heading in found)])
        refuse_twins(found, None)
        self._notes += words.absent_tags(found, others)
        if others:
            self._notes.append(f"Not read: {listing(tag or 'rows without a tag' for tag in others)}.")
        return records

    def _read(
        self, column: Column, lines: Sequence[int], cells: Cells, grades: Sequence[Cells], first: bool
    ) -> Floats:
        name = column.heading.name
        values = self._converter.converted(name, self._values.read(column, lines, cells, grades))
        if first:
            self._converter.check_scale(name, values)
        for row in np.flatnonzero(np.isinf(values)) if self._words.results or name in self.measured else ():
            cause = "a measurement must be finite, or else empty"
            raise self._sheet.error_under(cause, lines[int(row)], column.index, column.heading.shown)
        return values

    def _chunk(self, block: Block, first: bool) -> dict[str, Any]:
        """In the order of the table's columns."""
        found: dict[int, tuple[str, Any]] = {}
        for column in self._columns:
            grades = [block.columns[i] for i, _ in column.grades]
            values = self._read(column, block.lines, block.columns[column.index], grades, first)
            found[column.index] = column.heading.name, values
        for i in self._layout.labels:
            heading, texts = self._layout.headings[i], list(map(text_of, as_cells(block.columns[i])))
            if UNCALCULATED in texts:
                self._values.number(
                    Column(Heading(heading), i), block.lines[texts.index(UNCALCULATED)], UNCALCULATED
                )
            found[i] = heading, texts
        return dict(found[i] for i in sorted(found))

    def _read_times(self, cells: Sequence[Cell], lines: Sequence[int], ends: Sequence[int] = ()) -> Times:
        index = self._layout.time[0]
        heading = self._layout.headings[index]

        def fault(cause: str, row: int) -> InputError:
            return self._sheet.error_under(cause, lines[row], index, heading)

        return self._clock.read(cells, fault, ends, utc=bool(_IN_UTC.search(heading)))

    @cached_property
    def _times_of_rows(self) -> Times:
        cells: list[Cell] = []
        lines: list[int] = []
        for block in self._blocks():
            cells += time_cells(self._layout, block)
            lines += block.lines
        return self._read_times(cells, lines)

    @cached_property
    def _on_common_rows(self) -> tuple[Times, dict[str, Floats]]:
        records = self._records
        if records:
            ends = list(accumulate(len(record.lines) for record in records))[:-1]
            cells = [cell for record in records for cell in record.times]
            times = self._read_times(cells, [line for record in records for line in record.lines], ends)
            series = {
                own.column.heading.name: (
                    when,
                    self._read(own.column, own.lines, own.cells, own.grades, True),
                )
                for own, when in zip(records, np.split(times, ends), strict=True)
            }
        else:
            chunks = [self._chunk(block, not number) for number, block in enumerate(self._blocks())]
            wanted = (column.heading.name for column in self._columns)
            series = {
                name: (self._times_of_rows, np.concatenate([own[name] for own in chunks])) for name in wanted
            }
        if self._period:
            times, columns = averaged(series, self._period, self.zone)
            empty = sum(int(np.isnan(values).sum()) for values in columns.values())
            self._notes.append(
                f"The means of {counted(len(times), 'period')} are taken; {empty:,} have no value."
            )
            return times, columns
        times, columns = aligned(series)
        for name, (own, _) in series.items():
            self.gaps.count(name, "no row", len(times) - len(own))
        if 2 * sum(len(own) for own, _ in series.values()) <= len(times) * len(series):
            self._notes.append(
                f"The tags have few times in common; take means ({how_to_give('every', '1h')})."
            )
        return times, columns

    def times(self) -> Times | None:
        """Of all rows: in UTC if the `zone` is known, and otherwise as they are written."""
        with self._naming():
            if self._records or self._period:
                return self._on_common_rows[0]
            return self._times_of_rows if self.time else None

    def chunks(self, size: int) -> Iterator[dict[str, Any]]:
        """Arrays for the parameters and the `measured` results, and lists of text for the rest."""
        with self._naming():
            for chunk in self._chunks(size):
                yield {self.measured.get(name, name): values for name, values in chunk.items()}

    def _chunks(self, size: int) -> Iterator[dict[str, Any]]:
        if not (self._records or self._period):
            self.gaps.counts.clear()
            yield from (self._chunk(block, not number) for number, block in enumerate(self._blocks(size)))
            return
        times, columns = self._on_common_rows
        for first in range(0, len(times), size):
            rows = slice(first, first + size)
            yield {self.time: time_texts(times[rows], self.zone)} | {
                name: own[rows] for name, own in columns.items()
            }
