"""A stream table as a design problem, with an account of how it was read."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from henkit.common.text import Printable, counted, listing, paragraphs, table
from henkit.errors import InputError, suggestion
from henkit.io.cells import Sheet
from henkit.io.files import naming
from henkit.io.keywords import STREAM_OPTIONS, supplied
from henkit.io.sheets import choice_of_sheet, open_sheets
from henkit.io.streams import openpinch, segments
from henkit.io.streams.cases import cases_of, with_periods
from henkit.io.streams.columns import no_header
from henkit.io.streams.design import design_of
from henkit.io.streams.entries import Notes, entries_of
from henkit.io.streams.layout import Layout, Setting, check_options, score
from henkit.io.streams.options import Options
from henkit.io.streams.rows import Streams
from henkit.io.streams.sections import Section
from henkit.io.streams.values import TakenColumn, Values
from henkit.model.network import Problem

MAX_BYTES = 64 * 2**20


@dataclass(frozen=True, repr=False)
class StreamTable(Printable):
    """The problem that a table holds, and which column and unit was taken for what."""

    problem: Problem
    columns: tuple[TakenColumn, ...]
    """The columns that were read. Each has `place`, `heading`, `meaning`, `unit` and `converted_to`."""
    notes: tuple[str, ...]
    """What was assumed, renamed or passed over."""

    def to_dict(self) -> dict[str, Any]:
        columns = [column._asdict() for column in self.columns]
        return {"columns": columns, "notes": self.notes, "problem": self.problem.to_dict()}

    def to_text(self, max_rows: int | None = None) -> str:
        problem, count = self.problem, len(self.problem.utilities)
        utilities = f"{count or 'no'} {'utility' if count == 1 else 'utilities'}"
        rows = (
            [*column[:3], " to ".join(filter(None, column[3:]))] for column in self.columns if column.meaning
        )
        used = {column.heading for column in self.columns if column.meaning}
        unused = dict.fromkeys(
            repr(column.heading) + (f" in {column.place}" if column.heading in used else "")
            for column in self.columns
            if not column.meaning
        )
        return paragraphs(
            f"{len(problem.hot):,} hot and {counted(len(problem.cold), 'cold stream')}, {utilities}",
            table(["place", "heading", "taken as", "unit"], rows, max_rows),
            "\n".join([f"Columns not used: {listing(unused)}."] * bool(unused) + list(self.notes)),
        )


def _split(keywords: dict[str, Any]) -> tuple[Options, dict[str, Any]]:
    options = Options(**{key: value for key, value in keywords.items() if key in STREAM_OPTIONS})
    return options, {key: value for key, value in keywords.items() if key not in STREAM_OPTIONS}


def from_sheets(path: Path, keywords: dict[str, Any], named: Collection[str] = ()) -> StreamTable:
    """`named` has the streams and parameters that the caller is going to ask for."""
    options, additions = _split(keywords)
    with naming(path):
        _check_size(path.stat().st_size)
        sheets = open_sheets(path, partial(score, options=options), options.sheet, options.encoding)
        layouts = [Layout(_checked(sheet), options) for sheet in sheets if score(sheet, options)]
        sections = [section for layout in layouts for section in layout.sections]
        if not any(section.header.holds_streams for section in sections):
            raise no_header(sheets, options)
        check_options(sections, options)
        if options.sheet is None:
            _refuse_several_sheets(sections)
        notes = [note for layout in layouts for note in (*layout.sheet.notes, *_skipped(layout))]
        if unread := [
            repr(s.name) for s in sheets if not any(s is layout.sheet for layout in layouts) and s.start()
        ]:
            notes.append(f"No table is found in the sheet {listing(unread)}.")
        settings = [setting for layout in layouts for setting in layout.settings]
        return _build(sections, settings, options, additions, named, notes)


def from_openpinch(
    content: dict[str, Any], keywords: dict[str, Any], named: Collection[str] = ()
) -> StreamTable:
    options, additions = _split(keywords)
    sections, options, weights = openpinch.sections_of(content, options)
    return _build(sections, [], options, additions, named, list(sections[0].sheet.notes), weights)


def _check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"is larger than the limit of {MAX_BYTES // 2**20} MiB for a stream table")


def _checked(sheet: Sheet) -> Sheet:
    _check_size(sheet.size)
    return sheet


def _refuse_several_sheets(sections: Sequence[Section]) -> None:
    """Utilities and costs may have sheets of their own, but two sheets of streams may be two cases."""
    quoted = list(
        dict.fromkeys(
            repr(section.sheet.name)
            for section in sections
            if section.has_flows and not section.only_utilities
        )
    )
    if len(quoted) > 1:
        raise InputError(
            f"has streams in the sheets {listing(quoted)}; {choice_of_sheet(quoted)}, or a list of sheets"
        )


def _skipped(layout: Layout) -> list[str]:
    runs: list[list[int]] = []
    for number in layout.skipped:
        if runs and runs[-1][-1] == number - 1:
            runs[-1][1:] = [number]
        else:
            runs.append([number])
    where = f" in the sheet {layout.sheet.name!r}" if layout.sheet.name else ""
    return [f"Rows not used{where}: {listing(' to '.join(map(str, run)) for run in runs)}."] if runs else []


def _build(
    sections: Sequence[Section],
    settings: Sequence[Setting],
    options: Options,
    additions: dict[str, Any],
    named: Collection[str],
    notes: list[str],
    weights: Sequence[float] = (),
) -> StreamTable:
    values = Values(sections, settings, options)
    noted = Notes()
    entries = entries_of([section for section in sections if not section.header.holds_costs], values, noted)
    cases = {
        label: Streams(some, values, options, noted) for label, some in cases_of(entries, options).items()
    }
    content = with_periods({label: case.content for label, case in cases.items()}, weights, noted)
    chains = [chain for case in cases.values() for chain in case.chains if options.segments != "apart"]
    if len(cases) == 1:
        segments.join(chains, content, {*named, *options.sides, *segments.texts_in(additions)}, noted)
    for chain in chains if len(cases) > 1 else ():
        noted.add("Segments that stay separate streams, as periods cannot change a curve", chain[0].name)
    names = [name for table in ("hot", "cold", "utilities") for name in content[table]]
    for name in options.sides.keys() - names:
        raise InputError(f"the table has no such stream{suggestion(str(name), names)}", f"{name}.side")
    if design := design_of(sections, settings, values, notes) | content.pop("design"):
        content["design"] = design
    problem = Problem.from_dict(supplied(content, additions))
    return StreamTable(problem, tuple(values.taken()), (*values.notes(), *noted, *notes))
