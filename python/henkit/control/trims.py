"""The PI loops that correct a law, one for each target."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats
from henkit.control.optimum import operation_slots, optimum_in
from henkit.control.outlets import relative_orders, targets_of
from henkit.control.structure import Loop
from henkit.model.network import Network, model_of, network_of
from henkit.operation.regions import Regions, legend_of

_ORDERS_AT_ONCE = 256
"""Outputs whose relative orders are in memory together."""


def trimmer_of(network: Network, outputs: Sequence[str], measured: Sequence[str]) -> _core.Trimmer:
    streams = targets_of(network)
    return _core.Trimmer(
        model_of(network),
        [streams[name] for name in outputs],
        model_of(network).slots(list(measured)).tolist(),
    )


def operation_at(regions: Regions, point: Mapping[str, float]) -> Floats:
    network, columns = network_of(regions), {name: np.array([value]) for name, value in point.items()}
    found: Floats = optimum_in(operation_slots(network), network, columns, 1, regions.reversal)[0]
    return found


def trim_loops(regions: Regions) -> tuple[Loop, ...]:
    """Each names the input that answers for its output in the first region."""
    network, inputs = network_of(regions), legend_of(regions).inputs
    streams = targets_of(network)
    center = regions[0].center if regions else {name: network[name] for name in regions.parameters}
    trimmer = trimmer_of(network, list(streams), regions.parameters)
    trimmer.load(np.array(list(center.values()), float), operation_at(regions, center))
    table = trimmer.table()
    owners = table.owners
    # Of each loop: its own handle first, then those that it moves most.
    moved: dict[int, list[tuple[bool, float, int]]] = defaultdict(list)
    for handle, loop, down, _ in table.moves:
        if owners[handle] >= 0:
            moved[loop].append((owners[handle] != loop, -abs(down), handle))
    loops, no_valve = [], np.array([name is None for name in inputs], bool)
    for loop, output in enumerate(streams):
        if loop % _ORDERS_AT_ONCE == 0:
            block = relative_orders(network, list(streams.values())[loop : loop + _ORDERS_AT_ONCE])
        orders = np.where(no_valve, np.inf, block[loop % _ORDERS_AT_ONCE])
        ranked = [
            handle for _, _, handle in sorted(moved[loop]) if handle < len(inputs) and orders[handle] < np.inf
        ]
        banded = isinstance(network.streams[output.rpartition(".")[0]].target, tuple)
        if np.isinf(orders).all() or (banded and owners[len(inputs) + loop] == loop):
            loops.append(Loop(output, output, 0))
        else:
            unit = ranked[0] if ranked else int(orders.argmin())
            loops.append(Loop(output, str(inputs[unit]), int(orders[unit])))
    return tuple(loops)
