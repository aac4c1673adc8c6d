"""From the numbers of scenarios to their tally, without keeping them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats, Progress, thread_count
from henkit.model.network import model_of, selection_of
from henkit.steady.scenarios import as_column
from henkit.steady.table import Table, status_codes
from henkit.sweeps.quantiles import can_keep, pilot_size, with_bins
from henkit.sweeps.sampling import Grid, Samples, chunk_size
from henkit.sweeps.sweep import Sweeper
from henkit.sweeps.tally import Layout, Tally, merged


@dataclass(frozen=True)
class Reduction:
    """All that decides a tally but its scenarios' numbers. It can be sent to a worker."""

    sweep: Sweeper
    source: Grid | Samples
    layout: Layout
    fixed: Mapping[str, float] = field(default_factory=dict)
    chunk: int | None = None
    """The scenarios of one call of the sweep, where that matters."""

    def __post_init__(self) -> None:
        # A sweep of no scenarios finds all mistakes, before any worker is troubled.
        self.sweep(self._no_scenarios())

    def _no_scenarios(self) -> dict[str, Any]:
        return {**dict.fromkeys(self.source.parameters, np.empty(0)), **self.fixed}

    @property
    def width(self) -> int:
        """The numbers of one scenario."""
        return len(self.source.parameters) + len(self.sweep.outputs)

    def with_quantiles(self) -> "Reduction":
        """For many scenarios, it solves the first ones to place the bins."""
        keeping = replace(self, layout=self.layout._replace(keeps_values=True))
        if can_keep(self.source.count, self.layout.outputs):
            return keeping
        pilot = keeping(range(pilot_size(self.source.count, self.layout.outputs)))
        return replace(self, layout=with_bins(self.layout, pilot))

    def __call__(
        self,
        rows: range,
        progress: Progress = None,
        watch: Callable[[dict[str, Floats], Table], None] | None = None,
    ) -> Tally:
        """`progress` is told how many of the rows are done, and `watch` sees each chunk with its results."""
        sweep, source, threads = self.sweep, self.source, thread_count(self.sweep.threads)
        rated = not sweep.optimal and sweep.balance is None
        if rated and isinstance(source, Samples) and source.in_kernel and watch is None:
            found = _core.sample_ratings(
                model_of(sweep.network),
                self._no_scenarios(),
                selection_of(sweep.network, sweep.outputs).slots,
                as_column,
                source.sampler(),
                self.layout,
                rows.start,
                len(rows),
                threads,
                progress,
            )
            return merged([Tally(**fields) for fields in found])

        summary, done = _core.Summary(self.layout), 0

        def report(within_chunk: int) -> None:
            if progress is not None:
                progress(done + within_chunk)

        for chunk in source.chunks(self.chunk or chunk_size(self.width), rows, threads):
            if done:
                report(0)
            results = sweep({**chunk, **self.fixed}, report)
            summary.add(results.array, status_codes(results), rows.start + done, threads)
            if watch is not None:
                watch(chunk, results)
            done += len(results.ok)
        return Tally(**summary.fields())


def reduction_for(sweep: Sweeper, source: Grid | Samples, percentiles: Sequence[float]) -> Reduction:
    """For the command's statistics."""
    reduction = Reduction(sweep, source, Layout(len(sweep.outputs), kept_failures=0))
    return reduction.with_quantiles() if percentiles else reduction
