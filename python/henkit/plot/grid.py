"""The grid diagram."""

import math
from collections.abc import Sequence
from itertools import accumulate

from matplotlib.figure import Figure

from henkit.common.text import listing
from henkit.control.structure import ControlStructure, Loop
from henkit.errors import Infeasible
from henkit.model.network import Network, flow_of, network_of, utility_units, words_of
from henkit.operation.operate import Operation, operate
from henkit.plot import summary
from henkit.plot.layout import Grid, Stop, grid_of, pack
from henkit.plot.sheet import Sheet
from henkit.plot.signals import TRACK, Signals
from henkit.plot.style import COLD, GREY, HOT, INK, TYPE_SIZE, fitted, percent, short, width_of
from henkit.steady.rating import Rating, simulate, state_of

MOST_PARTS, MOST_LANES = 150, 100

_RADIUS, _BYPASS, _LINE, _SMALL, _NAME_WIDTH = 7.0, 14.0, 11.0, 8.0, 110.0
_COLORS = (HOT, COLD)


def of_network(network: Network) -> Figure:
    return of_rating(simulate(network))


def of_rating(rating: Rating) -> Figure:
    return _picture(rating, "optimal operation" if isinstance(rating, Operation) else "as rated")


def of_structure(structure: ControlStructure) -> Figure:
    network = network_of(structure.regions)
    try:
        best = operate(network, reversal=structure.regions.reversal)
        rating, state = Rating(network, state_of(best)), "at the optimum"
    except Infeasible:
        rating, state = simulate(network), "as rated"
    if not structure.loops:
        return _picture(rating, state, notes=["No loops: no outlet to hold."])
    law = "An explicit switching law" if structure.kind == "explicit" else "Optimisation on line"
    notes = [
        f"{law} sets the inputs, and the loops trim them. Each is drawn to its main input."
        if structure.follows_law
        else "Solid signal: the primary input. Dashed: an input that takes over at a limit."
    ]
    notes += [
        f"{s.input} takes the {s.kind} of the signals for {listing(s.outputs)}." for s in structure.selectors
    ]
    return _picture(rating, f"control loops, {state}", structure.loops, notes)


def _picture(rating: Rating, state: str, loops: Sequence[Loop] = (), notes: Sequence[str] = ()) -> Figure:
    net = network_of(rating)
    title = f"{net.name}: {state}" if net.name else state.capitalize()
    parts = len(net.exchangers) + len(utility_units(net)) + len(net.splits)
    if parts > MOST_PARTS or len(net.streams) > MOST_LANES or (grid := grid_of(net)).lanes > MOST_LANES + 1:
        return summary.of_rating(rating, title, len(loops))
    return _Diagram(rating, grid, loops).drawn(title, notes)


def _name(name: str) -> str:
    return fitted(name, _NAME_WIDTH, bold=True)


