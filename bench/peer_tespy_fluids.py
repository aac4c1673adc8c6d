"""Real fluids in TESPy, whose exchangers are cut into many sections and at each change of phase."""

import itertools

from tespy.components import SectionedHeatExchanger, Sink, Source
from tespy.connections import Connection
from tespy.networks import Network

_KELVIN, _BAR, _KILO = 273.15, 1e5, 1e3


class TespyFluids:
    """For streams with a `fluid`, and counterflow exchangers with a `ua`. It starts from given duties."""

    def __init__(self, net: dict, duties: dict[str, float], sections: int = 60) -> None:
        self._network, self._ends = Network(iterinfo=False), {}
        self.units = {
            name: SectionedHeatExchanger(name, pr1=1, pr2=1, num_sections=sections, Q=-duty * _KILO)
            for name, duty in duties.items()
        }
        for side, port in (("hot", 1), ("cold", 2)):
            for name, stream in net[side].items():
                stops = [(Source(f"{name} in"), 1), *((self.units[u], port) for u in stream["path"])]
                stops.append((Sink(f"{name} out"), 1))
                pipes = [
                    Connection(a, f"out{i}", b, f"in{j}") for (a, i), (b, j) in itertools.pairwise(stops)
                ]
                pipes[0].set_attr(
                    p=stream["pressure"] * _BAR,
                    fluid={stream["fluid"]: 1},
                    T=stream["supply"] + _KELVIN,
                    m=stream["flow"],
                )
                self._network.add_conns(*pipes)
                self._ends[name] = pipes[0], pipes[-1]
        self._network.solve("design")
        for name, unit in self.units.items():
            unit.set_attr(Q=None, UA=net["exchangers"][name]["ua"] * _KILO)

    def rate(self, flows: dict[str, float]) -> dict[str, float]:
        """Temperatures by henkit's names. It starts from the last solution."""
        for name, flow in flows.items():
            self._ends[name][0].set_attr(m=flow)
        self._network.solve("design")
        self._network.assert_convergence()
        return {
            f"{name}.{side}_out": unit.outl[port].T.val_SI - _KELVIN
            for name, unit in self.units.items()
            for port, side in enumerate(("hot", "cold"))
        }
