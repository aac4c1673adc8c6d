"""What to clean: the plant is solved again with each exchanger clean, and with each out of service."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from henkit.common.arguments import Progress, flag, seconds, thread_count
from henkit.common.text import listing
from henkit.errors import Infeasible, InputError
from henkit.fitting.doubts import clean_state, with_doubts
from henkit.fitting.misses import Targets
from henkit.fitting.ranking import Basis, CleaningRanking, in_order
from henkit.fitting.result import Fit
from henkit.fitting.sizes import Change, cleaned, out_of_service
from henkit.model.network import Network, as_network, model_of, utility_units, words_of
from henkit.operation.operate import DEFAULT_SECONDS, Operation, operate
from henkit.steady.rating import simulate
from henkit.sweeps.sweep import sweep

_SCENARIOS_A_SWEEP = 512
"""Each has parameters of its own, so the inputs of one sweep grow as the square of their number."""
_ROUND_OFF = 1e-8
"""Of a cost, as a share of it. Ratings on curves have eight digits or more."""
_REASONS = 40
"""So many failed scenarios are solved again alone, to say why they fail."""
_OPEN = 1e-5
"""A bypass fraction above this is no round-off."""
_STATUS_IN_WORDS = {
    "bad_input": "the network cannot be rated",
    "infeasible": "the targets cannot be met",
    "unsolved": "no answer was found",
}


@dataclass
class _Trials:
    """The outcomes of some changes to the plant, in their order."""

    rises: list[float] = field(default_factory=list)
    """Of the cost. NaN if there is no answer."""
    failures: dict[int, str] = field(default_factory=dict)
    """Why there is none."""
    infeasible: set[int] = field(default_factory=set)
    """Those of the failures in which the targets cannot be met."""
    misses: dict[int, str] = field(default_factory=dict)
    """The targets that a rating misses for that change."""
    missed_now: list[str] = field(default_factory=list)
    """The streams whose targets it misses without any."""

    @property
    def moves(self) -> bool:
        """Whether any change has an effect on the cost, or on whether the plant can be operated."""
        return any(self.rises)


def _report(progress: Callable[[int], None], before: int, scenarios: int) -> None:
    progress(before + max(scenarios - 1, 0))


def _try(
    network: Network, changes: list[Change], basis: Basis, progress: Progress, **options: Any
) -> _Trials:
    """The first scenario of each sweep is the plant as it is."""
    targets, measure = Targets(network), "value" if basis == "value" else "cost"
    outputs = [measure, *(targets.outputs if basis != "operated" else ())]
    trials = _Trials()
    for first in range(0, len(changes), _SCENARIOS_A_SWEEP):
        some = changes[first : first + _SCENARIOS_A_SWEEP]
        names = dict.fromkeys(name for change in some for name in change)
        inputs = {name: np.full(len(some) + 1, network[name]) for name in names}
        for row, change in enumerate(some, 1):
            for name, value in change.items():
                inputs[name][row] = value
        report = partial(_report, progress, first) if progress else None
        table = sweep(network, inputs, outputs, basis == "operated", progress=report, **options)
        if not table.ok[0]:
            raise InputError(f"cannot be solved as it is: {table.reason(0)}")
        costs = -table[measure] if basis == "value" else table[measure]
        rises = costs[1:] - costs[0]
        trials.rises += np.where(abs(rises) <= _ROUND_OFF * abs(costs[0]), 0.0, rises).tolist()
        for row in np.flatnonzero(~table.ok).tolist():
            in_full = len(trials.failures) < _REASONS
            trials.failures[first + row - 1] = (
                table.reason(row) if in_full else _STATUS_IN_WORDS[table.status[row]]
            )
        trials.infeasible.update((first - 1 + np.flatnonzero(table.status == "infeasible")).tolist())
        if basis != "operated":
            trials.missed_now = targets.missed_at_first(table)
            trials.misses |= {first + row - 1: listing(own, 4) for row, own in targets.worse(table).items()}
    return trials


def _priced(network: Network) -> dict[str, bool]:
    """The coolers and heaters that cost something, and whether each holds its target."""
    utilities = network.utilities

    def price(unit: Any) -> float:
        return float(
            unit.price if unit.price is not None else utilities[unit.utility].price if unit.utility else 1
        )

    units = utility_units(network).items()
    return {name: getattr(unit, "holds_target", False) for name, unit in units if price(unit)}


def _why_zero(network: Network, name: str, best: Operation | None) -> str:
    bypasses = [f"{name}.{side}_bypass" for side in words_of(network).sides]
    if best is not None and any(best[bypass] > _OPEN for bypass in bypasses):
        return "Its bypass is open at the optimum, so it has size to spare."
    return "Cleaning it changes no duty that counts."


def _notes(network: Network, basis: Basis, trials: _Trials, chosen: bool, moved: bool) -> list[str]:
    """`chosen` says that the basis was not asked for."""
    notes = []
    if basis == "value":
        notes.append(
            "The cost does not depend on the exchangers, so the sum of their value times duty is ranked."
        )
    if basis == "operated" and chosen:
        notes.append(
            "In a rating the utilities would not follow, so the plant is operated anew in each case."
        )
    if moved and network.splits:
        notes.append("The splits move too, so each optimum is local.")
    elif basis == "operated" and model_of(network).has_curves():
        notes.append("Heat capacities vary, so each optimum is local.")
    if basis == "rated" and (fixed := [name for name, holds in _priced(network).items() if not holds]):
        notes.append(f"A rating keeps the duty of {listing(fixed)}; optimal operation would adjust it.")
    if basis == "rated" and trials.misses:
        notes.append("Bypasses stay as they are. Optimal operation may find a way to meet the targets.")
    if trials.missed_now:
        notes.append(
            f"The target of {listing(trials.missed_now)} is missed already. No figure puts a price on that."
        )
    return notes


def rank_cleaning(
    network: Network | Fit,
    clean: Network | Mapping[str, Any] | None = None,
    *,
    optimal: bool | None = None,
    move_splits: bool = False,
    time_limit: float | None = DEFAULT_SECONDS,
    threads: int | None = None,
    progress: Progress = None,
) -> CleaningRanking:
    """For each exchanger, the cost saved by cleaning it, and the cost of having it out meanwhile.

    Cleaning takes away an exchanger's `fouling`. With `clean`, a network or changes such as
    `{"E1.ua": 80}`, it gives the exchanger the size and the fouling that it has there. While an exchanger is
    out, both its streams go round it.

    Given a `Fit`, it ranks that fit's network, and gives no figures for an exchanger whose state the readings
    do not fix. Clean is then, by default, the network from which the fit started, without any fouling.

    Each case is solved in full. With `optimal=False` it is rated: the bypasses stay, and the cost follows
    from the units with `holds_target`. With `optimal=True` it is operated at the least cost. By default it is
    rated if the cost can move in a rating, and otherwise operated; where the cost cannot move at all, the
    `value` of the duties takes its place. The result's `basis` says which.

    `move_splits` and `time_limit` are those of `operate`, for each case; the first implies `optimal`.
    `progress` is called with the number of cases done.

    Raises `Infeasible` if the plant is to be operated, and cannot be as it is.
    """
    if optimal is not None:
        flag(optimal, "optimal")
    if flag(move_splits, "move_splits") and optimal is False:
        raise InputError("goes with optimal operation", "move_splits")
    options = {
        "threads": thread_count(threads),
        "time_limit": seconds(time_limit),
        "move_splits": move_splits,
    }
    optimal = move_splits or optimal
    if not isinstance(network, Fit):
        return _rank(as_network(network), clean, optimal, progress, options)
    found, unfouled = network, clean_state(network)
    if not found.ok.any():
        raise InputError("no row could be fitted, so the state of the exchangers is not known")
    other = (
        unfouled if clean is None else found.network.replace(clean) if isinstance(clean, Mapping) else clean
    )
    ranking = _rank(found.network, other, optimal, progress, options, may_be_clean=True)
    return with_doubts(ranking, found, unfouled if clean is None else None)


def _rank(
    network: Network,
    clean: Network | Mapping[str, Any] | None,
    optimal: bool | None,
    progress: Progress,
    options: dict[str, Any],
    may_be_clean: bool = False,
) -> CleaningRanking:
    cleanings = cleaned(network, clean)
    if not cleanings and not may_be_clean:
        if clean is None:
            raise InputError(
                "no exchanger has fouling; to compare with other sizes, give the clean network "
                "(--clean FILE, or clean= in Python)"
            )
        raise InputError(
            "has the same sizes and fouling as the network, so there is nothing to clean", "clean"
        )
    # The fouled exchangers come first, so that they are first to get a reason for a failure.
    exchangers = list(dict.fromkeys([*cleanings, *network.exchangers]))
    everything = {name: value for change in cleanings.values() for name, value in change.items()}
    changes = [*cleanings.values(), *(out_of_service(network, name) for name in exchangers), everything]

    priced = _priced(network)
    bases: list[Basis] = []
    if not optimal and any(priced.values()):
        bases.append("rated")
    if optimal or (optimal is None and priced):
        bases.append("operated")
    if optimal is None or (not optimal and not priced):
        bases.append("value")
    for basis in bases:
        best = _operated(network, options, optimal) if basis == "operated" else None
        now = simulate(network) if best is None else best
        trials = _try(network, changes, basis, progress, **options)
        if trials.moves or basis == "value":
            cost = -now["value"] if basis == "value" else now["cost"]
            notes = _notes(network, basis, trials, optimal is None, options["move_splits"])
            return _ranking(network, list(cleanings), exchangers, trials, best, cost, basis, notes)
    if optimal:
        raise InputError(
            "the least cost does not depend on any exchanger; without it, their value is ranked", "optimal"
        )
    raise InputError(
        "the cost cannot move in a rating, since no cooler or heater with a price follows its stream; "
        "give them holds_target, or rank by optimal operation"
    )


def _operated(network: Network, options: Mapping[str, Any], optimal: bool | None) -> Operation:
    try:
        return operate(network, time_limit=options["time_limit"], move_splits=options["move_splits"])
    except Infeasible as error:
        why = "" if optimal else "a rating cannot price a cleaning, for want of units with holds_target; and "
        raise Infeasible(f"{why}as the plant is now, {error}", error.shortfalls) from None


def _ranking(
    network: Network,
    fouled: list[str],
    exchangers: list[str],
    trials: _Trials,
    best: Operation | None,
    cost: float,
    basis: Basis,
    notes: list[str],
) -> CleaningRanking:
    """The trials are the cleanings, the outages, and all cleanings at once."""
    savings, outages, remarks = {}, {}, {}
    for case, name in enumerate(exchangers):
        out, said = len(fouled) + case, []
        savings[name] = 0.0 - trials.rises[case] if case < len(fouled) else 0.0
        if case < len(fouled):
            if why := trials.failures.get(case) or trials.misses.get(case):
                said.append(f"When it is clean, {why}.")
            elif not savings[name]:
                said.append(_why_zero(network, name, best))
        if why := trials.failures.get(out) or trials.misses.get(out):
            said.append(f"While it is out, {why}.")
        outages[name] = math.nan if why else trials.rises[out]
        if said:
            remarks[name] = " ".join(said)
    last = len(trials.rises) - 1
    if len(fouled) > 1 and (why := trials.failures.get(last) or trials.misses.get(last)):
        notes.append(f"When all are clean, {why}.")
    ranked = in_order(fouled, savings)
    order = [*ranked, *exchangers[len(fouled) :]]
    return CleaningRanking(
        savings={name: savings[name] for name in order},
        outages={name: outages[name] for name in order},
        fouled=ranked,
        needed=tuple(
            name
            for out, name in enumerate(exchangers, len(fouled))
            if out in trials.infeasible or out in trials.misses
        ),
        remarks=remarks,
        cost=cost,
        total=0.0 - trials.rises[last],
        basis=basis,
        notes=tuple(notes),
    )
