"""The least hot and cold utility, and its split among the levels."""

import contextlib
import math
from collections.abc import Sequence

import numpy as np

from henkit.common.arguments import Floats
from henkit.common.text import number
from henkit.errors import Infeasible
from henkit.synthesis.cascade import TOLERANCE, Cascade
from henkit.synthesis.streams import Medium, Role

_ROUND_OFF = 10 * TOLERANCE
"""Of the streams' whole load: what the LP may leave in a duty."""


def _beyond_all(media: Sequence[Medium], gives: bool) -> Medium:
    """A utility that reaches every stream."""
    offset = 1 + 2 * max(medium.approach for medium in media)
    ends = [end for medium in media for end in (medium.supply, medium.target)]
    name, supply = ("heating", max(ends) + offset) if gives else ("cooling", min(ends) - offset)
    while any(medium.name == name for medium in media):
        name += "_"
    return Medium(name, "", gives, Role.UTILITY, supply, supply, math.inf, price=1.0)


def assumed_utilities(media: Sequence[Medium]) -> list[Medium]:
    """One for each side that has none."""
    served = {medium.gives for medium in media if medium.role is Role.UTILITY}
    return [_beyond_all(media, gives) for gives in (True, False) if gives not in served]


def _split(cascade: Cascade) -> Floats:
    """The least duty; of those the cheapest; and of those the mildest, whatever the order of the file."""
    agents = cascade.agents
    harshness = [
        (cascade.level(agent, agent.supply) * (1 if agent.gives else -1), agent.name) for agent in agents
    ]
    ranks = {key: rank for rank, key in enumerate(sorted(harshness), 1)}
    return cascade.least(
        [1.0] * len(agents), [agent.price for agent in agents], [ranks[k] for k in harshness]
    )


def _with_targets(error: Infeasible, media: Sequence[Medium]) -> Infeasible:
    """Adds what the targets would be if the utilities reached far enough."""
    cascade = Cascade([*media, _beyond_all(media, True), _beyond_all(media, False)])
    count = len(cascade.agents)
    duties = cascade.least([1.0] * count, [0.0] * (count - 2) + [1.0, 1.0])
    gives = np.array([agent.gives for agent in cascade.agents])
    sides = (("hot", "hotter", gives, duties[-2]), ("cold", "colder", ~gives, duties[-1]))
    parts = [
        f"{side} utility {number(duties[of_side].sum())}"
        + f", of which {number(beyond)} needs a {further} utility" * bool(beyond > _ROUND_OFF * cascade.total)
        for side, further, of_side, beyond in sides
    ]
    return Infeasible(f"{error}. The targets are: {'; '.join(parts)}", error.shortfalls, error.conflict)


def _furthest_return(cascade: Cascade, duties: Floats, agent: int) -> float:
    """How far from its supply a utility, which the cascade has at its supply s, can return.

    With the return at t, the share (L - t) / (s - t) of its duty Q comes beyond a level L. That must be at
    most the heat R that now passes through L, so |s - t| <= |s - L| Q / (Q - R) wherever R < Q.
    """
    medium, duty = cascade.agents[agent], duties[agent]
    levels, passing = cascade.passing(duties)
    distances = (cascade.level(medium, medium.supply) - levels) * (1 if medium.gives else -1)
    # Its own level counts too, on the side to which it glides.
    beyond = (distances > 0) | ((distances == 0) & (cascade.closed != medium.gives))
    binds = beyond & (passing < duty - _ROUND_OFF * cascade.total)
    passing = np.maximum(passing[binds], 0)
    return float((distances[binds] * duty / (duty - passing)).min(initial=math.inf))


def _with_possible_returns(media: Sequence[Medium], duties: Floats) -> tuple[Cascade, list[str]]:
    """The cascade in which each utility glides as far towards its return as these duties allow."""
    streams = [medium for medium in media if medium.role is Role.PROCESS]
    stated = [medium for medium in media if medium.role is Role.UTILITY]
    agents, remarks = [agent._replace(target=agent.supply) for agent in stated], []
    for agent, medium in enumerate(stated):
        if duties[agent] == 0 or medium.target == medium.supply:
            continue
        glide = _furthest_return(Cascade([*streams, *agents], gliding=True), duties, agent)
        agents[agent] = medium
        if abs(medium.supply - medium.target) > glide * (1 + _ROUND_OFF):
            agents[agent] = medium._replace(target=medium.supply + (-glide if medium.gives else glide))
            remarks.append(
                f"For these targets {medium.name} must return at {number(agents[agent].target)} or "
                f"{'more' if medium.gives else 'less'}, not at {number(medium.target)}."
            )
    return Cascade([*streams, *agents], gliding=True), remarks


def least_utilities(media: Sequence[Medium]) -> tuple[Cascade, Floats, list[str]]:
    """The duties, the cascade in which they balance, and remarks.

    The least duty is that of utilities at their supply temperatures. If some split of it lets each glide to
    its return, the cheapest of those is taken. Otherwise the remarks say where they must return.
    """
    try:
        duties = _split(Cascade(media))
    except Infeasible as error:
        raise _with_targets(error, media) from None
    cascade, remarks = _with_possible_returns(media, duties)
    if remarks:
        with contextlib.suppress(Infeasible):
            gliding = Cascade(media, gliding=True)
            others = _split(gliding)
            if others.sum() <= duties.sum() + _ROUND_OFF * gliding.total:
                return gliding, others, []
    return cascade, duties, remarks
