"""Running statistics of a sweep that is too long to keep."""

from typing import Any

import numpy as np

from henkit._text import counted, paragraphs, table
from henkit.steady.table import Table


class Statistics:
    """Over the scenarios that are ok. Chunks are merged by the formula of Chan, Golub and LeVeque (1983)."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names, self._count, self._good = names, 0, 0
        self._mean, self._squares = np.zeros(len(names)), np.zeros(len(names))
        self._low, self._high = np.full(len(names), np.inf), np.full(len(names), -np.inf)

    def add(self, chunk: Table) -> None:
        good = int(np.count_nonzero(chunk.ok))
        self._count += len(chunk.ok)
        if not good:
            return
        values = chunk.array if good == len(chunk.ok) else chunk.array.compress(chunk.ok, axis=1)
        with np.errstate(invalid="ignore"):  # a parameter among the outputs may be infinite
            mean = values.mean(1)
            spread, shift, share = values - mean[:, None], mean - self._mean, good / (self._good + good)
            self._squares += np.einsum("ij,ij->i", spread, spread) + shift**2 * self._good * share
            self._mean += shift * share
        self._good += good
        self._low, self._high = np.minimum(self._low, values.min(1)), np.maximum(self._high, values.max(1))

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
            "outputs": outputs,
        }

    def to_text(self, max_rows: int | None = None) -> str:
        failed = self._count - self._good
        head = f"{counted(self._count, 'scenario')}; " + (
            f"{failed:,} ({100 * failed / self._count:.4g} %) infeasible or invalid" if failed else "all ok"
        )
        return paragraphs(head, table(["output", "mean", "std", "min", "max"], self._rows(), max_rows))
