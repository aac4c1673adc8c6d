"""A plain model of a feed-effluent train: one equation for each temperature, solved directly."""

import numpy as np
from scipy.integrate import solve_ivp

import henkit as hk

from tests.support.networks import EXAMPLES


def example(name, changes=None):
    return hk.fehe.load(EXAMPLES / "fehe" / f"{name}.toml").replace(changes or {})


def solved(equations):
    """Each equation is name: (constant, {other name: weight})."""
    names = list(equations)
    matrix = np.eye(len(names), dtype=complex)
    for row, (_, weights) in enumerate(equations.values()):
        for name, weight in weights.items():
            matrix[row, names.index(name)] -= weight
    return dict(zip(names, np.linalg.solve(matrix, [c for c, _ in equations.values()]), strict=True))


def exchanger_equations(exchangers, generators, gains=None):
    equations, hot = {}, "reactor.outlet"
    for i, (e, series) in enumerate(zip(exchangers, generators, strict=True), 1):
        for j, x in enumerate(np.atleast_1d(series)):
            equations[f"steam{i}.{j}"], hot = (0, {hot: 1 - x}), f"steam{i}.{j}"
        cold = f"E{i + 1}.cold_out" if i < len(exchangers) else "feed"
        for side, share, sign in (("cold", e, 1), ("hot", 1 - e, -1)):
            bypass = {f"E{i}.bypass": sign * gains[i - 1]} if gains else {}
            equations[f"E{i}.{side}_out"] = 0, {hot: share, cold: 1 - share, **bypass}
        hot = f"E{i}.hot_out"
    return equations


def overall(exchangers, generators):
    ends = {"reactor.outlet": (1, {}), "feed": (0, {})}
    return solved(exchanger_equations(exchangers, generators) | ends)["E1.cold_out"].real


def reactor_at(reactor, s):
    lags = np.prod([lag * s + 1 for lag in reactor.lags], axis=0)
    return reactor.gain * (1 - reactor.inverse_response * s) * np.exp(-reactor.dead_time * s) / lags


def signals_of(loop):
    return ("reactor.inlet", "furnace.duty") if loop == "furnace" else (f"{loop}.cold_out", f"{loop}.bypass")


def _train_equations(train):
    bare = np.multiply(train.exchangers, 1 - np.array(train.bypasses or 0.0))
    return exchanger_equations(bare, train.steam_generators, train.bypass_gains or [-1] * len(bare))


def transfer(train, controllers, source, s):
    """Every signal's response to one input, at one point s."""
    furnace = train.furnace
    load_lag = furnace.lag if furnace.load_lag is None else furnace.load_lag
    equations = _train_equations(train) | {
        "feed": (source == "feed", {}),
        "reactor.outlet": (0, {"reactor.inlet": reactor_at(train.reactor, s)}),
        "reactor.inlet": (
            0,
            {"furnace.duty": furnace.gain / (furnace.lag * s + 1), "E1.cold_out": 1 / (load_lag * s + 1)},
        ),
    }
    for loop in train.loops:
        held, moved = signals_of(loop)
        equations[moved] = source == moved, {}
        if own := controllers.get(loop):
            action = own.gain * (1 + 1 / (own.integral_time * s))
            sensor = 1 / np.prod([lag * s + 1 for lag in train.sensors.lags])
            equations[moved] = action * (source == f"{loop}.setpoint"), {held: -action * sensor}
    return solved(equations)


def inlet_in_time(train, controllers, steps, times):
    """The method of steps, on a furnace with one lag. Here the reactor's inlet is delayed, not its outlet."""
    reactor, loops, lags = train.reactor, list(controllers), np.array(train.sensors.lags)
    held = [signals_of(loop)[0] for loop in loops]
    causes = ["reactor.outlet", "feed", *(signals_of(loop)[1] for loop in train.loops)]
    units = [solved(_train_equations(train) | {c: (c == one, {}) for c in causes}) for one in causes]
    outlets = {name: np.array([unit[name].real for unit in units]) for name in units[0]}
    size = len(reactor.lags)

    def rates(t, x, past):
        inlet, chain, own = x[0], x[1 : 1 + size], x[1 + size :].reshape(len(loops), -1)
        chain_rates = (np.r_[past(t - reactor.dead_time)[0], chain[:-1]] - chain) / reactor.lags
        values = steps | {
            "reactor.outlet": reactor.gain * (chain[-1] - reactor.inverse_response * chain_rates[-1])
        }
        errors = [steps.get(f"{loop}.setpoint", 0) - row[-2] for loop, row in zip(loops, own, strict=True)]
        for loop, error, row in zip(loops, errors, own, strict=True):
            pi = controllers[loop]
            values[signals_of(loop)[1]] = pi.gain * (error + row[-1] / pi.integral_time)
        given = [values.get(cause, 0) for cause in causes]
        heated = outlets["E1.cold_out"] @ given + train.furnace.gain * values.get("furnace.duty", 0)
        result = [(heated - inlet) / train.furnace.lag, *chain_rates]
        for name, error, row in zip(held, errors, own, strict=True):
            now = inlet if name == "reactor.inlet" else outlets[name] @ given
            result += [*((np.r_[now, row[:-2]] - row[:-1]) / lags), error]
        return result

    x, start, found = np.zeros(1 + size + len(loops) * (len(lags) + 1)), 0.0, []
    past = lambda t: [0.0]  # noqa: E731
    while len(found) < len(times):
        end = start + reactor.dead_time
        run = solve_ivp(
            rates, (start, end), x, "DOP853", dense_output=True, args=(past,), rtol=1e-10, atol=1e-12
        )
        found += [run.sol(t)[0] for t in times[len(found) :] if t <= end]
        x, start, past = run.y[:, -1], end, run.sol
    return np.array(found)
