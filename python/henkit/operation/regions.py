"""Where the set of saturated inputs changes over the disturbance ranges."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.arguments import Floats, Progress, thread_count, whole
from henkit.common.plottable import Plottable
from henkit.common.text import Printable, counted, listing, number, paragraphs, shared_and_own, table
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, as_network, model_of
from henkit.operation import highs
from henkit.operation.activity import Codes, Legend, codes_of
from henkit.operation.operate import DEFAULT_SECONDS, OK, Reversal, is_cheaper_asked, operate, require_solved
from henkit.operation.polyhedra import Box, Polyhedron
from henkit.operation.region import Laws, Region, saturated_in_words
from henkit.steady.scenarios import as_column

_SAMPLES = 4096
_SAMPLE_BYTES = 20_000_000
# Regions that were pickled without their reversal had this one.
_PICKLED_REVERSAL: Reversal = "if_needed"

_CORNER_INSET = 1e-4
"""Of a range: how far inside a corner it is sampled, well beyond the LP's tolerance."""


class Regions(Printable, Plottable, Sequence[Region]):
    """A sequence of all regions in which the plant can be operated; that of the nominal point comes first."""

    def __init__(
        self,
        network: Network,
        box: Box,
        found: _core.RegionMap | tuple[Codes, Floats, float],
        reversal: Reversal = _PICKLED_REVERSAL,
    ) -> None:
        self._reversal = reversal
        self._network, self._box, self._legend = network, box, Legend.of(network)
        self._found, self._regions, self._infeasible = found, list[Region](), list[Polyhedron]()
        if isinstance(found, tuple):
            self._regions = [
                Region(self._legend, codes, box.named(point)) for codes, point in zip(*found[:2], strict=True)
            ]
            return
        for index in range(len(found)):
            sides, center, limits = found.region(index)
            shape = Polyhedron(box, sides, center)
            if limits is None:
                self._infeasible.append(shape)
            else:
                self._regions.append(
                    Region(self._legend, limits, shape.center, shape, Laws(network, box, found, index))
                )

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the disturbances."""
        return self._box.names

    @property
    def reversal(self) -> Reversal:
        """When a unit may stand idle with reversed inlets, as for `operate`."""
        return self._reversal

    @property
    def sampled(self) -> bool:
        """Whether the regions come from samples: small ones may be missing, and none has inequalities."""
        return isinstance(self._found, tuple)

    @property
    def infeasible(self) -> tuple[Polyhedron, ...]:
        """The part of the ranges that cannot be operated, in convex pieces; empty if sampled."""
        return tuple(self._infeasible)

    @cached_property
    def infeasible_share(self) -> float:
        """An estimate, from samples, of the share of the ranges that cannot be operated."""
        if isinstance(self._found, tuple):
            return self._found[2]
        if not self._infeasible or not self._regions:
            return float(not self._regions)
        points = sobol_points(self._box, 2**14)
        return float(
            np.mean(
                np.any(
                    [(piece.matrix @ points.T <= piece.bounds[:, None]).all(0) for piece in self._infeasible],
                    0,
                )
            )
        )

    def locate(self, point: Mapping[str, float]) -> Region | None:
        """The region at these values, or None where the plant cannot be operated.

        Disturbances that are left out keep their nominal value.
        """
        box, values = self._box, self._box.point(point)
        for i in box.outside(values):
            raise InputError(
                f"{number(values[i])} is outside its range, {number(box.low[i])} to {number(box.high[i])}",
                box.names[i],
            )
        if not isinstance(self._found, tuple):
            index = self._found.locate(values.tolist())
            return self._regions[index] if index < len(self._regions) else None
        try:
            codes = codes_of(operate(self._network.replace(box.named(values)), reversal=self.reversal))
        except Infeasible:
            return None
        known = (region for region in self if np.array_equal(codes_of(region), codes))
        return next(known, None) or Region(self._legend, codes, box.named(values))

    @overload
    def __getitem__(self, index: int) -> Region: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Region]: ...
    def __getitem__(self, index: int | slice) -> Region | Sequence[Region]:
        return self._regions[index]

    def __len__(self) -> int:
        return len(self._regions)

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(self._found, tuple):
            return Regions, (self._network, self._box, self._found, self.reversal)
        return _exact, (self._network, self._box, len(self._found) + 1000, None, self.reversal)

    def to_dict(self) -> dict[str, Any]:
        box = self._box
        return {
            "parameters": {
                name: [low, high]
                for name, low, high in zip(box.names, box.low.tolist(), box.high.tolist(), strict=True)
            },
            "sampled": self.sampled,
            "reversal": self.reversal,
            "regions": [region.to_dict() for region in self],
            "infeasible": [piece.to_dict() for piece in self.infeasible],
            "infeasible_share": self.infeasible_share,
        }

    def _place(self, region: Region) -> list[str]:
        """Its borders; or a point in it, if it was sampled."""
        if region.inequalities:
            return region.inequalities.to_text().splitlines()
        if region.center == self._box.named(self._box.nominal):
            return ["the nominal point"]
        ranged = zip(region.center.items(), self._box.low < self._box.high, strict=True)
        return [f"{name} = {number(value)}" for (name, value), varies in ranged if varies]

    def to_text(self, max_rows: int | None = None) -> str:
        always, states = shared_and_own([saturated_in_words(region) for region in self])
        places = [self._place(region) for region in self]
        borders, places = ([], places) if self.sampled else shared_and_own(places)
        rows = (
            [n, "\n".join(state) or "-", "\n".join(place)]
            for n, (state, place) in enumerate(zip(states, places, strict=True), 1)
        )
        over = listing(self.parameters) if self.parameters else "no disturbances"
        lines = [f"{counted(len(self), 'region')} over {over}"]
        if self.infeasible or self.infeasible_share:
            lines.append(f"About {100 * self.infeasible_share:.3g} % of the ranges cannot be operated.")
        if self.sampled:
            lines.append("These are sampled, so small regions may be missing.")
        if model_of(self._network).has_curves():
            lines.append("Heat capacities vary, so each sample has a local optimum.")
        headers = [
            "region",
            "also saturated" if always else "saturated",
            "for example at" if self.sampled else "where",
        ]
        pieces = ([n, piece.to_text()] for n, piece in enumerate(self.infeasible, 1))
        return paragraphs(
            "\n".join(lines),
            table(headers, rows, max_rows) if len(self) > 1 else "",
            "\n".join(["In every region:" if len(self) > 1 else "It lies where:", *borders])
            if borders and (self.infeasible or len(self) > 1)
            else "",
            table(["infeasible", "where"], pieces, max_rows),
            f"Always: {listing(always, max_rows or len(always))}." if always else "",
        )


def legend_of(regions: Regions) -> Legend:
    return regions._legend


def map_of(regions: Regions) -> _core.RegionMap | None:
    """The kernel's form, which sampled regions lack."""
    return None if isinstance(regions._found, tuple) else regions._found


