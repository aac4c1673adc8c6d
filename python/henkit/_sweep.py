"""Many scenarios in one call, rated or operated."""

from collections.abc import Iterable, Mapping

from numpy.typing import ArrayLike

from henkit import _core
from henkit._arguments import Progress, patterns, thread_count
from henkit.model.network import Network, as_network
from henkit.operation import highs
from henkit.steady.scenarios import as_column, with_scenarios
from henkit.steady.table import Table

DEFAULT_OUTPUTS = ("*.outlet", "cost")


def sweep(
    network: Network,
    inputs: Mapping[str, ArrayLike],
    outputs: Iterable[str] | str | None = None,
    optimal: bool = False,
    threads: int | None = None,
    *,
    progress: Progress = None,
) -> Table:
    """Rates a network in many scenarios or, with `optimal`, finds its cheapest operation in each.

    `inputs` maps parameters, or glob patterns, to arrays of equal length or to single numbers. Arrays of
    float64, float32 and int64 are read in place. `outputs` are names or patterns, by default all outlets
    and the cost. `threads` is all processors by default. `progress` is called now and then with the number
    of scenarios done.

    A scenario with a bad value, or that cannot be operated, is NaN and not `ok`.
    """
    network = as_network(network)
    selection = network._select(DEFAULT_OUTPUTS if outputs is None else patterns(outputs, "outputs"))
    model, slots, workers = network._model, selection.slots, thread_count(threads)
    values, ok = with_scenarios(
        network,
        inputs,
        lambda columns: (
            _core.sweep_optimum(model, columns, slots, as_column, workers, progress, highs)
            if optimal
            else _core.sweep(model, columns, slots, as_column, workers, progress)
        ),
    )
    return Table(selection.rows, values, ok)
