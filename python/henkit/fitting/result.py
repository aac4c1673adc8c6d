"""What a fit has found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats, whole
from henkit.common.plottable import Plottable
from henkit.common.tables import Columns
from henkit.common.text import Printable
from henkit.errors import UnknownName, suggestion
from henkit.fitting.advice import Advice
from henkit.fitting.layout import key_of, read_parameters
from henkit.fitting.text import fit_text, reading_figures, unknown_figures
from henkit.io.readings import Readings
from henkit.io.times import Times, local_times, time_texts
from henkit.model.network import Network

_Value = TypeVar("_Value")


class ByName(dict[str, _Value]):
    def __missing__(self, name: str) -> _Value:
        raise UnknownName("the fit has nothing of this name here" + suggestion(str(name), self), str(name))


class Bias(NamedTuple):
    """An instrument that disagrees with the others for long, as one does that drifts."""

    names: tuple[str, ...]
    """One, or several that the readings cannot tell apart, the likeliest first."""
    offset: float
    """By how much the first reads too high, in the period in which it is worst."""
    error: float
    """The standard error of that."""
    rows: tuple[int, int]
    """The first and the last row of the time in which it may be off."""


def calibrated(network: Network, values: Mapping[str, float]) -> Network:
    """With those of the values that are known. The other fractions of a split give way where they must."""
    changes = {name: float(value) for name, value in values.items() if not math.isnan(value)}
    for split in {name.rpartition(".")[0] for name in changes if key_of(name) == "fraction"}:
        fractions = [f"{split}.fraction{branch}" for branch in range(1, len(network.splits[split].branches))]
        fitted = math.fsum(changes.get(name, 0.0) for name in fractions)
        kept = math.fsum(network[name] for name in fractions if name not in changes)
        for name in fractions if fitted + kept > 1 else ():
            if name in changes:
                changes[name] /= max(fitted, 1)
            elif kept:
                changes[name] = network[name] * max(1 - fitted, 0) / kept
    return network.replace(changes) if changes else network


@dataclass(frozen=True, repr=False, eq=False)
class Fit(Printable, Plottable):
    """The unknowns that best explain a plant's readings, with what they are worth.

    Arrays have one entry for each row of the readings. NaN marks what the data do not fix.
    """

    shared: tuple[str, ...]
    """The unknowns that have one value for all rows."""
    varying: tuple[str, ...]
    """Those that have one for each row."""
    values: Mapping[str, Any]
    """Of each unknown: a number if it is shared, and an array if it varies."""
    errors: Mapping[str, Any]
    """Their standard errors, which follow from `sigma`."""
    at_bound: Mapping[str, Any]
    """Whether a value rests on an end of its range. Its error is then that of a free one."""
    undetermined: tuple[str, ...]
    """The unknowns that the data fix in no row."""
    network: Network
    """With the shared values, and the latest of each varying one. All else is as it was given."""
    readings: Readings
    """As they were read."""
    sigmas: Mapping[str, Floats]
    """The standard deviation of each reading."""
    reconciled: Mapping[str, Floats]
    """The model's value of each reading, also in its gaps."""
    residuals: Mapping[str, Floats]
    """Reading less model, over the standard deviation of that. NaN where no other reading checks it."""
    left_out: Mapping[str, NDArray[np.bool_]]
    """Where `drop_suspects` has left a reading out, or it lies far outside its parameter's range."""
    chi_square: Floats
    """The sum of each row's squared misfits, in sigmas."""
    degrees_of_freedom: Floats
    """What that sum is expected to be. Shared and smoothed unknowns take a part of one from each row."""
    status: NDArray[np.str_]
    """Of each row: "ok", "no_readings", "standstill", "bad_input" (no rating, or no sigma) or "unsolved"."""
    gross_errors: tuple[tuple[tuple[str, ...], ...], ...]
    """For each row and each gross error in it, the readings that it may be."""
    biases: tuple[Bias, ...]
    """The instruments that are off for long."""
    drifts: Mapping[str, float]
    """Of each smoothed unknown: the standard deviation of its change in a day, or without times a row."""
    cleanings: Mapping[str, tuple[int, ...]]
    """For varying unknowns, the first row after each cleaning that was named."""
    notes: tuple[str, ...]
    """What was assumed, and what is doubtful."""
    suspects: tuple[tuple[str, ...], ...] = field(init=False)
    """The doubtful readings of each row: all names of its `gross_errors`."""
    _advice: Advice
    _given: Network

    def __post_init__(self) -> None:
        object.__setattr__(self, "suspects", tuple(sum(errors, ()) for errors in self.gross_errors))

    @property
    def ok(self) -> NDArray[np.bool_]:
        """Which rows were fitted."""
        return np.asarray(self.status == "ok")

    @property
    def times(self) -> Times | None:
        """Those of the readings, if they have any."""
        return self.readings.times

    @property
    def combinations(self) -> tuple[str, ...]:
        """What is fixed of the undetermined unknowns, to first order, such as "E1.ua + 0.8 E2.ua"."""
        return tuple(text for cluster in self._advice.clusters for text in cluster.known)

    @property
    def best_reading(self) -> str | None:
        """The one further temperature, composition or flow that would do most for the undetermined."""
        return self._advice.reading

    def network_at(self, row: int) -> Network:
        """The plant as it was in one row: with that row's unknowns, and its reconciled flows and supplies."""
        row = whole(row, "row", -len(self.status), len(self.status) - 1)
        values = {
            name: self.reconciled[name][row] for name in read_parameters(self._given, self.readings).values()
        }
        values |= {name: self.values[name] for name in self.shared}
        return calibrated(self._given, values | {name: self.values[name][row] for name in self.varying})

    def _row_columns(self) -> dict[str, Any]:
        labels = self.readings.labels
        if self.times is not None:
            labels = {"time": time_texts(self.times, self.readings.zone)} | {
                heading: texts for heading, texts in labels.items() if heading.lower() != "time"
            }
        own: dict[str, Any] = {}
        for name in (*self.varying, *self.shared):
            own[name] = np.broadcast_to(self.values[name], len(self.status))
            own[f"{name} error"] = np.broadcast_to(self.errors[name], len(self.status))
        own |= {f"{name} reconciled": values for name, values in self.reconciled.items()}
        own |= {
            "chi_square": self.chi_square,
            "degrees_of_freedom": self.degrees_of_freedom,
            "suspects": ["; ".join(map(" or ".join, errors)) for errors in self.gross_errors],
            "status": self.status.tolist(),
        }
        return {heading: texts for heading, texts in labels.items() if heading not in own} | own

    def to_tables(self) -> dict[str, Columns]:
        """`rows` has a row for each of the readings' rows, and `unknowns` and `readings` sum those up."""
        return {
            "rows": self._row_columns(),
            "unknowns": unknown_figures(self),
            "readings": reading_figures(self),
        }

    def to_pandas(self, table: str | None = None) -> Any:
        """A `DataFrame` of the rows, indexed by their times, or of another of `to_tables()`."""
        frame = super().to_pandas(table)
        if self.times is None or table not in (None, "rows"):
            return frame
        return frame.assign(time=local_times(self.times, self.readings.zone)).set_index("time")

    def to_dict(self) -> dict[str, Any]:
        return {
            **({} if self.times is None else {"time": time_texts(self.times, self.readings.zone)}),
            "values": dict(self.values),
            "errors": dict(self.errors),
            "at_bound": {name: where for name, where in self.at_bound.items() if np.any(where)},
            "undetermined": list(self.undetermined),
            "combinations": list(self.combinations),
            "best_reading": self.best_reading,
            "reconciled": dict(self.reconciled),
            "chi_square": self.chi_square,
            "degrees_of_freedom": self.degrees_of_freedom,
            "status": self.status.tolist(),
            "suspects": [list(names) for names in self.suspects],
            "gross_errors": [list(map(list, errors)) for errors in self.gross_errors],
            "left_out": {name: np.flatnonzero(where) for name, where in self.left_out.items() if where.any()},
            "biases": [bias._asdict() for bias in self.biases],
            "drifts": dict(self.drifts),
            "notes": list(self.notes),
        }

    def to_text(self, max_rows: int | None = None) -> str:
        return fit_text(self, self._advice, max_rows)


def given_network(found: Fit) -> Network:
    """That from which the fit started."""
    return found._given


def advice_of(found: Fit) -> Advice:
    return found._advice
