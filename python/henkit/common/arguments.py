"""Checks of the arguments that several public calls share."""

import math
import numbers
import os
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from henkit.common.text import listing
from henkit.errors import InputError

Floats: TypeAlias = NDArray[np.float64]
Progress: TypeAlias = Callable[[int], None] | None


def floats(value: Any, place: str) -> Floats:
    """Real numbers as a float64 array. Masked entries become NaN."""
    try:
        array = np.asanyarray(value)
        if array.dtype.kind == "O" and all(isinstance(entry, numbers.Number) for entry in array.flat):
            array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"must be a number or a regular array of numbers ({error})", place) from None
    if array.dtype.kind not in "fiub":
        raise InputError(f"must be real numbers, not {value!r:.60}", place)
    array = array.astype(np.float64, copy=False)
    return np.asarray(array if type(array) is np.ndarray else np.ma.filled(array, np.nan))


def whole(value: Any, place: str, least: int, most: int = 2**31 - 1) -> int:
    is_whole = type(value) is int or (isinstance(value, numbers.Integral) and not isinstance(value, bool))
    if not is_whole or not least <= int(value) <= most:
        raise InputError(f"must be a whole number from {least:,} to {most:,}, not {value!r}", place)
    return int(value)


def amount(value: Any, place: str) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"must be a finite number, 0 or more, not {value!r:.60}", place)
    return float(value)


def flag(value: Any, place: str) -> bool:
    if type(value) is bool:
        return value
    if not isinstance(value, np.bool_):
        raise InputError(f"must be True or False, not {value!r:.60}", place)
    return bool(value)


def choice(value: Any, options: Any, place: str) -> Any:
    """`options` is a Literal of texts."""
    if not isinstance(value, str) or value not in options.__args__:
        raise InputError(f"must be one of {listing(get_args(options))}, not {value!r:.60}", place)
    return value


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return whole(threads, "threads", 1, 4096)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def seconds(time_limit: float | None) -> float:
    if time_limit is None:
        return math.inf
    if not isinstance(time_limit, (float, numbers.Real)) or not time_limit >= 0:
        raise InputError(f"must be 0 or more seconds, or None, not {time_limit!r}", "time_limit")
    return float(time_limit)


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array


def matrix(values: Any, place: str, none: float | None = None) -> Floats:
    """A table of numbers, dense or sparse; `none` is what None stands for in nested lists."""
    if none is not None and isinstance(values, list | tuple):
        values = [
            [none if cell is None else cell for cell in row] if isinstance(row, list | tuple) else row
            for row in values
        ]
    array = floats(values.toarray() if hasattr(values, "toarray") else values, place)
    if array.ndim != 2:
        raise InputError(f"must have rows and columns, not the shape {array.shape}", place)
    return array


def finite_matrix(values: Any, place: str) -> Floats:
    array = matrix(values, place)
    for row, column in np.argwhere(~np.isfinite(array)):
        raise InputError(f"must be finite, not {array[row, column]}", f"{place}[{row}, {column}]")
    return array


def patterns(given: Iterable[str] | str, place: str) -> tuple[str, ...]:
    found = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(pattern, str) for pattern in found):
        raise InputError(f"must be names or patterns such as '*.outlet', not {given!r:.60}", place)
    return found
