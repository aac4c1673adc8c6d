"""From a network to the control structure that keeps it optimal."""

import contextlib
import dataclasses
import time
from typing import Literal

import numpy as np

from henkit.common.arguments import Progress, choice, seconds
from henkit.common.text import listing
from henkit.control.near_optimal import MAX_SHARE, near_optimal
from henkit.control.optimum import optimum_at
from henkit.control.outlets import check_size
from henkit.control.region_table import RegionTable, Unfinished
from henkit.control.signs import loops_from_signs
from henkit.control.structure import ControlStructure, Kind, Loop
from henkit.control.trims import trim_loops
from henkit.dynamics.trial import unsettled_in_trial
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, as_network, network_of
from henkit.operation.operate import Reversal, operate
from henkit.operation.regions import Regions, find_regions

Method = Literal["auto", "split_range", "signs", "explicit", "near_optimal"]
_OFFERED_UP_TO = 200
"""Exchangers, up to which nearly optimal loops are sought unasked."""
_TRIALS = 4
"""Structures that are tried in time."""


def design_control(
    network: Network,
    method: Method = "auto",
    *,
    time_limit: float | None = 60.0,
    progress: Progress = None,
    reversal: Reversal = "if_cheaper",
) -> ControlStructure:
    """Loops that keep a network at its least cost, after Lersbamrungsuk (2008), checked in every region.

    - `"split_range"` finds the regions over `[disturbances]` and pairs inputs with outlets for the least
      sum of relative orders (problem P2), with chains where an input saturates at both limits. Where there
      are no such loops it raises `Infeasible` with the inputs that conflict.
    - `"signs"` needs no ranges: it chooses the handovers from the gains at the nominal optimum.
    - `"explicit"` measures the disturbances, and sets the inputs by the affine law of their region.
    - `"auto"` tries `"split_range"`, or `"signs"` without disturbances, and falls back on `"explicit"`.

    Loops are admitted only if they can hold the plant, and a law gets a trimming PI loop for each target.
    Simple loops that are optimal in all but a small part of the ranges have a `loss`. They are the
    `alternative` of an explicit law, and are returned in place of optimising on line. `"near_optimal"` asks
    for them.

    `time_limit` bounds each search for loops, in seconds. `progress` is as for `find_regions`, and
    `reversal` as for `operate`.
    """
    network, limit = as_network(network), seconds(time_limit)
    choice(method, Method, "method")
    if method in ("split_range", "signs", "near_optimal"):
        check_size(network)
    regions = find_regions(
        _undisturbed(network) if method == "signs" else network, progress=progress, reversal=reversal
    )
    if not regions:
        operate(
            network, reversal=reversal
        )  # which names the stream, unless the nominal point alone can be operated
        if method in ("split_range", "near_optimal"):
            raise Infeasible(
                "the network can be operated at isolated points of the disturbance ranges at most"
            )
        reason = "Only isolated points of the ranges can be operated."
        return ControlStructure("online", reason, regions, trim_loops(regions))
    if method == "signs":
        return _from_signs(regions, limit)
    if method == "split_range":
        return _from_regions(regions, limit)
    if method == "explicit":
        return _with_law(regions, "It was asked for.")
    found = _simplest(regions, limit, method == "near_optimal" or len(network.exchangers) <= _OFFERED_UP_TO)
    if method == "near_optimal" and found.follows_law and found.alternative is None:
        raise Infeasible(
            f"no loops were found that hold the targets throughout and are optimal in {1 - MAX_SHARE:.0%} "
            f"of the ranges. {found.reason}",
            conflict=found.conflict,
        )
    simple = method == "near_optimal" or found.kind == "online"
    return found.alternative if simple and found.alternative else found


def _undisturbed(network: Network) -> Network:
    return Network.from_dict(network.to_dict() | {"disturbances": {}})


