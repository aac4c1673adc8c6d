"""The grid diagram."""

import math
from collections.abc import Iterable, Sequence
from itertools import accumulate

from matplotlib.figure import Figure

from henkit.common.text import listing
from henkit.control.structure import ControlStructure, Loop
from henkit.errors import Infeasible
from henkit.model.network import Network, model_of, network_of, utility_units, words_of
from henkit.model.units import heading, unit_of_key
from henkit.operation.operate import Operation, operate
from henkit.plot import profiles, summary
from henkit.plot.layout import Grid, Stop, grid_of, pack
from henkit.plot.links import Links
from henkit.plot.sheet import WINDOW, Sheet
from henkit.plot.signals import TRACK, Signals
from henkit.plot.style import COLD, GREY, HOT, INK, TYPE_SIZE, amount, fitted, percent, short, width_of
from henkit.steady.rating import Rating, simulate, state_of

MOST_PARTS, MOST_LANES = 150, 100

_RADIUS, _BYPASS, _LINE, _SMALL, _NAME_WIDTH = 7.0, 14.0, 11.0, 8.0, 110.0
_COLORS = (HOT, COLD)
_BORDER = 10.0
_HINTED = 1.04
"""By which a line of text may grow when its letters are fitted to pixels."""
_ON, _INNER, _OUTER = _ROWS = range(3)
"""The rows of a lane: that of its line, and those towards the gap and away from it."""


def of_network(network: Network, exchangers: Iterable[str] | str | None = None) -> Figure:
    return of_rating(simulate(network), exchangers)


def of_rating(rating: Rating, exchangers: Iterable[str] | str | None = None) -> Figure:
    state = "as rated"
    if isinstance(rating, Operation):
        state = "a local optimum" if model_of(network_of(rating)).has_curves() else "optimal operation"
    if exchangers is not None:
        return profiles.of_exchangers(rating, exchangers, _title(rating, state))
    return _picture(rating, state)


def of_structure(structure: ControlStructure) -> Figure:
    network = network_of(structure.regions)
    try:
        best = operate(network, reversal=structure.regions.reversal)
        rating, state = Rating(network, state_of(best)), "at the optimum"
        if model_of(network).has_curves():
            state = "at a local optimum"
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


def _title(rating: Rating, state: str) -> str:
    name = network_of(rating).name
    return f"{name}: {state}" if name else state.capitalize()


def _picture(rating: Rating, state: str, loops: Sequence[Loop] = (), notes: Sequence[str] = ()) -> Figure:
    net = network_of(rating)
    title = _title(rating, state)
    parts = len(net.exchangers) + len(utility_units(net)) + len(net.splits)
    if parts > MOST_PARTS or len(net.streams) > MOST_LANES or (grid := grid_of(net)).lanes > MOST_LANES + 1:
        return summary.of_rating(rating, title, len(loops))
    return _Diagram(rating, grid, loops).drawn(title, notes)


def _name(name: str) -> str:
    return fitted(name, _NAME_WIDTH, bold=True)


