"""The exchangers of a `make_site` network in TESPy, with a fluid of constant heat capacity."""

import itertools

import numpy as np
from tespy.components import HeatExchanger, Sink, Source
from tespy.connections import Connection
from tespy.networks import Network
from tespy.tools.fluid_properties.wrappers import IncompressibleFluidWrapper

from bench.peer_rating import Flat

_KELVIN, _CAPACITY = 273.15, 1000.0
_FLUID = {
    "temperature_data": np.array([200.0, 500.0, 800.0]),
    "density_data": np.full(3, 1000.0),
    "heat_capacity_data": np.full(3, _CAPACITY),
    "viscosity_data": np.array([3e-3, 2e-3, 1e-3]),
    "conductivity_data": np.full(3, 0.5),
}


class TespyNetwork:
    """Built once; each scenario starts from the solution of the last."""

    def __init__(self, site: dict) -> None:
        flat, self._network = Flat(site), Network(iterinfo=False)
        self._units = {name: HeatExchanger(name, pr1=1, pr2=1) for name in flat.exchangers}
        self._ends = []
        for side, port in (("hot", 1), ("cold", 2)):
            for name, stream in site[side].items():
                stops = [
                    (Source(f"{name} in"), 1),
                    *((self._units[u], port) for u in stream["path"] if u in self._units),
                    (Sink(f"{name} out"), 1),
                ]
                pipes = [
                    Connection(a, f"out{i}", b, f"in{j}") for (a, i), (b, j) in itertools.pairwise(stops)
                ]
                pipes[0].set_attr(
                    p=1e5,
                    fluid={"oil": 1},
                    fluid_engines={"oil": IncompressibleFluidWrapper},
                    fluid_wrapper_kwargs={"oil": _FLUID},
                )
                self._network.add_conns(*pipes)
                self._ends.append((pipes[0], pipes[-1]))
        # TESPy needs a start near the solution, so the exchangers grow to their size.
        for share in (0.02, 0.2, 0.5, 1):
            self.sweep(flat.supply[:, None], flat.mcp[:, None], share * flat.ua[:, None])

    def sweep(self, supply: np.ndarray, mcp: np.ndarray, ua: np.ndarray) -> np.ndarray:
        outlets = np.empty_like(supply)
        for s in range(supply.shape[1]):
            for (inlet, _), temperature, flow in zip(self._ends, supply[:, s], mcp[:, s], strict=True):
                inlet.set_attr(T=temperature + _KELVIN, m=flow)
            for unit, size in zip(self._units.values(), ua[:, s], strict=True):
                unit.set_attr(UA=size * _CAPACITY)
            self._network.solve("design")
            outlets[:, s] = [outlet.T.val_SI - _KELVIN for _, outlet in self._ends]
        return outlets
