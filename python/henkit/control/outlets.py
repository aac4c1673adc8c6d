"""The outlets that a pairing has to hold."""

from collections.abc import Iterable

from henkit._arguments import patterns
from henkit.errors import InputError
from henkit.model.network import Network

MAX_INPUTS = 5000


def held_streams(network: Network, outputs: Iterable[str] | str | None) -> dict[str, int]:
    """Each outlet with the index of its stream. By default, those with a target that an input can move."""
    index = {f"{name}.outlet": s for s, name in enumerate(network.streams)}
    if outputs is None:
        chosen = [
            f"{name}.outlet"
            for name, s in network.streams.items()
            if s.target is not None and 0 < network._flow_of(name) < float("inf")
        ]
    else:
        chosen = list(network._select(patterns(outputs, "outputs")).rows)
    for name in chosen:
        if name not in index:
            raise InputError("is not the outlet of a stream", name)
    if not chosen:
        raise InputError("has no outlet to hold: give a stream a target")
    return {name: index[name] for name in chosen}


def check_size(network: Network) -> None:
    units = len(network.exchangers) + len(network._utility_units)
    if max(units, len(network.streams)) > MAX_INPUTS:
        raise InputError(
            f"has {units:,} units and {len(network.streams):,} streams; "
            f"the limit for pairing is {MAX_INPUTS:,} of each"
        )
