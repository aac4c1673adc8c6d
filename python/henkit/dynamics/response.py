"""The record of one run."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats, frozen
from henkit.common.plottable import Plottable
from henkit.common.text import (
    Printable,
    counted,
    listing,
    number,
    paragraphs,
    shared_and_own,
    table,
    table_of_differences,
)
from henkit.control.optimum import optimum_at
from henkit.control.structure import ControlStructure
from henkit.dynamics.loops import LoopTuning
from henkit.dynamics.steps import Schedule, values_of
from henkit.errors import UnknownName, suggestion
from henkit.model.network import Network
from henkit.operation.activity import Legend, Limit, limit_of, limits_in_words
from henkit.operation.operate import Reversal

QUIET_SHARE = 0.1
"""An output has settled if it stays in its band for this last share of an interval."""
_INTERVALS_APART = 6


class Record(NamedTuple):
    """What the kernel returns; see its `Response`."""

    table: Floats
    integral: Floats
    peak: Floats
    last: Floats
    outside: Floats
    limits: NDArray[np.int8]
    spent: Floats
    cost: Floats
    reached: float
    steps: int


class Layout(NamedTuple):
    """What the runs of one call share."""

    network: Network
    structure: ControlStructure | None
    rows: dict[str, int]
    inputs: tuple[str, ...]
    judged: tuple[str, ...]
    tuning: dict[str, dict[str, LoopTuning]]
    ends: dict[str, int]
    """Of each outlet that a loop holds all the time: 0 if at the low end of its band, 1 at the high."""
    transit: float
    """The least time after a step in which an output can be seen to have settled."""
    band: float
    bands: tuple[float, ...]
    """Of the judged outputs."""
    reversal: Reversal = "if_needed"
    """The default is that of a response which was pickled without one."""


@dataclass(frozen=True, eq=False)
class LoopResponse:
    """How one output was held. An error is the output less its target, and zero inside a band."""

    output: str
    inputs: tuple[str, ...]
    """The loop's inputs in the order of the handovers; none in open loop. Under a law, only the primary."""
    integral_error: float
    """The integral of the absolute error over the whole run."""
    peak: float
    """The error that is largest in size, with its sign."""
    final_error: float
    settling_time: float
    """The longest time that it took to settle after a step; inf if it has not settled by the end."""
    settled: bool
    band: float
    """The error up to which it counts as settled."""
    set_point: Floats = field(repr=False)
    """The set point at each time; NaN for an outlet that floats in its band."""
    target: tuple[Floats, Floats] = field(repr=False)
    """The low and the high end of the band at each time, which are equal for an exact target."""

    def to_dict(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key not in ("set_point", "target")}


@dataclass(frozen=True)
class ResponseInterval:
    """The part of a run from its start, or from a step, until the next step or the end."""

    start: float
    end: float
    changes: Mapping[str, float]
    """The values to which parameters were stepped at its start."""
    active: Mapping[str, Limit]
    """The saturated inputs at its end, as `hk.operate` names them."""
    cost: float
    """The utility cost at its end."""
    optimal_cost: float
    """The cost that `hk.operate` finds for these conditions; NaN where the targets cannot be met."""
    excess_cost: float
    """The integral over time of the cost less the optimal cost."""
    unsettled: tuple[str, ...]
    """The outputs that had not settled by its end."""

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))


