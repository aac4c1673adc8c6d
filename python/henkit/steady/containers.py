"""Columns and numbers out of the objects of pandas, xarray, Arrow and Polars.

A library is looked up among those that are loaded: if it is not, none of its objects can be here.
"""

import numbers
import sys
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import floats
from henkit.errors import InputError
from henkit.model.names import as_mapping
from henkit.steady.layout import Label, label_of_index, without_repeats

_READ_IN_PLACE = tuple(map(np.dtype, (np.float64, np.float32, np.int64)))
_ENTRIES_LOOKED_AT = 1000
"""To tell a column of text from one of numbers, where both are Python objects."""


def is_a(value: Any, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, name, ()) for name in classes))


def is_labelled(values: Any) -> bool:
    return is_a(values, "pandas", "Series", "DataFrame") or is_a(values, "xarray", "DataArray", "Variable")


def _distinct(columns: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    pairs = list(columns)
    found = dict(pairs)
    if len(found) < len(pairs):
        name = Counter(name for name, _ in pairs).most_common(1)[0][0]
        raise InputError("is the name of several columns", str(name))
    return found


def columns_of(inputs: Any, is_parameter: Callable[[str], bool]) -> tuple[dict[Any, Any], set[Hashable]]:
    """A table's columns, and those of them that it knows for its index."""
    if type(inputs) is dict:
        return inputs, set()
    if is_a(inputs, "pandas", "DataFrame"):
        return _distinct(inputs.items()), set()
    if is_a(inputs, "xarray", "Dataset"):
        axes = {name: inputs[name] for name in inputs.coords if isinstance(name, str) and is_parameter(name)}
        return axes | dict(inputs.data_vars), set()
    if is_a(inputs, "polars", "DataFrame"):
        return {column.name: column for column in inputs.get_columns()}, set()
    if is_a(inputs, "polars", "LazyFrame"):
        raise InputError("is a lazy frame; collect() it first", "inputs")
    if isinstance(inputs, np.ndarray) and inputs.dtype.names:
        return {name: inputs[name] for name in inputs.dtype.names}, set()
    if hasattr(inputs, "__arrow_c_stream__") and not hasattr(inputs, "items"):
        return _arrow_columns(inputs)
    return as_mapping(inputs, "inputs"), set()


def _arrow_columns(inputs: Any) -> tuple[dict[Any, Any], set[Hashable]]:
    import pyarrow

    try:
        table = pyarrow.RecordBatchReader.from_stream(inputs).read_all()
    except pyarrow.ArrowInvalid:
        return as_mapping(inputs, "inputs"), set()  # a single column, which it refuses
    index = (table.schema.pandas_metadata or {}).get("index_columns", ())
    columns = _distinct(zip(table.column_names, table.columns, strict=True))
    return columns, {name for name in index if isinstance(name, str)}


def _arrow_numbers(values: Any) -> Any:
    """From the buffers, since Arrow's own conversions load pandas."""
    pyarrow = sys.modules["pyarrow"]
    kind = values.type.value_type if pyarrow.types.is_dictionary(values.type) else values.type
    tests = ("is_floating", "is_integer", "is_decimal", "is_boolean", "is_null")
    if not any(getattr(pyarrow.types, test)(kind) for test in tests):
        return None
    if isinstance(values, pyarrow.ChunkedArray):
        values = values.chunk(0) if values.num_chunks == 1 else values.combine_chunks()
    types = {pyarrow.float64(): np.float64, pyarrow.float32(): np.float32, pyarrow.int64(): np.int64}
    if values.type not in types:
        values = values.cast(kind).cast(pyarrow.float64(), safe=False)
    if not len(values):
        return np.empty(0)
    valid, data = values.buffers()
    last = values.offset + len(values)
    array = np.frombuffer(data, types[values.type], last)[values.offset :]
    if not values.null_count:
        return array
    flags = np.unpackbits(np.frombuffer(valid, np.uint8), count=last, bitorder="little")[values.offset :]
    return np.where(flags, array, np.nan)


def _polars_numbers(values: Any) -> Any:
    polars = sys.modules["polars"]
    if values.dtype in (polars.Float64, polars.Float32, polars.Int64):
        return values.to_numpy()
    if values.dtype.is_numeric() or values.dtype in (polars.Boolean, polars.Null):
        return values.cast(polars.Float64).to_numpy()
    return None


def _pandas_numbers(values: Any) -> Any:
    kind = getattr(values, "dtype", None)
    if isinstance(kind, np.dtype) and kind.kind != "O":
        return np.asarray(values.values)
    if kind is not None and kind.kind in "fiub":
        return values.to_numpy(np.float64, na_value=np.nan)
    return np.where(np.asarray(values.isna()), np.nan, np.asarray(values, object))


def numbers_of(values: Any, name: str) -> NDArray[Any]:
    """An array that the kernel reads in place, a view if possible. Masked and missing values are NaN."""
    array = values
    if type(values) is not np.ndarray:
        if is_a(values, "xarray", "DataArray", "Variable"):
            array = values.to_numpy()
        elif is_a(values, "pandas", "Series", "DataFrame", "Index") or is_a(
            values, "pandas.api.extensions", "ExtensionArray"
        ):
            array = _pandas_numbers(values)
        elif is_a(values, "polars", "Series"):
            array = _or_refused(_polars_numbers(values), values.dtype, name)
        elif is_a(values, "pyarrow", "Array", "ChunkedArray"):
            array = _or_refused(_arrow_numbers(values), values.type, name)
    if type(array) is not np.ndarray:
        return floats(array, name)
    if array.dtype in _READ_IN_PLACE:
        return array
    return np.broadcast_to(floats(without_repeats(array), name), array.shape)


def _or_refused(array: Any, kind: Any, name: str) -> Any:
    if array is None:
        raise InputError(f"must be real numbers, not of the type {kind}", name)
    return array


def is_label(name: Any, values: Any) -> bool:
    """Whether it is a column of times or text, under a name that cannot be a parameter's."""
    if not isinstance(name, str) or "." in name:
        return False
    if isinstance(values, Label):
        return True
    if is_a(values, "polars", "Series"):
        return _polars_numbers(values[:0]) is None
    if is_a(values, "pyarrow", "Array", "ChunkedArray"):
        return _arrow_numbers(values[:0]) is None
    try:
        some = np.asarray(values[:_ENTRIES_LOOKED_AT])
    except (TypeError, ValueError, LookupError):
        return False
    if some.dtype.kind == "O":
        return some.size == 0 or not all(isinstance(entry, numbers.Number) for entry in some.flat)
    return some.ndim > 0 and some.dtype.kind in "MmUST"


def label_of(values: Any) -> Label:
    """Without its axes. Text is converted only when it is shown."""
    if isinstance(values, Label):
        return values
    if is_a(values, "polars", "Series"):
        temporal = values.dtype.is_temporal()
        return (
            Label(values.to_numpy(), zone=getattr(values.dtype, "time_zone", None))
            if temporal
            else Label(values)
        )
    if is_a(values, "pyarrow", "Array", "ChunkedArray"):
        return Label(values, zone=getattr(values.type, "tz", None))
    if is_a(values, "pandas", "Series", "Index"):
        return label_of_index(sys.modules["pandas"].Index(values, copy=True), 0)
    return Label(np.array(values))
