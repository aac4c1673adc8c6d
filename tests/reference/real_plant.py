"""A plain model of a network of format 2, as a file has it. It shares no code or formulation with henkit.

It walks along the streams with enthalpies, again and again. Each duty is a root of the textbook's
UA F = sum(zone duty / zone log mean), with F from the inverse of the effectiveness.
"""

import itertools
import math

import numpy as np
from scipy.optimize import brentq

FAR = 1e5


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-14, rtol=1e-15)


class Fluid:
    """Enthalpy for a unit of flow. A stream with an mcp has the heat capacity 1."""

    def __init__(self, spec):
        self.cp, self.cuts = None, []
        if "enthalpy" in spec:
            t, h = np.array(spec["enthalpy"], float).T
            self.cuts = list(h[1:-1])
            self.t = np.r_[t[0] - FAR, t, t[-1] + FAR]
            slopes = (h[1] - h[0]) / (t[1] - t[0]), (h[-1] - h[-2]) / (t[-1] - t[-2])
            self.h = np.r_[h[0] - FAR * slopes[0], h, h[-1] + FAR * slopes[1]]
        else:
            cp = spec.get("cp", 1.0)
            points = cp if isinstance(cp, list | tuple) else [(0.0, cp)]
            self.cp = [(points[0][0] - FAR, points[0][1]), *points, (points[-1][0] + FAR, points[-1][1])]

    def enthalpy(self, t, vapour=0.0):
        if self.cp is None:
            at = self.h[np.abs(self.t - t) < 1e-9]
            return at[0] + vapour * (at[-1] - at[0]) if len(at) else float(np.interp(t, self.t, self.h))
        total = min(t - self.cp[1][0], 0) * self.cp[1][1]
        for (t0, c0), (t1, c1) in itertools.pairwise(self.cp[1:]):
            span = min(max(t - t0, 0), t1 - t0)
            total += span * (c0 + (c1 - c0) / (t1 - t0) * span / 2)
        return total

    def temperature(self, h):
        if self.cp is None:
            return float(np.interp(h, self.h, self.t))
        if h <= 0:
            return self.cp[1][0] + h / self.cp[1][1]
        for (t0, c0), (t1, c1) in itertools.pairwise(self.cp[1:]):
            if h <= (t1 - t0) * (c0 + c1) / 2:
                return t0 + 2 * h / (c0 + math.sqrt(c0 * c0 + 2 * h * (c1 - c0) / (t1 - t0)))
            h -= (t1 - t0) * (c0 + c1) / 2
        return math.inf


def log_mean(a, b):
    return (a + b) / 2 if abs(a - b) < 1e-6 * a else (a - b) / math.log(a / b)


def correction(spec, force, fall, rise, hot_gives):
    """F for shells, or for crossflow with one side mixed; 0 where the arrangement cannot do it."""
    arrangement = spec.get("arrangement", "counterflow")
    if arrangement in ("counterflow", "parallel") or min(fall, rise) < 1e-9 * force:
        return 1.0
    e, r = max(fall, rise) / force, min(fall, rise) / max(fall, rise)
    try:
        if arrangement == "shell_and_tube":
            shells, s = spec.get("shells", 1), math.sqrt(1 + r * r)
            z = ((1 - e * r) / (1 - e)) ** (1 / shells)
            one = e / (shells - (shells - 1) * e) if r > 1 - 1e-8 else (z - 1) / (z - r)
            ntu = shells / s * math.log((2 - one * (1 + r - s)) / (2 - one * (1 + r + s)))
        elif ((arrangement == "crossflow_hot_mixed") == hot_gives) == (fall >= rise):
            ntu = -math.log1p(r * math.log1p(-e)) / r
        else:
            ntu = -math.log1p(math.log1p(-e * r) / r)
    except (ValueError, ZeroDivisionError):
        return 0.0
    return max(fall, rise) / log_mean(force - fall, force - rise) / ntu


def differences(spec, duty, giver, taker, shares):
    """The giver's temperature less the taker's, at those shares of the duty from the giver's inlet."""
    parallel = spec.get("arrangement") == "parallel"
    return [
        giver[0].temperature(giver[2] - s * duty / giver[1])
        - taker[0].temperature(taker[2] + (s if parallel else 1 - s) * duty / taker[1])
        for s in shares
    ]


