"""The fractions of splits, chosen by a policy."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal, get_args

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats, Progress, amount, choice, thread_count
from henkit.errors import Infeasible
from henkit.model.network import Network, as_network, model_of, selection_of
from henkit.splits.jaeschke import THRESHOLD, split_indices
from henkit.steady.scenarios import as_column, rated_table, with_scenarios
from henkit.steady.table import Table

Method = Literal["optimal", "jaeschke", "isothermal"]
_STARTS, _STARTS_WORK = 32, 20_000


class Balancer:
    """Some splits of a network, to be balanced together."""

    def __init__(
        self, network: Network, splits: Iterable[str] | str | None = None, threshold: float = THRESHOLD
    ) -> None:
        self._network, self._indices, self._threshold = (
            network,
            split_indices(network, splits),
            amount(threshold, "threshold"),
        )
        every = list(network.splits.items())
        self.fractions = [
            [f"{every[i][0]}.fraction{b + 1}" for b in range(len(every[i][1].branches))]
            for i in self._indices
        ]
        self.all = [name for names in self.fractions for name in names]
        self.settable = [name for names in self.fractions for name in names[:-1]]

    def sweep(
        self,
        method: Method,
        inputs: Any,
        outputs: Iterable[str],
        threads: int | None = None,
        progress: Progress = None,
    ) -> Table:
        """Fractions among the inputs are where the search starts."""
        policy = get_args(Method).index(choice(method, Method, "method"))
        network, workers = self._network, thread_count(threads)
        selection = selection_of(network, tuple(outputs))
        values, ok, unsolved = with_scenarios(
            network,
            inputs,
            lambda columns: _core.sweep_balanced(
                model_of(network),
                columns,
                selection.slots,
                as_column,
                workers,
                progress,
                policy,
                self._indices,
                self._threshold,
            ),
        )
        return rated_table(selection.rows, values, ok, unsolved)

    def starts(self) -> Mapping[str, Floats]:
        """The file's fractions, equal ones, and random ones: fewer, the more branches there are."""
        random, columns = np.random.default_rng(0), dict[str, Floats]()
        count = min(_STARTS, _STARTS_WORK // len(self.all) ** 2)
        for names in self.fractions:
            own, equal = [self._network[name] for name in names], np.full(len(names), 1 / len(names))
            shares = np.vstack([own, equal, random.dirichlet(np.full(len(names), 0.7), count)])
            columns |= dict(zip(names[:-1], shares.T, strict=False))
        return columns

    def nominal(self, method: Method) -> dict[str, float]:
        table = self.sweep(method, self.starts(), [*self.all, "value"])
        if not table.ok.any():
            raise Infeasible(f"the splits do not settle under the policy {method!r}")
        # Among several balances the most valuable; among equally valuable ones the first.
        value = np.where(table.ok, table["value"], -np.inf)
        best = int(np.argmax(value >= value.max() - 1e-9 * abs(value.max())))
        return {name: float(table[name][best]) for name in self.all}

    def with_fractions(self, fractions: Mapping[str, float]) -> Network:
        return self._network.replace(
            {
                f"{names[0].rpartition('.')[0]}.fractions": [fractions[name] for name in names]
                for names in self.fractions
            }
        )


def balance_splits(
    network: Network,
    method: Method = "optimal",
    *,
    splits: Iterable[str] | str | None = None,
    threshold: float = THRESHOLD,
) -> Network:
    """The network with new fractions for all its splits, or for those named in `splits`.

    - `"optimal"` makes the result `"value"`, the sum of each exchanger's value times its duty, largest.
    - `"jaeschke"` makes their Jäschke temperatures equal; `threshold` is for a vanishing driving force.
    - `"isothermal"` makes the branches equally hot where they mix.

    A branch that falls short of the others even without flow gets none. Bypasses and utility duties stay as
    they are, and targets play no part. It searches from several starts and takes the most valuable balance.
    """
    balancer = Balancer(as_network(network), splits, threshold)
    return balancer.with_fractions(balancer.nominal(method))
