"""Runs of a rig through lists of steps."""

import math
from collections.abc import Iterable, Mapping

from henkit import _core
from henkit.common.arguments import Progress, amount
from henkit.dynamics.loops import PerLoop, matching
from henkit.dynamics.response import Layout, Record, Response
from henkit.dynamics.rig import Rig
from henkit.dynamics.steps import MAX_NUMBERS, Schedule, Steps, schedule_of, times_of
from henkit.errors import InputError
from henkit.model.network import model_of
from henkit.steady.gains import manipulated

MAX_DEAD_TIMES = 10_000_000


def _held_ends(rig: Rig) -> dict[str, int]:
    return {
        c.output: int(c.end > 0)
        for c in rig.controllers
        if c.stream >= 0 and c.stages[0].input and not c.trims
    }


def _bands(rig: Rig, outputs: tuple[str, ...], given: PerLoop | None) -> tuple[float, tuple[float, ...]]:
    """The usual band, and that of each output."""
    network = rig.network
    usual = 5e-4 * rig.span if network.medium == "mass" else min(0.05, 5e-4 * rig.span)
    scales = {f"{name}.outlet": 1 / stream.slope for name, stream in network.lean.items()}
    for output in outputs:
        split = output.rpartition(".")[0]
        if split in network.splits:
            branches = network.splits[split].branches
            scales[output] = max((abs(network[f"{e}.value"]) for b in branches for e in b), default=0) or 1.0
        elif output.endswith(".surplus"):
            scales[output] = network[f"{split}.duty"] / rig.span or 1.0
    bands = {output: usual * scales.get(output, 1.0) for output in outputs}
    if given is None:
        return usual, tuple(bands.values())
    for pattern, value in given.items() if isinstance(given, Mapping) else [(None, given)]:
        place = "band" if pattern is None else f"band: {pattern}"
        width = amount(value, place)
        if not 0 < width < math.inf:
            raise InputError(f"must be finite and more than 0, not {width:g}", place)
        bands |= dict.fromkeys(outputs if pattern is None else matching(outputs, pattern, "band"), width)
        usual = width if pattern is None else usual
    return usual, tuple(bands.values())


def _check_run(rig: Rig, schedule: Schedule, until: float) -> None:
    shortest = min((c.dead_time for c in rig.controllers if c.dead_time), default=math.inf)
    if until > MAX_DEAD_TIMES * shortest:
        raise InputError(
            f"must be 0 or at least {until / MAX_DEAD_TIMES:g}, as a run may last "
            f"{MAX_DEAD_TIMES:,} of them; use sensor_lag for so short a time",
            "dead_time",
        )
    streams = rig.network.streams
    for output, end in _held_ends(rig).items():
        stream = output.removesuffix(".outlet")
        if stream == output or not isinstance(streams[stream].target, tuple):
            continue
        name = f"{stream}.target_{('low', 'high')[end]}"
        if any(map(math.isinf, [rig.network[name], *(changes.get(name, 0) for _, changes in schedule)])):
            raise InputError("is the set point of a loop, and must be finite", name)


def run_on(
    rig: Rig,
    runs: Mapping[str, Steps],
    until: float | None,
    spacing: float | None,
    extra: Iterable[str] = (),
    band: PerLoop | None = None,
    tolerance: float = 1e-6,
    threads: int = 1,
    progress: Progress = None,
    most_steps: int = 0,
) -> tuple[Response, ...]:
    """After `most_steps` time steps, unless that is 0, a run ends as if it had diverged."""
    network, model = rig.network, model_of(rig.network)
    outlets = [f"{name}.outlet" for name in network.streams]
    streams = [s for s, stream in enumerate(network.streams.values()) if stream.target is not None]
    columns = list(dict.fromkeys([*outlets, *manipulated(network), *rig.inputs, "cost", *extra]))
    signals = [c.output for c in rig.controllers if not c.output.endswith(".outlet")]
    judged = (*(outlets[s] for s in streams), *signals)
    layout = Layout(
        network,
        rig.structure,
        {name: row for row, name in enumerate(columns + signals)},
        tuple(rig.inputs),
        judged,
        {c.output: {name: s.tuning for name, s in c.inputs.items() if s.tuning} for c in rig.controllers},
        _held_ends(rig),
        rig.transit,
        *_bands(rig, judged, band),
        rig.reversal,
    )
    schedules, jobs, rows = [], [], 0
    for place, steps in runs.items():
        schedule = schedule_of(network, steps, rig.taken, place)
        schedules.append(schedule)
        times = times_of(schedule, until, spacing, rig.settling, len(layout.rows) + 1)
        rows += len(times)
        if rows * (len(layout.rows) + 1) > 5 * MAX_NUMBERS:
            raise InputError(f"the runs would hold over {5 * MAX_NUMBERS:,} numbers; widen it", "spacing")
        _check_run(rig, schedule, times[-1])
        jobs.append(rig.kernel_run(schedule, times))
    slots = model.slots(columns).tolist()
    records = _core.respond(
        model,
        rig.equipment(),
        rig.start,
        jobs,
        slots,
        streams,
        list(layout.bands),
        tolerance,
        most_steps,
        threads,
        progress,
    )
    return tuple(
        Response(layout, schedule, times, Record(*record))
        for schedule, (_, times, _), record in zip(schedules, jobs, records, strict=True)
    )
