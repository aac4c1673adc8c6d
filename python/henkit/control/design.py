"""From a network to the control structure that keeps it optimal."""

from typing import Literal

import numpy as np

from henkit import _core
from henkit._arguments import Progress, seconds
from henkit._text import listing
from henkit.control.region_table import RegionTable
from henkit.control.split_range import no_structure
from henkit.control.structure import ControlStructure, Handover, Loop
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, as_network
from henkit.operation.activity import limit_of
from henkit.operation.operate import operate
from henkit.operation.regions import Regions, find_regions

Method = Literal["auto", "split_range", "explicit"]


def design_control(
    network: Network, *, method: Method = "auto", time_limit: float | None = 60.0, progress: Progress = None
) -> ControlStructure:
    """Loops that keep a network at its least cost over the ranges in `[disturbances]`.

    It finds the regions, and pairs inputs with outlets for the least sum of relative orders (problem P2
    of Lersbamrungsuk, 2008), with chains where an input saturates at both limits. The loops are checked
    in every region. Where there are none, `"auto"` returns the explicit switching law and says which
    inputs conflict, and `"split_range"` raises `Infeasible` with them.

    `time_limit` bounds the search for loops, in seconds. `progress` is as for `find_regions`.
    """
    network, limit = as_network(network), seconds(time_limit)
    if method not in ("auto", "split_range", "explicit"):
        raise InputError(f"must be 'auto', 'split_range' or 'explicit', not {method!r}", "method")
    regions = find_regions(network, progress=progress)
    if not regions:
        operate(network)
        raise Infeasible("the network can be operated at isolated points of the disturbance ranges at most")
    if method == "explicit":
        return _without_loops(regions, "It was asked for.")
    try:
        return _with_loops(regions, limit)
    except (Infeasible, TimeoutError) as failure:
        if method == "split_range":
            raise
        reason, proved = str(failure), isinstance(failure, Infeasible)
        return _without_loops(
            regions, f"{reason[0].upper()}{reason[1:]}.", getattr(failure, "conflict", ()), proved
        )


def _without_loops(
    regions: Regions, reason: str, conflict: tuple[str, ...] = (), proved: bool = True
) -> ControlStructure:
    if regions.sampled:
        reason += (
            " The regions are sampled and have no affine laws, "
            "so solve hk.operate at the measured conditions."
        )
    return ControlStructure(
        "online" if regions.sampled else "explicit", reason, regions, conflict=conflict, proved=proved
    )


def _with_loops(regions: Regions, limit: float) -> ControlStructure:
    problem = RegionTable(regions)
    inputs, table = problem.inputs, problem.table
    # Among equal sums of orders, primaries that are free in the first, nominal, region are preferred.
    weight = len(problem.outputs) + 1
    found, status, conflict = _core.pair_loops(table, weight * problem.orders + (table[0] != 0), limit)
    if found is None and not status.proved:
        raise TimeoutError("the search for loops ended before it found one or ruled them out")
    if found is None:
        failure = no_structure(conflict, inputs, problem.outputs)
        if conflict.kind == "too_many_free" and (kept := regions[conflict.region].kept_forward):
            raise Infeasible(
                f"{failure}; the others keep {listing(kept)} from reversing", conflict=failure.conflict
            )
        raise failure
    loops = tuple(
        Loop(
            output,
            inputs[primary],
            int(orders[primary]),
            tuple(
                Handover(inputs[after], limit_of(at), inputs[taker], limit_of(leaves))
                for after, at, taker, leaves in handovers
            ),
        )
        for output, orders, (primary, handovers) in zip(problem.outputs, problem.orders, found, strict=True)
    )
    held = problem.held()
    for region in problem.failing_regions(loops, held):
        free = [inputs[i] for i in np.flatnonzero(table[region] == 0)]
        raise Infeasible(
            "the best split-range loops fail their check: "
            f"in region {region + 1} the targets do not fix {listing(free)} at the optimum",
            conflict=free,
        )
    twofold = tuple(inputs[i] for i in np.flatnonzero((table == -1).any(0) & (table == 1).any(0)))
    reason = (
        f"Two inputs a loop are not enough: {listing(twofold)} can saturate at either limit."
        if twofold
        else "Problem P2 has a solution."
    )
    kind: Literal["chains", "split_range"] = "chains" if twofold else "split_range"
    return ControlStructure(
        kind, reason, regions, loops, held, twofold, status.proved, int(status.bound // weight)
    )
