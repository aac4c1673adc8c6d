"""Plain targets on a fine grid, and a plain audit of a design, where heat capacities vary.

Problems and networks are in the shape of a file. Nothing here shares code with henkit.
"""

import itertools
import random

import numpy as np

from tests.reference.design import MEANS, _unit_cost, random_problem
from tests.reference.real_plant import Fluid, Plant, corners, differences
from tests.support.real_plants import heat_capacity

CURVED = ("mcp", "cp", "cp", "segments", "phase")


def curved_problem(seed, hot=2, cold=2, kinds=CURVED, **design):
    rng = random.Random(f"curved {seed}")
    content = random_problem(seed, hot, cold, **design)
    for side in ("hot", "cold"):
        for own in content[side].values():
            del own["mcp"]
            own |= heat_capacity(rng, rng.choice(kinds), (own["supply"] + own["target"]) / 2)
            boils = [a for (a, _), (b, _) in itertools.pairwise(own.get("enthalpy", ())) if a == b]
            inside = boils and (boils[0] - own["supply"]) * (boils[0] - own["target"]) < 0
            if inside and rng.random() < 0.4:
                own |= rng.choice([{"supply": boils[0], "vapour": 0.6}, {"target": boils[0]}])
    if rng.random() < 0.3:
        before = content["cold"]["C1"]
        linked = {"after": "C1", "change": rng.choice([0, -4]), "flow_share": rng.choice([1, 0.8])}
        content["cold"]["L"] = linked | {"target": before["target"] + 25, "htc": 1}
    return content


def _courses(problem):
    """Of each stream: 1 if it is hot and else -1, its keys, fluid and flow, and its two enthalpies."""
    plant = Plant(problem)
    for name, own in plant.streams.items():
        plant.outlets[name] = plant.fluids[name].enthalpy(own["target"], float(name in problem["cold"]))
    for name, own in plant.streams.items():
        ends = plant._supply(name), plant.outlets[name]
        yield 1 if name in problem["hot"] else -1, own, plant.fluids[name], plant.flow(name), ends


def grid_cascade(problem, approach, step=0.05):
    """The least hot and cold utility, and the shifted temperature at which the deficit is largest."""
    courses = list(_courses(problem))
    shifts = [sign * own.get("approach", approach / 2) for sign, own, *_ in courses]
    marks = [
        fluid.temperature(h) - shift
        for (_, _, fluid, _, ends), shift in zip(courses, shifts, strict=True)
        for h in (*ends, *fluid.cuts)
    ]
    levels = np.concatenate([np.arange(min(marks), max(marks), step), marks])
    levels = np.concatenate([levels - 1e-8, levels + 1e-8])
    surplus = sum(
        sign
        * flow
        * (max(ends) - np.clip([fluid.enthalpy(t) for t in (levels + shift).tolist()], *sorted(ends)))
        for (sign, _, fluid, flow, ends), shift in zip(courses, shifts, strict=True)
    )
    hot = max(-surplus.min(), 0.0)
    return (
        hot,
        hot + sum(flow * (ends[0] - ends[1]) for _, _, _, flow, ends in courses),
        levels[surplus.argmin()],
    )


def sliced(problem, count):
    """The same problem with each stream as many short ones of a constant mcp."""
    content = {"hot": {}, "cold": {}}
    for number, (sign, own, fluid, flow, ends) in enumerate(_courses(problem)):
        cuts = [*np.linspace(*ends, count + 1), *(h for h in fluid.cuts if min(ends) < h < max(ends))]
        for first, last in itertools.pairwise(sorted(set(cuts), reverse=sign > 0)):
            supply, target, duty = fluid.temperature(first), fluid.temperature(last), flow * abs(last - first)
            heat = {"mcp": duty / abs(target - supply)} if target != supply else {"mcp": np.inf, "duty": duty}
            keys = {"supply": supply, "target": target, "htc": own["htc"], **heat}
            content["hot" if sign > 0 else "cold"][f"S{number} {first}"] = keys
    return problem | content


class _Audited(Plant):
    """Keeps what enters each unit before any bypass, with its stream."""

    def __init__(self, net):
        super().__init__(net)
        self.entering = {}

    def _walk(self, stream, path, flow, h):
        for name in path:
            self.entering[name, stream in self.net["hot"]] = (
                (self.fluids[stream], flow, h),
                self.streams[stream],
            )
            h = super()._walk(stream, [name], flow, h)
        return h

    def sides_of(self, name, duty):
        for hot in (True, False):
            if (name, hot) in self.entering:
                yield self.entering[name, hot]
                continue
            own = self.net["utilities"][self.net["heaters" if hot else "coolers"][name]["utility"]]
            yield _utility_side(own, duty)


