"""The ranking of cleanings."""

import math
from collections.abc import Iterable

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from henkit.fitting.ranking import CleaningRanking, summary_of, words_for
from henkit.plot import charts
from henkit.plot.style import GREY, INK, SERIES, label, new_figure, short

_SHOWN, _MOST = 20, 60
_ROOM = 0.22
"""Beside the longest bar, for its number, as a share of the bars' range."""


def _bars(axes: Axes, values: list[float], title: str, color: str, missing: list[str]) -> None:
    """`missing` has for each value the words to show if it is NaN."""
    bars = axes.barh(
        range(len(values)), [0.0 if math.isnan(own) else own for own in values], 0.62, color=color
    )
    words = [gap if math.isnan(own) else short(own) for own, gap in zip(values, missing, strict=True)]
    texts = axes.bar_label(bars, words, padding=4, size=8)
    for text, value in zip(texts, values, strict=True):
        text.set_color(GREY if math.isnan(value) else INK)
    known = [0.0, *(own for own in values if not math.isnan(own))]
    low, high = min(known), max(known)
    room = _ROOM * (high - low) or 1.0
    # Words at zero need room too, where no bar goes to the right.
    axes.set_xlim(low - room * (low < 0), max(high + room, 3 * room * any(map(math.isnan, values))))
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set_title(title[0].upper() + title[1:])
    axes.spines["left"].set_visible(False)
    axes.tick_params("y", length=0)
    axes.locator_params("x", nbins=5)
    axes.xaxis.set_visible(high > low)


def of_ranking(ranking: CleaningRanking, exchangers: Iterable[str] | str | None = None) -> Figure:
    names = (
        ranking.fouled[:_SHOWN]
        if exchangers is None
        else charts.chosen(exchangers, list(ranking), "exchangers", _MOST)
    )
    figure = new_figure("What to clean", 8, 1.6 + 0.28 * len(names))
    left, right = figure.subplots(1, 2, sharey=True)
    saving, outage = words_for(ranking)
    _bars(left, [ranking[name] for name in names], saving, SERIES[2], ["not known"] * len(names))
    reasons = ["targets are missed" if name in ranking.needed else "not known" for name in names]
    _bars(right, [ranking.outages[name] for name in names], outage, SERIES[1], reasons)
    left.set_yticks(range(len(names)), list(map(label, names)))
    left.set_ylim(len(names) - 0.4, -0.6)
    more = (
        f"These are the first {len(names)} of {len(ranking.fouled):,}."
        if exchangers is None and len(ranking.fouled) > len(names)
        else ""
    )
    charts.footnote(figure, summary_of(ranking), more)
    return figure
