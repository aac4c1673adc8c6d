"""The results of a sweep."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from henkit._arguments import Floats, frozen
from henkit._plottable import Plottable
from henkit._text import Printable, counted, paragraphs, table
from henkit.errors import UnknownName, suggestion


class Table(Printable, Plottable, Mapping[str, Floats]):
    """One read-only array for each output, with an entry a scenario: `table["H1.outlet"]`."""

    __slots__ = ("_array", "_ok", "_rows")

    def __init__(self, rows: Mapping[str, int], array: Floats, ok: NDArray[np.bool_]) -> None:
        self._rows, self._array, self._ok = rows, frozen(array), frozen(ok)

    @property
    def ok(self) -> NDArray[np.bool_]:
        """False for a scenario that has a bad value or cannot be operated; its outputs are NaN."""
        return self._ok

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._rows)

    @property
    def array(self) -> Floats:
        """All outputs by all scenarios, without a copy."""
        return self._array

    def __getitem__(self, name: str) -> Floats:
        if name not in self._rows:
            raise UnknownName(
                "is not among the sweep's outputs" + suggestion(str(name), list(self._rows)[:2000]), str(name)
            )
        column: Floats = self._array[self._rows[name]]
        return column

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
        """The outputs and `ok`, as `pandas.DataFrame` takes them."""
        return {**self, "ok": self.ok}

    def to_text(self, max_rows: int | None = None) -> str:
        good = int(self.ok.sum())
        columns = ((name, self[name][self.ok]) for name in self if good)
        rows = (
            [name, float(values.mean()), float(values.min()), float(values.max())] for name, values in columns
        )
        return paragraphs(
            f"{counted(len(self.ok), 'scenario')}, {good:,} ok",
            table(["output", "mean", "min", "max"], rows, max_rows),
        )
