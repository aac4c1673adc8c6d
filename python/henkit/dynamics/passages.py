"""How long a change takes to pass through a stream."""

import math
from collections.abc import Iterator, Sequence

from henkit.common.arguments import Floats
from henkit.model.curves import curve_of
from henkit.model.network import Network, flow_of, model_of

_MOST_ROUNDS = 10
"""Of a closed loop, which would otherwise take for ever once its bypasses are open."""


def _passage(network: Network, path: Sequence[str]) -> float:
    """The residence time of a path, along its slowest branches."""
    splits, exchangers = network.splits, network.exchangers
    return sum(
        max(_passage(network, branch) for branch in splits[name].branches)
        if name in splits
        else exchangers[name].residence_time
        for name in path
        if name in splits or name in exchangers
    )


def _exchangers(network: Network, path: Sequence[str]) -> Iterator[str]:
    for name in path:
        if name in network.exchangers:
            yield name
        for branch in network.splits[name].branches if name in network.splits else ():
            yield from _exchangers(network, branch)


def _rounds(network: Network, state: Floats, loop: Sequence[str]) -> float:
    """In each round a closed loop loses the share conductance / capacity flow of an upset."""
    slots, streams, lost = model_of(network).slots, network.streams, 0.0
    for stream in loop:
        capacity = curve_of(network, stream).capacity
        for name in _exchangers(network, streams[stream].path or ()):
            duty, hot, cold = state[slots([f"{name}.{key}" for key in ("duty", "hot_in", "cold_in")])]
            lost += duty / (hot - cold) / capacity if duty and hot != cold else 0.0
    return 1 / min(max(float(lost), 1 / _MOST_ROUNDS), 1)


def slowest_passage(network: Network, state: Floats, tank: float) -> float:
    """Of any stream, with those that it comes after. A closed loop also passes its `tank`."""
    streams, times = network.streams, dict[str, float]()
    own = {
        name: _passage(network, stream.path or ()) if flow_of(network, name) < math.inf else 0.0
        for name, stream in streams.items()
    }
    for last in streams:
        chain: dict[str, None] = {}
        name: str | None = last
        while name is not None and name not in times and name not in chain:
            chain[name] = None
            name = getattr(streams[name], "after", None)
        if name is not None and name in chain:
            loop = list(chain)[list(chain).index(name) :]
            times |= dict.fromkeys(
                loop, (tank + sum(map(own.__getitem__, loop))) * _rounds(network, state, loop)
            )
        before = 0.0 if name is None else times[name]
        for name in reversed(chain):
            before = times.setdefault(name, before + own[name])
    return max(times.values(), default=0.0)
