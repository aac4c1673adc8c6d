"""Which picture fits a sweep: a time plot, a line, a map, or else histograms."""

import datetime
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.common.text import listing, with_unit
from henkit.errors import InputError, UnknownName, suggestion
from henkit.io.scenarios import ScenarioFile
from henkit.plot import charts
from henkit.plot.courses import MOST_INPUTS, Courses, of_courses
from henkit.plot.distributions import Distributions, of_distributions
from henkit.plot.maps import Maps, Side, even_side, of_maps, side_of
from henkit.plot.style import label
from henkit.plot.survey import MOST_OUTPUTS, Scale, days_of, time_scale
from henkit.steady import frames
from henkit.steady.layout import Label, Layout, label_of_index, placed
from henkit.steady.table import Table, flat, input_units, inputs_of, layout_of, unchecked_inputs, units_in
from henkit.sweeps.sampling import Grid

_LOOKED_AT = 1000
"""Scenarios that rule out most tables as grids, before all are sorted."""


class _Along(NamedTuple):
    """Positions on an axis of a picture."""

    scale: Scale
    values: NDArray[Any]
    """Numbers, or text."""

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "fiub"


def _scale(name: Hashable, units: Mapping[Any, str]) -> Scale:
    return Scale(with_unit(label(str(name)), units.get(name)))


def _array(values: Any) -> NDArray[Any]:
    """With Python's own dates and times, unless they have a zone, as NumPy's."""
    array = np.asarray(values)
    if array.dtype.kind == "O" and array.size and all(map(_is_plain_date, array.flat)):
        return array.astype("datetime64[us]")
    return array


def _is_plain_date(value: Any) -> bool:
    return type(value) in (datetime.date, datetime.datetime) and getattr(value, "tzinfo", None) is None


def _along(name: Hashable, own: Label) -> _Along:
    values = _array(own.values)
    if values.dtype.kind == "M":
        return _Along(time_scale(name, own.zone), days_of(values))
    if values.dtype.kind == "m":
        return _Along(_scale(name, {name: "h"}), values / np.timedelta64(1, "h"))
    return _Along(_scale(name, {name: str(own.attrs.get("units", ""))}), values)


def _labels(layout: Layout) -> dict[Hashable, Label]:
    """The indexes, or their levels, and then the other labels."""
    found: dict[Hashable, Label] = {}
    for axis, dimension in enumerate(layout.dimensions):
        for level in range(0 if dimension.index is None else dimension.index.nlevels):
            index = dimension.index.get_level_values(level)
            own = label_of_index(index, axis)
            name = index.name if index.name is not None else "time" if _is_time(own) else "index"
            found.setdefault(name, Label(own.values, own.axes, own.zone, dimension.attrs))
    return {**found, **layout.labels}


def _is_time(own: Label) -> bool:
    return bool(own.axes) and _array(own.values[:1]).dtype.kind in "Mm"


def _varies(given: Any) -> bool:
    """A gap is no variation."""
    return bool(np.size(given) > 1 and np.fmin.reduce(given, None) < np.fmax.reduce(given, None))


