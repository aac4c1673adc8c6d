"""One shape for all inputs: by position as in NumPy, by dimension as in xarray, by index as in pandas."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.arguments import floats
from henkit.common.text import listing
from henkit.errors import InputError
from henkit.model.network import Network, model_of
from henkit.steady.containers import columns_of, is_a, is_label, label_of, numbers_of
from henkit.steady.layout import Dimension, Label, Layout, placed, without_repeats

MAX_SCENARIOS, MAX_DIMENSIONS = 2**40, 32

_ROWS, _COLUMNS = object(), object()
"""The dimensions of pandas, whatever their indexes are called."""


class Scenarios(NamedTuple):
    inputs: dict[str, Any]
    """Numbers, and arrays of the layout's rank, with length 1 along the axes that they do not have."""
    layout: Layout | None
    """None for one dimension without labels."""
    shape: tuple[int, ...]
    owners: Any = None
    """The columns as they were given."""

    def expanded(self) -> dict[str, Any]:
        """With each array as a vector over all scenarios, for callers that need those."""
        return {
            name: np.broadcast_to(own, self.shape).reshape(-1) if isinstance(own, np.ndarray) else own
            for name, own in self.inputs.items()
        }


@dataclass
class _Array:
    """An input, a label or a coordinate on its way."""

    name: Any
    values: Any
    shape: tuple[int, ...]
    keys: tuple[Hashable, ...] | None = None
    """Of its dimensions, if it has labelled ones."""
    label: Label | None = None
    coordinates: list["_Array"] = field(default_factory=list)

    def reorder(self, key: Hashable, order: NDArray[np.intp]) -> None:
        if self.keys and key in self.keys:
            self.values = np.take(self.values, order, self.keys.index(key))
        for coordinate in self.coordinates:
            coordinate.reorder(key, order)


class _Dimensions:
    """The labelled dimensions in the order of their first use, each with the first index that it had."""

    def __init__(self) -> None:
        self.found: dict[Hashable, Dimension] = {}
        self._first_users: dict[Hashable, Any] = {}

    def join(self, array: _Array, key: Hashable, own: Dimension) -> None:
        """Brings the array into the order of the dimension's index."""
        known = self.found.setdefault(key, own)
        other = self._first_users.setdefault(key, array.name)
        if known.index is not None and own.index is not None:
            if known.index is not own.index and (order := _order(own, known, array.name, other)) is not None:
                array.reorder(key, order)
        elif own.size != known.size:
            raise InputError(
                f"has {own.size:,} entries along {own.name!r}, but {other} has {known.size:,}", array.name
            )
        elif own.index is not None:
            self.found[key], self._first_users[key] = own, array.name


def _order(own: Dimension, known: Dimension, name: str, other: str) -> NDArray[np.intp] | None:
    """Where each of the known labels lies among an array's own. None if they are the same."""
    index, wanted = own.index, known.index
    if index.nlevels > 1 and index.names != wanted.names and set(index.names) == set(wanted.names):
        index = index.reorder_levels(wanted.names)
    if index.equals(wanted):
        return None
    what = "index" if own.name is None else f"labels along {own.name!r}"
    if not (index.is_unique and wanted.is_unique):
        cause = "labels repeat, so that they cannot be matched"
    elif index.nlevels != wanted.nlevels:
        cause = f"one has {index.nlevels} levels and the other {wanted.nlevels}"
    elif (lacking := (order := index.get_indexer(wanted)) < 0).any():
        cause = f"it lacks {wanted[lacking][:1].tolist()[0]!r:.60}"
    elif len(index) > len(wanted):
        cause = f"{other} lacks {index.delete(order)[:1].tolist()[0]!r:.60}"
    else:
        return np.asarray(order)
    raise InputError(
        f"differs from {other} in its {what}: {cause}. "
        "Align them first, or pass plain arrays to pair them by position",
        name,
    )


