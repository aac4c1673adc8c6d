"""The flexibility index of Swaney and Grossmann (1985)."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats, amount, seconds
from henkit.common.plottable import Plottable
from henkit.common.text import Printable, listing, number, paragraphs, table
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, as_network, model_of, utility_units, words_of
from henkit.operation import highs
from henkit.operation.activity import Legend, Limit, in_words
from henkit.operation.operate import BAD_INPUT, DEFAULT_SECONDS, operate
from henkit.operation.polyhedra import disturbed_value
from henkit.steady.scenarios import as_column


@dataclass(frozen=True, repr=False, eq=False)
class Flexibility(Printable, Plottable):
    """How far the disturbances may go together, as a factor on their ranges."""

    index: float
    """The factor. It is 1 or more if the whole ranges can be operated, and infinite if there is no limit."""
    critical_point: Mapping[str, float]
    """The values of the disturbances at which the plant reaches its limit; empty for an infinite index."""
    limits: tuple[str, ...]
    """The constraints that stop the plant at the critical point, in words."""
    proved: bool
    """Whether the index is exact. If not, it is the least found, and the true one may be lower."""
    bound: float
    """Operation is proved up to this factor."""
    nominal_point: Mapping[str, float]
    """The nominal values of the disturbances."""
    fractions: Mapping[str, float]
    """With `move_splits`, the split fractions at the critical point."""
    _beyond: Mapping[str, float]
    """A point just past the critical one. It shows the way there even for an index of 0."""
    _network: Network
    _as_operated: bool
    """Whether the plant is that of `operate`."""

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def _way_out(self, most: int | None) -> str:
        """At an index of 0 the critical point is the nominal one, and says nothing."""
        moves = [
            f"{name} {'rises' if value > self.nominal_point[name] else 'falls'}"
            for name, value in self._beyond.items()
            if self.index == 0 and value != self.nominal_point[name]
        ]
        return f"It fails as soon as {listing(moves, most or len(moves))}." if moves else ""

    def to_text(self, max_rows: int | None = None) -> str:
        proof = (
            "proved"
            if self.proved
            else "the least found"
            + (f"; proved up to {number(self.bound)}" if self.bound else ", not proved")
        )
        head = f"Flexibility index {number(self.index)} ({proof})"
        if math.isinf(self.index):
            limit = "Nothing limits" if self.proved else "Nothing was found that limits"
            return f"{head}\n{limit} the plant along these ranges."
        binding, fixed = ranked_limits(self)
        lines = [
            head,
            f"{'All' if self.index >= 1 else 'Not all'} of the ranges can be operated.",
            f"Limited by: {listing(binding, max_rows or len(binding))}.",
        ]
        given = {name: self._network[name] for name in self.fractions}
        headers = ["disturbance", "nominal", "critical"]
        sized = listing(fixed, max_rows or len(fixed))
        return paragraphs(
            "\n".join(lines),
            self._way_out(max_rows) or _moves(headers, self.nominal_point, self.critical_point, max_rows),
            _moves(["split", "given", "fraction"], given, self.fractions, max_rows),
            f"The sizes of {sized}, which have no bypass, count too." if fixed else "",
        )


def _moves(headers: list[str], start: Mapping[str, float], end: Mapping[str, float], most: int | None) -> str:
    """A row for each value that differs, and one line for the others."""
    still = [name for name, value in end.items() if number(value) == number(start[name])]
    moved = end.keys() - still
    rows = ([name, start[name], value] for name, value in end.items() if name in moved)
    lines = [table(headers, rows, most), f"Unmoved: {listing(still, most or len(still))}." if still else ""]
    return "\n".join(filter(None, lines))


def ranked_limits(found: Flexibility) -> tuple[list[str], list[str]]:
    """The limits, led by the outlets at stake and ending with the closed bypasses, which are the usual state.

    Exchangers without a bypass are always at their full duty. If there are several, they come apart, by name.
    """
    units = {limit: limit.rpartition(" at the full ")[0] for limit in found.limits}
    fixed = {limit: unit for limit, unit in units.items() if unit in found._network.exchangers}
    if not 1 < len(fixed) < len(units):
        fixed = {}
    binding = sorted(
        (limit for limit in units if limit not in fixed),
        key=lambda limit: (".outlet " not in limit, limit.endswith("bypass closed")),
    )
    return binding, list(fixed.values())


def point_beyond(found: Flexibility) -> Mapping[str, float]:
    return found._beyond


def is_as_operated(found: Flexibility) -> bool:
    return found._as_operated


def _limits_in_words(network: Network, limits: list[tuple[int, int]], approach: bool) -> tuple[str, ...]:
    legend, streams, exchangers = Legend.of(network), list(network.streams), len(network.exchangers)
    duty = words_of(network).duty

    def words(kind: int, index: int) -> str:
        """The kinds are those of the kernel's Limit."""
        if kind == 10:
            return f"the whole duty of {streams[index]}"
        if kind == 8:
            return f"{model_of(network).name(index)} at the end of the values that it can take"
        if kind >= 5:
            outlet = f"{streams[index]}.outlet"
            return (
                f"{outlet} "
                f"{'at its target' if kind == 5 else in_words(outlet, 'lower' if kind == 6 else 'upper')}"
            )
        unit, valve = legend.units[index], legend.inputs[index]
        if kind >= 3:
            return f"the minimum approach at the {words_of(network).sides[kind - 3]} end of {unit}"
        if approach and index < exchangers:
            return f"{unit}.{duty} zero"
        if kind == 1 and index >= exchangers and getattr(utility_units(network)[unit], "ua", None) is None:
            return (
                f"{unit} at the temperature of its utility"
                if network.medium == "heat"
                else f"{unit} taking out all solute"
            )
        if kind == 1 and (index >= exchangers or not valve):
            return f"{unit} at the full {duty} of its {'UA' if network.medium == 'heat' else 'size'}"
        name = valve or f"{unit}.{duty}"
        limit: Limit = "lower" if (kind == 0) == name.endswith(duty) else "upper"
        return f"{name} {in_words(name, limit, legend.floored)}"

    return tuple(dict.fromkeys(words(*limit) for limit in limits))


