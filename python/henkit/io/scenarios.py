"""Tables of scenarios or measurements, as spreadsheets save them, read a chunk at a time."""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from henkit.common.arguments import Floats
from henkit.common.text import counted, listing
from henkit.errors import InputError
from henkit.io.cells import (
    SUMMARY,
    UNCALCULATED,
    Cell,
    Numbers,
    Row,
    Sheet,
    is_missing,
    is_numeric,
    letters,
    text_of,
    tidy,
)
from henkit.io.files import naming
from henkit.io.quantities import is_difference, other_quantity
from henkit.io.sheets import choice_of_sheet, open_sheets
from henkit.io.units import NUMBER, TEMPERATURE, Unit, unit_of
from henkit.model import names
from henkit.model.network import Network, model_of

MAX_OTHER_COLUMNS = 2**14
_WITH_UNIT = re.compile(r"(.*?\S) ?([(\[（].*[)\]）])")  # noqa: RUF001
_SIMPLE = re.compile(r"[\d.eE+\n-]*", re.ASCII)
_CONVERT = "--set table.convert=C or =K if it is in kW and in °C or K, or =no to take the numbers as they are"
_AS_THEY_ARE = "--set table.convert=no to take the numbers as they are"


def _folded(name: str) -> str:
    return tidy(name).casefold().replace(" ", "_")