class Response(Printable, Plottable, Mapping[str, Floats]):
    """A run in time. Each column is a read-only array with one entry for each time: `response["H1.outlet"]`.

    A row at the time of a step is from just before it.
    """

    def __init__(self, layout: Layout, schedule: Schedule, times: Floats, record: Record) -> None:
        self._layout, self._schedule, self._times, self._record = layout, schedule, frozen(times), record
        frozen(record.table)

    def __reduce__(self) -> tuple[Any, ...]:
        return Response, (self._layout, self._schedule, self._times, self._record)

    def __getitem__(self, name: str) -> Floats:
        if name == "time":
            return self._times
        if name not in self._layout.rows:
            hint = suggestion(str(name), self.names[:2000]) or "; ask for more with outputs="
            raise UnknownName(f"is not among the response's columns{hint}", str(name))
        column: Floats = self._record.table[self._layout.rows[name]]
        return column

    def __contains__(self, name: object) -> bool:
        return name == "time" or name in self._layout.rows

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return 1 + len(self._layout.rows)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Response)
            and self.names == other.names
            and all(np.array_equal(self[name], other[name], equal_nan=True) for name in self)
        )

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the columns."""
        return ("time", *self._layout.rows)

    @property
    def network(self) -> Network:
        """The network before any step."""
        return self._layout.network

    @property
    def structure(self) -> ControlStructure | None:
        """The control structure that was simulated; None in open loop."""
        return self._layout.structure

    @property
    def tuning(self) -> dict[str, dict[str, LoopTuning]]:
        """For each loop's output, the setting of each input. `respond` takes it back as `tuning`."""
        return {output: dict(settings) for output, settings in self._layout.tuning.items()}

    @property
    def band(self) -> float:
        """The error up to which an output counts as settled, unless its loop has a `band` of its own."""
        return self._layout.band

    @property
    def diverged(self) -> float | None:
        """The time at which an unstable run outgrew all bounds, after which it is NaN; else None."""
        return self._record.reached if self._record.reached < self._times[-1] else None

    @property
    def settled(self) -> bool:
        """Whether every output has settled by the end."""
        return self.diverged is None and bool(self._quiet[-1].all())

    @cached_property
    def _edges(self) -> Floats:
        return np.array([0.0, *(time for time, _ in self._schedule), self._times[-1]])

    @cached_property
    def _quiet(self) -> NDArray[np.bool_]:
        """Intervals by outputs."""
        ends, lengths = self._edges[1:, None], np.diff(self._edges)[:, None]
        late = self._record.outside > ends - QUIET_SHARE * lengths
        late[1:] |= lengths[1:] < self._layout.transit
        quiet: NDArray[np.bool_] = ~late & (ends <= self._record.reached)
        return quiet

    @cached_property
    def _values(self) -> dict[str, Floats]:
        return values_of(self.network, self._schedule)

    def _settling_time(self, column: int) -> float:
        longest, since = 0.0, None
        latest = np.fmax.accumulate(self._record.outside[:, column])
        for start, outside, quiet in zip(self._edges, latest, self._quiet[:, column], strict=False):
            since = start if since is None else since
            if quiet:
                longest, since = float(np.fmax(longest, outside - since)), None
        return longest if since is None else math.inf

    @cached_property
    def loops(self) -> tuple[LoopResponse, ...]:
        """One for each outlet that has a target, and for each imbalance or surplus that a loop holds."""
        layout, record, streams = self._layout, self._record, self.network.streams
        interval = np.searchsorted(self._edges[1:-1], self._times)

        def course(name: str) -> Floats:
            if name in self._values:
                return frozen(self._values[name][interval])
            return np.broadcast_to(self.network[name] if name else 0.0, interval.shape)

        def loop(column: int, output: str) -> LoopResponse:
            stream = output.removesuffix(".outlet")
            banded = stream != output and isinstance(streams[stream].target, tuple)
            keys = ("target_low", "target_high") if banded else ("target", "target")
            low, high = (course(f"{stream}.{key}" if stream != output else "") for key in keys)
            floats = banded and output not in layout.ends
            peaks = record.peak[:, column]
            return LoopResponse(
                output,
                tuple(layout.tuning.get(output, ())),
                math.inf if self.diverged is not None else float(record.integral[:, column].sum()),
                float(peaks[np.argmax(abs(peaks))]),
                math.nan if self.diverged is not None else float(record.last[-1, column]),
                self._settling_time(column),
                bool(self._quiet[-1, column]),
                layout.bands[column],
                np.broadcast_to(np.nan, low.shape) if floats else (low, high)[layout.ends.get(output, 0)],
                (low, high),
            )

        return tuple(loop(column, output) for column, output in enumerate(layout.judged))

    def loop(self, output: str) -> LoopResponse:
        """The entry of `loops` for one output, such as `"H1.outlet"`."""
        if output not in self._layout.judged:
            raise UnknownName(f"is not held; the outputs are {listing(self._layout.judged)}", str(output))
        return self.loops[self._layout.judged.index(output)]

    @cached_property
    def intervals(self) -> tuple[ResponseInterval, ...]:
        """The time before the first step, and then that after each step."""
        layout, record, edges = self._layout, self._record, self._edges.tolist()
        best = optimum_at(self.network, self._values, ["cost"], len(edges) - 1, layout.reversal)[
            :, 0
        ].tolist()

        def interval(i: int, changes: Mapping[str, float]) -> ResponseInterval:
            whole = edges[i + 1] <= record.reached
            limits = zip(layout.inputs, record.limits[i].tolist(), strict=True)
            return ResponseInterval(
                edges[i],
                edges[i + 1],
                dict(changes),
                {name: limit_of(code) for name, code in limits if code and whole},
                float(record.cost[i]) if whole else math.nan,
                best[i],
                float(record.spent[i]) - best[i] * (edges[i + 1] - edges[i]) if whole else math.nan,
                tuple(layout.judged[j] for j in np.flatnonzero(~self._quiet[i])),
            )

        return tuple(interval(i, changes) for i, (_, changes) in enumerate([(0.0, {}), *self._schedule]))

    @property
    def active(self) -> dict[str, Limit]:
        """The saturated inputs at the end."""
        return dict(self.intervals[-1].active)

    @property
    def excess_cost(self) -> float:
        """The integral over time of the cost less that of `hk.operate`; NaN if that fails somewhere."""
        return sum(interval.excess_cost for interval in self.intervals if interval.end > interval.start)

    def to_dict(self) -> dict[str, Any]:
        """The columns and the summary. `dict(response)` has the columns alone."""
        tuning = [
            {"output": output, "input": name, **setting._asdict()}
            for output, settings in self._layout.tuning.items()
            for name, setting in settings.items()
        ]
        return {
            "settled": self.settled,
            "diverged": self.diverged,
            "band": self.band,
            "excess_cost": self.excess_cost,
            "loops": [loop.to_dict() for loop in self.loops],
            "intervals": [interval.to_dict() for interval in self.intervals],
            "tuning": tuning,
            **self,
        }

    def _cost_in_words(self) -> str:
        until, excess = float(self._times[-1]), self.excess_cost
        mean = float(self._record.spent.sum()) / until
        if math.isnan(excess) or not (mean or excess):
            return ""
        if abs(excess) <= 1e-9 * abs(mean) * until:
            return f"The mean cost is the optimal {mean:.6g}."
        side = "above the optimum" if excess > 0 else "below the optimum, as outlets were off target"
        return f"The mean cost is {mean:.6g}, which is {abs(excess) / until:.4g} {side}."

    def _loops_table(self, max_rows: int | None) -> str:
        """Those that have not settled come first, and then the largest peaks, by their loops' bands."""
        until = float(self._times[-1])
        ranked = sorted(self.loops, key=lambda own: (own.settled, -abs(own.peak) / (own.band or 1)))
        rows = [
            [
                loop.output,
                _short(loop.peak, 1e-4 * loop.band),
                _short(loop.settling_time) if loop.settled else "not settled",
                _short(loop.integral_error, 1e-4 * loop.band * until),
                _short(loop.final_error, 1e-4 * loop.band),
            ]
            for loop in ranked
        ]
        headers = ["output", "peak", "settling time", "integral error", "final error"]
        return table_of_differences(headers, rows, max_rows)

    def _ranges_table(self, max_rows: int | None) -> str:
        """For a run without targets."""
        ranges = {n: [float(f.reduce(self[n])) for f in (np.fmin, np.fmax)] for n in self._layout.rows}
        still = {name: number(low) for name, (low, high) in ranges.items() if number(low) == number(high)}
        rows = ([name, *ends] for name, ends in ranges.items() if name not in still)
        steady = listing((f"{name} = {value}" for name, value in still.items()), max_rows or len(still))
        return _lines(table(["column", "min", "max"], rows, max_rows), f"Unmoved: {steady}." * bool(still))

    def _conditions(self, index: int) -> str:
        """The parameters that are off their first values in an interval, led by those just stepped."""
        moved = [name for name, values in self._values.items() if values[index] != self.network[name]]
        moved.sort(key=lambda name: name not in self.intervals[index].changes)
        words = [f"{name} = {number(self._values[name][index])}" for name in moved]
        return listing(words, 3) if words else "nominal"

    def _intervals_table(self, max_rows: int | None) -> str:
        shown = {index: own for index, own in enumerate(self.intervals) if own.end > own.start}
        floored = Legend.of(self.network).floored
        # An interval that a diverged run did not finish has no limits at its end.
        ended = {index: own for index, own in shown.items() if not math.isnan(own.cost)}
        always, others = shared_and_own([limits_in_words(own.active, floored) for own in ended.values()])
        saturated = {index: listing(words, 4) for index, words in zip(ended, others, strict=True) if words}
        best = [own.optimal_cost for own in shown.values()]
        noise = 1e-9 * max((abs(cost) for cost in best if not math.isnan(cost)), default=0)
        costs = [_short(own.cost, noise, 6) for own in shown.values()]
        optima = ["infeasible" if math.isnan(cost) else _short(cost, noise, 6) for cost in best]
        optimal = costs == optima
        rows = [
            [
                own.start,
                self._conditions(index) if self._schedule else "",
                listing(own.unsettled, 4) if own.unsettled else "",
                saturated.get(index, ""),
                cost,
                "" if optimal else optimum,
            ]
            for (index, own), cost, optimum in zip(shown.items(), costs, optima, strict=True)
        ]
        limits = "also saturated" if always else "saturated"
        headers = ["from", "conditions", "not settled", limits, "final cost", "optimum"]
        return _lines(
            table_of_differences(headers, rows, max_rows),
            "Every interval ends at the optimal cost." * (optimal and any(costs)),
            f"Saturated at the end of each: {listing(always, max_rows or len(always))}." * bool(always),
        )

    def to_text(self, max_rows: int | None = None) -> str:
        settings = [
            [output, name, _short(gain), _short(time)]
            for output, inputs in self._layout.tuning.items()
            for name, (gain, time) in inputs.items()
        ]
        kind = f"Closed loop ({self.structure.kind})" if self.structure else "Open loop"
        steps = counted(len(self._schedule), "step")
        head = f"{kind}: {steps}, until {number(self._times[-1])}, {len(self._times):,} rows"
        return paragraphs(
            _lines(head, verdict(self), self._cost_in_words()),
            self._intervals_table(max_rows),
            self._loops_table(max_rows) or self._ranges_table(max_rows),
            table_of_differences(["output", "input", "gain", "integral time"], settings, max_rows),
        )


