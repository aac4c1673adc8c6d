"""What moving the splits would save, and how much of that equal Jäschke temperatures reach."""

import math
from typing import Any

from henkit import _core
from henkit.common.deadline import Watch
from henkit.common.text import listing
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, model_of, network_of
from henkit.operation.operate import Operation, move_of, operate
from henkit.report.content import Section, figure, saving_of, sentence
from henkit.splits.balance import balance_splits

# The rule and the settings have settled when no fraction changes by more. The page shows four digits.
_SETTLED, _MAX_ROUNDS = 1e-6, 60


def rescue(net: Network, time_limit: float) -> str:
    """A sentence on other fractions, for a network whose own cannot meet the targets."""
    if not net.splits:
        return ""
    try:
        moved = operate(net, time_limit=time_limit, move_splits=True)
    except Infeasible:
        return "No other fractions of the splits were found that meet them."
    except (InputError, TimeoutError):
        return ""
    fractions = [f"{name} = {value:.4g}" for name, value in moved.select("*.fraction*").items()]
    return (
        f"Moving the splits meets them, at a cost of {figure(moved['cost'])}, with {listing(fractions, 8)}."
    )


def _under_jaeschke(best: Operation, splits: list[str], watch: Watch) -> Operation:
    """The plant whose splits hold equal Jäschke temperatures while its other settings are optimal.

    Each changes the other, so they are found in turn. Steps are halved whenever they grow.
    """
    weight, last = 1.0, math.inf
    for _ in range(_MAX_ROUNDS):
        watch(0)
        balanced = balance_splits(best.network, "jaeschke", splits=splits)
        names = [f"{s}.fraction{b}" for s in splits for b in range(1, len(balanced.splits[s].branches))]
        change = max((abs(balanced[name] - best[name]) for name in names), default=0.0)
        if change < _SETTLED:
            return best
        weight, last = weight / 2 if change >= last else weight, change
        steps = {name: (1 - weight) * best[name] + weight * balanced[name] for name in names}
        best = operate(best.network.replace(steps))
    raise InputError("the fractions and the bypasses do not settle together")


def _jaeschke(section: Section, best: Operation, saved: float, watch: Watch) -> Operation | None:
    net = network_of(best)
    covered = [name for i, name in enumerate(net.splits) if not _core.jaeschke_cover(model_of(net), i)[0]]
    if not covered:
        if net.medium == "heat":
            section.say("No split has Jäschke temperatures.")
        return None
    rule = "Equal Jäschke temperatures" + f" on {listing(covered, 8)}" * (len(covered) < len(net.splits))
    try:
        found = _under_jaeschke(best, covered, watch)
    except Infeasible:
        section.say(f"{rule} lead to fractions at which no way to meet the targets was found.")
        return None
    except (InputError, TimeoutError) as error:
        section.say(f"{rule} were not compared.", sentence(str(error)))
        return None
    reached, lost = saving_of(best["cost"], found["cost"])[0], saving_of(found["cost"], best["cost"])[0]
    if lost:
        verdict = f"which is {figure(lost)} more than with the fractions as they are"
    elif saved and reached:
        verdict = f"and so reach {100 * reached / saved:.3g} % of that saving"
    else:
        verdict = f"and save {figure(reached) if reached else 'nothing'}"
    others = [name for name in net.splits if name not in covered]
    section.say(
        f"{rule}, which need only thermometers, cost {figure(found['cost'])}, {verdict}.",
        f"The rule does not cover the layout of {listing(others, 8)}, whose fractions stay." * bool(others),
    )
    return found


def moving_splits(
    section: Section, best: Operation, time_limit: float, watch: Watch
) -> dict[str, Any] | None:
    """`best` keeps the fractions. Returns the figures."""
    try:
        moved = operate(network_of(best), time_limit=time_limit, move_splits=True)
    except (Infeasible, InputError, TimeoutError) as error:
        section.say("What moving the splits would save was not worked out.", sentence(str(error)))
        return None
    saved, words = saving_of(best["cost"], moved["cost"])
    move = move_of(moved)
    section.say(
        f"Moving the splits as well lowers the least cost to {figure(moved['cost'])}, which saves {words}."
        if saved
        else "No other fractions of the splits were found to be cheaper.",
        "That optimum is local." if move and move.settled else "That search did not settle.",
    )
    if saved and not section.headline:
        section.headline = words, "saved by moving the splits"
    ways = {"as given": best, "cheapest found": moved}
    found: dict[str, Any] = {"cost": moved["cost"], "saving": saved, "fractions": moved.select("*.fraction*")}
    if ruled := _jaeschke(section, best, saved, watch):
        ways["equal Jäschke temperatures"] = ruled
        gain = best["cost"] - ruled["cost"]
        found["jaeschke"] = {
            "cost": ruled["cost"],
            "saving": gain,
            "share": gain / saved if saved else None,
            "fractions": ruled.select("*.fraction*"),
        }
    names = ["cost", *found["fractions"]]
    rows = ([name, *(way[name] for way in ways.values())] for name in names)
    section.tabulate("The fractions of the splits", ["quantity", *ways], rows, len(names))
    return found
