"""The streams and utilities of a design problem, checked and in one shape for heat and for mass."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from henkit.errors import InputError
from henkit.model.curves import HeatCurve
from henkit.model.network import Problem, words_of
from henkit.model.parts import Design, LeanStream, RichStream, Stream
from henkit.synthesis.ends import ONE_TARGET, Ends
from henkit.synthesis.profiles import Span


class Role(IntEnum):
    PROCESS = 0
    UTILITY = 1
    SOLVENT = 2


class Medium(NamedTuple):
    """A stream, a utility or a solvent. A solvent's `flow` and `target` are the highest allowed."""

    name: str
    place: str
    gives: bool
    role: Role
    supply: float
    target: float
    flow: float
    load: float = 0.0
    price: float = 0.0
    htc: float | None = None
    approach: float = 0.0
    """Its contribution to the minimum approach, in its own terms."""
    lean: LeanStream | None = None
    curve: HeatCurve | None = None
    """None unless its heat capacity varies. Its load is then `flow` times the change of `enthalpies`."""
    enthalpies: tuple[float, float] = (0.0, 0.0)
    """On the curve, at its supply and at its target."""

    def spans(self) -> list[Span]:
        """Its load over its own potential: on a curve, from each corner to the next."""
        if self.curve is None:
            return [Span(self.supply, self.target, self.load)]
        corners = self.curve.corners(*self.enthalpies)
        temperatures = self.curve.temperature(corners)
        temperatures[[0, -1]] = sorted((self.supply, self.target))
        loads, growths = self.flow * np.diff(corners), self.curve.capacity_slopes(corners[:-1])
        return [
            Span(*row) for row in np.transpose([temperatures[:-1], temperatures[1:], loads, growths]).tolist()
        ]

    def line(self, giver: str = "") -> tuple[float, float]:
        """The slope and intercept that turn its potential into that of a giver."""
        if self.lean is None:
            return 1.0, 0.0
        line = self.lean.equilibrium.get(giver, self.lean)
        return line.slope, line.intercept


def settings_of(problem: Problem) -> Design:
    return problem.design or Design()


def _check_direction(supply: float, target: float, gives: bool, place: str, after: str | None = None) -> None:
    if target > supply if gives else target < supply:
        linked = f", at which it follows {after}" if after else ""
        raise InputError(
            f"is {target:g}, which is {'above' if gives else 'below'} the supply of {supply:g}{linked}",
            f"{place}.target",
        )


def _heat(name: str, stream: Stream, gives: bool, ends: Ends, approach: float) -> Medium:
    place, curve = f"{'hot' if gives else 'cold'}.{name}", ends.curves[name]
    (supply, first), (target, last), flow = ends.supply(name), ends.target(name), curve.capacity
    _check_direction(supply, target, gives, place, stream.after)
    if math.isfinite(flow):
        duty = flow * abs(last - first)
    elif stream.duty is None:
        raise InputError("a stream of infinite flow, which condenses or boils, needs its 'duty'", place)
    elif supply != target:
        raise InputError(f"must be the supply, {supply:g}, since mcp is infinite", f"{place}.target")
    else:
        duty = stream.duty
    medium = Medium(name, place, gives, Role.PROCESS, supply, target, flow, duty, 0.0, stream.htc, approach)
    return medium._replace(curve=curve, enthalpies=(first, last)) if curve.fluid and first != last else medium


def _rich(name: str, stream: RichStream) -> Medium:
    place, supply, target = f"rich.{name}", stream.supply, stream.target
    if math.isinf(stream.flow):
        raise InputError("a design needs a finite flow", f"{place}.flow")
    if target is None or isinstance(target, tuple):
        raise InputError(ONE_TARGET, f"{place}.target")
    _check_direction(supply, target, True, place)
    return Medium(
        name, place, True, Role.PROCESS, supply, target, stream.flow, stream.flow * (supply - target)
    )


def _solvent(name: str, stream: LeanStream, approach: float) -> Medium:
    highest = stream.target[1] if isinstance(stream.target, tuple) else stream.target
    if highest is not None and highest < stream.supply:
        raise InputError(
            f"is the highest outlet, and {highest:g} is below the supply of {stream.supply:g}",
            f"lean.{name}.target",
        )
    return Medium(
        name,
        f"lean.{name}",
        False,
        Role.SOLVENT,
        stream.supply,
        math.inf if highest is None else highest,
        stream.max_flow,
        price=1.0 if stream.price is None else stream.price,
        approach=approach,
        lean=stream,
    )


def media_of(problem: Problem, min_approach: float | None = None) -> list[Medium]:
    """The hot or rich streams, the cold or lean ones, and the utilities."""
    least = settings_of(problem).min_approach if min_approach is None else min_approach

    def approach(stated: float | None, share: float = 0.5) -> float:
        if stated is not None:
            return stated
        if least is None:
            raise InputError("is missing: the least difference that a unit may have", "design.min_approach")
        return share * least

    ends = Ends(problem)
    media = [
        _heat(name, stream, side == "hot", ends, approach(stream.approach))
        for side, streams in (("hot", problem.hot), ("cold", problem.cold))
        for name, stream in streams.items()
    ]
    media += [_rich(name, stream) for name, stream in problem.rich.items()]
    if not any(medium.load > 0 for medium in media):
        raise InputError(f"no stream has a {words_of(problem).duty} between its supply and its target")
    streams_alone = list(media)
    media += [_solvent(name, stream, approach(None, 1.0)) for name, stream in problem.lean.items()]
    for name, utility in problem.utilities.items():
        place, gives = f"utilities.{name}", utility.side == "hot"
        target = utility.supply if utility.target is None else utility.target
        if target > utility.supply if gives else target < utility.supply:
            raise InputError(
                f"is {target:g}, but a {utility.side} utility cannot leave {'above' if gives else 'below'} "
                f"its supply of {utility.supply:g}",
                f"{place}.target",
            )
        # Without a minimum approach, it has the largest of the streams' contributions.
        unset = utility.approach is None and least is None
        shift = max(stream.approach for stream in streams_alone) if unset else approach(utility.approach)
        media.append(
            Medium(
                name,
                place,
                gives,
                Role.UTILITY,
                utility.supply,
                target,
                math.inf,
                0,
                utility.price,
                utility.htc,
                shift,
            )
        )
    return media
