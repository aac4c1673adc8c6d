"""Simple loops that hold the targets everywhere, and are optimal in all but a small part of the ranges."""

import contextlib
import dataclasses
import itertools
import time
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from henkit.common.arguments import Floats
from henkit.control.optimum import optimum_at
from henkit.control.outlets import min_duty_of
from henkit.control.region_table import RegionTable
from henkit.control.signs import with_handovers
from henkit.control.structure import ControlStructure, Handover, Kind, Loop, Loss
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, network_of, words_of
from henkit.operation.activity import Limit, codes_of, limit_of
from henkit.operation.polyhedra import box_of
from henkit.operation.regions import Regions, activity_at, legend_of, near_corners, sobol_points

MAX_SHARE = 0.15
"""Of the ranges that can be operated, in which the loops may cost more than the optimum."""
_SAMPLES, _CORNERS = 512, 256
_MAX_HELD = 6
"""Inputs that are tried at a fixed limit."""
_CANDIDATES_BY_LOOPS, _TRIALS = 400, 2
"""Sets of handovers that are examined, times the number of loops; and those that are tried in time."""
_ROUND_OFF = 1e-6
"""Of the dearest optimum."""

Designer = Callable[[Network, float], ControlStructure]
"""From a network and a time limit to loops; it raises `Infeasible` or `TimeoutError` if there are none."""


class _Survey:
    """The optimum at the samples, which measure the loss, after that at points that only test the loops."""

    def __init__(self, regions: Regions) -> None:
        self.regions, box = regions, box_of(regions)
        self.problem = RegionTable(regions)
        nominal = np.clip(box.nominal, box.low, box.high)
        axes = np.eye(len(nominal), dtype=bool)
        ends = [np.where(axes, end, nominal) for end in (box.low, box.high)]
        tests = np.vstack([self.problem.centers(), *ends, near_corners(box, _CORNERS)])
        points = np.vstack([tests, sobol_points(box, _SAMPLES)])
        best = self.costs(network_of(regions), points)
        operable = np.isfinite(best)
        self.points, self.best = points[operable], best[operable]
        self.first_sample = int(operable[: len(tests)].sum())
        self.codes, _ = activity_at(network_of(regions), self.columns(self.points), regions.reversal)
        index = {codes_of(region).tobytes(): i for i, region in enumerate(regions)}
        self.places = np.array([index.get(row.tobytes(), -1) for row in self.codes], int)
        """The region of each point, or -1 if it has limits that no region has."""

    def columns(self, points: Floats) -> dict[str, Floats]:
        return dict(zip(self.regions.parameters, points.T, strict=True))

    def costs(self, network: Network, points: Floats) -> Floats:
        return optimum_at(network, self.columns(points), ["cost"], len(points), self.regions.reversal)[:, 0]

    def loss(self, costs: Floats) -> Loss | None:
        """None unless these costs are optimal in all but a small part of the ranges."""
        excess = costs - self.best
        if np.isnan(excess).any():
            return None
        excess[excess <= _ROUND_OFF * abs(self.best).max()] = 0
        sampled, best = excess[self.first_sample :], self.best[self.first_sample :]
        loss = Loss(
            float(np.mean(sampled > 0)),
            float(sampled.mean()),
            float(excess.max()),
            float(best.mean()),
            len(sampled),
        )
        return loss if loss.share <= MAX_SHARE else None

    def rarely_moved(self) -> list[tuple[str, Limit]]:
        """The inputs that leave one limit in few samples, the rarest first."""
        legend, held = legend_of(self.regions), self.problem.held()
        units = legend.parts(self.codes[self.first_sample :])[0]
        shares = [
            (float(np.mean(units[:, unit] != code)), name, limit_of(code))
            for unit, name in enumerate(legend.inputs)
            for code in (-1, 1)
            if name and name not in held
        ]
        return [(name, limit) for share, name, limit in sorted(shares) if share <= MAX_SHARE]


def _left(deadline: float) -> float:
    left = deadline - time.monotonic()
    if left <= 0:
        raise TimeoutError("the search for simple loops did not end in time")
    return left


def _fixed(network: Network, name: str, limit: Limit) -> Network | None:
    """The network in which an input cannot leave a limit, if a file can say that."""
    unit, _, key = name.rpartition(".")
    if unit in network.exchangers:
        closed = {f"{unit}.{side}_bypass": 0.0 for side in words_of(network).sides}
        return network.replace(closed | {f"{unit}.bypass": "none", name: float(limit == "upper")})
    if limit == "upper" or f"{unit}.max_{key}" in network.disturbances:
        return None
    if f"{unit}.min_duty" in network.disturbances:
        return None
    least = min_duty_of(network, unit)
    return network.replace({name: least, f"{unit}.max_{key}": least})