def _utility_side(own, duty):
    glide = abs(own["supply"] - own.get("target", own["supply"]))
    return (Fluid({}), duty / glide if glide else 1e18, own["supply"]), own


def _approach_and_area(design, duty, giver, taker, points=201):
    """Each side is its fluid, flow and inlet enthalpy, with its keys."""
    (hot, hot_keys), (cold, cold_keys) = giver, taker
    shares = corners({}, duty, hot, cold)
    least = min(differences({}, duty, hot, cold, [*shares, *np.linspace(0, 1, points)]))
    if least <= 0:
        return least, np.inf
    zones = zip(np.diff(shares), itertools.pairwise(differences({}, duty, hot, cold, shares)), strict=True)
    ua = sum(duty * share / MEANS[design.get("lmtd", "exact")](*ends) for share, ends in zones)
    return least, ua * (1 / hot_keys["htc"] + 1 / cold_keys["htc"])


def best_single_match(problem, count=60):
    """The least cost among some duties of the one exchanger between one hot and one cold stream."""
    design, utilities = problem["design"], problem["utilities"]
    (_, hot, *giver, given), (_, cold, *taker, taken) = _courses(problem)
    loads = giver[1] * (given[0] - given[1]), taker[1] * (taken[1] - taken[0])

    def cost(duty):
        cooling, heating = loads[0] - duty, loads[1] - duty
        units = [
            (duty, ((*giver, given[0]), hot), ((*taker, taken[0]), cold)),
            (
                cooling,
                ((*giver, given[0] - duty / giver[1]), hot),
                _utility_side(utilities["water"], cooling),
            ),
            (
                heating,
                _utility_side(utilities["steam"], heating),
                ((*taker, taken[0] + duty / taker[1]), cold),
            ),
        ]
        total = utilities["water"]["price"] * cooling + utilities["steam"]["price"] * heating
        for number, unit in enumerate(units):
            if unit[0] > 0:
                least, area = _approach_and_area(design, *unit, points=41)
                total += _unit_cost(design, area, number > 0) if least >= design["min_approach"] else np.inf
        return total

    return min(map(cost, np.linspace(0, min(loads), count).tolist()))


def audit(periods, weights):
    """The annual cost of a network as it is set in each period, and its areas.

    Checks the enthalpy of each outlet, and the approach all along each unit.
    """
    design, areas, cost = periods[0]["design"], {}, 0.0
    for net, weight in zip(periods, weights, strict=True):
        plant = _Audited(net)
        rated = plant.rate()
        for name, own in plant.streams.items():
            wanted = plant.fluids[name].enthalpy(own["target"], float(name in net["cold"]))
            assert abs(plant.outlets[name] - wanted) < 1e-3 or plant.flow(name) == 0, name
        heaters = net.get("heaters", {}) | net.get("coolers", {})
        for name in (*net.get("exchangers", {}), *heaters):
            if (duty := rated[f"{name}.duty"]) < 1e-6:
                continue
            (hot, hot_keys), (cold, cold_keys) = plant.sides_of(name, duty)
            least, area = _approach_and_area(design, duty, (hot, hot_keys), (cold, cold_keys))
            assert (
                least
                > sum(own.get("approach", design["min_approach"] / 2) for own in (hot_keys, cold_keys)) - 1e-4
            ), name
            areas[name] = max(areas.get(name, 0), area)
            cost += (
                weight * duty * net["utilities"][heaters[name]["utility"]]["price"] if name in heaters else 0
            )
    return cost + sum(_unit_cost(design, area, name in heaters) for name, area in areas.items()), areas


def varied_curved_problem(seed):
    """A small problem with some of everything, and the keywords for its synthesis."""
    rng = random.Random(f"varied curves {seed}")
    content = curved_problem(seed, rng.randint(1, 3), rng.randint(1, 2), splits=rng.random() < 0.7)
    content["design"]["min_approach"] = rng.choice([1, 10, 10, 20])
    if rng.random() < 0.4:
        supply = rng.randint(120, 260)
        low = {"side": "hot", "supply": supply, "target": supply - rng.choice([0, 50]), "htc": 3, "price": 30}
        content["utilities"]["low"] = low
    if rng.random() < 0.2:
        content["hot"]["H1"]["approach"] = rng.choice([0, 12])
    if rng.random() < 0.2:
        content["design"]["forbidden"] = [["H1", "C1"]]
    if rng.random() < 0.3:
        name, own = rng.choice([("H1", content["hot"]["H1"]), ("C1", content["cold"]["C1"])])
        key = "flow" if "flow" in own else "mcp"
        content["periods"] = [
            {"weight": 3},
            {"weight": 1, f"{name}.{key}": own[key] * rng.choice([0, 0.6, 1.3])},
        ]
    return content, {"isothermal": rng.random() < 0.7}
