"""Steps in a network's parameters, and the times of a run."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from henkit.common.arguments import Floats, amount
from henkit.common.text import number
from henkit.errors import InputError
from henkit.model import names
from henkit.model.network import Network, model_of

Steps: TypeAlias = Iterable[tuple[float, Mapping[str, float | str]]]
Schedule: TypeAlias = list[tuple[float, dict[str, float]]]
"""Checked steps, by rising time, without patterns."""

MAX_STEPS, MAX_ROWS, MAX_NUMBERS = 100_000, 10_000_000, 200_000_000
MAX_TIME = 1e12


def duration(value: Any, place: str, zero: bool = False) -> float:
    time = value if type(value) is float and 0 <= value < math.inf else amount(value, place)
    if not (1 / MAX_TIME <= time <= MAX_TIME or (zero and time == 0)):
        allowed = f"{'0, or ' if zero else ''}from {1 / MAX_TIME:g} to {MAX_TIME:g}"
        raise InputError(f"must be {allowed}, not {time:g}", place)
    return time


def _checked(network: Network, name: str, value: Any, taken: Mapping[str, str]) -> float:
    if isinstance(value, str) and network.units:
        value = network.replace({name: value})[name]  # which converts its unit
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, numbers.Real)):
        raise InputError(f"must be a number, not {value!r:.60}", name)
    if name in taken:
        raise InputError(f"cannot be stepped, since {taken[name]}", name)
    try:
        new = float(value)
    except OverflowError:
        raise InputError("is too large", name) from None
    if not model_of(network).allows(model_of(network).slot(name), new):
        network.replace({name: new})  # which says what is allowed
        raise InputError(f"cannot be {new}", name)
    item, _, key = name.rpartition(".")
    if key.startswith("target"):
        target = network.streams[item].target
        if target is None:
            raise InputError("the stream has no target to step", name)
        if isinstance(target, tuple) == (key == "target"):
            raise InputError(
                "step target for an exact target, and target_low or target_high for a band", name
            )
    if key in ("mcp", "flow") and math.isinf(new) != math.isinf(network[name]):
        raise InputError("cannot become infinite, or cease to be, during a run", name)
    return new


def schedule_of(network: Network, steps: Any, taken: Mapping[str, str], place: str = "steps") -> Schedule:
    """`taken` says, of each input that may not be stepped, why. Steps at one time are merged."""
    shape = "must be a list of (time, values), such as [(100.0, {'H1.supply': 80.0})]"
    if not isinstance(steps, Iterable) or isinstance(steps, str | Mapping):
        raise InputError(f"{shape}, not {steps!r:.60}", place)
    merged: dict[float, dict[str, float]] = {}
    known: set[str] = set()
    for index, step in enumerate(steps):
        if index == MAX_STEPS:
            raise InputError(f"has more than the limit of {MAX_STEPS:,} steps", place)
        if not isinstance(step, Sequence) or isinstance(step, str) or len(step) != 2:
            raise InputError(f"{shape}, but it holds {step!r:.60}", place)
        try:
            changes = merged.setdefault(duration(step[0], "time", zero=True), {})
            values = names.as_mapping(step[1], "values")
            if not known.issuperset(values):
                values = names.expanded(model_of(network), values)
                known.update(values)
            for name, value in values.items():
                changes[name] = _checked(network, name, value, taken)
        except InputError as error:
            raise type(error)(error.cause, f"{place}[{index}]: {error.place}".rstrip(": ")) from None
    return sorted(merged.items())


def values_of(network: Network, schedule: Schedule) -> dict[str, Floats]:
    """Each stepped parameter at the start and after every step."""
    now = {name: network[name] for _, changes in schedule for name in changes}
    rows = [list(now.values())]
    for _, changes in schedule:
        now |= changes
        rows.append(list(now.values()))
    return dict(zip(now, np.array(rows).T, strict=True))


def times_of(schedule: Schedule, until: Any, spacing: Any, settling: float, columns: int) -> Floats:
    """The rows of a run. By default it lasts for `settling` after the last step."""
    last = schedule[-1][0] if schedule else 0.0
    end = last + settling if until is None else duration(until, "until")
    if last >= end:
        raise InputError(f"must be later than the last step, at {number(last)}, not {number(end)}", "until")
    if spacing is None:
        rows = max(100, min(1000 * max(len(schedule), 1), 100_000, 10_000_000 // columns))
        decade = 10.0 ** math.floor(math.log10(end / rows))
        spacing = max(decade * factor for factor in (1, 2, 5) if factor == 1 or decade * factor <= end / rows)
    else:
        spacing = duration(spacing, "spacing")
    count = max(math.ceil(end / spacing - 1e-9), 1)
    if count > min(MAX_ROWS, MAX_NUMBERS / columns):
        raise InputError(
            f"gives {count:,} rows of {columns:,} columns; "
            f"the limits are {MAX_ROWS:,} rows and {MAX_NUMBERS:,} numbers",
            "spacing",
        )
    times: Floats = np.arange(count + 1.0) * spacing
    times[-1] = end
    return times
