"""Feed-effluent trains: frequency responses, time responses and stability."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from henkit.common.arguments import Floats
from henkit.common.text import counted, listing
from henkit.errors import InputError
from henkit.fehe import Analysis, FrequencyResponse, Model, Ranking, TimeResponse, Tuning
from henkit.plot import charts
from henkit.plot.style import COLD, GREY, HOT, INK, SERIES, label, new_figure, short

Names = Iterable[str] | str | None

_MOST_OUTPUTS, _DECIBELS, _TURNS, _RANKED = 4, 100.0, 2, 40


def of_tuning(tuning: Tuning, inputs: Names = None, outputs: Names = None) -> Figure:
    return of_model(tuning.model, inputs, outputs)


def of_model(model: Model, inputs: Names = None, outputs: Names = None) -> Figure:
    inputs, outputs = _signals(model, inputs, outputs)
    loops = counted(len(model.controllers), "closed loop") if model.controllers else "open loop"
    state = loops if model.stable else f"{loops}, unstable"
    title = f"{model.train.name}: {state}" if model.train.name else state.capitalize()
    return _bode(model.frequency_response(inputs=inputs, outputs=outputs), inputs, outputs, title)


def of_frequencies(response: FrequencyResponse, inputs: Names = None, outputs: Names = None) -> Figure:
    return _bode(response, *_signals(response, inputs, outputs), "Frequency response")


def _signals(of: Model | FrequencyResponse, inputs: Names, outputs: Names) -> tuple[list[str], list[str]]:
    """By default the first output, which for a model is the reactor's inlet. The feed leads the inputs."""
    usual = sorted(of.inputs, key=lambda name: name != "feed")[: len(SERIES)]
    return (
        charts.chosen(usual if inputs is None else inputs, of.inputs, "inputs", len(SERIES)),
        charts.chosen(of.outputs[:1] if outputs is None else outputs, of.outputs, "outputs", _MOST_OUTPUTS),
    )


def _bode(response: FrequencyResponse, inputs: list[str], outputs: list[str], title: str) -> Figure:
    if not (response.frequencies > 0).any():
        raise InputError("a frequency response needs a frequency above 0 to be drawn", "frequencies")
    figure = new_figure(title, 4 + 4 * len(outputs) ** 0.7, 5.6)
    axes = figure.subplots(2, len(outputs), sharex=True, squeeze=False)
    for output, (gain, phase) in zip(outputs, axes.T, strict=True):
        columns = {name: response[output, name] for name in inputs}
        _gain_and_phase(gain, phase, response.frequencies, columns)
        gain.set_title(f"Response of {output}")
    charts.legend(axes[0, -1], list(zip(axes[0, -1].lines, (f"to {name}" for name in inputs), strict=False)))
    return figure


def _gain_and_phase(gain: Axes, phase: Axes, frequencies: Floats, columns: dict[str, np.ndarray]) -> None:
    at, kept = np.unique(frequencies, return_index=True)
    at, kept = at[at > 0], kept[at > 0]
    marker = "o" if len(at) < 30 else ""
    sizes = np.array([abs(values[kept]) for values in columns.values()])
    decibels = 20 * np.log10(np.where(sizes > 0, sizes, np.nan))
    lowest, highest = charts.extent(decibels)
    floor = max(lowest, highest - _DECIBELS)
    for values, levels, color in zip(columns.values(), decibels, SERIES, strict=False):
        look: dict[str, Any] = {"color": color, "linewidth": 1.3, "marker": marker, "markersize": 3}
        gain.plot(at, levels, **look)
        phase.plot(at, _degrees(values[kept], levels >= floor), **look)
    if floor > lowest:
        gain.set_ylim(floor, highest + 0.05 * _DECIBELS)
    gain.set(ylabel="gain, dB")
    phase.set(xlabel="frequency, radians per unit of time", ylabel="phase, degrees")
    charts.hide_round_off(gain, 2)
    charts.hide_round_off(phase, 20)
    phase.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.8, 3.6, 4.5, 9, 10]))
    if at[-1] > 5 * at[0]:
        phase.set_xscale("log")
        if at[-1] < 100 * at[0]:
            phase.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        # matplotlib would write these as formulas, which are switched off.
        phase.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        phase.xaxis.set_minor_formatter(NullFormatter())
    for axes in (gain, phase):
        axes.margins(x=0.03 if marker else 0)
        axes.grid(True)


def _degrees(values: np.ndarray, shown: np.ndarray) -> Floats:
    """The phase where the gain shows, until it has made a few turns: dead time turns it without end."""
    degrees = np.full(len(values), np.nan)
    if shown.any():
        first = int(shown.argmax())
        own = np.degrees(np.unwrap(np.angle(values[first:])))
        near = np.logical_and.accumulate(abs(own - own[0]) <= 360 * _TURNS)
        degrees[first:] = np.where(near & shown[first:], own, np.nan)
    return degrees


