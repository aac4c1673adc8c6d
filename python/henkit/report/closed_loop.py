"""The closed-loop run: which steps to make, and how the loops did."""

import contextlib
import math
from typing import Any

import numpy as np

from henkit.common.deadline import Watch
from henkit.common.text import listing, with_unit
from henkit.dynamics.respond import respond_many
from henkit.dynamics.response import Response, late_in_words, late_intervals
from henkit.model.network import Network, model_of
from henkit.model.units import heading, unit_of, unit_of_key
from henkit.operation.activity import Legend, limits_in_words
from henkit.report.content import DoesNotApply, Section, assignments, measure
from henkit.report.control import Controlled
from henkit.sweeps.sweep import sweep

_STEPPED, _TRIED, _ROWS = 4, 40, 400
"""Disturbances that are stepped, and that are candidates; rows of the run for each step."""
_SHARES = np.array([1.0, 0.75, 0.5, 0.25, 0.1])
_NUDGE = 0.02
"""Of the span of the supplies: the step where the file gives no ranges."""


def _ranges(net: Network) -> dict[str, tuple[float, float]]:
    return {name: ends for name, ends in net.disturbances.items() if any(ends)}


def _nudges(net: Network, key: str) -> dict[str, tuple[float, float]]:
    """Of the supplies or the exact targets. A solvent's are on a scale of their own, and stay."""
    streams = net.rich or net.streams
    span = np.ptp([own.supply for own in streams.values() if own.supply is not None] + [0.0] * bool(net.rich))
    size = float(f"{_NUDGE * span:.1g}")
    names = (name for name, own in streams.items() if isinstance(getattr(own, key), float))
    return {f"{name}.{key}": (-size, size) for name in names if size}


def _tour(
    net: Network, ranges: dict[str, tuple[float, float]], watch: Watch
) -> tuple[dict[str, list[float]], bool]:
    """The values to visit, for the disturbances that move the cost most, and whether any was cut short.

    Beyond what can be operated no controller holds the targets, so a step there says nothing of the loops.
    """
    if not (names := list(ranges)[:_TRIED]):
        return {}, False
    tried = np.array([net[name] + np.outer(ranges[name], _SHARES) for name in names])
    owner = np.repeat(names, tried[0].size)
    columns = {name: np.where(owner == name, tried.ravel(), net[name]) for name in names}
    costs = sweep(net, columns, "cost", optimal=True, progress=watch)["cost"].reshape(tried.shape)
    stops: dict[str, list[float]] = {}
    swings, whole = {}, {}
    for name, values, cost in zip(names, tried, costs, strict=True):
        ends = [end for end in (0, 1) if ranges[name][end]]
        farthest = [(end, int(ok.argmax())) for end in ends if (ok := np.isfinite(cost[end])).any()]
        if farthest:
            stops[name] = [float(values[place]) for place in farthest]
            swings[name] = np.ptp(cost[np.isfinite(cost)])
            whole[name] = farthest == [(end, 0) for end in ends]
    kept = sorted(stops, key=lambda name: -swings[name])[:_STEPPED]
    return {name: own for name, own in stops.items() if name in kept}, not all(whole[name] for name in kept)


def _rounded_up(time: float) -> float:
    decade = 10.0 ** math.floor(math.log10(time))
    return next(decade * step for step in (1, 1.5, 2, 3, 4, 5, 6, 8, 10) if decade * step >= time)


def _time(net: Network, time: float) -> str:
    return measure(time, unit_of_key(net, "residence_time"))


def _toured(plan: Controlled, points: list[dict[str, float]], apart: float, watch: Watch) -> Response:
    steps = [(apart * (number + 0.25), point) for number, point in enumerate(points)]
    options: dict[str, Any] = {"structure": plan.structure, "jaeschke": plan.splits or False}
    until = apart * (len(points) + 0.25)
    return respond_many(plan.network, [steps], until, spacing=apart / _ROWS, progress=watch, **options)[0]


