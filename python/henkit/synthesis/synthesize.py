"""The cheapest network for some streams."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

from henkit.common.arguments import amount, seconds, thread_count, whole
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, Problem, as_problem
from henkit.synthesis.bounds import CLOSED, checked
from henkit.synthesis.ends import remarks_on_links
from henkit.synthesis.flexible import FlexibleDesign
from henkit.synthesis.networks import Layout
from henkit.synthesis.result import SubnetworkTradeoff, Synthesis
from henkit.synthesis.solving import Effort, Solver, SynthesisProgress
from henkit.synthesis.superstructure import Superstructure, periods_of


def _effort(
    time_limit: float | None,
    seed: int,
    work: int | None,
    gap: float,
    threads: int | None,
    progress: Callable[[SynthesisProgress], None] | None,
) -> Effort:
    return Effort(
        seconds(time_limit),
        None if work is None else whole(work, "work", 1, 10**15),
        thread_count(threads),
        whole(seed, "seed", 0, 2**63 - 1),
        max(amount(gap, "gap"), CLOSED),
        progress,
    )


def _design(superstructure: Superstructure, flexible: bool | str, effort: Effort) -> Synthesis:
    more: dict[str, Any] = {}
    if flexible:
        solver, layout, more = FlexibleDesign(superstructure, flexible == "approach", effort).run()
    else:
        solver = Solver(superstructure, effort)
        solver.finish()
        layout = Layout(superstructure, solver.search)
    bound = solver.bound_below(layout.cost)
    effort.record(layout.cost, bound)
    network, periods = layout.networks()
    return Synthesis(
        network=network,
        cost=layout.cost,
        bound=bound,
        units=layout.units(),
        periods=periods,
        weights=tuple(solver.superstructure.weights.tolist()),
        subnetworks=layout.subnetworks(),
        history=tuple(effort.history),
        remarks=tuple(remarks_on_links(superstructure.problem)),
        _by_approach=flexible == "approach",
        **more,
    )


def synthesize(
    problem: Problem | Network,
    time_limit: float | None = 60.0,
    seed: int = 0,
    flexible: bool | Literal["approach"] = False,
    *,
    work: int | None = None,
    gap: float = CLOSED,
    isothermal: bool = True,
    subnetworks: int = 1,
    threads: int | None = None,
    progress: Callable[[SynthesisProgress], None] | None = None,
) -> Synthesis:
    """Designs a network on the stage-wise superstructure of Yee and Grossmann (1990).

    It ends when the cost is within the share `gap` of the bound, when neither of them improves any more, at
    `time_limit` seconds or on Ctrl-C. `work`, a number of structures to try, takes the place of the time
    limit; the result then depends on the `seed` alone.

    Without `isothermal`, branches may end at different temperatures; for mass they always may.

    `flexible=True` goes on until the network can be operated over all of `[disturbances]`, and `"approach"`
    until it keeps the minimum approach there, whatever its areas. `subnetworks` asks for at least so many
    independent groups of streams.

    Raises `Infeasible` if a stream is out of the utilities' reach, or no network is found.
    """
    problem = as_problem(problem)
    if flexible not in (False, True, "approach"):
        raise InputError(f"must be False, True or 'approach', not {flexible!r:.60}", "flexible")
    effort = _effort(time_limit, seed, work, gap, threads, progress)
    mixing = bool(isothermal) and problem.medium == "heat"
    least = whole(subnetworks, "subnetworks", 1)
    return _design(Superstructure(problem, periods_of(problem), mixing, subnetworks=least), flexible, effort)


def _with_bound(design: Synthesis, bound: float) -> Synthesis:
    return replace(design, bound=checked(bound, design.cost, abs(design.operating_cost)))


def subnetwork_tradeoff(
    problem: Problem | Network,
    time_limit: float | None = 10.0,
    seed: int = 0,
    *,
    work: int | None = None,
    isothermal: bool = True,
    threads: int | None = None,
    progress: Callable[[SynthesisProgress], None] | None = None,
) -> SubnetworkTradeoff:
    """The cheapest design with at least 1, 2, … independent subnetworks, until none is found.

    The arguments are those of `synthesize`. `time_limit` and `work` apply to each design.
    """
    problem, designs = as_problem(problem), dict[int, Synthesis]()
    mixing = bool(isothermal) and problem.medium == "heat"
    for least in range(1, len(problem.streams) + 1):
        effort = _effort(time_limit, seed, work, CLOSED, threads, progress)
        try:
            superstructure = Superstructure(problem, periods_of(problem), mixing, subnetworks=least)
            designs[least] = _design(superstructure, False, effort)
        except Infeasible:
            if not designs:
                raise
            break
        if effort.interrupted:
            break
    # A design with more subnetworks also serves for fewer, and a bound for fewer holds for more.
    for least in reversed(range(1, len(designs))):
        if (more := designs[least + 1]).cost < designs[least].cost:
            designs[least] = _with_bound(more, designs[least].bound)
    for least in range(2, len(designs) + 1):
        designs[least] = _with_bound(designs[least], max(designs[least].bound, designs[least - 1].bound))
    return SubnetworkTradeoff(designs)
