"""Many scenarios in one call, rated or operated."""

from collections.abc import Iterable, Mapping
from functools import partial

from numpy.typing import ArrayLike

from henkit import _core
from henkit._arguments import Progress, choice, patterns, thread_count
from henkit.cluster.arrays import spread
from henkit.cluster.dispatch import pool_of
from henkit.cluster.pool import Executor
from henkit.errors import InputError
from henkit.model.network import Network, as_network
from henkit.operation import highs
from henkit.splits.balance import Balancer, Method
from henkit.steady.scenarios import as_column, rate_scenarios, with_scenarios
from henkit.steady.table import Table


def default_outputs(balance: Method | None) -> tuple[str, ...]:
    return ("*.outlet", "cost", "*.fraction*", "value") if balance else ("*.outlet", "cost")


def sweep(
    network: Network,
    inputs: Mapping[str, ArrayLike],
    outputs: Iterable[str] | str | None = None,
    optimal: bool = False,
    threads: int | None = None,
    *,
    progress: Progress = None,
    balance: Method | None = None,
    executor: Executor | None = None,
) -> Table:
    """Rates a network in many scenarios or, with `optimal`, finds its cheapest operation in each.

    `inputs` maps parameters, or glob patterns, to arrays of equal length or to single numbers. Arrays of
    float64, float32 and int64 are read in place. `outputs` are names or patterns, by default all outlets
    and the cost. `threads` is all processors by default. `progress` is called now and then with the number
    of scenarios done. `balance` chooses the fractions of all splits in each scenario, as `balance_splits`
    does but from one start; the default outputs then include them and `"value"`.

    `executor`, a `dask.distributed.Client` or any `concurrent.futures.Executor`, has its workers do the
    scenarios in chunks. `threads` then counts for each chunk, and is 1 by default.

    A scenario with a bad value, or that cannot be operated, is NaN and not `ok`.
    """
    network = as_network(network)
    wanted = default_outputs(balance) if outputs is None else patterns(outputs, "outputs")
    if executor is not None:
        each = 1 if threads is None else threads
        local = partial(sweep, network, outputs=wanted, optimal=optimal, threads=each, balance=balance)
        return spread(pool_of(executor), local, network, inputs, progress)
    if balance is not None:
        if optimal:
            raise InputError("does not go with optimal operation, which keeps the fractions", "balance")
        return Balancer(network).sweep(choice(balance, Method, "balance"), inputs, wanted, threads, progress)
    if not optimal:
        return rate_scenarios(network, inputs, wanted, threads, progress)
    selection, workers = network._select(wanted), thread_count(threads)
    values, status = with_scenarios(
        network,
        inputs,
        lambda columns: _core.sweep_optimum(
            network._model, columns, selection.slots, as_column, workers, progress, highs, True, 60.0
        ),
    )
    return Table(selection.rows, values, status == 0)
