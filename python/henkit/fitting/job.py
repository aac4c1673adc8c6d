"""The checked arguments of a fit, as tables for the solver."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.arguments import Floats, Progress
from henkit.common.text import counted, listing
from henkit.errors import InputError
from henkit.fitting.advice import FullRow
from henkit.fitting.gross import Screening, screen
from henkit.fitting.layout import Layout, Sizes, is_share, layout_of, read_parameters, selected
from henkit.fitting.rivals import own_rivals, shallow, stranded, whole_rivals
from henkit.fitting.rows import OK, Rows
from henkit.fitting.sigmas import Sigma, Sigmas
from henkit.fitting.solve import Solution, one_sided, solve_apart, solve_linked
from henkit.fitting.standstill import TRICKLE, stagnant, stopped_streams
from henkit.fitting.text import row_name
from henkit.fitting.walk import Smooth, Walk, cleaned_rows, drifts_of, intervals_of
from henkit.io.readings import Readings
from henkit.model.network import Network, model_of

_LEAST_SIGMA, _MOST_SIGMA = 1e-100, 1e100
"""Beyond these the squares of the weights would overflow."""
_FAR_OUTSIDE = 6.0
"""In sigmas."""
_MANY_ROWS = 100
"""A percentage of the reading gives low readings more weight, which biases a mean by twice its square. Over
so many linked rows that shows beside the errors, and percentages are taken of the model's values."""
_ROWS_TRIED = 12
"""From other starts, as a sample of the whole table."""


def medians(table: Floats) -> Floats:
    """Of each column, without its gaps."""
    return np.array([np.median(own[known]) if (known := ~np.isnan(own)).any() else np.nan for own in table.T])


