"""The parts about one steady state: the diagram, rated and optimal operation, and the saving."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from henkit.common.deadline import Watch, deadline
from henkit.common.text import counted, listing, with_unit
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, model_of, network_of, sizes_in_words, utility_units, words_of
from henkit.model.parts import Cooler, Heater, Regenerator, Stream
from henkit.model.units import heading, unit_of, unit_of_key
from henkit.operation.activity import floored_of, in_words
from henkit.operation.operate import Operation, largest_prices, operate
from henkit.operation.polyhedra import Box
from henkit.report.content import DoesNotApply, Section, figure, measure, saving_of, sentence
from henkit.report.splits import moving_splits, rescue
from henkit.splits.balance import balance_splits
from henkit.steady.profile import profile_of
from henkit.steady.rating import Rating, simulate, target_misses
from henkit.sweeps.sweep import sweep

_SAMPLES, _SOLVES = 4096, 400_000

_PROFILED, _PROFILES_SHOWN = 100, 3
"""The temperature-duty diagrams are chosen among so many of the closest approaches, and so many shown."""


def _range_in_words(net: Network, name: str) -> str:
    ends = " to ".join(f"{end:+g}" if end else "0" for end in net.disturbances[name])
    unit = unit_of(net, name)
    if unit == unit_of_key(net, "supply"):
        unit = unit_of_key(net, "change")
    return f"{name} by {ends} {unit}".rstrip()


def _link_in_words(net: Network, name: str, stream: Stream) -> str:
    step = f", with a step of {measure(stream.change, unit_of_key(net, 'change'))}" * bool(stream.change)
    return f"{name} follows {stream.after}{step}"


def diagram(section: Section, net: Network) -> None:
    ranges = [_range_in_words(net, name) for name in net.disturbances]
    links = [_link_in_words(net, name, own) for name, own in {**net.hot, **net.cold}.items() if own.after]
    section.data = net.to_dict()
    section.say(
        f"The network has {listing(sizes_in_words(net))}.",
        f"Its disturbances move {listing(ranges, 8)}." if ranges else "",
        f"{'; '.join(links)}." if 0 < len(links) <= 8 else "",
        "Heat capacities vary with temperature, and the rating follows their curves."
        * model_of(net).has_curves(),
        "Costs are in the currency and for the time of its prices." * bool(utility_units(net))
        if net.units
        else "All figures are in the units of its file.",
    )
    section.show(net, "The grid diagram, as rated")


def _cleaner(rating: Rating) -> Callable[[str, float], float]:
    """Takes from a named value the round-off that stands for a closed valve or an idle unit."""
    net = network_of(rating)
    duty = words_of(net).duty
    largest = max(
        (abs(rating[f"{name}.{duty}"]) for name in (*net.exchangers, *utility_units(net))), default=0.0
    )

    def clean(name: str, value: float) -> float:
        noise = 1e-7 * largest if name.endswith(duty) else 1e-5 * name.endswith("_bypass")
        return value if abs(value) > noise else 0.0

    return clean


def _band(low: float, high: float) -> str:
    if math.isinf(low) != math.isinf(high):
        return f"at most {figure(high)}" if math.isinf(low) else f"at least {figure(low)}"
    return f"{figure(low)} to {figure(high)}"


def _state(section: Section, rating: Rating) -> None:
    net, misses, clean = network_of(rating), target_misses(rating), _cleaner(rating)
    duty, sides = words_of(net).duty, words_of(net).sides

    def stream(name: str) -> list[Any]:
        target = net.streams[name].target
        wanted = _band(*target) if isinstance(target, tuple) else target
        return [name, rating[f"{name}.supply"], rating[f"{name}.outlet"], wanted, misses.get(name)]

    headers = ["stream", *(heading(net, key, key) for key in ("supply", "outlet", "target"))]
    headers += [heading(net, "miss", "change")] * bool(misses)
    section.tabulate(
        "Streams", headers, (stream(name)[: len(headers)] for name in net.streams), len(net.streams)
    )
    keys = [duty, *(f"{side}_{end}" for side in sides for end in ("in", "out"))]
    keys += ["approach", "effective_ua"] * bool(model_of(net).extension())
    headers = [heading(net, key.replace("_ua", " UA").replace("_", " "), key) for key in keys]
    rows = ([name, *(clean(key, rating[f"{name}.{key}"]) for key in keys)] for name in net.exchangers)
    section.tabulate("Exchangers", ["exchanger", *headers], rows, len(net.exchangers))


def _holders(net: Network) -> list[str]:
    return [name for name, unit in utility_units(net).items() if getattr(unit, "holds_target", False)]


def _profiles(section: Section, rating: Rating) -> None:
    """Straight lines would say no more than the four end temperatures do."""
    net = network_of(rating)
    if not model_of(net).has_curves():
        return
    closest = sorted(net.exchangers, key=lambda name: abs(rating[f"{name}.approach"]))[:_PROFILED]
    found = {name: own for name in closest if (own := profile_of(rating, name))}
    inside = [name for name, own in found.items() if own.is_closest_inside]
    latent = [name for name, own in found.items() if own.hot.latent or own.cold.latent]
    if shown := list(dict.fromkeys(inside + latent or found))[:_PROFILES_SHOWN]:
        least = min(found, key=lambda name: found[name].approach)
        approach = measure(found[least].approach, unit_of_key(net, "approach"))
        section.say(
            f"The closest approach is {approach}, in {least}.",
            f"In {listing(inside, 8)} the two sides come closer inside than at either end." * bool(inside),
            f"A stream changes phase in {listing(latent, 8)}." * bool(latent),
        )
        section.show(rating, f"Temperature against duty in {listing(shown)}", exchangers=shown)


def rated(section: Section, net: Network) -> None:
    section.data = rating = simulate(net)
    misses = target_misses(rating)
    verdict = f"{listing(misses, 8)} {'miss their targets' if len(misses) > 1 else 'misses its target'}"
    if utility_units(net):
        end = f", but {verdict}." if misses else " and meets every target." if _has_targets(net) else "."
        section.say(f"With its settings as they stand, the network costs {figure(rating['cost'])}{end}")
    elif _has_targets(net):
        section.say(f"With the settings as they stand, {verdict if misses else 'every target is met'}.")
    if holders := _holders(net):
        section.say(
            f"{listing(holders, 8)} {'take the duties' if len(holders) > 1 else 'takes the duty'}",
            "that the targets need, within any limits.",
        )
    _state(section, rating)
    duty, units, clean = words_of(net).duty, utility_units(net), _cleaner(rating)
    if holders:
        rows = ([name, clean(duty, rating[f"{name}.{duty}"])] for name in units)
        section.tabulate("Coolers and heaters", ["unit", heading(net, duty, duty)], rows, len(units))
    _profiles(section, rating)


def _has_targets(net: Network) -> bool:
    return any(stream.target is not None for stream in net.streams.values())


def _costless(net: Network) -> str:
    if net.medium == "mass":
        return "The solvent flows are fixed and there is no regenerator, so no setting changes the cost."
    return "There is no heater or cooler, so no setting changes the cost."


def _doubt(best: Operation) -> str:
    if best.proved:
        return ""
    if model_of(network_of(best)).has_curves():
        return "Heat capacities vary, so this optimum is local: it is not proved the cheapest."
    return f"None is below {figure(best.bound)}." if math.isfinite(best.bound) else "Another may be cheaper."


def optimal(section: Section, net: Network, time_limit: float) -> Operation:
    try:
        section.data = best = operate(net)
    except Infeasible as error:
        raise DoesNotApply(f"{sentence(str(error))} {rescue(net, time_limit)}".rstrip()) from None
    if not utility_units(net) and not _has_targets(net):
        section.say(_costless(net), "No stream has a target either, so any setting of the bypasses will do.")
        return best
    states = {name: in_words(name, limit, floored_of(best)) for name, limit in best.active.items()}
    if not utility_units(net):
        summary = _costless(net) + " These settings meet every target."
    else:
        section.headline = figure(best["cost"]), "least operating cost" + " found" * (not best.proved)
        cheapest = "The cheapest operation" + " found" * (not best.proved)
        summary = (
            f"{cheapest} that meets every target costs {figure(best['cost'])}."
            if _has_targets(net)
            else f"No stream has a target. {cheapest} costs {figure(best['cost'])}."
        )
    section.say(
        summary,
        f"{listing(best.reversed, 8)} stand{'s' * (len(best.reversed) == 1)} idle, with reversed inlets."
        if best.reversed
        else "",
        _doubt(best) if utility_units(net) else "",
    )
    section.show(best, "The grid diagram at the optimum")
    settings, clean = best.settings, _cleaner(best)
    held, rating = {f"{name}.duty" for name in _holders(net)}, simulate(net)
    rows = (
        [
            with_unit(name, unit_of(net, name)),
            clean(name, rating[name] if name in held else net[name]),
            clean(name, value),
            states.get(name, "free"),
        ]
        for name, value in settings.items()
    )
    section.tabulate("Settings", ["input", "rated", "optimal", "state"], rows, len(settings))
    _state(section, best)
    prices = [
        [with_unit(name, unit_of(net, name)), price] for name, price in largest_prices(best).items() if price
    ]
    section.tabulate("Cost of one more unit", ["parameter", "shadow price"], prices, len(prices))
    return best


def _without_valves(net: Network) -> Network:
    return net.replace({f"{name}.bypass": "none" for name in net.exchangers})


def saving(section: Section, best: Operation, seed: int, time_limit: float) -> None:
    """Only operation that meets the targets is compared with the optimum."""
    net, cost, watch = network_of(best), best["cost"], deadline(time_limit)
    utilities = "utilities" if net.medium == "heat" else "regenerators"
    found: dict[str, Any] = {"optimal_cost": cost}
    section.data = found
    if not _has_targets(net):
        if not net.splits:
            raise DoesNotApply(
                "No stream has a target, so the costs of two ways to operate cannot be compared."
            )
        return _splits(section, net, found)
    if not utility_units(net):
        raise DoesNotApply(_costless(net))
    if model_of(net).has_curves():
        section.say(
            "Heat capacities vary, so each optimum here is local,",
            "and where the targets cannot be met, that is what a search found and no proof.",
        )
    rating, ways = simulate(net), dict[str, tuple[str, float]]()
    if target_misses(rating):
        section.say("The rated operation misses its targets, so its cost is no basis for a comparison.")
    else:
        ways["rated"] = "the rated operation", rating["cost"]
    try:
        ways["utilities_alone"] = (
            f"the rated bypasses, with the {utilities} alone holding the targets",
            operate(_without_valves(net))["cost"],
        )
    except Infeasible:
        if not ways:
            section.say(f"With the bypasses as rated, the {utilities} alone cannot meet the targets.")
    with contextlib.suppress(Infeasible):
        idle = _without_valves(net).replace(
            {f"{name}.{words_of(net).sides[0]}_bypass": 1.0 for name in net.exchangers}
        )
        ways["no_exchange"] = (
            f"no exchange at all, with the {utilities} doing everything",
            operate(idle)["cost"],
        )
    for key, (way, before) in ways.items():
        saved, words = saving_of(before, cost)
        found[key] = {"cost": before, "saving": saved}
        if key == "utilities_alone" and "rated" in ways and not saving_of(ways["rated"][1], before)[0]:
            continue  # it is the rated operation
        section.say(
            f"Against {way}, at a cost of {figure(before)},", f"the optimum saves {words or 'nothing'}."
        )
        if saved and not section.headline:
            section.headline = words, f"saved against {way.partition(',')[0]}"
    if not ways:
        _dearest(section, best, found)
    if "no_exchange" not in ways and net.heaters and net.coolers:
        _recovery(section, best, found)
    try:
        _over_ranges(section, best, utilities, seed, watch, found)
    except (InputError, TimeoutError) as error:
        section.say("The saving over the ranges was not worked out.", sentence(str(error)))
    if net.splits and (moved := moving_splits(section, best, time_limit, deadline(time_limit))):
        found["moved_splits"] = moved
    return None


def _dearest(section: Section, best: Operation, found: dict[str, Any]) -> None:
    """What is at stake where loops hold the targets without regard to cost."""
    net = network_of(best)
    prices = {f"{name}.price": -_price(net, unit) for name, unit in utility_units(net).items()}
    try:
        most = -operate(net.replace(prices))["cost"]
    except (Infeasible, InputError):  # a heater and a cooler can work against each other without limit
        return
    saved, words = saving_of(most, best["cost"])
    found["dearest"] = {"cost": most, "saving": saved}
    if saved:
        section.headline = words, "saved against the dearest settings"
    section.say(
        f"Other settings that meet the targets cost up to {figure(most)}. "
        f"Against those, the optimum saves {words}."
        if saved
        else "All settings that meet the targets cost the same."
    )


def _price(net: Network, unit: Cooler | Heater | Regenerator) -> float:
    if unit.price is not None:
        return unit.price
    return net.utilities[name].price if (name := getattr(unit, "utility", None)) else 1.0


def _recovery(section: Section, best: Operation, found: dict[str, Any]) -> None:
    """For a network that could not do without its exchangers."""
    net = network_of(best)
    duty = math.fsum(best[f"{name}.duty"] for name in net.exchangers)
    worth = duty * sum(
        min(_price(net, unit) for unit in units.values()) for units in (net.heaters, net.coolers)
    )
    if worth > 0:
        found["recovery"] = {"duty": duty, "saving": worth}
        section.headline = section.headline or (figure(worth), "saved by recovery")
        section.say(
            f"At the optimum the exchangers recover a duty of {measure(duty, unit_of_key(net, 'duty'))}.",
            f"At the lowest prices of the heaters and of the coolers, that saves {figure(worth)}.",
        )


def _over_ranges(
    section: Section, best: Operation, utilities: str, seed: int, watch: Watch, found: dict[str, Any]
) -> None:
    net = network_of(best)
    box = Box.of(net)
    if not box.names:
        return
    count = int(np.clip(_SOLVES / max(1, len(net.exchangers)) ** 1.5, 64, _SAMPLES))
    points = np.random.default_rng(seed).uniform(box.low, box.high, (count, len(box.names)))
    inputs = dict(zip(box.names, points.T, strict=True))
    moving, fixed = (
        sweep(own, inputs, "cost", optimal=True, progress=watch)
        for own in (net, _without_valves(best.network))
    )
    both = moving.ok & fixed.ok
    means = [float(table["cost"][both].mean()) if both.any() else math.nan for table in (fixed, moving)]
    shares = [float(table.ok.mean()) for table in (fixed, moving)]
    found["over_ranges"] = {"samples": count} | {
        way: {"operable_share": share, "mean_cost": mean}
        for way, share, mean in zip(("fixed_bypasses", "optimal"), shares, means, strict=True)
    }
    saved, words = saving_of(*means)
    unsolved = sum(int(np.count_nonzero(table.status == "unsolved")) for table in (fixed, moving))
    section.say(
        f"Over {counted(count, 'random condition')} in the ranges,",
        f"optimal operation meets the targets in {100 * shares[1]:.4g} % of them.",
        "With the bypasses left at the nominal optimum,",
        f"the {utilities} alone do so in {100 * shares[0]:.4g} %.",
        f"Where both do, moving the bypasses saves {f'{words} on average' if saved else 'nothing'}."
        if both.any()
        else "",
        f"The solver failed in {counted(unsolved, 'case')}, which count as not met." * bool(unsolved),
    )


def _splits(section: Section, net: Network, found: dict[str, Any]) -> None:
    try:
        before, after = simulate(net), simulate(balance_splits(net, "optimal"))
    except InputError as error:
        raise DoesNotApply(f"No stream has a target, and the splits cannot be balanced: {error}") from None
    gain = max(after["value"] - before["value"], 0.0)
    found["splits"] = {"value": before["value"], "best_value": after["value"]}
    section.headline = figure(gain), "value gained by the best splits"
    section.say(
        f"No stream has a target, so what counts is the value of the exchanged {words_of(net).duty}.",
        "The best fractions of the splits raise it",
        f"from {figure(before['value'])} to {figure(after['value'])}.",
    )
    fractions = after.select("*.fraction*")
    rows = ([name, before[name], value] for name, value in fractions.items())
    section.tabulate("Splits", ["branch", "rated", "best"], rows, len(fractions))
