"""Sequential tuning of the temperature loops to a closed-loop peak (section 5.3)."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from henkit.common.arguments import Floats, patterns, whole
from henkit.common.plottable import Plottable
from henkit.common.text import Printable, counted, listing, paragraphs, table
from henkit.errors import Infeasible, InputError
from henkit.fehe.model import Model, build, bypass_gains, held_by, moved_by, times_of
from henkit.fehe.parts import Controller
from henkit.fehe.records import within
from henkit.fehe.responses import frequency_grid
from henkit.fehe.train import Train, as_loop, as_train, needed_part, stages_in
from henkit.fehe.transfer import bisect

MAX_LOOPS = 16
_ROUNDS = 30
# From the ultimate gain down. The factor 1 is the setting of Ziegler and Nichols.
_FACTORS = np.geomspace(1 / 2.2, 200, 100)
_PEAKS = (0.1, 20.0)  # dB


@dataclass(frozen=True, repr=False, eq=False)
class Tuning(Printable, Plottable):
    """The PI settings that `tune` found, with the closed loop that they give."""

    model: Model
    """The closed loop, which is stable."""
    peaks: tuple[float, ...]
    """For each controller, the peak of L / (1 + L) in dB, with the other loops closed."""
    target: float
    """The peak that was asked for, in dB."""

    _main_table = "loops"

    @property
    def controllers(self) -> Mapping[str, Controller]:
        """The settings of each loop."""
        return self.model.controllers

    @property
    def reached(self) -> bool:
        """False if a loop's peak is over 0.05 dB above the target."""
        return max(self.peaks) <= self.target + 0.05

    def to_dict(self) -> dict[str, Any]:
        loops = {
            loop: {"output": held_by(loop), "input": moved_by(loop), **controller.to_dict(), "peak": peak}
            for (loop, controller), peak in zip(self.controllers.items(), self.peaks, strict=True)
        }
        return {"target": self.target, "reached": self.reached, "loops": loops}

    def to_text(self, max_rows: int | None = None) -> str:
        train = self.model.train
        rows = (
            [own["output"], own["input"], own["gain"], own["integral_time"], round(own["peak"], 2)]
            for own in self.to_dict()["loops"].values()
        )
        in_degrees = (
            not train.bypass_gains
            and stages_in(train)[0].rise is None
            and set(self.controllers) != {"furnace"}
        )
        return paragraphs(
            f"{counted(len(self.peaks), 'PI loop')}, stable,"
            f" {'tuned to' if self.reached else 'but above'} a peak of {self.target:+g} dB",
            table(["holds", "moves", "gain", "integral time", "peak, dB"], rows, max_rows),
            "The train has no bypass_gains, so a bypass is in the degrees that it takes from its cold outlet."
            if in_degrees
            else "",
        )


class _Loop:
    """One loop, open, with the others closed."""

    def __init__(self, train: Train, name: str, controllers: Mapping[str, Controller]) -> None:
        self.train, self.name = train, name
        self.others = {loop: controller for loop, controller in controllers.items() if loop != name}
        self.sign = 1.0 if name == "furnace" else -1.0
        model = build(train, self.others)
        at = frequency_grid(times_of(train, {}), 150)
        dead_time = needed_part(train, "reactor").dead_time
        if dead_time:  # its ripple outruns a logarithmic grid
            ripple = np.arange(1, 2000) * math.pi / (16 * dead_time)
            at = np.union1d(at, ripple[ripple < at[-1] / 100])
        response = model.frequency_response(at, inputs=moved_by(name), outputs=held_by(name)).values[0, 0]
        self.at, self.plant = (
            at,
            response / math.prod(1 + 1j * lag * at for lag in needed_part(train, "sensors").lags),
        )

    def ultimate(self) -> tuple[float, float] | None:
        """The gain and period at which more proportional action would start an oscillation, if any."""
        before, after = self.sign * self.plant[:-1], self.sign * self.plant[1:]
        crossings = np.flatnonzero(
            (before.imag < 0) & (after.imag >= 0) & (before.real < 0) & (after.real < 0)
        )
        if not len(crossings):
            return None
        i = crossings[before.real[crossings].argmin()]
        share = before[i].imag / (before[i].imag - after[i].imag)
        value, frequency = (
            before[i].real + share * (after[i] - before[i]).real,
            self.at[i] + share * (self.at[i + 1] - self.at[i]),
        )
        return float(-self.sign / value), float(math.tau / frequency)

    def peak(self, gain: Any, integral_time: Any) -> Floats:
        """In dB, for one setting or an array of them."""
        gain, integral_time = np.asarray(gain)[..., None], np.asarray(integral_time)[..., None]
        loop = gain * (1 - 1j / (integral_time * self.at)) * self.plant
        return np.asarray(20 * np.log10(abs(loop / (1 + loop)).max(axis=-1)))

    def tuned(self, target: float) -> Controller | None:
        """The tightest stable setting within the target, or else the stable one with the least peak."""
        ultimate = self.ultimate()
        if ultimate is None:
            return None
        gain, period = ultimate

        def setting(factor: Any) -> tuple[Any, Any]:
            return gain / 2.2 / factor, period / 1.2 * factor

        def stable(i: int) -> bool:
            return build(self.train, {**self.others, self.name: Controller(*setting(_FACTORS[i]))}).stable

        # Stability changes only through an infinite peak, so one test serves a whole valley.
        peaks = self.peak(*setting(_FACTORS))
        within = peaks <= target
        entries = [i for i in range(1, len(peaks)) if within[i] and not within[i - 1]]
        for i in filter(stable, entries):
            factor = bisect(lambda f: self.peak(*setting(f)) <= target, _FACTORS[i - 1], _FACTORS[i], 24)
            return Controller(*setting(float(factor)))
        padded = np.r_[math.inf, peaks, math.inf]
        valleys = [int(i) for i in np.argsort(peaks) if peaks[i] <= min(padded[i], padded[i + 2])]
        # With none stable, the loops that are still to be tuned may yet make it so.
        best = next(filter(stable, valleys), entries[0] if entries else valleys[0])
        return Controller(*setting(_FACTORS[best]))


