"""The outputs of a grid of two as maps."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.plot import charts
from henkit.plot.style import fitted, new_figure
from henkit.plot.survey import FAILURE_COLORS, Scale, Survey, across_for, is_geometric
from henkit.steady.table import Table, status_codes

_CELLS = 320
"""Along an axis, at the most."""
_NAMED_TICKS, _CELLS_FOR_CONTOURS = 6, 8
_OFF_PLATEAUS = 1e-6
"""Of an output's range."""
_LEAST_TINT = 0.4
"""Of a cell in which only a few scenarios failed."""

Positions = NDArray[np.intp]


class Side(NamedTuple):
    """An axis of a map. Neighbouring values share a cell if there are too many."""

    scale: Scale
    centres: Floats
    cell_of: Callable[[Positions], Positions]
    """From positions along the grid's axis."""
    is_gathered: bool
    texts: Sequence[str] = ()
    """Of the cells, if the axis has no numbers."""


def side_of(scale: Scale, values: Floats, texts: Sequence[Any] | NDArray[Any] = ()) -> Side:
    """For finite values in any order."""
    distinct, ranks = np.unique(values, return_inverse=True)
    cells = min(len(distinct), _CELLS)
    cell_of_rank = np.arange(len(distinct)) * cells // len(distinct)
    centres = np.bincount(cell_of_rank, distinct) / np.bincount(cell_of_rank)
    names = [str(texts[int(centre)]) for centre in centres] if len(texts) else ()
    return Side(scale, centres, cell_of_rank[ranks].take, cells < len(values), names)


