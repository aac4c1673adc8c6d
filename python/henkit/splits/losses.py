"""What each policy for the splits loses against the optimum, over many conditions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from henkit.common.arguments import Floats, choice, frozen, patterns
from henkit.common.text import Printable, counted, paragraphs, table
from henkit.errors import InputError
from henkit.model import names
from henkit.model.network import Network, as_network, model_of
from henkit.splits.balance import Balancer
from henkit.splits.jaeschke import THRESHOLD
from henkit.steady.broadcast import scenarios_of
from henkit.steady.scenarios import as_column, rate_scenarios
from henkit.steady.table import Table, coded_table, rows_of, status_codes

Policy = Literal["jaeschke", "isothermal", "fixed"]


@dataclass(frozen=True, repr=False, eq=False)
class SplitLosses(Printable):
    """What each policy for the splits loses against the optimum.

    `losses["jaeschke"]` is the optimal value less that policy's, with one entry for each scenario.
    """

    tables: Mapping[str, Table]
    """For `"optimal"` and each policy: the fractions and `"value"`."""

    def __getitem__(self, policy: str) -> Floats:
        if policy not in self.tables:
            raise InputError(f"must be one of {', '.join(self.tables)}, not {policy!r}", "policy")
        return frozen(self.tables["optimal"]["value"] - self.tables[policy]["value"])

    def relative(self, policy: str) -> Floats:
        """The loss as a share of the optimal value."""
        loss = self[policy]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(loss == 0, 0.0, loss / abs(self.tables["optimal"]["value"]))

    def to_dict(self) -> dict[str, Any]:
        def figures(policy: str, rated: Table) -> dict[str, Any]:
            ok = rated.ok & self.tables["optimal"].ok
            if not ok.any():
                return {"ok": 0}
            loss, share = self[policy][ok], self.relative(policy)[ok]
            return {
                "ok": int(ok.sum()),
                "mean_value": float(rated["value"][ok].mean()),
                "mean_loss": float(loss.mean()),
                "max_loss": float(loss.max()),
                "mean_relative_loss": float(share.mean()),
                "max_relative_loss": float(share.max()),
                "worst_scenario": int(np.flatnonzero(ok)[share.argmax()]),
            }

        policies = {policy: figures(policy, rated) for policy, rated in self.tables.items()}
        return {"scenarios": len(self.tables["optimal"].ok), "policies": policies}

    def to_text(self, max_rows: int | None = None) -> str:
        content = self.to_dict()
        rows = (
            [
                policy,
                own["ok"],
                *(own.get(key) for key in ("mean_value", "mean_loss", "max_loss")),
                *(
                    round(100 * own.get(key, np.nan), 4)
                    for key in ("mean_relative_loss", "max_relative_loss")
                ),
            ]
            for policy, own in content["policies"].items()
        )
        headers = ["policy", "ok", "mean value", "mean loss", "max loss", "mean %", "max %"]
        return paragraphs(counted(content["scenarios"], "scenario"), table(headers, rows))


def split_losses(
    network: Network,
    inputs: Mapping[str, ArrayLike],
    policies: Iterable[Policy] | Policy = ("jaeschke", "isothermal", "fixed"),
    *,
    splits: Iterable[str] | str | None = None,
    threshold: float = THRESHOLD,
    threads: int | None = None,
) -> SplitLosses:
    """Balances the splits in each scenario by each policy, and compares their value with the optimum's.

    `inputs` is as for `sweep`; a grid is flattened. The policy `"fixed"` keeps the network's own fractions.
    """
    network = as_network(network)
    given = names.expanded(model_of(network), scenarios_of(network, inputs).expanded())
    balancer = Balancer(network, splits, threshold)
    for name in set(given) & set(balancer.settable):
        raise InputError("cannot be varied: the policies choose it", name)
    outputs = (*balancer.all, "value")
    wanted = [choice(policy, Policy, "policies") for policy in patterns(policies, "policies")]
    start = Balancer(balancer.with_fractions(balancer.nominal("optimal")), splits, threshold)
    best, tables = start.sweep("optimal", given, outputs, threads), {}
    for policy in wanted:
        tables[policy] = other = (
            rate_scenarios(network, given, outputs, threads)
            if policy == "fixed"
            else balancer.sweep(policy, given, outputs, threads)
        )
        # The value can have several peaks. Where a policy stands on a higher one, the optimum climbs that.
        beaten = other.ok & ~(best["value"] >= other["value"] - 1e-12 * abs(other["value"]))
        if beaten.any():
            columns = {name: as_column(name, values) for name, values in given.items()}
            again = {
                name: column[beaten] if isinstance(column, np.ndarray) else column
                for name, column in columns.items()
            }
            climbed = balancer.sweep(
                "optimal", again | {name: other[name][beaten] for name in balancer.settable}, outputs, threads
            )
            array = best.array.copy()
            array[:, beaten] = np.where(
                climbed["value"] >= other["value"][beaten], climbed.array, other.array[:, beaten]
            )
            best = coded_table(rows_of(best), array, status_codes(best) * ~beaten)
    return SplitLosses({"optimal": best, **tables})
