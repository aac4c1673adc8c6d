"""The result of `sensitivity`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from henkit.common.arguments import Floats
from henkit.common.plottable import Plottable
from henkit.common.tables import Columns, tables_of
from henkit.common.text import Printable, counted, listing, paragraphs, table
from henkit.steady.table import by_status
from henkit.sweeps.study import fixed_cost_note, not_among

_T = TypeVar("_T")

_LEAST_SHOWN = 5e-5
"""A total index that would print as 0."""


class ByPair(Mapping[tuple[str, str], _T], Generic[_T]):
    """By output and parameter."""

    def __init__(self, outputs: Mapping[str, int], parameters: Mapping[str, int], array: Floats) -> None:
        self._outputs, self._parameters, self._array = outputs, parameters, array

    def __getitem__(self, key: tuple[str, str]) -> _T:
        if not isinstance(key, tuple) or len(key) != 2:
            raise not_among(key, (), "pairs of an output and a parameter, such as ['cost', 'H1.supply']")
        if key[0] not in self._outputs:
            raise not_among(key[0], self._outputs, "outputs")
        if key[1] not in self._parameters:
            raise not_among(key[1], self._parameters, "parameters drawn")
        found: Any = self._array[self._outputs[key[0]], self._parameters[key[1]]].tolist()
        value: _T = found if isinstance(found, float) else tuple(found)  # type: ignore[assignment]
        return value

    def __iter__(self) -> Iterator[tuple[str, str]]:
        return ((output, parameter) for output in self._outputs for parameter in self._parameters)

    def __len__(self) -> int:
        return len(self._outputs) * len(self._parameters)

    def __repr__(self) -> str:
        return repr(dict(self))


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Printable, Plottable):
    """The Sobol indices of each output by each parameter: `found.total["cost", "H1.supply"]`."""

    names: tuple[str, ...]
    """Of the outputs."""
    parameters: tuple[str, ...]
    first: Mapping[tuple[str, str], float]
    """The share of the variance that knowing this parameter would remove. Its estimate may be below 0."""
    total: Mapping[tuple[str, str], float]
    """The share that would be left if all others were known: it includes what they cause together."""
    first_interval: Mapping[tuple[str, str], tuple[float, float]]
    """At `confidence`."""
    total_interval: Mapping[tuple[str, str], tuple[float, float]]
    confidence: float
    std: Mapping[str, float]
    """Of each output."""
    constant: tuple[str, ...]
    """The outputs that do not vary. Their indices are 0."""
    counts: Mapping[str, int]
    """The scenarios of each status. Those that are not ok are left out, and an index without any is NaN."""
    fixed_duties: bool
    """Whether the utilities' duties were those of the file in every scenario."""

    @property
    def count(self) -> int:
        """The number of scenarios solved."""
        return sum(self.counts.values())

    @property
    def share_ok(self) -> float:
        """Below 1, the indices are only a guide: the inputs of the scenarios left are not independent."""
        return self.counts["ok"] / self.count

    def _ranked(self, output: str) -> list[str]:
        return sorted(self.parameters, key=lambda parameter: -np.nan_to_num(self.total[output, parameter]))

    def to_dict(self) -> dict[str, Any]:
        rows = [
            {"output": pair[0], "parameter": pair[1]}
            | dict(
                zip(
                    ("first", "first_low", "first_high"),
                    (self.first[pair], *self.first_interval[pair]),
                    strict=True,
                )
            )
            | dict(
                zip(
                    ("total", "total_low", "total_high"),
                    (self.total[pair], *self.total_interval[pair]),
                    strict=True,
                )
            )
            for pair in ((output, parameter) for output in self.names for parameter in self._ranked(output))
        ]
        return {
            "scenarios": self.count,
            "status": dict(self.counts),
            "confidence": self.confidence,
            "constant": list(self.constant),
            "std": dict(self.std),
            "rows": rows,
        }

    def to_tables(self) -> dict[str, Columns]:
        return tables_of(self.to_dict())

    def to_text(self, max_rows: int | None = None) -> str:
        head = f"Sobol indices from {counted(self.count, 'scenario')}, "
        if not self.counts["ok"]:
            return head + f"of which none is ok: {by_status(self.counts)}"
        head += f"with their errors at {100 * self.confidence:g} % confidence"
        if self.share_ok < 1:
            head += f"\nThey are only a guide, since not all are ok: {by_status(self.counts)}"

        def cells(pair: tuple[str, str]) -> Iterator[float]:
            for index, interval in ((self.total, self.total_interval), (self.first, self.first_interval)):
                yield round(index[pair], 4)
                yield float(np.ceil(round(1e4 * (interval[pair][1] - index[pair]), 6)) / 1e4)

        varying = [output for output in self.names if output not in self.constant]
        rows = (
            [output, parameter, *cells((output, parameter))]
            for output in varying
            for parameter in self._ranked(output)
            if not self.total[output, parameter] < _LEAST_SHOWN
        )
        is_fixed = self.fixed_duties and "cost" in self.constant
        others = [output for output in self.constant if not (is_fixed and output == "cost")]
        return paragraphs(
            head,
            table(["output", "parameter", "total", "error", "first", "error"], rows, max_rows),
            f"{listing(others)} {'does' if len(others) == 1 else 'do'} not vary." if others else "",
            fixed_cost_note("optimal=True, or --optimal,") if is_fixed else "",
        )
