"""henkit's iteration on curves, in numba, for shell-and-tube trains such as plant_refinery.

It works on blocks of scenarios, starts from the nominal solution, takes the same Newton steps to the same
tolerance, and solves each by a sparse elimination that was ordered beforehand. Its exponential and logarithm
are series that numba can vectorise. Each cp has two points, each exchanger one or two shells, and each stream
may end in a unit that holds its target.
"""

import numba
import numpy as np

Array = np.ndarray
_OPTIONS = {"fastmath": True, "error_model": "numpy"}
WIDTH = 64
TOLERANCE = 1.5e-5  # kJ/kg: that of henkit's estimates


@numba.njit(inline="always", **_OPTIONS)
def _gone(x: float) -> float:
    """1 - exp(-x), doubled up from a series in x / 64."""
    x = min(x, 32.0) / 64
    e = 1 / 720 - x * (1 / 5040 - x * (1 / 40320 - x * (1 / 362880)))
    e = x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x * (1 / 120 - x * e)))))
    for _ in range(6):
        e *= 2 - e
    return e


@numba.njit(inline="always", **_OPTIONS)
def _inverse_power(x: float, exponent: float) -> float:
    """For x from 0.1 to 10."""
    x = np.sqrt(np.sqrt(x))
    t = (x - 1) / (x + 1)
    q = t * t
    series = 1 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * (1 / 11 + q * (1 / 13 + q / 15))))))
    return 1 - _gone(8 * t * series * exponent)


@numba.njit(inline="always", **_OPTIONS)
def _state(h: float, t0: float, c0: float, slope: float, span: float) -> tuple[float, float]:
    """The temperature and cp at an enthalpy above the first point."""
    inside = min(max(h, 0.0), span)
    cp = np.sqrt(c0 * c0 + 2 * slope * inside)
    return t0 + (2 * inside * cp + (h - inside) * (c0 + cp)) / (cp * (c0 + cp)), cp


@numba.njit(inline="always", **_OPTIONS)
def _enthalpy(t: float, t0: float, c0: float, slope: float, width: float) -> tuple[float, float]:
    inside = min(max(t - t0, 0.0), width)
    cp = c0 + slope * inside
    return inside * (c0 + cp) / 2 + (t - t0 - inside) * cp, cp


@numba.njit(**_OPTIONS)
def _weigh_exchanger(
    unit: Array, numbers: Array, curves: Array, ua: Array, over: Array, h: Array, a: Array, shells: int
) -> None:
    hot, cold, hot_in, cold_in, hot_out, cold_out = unit[:6]
    ht, hc, hs, hh = curves[hot, :4]
    ct, cc, cs, ch = curves[cold, :4]
    over_hot, over_cold, hot_factor, cold_factor = over[hot], over[cold], numbers[0], numbers[1]
    x_hot, x_cold, y_hot, y_cold = h[hot_in], h[cold_in], h[hot_out], h[cold_out]
    w0, w1, w2, w3, w4, w5 = a[unit[6]], a[unit[7]], a[unit[8]], a[unit[9]], a[unit[10]], a[unit[11]]
    coupling, second = 1 / shells**2 - 1, shells - 1.0
    for s in range(WIDTH):
        rh, rc = over_hot[s] * hot_factor, over_cold[s] * cold_factor
        t1, c1 = _state(x_hot[s], ht, hc, hs, hh)
        t2, c2 = _state(y_hot[s], ht, hc, hs, hh)
        t3, c3 = _state(x_cold[s], ct, cc, cs, ch)
        t4, c4 = _state(y_cold[s], ct, cc, cs, ch)
        drop, gain = x_hot[s] - y_hot[s], y_cold[s] - x_cold[s]
        sh = (t1 - t2) / drop if abs(drop) > 1e-5 else 1 / c1
        sc = (t4 - t3) / gain if abs(gain) > 1e-5 else 1 / c3
        p, q = sh * rh, sc * rc
        root = np.sqrt(p * p + q * q)
        gone = _gone(ua[s] / shells * root)
        k = 2 * gone / ((p + q) * gone + root * (2 - gone))
        k = k + second * (k * (2 - k * (p + q)) / (1 - k * k * p * q) - k)
        force, fall, rise = t1 - t3, k * p, k * q
        ends = 1 / (2 - fall - rise)
        lead_hot, lead_cold = (fall + coupling * rise) * ends, (rise + coupling * fall) * ends
        steep = 1 / 3 + (lead_hot * fall + lead_cold * rise) * ends / 6
        gh = force * fall * (0.5 + lead_hot * steep) * hs * sh / 2
        gc = force * rise * (0.5 + lead_cold * steep) * cs * sc / 2
        bh, bc = gh / c2, gc / c4
        damped = k / (1 + k * (bh * rh - bc * rc))
        by_hot, by_cold = damped * ((1 + gh) / c1 + bh), damped * ((1 - gc) / c3 - bc)
        duty = k * force + damped * (bh * (drop - k * force * rh) - bc * (gain - k * force * rc))
        fixed = duty - by_hot * x_hot[s] + by_cold * x_cold[s]
        w0[s], w1[s], w2[s] = 1 - by_hot * rh, by_cold * rh, -fixed * rh
        w3[s], w4[s], w5[s] = 1 - by_cold * rc, by_hot * rc, fixed * rc


