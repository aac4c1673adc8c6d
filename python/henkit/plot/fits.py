"""The pictures of a fit: its unknowns in time, and its readings against the model."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from henkit.common.arguments import Floats
from henkit.common.text import listing, with_unit
from henkit.errors import InputError
from henkit.fitting.doubts import kept_biases
from henkit.fitting.result import Fit
from henkit.model.units import unit_of, unit_of_key
from henkit.plot import charts
from henkit.plot.style import COLD, GREY, HOT, INK, SERIES, fitted, label, new_figure, short
from henkit.plot.survey import Scale, days_of, time_scale

_MOST_UNKNOWNS, _MOST_SHARED, _MOST_READINGS, _WORST_READINGS = 24, 40, 12, 4
_FULL_COLUMNS = (3, 8, 12)
"""Beyond each of these numbers of charts, another column begins."""
_BAND = 2
"""In standard errors to each side."""
_FEW_ROWS, _MANY_ROWS = 40, 400
"""Up to the first, each row has an error bar. From the second on, dots and bands are drawn as pixels."""
_PAUSE = 5
"""A line is broken where the rows are so many times further apart than usual."""
_WILD = 1
"""The per cent of rows, at each end, whose bands may leave the chart."""
_TINT = "#c6dbef"
_CLEANING: dict[str, Any] = {"color": SERIES[2], "linestyle": "--", "linewidth": 1}


class _Rows:
    """The x axis: the rows in the order of time, with an empty one in each pause."""

    def __init__(self, found: Fit) -> None:
        times = found.times
        self.scale = Scale("row") if times is None else time_scale("time", found.readings.zone)
        self.places = np.arange(len(found.status), dtype=float) if times is None else days_of(times)
        self._order = np.argsort(self.places, kind="stable")
        steps = np.diff(self.places[self._order])
        usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 1.0
        self._pauses = np.flatnonzero(steps > _PAUSE * usual) + 1
        self.x = self(self.places)
        room = max(usual / 2, 0.01 * np.ptp(self.places))
        self._limits = self.places.min() - room, self.places.max() + room
        self.few, self.pixels = len(self.places) <= _FEW_ROWS, len(self.places) > _MANY_ROWS

    def __call__(self, values: Any) -> Floats:
        return np.insert(np.asarray(values, float)[self._order], self._pauses, np.nan)

    def dress(self, axes: Axes, ticks: int, numbered: bool) -> None:
        axes.set_xlim(self._limits)
        if self.scale.is_time:
            self.scale.dress(axes.xaxis, ticks)
        else:
            axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True, min_n_ticks=1))
        axes.tick_params(labelbottom=numbered)
        axes.xaxis.get_offset_text().set_visible(numbered)
        # Dates speak for themselves, but for their zone.
        axes.set_xlabel(self.scale.title if numbered and self.scale.title != "time" else "", loc="left")
        axes.locator_params("y", nbins=4)
        axes.grid(True)
        axes.set_axisbelow(True)

    def dots(self, axes: Axes, values: Any, color: str, size: float = 1.0) -> None:
        size *= 1.6 if self.pixels else 4.0
        look: dict[str, Any] = {"markersize": size, "markeredgewidth": 0, "rasterized": self.pixels}
        axes.plot(self.x, self(values), "o", color=color, **look)

    def band(self, axes: Axes, middle: Any, half: Floats) -> None:
        low, high = self(middle - half), self(middle + half)
        if self.few:
            axes.vlines(self.x, low, high, color=_TINT, linewidth=4, zorder=1)
        else:
            axes.fill_between(self.x, low, high, color=_TINT, linewidth=0.5, rasterized=self.pixels, zorder=1)


def _dot(color: str) -> Line2D:
    return Line2D([], [], color=color, marker="o", markersize=4, linestyle="")


def _significance(found: Fit, name: str) -> float:
    """By how many standard errors it varies."""
    errors = found.errors[name]
    return float(np.nanstd(found.values[name]) / (np.nanmedian(errors) or 1))


def _in_time(axes: Axes, found: Fit, name: str, rows: _Rows) -> None:
    values, errors = found.values[name], found.errors[name]
    rows.band(axes, values, _BAND * errors)
    if name in found.drifts and not rows.few:
        axes.plot(rows.x, rows(values), color=COLD, linewidth=1.2)
    else:
        rows.dots(axes, values, COLD)
    for row in found.cleanings.get(name, ()):
        axes.axvline(rows.places[row], **_CLEANING)
    # A row that hardly fixes the value must not flatten the others.
    wild = 0 if rows.few else _WILD
    low = np.nanpercentile(values - _BAND * errors, wild)
    high = np.nanpercentile(values + _BAND * errors, 100 - wild)
    if name in found.drifts:
        low, high = min(low, np.nanmin(values)), max(high, np.nanmax(values))
    if 0 < high - low < math.inf:
        axes.set_ylim(low - 0.06 * (high - low), high + 0.06 * (high - low))
    axes.set_title(charts.named(found.network, name), size=9)


def _shared(axes: Axes, found: Fit, names: list[str]) -> None:
    """They differ in their units, so each is drawn by its relative error, and its value is written."""
    values = np.array([np.ravel(found.values[name])[0] for name in names])
    errors = np.array([np.ravel(found.errors[name])[0] for name in names])
    alike = len({name.rpartition(".")[2] for name in names}) == 1
    middle = values if alike else np.zeros(len(names))
    half = (
        _BAND * errors if alike else np.minimum(100 * _BAND * errors / np.maximum(abs(values), 1e-300), 100)
    )
    places = np.arange(len(names))
    axes.hlines(places, middle - half, middle + half, color=_TINT, linewidth=6)
    axes.plot(middle, places, "o", color=COLD, markersize=4)
    axes.set_yticks(places, [charts.named(found.network, name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    written = axes.secondary_yaxis("right")
    written.set_yticks(
        places, [f"{short(own)} ± {_BAND * error:.2g}" for own, error in zip(values, errors, strict=True)]
    )
    written.spines["right"].set_visible(False)
    written.tick_params(length=0)
    axes.set_xlabel("" if alike else "per cent of the value, up to 100")
    axes.locator_params("x", nbins=5)
    axes.grid(True, axis="x")
    axes.set_axisbelow(True)


def _of_unknowns(found: Fit, wanted: Iterable[str] | str | None) -> Figure:
    every = [*found.varying, *found.shared]
    names = every if wanted is None else charts.chosen(wanted, every, "unknowns", len(every))
    open_ = [name for name in names if name in found.undetermined]
    fixed = [name for name in names if name not in open_]
    varying = [name for name in fixed if name in found.varying and len(found.status) > 1]
    shared = [name for name in fixed if name not in varying]
    most = set(sorted(varying, key=lambda name: -_significance(found, name))[:_MOST_UNKNOWNS])
    drawn, listed = [name for name in varying if name in most], shared[:_MOST_SHARED]
    across = 1 + sum(len(drawn) > count for count in _FULL_COLUMNS)
    heights = [(1.45 if len(drawn) > 2 else 2.6) * math.ceil(len(drawn) / across) + 0.4] if drawn else []
    heights += [0.6 + 0.24 * len(listed)] if listed else []
    figure = new_figure("Fitted unknowns", max(8, 2.8 * across), 0.8 + (sum(heights) or 1))
    parts = figure.add_gridspec(len(heights) or 1, height_ratios=heights or None)
    if drawn:
        rows, grid = _Rows(found), parts[0].subgridspec(math.ceil(len(drawn) / across), across)
        for place, name in enumerate(drawn):
            axes = figure.add_subplot(grid[divmod(place, across)])
            _in_time(axes, found, name, rows)
            rows.dress(axes, 7 if across == 1 else 4, place + across >= len(drawn))
    if listed:
        _shared(figure.add_subplot(parts[-1]), found, listed)
    if not fixed:
        charts.remark(figure.add_subplot(parts[0]), "the readings fix none of them")
    entries: list[tuple[Any, str]] = [(Patch(color=_TINT), "two standard errors")] if fixed else []
    if any(found.cleanings.get(name) for name in drawn):
        entries.append((Line2D([], [], **_CLEANING), "cleaned"))
    charts.figure_legend(figure, entries)
    biased = kept_biases(found)
    charts.footnote(
        figure,
        f"The values rest on readings that are off for long: {listing(biased, 6)}." if biased else "",
        f"The readings do not fix {listing(open_, 6)}." if open_ else "",
        f"These are the {len(drawn)} of {len(varying):,} that vary most."
        if len(drawn) < len(varying)
        else "",
        f"These are the first {len(listed)} of {len(shared):,} single values."
        if len(listed) < len(shared)
        else "",
    )
    return figure


def _misfit(found: Fit, name: str) -> float:
    """The mean square, in sigmas. An instrument that is named as biased comes first."""
    squares = ((found.readings[name] - found.reconciled[name]) / np.maximum(found.sigmas[name], 1e-100)) ** 2
    if any(name == bias.names[0] for bias in found.biases):
        return math.inf
    return float(np.nanmean(squares)) if np.isfinite(squares).any() else -1.0


def _against_model(left: Axes, right: Axes, found: Fit, name: str, rows: _Rows) -> None:
    read, model = found.readings[name], found.reconciled[name]
    suspect = np.array([name in names for names in found.suspects]) | found.left_out[name]
    left.plot(
        rows.x,
        rows(model),
        color=COLD,
        linewidth=0.6 if rows.pixels else 1.2,
        rasterized=rows.pixels,
        zorder=3,
    )
    rows.band(right, 0.0, _BAND * found.sigmas[name])
    right.axhline(0, color=INK, linewidth=0.6, zorder=3)
    for axes, values in ((left, read), (right, read - model)):
        rows.dots(axes, np.where(suspect, np.nan, values), GREY)
        rows.dots(axes, np.where(suspect, values, np.nan), HOT, 1.3)
        charts.hide_round_off(axes)
    tag, unit = found.readings.tags.get(name), unit_of(found.network, name)
    left.set_title(
        fitted(charts.named(found.network, name) + (f", {label(tag)}" if tag else ""), 270), size=9
    )
    step = unit_of_key(found.network, "change") if unit == unit_of_key(found.network, "supply") else unit
    right.set_title(with_unit("reading less model", step), size=9)


def _of_readings(found: Fit, wanted: Iterable[str] | str) -> Figure:
    every = list(found.readings)
    names = charts.chosen(wanted, every, "readings", len(every))
    worst = sorted(names, key=lambda name: -_misfit(found, name))[:_WORST_READINGS]
    drawn = names if len(names) <= _MOST_READINGS else worst
    figure, rows = new_figure("Readings against the model", 10, 1.4 + 1.5 * len(drawn)), _Rows(found)
    for name, pair in zip(drawn, figure.subplots(len(drawn), 2, squeeze=False), strict=True):
        _against_model(pair[0], pair[1], found, name, rows)
        for axes in pair:
            rows.dress(axes, 6, name == drawn[-1])
    entries = [
        (_dot(GREY), "reading"),
        (_dot(HOT), "suspect or left out"),
        (Line2D([], [], color=COLD), "model"),
        (Patch(color=_TINT), "two sigmas"),
    ]
    charts.figure_legend(figure, entries)
    if len(drawn) < len(names):
        charts.footnote(figure, f"These are the {len(drawn)} of {len(names):,} that the model fits worst.")
    return figure


def of_fit(
    found: Fit, unknowns: Iterable[str] | str | None = None, readings: Iterable[str] | str | None = None
) -> Figure:
    if unknowns is not None and readings is not None:
        raise InputError("give one of these at most", "unknowns, readings")
    if readings is None and (unknowns is not None or found.shared or found.varying):
        return _of_unknowns(found, unknowns)
    return _of_readings(found, "*" if readings is None else readings)
