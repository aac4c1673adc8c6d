"""The result of `sample`."""

from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from henkit.common.arguments import Floats, amount, floats, whole
from henkit.common.plottable import Plottable
from henkit.common.tables import Columns, tables_of
from henkit.common.text import Printable, counted, listing, number, paragraphs, table, with_unit
from henkit.errors import Infeasible, InputError, UnknownName, suggestion
from henkit.model.network import utility_units
from henkit.model.units import units_of
from henkit.steady.failures import STATUSES
from henkit.steady.table import by_status
from henkit.sweeps.quantiles import Ranks
from henkit.sweeps.sampling import Samples
from henkit.sweeps.sweep import Sweeper
from henkit.sweeps.tally import Layout, Tally
from henkit.sweeps.targets import Misses

_T = TypeVar("_T")

LEAST_VARIATION = 1e-11
"""An output whose deviation is at most this share of its size does not vary, but for round-off."""
_PERCENTILES = (5, 50, 95)
_MOST_BINS = 10**6
_SUGGESTED_AMONG = 2000


def not_among(name: Any, known: Iterable[str], what: str) -> UnknownName:
    return UnknownName(
        f"is not among the {what}{suggestion(str(name), list(known)[:_SUGGESTED_AMONG])}", str(name)
    )


class _ByName(dict[str, _T]):
    """A wrong name gets a suggestion."""

    def __missing__(self, name: str) -> _T:
        raise not_among(name, self, "study's outputs")


class _ByStream(dict[str, _T]):
    def __missing__(self, name: str) -> _T:
        raise UnknownName(f"is not among the streams with a target: {listing(self)}", str(name))


def as_confidence(confidence: Any) -> float:
    if not 0 < amount(confidence, "confidence") < 1:
        raise InputError(f"must be between 0 and 1, not {confidence!r}", "confidence")
    return float(confidence)


def has_fixed_duties(sweep: Sweeper, parameters: Iterable[str]) -> bool:
    """Whether it rates a network whose utilities deliver what the file says, at the file's prices."""
    units = utility_units(sweep.network)
    if sweep.optimal or not units or any(getattr(unit, "holds_target", False) for unit in units.values()):
        return False
    return not any(name.rpartition(".")[0] in units or name.endswith(".price") for name in parameters)


def fixed_cost_note(option: str) -> str:
    return (
        f"The cost does not vary, since the utilities' duties are fixed. With {option} they meet the targets."
    )


def _shares(q: ArrayLike) -> Floats:
    shares = floats(q, "q")
    if not ((shares >= 0) & (shares <= 1)).all():
        raise InputError(f"must be from 0 to 1, such as 0.95, not {q!r:.60}", "q")
    return shares


def _plain(values: Floats) -> Any:
    return values if values.ndim else float(values)


