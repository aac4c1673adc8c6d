"""The results of a sweep."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats, frozen, whole
from henkit.common.plottable import Plottable
from henkit.common.tables import Labels
from henkit.common.text import Printable, counted, one_table, paragraphs, table, with_unit
from henkit.errors import InputError, UnknownName, suggestion
from henkit.steady import frames
from henkit.steady.failures import STATUSES, Failures, SingleCall, StatusCodes
from henkit.steady.kept import KeptInputs
from henkit.steady.layout import Dimension, Layout

_IN_GENERAL = {
    "bad_input": "one of its values is not allowed",
    "infeasible": "the targets cannot be met",
    "unsolved": "the sweep found no answer, which does not show that there is none",
}


def by_status(counts: Mapping[str, int]) -> str:
    """Such as '7 ok, 2 infeasible'."""
    return ", ".join(f"{count:,} {status.replace('_', ' ')}" for status, count in counts.items() if count)


class Table(Printable, Plottable, Mapping[str, Floats]):
    """The results of a sweep. Each output is a read-only array of the inputs' shape: `table["H1.outlet"]`."""

    __slots__ = ("_array", "_codes", "_failures", "_inputs", "_layout", "_ok", "_rows", "_status", "_units")

    def __init__(self, rows: Mapping[str, int], array: Floats, ok: NDArray[np.bool_]) -> None:
        """A scenario that is not ok has bad input."""
        self._rows, self._array, self._ok = rows, frozen(array), frozen(ok)
        self._codes: StatusCodes | None = None
        self._status: NDArray[np.str_] | None = None
        self._failures: Failures | None = None
        self._units: Mapping[str, str] = {}
        # The arrays above stay flat, whatever the layout.
        self._layout: Layout | None = None
        self._inputs: KeptInputs | None = None

    def __getstate__(self) -> tuple[None, dict[str, Any]]:
        state = {key: getattr(self, key) for key in Table.__slots__ if key != "_status"}
        if self._layout is not None and self._inputs is not None and self._inputs.has_views:
            state["_layout"] = named_layout(self)  # since the inputs stay behind
        return None, state

    def __setstate__(self, state: tuple[Any, dict[str, Any]]) -> None:
        saved = state[1]
        Table.__init__(self, saved["_rows"], saved["_array"], saved["_ok"])
        # A table that was pickled without codes does not know why a scenario failed.
        unknown = np.uint8(STATUSES.index("unsolved"))
        self._codes = saved["_codes"] if "_codes" in saved else unknown * ~self._ok
        self._failures = saved.get("_failures")
        self._units = saved.get("_units", {})
        self._layout, self._inputs = saved.get("_layout"), saved.get("_inputs")

    def _shaped(self, flat: NDArray[Any]) -> NDArray[Any]:
        return flat if self._layout is None else flat.reshape(flat.shape[:-1] + self._layout.shape)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of each output: the shape to which the inputs broadcast."""
        return self._ok.shape if self._layout is None else self._layout.shape

    @property
    def ok(self) -> NDArray[np.bool_]:
        """False for a scenario whose `status` is not "ok"; its outputs are NaN."""
        return self._shaped(self._ok)

    @property
    def status(self) -> NDArray[np.str_]:
        """For each scenario "ok", "bad_input", "infeasible" or "unsolved".

        "unsolved" says nothing of the plant: the solver failed, or did not finish within the time limit.
        """
        if self._status is None:
            names = np.array(STATUSES)
            alike = np.broadcast_to(names[:1], self._ok.shape)
            self._status = alike if self._ok.all() else frozen(names[status_codes(self)])
        return self._shaped(self._status)

    def reason(self, scenario: int | tuple[int, ...]) -> str:
        """Why a scenario is not ok: it is solved again alone, for the error's message. Empty if it is ok.

        It is given by position, not by label: as its row of `to_pandas()`, or with an entry for each axis.
        """
        index = _flat_index(scenario, self.shape)
        if self._ok[index]:
            return ""
        general = _IN_GENERAL["bad_input" if self._codes is None else STATUSES[self._codes[index]]]
        return self._failures.reason(index, general) if self._failures else general

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the outputs."""
        return tuple(self._rows)

    @property
    def array(self) -> Floats:
        """All outputs by all scenarios, of the shape `(outputs, *shape)`, without a copy."""
        return self._shaped(self._array)

    def __getitem__(self, name: str) -> Floats:
        if name not in self._rows:
            raise UnknownName(
                "is not among the sweep's outputs" + suggestion(str(name), list(self._rows)[:2000]), str(name)
            )
        return self._shaped(self._array[self._rows[name]])

    def __contains__(self, name: object) -> bool:
        return name in self._rows

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def __eq__(self, other: object) -> bool:
        same_kind = (
            isinstance(other, Table) and self.names == other.names and np.array_equal(self.ok, other.ok)
        )
        return (
            same_kind and isinstance(other, Table) and np.array_equal(self.array, other.array, equal_nan=True)
        )

    def to_dict(self) -> dict[str, Any]:
        """The outputs and `ok`, as `pandas.DataFrame` takes them: those of a grid in row-major order."""
        return {name: self._array[row] for name, row in self._rows.items()} | {"ok": self._ok}

    def to_pandas(self, table: str | None = None, *, inputs: bool = False) -> Any:
        """A `DataFrame` of the outputs and `ok`, with the index of the inputs. It needs pandas.

        A grid has a level of the index for each dimension. `inputs=True` puts the inputs first.
        """
        results = one_table(self, table)
        return frames.data_frame(results, named_layout(self), inputs_of(self) if inputs else None)

    def to_xarray(self, *, inputs: bool = False) -> Any:
        """A `Dataset` of the outputs, `ok` and `status`, which shares the table's memory. It needs xarray.

        It has the dimensions and coordinates of the inputs, and with `inputs=True` the inputs themselves.
        """
        status = self._shaped(np.array(STATUSES, object)[status_codes(self)])
        results = {**self, "ok": self.ok, "status": status}
        units = {**input_units(self), **self._units}
        return frames.dataset(results, named_layout(self), inputs_of(self) if inputs else None, units)

    def to_text(self, max_rows: int | None = None) -> str:
        good = int(self.ok.sum())
        columns = ((name, self[name][self.ok]) for name in self if good)
        rows = (
            [
                with_unit(name, self._units.get(name)),
                float(values.mean()),
                float(values.min()),
                float(values.max()),
            ]
            for name, values in columns
        )
        grid = f" ({' by '.join(f'{size:,}' for size in self.shape)})" if len(self.shape) > 1 else ""
        return paragraphs(
            f"{counted(len(self._ok), 'scenario')}{grid}, {by_status(status_counts(self)) or '0 ok'}",
            table(["output", "mean", "min", "max"], rows, max_rows),
        )


