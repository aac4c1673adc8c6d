"""Why the scenarios of a sweep failed, found out on demand by solving one alone."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import NDArray

from henkit.errors import Infeasible, InputError
from henkit.steady.layout import Flattened

Status: TypeAlias = Literal["ok", "bad_input", "infeasible", "unsolved"]
STATUSES: tuple[Status, ...] = get_args(Status)
"""In the order of the kernel's codes."""
StatusCodes: TypeAlias = NDArray[np.uint8]

SingleCall: TypeAlias = Callable[[dict[str, float]], str]
"""Solves the scenario with these inputs. It raises, or says what is amiss with its answer, if anything."""


def inputs_at(inputs: Mapping[str, Any], scenarios: NDArray[np.intp]) -> dict[str, Any]:
    """Copies of those entries of the columns. A single number stays one."""
    return {
        name: given[scenarios] if isinstance(given, Flattened) or np.ndim(given) else float(given)
        for name, given in inputs.items()
    }


class Failures:
    """Copies of the inputs of the first failed scenarios, up to `most_values` in all.

    So the reasons do not depend on what becomes of the caller's arrays.
    """

    def __init__(
        self, inputs: Mapping[str, Any], ok: NDArray[np.bool_], call: SingleCall, most_values: int
    ) -> None:
        most = max(most_values // max(len(inputs), 1), 1)
        self._scenarios = np.flatnonzero(~ok)[:most].copy()
        self._inputs, self._call = inputs_at(inputs, self._scenarios), call

    def reason(self, scenario: int, otherwise: str) -> str:
        at = int(np.searchsorted(self._scenarios, scenario))
        if at == len(self._scenarios):
            return (
                f"{otherwise}. The table keeps the inputs of its first {at:,} failed scenarios; "
                "sweep this one alone to learn more"
            )
        values = {
            name: own if isinstance(own, float) else float(own[at]) for name, own in self._inputs.items()
        }
        try:
            return self._call(values) or otherwise
        except (InputError, Infeasible, TimeoutError) as error:
            return str(error)
