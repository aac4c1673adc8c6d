"""The cheapest operation of one scenario."""

from typing import Any, Literal

import numpy as np

from henkit import _core
from henkit._arguments import Floats
from henkit._text import listing, number, paragraphs, table
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, as_network
from henkit.operation import highs
from henkit.operation.activity import Codes, Legend, Limits, in_words
from henkit.steady.gains import manipulated
from henkit.steady.rating import Rating

_MISSES_NAMED = 8


class Operation(Rating, Limits):
    """The steady state at the optimum, by name, with the settings that bring it about."""

    __slots__ = ("_codes", "_legend", "_prices")

    def __init__(
        self, network: Network, state: Floats, codes: Codes, prices: list[tuple[int, float]]
    ) -> None:
        super().__init__(network, state)
        self._legend, self._codes, self._prices = Legend.of(network), codes, prices

    @property
    def settings(self) -> dict[str, float]:
        """The fraction of every bypass that has a valve, and the duty of every cooler and heater."""
        return {name: self[name] for name in manipulated(self._network)}

    @property
    def network(self) -> Network:
        """The network with these settings; rating it hits every target."""
        return self._network.replace(self.settings)

    @property
    def shadow_prices(self) -> dict[str, float]:
        """The change of the least cost with each supply, target, finite UA and `max_duty`.

        On the border between two regions it is that of one of them.
        """
        return {self._network._model.name(slot): price for slot, price in self._prices}

    @property
    def degrees_of_freedom(self) -> int:
        """What is left for the cost once the targets are held (Lersbamrungsuk, 2008, equation 2)."""
        return _core.degrees_of_freedom(self._network._model)

    def to_dict(self) -> dict[str, Any]:
        details = {
            "settings": self.settings,
            "shadow_prices": self.shadow_prices,
            "degrees_of_freedom": self.degrees_of_freedom,
        }
        return super().to_dict() | self._limits_dict() | details

    def to_text(self, max_rows: int | None = None) -> str:
        states = {name: in_words(name, limit) for name, limit in (self.active | self.bands).items()}
        inputs = (
            [name, self[name], states.get(name, "free")]
            for name in (*self._legend.inputs, *self.bands)
            if name
        )
        prices = ([name, price] for name, price in self.shadow_prices.items() if price)
        notes = [f"cost {number(self['cost'])}; degrees of freedom {self.degrees_of_freedom}"]
        if self.reversed:
            notes.append(f"Idle with reversed inlets: {listing(self.reversed)}.")
        if self.kept_forward:
            notes.append(
                f"Idle with inlets held equal: {listing(self.kept_forward)}. "
                "The reversal 'if_cheaper' may cost less."
            )
        return paragraphs(
            *self._tables(max_rows),
            table(["input", "setting", "state"], inputs, max_rows),
            table(["parameter", "shadow price"], prices, max_rows),
            "\n".join(notes),
        )


def operate(network: Network, *, reversal: Literal["if_needed", "if_cheaper"] = "if_needed") -> Operation:
    """The bypass fractions and utility duties that meet all targets at the least cost.

    Among equally cheap solutions it takes the most duty on the first exchanger, then on the second, and so
    on. The LP of Lersbamrungsuk (2008) keeps every hot inlet the hotter one. An exchanger may stand idle
    with reversed inlets `"if_needed"` to meet the targets, or also `"if_cheaper"`, which is a MILP and
    takes seconds for a hundred exchangers.

    Raises `Infeasible` with the streams that miss their targets, and by how much.
    """
    network = as_network(network)
    if reversal not in ("if_needed", "if_cheaper"):
        raise InputError(f"must be 'if_needed' or 'if_cheaper', not {reversal!r}", "reversal")
    feasible, state, codes, prices = _core.operate(network._model, highs, reversal == "if_cheaper")
    if not feasible:
        raise _infeasible(network, state)
    return Operation(network, state, codes, prices)


def _infeasible(network: Network, state: Floats) -> Infeasible:
    if not len(state):
        return Infeasible("no setting of the bypasses and utilities meets the targets")
    nearest, misses = Rating(network, state), {}
    for name, stream in network.streams.items():
        if stream.target is not None:
            outlet = nearest[f"{name}.outlet"]
            misses[name] = float(np.clip(outlet, *np.broadcast_to(stream.target, 2))) - outlet
    largest = max(map(abs, misses.values()))
    shortfalls = {
        name: misses[name]
        for name in sorted(misses, key=lambda name: -abs(misses[name]))
        if abs(misses[name]) >= 1e-6 * largest
    }

    def sentence(name: str, miss: float) -> str:
        outlet = nearest[f"{name}.outlet"]
        return (
            f"{name} leaves at {number(outlet)}, {abs(miss):.5g} "
            f"{'below' if miss > 0 else 'above'} its target of {number(outlet + miss)}"
        )

    text = "; ".join(sentence(name, miss) for name, miss in list(shortfalls.items())[:_MISSES_NAMED])
    if len(shortfalls) > _MISSES_NAMED:
        text += f"; {len(shortfalls) - _MISSES_NAMED} more streams miss theirs"
    legend = Legend.of(network)
    useless = [
        name
        for (name, e), valve in zip(network.exchangers.items(), legend.inputs, strict=False)
        if e.bypass != "none" and not valve
    ]
    if useless:
        text += f". The bypass of {listing(useless)} is on a side that " + (
            "condenses or boils, where it cannot adjust the duty"
            if network.medium == "heat"
            else "has an infinite flow, where it cannot adjust the load"
        )
    return Infeasible(f"the targets cannot be met. At best {text}", shortfalls)