def sobol_points(box: Box, count: int) -> Floats:
    from scipy.stats import qmc

    unit = qmc.Sobol(len(box.names), rng=0).random_base2((count - 1).bit_length())[:count]
    return np.asarray(box.low + unit * (box.high - box.low), np.float64)


def near_corners(box: Box, most: int) -> Floats:
    """Designs are tight at corners, so small regions sit there. Exactly on one, limits often coincide."""
    count = len(box.names)
    ends = np.arange(2**count if 0 < count < most.bit_length() else 0)[:, None] >> np.arange(count) & 1
    return np.asarray(
        box.low + np.clip(ends, _CORNER_INSET, 1 - _CORNER_INSET) * (box.high - box.low), np.float64
    )


def _exact(
    network: Network,
    box: Box,
    max_regions: int,
    progress: Progress,
    reversal: Reversal = _PICKLED_REVERSAL,
    samples: int = _SAMPLES,
) -> Regions:
    """Sampled where the kernel finds no exact map. Pickles call it by this name."""
    model, ranges = model_of(network), list(zip(box.low.tolist(), box.high.tolist(), strict=True))
    found = _core.find_regions(
        model,
        [model.slot(name) for name in box.names],
        ranges,
        highs,
        max_regions,
        progress,
        is_cheaper_asked(reversal),
    )
    if found is None:
        return _sampled(network, box, samples, progress, reversal)
    return Regions(network, box, found, reversal)


def activity_at(
    network: Network, columns: Mapping[str, Floats], reversal: Reversal
) -> tuple[Codes, NDArray[np.bool_]]:
    """The limits of the optimum in each scenario, and whether it can be operated."""
    codes, status = _core.sweep_activity(
        model_of(network),
        dict(columns),
        as_column,
        thread_count(None),
        highs,
        is_cheaper_asked(reversal),
        DEFAULT_SECONDS,
    )
    require_solved(columns, status)
    return codes, status == OK


def _sampled(network: Network, box: Box, samples: int, progress: Progress, reversal: Reversal) -> Regions:
    points = (
        np.vstack([np.clip(box.nominal, box.low, box.high), sobol_points(box, samples)])
        if box.names
        else np.empty((1, 0))
    )
    seen: dict[bytes, tuple[Codes, Floats]] = {}
    chunk, feasible = max(1, _SAMPLE_BYTES // len(network.names())), 0
    every = np.vstack([points, near_corners(box, samples)])
    for first in range(0, len(every), chunk):
        part = every[first : first + chunk]
        columns = dict(zip(box.names, part.T, strict=True))
        codes, ok = activity_at(network, columns, reversal)
        feasible += int(ok[: max(len(points) - first, 0)].sum())
        for row, point in zip(codes[ok], part[ok], strict=True):
            seen.setdefault(row.tobytes(), (row.copy(), point))
        if progress:
            progress(len(seen))
    found = (
        np.array([row for row, _ in seen.values()], np.int8),
        np.array([point for _, point in seen.values()]),
    )
    return Regions(network, box, (*found, 1 - feasible / len(points)), reversal)


def find_regions(
    network: Network,
    *,
    samples: int = _SAMPLES,
    max_regions: int = 100_000,
    progress: Progress = None,
    reversal: Reversal = "if_cheaper",
) -> Regions:
    """Maps optimal operation over the ranges in `[disturbances]`, without gaps or overlaps.

    With supplies, targets, duty limits and the `change` of links alone the regions are polyhedra and exact.
    With other parameters, with heat capacities that vary, or where a region's idle units cannot be proved the
    best, they come from `samples` Sobol points, and from the corners unless those are more; the result says
    so. `progress` is called now and then with the number of regions done. `reversal` is as for `operate`.
    """
    network = as_network(network)
    samples, max_regions = whole(samples, "samples", 1, 10_000_000), whole(max_regions, "max_regions", 1)
    return _exact(network, Box.of(network), max_regions, progress, reversal, samples)
