"""Where the hot and cold streams of a design problem begin and end."""

import math
from typing import NamedTuple

from henkit.common.text import number
from henkit.errors import InputError
from henkit.model.curves import HeatCurve, curve_of
from henkit.model.network import Problem, model_of

ONE_TARGET = "a design needs one number here, not a band or a free outlet"


class State(NamedTuple):
    temperature: float
    enthalpy: float
    """Reduced; see `HeatCurve`."""


class Ends:
    """A linked stream begins at the target of the stream before it, or in the middle of that one's band."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._streams = problem, {**problem.hot, **problem.cold}
        self._followers = {stream.after: name for name, stream in self._streams.items() if stream.after}
        # Without the keys of format 2 the mcp says it all, and the kernel need not be asked.
        extended = bool(model_of(problem).extension())
        self.curves = {
            name: curve_of(problem, name) if extended else HeatCurve(None, 1.0, stream.mcp or 0.0)
            for name, stream in self._streams.items()
        }

    def _place(self, name: str) -> str:
        return f"{'hot' if name in self._problem.hot else 'cold'}.{name}"

    def _state(self, name: str, temperature: float, vapour: float) -> State:
        curve = self.curves[name]
        return State(temperature, float(curve.enthalpy(temperature, vapour)) if curve.fluid else temperature)

    def _entering(self, name: str, temperature: float) -> State:
        given = self._streams[name].vapour
        return self._state(name, temperature, float(name in self._problem.hot) if given is None else given)

    def _stated_supply(self, name: str) -> State:
        # With a vapour fraction, the kernel may have moved it onto the change of phase.
        stream = self._streams[name]
        stated = stream.supply if stream.vapour is None else None
        return self._entering(name, self._problem[f"{name}.supply"] if stated is None else stated)

    def _moves(self, name: str) -> bool:
        """Whether it can end elsewhere than it begins."""
        return 0 < self.curves[name].capacity < math.inf

    def supply(self, name: str) -> State:
        # A stream that does not move hands its own supply on. A problem has no closed loop.
        chain = [name]
        while (before := self._streams[chain[-1]].after) and not self._moves(before):
            chain.append(before)
        if before is None:
            before = chain.pop()
            state = self._stated_supply(before)
        else:
            state = self.target(before)
        for linked in reversed(chain):
            change = self._streams[linked].change
            if change != 0 or not self.curves[linked].has_fluid_of(self.curves[before]):
                state = self._entering(linked, state.temperature + change)
            before = linked
        return state

    def target(self, name: str) -> State:
        """At a change of phase a hot stream ends fully condensed, and a cold one fully boiled."""
        target, follower = self._streams[name].target, self._followers.get(name)
        if target is None and math.isinf(self.curves[name].capacity):
            return self.supply(name)
        if isinstance(target, tuple) and follower and math.isfinite(sum(target)):
            target = sum(target) / 2
        if target is None or isinstance(target, tuple):
            cause = f"{follower} begins where it ends, so a design needs one number here, or a finite band"
            raise InputError(cause if follower else ONE_TARGET, f"{self._place(name)}.target")
        return self._state(name, target, float(name not in self._problem.hot))


def remarks_on_links(problem: Problem) -> list[str]:
    """What `Ends` has assumed."""
    streams = {**problem.hot, **problem.cold}
    bands = {stream.after: streams[stream.after].target for stream in streams.values() if stream.after}
    return [
        f"{name} is taken to end at {number(sum(band) / 2)}, the middle of its band. "
        "Give it one number as its target to choose another temperature."
        for name, band in bands.items()
        if isinstance(band, tuple)
    ]
