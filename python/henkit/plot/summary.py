"""What stands in for the grid diagram of a network that is too large to draw."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from henkit.common.text import counted, with_unit
from henkit.model.network import network_of, sizes_in_words, utility_units, words_of
from henkit.model.units import heading, unit_of_key
from henkit.plot.charts import remark
from henkit.plot.style import COLD, GREY, HOT, amount, label, new_figure, short
from henkit.steady.rating import Rating, target_misses

_BARS = 12


def of_rating(rating: Rating, title: str, loops: int = 0) -> Figure:
    net = network_of(rating)
    duty, heat = words_of(net).duty, net.medium == "heat"
    duties = rating.select(f"*.{duty}") if net.exchangers or utility_units(net) else {}
    exchanged = {name: duties[f"{name}.{duty}"] for name in net.exchangers}
    bought = {name: duties[f"{name}.{duty}"] for name in utility_units(net)}
    parts = ", ".join(sizes_in_words(net) + [counted(loops, "loop")] * bool(loops))
    unit = unit_of_key(net, duty)
    figure = new_figure(title, 9, 6.5)
    figure.supxlabel(
        f"Too large to draw: {parts}.\nExchanged {amount(sum(exchanged.values()), unit)}; "
        f"{'utilities' if heat else 'regenerated'} {amount(sum(bought.values()), unit)}; "
        f"cost {short(rating['cost'])}.",
        x=0.012,
        ha="left",
    )
    duty = with_unit(duty, unit)
    (largest, spread), (utilities, misses) = figure.subplots(2, 2)
    _bars(largest, exchanged, f"Largest exchangers, by {duty}", GREY)
    _bars(utilities, bought, f"Largest {'utilities' if heat else 'regenerators'}, by {duty}", COLD)
    _bars(misses, target_misses(rating), heading(net, "Largest misses: outlet less target", "change"), HOT)
    values = np.array(list(exchanged.values()))
    alike = values.size and np.ptp(values) <= 1e-9 * abs(values).max()
    spread.hist(values[:1].repeat(values.size) if alike else values, 1 if alike else 30, color=GREY)
    spread.set(title="All exchangers", xlabel=duty, ylabel="count")
    spread.locator_params(nbins=5)
    return figure


def _bars(axes: Axes, values: Mapping[str, float], title: str, color: str) -> None:
    names = sorted((name for name in values if values[name]), key=lambda name: -abs(values[name]))[:_BARS]
    axes.set_title(title)
    if not names:
        remark(axes, "none")
        return
    axes.barh(range(len(names)), [values[name] for name in names], color=color)
    axes.set_yticks(range(len(names)), map(label, names))
    axes.set_ylim(_BARS - 0.4, -0.6)
    axes.locator_params("x", nbins=5)
