"""Hands the caller's arrays to the kernel."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.arguments import Floats, Progress, floats, thread_count
from henkit.errors import InputError
from henkit.model import names
from henkit.model.network import Network, model_of, selection_of
from henkit.steady.failures import STATUSES
from henkit.steady.layout import Flattened
from henkit.steady.table import Table, coded_table

_T = TypeVar("_T")


def as_column(name: str, values: Any) -> Floats | float:
    """For what is no vector that the kernel can read in place."""
    if type(values) is Flattened:
        return values.array
    array = floats(values, name)
    if array.ndim > 1:
        raise InputError(
            f"must be a number or have one entry a scenario, not the shape {array.shape}; try ravel()", name
        )
    return array if array.ndim else float(array)


def with_scenarios(network: Network, inputs: Any, call: Callable[[dict[str, Any]], _T]) -> _T:
    """The kernel looks up exact names itself; patterns and mistakes take the slower way."""
    columns = names.as_mapping(inputs, "inputs")
    try:
        return call(columns)
    except KeyError:
        exact = names.expanded(model_of(network), columns)
        if list(exact) == list(columns):
            raise
    return call(exact)


def rate_scenarios(
    network: Network,
    inputs: Any,
    outputs: tuple[str, ...],
    threads: int | None,
    progress: Progress = None,
    out: Floats | None = None,
) -> Table:
    selection, workers = selection_of(network, outputs), thread_count(threads)
    values, ok, _, unsolved = with_scenarios(
        network,
        inputs,
        lambda columns: _core.sweep(
            model_of(network), columns, selection.slots, as_column, workers, progress, out
        ),
    )
    return rated_table(selection.rows, values, ok, unsolved)


def rated_table(rows: Mapping[str, int], values: Floats, ok: NDArray[np.bool_], unsolved: Any) -> Table:
    """A scenario that is not ok has bad input, unless it is among the `unsolved`."""
    if not len(unsolved):
        return Table(rows, values, ok)
    codes = (~ok).astype(np.uint8)
    codes[unsolved] = STATUSES.index("unsolved")
    return coded_table(rows, values, codes)
