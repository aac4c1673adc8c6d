"""The trial in time that loops must pass before they are offered.

Loops can be right at every steady state and still never get there: where the effects of an input nearly
cancel at rest, they do not on the way.
"""

import numpy as np

from henkit.control.optimum import optimum_at
from henkit.control.structure import ControlStructure
from henkit.dynamics.loops import LoopTuning
from henkit.dynamics.rig import Rig
from henkit.dynamics.runs import run_on
from henkit.errors import Infeasible, InputError
from henkit.model.network import network_of
from henkit.operation.polyhedra import box_of
from henkit.operation.regions import near_corners, sobol_points

GAIN_MARGIN = 1.5
_APART = 200
"""The time between the steps, in the times that a step takes to show at the outlets."""
_MOST_POINTS, _LEAST_POINTS, _POINTS_BY_EXCHANGERS = 48, 6, 2400
_TIME_STEPS = 500
"""For each point. Loops that settle take about 100, and those that cycle thousands."""
_TOLERANCE, _COST_TOLERANCE = 1e-4, 1e-3


def _points(structure: ControlStructure) -> list[dict[str, float]]:
    """Centres of regions, corners and samples that can be operated, in a fixed mixed order."""
    regions = structure.regions
    network, box = network_of(regions), box_of(regions)
    count = int(np.clip(_POINTS_BY_EXCHANGERS // (1 + len(network.exchangers)), _LEAST_POINTS, _MOST_POINTS))
    others = np.vstack([near_corners(box, count // 3), sobol_points(box, count)])
    costs = optimum_at(
        network, dict(zip(box.names, others.T, strict=True)), ["cost"], len(others), regions.reversal
    )
    points = [region.center for region in regions[: 2 * count // 3]]
    points += [box.named(point) for point in others[np.isfinite(costs[:, 0])][: count - len(points)]]
    return [points[i] for i in np.random.default_rng(0).permutation(len(points))]


def _unsettled(rig: Rig, structure: ControlStructure, points: list[dict[str, float]]) -> tuple[str, ...]:
    apart, budget = _APART * rig.transit, _TIME_STEPS * len(points)
    steps = [(apart * i, point) for i, point in enumerate(points)]
    run = run_on(rig, {"steps": steps}, apart * len(points), apart, tolerance=_TOLERANCE, most_steps=budget)[
        0
    ]
    reached = [own for own in run.intervals[1:] if run.diverged is None or own.end <= run.diverged]
    late = {output: None for own in reached for output in own.unsettled}
    allowed = _COST_TOLERANCE * (max(abs(own.optimal_cost) for own in run.intervals[1:]) or 1)
    astray = not structure.loss and any(own.cost - own.optimal_cost > allowed for own in reached)
    if not late and (astray or run.diverged is not None):
        return tuple(loop.output for loop in structure.loops)
    return tuple(late)


def unsettled_in_trial(structure: ControlStructure) -> tuple[str, ...]:
    """The outputs that fail to settle at the optimum with the default equipment.

    The points are visited once as tuned, and then in the opposite order with the gains raised.
    """
    regions = structure.regions
    if not regions.parameters or not structure.loops:
        return ()
    try:
        try:
            rig = Rig(network_of(regions), structure=structure, reversal=regions.reversal)
        except Infeasible:
            rig = Rig(
                network_of(regions).replace(regions[0].center), structure=structure, reversal=regions.reversal
            )
    except InputError:  # such as too many cells: then there is no model to try them on
        return ()
    points = _points(structure)
    late = _unsettled(rig, structure, points)
    if late:
        return late
    for controller in rig.controllers:
        for stage in controller.inputs.values():
            if stage.tuning:
                stage.tuning = LoopTuning(GAIN_MARGIN * stage.tuning.gain, stage.tuning.integral_time)
    return _unsettled(rig, structure, points[::-1])
