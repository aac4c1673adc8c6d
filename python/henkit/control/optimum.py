"""The optimum at many points, as the design of loops and their responses need it."""

from collections.abc import Mapping, Sequence

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats
from henkit.model.network import Network, model_of, utility_units, words_of
from henkit.operation import highs
from henkit.operation.operate import DEFAULT_SECONDS, Reversal, is_cheaper_asked
from henkit.steady.gains import manipulated
from henkit.steady.scenarios import as_column


def duty_names(network: Network) -> list[str]:
    """In the kernel's order of the units."""
    return [f"{unit}.{words_of(network).duty}" for unit in (*network.exchangers, *utility_units(network))]


def operation_slots(network: Network) -> list[int]:
    """What the kernel needs of an optimum to examine or trim loops there."""
    return _core.operation_slots(model_of(network))


def optimum_at(
    network: Network, columns: Mapping[str, Floats], outputs: Sequence[str], count: int, reversal: Reversal
) -> Floats:
    """`count` scenarios by outputs, NaN where there is no optimum. Settings among `columns` are ignored."""
    return optimum_in(model_of(network).slots(list(outputs)).tolist(), network, columns, count, reversal)


def optimum_in(
    slots: Sequence[int], network: Network, columns: Mapping[str, Floats], count: int, reversal: Reversal
) -> Floats:
    """The same for slots, which need have no names."""
    model, settings = model_of(network), set(manipulated(network))
    given = {name: values for name, values in columns.items() if name not in settings}
    found, _ = _core.sweep_optimum(
        model,
        given,
        np.array(slots, np.int32),
        as_column,
        1,
        None,
        highs,
        is_cheaper_asked(reversal),
        DEFAULT_SECONDS,
    )
    return np.broadcast_to(found.T, (count, len(slots)))


def nearest_state(network: Network, point: Mapping[str, float], reversal: Reversal) -> tuple[bool, Floats]:
    """Whether a point can be operated, and its optimum or else the state that misses least, if any."""
    there = network.replace(dict.fromkeys(manipulated(network), 0.0) | dict(point))
    feasible, state, *_ = _core.operate(model_of(there), highs, is_cheaper_asked(reversal), DEFAULT_SECONDS)
    return feasible, state
