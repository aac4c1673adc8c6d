"""The links on a grid diagram: from the outlet of a stream to the supply of each that comes after it."""

from collections.abc import Sequence
from typing import NamedTuple

from henkit.model.network import Network
from henkit.plot.layout import Grid, first_free
from henkit.plot.sheet import Sheet
from henkit.plot.style import GREY

_COLUMN, _FIRST_COLUMN = 6.0, 10.0


class _Link(NamedTuple):
    source: int
    follower: int
    columns: tuple[int, ...]
    """In the margin of the outlet; and in the other, if the supply lies there."""


class Links:
    """A hot outlet and a cold supply share a margin, in which their link runs. A link between two hot or two
    cold streams returns across the diagram, on a track above the second."""

    def __init__(self, network: Network, grid: Grid) -> None:
        self._gap = grid.gap
        self._columns: tuple[list[set[int]], list[set[int]]] = ([], [])
        self._links: list[_Link] = []
        for name, stream in (*network.hot.items(), *network.cold.items()):
            if stream.after is None:
                continue
            source, follower = grid.streams[stream.after], grid.streams[name]
            side = source > grid.gap
            columns = [first_free(self._columns[side], [source, follower])]
            if side == (follower > grid.gap):
                columns.append(first_free(self._columns[not side], [follower]))
            self._links.append(_Link(source, follower, tuple(columns)))
        self.tracked = {link.follower for link in self._links if len(link.columns) > 1}
        """The lanes that have a track above them."""

    def __bool__(self) -> bool:
        return bool(self._links)

    def margin(self, side: int) -> float:
        """The width that they take beyond the outlets of one side."""
        count = len(self._columns[side])
        return _FIRST_COLUMN + _COLUMN * (count - 1) if count else 0.0

    def draw(self, sheet: Sheet, length: float, y: Sequence[float], tops: Sequence[float]) -> None:
        """`tops` is where each lane's track would run."""
        ends, outwards = (length, 0.0), (1, -1)

        def x(side: int, column: int) -> float:
            return ends[side] + outwards[side] * (_FIRST_COLUMN + _COLUMN * column)

        for source, follower, columns in self._links:
            side = int(source > self._gap)
            turn = x(side, columns[0])
            points = [(ends[side], y[source]), (turn, y[source])]
            if len(columns) > 1:
                side = 1 - side
                points += [(turn, tops[follower]), (x(side, columns[1]), tops[follower])]
            points += [(points[-1][0], y[follower]), (ends[side], y[follower])]
            sheet.line(points, GREY, 1.2, dashed=True)
            sheet.arrowhead(ends[side], y[follower], -5 * outwards[side], 0, GREY)
