"""The linear model of a train with its furnace and bypasses, open or under PI control (section 5.2)."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from henkit.common.arguments import Floats, patterns, whole
from henkit.common.plottable import Plottable
from henkit.common.text import Printable, counted, listing, paragraphs, table
from henkit.errors import InputError
from henkit.fehe.parts import Controller
from henkit.fehe.records import LEAST, MOST, within
from henkit.fehe.responses import FrequencyResponse, TimeResponse, as_frequencies, frequency_grid, position
from henkit.fehe.system import System, check_spread
from henkit.fehe.train import Controllers, Train, as_controllers, as_train, needed_part, stages_in
from henkit.fehe.transfer import state_space, time_constants

MAX_EXCHANGERS = 50
MAX_VALUES = 50_000_000


def moved_by(loop: str) -> str:
    return "furnace.duty" if loop == "furnace" else f"{loop}.bypass"


def held_by(loop: str) -> str:
    return "reactor.inlet" if loop == "furnace" else f"{loop}.cold_out"


@dataclass(frozen=True, repr=False, eq=False)
class Model(Printable, Plottable):
    """Transfer functions between changes from the steady state, with exact dead time."""

    train: Train
    controllers: Mapping[str, Controller]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    _system: System

    @cached_property
    def unstable_poles(self) -> int:
        """The number of poles on or to the right of the imaginary axis."""
        return self._system.unstable_poles()

    @property
    def stable(self) -> bool:
        return self.unstable_poles == 0

    def frequency_response(
        self,
        frequencies: ArrayLike | None = None,
        *,
        inputs: Iterable[str] | str | None = None,
        outputs: Iterable[str] | str | None = None,
    ) -> FrequencyResponse:
        """At angular frequencies; by default, over the decades that matter and between all signals."""
        at = (
            frequency_grid(times_of(self.train, self.controllers))
            if frequencies is None
            else as_frequencies(frequencies)
        )
        inputs = self.inputs if inputs is None else patterns(inputs, "inputs")
        outputs = self.outputs if outputs is None else patterns(outputs, "outputs")
        rows = [position(name, self.outputs, "outputs") for name in outputs]
        columns = [position(name, self.inputs, "inputs") for name in inputs]
        if len(at) * len(rows) * len(columns) > MAX_VALUES:
            raise InputError(
                f"would give over {MAX_VALUES:,} values; ask for fewer, or fewer signals", "frequencies"
            )
        return FrequencyResponse(
            at, tuple(inputs), tuple(outputs), self._system.transfer(1j * at, rows, columns)
        )

    def respond(
        self,
        steps: Mapping[str, float],
        until: float | None = None,
        *,
        samples: int = 2001,
        band: float = 0.05,
    ) -> TimeResponse:
        """After steps at time 0: `{"feed": 10}` for the load, `{"furnace.setpoint": 10}` for the set point.

        By default it runs for five times the sum of the model's time constants, or less if that would take
        too many steps. Nothing saturates.
        """
        if not isinstance(steps, Mapping) or not steps:
            raise InputError(f"must map inputs to the sizes of their steps, not {steps!r:.60}", "steps")
        sizes = np.zeros(len(self.inputs))
        unheld = [f"{loop}.setpoint" for loop in self.train.loops if loop not in self.controllers]
        for name, size in steps.items():
            if name in unheld:
                raise InputError("its loop is open; tune it, or give it a controller", name)
            sizes[position(name, self.inputs, "inputs")] = within(size, str(name), -MOST, MOST)
        until = (
            min(5 * sum(times_of(self.train, self.controllers)), self._system.reach)
            if until is None
            else within(until, "until", LEAST, MOST)
        )
        band = within(band, "band", LEAST, MOST)
        most = min(MAX_VALUES // self._system.rates.shape[1], 1_000_000)
        time = np.linspace(0.0, until, whole(samples, "samples", 2, most))
        values, grid, inlet = self._system.run(sizes, time)
        settling = None
        if self.stable:
            steady = self._system.transfer(np.zeros(1), [0], range(len(sizes)))[0, :, 0].real @ sizes
            away = np.flatnonzero(abs(inlet - steady) > band)
            last = grid[min(away[-1] + 1, len(grid) - 1)] if len(away) else 0.0
            # A swing that is only passing through the band at the end has not settled.
            settling = float(last) if last <= 0.75 * until else None
        seen = np.append(inlet, values[0])
        done = tuple((name, float(size)) for name, size in steps.items())
        return TimeResponse(
            time, self.outputs, values, done, self.stable, float(seen[abs(seen).argmax()]), settling, band
        )

    def to_control(self, pade: int | None = None) -> Any:
        """A python-control `StateSpace`, with underscores for the dots in the names.

        That has no dead time, so one needs the order `pade`. Frequency responses convert exactly.
        """
        return self._system.to_control(self.inputs, self.outputs, pade)

    def to_dict(self) -> dict[str, Any]:
        """`steady_gains` is outputs by inputs."""
        return {
            "inputs": list(self.inputs),
            "outputs": list(self.outputs),
            "controllers": {loop: own.to_dict() for loop, own in self.controllers.items()},
            "unstable_poles": self.unstable_poles,
            "steady_gains": self.frequency_response([0.0]).values[..., 0].real.tolist(),
        }

    def to_text(self, max_rows: int | None = None) -> str:
        loops = f"Closed loops: {listing(self.controllers)}" if self.controllers else "Open loop"
        gains = np.round(self.to_dict()["steady_gains"], 10).tolist()
        rows = ([name, *row] for name, row in zip(self.outputs, gains, strict=True))
        return paragraphs(
            f"{loops}; {'stable' if self.stable else counted(self.unstable_poles, 'unstable pole')}",
            table(["steady gain", *self.inputs], rows, max_rows),
        )


def open_loop(train: Train) -> Model:
    """The linear model without controllers, from `furnace.duty`, each bypass and `feed` to temperatures."""
    return build(as_train(train), {})


def closed_loop(train: Train, controllers: Mapping[str, Controller] | None = None) -> Model:
    """The linear model with these controllers, or else with the train's own. `tune` finds some.

    The loop `"furnace"` holds the reactor's inlet, and `"E1"` that exchanger's cold outlet by its bypass. A
    closed loop takes a set point, such as `E1.setpoint`, and what it moves becomes an output.
    """
    train = as_train(train)
    return build(
        train,
        needed_part(train, "controllers") if controllers is None else as_controllers(train, controllers),
    )


def times_of(train: Train, controllers: Mapping[str, Controller]) -> list[float]:
    furnace = needed_part(train, "furnace")
    times = [*time_constants(needed_part(train, "reactor")), furnace.lag, *filter(None, [furnace.load_lag])]
    sensors = train.sensors.lags if train.sensors else ()
    return [*times, *sensors, *(controller.integral_time for controller in controllers.values())]


def bypass_gains(train: Train) -> Sequence[float]:
    """Where nothing tells them, a bypass is measured by the degrees that it takes from its cold outlet."""
    stages = stages_in(train)
    given = train.bypass_gains or [
        -1.0 if stage.rise is None else -float(stage.rise) / (1 - bypass)
        for stage, bypass in zip(stages, train.bypasses or [0.0] * len(stages), strict=True)
    ]
    return [gain if stage.cold else 0.0 for gain, stage in zip(given, stages, strict=True)]


def _exchanger_outlets(train: Train, effluent: Floats, feed: Floats, bypasses: Sequence[Floats]) -> Floats:
    """The cold outlets and then the hot ones, as combinations of the given signals."""
    count = len(bypasses)
    balance, known = np.eye(2 * count), np.zeros((2 * count, len(feed)))
    for i, (stage, gain) in enumerate(zip(stages_in(train), bypass_gains(train), strict=True)):
        # What a bypass keeps from the feed stays in the effluent.
        kept = -gain * stage.hot / stage.cold if gain else 0.0
        for row, of_hot, of_bypass in ((i, stage.cold, gain), (count + i, 1 - stage.hot, kept)):
            known[row] = of_bypass * bypasses[i]
            if i:
                balance[row, count + i - 1] -= of_hot * (1 - stage.steam)
            else:
                known[row] += of_hot * (1 - stage.steam) * effluent
            if i + 1 < count:
                balance[row, i + 1] -= 1 - of_hot
            else:
                known[row] += (1 - of_hot) * feed
    if np.linalg.cond(balance) > 1e12:
        raise InputError("the temperatures between two exchangers of effectiveness 1 are not determined")
    return np.asarray(np.linalg.solve(balance, known))


def build(train: Train, controllers: Mapping[str, Controller]) -> Model:
    reactor, furnace, loops = needed_part(train, "reactor"), needed_part(train, "furnace"), train.loops
    lags = needed_part(train, "sensors").lags if controllers else ()
    if not reactor.lags or (controllers and not lags):
        raise InputError(
            "a dynamic model needs at least one lag", "sensors.lags" if reactor.lags else "reactor.lags"
        )
    if len(loops) - 1 > MAX_EXCHANGERS:
        raise InputError(f"a dynamic model may have {MAX_EXCHANGERS} exchangers, not {len(loops) - 1:,}")
    check_spread(times_of(train, controllers), "")

    # Every signal is a row over the states, the reactor's outlet and the inputs.
    a, b, c = state_space(reactor)
    load_lag = furnace.lag if furnace.load_lag is None else furnace.load_lag
    order = len(b) + 1 + (load_lag not in (0, furnace.lag)) + len(controllers) * (len(lags) + 1)
    inputs = (*(f"{loop}.setpoint" if loop in controllers else moved_by(loop) for loop in loops), "feed")
    point = np.eye(order + 1 + len(inputs))
    rates, free = np.zeros((order, len(point))), iter(range(len(b), order))
    effluent, given = point[order], dict(zip(loops, point[order + 1 : -1], strict=True))

    def lagged(signal: Floats, lag: float, state: int) -> Floats:
        rates[state] = (signal - point[state]) / lag
        return np.asarray(point[state])

    moves, sensors = dict(given), {loop: [next(free) for _ in lags] for loop in controllers}
    for loop, controller in controllers.items():
        error, integral = given[loop] - point[sensors[loop][-1]], next(free)
        rates[integral] = error / controller.integral_time
        moves[loop] = controller.gain * (error + point[integral])
    outlets = _exchanger_outlets(train, effluent, point[-1], [moves[loop] for loop in loops[1:]])
    fired = furnace.gain * moves["furnace"]
    if load_lag == furnace.lag:
        inlet = lagged(fired + outlets[0], furnace.lag, next(free))
    else:
        inlet = lagged(fired, furnace.lag, next(free)) + (
            lagged(outlets[0], load_lag, next(free)) if load_lag else outlets[0]
        )
    rates[: len(b)] = a @ point[: len(b)] + np.outer(b, inlet)

    hot_outs = (f"{loop}.hot_out" for loop in loops[1:])
    signals = dict(zip([*map(held_by, loops), *hot_outs], [inlet, *outlets], strict=True))
    signals["reactor.outlet"] = effluent
    for loop in controllers:
        signal = signals[held_by(loop)]
        for lag, state in zip(lags, sensors[loop], strict=True):
            signal = lagged(signal, lag, state)
        signals[moved_by(loop)] = moves[loop]
    source = np.append(c, np.zeros(order - len(c)))
    system = System(rates, np.array(list(signals.values())), source, reactor.dead_time)
    return Model(train, Controllers(controllers), inputs, tuple(signals), system)
