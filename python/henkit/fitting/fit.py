"""From a plant's readings to the parameters that explain them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from henkit.common.arguments import Floats, Progress, flag, frozen, thread_count
from henkit.fitting.advice import Advice, FullRow
from henkit.fitting.gross import Screening
from henkit.fitting.job import Job, medians
from henkit.fitting.result import Bias, ByName, Fit, calibrated
from henkit.fitting.rows import OK, UNRATED
from henkit.fitting.sigmas import Sigma
from henkit.fitting.solve import Solution
from henkit.fitting.text import latest, row_name
from henkit.fitting.walk import Smooth
from henkit.io.files import PathLike
from henkit.io.readings import Readings, load_readings
from henkit.model.network import Network, as_network

_ON_A_BOUND = 1e-9
"""In sizes."""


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
    job = Job(network, load_readings(readings, network, tags), shared, varying, sigma, smooth, cleanings)
    return _Outcome(job).result(
        *job.solve(flag(drop_suspects, "drop_suspects"), thread_count(threads), progress)
    )


class _Outcome:
    """Turns the solver's tables into a `Fit`."""

    def __init__(self, job: Job) -> None:
        self._job, self._layout, self._order = job, job.layout, job.order

    def _as_read(self, table: NDArray[Any]) -> NDArray[Any]:
        """With the rows in the order of the readings again."""
        restored = np.empty_like(table, order="F")
        restored[self._order] = table
        return frozen(restored)

    def _by_reading(self, table: NDArray[Any]) -> ByName[Any]:
        return ByName(zip(self._job.readings, self._as_read(table).T, strict=True))

    def _by_unknown(self, table: NDArray[Any], typical: int) -> ByName[Any]:
        columns = dict(
            zip((unknown.name for unknown in self._layout.unknowns), self._as_read(table).T, strict=True)
        )
        shared = {name: columns[name][self._order[typical]].item() for name in self._job.shared}
        return ByName(shared | {name: columns[name] for name in self._job.varying})

    def _status(self, screening: Screening) -> NDArray[np.str_]:
        found = screening.solution
        status = np.where(found.status == UNRATED, "bad_input", "unsolved").astype("U11")
        status[(found.status == OK) & found.converged] = "ok"
        return np.where(self._job.status == "", status, self._job.status)

    def _at_bound(self, unknowns: Floats) -> NDArray[np.bool_]:
        low, high, size = np.array([(own.low, own.high, own.least_size) for own in self._layout.unknowns]).T
        found = np.minimum(unknowns - low, high - unknowns) <= _ON_A_BOUND * size
        for members, most in self._layout.sums:
            found[:, members] |= unknowns[:, members].sum(axis=1, keepdims=True) >= most - _ON_A_BOUND
        return np.asarray(found)

    def result(self, screening: Screening, errors: Floats) -> Fit:
        found, status = screening.solution, self._status(screening)
        ok, findings = status == "ok", found.findings
        # A row without readings has the smoothed values between its neighbours.
        sound = (ok | np.isin(status, ["no_readings", "standstill"])) & (found.status == OK) & ok.any()
        errors = np.where(sound[:, np.newaxis], errors, np.nan)
        unknowns = np.where(np.isnan(errors), np.nan, found.unknowns)
        present = ~np.isnan(self._job.table) & ~screening.left_out
        typical = len(ok) - 1 - int((present.sum(axis=1) * ok)[::-1].argmax())
        values = self._by_unknown(unknowns, typical)
        undetermined = tuple(name for name, own in values.items() if np.isnan(own).all())
        last = {
            name: values[name][latest(self._job.readings, values[name]) or 0] for name in self._job.varying
        }
        freedom = findings.freedom if self._layout.linked else findings.freedom.round()
        numbers = np.where(self._job.impossible, np.arange(-present.shape[1], 0), screening.numbers)
        return Fit(
            shared=tuple(self._job.shared),
            varying=tuple(self._job.varying),
            values=values,
            errors=self._by_unknown(errors, typical),
            at_bound=self._by_unknown(self._at_bound(unknowns), typical),
            undetermined=undetermined,
            network=calibrated(self._job.network, {name: values[name] for name in self._job.shared} | last),
            readings=self._job.readings,
            sigmas=self._by_reading(self._job.deviations),
            reconciled=self._by_reading(np.where(ok[:, np.newaxis], findings.reconciled, np.nan)),
            residuals=self._by_reading(np.where(ok[:, np.newaxis], findings.residuals, np.nan)),
            left_out=self._by_reading(screening.left_out & ~np.isnan(self._job.table) | self._job.impossible),
            chi_square=self._as_read(np.where(ok, found.chi_square, np.nan)),
            degrees_of_freedom=self._as_read(np.where(ok, freedom, 0.0)),
            status=self._as_read(status),
            gross_errors=self._gross_errors(self._as_read(numbers)),
            biases=tuple(self._biases(screening)),
            drifts=ByName(
                {
                    name: math.nan if name in undetermined else drift
                    for name, drift in zip(self._job.drifts, found.drifts.tolist(), strict=True)
                }
            ),
            cleanings={name: tuple(self._order[rows].tolist()) for name, rows in self._job.cleanings.items()},
            notes=(*self._job.notes, *self._doubts(found)),
            _advice=self._advice(found, present, typical, undetermined) if ok.any() else Advice(),
            _given=self._job.network,
        )

    def _gross_errors(self, numbers: NDArray[np.integer]) -> tuple[tuple[tuple[str, ...], ...], ...]:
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
            sigma = float(medians(self._job.deviations[offset.worst, offset.columns[:1]])[0])
            first, last = self._order[offset.rows][[0, -1]].tolist()
            names = tuple(self._layout.readings[column] for column in offset.columns)
            yield Bias(names, float(offset.sigmas * sigma), float(offset.error * sigma), (first, last))

    def _doubts(self, found: Solution) -> Iterator[str]:
        if not found.converged:
            yield "The shared or smoothed unknowns did not converge. Start them nearer to the truth."
        for name, row in zip(self._job.drifts, found.jumps, strict=True):
            if row is not None:
                when = row_name(self._job.readings, int(self._order[row]))
                yield f"{name} jumps near {when}, which smoothing blurs. If that is a cleaning, name it."

    def _advice(
        self, found: Solution, present: NDArray[np.bool_], typical: int, undetermined: tuple[str, ...]
    ) -> Advice:
        if not undetermined:
            return Advice()
        sigmas = medians(np.where(present, self._job.deviations, np.nan))
        row = FullRow(self._job.network, self._layout, found.unknowns[typical], sigmas)
        names = [unknown.name for unknown in self._layout.unknowns]
        open_ = np.isin(names, undetermined)
        return row.advice(
            open_ | ~np.isin(names, self._job.shared),
            open_,
            lambda name, value: self._job.sigmas.likely(name, value, self._job.sizes(name)),
        )