def even_side(scale: Scale, first: float, last: float, count: int) -> Side:
    """As `side_of(scale, np.linspace(first, last, count))`, in constant memory."""
    cells, (low, high) = min(count, _CELLS), sorted((first, last))
    starts = -(-np.arange(cells + 1) * count // cells)
    centres = low + (high - low) * (starts[:-1] + starts[1:] - 1) / (2 * (count - 1))

    def cell_of(positions: Positions) -> Positions:
        return (positions if first < last else count - 1 - positions) * cells // count

    return Side(scale, centres, cell_of, cells < count)


class Maps(Survey):
    """The scenarios come in row-major order, and `row_length` is the length of the second side's axis."""

    def __init__(
        self, sides: Sequence[Side], row_length: int, named: Sequence[str] | None, units: Mapping[str, str]
    ) -> None:
        """Without a `row_length`, both sides have a position for each scenario."""
        super().__init__(named, units)
        self.sides, self._row_length, self._done = sides, row_length, 0
        self._shape = tuple(len(side.centres) for side in sides)
        self._statuses = np.zeros((math.prod(self._shape), 1 + len(FAILURE_COLORS)), np.int64)
        self._totals: dict[str, Any] = {}

    def add(self, table: Table) -> None:
        codes, (size, kinds) = status_codes(table), self._statuses.shape
        for part in self.slices(table):
            ok = table.ok[part]
            numbers = np.arange(self._done, self._done + len(ok))
            self._done += len(ok)
            rows, columns = np.divmod(numbers, self._row_length) if self._row_length else (numbers, numbers)
            cells = self.sides[0].cell_of(rows) * self._shape[1] + self.sides[1].cell_of(columns)
            self._statuses += np.bincount(cells * kinds + codes[part], minlength=size * kinds).reshape(
                size, kinds
            )
            keep = slice(None) if ok.all() else ok
            cells = cells[keep]
            for name in self.followed:
                self._totals[name] = self._totals.get(name, 0.0) + np.bincount(
                    cells, table[name][part][keep], size
                )

    def means(self, name: str) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.asarray(self._totals[name] / self._statuses[:, 0]).reshape(self._shape)

    def tints(self) -> Floats:
        """For each cell the colour of its commonest failure, as opaque as their share."""
        failed = self._statuses[:, 1:]
        share = failed.sum(1) / np.maximum(self._statuses.sum(1), 1)
        colors = np.array([to_rgb(color) for color in FAILURE_COLORS.values()])[failed.argmax(1)]
        return np.column_stack([colors, np.where(share > 0, np.maximum(share, _LEAST_TINT), 0)]).reshape(
            *self._shape, 4
        )


def _is_log(side: Side) -> bool:
    return not (side.texts or side.scale.is_time) and is_geometric(side.centres)


def _edges(side: Side) -> Floats:
    centres = np.log(side.centres) if _is_log(side) else side.centres
    if len(centres) == 1:
        return np.asarray(centres + np.array([-0.5, 0.5]))
    inner = (centres[1:] + centres[:-1]) / 2
    edges = np.concatenate([[2 * centres[0] - inner[0]], inner, [2 * centres[-1] - inner[-1]]])
    return np.asarray(np.exp(edges) if _is_log(side) else edges)


def _dress(axis: Axis, side: Side, room: float) -> None:
    """`room` is that of all names side by side, in points."""
    if side.texts:
        step = math.ceil(len(side.texts) / _NAMED_TICKS)
        names = side.texts[::step]
        axis.set_ticks(
            side.centres[::step], [fitted(name, room / len(names) - 4 if room else 70) for name in names]
        )
    else:
        side.scale.dress(axis, 4 if side.scale.is_time else 6)


def _map(axes: Axes, x: Side, y: Side, values: Floats, tints: Floats) -> None:
    """`values` and `tints` are x by y."""
    axes.set(xscale="log" if _is_log(x) else "linear", yscale="log" if _is_log(y) else "linear")
    edges, values = (_edges(x), _edges(y)), np.ma.masked_invalid(values.T)
    low, high = charts.extent(values.filled(np.nan))
    mesh = axes.pcolormesh(*edges, values, cmap="viridis", rasterized=True, vmin=low, vmax=high)
    if tints[..., 3].any():
        axes.pcolormesh(*edges, tints.transpose(1, 0, 2), rasterized=True)
    if not values.count():
        return
    bar = axes.figure.colorbar(mesh, ax=axes, pad=0.02, aspect=25)
    bar.ax.locator_params(nbins=7)
    bar.ax.spines["outline"].set_visible(False)
    smooth = not any(side.texts or side.scale.is_time for side in (x, y))
    # A level on a plateau would trace its round-off.
    nudge = _OFF_PLATEAUS * (high - low)
    levels = [level + nudge for level in bar.get_ticks() if low + nudge < level < high - 2 * nudge]
    if smooth and levels and min(values.shape) >= _CELLS_FOR_CONTOURS:
        look: dict[str, Any] = {"colors": "white", "linewidths": 0.5, "linestyles": "solid"}
        axes.contour(x.centres, y.centres, values, levels, **look)


def of_maps(found: Maps) -> Figure:
    outputs, notes = found.shown()
    count = max(len(outputs), 1)
    across = min(across_for(count), 3) if count <= 12 else 4
    width, height = (6.5, 4.0) if count == 1 else (3.7, 2.6)
    figure = new_figure(found.title, width * across, height * math.ceil(count / across) + 1.0)
    # Time runs to the right.
    order = (1, 0) if found.sides[1].scale.is_time and not found.sides[0].scale.is_time else (0, 1)
    x, y = (found.sides[axis] for axis in order)
    tints = found.tints().transpose(*order, 2)
    for place, (axes, name) in enumerate(zip(charts.panels(figure, count, across), outputs, strict=False)):
        axes.set_title(found.heading(name))
        if remark := found.remark(name):
            charts.remark(axes, remark)
            continue
        _map(axes, x, y, found.means(name).transpose(order), tints)
        room = 72 * width - 120
        _dress(axes.xaxis, x, room)
        _dress(axes.yaxis, y, 0)
        if not (x.texts or x.scale.is_time):
            charts.thin_ticks(axes, room)
        axes.set_xlabel(x.scale.title if place + across >= count else "")
        axes.set_ylabel(y.scale.title if place % across == 0 else "")
    found.explain(figure)
    if x.is_gathered or y.is_gathered:
        tinted = ", and tinted if any failed" if found.counts["ok"] < found.counts.total() else ""
        notes.insert(0, f"A cell is the mean of several scenarios{tinted}.")
    charts.footnote(figure, *notes)
    return figure
