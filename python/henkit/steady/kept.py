"""The inputs that a table keeps for its data frames and pictures, at next to no cost to the sweep."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.errors import InputError
from henkit.model.network import Network
from henkit.model.units import units_of
from henkit.steady.layout import column_of, without_repeats

_COPIED_VALUES, _COPIED_ARRAYS = 2**12, 32
"""Copying more would show in the time of a rating."""
_AXIS_SHARE = 16
"""An array with this many times fewer values than there are scenarios is copied too, as a grid's axis."""
_HELD_VALUES, _HELD_ARRAYS = 2**22, 4
"""More than both, in more arrays than there are outputs, would tie up far more memory than the table's."""
_CHECKED_SEARCHES, _CHECKED_AT_ONCE = 16, 2**21
"""Scenarios of a sweep whose scenarios are dear; values of any other."""
_SAME_WITHIN = 1e-6
"""Of an output's largest value: searches repeat only within their tolerances."""


class Solved(Protocol):
    @property
    def array(self) -> Floats: ...


class KeptInputs:
    """Copies of small arrays, and views of large ones.

    The caller may change an array that is only viewed. So before it is shown beside the results, the sweep is
    repeated and must give them again: all scenarios of a rating, and a few of a search.
    """

    __slots__ = ("_again", "_lost", "_network", "_owners", "_searches", "_units", "_values", "_viewed")

    def __init__(
        self,
        values: Mapping[str, Any],
        results: tuple[int, ...],
        network: Network,
        again: Callable[[Mapping[str, Any]], Solved],
        searches: bool,
        owners: Any = None,
    ) -> None:
        """`values` has numbers, and arrays of the sweep's rank; `results` counts the outputs and scenarios.

        `owners` lent the arrays. As long as they live, pandas copies a column before it changes it.
        """
        outputs, count = results
        self._network: Network | None = network
        self._again, self._searches, self._lost = again, searches, ""
        self._values, viewed = dict(values), len(values)
        if viewed <= _COPIED_ARRAYS:
            most = max(_COPIED_VALUES // (viewed or 1), count // _AXIS_SHARE)
            for name, given in values.items():
                if type(given) is not np.ndarray:
                    viewed -= 1
                elif given.size <= most:
                    self._values[name] = given.copy()
                    viewed -= 1
        self._viewed, self._owners = viewed > 0, owners if viewed else None
        if viewed * count > _HELD_VALUES and viewed > max(_HELD_ARRAYS, outputs):
            self._lose("the table has not kept them, since they are far larger than its results")

    def _lose(self, cause: str) -> None:
        self._values, self._owners, self._viewed, self._lost = {}, None, False, cause

    def __getstate__(self) -> dict[str, Any]:
        """Call `check` first: a pickle has no means to check."""
        values = {
            name: without_repeats(own) if isinstance(own, np.ndarray) else own
            for name, own in self._values.items()
        }
        return {"values": values, "units": self.units(), "lost": self._lost}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._values, self._lost = state["values"], state["lost"]
        self._units: Mapping[str, str] = state["units"]
        self._network, self._owners, self._viewed = None, None, False

    def units(self) -> Mapping[str, str]:
        return self._units if self._network is None else units_of(self._network, self._values)

    def unchecked(self) -> Mapping[str, Any]:
        """Only to find out whether they are needed. Empty if they are lost."""
        return self._values

    def check(self, results: Floats, shape: tuple[int, ...]) -> bool:
        """Whether the inputs are those of the results, outputs by scenarios. If not, they are let go."""
        if self._viewed and not self._give(results, shape):
            self._lose("they, or `out`, have changed since the sweep, and were too large to be copied")
        return not self._lost

    def checked(self, results: Floats, shape: tuple[int, ...]) -> Mapping[str, Any]:
        if not self.check(results, shape):
            raise InputError(f"cannot be shown: {self._lost}", "inputs")
        return self._values

    def _give(self, results: Floats, shape: tuple[int, ...]) -> bool:
        columns = {name: column_of(array, shape) for name, array in self._values.items()}
        count = results.shape[1]
        size = max(1, _CHECKED_AT_ONCE // (len(columns) + len(results)))
        parts: list[Any] = [slice(first, first + size) for first in range(0, count, size)]
        if self._searches and count:
            solved = np.flatnonzero(~np.isnan(results[:1]).any(axis=0))
            parts = [solved[:: max(1, -(-len(solved) // _CHECKED_SEARCHES))]]
        for part in parts:
            some = {name: own[part] if hasattr(own, "__len__") else own for name, own in columns.items()}
            if not _alike(self._again(some).array, results[:, part], self._searches):
                return False
        return True


def _alike(now: Floats, then: Floats, searched: bool) -> bool:
    if not searched:
        return np.array_equal(now, then, equal_nan=True)
    scale: NDArray[Any] = np.abs(then).max(axis=1, keepdims=True, initial=1.0, where=np.isfinite(then))
    return bool(np.isclose(now, then, rtol=0, atol=_SAME_WITHIN * scale, equal_nan=True).all())