def run(section: Section, plan: Controlled, watch: Watch) -> None:
    net = plan.network
    ranges = _ranges(net) or _nudges(net, "supply")
    stops, cut = _tour(net, ranges, watch)
    why = "" if _ranges(net) else "The file gives no ranges in [disturbances]."
    if not stops:  # as in a design that is sized exactly
        why = f"The network has no room for a step in a {'disturbance' if _ranges(net) else 'supply'}."
        stops, cut = _tour(net, ranges := _nudges(net, "target"), watch)
    if not stops:
        raise DoesNotApply("No step was found after which the targets can still be met.")
    nominal = {name: net[name] for name in stops}
    points = [*(nominal | {name: value} for name, values in stops.items() for value in values), nominal]
    # A first run with ample time tells how close together the steps can be for the picture.
    pace = max((unit.residence_time for unit in net.exchangers.values()), default=30.0)
    found = _toured(plan, points, apart := _rounded_up(240 * pace), watch)
    slowest = max((loop.settling_time for loop in found.loops), default=0.0)
    if 2 * slowest < apart / 1.5:
        with contextlib.suppress(TimeoutError):
            closer = _toured(plan, points, shorter := _rounded_up(max(2 * slowest, 20 * pace)), watch)
            if not any(interval.unsettled for interval in closer.intervals):
                found, apart = closer, shorter
    section.data = {key: value for key, value in found.to_dict().items() if key not in found}
    section.say(
        why,
        f"The run moves {listing(stops)}{' in turn' * (len(stops) > 1)}",
        f"by {measure(next(iter(ranges.values()))[1], unit_of_key(net, 'change'))} each way,"
        if why
        else f"to the ends of {'its range' if len(stops) == 1 else 'their ranges'},",
        "or as far as can be operated," * cut,
        f"and then back. The steps are {_time(net, apart)} apart"
        + ("." if net.units else ", in the unit of the residence times."),
        f"That is {len(stops)} of the {len(ranges):,} disturbances." * (not why and len(stops) < len(ranges)),
        "The law sets the inputs from the measured disturbances, and PI loops trim them."
        if plan.structure and plan.structure.follows_law
        else "The controllers are PI, tuned by the SIMC rule.",
        "On heat capacities that vary, the run is exact at rest and approximate on the way."
        * model_of(net).has_curves(),
    )
    _verdict(section, found, plan)
    section.show(found, "The steps, and the outlets, the inputs and the cost in time")
    _tables(section, found, nominal)


def _verdict(section: Section, found: Response, plan: Controlled) -> None:
    net, late = plan.network, late_intervals(found)
    if found.diverged is not None:
        section.headline = "unstable", "in closed loop"
        section.say(
            f"With these settings the loops are unstable, and diverge at {_time(net, found.diverged)}."
        )
    elif late:
        section.headline = "not settled", "in closed loop"
        section.say(
            f"These did not settle in that time: {late_in_words(late)}.",
            "Without ranges in [disturbances], the loops were chosen for the nominal point alone."
            if plan.structure and plan.structure.kind == "signs"
            else "",
        )
    else:
        slowest = float(f"{max((loop.settling_time for loop in found.loops), default=0.0):.3g}")
        section.headline = _time(net, slowest), "longest settling time"
        costs = np.array([(interval.cost, interval.optimal_cost) for interval in found.intervals])
        above, largest = (costs[:, 0] - costs[:, 1]).max(), abs(costs).max()
        section.say(
            f"After each step, every output settles within a time of {_time(net, slowest)}.",
            ""
            if plan.splits or not largest
            else "Each time the cost ends at the optimum, to within 0.1 %."
            if above <= 1e-3 * largest
            else f"The cost ends up to {above:.3g} above the optimum.",
        )


def _tables(section: Section, found: Response, nominal: dict[str, float]) -> None:
    net = found.network

    def rounded(value: float, noise: float = 0.0) -> float | None:
        return None if math.isnan(value) else 0.0 if abs(value) < noise else float(f"{value:.3g}")

    loops = (
        [
            loop.output,
            rounded(loop.peak, 1e-3 * loop.band),
            rounded(loop.settling_time) if loop.settled else "not settled",
            rounded(loop.band),
        ]
        for loop in found.loops
    )
    errors = "" if any(loop.output.endswith(".surplus") for loop in found.loops) else "change"
    keys = {"output": "", "largest error": errors, "settling time": "residence_time", "to within": errors}
    section.tabulate("Outputs", [heading(net, *own) for own in keys.items()], loops, len(found.loops))
    settings = [
        [output, with_unit(name, unit_of(net, name)), *map(rounded, own)]
        for output, inputs in found.tuning.items()
        for name, own in inputs.items()
    ]
    section.tabulate(
        "Controllers",
        ["output", "input", "gain", heading(net, "integral time", "residence_time")],
        settings,
        len(settings),
    )
    floored = Legend.of(net).floored
    always = set.intersection(
        *(set(limits_in_words(interval.active, floored)) for interval in found.intervals)
    )
    largest = float(np.nanmax(abs(found["cost"])))
    steps = (
        [
            interval.start,
            listing(assignments(net, {n: v for n, v in interval.changes.items() if v != nominal[n]}))
            if any(value != nominal[name] for name, value in interval.changes.items())
            else "nominal",
            *(0.0 if abs(cost) < 1e-6 * largest else cost for cost in (interval.cost, interval.optimal_cost)),
            ", ".join(
                [state for state in limits_in_words(interval.active, floored) if state not in always][:6]
            ),
        ]
        for interval in found.intervals
        if not math.isnan(interval.cost)
    )
    if largest:
        headers = [
            heading(net, "from", "residence_time"),
            "condition",
            "final cost",
            "optimum",
            "also at a limit" if always else "at a limit",
        ]
        section.tabulate("Steps", headers, steps, sum(not math.isnan(own.cost) for own in found.intervals))
