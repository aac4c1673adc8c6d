"""The equations of docs/dynamics.md in plain Python, for SciPy's solve_ivp. It shares no code with henkit.

It takes a network in the shape of a file, heat or mass, with counterflow, parallel or staged exchangers.
"""

import copy
import itertools
import math
import statistics

import numpy as np
from scipy.integrate import solve_ivp

SIGN = {"lower": -1, "upper": 1}


def conductance(kind, size, hot, cold):
    if min(hot, cold) <= 0:
        return 0.0
    if kind == "parallel":
        both = 1 / hot + 1 / cold
        return -math.expm1(-size * both) / both
    if kind == "stages":
        ratio = cold / hot
        return hot * ratio * (1 - ratio**size) / (1 - ratio ** (size + 1))
    gap = abs(1 / hot - 1 / cold)
    grown = -math.expm1(-size * gap) / gap if gap else size
    return grown / (1 + grown / max(hot, cold))


class Exchanger:
    def __init__(self, spec, first, cells):
        self.spec, self.cells = spec, spec.get("cells") or cells
        self.first = (first, first + self.cells)
        self.kind = "stages" if "stages" in spec else spec.get("arrangement", "counterflow")
        self.key = next(key for key in ("ua", "kya", "stages") if key in spec)
        self.flows, self.inlets, self.bypasses, self.line = [0, 0], [0, 0], [0, 0], (1.0, 0.0)
        self.valves, self.holdups = [None, None], None

    def characteristic(self, side):
        """Its slopes when closed and when open."""
        flows = [self.flows[0], self.flows[1] / self.line[0]]
        whole = conductance(self.kind, self.spec[self.key], *flows)
        opened = max(whole / flows[side], 0.05)
        flows[side] *= 1 - 1e-4
        return 1 / max(1e4 * (1 - conductance(self.kind, self.spec[self.key], *flows) / whole), 0.05), opened

    def balance(self, y, rates):
        n, (h, c), (slope, intercept) = self.cells, self.first, self.line
        hot_flow, cold_flow = (f * (1 - u) for f, u in zip(self.flows, self.bypasses, strict=True))
        size, capacities = self.spec[self.key] / n, (hot_flow, cold_flow / slope)
        k, (small, large) = conductance(self.kind, size, *capacities), sorted(capacities)
        share, pull = k / small if small > 0 else 1.0, 0.0
        if large > small and (k or self.kind != "stages"):
            pull = 1 / (((1 + 1e-6 - share) / k if self.kind == "stages" else 1 / size) + 1 / (large - small))
        hot, cold = [self.inlets[0], *y[h : h + n]], [self.inlets[1], *y[c : c + n]]
        hot_holdup, cold_holdup = self.holdups
        for i, j in enumerate(range(n) if self.kind == "parallel" else range(n - 1, -1, -1)):
            force = hot[i] - slope * cold[j] - intercept
            change = hot[i] - hot[i + 1] if hot_flow == small else slope * (cold[j + 1] - cold[j])
            duty = k * force + pull * (share * force - change)
            rates[h + i] = (hot_flow * (hot[i] - hot[i + 1]) - duty) / hot_holdup
            rates[c + j] = (cold_flow * (cold[j] - cold[j + 1]) + duty) / cold_holdup


class Input:
    def __init__(self, state, lag, setting):
        self.state, self.lag, self.setting = state, lag, setting
        self.limits, self.slopes, self.users = {-1: 0.0, 1: 1.0}, None, []


class Stage:
    """An input of a loop; `input` is None for the set point of an outlet that floats."""

    def __init__(self, moved, gain, rate, after=None, at=0, leaves=0):
        self.input, self.gain, self.rate, self.after, self.at, self.leaves = (
            moved,
            gain,
            rate,
            after,
            at,
            leaves,
        )
        self.limits, self.ends = moved and moved.limits, {-1, 1} - {leaves}
        self.before = [after, *after.before] if after else []
        if after:
            after.ends.remove(at)
        if moved:
            moved.users.append(self)


