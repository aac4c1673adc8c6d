"""A sweep's outputs as lines over one input, or over time."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.common.text import counted
from henkit.plot import charts
from henkit.plot.style import GREY, SERIES, new_figure
from henkit.plot.survey import (
    FAILURE_COLORS,
    SHOWN_OUTPUTS,
    Scale,
    Survey,
    across_for,
    is_constant,
    is_geometric,
)
from henkit.steady.table import Table, status_codes

MOST_INPUTS = 4
"""A time plot shows the inputs too, unless there are more."""

_EXACT_POINTS, _BINS = 4096, 2048
"""More points are gathered into bins, of which there are at least half that number."""
_MARKED_POINTS = 40
_LARGEST = 1e100
"""A position beyond it is a bad value that no axis could show."""
_PAUSE = 8
"""A line in time breaks at a step that is this many times the usual one."""
_MEASURED = SERIES[1]


class _Points(NamedTuple):
    """Scenarios, or groups of them, by the last axis. Values have a row for each series."""

    x_total: Floats
    scenarios: Floats
    failed: Floats
    """By status."""
    low: Floats
    high: Floats
    total: Floats
    known: Floats

    @property
    def x(self) -> Floats:
        return self.x_total / self.scenarios


def _single(x: Floats, values: Floats, codes: NDArray[np.uint8]) -> _Points:
    known = np.isfinite(values)
    values = np.where(known, values, np.nan)
    failed = codes == np.arange(1, len(FAILURE_COLORS) + 1)[:, None]
    return _Points(
        x, np.ones(len(x)), 1.0 * failed, values, values, np.where(known, values, 0.0), 1.0 * known
    )


def _grouped(points: _Points, keys: Floats) -> tuple[_Points, Floats]:
    """One point for each key, in their order."""
    if (keys[1:] < keys[:-1]).any():
        order = np.argsort(keys, kind="stable")
        points, keys = _Points(*(part.take(order, -1) for part in points)), keys[order]
    starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
    ways = (np.add, np.add, np.add, np.fmin, np.fmax, np.add, np.add)
    return _Points(*(way.reduceat(part, starts, -1) for way, part in zip(ways, points, strict=True))), keys[
        starts
    ]


class Courses(Survey):
    """Bins are a power of two wide and start at multiples of that, so they do not depend on the chunks."""

    def __init__(self, scale: Scale, named: Sequence[str] | None, units: Mapping[str, str]) -> None:
        super().__init__(named, units)
        self.scale, self.inputs, self.measured = scale, list[str](), list[str]()
        self.points: _Points | None = None
        self.is_binned, self.unplaced = False, 0
        self._keys = np.empty(0)
        """The position of each point, or the start of its bin."""
        self._extent = math.inf, -math.inf

    def add(
        self,
        table: Table,
        x: Floats,
        inputs: Mapping[str, Floats] | None = None,
        measured: Mapping[str, Floats] | None = None,
    ) -> None:
        """`inputs` get charts of their own, and what was `measured` is laid over its output."""
        inputs, measured, codes = inputs or {}, measured or {}, status_codes(table)
        for part in self.slices(table):
            self.inputs, self.measured = list(inputs), [name for name in measured if name in self.followed]
            series = [
                *(table[name] for name in self.followed),
                *inputs.values(),
                *(measured[name] for name in self.measured),
            ]
            placed = abs(x[part]) < _LARGEST
            self.unplaced += len(placed) - int(placed.sum())
            if placed.any():
                keep = slice(None) if placed.all() else placed
                rows = [own[part][keep] for own in series]
                values = np.array(rows, np.float64).reshape(len(rows), placed.sum())
                self._merge(_single(x[part][keep].astype(np.float64), values, codes[part][keep]))

    def _binned(self, x: Floats) -> Floats:
        if not self.is_binned:
            return x
        power = math.ceil(math.log2((self._extent[1] - self._extent[0]) / _BINS))
        return np.asarray(np.ldexp(np.floor(np.ldexp(x, -power)), power))

    def _merge(self, new: _Points) -> None:
        x = new.x_total
        self._extent = min(self._extent[0], float(x.min())), max(self._extent[1], float(x.max()))
        self.is_binned = self.is_binned or len(np.union1d(self._keys, x)) > _EXACT_POINTS
        new, keys = _grouped(new, self._binned(x))
        if self.points is not None:
            both = _Points(*(np.concatenate(parts, -1) for parts in zip(self.points, new, strict=True)))
            new, keys = _grouped(both, np.append(self._binned(self._keys), keys))
        self.points, self._keys = new, keys


def _line(
    axes: Axes, points: _Points, row: int, breaks: NDArray[np.intp], color: str, band: bool = True
) -> None:
    """The mean of each group, inside the band of its values."""
    with np.errstate(invalid="ignore"):
        mean = points.total[row] / points.known[row]
    x, mean, low, high = (
        np.insert(own, breaks, np.nan) for own in (points.x, mean, points.low[row], points.high[row])
    )
    known = np.pad(np.isfinite(mean), 1)
    alone = known[1:-1] & (~known[:-2] & ~known[2:] | (len(x) <= _MARKED_POINTS))
    axes.plot(
        x,
        mean,
        color=color,
        linewidth=1.2 if band else 0.8,
        marker="o",
        markersize=2.5,
        markevery=alone.tolist(),
    )
    if band and (high > low).any():
        axes.fill_between(x, low, high, color=color, alpha=0.3, linewidth=0.6)


def _failures(axes: Axes, points: _Points, breaks: NDArray[np.intp]) -> None:
    """Shades where no scenario is ok, and marks the foot of the chart where only some are."""
    x = points.x
    middles = (x[1:] + x[:-1]) / 2
    left, right = np.append(x[0], middles), np.append(middles, x[-1])
    left[breaks], right[breaks - 1] = x[breaks], x[breaks - 1]
    whole = points.failed.sum(0) == points.scenarios
    for code, color in enumerate(FAILURE_COLORS.values()):
        fills = whole & (points.failed.argmax(0) == code)
        for chosen, top, line in ((fills, 1.0, 0.6), ((points.failed[code] > 0) & ~fills, 0.12, 1.6)):
            ends = zip(left[chosen], right[chosen], strict=True)
            if spans := [[(a, 0), (b, 0), (b, top), (a, top)] for a, b in ends]:
                shades = PolyCollection(spans, color=color, linewidth=line, zorder=0.4)
                shades.set_transform(axes.get_xaxis_transform())
                axes.add_collection(shades, autolim=False)


def _pauses(found: Courses, x: Floats) -> NDArray[np.intp]:
    steps = np.diff(x)
    if not (found.scale.is_time and len(steps)):
        return np.empty(0, np.intp)
    return np.flatnonzero(steps > _PAUSE * np.median(steps)) + 1


def _series_row(found: Courses, name: str, is_input: bool) -> int:
    return len(found.followed) + found.inputs.index(name) if is_input else found.followed.index(name)


def of_courses(found: Courses) -> Figure:
    outputs, notes = found.shown()
    # An outlet that the model holds at its target is worth seeing beside its readings.
    held = [name for name in found.measured if name not in outputs]
    outputs += held[: max(0, SHOWN_OUTPUTS - len(outputs))]
    points = found.points
    charted = [(name, False) for name in outputs]
    if points is not None:
        ends = (charts.extent(np.append(points.low[row], points.high[row])) for row in range(len(points.low)))
        varies = [not is_constant(*own) for own in ends]
        charted[:0] = [(name, True) for name in found.inputs if varies[_series_row(found, name, True)]]
    count = max(len(charted), 1)
    if found.scale.is_time:
        across = 1 if count <= 6 else 2
        width, height = 4.5 + 3.5 * across, 1.45 * math.ceil(count / across) + 1.3
    else:
        across = across_for(count)
        width, height = max(6.0, 3.0 * across), (2.1 * math.ceil(count / across) + 1.2 if count > 1 else 4.0)
    figure = new_figure(found.title, width, height)
    panels = charts.panels(figure, count, across)
    overlaid = False
    for place, (axes, (name, is_input)) in enumerate(zip(panels, charted, strict=False)):
        axes.set_title(found.heading(name) + ", an input" * is_input)
        is_measured = name in found.measured and not is_input
        remark = "" if is_input else found.remark(name)
        if points is None or (remark and not is_measured and not found.scale.is_time):
            charts.remark(axes, remark or f"no value of {found.scale.title}")
            continue
        breaks = _pauses(found, points.x)
        _line(axes, points, _series_row(found, name, is_input), breaks, GREY if is_input else SERIES[0])
        if is_measured:
            row = len(found.followed) + len(found.inputs) + found.measured.index(name)
            _line(axes, points, row, breaks, _MEASURED, band=False)
            overlaid = True
        _failures(axes, points, breaks)
        _dress(axes, found, points.x, 7 if across == 1 else 5)
        if place + across >= count:
            axes.set_xlabel(found.scale.title)
        elif found.scale.is_time:
            axes.tick_params(labelbottom=False)
            axes.xaxis.get_offset_text().set_visible(False)
    keys = [(SERIES[0], "model"), (_MEASURED, "measured")] if overlaid else []
    found.explain(figure, *((Line2D([], [], color=color), words) for color, words in keys))
    gathered = points is not None and bool((points.scenarios > 1).any())
    charts.footnote(
        figure,
        "The line is the mean of neighbouring scenarios, and the band their range." if gathered else "",
        f"Not shown: {counted(found.unplaced, 'scenario')} without {found.scale.title}."
        if found.unplaced
        else "",
        *notes,
    )
    return figure


def _dress(axes: Axes, found: Courses, x: Floats, ticks: int) -> None:
    if not found.scale.is_time and is_geometric(x):
        axes.set_xscale("log")
    if x[-1] > x[0]:
        axes.update_datalim([(x[0], 0), (x[-1], 0)], updatey=False)
        axes.margins(x=0.01)
    else:
        axes.set_xlim(x[0] - 1, x[0] + 1)
    found.scale.dress(axes.xaxis, ticks)
    axes.locator_params("y", nbins=4 if found.scale.is_time else 6)
    axes.grid(True)
    charts.hide_round_off(axes)
    if not found.scale.is_time:
        charts.thin_ticks(axes)