def flexibility_index(
    network: Network,
    min_approach: float | None = None,
    *,
    move_splits: bool = False,
    time_limit: float | None = 60.0,
) -> Flexibility:
    """The largest factor on the ranges in `[disturbances]` at which every point can be operated.

    By default the plant is that of `operate`, with its installed UA and its split fractions; `move_splits`
    lets the fractions move. With `min_approach` sizes play no part: every unit needs that approach at both
    ends, and splits mix isothermally (Braccia et al., 2018).

    For supplies, targets, duty limits, sizes and fouling the index is proved. With flows, moving splits or
    heat capacities that vary it is the least that a search of the whole box finds; the last refuse
    `min_approach`. At `time_limit`, or on Ctrl-C, it is the least so far.

    Raises `Infeasible` if the nominal point cannot be operated.
    """
    network = as_network(network)
    model, ranges = model_of(network), network.disturbances
    if not ranges:
        raise InputError("has no [disturbances]; the flexibility index is a factor on their ranges")
    nominal = {name: disturbed_value(network, name) for name in ranges}
    approach = None if min_approach is None else amount(min_approach, "min_approach")
    index, status, violation, critical, beyond, limits = _core.flexibility_index(
        model,
        [model.slot(name) for name in ranges],
        list(ranges.values()),
        approach,
        bool(move_splits),
        seconds(time_limit),
        highs,
    )
    words = _limits_in_words(network, limits, approach is not None)
    as_operated = approach is None and not move_splits
    if violation > 0:
        raise _nominal_failure(network, as_operated, violation, words)
    if math.isinf(index) and not status.proved and status.stopped:
        raise TimeoutError("the search ended before it found a limit or ruled one out")

    def at(state: Floats, names: Iterable[str]) -> dict[str, float]:
        return {name: float(state[model.slot(name)]) for name in names} if len(state) else {}

    if _leaves_fluid(network, at(critical, ranges)):
        words += ("a fluid that is there beyond its points, so that its enthalpy is extrapolated",)
    moving = network.names("*.fraction*") if move_splits and approach is None and network.splits else ()
    return Flexibility(
        index,
        at(critical, ranges),
        words,
        status.proved,
        status.bound,
        nominal,
        at(critical, moving),
        at(beyond, ranges),
        network,
        as_operated,
    )


def _leaves_fluid(network: Network, point: dict[str, float]) -> bool:
    """Whether operation at this point takes a fluid that is given by name beyond its points."""
    if not point or not any(getattr(stream, "fluid", None) for stream in network.streams.values()):
        return False
    model, columns = model_of(network), {name: np.array([value]) for name, value in point.items()}
    _, status = _core.sweep_optimum(
        model, columns, model.slots(["cost"]), as_column, 1, None, highs, True, DEFAULT_SECONDS
    )
    return bool(status[0] == BAD_INPUT)


def _nominal_failure(
    network: Network, as_operated: bool, violation: float, words: tuple[str, ...]
) -> Infeasible:
    head = "the nominal point cannot be operated, so there is no flexibility index"
    try:
        if as_operated:
            operate(network)
    except Infeasible as error:
        return Infeasible(f"{head}: {error}", error.shortfalls)
    return Infeasible(f"{head}: it misses by {violation:.5g}, with {listing(words)}", conflict=words)
