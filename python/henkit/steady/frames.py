"""A sweep's results with the labels of its inputs, for pandas and xarray."""

import importlib
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from henkit.steady.layout import Dimension, Label, Layout, label_of_index, placed, without_repeats


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(f"to_{name}() needs {name}: pip install {name}") from error


def _apart(name: Hashable, taken: Collection[Hashable]) -> Hashable:
    """A parameter can be an output too, and a column of text can be called "status"."""
    while name in taken:
        name = f"{name} (input)"
    return name


def shrunk(array: NDArray[Any]) -> NDArray[Any]:
    """With length 1 along every axis along which it is constant, as are the arrays of `np.meshgrid`."""
    array = without_repeats(array)
    for axis in range(array.ndim):
        along = np.moveaxis(array, axis, 0)
        # The last slice rules out most axes at once.
        if len(along) > 1 and all(
            ((part == along[:1]) | (part != part) & (along[:1] != along[:1])).all()
            for part in (along[-1:], along)
        ):
            array = np.moveaxis(along[:1], 0, axis)
    return array


def axis_inputs(inputs: Mapping[str, Any]) -> dict[int, tuple[str, NDArray[Any]]]:
    """For each axis along which just one input varies, and that along no other: its name and values."""
    along: dict[int, list[tuple[str, NDArray[Any]]]] = {}
    for name, given in inputs.items():
        if isinstance(given, np.ndarray):
            array = shrunk(given)
            axes = [axis for axis, size in enumerate(array.shape) if size > 1]
            if len(axes) == 1:
                along.setdefault(axes[0], []).append((name, array.ravel()))
    return {axis: found[0] for axis, found in along.items() if len(found) == 1}


def is_unlabelled(dimension: Dimension) -> bool:
    return dimension.name is None and dimension.index is None


def named(layout: Layout, axes: Mapping[int, tuple[str, NDArray[Any]]], units: Mapping[str, str]) -> Layout:
    """An axis of a grid without labels takes the name and the values of its input."""
    dimensions, labels = list(layout.dimensions), dict(layout.labels)
    for axis, (name, values) in axes.items():
        if is_unlabelled(dimensions[axis]) and name not in {*labels, *(other.name for other in dimensions)}:
            dimensions[axis] = replace(dimensions[axis], name=name)
            labels[name] = Label(values.copy(), (axis,), attrs=_with_units(units.get(name)))
    return Layout(tuple(dimensions), labels)


def _with_units(unit: str | None) -> dict[Hashable, Any]:
    return {"units": unit} if unit else {}


def _flat(array: Any, shape: tuple[int, ...]) -> NDArray[Any]:
    return np.broadcast_to(array, shape).reshape(-1)


def _in_zone(values: NDArray[Any], zone: Any) -> Any:
    return _library("pandas").DatetimeIndex(values).tz_localize("UTC").tz_convert(zone) if zone else values


def _label_column(label: Label, shape: tuple[int, ...]) -> NDArray[Any]:
    return _flat(placed(np.asarray(label.values), label.axes, len(shape)), shape)


def _dimension_name(layout: Layout, axis: int) -> Hashable:
    if (name := layout.dimensions[axis].name) is not None:
        return name
    name = "scenario" if len(layout.dimensions) == 1 else f"dim_{axis}"
    return _apart(name, {*layout.labels, *(dimension.name for dimension in layout.dimensions)})


def _index_labels(layout: Layout, axis: int) -> list[Hashable]:
    """The labels that stand in for the index of a dimension that has none."""
    dimension = layout.dimensions[axis]
    own = [name for name, label in layout.labels.items() if label.axes == (axis,)]
    if dimension.index is not None:
        return []
    return own if dimension.name is None else [name for name in own if name == dimension.name]


def _index_of(layout: Layout, axis: int) -> Any:
    pandas, dimension = _library("pandas"), layout.dimensions[axis]
    if dimension.index is not None:
        return dimension.index
    names = _index_labels(layout, axis)
    if not names:
        plain = len(layout.dimensions) == 1
        return pandas.RangeIndex(
            dimension.size, name=dimension.name if plain else _dimension_name(layout, axis)
        )
    levels = [_in_zone(np.asarray(layout.labels[name].values), layout.labels[name].zone) for name in names]
    if len(names) == 1:
        return pandas.Index(levels[0], name=names[0])
    return pandas.MultiIndex.from_arrays(levels, names=names)