class _Diagram:
    """If it is too wide for the window it is `tight`: the temperature after an exchanger then stands beside
    the line to the other stream, where it takes no room from the next exchanger."""

    def __init__(self, rating: Rating, grid: Grid, loops: Sequence[Loop]) -> None:
        self.rating, self.grid, self.net = rating, grid, network_of(rating)
        self.words = words_of(self.net)
        self._utility_sides = dict.fromkeys(self.net.coolers, 0) | dict.fromkeys(self.net.heaters, 1)
        self.signals = Signals(grid, loops, self.words.sides)
        units = (*self.net.exchangers, *utility_units(self.net))
        self.largest_duty = max((abs(rating[f"{name}.{self.words.duty}"]) for name in units), default=0.0)
        self.largest_supply = max((abs(rating[f"{name}.supply"]) for name in self.net.streams), default=0.0)
        self.links = Links(self.net, grid)
        if self.links:  # The hottest first, so that a train reads from right to left across its links.
            hottest = sorted(grid.exchangers, key=lambda name: -rating[f"{name}.cold_out"])
            grid.exchangers = {name: grid.exchangers[name] for name in hottest}
        self.flows = {name: self._flow(name) for name in self.net.streams}
        self.areas = {
            name: short(rating[f"{name}.area"])
            for name, unit in self.net.exchangers.items()
            if getattr(unit, "u", None) is not None
        }
        self.half_caption = _LINE * (1.5 if self.areas else 1)
        names = max(
            (max(width_of(_name(a), bold=True), width_of(b, _SMALL)) for a, b in self.flows.items()),
            default=0,
        )
        self.left = self.signals.margin(1) + self.links.margin(1) + names + 10
        self.right = self.signals.margin(0) + self.links.margin(0)
        self.tight = False
        self.length = self._packed()
        if self.length > (room := WINDOW - 2 * _BORDER - self.left - self.right):
            self.tight = True
            self.length = self._packed()
            self._stretch(max(self.length, room))
        self.jogs = [name for name, (hot, cold) in grid.exchangers.items() if hot.x != cold.x]
        self._stack()

    def _flow(self, stream: str) -> str:
        key = "flow" if f"{stream}.flow" in self.rating else "mcp"
        flow, unit = self.rating[f"{stream}.{key}"], unit_of_key(self.net, key)
        return amount(flow, unit) if unit and math.isfinite(flow) else f"{key} {short(flow)}"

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

    def _after(self, stop: Stop) -> list[str]:
        """What is written downstream of a stop, on each of its lanes."""
        if stop.kind == "fork":
            shares = [percent(self.rating[f"{stop.name}.fraction{b + 1}"]) for b in range(len(stop.lanes))]
            return [f"{_name(stop.name)}: {shares[0]}", *shares[1:]]
        if stop.kind == "mix":
            return [self._level(f"{stop.name}.mixed") if stop.downstream else ""]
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

    def _tucked(self, stop: Stop) -> bool:
        return self.tight and stop.kind == "end"

    def _room(self, stop: Stop) -> dict[int, tuple[float, float]]:
        gap, half = self.grid.gap, self._half_width(stop)
        touched = [*stop.lanes, gap] if stop.kind == "end" else stop.lanes
        room = {(lane, row): [3.0, 3.0] for lane in range(min(touched), max(touched) + 1) for row in _ROWS}
        beside = half + (2 if self.tight else 4)
        room[stop.lane, _ON] = [beside, beside]
        for lane, text in zip(stop.lanes, self._after(stop), strict=False):
            row, start = (_INNER, 3) if self._tucked(stop) else (_ON, beside + 3)
            room[lane, row][not stop.side] = start + width_of(text, _SMALL)
        if bypass := self._bypass(stop):
            room[stop.lane, _OUTER] = [6, 8 + width_of(bypass[1], _SMALL)]
        if stop.kind in ("end", "utility"):
            widths = (
                width_of(_name(stop.name), bold=True),
                width_of(self._duty(stop.name)),
                width_of(self.areas.get(stop.name, ""), _SMALL),
            )
            caption = (3 if self.tight else 4) + max(widths) / 2
            room[gap if stop.kind == "end" else stop.lane, _INNER] = [caption, caption]
        return {len(_ROWS) * lane + row: (left, right) for (lane, row), (left, right) in room.items()}

    def _vapour(self, name: str) -> list[str]:
        """Only a mixture is remarked."""
        share = self.rating.get(name, 0.0)
        return [f"{percent(share)} vapour"] if 5e-4 <= share <= 1 - 5e-4 else []

    def _supply(self, stream: str) -> tuple[str, str]:
        """With what is written under it."""
        own, remarks = self.net.streams[stream], []
        if after := getattr(own, "after", None):
            remarks.append(f"after {_name(after)}")
            if step := self.rating[f"{stream}.change"]:
                remarks.append("+" * (step > 0) + amount(step, unit_of_key(self.net, "change")))
        else:
            remarks += self._vapour(f"{stream}.vapour")
        return self._level(f"{stream}.supply"), ", ".join(remarks)

    def _outlet(self, stream: str) -> tuple[str, str]:
        """With what is written under it: the target, unless that is met exactly."""
        target, outlet = self.net.streams[stream].target, self._level(f"{stream}.outlet")
        wanted = "" if target is None else short(target) if isinstance(target, float) else _band(*target)
        remarks = [f"target {wanted}"] if wanted not in ("", outlet) else []
        return outlet, ", ".join(remarks + self._vapour(f"{stream}.outlet_vapour"))

    def _packed(self) -> float:
        rows = len(_ROWS) * self.grid.lanes
        left, right = [0.0] * rows, [0.0] * rows
        for stream, lane in self.grid.streams.items():
            ends = (self._supply(stream), self._outlet(stream))
            widths = [max(width_of(level), width_of(remark, _SMALL)) + 8 for level, remark in ends]
            for row in range(len(_ROWS) * lane, len(_ROWS) * (lane + 1)):
                left[row], right[row] = widths if lane < self.grid.gap else widths[::-1]
        edges = pack(self.grid, self._room, left)
        return max(1.0, *(edge + more for edge, more in zip(edges, right, strict=True)))

    def _stack(self) -> None:
        """Sets each lane's `y` and top, how far its parts stand out away from the gap, and the height."""
        grid = self.grid
        self.clear, inner = [15.0] * grid.lanes, [14.0] * grid.lanes
        for stop in grid.stops:
            if bypass := self._bypass(stop):
                self.clear[stop.lane] = max(self.clear[stop.lane], _BYPASS + (12 if bypass[1] else 6))
            if stop.kind == "utility":
                inner[stop.lane] = _RADIUS + 2 * _LINE + 6
            elif self._tucked(stop):
                inner[stop.lane] = max(inner[stop.lane], _RADIUS + _LINE + 3)
        outer = [c + TRACK * len(self.signals.tracks.get(lane, ())) + 3 for lane, c in enumerate(self.clear)]
        above, below = outer[: grid.gap] + inner[grid.gap :], inner[: grid.gap] + outer[grid.gap :]
        above[grid.gap] = self.half_caption + 4
        below[grid.gap] = self.half_caption + 4 + TRACK * len(self.jogs)
        for lane in self.links.tracked:
            above[lane] += TRACK
        bottoms = list(accumulate(a + b for a, b in zip(above, below, strict=True)))
        self.y = [bottom - b for bottom, b in zip(bottoms, below, strict=True)]
        self.tops = [y - a + 2 for y, a in zip(self.y, above, strict=True)]
        self.height = bottoms[-1]

    def _stretch(self, length: float) -> None:
        for stop in self.grid.stops:
            stop.x = stop.at * length / self.length
        self.length = length

    def _key(self) -> str:
        levels = (
            heading(self.net, "Temperatures", "supply") if self.words.medium == "heat" else "Compositions"
        )
        duties = heading(self.net, "duties", "duty") if self.words.medium == "heat" else "loads"
        areas = f" and {heading(self.net, 'areas', 'area')}" * bool(self.areas)
        closed = any(self._bypass(stop) == (True, "") for stop in self.grid.stops)
        return (
            f"{levels} on the streams, {duties}{areas} under the names."
            + " A black valve is closed." * closed
            + f" Cost {short(self.rating['cost'])}." * bool(utility_units(self.net))
        )

    def drawn(self, title: str, notes: Sequence[str]) -> Figure:
        linked = ["A grey dashed line leads from an outlet to the stream that follows it."] * bool(self.links)
        left, lines = -self.left, [self._key(), *linked, *notes]
        texts = max(width_of(title[:200], TYPE_SIZE + 2, True), *(width_of(line, _SMALL) for line in lines))
        width = max(self.left + self.length + self.right, min(_HINTED * texts, 540.0), 360.0)
        self._stretch(width - self.left - self.right)
        sheet = Sheet(left - _BORDER, -30, left + width + _BORDER, self.height + _LINE * len(lines) + 14)
        sheet.text(
            left, -14, fitted(title, width + 1, TYPE_SIZE + 2, True), "left", size=TYPE_SIZE + 2, bold=True
        )
        for row, line in enumerate(lines):
            sheet.text(
                left, self.height + 10 + _LINE * row, fitted(line, width + 1, _SMALL), "left", GREY, _SMALL
            )
        for stream, lane in self.grid.streams.items():
            sheet.text(
                left, self.y[lane] - 5, _name(stream), "left", _COLORS[lane > self.grid.gap], bold=True
            )
            sheet.text(left, self.y[lane] + 6, self.flows[stream], "left", GREY, _SMALL)
            self._stream(sheet, stream, lane)
        for first, last in self.grid.splits.values():
            self._split(sheet, first, last)
        for name, (hot, cold) in self.grid.exchangers.items():
            self._match(sheet, name, hot, cold)
        for stop in self.grid.stops:
            self._stop(sheet, stop)
        reach = {stop: _BYPASS + 2 if self._bypass(stop) else _RADIUS + 1 for stop in self.grid.stops}
        letters = "TC" if self.words.medium == "heat" else "AC"
        taken = [self.links.margin(side) for side in (0, 1)]
        self.signals.draw(sheet, self.length, self.y, self.clear, reach, letters, taken)
        self.links.draw(sheet, self.length, self.y, self.tops)
        return sheet.figure

    def _stream(self, sheet: Sheet, stream: str, lane: int) -> None:
        side, y = lane > self.grid.gap, self.y[lane]
        ends = ((0.0, "left"), (self.length, "right"))
        (start, from_start), (end, from_end) = ends[::-1] if side else ends
        way = -1 if side else 1
        sheet.line([(start, y), (end - 4 * way, y)], _COLORS[side], 1.6)
        sheet.arrowhead(end, y, 7 * way, 0, _COLORS[side])
        for x, align, (level, remark) in (
            (start, from_start, self._supply(stream)),
            (end, from_end, self._outlet(stream)),
        ):
            sheet.text(x, y - 9, level, align, _COLORS[side])
            sheet.text(x, y + 9, remark, align, GREY, _SMALL)

    def _split(self, sheet: Sheet, first: Stop, last: Stop) -> None:
        for lane in first.lanes[1:]:
            top, y = self.y[first.lane], self.y[lane]
            sheet.line(
                [(first.at, top), (first.at, y), (last.at, y), (last.at, top)], _COLORS[first.side], 1.6
            )

    def _caption(self, sheet: Sheet, unit: str, x: float, top: float) -> None:
        sheet.text(x, top + 0.5 * _LINE, _name(unit), bold=True)
        sheet.text(x, top + 1.5 * _LINE, self._duty(unit))
        sheet.text(x, top + 2.5 * _LINE, self.areas.get(unit, ""), color=GREY, size=_SMALL)

    def _match(self, sheet: Sheet, name: str, hot: Stop, cold: Stop) -> None:
        top, bottom = (self.y[self.grid.gap] + way * self.half_caption for way in (-1, 1))
        below = [(hot.at, bottom + 1)]
        if name in self.jogs:
            jog = bottom + TRACK * (self.jogs.index(name) + 1)
            below += [(hot.at, jog), (cold.at, jog)]
        sheet.line([(hot.at, self.y[hot.lane]), (hot.at, top - 1)], INK)
        sheet.line([*below, (cold.at, self.y[cold.lane])], INK)
        self._caption(sheet, name, hot.at, top)

    def _stop(self, sheet: Sheet, stop: Stop) -> None:
        x, y, color, out = stop.at, self.y[stop.lane], _COLORS[stop.side], 1 if stop.side else -1
        for lane, text in zip(stop.lanes, self._after(stop), strict=False):
            along, down = (
                (2.5, -out * (_RADIUS + 6)) if self._tucked(stop) else (self._half_width(stop) + 3, -7)
            )
            shade = GREY if stop.kind == "fork" else color
            sheet.text(
                x - out * along, self.y[lane] + down, text, "right" if stop.side else "left", shade, _SMALL
            )
        if stop.kind == "end":
            sheet.circle(x, y, _RADIUS, INK)
        elif stop.kind == "utility":
            letter = "H" if stop.name in self.net.heaters else "C" if stop.name in self.net.coolers else "R"
            fill = {"H": HOT, "C": COLD, "R": GREY}[letter]
            sheet.circle(x, y, _RADIUS, fill, fill)
            sheet.text(x, y, letter, color="white", size=_SMALL, bold=True)
            self._caption(sheet, stop.name, x, y - out * (_RADIUS + _LINE + 2 + 4 * stop.side) - _LINE)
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
