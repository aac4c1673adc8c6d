"""The regions of a network as the tables of a pairing problem, and the check of loops against them."""

from collections.abc import Mapping, Sequence

import numpy as np

from henkit import _core
from henkit.control.structure import Loop
from henkit.operation import highs
from henkit.operation.activity import Codes, Limit, limit_of
from henkit.operation.regions import Regions


def code_of(limit: Limit) -> int:
    return -1 if limit == "lower" else 1


class RegionTable:
    """`table` is regions by `inputs`, and `orders` is `outputs` by `inputs`.

    An outlet that is at an end of its band in some regions only counts as an input too: it floats, as the
    primary of its own loop, until it saturates there and a real input takes over.
    """

    def __init__(self, regions: Regions) -> None:
        self._regions, network, legend = regions, regions._network, regions._legend
        units, _, bands = legend.parts(np.array([region._codes for region in regions]))
        self._all = np.hstack([units, bands])
        valves = [unit for unit, name in enumerate(legend.inputs) if name]
        # No input can move, or needs to hold, a stream that condenses, boils or stands still.
        exact = [
            isinstance(stream.target, float) and 0 < network._flow_of(name) < np.inf
            for name, stream in network.streams.items()
        ]
        streams = [s for s, is_exact in enumerate(exact) if is_exact or bands[:, s].any()]
        floating = [s for s in streams if (bands[:, s] != bands[0, s]).any()]
        self._columns = valves + [len(legend.units) + s for s in floating]
        self.inputs = tuple(filter(None, legend.inputs)) + tuple(legend.outlets[s] for s in floating)
        self.outputs = tuple(legend.outlets[s] for s in streams)
        self.table: Codes = self._all[:, self._columns]
        self.orders = np.full((len(streams), len(self.inputs)), np.inf)
        self.orders[:, : len(valves)] = _core.Paths(network._model, streams).orders[:, valves]
        for column, s in enumerate(floating, len(valves)):
            self.orders[streams.index(s)] = np.where(np.arange(len(self.inputs)) == column, 0, np.inf)

    def held(self) -> dict[str, Limit]:
        first = self.table[0]
        return {
            self.inputs[i]: limit_of(first[i])
            for i in np.flatnonzero((self.table == first).all(0) & (first != 0))
        }

    def failing_regions(self, loops: Sequence[Loop], held: Mapping[str, Limit]) -> list[int]:
        """Where the loops, at the limits that their handovers give, miss a target or the optimum."""
        column = {name: i for i, name in enumerate(self.inputs)}
        limits = np.zeros_like(self.table)
        resting = {handover.input: handover.leaves for loop in loops for handover in loop.handovers}
        for name, limit in {**held, **resting}.items():
            limits[:, column[name]] = code_of(limit)
        for loop in loops:
            acting = {loop.primary: np.ones(len(limits), bool)}
            for handover in loop.handovers:
                passed = acting[handover.after] & (
                    self.table[:, column[handover.after]] == code_of(handover.at)
                )
                limits[passed, column[handover.after]] = code_of(handover.at)
                limits[passed, column[handover.input]] = 0
                acting[handover.input] = passed
        everything = self._all.copy()
        everything[:, self._columns] = limits
        model, names = self._regions._network._model, self._regions.parameters
        centers = np.array([list(region.center.values()) for region in self._regions]).reshape(
            len(limits), len(names)
        )
        holds = _core.holds_optimum(model, [model.slot(name) for name in names], centers, everything, highs)
        return [region for region, good in enumerate(holds) if not good]
