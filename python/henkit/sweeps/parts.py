"""A sweep whose scenarios the workers make themselves, a part each. Only statistics come back."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path

from henkit.cluster.dispatch import dispatch
from henkit.cluster.pool import Pool
from henkit.common.arguments import Floats
from henkit.errors import InputError
from henkit.model.network import Network, selection_of
from henkit.operation.operate import DEFAULT_SECONDS, Reversal
from henkit.splits.balance import Method
from henkit.steady.table import Table, written_columns
from henkit.sweeps.folder import Folder, manifest_in
from henkit.sweeps.reduction import reduction_for
from henkit.sweeps.sampling import Grid, Samples, chunk_size
from henkit.sweeps.statistics import Statistics
from henkit.sweeps.sweep import Sweeper

MAX_PARTS = 10_000_000
_SMALLEST_PART, _NUMBERS_A_PART = 1024, 2**24
_FEW_PARTS, _MANY_PARTS = 64, 1024


def _part_size(count: int, width: int, written: bool) -> int:
    """Enough parts to share out, but files of at most 128 MiB. Where none are written, parts grow rather
    than multiply, since each costs the client some milliseconds."""
    size = min(chunk_size(width, _NUMBERS_A_PART), max(_SMALLEST_PART, chunk_size(_FEW_PARTS, count)))
    return size if written else max(size, chunk_size(_MANY_PARTS, count))


class PartedSweep:
    """The parts depend on the sweep alone, so that another cluster can finish it."""

    def __init__(
        self,
        network: Network,
        source: Grid | Samples,
        outputs: tuple[str, ...],
        *,
        optimal: bool = False,
        balance: Method | None = None,
        reversal: Reversal | None = None,
        time_limit: float | None = DEFAULT_SECONDS,
        move_splits: bool = False,
        threads: int | None = None,
        part_size: int | None = None,
        path: Path | None = None,
        percentiles: Sequence[float] = (),
    ) -> None:
        """Without a `reversal` it goes on with that of the folder, so that no folder has parts of both."""
        self._source, begun = source, manifest_in(path) if path else {}
        # A folder that records no reversal was made with "if_needed", and its parts have no status.
        self._with_status = not begun or "reversal" in begun
        made_with = begun.get("reversal", "if_needed") if begun.get("optimal") else None
        self.reversal: Reversal = reversal or ("if_needed" if made_with == "if_needed" else "if_cheaper")
        self._outputs, self._percentiles = tuple(selection_of(network, outputs).rows), percentiles
        self.sweep = Sweeper(
            network, self._outputs, optimal, threads or 1, balance, self.reversal, time_limit, move_splits
        )
        self._reduction = reduction_for(self.sweep, source, percentiles)
        self.part_size = part_size or _part_size(source.count, self._reduction.width, written=bool(path))
        self.parts = -(-source.count // self.part_size)
        if self.parts > MAX_PARTS:
            raise InputError(
                f"gives {self.parts:,} parts, more than the limit of {MAX_PARTS:,}; make it larger",
                "--part-size",
            )
        self._folder = None
        if path:
            # Another release of NumPy or SciPy may draw other samples from the same seed.
            last = next(source.chunks(1, range(source.count - 1, source.count)))
            manifest = {
                "network": network.to_dict(),
                **source.to_dict(),
                "samples": [float(column[0]) for column in last.values()],
                "outputs": self._outputs,
                "optimal": optimal,
                "balance": balance,
                "part size": self.part_size,
            }
            if self._with_status or (optimal and self.reversal != "if_needed"):
                manifest["reversal"] = self.reversal if optimal else None
            if move_splits:  # A folder that does not say so keeps its fractions.
                manifest["move_splits"] = True
            self._folder = Folder(path, manifest, self.parts)

    def _rows(self, index: int) -> range:
        return range(self._source.count)[index * self.part_size : (index + 1) * self.part_size]

    def __call__(self, index: int, go_on: Callable[[int], None]) -> Statistics:
        """One part, on a worker."""
        statistics = self._no_statistics()
        part = self._folder.writing_part(index, statistics) if self._folder else contextlib.nullcontext()
        with part as write:

            def keep(chunk: dict[str, Floats], results: Table) -> None:
                assert write
                write(written_columns(results, chunk) if self._with_status else chunk | results.to_dict())

            statistics.take(self._reduction(self._rows(index), go_on, keep if write else None))
        return statistics

    def _no_statistics(self) -> Statistics:
        return Statistics(self._outputs, self._percentiles, self._reduction.layout)

    def finished(self) -> dict[int, Statistics]:
        """The parts that an earlier run has left in the folder."""
        return self._folder.finished() if self._folder else {}

    def run(self, pool: Pool, finished: dict[int, Statistics], progress: Callable[[int], None]) -> Statistics:
        """Statistics are merged in the order of the parts, so that no bit depends on the workers."""
        total, merged, done = self._no_statistics(), 0, 0
        early: dict[int, Statistics] = {}

        def take(index: int, statistics: Statistics) -> None:
            nonlocal merged, done
            early[index] = statistics
            while merged in early:
                total.merge(early.pop(merged))
                merged += 1
            done += len(self._rows(index))
            progress(done)

        if self._folder:
            self._folder.claim()
        for index, statistics in finished.items():
            if self._folder and self._percentiles:  # A footer has none.
                total.rank(self._folder.columns(index, self._outputs))
            take(index, statistics)
        dispatch(pool, self, (index for index in range(self.parts) if index not in finished), take)
        if self._folder:
            self._folder.remove_drafts()
        return total
