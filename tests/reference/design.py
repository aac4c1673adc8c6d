"""Plain targets, a plain audit of a designed network, and the best of small problems by enumeration.

Problems and networks are in the shape of a file. Nothing here shares code with henkit.
"""

import itertools
import math
import random

import numpy as np
from scipy.optimize import minimize

from tests.reference import mass as reference_mass
from tests.reference import steady as reference

MEANS = {
    "exact": lambda a, b: (a + b) / 2 if abs(a - b) < 1e-7 * a else (a - b) / math.log(a / b),
    "chen": lambda a, b: (a * b * (a + b) / 2) ** (1 / 3),
    "paterson": lambda a, b: 2 / 3 * math.sqrt(a * b) + (a + b) / 6,
}


def random_problem(seed, hot=2, cold=2, **design):
    rng = random.Random(seed)

    def streams(prefix, count, low, high, sign):
        return {
            f"{prefix}{i}": {
                "supply": (supply := round(rng.uniform(low, high))),
                "target": supply + sign * round(rng.uniform(30, 110)),
                "mcp": round(rng.uniform(2, 30), 1),
                "htc": round(rng.uniform(0.2, 2), 2),
            }
            for i in range(1, count + 1)
        }

    law = {"fixed": rng.choice([0, 2000, 8000]), "area": 300, "exponent": rng.choice([0.6, 0.8, 1])}
    return {
        "hot": streams("H", hot, 160, 300, -1),
        "cold": streams("C", cold, 30, 180, 1),
        "utilities": {
            "steam": {"side": "hot", "supply": 340, "target": rng.choice([340, 320]), "htc": 2, "price": 80},
            "water": {"side": "cold", "supply": 10, "target": 25, "htc": 1, "price": 15},
        },
        "design": {"min_approach": 10, "lmtd": rng.choice(list(MEANS)), "exchanger_cost": law} | design,
    }


def problem_table(problem, approach):
    """The least hot and cold utility, and the shifted temperatures that no heat passes."""
    spans = [
        (sign * own["mcp"], *sorted(own[end] - sign * approach / 2 for end in ("supply", "target")))
        for side, sign in (("hot", 1), ("cold", -1))
        for own in problem[side].values()
    ]
    levels = sorted({end for span in spans for end in span[1:]}, reverse=True)
    surplus = [sum(mcp * max(high - max(low, level), 0) for mcp, low, high in spans) for level in levels]
    hot = -min(surplus)
    pinches = [level for level, own in list(zip(levels, surplus, strict=True))[1:-1] if own + hot < 1e-7]
    return hot, hot + surplus[-1], sorted(pinches)


def _unit_cost(design, area, with_utility):
    law = design["exchanger_cost"]
    law = design.get("utility_exchanger_cost", law) if with_utility else law
    cost = law.get("fixed", 0) + law.get("area", 0) * area ** law.get("exponent", 1)
    return design.get("annual_factor", 1) * cost


def _areas(net, rated):
    """What each unit needs at the ends that its streams see. Checks the minimum approach."""
    design, model = net["design"], reference.Dense(net)

    def passes(path, name):
        branches = [own for step in path for own in net.get("splits", {}).get(step, {}).get("branches", ())]
        return name in path or any(passes(branch, name) for branch in branches)

    for name in model.units:
        sides = []
        for side in ("hot", "cold"):
            if f"{name}.{side}_in" in rated:
                (stream,) = (own for own in net[side].values() if passes(own["path"], name))
                sides.append((rated[f"{name}.{side}_in"], rated[f"{name}.{side}_out"], stream))
            else:
                own = net["utilities"][model.utility_units[name]["utility"]]
                sides.append((own["supply"], own.get("target", own["supply"]), own))
        (hot_in, hot_out, hot), (cold_in, cold_out, cold) = sides
        ends = hot_in - cold_out, hot_out - cold_in
        assert min(ends) >= sum(own.get("approach", design["min_approach"] / 2) for own in (hot, cold)) - 1e-5
        mean = MEANS[design.get("lmtd", "exact")](*ends)
        yield name, rated[f"{name}.duty"] * (1 / hot["htc"] + 1 / cold["htc"]) / mean