def _xarray_dimensions(array: _Array, given: Any) -> dict[Hashable, Dimension]:
    coordinates, indexes = getattr(given, "coords", {}), getattr(given, "indexes", {})
    if len(set(given.dims)) < given.ndim:
        raise InputError(f"has a dimension twice, in {given.dims}", array.name)
    levels = {level for dim in given.dims if dim in indexes for level in indexes[dim].names}
    array.coordinates = [
        _Array(name, own.to_numpy().copy(), own.shape, own.dims, Label(None, attrs=dict(own.attrs)))
        for name, own in coordinates.items()
        if name not in given.dims and name not in levels
    ]
    return {
        dim: Dimension(size, dim, indexes[dim], dict(coordinates[dim].attrs))
        if dim in indexes
        else Dimension(size, dim)
        for dim, size in given.sizes.items()
    }


def _pandas_key(index: Any, key: Hashable, named: Mapping[Hashable, Dimension], name: str) -> Hashable:
    """Beside the named dimensions of xarray, an index is the dimension of its name, or the one it equals."""
    if not named:
        return key
    if index.name is not None:
        return index.name  # type: ignore[no-any-return]
    same = [dim for dim, other in named.items() if other.index is not None and other.index.equals(index)]
    if len(same) != 1:
        raise InputError(
            f"has an index without a name, beside arrays along {listing(map(repr, named))}; "
            "name it after its dimension, with rename_axis()",
            name,
        )
    return same[0]


def _labelled(arrays: list[_Array], columns: Mapping[Any, Any]) -> dict[Hashable, Dimension]:
    """Finds the dimensions of the labelled arrays, and aligns these."""
    of_xarray = {
        array.name: _xarray_dimensions(array, columns[array.name])
        for array in arrays
        if is_a(columns[array.name], "xarray", "DataArray", "Variable")
    }
    named = {
        dim: dimension
        for indexed in (False, True)
        for own in of_xarray.values()
        for dim, dimension in own.items()
        if (dimension.index is not None) == indexed
    }
    dimensions = _Dimensions()
    for array in arrays:
        given, own = columns[array.name], of_xarray.get(array.name)
        if is_a(given, "pandas", "Series", "DataFrame"):
            own = {}
            for index, key in zip(given.axes, (_ROWS, _COLUMNS), strict=False):
                dim = _pandas_key(index, key, named, array.name)
                own[dim] = Dimension(len(index), dim if named else index.name, index)
            if len(own) < given.ndim:
                raise InputError("has rows and columns of the same dimension", array.name)
        if own is not None:
            array.keys = tuple(own)
            for key, dimension in own.items():
                dimensions.join(array, key, dimension)
    return dimensions.found


def _shape(arrays: list[_Array], labelled: Mapping[Hashable, Dimension]) -> tuple[int, ...]:
    """Plain arrays broadcast against the labelled dimensions, which are the last ones and never stretch."""
    plain = [array for array in arrays if array.keys is None]
    rank = max([len(labelled), *(len(array.shape) for array in plain)])
    if rank > MAX_DIMENSIONS:
        raise InputError(f"may have {MAX_DIMENSIONS} dimensions, not {rank}", "inputs")
    free = rank - len(labelled)
    shape = [1] * free + [dimension.size for dimension in labelled.values()]
    setters: list[_Array | None] = [None] * free
    setters += [next(array for array in arrays if key in (array.keys or ())) for key in labelled]
    for array in plain:
        if len(array.shape) < len(labelled) and any(size != 1 for size in array.shape):
            dims = listing(repr(dimension.name) for dimension in labelled.values())
            raise InputError(
                f"has no labels, and could lie along any of {dims}; label it, or give it an axis for each",
                array.name,
            )
        for axis, size in enumerate(array.shape, rank - len(array.shape)):
            if size != 1 and (setter := setters[axis]) is None:
                shape[axis], setters[axis] = size, array
            elif size not in (1, shape[axis]) and setter is not None:
                raise InputError(_mismatch(array, setter), array.name)
    return tuple(shape)


