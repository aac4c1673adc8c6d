"""From a control structure to the kernel's actuators and controllers."""

import math
import numbers
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any, NamedTuple, TypeAlias

from henkit import _core
from henkit.common.text import listing
from henkit.control.outlets import targets_of
from henkit.control.region_table import code_of
from henkit.control.structure import ControlStructure, Loop
from henkit.dynamics.steps import duration
from henkit.errors import InputError, UnknownName
from henkit.model import names
from henkit.model.network import Network, model_of, network_of
from henkit.operation.regions import legend_of


class LoopTuning(NamedTuple):
    """A PI setting: the input moves by `gain * (error + integral of error / integral_time)`.

    The error is the set point less the measurement, so a cooler has a negative gain. A bypass is moved
    through its characteristic, from 0 (closed) to 1. A loop that trims a law moves its output's correction,
    in the units of the output, and has a positive gain.
    """

    gain: float
    integral_time: float


Tunings: TypeAlias = Mapping[str, Mapping[str, tuple[float, float]]]
PerLoop: TypeAlias = float | Mapping[str, float]


@dataclass
class Stage:
    """`input` is None for an outlet that floats. The rest is as in the kernel."""

    input: str | None
    after: int = -1
    at: int = 0
    leaves: int = 0
    direction: int = 1
    """Of its gain, relative to that of the first stage."""
    tuning: LoopTuning | None = None


@dataclass
class Controller:
    output: str
    stream: int
    stages: list[Stage] = field(default_factory=list)
    end: int = -1
    sensor_lag: float = 0.0
    dead_time: float = 0.0
    trims: bool = False
    """It corrects a law. Its one stage is named after the loop's primary."""

    @property
    def inputs(self) -> dict[str, Stage]:
        return {stage.input: stage for stage in self.stages if stage.input}

    def row(self, actuators: Mapping[str, int]) -> tuple[Any, ...]:
        def settings(tuning: LoopTuning | None) -> tuple[float, float]:
            return (tuning.gain, tuning.gain / tuning.integral_time) if tuning else (0.0, 0.0)

        stages = [
            (
                actuators[s.input] if s.input and not self.trims else -1,
                s.after,
                s.at,
                s.leaves,
                *settings(s.tuning),
            )
            for s in self.stages
        ]
        return self.stream, self.end, self.sensor_lag, self.dead_time, stages, self.trims


def _foreign(cause: str) -> InputError:
    return InputError(f"does not fit this network: {cause}", "structure")


def _stages(loop: Loop) -> list[Stage]:
    stages, index = [Stage(None if loop.primary == loop.output else loop.primary)], {loop.primary: 0}
    for handover in loop.handovers:
        after, at, leaves = index.get(handover.after, -1), code_of(handover.at), code_of(handover.leaves)
        used = after >= 0 and (
            stages[after].leaves == at or any((s.after, s.at) == (after, at) for s in stages)
        )
        if after < 0 or used or handover.input in index:
            raise InputError(f"the inputs of {loop.output} do not form a chain at '{handover}'", "structure")
        index[handover.input] = len(stages)
        stages.append(Stage(handover.input, after, at, leaves, -at * leaves * stages[after].direction))
    return stages


def _trimming(network: Network, structure: ControlStructure, inputs: Sequence[str]) -> list[Controller]:
    if {*legend_of(structure.regions).inputs} - {None} != {*inputs}:
        raise _foreign("its law sets other inputs")
    for name in structure.regions.parameters:
        if model_of(network).slot(name) < 0:
            raise _foreign(f"its law measures {name}")
    here, there = targets_of(network), targets_of(network_of(structure.regions))
    for loop in structure.loops:
        if loop.output not in here or loop.output not in there:
            raise _foreign(f"{loop.output} has no target here")
    return [
        Controller(loop.output, here[loop.output], [Stage(loop.primary)], trims=True)
        for loop in structure.loops
    ]


def outlet_controllers(
    network: Network, structure: ControlStructure, inputs: Sequence[str]
) -> list[Controller]:
    streams = {f"{name}.outlet": (index, s.target) for index, (name, s) in enumerate(network.streams.items())}
    streams |= {name: (index, 0.0) for name, index in targets_of(network).items() if name not in streams}
    if structure.follows_law:
        return _trimming(network, structure, inputs)
    ends = structure.regions[0].bands if structure.loops and structure.regions else {}
    controllers, rests, known = [], dict[str, int](), set(inputs)
    for loop in structure.loops:
        index, target = streams.get(loop.output, (-1, None))
        if target is None:
            raise _foreign(f"{loop.output} has no target here")
        controller = Controller(loop.output, index, _stages(loop), code_of(ends.get(loop.output, "lower")))
        if isinstance(target, tuple) and loop.primary != loop.output and loop.output not in ends:
            raise _foreign(f"{loop.output} has a band here")
        for name, stage in controller.inputs.items():
            if name in structure.held or (
                name in rests and (not stage.leaves or rests[name] != stage.leaves)
            ):
                raise InputError(f"{name} has two jobs that no selector can join", "structure")
            rests[name] = stage.leaves
        controllers.append(controller)
    for name in (*rests, *structure.held):
        if name not in known:
            raise _foreign(f"{name} is not one of its inputs")
    return controllers