def audit_heat(periods, weights):
    """The annual cost of a network as it is set in each period. Checks its targets."""
    areas, cost = {}, 0.0
    for net, weight in zip(periods, weights, strict=True):
        # A designed utility unit is not held back by its UA, which `hk.simulate` is left to show.
        model = reference.Dense(net)
        rows = np.array(
            [model.full_duty(name) for name in model.exchangers]
            + [own.get("duty", 0) * model.constant for own in model.utility_units.values()]
        )
        rated = model.results(np.linalg.solve(np.eye(len(rows)) - rows[:, :-1], rows[:, -1]))
        for name, stream in model.streams.items():
            assert abs(rated[f"{name}.outlet"] - stream.get("target", stream["supply"])) < 1e-4, name
        for name, area in _areas(net, rated):
            areas[name] = max(areas.get(name, 0), area)
        cost += weight * rated["cost"]
    return cost + sum(
        _unit_cost(net["design"], area, name not in model.exchangers) for name, area in areas.items()
    )


def audit_mass(periods, weights):
    """The same for trays and packing. Checks the rich targets, and the solvents' limits."""
    design, cost = periods[0]["design"], 0.0
    for net, weight in zip(periods, weights, strict=True):
        rated = reference_mass.rate({"regenerators": {}} | net)
        for name, own in net["rich"].items():
            assert abs(rated[f"{name}.outlet"] - own["target"]) < 1e-5 * own["target"], name
        for name, own in net["lean"].items():
            assert own["flow"] <= own.get("max_flow", math.inf) * (1 + 1e-9), name
            assert rated[f"{name}.outlet"] <= own.get("target", [math.inf])[-1] * (1 + 1e-7), name
            cost += weight * own["flow"] * own["price"]
    for column in net["exchangers"].values():
        if "stages" in column:
            assert column["stages"] == round(column["stages"])
            cost += design.get("annual_factor", 1) * design["stage_cost"] * column["stages"]
        else:
            height = column["kya"] / design.get("kya_per_height", 1)
            cost += design.get("annual_factor", 1) * design["height_cost"] * height
    return cost


def best_by_enumeration(problem):
    """Sizes every set of matches with SLSQP, for one period and isothermal mixing.

    Each stream has a utility at its end, which costs nothing where the matches leave it no duty.
    """
    design, streams = problem["design"], problem["hot"] | problem["cold"]
    steam, water, stages = problem["utilities"]["steam"], problem["utilities"]["water"], design["stages"]
    loads = {name: own["mcp"] * abs(own["target"] - own["supply"]) for name, own in streams.items()}
    places = list(itertools.product(range(stages), problem["hot"], problem["cold"]))

    def units(matches, duties, served):
        def after(name, passed):
            taken = sum(
                q for (k, *pair), q in zip(matches, duties, strict=True) if name in pair and passed(k)
            )
            return (
                streams[name]["supply"]
                + (1 if name in problem["cold"] else -1) * taken / streams[name]["mcp"]
            )

        for (stage, hot, cold), duty in zip(matches, duties, strict=True):
            ends = [
                after(hot, lambda k, e=e: k < e) - after(cold, lambda k, e=e: k >= e)
                for e in (stage, stage + 1)
            ]
            yield duty, ends, streams[hot], streams[cold]
        for name in served:
            own, reached = streams[name], after(name, lambda k: True)
            if name in problem["hot"]:
                ends = [reached - water["target"], own["target"] - water["supply"]]
                yield own["mcp"] * (reached - own["target"]), ends, own, water
            else:
                ends = [steam["target"] - reached, steam["supply"] - own["target"]]
                yield own["mcp"] * (own["target"] - reached), ends, own, steam

    def size(matches, served):
        def cost(x):
            total = 0.0
            for duty, ends, one, other in units(matches, x * 1000, served):
                mean = MEANS[design["lmtd"]](*(max(end, 1e-3) for end in ends))
                area = max(duty, 1e-9) * (1 / one["htc"] + 1 / other["htc"]) / mean
                total += _unit_cost(design, area, "price" in other) + other.get("price", 0) * duty
            return total

        def slacks(x):
            rows = units(matches, x * 1000, served)
            return np.array(
                [[duty / 1000, *(end - design["min_approach"] for end in ends)] for duty, ends, *_ in rows]
            ).ravel()

        def left(x):
            return np.array(
                [
                    loads[n] / 1000 - sum(q for m, q in zip(matches, x, strict=True) if n in m)
                    for n in streams
                    if n not in served
                ]
            )

        x = np.array([min(loads[hot], loads[cold]) / 2000 for _, hot, cold in matches])
        if len(x) < len(left(x)):
            return math.inf
        if matches:
            rules = [{"type": "ineq", "fun": slacks}] + [{"type": "eq", "fun": left}] * bool(len(left(x)))
            x = minimize(
                lambda x: cost(x) / 1e5,
                x,
                method="SLSQP",
                constraints=rules,
                options={"ftol": 1e-11, "maxiter": 40},
            ).x
        return cost(x) if slacks(x).min() > -1e-7 and np.abs(left(x)).max(initial=0) < 1e-8 else math.inf

    def subsets(items):
        return [own for count in range(len(items) + 1) for own in itertools.combinations(items, count)]

    return min(size(matches, served) for matches in subsets(places) for served in subsets(list(streams)))