def of_time(response: TimeResponse, outputs: Names = None) -> Figure:
    if outputs is None:
        moves = [name for name in response.outputs if name.endswith((".duty", ".bypass"))]
        groups = {
            "Reactor inlet": ["reactor.inlet"],
            "Other temperatures": [name for name in response.outputs[1:] if name not in moves],
            "Furnace duty": [name for name in moves if name.endswith(".duty")],
            "Bypasses": [name for name in moves if name.endswith(".bypass")],
        }
    else:
        groups = {name: [name] for name in charts.chosen(outputs, response.outputs, "outputs", 12)}
    groups = {title: names for title, names in groups.items() if names}
    steps = listing((f"{size:+g} in {name}" for name, size in response.steps), 3)
    figure = new_figure(f"After a step of {steps}", 8, 1.45 * len(groups) + 1.2)
    axes = figure.subplots(len(groups), sharex=True, squeeze=False)[:, 0]
    for chart, (title, names) in zip(axes, groups.items(), strict=True):
        charts.curves(chart, response.time, {name: response[name] for name in names}, title)
    axes[-1].set_xlabel("time")
    if response.settling_time is not None:
        end = f"settles within {response.band:g} at time {short(response.settling_time)}"
    else:
        end = "has not settled"
    verdict = f"The reactor's inlet peaks at {response.peak:+.4g} and {end}."
    charts.footnote(
        figure, "Changes from the steady state.", verdict if response.stable else "The train is unstable."
    )
    return figure


def of_analysis(analysis: Analysis) -> Figure:
    """The path once around the feedback, from the reactor's inlet back to it, and the roots."""
    train, overall = analysis.train, analysis.overall_effectiveness
    if train.reactor is None or analysis.gain_margin is None:
        raise InputError("a train needs a [reactor] to have a frequency response to draw")
    state = f"{'stable' if analysis.stable else 'unstable'}, gain margin {short(analysis.gain_margin)}"
    figure = new_figure(f"{train.name}: {state}" if train.name else state.capitalize(), 10, 5.4)
    axes = figure.subplot_mosaic([["gain", "roots"], ["phase", "roots"]], width_ratios=(3, 2))
    gain, phase, roots = axes["gain"], axes["phase"], axes["roots"]
    gain.sharex(phase)
    gain.tick_params(labelbottom=False)
    response = train.reactor.frequency_response()
    alone = response.values[0, 0]
    columns = {"reactor alone": alone, f"times the effectiveness, {short(overall)}": overall * alone}
    _gain_and_phase(gain, phase, response.frequencies, columns)
    gain.legend(gain.lines, list(columns), loc="lower left", fontsize=8)
    gain.axhline(0, color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
    gain.set_title("Once around the feedback")
    roots.set_title("Rightmost poles and zeros" if train.reactor.dead_time else "Poles and zeros")
    _roots(roots, analysis)
    charts.footnote(figure, "Unstable if the feedback is above 0 dB where its phase is 0 or a whole turn.")
    return figure


def _roots(axes: Axes, analysis: Analysis) -> None:
    if not analysis.poles:
        return charts.remark(axes, "none: the reactor has no lag")
    for found, marker, color, name in (
        (analysis.poles, "x", HOT, "poles"),
        (analysis.zeros, "o", COLD, "zeros"),
    ):
        axes.plot(np.real(found), np.imag(found), marker, color=color, fillstyle="none", label=name)
    axes.axvline(0, color=INK, linewidth=0.8)
    axes.set(xlabel="real part", ylabel="imaginary part")
    axes.margins(0.12)
    axes.locator_params("x", nbins=5)
    axes.grid(True)
    charts.legend(axes, list(zip(*axes.get_legend_handles_labels(), strict=True)))
    return None


def of_ranking(ranking: Ranking) -> Figure:
    names = list(ranking)[:_RANKED]
    margins = [ranking[name].gain_margin for name in names]
    values = [
        ranking[n].overall_effectiveness if m is None else m for n, m in zip(names, margins, strict=True)
    ]
    some = f": the first {len(names)} of {len(ranking):,}" if len(ranking) > len(names) else ""
    figure = new_figure(f"Trains, the easiest to control first{some}", 7, 0.3 * len(names) + 1.4)
    axes = figure.subplots()
    colors = [GREY if margin is None else COLD if margin > 1 else HOT for margin in margins]
    axes.barh(range(len(names)), [value if math.isfinite(value) else 0 for value in values], color=colors)
    for row, value in enumerate(values):
        axes.text(1.02, row, short(value), transform=axes.get_yaxis_transform(), va="center")
    axes.set_yticks(range(len(names)), map(label, names))
    axes.set(ylim=(len(names) - 0.4, -0.6), xlabel="overall effectiveness")
    if margins[0] is not None:
        axes.axvline(1, color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
        axes.set_xlabel("gain margin; above 1, stable without control")
    return figure
