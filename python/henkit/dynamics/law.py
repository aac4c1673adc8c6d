"""What the kinds `explicit` and `online` do after each step."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats
from henkit.control.optimum import nearest_state, operation_slots, optimum_in
from henkit.control.structure import ControlStructure
from henkit.control.trims import trimmer_of
from henkit.dynamics.steps import Schedule, values_of
from henkit.model.network import Network, model_of, network_of
from henkit.operation.polyhedra import box_of
from henkit.operation.regions import legend_of

JUMP = 0.05
"""The share of its range by which a disturbance must move at once for the loops to wait."""


class Action(NamedTuple):
    time: float
    settings: list[tuple[int, float]]
    """By slot."""
    trim: _core.Trim


class Law:
    """Its model is the structure's own network, whose disturbances are all that it sees of the `plant`.

    `fractions` are those that other loops have given the splits.
    """

    def __init__(self, structure: ControlStructure, plant: Network, fractions: Mapping[str, float]) -> None:
        self._plant, self._regions = plant, structure.regions
        model = network_of(self._regions)
        changed = {name: value for name, value in fractions.items() if model[name] != value}
        self._model = model.replace(changed) if changed else model
        self._explicit = structure.kind == "explicit"
        self._by_region = self._explicit and not changed
        self._inputs = [name for name in legend_of(self._regions).inputs if name]
        outputs = [loop.output for loop in structure.loops]
        self._trimmer = trimmer_of(self._model, outputs, self._regions.parameters)

    def actions(self, schedule: Schedule, delay: float, wait: float) -> list[Action]:
        """At the start, and `delay` after each step that it sees: the optimum, or what misses least.

        The transient after a jump, or a change of region, passes by itself. So the loops then `wait`,
        unless they have run for less than that since they last did.
        """
        names, count = self._regions.parameters, len(schedule) + 1
        stepped, box = values_of(self._plant, schedule), box_of(self._regions)
        points = np.empty((count, len(names)))
        for column, name in enumerate(names):
            points[:, column] = stepped[name] if name in stepped else self._plant[name]
        if self._explicit:
            points = np.clip(points, box.low, box.high)
        seen = np.flatnonzero(np.r_[True, (points[1:] != points[:-1]).any(1)])
        times = np.array([0.0, *(time + delay for time, _ in schedule)])[seen].tolist()
        wanted = [*model_of(self._model).slots(self._inputs).tolist(), *operation_slots(self._model)]
        columns = dict(zip(names, points[seen].T, strict=True))
        best = optimum_in(wanted, self._model, columns, len(seen), self._regions.reversal)
        slots = model_of(self._plant).slots(self._inputs).tolist()
        actions: list[Action] = []
        resumes, before = -math.inf, None
        for time, point, found in zip(times, points[seen], best, strict=True):
            values = self._nearest(point, wanted) if np.isnan(found).any() else found
            settings, operation = np.split(values, [len(slots)])
            region = self._regions.locate(box.named(point)) if self._by_region else None
            trim = self._trim(point, operation)
            if actions and actions[-1].time >= time and not actions[-1].settings:
                actions.pop()  # the loops resume with this trim instead
            jumped = before and (
                region is not before[1] or (abs(point - before[0]) > JUMP * (box.high - box.low)).any()
            )
            if jumped and time >= resumes + wait:
                resumes = time + wait
            moves, before = list(zip(slots, settings.tolist(), strict=True)), (point, region)
            waiting = [Action(time, moves, trim.waiting()), Action(resumes, [], trim)]
            actions += waiting if time < resumes else [Action(time, moves, trim)]
        return actions

    def _nearest(self, point: Floats, wanted: list[int]) -> Floats:
        _, state = nearest_state(self._model, box_of(self._regions).named(point), self._regions.reversal)
        return state[wanted] if len(state) else np.zeros(len(wanted))

    def _trim(self, point: Floats, operation: Floats) -> _core.Trim:
        """From this very operation: an equally cheap optimum nearby may idle other exchangers."""
        self._trimmer.load(point, operation)
        return self._trimmer.apply(self._trimmer.table())