def varied_problem(seed):
    """A small heat problem with some of everything that a design can have."""
    rng = random.Random(f"varied {seed}")
    content = random_problem(seed, rng.randint(1, 2), rng.randint(1, 2), stages=rng.randint(1, 2))
    design, utilities = content["design"], content["utilities"]
    design |= {"splits": rng.random() < 0.7, "min_approach": rng.choice([1, 10, 10, 20])}
    design["exchanger_cost"]["exponent"] = rng.choice([0.5, 0.8, 1, 1.2])
    if rng.random() < 0.3:
        design["utility_exchanger_cost"] = {"fixed": rng.choice([0, 12000]), "area": 100, "exponent": 0.7}
    if rng.random() < 0.4:
        supply = rng.randint(120, 260)
        target = supply - rng.choice([0, 50])
        utilities["low"] = {"side": "hot", "supply": supply, "target": target, "htc": 3, "price": 30}
    if rng.random() < 0.3:
        utilities["raised"] = {"side": "cold", "supply": rng.randint(90, 180), "htc": 3, "price": -20}
    for side, name in (("hot", "Vapour"), ("cold", "Boiler")):
        if rng.random() < 0.25:
            content[side][name] = {"supply": rng.randint(90, 220), "mcp": math.inf, "duty": 600, "htc": 4}
    if rng.random() < 0.2:
        content["hot"]["H1"]["approach"] = rng.choice([0, 12])
    if rng.random() < 0.3:
        design[rng.choice(["forbidden", "required"])] = [["H1", "C1"]]
    if rng.random() < 0.3:
        changes = rng.choice([{"H1.mcp": 12}, {"C1.mcp": 0}, {"H1.mcp": 0}, {"steam.price": 200}])
        content["periods"] = [{"weight": 3}, {"weight": rng.choice([0, 1]), **changes}]
    return content


def random_mass_problem(seed):
    rng = random.Random(f"mass {seed}")
    rich = {
        f"R{i}": {
            "supply": rng.uniform(0.04, 0.1),
            "target": rng.uniform(0.004, 0.03),
            "flow": rng.uniform(0.2, 3),
        }
        for i in range(1, rng.randint(2, 4))
    }
    lean = {"S1": {"supply": 0.0005, "slope": rng.uniform(0.2, 1.5), "price": rng.uniform(2e4, 2e5)}}
    for i in range(2, rng.randint(2, 4)):
        own = {
            "supply": rng.uniform(0, 0.02),
            "slope": rng.uniform(0.5, 2),
            "price": rng.choice([0, 5e3, 3e4]),
        }
        own |= rng.choice([{}, {"intercept": 0.002}, {"equilibrium": {"R1": {"slope": rng.uniform(0.3, 2)}}}])
        lean[f"S{i}"] = own | rng.choice([{}, {"max_flow": rng.uniform(0.5, 3)}])
    for own in lean.values():
        own |= rng.choice([{}, {"target": own["supply"] + rng.uniform(0.01, 0.08)}])
    trays, packing = {"stage_cost": rng.choice([1, 4552])}, {"height_cost": rng.choice([1, 4245])}
    design = {"min_approach": rng.choice([1e-5, 1e-3]), "stages": 3, "splits": rng.random() < 0.7}
    periods = rng.choice([[], [], [{"weight": 2}, {"weight": 1, "R1.flow": rng.uniform(0.2, 3)}]])
    design |= rng.choice([trays, packing, trays | packing])
    return {"rich": rich, "lean": lean, "design": design, "periods": periods}
