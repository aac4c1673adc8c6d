"""A plain, dense model of a network in the shape of a file. It shares no code or formulation with henkit.

The unknowns are the duties. Every temperature is a vector: its slope by each duty, and then a constant.
"""

import itertools
import math

import numpy as np
from reference_laws import effectiveness
from scipy.optimize import linprog


def conductance(spec, hot, cold):
    least, most = sorted((hot, cold))
    if least == 0:
        return 0.0
    if least == math.inf:
        return spec["ua"]
    arrangement = spec.get("arrangement", "counterflow")
    if arrangement in ("crossflow_hot_mixed", "crossflow_cold_mixed"):
        arrangement = (
            "crossflow_cmin_mixed" if ("hot" in arrangement) == (hot <= cold) else "crossflow_cmax_mixed"
        )
    return least * effectiveness(
        spec["ua"] / least, least / most, arrangement, spec.get("shells", 1), digits=50
    )


class Dense:
    def __init__(self, net):
        self.net = net
        self.exchangers = net.get("exchangers", {})
        self.utility_units = net.get("coolers", {}) | net.get("heaters", {})
        self.units = [*self.exchangers, *self.utility_units]
        self.streams = net.get("hot", {}) | net.get("cold", {})
        self.constant = np.eye(len(self.units) + 1)[-1]
        self.temperatures, self.flows = {}, {}
        for side in ("hot", "cold"):
            for name, stream in net.get(side, {}).items():
                self.temperatures[f"{name}.outlet"] = self._walk(
                    stream["path"], stream["supply"] * self.constant, stream["mcp"], side
                )

    def _walk(self, path, temperature, flow, stream_side):
        for name in path:
            if name in self.net.get("splits", {}):
                branches = self.net["splits"][name]["branches"]
                fractions = self.net["splits"][name].get("fractions", [1 / len(branches)] * len(branches))
                ends = [
                    self._walk(branch, temperature, f and f * flow, stream_side)
                    for branch, f in zip(branches, fractions, strict=True)
                ]
                temperature = sum(f * end for f, end in zip(fractions, ends, strict=True))
                continue
            side = (
                stream_side
                if name in self.exchangers
                else "hot"
                if name in self.net.get("coolers", {})
                else "cold"
            )
            self.flows[name, side], self.temperatures[f"{name}.{side}_in"] = flow, temperature
            temperature = temperature.copy()
            temperature[self.units.index(name)] += (-1 if side == "hot" else 1) / flow if flow else 0
            self.temperatures[f"{name}.{side}_out"] = temperature
        return temperature

    def full_duty(self, name, closed=()):
        """What a unit moves, as a vector, with the bypasses of these sides closed; None if it has no UA."""
        if name in self.exchangers:
            spec = self.exchangers[name]
            kept = {
                side: 1 if side in closed else 1 - spec.get(f"{side}_bypass", 0) for side in ("hot", "cold")
            }
            k = conductance(spec, *(share and share * self.flows[name, side] for side, share in kept.items()))
            return k * (self.temperatures[f"{name}.hot_in"] - self.temperatures[f"{name}.cold_in"])
        spec, side = self.utility_units[name], "hot" if (name, "hot") in self.flows else "cold"
        if "ua" not in spec:
            return None if self.flows[name, side] else 0 * self.constant
        gap = (
            self.temperatures[f"{name}.{side}_in"]
            - self.net["utilities"][spec["utility"]]["supply"] * self.constant
        )
        return conductance({"ua": spec["ua"]}, self.flows[name, side], math.inf) * (
            gap if side == "hot" else -gap
        )

    def prices(self):
        media = self.net.get("utilities", {})
        own = [
            spec.get("price", media.get(spec.get("utility"), {}).get("price", 1))
            for spec in self.utility_units.values()
        ]
        return np.array([0.0] * len(self.exchangers) + own)

    def results(self, duties):
        values = {name: float(vector @ [*duties, 1]) for name, vector in self.temperatures.items()}
        return (
            values
            | {f"{name}.duty": float(q) for name, q in zip(self.units, duties, strict=True)}
            | {"cost": float(self.prices() @ duties)}
        )


