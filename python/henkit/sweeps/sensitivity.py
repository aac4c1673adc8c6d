"""Sobol indices: the share of an output's variance that each input causes.

Two independent sets of scenarios, A and B, are solved, and for each input the set A with that input from B.
With the results a, b and m of those, the estimators of Saltelli and others (2010) are

    first = mean((b - mean) (m - a)) / variance,    total = mean((m - a)^2) / (2 variance).

The scenarios are 16 independent shifts of a Sobol sequence. Leaving out one shift at a time (the jackknife)
gives an index's standard error, and Student's t its interval.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from henkit import _core
from henkit.cluster.dispatch import dispatch, pool_of
from henkit.cluster.pool import Executor
from henkit.common.arguments import Floats, Progress, flag, thread_count, whole
from henkit.errors import InputError
from henkit.model.network import Network, as_network
from henkit.operation.operate import DEFAULT_SECONDS, Reversal
from henkit.steady.failures import STATUSES
from henkit.steady.table import status_counts
from henkit.sweeps.distributions import drawn_and_fixed
from henkit.sweeps.indices import ByPair, Sensitivity
from henkit.sweeps.repeatable import in_threads, repeatable
from henkit.sweeps.sample import MAX_SEED, as_count, output_names
from henkit.sweeps.sampling import StudySamples, chunk_size, cut
from henkit.sweeps.sobol import MAX_DIMENSIONS
from henkit.sweeps.study import LEAST_VARIATION, as_confidence, has_fixed_duties
from henkit.sweeps.sweep import Sweeper
from henkit.sweeps.tally import Counts

DEFAULT_SAMPLES, LEAST_SAMPLES, MAX_SAMPLES = 2**13, 2**7, 2**40
MAX_INDICES = 250_000
"""Outputs times parameters. The sums of each take half a kilobyte, in every part under way."""
_PARTS, _NUMBERS_A_CHUNK = 64, 2**21


class _Sums(NamedTuple):
    """The last two axes are those of `_core.contrasts`: four sums, and the replicates."""

    statuses: Counts
    spread: Floats
    """Of the results of A and B about the centres, by output."""
    contrasts: Floats
    """By parameter and output."""


@dataclass(frozen=True)
class _Design:
    """It can be sent to a worker. The samples have A's columns and then B's."""

    sweep: Sweeper
    samples: StudySamples
    parameters: tuple[str, ...]
    fixed: dict[str, float]
    centres: Floats
    """Near the outputs' means, so that no sum cancels."""

    @property
    def chunk(self) -> int:
        return chunk_size(2 * len(self.parameters) + 3 * len(self.centres), _NUMBERS_A_CHUNK)

    def no_sums(self) -> _Sums:
        shape = len(self.centres), 4, _core.REPLICATES
        return _Sums(
            np.zeros(len(STATUSES), np.int64), np.zeros(shape), np.zeros((len(self.parameters), *shape))
        )

    def __call__(self, rows: range, progress: Callable[[int], None]) -> _Sums:
        sums = self.no_sums()

        def solved(inputs: dict[str, Any]) -> Floats:
            done = int(sums.statuses.sum())
            progress(done)
            results = self.sweep(inputs | self.fixed, lambda more: progress(done + more))
            sums.statuses[:] += list(status_counts(results).values())
            return results.array

        for chunk in self.samples.chunks(self.chunk, rows, thread_count(self.sweep.threads)):
            columns = list(chunk.values())
            of_a = dict(zip(self.parameters, columns, strict=False))
            of_b = dict(zip(self.parameters, columns[len(of_a) :], strict=True))
            a, b = solved(of_a), solved(of_b)
            level = np.repeat(self.centres[:, None], a.shape[1], axis=1)
            for results in (a, b):
                sums.spread[:] += _core.contrasts(level, results, results, self.centres)
            for name, own in zip(self.parameters, sums.contrasts, strict=True):
                own += _core.contrasts(a, b, solved(of_a | {name: of_b[name]}), self.centres)
        return sums


def _centres(sweep: Sweeper, inputs: dict[str, Any]) -> Floats:
    pilot = sweep(inputs).array
    return np.array([np.median(row[finite]) if (finite := np.isfinite(row)).any() else 0.0 for row in pilot])


