"""One scenario: what a network does as it stands."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from henkit import _core
from henkit._arguments import Floats
from henkit._plottable import Plottable
from henkit._text import Printable, number, paragraphs, table
from henkit.errors import UnknownName
from henkit.model import names
from henkit.model.network import Network, as_network
from henkit.model.states import restored


class Rating(Printable, Plottable, Mapping[str, float]):
    """Every parameter and result of one steady state, by name: `rating["H1.outlet"]`."""

    __slots__ = ("_network", "_state")

    def __init__(self, network: Network, state: Floats) -> None:
        self._network, self._state = network, state

    def __setstate__(self, state: tuple[dict[str, Any] | None, dict[str, Any]]) -> None:
        for key, value in ((state[0] or {}) | state[1]).items():
            setattr(self, key, value)
        self._state = restored(self._network._model, self._state)

    def __getitem__(self, name: str) -> float:
        value: float = self._state.item(names.slot_of(self._network._model, name))
        if math.isnan(value):
            raise UnknownName("the stream has no exact target", name)
        return value

    def __contains__(self, name: object) -> bool:
        slot = self._network._model.slot(name) if isinstance(name, str) else -1
        return slot >= 0 and not math.isnan(self._state[slot])

    def select(self, pattern: str) -> dict[str, float]:
        """The values whose names match a glob pattern, such as `"*.outlet"`."""
        selection = self._network._select((pattern,))
        values = self._state[selection.slots].tolist()
        return {
            name: value for name, value in zip(selection.rows, values, strict=True) if not math.isnan(value)
        }

    def __iter__(self) -> Iterator[str]:
        return iter(self.select("*"))

    def __len__(self) -> int:
        return len(self.select("*"))

    def to_dict(self) -> dict[str, Any]:
        return dict(self.select("*"))

    def to_text(self, max_rows: int | None = None) -> str:
        value = f"; value {number(self['value'])}" if self._network.splits else ""
        return paragraphs(*self._tables(max_rows), f"cost {number(self['cost'])}{value}")

    def _misses(self) -> dict[str, float]:
        """The outlet less its target, or the nearer end of its band, where that is more than round-off."""
        misses = {}
        for name, stream in self._network.streams.items():
            if stream.target is not None:
                low, high = stream.target if isinstance(stream.target, tuple) else (stream.target,) * 2
                outlet = self[f"{name}.outlet"]
                miss = outlet - min(max(outlet, low), high)
                if abs(miss) > 1e-7 * (abs(outlet) + abs(stream.supply)):
                    misses[name] = miss
        return misses

    def _tables(self, max_rows: int | None) -> list[str]:
        net, heat = self._network, self._network.medium == "heat"

        def row(name: str, *keys: str) -> list[Any]:
            return [name, *(self[f"{name}.{key}"] for key in keys)]

        def target(value: float | tuple[float, float] | None) -> Any:
            return " to ".join(map(number, value)) if isinstance(value, tuple) else value

        def ends(name: str) -> list[Any]:
            side = next(side for side in sides if f"{name}.{side}_in" in self)
            return row(name, duty, f"{side}_in", f"{side}_out")

        duty, sides = net._words.duty, net._words.sides
        keys = (
            duty,
            *(f"{side}_{end}" for side in sides for end in ("in", "out")),
            *(f"{side}_bypass" for side in sides),
        )
        streams = (
            [*row(name, "supply", "outlet"), target(stream.target)] for name, stream in net.streams.items()
        )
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
            table(["stream", "supply", "outlet", "target"], streams, max_rows),
            table(["exchanger", *keys], (row(name, *keys) for name in net.exchangers), max_rows),
            table(
                ["utility" if heat else "regenerator", duty, "in", "out"],
                map(ends, net._utility_units),
                max_rows,
            ),
            table(
                ["split", "branch", "fraction", "Jäschke temperature"][: 3 + heat],
                (branch[: 3 + heat] for branch in branches),
                max_rows,
            ),
        ]


def simulate(network: Network) -> Rating:
    """Rates a network with its present bypasses, duties and split fractions. Targets play no part."""
    network = as_network(network)
    return Rating(network, _core.rate(network._model))
