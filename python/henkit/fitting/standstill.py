"""Streams that stand still. Their thermometers show a cooling pipe, which a steady model does not know."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from henkit.fitting.layout import is_potential, key_of
from henkit.io.readings import Readings
from henkit.model.network import Network, flow_of, words_of

TRICKLE = 0.02
"""A meter that reads less than this share of the network's flow reads none."""


def _passed(network: Network, path: Iterable[str]) -> Iterator[str]:
    for item in path:
        yield item
        for branch in network.splits[item].branches if item in network.splits else ():
            yield from _passed(network, branch)


def stopped_streams(network: Network, readings: Readings) -> dict[str, NDArray[np.bool_]]:
    """For each stream whose flow is read, or follows one that is: the rows in which there is none."""
    found = {}
    for stream, keys in network.streams.items():
        source = stream
        while all(getattr(keys, key, None) is None for key in ("mcp", "flow")):
            source = getattr(keys, "after")  # noqa: B009 (only a heat stream can lack a flow)
            keys = network.streams[source]
        for name in (f"{source}.mcp", f"{source}.flow"):
            if name in readings and 0 < (flow := flow_of(network, source)) < np.inf:
                found[stream] = np.abs(readings[name]) < TRICKLE * flow
    return found


def stagnant(network: Network, names: Iterable[str], stream: str) -> list[bool]:
    """Which of the names are temperatures or compositions downstream of that stream's supply."""
    sides, items = words_of(network).sides, {stream, *_passed(network, network.streams[stream].path or ())}
    other_side = sides[stream in getattr(network, sides[0])]

    def lies_on_it(item: str, key: str) -> bool:
        if item not in items or not is_potential(key) or key.startswith(("target", "change", "intercept")):
            return False
        return key != "supply" and not (item in network.exchangers and key.startswith(other_side))

    return [lies_on_it(name.rpartition(".")[0], key_of(name)) for name in names]
