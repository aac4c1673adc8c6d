"""Costs that no design of a superstructure can beat."""

import math
from collections.abc import Callable

from henkit import _core
from henkit._text import number
from henkit.errors import Infeasible, InputError
from henkit.operation import highs
from henkit.synthesis.cascade import TOLERANCE, Cascade
from henkit.synthesis.streams import Role
from henkit.synthesis.superstructure import Period, Superstructure

CLOSED = 1e-4
"""A relative gap that counts as proof."""
MOST_PLACES = 260
"""Of units times periods. A larger relaxation does not beat the targets in minutes."""


def _least_operating_cost(period: Period, max_hot_utility: float) -> float:
    if not any(own.load > 0 for own in period.media):
        return 0.0
    try:
        cascade = Cascade(period.media)
    except InputError:
        return 0.0  # too many equilibrium lines for a cascade, and no solvent has a negative price
    prices, heats = [own.price for own in cascade.agents], [float(own.gives) for own in cascade.agents]
    if math.isfinite(max_hot_utility):
        least = float(cascade.least(heats) @ heats)
        if least > max_hot_utility + TOLERANCE * cascade.total:
            raise Infeasible(
                f"the streams need a hot utility of {number(least)}, "
                f"and design.max_hot_utility is {number(max_hot_utility)}",
                conflict=["design.max_hot_utility"],
            )
    return float(cascade.least(prices) @ prices)


def from_targets(superstructure: Superstructure) -> float:
    """The least operating cost, and the cheapest unit for each stream of the larger side.

    Raises `Infeasible` if the utilities or solvents cannot serve a period.
    """
    total = 0.0
    for period in superstructure.periods:
        try:
            total += period.weight * _least_operating_cost(period, superstructure.max_hot_utility)
        except Infeasible as error:
            where = f"in {period.name}, " if len(superstructure.periods) > 1 else ""
            raise Infeasible(f"{where}{error}", error.shortfalls, error.conflict) from None
    (fixed, *_), (with_utility, *_), (_, tray, _) = superstructure.laws.tolist()
    unit = min(fixed, with_utility) if superstructure.with_areas else tray
    loaded = {
        own.name: own.gives
        for period in superstructure.periods
        for own in period.media
        if own.role is Role.PROCESS and own.load > 0
    }
    givers = sum(loaded.values())
    return float(total + unit * max(givers, len(loaded) - givers))


def can_be_relaxed(superstructure: Superstructure, search: _core.StructureSearch) -> bool:
    places = sum(search.may_meet()) * superstructure.stages * len(superstructure.periods)
    return superstructure.problem.medium == "heat" and places <= MOST_PLACES


def tighten(
    search: _core.StructureSearch, gap: float, nodes: float, goes_on: Callable[[float], bool]
) -> None:
    """Solves and refines the relaxation until the gap is closed or the nodes are spent.

    `goes_on` is told each bound. The relaxation's own structures are offered to the search.
    """
    relaxation, bound = _core.Relaxation(search), -math.inf
    while nodes > 0:
        cost = search.best()[0]
        scale, open_gap = abs(cost) or 1.0, min((cost - bound) / (abs(cost) or 1.0), 0.1)
        cutoff = cost / scale - 0.99 * gap
        found, solutions, taken = highs.bound_milp(
            *relaxation.build(scale),
            cutoff,
            open_gap / 20,
            int(min(nodes, 2**31 - 1)),
            lambda now, scale=scale: goes_on(now * scale),  # type: ignore[misc]
        )
        bound, nodes = max(bound, found * scale), nodes - taken - 50
        if not goes_on(bound) or found >= cutoff:
            return
        if not sum(relaxation.refine(search, own, gap * scale / 50) for own in solutions[-4:]):
            return