def _eased(found: Controller, before: Controller | None, rivals: int, turn: int) -> Controller:
    """Among many loops, a tight start leaves the next no margin, and full steps go in circles."""
    if before is None:
        slack = max(1.0, rivals / 3)
        return Controller(found.gain / slack, found.integral_time * slack)
    if turn < 4:
        return found
    return Controller((found.gain + before.gain) / 2, (found.integral_time + before.integral_time) / 2)


def _chosen(train: Train, loops: int | Iterable[str] | str | None) -> list[str]:
    idle = {loop for loop, gain in zip(train.loops[1:], bypass_gains(train), strict=True) if not gain}
    usable = [loop for loop in train.loops if loop not in idle]
    if loops is None:
        return usable
    if not isinstance(loops, Iterable):
        return usable[: whole(loops, "loops", 1, len(usable))]
    named = {as_loop(train, name, "loops") for name in patterns(loops, "loops")}
    if not named or named & idle:
        raise InputError(
            f"must be one or more of {listing(usable)}; an exchanger of no size has no loop", "loops"
        )
    return [loop for loop in usable if loop in named]


def tune(train: Train, loops: int | Iterable[str] | str | None = None, *, peak: float = 3.0) -> Tuning:
    """PI settings for the first `loops` loops from the furnace outwards, for those named, or for all.

    Each loop in turn, with the others closed, gets the settings of Ziegler and Nichols with the gain divided
    and the integral time multiplied by one factor: the least at which the whole is stable and the loop's
    closed-loop peak is `peak` dB. That is repeated until the settings stay. Raises `Infeasible` if the
    result is not stable.
    """
    train, target = as_train(train), within(peak, "peak", *_PEAKS)
    names = _chosen(train, loops)
    if len(names) > MAX_LOOPS:
        raise InputError(f"at most {MAX_LOOPS} can be tuned together, not {len(names):,}", "loops")
    least = 2 if names == ["furnace"] else 3
    if len(needed_part(train, "sensors").lags) < least:
        raise InputError(
            f"these loops need {least} lags or more to have an ultimate gain to tune from", "sensors.lags"
        )
    controllers: dict[str, Controller] = {}
    for turn in range(_ROUNDS if len(names) > 1 else 1):
        before = dict(controllers)
        for name in names:
            found = _Loop(train, name, controllers).tuned(target)
            if found:
                controllers[name] = _eased(
                    found, before.get(name), 1 if name == "furnace" else len(names), turn
                )
        if before.keys() == controllers.keys() and all(
            math.isclose(own.gain, before[name].gain, rel_tol=1e-3)
            and math.isclose(own.integral_time, before[name].integral_time, rel_tol=1e-3)
            for name, own in controllers.items()
        ):
            break
    controllers = {name: controllers[name] for name in names if name in controllers}
    model = build(train, controllers)
    if len(controllers) < len(names) or not model.stable:
        raise Infeasible(
            f"tuning found no PI settings for {listing(names)} that make the train stable;"
            " more loops, or faster ones, may",
            conflict=names,
        )
    peaks = (
        _Loop(train, name, controllers).peak(own.gain, own.integral_time) for name, own in controllers.items()
    )
    return Tuning(model, tuple(map(float, peaks)), target)
