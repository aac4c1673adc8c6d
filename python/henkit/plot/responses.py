"""What a network does in time."""

import textwrap
from collections.abc import Iterable, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from henkit.common.arguments import Floats
from henkit.common.text import listing
from henkit.dynamics.response import Response, edges_of, layout_of, stepped_values, verdict
from henkit.model.network import utility_units
from henkit.model.units import heading
from henkit.plot import charts
from henkit.plot.style import INK, SERIES, label, new_figure

_MOST_CHARTS, _KINDS_OF_STEPS = 12, 3
_CAPTION_WIDTH = 130


def of_response(response: Response, outputs: Iterable[str] | str | None = None) -> Figure:
    net, time = response.network, response["time"]
    state = "closed loop" if response.structure else "open loop"
    if outputs is None:
        steps, outlets = _steps(response), _outlets(response)
        inputs = {name: response[name] for name in layout_of(response).inputs}
        moving = _moving(inputs)
        groups = outlets | charts.input_groups(moving, net)
        names = ["cost"] if (response.structure and utility_units(net)) or not groups else []
        still = [name for name in inputs if name not in moving]
    else:
        steps, outlets, groups, still = {}, {}, {}, []
        names = charts.chosen(outputs, response.names[1:], "outputs", _MOST_CHARTS)
    heights = [0.95] * len(steps) + [1.35] * (len(groups) + len(names))
    figure = new_figure(f"{net.name}: {state}" if net.name else state.capitalize(), 9, sum(heights) + 1.2)
    axes = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
    remaining = iter(axes)
    for (title, columns), chart in zip(steps.items(), remaining, strict=False):
        charts.curves(chart, edges_of(response), columns, title, 4, drawstyle="steps-post")
    for (title, columns), chart in zip(groups.items(), remaining, strict=False):
        charts.curves(chart, time, columns, title)
        if title in outlets:
            charts.hide_round_off(chart, response.band)
    for name, chart in zip(names, remaining, strict=True):
        _column(chart, response, name)
    axes[-1].set(xlabel=heading(net, "time", "residence_time"), xlim=(time[0], time[-1]))
    if response.structure:
        unmoved = f"Not moving: {listing(map(label, still), 6)}." if still else ""
        charts.footnote(figure, *textwrap.wrap(verdict(response), _CAPTION_WIDTH), unmoved)
    return figure


def _moving(columns: Mapping[str, Floats]) -> dict[str, Floats]:
    """Those that move by more than round-off, beside the largest of their kind."""
    extents = {name: charts.extent(values) for name, values in columns.items()}
    duties = [max(map(abs, ends)) for name, ends in extents.items() if name.endswith((".duty", ".load"))]
    largest = max(duties, default=0.0)
    return {
        name: columns[name]
        for name, (low, high) in extents.items()
        if high - low > 1e-6 * (largest if name.endswith((".duty", ".load")) else 1.0)
    }


def _steps(response: Response) -> dict[str, dict[str, Floats]]:
    """By the title of their chart, at the edges of the intervals. Each key has a unit of its own."""
    kinds: dict[str, dict[str, Floats]] = {}
    for name, values in stepped_values(response).items():
        if name not in layout_of(response).inputs and np.isfinite(values).all():
            key = name.rpartition(".")[2]
            kind = "supply or target" if key.startswith("target") else key
            kinds.setdefault(kind, {})[name] = np.append(values, values[-1]) - values[0]
    if "supply" in kinds and "supply or target" in kinds:
        kinds["supply or target"] |= kinds.pop("supply")
    elif "supply or target" in kinds:
        kinds["target"] = kinds.pop("supply or target")
    if len(kinds) > _KINDS_OF_STEPS:
        others = [kinds.pop(kind) for kind in list(kinds)[_KINDS_OF_STEPS - 1 :]]
        kinds["other parameters"] = {name: values for own in others for name, values in own.items()}
    keys = {"supply": "change", "target": "change", "supply or target": "change"}  # a step is a difference
    return {
        heading(response.network, f"Steps in {kind}", keys.get(kind, kind)): columns
        for kind, columns in kinds.items()
    }


def _outlets(response: Response) -> dict[str, dict[str, Floats]]:
    """As differences, since a few degrees would not show between outlets a hundred apart."""
    closed = response.loops if response.structure else ()
    held = {loop.output: loop.set_point for loop in closed if not np.isnan(loop.set_point[0])}
    outlets = [f"{stream}.outlet" for stream in response.network.streams]
    groups = {
        "Outlets less their set points": {n: response[n] - held[n] for n in outlets if n in held},
        f"{'Other outlets' if held.keys() & outlets else 'Outlets'}, change from the start": {
            name: response[name] - response[name][0] for name in outlets if name not in held
        },
        "Imbalance of the Jäschke temperatures": {
            n: response[n] for n in held if ".imbalance" in n and n not in outlets
        },
    }
    groups = {heading(response.network, title, "change"): columns for title, columns in groups.items()}
    surplus = {n: response[n] for n in held if n.endswith(".surplus")}
    groups[heading(response.network, "Surplus of latent heat", "duty")] = surplus
    return {title: columns for title, columns in groups.items() if columns}


def _column(axes: Axes, response: Response, name: str) -> None:
    """With what it should be, if that is known."""
    time = response["time"]
    entries = [(axes.plot(time, response[name], color=SERIES[0], linewidth=1.3)[0], label(name))]
    wanted: list[Floats] = []
    if name == "cost":
        best = [interval.optimal_cost for interval in response.intervals]
        time, wanted = edges_of(response), [np.array([best[0], *best])]
    elif name in layout_of(response).judged:
        low, high = response.loop(name).target
        wanted = [low] if np.array_equal(low, high) else [low, high]
    lines = [
        axes.step(time, values, where="pre", color=INK, linewidth=0.8, linestyle=(0, (4, 3)))[0]
        for values in wanted
        if np.isfinite(values).any()
    ]
    if lines:
        charts.legend(axes, [*entries, (lines[0], "optimum" if name == "cost" else "target")])
    axes.set_title("Cost" if name == "cost" else charts.named(response.network, name))
    axes.grid(True)
    charts.hide_round_off(axes)
