"""The reactor's transfer function: its frequency response and its states."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from henkit.common.arguments import Floats


class Transfer(Protocol):
    """G(s) = gain (1 - inverse_response s) exp(-dead_time s) / Π (lag s + 1)."""

    @property
    def gain(self) -> float: ...
    @property
    def lags(self) -> Sequence[float]: ...
    @property
    def inverse_response(self) -> float: ...
    @property
    def dead_time(self) -> float: ...


def bisect(past: Callable[[Floats], Any], low: Any, high: Any, halvings: int = 100) -> Floats:
    """Where `past` turns true, for each entry."""
    for _ in range(halvings):
        middle = (low + high) / 2
        beyond = past(middle)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return np.asarray((low + high) / 2)


def time_constants(reactor: Transfer) -> list[float]:
    return [time for time in (*reactor.lags, reactor.inverse_response, reactor.dead_time) if time]


def magnitude(reactor: Transfer, frequency: Any) -> Any:
    start = reactor.gain * np.hypot(1, reactor.inverse_response * frequency)
    return math.prod((1 / np.hypot(1, lag * frequency) for lag in reactor.lags), start=start)


def phase_lag(reactor: Transfer, frequency: Any) -> Any:
    turns = sum(np.arctan(time * frequency) for time in (*reactor.lags, reactor.inverse_response))
    return turns + reactor.dead_time * frequency


def crossings_of(reactor: Transfer, count: int) -> Floats:
    """Where the response meets the positive real axis: at the first `count` turns and around its peak.

    The phase only falls and the magnitude has one peak, so these include the `count` largest values.
    """
    if not reactor.lags:
        return np.zeros(1)

    def falling(frequency: Floats) -> Any:
        slopes = [
            time**2 / (1 + (time * frequency) ** 2) for time in (reactor.inverse_response, *reactor.lags)
        ]
        return slopes[0] < sum(slopes[1:])

    peak = bisect(falling, 0.0, 2 / min(reactor.lags))
    near = phase_lag(reactor, peak) // math.tau
    turns = np.union1d(np.arange(count + 1), near + np.arange(-count, count + 2))
    turns = turns[turns > 0]
    if reactor.dead_time:
        high = math.tau * turns / reactor.dead_time
    else:
        turns = turns[4 * turns < len(time_constants(reactor))]
        high = np.full(len(turns), 100 / min(time_constants(reactor)))
    return np.append(0.0, bisect(lambda at: phase_lag(reactor, at) > math.tau * turns, 0.0, high))


def state_space(reactor: Transfer) -> tuple[Floats, Floats, Floats]:
    """A, b and c of the lags in series, without the dead time."""
    rates = 1 / np.array(reactor.lags)
    a = np.diag(-rates) + np.diag(rates[1:], -1) if reactor.lags else np.zeros((0, 0))
    b, c = np.zeros((2, len(rates)))
    if reactor.lags:
        b[0], c[-1] = rates[0], 1.0
        c = reactor.gain * (c - reactor.inverse_response * a[-1])
    return a, b, c
