"""Frequency responses and time responses."""

import importlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from henkit.common.arguments import Floats, floats, frozen
from henkit.common.plottable import Plottable
from henkit.common.tables import Columns, tables_of
from henkit.common.text import Printable, listing, number, paragraphs, table
from henkit.errors import InputError, UnknownName, suggestion


def position(name: Any, names: Sequence[str], what: str) -> int:
    if name not in names:
        hint = suggestion(str(name), names) or f"; they are {listing(names)}"
        raise UnknownName(f"is not among the {what}{hint}", str(name))
    return names.index(name)


def frequency_grid(times: Sequence[float], per_decade: int = 50) -> Floats:
    """Whole decades, from two below the slowest time to two above the fastest."""
    low, high = math.floor(-math.log10(max(times))) - 2, math.ceil(-math.log10(min(times))) + 2
    return np.logspace(low, high, per_decade * (high - low) + 1)


def as_frequencies(given: ArrayLike) -> Floats:
    values = np.array(floats(given, "frequencies"), ndmin=1)
    if values.ndim > 1 or not len(values) or not ((values >= 0) & (values <= 1e100)).all():
        raise InputError("must be a list of finite numbers, 0 or more", "frequencies")
    return values


def python_control() -> Any:
    try:
        return importlib.import_module("control")
    except ImportError as error:
        raise ImportError("this needs python-control: pip install control") from error


def control_names(names: Sequence[str]) -> list[str]:
    """python-control keeps the dot for its own use."""
    return [name.replace(".", "_") for name in names]


@dataclass(frozen=True, repr=False, eq=False)
class FrequencyResponse(Printable, Plottable):
    """`response["reactor.inlet", "feed"]` is that output's complex response to that input."""

    frequencies: Floats
    """In radians per unit of time."""
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    values: NDArray[np.complex128]
    """Outputs by inputs by frequencies."""

    def __post_init__(self) -> None:
        frozen(self.frequencies)
        frozen(self.values)

    def __getitem__(self, pair: tuple[str, str]) -> NDArray[np.complex128]:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise UnknownName("needs an output and an input, as in ['reactor.inlet', 'feed']", str(pair))
        row, column = position(pair[0], self.outputs, "outputs"), position(pair[1], self.inputs, "inputs")
        return np.asarray(self.values[row, column])

    def decibels(self, output: str, input: str) -> Floats:
        """The gain from one input to one output, in dB."""
        with np.errstate(divide="ignore"):
            return np.asarray(20 * np.log10(abs(self[output, input])))

    def degrees(self, output: str, input: str) -> Floats:
        """The phase, unwrapped. Turns are lost where it moves over 180 degrees between two frequencies."""
        return np.asarray(np.degrees(np.unwrap(np.angle(self[output, input]))))

    def to_control(self) -> Any:
        """A python-control `FrequencyResponseData`, with underscores for the dots in the names."""
        names = {"inputs": control_names(self.inputs), "outputs": control_names(self.outputs)}
        return python_control().frd(np.array(self.values), np.array(self.frequencies), **names)

    def to_dict(self) -> dict[str, Any]:
        """Columns: `frequency`, and for each pair `OUTPUT/INPUT.real` and `OUTPUT/INPUT.imag`."""
        return {"frequency": self.frequencies} | {
            f"{output}/{input}.{part}": getattr(self[output, input], part)
            for output in self.outputs
            for input in self.inputs
            for part in ("real", "imag")
        }

    def to_text(self, max_rows: int | None = None) -> str:
        def row(output: str, input: str) -> list[Any]:
            sizes = abs(self[output, input])
            return [output, input, float(sizes.max()), float(self.frequencies[sizes.argmax()])]

        rows = (row(output, input) for output in self.outputs for input in self.inputs)
        return paragraphs(
            f"Response at {len(self.frequencies):,} frequencies,"
            f" from {number(self.frequencies.min())} to {number(self.frequencies.max())}",
            table(["output", "input", "largest gain", "at frequency"], rows, max_rows),
        )


@dataclass(frozen=True, repr=False, eq=False)
class TimeResponse(Printable, Plottable):
    """Changes from the steady state: `response["reactor.inlet"]`, at the times `response["time"]`."""

    time: Floats
    outputs: tuple[str, ...]
    values: Floats
    """Outputs by times."""
    steps: tuple[tuple[str, float], ...]
    """Each stepped input with the size of its step."""
    stable: bool
    peak: float
    """The change of the reactor's inlet that is largest in size, found between the samples too."""
    settling_time: float | None
    """From when the reactor's inlet stays within `band` of its new steady value.

    None unless the model is stable and that time is in the first three quarters of the run.
    """
    band: float

    def __post_init__(self) -> None:
        frozen(self.time)
        frozen(self.values)

    def __getitem__(self, name: str) -> Floats:
        return self.time if name == "time" else self.values[position(name, self.outputs, "outputs")]

    def __iter__(self) -> Iterator[str]:
        return iter(("time", *self.outputs))

    @property
    def columns(self) -> Mapping[str, Floats]:
        """The time and the outputs, as `pandas.DataFrame` takes them."""
        return {name: self[name] for name in self}

    def to_dict(self) -> dict[str, Any]:
        figures = {key: getattr(self, key) for key in ("stable", "peak", "settling_time", "band")}
        return {"steps": dict(self.steps), **figures, "columns": self.columns}

    def to_tables(self) -> dict[str, Columns]:
        figures = {key: value for key, value in self.to_dict().items() if key != "columns"}
        return tables_of(figures, {"rows": self.columns})

    def to_text(self, max_rows: int | None = None) -> str:
        steps = listing(f"{size:+g} in {name}" for name, size in self.steps)
        if self.settling_time is not None:
            end = f"settles within {self.band:g} at time {self.settling_time:.4g}"
        else:
            end = f"has not settled by time {self.time[-1]:g}" if self.stable else "is unstable"
        rows = (
            [name, *map(float, (own.min(), own.max(), own[-1]))]
            for name, own in zip(self.outputs, self.values, strict=True)
        )
        return paragraphs(
            f"After a step of {steps}, the reactor's inlet peaks at {self.peak:+.4g} and {end}",
            table(["change of", "least", "most", f"at time {self.time[-1]:g}"], rows, max_rows),
        )