class Plant:
    """`net` has the settings at the start, and `inputs` their names. `loops` are those of a structure."""

    def __init__(self, net, inputs, loops=(), tuning=None, *, cells=5, sensor_lag=0.0, dead_time=0.0):
        self.net = net = copy.deepcopy(net)
        self.words = ("rich", "lean", "flow") if "rich" in net else ("hot", "cold", "mcp")
        self.sensor_lag, self.dead_time = sensor_lag, dead_time
        tables = (*self.words[:2], "exchangers", "coolers", "heaters", "regenerators", "utilities")
        self.specs = {name: spec for table in tables for name, spec in net.get(table, {}).items()}
        self.streams = [(name, s, spec) for s in (0, 1) for name, spec in net[self.words[s]].items()]
        self.exchangers, self.inputs, self.utilities, size = {}, {}, {}, 0
        for name, spec in net["exchangers"].items():
            self.exchangers[name] = unit = Exchanger(spec, size, cells)
            size += 2 * unit.cells
        for name in inputs:
            unit, key = name.split(".")
            valve = unit in self.exchangers
            moved = self.inputs[name] = Input(size, 5.0 if valve else 10.0, self.specs[unit].get(key, 0.0))
            if valve:
                self.exchangers[unit].valves[key.startswith(self.words[1])] = moved
            else:
                self.utilities[unit] = moved
            size += 1
        times = [unit.spec.get("residence_time", 30.0) for unit in self.exchangers.values()]
        self.tracking, self.loops = max(statistics.median(times) / 4, 5.0), []
        for loop in loops:
            self.loops.append((loop.output.split(".")[0], size, self._stages(loop, tuning[loop.output])))
            size += 1 + bool(sensor_lag)
        self.outlets([0.0] * size)
        for unit, time in zip(self.exchangers.values(), times, strict=True):
            unit.holdups = [flow * time / unit.cells for flow in unit.flows]
            for side, valve in enumerate(unit.valves):
                if valve:
                    valve.slopes = unit.characteristic(side)
        self.rest = self._rest(size)

    def _stages(self, loop, tuning):
        def stage(name, *handover):
            if name == loop.output:
                return Stage(None, 0.0, -1 / self.tracking)
            return Stage(self.inputs[name], tuning[name][0], tuning[name][0] / tuning[name][1], *handover)

        stages = {loop.primary: stage(loop.primary)}
        for h in loop.handovers:
            stages[h.input] = stage(h.input, stages[h.after], SIGN[h.at], SIGN[h.leaves])
        return list(stages.values())

    def _rest(self, size):
        """Where the plant comes to rest from a rough guess."""
        y = np.full(size, statistics.mean(spec["supply"] for _, _, spec in self.streams))
        for moved in self.inputs.values():
            y[moved.state] = moved.setting
        for _, state, stages in self.loops:
            y[state] = stages[0].input.setting if stages[0].input else y[state]
        self.scales = np.maximum(abs(y), y[0])
        for moved in self.inputs.values():
            self.scales[moved.state] = 1 if moved.slopes else self.scales[moved.state]
        for _, state, stages in self.loops:
            self.scales[state] = self.scales[stages[0].input.state if stages[0].input else 0]
        return solve_ivp(self.rates, (0, 1e6), y, "LSODA", rtol=1e-6, atol=1e-8 * self.scales).y[:, -1]

    def _walk(self, path, value, flow, side, stream, y):
        for name in path:
            if unit := self.exchangers.get(name):
                valve = unit.valves[side]
                bypass = y[valve.state] if valve else unit.spec.get(f"{self.words[side]}_bypass", 0.0)
                unit.flows[side], unit.inlets[side], unit.bypasses[side] = flow, value, bypass
                if "slope" in stream:
                    unit.line = stream["slope"], stream.get("intercept", 0.0)
                value = bypass * value + (1 - bypass) * y[unit.first[side] + unit.cells - 1]
            elif moved := self.utilities.get(name):
                spec, sign = self.specs[name], 1 if name in self.net.get("heaters", ()) else -1
                most = spec.get("max_duty", spec.get("max_load", 1e30))
                if "utility" in spec or "rich" in self.net:
                    force = sign * (
                        (self.specs[spec["utility"]]["supply"] if "utility" in spec else 0) - value
                    )
                    most = max(min(most, -flow * math.expm1(-spec.get("ua", math.inf) / flow) * force), 0.0)
                moved.limits[1] = most
                value += sign * min(y[moved.state], most) / flow
            else:
                split = self.net["splits"][name]
                branches = zip(split["branches"], split["fractions"], strict=True)
                value = sum(
                    f * self._walk(branch, value, f * flow, side, stream, y) for branch, f in branches
                )
        return value

    def outlets(self, y):
        return {
            name: self._walk(spec["path"], spec["supply"], spec[self.words[2]], side, spec, y)
            for name, side, spec in self.streams
        }

    def _control(self, y, outlets, delayed, rates):
        for stream, state, (first, *later) in self.loops:
            first.level = y[state]
            if not first.input:
                first.limits = dict(zip((-1, 1), self.specs[stream]["target"], strict=True))
            for s in later:
                s.level = s.limits[s.leaves] + s.rate / s.after.rate * (s.after.level - s.after.limits[s.at])
        for _, _, stages in self.loops:
            shared = [s for s in stages if s.input and len(s.input.users) > 1]
            for stage in stages:
                stage.shifted = stage.level
                for s in shared if stage not in shared else ():
                    if s not in stage.before:
                        others = (min if s.leaves > 0 else max)(u.level for u in s.input.users if u is not s)
                        moved = min(max(others, s.limits[-1]), s.limits[1]) - s.limits[s.leaves]
                        stage.shifted -= stage.rate / s.rate * moved
        for stream, state, stages in self.loops:
            first, reading = stages[0], outlets[stream]
            if self.sensor_lag:
                rates[state + 1] = (reading - y[state + 1]) / self.sensor_lag
                reading = delayed[state + 1]
            target = self.specs[stream]["target"]
            error = (target if first.input else min(max(first.shifted, target[0]), target[1])) - reading
            rates[state] = self._guarded(stream, stages, first.rate * error)
            for s in stages:
                s.command = s.shifted + s.gain * error
                for end in s.ends:
                    if end * (beyond := s.shifted - s.limits[end]) > 0:
                        rates[state] -= beyond * first.rate / s.rate / self.tracking

    def _guarded(self, stream, stages, rate):
        """A heater at the end of another stream stops where that stream's primary, a bypass, is fully open.

        That is the one kind of guard that the examples have.
        """
        for name, _, (helper, *_) in self.loops:
            spec = self.specs[name]
            for stage in stages:
                if name != stream and stage.input and stage.input is self.utilities.get(spec["path"][-1]):
                    ratio, time = (
                        stage.rate / stages[0].rate,
                        8 * self.tracking + 2 * (self.sensor_lag + self.dead_time),
                    )
                    room = spec[self.words[2]] * (1 - helper.shifted) / (2 * abs(helper.rate) * time**2)
                    most = max(room, -ratio * rate, -10 * stage.shifted / self.tracking)
                    rate = min(ratio * rate, most) / ratio
        return rate

    def rates(self, time, states, past=None):
        y, rates = states.tolist(), [0.0] * len(states)
        outlets = self.outlets(y)
        for unit in self.exchangers.values():
            unit.balance(y, rates)
        self._control(y, outlets, past(time - self.dead_time) if past else y, rates)
        for moved in self.inputs.values():
            users, command = moved.users, moved.setting
            if users:
                command = (min if users[0].leaves > 0 else max)([user.command for user in users])
            command = min(max(command, 0.0), moved.limits[1])
            if users and moved.slopes:
                (closed, opened), both = moved.slopes, command * (1 - command)
                command = (command**2 + closed * both) / (1 + (closed + opened - 2) * both)
            rates[moved.state] = (command - y[moved.state]) / moved.lag
        return rates

    def _set(self, changes):
        """Returns the earlier values."""
        earlier = {}
        for name, value in changes.items():
            item, key = name.split(".")
            if name in self.inputs:
                earlier[name], self.inputs[name].setting = self.inputs[name].setting, value
            else:
                earlier[name], self.specs[item][key] = self.specs[item][key], value
        return earlier

    def run(self, steps, times, tolerance=1e-10, method="LSODA"):
        """The outlets and the inputs at the `times`. A dead time needs a sensor lag."""
        y, steps, undo, found = self.rest, dict(steps), {}, []
        edges = {0.0, *steps, times[-1], *(np.arange(0, times[-1], self.dead_time) if self.dead_time else ())}
        pieces = [(0.0, lambda _: self.rest)]

        def past(time):
            return next((piece for end, piece in pieces if time <= end), pieces[-1][1])(time)

        for start, end in itertools.pairwise(sorted(edges)):
            undo = self._set(steps.get(start, {})) | undo
            wanted = times[(times <= end) & ((times > start) | (start == 0))]
            solved = solve_ivp(
                self.rates,
                (start, end),
                y,
                method,
                np.union1d(wanted, [end]),
                dense_output=bool(self.dead_time),
                args=(past if self.dead_time else None,),
                rtol=tolerance,
                atol=tolerance * self.scales,
            )
            assert solved.success, solved.message
            y, pieces = solved.y[:, -1], [*pieces[-4:], (end, solved.sol)]
            found += [self._row(row) for row in solved.y.T[: len(wanted)].tolist()]
        self._set(undo)
        names = [*(f"{name}.outlet" for name, _, _ in self.streams), *self.inputs]
        return dict(zip(names, np.array(found).T, strict=True))

    def _row(self, y):
        return [*self.outlets(y).values(), *(min(y[i.state], i.limits[1]) for i in self.inputs.values())]


def plant_of(response, **keywords):
    """The plain twin of what henkit ran: the same starting settings, structure and PI settings."""
    net = response.network
    inputs = [name for name in response if name.endswith(("bypass", "duty", "load"))]
    content = net.replace({name: float(response[name][0]) for name in inputs}).to_dict()
    return Plant(
        content, inputs, response.structure.loops if response.structure else (), response.tuning, **keywords
    )
