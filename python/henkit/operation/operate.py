"""The cheapest operation of one scenario."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.arguments import Floats, choice, flag, seconds
from henkit.common.text import listing, number, paragraphs, table, with_unit
from henkit.errors import InputError
from henkit.model.network import Network, as_network, model_of, utility_units
from henkit.model.units import units_of
from henkit.operation import highs
from henkit.operation.activity import Codes, Legend, Limits, in_words, split_inputs
from henkit.operation.infeasible import breached, missed
from henkit.steady.gains import manipulated
from henkit.steady.rating import Rating, simulate

Reversal: TypeAlias = Literal["if_cheaper", "if_needed"]
DEFAULT_SECONDS = 60.0
# The codes that the kernel's optimal sweeps give their scenarios.
OK, BAD_INPUT, INFEASIBLE, UNSOLVED = range(4)
# The text has so many shadow prices, and all of those of limits.
_PRICES_SHOWN = 10
_LIMITS = (".target_low", ".target_high", ".min_duty", ".max_duty", ".max_load")
# Also that of a result which was pickled without one.
_NO_PROOF = (False, -math.inf)
# In kelvin: far above the error of a rating, and far below the distance between two steady states.
_SAME_OUTLET = 1e-3


def is_cheaper_asked(reversal: Reversal) -> bool:
    """The kernel's form of the keyword `reversal`."""
    return bool(choice(reversal, Reversal, "reversal") == "if_cheaper")


def require_solved(columns: Mapping[str, Floats], status: NDArray[np.uint8]) -> None:
    """For a study that must know of every scenario whether it can be operated."""
    for scenario in np.flatnonzero(status == UNSOLVED):
        point = listing([f"{name} = {number(values[scenario])}" for name, values in columns.items()])
        raise TimeoutError(f"optimal operation could not be settled at {point}")


class Move(NamedTuple):
    """What the search for the fractions says."""

    given_cost: float
    """The least cost at the network's own fractions; infinite if they cannot meet the targets."""
    settled: bool
    starved: tuple[str, ...] = ()
    """The fractions that are as small as the search allows, but not 0."""


class Operation(Rating, Limits):
    """The steady state at the optimum, by name, with the settings that bring it about."""

    __slots__ = ("_codes", "_legend", "_move", "_prices", "_proof")

    def __init__(
        self,
        network: Network,
        state: Floats,
        codes: Codes,
        prices: list[tuple[int, float]],
        proof: tuple[bool, float] = _NO_PROOF,
        move: Move | None = None,
    ) -> None:
        super().__init__(network, state)
        self._legend, self._codes, self._prices = Legend.of(network), codes, prices
        self._proof, self._move = proof, move

    @property
    def proved(self) -> bool:
        """Whether it was proved that no operation is cheaper, whichever units stand idle.

        With heat capacities that vary, or splits that move, it never is: the optimum is local.
        """
        return getattr(self, "_proof", _NO_PROOF)[0]

    @property
    def bound(self) -> float:
        """No operation costs less. It is the cost itself if that is `proved`, and -inf if none is known."""
        return getattr(self, "_proof", _NO_PROOF)[1]

    @property
    def settings(self) -> dict[str, float]:
        """The fraction of every bypass that has a valve, and the duty of every cooler and heater.

        With `move_splits` also the fraction of each branch but the last of its split.
        """
        moved = split_inputs(self._network) if move_of(self) else []
        return {name: self[name] for name in (*manipulated(self._network), *moved)}

    @property
    def network(self) -> Network:
        """The network with these settings; rating it hits every target.

        A unit that would hold the near end of its band, where the optimum goes further, loses `holds_target`.
        Linked streams can give the same settings several steady states; the printed result then says so.
        """
        return self._network.replace(self.settings | dict.fromkeys(self._overruled(), False))

    def _overruled(self) -> Iterator[str]:
        network, limits = self._network, self.active | self.bands
        for name, stream in network.streams.items():
            last = stream.path[-1] if stream.path else ""
            if not getattr(utility_units(network).get(last), "holds_target", False):
                continue
            near_end = "upper" if last in network.coolers else "lower"
            held = limits.get(f"{name}.outlet") == near_end or limits.get(f"{last}.duty") == "lower"
            if isinstance(stream.target, tuple | list) and not held:
                yield f"{last}.holds_target"

    def _is_only_steady_state(self) -> bool:
        """As far as a rating shows. Only links can carry heat round so that there are more."""
        streams = self._network.streams
        if not any(getattr(stream, "after", None) for stream in streams.values()):
            return True
        try:
            rated = simulate(self.network)
        except InputError:
            return False
        outlets = [f"{name}.outlet" for name in streams]
        return all(math.isclose(rated[name], self[name], abs_tol=_SAME_OUTLET) for name in outlets)

    @property
    def shadow_prices(self) -> dict[str, float]:
        """How the least cost changes with each supply, target, `change`, duty limit, size and fouling.

        On the border between two regions it is that of one of them. Splits that move follow the change.
        """
        return {model_of(self._network).name(slot): price for slot, price in self._prices}

    @property
    def degrees_of_freedom(self) -> int:
        """How many are left for the cost once the targets are held (Lersbamrungsuk, 2008, equation 2)."""
        return _core.degrees_of_freedom(model_of(self._network))

    def to_dict(self) -> dict[str, Any]:
        details = {
            "settings": self.settings,
            "shadow_prices": self.shadow_prices,
            "degrees_of_freedom": self.degrees_of_freedom,
            "proved": self.proved,
            "bound": self.bound,
        }
        return super().to_dict() | self._limits_dict() | details

    def to_text(self, max_rows: int | None = None) -> str:
        prices = {name: price for name, price in largest_prices(self).items() if price}
        units = units_of(self._network, filter(None, (*self._legend.inputs, *self.bands, *prices)))
        floored = self._legend.floored
        states = {name: in_words(name, limit, floored) for name, limit in (self.active | self.bands).items()}
        inputs = (
            [with_unit(name, units.get(name)), self[name], states.get(name, "free")]
            for name in (*self._legend.inputs, *self.bands)
            if name
        )
        # Sizes differ in their units. What a limit costs is worth seeing, however small the number.
        kept = [name for place, name in enumerate(prices) if place < _PRICES_SHOWN or name.endswith(_LIMITS)]
        shown = len(kept[:max_rows])
        largest = ([with_unit(name, units.get(name)), prices[name]] for name in kept[:shown])
        rest = f"\n... ({len(prices) - shown:,} smaller ones: see shadow_prices, or use --json)"
        notes = [f"cost {number(self['cost'])}; degrees of freedom {self.degrees_of_freedom}"]
        if self.reversed:
            notes.append(f"Idle with reversed inlets: {listing(self.reversed)}.")
        if self.kept_forward:
            notes.append(f"Idle with inlets held equal: {listing(self.kept_forward)}.")
        if self._short:
            notes.append(f"Short of latent heat: {listing(self._short)}.")
        if not self._is_only_steady_state():
            notes.append(
                "A rating of these settings does not find this state. Through its links the plant has "
                "other steady states too, and must be brought to this one and held there."
            )
        if move := move_of(self):
            notes += _move_in_words(move, self["cost"])
        elif model_of(self._network).has_curves():
            notes.append("Heat capacities vary, so this optimum is local: it is not proved the cheapest.")
        elif self.bound == -math.inf:
            notes.append("Not proved cheapest: with other units idle the cost may be lower.")
        elif not self.proved:
            notes.append(
                f"Not proved cheapest: with other units idle the cost may fall to {number(self.bound)}. "
                "The reversal 'if_cheaper', given the time, settles that."
            )
        return paragraphs(
            *self._tables(max_rows),
            table(["input", "setting", "state"], inputs, max_rows),
            table(["parameter", "shadow price"], largest) + rest * (len(prices) > shown > 0),
            "\n".join(notes),
        )