def _short(value: float, noise: float = 0.0, digits: int = 4) -> float | None:
    return None if math.isnan(value) else 0.0 if abs(value) < noise else float(f"{value:.{digits}g}")


def _lines(*lines: str) -> str:
    return "\n".join(filter(None, lines))


def layout_of(response: Response) -> Layout:
    return response._layout


def edges_of(response: Response) -> Floats:
    """The times at which its intervals start and end."""
    return response._edges


def stepped_values(response: Response) -> dict[str, Floats]:
    """Of each stepped parameter, in each interval."""
    return response._values


def late_in_words(intervals: Sequence[ResponseInterval]) -> str:
    """Names each of them. Where they are many, those in a row are named together."""
    spans: list[tuple[float, float, tuple[str, ...]]] = []
    for own in intervals:
        if len(intervals) > _INTERVALS_APART and spans and spans[-1][1] == own.start:
            spans[-1] = spans[-1][0], own.end, tuple(dict.fromkeys(spans[-1][2] + own.unsettled))
        else:
            spans.append((own.start, own.end, own.unsettled))
    return "; ".join(
        f"{listing(late, 4)} from {number(start)} to {number(end)}" for start, end, late in spans
    )


def late_intervals(response: Response) -> list[ResponseInterval]:
    return [own for own in response.intervals if own.unsettled and own.end > own.start]


