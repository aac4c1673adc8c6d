"""One scenario: what a network does as it stands."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import compress, islice
from typing import Any

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats
from henkit.common.plottable import Plottable
from henkit.common.tables import Columns
from henkit.common.text import Printable, number, paragraphs, table, table_of_columns, with_unit
from henkit.errors import UnknownName
from henkit.model import names
from henkit.model.network import (
    Network,
    as_network,
    model_of,
    network_of,
    selection_of,
    utility_units,
    words_of,
)
from henkit.model.states import restored
from henkit.model.units import unit_of_key


class Rating(Printable, Plottable, Mapping[str, float]):
    """Every parameter and result of one steady state, by name: `rating["H1.outlet"]`."""

    __slots__ = ("_network", "_state")

    def __init__(self, network: Network, state: Floats) -> None:
        self._network, self._state = network, state

    def __setstate__(self, state: tuple[dict[str, Any] | None, dict[str, Any]]) -> None:
        for key, value in ((state[0] or {}) | state[1]).items():
            setattr(self, key, value)
        self._state = restored(model_of(self._network), self._state)

    def _reaching(self, slot: int) -> Floats:
        """The state, which gets its derived results when the first of them is read."""
        if slot >= len(self._state):
            self._state = model_of(self._network).with_derived(self._state)
        return self._state

    def __getitem__(self, name: str) -> float:
        slot = names.slot_of(model_of(self._network), name)
        value: float = self._reaching(slot).item(slot)
        if math.isnan(value):
            raise UnknownName("the stream has no exact target", name)
        return value

    def __contains__(self, name: object) -> bool:
        slot = model_of(self._network).slot(name) if isinstance(name, str) else -1
        return slot >= 0 and not math.isnan(self._reaching(slot)[slot])

    def _values(self, names: list[str]) -> Floats:
        """NaN for a name that there is not."""
        slots = model_of(self._network).slots(names)
        return np.where(slots < 0, np.nan, self._reaching(slots.max(initial=0))[slots])

    def select(self, pattern: str) -> dict[str, float]:
        """The values whose names match a glob pattern, such as `"*.outlet"`."""
        selection = selection_of(self._network, (pattern,))
        values = self._reaching(selection.slots.max(initial=0))[selection.slots].tolist()
        return {
            name: value for name, value in zip(selection.rows, values, strict=True) if not math.isnan(value)
        }

    def __iter__(self) -> Iterator[str]:
        return iter(self.select("*"))

    def __len__(self) -> int:
        return len(self.select("*"))

    def _all(self) -> tuple[list[str], Floats]:
        """What `select("*")` has, without its look-up tables, which take long and stay with the network."""
        names = model_of(self._network).names("")
        values = self._values(names)
        known = ~np.isnan(values)
        return list(compress(names, known.tolist())), values[known]

    def to_dict(self) -> dict[str, Any]:
        names, values = self._all()
        return dict(zip(names, values.tolist(), strict=True))

    def to_tables(self) -> dict[str, Columns]:
        if type(self).to_dict is not Rating.to_dict:  # It has more than the values.
            return super().to_tables()
        names, values = self._all()
        return {"summary": {"name": names, "value": values}}

    def to_text(self, max_rows: int | None = None) -> str:
        value = f"; value {number(self['value'])}" if self._network.splits else ""
        return paragraphs(*self._tables(max_rows), f"cost {number(self['cost'])}{value}")

    def _tables(self, max_rows: int | None) -> list[str]:
        net, heat = self._network, self._network.medium == "heat"

        def first(items: Iterable[str]) -> list[str]:
            """One more than is shown, so that the table can say that it is cut."""
            return list(islice(items, None if max_rows is None else max_rows + 1))

        def column(items: list[str], key: str) -> Floats:
            return self._values([f"{item}.{key}" for item in items])

        def heading(key: str, label: str = "") -> str:
            return with_unit(label or key, unit_of_key(net, key))

        def target(value: float | tuple[float, float] | None) -> Any:
            return " to ".join(map(number, value)) if isinstance(value, tuple) else value

        def end(key: str) -> Floats:
            """Of each utility unit, which has one of the two sides."""
            hot, cold = (column(units, f"{side}_{key}") for side in sides)
            return np.where(np.isnan(hot), cold, hot)

        duty, sides = words_of(net).duty, words_of(net).sides
        keys = (
            duty,
            *(f"{side}_{end}" for side in sides for end in ("in", "out")),
            *(f"{side}_bypass" for side in sides),
        )
        all_streams = net.streams
        streams, exchangers, units = map(first, (all_streams, net.exchangers, utility_units(net)))
        targets = [target(all_streams[name].target) for name in streams]
        branches = (
            [
                name,
                b + 1,
                self[f"{name}.fraction{b + 1}"],
                self[key] if (key := f"{name}.jaeschke{b + 1}") in self else None,
            ]
            for name, split in net.splits.items()
            for b in range(len(split.branches))
        )
        return [
            table_of_columns(
                ["stream", *map(heading, ("supply", "outlet", "target"))],
                [streams, column(streams, "supply"), column(streams, "outlet"), targets],
                max_rows,
            ),
            table_of_columns(
                ["exchanger", *map(heading, keys)],
                [exchangers, *(column(exchangers, key) for key in keys)],
                max_rows,
            ),
            table_of_columns(
                [
                    "utility" if heat else "regenerator",
                    heading(duty),
                    heading("hot_in", "in"),
                    heading("hot_out", "out"),
                ],
                [units, column(units, duty), end("in"), end("out")],
                max_rows,
            ),
            table(
                ["split", "branch", "fraction", heading("jaeschke1", "Jäschke temperature")][: 3 + heat],
                (branch[: 3 + heat] for branch in branches),
                max_rows,
            ),
        ]


def state_of(rating: Rating) -> Floats:
    """The value in each slot of the model."""
    return rating._state[: model_of(rating._network).state_size()]


def target_misses(rating: Rating) -> dict[str, float]:
    """The outlet less its target, or the nearer end of its band, where that is more than round-off."""
    misses = {}
    for name, stream in network_of(rating).streams.items():
        if stream.target is not None:
            low, high = stream.target if isinstance(stream.target, tuple) else (stream.target,) * 2
            outlet = rating[f"{name}.outlet"]
            miss = outlet - min(max(outlet, low), high)
            if abs(miss) > 1e-7 * (abs(outlet) + abs(rating[f"{name}.supply"])):
                misses[name] = miss
    return misses


def simulate(network: Network) -> Rating:
    """Rates a network with its present bypasses, duties and split fractions.

    A target plays a part only for a unit that holds it.
    """
    network = as_network(network)
    state = _core.rate(model_of(network))
    model_of(network).check_fluids(state)
    return Rating(network, state)