def move_of(best: Operation) -> Move | None:
    """None if the splits stayed, as in every result that was pickled without one."""
    return getattr(best, "_move", None)


def largest_prices(best: Operation) -> dict[str, float]:
    """Its shadow prices, sorted by size."""
    return dict(sorted(best.shadow_prices.items(), key=lambda entry: -abs(entry[1])))


def _move_in_words(move: Move, cost: float) -> list[str]:
    if move.given_cost == math.inf:
        gain = "With the splits as given, no way to meet the targets was found."
    elif move.given_cost > cost:
        gain = f"Moving the splits saves {number(move.given_cost - cost)}, from {number(move.given_cost)}."
    else:
        gain = "No other fractions of the splits were found to be cheaper."
    if move.starved:
        gain += f"\nAlmost no flow, so check the temperatures on its branch: {listing(move.starved)}."
    if move.settled:
        return [gain, "The splits may move, so this optimum is local: it is not proved the cheapest."]
    return [gain, "The search for the fractions did not settle, so this is only the best that it found."]


def operate(
    network: Network,
    *,
    reversal: Reversal = "if_cheaper",
    time_limit: float | None = DEFAULT_SECONDS,
    move_splits: bool = False,
) -> Operation:
    """The bypass fractions and utility duties that meet all targets at the least cost.

    Among equally cheap solutions it takes the most duty on the first exchanger, then on the second, and so
    on. A unit may stand idle with its inlets reversed wherever that is cheaper. With `"if_needed"` it may
    only if the targets cannot be met otherwise, which is the LP of Lersbamrungsuk (2008).

    `time_limit` bounds the search over the idle units, in seconds. After it the result is the best so far,
    with `proved` false, or a `TimeoutError` if there is none.

    With heat capacities that vary it solves a sequence of LPs. The optimum is then local, and `proved` is
    false. A sequence that does not converge raises `InputError`.

    `move_splits` chooses the fractions of the splits too, from several starts within `time_limit`. That
    optimum is local as well, but never dearer than at the network's own fractions. It may exist where those
    cannot meet the targets. The result's `settings` and `network` have the new fractions.

    Raises `Infeasible` with the streams that miss their targets, and by how much.
    """
    network = as_network(network)
    arguments = model_of(network), highs, is_cheaper_asked(reversal), seconds(time_limit)
    move = None
    if flag(move_splits, "move_splits") and network.splits:
        found, given_cost, settled, starved = _core.operate_moving_splits(*arguments)
        move = Move(given_cost, settled, tuple(map(model_of(network).name, starved)))
    else:
        found = _core.operate(*arguments)
    feasible, state, codes, prices, proved, bound, unspent, finished, breaches = found
    if move and len(state):
        moved = Rating(network, state)
        network = network.replace({name: moved[name] for name in split_inputs(network)})
    if feasible:
        model_of(network).check_fluids(state)
        return Operation(network, state, codes, prices, (proved, bound), move)
    if not finished:
        raise TimeoutError("the search ended before it found a way to meet the targets or ruled one out")
    if breaches:
        raise breached(network, breaches, bool(move))
    raise missed(network, state, unspent, bool(move))
