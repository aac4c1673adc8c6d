"""The flexibility box: the ranges, and the ranges times the index."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from henkit.common.arguments import Floats
from henkit.common.deadline import deadline
from henkit.common.text import listing
from henkit.flexibility.index import Flexibility, is_as_operated, ranked_limits
from henkit.model.network import model_of, network_of
from henkit.model.units import unit_of
from henkit.plot import charts, slices
from henkit.plot.style import HOT, INK, SERIES, amount, label, new_figure, short
from henkit.sweeps.sweep import sweep

_BARS, _PARTS = 12, 64
_HATCHING = 5.0
"""Seconds. Where exchangers reverse, each point of it is a mixed-integer problem."""
_RANGES: dict[str, Any] = {"edgecolor": INK, "fill": False, "linestyle": (0, (4, 3)), "linewidth": 1.1}
_REACHED: dict[str, Any] = {"edgecolor": SERIES[0], "facecolor": (SERIES[0], 0.2), "linewidth": 1.3}
_CRITICAL: dict[str, Any] = {"color": HOT, "marker": "o", "linestyle": "", "zorder": 4}


def of_flexibility(found: Flexibility, over: Iterable[str] | str | None = None) -> Figure:
    net = network_of(found)
    names = [name for name, (low, high) in net.disturbances.items() if low or high] or list(net.disturbances)
    names = (
        _limiting_first(found, names)[:_BARS] if over is None else charts.chosen(over, names, "over", _BARS)
    )
    mapped = len(names) > 1
    heights = [3.6] * mapped + [0.3 * len(names) + (0.2 if mapped else 0.7)]
    value = min(found.index, 0.9999) if found.index < 1 else found.index  # never rounded up to 1
    index = f"flexibility index {short(value)}{'' if found.proved else ' (the least found)'}"
    figure = new_figure(f"{net.name}: {index}" if net.name else index.capitalize(), 8, sum(heights) + 1.7)
    axes = figure.subplots(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    entries: list[tuple[Any, str]] = [(Patch(**_RANGES), "the ranges")]
    if found.critical_point:
        entries += [(Patch(**_REACHED), "times the index"), (Line2D([], [], **_CRITICAL), "critical point")]
    binding = ranked_limits(found)[0]
    notes = [f"Limited by {listing(binding, 3)}." if binding else "Nothing limits the plant."]
    try:
        hatched = mapped and _box(axes[0], found, names[:2])
    except TimeoutError:
        hatched = False
        notes.append("What cannot be operated is not hatched, as that would take too long.")
    if hatched:
        entries.append((Patch(**charts.UNWORKABLE), "cannot be operated"))
        if len(net.disturbances) > 2:
            notes.append("The hatching is for the other disturbances at the critical point.")
        if model_of(net).has_curves():
            notes.append("Heat capacities vary, so it shows where a search found no way, which is no proof.")
    _bars(axes[-1], found, names)
    charts.legend(axes[0], entries)
    charts.footnote(figure, *notes)
    return figure


def _limiting_first(found: Flexibility, names: list[str]) -> list[str]:
    """Those that end operation when they alone go a little past the critical point."""
    if not (is_as_operated(found) and found.critical_point and len(names) > 2):
        return names
    critical, nominal = found.critical_point, found.nominal_point
    beyond = {
        name: value + 0.01 * (value - nominal[name]) * (np.array(names) == name)
        for name, value in critical.items()
    }
    ok = dict(zip(names, sweep(network_of(found), beyond, "cost", optimal=True).ok.tolist(), strict=True))
    return sorted(names, key=ok.__getitem__)


def _box(axes: Axes, found: Flexibility, names: list[str]) -> bool:
    """Whether a part of the picture is hatched."""
    net = network_of(found)
    nominal = np.array([found.nominal_point[name] for name in names])
    offsets: Floats = np.array([net.disturbances[name] for name in names]).T
    factors = [1.0, found.index] if found.critical_point else [1.0]
    for factor, look in zip(factors, (_RANGES, _REACHED), strict=False):
        corner, size = nominal + factor * offsets[0], factor * (offsets[1] - offsets[0])
        axes.add_patch(Rectangle((corner[0], corner[1]), size[0], size[1], zorder=3, **look))
    reach = np.vstack([offsets, max(factors) * offsets, [0, 0]])
    margin = 0.2 * np.where(np.ptp(reach, axis=0) > 0, np.ptp(reach, axis=0), 1 + abs(nominal))
    low, high = nominal + reach.min(0) - margin, nominal + reach.max(0) + margin
    axes.plot(*nominal, "+", color=INK, markersize=9)
    axes.set(xlim=(low[0], high[0]), xlabel=charts.named(net, names[0]))
    axes.set(ylim=(low[1], high[1]), ylabel=charts.named(net, names[1]))
    if not found.critical_point:
        return False
    axes.plot(*(found.critical_point[name] for name in names), **_CRITICAL)
    if not is_as_operated(found):
        return False
    x, y = np.meshgrid(*np.linspace(low, high, slices.resolution(net, 2)).T)
    watch, parts = deadline(_HATCHING), []
    for own_x, own_y in zip(*(np.array_split(own.ravel(), _PARTS) for own in (x, y)), strict=True):
        watch(0)  # a sweep of so few points would not report its progress
        inputs: dict[str, Any] = {**found.critical_point, names[0]: own_x, names[1]: own_y}
        table = sweep(net, inputs, "cost", optimal=True)
        parts.append(table.ok | (table.status == "unsolved"))  # which says nothing of the plant
    ok = np.concatenate(parts)
    if not ok.all():
        look = charts.UNWORKABLE
        hatched = axes.contourf(
            x, y, ~ok.reshape(x.shape), [0.5, 1.5], colors=[look["facecolor"]], hatches=[look["hatch"]]
        )
        hatched.set(edgecolor=look["edgecolor"], linewidth=0)
    return not ok.all()


def _bars(axes: Axes, found: Flexibility, names: list[str]) -> None:
    """Each disturbance in shares of its own range, so that all fit one axis."""
    ranges, texts = network_of(found).disturbances, []
    for row, name in enumerate(names):
        (low, high), nominal = ranges[name], found.nominal_point[name]
        unit = max(abs(low), abs(high)) or 1.0
        axes.barh(row, (high - low) / unit, 0.7, low / unit, zorder=3, **_RANGES)
        if math.isfinite(found.index):
            axes.barh(row, found.index * (high - low) / unit, 0.45, found.index * low / unit, **_REACHED)
            axes.plot((found.critical_point[name] - nominal) / unit, row, **_CRITICAL)
            top = amount(nominal + found.index * high, unit_of(network_of(found), name))
            texts.append(f"{short(nominal + found.index * low)} to {top}")
    axes.use_sticky_edges = False
    axes.axvline(0, color=INK, linewidth=0.6)
    axes.set_yticks(range(len(names)), map(label, names))
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel="offset from the nominal value, as a share of the range")
    for row, text in enumerate(texts):
        axes.text(1.02, row, text, transform=axes.get_yaxis_transform(), va="center", color=SERIES[0])
