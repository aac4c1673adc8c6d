"""The result of `rank_cleaning`."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from henkit.common.plottable import Plottable
from henkit.common.text import Printable, number, paragraphs, table
from henkit.errors import UnknownName, suggestion

Basis: TypeAlias = Literal["rated", "operated", "value"]


@dataclass(frozen=True, repr=False, eq=False)
class CleaningRanking(Printable, Plottable, Mapping[str, float]):
    """The cost saved by cleaning each exchanger, the largest first: `ranking["E18"]`.

    All figures are rates, in the units of `cost`. One that cannot be given is NaN, and `remarks` says why.
    """

    savings: dict[str, float]
    """For each exchanger, the cost now less that with it alone clean. It may be negative."""
    outages: dict[str, float]
    """For each exchanger, how much more the plant costs while it is out. NaN if targets are then missed."""
    fouled: tuple[str, ...]
    """The exchangers that a cleaning would change."""
    needed: tuple[str, ...]
    """The exchangers without which targets are missed."""
    remarks: dict[str, str]
    """For some exchangers, why a figure is missing or zero, or what it leaves out."""
    cost: float
    """As the plant is now."""
    total: float
    """The saving with all exchangers clean, which is not the sum of the single ones."""
    basis: Basis
    """`"rated"` at the present settings, or `"operated"` at the cheapest.

    Or `"value"` if the cost cannot move: the figures are then those of the rating's `value`, negated.
    """
    notes: tuple[str, ...]
    """What holds for all figures."""

    @property
    def paybacks(self) -> dict[str, float]:
        """For each exchanger whose cleaning saves: the days of running clean that pay for one day out."""
        return {name: max(self.outages[name], 0.0) / saving for name, saving in self.items() if saving > 0}

    def __getitem__(self, name: str) -> float:
        if name not in self.savings:
            raise UnknownName(
                "is not among the exchangers" + suggestion(str(name), list(self)[:2000]), str(name)
            )
        return self.savings[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.savings)

    def __len__(self) -> int:
        return len(self.savings)

    def to_dict(self) -> dict[str, Any]:
        paybacks, fouled = self.paybacks, set(self.fouled)
        ranking = [
            {
                "exchanger": name,
                "fouled": name in fouled,
                "saving": saving,
                "outage": self.outages[name],
                "payback": paybacks.get(name, math.nan),
                "remark": self.remarks.get(name, ""),
            }
            for name, saving in self.items()
        ]
        return {
            "basis": self.basis,
            "cost": self.cost,
            "total": self.total,
            "notes": self.notes,
            "ranking": ranking,
        }

    def to_text(self, max_rows: int | None = None) -> str:
        remarks = [f"{name}: {self.remarks[name]}" for name in list(self)[:max_rows] if name in self.remarks]
        return paragraphs(
            summary_of(self), table(*table_of(self), max_rows), "\n".join(remarks), "\n".join(self.notes)
        )


def in_order(fouled: list[str], savings: Mapping[str, float]) -> tuple[str, ...]:
    """The largest saving first, and those that are not known last."""
    return tuple(sorted(fouled, key=lambda name: math.inf if math.isnan(savings[name]) else -savings[name]))


def words_for(ranking: CleaningRanking) -> tuple[str, str]:
    """What a saving and an outage are called."""
    if ranking.basis == "value":
        return "value gained by cleaning", "value lost while out"
    return "saved by cleaning", "cost while out"


def summary_of(ranking: CleaningRanking) -> str:
    now = {
        "rated": f"Rated at its present settings, the plant costs {number(ranking.cost)}.",
        "operated": f"At its cheapest operation, the plant costs {number(ranking.cost)}.",
        "value": f"Rated at the present settings, the duties have a value of {number(-ranking.cost)}.",
    }[ranking.basis]
    if math.isnan(ranking.total) or len(ranking.fouled) < 2:
        return now
    gain = "adds" if ranking.basis == "value" else "saves"
    return f"{now} Cleaning all {len(ranking.fouled):,} fouled exchangers {gain} {ranking.total:.5g}."


def table_of(ranking: CleaningRanking) -> tuple[list[str], list[list[Any]]]:
    """The headings and the rows."""

    def cell(value: float, digits: int = 5) -> float | str:
        return "not known" if math.isnan(value) else float(f"{value:.{digits}g}")

    paybacks, fouled, needed = ranking.paybacks, set(ranking.fouled), set(ranking.needed)
    rows = [
        [
            name,
            cell(saving) if name in fouled else "is clean",
            "misses targets" if name in needed else cell(ranking.outages[name]),
            None if math.isnan(paybacks.get(name, math.nan)) else cell(paybacks[name], 3),
        ]
        for name, saving in ranking.items()
    ]
    return ["exchanger", *words_for(ranking), "days to repay a day out"], rows