def verdict(response: Response) -> str:
    if response.diverged is not None:
        return f"The run is unstable, and diverged at {number(response.diverged)}."
    bands = sorted({f"{band:.3g}" for band in response._layout.bands}, key=float)
    within = " to ".join(dict.fromkeys(bands[:1] + bands[-1:]))
    late = [loop.output for loop in response.loops if not loop.settled]
    if late:
        last, why = response.intervals[-1], ""
        if math.isnan(last.optimal_cost):
            why = " No operation meets the targets at the end."
        elif response._schedule and last.end - last.start < response._layout.transit:
            why = " The run ends too soon after the last step."
        elif response.structure and response.structure.follows_law and response.structure.loops:
            why = (
                " The targets can be met, but the loops that trim the law have not got there;"
                " a law designed for the plant as it is at the end would."
            )
        earlier = [own for own in late_intervals(response) if own.end < last.end]
        before = f" Nor before that: {late_in_words(earlier)}." if earlier else ""
        span = f"from {number(last.start)} to the end"
        return f"Not settled within {within}: {listing(late)}, {span}.{why}{before}"
    earlier = late_intervals(response)
    if earlier:
        return f"Not settled within {within}: {late_in_words(earlier)}. The last interval settles."
    return f"All outputs settle within {within}." if response.loops else ""
