"""Monte Carlo studies of any size."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

from henkit import _core
from henkit.cluster.dispatch import dispatch, pool_of
from henkit.cluster.pool import Executor, Pool
from henkit.common.arguments import Progress, choice, flag, patterns, thread_count, whole
from henkit.errors import InputError
from henkit.model.network import Network, as_network, selection_of
from henkit.operation.operate import DEFAULT_SECONDS, Reversal
from henkit.sweeps.distributions import drawn_and_fixed, mixing_of
from henkit.sweeps.reduction import Reduction
from henkit.sweeps.repeatable import in_threads, repeatable
from henkit.sweeps.sampling import MAX_SCENARIOS, StudySamples, chunk_size, cut
from henkit.sweeps.sobol import MAX_DIMENSIONS
from henkit.sweeps.study import Study
from henkit.sweeps.sweep import Sweeper, default_outputs
from henkit.sweeps.tally import Layout, Tally, TargetCheck
from henkit.sweeps.targets import misses_of, nominal, slack, targets_of

Sampler: TypeAlias = Literal["random", "sobol"]

MAX_SEED = 2**63 - 1
_PARTS_A_WORKER, _MANY_PARTS, _NUMBERS_A_PART = 4, 1024, 2**28
"""Parts are few, since each returns all its bins; but in a long study enough to show progress."""
_FEW_CHUNKS = 8
"""Of a short study whose chunks each find their own laws of operation. Threads share them."""


def as_count(count: Any, place: str, least: int, most: int) -> int:
    """It may be written as 1e8."""
    if isinstance(count, str | list | tuple):
        raise InputError(f"must be a whole number, not {count!r:.60}; name the outputs with outputs=", place)
    return whole(int(count) if isinstance(count, float) and count.is_integer() else count, place, least, most)


def output_names(network: Network, outputs: Iterable[str] | str | None, move_splits: bool) -> tuple[str, ...]:
    if isinstance(outputs, int | float):
        raise InputError(
            f"must be names, not {outputs!r}; a number of samples goes in samples= or count=", "outputs"
        )
    usual = default_outputs(None, bool(move_splits and network.splits))
    wanted = usual if outputs is None else patterns(outputs, "outputs")
    if not wanted:
        raise InputError("needs at least one name", "outputs")
    return tuple(selection_of(network, wanted).rows)


def _tally(reduction: Reduction, pool: Pool | None, threads: int, progress: Progress) -> Tally:
    count, tallies, done = reduction.source.count, list[Tally](), 0

    def take(rows: range, tally: Tally) -> None:
        nonlocal done
        if tallies:
            tallies[0].merge(tally)
        else:
            tallies.append(tally)
        done += len(rows)
        if progress is not None:
            progress(done)

    if pool:
        longest = max(_NUMBERS_A_PART // reduction.width, count // _MANY_PARTS)
        size, unit = (
            min(count // (_PARTS_A_WORKER * max(pool.size(), 1)), longest),
            reduction.chunk or _core.TILE,
        )
        dispatch(pool, reduction, cut(range(count), (size // unit + 1) * unit), take)
    elif reduction.chunk:
        in_threads(threads, reduction, cut(range(count), reduction.chunk), take)
    else:
        take(range(count), reduction(range(count), progress))
    return tallies[0]


def sample(
    network: Network,
    laws: Mapping[str, Any] | None = None,
    count: float = 100_000,
    outputs: Iterable[str] | str | None = None,
    optimal: bool = False,
    seed: int = 0,
    threads: int | None = None,
    *,
    sampler: Sampler = "random",
    correlation: Any = None,
    executor: Executor | None = None,
    progress: Progress = None,
    reversal: Reversal = "if_cheaper",
    time_limit: float | None = DEFAULT_SECONDS,
    move_splits: bool = False,
) -> Study:
    """Draws `count` scenarios, rates or operates each, and keeps only their statistics.

    `laws` maps parameters, or glob patterns, to SciPy's frozen distributions, to ranges `(low, high)` or to
    single numbers. By default they are the ranges of the file's `[disturbances]`. `sampler="sobol"` spreads
    the scenarios more evenly. `correlation` is that of the inputs' normal scores: a matrix in the order of
    `laws`, a data frame, or a mapping such as `{("H1.supply", "H3.supply"): 0.8}`.

    The other arguments are those of `sweep`. The result depends on the seed, and not on the threads or the
    workers. Scenarios that are impossible, infeasible or unsolved are counted, and left out of the figures.
    """
    network = as_network(network)
    count = as_count(count, "count", 1, MAX_SCENARIOS)
    drawn, fixed = drawn_and_fixed(network, laws)
    sobol = choice(sampler, Sampler, "sampler") == "sobol"
    if sobol and len(drawn) > MAX_DIMENSIONS:
        raise InputError(f"'sobol' takes at most {MAX_DIMENSIONS:,} parameters", "sampler")
    pool = None if executor is None else pool_of(executor)
    mixing = mixing_of(correlation, list(drawn))
    samples = StudySamples(drawn, count, sobol, whole(seed, "seed", 0, MAX_SEED), mixing)

    # The outlets and limits that a rating's targets need follow the outputs.
    names, targets = output_names(network, outputs, move_splits), targets_of(network, drawn, fixed)
    rows, checks = {name: row for row, name in enumerate(names)}, []
    for name, limits in ({} if optimal else targets).items():
        outlet, low, high = (
            rows.setdefault(key, len(rows)) if isinstance(key, str) else -1
            for key in (f"{name}.outlet", *limits)
        )
        checks.append(TargetCheck(outlet, low, high, *nominal(limits), slack(network, name, limits)))

    each = 1 if pool and threads is None else threads
    sweep = Sweeper(
        network, tuple(rows), flag(optimal, "optimal"), each, None, reversal, time_limit, move_splits
    )
    sweep, alone = repeatable(sweep, drawn)
    chunk = min(chunk_size(len(drawn) + len(rows)), chunk_size(_FEW_CHUNKS, count)) if alone else None
    layout = Layout(len(names), by_replicate=sobol, targets=tuple(checks))
    reduction = Reduction(sweep, samples, layout, fixed, chunk).with_quantiles()
    tally = _tally(reduction, pool, thread_count(threads), progress)
    misses = misses_of(sweep.network, samples, fixed, targets, tally)
    return Study(sweep, samples, fixed, reduction.layout, tally, misses)
