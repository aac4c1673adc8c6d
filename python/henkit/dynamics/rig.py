"""A network with its holdups, actuators and tuned controllers, at its starting point."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats, choice, whole
from henkit.control.optimum import optimum_in
from henkit.control.outlets import holders_of
from henkit.control.region_table import code_of
from henkit.control.structure import ControlStructure
from henkit.dynamics.law import Law
from henkit.dynamics.loops import (
    Controller,
    LoopTuning,
    PerLoop,
    Tunings,
    lags_of,
    outlet_controllers,
    set_sensors,
    set_tunings,
    split_controllers,
)
from henkit.dynamics.passages import slowest_passage
from henkit.dynamics.steps import Schedule, duration
from henkit.errors import InputError
from henkit.model.network import Network, model_of, utility_units
from henkit.model.parts import LeanStream
from henkit.operation.activity import Legend
from henkit.operation.operate import Reversal, operate
from henkit.operation.region import Region
from henkit.operation.regions import legend_of
from henkit.splits.balance import balance_splits
from henkit.splits.jaeschke import split_indices
from henkit.steady.gains import manipulated
from henkit.steady.rating import simulate, state_of

Start: TypeAlias = Literal["optimum", "present"]
KernelRun: TypeAlias = tuple[list[tuple[float, list[tuple[int, float]], bool, int]], Floats, list[_core.Trim]]

CELLS, MAX_CELLS, MAX_ALL_CELLS = 5, 10_000, 2_000_000
VALVE_LAG, UTILITY_LAG = 5.0, 10.0
_TRIM_GAIN, _TRIM_PACES, _TRIM_PASSAGES, _TRIM_DELAYS = 0.2, 3, 1.5, 3
"""A trim has this gain. It closes in so many of the plant's slowest lags or, if that is longer, so many
passages of its slowest stream; plus so many of its sensor's lags."""
_REGIONS_TUNED, _BALANCINGS = 12, 20


def _balanced(network: Network, splits: list[str], start: Start, reversal: Reversal) -> Network:
    """With the fractions at which the Jäschke temperatures are equal, given the settings at the start."""
    for _ in range(_BALANCINGS if start == "optimum" else 0):
        found = balance_splits(operate(network, reversal=reversal).network, "jaeschke", splits=splits)
        fractions = {f"{name}.fractions": found.splits[name].fractions for name in splits}
        moved = max(abs(found[name] - network[name]) for name in network.names("*.fraction*"))
        network = network.replace(fractions)
        if moved < 1e-10:
            break
    return network


def _span(network: Network) -> float:
    """Of the supplies and targets. A lean composition counts as the rich one in equilibrium with it."""
    supplies, values = [], []
    for stream in network.streams.values():
        slope, shift = (stream.slope, stream.intercept) if isinstance(stream, LeanStream) else (1.0, 0.0)
        ends = stream.target if isinstance(stream.target, tuple) else (stream.target,)
        if stream.supply is not None:
            supplies.append(slope * stream.supply + shift)
        values += [slope * end + shift for end in ends if end is not None and math.isfinite(end)]
    supplies = supplies or values  # a closed loop has none
    values = values + supplies
    if not supplies:
        return 1.0
    widest = max(values) - min(values)
    # A band that ends at a huge number is merely open.
    return min(widest, 10 * (max(supplies) - min(supplies)) or widest) or abs(supplies[0]) or 1.0


