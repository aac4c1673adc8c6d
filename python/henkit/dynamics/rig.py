"""A network with its holdups, actuators and tuned controllers, at its starting point."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from henkit import _core
from henkit._arguments import Floats, choice, whole
from henkit._sweep import sweep
from henkit.control.design import design_control
from henkit.control.region_table import code_of
from henkit.control.structure import ControlStructure
from henkit.dynamics.loops import (
    LoopTuning,
    PerLoop,
    Tunings,
    outlet_controllers,
    set_sensors,
    set_tunings,
    split_controllers,
)
from henkit.dynamics.steps import Schedule, duration, values_of
from henkit.errors import InputError
from henkit.model.network import Network
from henkit.model.parts import LeanStream
from henkit.operation import highs
from henkit.operation.activity import Legend
from henkit.operation.operate import operate
from henkit.operation.region import Region
from henkit.splits.balance import balance_splits
from henkit.splits.jaeschke import split_indices
from henkit.steady.gains import manipulated
from henkit.steady.rating import simulate

Start: TypeAlias = Literal["optimum", "present"]
KernelSteps: TypeAlias = list[tuple[float, list[tuple[int, float]], bool]]

CELLS, MAX_CELLS, MAX_ALL_CELLS = 5, 10_000, 2_000_000
_REGIONS_TUNED, _BALANCINGS = 12, 20


def _balanced(network: Network, splits: list[str], start: Start) -> Network:
    """With the fractions at which the Jäschke temperatures are equal, given the settings at the start."""
    for _ in range(_BALANCINGS if start == "optimum" else 0):
        found = balance_splits(operate(network).network, "jaeschke", splits=splits)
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
        supplies.append(slope * stream.supply + shift)
        values += [
            supplies[-1],
            *(slope * end + shift for end in ends if end is not None and math.isfinite(end)),
        ]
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
        structure: ControlStructure | None,
        open_loop: bool,
        start: Start,
        jaeschke: bool | Iterable[str] | str,
        tuning: Tunings | None,
        sensor_lag: PerLoop,
        dead_time: PerLoop,
        valve_lag: float,
        utility_lag: float,
        cells: int,
    ) -> None:
        choice(start, Start, "start")
        if not isinstance(open_loop, bool | np.bool_):
            raise InputError(f"must be True or False, not {open_loop!r:.60}", "open_loop")
        if structure is not None and not isinstance(structure, ControlStructure):
            raise InputError(f"must be what hk.design_control returns, not {structure!r:.60}", "structure")
        if open_loop and (structure is not None or jaeschke is not False):
            raise InputError("does not go with a structure or with Jäschke loops", "open_loop")
        self._size_units(network, valve_lag, utility_lag, cells)
        splits = (
            []
            if jaeschke is False
            else sorted(split_indices(network, None if jaeschke is True else jaeschke))
        )
        balancing = split_controllers(network, splits)
        if balancing:
            network = _balanced(network, [list(network.splits)[index] for index in splits], start)
        self.network, self.span = network, _span(network)
        self.start = self._start(start)
        self.structure = None if open_loop else structure or design_control(network)
        self.follows_law = self.structure is not None and self.structure.kind in ("explicit", "online")

        valves = [name for name in Legend.of(network).inputs if name]
        self.inputs = valves + [name for controller in balancing for name in controller.inputs]
        self.controllers = outlet_controllers(network, self.structure, valves) if self.structure else []
        self.controllers += balancing
        set_sensors(self.controllers, "sensor_lag", sensor_lag)
        set_sensors(self.controllers, "dead_time", dead_time)
        self._law_delay = sum(time for time in (sensor_lag, dead_time) if not isinstance(time, Mapping))
        set_tunings(self.controllers, {} if tuning is None else tuning)
        held = self.structure.held if self.structure else {}
        self._held = {name: code_of(limit) for name, limit in held.items()}
        self.taken = dict.fromkeys(valves if self.follows_law else (), "the control law sets it")
        self.taken |= dict.fromkeys(held, "the structure holds it at a limit")
        self.taken |= {
            name: f"the loop of {c.output} moves it" for c in self.controllers for name in c.inputs
        }
        self._tune()

    def _size_units(self, network: Network, valve_lag: float, utility_lag: float, cells: int) -> None:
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
        lags = duration(valve_lag, "valve_lag", zero=True), duration(utility_lag, "utility_lag", zero=True)
        self._pace = max(*self._residence, *lags) or 1.0
        ranked = sorted(self._residence) or [self._pace]
        typical = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
        self._tracking = max(typical / 4, min(lags))
        # A trace of lag breaks the algebraic loop from an input through its outlet back to it.
        self._valve_lag, self._utility_lag = (max(lag, 1e-6 * self._tracking) for lag in lags)

    def _start(self, start: Start) -> Floats:
        if start == "optimum":
            return operate(self.network)._state
        state = simulate(self.network)._state.copy()
        for name in manipulated(self.network):
            state[self.network._model.slot(name)] = self.network[name]  # as set, not as delivered
        return state

    @property
    def settling(self) -> float:
        """Ample time for the loops to settle."""
        sensors = max((c.sensor_lag + c.dead_time for c in self.controllers), default=self._law_delay)
        return 240 * self._pace + 100 * sensors

    @property
    def transit(self) -> float:
        """Enough time for a step to show at the outlets."""
        return 5 * self._pace

    def equipment(self) -> tuple[Any, ...]:
        slot, index = self.network._model.slot, {name: i for i, name in enumerate(self.inputs)}
        utilities = set(self.network._utility_units)
        actuators = [
            (
                slot(name),
                self._utility_lag if name.rpartition(".")[0] in utilities else self._valve_lag,
                self._held.get(name, 0),
            )
            for name in self.inputs
        ]
        controllers = [controller.row(index) for controller in self.controllers]
        return self._residence, self._cells, actuators, controllers, self._tracking, self.span

    def _tuning_points(self) -> list[list[float]]:
        """The optimum at the centre of some regions: enough for every input to be free in one."""
        if self.structure is None or not self.structure.regions.parameters or not self.structure.loops:
            return []
        unseen, chosen, points = {name for c in self.controllers for name in c.inputs}, list[Region](), []
        for region in self.structure.regions:
            saturated = unseen & set(region.active)
            if len(chosen) < _REGIONS_TUNED or saturated != unseen:
                chosen.append(region)
            unseen = saturated
        for region in chosen:
            known = {
                name: value for name, value in region.center.items() if self.network._model.slot(name) >= 0
            }
            feasible, state, *_ = _core.operate(self.network.replace(known)._model, highs, True, 60.0)
            if feasible:
                points.append(state.tolist())
        return points

    def _tune(self) -> None:
        if all(stage.tuning for c in self.controllers for stage in c.inputs.values()):
            return
        found = _core.tune(self.network._model, self.equipment(), self.start, self._tuning_points())
        for controller, settings in zip(self.controllers, found, strict=True):
            for stage, (gain, rate) in zip(controller.stages, settings, strict=True):
                if stage.input and not stage.tuning:
                    stage.tuning = LoopTuning(gain, gain / rate)

    def kernel_steps(self, schedule: Schedule, until: float) -> KernelSteps:
        slot = self.network._model.slot
        steps = [(time, [(slot(n), v) for n, v in changes.items()], True) for time, changes in schedule]
        if self.follows_law:
            times = [0.0, *(time + self._law_delay for time, _ in schedule)]
            moves = zip(times, self._law(schedule), strict=True)
            steps += [(time, settings, False) for time, settings in moves if time < until]
        return sorted(steps, key=lambda step: step[0])

    def _law(self, schedule: Schedule) -> list[list[tuple[int, float]]]:
        """The settings at the start and after each step: the optimal ones, or those that miss least."""
        inputs = [name for name in Legend.of(self.network).inputs if name]
        slots, columns = self.network._model.slots(inputs), values_of(self.network, schedule)
        if not inputs:
            return [[] for _ in range(len(schedule) + 1)]
        best = optimal(self.network, columns, inputs, len(schedule) + 1)
        moves = []
        for i, settings in enumerate(best.T):
            if np.isnan(settings).any():
                there = self.network.replace(
                    dict.fromkeys(inputs, 0.0) | {n: v[i] for n, v in columns.items()}
                )
                state = _core.operate(there._model, highs, True, 60.0)[1]
                settings = state[slots] if len(state) else settings[:0]
            moves.append(list(zip(slots.tolist(), settings.tolist(), strict=False)))
        return moves


def optimal(network: Network, columns: Mapping[str, Floats], outputs: list[str], count: int) -> Floats:
    """Outputs by `count` scenarios at the optimum, which chooses the settings among `columns` anew."""
    settings = set(manipulated(network))
    given = {name: values for name, values in columns.items() if name not in settings}
    found = sweep(network, given, outputs, optimal=True, threads=1).array
    return np.broadcast_to(found, (len(outputs), count))
