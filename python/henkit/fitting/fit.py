"""From a plant's readings to the parameters that explain them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from henkit.common.arguments import Floats, Progress, frozen, thread_count
from henkit.common.text import listing
from henkit.errors import InputError
from henkit.fitting.advice import Advice, FullRow
from henkit.fitting.gross import Screening, screen
from henkit.fitting.layout import Layout, Sizes, layout_of, read_parameters, selected
from henkit.fitting.result import Bias, ByName, Fit, calibrated
from henkit.fitting.rows import OK, UNRATED, Rows
from henkit.fitting.sigmas import Sigma, Sigmas
from henkit.fitting.solve import Solution, solve_apart, solve_linked
from henkit.fitting.text import latest, row_name
from henkit.fitting.walk import Smooth, Walk, cleaned_rows, drifts_of, intervals_of
from henkit.io.files import PathLike
from henkit.io.readings import Readings, load_readings
from henkit.model.network import Network, as_network

_ON_A_BOUND = 1e-9
"""In sizes."""
_LEAST_SIGMA, _MOST_SIGMA = 1e-100, 1e100
"""Beyond these the squares of the weights would overflow."""


def fit(
    network: Network,
    readings: Readings | PathLike | Mapping[str, ArrayLike] | Any,
    shared: Iterable[str] | str = (),
    varying: Iterable[str] | str = (),
    sigma: Sigma = None,
    *,
    smooth: Smooth = False,
    cleanings: Mapping[str, Any] | None = None,
    drop_suspects: bool = False,
    tags: Mapping[str, str] | PathLike | None = None,
    threads: int | None = None,
    progress: Progress = None,
) -> Fit:
    """The parameters that best explain a plant's readings, with their standard errors.

    `readings` is a table, a data frame or a mapping of arrays, as for `load_readings`, whose names are
    parameters or results. NaN is a gap. A parameter that is read has an error too, and is reconciled.

    The unknowns are parameters, by name or pattern: `shared` ones have one value for all rows, and `varying`
    ones a value for each. They start from the network's values and stay in their ranges. What the data do not
    fix is NaN, and `undetermined` names it.

    `sigma` maps names or patterns to standard deviations: a number, a percentage such as `"2%"`, or an array
    by row. The first match wins. Without it, temperatures are taken to be good to 0.5 and all else to 2 %.

    `smooth` lets varying unknowns change only gradually: all if it is True, or those that it names. It may
    map them to their drift, the standard deviation of their change in a day (in a row, if there are no
    times); otherwise that is estimated. `cleanings`, such as `{"E3": ["2024-05-02"]}`, gives the times or
    rows at which the unknowns of an exchanger may jump.

    Gross errors are named in `suspects` and `biases`, and with `drop_suspects` left out. `progress` is called
    with the number of rows solved so far, in which a row counts once for each pass.

    >>> net = Network(
    ...     hot={"H": {"supply": 90, "mcp": 20, "path": ["E"]}},
    ...     cold={"C": {"supply": 0, "mcp": 20, "path": ["E"]}},
    ...     exchangers={"E": {"ua": 30}},
    ... )
    >>> found = fit(net, {"H.outlet": [45.2, 44.7], "C.outlet": [45.1, 44.8]}, shared="E.ua", sigma=0.3)
    >>> round(found.values["E.ua"], 2), round(found.errors["E.ua"], 2)
    (20.0, 0.13)
    """
    network = as_network(network)
    job = _Job(network, load_readings(readings, network, tags), shared, varying, sigma, smooth, cleanings)
    return job.result(job.solve(bool(drop_suspects), thread_count(threads), progress))


def _medians(table: Floats) -> Floats:
    """Of each column, without its gaps."""
    return np.array([np.median(own[known]) if (known := ~np.isnan(own)).any() else np.nan for own in table.T])


class _Job:
    """The checked arguments. Its tables have their rows in the order of time."""

    def __init__(
        self,
        network: Network,
        readings: Readings,
        shared: Iterable[str] | str,
        varying: Iterable[str] | str,
        sigma: Sigma,
        smooth: Smooth,
        cleanings: Mapping[str, Any] | None,
    ) -> None:
        self._network, self._readings = network, readings
        for_all, by_row = selected(network, shared, "shared"), selected(network, varying, "varying")
        if both := [name for slot, name in for_all.items() if slot in by_row]:
            raise InputError(f"{listing(both)} cannot be both", "shared, varying")
        self._shared, self._varying = list(for_all.values()), list(by_row.values())
        parameters = read_parameters(network, readings)
        self._read = [name for slot, name in parameters.items() if slot not in for_all and slot not in by_row]
        if not (self._shared or self._varying or self._read):
            raise InputError(
                "there is nothing to fit: name some unknowns, or read a parameter", "shared, varying"
            )

        self._sizes, self._sigmas = Sizes(network), Sigmas(network, readings, sigma)
        self._notes = self._sigmas.notes()
        times = readings.times
        self._order = np.arange(readings.rows) if times is None else np.argsort(times, kind="stable")
        self._by_row = {name: self._sigmas.by_row(name, self._sizes(name)) for name in readings}
        self._table = np.column_stack(list(readings.values()))[self._order]
        self._deviations = np.column_stack(list(self._by_row.values()))[self._order]
        if np.isnan(self._table).all():
            raise InputError("there are no readings: every cell is a gap", "readings")
        usable = (self._deviations > _LEAST_SIGMA) & (self._deviations < _MOST_SIGMA)
        self._bad = (~usable & ~np.isnan(self._table)).any(axis=1)
        self._table[self._bad] = self._deviations[self._bad] = np.nan

        self._cleanings = cleaned_rows(cleanings, self._varying, readings, self._order)
        self._drifts = self._smoothable(drifts_of(smooth, self._varying))
        self._layout = self._layout_with(list(self._drifts))

    def _layout_with(self, smoothed: list[str]) -> Layout:
        own = [*self._read, *(name for name in self._varying if name not in smoothed)]
        return layout_of(self._network, self._sizes, list(self._readings), own, smoothed, self._shared)

    def _smoothable(self, drifts: dict[str, float]) -> dict[str, float]:
        """Smoothing bridges gaps and lessens noise, but it does not stand in for an instrument.

        What it seemed to say about an unknown that no single row can fix would come from the noise.
        """
        if not drifts:
            return drifts
        layout = self._layout_with([])
        usual = Rows(self._network, layout, 1, None).start(_medians(self._table)[np.newaxis])[0]
        usual = usual.clip(*np.array([(unknown.low, unknown.high) for unknown in layout.unknowns]).T)
        row = FullRow(self._network, layout, usual, _medians(self._deviations))
        unseen = row.unseen(np.arange(len(usual)) < layout.own)
        left = [unknown.name for unknown, is_unseen in zip(layout.unknowns, unseen, strict=True) if is_unseen]
        if left := [name for name in left if name in drifts]:
            self._notes.append(
                f"Not smoothed, since no row could fix them even without gaps: {listing(left)}."
            )
        return {name: drift for name, drift in drifts.items() if name not in left}

    def solve(self, drop: bool, threads: int, progress: Progress) -> Screening:
        rows = Rows(self._network, self._layout, threads, progress)
        intervals = intervals_of(self._readings, self._order)
        cuts = [self._cleanings.get(name, []) for name in self._drifts]

        def solved(chosen: NDArray[np.bool_], left_out: NDArray[np.bool_], near: Solution | None) -> Solution:
            table, deviations = (
                np.where(left_out[chosen], np.nan, self._table[chosen]),
                self._deviations[chosen],
            )
            if not self._layout.linked:
                return solve_apart(rows, table, deviations)
            walk = Walk(list(self._drifts.values()), cuts, intervals)
            if near is not None:
                walk.variances = near.drifts**2
            return solve_linked(rows, table, deviations, walk, None if near is None else near.unknowns)

        return screen(solved, self._table.shape, self._layout.linked > 0, drop)

    def _as_read(self, table: NDArray[Any]) -> NDArray[Any]:
        """With the rows in the order of the readings again."""
        restored = np.empty_like(table, order="F")
        restored[self._order] = table
        return frozen(restored)

    def _by_reading(self, table: NDArray[Any]) -> ByName[Any]:
        return ByName(zip(self._readings, self._as_read(table).T, strict=True))

    def _by_unknown(self, table: NDArray[Any], typical: int) -> ByName[Any]:
        columns = dict(
            zip((unknown.name for unknown in self._layout.unknowns), self._as_read(table).T, strict=True)
        )
        shared = {name: columns[name][self._order[typical]].item() for name in self._shared}
        return ByName(shared | {name: columns[name] for name in self._varying})

    def _status(self, screening: Screening) -> NDArray[np.str_]:
        found = screening.solution
        status = np.where(found.status == UNRATED, "bad_input", "unsolved").astype("U11")
        status[(found.status == OK) & found.converged] = "ok"
        status[np.isnan(self._table).all(axis=1)] = "no_readings"
        status[self._bad] = "bad_input"
        return status

    def _at_bound(self, unknowns: Floats) -> NDArray[np.bool_]:
        low, high, size = np.array([(own.low, own.high, own.least_size) for own in self._layout.unknowns]).T
        found = np.minimum(unknowns - low, high - unknowns) <= _ON_A_BOUND * size
        for members, most in self._layout.sums:
            found[:, members] |= unknowns[:, members].sum(axis=1, keepdims=True) >= most - _ON_A_BOUND
        return np.asarray(found)

    def result(self, screening: Screening) -> Fit:
        found, status = screening.solution, self._status(screening)
        ok, findings = status == "ok", found.findings
        # A row without readings has the smoothed values between its neighbours.
        sound = (ok | (status == "no_readings")) & (found.status == OK) & found.converged & ok.any()
        errors = np.where(sound[:, np.newaxis], findings.errors, np.nan)
        unknowns = np.where(np.isnan(errors), np.nan, found.unknowns)
        present = ~np.isnan(self._table) & ~screening.left_out
        typical = len(ok) - 1 - int((present.sum(axis=1) * ok)[::-1].argmax())
        values = self._by_unknown(unknowns, typical)
        undetermined = tuple(name for name, own in values.items() if np.isnan(own).all())
        last = {name: values[name][latest(self._readings, values[name]) or 0] for name in self._varying}
        freedom = findings.freedom if self._layout.linked else findings.freedom.round()
        return Fit(
            shared=tuple(self._shared),
            varying=tuple(self._varying),
            values=values,
            errors=self._by_unknown(errors, typical),
            at_bound=self._by_unknown(self._at_bound(unknowns), typical),
            undetermined=undetermined,
            network=calibrated(self._network, {name: values[name] for name in self._shared} | last),
            readings=self._readings,
            sigmas=ByName({name: frozen(own) for name, own in self._by_row.items()}),
            reconciled=self._by_reading(np.where(sound[:, np.newaxis], findings.reconciled, np.nan)),
            residuals=self._by_reading(np.where(ok[:, np.newaxis], findings.residuals, np.nan)),
            left_out=self._by_reading(screening.left_out & ~np.isnan(self._table)),
            chi_square=self._as_read(np.where(ok, found.chi_square, np.nan)),
            degrees_of_freedom=self._as_read(np.where(ok, freedom, 0.0)),
            status=self._as_read(status),
            gross_errors=self._gross_errors(self._as_read(screening.numbers)),
            biases=tuple(self._biases(screening)),
            drifts=ByName(zip(self._drifts, found.drifts.tolist(), strict=True)),
            cleanings={name: tuple(self._order[rows].tolist()) for name, rows in self._cleanings.items()},
            notes=(*self._notes, *self._doubts(found)),
            _advice=self._advice(found, present, typical, undetermined) if ok.any() else Advice(),
            _given=self._network,
        )

    def _gross_errors(self, numbers: NDArray[np.int32]) -> tuple[tuple[tuple[str, ...], ...], ...]:
        names = self._layout.readings
        found: list[tuple[tuple[str, ...], ...]] = [()] * len(numbers)
        for row in np.flatnonzero(numbers.any(axis=1)).tolist():
            groups: dict[int, list[str]] = {}
            for column in np.flatnonzero(numbers[row]).tolist():
                groups.setdefault(numbers.item(row, column), []).append(names[column])
            found[row] = tuple(tuple(groups[number]) for number in sorted(groups))
        return tuple(found)

    def _biases(self, screening: Screening) -> Iterator[Bias]:
        for offset in screening.offsets:
            sigma = float(np.nanmedian(self._deviations[offset.rows, offset.columns[0]]))
            first, last = self._order[offset.rows][[0, -1]].tolist()
            names = tuple(self._layout.readings[column] for column in offset.columns)
            yield Bias(names, float(offset.sigmas * sigma), float(offset.error * sigma), (first, last))

    def _doubts(self, found: Solution) -> Iterator[str]:
        if not found.converged:
            yield "The shared or smoothed unknowns did not converge. Start them nearer to the truth."
        for name, row in zip(self._drifts, found.jumps, strict=True):
            if row is not None:
                when = row_name(self._readings, int(self._order[row]))
                yield f"{name} jumps near {when}, which smoothing blurs. If that is a cleaning, name it."

    def _advice(
        self, found: Solution, present: NDArray[np.bool_], typical: int, undetermined: tuple[str, ...]
    ) -> Advice:
        if not undetermined:
            return Advice()
        sigmas = _medians(np.where(present, self._deviations, np.nan))
        row = FullRow(self._network, self._layout, found.unknowns[typical], sigmas)
        names = [unknown.name for unknown in self._layout.unknowns]
        open_ = np.isin(names, undetermined)
        return row.advice(
            open_ | ~np.isin(names, self._shared),
            open_,
            lambda name, value: self._sigmas.likely(name, value, self._sizes(name)),
        )