def _for_each_scenario(array: NDArray[Any], shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(array, shape).reshape(-1)


class _Chooser:
    def __init__(self, table: Table, named: list[str] | None) -> None:
        self._table, self._named, self._layout = table, named, layout_of(table)
        self._units = {**input_units(table), **units_in(table)}
        self._labels = _labels(self._layout)
        self._varied = [name for name, given in unchecked_inputs(table).items() if _varies(given)]
        self._axes = [axis for axis, size in enumerate(table.shape) if size > 1]

    @cached_property
    def _checked(self) -> Mapping[str, Any]:
        """Empty if the table cannot tell its inputs. The check takes time, so it is made only if need be."""
        try:
            return inputs_of(self._table)
        except InputError:
            return {}

    def _inputs(self, names: Iterable[str]) -> dict[str, Floats]:
        given = self._checked or inputs_of(self._table)
        return {name: _for_each_scenario(given[name], self._table.shape) for name in names}

    def line(self, name: Hashable) -> Figure:
        inputs: dict[str, Floats] = {}
        if isinstance(name, str) and name in unchecked_inputs(self._table):
            scale, x = _scale(name, self._units), self._inputs([name])[name]
        elif name in self._labels:
            along = _along(name, self._labels[name])
            if not along.is_numeric:
                raise InputError(f"must name numbers or times, but {name!r} is text", "against")
            shape, scale = self._table.shape, along.scale
            x = _for_each_scenario(placed(along.values, self._labels[name].axes, len(shape)), shape)
            if scale.is_time and 0 < len(self._varied) <= MOST_INPUTS and self._checked:
                inputs = self._inputs(self._varied)
        else:
            known = [*map(str, self._labels), *inputs_of(self._table)]
            hint = suggestion(str(name), known[:2000]) or f"; there are {listing(known)}"
            raise UnknownName(f"{name!r} is no input or label of the sweep{hint}", "against")
        found = Courses(scale, self._named, self._units)
        found.add(flat(self._table), x, inputs)
        return of_courses(found)

    def _side(self, axis: int, inputs: Mapping[int, tuple[str, Floats]]) -> Side:
        """By its times or names; or else by its one input, its numbers, or its positions."""
        dimension = self._layout.dimensions[axis]
        own = [_along(name, own) for name, own in self._labels.items() if own.axes == (axis,)]
        if dimension.index is not None and dimension.index.nlevels > 1:
            own = []
        texts = [along for along in own[:1] if along.scale.is_time or not along.is_numeric]
        by_input = [_Along(_scale(inputs[axis][0], self._units), inputs[axis][1])] if axis in inputs else []
        positions = np.arange(float(dimension.size))
        for along in (*texts, *by_input, *own):
            if not along.is_numeric:
                return side_of(along.scale, positions, along.values)
            if np.isfinite(along.values).all():
                return side_of(along.scale, along.values.astype(np.float64))
        return side_of(Scale(f"position along {label(str(dimension.name or f'axis {axis}'))}"), positions)

    def _sides_of_rows(self) -> list[Side]:
        """Of a table that has every pair of the values of two inputs once. Empty for any other."""
        shape, given = self._table.shape, unchecked_inputs(self._table)
        columns = [_for_each_scenario(given[name], shape) for name in self._varied]
        count = len(columns[0])
        if np.prod([len(np.unique(own[:_LOOKED_AT])) for own in columns]) > count:
            return []
        (first, rows), (second, places) = (np.unique(own, return_inverse=True) for own in columns)
        is_full = len(first) * len(second) == count and np.bincount(rows * len(second) + places).max() == 1
        if not (is_full and np.isfinite(first).all() and np.isfinite(second).all() and self._checked):
            return []
        sides = [side_of(_scale(name, self._units), own) for name, own in self._inputs(self._varied).items()]
        return [
            side._replace(is_gathered=len(side.centres) < len(own))
            for side, own in zip(sides, (first, second), strict=True)
        ]

    def _maps(self, sides: list[Side], row_length: int) -> Figure:
        found = Maps(sides, row_length, self._named, self._units)
        found.add(flat(self._table))
        return of_maps(found)

    def best(self) -> Figure | None:
        if not self._table.ok.size:
            return None
        if len(self._axes) == 2 and len(self._varied) != 1:
            inputs = frames.axis_inputs(self._checked)
            sides = [self._side(axis, inputs) for axis in self._axes]
            return self._maps(sides, self._table.shape[self._axes[1]])
        times = [name for name, own in self._labels.items() if _is_time(own)]
        if times and len(self._axes) == 1 and _along(times[0], self._labels[times[0]]).is_numeric:
            return self.line(times[0])
        if len(self._varied) == 1 and self._checked:
            return self.line(self._varied[0])
        if len(self._varied) == 2 and (sides := self._sides_of_rows()):
            return self._maps(sides, 0)
        return None


def of_table(
    table: Table,
    outputs: Iterable[str] | str | None = None,
    against: str | None = None,
    histograms: bool = False,
) -> Figure:
    named = None if outputs is None else charts.chosen(outputs, table.names, "outputs", MOST_OUTPUTS)
    if against is not None:
        if histograms or not isinstance(against, Hashable):
            raise InputError("must be one name, and does not go with histograms", "against")
        return _Chooser(table, named).line(against)
    if not histograms and (figure := _Chooser(table, named).best()) is not None:
        return figure
    found = Distributions(named or table.names)
    found.add(flat(table))
    return of_distributions(found)


class Streamed:
    """The picture of a sweep that comes in chunks, from a grid, a file or samples."""

    def __init__(
        self, source: object, names: tuple[str, ...], units: Mapping[str, str], histograms: bool
    ) -> None:
        counted = Distributions(names)
        counted.units = units
        self.found: Distributions | Courses | Maps = counted
        self._x, self._days, self._done = "", np.empty(0), 0
        self._inputs: list[str] = []
        self._measured: Mapping[str, str] = {}
        if isinstance(source, Grid) and not histograms:
            axes = {name: own for name, own in source.to_dict()["ranges"] if own[2] > 1 and own[0] != own[1]}
            if len(axes) == 1:
                self._over(*axes, units=units)
            elif len(axes) == 2 and source.count == np.prod([int(own[2]) for own in axes.values()]):
                sides = [
                    even_side(_scale(name, units), low, high, int(count))
                    for name, (low, high, count) in axes.items()
                ]
                self.found = Maps(sides, int(list(axes.values())[1][2]), None, units)
        elif isinstance(source, ScenarioFile) and not histograms:
            if (times := source.times()) is not None:
                self._days, self._measured = days_of(times), source.measured
                self._inputs = source.parameters if len(source.parameters) <= MOST_INPUTS else []
                self.found = Courses(time_scale(source.time, source.zone), None, units)
            elif len(source.parameters) == 1:
                self._over(source.parameters[0], units=units)

    def _over(self, name: str, *, units: Mapping[str, str]) -> None:
        self._x, self.found = name, Courses(_scale(name, units), None, units)

    def add(self, table: Table, chunk: Mapping[str, Any]) -> None:
        """`chunk` has the columns of the source."""
        if not isinstance(self.found, Courses):
            return self.found.add(table)
        x = chunk[self._x] if self._x else self._days[self._done : self._done + len(table.ok)]
        self._done += len(table.ok)
        inputs = {name: chunk[name] for name in self._inputs}
        self.found.add(table, x, inputs, {name: chunk[heading] for name, heading in self._measured.items()})
