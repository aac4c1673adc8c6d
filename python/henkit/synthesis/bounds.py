"""Costs that no design of a superstructure can beat."""

import math
from collections.abc import Callable

from henkit import _core
from henkit.common.text import number
from henkit.errors import Infeasible, InputError
from henkit.operation import highs
from henkit.synthesis.cascade import TOLERANCE, Cascade
from henkit.synthesis.streams import Role
from henkit.synthesis.superstructure import Period, Superstructure

CLOSED = 1e-4
"""A relative gap that counts as proof."""
ROUND_OFF = 1e-6
"""Of the costs: how far HiGHS's tolerances and the sizing's together may lift a bound above a design."""
_MILP_SLACK, _WIDEST_GAP = 1 / 20, 0.1
"""A coarse relaxation is not worth an exact solve: it gets this share of the open gap, or of the widest."""
_CUTOFF_SHARE = 0.99
"""The cutoff lies a little inside the wanted gap, so that a bound there closes it despite round-off."""
_ROOT_NODES = 50
"""What the root of a MILP counts for, in nodes."""
_ERRORS_IN_GAP, _REFINED = 50, 4
"""Units are refined until so many of their errors fit in the gap, around so many of the last solutions."""


def checked(bound: float, cost: float, scale: float = 0.0) -> float:
    """A bound, rid of round-off. `scale` is the size of the terms that may cancel in the cost."""
    if bound > cost + ROUND_OFF * (abs(cost) + scale):
        raise RuntimeError(
            f"internal error: the lower bound {bound!r} is above the cost {cost!r} of a design, "
            "so one of them is wrong. Please report this with the problem's file"
        )
    return min(bound, cost)


def _least_operating_cost(period: Period, max_hot_utility: float) -> float:
    try:
        cascade = Cascade(period.media)
    except InputError:
        return 0.0  # too many equilibrium lines for a cascade, and no solvent has a negative price
    prices, heats = (
        [agent.price for agent in cascade.agents],
        [float(agent.gives) for agent in cascade.agents],
    )
    if math.isfinite(max_hot_utility):
        least = float(cascade.least(heats) @ heats)
        if least > max_hot_utility + TOLERANCE * cascade.total:
            raise Infeasible(
                f"the streams need a hot utility of {number(least)}, "
                f"and design.max_hot_utility is {number(max_hot_utility)}",
                conflict=["design.max_hot_utility"],
            )
    return float(cascade.least(prices) @ prices)


def operating_costs(superstructure: Superstructure) -> list[float]:
    """The least of each period. Raises `Infeasible` if the utilities or solvents cannot serve one."""
    costs = []
    for period in superstructure.periods:
        try:
            costs.append(_least_operating_cost(period, superstructure.max_hot_utility))
        except Infeasible as error:
            where = f"in {period.name}, " if len(superstructure.periods) > 1 else ""
            raise Infeasible(f"{where}{error}", error.shortfalls, error.conflict) from None
    return costs


def fixed_costs(superstructure: Superstructure) -> float:
    """The cheapest unit for each stream of the larger side."""
    (fixed, *_), (with_utility, *_), (_, tray, _) = superstructure.laws.tolist()
    unit = min(fixed, with_utility) if superstructure.with_areas else tray
    loaded = {
        medium.name: medium.gives
        for period in superstructure.periods
        for medium in period.media
        if medium.role is Role.PROCESS and medium.load > 0
    }
    givers = sum(loaded.values())
    return float(unit * max(givers, len(loaded) - givers))


def tighten(
    search: _core.StructureSearch,
    gap: float,
    nodes: float,
    seconds_left: Callable[[], float],
    goes_on: Callable[[float], bool],
) -> None:
    """Solves and refines the relaxation until the gap is closed or the nodes are spent.

    `goes_on` is told each bound. The relaxation's own structures are offered to the search.
    """
    relaxation, bound, slack = _core.Relaxation(search), -math.inf, _MILP_SLACK
    while nodes > 0:
        cost = search.best()[0]
        scale, open_gap = abs(cost) or 1.0, min((cost - bound) / (abs(cost) or 1.0), _WIDEST_GAP)
        cutoff = cost / scale - _CUTOFF_SHARE * gap
        found, solutions, taken = highs.bound_milp(
            *relaxation.build(scale),
            cutoff,
            open_gap * slack,
            int(min(nodes, 2**31 - 1)),
            seconds_left(),
            lambda now, scale=scale: goes_on(now * scale),  # type: ignore[misc]
        )
        bound, nodes = max(bound, found * scale), nodes - taken - _ROOT_NODES
        if not goes_on(bound) or found >= cutoff:
            return
        error = gap * scale / _ERRORS_IN_GAP
        if not sum(relaxation.refine(search, solution, error) for solution in solutions[-_REFINED:]):
            if slack == 0:
                return
            slack = 0  # HiGHS may have stopped within the slack before it found anything to refine
