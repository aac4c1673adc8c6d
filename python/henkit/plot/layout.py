"""Where the parts of a grid diagram stand from left to right.

A stream has one lane, and one more for each further branch that runs beside it. Hot streams flow to the right
and cold ones to the left. Stops are packed from the left, each clear of all before it on the lanes that it
touches or crosses, so no label can meet another label or a line.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from henkit.model.network import Network, words_of


@dataclass(eq=False)
class Stop:
    """One end of an exchanger, a utility unit, or the place where branches part or meet."""

    kind: Literal["end", "utility", "fork", "mix"]
    name: str
    side: int
    lanes: list[int]
    """Its own; for a fork or a mix, the first lane of each branch."""
    before: list["Stop"]
    """Its neighbours to the left."""
    downstream: Sequence[str]
    """What follows it in its path or branch."""
    outermost: bool
    x: float | None = None

    @property
    def lane(self) -> int:
        return self.lanes[0]

    @property
    def at(self) -> float:
        assert self.x is not None
        return self.x


@dataclass
class Grid:
    """`gap` is the empty lane between the hot and the cold streams, which every exchanger crosses."""

    lanes: int = 0
    gap: int = 0
    streams: dict[str, int] = field(default_factory=dict)
    stops: list[Stop] = field(default_factory=list)
    exchangers: dict[str, list[Stop]] = field(default_factory=dict)
    splits: dict[str, tuple[Stop, Stop]] = field(default_factory=dict)


def grid_of(network: Network) -> Grid:
    grid = Grid(exchangers={name: [] for name in network.exchangers})

    def walk(
        path: Sequence[str], side: int, lane: int, last: list[Stop], top: bool
    ) -> tuple[list[Stop], int]:
        """The stops at the right end of a path, and the lanes that it takes."""
        height = 1
        for place in reversed(range(len(path))) if side else range(len(path)):
            name, rest = path[place], path[place + 1 :]
            if name not in network.splits:
                stop = Stop(
                    "end" if name in grid.exchangers else "utility", name, side, [lane], last, rest, top
                )
                grid.exchangers.get(name, []).append(stop)
            else:
                lanes, ends, taken = list[int](), list[Stop](), 0
                left = Stop("mix" if side else "fork", name, side, lanes, last, rest, top)
                grid.stops.append(left)
                for branch in network.splits[name].branches:
                    lanes.append(lane + taken)
                    end, used = walk(branch, side, lane + taken, [left], False)
                    ends, taken = ends + end, taken + used
                stop = Stop("fork" if side else "mix", name, side, lanes, ends, rest, top)
                grid.splits[name], height = (left, stop), max(height, taken)
            grid.stops.append(stop)
            last = [stop]
        return last, height

    for side, table in enumerate(words_of(network).sides):
        if side:
            grid.gap, grid.lanes = grid.lanes, grid.lanes + 1
        for name, stream in getattr(network, table).items():
            grid.streams[name] = grid.lanes
            grid.lanes += walk(stream.path, side, grid.lanes, [], True)[1]
    return grid


Room = Callable[[Stop], dict[int, tuple[float, float]]]
"""What a stop needs to its left and its right, in each row that it touches or crosses."""


def first_free(columns: list[set[int]], lanes: Sequence[int]) -> int:
    """The first column of a margin in which a line can join these lanes. It takes that room."""
    span = set(range(min(lanes), max(lanes) + 1))
    column = next((c for c, used in enumerate(columns) if not used & span), len(columns))
    columns[column : column + 1] = [span.union(*columns[column : column + 1])]
    return column


def pack(grid: Grid, room: Room, edges: Sequence[float]) -> list[float]:
    """Sets the x of every stop, starting from the rows' `edges`, and returns their new edges."""
    edges = list(edges)
    for stop in grid.stops:
        stop.x = None

    def place(*stops: Stop) -> None:
        for stop in stops:
            for earlier in stop.before:
                if earlier.x is None:
                    place(earlier)
        needs = [(row, *sides) for stop in stops for row, sides in room(stop).items()]
        x = max(edges[row] + left for row, left, _ in needs)
        for row, _, right in needs:
            edges[row] = max(edges[row], x + right)
        for stop in stops:
            stop.x = x

    followed = {earlier for stop in grid.stops for earlier in stop.before}
    utilities = [stop for stop in grid.stops if stop.kind == "utility"]
    if leading := [stop for stop in utilities if not stop.before and (stop.side or stop in followed)]:
        place(*leading)
    waiting = list(grid.exchangers.values())
    while waiting:
        free: set[Stop] = set()
        for stop in grid.stops:  # which are in order along each stream
            if all(e.x is not None or (e.kind != "end" and e in free) for e in stop.before):
                free.add(stop)
        # Where the order of the exchangers has a cycle, the two ends of one cannot stand in line.
        whole = (ends for ends in waiting if free.issuperset(ends))
        chosen = next(whole, None) or next([end] for ends in waiting for end in ends if end in free)
        place(*chosen)
        for _, right in grid.splits.values():
            if right.x is None and all(earlier.x is not None for earlier in right.before):
                place(right)
        waiting = [rest for ends in waiting if (rest := [end for end in ends if end.x is None])]
    trailing = [stop for stop in utilities if stop.x is None and stop not in followed]
    for stop in grid.stops:
        if stop.x is None and stop not in trailing:
            place(stop)
    if trailing:
        place(*trailing)
    return edges
