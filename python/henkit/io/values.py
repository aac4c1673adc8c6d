"""The numbers in a column of scenarios or readings, with its gaps, in the network's units."""

import math
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats
from henkit.common.text import listing
from henkit.errors import InputError
from henkit.io.cells import Cell, Numbers, Sheet, how_to_give, is_missing, text_of
from henkit.io.columnar import Cells, as_cells
from henkit.io.gaps import Gaps
from henkit.io.layouts import Column
from henkit.io.quantities import is_difference, other_quantity
from henkit.io.units import NUMBER, TEMPERATURE, Unit, unit_of
from henkit.model.network import Network, model_of

_SIMPLE = re.compile(r"[\d.eE+\n-]*", re.ASCII)
_PLAIN = {
    mark: re.compile(rf"-?\d+(?:[{mark}]\d+)?" if mark else r"-?\d+", re.ASCII) for mark in ("", ".", ",")
}
_CONVERT = (
    "--set table.convert=C or =K if it is in kW and in °C or K, or =no to take the numbers as they are "
    "(convert='C' in Python)"
)
_AS_THEY_ARE = "--set table.convert=no to take the numbers as they are"


class Values:
    """Reads the columns of one table."""

    def __init__(self, sheet: Sheet, numbers: Numbers, gaps: Gaps) -> None:
        self._sheet, self._numbers, self._gaps = sheet, numbers, gaps

    def read(self, column: Column, lines: Sequence[int], cells: Cells, grades: Sequence[Cells]) -> Floats:
        """As they are written, with NaN for each gap, which is counted. `grades` go with the column's."""
        name, gaps = column.heading.name, self._gaps
        bad = np.zeros(len(cells), bool)
        for (index, kind), own in zip(column.grades, grades, strict=True):
            marks = as_cells(own)
            verdicts = {}
            for mark in dict.fromkeys(marks):
                try:
                    verdicts[mark] = gaps.is_good(mark, kind)
                except InputError as error:
                    line = lines[marks.index(mark)]
                    raise self._sheet.error_under(error.cause, line, index, column.heading.shown) from None
            failed = ~np.array([verdicts[mark] for mark in marks], bool)
            for mark, count in Counter(marks[row] for row in np.flatnonzero(failed & ~bad).tolist()).items():
                gaps.count(name, f"{kind} {text_of(mark)}", count)
            bad |= failed
        if isinstance(cells, np.ndarray):
            values = cells.copy()
            gaps.count(name, "", int(np.count_nonzero(np.isnan(values) & ~bad)))
        else:
            if bad.any():  # Whatever stands there is not read.
                cells = ["0" if ignored else cell for cell, ignored in zip(cells, bad.tolist(), strict=True)]
            values = self._parsed(column, lines, cells)
        values[bad] = math.nan
        for mark in gaps.numbers:
            marked = values == mark
            gaps.count(name, mark, int(np.count_nonzero(marked)))
            values[marked] = math.nan
        return values

    def _parsed(self, column: Column, lines: Sequence[int], cells: Sequence[Cell]) -> Floats:
        try:
            text = "\n".join(cells)  # type: ignore[arg-type]
            if _SIMPLE.fullmatch(text) and (self._numbers.mark == "." or "." not in text):
                return np.array(list(map(float, cells)))
        except (TypeError, ValueError):
            pass  # A cell is a number already, is empty, or is no number.
        values, plain = [], _PLAIN[self._numbers.mark].fullmatch
        for line, cell in zip(lines, cells, strict=True):
            if not isinstance(cell, str):
                values.append(cell)
            elif plain(cell):
                values.append(float(cell.replace(",", ".")))
            else:
                values.append(self.number(column, line, cell))
                plain = _PLAIN[self._numbers.mark].fullmatch
        return np.array(values, np.float64)

    def number(self, column: Column, line: int, cell: str) -> float:
        if self._gaps.is_gap(cell):
            self._gaps.count(column.heading.name, cell)
            return math.nan
        try:
            return self._numbers.read(cell)
        except InputError as error:
            if error.file or error.line:
                raise
            cause = error.cause
            if cause.endswith("plain number") and len(cell) < 60 and not any(map(str.isdigit, cell)):
                cause += f"; if it marks a gap, give {how_to_give('gaps', cell)}"
            raise self._sheet.error_under(cause, line, column.index, column.heading.shown) from None


