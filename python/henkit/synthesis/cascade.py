"""The heat or mass cascade as an LP in the utilities' duties or the solvents' flows.

Nothing moves uphill, so what is given below a level must be taken below it. Each level is a row. Where a
cp varies smoothly the tightest level may lie between two corners, and `levels_of` finds it.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.common.text import listing, number
from henkit.errors import Infeasible, InputError
from henkit.operation import highs
from henkit.synthesis.profiles import Profile, Span, levels_of, points_at
from henkit.synthesis.streams import Medium, Role

MOST_ROWS = 2_000_000
TOLERANCE = 1e-9
"""Of the total load. A smaller need is round-off."""
_LEVEL_DIGITS = 12
"""Levels are rounded to so many digits, so that two that differ by round-off are one."""
_TINY, _HUGE = 1e-30, 1e100
"""They stand in for zero in a logarithm, and for an unlimited flow in a product with zero."""


class Cascade:
    """Levels are shifted temperatures, or rich compositions. Rich streams with the same equilibrium lines
    form a *group*, and a row has a level for each group."""

    def __init__(self, media: Sequence[Medium], gliding: bool = False) -> None:
        """A utility works at its supply temperature, or if `gliding` evenly from there to its target."""
        if not gliding:
            media = [
                medium._replace(target=medium.supply) if medium.role is Role.UTILITY else medium
                for medium in media
            ]
        self.streams = [medium for medium in media if medium.role is Role.PROCESS and medium.load > 0]
        self.agents = [medium for medium in media if medium.role is not Role.PROCESS]
        self.solvents = [agent for agent in self.agents if agent.role is Role.SOLVENT]
        self.total = sum(medium.load for medium in self.streams)
        self._digits = _LEVEL_DIGITS - math.ceil(
            math.log10(max(abs(medium.supply) for medium in self.streams) + _TINY)
        )
        groups: dict[tuple[tuple[float, float], ...], list[Medium]] = {}
        for giver in (medium for medium in self.streams if medium.gives):
            groups.setdefault(tuple(solvent.line(giver.name) for solvent in self.solvents), []).append(giver)
        self.groups = list(groups.values()) or [[]]
        self.lines = np.array(list(groups), float).reshape(len(self.groups), len(self.solvents), 2)
        self.given = [Profile(self.spans(*group)) for group in self.groups]
        self.taken = Profile(self.spans(*(medium for medium in self.streams if not medium.gives)))
        self.stream_levels = levels_of(self.given[0], self.taken)
        """Of a heat cascade: the levels without those of the utilities."""
        self.levels, self.closed = self._points()
        self.matrix, self.need = self.rows(self.levels, self.closed)

    def level(self, medium: Medium, potential: float) -> float:
        """Rounded, so that streams which are exactly the minimum approach apart share a level."""
        return round(potential + (-medium.approach if medium.gives else medium.approach), self._digits)

    def span(self, medium: Medium) -> Span:
        """Of a utility or a solvent."""
        return Span(self.level(medium, medium.supply), self.level(medium, medium.target), medium.load)

    def spans(self, *media: Medium) -> list[Span]:
        return [
            Span(self.level(medium, first), self.level(medium, last), load, growth)
            for medium in media
            for first, last, load, growth in medium.spans()
        ]

    def _points(self) -> tuple[Floats, NDArray[np.bool_]]:
        if not self.solvents:
            at_agents = [end for medium in self.agents for end in self.span(medium)[:2]]
            levels, closed = points_at([*self.stream_levels, *at_agents])
            return levels[:, None], closed
        slopes, intercepts = self.lines[..., 0], self.lines[..., 1]
        ends = np.array([self.span(solvent)[:2] for solvent in self.solvents]).T
        found = [profile.levels for profile in self.given]
        # The tightest row has each level at a corner, or linked through solvents to one that is.
        for links in range(len(found)):
            lean = np.vstack(
                [
                    ends,
                    *(
                        (potentials[:, None] - b) / m
                        for potentials, m, b in zip(found, slopes, intercepts, strict=True)
                    ),
                ]
                if links
                else [ends]
            )
            found = [
                np.unique(
                    np.clip([*potentials, *(lean * m + b).ravel()], potentials[0], potentials[-1]).round(
                        self._digits
                    )
                )
                for potentials, m, b in zip(found, slopes, intercepts, strict=True)
            ]
            if math.prod(map(len, found)) > MOST_ROWS:
                raise InputError(
                    f"{len(found)} different sets of equilibrium lines need more than {MOST_ROWS:,} levels",
                    "lean",
                )
        levels = np.stack(np.meshgrid(*found, indexing="ij"), -1).reshape(-1, len(found))
        return levels, np.ones(len(levels), bool)

    def rows(self, levels: Floats, closed: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """What a unit of each agent takes below the levels, and what they must take together."""
        given = np.array(
            [profile.below(at, closed) for profile, at in zip(self.given, levels.T, strict=True)]
        )
        matrix = np.zeros((len(levels), len(self.agents)))
        for column, agent in enumerate(self.agents):
            low, high, *_ = self.span(agent)
            if agent.role is Role.SOLVENT:
                slopes, intercepts = self.lines[:, column].T
                lean = np.where(given.T > 0, (levels - intercepts) / slopes, low).max(1)
                matrix[:, column] = (np.clip(lean, low, high) - low).round(self._digits - 1)
            else:
                below = Profile([Span(low, high, 1.0)]).below(levels[:, 0], closed)
                matrix[:, column] = below * (-1.0 if agent.gives else 1.0)
        return matrix, given.sum(0) - self.taken.below(levels[:, 0], closed)

    def least(self, *objectives: Sequence[float]) -> Floats:
        """The duties or flows that minimise each objective in turn."""
        self._check_reach()
        if not self.agents:
            return np.zeros(0)
        sizes = np.abs(self.matrix).max(0)
        units = self.total / np.where(sizes > 0, sizes, 1.0)
        # Of rows that are alike, the one with the greatest need is enough.
        rows, alike = np.unique(self.matrix * units / self.total, axis=0, return_inverse=True)
        lower, upper = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
        np.maximum.at(lower, alike.ravel(), self.need / self.total)
        limits = np.array([agent.flow for agent in self.agents]) / units
        if not self.solvents:
            upper[alike.ravel()[-1]] = self.need[-1] / self.total
            # Utilities do not serve each other, even for a profit.
            limits = np.array(
                [sum(s.load for s in self.streams if s.gives != agent.gives) for agent in self.agents]
            )
            limits /= self.total
        for objective in objectives:
            cost = np.asarray(objective) * units
            cost /= np.abs(cost).max() or 1.0
            found = highs.minimise(cost, rows, lower, upper, limits)
            if found is None:
                raise self._too_little_solvent()
            rows, lower = np.vstack([rows, cost]), np.append(lower, -np.inf)
            upper = np.append(upper, cost @ found)
        assert found is not None
        return np.asarray(np.where(found > TOLERANCE / 1000, found * units, 0.0))

    def passing(self, amounts: Floats) -> tuple[Floats, Floats]:
        """The levels of a heat cascade, and what passes down through each at these duties."""
        return self.levels[:, 0], self.matrix @ amounts - self.need

    def _check_reach(self) -> None:
        usable = np.array([agent.flow > 0 for agent in self.agents], bool)
        stranded = np.where((self.matrix[:, usable] > 0).any(1), 0, self.need)
        if stranded.max() > TOLERANCE * self.total:
            raise self._out_of_reach(True, int(stranded.argmax()), stranded.max())
        if self.solvents:
            return
        stranded = np.where((self.matrix[-1] < self.matrix).any(1), 0, self.need - self.need[-1])
        if stranded.max() > TOLERANCE * self.total:
            raise self._out_of_reach(False, int(stranded.argmax()), stranded.max())

    def attainable(self, stream: Medium, other: Medium) -> float:
        """How far the supply of `other` can take a stream."""
        slope, intercept = other.line(stream.name)
        return (slope * self.level(other, other.supply) + intercept) + (
            stream.approach if stream.gives else -stream.approach
        )

    def _out_of_reach(self, gives: bool, row: int, left: float) -> Infeasible:
        sign = 1 if gives else -1
        agents = [agent for agent in self.agents if agent.gives != gives and agent.flow > 0]
        agents = [agent for agent in agents if agent.role is Role.UTILITY or agent.target > agent.supply]
        beyond = [medium for medium in self.streams if medium.gives == gives]
        if not self.solvents:
            edge = sign * self.levels[row, 0]
            beyond = [medium for medium in beyond if sign * self.level(medium, medium.target) <= edge]
        shortfalls, parts = {}, []
        for medium in beyond:
            best = min(agents, key=lambda agent: sign * self.attainable(medium, agent), default=None)
            reached = self.attainable(medium, best) if best else medium.supply
            if sign * (reached - medium.target) > 0 or best is None:
                shortfalls[medium.name] = medium.target - sign * min(sign * reached, sign * medium.supply)
                limit = f", and {best.name} reaches only {number(reached)}" if best else ""
                parts.append(f"{medium.name} must reach {number(medium.target)}{limit}")
        if beyond[0].place.startswith("rich"):
            cause = "beyond equilibrium with every solvent, counting the minimum approach"
            cause = cause if agents else "no solvent can take any solute"
        else:
            side = "cold" if gives else "hot"
            cause = "out of the utilities' reach, counting the minimum approach"
            cause = cause if agents else f"there is no {side} utility in [utilities]"
            cause += f", and the {side} streams fall short by a duty of {number(left)}"
        return Infeasible(f"{'; '.join(parts[:12])}: {cause}", shortfalls)

    def _too_little_solvent(self) -> Infeasible:
        if not self.solvents:
            return Infeasible("the utilities could serve the streams only by heating each other")
        flows = np.array([min(agent.flow, _HUGE) for agent in self.agents])
        missing = self.need - self.matrix @ flows
        row = int(missing.argmax())
        limited = [
            agent.name for agent, takes in zip(self.agents, self.matrix[row], strict=True) if takes > 0
        ]
        waiting = [
            f"{medium.name} below {number(min(level, medium.supply))}"
            for group, level in zip(self.groups, self.levels[row], strict=True)
            for medium in group
            if medium.target < level
        ]
        return Infeasible(
            f"at their max_flow, {listing(limited)} leave a load of {number(missing[row])} "
            f"in {listing(waiting)}",
            conflict=[f"{name}.max_flow" for name in limited],
        )
