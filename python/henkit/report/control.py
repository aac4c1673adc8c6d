"""The parts about disturbances: regions, the control structure and flexibility."""

import math
from collections.abc import Container
from typing import NamedTuple

from henkit import _core
from henkit.common.deadline import Watch
from henkit.common.text import counted, listing, shared_and_own, with_unit
from henkit.control.structure import ControlStructure, Loop, handover_in_words
from henkit.dynamics.design import design_control
from henkit.flexibility.index import flexibility_index, ranked_limits
from henkit.model.network import Network, model_of, utility_units
from henkit.model.units import unit_of
from henkit.operation.activity import in_words
from henkit.operation.region import saturated_in_words
from henkit.operation.regions import find_regions, legend_of
from henkit.report.content import DoesNotApply, Section, assignments, figure, measure
from henkit.splits.balance import balance_splits
from henkit.steady.rating import simulate


class Controlled(NamedTuple):
    """A network with what controls it."""

    network: Network
    structure: ControlStructure | None = None
    splits: tuple[str, ...] = ()
    """Those that hold equal Jäschke temperatures."""


def _need_ranges(net: Network, what: str) -> None:
    if not any(low < high for low, high in net.disturbances.values()):
        raise DoesNotApply(f"The file gives no ranges in [disturbances], {what}.")


def regions(section: Section, net: Network, watch: Watch) -> None:
    _need_ranges(net, "over which regions are mapped")
    section.data = found = find_regions(net, progress=watch)
    if not found:
        raise DoesNotApply("No part of the disturbance ranges can be operated.")
    always, states = shared_and_own([saturated_in_words(region) for region in found])
    section.headline = f"{len(found):,}", "sampled " * found.sampled + "region" + "s" * (len(found) > 1)
    section.say(
        "In a region, the optimum has the same inputs at their limits.",
        f"The ranges hold {counted(len(found), 'region')}.",
        "The regions come from samples, so small ones may be missing." if found.sampled else "",
        "Heat capacities vary, so each sample has a local optimum." * model_of(net).has_curves(),
        f"In every region: {listing(always)}." if always else "",
        f"About {100 * found.infeasible_share:.3g} % of the ranges cannot be operated."
        if found.infeasible_share
        else "",
    )
    section.show(found, "The regions, and the optimal inputs along one disturbance")

    def where(index: int) -> str:
        shape, center = found[index].inequalities, found[index].center
        return shape.to_text(12) if shape else "\n".join(assignments(net, center))

    rows = ([i + 1, "\n".join(own), where(i)] for i, own in enumerate(states))
    headers = [
        "region",
        "also at a limit" if always else "at a limit",
        "for example at" if found.sampled else "where",
    ]
    section.tabulate("Regions", headers, rows, len(found))


def _thing(net: Network, name: str) -> str:
    """An input, or an outlet, as one would say it."""
    item, _, key = name.rpartition(".")
    if key == "outlet":
        return f"the outlet of {item}"
    if key.endswith("_bypass"):
        return f"the {key.removesuffix('_bypass')}-side bypass of {item}"
    kind = "heater" if item in net.heaters else "cooler" if item in net.coolers else "regenerator"
    return f"the {kind} {item}"


def _loop_in_words(net: Network, loop: Loop, floored: Container[str]) -> str:
    stream, _, key = loop.output.rpartition(".")
    target = net.streams[stream].target
    goal = "at the cheaper end of its band"
    if isinstance(target, float):
        goal = f"at {measure(target, unit_of(net, loop.output))}"
    goal = "at no surplus of latent heat" if key == "surplus" else goal
    head = (
        f"Let {stream} float in its band."
        if loop.primary == loop.output
        else f"Hold {stream} {goal} with {_thing(net, loop.primary)}."
    )
    handovers = (
        f"When {_thing(net, own.after)} is {in_words(own.after, own.at, floored)}, "
        f"{_thing(net, own.input)} {handover_in_words(own, floored).rpartition(f'{own.input} ')[2]}."
        for own in loop.handovers
    )
    return " ".join([head, *handovers])


