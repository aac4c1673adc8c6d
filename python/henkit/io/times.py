"""Timestamps as historians and spreadsheets spell them."""

import calendar
import datetime
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from henkit.errors import InputError
from henkit.io.cells import Cell, how_to_give, text_of

Times: TypeAlias = NDArray[np.datetime64]
Fault: TypeAlias = Callable[[str, int], InputError]
"""The error for a cause and the index of a cell."""

TIME_HEADING = re.compile(
    r"(?:.*[\W_])?(?:date|time|datetime|timestamp|ts|zeit|zeitstempel|datum|fecha|heure|tijd)(?:[\W_].*)?",
    re.IGNORECASE,
)
_CLOCK = (
    r"(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?\s*(?:(?P<half>[ap])\.?m\.?)?"
)
# A zone's initials, such as CST, have several meanings. They are passed over, which leaves a local time.
_OFFSET = (
    r"(?:(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)?|[a-z]{2,3}[tz])"
)
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<a>\d{4}|\d\d?|[^\W\d_]{3,9})(?P<mark>[-/. ]) ?(?P<b>\d\d?|[^\W\d_]{3,9})[-/., ] ?(?P<c>\d{4}|\d\d?)"
    rf"(?:(?:t|,?\s+){_CLOCK}\s*{_OFFSET})?",
    re.IGNORECASE,
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)[T _]?(\d\d):?(\d\d):?(\d\d)?(?=$|[.Z+-])")
_CLOCK_ALONE = re.compile(rf"(?=.*:){_CLOCK}", re.IGNORECASE)
_FIXED_ZONE = re.compile(r"(?:utc|gmt)?([+-])(\d\d?)(?::?(\d\d))?", re.IGNORECASE)
_MONTH_NAMES = (
    "january januar jän",
    "february februar",
    "march märz mrz mrt",
    "april",
    "may mai mei",
    "june juni",
    "july juli",
    "august",
    "september sept",
    "october oktober",
    "november",
    "december dezember",
)
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_EPOCH = datetime.datetime(1970, 1, 1)
_MINUTE, _HOUR, _DAY = 60_000, 3_600_000, 86_400_000
"""In milliseconds, in which all times here are counted from the epoch."""
_EXCEL_EPOCH = 25_569
"""Excel's number for 1 January 1970."""
_SERIALS = {
    "days": (29_221.0, 73_051.0, "as a spreadsheet's serial days"),
    "seconds": (315_532_800.0, 4_102_444_800.0, "as seconds since 1970, in UTC"),
    "milliseconds": (315_532_800e3, 4_102_444_800e3, "as milliseconds since 1970, in UTC"),
}
"""The numbers that stand for the years 1980 to 2099."""
_YEARS = range(1900, 2200)
"""Any other, such as 0001, stands for a time that was never set."""
_CENTURY_PIVOT = 69
"""As in POSIX, a year of two digits from this one on is 19xx."""


class _Stamp(NamedTuple):
    kind: str
    """Or a key of `_SERIALS`. With "fixed" the fields are year, month and day. Otherwise they are as written:
    "named" for 05-Mar-24, "dots" for 05.03.2024, and "open" for 05/03/2024.
    """
    fields: tuple[int, int, int]
    clock: int
    offset: int | None
    """From UTC, if the text gives it."""


def _serial(cell: Cell) -> _Stamp | None:
    try:
        value = float(cell.replace(",", ".") if isinstance(cell, str) else cell)
    except ValueError:
        return None
    kind = next((kind for kind, (low, high, _) in _SERIALS.items() if low <= value < high), None)
    if kind is None:
        return None
    if kind == "days":  # Its digits do not resolve less than a second.
        return _Stamp(kind, (1970, 1, 1), 1000 * round((value - _EXCEL_EPOCH) * 86_400), None)
    return _Stamp(kind, (1970, 1, 1), round(value * (1000 if kind == "seconds" else 1)), 0)


def _time_of_day(parts: re.Match[str]) -> int | None:
    hour, minute = int(parts["hour"] or 0), int(parts["minute"] or 0)
    second = float((parts["second"] or "0").replace(",", "."))
    if parts["half"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if parts["half"] in "pP" else 0)
    clock = hour * _HOUR + minute * _MINUTE + round(1000 * second)
    return clock if minute < 60 and second < 61 and clock <= _DAY else None


def _offset(sign: str | None, hours: str | None, minutes: str | None) -> int:
    return (-1 if sign == "-" else 1) * (int(hours or 0) * _HOUR + int(minutes or 0) * _MINUTE)


def _year(field: int) -> int:
    return field if field > 99 else field + (1900 if field >= _CENTURY_PIVOT else 2000)


