"""Parts of charts that several pictures use."""

import fnmatch
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from henkit.common.arguments import Floats, patterns
from henkit.common.text import listing, with_unit
from henkit.errors import InputError, UnknownName, suggestion
from henkit.model.network import Network, words_of
from henkit.model.units import heading, unit_of
from henkit.plot.style import GREY, SERIES, TYPE_SIZE, fitted, label, width_of

UNWORKABLE: dict[str, Any] = {"facecolor": "#e4e4e4", "edgecolor": "#aaaaaa", "hatch": "///", "linewidth": 0}


def chosen(wanted: Iterable[str] | str, known: Sequence[str], place: str, most: int) -> list[str]:
    """The names that an option asks for, by name or by pattern."""
    names: dict[str, None] = {}
    for pattern in patterns(wanted, place):
        found = [pattern] if pattern in known else [n for n in known if fnmatch.fnmatchcase(n, pattern)]
        if not found:
            hint = suggestion(pattern, known[:2000]) or f"; there are {listing(known)}"
            raise UnknownName(f"{pattern!r} is not in the result{hint}", place)
        names |= dict.fromkeys(found)
    if not 1 <= len(names) <= most:
        raise InputError(f"must select from 1 to {most} names, not {len(names):,}", place)
    return list(names)


def named(network: Network, name: str) -> str:
    """The label of a parameter or a result, with its unit."""
    return with_unit(label(name), unit_of(network, name))


def legend(axes: Axes, entries: Sequence[tuple[Any, str]]) -> None:
    """Beside the axes, where it hides nothing."""
    if entries:
        handles, labels = zip(*entries, strict=True)
        axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, fontsize=8)


def figure_legend(figure: Figure, entries: Sequence[tuple[Any, str]]) -> None:
    """In the line of the title, at its right; or beside the charts, if the line has no room."""
    if not entries:
        return
    handles, labels = zip(*entries, strict=True)
    title = width_of(figure.get_suptitle(), TYPE_SIZE + 2, bold=True)
    fits = title + sum(width_of(text, 8) + 26 for text in labels) + 20 < 72 * figure.get_figwidth()
    look: dict[str, Any] = {"fontsize": 8, "handlelength": 1.2, "columnspacing": 1.0, "borderaxespad": 0.1}
    look |= {"loc": "upper right", "ncols": len(entries)} if fits else {"loc": "outside right center"}
    figure.legend(handles, labels, **look)


def thin_ticks(axes: Axes, width: float = 150.0) -> None:
    """Leaves out ticks of a linear x axis, this many points wide, whose numbers would run into each other."""
    left, right = axes.get_xlim()
    ticks = [tick for tick in axes.get_xticks() if left <= tick <= right]
    if len(ticks) > 1 and axes.get_xscale() == "linear":
        widest = max(width_of(f"{tick:,.10g}") for tick in ticks) + 8
        axes.set_xticks(ticks[:: math.ceil(widest * (right - left) / (ticks[1] - ticks[0]) / width)])


def footnote(figure: Figure, *lines: str) -> None:
    width = 72 * figure.get_figwidth() - 20
    if text := "\n".join(fitted(line, width, TYPE_SIZE - 1) for line in lines if line):
        figure.supxlabel(text, x=0.012, ha="left", color=GREY, size=TYPE_SIZE - 1)


def remark(axes: Axes, text: str) -> None:
    """In place of a chart."""
    axes.text(0.5, 0.5, text, ha="center", va="center", color=GREY, transform=axes.transAxes)
    axes.set_axis_off()


def extent(values: Floats) -> tuple[float, float]:
    """Of the finite values; zeros if there are none."""
    finite = values[np.isfinite(values)]
    return (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)


def hide_round_off(axes: Axes, least: float = 0.0) -> None:
    """Widens the y axis of a curve that is flat but for round-off, or that moves by less than `least`."""
    low, high = axes.get_ylim()
    if high - low < (span := max(least, 1e-4 * max(abs(low), abs(high)))):
        axes.set_ylim((low + high - span) / 2, (low + high + span) / 2)


def curves(
    axes: Axes, x: Floats, columns: Mapping[str, Floats], title: str, most: int = 6, **look: Any
) -> None:
    """Of too many, those that move most."""
    movement = {name: np.ptp(extent(values)) for name, values in columns.items()}
    ranked = sorted(columns, key=lambda name: -movement[name])[:most]
    if len(columns) > most:
        ranked[1:] = [name for name in ranked[1:] if movement[name] > 1e-9 * movement[ranked[0]]]
        title += f": the {len(ranked)} of {len(columns):,} that move{'s' * (len(ranked) == 1)} most"
    entries = [
        (axes.plot(x, columns[name], color=SERIES[i % len(SERIES)], linewidth=1.3, **look)[0], label(name))
        for i, name in enumerate(name for name in columns if name in ranked)
    ]
    axes.set_title(title)
    axes.grid(True)
    axes.margins(x=0)
    hide_round_off(axes)
    if list(columns) != [title.lower()]:
        legend(axes, entries)


def input_groups(columns: Mapping[str, Floats], network: Network) -> dict[str, dict[str, Floats]]:
    """By the title of their chart: fractions and duties cannot share an axis."""
    duty = words_of(network).duty
    duties = {name: values for name, values in columns.items() if name.endswith(f".{duty}")}
    fractions = {name: values for name, values in columns.items() if name not in duties}
    title = heading(network, "Utility duties", duty) if duty == "duty" else "Regenerator loads"
    groups = {"Fractions": fractions, title: duties}
    return {title: group for title, group in groups.items() if group}


def panels(figure: Figure, count: int, across: int) -> list[Axes]:
    grid = figure.add_gridspec(math.ceil(count / across), across)
    return [figure.add_subplot(grid[divmod(i, across)]) for i in range(count)]