def _balancing(section: Section, net: Network) -> Controlled:
    """Where no stream has a target, only the splits are left to control."""
    splits = tuple(name for i, name in enumerate(net.splits) if not _core.jaeschke_cover(model_of(net), i)[0])
    if not splits:
        raise DoesNotApply("No stream has a target, so there is nothing to hold.")
    held, best = (
        simulate(balance_splits(net, way, splits=splits))["value"] for way in ("jaeschke", "optimal")
    )
    loops = sum(len(net.splits[name].branches) - 1 for name in splits)
    section.data = {"kind": "jaeschke", "splits": splits, "value": held, "best_value": best}
    section.headline = f"{loops:,}", "control loop" + "s" * (loops != 1)
    section.say(
        f"No stream has a target. Move the fractions of {listing(splits)} until the branches have equal",
        "Jäschke temperatures, which are worked out from measured temperatures alone.",
        f"That gives a value of {figure(held)}, where the best fractions give {figure(best)}.",
    )
    return Controlled(net, splits=splits)


def _linearised(net: Network, found: ControlStructure) -> str:
    if not model_of(net).has_curves():
        return ""
    tried = ", then tried on the real one" * (bool(found.regions.parameters) and not found.follows_law)
    return (
        f"Heat capacities vary, so the optimum is local, and the loops come from the linearised plant{tried}."
    )


def structure(section: Section, net: Network, limit: float, watch: Watch) -> Controlled:
    if all(stream.target is None for stream in net.streams.values()):
        return _balancing(section, net)
    section.data = found = design_control(net, time_limit=limit, progress=watch)
    if found.follows_law:
        law = "an explicit law" if found.kind == "explicit" else "optimising on line"
        section.headline = f"{len(found.loops):,}", f"trimming loop{'s' * (len(found.loops) != 1)} and {law}"
        section.say(
            found.reason,
            "So measure the disturbances, find their region, and set the inputs by its law."
            * (found.kind == "explicit"),
            "A PI loop for each target trims those settings, for what the model or the measurements miss.",
            f"Simple loops also hold the targets. {found.alternative.loss}" if found.alternative else "",
            _linearised(net, found),
        )
        return Controlled(net, found)
    section.headline = f"{len(found.loops):,}", "control loop" + "s" * (len(found.loops) != 1)
    section.say(
        f"With {counted(len(found.loops), 'feedback loop')} the network",
        "stays at its least cost" if utility_units(net) and not found.loss else "holds its targets",
        "near the nominal point,"
        if found.kind == "signs"
        else f"in {counted(len(found.regions), 'sampled ' * found.regions.sampled + 'region')},",
        "without an optimiser and without measuring a disturbance.",
        str(found.loss)
        if found.loss
        else ""
        if found.proved
        else "The search ended early, so loops with shorter paths may exist.",
        _linearised(net, found),
    )
    shared = [
        f"The loops of {listing(output.rpartition('.')[0] for output in own.outputs)} share "
        f"{_thing(net, own.input)}, which follows the "
        f"{'largest' if own.kind == 'max' else 'least'} of their signals."
        for own in found.selectors
    ]
    resting: dict[str, list[str]] = {}
    floored = legend_of(found.regions).floored
    for name, at in found.held.items():
        resting.setdefault(in_words(name, at, floored), []).append(_thing(net, name))
    held = [f"Leave {state}: {listing(things, 30)}." for state, things in resting.items()]
    section.enumerate([*(_loop_in_words(net, loop, floored) for loop in found.loops), *shared, *held])
    section.show(found, "The grid diagram with its control loops")
    return Controlled(net, found)


def flexibility(section: Section, net: Network, limit: float) -> None:
    _need_ranges(net, "on which the flexibility index is a factor")
    section.data = found = flexibility_index(net, time_limit=limit)
    unlimited = math.isinf(found.index)
    index = f"{min(found.index, 0.9999) if found.index < 1 else found.index:.4g}"  # never rounded up to 1
    section.headline = (
        "unlimited" if unlimited else index,
        "flexibility index" + ", the least found" * (not found.proved),
    )
    if unlimited:
        section.say(
            "No limit was found" if not found.proved else "Nothing limits the plant", "along these ranges."
        )
        return
    binding, fixed = ranked_limits(found)
    section.say(
        f"The disturbances can go to {index} times their ranges together,",
        "so not all of the ranges can be operated."
        if found.index < 1
        else f"so all of the ranges {'can be operated' if found.proved else 'appear to be operable'}.",
        "" if found.proved else "This is the least that a search found, and the true index may be lower.",
        f"At the critical point the limits are: {listing(binding)}.",
        f"The sizes of {listing(fixed)}, which have no bypass, count too." if fixed else "",
    )
    section.show(found, "The ranges, and the ranges times the flexibility index")
    rows = (
        [with_unit(name, unit_of(net, name)), found.nominal_point[name], value]
        for name, value in found.critical_point.items()
    )
    section.tabulate(
        "The critical point", ["disturbance", "nominal", "critical"], rows, len(found.critical_point)
    )
