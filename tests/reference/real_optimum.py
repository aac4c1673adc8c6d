"""The cheapest settings of a small real plant, by SciPy's SLSQP around the plain rating model."""

import copy
import math

import numpy as np
from scipy.optimize import minimize

from tests.reference.real_plant import rate

_DUTY = 1000.0  # brings the duties to the size of the fractions


def cheapest(spec):
    """Starts from the file's settings, and returns the cost and by how much the worst target is missed."""
    spec = copy.deepcopy(spec)
    units = spec.get("coolers", {}) | spec.get("heaters", {})
    knobs = [
        (unit, f"{unit['bypass']}_bypass", 1.0, (0.0, 1.0))
        for unit in spec["exchangers"].values()
        if unit["bypass"] != "none"
    ]
    rated = rate(spec)
    for name, unit in units.items():
        unit |= {"holds_target": False, "duty": rated[f"{name}.duty"]}
        limits = unit.get("min_duty", 0.0) / _DUTY, unit.get("max_duty", math.inf) / _DUTY
        knobs.append((unit, "duty", _DUTY, limits))
    targets = {
        name: np.broadcast_to(stream["target"], 2)
        for name, stream in (spec["hot"] | spec["cold"]).items()
        if "target" in stream
    }
    known = {}

    def outcome(x):
        """The cost, and the room to both ends of each target."""
        if x.tobytes() not in known:
            for (unit, key, size, _), value in zip(knobs, x, strict=True):
                unit[key] = size * value
            found = rate(spec)
            cost = sum(unit["price"] * found[f"{name}.duty"] for name, unit in units.items())
            room = [(found[f"{name}.outlet"] - ends) * [1, -1] for name, ends in targets.items()]
            known[x.tobytes()] = cost, np.ravel(room)
        return known[x.tobytes()]

    best = minimize(
        lambda x: outcome(x)[0],
        [unit.get(key, 0.0) / size for unit, key, size, _ in knobs],
        method="SLSQP",
        bounds=[limits for *_, limits in knobs],
        constraints={"type": "ineq", "fun": lambda x: outcome(x)[1] + 1e-7},
        options={"eps": 1e-6, "ftol": 1e-9, "maxiter": 40},
    )
    cost, room = outcome(best.x)
    return cost, -room.min(initial=0.0)
