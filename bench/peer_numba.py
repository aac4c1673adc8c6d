"""The compiled loops of the numba peer.

numba calls `expm1` one value at a time. With `tuned`, a series that it can vectorise takes its place.
"""

import numba
import numpy as np

Array = np.ndarray
_OPTIONS = {"fastmath": True, "error_model": "numpy"}


@numba.njit(inline="always", **_OPTIONS)
def _conductance(ua: float, hot: float, cold: float) -> float:
    """From the reciprocal flows. 1 - exp(-x) is doubled up from a series in x / 64."""
    gap = max(abs(hot - cold), 1e-100)
    x = min(ua * gap, 32.0) / 64
    e = 1 / 40320 - x * (1 / 362880 - x * (1 / 3628800))
    e = x * (
        1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * (1 / 720 - x * (1 / 5040 - x * e))))))
    )
    for _ in range(6):
        e *= 2 - e
    return e / (gap + min(hot, cold) * e)


@numba.njit(**_OPTIONS)
def compiled_sweep(
    supply: Array,
    mcp: Array,
    ua: Array,
    hot: Array,
    cold: Array,
    row: Array,
    via: Array,
    order: Array,
    entries: Array,
    lower: Array,
    updates: Array,
    upper: Array,
    bounds: Array,
    slots: int,
    width: int,
    tuned: bool,
) -> Array:
    n, out = len(hot), np.empty_like(supply)
    a, inverse = np.empty((slots, width)), np.empty((len(supply), width))
    k, q = np.empty((n, width)), np.empty((n, width))
    for start in range(0, supply.shape[1], width):
        w = min(width, supply.shape[1] - start)
        for i in range(len(supply)):
            flow, inlet, outlet = (
                mcp[i, start : start + w],
                supply[i, start : start + w],
                out[i, start : start + w],
            )
            for s in range(w):
                inverse[i, s] = 1 / flow[s]
            for s in range(w):
                outlet[s] = inlet[s]
        a[n:] = 0
        for e in range(n):
            h, c, size = inverse[hot[e]], inverse[cold[e]], ua[e, start : start + w]
            hot_in, cold_in = supply[hot[e], start : start + w], supply[cold[e], start : start + w]
            if tuned:
                for s in range(w):
                    k[e, s] = _conductance(size[s], h[s], c[s])
            else:
                for s in range(w):
                    k[e, s] = -np.expm1(-size[s] * max(abs(h[s] - c[s]), 1e-100))
                for s in range(w):
                    k[e, s] /= max(abs(h[s] - c[s]), 1e-100) + min(h[s], c[s]) * k[e, s]
            for s in range(w):
                q[e, s], a[e, s] = k[e, s] * (hot_in[s] - cold_in[s]), 1.0
        for t in range(len(row)):
            x, y, z = a[entries[t]], k[row[t]], inverse[via[t]]
            for s in range(w):
                x[s] += y[s] * z[s]
        for step in range(n):
            p = order[step]
            for s in range(w):
                a[p, s] = 1 / a[p, s]
            for t in range(bounds[step, 0], bounds[step + 1, 0]):
                i, j = lower[t, 0], lower[t, 1]
                for s in range(w):
                    a[i, s] *= a[p, s]
                for s in range(w):
                    q[j, s] -= a[i, s] * q[p, s]
            for t in range(bounds[step, 1], bounds[step + 1, 1]):
                x, y, z = a[updates[t, 0]], a[updates[t, 1]], a[updates[t, 2]]
                for s in range(w):
                    x[s] -= y[s] * z[s]
        for step in range(n - 1, -1, -1):
            p = order[step]
            for t in range(bounds[step, 2], bounds[step + 1, 2]):
                x, y, z = q[p], a[upper[t, 0]], q[upper[t, 1]]
                for s in range(w):
                    x[s] -= y[s] * z[s]
            hot_out, cold_out = out[hot[p], start : start + w], out[cold[p], start : start + w]
            h, c = inverse[hot[p]], inverse[cold[p]]
            for s in range(w):
                q[p, s] *= a[p, s]
            for s in range(w):
                hot_out[s] -= q[p, s] * h[s]
            for s in range(w):
                cold_out[s] += q[p, s] * c[s]
    return out


@numba.njit(**_OPTIONS)
def stream_through(supply: Array, mcp: Array, ua: Array, out: Array) -> Array:
    """Reads every input and writes every output, in order, and does nothing else."""
    a, b, c, result = supply.ravel(), mcp.ravel(), ua.ravel(), out.ravel()
    first, second = c[: len(a)], c[len(a) :]
    for i in range(len(a)):
        result[i] = a[i] + b[i] + first[i] + second[i]
    return out
