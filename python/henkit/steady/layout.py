"""The shape of a sweep's scenarios, and what its dimensions and their entries are called."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Dimension:
    size: int
    name: Hashable | None = None
    index: Any = None
    """A pandas `Index`, if the inputs had one."""
    attrs: Mapping[Hashable, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Label:
    """What the inputs say of the scenarios beside an index: a column of times or text, or a coordinate."""

    values: Any
    """Anything that `np.asarray` takes. Times are datetime64, and in UTC if there is a zone."""
    axes: tuple[int, ...] = ()
    zone: Any = None
    attrs: Mapping[Hashable, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Layout:
    dimensions: tuple[Dimension, ...]
    labels: Mapping[Hashable, Label] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(dimension.size for dimension in self.dimensions)

    @property
    def count(self) -> int:
        return math.prod(self.shape)


class Flattened:
    """An array of several dimensions as one column in row-major order. The kernel reads it in place."""

    def __init__(self, array: NDArray[Any]) -> None:
        self.array = array

    def __len__(self) -> int:
        return self.array.size

    def __getitem__(self, scenarios: slice | NDArray[np.intp]) -> NDArray[Any]:
        return self.array.flat[scenarios]


def column_of(array: Any, shape: tuple[int, ...]) -> Any:
    """What the kernel takes for an array that broadcasts to the shape. A single number stays one."""
    if not isinstance(array, np.ndarray):
        return array
    whole = array if array.shape == shape else np.broadcast_to(array, shape)
    return whole if len(shape) == 1 else Flattened(whole)


def placed(array: NDArray[Any], axes: tuple[int, ...], rank: int) -> NDArray[Any]:
    """A view with the array's axes at these places among `rank`, and of length 1 at the others."""
    in_order = array.transpose(np.argsort(axes)) if len(axes) > 1 else array
    return in_order[tuple(slice(None) if axis in axes else None for axis in range(rank))]


def without_repeats(array: NDArray[Any]) -> NDArray[Any]:
    """A view of a broadcast array with length 1 along the axes that only repeat."""
    if 0 not in array.strides:
        return array
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def label_of_index(index: Any, axis: int) -> Label:
    """The entries of a pandas `Index` in NumPy's types. A period stands for its start."""
    if hasattr(index, "to_timestamp"):
        index = index.to_timestamp()
    zone = getattr(index, "tz", None)
    return Label(np.asarray(index.tz_convert(None) if zone else index), (axis,), zone)
