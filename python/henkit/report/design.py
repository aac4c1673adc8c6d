"""The parts for a design problem."""

import tomli_w

from henkit.common.text import counted, listing
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, Problem, model_of, words_of
from henkit.model.units import heading, unit_of_key
from henkit.report.content import Attachment, Section, figure, measure, sentence
from henkit.synthesis.result import Synthesis, lean_flows, size_heading
from henkit.synthesis.synthesize import synthesize
from henkit.synthesis.targets import energy_targets, period_table, pinch_in_words


def targets(section: Section, problem: Problem) -> None:
    section.data = found = energy_targets(problem)
    heat, of_duty = problem.medium == "heat", unit_of_key(problem, "duty")
    if heat:
        section.headline = measure(found.hot_utility, of_duty), "least hot utility"
        least = (
            f"a hot utility of {measure(found.hot_utility, of_duty)} and a cold utility of "
            f"{measure(found.cold_utility, of_duty)}, "
            f"at a cost of {figure(found.cost)}. It then recovers {measure(found.recovery, of_duty)}."
        )
    else:
        section.headline = figure(found.cost), "least solvent cost"
        least = f"solvents at a cost of {figure(found.cost)}, to take a load of {figure(found.cold_utility)}."
    pinches = listing([pinch_in_words(found, level) for level in found.pinches], 5)
    section.say(
        f"Any network that keeps the minimum approach needs at least {least}",
        f"The pinch is at {pinches}." if found.pinches else "There is no pinch.",
        f"These targets take {counted(found.units, 'unit')}; the fewest are {found.min_units}.",
        *found.remarks,
    )
    section.show(found, "The composite curves and the grand composite curve")
    rows = ([name + " (assumed)" * (name in found.assumed), used] for name, used in found.utilities.items())
    headers = ["utility", heading(problem, "duty", "duty")] if heat else ["solvent", "flow"]
    section.tabulate("At the targets", headers, rows, len(found.utilities))
    section.tabulate("In each period", *period_table(found), len(found.periods))


def _designed(problem: Problem, limit: float, seed: int, flexible: bool) -> tuple[Synthesis, str]:
    """With what it is sized for."""
    ranged = any(map(any, problem.disturbances.values()))
    scope = "It is not sized for the disturbances." * ranged
    if ranged and flexible:
        try:
            found = synthesize(problem, limit, seed, flexible=True)
        except (Infeasible, InputError) as error:
            scope = f"It is not sized for the disturbances, as that failed: {sentence(str(error))}"
        else:
            if found.flexibility and found.flexibility.index < 1:
                return found, "The time ran out before it could be operated over all of the ranges."
            return found, "It is sized to be operated over all of the disturbance ranges."
    return synthesize(problem, limit, seed), scope


def synthesis(section: Section, problem: Problem, limit: float, seed: int, flexible: bool) -> Network:
    found, scope = _designed(problem, limit, seed, flexible)
    section.data = found
    words = words_of(problem)
    section.headline = figure(found.cost), "annual cost of the design"
    section.say(
        f"The design has {counted(len(found.units), 'unit')} and costs {figure(found.cost)} a year:",
        f"{figure(found.capital_cost)} for the units and {figure(found.operating_cost)} for",
        "the utilities." if problem.medium == "heat" else "the solvents.",
        "It is proved the best of its superstructure."
        if found.proved
        else f"No design of its superstructure costs less than {figure(found.bound)}, "
        f"a gap of {100 * found.gap:.3g} %.",
        "Heat capacities vary, so it is sized on their curves, and is not proved the best."
        * model_of(problem).has_curves(),
        *found.remarks,
        scope,
        "The parts below are about this design" + (", in its first period." if problem.periods else "."),
    )
    section.show(found, "The cost and the bound during the search")
    # A flexible design adds its critical points as periods, after those of the file.
    periods = max(1, len(problem.periods))

    def by_period(noun: str) -> list[str]:
        labels = [noun] if periods == 1 else [f"{noun} {n + 1}" for n in range(periods)]
        return [heading(problem, label, noun) for label in labels]

    section.tabulate(
        "Units",
        [
            "unit",
            *words.sides,
            *by_period(words.duty),
            heading(problem, size_heading(found), "area"),
            "annual cost",
        ],
        (
            [unit.name, unit.hot, unit.cold, *unit.duties[:periods], unit.size, unit.cost]
            for unit in found.units
        ),
        len(found.units),
    )
    flows = [[name, *own[:periods]] for name, own in lean_flows(found).items()]
    section.tabulate("Solvents", ["solvent", *by_period("flow")], flows, len(flows))
    section.blocks.append(Attachment("The design as a network file", tomli_w.dumps(found.network.to_dict())))
    return found.network
