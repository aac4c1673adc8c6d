"""A split of two branches as a NumPy model, balanced by SciPy's root finder one scenario at a time."""

import numpy as np
from scipy.optimize import brentq

Array = np.ndarray


class TwoBranches:
    """Each stage is an array over the branches; a shorter branch is padded with exchangers of no UA."""

    def __init__(self, net: dict) -> None:
        (split,) = net["splits"].values()
        stages = max(map(len, split["branches"]))
        partner = {stream["path"][0]: name for name, stream in net["hot"].items()}
        names = [[branch[min(i, len(branch) - 1)] for branch in split["branches"]] for i in range(stages)]
        self.partners = [[partner[name] for name in stage] for stage in names]
        real = np.array([[i < len(branch) for branch in split["branches"]] for i in range(stages)])
        self.ua = real * np.array([[net["exchangers"][name]["ua"] for name in stage] for stage in names])
        self.value = np.array(
            [[net["exchangers"][name].get("value", 1) for name in stage] for stage in names]
        )
        self.hot = np.array([[net["hot"][name]["mcp"] for name in stage] for stage in self.partners])

    def merits(self, fraction: complex, flow: float, above: Array, method: str) -> Array:
        cold, theta = flow * np.array([fraction, 1 - fraction]), 0.0
        total = earlier = 0.0
        for ua, value, hot, partner in zip(self.ua, self.value, self.hot, above, strict=True):
            gap = 1 / cold - 1 / hot
            gain = -np.expm1(np.minimum(-ua * gap, 50)) / gap
            share = gain / (1 + gain / hot) / cold
            rise = share * (partner - theta)
            if method == "jaeschke":
                term = share * (2 * theta + rise - earlier)
                total, earlier = total + value * term, earlier + term
            elif method == "optimal":
                total = total + value * rise * cold
            theta = theta + rise
        return theta if method == "isothermal" else total

    def residual(self, fraction: float, flow: float, above: Array, method: str) -> float:
        if method == "optimal":  # the exact slope, by a complex step
            return self.merits(fraction + 1e-20j, flow, above, method).sum().imag
        first, second = self.merits(fraction, flow, above, method)
        return first - second

    def sweep(self, flows: Array, inlets: Array, supplies: dict[str, Array], method: str) -> Array:
        above = np.array([[supplies[name] - inlets for name in stage] for stage in self.partners]).transpose(
            2, 0, 1
        )
        return np.array(
            [
                brentq(self.residual, 1e-4, 1 - 1e-4, (flow, own, method), xtol=1e-10)
                for flow, own in zip(flows, above, strict=True)
            ]
        )
