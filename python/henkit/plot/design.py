"""Composite curves, and the course of a synthesis."""

import numpy as np
from matplotlib.figure import Figure

from henkit.common.text import listing, with_unit
from henkit.plot import charts
from henkit.plot.style import COLD, GREY, HOT, INK, SERIES, amount, new_figure, percent, short
from henkit.synthesis.result import SubnetworkTradeoff, Synthesis
from henkit.synthesis.targets import Targets, unit_in


def of_targets(targets: Targets) -> Figure:
    heat = targets.medium == "heat"
    of_duty, of_level, of_approach = (unit_in(targets, key) for key in ("duty", "supply", "approach"))
    figure = new_figure(
        f"Hot utility {amount(targets.hot_utility, of_duty)}, "
        f"cold utility {amount(targets.cold_utility, of_duty)}, recovered {amount(targets.recovery, of_duty)}"
        if heat
        else f"Load {short(targets.cold_utility)}, solvent cost {short(targets.cost)}",
        9.5,
    )
    both, grand = figure.subplots(1, 2, sharey=True, width_ratios=(3, 2))
    duty, level, sides = (
        ("duty", "temperature", "hot cold") if heat else ("load", "rich composition", "rich lean")
    )
    for curve, color, side in zip(
        (targets.hot_composite, targets.cold_composite), (HOT, COLD), sides.split(), strict=True
    ):
        both.plot(*curve.T, color=color, linewidth=1.8, label=f"{side} streams")
    if heat:
        end = max(curve[:, 0].max(initial=0) for curve in (targets.hot_composite, targets.cold_composite))
        for start, size, color, side in (
            (0, targets.cold_utility, COLD, "cold"),
            (end - targets.hot_utility, targets.hot_utility, HOT, "hot"),
        ):
            if size:
                both.axvspan(
                    start, start + size, color=color, alpha=0.12, linewidth=0, label=f"{side} utility"
                )
    grand.plot(*targets.grand_composite.T, color=INK, linewidth=1.8)
    for number, pinch in enumerate(targets.pinches):
        for axes in (both, grand):
            axes.axhline(
                pinch, color=GREY, linewidth=0.8, linestyle=(0, (4, 3)), label=None if number else "pinch"
            )
    both.set(title="Composite curves", xlabel=with_unit(duty, of_duty), ylabel=with_unit(level, of_level))
    grand.set(
        title="Grand composite curve",
        xlabel=with_unit(f"{duty} passed down", of_duty),
        ylabel=with_unit(f"shifted {level}", of_level) if heat else "",
    )
    for axes in (both, grand):
        axes.set_xlim(left=0)
        axes.locator_params("x", nbins=5)
        axes.grid(True)
    charts.legend(grand, list(zip(*both.get_legend_handles_labels(), strict=True)))
    pinches = listing((amount(pinch, of_level) for pinch in targets.pinches), 5)
    least = targets.min_approach
    approach = "" if least is None else f" Minimum approach {amount(least, of_approach)}."
    charts.footnote(
        figure, (f"Pinch at {pinches}{' (shifted)' * heat}." if targets.pinches else "No pinch.") + approach
    )
    return figure


def of_synthesis(design: Synthesis) -> Figure:
    proof = "proved best" if design.proved else f"gap {percent(design.gap)}"
    figure = new_figure(f"Annual cost {short(design.cost)}, {proof}", 8, 3.8)
    axes = figure.subplots()
    seconds, cost, bound = np.array(design.history, float).reshape(-1, 3).T
    bound = np.where(np.isfinite(bound), bound, np.nan)
    axes.fill_between(seconds, bound, cost, step="post", color=GREY, alpha=0.12, linewidth=0)
    entries = [
        (
            axes.step(seconds, values, where="post", color=color, marker="o", markersize=2.5)[0],
            f"{name}: {short(last)}",
        )
        for values, last, color, name in (
            (cost, design.cost, SERIES[0], "best design"),
            (bound, design.bound, SERIES[1], "lower bound"),
        )
    ]
    axes.set(xlabel="seconds", ylabel="annual cost")
    axes.set_xlim(left=0)
    # The first designs may cost many times the last, and would flatten all that follows.
    low, high = charts.extent(np.append(bound, cost))
    top = design.cost + max(2 * (design.cost - low), 0.25 * abs(design.cost))
    if high > top > low:
        axes.set_ylim(low - 0.05 * (top - low), top)
    charts.hide_round_off(axes)
    axes.grid(True)
    charts.legend(axes, entries)
    if len(design.rounds) > 1:
        charts.footnote(figure, "Each round adds a critical point, so the cost may rise.")
    return figure


def of_tradeoff(tradeoff: SubnetworkTradeoff) -> Figure:
    figure = new_figure("The cost of independent subnetworks", 7, 3.8)
    axes, designs = figure.subplots(), tradeoff.designs.values()
    columns = {"best design": [own.cost for own in designs], "lower bound": [own.bound for own in designs]}
    counts = np.array(list(tradeoff.designs), float)
    charts.curves(axes, counts, {name: np.array(own) for name, own in columns.items()}, "", marker="o")
    axes.margins(x=0.05)
    axes.set(xlabel="subnetworks, at least", ylabel="annual cost", xticks=counts)
    return figure