def _stamp(cell: Cell) -> _Stamp | None:
    text = text_of(cell)
    if compact := _COMPACT.match(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")) + text[compact.end() :]
    parts = _STAMP.fullmatch(text) if len(text) < 80 else None
    clock = _time_of_day(parts) if parts else None
    if parts is None or clock is None:
        return None
    offset = (
        _offset(parts["sign"], parts["hours"], parts["minutes"]) if parts["utc"] or parts["sign"] else None
    )
    a, b, c = parts["a"].lower(), parts["b"].lower(), parts["c"]
    if any(len(field) == 4 and field.isdigit() and int(field) not in _YEARS for field in (a, c)):
        return None
    if a.isdigit() and b in _MONTHS and len(a) == len(c) == 2:
        return _Stamp("named", (int(a), _MONTHS[b], int(c)), clock, offset)
    if a.isdigit() and b.isdigit() and len(a) < 4:
        kind = "dots" if parts["mark"] == "." and len(c) == 4 else "open"
        return _Stamp(kind, (int(a), int(b), int(c)), clock, offset) if len(c) > 1 else None
    year, month, day = (a, b, c) if a.isdigit() and len(a) == 4 else (c, b, a) if a.isdigit() else (c, a, b)
    if not day.isdigit() or not (month.isdigit() or month in _MONTHS):
        return None
    return _Stamp("fixed", (_year(int(year)), _MONTHS.get(month) or int(month), int(day)), clock, offset)


def is_timestamp(cell: Cell, serials: bool = False) -> bool:
    """Whether it is spelt like a date, with or without a time. With `serials` a number may be one."""
    return _stamp(cell) is not None or (serials and _serial(cell) is not None)


def is_time_of_day(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_CLOCK_ALONE.fullmatch(cell))


def joined(date: Cell, time: Cell) -> str:
    """Of two columns. A workbook gives a date the time 00:00:00."""
    return f"{text_of(date).removesuffix(' 00:00:00')} {text_of(time)}".strip()


def _written(stamp: _Stamp, order: str) -> int | None:
    """The time as it stands, whatever its zone. None if there is no such date."""
    year, month, day = stamp.fields
    if stamp.kind == "named" and order != "ymd":
        day, month, year = stamp.fields
    elif stamp.kind in ("dots", "open"):
        year, month, day = (stamp.fields[order.index(letter)] for letter in "ymd")
    try:
        return (datetime.datetime(_year(year), month, day) - _EPOCH).days * _DAY + stamp.clock
    except ValueError:
        return None


def zone_of(name: str) -> datetime.tzinfo:
    """From a name such as Europe/Berlin, or an offset such as +01:00."""
    import zoneinfo

    try:
        if name.upper() == "UTC":
            return datetime.UTC
        if fixed := _FIXED_ZONE.fullmatch(name):
            return datetime.timezone(datetime.timedelta(milliseconds=_offset(*fixed.groups())))
        return zoneinfo.ZoneInfo(name)
    except (AttributeError, KeyError, OSError, ValueError):
        cause = f"must be a time zone such as 'Europe/Berlin', 'UTC' or '+01:00', not {name!r:.60}"
        raise InputError(cause, "zone") from None


def _offsets(zone: datetime.tzinfo, written: int) -> tuple[int, int]:
    """Of a local time before and after a change of the clocks. They differ only at one."""
    local = _EPOCH + datetime.timedelta(milliseconds=written)
    before, after = (zone.utcoffset(local.replace(fold=fold)) or datetime.timedelta() for fold in (0, 1))
    return round(1000 * before.total_seconds()), round(1000 * after.total_seconds())


def local_times(times: Times, zone: str) -> list[datetime.datetime]:
    """What the plant's clocks showed. They carry their zone, if it is known."""
    plain: list[datetime.datetime] = times.astype("datetime64[ms]").tolist()
    if not zone:
        return plain
    own = zone_of(zone)
    return [time.replace(tzinfo=datetime.UTC).astimezone(own) for time in plain]


def time_texts(times: Times, zone: str) -> list[str]:
    """In the spelling of ISO 8601, with the offset if the zone is known."""
    return [time.isoformat(" ") for time in local_times(times, zone)]


class Clock:
    """Reads the timestamps of one table, which all have the same order of day and month."""

    def __init__(self, dates: str | None = None, zone: str | None = None) -> None:
        if dates not in (None, *_ORDERS):
            raise InputError(f"must be dmy, mdy or ymd, not {dates!r:.60}", "dates")
        self.order, self.zone = dates or "", zone or ""
        """The zone becomes UTC if none is given and the timestamps have offsets."""
        self._zone = None if zone is None else zone_of(zone)
        self.notes: list[str] = []

    def read(self, cells: Sequence[Cell], fault: Fault, ends: Sequence[int] = (), utc: bool = False) -> Times:
        """In UTC if the zone is known. `ends` cuts the cells into series, each in the order of its recording.

        `utc` says that a time without an offset is in UTC, whatever the plant's zone.
        """

        def refuse(cell: Cell, cause: str) -> InputError:
            return fault(f"{text_of(cell)!r:.60} {cause}", cells.index(cell))

        stamps: dict[Cell, _Stamp] = {}
        for cell in dict.fromkeys(cells):
            stamp = _stamp(cell) or _serial(cell)
            if stamp is None:
                raise refuse(cell, "is no timestamp, such as 2024-03-05 06:00")
            stamps[cell] = stamp._replace(offset=0) if utc and stamp.offset is None else stamp
        self._check_spellings(stamps, refuse)
        offsets: dict[Cell, tuple[int, int]] = {}
        written = self._in_order(stamps, refuse)
        for cell, stamp in stamps.items():
            given = stamp.offset or 0
            local = self._zone and stamp.offset is None
            offsets[cell] = _offsets(self._zone, written[cell]) if self._zone and local else (given, given)
            if offsets[cell][0] < offsets[cell][1]:
                cause = f"does not exist in {self.zone}, whose clocks skip that hour"
                raise refuse(
                    cell, f"{cause}; if the plant's do not, give an offset such as +01:00 as the zone"
                )
        times = np.array([written[cell] - offsets[cell][0] for cell in cells], np.int64)
        if any(before != after for before, after in offsets.values()):
            steps = np.array([offsets[cell][0] - offsets[cell][1] for cell in cells], np.int64)
            for series, step in zip(np.split(times, ends), np.split(steps, ends), strict=True):
                _move_second_passes(series, step)
        return times.view("datetime64[ms]")

    def _check_spellings(self, stamps: dict[Cell, _Stamp], refuse: Callable[[Cell, str], InputError]) -> None:
        kinds = {stamp.kind: cell for cell, stamp in reversed(stamps.items())}
        if "open" in kinds and len(kinds.keys() - {"dots"}) > 1:
            other = next(cell for kind, cell in kinds.items() if kind not in ("open", "dots"))
            raise refuse(
                kinds["open"],
                f"is spelt unlike {text_of(other)!r:.60}. A spreadsheet may have taken some of the dates "
                "with day and month swapped; export them again in one spelling",
            )
        self.notes += [f"The timestamps are read {_SERIALS[kind][2]}." for kind in kinds if kind in _SERIALS]
        local = [cell for cell, stamp in stamps.items() if stamp.offset is None]
        if self._zone is None and len(local) < len(stamps):
            if local:
                give = how_to_give("zone", "Europe/Berlin")
                raise refuse(local[0], f"has no offset from UTC, and others have; give its zone ({give})")
            self.zone = "UTC"

    def _in_order(
        self, stamps: dict[Cell, _Stamp], refuse: Callable[[Cell, str], InputError]
    ) -> dict[Cell, int]:
        """The times as written, in the one order of day and month that all of them allow."""
        doubtful = [cell for cell, stamp in stamps.items() if stamp.kind in ("dots", "open")]
        orders = [self.order] if self.order else list(_ORDERS)
        readings: dict[str, dict[Cell, int]] = {}
        failures: list[tuple[int, Cell, str]] = []
        for order in orders if doubtful else orders[:1]:
            times = readings[order] = {}
            for cell, stamp in stamps.items():
                time = _written(stamp, order)
                if time is None:
                    failures.append((len(times), cell, order))
                    del readings[order]
                    break
                times[cell] = time
        if not readings:
            _, cell, order = max(failures, key=lambda failure: failure[0])
            raise refuse(cell, f"is no date with the {_ORDERS[order]}" if cell in doubtful else "is no date")
        # Many dates can be read with the year first, and are then scattered over decades.
        spans = {
            order: max(own.values(), default=0) - min(own.values(), default=0)
            for order, own in readings.items()
        }
        if len(readings) > 1 and spans.get("ymd", 0) >= min(spans[own] for own in spans if own != "ymd"):
            readings.pop("ymd", None)
        # No country writes the month first with dots.
        if "dmy" in readings and all(stamps[cell].kind == "dots" for cell in doubtful):
            readings.pop("mdy", None)
        (order, times), *others = readings.items()
        for other, alternative in others:
            for cell in (cell for cell in doubtful if times[cell] != alternative[cell]):
                raise refuse(
                    cell,
                    f"could be {_in_words(times[cell])} or {_in_words(alternative[cell])}; "
                    f"give the order, {order} or {other} ({how_to_give('dates', order)})",
                )
        if doubtful and not self.order and not others:
            self.order = order
            example = f"{doubtful[0]!r} is on {_in_words(times[doubtful[0]])}"
            self.notes.append(f"Dates are read with the {_ORDERS[order]}: {example}.")
        return times


def _in_words(written: int) -> str:
    date = _EPOCH + datetime.timedelta(milliseconds=written)
    return f"{date.day} {calendar.month_name[date.month]} {date.year}"


def _move_second_passes(times: NDArray[np.int64], steps: NDArray[np.int64]) -> None:
    """When the clocks go back by `steps`, a time that fails to advance begins the hour's second pass."""
    if len(times) and times[0] > times[-1]:  # The newest is first.
        times, steps = times[::-1], steps[::-1]
    previous, again = None, False
    for row in np.flatnonzero(steps):
        same_night = previous is not None and abs(times[row] - previous) < _DAY
        again = same_night and (again or times[row] <= previous)
        previous = times[row]
        if again:
            times[row] += steps[row]