def corners(spec, duty, giver, taker):
    hot = [(giver[2] - h) * giver[1] / duty for h in giver[0].cuts]
    cold = [(h - taker[2]) * taker[1] / duty for h in taker[0].cuts]
    cold = cold if spec.get("arrangement") == "parallel" else [1 - s for s in cold]
    return sorted({0.0, 1.0, *(s for s in hot + cold if 0 < s < 1)})


def exchanged(spec, ua, hot, cold):
    """Each side is (fluid, flow, inlet enthalpy)."""
    force = hot[0].temperature(hot[2]) - cold[0].temperature(cold[2])
    if abs(force) < 1e-10 or 0 in (ua, hot[1], cold[1]):
        return 0.0
    giver, taker = (hot, cold) if force > 0 else (cold, hot)
    t_giver, t_taker = giver[0].temperature(giver[2]), taker[0].temperature(taker[2])

    def spare(duty):
        shares = corners(spec, duty, giver, taker)
        gaps = differences(spec, duty, giver, taker, shares)
        if min(gaps) <= 0:
            return -1.0
        zones = zip(np.diff(shares), itertools.pairwise(gaps), strict=True)
        needed = sum(duty * share / log_mean(*ends) for share, ends in zones)
        fall = t_giver - giver[0].temperature(giver[2] - duty / giver[1])
        rise = taker[0].temperature(taker[2] + duty / taker[1]) - t_taker
        return ua * correction(spec, abs(force), fall, rise, force > 0) / needed - 1

    most = min(
        giver[1] * (giver[2] - giver[0].enthalpy(t_taker)),
        taker[1] * (taker[0].enthalpy(t_giver, 1) - taker[2]),
    )
    duty = root(spare, 1e-13 * most, 1.001 * most) if spare(1e-13 * most) > 0 else 0.0

    def least_gap(duty):
        """A curved cp can make the temperatures cross between two ends that do not."""
        shares = np.linspace(0, 1, 17)
        for _ in range(7):
            gaps = differences(spec, duty, giver, taker, shares)
            at = int(np.argmin(gaps))
            if gaps[at] > 0.05 * abs(force):
                break
            shares = np.linspace(shares[max(at - 1, 0)], shares[min(at + 1, 16)], 17)
        return gaps[at]

    if least_gap(duty) < -1e-9:
        duty = root(least_gap, 0, duty)
    return math.copysign(duty, force)