def _with_fixed_inputs(
    survey: _Survey, design: Designer, deadline: float
) -> Iterator[tuple[ControlStructure, Loss]]:
    """Keeps more and more of the inputs that hardly ever move at their limits, and designs for the rest."""
    network, held = network_of(survey.regions), dict[str, Limit]()
    for name, limit in survey.rarely_moved()[:_MAX_HELD]:
        fewer = _fixed(network, name, limit)
        loss = None if fewer is None else survey.loss(survey.costs(fewer, survey.points))
        if fewer is None or loss is None:
            continue
        network, held = fewer, held | {name: limit}
        with contextlib.suppress(Infeasible, TimeoutError):
            found = design(network, _left(deadline))
            lost = [list(piece.center.values()) for piece in found.regions.infeasible]
            if not lost or np.isnan(survey.costs(network_of(survey.regions), np.array(lost))).all():
                yield dataclasses.replace(found, held={**found.held, **held}), loss


def _handovers(survey: _Survey, bare: tuple[Loop, ...]) -> list[list[tuple[int, Handover]]]:
    """For each limit that a primary reaches: the inputs that are free there, in the most samples first."""
    problem = survey.problem
    table, resting = problem.table, problem.first_alone().held()
    weights = np.bincount(survey.places[survey.places >= 0], minlength=len(table)) + 1
    lists = []
    for k, loop in enumerate(bare):
        for code in (-1, 1):
            free = (weights * (table[:, problem.inputs.index(loop.primary)] == code)) @ (table == 0)
            takers = [problem.inputs[i] for i in np.argsort(-free, kind="stable") if free[i]]
            real = [name for name in takers if name in resting and name not in problem.outputs]
            if real:
                lists.append(
                    [(k, Handover(loop.primary, limit_of(code), name, resting[name])) for name in real]
                )
    return lists


def _by_rank(lists: list[list[tuple[int, Handover]]]) -> Iterator[list[tuple[int, Handover]]]:
    """One of each list, by the rising sum of their places in the lists."""
    queue = deque([((0,) * len(lists), 0)])
    while queue:
        ranks, first = queue.popleft()
        yield [own[rank] for own, rank in zip(lists, ranks, strict=True)]
        queue.extend(
            ((*ranks[:i], ranks[i] + 1, *ranks[i + 1 :]), i)
            for i in range(first, len(lists))
            if ranks[i] + 1 < len(lists[i])
        )


def _from_first_region(survey: _Survey, deadline: float) -> Iterator[tuple[ControlStructure, Loss]]:
    """Its free inputs are the primaries, and each hands over at the limits that it reaches elsewhere."""
    regions, problem, first = survey.regions, survey.problem, survey.problem.first_alone()
    try:
        bare = first.best_loops(problem.orders, _left(deadline)).loops
    except Infeasible:
        return
    centers = problem.centers()
    best = survey.costs(network_of(regions), centers)
    for handovers in itertools.islice(
        _by_rank(_handovers(survey, bare)), max(_CANDIDATES_BY_LOOPS // len(bare), 1)
    ):
        loops = with_handovers(bare, handovers)
        if any(len(loop.secondaries) < len(loop.handovers) for loop in loops):
            continue
        with contextlib.suppress(Infeasible):
            dearer = (
                problem.resting_costs(loops, centers, _left(deadline)) > best + _ROUND_OFF * abs(best).max()
            )
            # Loops that are optimal at the centre of a region are so in all of it, as for problem P2.
            doubtful = (survey.places < 0) | dearer[survey.places]
            if doubtful[survey.first_sample :].mean() > MAX_SHARE:
                continue
            doubtful[: survey.first_sample] = True
            costs, points = survey.best.copy(), np.vstack([centers[0], survey.points[doubtful]])
            costs[doubtful] = problem.resting_costs(loops, points, _left(deadline))[1:]
            loss = survey.loss(costs)
            if loss:
                used = {name for loop in loops for name in loop.secondaries}
                held = {name: limit for name, limit in first.held().items() if name not in used}
                kind: Kind = "chains" if any(len(loop.handovers) > 1 for loop in loops) else "split_range"
                yield ControlStructure(kind, "", regions, loops, held, proved=False, bound=len(loops)), loss


def near_optimal(
    regions: Regions, design: Designer, unsettled: Callable[[ControlStructure], object], time_limit: float
) -> ControlStructure | None:
    """The first loops found that are good enough, and in which `unsettled` finds no fault; or None."""
    if not regions.parameters:
        return None
    deadline = time.monotonic() + time_limit
    with contextlib.suppress(InputError, TimeoutError):  # as from a changed network that cannot be mapped
        survey = _Survey(regions)
        if survey.first_sample == len(survey.points) or not survey.problem.outputs:
            return None
        for found, loss in itertools.islice(_from_first_region(survey, deadline), _TRIALS):
            structure = dataclasses.replace(found, loss=loss)
            if not unsettled(structure):
                return structure
        for found, loss in _with_fixed_inputs(survey, design, deadline):
            return dataclasses.replace(
                found, regions=regions, loss=loss, proved=False, bound=len(found.loops)
            )
    return None