def split_controllers(network: Network, splits: Sequence[int]) -> list[Controller]:
    """One for each branch but the last."""
    every, controllers = list(network.splits.items()), []
    for index in splits:
        name, split = every[index]
        objection = _core.jaeschke_cover(model_of(network), index)[0]
        if objection:
            raise InputError(f"has no Jäschke temperatures: {objection}", f"splits.{name}")
        controllers += [
            Controller(f"{name}.imbalance{b}", -1, [Stage(f"{name}.fraction{b}")])
            for b in range(1, len(split.branches))
        ]
    return controllers


def matching(outputs: Collection[str], pattern: Any, place: str) -> list[str]:
    """The output of this name, or else those that fit it as a pattern."""
    if pattern in outputs:
        return [pattern]
    found = [output for output in outputs if isinstance(pattern, str) and fnmatchcase(output, pattern)]
    if found:
        return found
    raise UnknownName(f"no loop holds {pattern!r:.60}; the loops' outputs are {listing(outputs)}", place)


def set_sensors(controllers: Sequence[Controller], key: str, given: PerLoop) -> None:
    """`key` is "sensor_lag" or "dead_time"."""
    loops = {controller.output: controller for controller in controllers}
    for pattern, value in given.items() if isinstance(given, Mapping) else [(None, given)]:
        time = duration(value, key if pattern is None else f"{key}: {pattern}", zero=True)
        for output in loops if pattern is None else matching(loops, pattern, key):
            setattr(loops[output], key, time)


def lags_of(inputs: Sequence[str], given: PerLoop, default: float, key: str) -> dict[str, float]:
    """Of each input. `given` is one time, or times by the name of a unit or an input, or by a pattern."""
    if not isinstance(given, Mapping):
        return dict.fromkeys(inputs, duration(given, key, zero=True))
    lags = dict.fromkeys(inputs, default)
    units = {name: name.rpartition(".")[0] for name in inputs}
    for pattern, value in given.items():
        named = [name for name, unit in units.items() if pattern in (name, unit)] or [
            name
            for name, unit in units.items()
            if isinstance(pattern, str) and (fnmatchcase(name, pattern) or fnmatchcase(unit, pattern))
        ]
        if not named and pattern != "*":
            known = listing(dict.fromkeys(units.values())) if units else "none"
            raise UnknownName(f"no unit fits {pattern!r:.60}; those with such a lag are {known}", key)
        lags |= dict.fromkeys(named, duration(value, f"{key}: {pattern}", zero=True))
    return lags


def _tuning(given: Any, place: str) -> LoopTuning:
    if not isinstance(given, Sequence) or isinstance(given, str) or len(given) != 2:
        raise InputError(f"must be (gain, integral time), not {given!r:.60}", place)
    gain = given[0]
    if isinstance(gain, bool) or not isinstance(gain, numbers.Real) or not 1e-30 <= abs(given[0]) <= 1e30:
        raise InputError(f"the gain must be from 1e-30 to 1e30 in size, not {gain!r:.60}", place)
    return LoopTuning(float(gain), duration(given[1], f"{place}: integral time"))


def set_tunings(controllers: Sequence[Controller], tunings: Tunings) -> None:
    loops = {controller.output: controller for controller in controllers}
    for output, settings in names.as_mapping(tunings, "tuning").items():
        if not isinstance(settings, Mapping):
            raise InputError("must map each input to (gain, integral time)", f"tuning: {output}")
        for controller in map(loops.__getitem__, matching(loops, output, "tuning")):
            place, stages = f"tuning: {controller.output}", controller.inputs
            for name, given in settings.items():
                if name not in stages:
                    raise UnknownName(f"the loop moves {listing(stages)}, not {name!r:.60}", place)
                stages[name].tuning = _tuning(given, f"{place}: {name}")
            signs = {math.copysign(1, s.tuning.gain) * s.direction for s in stages.values() if s.tuning}
            if len(signs | (set() if controller.stages[0].input else {-1.0})) > 1:
                raise InputError("the signs of the gains contradict the loop's handovers", place)
