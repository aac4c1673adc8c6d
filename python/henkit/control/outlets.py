"""The outlets that a pairing has to hold."""

from collections.abc import Iterable, Sequence

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats, patterns
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, flow_of, model_of, selection_of, utility_units

MAX_INPUTS = 5000


def has_latent_heat(network: Network, stream: str) -> bool:
    return getattr(network.streams[stream], "duty", None) is not None and flow_of(network, stream) == np.inf


def targets_of(network: Network) -> dict[str, int]:
    """What loops can hold, each with the index of its stream.

    That is the outlet of a stream with a target and a finite flow. A stream with a target and a latent heat
    has a `surplus` in its place: that heat less what its units ask for.
    """
    targets = {}
    for index, (name, stream) in enumerate(network.streams.items()):
        if stream.target is not None and has_latent_heat(network, name):
            targets[f"{name}.surplus"] = index
        elif stream.target is not None and 0 < flow_of(network, name) < np.inf:
            targets[f"{name}.outlet"] = index
    return targets


def min_duty_of(network: Network, unit: str) -> float:
    slot = model_of(network).slot(f"{unit}.min_duty")
    return network[f"{unit}.min_duty"] if slot >= 0 else 0.0


def holders_of(network: Network) -> list[str]:
    """The coolers and heaters that hold a target in a rating."""
    return [name for name, unit in utility_units(network).items() if getattr(unit, "holds_target", False)]


def with_ordinary_inputs(network: Network) -> Network:
    """Without `holds_target`, under which a duty and all that is upstream have no gain on the outlet."""
    units = holders_of(network)
    if not units:
        return network
    # With a min_duty it keeps every parameter that it had.
    kept = {f"{unit}.min_duty": network[f"{unit}.min_duty"] for unit in units}
    try:
        return network.replace(kept | {f"{unit}.holds_target": False for unit in units})
    except InputError as error:
        raise Infeasible(
            f"there are no gains in open loop: only a unit with holds_target fixes the temperature of "
            f"the closed loop at {error.place}"
        ) from None


def relative_orders(network: Network, streams: Sequence[int]) -> Floats:
    """Streams by units. The surplus of a latent heat is reached by the units that draw on it."""
    return _core.Paths(model_of(network), list(streams), True).orders


def held_streams(network: Network, outputs: Iterable[str] | str | None) -> dict[str, int]:
    """Each outlet with the index of its stream. By default, those with a target that an input can move."""
    index = {f"{name}.outlet": s for s, name in enumerate(network.streams)}
    if outputs is None:
        chosen = [
            f"{name}.outlet"
            for name, s in network.streams.items()
            if s.target is not None and 0 < flow_of(network, name) < float("inf")
        ]
    else:
        chosen = list(selection_of(network, patterns(outputs, "outputs")).rows)
    for name in chosen:
        if name not in index:
            raise InputError("is not the outlet of a stream", name)
    if not chosen:
        raise InputError("has no outlet to hold: give a stream a target")
    return {name: index[name] for name in chosen}


def check_size(network: Network) -> None:
    units = len(network.exchangers) + len(utility_units(network))
    if max(units, len(network.streams)) > MAX_INPUTS:
        raise InputError(
            f"has {units:,} units and {len(network.streams):,} streams; "
            f"the limit for pairing is {MAX_INPUTS:,} of each"
        )
