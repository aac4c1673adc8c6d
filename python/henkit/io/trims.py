"""The loops that trim a law, as the numbers that `trim.h` works on."""

from typing import Any

import numpy as np

from henkit import _core
from henkit.control.optimum import operation_slots
from henkit.control.structure import ControlStructure
from henkit.control.trims import trimmer_of
from henkit.dynamics.law import JUMP
from henkit.dynamics.rig import Rig
from henkit.model.network import model_of, network_of
from henkit.operation.polyhedra import box_of
from henkit.operation.regions import legend_of, map_of

_NO_LIMIT = 1e30
REGION_KEYS = ("rooms", "set_points", "moves", "paces", "prices", "speeds", "sizes")
"""In the order of `trim_region`."""


def _region(
    structure: ControlStructure, trimmer: _core.Trimmer, found: _core.RegionMap, index: int
) -> dict[str, Any]:
    regions = structure.regions
    model, box = model_of(network_of(regions)), box_of(regions)
    operation = found.states(model, index)[:, operation_slots(network_of(regions))]
    center = np.array(list(regions[index].center.values()), float)
    steps = np.where(box.high > box.low, box.high - box.low, 1.0)
    # The rooms and set points are affine, so a step in each disturbance gives their slopes.
    values = []
    for point in [*(center + np.diag(steps)), center]:
        trimmer.load(point, np.r_[1, point] @ operation)
        values.append(np.minimum(np.r_[np.ravel(trimmer.rooms()), trimmer.set_points()], _NO_LIMIT))
    slopes = (np.reshape(values[:-1], (len(steps), len(values[-1]))) - values[-1]) / steps[:, None]
    functions = np.column_stack([values[-1] - center @ slopes, slopes.T]).tolist()
    table, loops = trimmer.table(), len(structure.loops)
    affine = {"rooms": functions[:-loops], "set_points": functions[-loops:]}
    return affine | {key: getattr(table, key) for key in REGION_KEYS[len(affine) :]}


def trim_of(structure: ControlStructure) -> dict[str, Any] | None:
    """With the tuning that `respond` gives by default. Sampled regions have no tables."""
    regions = structure.regions
    if not (structure.follows_law and structure.loops and regions):
        return None
    network, outputs = network_of(regions), [loop.output for loop in structure.loops]
    rig = Rig(network, structure=structure, reversal=regions.reversal, start="present")
    trim: dict[str, Any] = {
        "outputs": outputs,
        "tuning": [list(controller.stages[0].tuning or ()) for controller in rig.controllers],
        "jumps": (JUMP * (box_of(regions).high - box_of(regions).low)).tolist(),
        "wait": rig.trim_wait,
        "tracking_time": rig.tracking_time,
    }
    if (found := map_of(regions)) is not None:
        trimmer = trimmer_of(network, outputs, regions.parameters)
        trim["regions"] = [_region(structure, trimmer, found, index) for index in range(len(regions))]
        trim["units"], trim["scales"] = list(legend_of(regions).units), trimmer.scales()
    return trim
