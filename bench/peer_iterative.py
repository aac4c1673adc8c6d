"""What a user would write for a tangled site of `make_site`: pass along the exchangers until nothing moves.

It needs no factors, so its cost does not depend on how the streams are tangled. Each block of scenarios
starts from the solution of the block before, and the number of scenarios must be a multiple of the width.
"""

import numba
import numpy as np

from bench.peer_numba import _OPTIONS, _conductance

Array = np.ndarray
WIDTH = 16


def prepare(site: dict, inputs: dict[str, Array]) -> tuple[Array, ...]:
    """The sweeps' arguments. Exchanger e leaves its sides at the nodes 2e and 2e + 1; supplies follow."""
    streams, at = site["hot"] | site["cold"], {name: e for e, name in enumerate(site["exchangers"])}
    stream_of, inlet_of = np.zeros((2, len(at)), np.int64), np.zeros((2, len(at)), np.int64)
    outlets = np.zeros(len(streams), np.int64)
    for i, (name, stream) in enumerate(streams.items()):
        side, node = int(name in site["cold"]), 2 * len(at) + i
        for e in (at[unit] for unit in stream["path"] if unit in at):
            stream_of[side, e], inlet_of[side, e], node = i, node, 2 * e + side
        outlets[i] = node
    groups = (("supply", streams), ("mcp", streams), ("ua", at))
    arrays = (np.array([inputs[f"{name}.{field}"] for name in names]) for field, names in groups)
    return *arrays, stream_of, inlet_of, outlets


@numba.njit(**_OPTIONS)
def plain_sweep(
    supply: Array, mcp: Array, ua: Array, stream_of: Array, inlet_of: Array, outlets: Array
) -> Array:
    """Over all exchangers, forwards and backwards."""
    n, out = len(ua), np.empty_like(supply)
    drop, rise, nodes = (
        np.empty((n, WIDTH)),
        np.empty((n, WIDTH)),
        np.full((2 * n + len(supply), WIDTH), 150.0),
    )
    for start in range(0, supply.shape[1], WIDTH):
        for i in range(len(supply)):
            for s in range(WIDTH):
                nodes[2 * n + i, s] = supply[i, start + s]
        for e in range(n):
            for s in range(WIDTH):
                hot, cold = 1 / mcp[stream_of[0, e], start + s], 1 / mcp[stream_of[1, e], start + s]
                x = max(ua[e, start + s] * abs(hot - cold), 1e-100)
                k = -ua[e, start + s] * np.expm1(-x) / x
                k /= 1 + min(hot, cold) * k
                drop[e, s], rise[e, s] = k * hot, k * cold
        moved = np.inf
        while moved > 1e-12 * n * WIDTH:
            moved = 0.0
            for turn in range(2 * n):
                e = turn if turn < n else 2 * n - 1 - turn
                hot_in, cold_in = inlet_of[0, e], inlet_of[1, e]
                for s in range(WIDTH):
                    gap = nodes[hot_in, s] - nodes[cold_in, s]
                    hot_out = nodes[hot_in, s] - drop[e, s] * gap
                    moved += abs(hot_out - nodes[2 * e, s])
                    nodes[2 * e, s], nodes[2 * e + 1, s] = hot_out, nodes[cold_in, s] + rise[e, s] * gap
        for i in range(len(supply)):
            for s in range(WIDTH):
                out[i, start + s] = nodes[outlets[i], s]
    return out


@numba.njit(**_OPTIONS)
def tuned_sweep(
    supply: Array, mcp: Array, ua: Array, stream_of: Array, inlet_of: Array, outlets: Array, width: int
) -> Array:
    """With an exponential that vectorises, one side a pass, and the change measured only at the outlets."""
    n, out = len(ua), np.zeros_like(supply)
    shares, inverse = np.empty((2, n, width)), np.empty((len(supply), width))
    nodes = np.full((2 * n + len(supply), width), 150.0)
    for start in range(0, supply.shape[1], width):
        for i in range(len(supply)):
            given, flow = supply[i, start : start + width], mcp[i, start : start + width]
            for s in range(width):
                nodes[2 * n + i, s] = given[s]
            for s in range(width):
                inverse[i, s] = 1 / flow[s]
        for e in range(n):
            hot, cold, size = inverse[stream_of[0, e]], inverse[stream_of[1, e]], ua[e, start : start + width]
            for s in range(width):
                k = _conductance(size[s], hot[s], cold[s])
                shares[0, e, s], shares[1, e, s] = k * hot[s], k * cold[s]
        moved = 1e300
        while moved > 1e-11 * len(supply) * width:
            for turn in range(4):
                side = turn % 2
                for step in range(n):
                    e = n - 1 - step if side else step
                    own, other = nodes[inlet_of[side, e]], nodes[inlet_of[1 - side, e]]
                    share, outlet = shares[side, e], nodes[2 * e + side]
                    for s in range(width):
                        outlet[s] = own[s] + share[s] * (other[s] - own[s])
            moved = 0.0
            for i in range(len(supply)):
                last, now = out[i, start : start + width], nodes[outlets[i]]
                for s in range(width):
                    moved += abs(now[s] - last[s])
                    last[s] = now[s]
    return out