def _row_index(layout: Layout) -> Any:
    """A grid's has a level for each dimension, or for each level of a dimension's own index."""
    pandas, shape = _library("pandas"), layout.shape
    indexes = [_index_of(layout, axis) for axis in range(len(shape))]
    if len(indexes) == 1:
        return indexes[0].copy()
    levels, codes, names = [], [], []
    for axis, index in enumerate(indexes):
        own = index if isinstance(index, pandas.MultiIndex) else pandas.MultiIndex.from_arrays([index])
        levels += own.levels
        names += own.names
        codes += [_flat(placed(np.asarray(level), (axis,), len(shape)), shape) for level in own.codes]
    return pandas.MultiIndex(levels, codes, names=names, verify_integrity=False)


def data_frame(results: Mapping[str, Any], layout: Layout, inputs: Mapping[str, Any] | None) -> Any:
    """`results` are flat. Inputs come first, after the labels that the index does not have."""
    pandas, shape, index = _library("pandas"), layout.shape, _row_index(layout)
    before: dict[Hashable, Any] = {}
    if inputs is not None:
        before |= {
            name: _in_zone(_label_column(label, shape), label.zone)
            for name, label in layout.labels.items()
            if name not in index.names
        }
        before |= {name: _flat(array, shape) for name, array in inputs.items()}
    # pandas cannot group by a name that is both a level and a column.
    before = {name: column for name, column in before.items() if name not in index.names or len(shape) == 1}
    columns = {_apart(name, results): column for name, column in before.items()}
    columns.update(results.items())
    return pandas.DataFrame(columns, index=index)


def position_columns(layout: Layout, taken: Collection[Hashable]) -> dict[str, Any]:
    """Where each scenario lies in a grid, as columns of a file."""
    columns = {}
    for axis, dimension in enumerate(layout.dimensions):
        labels = {name: layout.labels[name] for name in _index_labels(layout, axis)}
        if dimension.index is not None:
            labels = {_dimension_name(layout, axis): label_of_index(dimension.index, axis)}
        positions = Label(np.arange(dimension.size), (axis,))
        for name, label in (labels or {_dimension_name(layout, axis): positions}).items():
            values = np.asarray(label.values)
            if values.dtype.kind == "M":
                values = np.datetime_as_string(values, "auto", "UTC" if label.zone else "naive")
            if values.dtype.kind in "fiub":
                columns[str(_apart(name, taken))] = _label_column(label, layout.shape)
            else:
                texts = np.array([str(value) for value in values], object)
                columns[str(_apart(name, taken))] = _label_column(
                    Label(texts, label.axes), layout.shape
                ).tolist()
    return columns


def dataset(
    results: Mapping[str, Any], layout: Layout, inputs: Mapping[str, Any] | None, units: Mapping[str, str]
) -> Any:
    """`results` have the layout's shape, and are not copied. An input has the dimensions that it had."""
    xarray, pandas = _library("xarray"), _library("pandas")
    names = [_dimension_name(layout, axis) for axis in range(len(layout.shape))]
    for axis, dimension in enumerate(layout.dimensions):
        if dimension.name is None and len(own := _index_labels(layout, axis)) == 1:
            names[axis] = own[0]
    dims = [_apart(name, results) for name in names]
    found = xarray.Dataset(
        {name: (dims, array, _with_units(units.get(name))) for name, array in results.items()}
    )
    for dim, dimension in zip(dims, layout.dimensions, strict=True):
        if isinstance(dimension.index, pandas.MultiIndex):
            levels = [name and _apart(name, results) for name in dimension.index.names]
            index = dimension.index.set_names(levels)
            found = found.assign_coords(xarray.Coordinates.from_pandas_multiindex(index, dim))
        elif dimension.index is not None:
            found.coords[dim] = dim, dimension.index, dict(dimension.attrs)
    for name, label in layout.labels.items():
        values = _in_zone(np.asarray(label.values), label.zone)
        found.coords[_apart(name, results)] = [dims[axis] for axis in label.axes], values, dict(label.attrs)
    for name, given in (inputs or {}).items():
        if _apart(name, results) not in found.coords:
            array = np.asarray(given)
            axes = [axis for axis, size in enumerate(array.shape) if size == layout.shape[axis]]
            values = array.reshape([layout.shape[axis] for axis in axes]).copy()
            found[_apart(name, results)] = [dims[axis] for axis in axes], values, _with_units(units.get(name))
    return found
