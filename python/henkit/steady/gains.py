"""Exact derivatives of results by parameters."""

from collections.abc import Iterable, Mapping
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from henkit import _core
from henkit.common.arguments import Floats, finite_matrix, patterns
from henkit.common.plottable import Plottable
from henkit.common.tables import Columns, tables_of
from henkit.common.text import Printable, counted, listing, paragraphs, table
from henkit.errors import Infeasible, InputError, UnknownName, suggestion
from henkit.model import names
from henkit.model.network import Network, as_network, model_of, selection_of, utility_units, words_of
from henkit.model.units import units_of

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_COLUMNS_SHOWN = 8


class Gains(Printable, Plottable):
    """Steady-state derivatives of outputs by inputs. Read one as `gains["H1.outlet", "E1.ua"]`."""

    __slots__ = ("_closed", "_columns", "_matrix", "_relative", "_rows", "_units")

    def __init__(
        self,
        rows: Mapping[str, int],
        columns: Mapping[str, int],
        matrix: "csr_array",
        closed: Mapping[str, str],
        relative: bool = False,
        units: Mapping[str, str] | None = None,
    ) -> None:
        self._units = units or {}
        self._relative = relative
        self._rows, self._columns, self._matrix, self._closed = rows, columns, matrix, closed

    @property
    def matrix(self) -> "csr_array":
        """A SciPy sparse array, with no entry where an input has no effect."""
        return self._matrix

    @property
    def outputs(self) -> tuple[str, ...]:
        return tuple(self._rows)

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(self._columns)

    @property
    def closed(self) -> dict[str, str]:
        """The outputs that are held, each with the input that holds it."""
        return dict(self._closed)

    def __getitem__(self, pair: tuple[str, str]) -> float:
        if not isinstance(pair, tuple) or len(pair) != 2:
            raise InputError(f"a gain is read as gains[output, input], not with {pair!r:.60}")
        for name, known, noun in zip(pair, (self._rows, self._columns), ("outputs", "inputs"), strict=True):
            if name not in known:
                raise UnknownName(
                    f"is not among the {noun}" + suggestion(str(name), list(known)[:2000]), str(name)
                )
        return float(self._matrix[self._rows[pair[0]], self._columns[pair[1]]])

    def relative_gains(self) -> "Gains":
        """The relative gain array, under the same names."""
        from scipy.sparse import csr_array

        matrix = csr_array(relative_gain_array(self._matrix))
        return Gains(self._rows, self._columns, matrix, self._closed, relative=True)

    def _entries(self) -> Iterable[tuple[str, str, float]]:
        entries, outputs, inputs = self._matrix.tocoo(), self.outputs, self.inputs
        return (
            (outputs[i], inputs[j], float(gain))
            for i, j, gain in zip(entries.row, entries.col, entries.data, strict=True)
        )

    def to_dict(self) -> dict[str, Any]:
        gains: dict[str, dict[str, float]] = {output: {} for output in self.outputs}
        for output, name, gain in self._entries():
            gains[output][name] = gain
        return {"outputs": self.outputs, "inputs": self.inputs, "closed": self.closed, "gains": gains}

    def to_tables(self) -> dict[str, Columns]:
        """A row for each gain that is not zero."""
        entries, outputs, inputs = self._matrix.tocoo(), self.outputs, self.inputs
        gains = {"output": [outputs[i] for i in entries.row], "input": [inputs[j] for j in entries.col]}
        content = {
            "outputs": [{"name": name} for name in outputs],
            "inputs": [{"name": name} for name in inputs],
        }
        return tables_of(content | {"closed": self.closed}, {"gains": gains | {"gain": entries.data}})

    def to_text(self, max_rows: int | None = None) -> str:
        note = (
            f"With {listing(f'{output} held by {name}' for output, name in self._closed.items())}."
            if self._closed
            else ""
        )
        if len(self._columns) > _COLUMNS_SHOWN or not self._matrix.nnz:
            head = (
                f"{counted(len(self._rows), 'output')} by {counted(len(self._columns), 'input')}; "
                f"{self._matrix.nnz:,} not zero"
            )
            return paragraphs(head, table(["output", "input", "gain"], self._entries(), max_rows), note)
        rows = ([name, *row] for name, row in zip(self._rows, self._matrix.toarray().tolist(), strict=True))
        return paragraphs(table(["", *self._columns], rows, max_rows), note)


def is_relative(found: Gains) -> bool:
    """Whether it is a relative gain array."""
    return found._relative


def units_of_gains(found: Gains) -> Mapping[str, str]:
    """Of its outputs and inputs. Gains that an earlier version pickled have none."""
    return getattr(found, "_units", {})


def manipulated(network: Network) -> list[str]:
    """The bypasses that have a valve, and the duties of the coolers and heaters."""
    valves = [
        f"{name}.{side}_bypass"
        for name, e in network.exchangers.items()
        for side in words_of(network).sides
        if e.bypass in (side, "both")
    ]
    return [*valves, *(f"{unit}.{words_of(network).duty}" for unit in utility_units(network))]


