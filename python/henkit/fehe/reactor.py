"""The reactor, and how much of its heat may return to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from henkit.common.arguments import Floats, frozen, whole
from henkit.errors import InputError
from henkit.fehe.records import Record, within
from henkit.fehe.responses import FrequencyResponse, as_frequencies, frequency_grid
from henkit.fehe.roots import bisect, rightmost_roots
from henkit.fehe.system import System, check_spread


@dataclass(frozen=True)
class Reactor(Record):
    """Outlet over inlet temperature: gain (1 - inverse_response s) exp(-dead_time s) / Π (lag s + 1).

    >>> round(Reactor(2.0, (1.0, 1.0), inverse_response=5.0, dead_time=1.0).ultimate_effectiveness, 4)
    0.2834
    """

    gain: float
    lags: Sequence[float] = ()
    inverse_response: float = 0.0
    dead_time: float = 0.0

    _table = "reactor"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.inverse_response and len(self.lags) < 2:
            raise InputError("needs at least two lags, or the outlet would jump", "reactor.inverse_response")
        if self.dead_time and not self.lags:
            raise InputError("needs at least one lag, or the outlet would jump", "reactor.dead_time")
        check_spread(self._times, "reactor")

    @property
    def _times(self) -> list[float]:
        return [time for time in (*self.lags, self.inverse_response, self.dead_time) if time]

    @property
    def ultimate_effectiveness(self) -> float:
        """The overall effectiveness at the limit of stability. Above 1, every train is stable.

        It is one over the largest value at which the frequency response meets the positive real axis.
        """
        return float(1 / self._magnitude(self._crossings(1)).max())

    def poles(self, effectiveness: float, count: int = 5) -> NDArray[np.complex128]:
        """The roots of 1 - effectiveness G(s), from the right.

        With dead time there is no end of them: these are the first `count`, and the last one's conjugate.
        """
        effectiveness, count = within(effectiveness, "effectiveness", 0, 1), whole(count, "count", 1, 1000)
        if not effectiveness or not self.lags:
            roots = -1 / np.array(self.lags)
        elif not self.dead_time:
            a, b, c = self._states()
            roots = np.linalg.eigvals(a + effectiveness * np.outer(b, c))
        else:
            roots = rightmost_roots(self, effectiveness, count)
        return frozen(np.sort_complex(roots)[::-1])

    def frequency_response(self, frequencies: ArrayLike | None = None) -> FrequencyResponse:
        """At angular frequencies; by default, over the decades that matter."""
        at = frequency_grid(self._times or [1.0]) if frequencies is None else as_frequencies(frequencies)
        values = self._magnitude(at) * np.exp(-1j * self._phase_lag(at))
        return FrequencyResponse(at, ("reactor.inlet",), ("reactor.outlet",), values[None, None])

    def to_control(self, pade: int | None = None) -> Any:
        """A python-control `StateSpace`. That has no dead time, so one needs the order `pade`."""
        a, b, c = self._states()
        rates = np.column_stack([a, np.zeros(len(b)), b])
        outlet = np.append(np.zeros(len(b)), [1.0, 0.0] if self.lags else [0.0, self.gain])
        system = System(rates, outlet[None], c, self.dead_time)
        return system.to_control(["reactor.inlet"], ["reactor.outlet"], pade)

    def _magnitude(self, frequency: Any) -> Any:
        start = self.gain * np.hypot(1, self.inverse_response * frequency)
        return math.prod((1 / np.hypot(1, lag * frequency) for lag in self.lags), start=start)

    def _phase_lag(self, frequency: Any) -> Any:
        turns = sum(np.arctan(time * frequency) for time in (*self.lags, self.inverse_response))
        return turns + self.dead_time * frequency

    def _crossings(self, count: int) -> Floats:
        """Where the response meets the positive real axis: at the first `count` turns and around its peak.

        The phase only falls and the magnitude has one peak, so these include the `count` largest values.
        """
        if not self.lags:
            return np.zeros(1)

        def falling(frequency: Floats) -> Any:
            slopes = [time**2 / (1 + (time * frequency) ** 2) for time in (self.inverse_response, *self.lags)]
            return slopes[0] < sum(slopes[1:])

        peak = bisect(falling, 0.0, 2 / min(self.lags))
        near = self._phase_lag(peak) // math.tau
        turns = np.union1d(np.arange(count + 1), near + np.arange(-count, count + 2))
        turns = turns[turns > 0]
        if self.dead_time:
            high = math.tau * turns / self.dead_time
        else:
            turns = turns[4 * turns < len(self._times)]
            high = np.full(len(turns), 100 / min(self._times))
        return np.append(0.0, bisect(lambda at: self._phase_lag(at) > math.tau * turns, 0.0, high))

    def _states(self) -> tuple[Floats, Floats, Floats]:
        """A, b and c of the lags in series, without the dead time."""
        rates = 1 / np.array(self.lags)
        a = np.diag(-rates) + np.diag(rates[1:], -1) if self.lags else np.zeros((0, 0))
        b, c = np.zeros((2, len(rates)))
        if self.lags:
            b[0], c[-1] = rates[0], 1.0
            c = self.gain * (c - self.inverse_response * a[-1])
        return a, b, c
