"""Several operating cases of one plant, which become periods and must never be added up."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

from henkit.common.text import listing
from henkit.errors import InputError
from henkit.io.cells import how_to_give, is_missing, letters, tidy
from henkit.io.streams.columns import CHOSEN, Column
from henkit.io.streams.entries import Entry, Notes
from henkit.io.streams.layout import MAX_ROWS
from henkit.io.streams.options import Options

MAX_CASES = 1000
_PLACE = re.compile(
    r"\b(zone|plant|process|site|area|section|unit|location|department|building|line|train)s?(\b|_)",
    re.IGNORECASE,
)
"""Of the parts of one plant, whose streams do add up."""
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]")
_EVERY_CASE = ("all", "both", "common")
_MAY_DIFFER = ("supply", "target", "mcp", "flow", "duty", "price")
_AS_ONE = f"if they all run at once, say so ({how_to_give('columns', 'none', 'case')})"

Content = dict[str, Any]


def _identity(entry: Entry) -> Hashable:
    """A stream that is heated and later cooled is two streams."""
    return entry.name or (entry.supply, entry.target), entry.direction


def _recurrence(
    streams: Sequence[Entry], label: Callable[[Entry], Hashable], share: float = 0.5
) -> Entry | None:
    """The first stream to come again under another label, if that `share` of the rows are such streams.

    A row that begins where the last of its name ended is a further segment, and no recurrence.
    """
    first: dict[Hashable, Hashable] = {}
    ends: dict[Hashable, float] = {}
    again = []
    for entry in streams:
        key = _identity(entry)
        goes_on = entry.direction and ends.get(key) == entry.supply
        if first.setdefault(key, label(entry)) != label(entry) and not goes_on:
            again.append(entry)
        ends[key] = entry.target
    involved = len(again) + len(set(map(_identity, again)))
    return again[0] if again and involved >= share * len(streams) else None


def _unused_columns(entry: Entry) -> Iterator[Column]:
    section = entry.section
    used = {column.position for column in (*section.columns.values(), *section.sides)}
    return (column for column in section.header.columns if column.position not in used)


def _refuse_unmarked_cases(streams: Sequence[Entry]) -> None:
    """Of one table, whose streams come again under other captions, or other values of an unknown column."""
    section = streams[0].section
    if len(set(map(_identity, streams))) == len(streams):
        return
    again = _recurrence(streams, lambda entry: section.captions.get(entry.row.number))
    if again and not _PLACE.search(caption := section.captions.get(again.row.number, "")):
        raise again.error(
            f"the streams come again under {caption!r:.60}. If these are operating cases, "
            f"give them a column Case; {_AS_ONE}"
        )
    for column in _unused_columns(streams[0]):
        labels = {id(entry): tidy(entry.row.at(column.position)) for entry in streams}
        sizes = Counter(labels.values())
        # A running number or a remark singles rows out, where a case gathers them.
        if _PLACE.search(column.heading) or 2 * len(sizes) > len(streams):
            continue
        if again := _recurrence(streams, lambda entry, labels=labels: labels[id(entry)]):  # type: ignore[misc]
            raise section.sheet.error(
                "the streams come again under another value of this column. If these are operating cases, "
                f"name it ({how_to_give('columns', letters(column.position), 'case')}); {_AS_ONE}",
                again.row.number,
                column.position,
                column.heading,
            )


def _refuse_second_table(tables: Sequence[Sequence[Entry]]) -> None:
    """Hot and cold streams may have a table each, and each table may number its streams from 1."""
    first: dict[Hashable, Entry] = {}
    for streams in tables:
        repeats = [(entry, first[key]) for entry in streams if (key := _identity(entry)) in first]
        for entry, other in repeats:
            differs = (other.supply, other.target) != (entry.supply, entry.target)
            renumbered = entry.name.isdigit() and differs and len(repeats) < max(len(streams), len(first))
            if entry.name and not renumbered:
                raise entry.error(
                    f"a second table repeats {entry.name!r} "
                    f"from {other.section.sheet.place(other.row.number)}; "
                    f"give each case a sheet of its own, or give one table a column Case; {_AS_ONE}",
                    "name",
                )
        for entry in streams:
            first.setdefault(_identity(entry), entry)


def _case_of(entry: Entry) -> str:
    """Empty for a row that belongs to every case."""
    label = unicodedata.normalize("NFKC", entry.label("case"))
    if _SPREADSHEET_ERROR.fullmatch(label):
        raise entry.error(f"{label!r} is an error of the spreadsheet, and no case", "case")
    label = re.sub(r"^(\d+)\.0+$", r"\1", label)
    return "" if is_missing(label) or label.lower() in _EVERY_CASE else label


def _check_column(streams: Sequence[Entry]) -> None:
    """Of a table with several values under a heading such as Case."""
    for entry in streams:
        if "case" in entry.section.columns and is_missing(entry.label("case")):
            raise entry.error("is empty; give this stream's case, or 'all'", "case")
    marked = [entry for entry in streams if _case_of(entry)]
    column = marked[0].section.columns["case"]
    if column.rank != CHOSEN and not _recurrence(marked, _case_of, share=0):
        raise next((entry for entry in marked if _case_of(entry) != _case_of(marked[0])), marked[0]).error(
            "may be a second case, though its streams are others. If so, name the column "
            f"({how_to_give('columns', letters(column.position), 'case')}); {_AS_ONE}",
            "case",
        )


def cases_of(entries: Sequence[Entry], options: Options) -> dict[str, list[Entry]]:
    """The entries of each case. A table of one case has the label ""."""
    streams = [entry for entry in entries if not entry.utility]
    labels: dict[str, str] = {}
    for entry in entries:
        labels.setdefault(_case_of(entry).casefold(), _case_of(entry))
    labels.pop("", None)
    if len(labels) > MAX_CASES:
        raise InputError(f"has more than the limit of {MAX_CASES:,} cases")
    if len(labels) > 1 and any(map(_case_of, streams)):
        _check_column(streams)
    keys = [_case_of(entry).casefold() for entry in entries]
    if len(labels) * keys.count("") > MAX_ROWS:
        raise InputError(f"has more than the limit of {MAX_ROWS:,} rows in all its cases together")
    cases = {
        label: [replace(entry) for entry, own in zip(entries, keys, strict=True) if own in ("", key)]
        for key, label in (labels if len(labels) > 1 else {}).items()
    }
    if options.case is not None:
        wanted = labels.get(tidy(str(options.case)).casefold())
        if wanted is None:
            known = listing(map(repr, labels.values()))
            raise InputError(f"the table has no case {options.case!r:.60}; it has {known}", "case")
        cases = {"": cases.get(wanted, list(entries))}
    cases = cases or {"": list(entries)}
    for some in cases.values() if options.columns.get("case", "") is not None else ():
        own = (entry for entry in some if not entry.utility)
        tables = [list(group) for _, group in groupby(own, lambda entry: id(entry.section))]
        _refuse_second_table(tables)
        for table in tables:
            _refuse_unmarked_cases(table)
    return cases


def _switched_off(stream: Content) -> Content:
    return stream | {next(key for key in ("duty", "flow", "mcp") if key in stream): 0.0}


def with_periods(cases: Mapping[str, Content], weights: Sequence[float], notes: Notes) -> Content:
    """The first case as the problem's values, and each case as a period. A stream that one lacks is off."""
    (first, content), *others = cases.items()
    if not others:
        return content

    def refusal(what: str, label: str) -> InputError:
        return InputError(
            f"{what} differs between the cases {first!r} and {label!r}, which periods cannot express; "
            f"choose one case ({how_to_give('case', label)})"
        )

    for label, case in others:
        for side, other_side in (("hot", "cold"), ("cold", "hot")):
            for name in (name for name in case[side] if name not in content[side]):
                if name in content[other_side]:
                    raise refusal(f"the side of {name}", label)
                content[side][name] = _switched_off(case[side][name])
        if case["utilities"].keys() != content["utilities"].keys():
            raise refusal("the list of utilities", label)
        if case["design"] != content["design"]:
            raise refusal("the list of forbidden or required matches", label)
    periods = []
    for number, (label, case) in enumerate(cases.items()):
        period = {"weight": weights[number]} if weights else {}
        for table in ("hot", "cold", "utilities"):
            for name, nominal in content[table].items():
                own = case[table].get(name) or _switched_off(nominal)
                for key in (key for key in nominal | own if own.get(key) != nominal.get(key)):
                    glides = table == "utilities" and key == "target"
                    if glides and all(utility["target"] == utility["supply"] for utility in (own, nominal)):
                        continue  # It follows the supply.
                    if glides or key not in _MAY_DIFFER or (key in own) != (key in nominal):
                        raise refusal(f"the {key} of {name}", label)
                    period[f"{name}.{key}"] = own[key]
        periods.append(period)
        notes.add(f"Cases taken as periods, {'with their' if weights else 'of equal'} weight", repr(label))
    return content | {"periods": periods}
