"""The temperatures of an exchanger's two sides along its duty."""

from typing import NamedTuple

import numpy as np

from henkit.common.arguments import Floats
from henkit.model.curves import HeatCurve, curve_of
from henkit.model.network import Network, model_of, network_of
from henkit.steady.rating import Rating, state_of

_POINTS = 201
"""Evenly spread, besides the corners. Between them a curve of `cp` points is straight to about 1e-4 K."""
_ROUND_OFF = 1e-6
"""A share of the duty that is too small to be a zone, or of a difference that is too small to count."""


class Course(NamedTuple):
    """One side, without what is bypassed."""

    stream: str
    temperatures: Floats
    """At each of the profile's `duties`."""
    enters_first: bool
    """Whether its inlet is at the duty 0."""
    corners: Floats
    """The duties at which it passes from one zone to the next."""
    latent: list[tuple[float, float]]
    """The duties between which it changes phase."""


class Profile(NamedTuple):
    """The duties count from the hot side's outlet. Any arrangement but parallel flow is laid out as
    counterflow, as it is for `E1.approach`."""

    duties: Floats
    hot: Course
    cold: Course

    @property
    def closest(self) -> int:
        """The point at which the two sides differ least; an end, unless another is closer."""
        gaps = abs(self.hot.temperatures - self.cold.temperatures)
        end = 0 if gaps[0] <= gaps[-1] else len(gaps) - 1
        return int(gaps.argmin()) if gaps.min() < gaps[end] - _ROUND_OFF * gaps.max() else end

    @property
    def approach(self) -> float:
        """The difference there. It is not negative, also with reversed inlets."""
        return float(abs(self.hot.temperatures - self.cold.temperatures)[self.closest])

    @property
    def is_closest_inside(self) -> bool:
        return 0 < self.closest < len(self.duties) - 1


class _Side(NamedTuple):
    stream: str
    curve: HeatCurve
    first: float
    last: float
    """The reduced enthalpies at the two ends of the profile."""

    def corners(self) -> Floats:
        """As shares of the duty, with 0 and 1."""
        inner = self.curve.corners(self.first, self.last)[1:-1]
        shares = np.sort((inner - self.first) / (self.last - self.first))
        return np.concatenate([[0.0], shares[abs(shares - 0.5) < 0.5 - _ROUND_OFF], [1.0]])

    def temperatures(self, shares: Floats) -> Floats:
        return self.curve.temperature(self.first + shares * (self.last - self.first))

    def course(self, shares: Floats, duty: float, enters_first: bool) -> Course:
        corners = self.corners()
        # At a change of phase the temperature is level, which two points inside a zone tell exactly.
        early, late = (self.temperatures(corners[:-1] + part * np.diff(corners)) for part in (0.25, 0.75))
        level = np.flatnonzero(early == late)
        latent = [(duty * float(corners[i]), duty * float(corners[i + 1])) for i in level]
        zones = np.zeros(0) if self.curve.bends else duty * corners[1:-1]
        return Course(self.stream, self.temperatures(shares), enters_first, zones, latent)


def streams_through(network: Network, exchanger: str) -> tuple[str, str]:
    """The hot one and the cold one."""

    def passes(path: tuple[str, ...] | None) -> bool:
        branches = (
            own for name in path or () if name in network.splits for own in network.splits[name].branches
        )
        return exchanger in (path or ()) or any(map(passes, branches))

    hot, cold = (
        next(n for n, own in side.items() if passes(own.path)) for side in (network.hot, network.cold)
    )
    return hot, cold


def profile_of(rating: Rating, exchanger: str) -> Profile | None:
    """None if it passes no heat."""
    net, state = network_of(rating), state_of(rating)
    model, duty = model_of(net), abs(rating[f"{exchanger}.duty"])
    parallel = getattr(net.exchangers[exchanger], "arrangement", "") == "parallel"
    sides, changes = [], []
    for side, stream in zip(("hot", "cold"), streams_through(net, exchanger), strict=True):
        inlet, mixed = (
            float(state[model.enthalpy_slot(model.slot(f"{exchanger}.{side}_{end}"))])
            for end in ("in", "out")
        )
        through = 1 - rating[f"{exchanger}.{side}_bypass"]
        if through < _ROUND_OFF:
            return None
        outlet = inlet + (mixed - inlet) / through
        ends = (inlet, outlet) if side == "cold" and not parallel else (outlet, inlet)
        sides.append(_Side(stream, curve_of(net, stream), *ends))
        changes.append(abs(mixed - inlet) > 1e-3 * _ROUND_OFF * abs(inlet))
    boundless = all(side.curve.capacity == np.inf for side in sides)
    if not 0 < duty < np.inf or not (any(changes) or boundless):
        return None
    hot, cold = sides
    shares = np.unique(np.concatenate([np.linspace(0, 1, _POINTS), hot.corners(), cold.corners()]))
    return Profile(duty * shares, hot.course(shares, duty, False), cold.course(shares, duty, not parallel))
