"""The regions of a network as the tables of a pairing problem, and the check of loops against them."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats
from henkit.common.text import listing
from henkit.control.optimum import operation_slots, optimum_in
from henkit.control.outlets import relative_orders, targets_of
from henkit.control.split_range import no_structure
from henkit.control.structure import Handover, Loop
from henkit.errors import Infeasible
from henkit.model.network import model_of, network_of
from henkit.operation.activity import Codes, Limit, codes_of, limit_of
from henkit.operation.regions import Regions, legend_of


class Unfinished(Infeasible):
    """No loops were admitted, but not all were tried."""


class Paired(NamedTuple):
    loops: tuple[Loop, ...]
    proved: bool
    bound: float


def code_of(limit: Limit) -> int:
    return -1 if limit == "lower" else 1


class RegionTable:
    """`table` is regions by `inputs`, and `orders` is `outputs` by `inputs`.

    An outlet that is at an end of its band in some regions only counts as an input too: it floats, as the
    primary of its own loop, until it saturates there and a real input takes over.
    """

    def __init__(self, regions: Regions) -> None:
        self._regions, network, legend = regions, network_of(regions), legend_of(regions)
        units, _, bands = legend.parts(np.array([codes_of(region) for region in regions]))
        valves = [unit for unit, name in enumerate(legend.inputs) if name]
        every = list(network.streams.values())
        targets = {
            name: s
            for name, s in targets_of(network).items()
            if name != legend.outlets[s] or bands[:, s].any() or isinstance(every[s].target, float)
        }
        streams = list(targets.values())
        floating = [s for s in streams if (bands[:, s] != bands[0, s]).any()]
        self._streams = streams
        self._ends = [0 if s in floating else int(end) for s, end in enumerate(bands[0])]
        self._columns = valves + [len(legend.units) + s for s in floating]
        self.inputs = tuple(filter(None, legend.inputs)) + tuple(legend.outlets[s] for s in floating)
        self.outputs = tuple(targets)
        self.table: Codes = np.hstack([units, bands])[:, self._columns]
        self.orders = np.full((len(streams), len(self.inputs)), np.inf)
        self.orders[:, : len(valves)] = relative_orders(network, streams)[:, valves]
        for column, s in enumerate(floating, len(valves)):
            self.orders[streams.index(s)] = np.where(np.arange(len(self.inputs)) == column, 0, np.inf)

    def held(self) -> dict[str, Limit]:
        first = self.table[0]
        return {
            self.inputs[i]: limit_of(first[i])
            for i in np.flatnonzero((self.table == first).all(0) & (first != 0))
        }

    def first_alone(self) -> "RegionTable":
        """With the same inputs and outputs, and only the first region."""
        first = copy.copy(self)
        first.table = self.table[:1]
        return first

    def centers(self) -> Floats:
        """Regions by disturbances."""
        rows = [list(region.center.values()) for region in self._regions[: len(self.table)]]
        return np.array(rows, float).reshape(len(rows), len(self._regions.parameters))

    def best_loops(self, costs: Floats, time_limit: float, excluded: Sequence[Sequence[Loop]] = ()) -> Paired:
        """The loops of least `costs`, which are outputs by inputs, that can hold the optimum of every region.

        Raises `Infeasible` with the cause, or `TimeoutError`.
        """
        examination = self._examination(self.centers())
        model = model_of(network_of(self._regions))
        found, status, conflict, verdict = _core.pair_loops(
            model, examination, self.table, costs, list(map(self._rows, excluded)), time_limit
        )
        if found is not None:
            loops = tuple(self._loop(k, *row) for k, row in enumerate(found))
            return Paired(loops, status.proved, status.bound)
        if verdict.fault != "absent":
            names = [self.inputs[i] for i in verdict.inputs] + [self.outputs[k] for k in verdict.outputs]
            head = "no split-range loops" + ("" if status.proved else " were found that")
            raise (Infeasible if status.proved else Unfinished)(
                f"{head} can hold the plant: with the first tried, "
                f"in region {verdict.point + 1} {self.in_words(verdict)}",
                conflict=names or self.outputs,
            )
        if not status.proved:
            raise TimeoutError("the search for loops ended before it found any or ruled them out")
        failure = no_structure(conflict, self.inputs, self.outputs)
        kept = self._regions[conflict.region].kept_forward if conflict.kind == "too_many_free" else ()
        if kept:
            raise Infeasible(
                f"{failure}; the spare ones keep {listing(kept)} from reversing", conflict=failure.conflict
            )
        raise failure

    def resting_costs(self, loops: Sequence[Loop], points: Floats, time_limit: float) -> Floats:
        """The cost at which loops rest at each of `points`, which are rows of the disturbances.

               They must be optimal at the first. Other inputs stay as in the first region.
        Raises `Infeasible` if they may fail to hold the targets at any.
        """
        rows = self._rows(loops)
        examination = self._examination(points)
        verdict, costs = _core.measure_loops(
            model_of(network_of(self._regions)), examination, rows, time_limit
        )
        if verdict.fault != "absent":
            raise Infeasible(
                f"the loops cannot hold the plant: {self.in_words(verdict)}",
                conflict=[self.inputs[i] for i in verdict.inputs],
            )
        return costs

    def in_words(self, verdict: _core.Verdict) -> str:
        inputs, outputs = [self.inputs[i] for i in verdict.inputs], [self.outputs[k] for k in verdict.outputs]
        if verdict.fault == "wrong_direction":
            return f"{inputs[0]} can move {outputs[0]} the wrong way"
        if verdict.fault == "no_effect":
            return f"{listing(inputs)} cannot move {listing(outputs)} with the other loops closed"
        if verdict.fault == "misses_target":
            where = listing(outputs) if outputs else f"an outlet besides {listing(self.outputs)}"
            return (
                f"{listing(inputs) if inputs else 'the loops'} can come to rest with {where} off its target"
            )
        if verdict.fault == "costs_more":
            return f"{listing(inputs or self.outputs)} can come to rest away from the optimum"
        return f"the loops of {listing(self.outputs)} have too many combinations of limits to examine"

    def _loop(self, output: int, primary: int, links: Sequence[tuple[int, int, int, int]]) -> Loop:
        handovers = tuple(
            Handover(self.inputs[after], limit_of(at), self.inputs[taker], limit_of(leaves))
            for after, at, taker, leaves in links
        )
        return Loop(self.outputs[output], self.inputs[primary], int(self.orders[output, primary]), handovers)

    def _rows(self, loops: Sequence[Loop]) -> list[tuple[int, list[tuple[int, int, int, int]]]]:
        column = {name: i for i, name in enumerate(self.inputs)}
        return [
            (
                column[loop.primary],
                [
                    (column[h.after], code_of(h.at), column[h.input], code_of(h.leaves))
                    for h in loop.handovers
                ],
            )
            for loop in loops
        ]

    def _examination(self, points: Floats) -> tuple[Any, ...]:
        regions = self._regions
        network, names = network_of(self._regions), regions.parameters
        columns = dict(zip(names, points.T, strict=True))
        return (
            self._columns,
            self.table[0].tolist(),
            self._streams,
            self._ends,
            [model_of(network).slot(name) for name in names],
            points,
            optimum_in(operation_slots(network), network, columns, len(points), regions.reversal),
        )
