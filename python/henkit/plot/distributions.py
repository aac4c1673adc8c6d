"""Histograms of a sweep's outputs, counted chunk by chunk in constant memory."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.common.text import with_unit
from henkit.plot import charts
from henkit.plot.style import INK, SERIES, label, new_figure, short
from henkit.plot.survey import MOST_OUTPUTS, across_for, is_constant, title_of
from henkit.steady.table import Table, units_in

_BINS, _CHUNK = 64, 2**20


def _bins(values: Floats, power: int) -> NDArray[np.int64]:
    bins = np.floor(np.ldexp(values, -power)).astype(np.int64)
    return np.asarray(bins - ((bins == 0) & (values < 0)))  # a tiny negative value underflows to zero


class Histogram:
    """Its bins are a power of two wide and start at multiples of that, so widening them loses no count."""

    def __init__(self) -> None:
        self.low, self.high, self.total = math.inf, -math.inf, 0.0
        self.power, self.first, self.counts = -1000, 0, np.zeros(0, np.int64)

    def add(self, values: Floats) -> None:
        values = values[np.isfinite(values)]
        if not values.size:
            return
        self.low, self.high = min(self.low, float(values.min())), max(self.high, float(values.max()))
        self.total += float(values.sum())
        width = max((self.high - self.low) / _BINS, 1e-12 * max(-self.low, self.high), 1e-300)
        power = max(self.power, math.ceil(math.log2(width)))
        first, last = _bins(np.array([self.low, self.high]), power).tolist()
        counts = np.bincount(_bins(values, power) - first, minlength=last - first + 1)
        old = (self.first + np.arange(len(self.counts))) >> min(power - self.power, 63)
        np.add.at(counts, old - first, self.counts)
        self.power, self.first, self.counts = power, first, counts

    @property
    def edges(self) -> Floats:
        return np.ldexp(self.first + np.arange(len(self.counts) + 1.0), self.power)


class Distributions:
    """Of the first outputs of a sweep, over the scenarios that are ok."""

    def __init__(self, names: Sequence[str]) -> None:
        self.units: Mapping[str, str] = {}
        shown = sorted(names, key=lambda name: name != "cost")[:MOST_OUTPUTS]
        self.histograms = {name: Histogram() for name in shown}
        self.outputs, self.scenarios, self.good = len(names), 0, 0

    def add(self, table: Table) -> None:
        self.units = units_in(table) or self.units
        self.scenarios += len(table.ok)
        self.good += int(np.count_nonzero(table.ok))
        for name, histogram in self.histograms.items():
            for start in range(0, len(table.ok), _CHUNK):
                histogram.add(table[name][start : start + _CHUNK][table.ok[start : start + _CHUNK]])


def of_distributions(found: Distributions) -> Figure:
    count = max(1, len(found.histograms))
    across = across_for(count)
    title = title_of(found.scenarios, found.good)
    figure = new_figure(title, max(5, 2.8 * across), 2.1 * math.ceil(count / across) + 0.8)
    for axes, (name, histogram) in zip(
        charts.panels(figure, count, across), found.histograms.items(), strict=False
    ):
        axes.set_title(with_unit(label(name), found.units.get(name)))
        _bars(axes, histogram)
    some = f" These are {count} of {found.outputs:,} outputs." if found.outputs > count else ""
    charts.footnote(figure, f"Per cent of the scenarios that are ok; the line is the mean.{some}")
    return figure


def _bars(axes: Axes, histogram: Histogram) -> None:
    low, high, count = histogram.low, histogram.high, histogram.counts.sum()
    if not count:
        charts.remark(axes, "no finite value")
    elif is_constant(low, high):
        charts.remark(axes, f"always {short(high)}")
    else:
        axes.stairs(100 * histogram.counts / count, histogram.edges, fill=True, color=SERIES[0])
        axes.axvline(histogram.total / count, color=INK, linewidth=1)
        axes.locator_params("x", nbins=4)
        charts.thin_ticks(axes)
