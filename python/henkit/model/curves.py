"""A stream's temperature against its enthalpy, as the kernel has it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from henkit import _core
from henkit.common.arguments import Floats
from henkit.model.network import Network, Problem, model_of


@dataclass(frozen=True)
class HeatCurve:
    """Enthalpies are *reduced*: the specific enthalpy over `reference_cp`, in the unit of a temperature.

    So a duty is `capacity` times the change of enthalpy. With a constant heat capacity, for which `fluid` is
    None, the enthalpy is the temperature.
    """

    fluid: _core.Fluid | None
    reference_cp: float
    """1 for a stream with an `mcp`."""
    capacity: float
    """The whole stream's flow times `reference_cp`."""

    def temperature(self, enthalpy: ArrayLike) -> Floats:
        return np.asarray(self.fluid.temperature(enthalpy) if self.fluid else enthalpy, float)

    def enthalpy(self, temperature: ArrayLike, vapour: ArrayLike = 0.0) -> Floats:
        """At a change of phase the vapour fraction says where."""
        return np.asarray(self.fluid.enthalpy(temperature, vapour) if self.fluid else temperature, float)

    def corners(self, first: float, last: float) -> Floats:
        """The enthalpies of two ends, and of the curve's points between them, from the lowest up."""
        low, high = sorted((first, last))
        starts = np.unique(self.fluid.pieces()[1:, 0]) if self.fluid else np.zeros(0)
        return np.concatenate([[low], starts[(starts > low) & (starts < high)], [high]])

    def capacity_slopes(self, enthalpies: Floats) -> Floats:
        """How fast the stream's flow times its cp rises with the temperature; at a corner, above it."""
        if self.fluid is None:
            return np.zeros(len(enthalpies))
        starts, _, slopes, bends = self.fluid.pieces().T
        pieces = np.searchsorted(starts[1:], enthalpies, "right")
        return np.asarray(self.capacity * bends[pieces] / np.where(slopes > 0, slopes, 1.0)[pieces] ** 2)

    def has_fluid_of(self, other: "HeatCurve") -> bool:
        """Whether both have the same curve, so that an enthalpy can carry over."""
        if self.fluid is None or other.fluid is None or self.reference_cp != other.reference_cp:
            return False
        return np.array_equal(self.fluid.pieces(), other.fluid.pieces())

    @property
    def bends(self) -> bool:
        """Whether it has `cp` points. Otherwise it is straight from corner to corner."""
        return self.fluid is not None and bool(self.fluid.pieces()[:, 3].any())


def curve_of(plant: Network | Problem, stream: str) -> HeatCurve:
    """With the flow and the heat capacity that a linked stream inherits."""
    return HeatCurve(*model_of(plant).heat_of(stream))
