"""The inputs that a table keeps for its data frames and pictures, at next to no cost to the sweep."""

import weakref
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.errors import InputError
from henkit.model.network import Network
from henkit.model.units import units_of
from henkit.steady.layout import column_of

_COPIED_VALUES, _COPIED_ARRAYS = 2**12, 32
"""Copying more would show in the time of a rating."""
_AXIS_SHARE = 16
"""An array with this many times fewer values than there are scenarios is copied too, as a grid's axis."""
_HELD_VALUES, _HELD_ARRAYS = 2**22, 4
"""More than both, in more arrays than there are outputs, would tie up far more memory than the table's."""
_SPARE_BYTES = 2**20
"""A view may keep alive as much again as it shows, and this."""
_CHECKED_SEARCHES, _CHECKED_AT_ONCE = 16, 2**21
"""Scenarios of a sweep whose scenarios are dear; values of any other."""
_SAME_WITHIN = 1e-6
"""Of an output's largest value: searches repeat only within their tolerances."""


class Solved(Protocol):
    @property
    def array(self) -> Floats: ...


Sweep: TypeAlias = Callable[[Mapping[str, Any]], Solved]


class _WeakView:
    """A part of an array, which does not keep that array alive. NumPy cannot resize it meanwhile."""

    def __init__(self, view: NDArray[Any]) -> None:
        self._base, self._interface = weakref.ref(view.base), view.__array_interface__

    def __call__(self) -> NDArray[Any] | None:
        if (base := self._base()) is None:
            return None
        return np.asarray(SimpleNamespace(__array_interface__=self._interface, base=base))


def _weak_views(views: Mapping[str, NDArray[Any]]) -> dict[str, _WeakView]:
    """Of those that are cut from larger arrays, such as a few columns of a wide frame."""
    parts, sizes, shown = {}, {}, 0
    for name, view in views.items():
        if type(base := view.base) is np.ndarray and base.base is None:
            parts[name], sizes[id(base)] = view, base.nbytes
            shown += view.nbytes
    if sum(sizes.values()) <= 2 * shown + _SPARE_BYTES:
        return {}
    return {name: _WeakView(view) for name, view in parts.items()}


class KeptInputs:
    """Copies of small arrays, and views of large ones.

    The caller may change an array that is only viewed. So before it is shown beside the results, the sweep is
    repeated and must give them again: all scenarios of a rating, and a few of a search.
    """

    __slots__ = ("_again", "_lost", "_network", "_owners", "_searches", "_units", "_values")

    def __init__(
        self,
        values: Mapping[str, Any],
        results: tuple[int, ...],
        network: Network,
        again: Sweep,
        searches: bool,
        owners: Any = None,
    ) -> None:
        """`values` has numbers, and arrays of the sweep's rank; `results` counts the outputs and scenarios.

        `owners` lent the arrays. As long as they live, pandas copies a column before it changes it.
        """
        outputs, count = results
        self._values, self._searches, self._lost = dict(values), searches, ""
        views, viewed = {}, len(values)
        if viewed <= _COPIED_ARRAYS:
            most = max(_COPIED_VALUES // (viewed or 1), count // _AXIS_SHARE)
            for name, given in values.items():
                if type(given) is np.ndarray:
                    if given.size <= most:
                        self._values[name] = given.copy()
                    else:
                        views[name] = given
            viewed = len(views)
        weak = _weak_views(views) if views else {}
        self._values |= weak
        # Only views need the network, and the means to repeat the sweep.
        self._network: Network | None = network if viewed else None
        self._again: Sweep | None = again if viewed else None
        self._units: Mapping[str, str] = {} if viewed else units_of(network, values)
        self._owners = owners if viewed and not weak else None
        if viewed * count > _HELD_VALUES and viewed > max(_HELD_ARRAYS, outputs):
            self._lose("the table has not kept them, since they are far larger than its results")

    def _lose(self, cause: str) -> None:
        self._values, self._lost = {}, cause
        self._network = self._again = self._owners = None

    @property
    def has_views(self) -> bool:
        return self._again is not None

    def __getstate__(self) -> dict[str, Any]:
        """A pickle has only copies, so that it is hardly larger than the results."""
        if self.has_views:
            return {"values": {}, "units": {}, "lost": "a table that was pickled has only small inputs"}
        return {"values": self._values, "units": self._units, "lost": self._lost}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._values, self._units, self._lost = state["values"], state["units"], state["lost"]
        self._network = self._again = self._owners = None

    def units(self) -> Mapping[str, str]:
        return self._units if self._network is None else units_of(self._network, self._values)

    def unchecked(self) -> Mapping[str, Any]:
        """Only to find out whether they are needed. Empty if they are lost."""
        values = {name: own() if type(own) is _WeakView else own for name, own in self._values.items()}
        if all(own is not None for own in values.values()):
            return values
        self._lose("they were parts of a far larger array or frame, which no longer exists")
        return {}

    def check(self, results: Floats, shape: tuple[int, ...]) -> Mapping[str, Any]:
        """The inputs, if they are those of the results, outputs by scenarios. If not, they are let go."""
        values = self.unchecked()
        if self._again is not None and not self._give(self._again, values, results, shape):
            self._lose("they, or `out`, have changed since the sweep, and were too large to be copied")
        return {} if self._lost else values

    def checked(self, results: Floats, shape: tuple[int, ...]) -> Mapping[str, Any]:
        values = self.check(results, shape)
        if self._lost:
            raise InputError(f"cannot be shown: {self._lost}", "inputs")
        return values

    def _give(self, again: Sweep, values: Mapping[str, Any], results: Floats, shape: tuple[int, ...]) -> bool:
        columns = {name: column_of(array, shape) for name, array in values.items()}
        count = results.shape[1]
        size = max(1, _CHECKED_AT_ONCE // (len(columns) + len(results)))
        parts: list[Any] = [slice(first, first + size) for first in range(0, count, size)]
        if self._searches and count:
            solved = np.flatnonzero(~np.isnan(results[:1]).any(axis=0))
            parts = [solved[:: max(1, -(-len(solved) // _CHECKED_SEARCHES))]]
        for part in parts:
            some = {name: own[part] if hasattr(own, "__len__") else own for name, own in columns.items()}
            if not _alike(again(some).array, results[:, part], self._searches):
                return False
        return True


def _alike(now: Floats, then: Floats, searched: bool) -> bool:
    if not searched:
        return np.array_equal(now, then, equal_nan=True)
    scale: NDArray[Any] = np.abs(then).max(axis=1, keepdims=True, initial=1.0, where=np.isfinite(then))
    return bool(np.isclose(now, then, rtol=0, atol=_SAME_WITHIN * scale, equal_nan=True).all())
