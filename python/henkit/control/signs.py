"""Approach 1 of Lersbamrungsuk (2008): split-range loops from the signs of the effects at one optimum."""

import dataclasses
import math
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from henkit.common.arguments import Floats
from henkit.control.optimum import duty_names
from henkit.control.outlets import has_latent_heat, relative_orders, targets_of, with_ordinary_inputs
from henkit.control.region_table import RegionTable, code_of
from henkit.control.structure import Handover, Loop
from henkit.errors import Infeasible
from henkit.model.network import Network, utility_units
from henkit.operation.activity import Limit
from henkit.operation.operate import Reversal, operate
from henkit.steady.gains import gains

_LIMITS: tuple[Limit, Limit] = ("lower", "upper")
_ROUND_OFF = 1e-10
"""Of gains that are scaled to at most 1."""
_SAME_COST, _TAKERS_TRIED = 1e-6, 3


class SignLoops(NamedTuple):
    loops: tuple[Loop, ...]
    held: dict[str, Limit]
    signs: dict[str, dict[str, int]]
    proved: bool


def _gains(operated: Network, inputs: list[str], outputs: tuple[str, ...]) -> Floats:
    """The outputs and then the cost, by the inputs."""
    stores = [name for name in operated.streams if has_latent_heat(operated, name)]
    # A surplus counts what the units ask for, so they are rated with heat to spare.
    ample = operated.replace({f"{name}.duty": 2 * operated[f"{name}.duty"] + 1 for name in stores})
    outlets = [name.replace(".surplus", ".outlet") for name in outputs]
    found = gains(ample, inputs, [*outlets, "cost", *(duty_names(ample) if stores else ())]).matrix.toarray()
    # At a change of phase the vapour fraction moves in place of the temperature.
    flat = [row for row, name in enumerate(outputs) if not found[row].any() and name.endswith(".outlet")]
    if flat:
        found[flat] = gains(ample, inputs, [f"{outputs[row]}_vapour" for row in flat]).matrix.toarray()
    targets, duties = targets_of(operated), found[len(outputs) + 1 :]
    for row, output in enumerate(outputs):
        if output != outlets[row]:
            own = relative_orders(operated, [targets[output]])[0] == 1
            others = operated.heaters if output.rpartition(".")[0] in operated.hot else operated.coolers
            adds = np.array([name in others for name in (*operated.exchangers, *utility_units(operated))])
            found[row] = np.where(adds, 1, -1)[own] @ duties[own]
    return np.asarray(found[: len(outputs) + 1], float)


def _with_loops_closed(open_loop: Floats) -> tuple[Floats, Floats]:
    """How far each secondary moves each primary and the cost, and the sign of each primary's gain."""
    count = len(open_loop) - 1
    rows = abs(open_loop[:-1]).max(1, keepdims=True)
    sizes = abs(open_loop[:-1] / rows).max(0)
    sizes[sizes == 0] = 1
    scaled = open_loop[:-1] / rows / sizes
    inverse = np.linalg.inv(scaled[:, :count])
    moves = -inverse @ scaled[:, count:]
    moves[abs(moves) < _ROUND_OFF] = 0
    moves *= sizes[count:] / sizes[:count, None]
    costs = open_loop[-1, count:] + open_loop[-1, :count] @ moves
    # A primary's gain with the other loops closed is the reciprocal of its entry in the inverse.
    return np.vstack([moves, costs]), np.sign(np.diag(inverse))


def direct_first(orders: Floats) -> Floats:
    """Costs that prefer, among equal sums of orders, the most pairs with a direct effect."""
    return (len(orders) + 1) * orders + (orders > 1)


def with_handovers(loops: Sequence[Loop], handovers: Iterable[tuple[int, Handover]]) -> tuple[Loop, ...]:
    """Adds each to the loop of its index."""
    longer = list(loops)
    for k, handover in handovers:
        longer[k] = dataclasses.replace(longer[k], handovers=(*longer[k].handovers, handover))
    return tuple(longer)


def _admitted(
    problem: RegionTable, bare: tuple[Loop, ...], choices: list[tuple[int, list[Handover]]], time_limit: float
) -> tuple[Loop, ...]:
    """With the first of each list of handovers; or else, list by list, the first that is admitted."""
    deadline, center = time.monotonic() + time_limit, problem.centers()
    best = problem.resting_costs(bare, center, time_limit)[0]

    def holds(loops: tuple[Loop, ...]) -> bool:
        try:
            cost = problem.resting_costs(loops, center, max(deadline - time.monotonic(), 0))[0]
        except Infeasible:
            return False
        return math.isclose(cost, best, rel_tol=_SAME_COST, abs_tol=_SAME_COST)

    whole = with_handovers(bare, ((k, own[0]) for k, own in choices if own))
    if holds(whole):
        return whole
    loops = bare
    for k, handovers in choices:
        tried = (with_handovers(loops, [(k, handover)]) for handover in handovers[:_TAKERS_TRIED])
        loops = next(filter(holds, tried), loops)
        if time.monotonic() > deadline:
            raise TimeoutError("the search for handovers that can hold the plant did not end in time")
    return loops


def loops_from_signs(
    network: Network, problem: RegionTable, reversal: Reversal, time_limit: float
) -> SignLoops:
    """`problem` has the one region of the nominal point. Its free inputs are the primaries."""
    outputs, resting = problem.outputs, problem.held()
    if not outputs:
        raise Infeasible("there is no outlet to hold")
    paired = problem.best_loops(direct_first(problem.orders), time_limit)
    primaries, secondaries = [loop.primary for loop in paired.loops], list(resting)
    operated = with_ordinary_inputs(operate(network, reversal=reversal).network)
    open_loop = _gains(operated, [*primaries, *secondaries], outputs)
    closed, own = _with_loops_closed(open_loop)
    leaving = -np.array([code_of(limit) for limit in resting.values()])
    moves, costs = closed[:-1] * leaving, np.maximum(closed[-1] * leaving, 0)

    choices, signs = [], {}
    for k, (output, primary) in enumerate(zip(outputs, primaries, strict=True)):
        for limit in _LIMITS:
            relief = -code_of(limit) * moves[k]
            able = np.flatnonzero(relief > 0)
            # The cheapest relief is the step that the LP itself would take.
            takers = [secondaries[i] for i in able[np.argsort(costs[able] / relief[able], kind="stable")]]
            choices.append((k, [Handover(primary, limit, taker, resting[taker]) for taker in takers]))
        effects = np.r_[own[k], -own[k] * np.sign(closed[k])]
        signs[output] = dict(zip([primary, *secondaries], map(int, effects), strict=True))
    loops = _admitted(problem, paired.loops, choices, time_limit)
    used = {name for loop in loops for name in loop.secondaries}
    return SignLoops(
        tuple(loops),
        {name: limit for name, limit in resting.items() if name not in used},
        signs,
        paired.proved,
    )