def _mismatch(array: _Array, other: _Array) -> str:
    if len(array.shape) == len(other.shape) == 1:
        return (
            f"has {array.shape[0]} values, but {other.name} has {other.shape[0]}; each array needs one entry "
            "a scenario. For a grid of all pairs, give each its own axis, as values[:, None] does"
        )
    return f"has the shape {array.shape}, which does not broadcast with {other.shape} of {other.name}"


def _agreed(arrays: list[_Array]) -> list[_Array]:
    """Each coordinate once. As in xarray, one without a dimension is dropped where the arrays disagree: it
    only tells what each was selected from."""
    first: dict[Hashable, tuple[_Array, _Array]] = {}
    dropped = set()
    for array in arrays:
        for own in array.coordinates:
            known, user = first.setdefault(own.name, (own, array))
            if known is own or _same(known, own):
                continue
            if known.keys and own.keys:
                raise InputError(f"differs from {user.name} in its coordinate {own.name!r}", array.name)
            dropped.add(own.name)
    return [own for name, (own, _) in first.items() if name not in dropped]


def _same(one: _Array, other: _Array) -> bool:
    keys, other_keys = one.keys or (), other.keys or ()
    if set(keys) != set(other_keys):
        return False
    a, b = one.values, other.values.transpose([other_keys.index(key) for key in keys])
    return bool(np.all((a == b) | (a != a) & (b != b)))


def _read(name: Any, given: Any, labels: bool) -> _Array:
    if labels:
        label = label_of(given)
        shape = label.values.shape if isinstance(label.values, np.ndarray) else (len(label.values),)
        return _Array(name, label.values, shape, label=label)
    values = numbers_of(given, name)
    return _Array(name, values, values.shape)


def plain_columns(inputs: Any) -> dict[str, Any] | None:
    """The inputs, if they are numbers, and vectors or lists of one length. Those need no more than this."""
    if type(inputs) is not dict:
        return None
    if _core.are_columns(inputs):
        return inputs
    try:
        columns = {
            name: floats(own, name) if type(own) in (list, tuple) else own for name, own in inputs.items()
        }
    except InputError:
        return None  # they may be labels
    return columns if _core.are_columns(columns) else None


def broadcast(inputs: Any, is_parameter: Callable[[str], bool]) -> Scenarios:
    """No array is expanded, and only those that need another type or order are copied."""
    columns, labels = columns_of(inputs, is_parameter)
    labels = {name for name in columns if name in labels or is_label(name, columns[name])}
    if len(labels) == len(columns):
        labels = set()  # to be refused by their names
    arrays = [_read(name, given, name in labels) for name, given in columns.items()]
    labelled = _labelled(arrays, columns)
    shape = _shape(arrays, labelled)
    rank, free = len(shape), len(shape) - len(labelled)
    places = {key: axis for axis, key in enumerate(labelled, free)}

    def axes_of(array: _Array) -> tuple[int, ...]:
        if array.keys is None:
            return tuple(range(rank - len(array.shape), rank))
        return tuple(places[key] for key in array.keys)

    values: dict[str, Any] = {}
    beside: dict[Hashable, Label] = {}
    for array in [*(own for own in _agreed(arrays) if own.name not in places), *arrays]:
        axes = axes_of(array)
        if array.label is None:
            values[array.name] = (
                without_repeats(placed(array.values, axes, rank)) if axes else float(array.values)
            )
        elif array.name not in places:
            sizes = tuple(shape[axis] for axis in axes)
            whole = array.values if array.shape == sizes else np.broadcast_to(array.values, sizes)
            beside[array.name] = replace(array.label, values=whole, axes=axes)
    dimensions = (*map(Dimension, shape[:free]), *labelled.values())
    layout = Layout(dimensions or (Dimension(1),), beside)
    if layout.count > MAX_SCENARIOS:
        raise InputError(
            f"broadcast to the shape {shape}, which is more than {MAX_SCENARIOS:,} scenarios", "inputs"
        )
    return Scenarios(values, layout if rank > 1 or labelled or beside else None, layout.shape, columns)


def scenarios_of(network: Network, inputs: Any) -> Scenarios:
    model = model_of(network)
    return broadcast(inputs, lambda name: model.is_parameter(model.slot(name)))
