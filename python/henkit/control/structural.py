"""Problem P3 of Lersbamrungsuk (2008): a pairing from the topology alone."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.arguments import Floats, frozen, seconds
from henkit.common.text import listing, number, paragraphs, table
from henkit.control.outlets import check_size, held_streams
from henkit.control.search import SearchResult, proof_in_words, status_of
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, as_network, model_of
from henkit.operation.activity import Legend

Criterion: TypeAlias = Literal["relative_order", "opposing_effects", "decoupling_index"]
CRITERIA: tuple[Criterion, ...] = get_args(Criterion)


@dataclass(frozen=True, repr=False, eq=False)
class StructuralPairing(SearchResult):
    """One input for each output, with its three scores. `bound` is for the score of the highest priority."""

    output_names: tuple[str, ...]
    input_names: tuple[str, ...]
    inputs: tuple[int, ...]
    """The position in `input_names` of each output's input."""
    relative_order: int
    """The sum of the pairs' relative orders."""
    opposing_effects: int
    """The number of pairs whose input acts along paths that may oppose each other."""
    decoupling_index: float
    """The sum, over each output and each other loop's input, of the output's own relative order divided by
    that of the other input."""
    relative_orders: Floats
    """Outputs by inputs; inf where there is no path."""
    opposing: NDArray[np.bool_]
    """Outputs by inputs: whether the input acts along paths that may oppose each other."""

    @property
    def pairing(self) -> dict[str, str]:
        """The name of each output's input."""
        return {output: self.input_names[i] for output, i in zip(self.output_names, self.inputs, strict=True)}

    def to_dict(self) -> dict[str, Any]:
        return {
            "pairing": self.pairing,
            **{criterion: getattr(self, criterion) for criterion in CRITERIA},
            **self._status_dict(),
            "outputs": self.output_names,
            "inputs": self.input_names,
            "relative_orders": self.relative_orders.tolist(),
            "opposing": self.opposing.tolist(),
        }

    def to_text(self, max_rows: int | None = None) -> str:
        rows = (
            [
                output,
                self.input_names[i],
                int(self.relative_orders[k, i]),
                "yes" if self.opposing[k, i] else "no",
            ]
            for k, (output, i) in enumerate(zip(self.output_names, self.inputs, strict=True))
        )
        scores = (
            f"relative order {self.relative_order}, opposing effects {self.opposing_effects}, "
            f"decoupling index {number(self.decoupling_index)}"
        )
        return paragraphs(
            f"{scores}; {proof_in_words(self)}",
            table(["output", "input", "relative order", "opposing effects"], rows, max_rows),
        )


def pair_by_structure(
    network: Network,
    priority: Sequence[Criterion] = CRITERIA,
    *,
    outputs: Iterable[str] | str | None = None,
    time_limit: float | None = 60.0,
) -> StructuralPairing:
    """Gives each outlet with a target a bypass or a utility, such that the energy balances have full rank.

    It minimises the sum of relative orders, then the number of pairs with opposing effects, then the
    decoupling index. `priority` changes that order; those left out follow. `outputs` names other outlets.

    Raises `Infeasible` with the outlets that cannot be held together.
    """
    network, limit = as_network(network), seconds(time_limit)
    first = list(priority) if isinstance(priority, list | tuple) else [priority]
    if not all(criterion in CRITERIA for criterion in first) or len(set(first)) < len(first):
        raise InputError(f"must list some of {listing(CRITERIA)}, each once, not {priority!r}", "priority")
    order = [CRITERIA.index(criterion) for criterion in dict.fromkeys([*first, *CRITERIA])]
    check_size(network)
    held, legend = held_streams(network, outputs), Legend.of(network)
    streams, units = list(held.values()), [unit for unit, name in enumerate(legend.inputs) if name]
    paths = _core.Paths(model_of(network), streams)
    chosen, stranded, scores, status = _core.pair_by_structure(
        model_of(network), streams, paths, units, order, limit
    )
    if stranded:
        lost = [list(held)[row] for row in stranded]
        cause = (
            f"no input adjusts the energy balance of {lost[0]}"
            if len(lost) == 1
            else f"{listing(lost)} cannot be held together, since their inputs only move heat between them"
        )
        raise Infeasible(f"the network is not structurally controllable: {cause}", conflict=lost)
    return StructuralPairing(
        tuple(held),
        tuple(filter(None, legend.inputs)),
        tuple(map(units.index, chosen)),
        round(scores[0]),
        round(scores[1]),
        max(scores[2], 0.0),
        frozen(paths.orders[:, units]),
        frozen(paths.opposing[:, units] != 0),
        **status_of(status),
    )
