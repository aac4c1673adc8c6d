"""From a network to the control structure that keeps it optimal."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from henkit import _core
from henkit._arguments import Progress, choice, seconds, thread_count
from henkit._text import listing
from henkit.control.outlets import check_size
from henkit.control.region_table import RegionTable
from henkit.control.signs import loops_from_signs
from henkit.control.split_range import no_structure
from henkit.control.structure import ControlStructure, Handover, Kind, Loop
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, as_network
from henkit.operation import highs
from henkit.operation.activity import Limit, limit_of
from henkit.operation.operate import operate
from henkit.operation.regions import Regions, find_regions
from henkit.steady.scenarios import as_column

Method = Literal["auto", "split_range", "signs", "explicit"]


def design_control(
    network: Network, method: Method = "auto", *, time_limit: float | None = 60.0, progress: Progress = None
) -> ControlStructure:
    """Loops that keep a network at its least cost, after Lersbamrungsuk (2008), checked in every region.

    - `"split_range"` finds the regions over `[disturbances]` and pairs inputs with outlets for the least
      sum of relative orders (problem P2), with chains where an input saturates at both limits. Where there
      are no such loops it raises `Infeasible` with the inputs that conflict.
    - `"signs"` needs no ranges: it reads who can take over from the gains at the nominal optimum.
    - `"explicit"` is the switching law over the regions.
    - `"auto"` takes the first if there are disturbances and else the second, and falls back on the third.

    `time_limit` bounds the search for loops, in seconds. `progress` is as for `find_regions`.
    """
    network, limit = as_network(network), seconds(time_limit)
    choice(method, Method, "method")
    if method in ("split_range", "signs"):
        check_size(network)
    if method == "signs":
        network = Network.from_dict(network.to_dict() | {"disturbances": {}})
    regions = find_regions(network, progress=progress)
    if not regions:
        operate(network)  # which names the stream, unless the nominal point alone can be operated
        if method == "split_range":
            raise Infeasible(
                "the network can be operated at isolated points of the disturbance ranges at most"
            )
        return ControlStructure("online", "Only isolated points of the ranges can be operated.", regions)
    if method == "signs":
        return _from_signs(regions, limit)
    if method == "split_range":
        return _from_regions(regions, limit)
    return _without_loops(regions, "It was asked for.") if method == "explicit" else _simplest(regions, limit)


def _simplest(regions: Regions, limit: float) -> ControlStructure:
    try:
        check_size(regions._network)
    except InputError as error:
        return _without_loops(regions, f"The network {error.cause}.", proved=False)
    if not regions.parameters:
        with contextlib.suppress(Infeasible, TimeoutError):
            return _from_signs(regions, limit)
    try:
        return _from_regions(regions, limit)
    except (Infeasible, TimeoutError) as failure:
        reason, conflict = str(failure), getattr(failure, "conflict", ())
        return _without_loops(
            regions, f"{reason[0].upper()}{reason[1:]}.", conflict, isinstance(failure, Infeasible)
        )


def _without_loops(
    regions: Regions, reason: str, conflict: tuple[str, ...] = (), proved: bool = True
) -> ControlStructure:
    if regions.sampled or not _laws_are_optimal(regions):
        cause = (
            "are sampled and have no affine laws" if regions.sampled else "have laws that fail their check"
        )
        reason += f" The regions {cause}, so solve hk.operate at the measured conditions."
        return ControlStructure("online", reason, regions, conflict=conflict, proved=proved)
    return ControlStructure("explicit", reason, regions, conflict=conflict, proved=proved)


def _laws_are_optimal(regions: Regions) -> bool:
    """Compares each region's law for the cost with a solve of its own at the centre."""
    model = regions._network._model
    centers = {name: np.array([region.center[name] for region in regions]) for name in regions.parameters}
    solved, _ = _core.sweep_optimum(
        model, centers, model.slots(["cost"]), as_column, thread_count(None), None, highs, True, 60.0
    )
    laws = [region.law["cost"] for region in regions if region.law is not None]
    size = max(abs(law.constant) for law in laws) + abs(solved[0]).max()
    return np.allclose(
        [law(region.center) for law, region in zip(laws, regions, strict=True)],
        solved[0],
        rtol=0,
        atol=1e-7 * (1 + size),
    )


def _check(problem: RegionTable, loops: Sequence[Loop], held: Mapping[str, Limit]) -> None:
    for region in problem.failing_regions(loops, held):
        free = [problem.inputs[i] for i in np.flatnonzero(problem.table[region] == 0)]
        raise Infeasible(
            "the best split-range loops fail their check: "
            f"in region {region + 1} the targets do not fix {listing(free)} at the optimum",
            conflict=free,
        )


def _from_signs(regions: Regions, limit: float) -> ControlStructure:
    problem = RegionTable(regions)
    loops, held, signs, proved = loops_from_signs(regions._network, problem, limit)
    _check(problem, loops, held)
    reason = (
        "The handovers follow from the signs of the effects at "
        "the nominal optimum, so they are optimal only near it."
    )
    bound = sum(loop.relative_order for loop in loops) if proved else len(loops)
    return ControlStructure("signs", reason, regions, loops, held, proved=proved, bound=bound, signs=signs)


def _from_regions(regions: Regions, limit: float) -> ControlStructure:
    problem = RegionTable(regions)
    inputs, table = problem.inputs, problem.table
    # Among equal sums of orders, primaries that are free in the first, nominal, region are preferred.
    weight = len(problem.outputs) + 1
    found, status, conflict = _core.pair_loops(table, weight * problem.orders + (table[0] != 0), limit)
    if found is None and not status.proved:
        raise TimeoutError("the search for loops ended before it found any or ruled them out")
    if found is None:
        failure = no_structure(conflict, inputs, problem.outputs)
        if conflict.kind == "too_many_free" and (kept := regions[conflict.region].kept_forward):
            raise Infeasible(
                f"{failure}; the spare ones keep {listing(kept)} from reversing", conflict=failure.conflict
            )
        raise failure

    def handover(after: int, at: int, taker: int, leaves: int) -> Handover:
        return Handover(inputs[after], limit_of(at), inputs[taker], limit_of(leaves))

    loops = tuple(
        Loop(output, inputs[primary], int(orders[primary]), tuple(handover(*link) for link in links))
        for output, orders, (primary, links) in zip(problem.outputs, problem.orders, found, strict=True)
    )
    held = problem.held()
    _check(problem, loops, held)
    twofold = tuple(inputs[i] for i in np.flatnonzero((table == -1).any(0) & (table == 1).any(0)))
    kind: Kind = "chains" if twofold else "split_range"
    reason = (
        f"Two inputs a loop are not enough: {listing(twofold)} can saturate at either limit."
        if twofold
        else "Problem P2 has a solution."
    )
    return ControlStructure(
        kind, reason, regions, loops, held, twofold, status.proved, int(status.bound // weight)
    )
