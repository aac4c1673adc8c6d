"""Running statistics of a sweep that is too long to keep."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from henkit.common.arguments import Floats
from henkit.common.text import counted, paragraphs, table, with_unit
from henkit.steady.failures import STATUSES
from henkit.steady.table import Table, by_status, status_codes
from henkit.sweeps.quantiles import Ranks, can_keep, with_bins
from henkit.sweeps.tally import Layout, Tally, merged, tally_of


class Statistics:
    """Over the scenarios that are ok. Parts are merged by the formula of Chan, Golub and LeVeque (1983).

    It is what the command prints, and without its percentiles what the footer of a Parquet part holds.
    """

    def __init__(
        self, names: tuple[str, ...], percentiles: Sequence[float] = (), layout: Layout | None = None
    ) -> None:
        """`layout` is that of the tallies that it will take."""
        self._names, self.count, self.good = names, 0, 0
        self.failed = Counter[str]()
        self.units: Mapping[str, str] = {}
        self.note = ""
        self.mean, self.squares = np.zeros(len(names)), np.zeros(len(names))
        self.low, self.high = np.full(len(names), np.inf), np.full(len(names), -np.inf)
        self._percentiles = tuple(percentiles)
        self._layout = layout or Layout(len(names), keeps_values=bool(percentiles), kept_failures=0)
        self.ranked: list[Tally] = []
        """The tally that the percentiles come from, once there is one."""

    def add(self, chunk: Table) -> None:
        """Of a sweep of unknown length. When its values become too many to keep, they go into bins."""
        if self._layout.keeps_values and not can_keep(self.count + len(chunk.ok), len(self._names)):
            kept, self.ranked = self.ranked, []
            self._layout = with_bins(self._layout, (kept or [tally_of(self._layout, chunk.array)])[0])
            for tally in kept:
                self.rank(tally.kept_values())
        self.take(tally_of(self._layout, chunk.array, status_codes(chunk), self.count))

    def rank(self, values: Floats) -> None:
        """Counts outputs by scenarios for the percentiles alone."""
        self.ranked = [merged([*self.ranked, tally_of(self._layout, values)])]

    def take(self, tally: Tally) -> None:
        own = Statistics(self._names)
        own.count, own.good = int(tally.statuses.sum()), int(tally.statuses[0])
        own.failed.update(dict(zip(STATUSES[1:], tally.statuses[1:].tolist(), strict=True)))
        own.mean, std, _ = np.array([tally.moments(row) for row in range(len(self._names))]).reshape(-1, 3).T
        own.squares = std**2 * own.good
        own.low, own.high = tally.extremes.T
        own.ranked = [tally] if self._percentiles else []
        self.merge(own)

    def is_constant(self, name: str) -> bool:
        row = self._names.index(name) if name in self._names else None
        return row is not None and self.good > 1 and bool(self.low[row] == self.high[row])

    def merge(self, other: "Statistics") -> None:
        self.count += other.count
        self.failed += other.failed
        if other.ranked:
            self.ranked = [merged(self.ranked + other.ranked)]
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

    def _keys(self) -> list[str]:
        percentiles = [f"p{percent:.15g}" for percent in self._percentiles]
        return ["mean", "std", "min", "max", *percentiles, *["percentile_error"] * bool(percentiles)]

    def _rows(self) -> list[list[Any]]:
        figures = np.array([self.mean, np.sqrt(self.squares / max(self.good, 1)), self.low, self.high]).T
        rows = [[name, *row] for name, row in zip(self._names, figures.tolist(), strict=True) if self.good]
        for output, row in enumerate(rows if self._percentiles else ()):
            values, errors = Ranks(self._layout, self.ranked[0], output).quantiles(
                np.array(self._percentiles) / 100
            )
            row += [*values.tolist(), float(errors.max())]
        return rows

    def to_dict(self) -> dict[str, Any]:
        outputs = {name: dict(zip(self._keys(), row, strict=True)) for name, *row in self._rows()}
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
        headers = [key.replace("percentile_error", "their error") for key in self._keys()]
        rows = ([with_unit(name, self.units.get(name)), *row] for name, *row in self._rows())
        return paragraphs(head, table(["output", *headers], rows, max_rows), self.note)
