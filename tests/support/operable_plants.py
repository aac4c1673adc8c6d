"""Random real plants whose targets are within reach, and what an optimum of one must satisfy."""

import numpy as np

import henkit as hk

from tests.support.real_plants import real_plant


def operable_plant(rng, kinds, **options):
    """The targets lie at or around the outlets of its own settings. Returns the file and their cost."""
    spec = real_plant(rng, kinds, **options)
    for key in {"flow", "mcp"} & spec["hot"].get("Out", {}).keys():
        spec["hot"]["Out"][key] = spec["hot"]["Out"][key] or 5.0  # a closed loop must circulate
    units = spec["coolers"] | spec["heaters"]
    for exchanger in spec["exchangers"].values():
        if rng.random() < 0.15 and exchanger[f"{exchanger['bypass']}_bypass"] < 1:
            exchanger["bypass"] = "none"
    for unit in units.values():
        unit.setdefault("price", rng.uniform(0.005, 0.06))
    rated = hk.simulate(hk.Network.from_dict(spec))
    backwards = [name for name in spec["exchangers"] if rated[f"{name}.duty"] < 0]
    for name in backwards:
        spec["exchangers"][name]["bypass"] = "none"
    for name, unit in units.items():
        unit["min_duty"] = min(unit["min_duty"], rated[f"{name}.duty"] * rng.choice([0.5, 0.9]))
    for name, stream in (spec["hot"] | spec["cold"]).items():
        outlet = rated[f"{name}.outlet"]
        if 0 < rated.get(f"{name}.outlet_vapour", 0) < 1 or ("target" not in stream and rng.random() < 0.6):
            stream.pop("target", None)
            units.get(f"U{name}", {}).pop("holds_target", None)
        else:
            band = [outlet - rng.uniform(0, 8), outlet + rng.uniform(0, 8)]
            stream["target"] = rng.choice([outlet, band]) if f"U{name}" in units else band
    return spec, rated["cost"]


def misses(net, rated):
    """By how much the worst outlet misses its target."""
    return max(
        (
            abs(rated[f"{name}.outlet"] - np.clip(rated[f"{name}.outlet"], *np.broadcast_to(s.target, 2)))
            for name, s in net.streams.items()
            if s.target is not None
        ),
        default=0.0,
    )
