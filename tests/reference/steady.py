"""A plain, dense model of a network in the shape of a file. It shares no code or formulation with henkit.

The unknowns are the duties. Every temperature is a vector: its slope by each duty, and then a constant.
"""

import itertools
import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp

from tests.reference.laws import effectiveness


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
        self.latent_heat_left = {}  # for each stream with a duty: at its inlet, and after each unit by name
        for side in ("hot", "cold"):
            for name, stream in net.get(side, {}).items():
                passed = len(self.flows)
                self.temperatures[f"{name}.outlet"] = self._walk(
                    stream["path"], stream["supply"] * self.constant, stream["mcp"], side
                )
                if "duty" in stream:
                    left = stream["duty"] * self.constant
                    self.latent_heat_left[name] = [(None, left)]
                    for unit, own_side in list(self.flows)[passed:]:
                        left = (
                            left - (1 if own_side == side else -1) * np.eye(len(left))[self.units.index(unit)]
                        )
                        self.latent_heat_left[name].append((unit, left))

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
        """What a unit moves, as a vector, with the bypasses of these sides closed; None if unlimited."""
        if name in self.exchangers:
            spec = self.exchangers[name]
            kept = {
                side: 1 if side in closed else 1 - spec.get(f"{side}_bypass", 0) for side in ("hot", "cold")
            }
            k = conductance(spec, *(share and share * self.flows[name, side] for side, share in kept.items()))
            return k * (self.temperatures[f"{name}.hot_in"] - self.temperatures[f"{name}.cold_in"])
        spec, side = self.utility_units[name], "hot" if (name, "hot") in self.flows else "cold"
        if "utility" not in spec:
            return None if self.flows[name, side] else 0 * self.constant
        gap = (
            self.temperatures[f"{name}.{side}_in"]
            - self.net["utilities"][spec["utility"]]["supply"] * self.constant
        )
        gap = gap if side == "hot" else -gap
        k = (
            conductance({"ua": spec["ua"]}, self.flows[name, side], math.inf)
            if "ua" in spec
            else self.flows[name, side]
        )
        if k == math.inf:
            return None if gap[-1] >= 0 else 0 * self.constant
        return k * gap

    def least_flow(self, name):
        return min(flow for (unit, _), flow in self.flows.items() if unit == name)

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
        self.limits, self.fixed = {}, {}
        for i, name in enumerate(model.units):
            valve = model.exchangers.get(name, {}).get("bypass", "hot")
            sides = [side for side in ("hot", "cold") if valve in (side, "both")]
            full = model.full_duty(name, sides)
            if full is None:
                continue
            row = np.eye(len(full))[i] - full
            if name in model.exchangers and all(model.flows[name, side] == math.inf for side in sides):
                self.fixed[name] = row
            else:
                self.limits[i] = row

    def constraints(self, idle=(), starved=()):
        """Rows that are at most zero, rows that are zero, and the bounds of the duties.

        `starved` holds pairs of a stream and a unit without a valve, after which its latent heat is spent.
        """
        model = self.model
        less, equal = [row for i, row in self.limits.items() if i not in idle], []
        for name, row in self.fixed.items():
            (less if any(unit == name for _, unit in starved) else equal).append(row)
        for name, steps in model.latent_heat_left.items():
            for unit, left in steps:
                (equal if (name, unit) in starved else less).append(-left)
            if "target" in model.streams[name]:
                equal.append(steps[-1][1])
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
        a, e = (np.array(rows).reshape(-1, len(model.constant)) for rows in (less, equal))
        return a, e, bounds

    def solve(self, idle=(), starved=(), ties=True):
        """The duties, or None."""
        model, (a, e, bounds) = self.model, self.constraints(idle, starved)
        count, best = len(model.units), None
        later = [
            (-1 if name in model.exchangers else 1) * np.eye(count)[i]
            for i, name in enumerate(model.units)
            if ties
        ]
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
        """The least cost over all sets of idle and of starved units."""
        starvable = [
            (name, unit)
            for name, steps in self.model.latent_heat_left.items()
            for unit, _ in steps
            if unit in self.fixed
        ]
        costs = [
            self.model.prices() @ duties
            for idle in subsets(self.limits)
            for starved in subsets(starvable)
            if (duties := self.solve(idle, starved, ties=False)) is not None
        ]
        return min(costs, default=None)

    def cheapest_by_milp(self, span):
        """The same without latent heats, by a binary for each unit. No driving force may exceed `span`."""
        a, e, bounds = self.constraints()
        units, count = list(self.limits), len(self.model.units)
        # The first rows are the units' limits.
        most = np.array([span * self.model.least_flow(self.model.units[i]) for i in units])
        released = np.zeros((len(a), len(units)))
        released[range(len(units)), range(len(units))] = -most
        rows = [
            LinearConstraint(np.hstack([a[:, :-1], released]), ub=-a[:, -1]),
            LinearConstraint(np.hstack([e[:, :-1], np.zeros((len(e), len(units)))]), -e[:, -1], -e[:, -1]),
            LinearConstraint(np.hstack([np.eye(count)[units], np.diag(most)]), ub=most),
        ]
        low = [-math.inf if end is None else end for end, _ in bounds] + [0] * len(units)
        high = [math.inf if end is None else end for _, end in bounds] + [1] * len(units)
        found = milp(
            [*self.model.prices(), *[0] * len(units)],
            constraints=rows,
            integrality=[0] * count + [1] * len(units),
            bounds=Bounds(low, high),
            options={"mip_rel_gap": 1e-9},
        )
        assert found.status in (0, 2)
        return found.fun


def subsets(items):
    return (subset for size in range(len(items) + 1) for subset in itertools.combinations(items, size))
