"""Problems P1 and P2 of Lersbamrungsuk (2008) on tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from henkit import _core
from henkit.common.arguments import matrix, seconds, whole
from henkit.common.text import counted, listing, number, paragraphs, table
from henkit.control.search import SearchResult, labels, proof_in_words, status_of
from henkit.errors import Infeasible, InputError


@dataclass(frozen=True)
class SplitRangeStructure:
    """One choice of inputs, as columns of the table of regions."""

    primaries: tuple[int, ...]
    """The input that holds each output."""
    secondaries: tuple[int | None, ...]
    """The input that takes over from each primary; None for a primary that never saturates."""


@dataclass(frozen=True, repr=False, eq=False)
class SplitRangePairing(SearchResult):
    """The split-range structures with the least sum of relative orders."""

    structures: tuple[SplitRangeStructure, ...]
    relative_order: float
    """The sum of the relative orders from the primaries to their outputs."""
    input_names: tuple[str, ...]
    output_names: tuple[str, ...]

    @property
    def primaries(self) -> tuple[int, ...]:
        """The column that holds each output, in the first structure."""
        return self.structures[0].primaries

    @property
    def secondaries(self) -> tuple[int | None, ...]:
        """The column that takes over from each primary, in the first structure."""
        return self.structures[0].secondaries

    @property
    def links(self) -> int:
        """The number of primaries with a secondary, which is the same in every structure."""
        return sum(secondary is not None for secondary in self.secondaries)

    def _rows(self, structure: SplitRangeStructure) -> list[tuple[str, str, str | None]]:
        names = self.input_names
        loops = zip(self.output_names, structure.primaries, structure.secondaries, strict=True)
        return [
            (output, names[primary], None if second is None else names[second])
            for output, primary, second in loops
        ]

    def to_dict(self) -> dict[str, Any]:
        keys = ("output", "primary", "secondary")
        structures = [
            [dict(zip(keys, row, strict=True)) for row in self._rows(structure)]
            for structure in self.structures
        ]
        return {
            "relative_order": self.relative_order,
            "links": self.links,
            **self._status_dict(),
            "structures": structures,
        }

    def to_text(self, max_rows: int | None = None) -> str:
        size = f"relative order {number(self.relative_order)}, {counted(self.links, 'link')}"
        return paragraphs(
            f"{size}; {proof_in_words(self)}",
            *(
                table(["output", "primary", "secondary"], self._rows(s), max_rows)
                for s in self.structures[:max_rows]
            ),
        )


def pair_split_range(
    table: ArrayLike,
    orders: ArrayLike,
    *,
    max_structures: int = 1,
    time_limit: float | None = 60.0,
    input_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
) -> SplitRangePairing:
    """Gives each output a primary input, and each primary that saturates a secondary.

    `table` is regions by inputs: 0 free, -1 at the lower limit, 1 at the upper. `orders` is outputs by
    inputs: the relative order, or inf (or None) where there is no path. Up to `max_structures` equally
    good structures are listed. At `time_limit` seconds or on Ctrl-C the best so far is returned.

    Raises `Infeasible` with the inputs that conflict, and `TimeoutError` if time ran out before any
    structure was found.
    """
    regions, costs = matrix(table, "table"), matrix(orders, "orders", none=np.inf)
    for region, column in np.argwhere(~np.isin(regions, (-1, 0, 1))):
        raise InputError(
            f"must be 0 (free), -1 (lower) or 1 (upper), not {regions[region, column]:g}",
            f"table[{region}, {column}]",
        )
    inputs, outputs = (
        labels(input_names, regions.shape[1], "input"),
        labels(output_names, len(costs), "output"),
    )
    wanted, limit = whole(max_structures, "max_structures", 1, 100_000), seconds(time_limit)
    found, order, status, conflict = _core.pair_split_range(regions.astype(np.int8), costs, wanted, limit)
    if not found and not status.proved:
        raise TimeoutError(f"no split-range structure was found or ruled out in {limit:g} s")
    if not found:
        raise no_structure(conflict, inputs, outputs)
    structures = tuple(
        SplitRangeStructure(tuple(first), tuple(None if i < 0 else i for i in second))
        for first, second in found
    )
    return SplitRangePairing(structures, order, inputs, outputs, **status_of(status))


def no_structure(
    conflict: _core.Conflict, input_names: Sequence[str], output_names: Sequence[str]
) -> Infeasible:
    inputs, outputs = [input_names[i] for i in conflict.inputs], [output_names[i] for i in conflict.outputs]
    sizes = f"{counted(len(inputs), 'free input')} for {counted(len(output_names), 'output')}"
    cause = {
        "too_many_free": f"region {conflict.region + 1} has {sizes}: {listing(inputs)}",
        "too_few": f"all regions together have only {sizes}: {listing(inputs)}",
        "no_partner": (
            f"no input can take over from {listing(inputs)}, "
            "since each candidate is saturated in one of the same regions"
        ),
        "no_grouping": (
            f"{listing(inputs)} cannot be divided into primaries "
            "and secondaries that take turns in every region"
        ),
        "no_pairing": (
            f"too few of the inputs that reach {listing(outputs)} "
            f"can be primaries together: {listing(inputs)}"
        ),
        "two_limits": (
            f"{listing(inputs)} can saturate at either limit, "
            "and no other input takes over at just one of them"
        ),
    }[conflict.kind]
    return Infeasible(f"there is no split-range structure: {cause}", conflict=inputs + outputs)