def rate(net):
    """Tries each utility at its set duty, at its limit and off, until the choice is consistent."""
    model = Dense(net)
    limits = {name: model.full_duty(name) for name in model.units}
    set_duty = {name: spec.get("duty", 0) * model.constant for name, spec in model.utility_units.items()}
    options = [
        [limits[name]]
        if name in model.exchangers
        else [set_duty[name]]
        if limits[name] is None
        else [set_duty[name], limits[name], 0 * model.constant]
        for name in model.units
    ]
    for choice in itertools.product(*options):
        rows = np.array(choice).reshape(len(model.units), len(model.constant))
        duties = np.linalg.solve(np.eye(len(rows)) - rows[:, :-1], rows[:, -1])
        limited = [name for name in model.utility_units if limits[name] is not None]
        wanted = [np.clip(limits[name] @ [*duties, 1], 0, set_duty[name][-1]) for name in limited]
        if np.allclose(wanted, [duties[model.units.index(name)] for name in limited], rtol=1e-10, atol=1e-9):
            return model.results(duties)
    raise AssertionError("no consistent choice")


class Operating:
    """The LP of optimal operation, for any set of idle units."""

    def __init__(self, net):
        self.model = model = Dense(net)
        self.limits, self.fixed = {}, []
        for i, name in enumerate(model.units):
            valve = model.exchangers.get(name, {}).get("bypass", "hot")
            sides = [side for side in ("hot", "cold") if valve in (side, "both")]
            full = model.full_duty(name, sides)
            if full is None:
                continue
            row = np.eye(len(full))[i] - full
            if name in model.exchangers and all(model.flows[name, side] == math.inf for side in sides):
                self.fixed.append(row)
            else:
                self.limits[i] = row

    def solve(self, idle=(), ties=True):
        """The duties, or None."""
        model = self.model
        less, equal = [row for i, row in self.limits.items() if i not in idle], list(self.fixed)
        for name, stream in model.streams.items():
            outlet = model.temperatures[f"{name}.outlet"]
            low, high = np.broadcast_to(stream.get("target", (-math.inf, math.inf)), 2)
            if low == high:
                equal.append(outlet - low * model.constant)
            else:
                less += [
                    sign * (outlet - end * model.constant)
                    for sign, end in ((-1, low), (1, high))
                    if math.isfinite(end)
                ]
        bounds = [
            (0, 0)
            if i in idle
            else (
                0 if i in self.limits or name in model.utility_units else None,
                model.utility_units.get(name, {}).get("max_duty"),
            )
            for i, name in enumerate(model.units)
        ]
        count, best = len(model.units), None
        later = [
            (-1 if name in model.exchangers else 1) * np.eye(count)[i]
            for i, name in enumerate(model.units)
            if ties
        ]
        a, e = (np.array(rows).reshape(-1, count + 1) for rows in (less, equal))
        first, limits = len(a), -a[:, -1]
        for objective in [model.prices(), *later]:
            for slack in (1e-11, 1e-9, 1e-7):  # on the objectives before, as little as the solver accepts
                loose = limits + slack * (1 + abs(limits)) * (np.arange(len(a)) >= first)
                result = linprog(
                    objective, a[:, :-1], loose, e[:, :-1], -e[:, -1], bounds, options={"presolve": False}
                )
                if result.status == 0 or best is None:
                    break
            if result.status != 0:
                assert best is None
                return None
            best, a, limits = result.x, np.vstack([a, [*objective, 0]]), np.append(limits, result.fun)
        return best

    def cheapest(self):
        """The least cost over all sets of idle units."""
        sets = (
            idle for size in range(len(self.limits) + 1) for idle in itertools.combinations(self.limits, size)
        )
        costs = [
            self.model.prices() @ duties
            for idle in sets
            if (duties := self.solve(idle, ties=False)) is not None
        ]
        return min(costs, default=None)