def _flat_index(scenario: Any, shape: tuple[int, ...]) -> int:
    if not isinstance(scenario, tuple | list) and np.ndim(scenario) == 0:
        scenario, shape = [scenario], (math.prod(shape),)
    if len(scenario) != len(shape):
        raise InputError(f"must be one number, or one for each axis of the shape {shape}", "scenario")
    index = 0
    for position, size in zip(scenario, shape, strict=True):
        index = index * size + whole(position, "scenario", -size, size - 1) % size
    return index


def coded_table(rows: Mapping[str, int], array: Floats, codes: StatusCodes) -> Table:
    """`rows` has the row of each output, and `codes` index `STATUSES`."""
    results = Table(rows, array, codes == 0)
    results._codes = codes
    return results


def rows_of(results: Table) -> Mapping[str, int]:
    return results._rows


def move_into(results: Table, out: Floats) -> None:
    """Makes the table a view of the caller's array, outputs by scenarios."""
    out[...] = results._array
    results._array = frozen(out.view())


def flat(results: Table) -> Table:
    """The same results along one dimension, without labels or inputs."""
    same = Table(results._rows, results._array, results._ok)
    same._codes, same._units = results._codes, results._units
    return same


def keep_inputs(results: Table, layout: Layout | None, inputs: KeptInputs | None) -> None:
    results._layout, results._inputs = layout, inputs


def layout_of(results: Table) -> Layout:
    return results._layout or Layout((Dimension(len(results._ok)),))


def named_layout(results: Table) -> Layout:
    """With the inputs of a grid as the labels of the axes that have none."""
    layout, kept = layout_of(results), results._inputs
    if kept is None or len(layout.shape) == 1 or not any(map(frames.is_unlabelled, layout.dimensions)):
        return layout
    axes = frames.axis_inputs(kept.unchecked())
    if not axes or not kept.check(results._array, layout.shape):
        return layout
    return frames.named(layout, axes, kept.units())


def inputs_of(results: Table) -> Mapping[str, Any]:
    """Numbers, and arrays that broadcast to the table's shape. Raises InputError if it cannot tell them."""
    if results._inputs is None:
        raise InputError("cannot be shown: this table does not know them", "inputs")
    return results._inputs.checked(results._array, results.shape)


def unchecked_inputs(results: Table) -> Mapping[str, Any]:
    """Enough to choose a picture. Empty if the table has not kept them."""
    return {} if results._inputs is None else results._inputs.unchecked()


def input_units(results: Table) -> Mapping[str, str]:
    return {} if results._inputs is None else results._inputs.units()


def status_codes(results: Table) -> StatusCodes:
    return (~results._ok).view(np.uint8) if results._codes is None else results._codes


def units_in(results: Table) -> Mapping[str, str]:
    return results._units


def keep_units(results: Table, units: Mapping[str, str]) -> None:
    """For its text."""
    results._units = units


def keep_failures(results: Table, inputs: Mapping[str, Any], call: SingleCall, most_values: int) -> None:
    # Counting is quicker than `all()` for a few scenarios.
    if np.count_nonzero(results._ok) < len(results._ok):
        results._failures = Failures(inputs, results._ok, call, most_values)


def status_counts(results: Table) -> dict[str, int]:
    """Of each status."""
    if results._ok.all():
        return dict.fromkeys(STATUSES, 0) | {"ok": len(results._ok)}
    codes = status_codes(results)
    return {status: int(np.count_nonzero(codes == code)) for code, status in enumerate(STATUSES)}


def written_columns(results: Table, beside: Mapping[str, Any]) -> dict[str, Any]:
    """The columns of a file, after others. One of those that is called `status` keeps its name.

    The rows of a grid begin with their place in it.
    """
    if len(results.shape) > 1:
        beside = {**frames.position_columns(named_layout(results), {*results, "ok"}), **beside}
    columns, heading = {**beside, **results.to_dict()}, "status"
    while heading in columns:
        heading += "_"
    return columns | {heading: Labels(status_codes(results), STATUSES)}
