"""Which targets the ratings of a sweep miss by more than its first scenario does.

A rating only reports where its streams leave. Its cost is worth nothing if a stream falls short unpaid.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from henkit.common.arguments import Floats
from henkit.model.network import Network, model_of, utility_units
from henkit.steady.table import Table

_ROUND_OFF = 1e-7
"""Of a rating, as a share of the stream's supply and outlet, or of its latent heat."""


def _units_on(network: Network, path: Sequence[str]) -> Iterator[str]:
    splits = network.splits
    for name in path:
        if name in splits:
            for branch in splits[name].branches:
                yield from _units_on(network, branch)
        else:
            yield name


class Targets:
    def __init__(self, network: Network) -> None:
        self._network, units = network, utility_units(network)
        self._streams = {name: own for name, own in network.streams.items() if own.target is not None}
        self._held = {
            name
            for name, own in self._streams.items()
            if own.path and getattr(units.get(own.path[-1]), "holds_target", False)
        }
        self._latent = {
            name: [f"{unit}.duty" for unit in _units_on(network, own.path or ())]
            for name, own in self._streams.items()
            if getattr(own, "duty", None) is not None
        }
        self._vapour = [
            name for name in self._streams if model_of(network).slot(f"{name}.outlet_vapour") >= 0
        ]

    @property
    def outputs(self) -> list[str]:
        """What the sweep must give."""
        ends = [f"{name}.{end}" for name in self._streams for end in ("supply", "outlet")]
        duties = [duty for own in self._latent.values() for duty in own]
        return list(dict.fromkeys([*ends, *duties, *(f"{name}.outlet_vapour" for name in self._vapour)]))

    def _beyond(self, table: Table, name: str) -> tuple[Floats, Floats]:
        """The outlet less its target, or the nearer end of its band; and the round-off in that."""
        outlet = table[f"{name}.outlet"]
        miss = outlet - np.clip(outlet, *np.broadcast_to(self._streams[name].target or 0.0, 2))
        return miss, _ROUND_OFF * (abs(outlet) + abs(table[f"{name}.supply"]))

    def missed_at_first(self, table: Table) -> list[str]:
        found = ((name, *self._beyond(table, name)) for name in self._streams)
        return [name for name, miss, round_off in found if abs(miss[0]) > round_off[0]]

    def worse(self, table: Table) -> dict[int, list[str]]:
        """By scenario, a phrase for each. A target that the first misses counts only if a unit holds it."""
        found: dict[int, list[str]] = {}
        for name, stream in self._streams.items():
            miss, round_off = self._beyond(table, name)
            if abs(miss[0]) > round_off[0] and name not in self._held:
                continue
            for row in np.flatnonzero(abs(miss) > abs(miss[0]) + round_off).tolist():
                side = "above" if miss[row] > 0 else "below"
                found.setdefault(row, []).append(f"{name} leaves {abs(miss[row]):.3g} {side} its target")
            short = np.zeros(len(miss), bool)
            if name in self._latent:
                drawn = sum((table[duty] for duty in self._latent[name]), np.zeros(len(miss)))
                short = drawn < drawn[0] - _ROUND_OFF * self._network[f"{name}.duty"]
            elif name in self._vapour and not isinstance(stream.target, tuple):
                change = table[f"{name}.outlet_vapour"] - table[f"{name}.outlet_vapour"][0]
                short = (change if name in self._network.hot else -change) > _ROUND_OFF
            for row in np.flatnonzero(short & (abs(miss) <= round_off)).tolist():
                found.setdefault(row, []).append(f"{name} falls short of its change of phase")
        return found