def gains(
    network: Network,
    inputs: Iterable[str] | str | None = None,
    outputs: Iterable[str] | str | None = None,
    *,
    closed: Mapping[str, str] | None = None,
) -> Gains:
    """The derivatives of results by parameters, at the network's present settings.

    Both are names or glob patterns; by default all outlets by all bypass valves and utility duties. At a
    closed or fully open bypass, or a flow of zero, the derivative is one-sided. `closed` maps outputs to the
    inputs that hold them constant, and gives the gains with those loops closed.

    For the gains at the optimum, pass `hk.operate(network).network`. They keep its bypasses and duties, so
    most gains of `"cost"` are zero: how the least cost changes is in that result's `shadow_prices`.
    """
    from scipy import sparse

    network = as_network(network)
    model, loops = model_of(network), dict(names.as_mapping(closed or {}, "closed"))
    columns = selection_of(
        network,
        tuple(manipulated(network)) if inputs is None else patterns(inputs, "inputs"),
        parameters=True,
    )
    rows = selection_of(network, ("*.outlet",) if outputs is None else patterns(outputs, "outputs"))
    holding = np.array([names.slot_of(model, name, parameter=True) for name in loops.values()], np.int32)
    held = np.array([names.slot_of(model, name) for name in loops], np.int32)
    by_rows, parts = _core.gains(
        model, np.concatenate([columns.slots, holding]), np.concatenate([rows.slots, held])
    )
    shape = (len(rows.slots) + len(loops), len(columns.slots) + len(loops))
    matrix = sparse.csr_array(parts, shape) if by_rows else sparse.csc_array(parts, shape).tocsr()
    if loops:
        matrix = _with_loops_closed(matrix, loops)
    matrix.sort_indices()
    return Gains(
        rows.rows, columns.rows, matrix, loops, units=units_of(network, chain(rows.rows, columns.rows))
    )


def _with_loops_closed(matrix: "csr_array", loops: Mapping[str, str]) -> "csr_array":
    """The Schur complement of the last rows and columns, which are those of the loops."""
    from scipy import linalg, sparse

    count = len(loops)
    inner, disturbed = matrix[-count:, -count:].toarray(), matrix[-count:, :-count].toarray()
    if dependent := dependent_rows(inner):
        outputs = [list(loops)[row] for row in dependent]
        raise Infeasible(
            f"{listing(loops.values())} cannot hold {listing(outputs)} "
            "independently: the gains of the loops are singular",
            conflict=outputs,
        )
    direct, through, inverse = matrix[:-count, :-count], matrix[:-count, -count:], np.linalg.inv(inner)
    result = direct - through @ sparse.csr_array(inverse @ disturbed)
    # What is left of terms that cancel is round-off, for which this is the usual bound.
    lower, upper = linalg.lu(inner, permute_l=True)
    size = abs(direct) + abs(through) @ sparse.csr_array(
        abs(inverse) @ abs(lower) @ abs(upper) @ abs(inverse) @ abs(disturbed)
    )
    return sparse.csr_array(result.multiply(abs(result) > 1e-13 * size))


def dependent_rows(matrix: Floats) -> list[int]:
    """The rows that take part in a linear dependence, whatever the scales of rows and columns."""
    for axis in (0, 1):
        size = np.linalg.norm(matrix, axis=axis, keepdims=True)
        matrix = matrix / np.where(size > 0, size, 1)
    left, values, _ = np.linalg.svd(matrix, full_matrices=matrix.shape[0] > matrix.shape[1])
    null = left[:, np.count_nonzero(values > 1e-10 * values.max(initial=0)) :]
    return [int(row) for row in np.flatnonzero(np.linalg.norm(null, axis=1) > 1e-6)]


def relative_gain_array(gains: "ArrayLike | csr_array") -> Floats:
    """Bristol's relative gains: each entry of G times that of its inverse, transposed.

    A matrix that is not square takes the pseudo-inverse. One without full rank raises `Infeasible`.

    >>> relative_gain_array([[1, 1], [-1, 3]]).tolist()
    [[0.75, 0.25], [0.25, 0.75]]
    """
    matrix = finite_matrix(gains, "gains")
    if not matrix.size:
        return matrix
    tall = matrix.shape[0] > matrix.shape[1]
    if dependent := dependent_rows(matrix.T if tall else matrix):
        raise Infeasible(
            f"the gains are singular: {'columns' if tall else 'rows'} "
            f"{listing(map(str, dependent))} depend on each other or are zero"
        )
    inverse = np.linalg.inv(matrix) if matrix.shape[0] == matrix.shape[1] else np.linalg.pinv(matrix, rcond=0)
    return np.asarray(matrix * inverse.T + 0.0, np.float64)
