"""The regions over two disturbances, and the optimal inputs along one."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from henkit.common.arguments import Floats
from henkit.common.text import counted, listing
from henkit.errors import InputError
from henkit.model.network import model_of, network_of, utility_units
from henkit.operation.polyhedra import box_of
from henkit.operation.region import saturated_in_words
from henkit.operation.regions import Regions
from henkit.plot import charts, slices
from henkit.plot.style import GREY, INK, fitted, new_figure, short
from henkit.steady.gains import manipulated
from henkit.sweeps.sweep import sweep

_IN_LEGEND = 8


def of_regions(
    regions: Regions, over: Iterable[str] | str | None = None, at: Mapping[str, float] | None = None
) -> Figure:
    box, net = box_of(regions), network_of(regions)
    point = box.point({} if at is None else at)
    for i in box.outside(point):
        if at and box.names[i] in at:
            raise InputError(f"must be from {short(box.low[i])} to {short(box.high[i])}", box.names[i])
    point = np.clip(point, box.low, box.high)
    ranged = [i for i in range(len(point)) if box.low[i] < box.high[i]]
    if not ranged:
        raise InputError("the regions have no picture, as the network has no ranges in [disturbances]")
    near = slices.off_borders(regions, point)
    if over is not None:
        shown = [box.names.index(n) for n in charts.chosen(over, [box.names[i] for i in ranged], "over", 2)]
    else:
        shown = list(slices.richest_pair(regions, near, ranged)) if len(ranged) > 1 else ranged
    mapped, along = len(shown) == 2, over is None or len(shown) == 1
    x = np.linspace(box.low[shown[0]], box.high[shown[0]], slices.resolution(net, 1))
    groups = _optimal_inputs(regions, point, shown[0], x) if along else {}
    heights = [3.4] * mapped + [1.45] * len(groups)
    count = counted(len(regions), "sampled region" if regions.sampled else "region")
    figure = new_figure(f"{net.name}: {count}" if net.name else count, 9, sum(heights) + 1)
    axes = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
    axes[-1].set(xlabel=charts.named(net, box.names[shown[0]]), xlim=(x[0], x[-1]))
    notes = []
    if mapped:
        _map(axes[0], regions, near, (shown[0], shown[1]))
        if along:
            axes[0].axhline(point[shown[1]], color=INK, linewidth=0.8, linestyle=(0, (4, 3)))
            notes.append("The curves are the optimum along the dashed line.")
        axes[0].plot(
            *box.nominal[shown],
            "+",
            color=INK,
            markersize=9,
            scalex=False,
            scaley=False,
            clip_on=bool(box.outside(box.nominal)),
        )
        notes.append("The cross is the nominal point.")
    if along:
        points = np.where(np.arange(len(point)) == shown[0], x[:, None], near)
        numbers = slices.numbers_at(regions, points)
        for chart, (title, columns) in zip(axes[mapped:], groups.items(), strict=True):
            charts.curves(chart, x, columns, title)
            _stripes(chart, x, numbers.tolist(), numbered=chart is axes[-1])
        if not mapped:
            charts.legend(axes[-1], _entries(regions, list(dict.fromkeys(numbers.tolist())), 4))
    held = {name: value for i, (name, value) in enumerate(box.named(point).items()) if i not in shown}
    if model_of(net).has_curves():
        notes.append("Heat capacities vary, so each optimum is local.")
    charts.footnote(figure, " ".join(notes), f"With {slices.held_in_words(net, held)}." if held else "")
    return figure


def _optimal_inputs(regions: Regions, point: Floats, index: int, x: Floats) -> dict[str, dict[str, Floats]]:
    net, box = network_of(regions), box_of(regions)
    inputs = manipulated(net)
    table = sweep(net, {**box.named(point), box.names[index]: x}, [*inputs, "cost"], optimal=True)
    groups = charts.input_groups({name: table[name] for name in inputs}, net)
    return groups if groups and not utility_units(net) else groups | {"Cost": {"cost": table["cost"]}}


def _color(number: int) -> tuple[float, float, float, float]:
    if number < 1:
        return to_rgba("white", 0 if number == slices.UNWORKABLE else 1)
    pale = (0, 1, 2, 3, 4, 5, 6, 7, 9, 10, 11)  # without the grey of what cannot be operated
    return colormaps["Set3"](pale[(number - 1) % len(pale)])


def _map(axes: Axes, regions: Regions, point: Floats, pair: tuple[int, int]) -> None:
    box = box_of(regions)
    low, high = box.low[list(pair)], box.high[list(pair)]
    axes.set(ylim=(low[1], high[1]), ylabel=charts.named(network_of(regions), box.names[pair[1]]))
    axes.fill_between([low[0], high[0]], low[1], high[1], zorder=-1, **charts.UNWORKABLE)
    places = (
        _painted(axes, regions, point, pair) if regions.sampled else _outlined(axes, regions, point, pair)
    )
    largest, taken = sorted(places, key=lambda n: -places[n][0]), list[Floats]()
    for number in largest:
        share, middle = places[number]
        if number > 0 and share > 0.003:
            middle = _off_the_line(regions, point, pair, middle, number)
        spot = (middle - low) / (high - low)
        if number > 0 and share > 0.003 and all((abs(spot - other) > 0.06).any() for other in taken):
            ground = {"facecolor": _color(number), "linewidth": 0, "pad": 0.5}
            axes.text(middle[0], middle[1], str(number), ha="center", va="center", weight="bold", bbox=ground)
            taken.append(spot)
    if sum(share for share, _ in places.values()) < 1 - 1e-4:
        largest.insert(0, slices.UNWORKABLE)
    if slices.UNLISTED in places and places[slices.UNLISTED][0] < 0.003:  # points right on a border
        largest.remove(slices.UNLISTED)
    charts.legend(axes, _entries(regions, largest, _IN_LEGEND))


def _off_the_line(
    regions: Regions, point: Floats, pair: tuple[int, int], middle: Floats, number: int
) -> Floats:
    """A place in the same region where its number hides neither the dashed line nor the cross."""
    box, up = box_of(regions), pair[1]
    clear = 0.05 * (box.high[up] - box.low[up])
    if abs(middle[1] - point[up]) >= clear:
        return middle
    heights = np.clip(point[up] + np.array([clear, -clear]), box.low[up] + clear, box.high[up] - clear)
    inside = slices.numbers_at(regions, slices.raster(middle[:1], heights, point, pair)) == number
    return np.array([middle[0], heights[inside.argmax()]]) if inside.any() else middle


def _outlined(
    axes: Axes, regions: Regions, point: Floats, pair: tuple[int, int]
) -> dict[int, tuple[float, Floats]]:
    """The share of the picture that each region takes, and a place for its number."""
    cuts = slices.polygons(regions, point, pair)
    colors = [_color(number) for number in cuts]
    axes.add_collection(
        PolyCollection(list(cuts.values()), facecolors=colors, edgecolors=GREY, linewidths=0.6)
    )
    whole = float((box_of(regions).high - box_of(regions).low)[list(pair)].prod())
    sizes = {number: slices.area_and_middle(cut) for number, cut in cuts.items()}
    return {number: (area / whole, middle) for number, (area, middle) in sizes.items()}


def _painted(
    axes: Axes, regions: Regions, point: Floats, pair: tuple[int, int]
) -> dict[int, tuple[float, Floats]]:
    """As `_outlined`, for sampled regions, which are known point by point."""
    box, count = box_of(regions), slices.resolution(network_of(regions), 2)
    x, y = (np.linspace(box.low[i], box.high[i], 2 * count + 1)[1::2] for i in pair)
    points = slices.raster(x, y, point, pair)
    numbers = slices.numbers_at(regions, points)
    present, positions = np.unique(numbers, return_inverse=True)
    image = np.array([_color(number) for number in present.tolist()])[positions].reshape(count, count, 4)
    corners = (box.low[pair[0]], box.high[pair[0]], box.low[pair[1]], box.high[pair[1]])
    axes.imshow(image, origin="lower", extent=corners, aspect="auto", interpolation="none")
    places, scale = {}, (box.high - box.low)[list(pair)]
    for number in present[present != slices.UNWORKABLE].tolist():
        own = points[numbers == number][:, pair]
        places[number] = len(own) / len(points), own[(((own - own.mean(0)) / scale) ** 2).sum(1).argmin()]
    return places


def _stripes(axes: Axes, x: Floats, numbers: Sequence[int], numbered: bool) -> None:
    starts = [0, *(i for i in range(1, len(x)) if numbers[i] != numbers[i - 1])]
    edges = [x[0], *((x[i - 1] + x[i]) / 2 for i in starts[1:]), x[-1]]
    for start, left, right in zip(starts, edges, edges[1:], strict=False):
        number = numbers[start]
        look = charts.UNWORKABLE if number < 0 else {"facecolor": _color(number), "alpha": 0.35}
        axes.axvspan(left, right, zorder=0, **look)
        if numbered and number > 0 and right - left > 0.04 * (x[-1] - x[0]):
            where = axes.get_xaxis_transform()
            axes.text(
                (left + right) / 2, 0.96, str(number), transform=where, ha="center", va="top", weight="bold"
            )
    if numbered:
        low, high = axes.get_ylim()
        axes.set_ylim(low, high + 0.2 * (high - low))


def _entries(regions: Regions, numbers: Sequence[int], most: int) -> list[tuple[Patch, str]]:
    """What tells the first of these regions apart."""
    listed = sorted(numbers[:most], key=lambda number: (number < 1, abs(number)))
    states = {number: saturated_in_words(regions[number - 1]) for number in listed if number > 0}
    shared = set.intersection(*map(set, states.values())) if len(states) > 1 else set()
    entries = []
    for number in listed:
        if number == slices.UNWORKABLE:
            entries.append((Patch(**charts.UNWORKABLE), "cannot be operated"))
            continue
        own = [state for state in states.get(number, ()) if state not in shared]
        words = (
            f"{number}: {listing(own, 4) if own else 'no further limit'}"
            if number
            else "not among the samples"
        )
        lines = textwrap.wrap(words, 52, max_lines=2, placeholder=" …")
        entries.append(
            (Patch(facecolor=_color(number), edgecolor=GREY), "\n".join(fitted(x, 250, 8) for x in lines))
        )
    if len(numbers) > most:
        entries.append((Patch(visible=False), f"and {len(numbers) - most:,} more"))
    return entries