class ScenarioFile:
    """Columns that name parameters are numbers. Others, such as a timestamp, pass through as text."""

    def __init__(
        self,
        path: Path,
        network: Network,
        results: bool = False,
        *,
        sheet: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        convert: str | None = None,
    ) -> None:
        """With `results`, as in a table of measurements, their names head columns of numbers too."""
        self.path, self._network, self._results, self._convert = path, network, results, convert
        if network.units and convert is None:
            self._convert = "C"
        with naming(path):
            if convert not in (None, "C", "K", "no"):
                raise InputError(f"must be C, K or no, not {convert!r:.60}", "convert")
            if network.units and convert == "K":
                raise InputError("cannot be K, since the network is in °C", "convert")
            self._sheet = self._choose(open_sheets(path, self._score, sheet, encoding))
            self._read_header()
            self._numbers = Numbers(self._numeric_cells, self._sheet.delimiter, decimal)

    def _is_parameter(self, heading: str) -> bool:
        model = model_of(self._network)
        slot = model.slot(heading)
        return model.is_parameter(slot) or (self._results and slot >= 0 and "." in heading)

    @cached_property
    def _by_case(self) -> dict[str, list[str]]:
        spellings: dict[str, list[str]] = {}
        for name in filter(self._is_parameter, self._network.names()):
            spellings.setdefault(_folded(name), []).append(name)
        return spellings

    def _heading(self, cell: Cell) -> tuple[str, str]:
        """With its unit. A parameter may be headed in another case, if that leaves no doubt."""
        text = text_of(cell)
        if "." not in text or len(text) > 400 or self._is_parameter(text):
            return text, ""
        with_unit = _WITH_UNIT.fullmatch(tidy(text))
        for name, unit in [(tidy(text), ""), *([with_unit.groups()] if with_unit else [])]:
            matches = [name] if self._is_parameter(name) else self._by_case.get(_folded(name), [])
            if len(matches) == 1:
                return matches[0], unit[1:-1]
        return text, ""

    def _count(self, row: Row) -> int:
        return sum(self._is_parameter(self._heading(cell)[0]) for cell in row.cells)

    def _score(self, sheet: Sheet) -> int:
        return next(filter(None, map(self._count, sheet.start())), 0)

    def _choose(self, sheets: list[Sheet]) -> Sheet:
        found = [sheet for sheet in sheets if self._score(sheet)]
        if len(found) > 1:
            quoted = [repr(sheet.name) for sheet in found]
            raise InputError(f"has scenarios in the sheets {listing(quoted)}; {choice_of_sheet(quoted)}")
        if found:
            return found[0]
        first = next(sheets[0].rows(), None)
        for row in sheets[0].start()[:1]:
            self._check_headings([text_of(cell) for cell in row.cells], row.number)
        example = self._network.names("*.supply")[0]
        raise InputError(
            f"has no row of headings with a parameter's name, such as {example}" if first else "is empty"
        )

    def _read_header(self) -> None:
        start = self._sheet.start()
        header, *below = start[next(i for i, row in enumerate(start) if self._count(row)) :]
        self.headings, units = map(list, zip(*map(self._heading, header.cells), strict=True))
        self._check_headings(self.headings, header.number)
        self._indices = {name: i for i, name in enumerate(self.headings) if self._is_parameter(name)}
        self.parameters, self._last_heading = list(self._indices), header.number
        cells = [below[0].at(i) for i in self._indices.values()] if below else []
        texts = [text_of(cell) for cell in cells if cell != ""]
        # A scenario with all its values missing has at least a label.
        without_units = below and all(cell in ("", "-", "[-]", "(-)") for cell in below[0].cells)
        if without_units or (not any(map(is_numeric, texts)) and any(map(unit_of, texts))):
            row = below.pop(0)
            self._last_heading = row.number
            units = [unit or text_of(row.at(i)) for i, unit in enumerate(units)]
        if not self.headings[0] and any(row.at(0) != "" for row in below):
            self.headings[0] = "column A"
        self._written = {
            name: units[i] for name, i in self._indices.items() if not is_missing(units[i].strip("[]()"))
        }
        self._units = {name: unit for name, text in self._written.items() if (unit := self._unit(name, text))}

    def _unit(self, name: str, text: str) -> Unit | None:
        """If a network does not state its units, any but the usual ones need a word from the user."""
        unit = unit_of(text)
        if self._convert == "no" or (unit is None and not self._convert):
            return None
        if unit is None:
            raise self._error(f"the unit {text!r:.60} is not known", self._last_heading, name)
        if wanted := other_quantity(name.rpartition(".")[2], unit, self._network.medium):
            cause = f"{unit.text} is no unit of {wanted}; correct the heading, or convert the column"
            raise self._error(cause, self._last_heading, name)
        if name.endswith(".price") and unit.size != 1:
            cause = f"is in {unit.text}, and a network's prices have no known unit; give {_AS_THEY_ARE}"
            raise self._error(cause, self._last_heading, name)
        if not self._convert and unit.size != 1 and unit.dimension != NUMBER:
            cause = f"is in {unit.text}, and the network's units are not known; give {_CONVERT}"
            raise self._error(cause, self._last_heading, name)
        return unit

    @cached_property
    def _known_parts(self) -> tuple[set[str], ...]:
        """Of all names: without their punctuation, before their last dot, and after it."""
        parts = [name.casefold().rpartition(".") for name in model_of(self._network).names("") if "." in name]
        bare = {re.sub(r"[\W_]", "", item + key) for item, _, key in parts}
        return bare, {item for item, _, _ in parts}, {key for _, _, key in parts}

    def _is_misspelt(self, heading: str) -> bool:
        """H1.suply, H9.supply and H1 supply are; an instrument's tag, such as TI101.PV, is not."""
        from difflib import get_close_matches

        bare, items, keys = self._known_parts
        name = re.split(r"[(\[]", heading)[0].strip().casefold()
        item, _, key = name.rpartition(".")
        if re.sub(r"[\W_]", "", name) in bare:
            return True
        return bool(item and key) and (
            item.strip() in items or bool(get_close_matches(key[:40], keys, 1, 0.75))
        )

    def _check_headings(self, headings: list[str], line: int) -> None:
        """A misspelt parameter must not pass for a column of text."""
        seen = set()
        # A table may name every parameter, and has only so many columns of text.
        if sum(not self._is_parameter(heading) for heading in filter(None, headings)) > MAX_OTHER_COLUMNS:
            raise InputError(
                f"has more than the limit of {MAX_OTHER_COLUMNS:,} columns that name no parameter", line=line
            )
        for heading in filter(None, headings):
            if heading in seen:
                raise InputError("heads two columns", heading, line=line)
            seen.add(heading)
            if not self._is_parameter(heading) and self._is_misspelt(heading):
                error = names.unknown(model_of(self._network), tidy(heading), parameters=not self._results)
                error.line = line
                raise error

    @property
    def passed_through(self) -> list[str]:
        return [heading for heading in self.headings if heading and heading not in self._indices]

    @property
    def notes(self) -> list[str]:
        """How the table is read, where that is not plain to see."""
        sheet = [f"The sheet {self._sheet.name!r} is read."] if self._sheet.name else []
        groups: dict[str, list[str]] = {}
        for name, text in self._written.items():
            converted = name in self._units and (self._convert or self._units[name].size != 1)
            groups.setdefault("Converted" if converted else "Not converted", []).append(f"{name} ({text})")
        return [*sheet, *self._sheet.notes, *(f"{how}: {listing(some)}." for how, some in groups.items())]

    def _error(self, cause: str, row: int, heading: str = "") -> InputError:
        if not self._sheet.name:
            return InputError(cause, heading, line=row)
        return self._sheet.error(cause, row, self.headings.index(heading) if heading else None, heading)

    def _rows(self) -> Iterator[Row]:
        return (row for row in self._sheet.rows() if row.number > self._last_heading)

    def _numeric_cells(self) -> Iterator[Cell]:
        return (row.at(i) for row in self._rows() for i in self._indices.values())

    def chunks(self, size: int) -> Iterator[dict[str, Any]]:
        """Arrays for the parameters and lists of text for the rest."""
        with naming(self.path):
            rows, first = self._rows(), True
            while chunk := list(islice(rows, size)):
                columns = self._columns(chunk)
                if first and not self._convert:
                    self._check_scales(columns)
                first = False
                yield columns
            if first:
                raise InputError("has headings but no scenarios")

    def _check_scales(self, columns: dict[str, Any]) -> None:
        """A column in K must not be taken for a network in °C, nor the reverse."""
        scales = {
            name: unit
            for name, unit in self._units.items()
            if unit.scale and not is_difference(name.rpartition(".")[2])
        }
        supplies = (
            [own.supply for own in self._network.streams.values() if own.supply is not None] if scales else []
        )
        for name, unit in scales.items():
            values = columns[name][np.isfinite(columns[name])]
            if not len(values):
                continue
            own = model_of(self._network).value(model_of(self._network).slot(name))
            low, high = (min(supplies), max(supplies)) if own is None else (own, own)
            middle = float(np.median(values))
            other = unit.temperature(middle, kelvin=unit.scale == "c")
            if max(low - other, other - high, 0) < max(low - middle, middle - high, 0):
                cause = f"is in {unit.text}, but the network does not seem to be; give {_CONVERT}"
                raise self._error(cause, self._last_heading, name)

    def _columns(self, rows: list[Row]) -> dict[str, Any]:
        width = max(i for i, heading in enumerate(self.headings, 1) if heading)
        unnamed = [i for i, heading in enumerate(self.headings[:width]) if not heading]
        first = next(i for i, heading in enumerate(self.headings) if heading)
        for line, cells in rows:
            if self._sheet.name:
                cells.extend([""] * (width - len(cells)))
            if len(cells) < width:
                raise self._error(f"has {counted(len(cells), 'cell')} under {width} headings", line)
            for i in (*unnamed, *range(width, len(cells))):
                if cells[i] != "":
                    cause = f"has {len(cells)} cells, and that in column {letters(i)} has no heading"
                    raise self._error(cause, line)
            if isinstance(label := cells[first], str) and SUMMARY.fullmatch(label):
                cause = f"the row {label!r} looks like a summary, not a scenario; remove or rename it"
                raise self._error(cause, line)
        columns: dict[str, Any] = {}
        for i, heading in enumerate(self.headings):
            if heading in self._indices:
                columns[heading] = values = self._converted(heading, self._values(rows, i))
                for row in np.flatnonzero(np.isinf(values)) if self._results else ():
                    raise self._error(
                        "a measurement must be finite, or else empty", rows[row].number, heading
                    )
            elif heading:
                columns[heading] = texts = [text_of(cells[i]) for _, cells in rows]
                if UNCALCULATED in texts:
                    self._number(rows[texts.index(UNCALCULATED)], i)
        return columns

    def _values(self, rows: list[Row], column: int) -> Floats:
        cells: list[Any] = [row.cells[column] for row in rows]
        text = "?" if self._sheet.name else "\n".join(cells)
        if _SIMPLE.fullmatch(text) and (self._numbers.mark == "." or "." not in text):
            try:
                return np.array(list(map(float, cells)))
            except ValueError:
                pass  # A cell is empty, or is no number.
        return np.array([self._number(row, column) for row in rows])

    def _number(self, row: Row, column: int) -> float:
        try:
            return self._numbers.read(row.cells[column])
        except InputError as error:
            if error.file or error.line:
                raise
            raise self._error(error.cause, row.number, self.headings[column]) from None

    def _converted(self, name: str, values: Floats) -> Floats:
        unit = self._units.get(name)
        if unit is None or (unit.dimension == TEMPERATURE and not self._convert):
            return values
        if unit.dimension == TEMPERATURE and not is_difference(name.rpartition(".")[2]):
            return np.array([unit.temperature(value, self._convert == "K") for value in values.tolist()])
        return values * unit.size