@numba.njit(**_OPTIONS)
def _eliminate(steps: Array, a: Array, new: Array) -> None:
    """Each step is (kind, target, x, y)."""
    for kind, target, first, second in steps:
        to = new[target] if kind >= 3 else a[target]
        x, y = a[first], new[second] if kind == 4 else a[second]
        if kind == 0:
            for s in range(WIDTH):
                to[s] = 1 / (1 - x[s])
        elif kind == 1:
            for s in range(WIDTH):
                to[s] = x[s] * y[s]
        elif kind == 3:
            for s in range(WIDTH):
                to[s] = x[s]
        else:
            for s in range(WIDTH):
                to[s] += x[s] * y[s]


@numba.njit(**_OPTIONS)
def _sweep(
    supply: Array,
    flow: Array,
    curves: Array,
    streams: Array,
    ends: Array,
    units: Array,
    numbers: Array,
    steps: Array,
    constants: Array,
    start: Array,
) -> tuple[Array, Array]:
    count = supply.shape[1]
    out = np.empty((len(streams) + 1, count))
    a, h = np.empty((len(constants), WIDTH)), np.empty((len(start), WIDTH))
    new, ua = np.empty_like(h), np.empty((len(units), WIDTH))
    over, power = np.empty((len(streams), WIDTH)), np.empty((len(streams), WIDTH))
    for slot in range(len(constants)):
        a[slot] = constants[slot]
    for first in range(0, count, WIDTH):
        for node in range(len(start)):
            h[node] = start[node]
        for i, (column, source, _, _, offset) in enumerate(streams):
            t0, c0, slope, _, width = curves[i]
            own, given, exponent, usual = flow[column, first:], supply[column, first:], ends[i, 4], ends[i, 5]
            for s in range(WIDTH):
                over[i, s] = 1 / own[s]
                power[i, s] = _inverse_power(own[s] / usual, exponent)
            for s in range(WIDTH if source < 0 else 0):
                a[offset, s] = _enthalpy(given[s], t0, c0, slope, width)[0]
        for e in range(len(units)):
            hot, cold, (rest, by_hot, by_cold) = power[units[e, 0]], power[units[e, 1]], numbers[e, 2:]
            for s in range(WIDTH):
                ua[e, s] = 1 / (rest + by_hot * hot[s] + by_cold * cold[s])
        for _ in range(40):
            for e in range(len(units)):
                _weigh_exchanger(units[e], numbers[e], curves, ua[e], over, h, a, units[e, 12])
            for i, (_, source, _, weight, offset) in enumerate(streams):
                t0, c0, slope, span, width = curves[i]
                for s in range(WIDTH if source >= 0 else 0):
                    t, before = _state(h[source, s], t0, c0, slope, span)
                    entering, after = _enthalpy(t + ends[i, 3], t0, c0, slope, width)
                    a[weight, s], a[offset, s] = after / before, entering - after / before * h[source, s]
            _eliminate(steps, a, new)
            moved, flat, flat_new = 0, h.ravel(), new.ravel()
            for at in range(len(flat)):
                moved += abs(flat_new[at] - flat[at]) > TOLERANCE
            h, new = new, h
            if moved == 0:
                break
        cost = out[-1, first : first + WIDTH]
        cost[:] = 0
        for i in range(len(streams)):
            t0, c0, slope, span, _ = curves[i]
            last, (sign, target, price) = h[streams[i, 2]], ends[i, :3]
            outlet = out[i, first : first + WIDTH]
            for s in range(WIDTH):
                change = max(sign * (target - last[s]), 0.0)
                cost[s] += price * change / over[i, s]
                outlet[s] = _state(last[s] + sign * change, t0, c0, slope, span)[0]
    return out, h[:, 0].copy()