class Converter:
    """Brings the columns of one table into the network's units."""

    def __init__(
        self, network: Network, convert: str | None, sheet: Sheet, line: int, columns: list[Column]
    ) -> None:
        """`line` is that of the units, for messages."""
        if convert not in (None, "C", "K", "no"):
            raise InputError(f"must be C, K or no, not {convert!r:.60}", "convert")
        if network.units and convert == "K":
            raise InputError("cannot be K, since the network is in °C", "convert")
        self._network, self._sheet, self._line = network, sheet, line
        self._convert = convert or ("C" if network.units else None)
        self._columns = {column.heading.name: column for column in columns}
        texts = {
            name: (own.heading.tag and own.heading.tag.unit) or own.unit
            for name, own in self._columns.items()
        }
        self._written = {name: text for name, text in texts.items() if not is_missing(text.strip("[]()"))}
        self._units = {name: unit for name, text in self._written.items() if (unit := self._unit(name, text))}

    def _error(self, cause: str, name: str) -> InputError:
        column = self._columns[name]
        return self._sheet.error_under(cause, self._line, column.index, column.heading.shown)

    def _key(self, name: str) -> str:
        """A branch has a mass flow or an mcp, as its stream has."""
        item, _, key = name.rpartition(".")
        if self._network.medium == "heat" and re.fullmatch(r"flow\d+", key):
            return "flow" if _core.has_mass_flow(model_of(self._network), item, 0) else "mcp"
        return re.sub(r"^flow\d+$", "flow", key)

    def _unit(self, name: str, text: str) -> Unit | None:
        """If a network does not state its units, any but the usual ones need a word from the user."""
        unit = unit_of(text)
        if self._convert == "no" or (unit is None and not self._convert):
            return None
        shown = self._columns[name].heading.shown
        scaled = f"give it a unit and a factor, such as the tag '{shown}={name} (UNIT) * 0.85'"
        if unit is None:
            raise self._error(f"the unit {text!r:.60} is not known; {scaled}", name)
        if wanted := other_quantity(self._key(name), unit, self._network.medium):
            cause = f"{unit.text} is no unit of {wanted}; correct the heading, or convert the column"
            raise self._error(f"{cause}, or {scaled}" if self._key(name) in ("flow", "mcp") else cause, name)
        if name.endswith(".price") and unit.size != 1:
            cause = f"is in {unit.text}, and a network's prices have no known unit; give {_AS_THEY_ARE}"
            raise self._error(cause, name)
        if not self._convert and unit.size != 1 and unit.dimension != NUMBER:
            raise self._error(
                f"is in {unit.text}, and the network's units are not known; give {_CONVERT}", name
            )
        return unit

    @property
    def notes(self) -> list[str]:
        groups: dict[str, list[str]] = {}
        for name, text in self._written.items():
            unit = self._units.get(name)
            converted = unit and (self._convert or unit.size != 1)
            if not (
                unit and self._network.units and unit.size == 1 and unit.scale != "k"
            ):  # It is the network's.
                groups.setdefault("Converted" if converted else "Not converted", []).append(
                    f"{name} ({text})"
                )
        for name, column in self._columns.items():
            if (tag := column.heading.tag) and tag.factor != 1:
                groups.setdefault("Multiplied first", []).append(f"{name} by {tag.factor:g}")
        return [f"{how}: {listing(some)}." for how, some in groups.items()]

    def converted(self, name: str, values: Floats) -> Floats:
        unit, tag = self._units.get(name), self._columns[name].heading.tag
        if tag:
            values = values * tag.factor
        if unit is None or (unit.dimension == TEMPERATURE and not self._convert):
            return values
        if unit.dimension == TEMPERATURE and not is_difference(self._key(name)):
            return np.array([unit.temperature(value, self._convert == "K") for value in values.tolist()])
        return values * unit.size

    def check_scale(self, name: str, values: Floats) -> None:
        """A column in K must not be taken for a network in °C, nor the reverse."""
        unit, model = self._units.get(name), model_of(self._network)
        if self._convert or unit is None or not unit.scale or is_difference(self._key(name)):
            return
        if not np.isfinite(values).any():
            return
        own = model.value(model.slot(name))
        supplies = [own] if own is not None else [stream.supply for stream in self._network.streams.values()]
        low, high = (end(supply for supply in supplies if supply is not None) for end in (min, max))
        middle = float(np.median(values[np.isfinite(values)]))
        other = unit.temperature(middle, kelvin=unit.scale == "c")
        if max(low - other, other - high, 0) < max(low - middle, middle - high, 0):
            raise self._error(
                f"is in {unit.text}, but the network does not seem to be; give {_CONVERT}", name
            )
