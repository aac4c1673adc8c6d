"""Running statistics of a sweep that is too long to keep."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from henkit.common.text import counted, paragraphs, table, with_unit
from henkit.steady.failures import STATUSES
from henkit.steady.table import Table, by_status, status_counts


class Statistics:
    """Over the scenarios that are ok. Chunks are merged by the formula of Chan, Golub and LeVeque (1983)."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names, self.count, self.good = names, 0, 0
        self.failed = Counter[str]()
        self.units: Mapping[str, str] = {}
        self.mean, self.squares = np.zeros(len(names)), np.zeros(len(names))
        self.low, self.high = np.full(len(names), np.inf), np.full(len(names), -np.inf)

    def add(self, chunk: Table) -> None:
        own = Statistics(self._names)
        own.count, own.good = len(chunk.ok), int(np.count_nonzero(chunk.ok))
        own.failed.update({status: count for status, count in status_counts(chunk).items() if status != "ok"})
        if own.good:
            values = chunk.array if own.good == own.count else chunk.array.compress(chunk.ok, axis=1)
            with np.errstate(invalid="ignore"):  # a parameter among the outputs may be infinite
                own.mean = values.mean(1)
                spread = values - own.mean[:, None]
                own.squares = np.einsum("ij,ij->i", spread, spread)
            own.low, own.high = values.min(1), values.max(1)
        self.merge(own)

    def merge(self, other: "Statistics") -> None:
        self.count += other.count
        self.failed += other.failed
        if not other.good:
            return
        with np.errstate(invalid="ignore"):
            shift, share = other.mean - self.mean, other.good / (self.good + other.good)
            self.squares += other.squares + shift**2 * self.good * share
            self.mean += np.where(np.isinf(self.mean), other.mean, shift * share)
        self.good += other.good
        self.low, self.high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)

    def state(self) -> list[Any]:
        """Plain lists, from which `restored` makes the same statistics."""
        figures = np.array([self.mean, self.squares, self.low, self.high])
        return [self._names, self.count, self.good, figures.tolist(), dict(self.failed)]

    @classmethod
    def restored(cls, state: list[Any]) -> Self:
        names, count, good, figures, *failed = state
        statistics = cls(tuple(names))
        statistics.count, statistics.good = count, good
        # The parts of a folder without statuses do not say why their scenarios failed.
        statistics.failed = +Counter(dict(failed[0]) if failed else {"unrecorded": count - good})
        statistics.mean, statistics.squares, statistics.low, statistics.high = np.array(figures, float)
        return statistics

    def _rows(self) -> list[list[Any]]:
        figures = np.array([self.mean, np.sqrt(self.squares / max(self.good, 1)), self.low, self.high]).T
        return [[name, *row] for name, row in zip(self._names, figures.tolist(), strict=True) if self.good]

    def to_dict(self) -> dict[str, Any]:
        outputs = {
            name: dict(zip(("mean", "std", "min", "max"), row, strict=True)) for name, *row in self._rows()
        }
        return {
            "scenarios": self.count,
            "ok": self.good,
            "infeasible_share": 1 - self.good / self.count,
            "status": dict.fromkeys(STATUSES, 0) | {"ok": self.good} | self.failed,
            "outputs": outputs,
        }

    def to_text(self, max_rows: int | None = None) -> str:
        failed, causes = self.count - self.good, by_status(dict(sorted(self.failed.items())))
        head = f"{counted(self.count, 'scenario')}; " + (
            f"{failed:,} ({100 * failed / self.count:.4g} %) not ok: {causes}" if failed else "all ok"
        )
        rows = ([with_unit(name, self.units.get(name)), *row] for name, *row in self._rows())
        return paragraphs(head, table(["output", "mean", "std", "min", "max"], rows, max_rows))
