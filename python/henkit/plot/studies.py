"""The histograms of a sampled study, and the bars of its inputs' Sobol indices."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from henkit.common.text import counted, listing, with_unit
from henkit.plot import charts
from henkit.plot.style import HOT, INK, SERIES, label, new_figure, percent, short, width_of
from henkit.plot.survey import MOST_OUTPUTS, across_for, by_movement, is_constant, selected, title_of
from henkit.steady.table import by_status
from henkit.sweeps.indices import Sensitivity
from henkit.sweeps.study import Study, missed_streams

_BINS = 60
_TAIL = 0.002
"""A histogram ends at this quantile if the tail beyond it is longer than all the rest."""
_PERCENTILES = (0.05, 0.95)
_RANKED_OUTPUTS, _BARS, _MOST_BARS = 9, 10, 40
_BAR, _FIRST, _TOTAL = SERIES[5], SERIES[0], "#a9d1ea"
_TOO_SMALL = 5e-4
"""An index that would read 0.0 %."""


def _ends(study: Study, name: str) -> tuple[float, float]:
    low, high = study.quantile(name, [_TAIL, 1 - _TAIL])
    least, most = study.min[name], study.max[name]
    if not high > low:
        return least, most
    return (low if low - least > high - low else least), (high if most - high > high - low else most)


def _histogram(axes: Axes, study: Study, name: str, is_wide: bool) -> set[str]:
    """Says what it has beside the bars: a "target", or a "tail" that is cut off."""
    least, most, good = study.min[name], study.max[name], study.counts["ok"]
    if not (math.isfinite(least) and math.isfinite(most)):
        charts.remark(axes, "no finite value" if good else "no scenario is ok")
        return set()
    if is_constant(least, most):
        charts.remark(axes, f"always {short(most)}")
        return set()
    low, high = _ends(study, name)
    counts, edges = study.histogram(name, min(_BINS, math.ceil(2 * good ** (1 / 3))), (low, high))
    axes.stairs(100 * counts / good, edges, fill=True, color=_BAR)
    axes.set_xlim(axes.get_xlim())
    axes.axvline(study.mean[name], color=INK, linewidth=1)
    for value in study.quantile(name, _PERCENTILES):
        axes.axvline(value, color=INK, linewidth=0.8, linestyle=":")
    stream, _, key = name.rpartition(".")
    limits = [end for end in study.targets.get(stream, ()) if key == "outlet" and low <= end <= high]
    for end in dict.fromkeys(limits):
        axes.axvline(end, color=HOT, linewidth=1.2)
    axes.locator_params("x", nbins=9 if is_wide else 5)
    charts.thin_ticks(axes, 400 if is_wide else 150)
    return {what for what, has in (("target", limits), ("tail", (low, high) != (least, most))) if has}


def _missed(study: Study) -> str:
    shares = [f"{name} {percent(study.share_missed[name])}" for name in missed_streams(study)]
    examined = len(study.failed["infeasible"])
    basis = f", going by {examined:,} infeasible ones" * (examined < study.counts["infeasible"])
    return f"Targets missed{basis}: {listing(shares, 4)}." if shares else ""


def of_study(study: Study, outputs: Iterable[str] | str | None = None) -> Figure:
    if outputs is None:
        shown, notes = selected(
            {name: (study.min[name], study.max[name]) for name in study.names}, study.names
        )
    else:
        shown, notes = charts.chosen(outputs, study.names, "outputs", MOST_OUTPUTS), []
    count, units = max(len(shown), 1), study.units
    across = across_for(count)
    title = title_of(study.count, study.counts["ok"])
    figure = new_figure(title, max(6.5, 2.9 * across), 2.1 * math.ceil(count / across) + 1.2)
    marks: set[str] = set()
    for axes, name in zip(charts.panels(figure, count, across), shown, strict=False):
        axes.set_title(with_unit(label(name), units.get(name)))
        marks |= _histogram(axes, study, name, across == 1)
    keys = [
        (Line2D([], [], color=INK, linewidth=1), "mean"),
        (Line2D([], [], color=INK, linestyle=":"), "5 and 95 %"),
    ]
    keys += [(Line2D([], [], color=HOT), "target")] * ("target" in marks)
    charts.figure_legend(figure, keys if any(axes.lines for axes in figure.axes) else [])
    failed = by_status({status: number for status, number in study.counts.items() if status != "ok"})
    charts.footnote(
        figure,
        "Per cent of the scenarios" + (f" that are ok. Left out: {failed}." if failed else "."),
        f"Long tails are cut off, each with {percent(_TAIL)} of them." * ("tail" in marks),
        _missed(study),
        *notes,
    )
    return figure


def _ranked(found: Sensitivity, output: str) -> list[str]:
    return sorted(found.parameters, key=lambda name: -np.nan_to_num(found.total[output, name]))


def _bars(axes: Axes, found: Sensitivity, output: str, names: Sequence[str], rows: int) -> None:
    """The first-order index lies on the total one, so what sticks out is what an input causes with others."""
    pairs, places = [(output, name) for name in names], np.arange(len(names))
    total, first = (100 * np.array([index[pair] for pair in pairs]) for index in (found.total, found.first))
    low, high = 100 * np.array([found.total_interval[pair] for pair in pairs]).T
    axes.barh(places, total, 0.7, color=_TOTAL)
    # Only the error of an estimate takes it beyond these ends.
    axes.barh(places, np.clip(first, 0, total), 0.42, color=_FIRST)
    reach = np.fmax(total, np.minimum(high, 100))
    axes.hlines(places, np.maximum(low, 0), reach, color=INK, linewidth=1)
    for place, value, end in zip(places, total, reach, strict=True):
        words = percent(value / 100) if value > 0 else "0"
        axes.annotate(words, (end, place), (4, 0), textcoords="offset points", va="center", size=8)
    axes.set_yticks(places, list(map(label, names)))
    axes.set(xlim=(0, 1.28 * max(100, reach.max())), ylim=(rows - 0.4, -0.6), xticks=[0, 50, 100])
    axes.spines["bottom"].set_bounds(0, 100)
    axes.tick_params("y", length=0)


def of_sensitivity(
    found: Sensitivity, outputs: Iterable[str] | str | None = None, inputs: Iterable[str] | str | None = None
) -> Figure:
    if outputs is None:
        # Any range will do that orders them by their deviations.
        spreads = {name: (0.0, 0.0 if name in found.constant else found.std[name]) for name in found.names}
        varying = by_movement(spreads)
        chosen = set(varying[:_RANKED_OUTPUTS] or found.names[:1])
        shown = sorted((name for name in found.names if name in chosen), key=lambda name: name != "cost")
        still = [name for name in found.constant if name not in chosen]
        notes = [
            f"These are {len(shown)} of the {len(varying):,} outputs that vary."
            * (len(varying) > len(shown)),
            f"Constant: {listing(still, 5)}." * bool(still),
        ]
    else:
        shown, notes = charts.chosen(outputs, found.names, "outputs", MOST_OUTPUTS), []
    asked = None if inputs is None else set(charts.chosen(inputs, found.parameters, "inputs", _MOST_BARS))
    bars = {
        output: [name for name in _ranked(found, output) if name in asked]
        if asked
        else [name for name in _ranked(found, output)[:_BARS] if found.total[output, name] >= _TOO_SMALL]
        for output in shown
    }
    rows, across = max(2, *map(len, bars.values())), min(across_for(len(shown)), 3)
    names = max(width_of(label(name)) for name in ("", *(name for own in bars.values() for name in own))) / 72
    figure = new_figure(
        "Share of the variance, in %",
        max(6.5, (2.6 + names) * across),
        (0.24 * rows + 0.7) * math.ceil(len(shown) / across) + 1.1,
    )
    for axes, output in zip(charts.panels(figure, len(shown), across), shown, strict=True):
        axes.set_title(label(output))
        if output in found.constant:
            charts.remark(axes, "does not vary")
        elif not bars[output] or math.isnan(found.total[output, bars[output][0]]):
            charts.remark(axes, "too few scenarios are ok")
        else:
            _bars(axes, found, output, bars[output], rows)
    interval = Line2D([], [], color=INK, linewidth=1), f"its {100 * found.confidence:g} % interval"
    charts.figure_legend(
        figure, [(Patch(color=_FIRST), "alone"), (Patch(color=_TOTAL), "in total"), interval]
    )
    is_cut = asked is None and any(len(own) < len(found.parameters) for own in bars.values())
    charts.footnote(
        figure,
        f"Sobol indices from {counted(found.count, 'scenario')}."
        + f" Of {len(found.parameters):,} inputs, these matter most." * is_cut,
        f"They are only a guide: {percent(1 - found.share_ok)} of the scenarios are not ok."
        * (found.share_ok < 1),
        *notes,
    )
    return figure