class Job:
    """Its tables have their rows in the order of time, and NaN for each reading that is not used."""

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
        self.network, self.readings = network, readings
        for_all, by_row = selected(network, shared, "shared"), selected(network, varying, "varying")
        if both := [name for slot, name in for_all.items() if slot in by_row]:
            raise InputError(f"{listing(both)} cannot be both", "shared, varying")
        self.shared, self.varying = list(for_all.values()), list(by_row.values())
        parameters = read_parameters(network, readings)
        self._read = [name for slot, name in parameters.items() if slot not in for_all and slot not in by_row]
        if not (self.shared or self.varying or self._read):
            cause = "there is nothing to fit: name some unknowns, or read a parameter"
            raise InputError(cause, "shared, varying")

        self.sizes, self.sigmas = Sizes(network), Sigmas(network, readings, sigma)
        self.notes = self.sigmas.notes()
        times = readings.times
        self.order = np.arange(readings.rows) if times is None else np.argsort(times, kind="stable")
        self.table = np.column_stack(list(readings.values()))[self.order]
        self.deviations = self._sigmas_at(self.table)
        if np.isnan(self.table).all():
            raise InputError("there are no readings: every cell is a gap", "readings")
        self.impossible = self._impossible(parameters)
        """The readings that lie far outside their parameter's range. They are never used."""
        self.status = self._set_aside()
        """Of the rows that are not fitted, and else empty."""

        self.cleanings = cleaned_rows(cleanings, self.varying, readings, self.order)
        self.drifts = self._smoothable(drifts_of(smooth, self.varying))
        self.layout = self._layout_with(list(self.drifts))

    def _impossible(self, parameters: Mapping[int, str]) -> NDArray[np.bool_]:
        found, columns = np.zeros(self.table.shape, bool), list(self.readings)
        for slot, name in parameters.items():
            column = columns.index(name)
            read, (low, high) = self.table[:, column], _core.range_of(model_of(self.network), slot)
            beyond, sigma = np.abs(read - read.clip(low, high)), self.deviations[:, column]
            found[:, column] = beyond > np.maximum(_FAR_OUTSIDE * sigma, TRICKLE * self.sizes(name))
            # A meter's zero is a little off, which a sigma in per cent does not allow for.
            np.copyto(read, read.clip(low, high), where=beyond > _FAR_OUTSIDE * sigma / 2)
        self.table[found] = np.nan
        if found.any():
            names = listing(name for name, rows in zip(columns, found.T, strict=True) if rows.any())
            self.notes.append(f"Readings outside their parameter's range are not used: {names}.")
        return found

    def _set_aside(self) -> NDArray[np.str_]:
        status = np.where(np.isnan(self.table).all(axis=1), "no_readings", "").astype("U11")
        usable = (self.deviations > _LEAST_SIGMA) & (self.deviations < _MOST_SIGMA)
        status[(~usable & ~np.isnan(self.table)).any(axis=1)] = "bad_input"
        stopped = {
            name: own[self.order] for name, own in stopped_streams(self.network, self.readings).items()
        }
        flows = [name for name in self.readings if name.endswith((".mcp", ".flow"))]
        if len(stopped) > 1:
            metered = sum(~np.isnan(self.readings[name][self.order]) for name in flows)
            still = sum(
                rows for name, rows in stopped.items() if {f"{name}.mcp", f"{name}.flow"} & set(flows)
            )
            status[(still == metered) & (still > 1)] = "standstill"
        for stream, rows in stopped.items():
            if (rows := rows & (status == "")).any():
                self.table[np.ix_(rows, stagnant(self.network, self.readings, stream))] = np.nan
                first = row_name(self.readings, int(self.order[rows.argmax()]))
                self.notes.append(
                    f"{stream} has no flow in {counted(int(rows.sum()), 'row')}, first {first}. "
                    "The readings along it are not used there."
                )
        self.table[status != ""] = np.nan
        return status

    def _layout_with(self, smoothed: list[str]) -> Layout:
        own = [*self._read, *(name for name in self.varying if name not in smoothed)]
        return layout_of(self.network, self.sizes, list(self.readings), own, smoothed, self.shared)

    def _smoothable(self, drifts: dict[str, float]) -> dict[str, float]:
        """Smoothing bridges gaps and lessens noise, but it does not stand in for an instrument.

        What it seemed to say about an unknown that no single row can fix would come from the noise.
        """
        if not drifts:
            return drifts
        layout = self._layout_with([])
        usual = Rows(self.network, layout, 1, None).start(medians(self.table)[np.newaxis])[0]
        usual = usual.clip(*np.array([(unknown.low, unknown.high) for unknown in layout.unknowns]).T)
        unfixed = FullRow(
            self.network, layout, usual, medians(np.where(np.isnan(self.table), np.nan, self.deviations))
        ).unfixed(layout.own)
        if left := [name for name in unfixed if name in drifts]:
            self.notes.append(f"Not smoothed, since no single row fixes them: {listing(left)}.")
        return {name: drift for name, drift in drifts.items() if name not in left}

    def solve(self, drop: bool, threads: int, progress: Progress) -> tuple[Screening, Floats]:
        """With the standard errors, which are NaN for all that the readings do not fix."""
        rows = Rows(self.network, self.layout, threads, progress)
        intervals = intervals_of(self.readings, self.order)
        cuts = [self.cleanings.get(name, []) for name in self.drifts]

        def solved(chosen: NDArray[np.bool_], left_out: NDArray[np.bool_], near: Solution | None) -> Solution:
            table = np.where(left_out[chosen], np.nan, self.table[chosen])
            if not self.layout.linked:
                return solve_apart(rows, table, self.deviations[chosen])
            walk = Walk(list(self.drifts.values()), cuts, intervals)
            if near is not None:
                walk.variances = near.drifts**2
            start = None if near is None else near.unknowns
            reweighs = len(table) >= _MANY_ROWS and self.sigmas.has_percentages
            return solve_linked(
                rows, table, self.deviations, walk, start, self._sigmas_at if reweighs else None
            )

        screening = screen(solved, self.table.shape, self.layout.linked > 0, drop)
        found = screening.solution
        self.deviations = self.deviations if found.sigmas is None else found.sigmas
        sound = (found.status == OK) & found.converged
        errors = np.where(
            sound[:, np.newaxis] & ~one_sided(self.layout, found), found.findings.errors, np.nan
        )
        table = np.where(screening.left_out, np.nan, self.table)
        errors[stranded(rows, table, self.deviations, found)] = np.nan
        self._try_rows(rows, table, found, errors)
        self._try_table(table, found, errors, threads)
        errors[shallow(rows, table, self.deviations, found, errors)] = np.nan
        return screening, errors

    def _sigmas_at(self, modelled: Floats) -> Floats:
        columns = zip(self.readings, modelled[np.argsort(self.order)].T, strict=True)
        return np.column_stack([self.sigmas.by_row(name, self.sizes(name), own) for name, own in columns])[
            self.order
        ]

    def _try_rows(self, rows: Rows, table: Floats, found: Solution, errors: Floats) -> None:
        """In a row that leaves some unknown free, another is fixed only if other starts agree on it."""
        open_ = np.isnan(errors)
        chosen = np.asarray(open_.any(axis=1) & ~open_[:, len(self._read) : self.layout.own].all(axis=1))
        if chosen.any():
            rivals = own_rivals(rows, table[chosen], self.deviations[chosen], found.part(chosen))
            errors[chosen] = np.where(np.isnan(rivals), errors[chosen], np.nan)

    def _try_table(self, table: Floats, found: Solution, errors: Floats, threads: int) -> None:
        """The same for the linked unknowns, on a few rows. If all are fixed, a rival gets only a note."""
        names = [unknown.name for unknown in self.layout.unknowns]
        open_ = np.isnan(errors).all(axis=0)
        wanted = ~open_ & np.isin(names, [*self.shared, *self.varying])
        if open_.any():
            wanted[: self.layout.own] = False
        elif not any(is_share(name) and name not in self.readings for name in names):
            return
        sound = np.flatnonzero(
            (found.status == OK) & (self.status == "") & ~found.findings.suspects.any(axis=1)
        )
        if not wanted.any() or not len(sound):
            return
        chosen = sound[np.unique(np.linspace(0, len(sound) - 1, _ROWS_TRIED).astype(int))]
        layout = self._layout_with([])
        columns = [names.index(unknown.name) for unknown in layout.unknowns]
        start, rows = found.unknowns[np.ix_(chosen, columns)], Rows(self.network, layout, threads, None)
        rivals = whole_rivals(rows, table[chosen], self.deviations[chosen], start)
        for column, others in zip(columns, rivals.T, strict=True):
            if not wanted[column] or np.isnan(others).mean() > 1 / 2:
                continue
            if open_.any():
                errors[:, column] = np.nan
                continue
            row = int(np.flatnonzero(~np.isnan(others))[-1])
            when = (
                ""
                if names[column] in self.shared
                else f" in {row_name(self.readings, int(self.order[chosen[row]]))}"
            )
            self.notes.append(
                f"A second solution: {names[column]} = {others[row]:.4g}{when} fits about as well as "
                f"{found.unknowns[chosen[row], column]:.4g}, reached from the network's value."
            )