class Study(Printable, Plottable):
    """What `sample` found. Figures such as `study.mean["cost"]` are over the scenarios that are ok."""

    def __init__(
        self,
        sweep: Sweeper,
        samples: Samples,
        fixed: Mapping[str, float],
        layout: Layout,
        tally: Tally,
        misses: Misses,
    ) -> None:
        self._sweep, self._samples, self._fixed = sweep, samples, dict(fixed)
        self._layout, self._tally, self._misses = layout, tally, misses
        self._targets = _ByStream(misses.targets)
        self._rows = {name: row for row, name in enumerate(sweep.outputs[: layout.outputs])}
        moments = np.array([tally.moments(row) for row in self._rows.values()])
        columns = (*moments.T, *tally.extremes.T, *tally.extreme_scenarios.T)
        keys = "mean", "std", "standard_error", "min", "max", "argmin", "argmax"
        self._figures: dict[str, dict[str, Any]] = {
            key: _ByName(zip(self._rows, column.tolist(), strict=True))
            for key, column in zip(keys, columns, strict=True)
        }
        for name in (name for name, row in self._rows.items() if np.isnan(tally.extremes[row, 0])):
            self._figures["argmin"][name] = self._figures["argmax"][name] = None
        below, above = misses.shares.T
        for key, column in {"below": below, "above": above, "missed": below + above}.items():
            self._figures[key] = _ByStream(zip(misses.targets, column.tolist(), strict=True))

    @property
    def count(self) -> int:
        """The number of scenarios."""
        return self._samples.count

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the outputs."""
        return tuple(self._rows)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the inputs that were drawn."""
        return tuple(self._samples.parameters)

    @property
    def optimal(self) -> bool:
        """Whether each scenario was operated at least cost, or else rated."""
        return self._sweep.optimal

    @property
    def units(self) -> Mapping[str, str]:
        """Of the inputs and outputs, if the file has units."""
        return units_of(self._sweep.network, (*self.parameters, *self._rows))

    @property
    def counts(self) -> Mapping[str, int]:
        """The scenarios of each status. An impossible draw, such as a negative flow, is "bad_input"."""
        return dict(zip(STATUSES, self._tally.statuses.tolist(), strict=True))

    @property
    def shares(self) -> Mapping[str, float]:
        """The share of each status, from 0 to 1."""
        return {status: count / self.count for status, count in self.counts.items()}

    @property
    def share_ok(self) -> float:
        """The share of the scenarios that are ok."""
        return self.shares["ok"]

    @property
    def failed(self) -> Mapping[str, NDArray[np.int64]]:
        """For each status but "ok", the numbers of its first 1,000 scenarios."""
        return {
            status: own.copy() for status, own in zip(STATUSES[1:], self._tally.failures[1:], strict=True)
        }

    @property
    def mean(self) -> Mapping[str, float]:
        """NaN if no scenario is ok, as the other figures are."""
        return MappingProxyType(self._figures["mean"])

    @property
    def standard_error(self) -> Mapping[str, float]:
        """Of the mean. That of a Sobol study comes from the spread of 16 independent randomisations."""
        return MappingProxyType(self._figures["standard_error"])

    @property
    def std(self) -> Mapping[str, float]:
        """The standard deviation, as `np.std` gives it."""
        return MappingProxyType(self._figures["std"])

    @property
    def min(self) -> Mapping[str, float]:
        """The least value."""
        return MappingProxyType(self._figures["min"])

    @property
    def max(self) -> Mapping[str, float]:
        """The largest value."""
        return MappingProxyType(self._figures["max"])

    @property
    def argmin(self) -> Mapping[str, int | None]:
        """The first scenario with the least value; see `inputs`."""
        return MappingProxyType(self._figures["argmin"])

    @property
    def argmax(self) -> Mapping[str, int | None]:
        """The first scenario with the largest value."""
        return MappingProxyType(self._figures["argmax"])

    @property
    def targets(self) -> Mapping[str, tuple[float, float]]:
        """The lower and upper limit of each stream that has a target. A limit that is drawn is NaN."""
        return MappingProxyType(self._targets)

    @property
    def share_missed(self) -> Mapping[str, float]:
        """For each stream, the chance of missing its target.

        In a rated study it is a share of the scenarios that are ok. In an optimal one it is of those that are
        ok or infeasible, and the nearest operations of the first 1,000 infeasible ones stand for all.
        """
        return MappingProxyType(self._figures["missed"])

    @property
    def share_below(self) -> Mapping[str, float]:
        """The part of `share_missed` in which the outlet is too low."""
        return MappingProxyType(self._figures["below"])

    @property
    def share_above(self) -> Mapping[str, float]:
        """The part of `share_missed` in which the outlet is too high."""
        return MappingProxyType(self._figures["above"])

    def inputs(self, scenario: int) -> dict[str, float]:
        """The values of one scenario, for `network.replace`."""
        drawn = self._samples.at([whole(scenario, "scenario", 0, self.count - 1)])
        return {name: float(column[0]) for name, column in drawn.items()} | self._fixed

    def reason(self, scenario: int) -> str:
        """Why a scenario is not ok: it is solved again alone, for the error's message. Empty if it is ok."""
        values = self.inputs(scenario)
        if self._sweep({name: np.array([value]) for name, value in values.items()}).ok[0]:
            return ""
        return reason_for(self._sweep, values)

    def _ranks(self, name: str) -> Ranks:
        if name not in self._rows:
            raise not_among(name, self._rows, "study's outputs")
        return Ranks(self._layout, self._tally, self._rows[name])

    @overload
    def quantile(self, name: str, q: float) -> float: ...
    @overload
    def quantile(self, name: str, q: ArrayLike) -> Floats: ...
    def quantile(self, name: str, q: ArrayLike) -> Any:
        """The value below which the share `q` of the scenarios lie. `q` may be an array."""
        return _plain(self._ranks(name).quantiles(_shares(q))[0])

    def quantile_error(self, name: str, q: ArrayLike) -> Any:
        """How far `quantile` is, at the most, from what `np.quantile` would give for all these scenarios."""
        return _plain(self._ranks(name).quantiles(_shares(q))[1])

    def quantile_interval(self, name: str, q: ArrayLike, confidence: float = 0.95) -> tuple[Any, Any]:
        """Where the quantile of infinitely many scenarios lies, whatever the output's distribution.

        It includes `quantile_error`. An end is infinite if the study is too small for it. It takes the
        scenarios to be independent, so a Sobol study is usually much nearer than it says.
        """
        low, high = self._ranks(name).intervals(_shares(q), as_confidence(confidence))
        return _plain(low), _plain(high)

    def histogram(
        self, name: str, bins: int | ArrayLike = 50, range: tuple[float, float] | None = None
    ) -> tuple[NDArray[np.int64], Floats]:
        """The counts and edges, as `np.histogram` gives them. An edge is as sharp as a quantile there."""
        ranks = self._ranks(name)
        if np.ndim(bins) == 0:
            ends = floats([self.min[name], self.max[name]] if range is None else range, "range")
            if range is not None and not (
                ends.shape == (2,) and np.isfinite(ends).all() and ends[0] <= ends[1]
            ):
                raise InputError(
                    f"must be (low, high), with finite ends in that order, not {range!r:.60}", "range"
                )
            low, high = ends[np.isfinite(ends)][[0, -1]] if np.isfinite(ends).any() else (0.0, 1.0)
            margin = 0.5 if low == high else 0.0
            edges = np.linspace(low - margin, high + margin, whole(bins, "bins", 1, _MOST_BINS) + 1)
        else:
            edges = floats(bins, "bins").copy()
            if edges.ndim != 1 or len(edges) < 2 or not (edges[1:] >= edges[:-1]).all():
                raise InputError("must be a whole number, or two or more rising edges", "bins")
        return ranks.histogram(edges) if ranks.count else np.zeros(len(edges) - 1, np.int64), edges

    def _row(self, name: str) -> dict[str, float]:
        values, errors = self._ranks(name).quantiles(np.array(_PERCENTILES) / 100)
        return {
            **{key: self._figures[key][name] for key in ("mean", "standard_error", "std", "min")},
            **{f"p{percent}": value for percent, value in zip(_PERCENTILES, values.tolist(), strict=True)},
            "max": self.max[name],
            "percentile_error": float(errors.max()),
        }

    def to_dict(self) -> dict[str, Any]:
        return {
            "scenarios": self.count,
            "sampler": "sobol" if self._samples.sobol else "random",
            "optimal": self.optimal,
            "status": self.counts,
            "infeasible_examined": self._misses.examined,
            "outputs": {
                name: self._row(name) | {"argmin": self.argmin[name], "argmax": self.argmax[name]}
                for name in self._rows
            },
            "targets": {
                name: {f"share_{key}": self._figures[key][name] for key in ("missed", "below", "above")}
                for name in self._targets
            },
        }

    def to_tables(self) -> dict[str, Columns]:
        tables = tables_of(self.to_dict())
        return {"rows": tables.pop("outputs"), **tables}

    def to_text(self, max_rows: int | None = None) -> str:
        good, units = self.counts["ok"], self.units
        head = f"{counted(self.count, 'Sobol scenario' if self._samples.sobol else 'random scenario')}, "
        head += f"{'operated at least cost' if self.optimal else 'rated'}: "
        head += "all ok" if good == self.count else by_status(self.counts)
        if len(bad := self.failed["bad_input"]):
            head += f"\nThe first with bad input is scenario {bad[0]}: {self.reason(int(bad[0]))}"
        if 0 < good < self.count:
            head += f"\nThe figures are of the {100 * self.share_ok:.7g} % that are ok."

        def cells(name: str) -> list[Any]:
            row = self._row(name)
            del row["percentile_error"]
            row["standard_error"] = float(f"{row['standard_error']:.2g}")
            return [with_unit(name, units.get(name)), *row.values()]

        headers = ["output", "mean", "its error", "std", "min", *(f"{p} %" for p in _PERCENTILES), "max"]
        constant = {
            name: f"{with_unit(name, units.get(name))} = {number(mean)}"
            for name, mean in self.mean.items()
            if good > 1
            and (self.min[name] == self.max[name] or self.std[name] <= LEAST_VARIATION * abs(mean))
        }
        lacking = [name for name in self._rows if good and self.argmin[name] is None]
        apart = {*constant, *lacking}
        figures = table(headers, (cells(name) for name in self._rows if good and name not in apart), max_rows)
        is_fixed = "cost" in constant and has_fixed_duties(self._sweep, self.parameters)
        return paragraphs(
            head,
            figures,
            f"The same in all: {listing(constant.values(), max_rows or len(constant))}" if constant else "",
            f"Without a value: {listing(lacking)}" if lacking else "",
            self._misses.to_text(missed_streams(self), max_rows),
            fixed_cost_note("optimal=True") if is_fixed else "",
        )


def missed_streams(study: Study) -> list[str]:
    """The likeliest first. But a rating all but always misses an exact target, so those come last."""
    is_exact = {name: low == high and not study.optimal for name, (low, high) in study.targets.items()}
    missed = (name for name, share in study.share_missed.items() if share > 0)
    return sorted(missed, key=lambda name: (is_exact[name], -study.share_missed[name]))


def reason_for(sweep: Sweeper, values: dict[str, float]) -> str:
    """Of a scenario that has failed."""
    try:
        return sweep.alone(values) or "one of its values is not allowed"
    except (InputError, Infeasible, TimeoutError) as error:
        return str(error)