class CurvedTrain:
    """From a saved network. Its sweeps take a multiple of WIDTH scenarios."""

    def __init__(self, net: dict) -> None:
        self._net, self._streams = net, net["hot"] | net["cold"]
        self.supplied = [name for name, own in self._streams.items() if "after" not in own]
        self._constants: list[float] = []
        self._rows: list[dict[int, int]] = []  # the slot of each source's weight; -1 for the offset
        self._passes: dict[tuple[str, str], tuple[int, float, int, int]] = {}
        self._ends = {
            name: self._walk(name, own["path"], self._node(), 1.0) for name, own in self._streams.items()
        }
        self._exponents = dict.fromkeys(range(len(self._streams)), 0.0)
        units, numbers = zip(*map(self._exchanger, net["exchangers"]), strict=True)
        curves, streams, ends = zip(*map(self._stream, self._streams), strict=True)
        steps = self._order()
        self._arrays = [
            np.array(table) for table in (curves, streams, ends, units, numbers, steps, self._constants)
        ]
        self._start = np.full(len(self._rows), 300.0)
        nominal = (
            [[self._streams[name][key]] * WIDTH for name in self.supplied] for key in ("supply", "flow")
        )
        _, self._start = _sweep(*map(np.array, nominal), *self._arrays, self._start)

    def sweep(self, supply: Array, flow: Array) -> Array:
        """The outlets, and then the cost."""
        return _sweep(supply, flow, *self._arrays, self._start)[0]

    def _slot(self, value: float = 0.0) -> int:
        self._constants.append(value)
        return len(self._constants) - 1

    def _node(self, weights: dict[int, float] | None = None) -> int:
        self._rows.append(
            {source: self._slot(weight) for source, weight in ({-1: 0.0} | (weights or {})).items()}
        )
        return len(self._rows) - 1

    def _walk(self, stream: str, path: list[str], node: int, share: float) -> tuple[int, int]:
        first, side = node, "hot" if stream in self._net["hot"] else "cold"
        for name in path:
            if split := self._net["splits"].get(name):
                part = 1 / len(split["branches"])
                node = self._node(
                    {self._walk(stream, b, node, share * part)[1]: part for b in split["branches"]}
                )
            elif name in self._net["exchangers"]:
                self._passes[name, side] = list(self._streams).index(stream), share, node, len(self._rows)
                node = self._node()
        return first, node

    def _source(self, name: str) -> str:
        return self._streams[name].get("after", name)

    def _exchanger(self, name: str) -> tuple[list[int], list[float]]:
        spec, hot, cold = self._net["exchangers"][name], self._passes[name, "hot"], self._passes[name, "cold"]
        clean, slots, films = spec["u"] * spec["area"], [], []
        rest = 1 / clean + spec.get("fouling", 0) / spec["area"]
        for own, other, film in ((hot, cold, spec["hot_film"]), (cold, hot, spec["cold_film"])):
            row = self._rows[own[3]]
            row |= {own[2]: self._slot(), other[2]: self._slot()}
            slots += [row[own[2]], row[other[2]], row[-1]]
            self._exponents[own[0]] = film.get("exponent", 0.8)
            films.append(film["share"] / clean)
            rest -= films[-1]
        unit = [hot[0], cold[0], hot[2], cold[2], hot[3], cold[3], *slots, spec.get("shells", 1)]
        return unit, [1 / hot[1], 1 / cold[1], rest, *films]

    def _stream(self, name: str) -> tuple[list[float], list[int], list[float]]:
        own, source = self._streams[name], self._streams[self._source(name)]
        (t0, c0), (t1, c1) = source["cp"]
        slope, (first, last) = (c1 - c0) / (t1 - t0), self._ends[name]
        before = self._ends[own["after"]][1] if "after" in own else -1
        if before >= 0:
            self._rows[first][before] = self._slot()
        unit = (self._net["coolers"] | self._net["heaters"]).get(own["path"][-1])
        sign = 0.0 if unit is None else -1.0 if name in self._net["hot"] else 1.0
        target = _enthalpy(np.max(own["target"]), t0, c0, slope, t1 - t0)[0]
        price = unit.get("price") or self._net["utilities"][unit["utility"]]["price"] if unit else 0.0
        exponent = self._exponents[list(self._streams).index(name)]
        return (
            [t0, c0, slope, (t1 - t0) * (c0 + c1) / 2, t1 - t0],
            [
                self.supplied.index(self._source(name)),
                before,
                last,
                self._rows[first][before],
                self._rows[first][-1],
            ],
            [sign, target, price, own.get("change", 0.0), exponent, source["flow"]],
        )

    def _order(self) -> list[tuple[int, int, int, int]]:
        """Markowitz's rule. No step overwrites a weight that is set only once."""
        rows, steps, done = dict(enumerate(dict(row) for row in self._rows)), [], []
        given = len(self._constants)

        def product(x: int, y: int) -> int:
            steps.append((1, self._slot(), x, y))
            return steps[-1][1]

        one = self._slot(1.0)
        while rows:
            node = min(rows, key=lambda n: (len(rows[n]) - 1) * sum(n in row for row in rows.values()))
            row = rows.pop(node)
            if node in row:
                pivot = self._slot()
                steps.append((0, pivot, row.pop(node), 0))
                row = {source: product(slot, pivot) for source, slot in row.items()}
            for user in rows.values():
                factor = user.pop(node, None)
                for source, slot in row.items() if factor is not None else ():
                    if source not in user:
                        user[source] = product(factor, slot)
                        continue
                    if user[source] < given:
                        user[source] = product(user[source], one)
                    steps.append((2, user[source], factor, slot))
            done.append((node, row))
        for node, row in reversed(done):
            steps.append((3, node, row.pop(-1), 0))
            steps += [(4, node, slot, source) for source, slot in row.items()]
        return steps