class Rig:
    """The keywords are those of `respond`."""

    def __init__(
        self,
        network: Network,
        *,
        reversal: Reversal,
        structure: ControlStructure | None = None,
        design: Callable[..., ControlStructure] | None = None,
        open_loop: bool = False,
        start: Start = "optimum",
        jaeschke: bool | Iterable[str] | str = False,
        tuning: Tunings | None = None,
        sensor_lag: PerLoop = 0.0,
        dead_time: PerLoop = 0.0,
        valve_lag: PerLoop = VALVE_LAG,
        utility_lag: PerLoop = UTILITY_LAG,
        cells: int = CELLS,
    ) -> None:
        """The keywords are those of `respond`. Without a `structure`, `design` makes one."""
        choice(start, Start, "start")
        self.reversal: Reversal = choice(reversal, Reversal, "reversal")
        if not isinstance(open_loop, bool | np.bool_):
            raise InputError(f"must be True or False, not {open_loop!r:.60}", "open_loop")
        if structure is not None and not isinstance(structure, ControlStructure):
            raise InputError(f"must be what hk.design_control returns, not {structure!r:.60}", "structure")
        if open_loop and (structure is not None or jaeschke is not False):
            raise InputError("does not go with a structure or with Jäschke loops", "open_loop")
        splits = (
            []
            if jaeschke is False
            else sorted(split_indices(network, None if jaeschke is True else jaeschke))
        )
        balancing = split_controllers(network, splits)
        valves = [name for name in Legend.of(network).inputs if name]
        fractions = [name for controller in balancing for name in controller.inputs]
        self.inputs = valves + fractions
        self._size_units(network, valve_lag, utility_lag, cells)
        if balancing:
            network = _balanced(network, [list(network.splits)[index] for index in splits], start, reversal)
        self.network, self.span = network, _span(network)
        self.start = self._start(start)
        if structure is None and design is not None and not open_loop:
            structure = design(network, reversal=reversal)
        self.structure = structure
        self.controllers = outlet_controllers(network, self.structure, valves) if self.structure else []
        self.controllers += balancing
        self._law = None
        if self.structure and self.structure.follows_law:
            self._law = Law(self.structure, network, {name: network[name] for name in fractions})
        set_sensors(self.controllers, "sensor_lag", sensor_lag)
        set_sensors(self.controllers, "dead_time", dead_time)
        self._law_delay = sum(time for time in (sensor_lag, dead_time) if not isinstance(time, Mapping))
        set_tunings(self.controllers, {} if tuning is None else tuning)
        held = self.structure.held if self.structure else {}
        self._held = {name: code_of(limit) for name, limit in held.items()}
        self.taken = dict.fromkeys(
            valves if self._law else (), "the control law sets it; open the loops for that"
        )
        self.taken |= dict.fromkeys(held, "the structure holds it at a limit; open the loops for that")
        self.taken |= {
            name: f"the loop of {c.output} moves it; open the loops for that"
            for c in self.controllers
            if not c.trims
            for name in c.inputs
        }
        if self.structure is None:
            self.taken |= {
                f"{unit}.duty": f"{unit} holds its target; set its holds_target to false for that"
                for unit in holders_of(network)
            }
        self._tune()

    def _size_units(self, network: Network, valve_lag: PerLoop, utility_lag: PerLoop, cells: int) -> None:
        units, default = network.exchangers, whole(cells, "cells", 1, MAX_CELLS)
        self._residence = [
            duration(e.residence_time, f"exchangers.{n}.residence_time") for n, e in units.items()
        ]
        self._cells = [
            whole(e.cells or default, f"exchangers.{n}.cells", 1, MAX_CELLS) for n, e in units.items()
        ]
        if sum(self._cells) > MAX_ALL_CELLS:
            raise InputError(
                f"there are {sum(self._cells):,} in all; the limit is {MAX_ALL_CELLS:,}", "cells"
            )
        utilities = set(utility_units(network))
        duties = [name for name in self.inputs if name.rpartition(".")[0] in utilities]
        valves = [name for name in self.inputs if name.rpartition(".")[0] not in utilities]
        lags = lags_of(valves, valve_lag, VALVE_LAG, "valve_lag") | lags_of(
            duties, utility_lag, UTILITY_LAG, "utility_lag"
        )
        self._pace = max([*self._residence, *lags.values()], default=0.0) or 1.0
        ranked = sorted(self._residence) or [self._pace]
        typical = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
        self.tracking_time = max(typical / 4, min(lags.values(), default=0.0))
        # A trace of lag breaks the algebraic loop from an input through its outlet back to it.
        self._lags = {name: max(lag, 1e-6 * self.tracking_time) for name, lag in lags.items()}

    def _start(self, start: Start) -> Floats:
        if start == "optimum":
            return state_of(operate(self.network, reversal=self.reversal))
        state = state_of(simulate(self.network)).copy()
        holding = {f"{unit}.duty" for unit in holders_of(self.network)}
        for name in set(manipulated(self.network)) - holding:
            state[model_of(self.network).slot(name)] = self.network[name]  # as set, not as delivered
        return state

    @property
    def settling(self) -> float:
        """Ample time for the loops to settle."""
        sensors = max((c.sensor_lag + c.dead_time for c in self.controllers), default=self._law_delay)
        return max(240 * self._pace, 40 * self._trim_time if self._law else 0) + 100 * sensors

    @property
    def transit(self) -> float:
        """Enough time for a step to show at the outlets."""
        return 5 * self._pace

    @cached_property
    def _trim_time(self) -> float:
        """The same for all loops, since they cancel each other's effects only at equal speeds."""
        passage = slowest_passage(self.network, self.start, self.tracking_time)
        return max(_TRIM_PACES * self._pace, _TRIM_PASSAGES * passage)

    @property
    def trim_wait(self) -> float:
        """For which loops that trim a law let the transient after its jump pass."""
        return 4 * self._trim_time + _TRIM_DELAYS * self._law_delay

    def equipment(self, controllers: Sequence[Controller] | None = None) -> tuple[Any, ...]:
        slot, index = model_of(self.network).slot, {name: i for i, name in enumerate(self.inputs)}
        actuators = [(slot(name), self._lags[name], self._held.get(name, 0)) for name in self.inputs]
        rows = [c.row(index) for c in (self.controllers if controllers is None else controllers)]
        units = legend_of(self.structure.regions).inputs if self.structure and self._law else ()
        of_units = [index[name] if name else -1 for name in units]
        holds_targets = self.structure is None
        return (
            self._residence,
            self._cells,
            actuators,
            rows,
            self.tracking_time,
            self.span,
            of_units,
            holds_targets,
        )

    def _tuning_points(self) -> list[list[float]]:
        """The optimum at the centre of some regions: enough for every input to be free in one."""
        if (
            self.structure is None
            or not self.structure.regions.parameters
            or self._law
            or not self.structure.loops
        ):
            return []
        unseen, chosen = {name for c in self.controllers for name in c.inputs}, list[Region]()
        for region in self.structure.regions:
            saturated = unseen & set(region.active)
            if len(chosen) < _REGIONS_TUNED or saturated != unseen:
                chosen.append(region)
            unseen = saturated
        model, names = model_of(self.network), self.structure.regions.parameters
        columns = {
            name: np.array([own.center[name] for own in chosen]) for name in names if model.slot(name) >= 0
        }
        states = optimum_in(range(model.state_size()), self.network, columns, len(chosen), self.reversal)
        points: list[list[float]] = states[np.isfinite(states[:, model.slot("cost")])].tolist()
        return points

    def _tune(self) -> None:
        for controller in self.controllers:
            if controller.trims and not controller.stages[0].tuning:
                delay = controller.sensor_lag + controller.dead_time
                closed = self._trim_time + _TRIM_DELAYS * delay
                controller.stages[0].tuning = LoopTuning(_TRIM_GAIN, _TRIM_GAIN * closed)
        others = [controller for controller in self.controllers if not controller.trims]
        if all(stage.tuning for c in others for stage in c.inputs.values()):
            return
        found = _core.tune(model_of(self.network), self.equipment(others), self.start, self._tuning_points())
        for controller, settings in zip(others, found, strict=True):
            for stage, (gain, rate) in zip(controller.stages, settings, strict=True):
                if stage.input and not stage.tuning:
                    stage.tuning = LoopTuning(gain, gain / rate)

    def kernel_run(self, schedule: Schedule, times: Floats) -> KernelRun:
        slot = model_of(self.network).slot
        steps = [(time, [(slot(n), v) for n, v in changes.items()], True, -1) for time, changes in schedule]
        actions = self._law.actions(schedule, self._law_delay, self.trim_wait) if self._law else []
        trims = [action.trim for action in actions] if any(c.trims for c in self.controllers) else []
        steps += [
            (action.time, action.settings, False, index if trims else -1)
            for index, action in enumerate(actions)
            if action.time < times[-1]
        ]
        return sorted(steps, key=lambda step: step[0]), times, trims
