"""The control loops on a grid diagram: from a controller beyond each outlet to the inputs that it moves."""

from collections.abc import Sequence
from dataclasses import dataclass

from henkit.control.structure import Loop
from henkit.plot.layout import Grid, Stop, first_free
from henkit.plot.sheet import Sheet

COLORS = ("#00875f", "#8e44ad", "#b8730a", "#0e8ca0", "#c2407f", "#667a1a")
TRACK = 6.0
_RADIUS, _COLUMN = 9.0, 22.0


@dataclass(frozen=True)
class _Wire:
    lane: int
    side: int
    column: int
    inputs: list[tuple[Stop, bool]]
    """With whether each is the primary."""


class Signals:
    """Each loop runs in a column of the margin, and on a track of its own beside each lane that it serves."""

    def __init__(self, grid: Grid, loops: Sequence[Loop], sides: tuple[str, str]) -> None:
        utilities = {stop.name: stop for stop in grid.stops if stop.kind == "utility"}

        def stop_of(name: str) -> Stop:
            unit, _, key = name.rpartition(".")
            return utilities.get(unit) or grid.exchangers[unit][key.startswith(sides[1])]

        self._wires: list[_Wire] = []
        self._columns: tuple[list[set[int]], list[set[int]]] = ([], [])
        self.tracks: dict[int, list[int]] = {}
        for number, loop in enumerate(loops):
            lane = grid.streams[loop.output.rpartition(".")[0]]
            names = [name for name in dict.fromkeys([loop.primary, *loop.secondaries]) if name != loop.output]
            inputs = [(stop_of(name), name == loop.primary) for name in names]
            served = sorted({stop.lane for stop, _ in inputs})
            for other in served:
                self.tracks.setdefault(other, []).append(number)
            column = first_free(self._columns[lane > grid.gap], [lane, *served])
            self._wires.append(_Wire(lane, int(lane > grid.gap), column, inputs))

    def margin(self, side: int) -> float:
        """The width that the controllers of one side take beyond its outlets."""
        return _COLUMN * len(self._columns[side]) + 4 * bool(self._columns[side])

    def draw(
        self,
        sheet: Sheet,
        length: float,
        y: Sequence[float],
        clear: Sequence[float],
        reach: dict[Stop, float],
        letters: str,
        taken: Sequence[float],
    ) -> None:
        """`clear` is how far a lane's own parts stand out, and `reach` how far each input does.

        `taken` is the width of each side's margin that has other lines.
        """
        users: dict[Stop, list[int]] = {}
        for number, wire in enumerate(self._wires):
            for stop, _ in wire.inputs:
                users.setdefault(stop, []).append(number)
        for number, wire in enumerate(self._wires):
            color = COLORS[number % len(COLORS)]
            out = taken[wire.side] + _COLUMN * wire.column + _RADIUS + 7
            outlet, x = (0.0, -out) if wire.side else (length, length + out)
            sheet.line([(outlet, y[wire.lane]), (x, y[wire.lane])], color, 0.8)
            sheet.circle(x, y[wire.lane], _RADIUS, color)
            sheet.text(x, y[wire.lane], letters, color=color, size=7.5, bold=True)
            for stop, primary in wire.inputs:
                way, sharing = (1 if stop.side else -1), users[stop]
                track = y[stop.lane] + way * (
                    clear[stop.lane] + TRACK * (1 + self.tracks[stop.lane].index(number))
                )
                tip = y[stop.lane] + way * reach[stop]
                at = stop.at + (sharing.index(number) - (len(sharing) - 1) / 2) * 9 / len(sharing)
                sheet.line([(x, y[wire.lane]), (x, track), (at, track), (at, tip)], color, 1.0, not primary)
                sheet.arrowhead(at, tip, 0, -4 * way, color)
