"""The laws of one exchanger. All broadcast like NumPy's functions.

NTU is UA / Cmin and the ratio is Cmin / Cmax, where C is a capacity flow (mass flow times heat capacity).
"""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from henkit import _core
from henkit.common.arguments import Floats, floats, whole
from henkit.errors import InputError

Arrangement: TypeAlias = Literal[
    "counterflow",
    "parallel",
    "crossflow",
    "crossflow_mixed",
    "crossflow_cmin_mixed",
    "crossflow_cmax_mixed",
    "shell_and_tube",
    "arithmetic",
]


def _flat(keep_single: bool = False, **arguments: ArrayLike) -> tuple[tuple[int, ...], list[Floats]]:
    arrays = [floats(value, name) for name, value in arguments.items()]
    try:
        shape = np.broadcast(*arrays).shape
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in zip(arguments, arrays, strict=True))
        raise InputError(f"the shapes do not broadcast: {shapes}") from None
    ready = [
        a if a.shape == shape or (keep_single and a.size == 1) else np.broadcast_to(a, shape) for a in arrays
    ]
    return shape, [array.ravel() for array in ready]


def _law(arrangement: str, shells: int) -> tuple[str, int]:
    return str(arrangement), whole(shells, "shells", 1, 1000)


def effectiveness(
    ntu: ArrayLike, ratio: ArrayLike, arrangement: Arrangement = "counterflow", shells: int = 1
) -> Any:
    """The duty over Cmin times the difference of the inlets, for NTU from 0 to inf and ratios from 0 to 1.

    In counterflow it is g / (1 + ratio g), with g = ntu (1 - exp(-x)) / x and x = ntu (1 - ratio), a form
    that holds at and beside a ratio of 1. `shells` are in series and share the NTU.

    >>> round(float(effectiveness(2, 1)), 6)
    0.666667
    """
    shape, (ntus, ratios) = _flat(keep_single=True, ntu=ntu, ratio=ratio)
    return _core.effectiveness(ntus, ratios, *_law(arrangement, shells)).reshape(shape)[()]


def effectiveness_derivatives(
    ntu: ArrayLike, ratio: ArrayLike, arrangement: Arrangement = "counterflow", shells: int = 1
) -> tuple[Any, Any]:
    """The exact derivatives of the effectiveness by NTU and by the ratio.

    >>> [round(float(slope), 6) for slope in effectiveness_derivatives(1, 1)]
    [0.25, -0.125]
    """
    shape, (ntus, ratios) = _flat(ntu=ntu, ratio=ratio)
    by_ntu, by_ratio = _core.effectiveness_slopes(ntus, ratios, *_law(arrangement, shells))
    return by_ntu.reshape(shape)[()], by_ratio.reshape(shape)[()]


def ntu(
    effectiveness: ArrayLike, ratio: ArrayLike, arrangement: Arrangement = "counterflow", shells: int = 1
) -> Any:
    """The least NTU that gives this effectiveness. Past the attainable limit, the error states it.

    >>> float(ntu(0.5, 1))
    1.0
    """
    shape, (wanted, ratios) = _flat(effectiveness=effectiveness, ratio=ratio)
    return _core.ntu(wanted, ratios, *_law(arrangement, shells)).reshape(shape)[()]


def log_mean(hot_in: ArrayLike, hot_out: ArrayLike, cold_in: ArrayLike, cold_out: ArrayLike) -> Any:
    """The counterflow log-mean difference (a - b) / ln(a / b) of the differences a and b at the two ends.

    Crossed temperatures are an error. For parallel flow, swap `cold_in` and `cold_out`.

    >>> round(float(log_mean(100.1, 60.1, 40.3, 80.3)), 10)
    19.8
    """
    shape, arrays = _flat(hot_in=hot_in, hot_out=hot_out, cold_in=cold_in, cold_out=cold_out)
    return _core.log_mean(*arrays).reshape(shape)[()]