def _simplest(regions: Regions, limit: float, nearly: bool) -> ControlStructure:
    try:
        check_size(network_of(regions))
    except InputError as error:
        return _with_law(regions, f"The network {error.cause}.", proved=False)
    if not regions.parameters:
        with contextlib.suppress(Infeasible, TimeoutError):
            return _from_signs(regions, limit)
    try:
        return _from_regions(regions, limit)
    except (Infeasible, TimeoutError) as failure:
        reason, conflict = f"{str(failure)[0].upper()}{str(failure)[1:]}.", getattr(failure, "conflict", ())
        law = _with_law(regions, reason, conflict, type(failure) is Infeasible)
    if not nearly:
        return law

    def mapped(network: Network) -> Regions:
        found = find_regions(network, reversal=regions.reversal)
        if found:
            return found
        raise Infeasible("no region can be operated")

    simple = near_optimal(
        regions,
        lambda network, left: _from_regions(mapped(network), left),
        unsettled_in_trial,
        limit,
    )
    if simple is not None:
        simple = dataclasses.replace(simple, reason=reason, conflict=conflict)
    return dataclasses.replace(law, alternative=simple)


def _with_law(
    regions: Regions, reason: str, conflict: tuple[str, ...] = (), proved: bool = True
) -> ControlStructure:
    kind: Kind = "online" if regions.sampled or not _laws_are_optimal(regions) else "explicit"
    if kind == "online":
        cause = (
            "are sampled and have no affine laws" if regions.sampled else "have laws that fail their check"
        )
        reason += f" The regions {cause}, so solve hk.operate at the measured conditions."
    return ControlStructure(kind, reason, regions, trim_loops(regions), conflict=conflict, proved=proved)


def _laws_are_optimal(regions: Regions) -> bool:
    """Compares each region's law for the cost with a solve of its own at the centre."""
    centers = {name: np.array([region.center[name] for region in regions]) for name in regions.parameters}
    solved = optimum_at(network_of(regions), centers, ["cost"], len(regions), regions.reversal).T
    laws = [region.law["cost"] for region in regions if region.law is not None]
    size = max(abs(law.constant) for law in laws) + abs(solved[0]).max()
    return np.allclose(
        [law(region.center) for law, region in zip(laws, regions, strict=True)],
        solved[0],
        rtol=0,
        atol=1e-7 * (1 + size),
    )


def _from_signs(regions: Regions, limit: float) -> ControlStructure:
    problem = RegionTable(regions)
    loops, held, signs, proved = loops_from_signs(network_of(regions), problem, regions.reversal, limit)
    reason = (
        "The handovers follow from the signs of the effects at "
        "the nominal optimum, so they are optimal only near it."
    )
    bound = sum(loop.relative_order for loop in loops) if proved else len(loops)
    return ControlStructure("signs", reason, regions, loops, held, proved=proved, bound=bound, signs=signs)


def _from_regions(regions: Regions, limit: float) -> ControlStructure:
    """The best loops that are admitted at rest and then settle in a trial."""
    problem, deadline = RegionTable(regions), time.monotonic() + limit
    structure, tried = _paired(regions, problem, limit, []), list[tuple[Loop, ...]]()
    while True:
        late = unsettled_in_trial(structure)
        if not late:
            break
        tried.append(structure.loops)
        try:
            if len(tried) == _TRIALS:
                raise TimeoutError
            structure = _paired(regions, problem, max(deadline - time.monotonic(), 0), tried)
        except (Infeasible, TimeoutError):
            raise Unfinished(
                f"no split-range loops were found that can hold the plant: "
                f"{listing(late)} did not settle in a trial",
                conflict=late,
            ) from None
    return structure


def _paired(
    regions: Regions, problem: RegionTable, limit: float, excluded: list[tuple[Loop, ...]]
) -> ControlStructure:
    inputs, table = problem.inputs, problem.table
    # Among equal sums of orders, primaries that are free in the first, nominal, region are preferred.
    weight = len(problem.outputs) + 1
    loops, proved, bound = problem.best_loops(weight * problem.orders + (table[0] != 0), limit, excluded)
    twofold = tuple(inputs[i] for i in np.flatnonzero((table == -1).any(0) & (table == 1).any(0)))
    kind: Kind = "chains" if twofold else "split_range"
    reason = (
        f"Two inputs a loop are not enough: {listing(twofold)} can saturate at either limit."
        if twofold
        else "Problem P2 has a solution."
    )
    return ControlStructure(
        kind, reason, regions, loops, problem.held(), twofold, proved, int(bound // weight)
    )
