"""The roots of 1 - effectiveness G(s) for a reactor with dead time."""

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.fehe.transfer import Transfer, crossings_of, phase_lag, state_space, time_constants

_NODES = 48


def real_root(reactor: Transfer, loop_gain: Floats) -> Floats:
    """The rightmost root for each steady gain of the loop. Without an inverse response it is real."""
    slowest = max(reactor.lags)
    delay, target = reactor.dead_time / slowest, np.log(np.maximum(loop_gain, 1e-300))
    # In v = log(1 + slowest s) the equation's logarithm is convex and rising, so Newton's method descends.
    v = np.maximum(target, 0.0)
    for _ in range(100):
        grown = np.exp(v)
        value, slope = delay * np.expm1(v) - target, delay * grown
        for ratio in np.divide(reactor.lags, slowest):
            factor = 1 - ratio + ratio * grown
            value, slope = value + np.log(factor), slope + ratio * grown / factor
        lower = np.maximum(v - value / slope, -690.0)
        settled, v = not (v - lower > 1e-9).any(), lower
        if settled:
            break
    return np.where(loop_gain == 0, -1.0, np.expm1(v)) / slowest


def _estimates(reactor: Transfer, effectiveness: float) -> NDArray[np.complex128]:
    """Eigenvalues, with the signal's past held at Chebyshev points (Breda's method)."""
    points = np.cos(np.pi * np.arange(_NODES + 1) / _NODES)
    weights = np.r_[2.0, np.ones(_NODES - 1), 2.0] * (-1.0) ** np.arange(_NODES + 1)
    slopes = np.outer(weights, 1 / weights) / (points[:, None] - points + np.eye(_NODES + 1))
    slopes = (slopes - np.diag(slopes.sum(axis=1))) * 2 / reactor.dead_time
    a, b, c = state_space(reactor)
    back = np.outer(effectiveness * b, np.eye(_NODES)[-1])
    return np.linalg.eigvals(np.block([[a, back], [np.outer(slopes[1:, 0], c), slopes[1:, 1:]]])).astype(
        complex
    )


def rightmost_roots(reactor: Transfer, effectiveness: float, count: int) -> NDArray[np.complex128]:
    """Newton's method on the exact equation, from estimates for the slow roots and for the fast ones."""
    dead_time, zero, gain = reactor.dead_time, reactor.inverse_response, effectiveness * reactor.gain
    with np.errstate(all="ignore"):
        # Each turn of the phase has a root, where dead_time s = log(gain G) + 2 pi i turn.
        crossings = crossings_of(reactor, count + 2)[1:]
        turns = 1j * phase_lag(reactor, crossings)
        chain = 1j * crossings
        for _ in range(20):
            logs = np.log(1 - zero * chain) - sum(np.log(1 + lag * chain) for lag in reactor.lags)
            chain = (np.log(gain) + logs + turns) / dead_time
            chain = chain.real + 1j * abs(chain.imag)
        s = np.concatenate([_estimates(reactor, effectiveness), chain, 1j * crossings])
        for _ in range(60):
            value, slope = np.ones_like(s), np.zeros_like(s)
            for lag in reactor.lags:
                value, slope = value * (1 + lag * s), slope * (1 + lag * s) + value * lag
            echo = gain * np.exp(-dead_time * s)
            step = (value - echo * (1 - zero * s)) / (slope + echo * (zero + dead_time * (1 - zero * s)))
            s = s - step
        near = 1e-7 * np.minimum(abs(s) + 1 / max(time_constants(reactor)), 1 / dead_time) + 1e-13 * abs(s)
        s, near = s[abs(step) < near], near[abs(step) < near]
    roots: list[complex] = []
    for i in np.argsort(-s.real):
        root = complex(s[i].real, abs(s[i].imag) if abs(s[i].imag) > near[i] else 0.0)
        if len(roots) < count and all(abs(root - other) > 10 * near[i] for other in roots):
            roots += [root, root.conjugate()] if root.imag else [root]
    return np.array(roots, complex)
