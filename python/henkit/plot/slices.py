"""Flat cuts through the disturbance ranges."""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations, islice

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.common.text import listing
from henkit.model.network import Network, network_of
from henkit.model.units import unit_of
from henkit.operation.activity import codes_of
from henkit.operation.polyhedra import Polyhedron, box_of
from henkit.operation.regions import Regions, activity_at, map_of
from henkit.plot.style import amount, label

UNWORKABLE, UNLISTED = -1, 0
"""In place of a region's number, which counts from 1. Sampling may have missed a region."""

_SOLVES, _CUTS = 200_000, 5_000


def resolution(network: Network, axes: int) -> int:
    """Points along each axis: fewer where each takes long to solve."""
    return int(
        np.clip(
            (_SOLVES / max(1, len(network.exchangers)) ** 1.5) ** (1 / axes), 16, 400 if axes == 1 else 150
        )
    )


def raster(x: Floats, y: Floats, point: Floats, pair: tuple[int, int]) -> Floats:
    """Copies of `point` that run over a grid in two of its entries, row by row."""
    points = np.tile(point, (len(x) * len(y), 1))
    points[:, pair] = np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)
    return points


def off_borders(regions: Regions, point: Floats) -> Floats:
    """A cut that ran along a border would meet the regions on both sides of it."""
    box = box_of(regions)
    inside = box.point(regions[0].center) if regions else (box.low + box.high) / 2
    anywhere = np.random.default_rng(0).uniform(box.low, box.high)
    return point + 1e-6 * (inside - point) + 1e-8 * (anywhere - point)


def numbers_at(regions: Regions, points: Floats) -> NDArray[np.int64]:
    if (exact := map_of(regions)) is not None:
        found = np.array([exact.locate(point) for point in points.tolist()], np.int64)
        return np.where(found < len(regions), found + 1, UNWORKABLE)
    columns = dict(zip(regions.parameters, points.T, strict=True))
    codes, ok = activity_at(network_of(regions), columns, regions.reversal)
    known = {codes_of(region).tobytes(): number for number, region in enumerate(regions, 1)}
    return np.where(ok, [known.get(row.tobytes(), UNLISTED) for row in codes], UNWORKABLE)


def _polygon(shape: Polyhedron, point: Floats, pair: tuple[int, int]) -> Floats:
    """The corners of the cut, by clipping the rectangle of the two ranges with each side in turn."""
    box, matrix = box_of(shape), shape.matrix
    (left, bottom), (right, top) = box.low[list(pair)], box.high[list(pair)]
    corners = np.array([[left, bottom], [right, bottom], [right, top], [left, top]])
    normals = matrix[:, pair]
    bounds = shape.bounds - matrix @ point + normals @ point[list(pair)]
    if (corners @ normals.T > bounds).all(0).any():
        return corners[:0]
    for normal, bound in zip(normals, bounds, strict=True):
        slack, kept = bound - corners @ normal, []
        for i in range(len(corners)):
            if (slack[i - 1] >= 0) != (slack[i] >= 0):
                kept.append(corners[i] + (corners[i - 1] - corners[i]) * slack[i] / (slack[i] - slack[i - 1]))
            if slack[i] >= 0:
                kept.append(corners[i])
        corners = np.array(kept).reshape(-1, 2)
    return corners


def area_and_middle(corners: Floats) -> tuple[float, Floats]:
    here = corners - corners[0]
    following = np.roll(here, -1, 0)
    twice = here[:, 0] * following[:, 1] - here[:, 1] * following[:, 0]
    area = float(twice.sum()) / 2
    return abs(area), corners[0] + (twice @ (here + following) / (6 * area) if area else 0)


def polygons(regions: Regions, point: Floats, pair: tuple[int, int]) -> dict[int, Floats]:
    """Of the exact regions that the cut meets, by their numbers."""
    whole = math.prod((box_of(regions).high - box_of(regions).low)[list(pair)])
    cuts = {n: _polygon(r.inequalities, point, pair) for n, r in enumerate(regions, 1) if r.inequalities}
    return {n: cut for n, cut in cuts.items() if len(cut) > 2 and area_and_middle(cut)[0] > 1e-7 * whole}


def richest_pair(regions: Regions, point: Floats, among: Iterable[int]) -> tuple[int, int]:
    """The two disturbances whose cut meets most regions, with the one that alone meets more first."""
    box, steps = box_of(regions), np.linspace(0.01, 0.99, 8 if regions.sampled else 50)[:, None]

    def met(i: int) -> int:
        points = np.where(np.arange(len(point)) == i, box.low + steps * (box.high - box.low), point)
        return len(set(numbers_at(regions, points).tolist()))

    ranked = sorted(among, key=lambda i: -met(i))
    tried = 1 if regions.sampled else max(1, _CUTS // max(1, len(regions)))
    pairs = list(islice(combinations(ranked[:6], 2), tried))
    return pairs[0] if len(pairs) == 1 else max(pairs, key=lambda pair: len(polygons(regions, point, pair)))


def held_in_words(network: Network, values: Mapping[str, float]) -> str:
    return listing(
        (f"{label(name)} = {amount(value, unit_of(network, name))}" for name, value in values.items()), 4
    )
