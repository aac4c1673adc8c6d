"""The reactor, and how much of its heat may return to it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from henkit.common.arguments import frozen, whole
from henkit.errors import InputError
from henkit.fehe.records import Record, within
from henkit.fehe.responses import FrequencyResponse, as_frequencies, frequency_grid
from henkit.fehe.roots import rightmost_roots
from henkit.fehe.system import System, check_spread
from henkit.fehe.transfer import crossings_of, magnitude, phase_lag, state_space, time_constants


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
        check_spread(time_constants(self), "reactor")

    @property
    def ultimate_effectiveness(self) -> float:
        """The overall effectiveness at the limit of stability. Above 1, every train is stable.

        It is one over the largest value at which the frequency response meets the positive real axis.
        """
        return float(1 / magnitude(self, crossings_of(self, 1)).max())

    def poles(self, effectiveness: float, count: int = 5) -> NDArray[np.complex128]:
        """The roots of 1 - effectiveness G(s), from the right.

        With dead time there is no end of them: these are the first `count`, and the last one's conjugate.
        """
        effectiveness, count = within(effectiveness, "effectiveness", 0, 1), whole(count, "count", 1, 1000)
        if not effectiveness or not self.lags:
            roots = -1 / np.array(self.lags)
        elif not self.dead_time:
            a, b, c = state_space(self)
            roots = np.linalg.eigvals(a + effectiveness * np.outer(b, c))
        else:
            roots = rightmost_roots(self, effectiveness, count)
        return frozen(np.sort_complex(roots)[::-1])

    def frequency_response(self, frequencies: ArrayLike | None = None) -> FrequencyResponse:
        """At angular frequencies; by default, over the decades that matter."""
        at = (
            frequency_grid(time_constants(self) or [1.0])
            if frequencies is None
            else as_frequencies(frequencies)
        )
        values = magnitude(self, at) * np.exp(-1j * phase_lag(self, at))
        return FrequencyResponse(at, ("reactor.inlet",), ("reactor.outlet",), values[None, None])

    def to_control(self, pade: int | None = None) -> Any:
        """A python-control `StateSpace`. That has no dead time, so one needs the order `pade`."""
        a, b, c = state_space(self)
        rates = np.column_stack([a, np.zeros(len(b)), b])
        outlet = np.append(np.zeros(len(b)), [1.0, 0.0] if self.lags else [0.0, self.gain])
        system = System(rates, outlet[None], c, self.dead_time)
        return system.to_control(["reactor.inlet"], ["reactor.outlet"], pade)
