"""Running statistics of a sweep that is too long to keep."""

from collections import Counter
from typing import Any, Self

import numpy as np

from henkit.common.text import counted, paragraphs, table
from henkit.steady.failures import STATUSES
from henkit.steady.table import Table, by_status


class Statistics:
    """Over the scenarios that are ok. Chunks are merged by the formula of Chan, Golub and LeVeque (1983)."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names, self._count, self._good = names, 0, 0
        self._failed = Counter[str]()
        self._mean, self._squares = np.zeros(len(names)), np.zeros(len(names))
        self._low, self._high = np.full(len(names), np.inf), np.full(len(names), -np.inf)

    def add(self, chunk: Table) -> None:
        own = Statistics(self._names)
        own._count, own._good = len(chunk.ok), int(np.count_nonzero(chunk.ok))
        own._failed.update({status: count for status, count in chunk._counts().items() if status != "ok"})
        if own._good:
            values = chunk.array if own._good == own._count else chunk.array.compress(chunk.ok, axis=1)
            with np.errstate(invalid="ignore"):  # a parameter among the outputs may be infinite
                own._mean = values.mean(1)
                spread = values - own._mean[:, None]
                own._squares = np.einsum("ij,ij->i", spread, spread)
            own._low, own._high = values.min(1), values.max(1)
        self.merge(own)

    def merge(self, other: "Statistics") -> None:
        self._count += other._count
        self._failed += other._failed
        if not other._good:
            return
        with np.errstate(invalid="ignore"):
            shift, share = other._mean - self._mean, other._good / (self._good + other._good)
            self._squares += other._squares + shift**2 * self._good * share
            self._mean += np.where(np.isinf(self._mean), other._mean, shift * share)
        self._good += other._good
        self._low, self._high = np.minimum(self._low, other._low), np.maximum(self._high, other._high)

    def state(self) -> list[Any]:
        """Plain lists, from which `restored` makes the same statistics."""
        figures = np.array([self._mean, self._squares, self._low, self._high])
        return [self._names, self._count, self._good, figures.tolist(), dict(self._failed)]

    @classmethod
    def restored(cls, state: list[Any]) -> Self:
        names, count, good, figures, *failed = state
        statistics = cls(tuple(names))
        statistics._count, statistics._good = count, good
        # The parts of a folder without statuses do not say why their scenarios failed.
        statistics._failed = +Counter(dict(failed[0]) if failed else {"unrecorded": count - good})
        statistics._mean, statistics._squares, statistics._low, statistics._high = np.array(figures, float)
        return statistics

    def _rows(self) -> list[list[Any]]:
        figures = np.array([self._mean, np.sqrt(self._squares / max(self._good, 1)), self._low, self._high]).T
        return [[name, *row] for name, row in zip(self._names, figures.tolist(), strict=True) if self._good]

    def to_dict(self) -> dict[str, Any]:
        outputs = {
            name: dict(zip(("mean", "std", "min", "max"), row, strict=True)) for name, *row in self._rows()
        }
        return {
            "scenarios": self._count,
            "ok": self._good,
            "infeasible_share": 1 - self._good / self._count,
            "status": dict.fromkeys(STATUSES, 0) | {"ok": self._good} | self._failed,
            "outputs": outputs,
        }

    def to_text(self, max_rows: int | None = None) -> str:
        failed, causes = self._count - self._good, by_status(dict(sorted(self._failed.items())))
        head = f"{counted(self._count, 'scenario')}; " + (
            f"{failed:,} ({100 * failed / self._count:.4g} %) not ok: {causes}" if failed else "all ok"
        )
        return paragraphs(head, table(["output", "mean", "std", "min", "max"], self._rows(), max_rows))