class _Diagram:
    def __init__(self, rating: Rating, grid: Grid, loops: Sequence[Loop]) -> None:
        self.rating, self.grid, self.net = rating, grid, network_of(rating)
        self.words = words_of(self.net)
        self._utility_sides = dict.fromkeys(self.net.coolers, 0) | dict.fromkeys(self.net.heaters, 1)
        self.signals = Signals(grid, loops, self.words.sides)
        units = (*self.net.exchangers, *utility_units(self.net))
        self.largest_duty = max((abs(rating[f"{name}.{self.words.duty}"]) for name in units), default=0.0)
        self.largest_supply = max((abs(own.supply or 0.0) for own in self.net.streams.values()), default=0.0)
        self.length = self._packed()
        self.jogs = [name for name, (hot, cold) in grid.exchangers.items() if hot.x != cold.x]
        self.y, self.clear, self.height = self._stacked()

    def _duty(self, unit: str) -> str:
        duty = self.rating[f"{unit}.{self.words.duty}"]
        return short(duty if abs(duty) > 1e-9 * self.largest_duty else 0.0)

    def _level(self, name: str) -> str:
        level = self.rating[name]
        return short(level if abs(level) > 1e-12 * self.largest_supply else 0.0)

    def _end(self, unit: str, side: int, end: str) -> str:
        """A cooler has `hot_in` and a heater `cold_in`, on whichever stream it stands."""
        side = self._utility_sides.get(unit, side)
        return self._level(f"{unit}.{self.words.sides[side]}_{end}")

    def _inlet(self, path: Sequence[str], side: int) -> str:
        """The temperature at the start of a path, as its first unit has it."""
        for name in path:
            if name not in self.net.splits:
                return self._end(name, side, "in")
            if found := next(
                filter(None, (self._inlet(b, side) for b in self.net.splits[name].branches)), ""
            ):
                return found
        return ""

    def _after(self, stop: Stop) -> list[str]:
        """What is written downstream of a stop, on each of its lanes."""
        if stop.kind == "fork":
            shares = [percent(self.rating[f"{stop.name}.fraction{b + 1}"]) for b in range(len(stop.lanes))]
            return [f"{_name(stop.name)}: {shares[0]}", *shares[1:]]
        if stop.kind == "mix":
            return [self._inlet(stop.downstream, stop.side)]
        if stop.outermost and not stop.downstream:
            return []  # the outlet has it
        return [self._end(stop.name, stop.side, "out")]

    def _bypass(self, stop: Stop) -> tuple[bool, str] | None:
        """Whether it has a valve, and its fraction unless it is closed."""
        if stop.kind != "end":
            return None
        side = self.words.sides[stop.side]
        valve = self.net.exchangers[stop.name].bypass in (side, "both")
        fraction = self.rating[f"{stop.name}.{side}_bypass"]
        return (valve, percent(fraction) if fraction > 1e-5 else "") if valve or fraction else None

    def _half_width(self, stop: Stop) -> float:
        return 1.0 if stop.kind in ("fork", "mix") else _BYPASS if self._bypass(stop) else _RADIUS

    def _room(self, stop: Stop) -> dict[int, tuple[float, float]]:
        gap, half = self.grid.gap, self._half_width(stop)
        touched = [*stop.lanes, gap] if stop.kind == "end" else stop.lanes
        room = {lane: [3.0, 3.0] for lane in range(min(touched), max(touched) + 1)}
        room[stop.lane] = [half + 4, half + 4]
        for lane, text in zip(stop.lanes, self._after(stop), strict=False):
            room[lane][not stop.side] = half + 7 + width_of(text, _SMALL)
        if bypass := self._bypass(stop):
            room[stop.lane][1] = max(room[stop.lane][1], 11 + width_of(bypass[1], _SMALL))
        if stop.kind in ("end", "utility"):
            caption = 4 + max(width_of(_name(stop.name), bold=True), width_of(self._duty(stop.name))) / 2
            lane = gap if stop.kind == "end" else stop.lane
            room[lane] = [max(caption, need) for need in room[lane]]
        return {lane: (left, right) for lane, (left, right) in room.items()}

    def _ends(self, stream: str) -> tuple[str, str, str]:
        """The supply, the outlet, and the target unless it is met exactly."""
        target, outlet = self.net.streams[stream].target, self._level(f"{stream}.outlet")
        wanted = "" if target is None else short(target) if isinstance(target, float) else _band(*target)
        return (
            self._level(f"{stream}.supply"),
            outlet,
            f"target {wanted}" if wanted not in ("", outlet) else "",
        )

    def _packed(self) -> float:
        left, right = [0.0] * self.grid.lanes, [0.0] * self.grid.lanes
        for stream, lane in self.grid.streams.items():
            supply, outlet, target = self._ends(stream)
            widths = width_of(supply) + 8, max(width_of(outlet), width_of(target, _SMALL)) + 8
            left[lane], right[lane] = widths if lane < self.grid.gap else widths[::-1]
        edges = pack(self.grid, self._room, left)
        return max(1.0, *(edge + more for edge, more in zip(edges, right, strict=True)))

    def _stacked(self) -> tuple[list[float], list[float], float]:
        """The y of each lane, how far its parts stand out away from the gap, and the height of it all."""
        grid = self.grid
        clear, inner = [15.0] * grid.lanes, [14.0] * grid.lanes
        for stop in grid.stops:
            if bypass := self._bypass(stop):
                clear[stop.lane] = max(clear[stop.lane], _BYPASS + (12 if bypass[1] else 6))
            if stop.kind == "utility":
                inner[stop.lane] = _RADIUS + 2 * _LINE + 6
        outer = [c + TRACK * len(self.signals.tracks.get(lane, ())) + 3 for lane, c in enumerate(clear)]
        above, below = outer[: grid.gap] + inner[grid.gap :], inner[: grid.gap] + outer[grid.gap :]
        above[grid.gap], below[grid.gap] = _LINE + 4, _LINE + 4 + TRACK * len(self.jogs)
        bottoms = list(accumulate(a + b for a, b in zip(above, below, strict=True)))
        return [bottom - b for bottom, b in zip(bottoms, below, strict=True)], clear, bottoms[-1]

    def _stretch(self, length: float) -> None:
        for stop in self.grid.stops:
            stop.x = stop.at * length / self.length
        self.length = length

    def drawn(self, title: str, notes: Sequence[str]) -> Figure:
        heat = self.words.medium == "heat"
        captions = {
            name: (_name(name), f"{self.words.flow} {short(flow_of(self.net, name))}")
            for name in self.net.streams
        }
        names = max(
            (max(width_of(a, bold=True), width_of(b, _SMALL)) for a, b in captions.values()), default=0
        )
        left = -self.signals.margin(1) - names - 10
        key = "Temperatures on the streams, duties" if heat else "Compositions on the streams, loads"
        closed = any(self._bypass(stop) == (True, "") for stop in self.grid.stops)
        cost = f" Cost {short(self.rating['cost'])}." * bool(utility_units(self.net))
        valves = " A black valve is closed." * closed
        lines = [f"{key} under the names.{valves}{cost}", *notes]
        texts = max(width_of(title[:200], TYPE_SIZE + 2, True), *(width_of(line, _SMALL) for line in lines))
        width = max(self.length + self.signals.margin(0) - left, min(texts, 520.0), 360.0)
        self._stretch(width + left - self.signals.margin(0))
        sheet = Sheet(left - 10, -30, left + width + 10, self.height + _LINE * len(lines) + 14)
        sheet.text(
            left, -14, fitted(title, width + 1, TYPE_SIZE + 2, True), "left", size=TYPE_SIZE + 2, bold=True
        )
        for row, line in enumerate(lines):
            sheet.text(
                left, self.height + 10 + _LINE * row, fitted(line, width + 1, _SMALL), "left", GREY, _SMALL
            )
        for stream, lane in self.grid.streams.items():
            sheet.text(
                left, self.y[lane] - 5, captions[stream][0], "left", _COLORS[lane > self.grid.gap], bold=True
            )
            sheet.text(left, self.y[lane] + 6, captions[stream][1], "left", GREY, _SMALL)
            self._stream(sheet, stream, lane)
        for first, last in self.grid.splits.values():
            self._split(sheet, first, last)
        for name, (hot, cold) in self.grid.exchangers.items():
            self._match(sheet, name, hot, cold)
        for stop in self.grid.stops:
            self._stop(sheet, stop)
        reach = {stop: _BYPASS + 2 if self._bypass(stop) else _RADIUS + 1 for stop in self.grid.stops}
        self.signals.draw(sheet, self.length, self.y, self.clear, reach, "TC" if heat else "AC")
        return sheet.figure

    def _stream(self, sheet: Sheet, stream: str, lane: int) -> None:
        side, y = lane > self.grid.gap, self.y[lane]
        ends = ((0.0, "left"), (self.length, "right"))
        (start, from_start), (end, from_end) = ends[::-1] if side else ends
        supply, outlet, target = self._ends(stream)
        way = -1 if side else 1
        sheet.line([(start, y), (end - 4 * way, y)], _COLORS[side], 1.6)
        sheet.arrowhead(end, y, 7 * way, 0, _COLORS[side])
        sheet.text(start, y - 9, supply, from_start, _COLORS[side])
        sheet.text(end, y - 9, outlet, from_end, _COLORS[side])
        sheet.text(end, y + 9, target, from_end, GREY, _SMALL)

    def _split(self, sheet: Sheet, first: Stop, last: Stop) -> None:
        for lane in first.lanes[1:]:
            top, y = self.y[first.lane], self.y[lane]
            sheet.line(
                [(first.at, top), (first.at, y), (last.at, y), (last.at, top)], _COLORS[first.side], 1.6
            )

    def _caption(self, sheet: Sheet, unit: str, x: float, y: float) -> None:
        sheet.text(x, y - _LINE / 2, _name(unit), bold=True)
        sheet.text(x, y + _LINE / 2, self._duty(unit))

    def _match(self, sheet: Sheet, name: str, hot: Stop, cold: Stop) -> None:
        middle = self.y[self.grid.gap]
        below = [(hot.at, middle + _LINE + 1)]
        if name in self.jogs:
            jog = middle + _LINE + TRACK * (self.jogs.index(name) + 1)
            below += [(hot.at, jog), (cold.at, jog)]
        sheet.line([(hot.at, self.y[hot.lane]), (hot.at, middle - _LINE - 1)], INK)
        sheet.line([*below, (cold.at, self.y[cold.lane])], INK)
        self._caption(sheet, name, hot.at, middle)

    def _stop(self, sheet: Sheet, stop: Stop) -> None:
        x, y, color, out = stop.at, self.y[stop.lane], _COLORS[stop.side], 1 if stop.side else -1
        for lane, text in zip(stop.lanes, self._after(stop), strict=False):
            beside, shade = x - out * (self._half_width(stop) + 3), GREY if stop.kind == "fork" else color
            sheet.text(beside, self.y[lane] - 7, text, "right" if stop.side else "left", shade, _SMALL)
        if stop.kind == "end":
            sheet.circle(x, y, _RADIUS, INK)
        elif stop.kind == "utility":
            letter = "H" if stop.name in self.net.heaters else "C" if stop.name in self.net.coolers else "R"
            fill = {"H": HOT, "C": COLD, "R": GREY}[letter]
            sheet.circle(x, y, _RADIUS, fill, fill)
            sheet.text(x, y, letter, color="white", size=_SMALL, bold=True)
            self._caption(sheet, stop.name, x, y - out * (_RADIUS + _LINE + 2 + 4 * stop.side))
        else:
            sheet.circle(x, y, 1.8, color, color)
        if bypass := self._bypass(stop):
            (valve, fraction), far = bypass, y + out * _BYPASS
            sheet.line(
                [(x - _BYPASS, y), (x - _BYPASS, far), (x + _BYPASS, far), (x + _BYPASS, y)], color, 0.8
            )
            if valve:
                bow = [(x - 5, far - 3), (x + 5, far + 3), (x + 5, far - 3), (x - 5, far + 3)]
                sheet.shape(bow, INK, "white" if fraction else INK)
            sheet.text(x + 7, far + out * 7, fraction, "left", GREY, _SMALL)


def _band(low: float, high: float) -> str:
    if math.isinf(low) != math.isinf(high):
        return f"≤ {short(high)}" if math.isinf(low) else f"≥ {short(low)}"
    return f"{short(low)} to {short(high)}"