class Plant:
    """`rate()` returns results by name. A film needs its reference `flow`."""

    def __init__(self, net):
        self.net = net
        self.streams = net.get("hot", {}) | net.get("cold", {})
        self.fluids = {name: Fluid(self._heat_capacity(name)) for name in self.streams}
        self.sides, self.outlets, self.results = {}, {}, {}

    def _heat_capacity(self, name):
        spec = self.streams[name]
        own = {key: spec[key] for key in ("cp", "enthalpy") if key in spec}
        return own if own or "mcp" in spec else self._heat_capacity(spec["after"])

    def flow(self, name):
        spec = self.streams[name]
        own = spec.get("flow", spec.get("mcp"))
        return own if own is not None else self.flow(spec["after"]) * spec.get("flow_share", 1)

    def ua(self, name, flows):
        spec = self.net["exchangers"][name]
        clean = spec["ua"] if "ua" in spec else spec["u"] * spec["area"]
        if 0 in (clean, *flows):
            return 0.0
        relative = 1.0
        for side, flow in zip(("hot", "cold"), flows, strict=True):
            if film := spec.get(f"{side}_film"):
                relative += film["share"] * ((flow / film["flow"]) ** -film.get("exponent", 0.8) - 1)
        return 1 / (relative / clean + spec.get("fouling", 0) / spec.get("area", 1))

    def _supply(self, name):
        spec, fluid = self.streams[name], self.fluids[name]
        vapour = spec.get("vapour", float(name in self.net.get("hot", {})))
        if "after" not in spec:
            return fluid.enthalpy(spec["supply"], vapour)
        before = spec["after"]
        if before not in self.outlets:
            return fluid.enthalpy(100.0)
        if not spec.get("change") and self._heat_capacity(name) == self._heat_capacity(before):
            return self.outlets[before]
        return fluid.enthalpy(
            self.fluids[before].temperature(self.outlets[before]) + spec.get("change", 0), vapour
        )

    def _exchanger(self, name):
        if (name, "hot") not in self.sides or (name, "cold") not in self.sides:
            return 0.0
        hot, cold = self.sides[name, "hot"], self.sides[name, "cold"]
        return exchanged(self.net["exchangers"][name], self.ua(name, (hot[1], cold[1])), hot, cold)

    def _utility(self, spec, sign, stream, flow, h):
        fluid, duty = self.fluids[stream], spec.get("duty", 0.0)
        if spec.get("holds_target"):
            target = self.streams[stream]["target"]
            target = target[sign < 0] if isinstance(target, list | tuple) else target
            boiled = float(stream in self.net.get("cold", {}))
            duty = sign * flow * (fluid.enthalpy(target, boiled) - h) if math.isfinite(target) else 0.0
        duty = min(max(duty, spec.get("min_duty", 0.0)), spec.get("max_duty", math.inf))
        if "utility" in spec:
            t = self.net["utilities"][spec["utility"]]["supply"]
            limit = sign * flow * (fluid.enthalpy(t, float(sign < 0)) - h)
            if "ua" in spec and limit > 0:
                sides = (fluid, flow, h), (Fluid({}), 1e18, t)
                limit = exchanged({}, spec["ua"], *(sides if sign < 0 else sides[::-1]))
            duty = min(duty, max(limit, 0.0))
        return duty if flow else 0.0

    def _walk(self, stream, path, flow, h):
        fluid, own_side = self.fluids[stream], "hot" if stream in self.net.get("hot", {}) else "cold"
        for name in path:
            if split := self.net.get("splits", {}).get(name):
                count = len(split["branches"])
                parts = list(zip(split["branches"], split.get("fractions", [1 / count] * count), strict=True))
                h = sum(share * self._walk(stream, branch, share * flow, h) for branch, share in parts)
                self.results[f"{name}.mixed"] = fluid.temperature(h)
                self.results |= {f"{name}.flow{b + 1}": share * flow for b, (_, share) in enumerate(parts)}
                continue
            if spec := self.net.get("exchangers", {}).get(name):
                side = own_side
                self.sides[name, side] = fluid, flow * (1 - spec.get(f"{side}_bypass", 0)), h
                duty = self._exchanger(name)
            else:
                side = "hot" if name in self.net.get("coolers", {}) else "cold"
                spec = self.net["coolers" if side == "hot" else "heaters"][name]
                duty = self._utility(spec, -1 if side == "hot" else 1, stream, flow, h)
            self.results |= {f"{name}.duty": duty, f"{name}.{side}_in": fluid.temperature(h)}
            h += (-duty if side == "hot" else duty) / flow if flow else 0.0
            self.results[f"{name}.{side}_out"] = fluid.temperature(h)
        return h

    def rate(self, tolerance=1e-9, most_passes=3000):
        for _ in range(most_passes):
            before = dict(self.results)
            for name, spec in self.streams.items():
                self.outlets[name] = self._walk(name, spec["path"], self.flow(name), self._supply(name))
                self.results[f"{name}.outlet"] = self.fluids[name].temperature(self.outlets[name])
            if before and all(
                abs(value - before[key]) <= tolerance * (1 + abs(value))
                for key, value in self.results.items()
            ):
                return self.results
        raise ArithmeticError("the passes do not converge")

    def approach(self, name):
        """The least difference of temperature, on a fine grid and at the corners."""
        spec, duty = self.net["exchangers"][name], self.results[f"{name}.duty"]
        hot, cold = (
            (fluid, flow or 1.0, h) for fluid, flow, h in (self.sides[name, "hot"], self.sides[name, "cold"])
        )
        shares = [*np.linspace(0, 1, 401), *(corners(spec, duty, hot, cold) if duty else ())]
        return min(differences(spec, duty, hot, cold, shares))


def rate(net):
    return Plant(net).rate()
