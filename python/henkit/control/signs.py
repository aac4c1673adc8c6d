"""Approach 1 of Lersbamrungsuk (2008): split-range loops from the signs of the effects at one optimum."""

from typing import NamedTuple

import numpy as np

from henkit.control.region_table import RegionTable, code_of
from henkit.control.split_range import pair_split_range
from henkit.control.structure import Handover, Loop
from henkit.errors import Infeasible
from henkit.model.network import Network
from henkit.operation.activity import Limit
from henkit.operation.operate import operate
from henkit.steady.gains import gains

_LIMITS: tuple[Limit, Limit] = ("lower", "upper")


class SignLoops(NamedTuple):
    loops: tuple[Loop, ...]
    held: dict[str, Limit]
    signs: dict[str, dict[str, int]]
    proved: bool


def loops_from_signs(network: Network, problem: RegionTable, time_limit: float) -> SignLoops:
    """`problem` has the one region of the nominal point. Its free inputs are the primaries."""
    outputs, resting = problem.outputs, problem.held()
    if not outputs:
        raise Infeasible("there is no outlet to hold")
    # Among equal sums of orders, the most pairs with a direct effect.
    orders = (len(outputs) + 1) * problem.orders + (problem.orders > 1)
    paired = pair_split_range(
        problem.table, orders, time_limit=time_limit, input_names=problem.inputs, output_names=outputs
    )
    primaries, secondaries = [problem.inputs[i] for i in paired.primaries], list(resting)
    operated = operate(network).network
    # With all loops closed: how far each secondary moves each primary, and what it costs.
    closed = gains(
        operated, secondaries, [*primaries, "cost"], closed=dict(zip(outputs, primaries, strict=True))
    ).matrix.toarray()
    leaving = -np.array([code_of(limit) for limit in resting.values()])
    moves, costs = closed[:-1] * leaving, np.maximum(closed[-1] * leaving, 0)
    # The sign of a primary's effect with the other loops closed is that of its entry in the inverse.
    own = np.sign(np.diag(np.linalg.inv(gains(operated, primaries, outputs).matrix.toarray())))

    loops, signs = [], {}
    for k, (output, primary) in enumerate(zip(outputs, primaries, strict=True)):
        handovers = []
        for limit in _LIMITS:
            relief = -code_of(limit) * moves[k]
            if (able := np.flatnonzero(relief > 0)).size:
                # The cheapest relief is the step that the LP itself would take.
                taker = secondaries[able[np.argmin(costs[able] / relief[able])]]
                handovers.append(Handover(primary, limit, taker, resting[taker]))
        loops.append(Loop(output, primary, int(problem.orders[k, paired.primaries[k]]), tuple(handovers)))
        effects = np.r_[own[k], -own[k] * np.sign(closed[k])]
        signs[output] = dict(zip([primary, *secondaries], map(int, effects), strict=True))
    used = {name for loop in loops for name in loop.secondaries}
    return SignLoops(
        tuple(loops),
        {name: limit for name, limit in resting.items() if name not in used},
        signs,
        paired.proved,
    )
