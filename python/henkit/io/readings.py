"""A plant's readings, held in memory under the network's names."""

import datetime
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from henkit.common.arguments import Floats, frozen
from henkit.common.tables import Columns
from henkit.common.text import Printable, counted, listing, number, paragraphs, table, with_unit
from henkit.errors import InputError, UnknownName, suggestion
from henkit.io.cells import how_to_give
from henkit.io.files import PathLike
from henkit.io.scenarios import CELLS_AT_ONCE, ScenarioFile
from henkit.io.times import Clock, Times, local_times, time_texts
from henkit.model import names
from henkit.model.network import Network, as_network, model_of
from henkit.model.units import units_of

_STAND_INS = (-999.0, -9999.0, -99999.0, -999999.0, -32768.0)
"""Numbers that loggers write for a gap, and that no instrument reads."""
_FEWEST_FROZEN, _MOST_REPEATS, _BY_CHANCE = 6, 0.5, 1e-6
"""Equal values are told from so many on, if a smaller share of the others repeat, and at this probability."""


def _frozen_rows(values: Floats) -> range:
    """The longest run of one value but 0, if chance hardly explains it. Gaps do not end a run."""
    rows = np.flatnonzero(~np.isnan(values) & (values != 0))
    starts = np.flatnonzero(np.diff(values[rows], prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(rows))
    if len(starts) < _FEWEST_FROZEN or lengths.max() < _FEWEST_FROZEN:
        return range(0)
    first, length = int(starts[lengths.argmax()]), int(lengths.max())
    # A sound but coarse instrument repeats itself, and most of all where the plant is steady.
    others = np.delete(lengths, lengths.argmax())
    repeats = ((others - 1).sum() + 1) / (others.sum() + 1)
    if repeats > _MOST_REPEATS or len(rows) * repeats ** (length - 1) > _BY_CHANCE:
        return range(0)
    return range(rows[first], rows[first + length - 1] + 1)


class Readings(Printable, Mapping[str, Floats]):
    """A plant's readings, as `load_readings` gives them: `readings["H1.outlet"]` is an array over the rows.

    The numbers are in the network's units, and a gap is NaN.
    """

    __slots__ = ("_columns", "_inputs", "_labels", "_notes", "_tags", "_times", "_units", "_zone")

    def __init__(self, source: ScenarioFile, network: Network) -> None:
        chunks = list(source.chunks(max(CELLS_AT_ONCE // len(source.parameters), 1)))
        self._columns = {
            name: frozen(np.concatenate([own[name] for own in chunks])) for name in source.parameters
        }
        self._labels = {name: list(chain(*(own[name] for own in chunks))) for name in source.passed_through}
        times, model = source.times(), model_of(network)
        self._times, self._zone = None if times is None else frozen(times), source.zone
        self._tags, self._units = source.tags, units_of(network, self._columns)
        self._inputs = [name for name in self._columns if model.is_parameter(model.slot(name))]
        unused = [heading for heading in self._labels if heading not in source.time_headings]
        self._notes = (*source.notes, *self._doubts(unused))

    def _row_name(self, row: int) -> str:
        return f"row {row:,}" if self._times is None else time_texts(self._times[[row]], self._zone)[0]

    def _doubts(self, unused: list[str]) -> Iterator[str]:
        if unused:
            yield f"Not read as numbers: {listing(unused)}."
        for mark in _STAND_INS:
            if marked := [name for name, values in self._columns.items() if (values == mark).any()]:
                give = how_to_give("gaps", number(mark))
                yield f"{number(mark)} stands in {listing(marked)}. If it marks a gap, give {give}."
        runs = {name: rows for name, values in self._columns.items() if (rows := _frozen_rows(values))}
        if runs:
            longest = sorted(runs, key=lambda name: -len(runs[name]))
            spans = (
                f"{name} ({len(runs[name]):,} rows from {self._row_name(runs[name].start)})"
                for name in longest
            )
            yield f"Standing still, as a frozen instrument does: {listing(spans, 4)}."
        ordered = np.sort(self._times) if self._times is not None else np.empty(0, "datetime64[ms]")
        if len(again := ordered[1:][ordered[1:] == ordered[:-1]]):
            give = how_to_give("zone", "Europe/Berlin")
            hint = "" if self._zone else f" If the clocks went back, give the zone ({give})."
            first = time_texts(again[:1], self._zone)[0]
            yield f"An earlier time comes again in {counted(len(again), 'row')}, first {first}.{hint}"

    @property
    def rows(self) -> int:
        """How many there are."""
        return len(next(iter(self._columns.values())))

    @property
    def times(self) -> Times | None:
        """Of each row, if the table has timestamps: in UTC if the `zone` is known, and else as written."""
        return self._times

    @property
    def zone(self) -> str:
        """The plant's time zone, or "UTC" if the timestamps only have offsets. Empty if it is not known."""
        return self._zone

    @property
    def inputs(self) -> dict[str, Floats]:
        """The readings of parameters, which is what a sweep takes of them."""
        return {name: self._columns[name] for name in self._inputs}

    @property
    def labels(self) -> dict[str, list[str]]:
        """The text of the columns that name nothing, the timestamps among them."""
        return dict(self._labels)

    @property
    def tags(self) -> dict[str, str]:
        """For each name that a tag stands for, that tag."""
        return dict(self._tags)

    @property
    def gaps(self) -> dict[str, int]:
        """For each name, the number of rows without a value."""
        return {name: int(np.isnan(values).sum()) for name, values in self._columns.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """How the table was read, and what is doubtful in it."""
        return self._notes

    def moment(self, when: str | datetime.date | np.datetime64) -> np.datetime64:
        """A time on the plant's clocks, such as "2024-03-05 06:00", in the terms of `times`.

        A `numpy.datetime64` is taken to be in those terms already.
        """
        if isinstance(when, np.datetime64):
            return when
        clock = Clock(zone=self._zone or None)
        text = when.isoformat() if isinstance(when, datetime.date) else str(when).strip()

        if re.match(r"\d\d?[-/]\d\d?[-/]", text):
            raise InputError(f"write {text!r:.60} as year, month and day, such as 2024-03-05")
        (time,) = clock.read([text], lambda cause, _: InputError(cause))
        if clock.zone and not self._zone:
            raise InputError(f"{text!r} has an offset from UTC, but the zone of the readings is not known")
        return np.datetime64(time, "ms")

    def __getitem__(self, name: str) -> Floats:
        if name not in self._columns:
            raise UnknownName(
                "is not among the readings" + suggestion(str(name), list(self)[:2000]), str(name)
            )
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Readings)
            and self.keys() == other.keys()
            and np.array_equal(np.asarray(self.times), np.asarray(other.times))
            and all(np.array_equal(values, other[name], equal_nan=True) for name, values in self.items())
        )

    def to_dict(self) -> dict[str, Any]:
        """The columns, after `time` in the spelling of ISO 8601 if there are timestamps."""
        return ({} if self._times is None else {"time": time_texts(self._times, self._zone)}) | self._columns

    def to_tables(self) -> dict[str, Columns]:
        return {"rows": self.to_dict()}

    def to_pandas(self, table: str | None = None) -> Any:
        """A `DataFrame`, with the times as its index. It needs pandas."""
        frame = super().to_pandas(table)
        if self._times is None:
            return frame
        return frame.assign(time=local_times(self._times, self._zone)).set_index("time")

    def to_text(self, max_rows: int | None = None) -> str:
        def row(name: str, values: Floats) -> list[Any]:
            known = values[~np.isnan(values)]
            figures = [float(of(known)) if len(known) else None for of in (np.mean, np.min, np.max)]
            tag = [self._tags.get(name, "")] if self._tags else []
            return [with_unit(name, self._units.get(name)), *tag, len(values) - len(known), *figures]

        head = f"{counted(self.rows, 'row')} of {counted(len(self), 'reading')}"
        if self._times is not None:
            head += ", from {} to {}".format(*time_texts(np.sort(self._times)[[0, -1]], self._zone))
        headings = ["name", *(["tag"] if self._tags else []), "gaps", "mean", "min", "max"]
        rows = (row(name, values) for name, values in self.items())
        return paragraphs(head, table(headings, rows, max_rows), "\n".join(self._notes))


def load_readings(
    source: PathLike | Mapping[str, ArrayLike] | Any,
    network: Network,
    tags: Mapping[str, str] | PathLike | Sequence[Mapping[str, str] | PathLike] | None = None,
    *,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    convert: Literal["C", "K", "no"] | None = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    zone: str | None = None,
    gaps: Sequence[str | float] | str | float | None = None,
    good: Sequence[str | float] | str | float | None = None,
    every: str | datetime.timedelta | None = None,
) -> Readings:
    """A historian's export, from a CSV, XLSX or Parquet file, a data frame or a mapping of arrays.

    It has a column for each name or tag, or a row for each tag, time and value. `tags` maps tags to the
    network's names, such as `{"TI101.PV": "H1.supply (°F)", "FI7": "H1.flow (t/h) * 0.85"}`, or is the path
    of a file that does. Units are converted to the network's; if it states none, `convert` says whether it
    is in kW and °C or K.

    Empty cells, texts such as `Bad Input` and values of bad quality are gaps. `gaps` adds further texts or
    numbers, and `good` says which qualities are good. Any other text in place of a number is an error.

    `dates` is the order of day, month and year, which is needed only if the table leaves it open. `zone` is
    that of the plant's clocks, such as `"Europe/Berlin"`. `every`, such as `"1 h"`, takes the means over
    such periods. `sheet`, `decimal` and `encoding` are as for `load`.

    Print the result to see how the table was read. `fit` and `sweep` take it as it is.
    """
    network = as_network(network)
    options: dict[str, Any] = {
        "tags": tags,
        "sheet": sheet,
        "decimal": decimal,
        "encoding": encoding,
        "convert": convert,
        "dates": dates,
        "zone": zone,
        "gaps": gaps,
        "good": good,
        "every": every,
    }
    if not isinstance(source, Readings):
        return Readings(ScenarioFile(source, network, True, as_export=True, **options), network)
    for keyword in (keyword for keyword, value in options.items() if value is not None):
        raise InputError("is for a table that is yet to be read, and these readings are read", keyword)
    for name in source:
        names.slot_of(model_of(network), name)
    return source