def _summed(design: _Design, executor: Executor | None, at_once: int, progress: Progress) -> _Sums:
    """The parts depend on the study alone and are added in their order, so no bit depends on the workers.

    Without workers, it runs that many parts `at_once`.
    """
    count, total = design.samples.count, design.no_sums()
    size = chunk_size(_PARTS, count) if count > design.chunk * _PARTS else design.chunk
    early: dict[int, _Sums] = {}
    added = 0

    def report(more: int) -> None:
        if progress is not None:
            progress(int(total.statuses.sum()) + more)

    def take(rows: range, sums: _Sums) -> None:
        nonlocal added
        early[rows.start // size] = sums
        while added in early:
            for own, more in zip(total, early.pop(added), strict=True):
                np.add(own, more, out=own)
            added += 1
        report(0)

    if executor is not None:
        dispatch(pool_of(executor), design, cut(range(count), size), take)
    elif at_once > 1:
        in_threads(at_once, design, cut(range(count), size), take)
    else:
        for rows in cut(range(count), size):
            take(rows, design(rows, report))
    return total


def _estimates(spread: Floats, contrasts: Floats) -> tuple[Floats, Floats]:
    """The variances, and the first and total indices by parameter and output, from any such sums."""
    count, change, _, square = np.moveaxis(spread, -1, 0)
    mean = change / count
    variance = square / count - mean**2
    count, change, product, square = np.moveaxis(contrasts, -1, 0)
    return variance, np.array([product - mean * change, square / 2]) / (count * variance)


def _indices(sums: _Sums, centres: Floats, confidence: float) -> tuple[Floats, Any, Floats, Floats]:
    """The deviations, which are round-off, the indices by kind, output and parameter, and their intervals."""
    from scipy.special import stdtrit

    copies = _core.REPLICATES
    spread, contrasts = sums.spread.sum(-1), sums.contrasts.sum(-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        variance, indices = _estimates(spread, contrasts)
        others = [
            _estimates(spread - sums.spread[..., r], contrasts - sums.contrasts[..., r])[1]
            for r in range(copies)
        ]
        errors = np.std(others, axis=0) * np.sqrt(copies - 1) * stdtrit(copies - 1, (1 + confidence) / 2)
    std = np.sqrt(np.maximum(variance, 0))
    never_finite = (spread[:, 0] == 0) & (sums.statuses[0] > 0)  # such as a limit that is not set
    constant = (std <= LEAST_VARIATION * abs(centres)) | never_finite
    # Where one replicate has all of the variance, nothing is known of the error.
    errors = np.where(np.isnan(errors), np.inf, errors)
    indices, errors = (np.where(constant, 0.0, array).swapaxes(1, 2) for array in (indices, errors))
    intervals = np.stack([indices - errors, indices + errors], axis=-1)
    intervals[1] = np.maximum(intervals[1], 0)
    return std, constant, indices, intervals


def sensitivity(
    network: Network,
    laws: Mapping[str, Any] | None = None,
    outputs: Iterable[str] | str | None = None,
    samples: float = DEFAULT_SAMPLES,
    optimal: bool = False,
    seed: int = 0,
    threads: int | None = None,
    *,
    confidence: float = 0.95,
    executor: Executor | None = None,
    progress: Progress = None,
    reversal: Reversal = "if_cheaper",
    time_limit: float | None = DEFAULT_SECONDS,
    move_splits: bool = False,
) -> Sensitivity:
    """Ranks independent inputs by the share of each output's variance that they cause: the Sobol indices.

    It solves `samples` times (parameters + 2) scenarios, and a power of two is the best number of samples.
    The other arguments are those of `sample`.
    """
    network, count = as_network(network), as_count(samples, "samples", LEAST_SAMPLES, MAX_SAMPLES)
    drawn, fixed = drawn_and_fixed(network, laws)
    names, parameters, level = (
        output_names(network, outputs, move_splits),
        tuple(drawn),
        as_confidence(confidence),
    )
    if 2 * len(drawn) > MAX_DIMENSIONS:
        raise InputError(f"takes at most {MAX_DIMENSIONS // 2:,} parameters, not {len(drawn):,}", "laws")
    if len(drawn) * len(names) > MAX_INDICES:
        raise InputError(
            f"{len(names):,} outputs by {len(drawn):,} parameters are more than {MAX_INDICES:,} indices; "
            "ask for fewer",
            "outputs",
        )
    both = {f"{side} {name}": law for side in "AB" for name, law in drawn.items()}
    points = StudySamples(both, count, True, whole(seed, "seed", 0, MAX_SEED))
    each = 1 if executor is not None and threads is None else threads
    sweep = Sweeper(network, names, flag(optimal, "optimal"), each, None, reversal, time_limit, move_splits)
    sweep, alone = repeatable(sweep, parameters)
    pilot = next(points.chunks(LEAST_SAMPLES)).values()
    centres = _centres(sweep, dict(zip(parameters, pilot, strict=False)) | fixed)

    sums = _summed(
        _Design(sweep, points, parameters, fixed, centres),
        executor,
        thread_count(threads) if alone else 1,
        progress,
    )
    std, constant, indices, intervals = _indices(sums, centres, level)
    rows, columns = ({name: index for index, name in enumerate(keys)} for keys in (names, parameters))
    return Sensitivity(
        names=names,
        parameters=parameters,
        first=ByPair(rows, columns, indices[0]),
        total=ByPair(rows, columns, indices[1]),
        first_interval=ByPair(rows, columns, intervals[0]),
        total_interval=ByPair(rows, columns, intervals[1]),
        confidence=level,
        std=dict(zip(names, std.tolist(), strict=True)),
        constant=tuple(name for name, is_constant in zip(names, constant, strict=True) if is_constant),
        counts=dict(zip(STATUSES, sums.statuses.tolist(), strict=True)),
        fixed_duties=has_fixed_duties(sweep, parameters),
    )
