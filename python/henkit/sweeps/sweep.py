"""Many scenarios in one call, rated or operated."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from henkit import _core
from henkit.cluster.dispatch import pool_of
from henkit.cluster.pool import Executor
from henkit.common.arguments import Floats, Progress, choice, flag, patterns, seconds, thread_count
from henkit.common.text import number
from henkit.errors import InputError
from henkit.io.readings import Readings
from henkit.io.times import zone_of
from henkit.model.network import Network, as_network, model_of, selection_of
from henkit.model.units import units_of
from henkit.operation import highs
from henkit.operation.operate import (
    DEFAULT_SECONDS,
    Reversal,
    is_cheaper_asked,
    move_of,
    operate,
)
from henkit.splits.balance import Balancer, Method
from henkit.steady.broadcast import plain_columns, scenarios_of
from henkit.steady.evaluator import Evaluator
from henkit.steady.kept import KeptInputs
from henkit.steady.layout import Label, column_of
from henkit.steady.rating import simulate
from henkit.steady.scenarios import as_column, rate_scenarios, with_scenarios
from henkit.steady.table import Table, coded_table, keep_failures, keep_inputs, keep_units, move_into
from henkit.sweeps.arrays import spread

_KEPT_OF_RATINGS, _KEPT_OF_SEARCHES = 2**20, 2**23
"""Input values of failed scenarios that a table keeps. Copying more would take as long as rating them."""


def default_outputs(balance: Method | None, move_splits: bool = False) -> tuple[str, ...]:
    if balance:
        return "*.outlet", "cost", "*.fraction*", "value"
    return ("*.outlet", "cost", "*.fraction*") if move_splits else ("*.outlet", "cost")


@dataclass(frozen=True)
class Sweeper:
    """All that decides a sweep but its inputs. It can be sent to a worker."""

    network: Network
    outputs: tuple[str, ...]
    optimal: bool = False
    threads: int | None = None
    balance: Method | None = None
    reversal: Reversal = "if_cheaper"
    time_limit: float | None = DEFAULT_SECONDS
    move_splits: bool = False

    def __post_init__(self) -> None:
        is_cheaper_asked(self.reversal)
        seconds(self.time_limit)
        if self.balance is not None and self.optimal:
            raise InputError(
                "does not go with optimal operation; move_splits chooses its fractions", "balance"
            )
        if flag(self.move_splits, "move_splits") and not self.optimal:
            raise InputError(
                "goes with optimal operation; balance chooses the fractions of a rating", "move_splits"
            )

    def __call__(
        self, inputs: Mapping[str, Any], progress: Progress = None, out: Floats | None = None
    ) -> Table:
        """The table has statuses, but keeps nothing for reasons. Only a rating takes `out`."""
        if self.balance is not None:
            method = choice(self.balance, Method, "balance")
            return Balancer(self.network).sweep(method, inputs, self.outputs, self.threads, progress)
        if self.optimal:
            return self._operated(inputs, progress)
        return rate_scenarios(self.network, inputs, self.outputs, self.threads, progress, out)

    def _operated(self, inputs: Mapping[str, Any], progress: Progress) -> Table:
        model, selection = model_of(self.network), selection_of(self.network, self.outputs)
        workers, if_cheaper = thread_count(self.threads), is_cheaper_asked(self.reversal)
        limit = seconds(self.time_limit)
        values, codes = with_scenarios(
            self.network,
            inputs,
            lambda columns: _core.sweep_optimum(
                model,
                columns,
                selection.slots,
                as_column,
                workers,
                progress,
                highs,
                if_cheaper,
                limit,
                self.move_splits,
            ),
        )
        return coded_table(selection.rows, values, codes)

    def alone(self, values: dict[str, float]) -> str:
        """One scenario by the single calls, which raise its reason. Else what is amiss with their answer."""
        network = self.network.replace(values)
        if self.balance is not None:
            return f"the splits do not settle under the policy {self.balance!r} from the sweep's one start"
        if not self.optimal:
            simulate(network)
            Evaluator(self.network, list(values), "cost").rate(
                list(values.values())
            )  # with the sweep's own fluids
            return ""
        best = operate(
            network, reversal=self.reversal, time_limit=self.time_limit, move_splits=self.move_splits
        )
        move = move_of(best)
        if move and not move.settled:
            return f"the search for the fractions did not settle; its best costs {number(best['cost'])}"
        if best.proved or move or model_of(network).has_curves() or not is_cheaper_asked(self.reversal):
            return f"the sweep found no answer, but hk.operate finds one at a cost of {number(best['cost'])}"
        return (
            f"the search ended before it proved its best operation, at a cost of {number(best['cost'])}, "
            f"the cheapest; none is below {number(best.bound)}"
        )


def _flat_out(out: Any, outputs: int, shape: tuple[int, ...]) -> Floats:
    """A view of `out` as outputs by scenarios, checked before the work is done."""
    wanted = (outputs, *shape)
    plain = isinstance(out, np.ndarray) and not isinstance(out, np.ma.MaskedArray) and out.flags.writeable
    if plain and out.dtype == np.float64 and out.shape == wanted:
        view: Floats = np.asarray(out).reshape(outputs, math.prod(shape))
        if not view.size or np.may_share_memory(view, out):
            return view
    rows = ", with contiguous rows" if len(shape) > 1 else ""
    raise InputError(
        f"must be a writable float64 array of the shape {wanted}, outputs by scenarios{rows}", "out"
    )


def _with_times(inputs: Any) -> Any:
    """Of readings, those of parameters and their times."""
    if not isinstance(inputs, Readings):
        return inputs
    if inputs.times is None or not inputs.inputs:
        return inputs.inputs
    return {"time": Label(inputs.times, zone=zone_of(inputs.zone) if inputs.zone else None), **inputs.inputs}


def _count_of(columns: Mapping[str, Any]) -> int:
    return next((len(column) for column in columns.values() if isinstance(column, np.ndarray)), 1)


def sweep(
    network: Network,
    inputs: Mapping[str, ArrayLike] | Any,
    outputs: Iterable[str] | str | None = None,
    optimal: bool = False,
    threads: int | None = None,
    *,
    progress: Progress = None,
    balance: Method | None = None,
    executor: Executor | None = None,
    reversal: Reversal = "if_cheaper",
    time_limit: float | None = DEFAULT_SECONDS,
    move_splits: bool = False,
    out: Floats | None = None,
) -> Table:
    """Rates a network in many scenarios or, with `optimal`, finds its cheapest operation in each.

    `inputs` maps parameters, or glob patterns, to arrays or single numbers, or is a table of pandas, Polars
    or Arrow, an xarray `Dataset`, or `Readings`. Arrays broadcast as in NumPy, and labelled ones by the names
    of their dimensions; the results have that shape. Indexes with the same labels are aligned, and others
    refused. Arrays of float64, float32 and int64 are read in place. A missing or masked value is a bad one.

    `outputs` are names or patterns, by default all outlets
    and the cost. `threads` is all processors by default. `progress` is called now and then with the number
    of scenarios done. `balance` chooses the fractions of all splits in each scenario, as `balance_splits`
    does but from one start; the default outputs then include them and `"value"`.

    `executor`, a `dask.distributed.Client` or any `concurrent.futures.Executor`, has its workers do the
    scenarios in chunks. `threads` then counts for each chunk, and is 1 by default.

    `reversal`, `time_limit` and `move_splits` are those of `operate`, for each scenario of an optimal sweep;
    with the last, the default outputs include the fractions. `out`, an array of the shape
    `(outputs, *shape)`, takes the results in place of a new one; the table is a view of it.

    A scenario that has a bad value, cannot be operated or is not solved in time is NaN and not `ok`.
    The table's `status` tells these apart, and its `reason` says more.
    """
    network = as_network(network)
    if (columns := plain_columns(inputs)) is not None:
        values, layout, owners = columns, None, None
    else:
        values, layout, shape, owners = scenarios_of(network, _with_times(inputs))
        columns = {name: column_of(array, shape) for name, array in values.items()}
    moves = flag(move_splits, "move_splits") and bool(network.splits)
    wanted = default_outputs(balance, moves) if outputs is None else patterns(outputs, "outputs")
    each = 1 if executor is not None and threads is None else threads
    sweeper = Sweeper(network, wanted, optimal, each, balance, reversal, time_limit, move_splits)
    searches = optimal or balance is not None
    in_place = executor is None and not searches
    if out is not None and (layout or not in_place):
        shape = layout.shape if layout else (_count_of(columns),)
        out = _flat_out(out, len(selection_of(network, wanted).rows), shape)
    if executor is None:
        table = sweeper(columns, progress, out)
    else:
        table = spread(pool_of(executor), sweeper, network, columns, progress)
    keep_units(table, units_of(sweeper.network, table))
    keep_failures(table, columns, sweeper.alone, _KEPT_OF_SEARCHES if searches else _KEPT_OF_RATINGS)
    keep_inputs(table, layout, KeptInputs(values, table.array.shape, network, sweeper, searches, owners))
    if out is not None and not in_place:
        move_into(table, out)
    return table
