"""The stage-wise superstructure as a MINLP on SCIP, for problems in the shape of a file."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from pyscipopt import Model, log, quicksum, sqrt


class Solved(NamedTuple):
    cost: float
    bound: float
    seconds: float


def solve(model: Model, seconds: float) -> Solved:
    model.hideOutput()
    model.setParams({"limits/time": seconds, "limits/gap": 1e-4})
    model.optimize()
    cost = model.getObjVal() if model.getNSols() else math.inf
    return Solved(cost, model.getDualbound(), model.getSolvingTime())


def _mean(model: Model, kind: str, first: Any, second: Any, least: float, most: float) -> Any:
    mean = model.addVar(lb=least, ub=most)
    if kind == "chen":
        model.addCons(mean <= (first * second * (first + second) / 2) ** (1 / 3))
        return mean
    model.addCons(mean <= 2 / 3 * sqrt(first * second) + (first + second) / 6)
    if kind == "exact":
        # This says nothing at equal ends, where Paterson's mean, an upper bound, is exact.
        model.addCons(mean * (log(first) - log(second)) == first - second)
    return mean


def heat_model(periods: Sequence[dict], weights: Sequence[float]) -> Model:
    """Yee and Grossmann (1990), with one hot and one cold utility. The periods share units and areas."""
    model, units = Model(), {}
    model.setObjective(quicksum(_period(model, units, *own) for own in zip(periods, weights, strict=True)))
    return model


def _period(model: Model, units: dict, problem: dict, weight: float) -> Any:
    """The cost of its utilities, and of the units that no earlier period had.

    The order in which the variables are made can double or halve SCIP's time.
    """
    design, hot, cold = problem["design"], problem["hot"], problem["cold"]
    steam, water = (next(u for u in problem["utilities"].values() if u["side"] == s) for s in ("hot", "cold"))
    stages, least = design.get("stages", max(len(hot), len(cold))), design["min_approach"]
    streams, costs, duties = hot | cold, [], {}
    loads = {name: own["mcp"] * abs(own["supply"] - own["target"]) for name, own in streams.items()}
    levels = {
        name: [model.addVar(lb=min(ends), ub=max(ends)) for _ in range(stages + 1)]
        for name, ends in ((name, (own["supply"], own["target"])) for name, own in streams.items())
    }

    def unit(key: Any, giver: dict, taker: dict, most_duty: float, gaps: list, law: dict) -> Any:
        most = giver["supply"] - taker["supply"]
        if most < least:
            return 0
        duty, known = model.addVar(ub=most_duty), units.get(key)
        exists = known[0] if known else model.addVar(vtype="B")
        model.addCons(duty <= most_duty * exists)
        slack = max(0, least + taker["target"] - giver["target"])
        ends = [model.addVar(lb=least, ub=most) for _ in gaps]
        for end, gap in zip(ends, gaps, strict=True):
            model.addCons(end <= gap + slack * (1 - exists))
        resistance = 1 / giver["htc"] + 1 / taker["htc"]
        area, cost = known[1:] if known else (model.addVar(ub=0), model.addVar())
        model.chgVarUb(area, max(area.getUbOriginal(), most_duty * resistance / least))
        model.addCons(
            duty * resistance <= area * _mean(model, design.get("lmtd", "exact"), *ends, least, most)
        )
        if not known:
            units[key] = exists, area, cost
            model.addCons(cost >= law["area"] * area ** law.get("exponent", 1))
            costs.append(design.get("annual_factor", 1) * (law.get("fixed", 0) * exists + cost))
        return duty

    law = design["exchanger_cost"]
    for h, c, k in itertools.product(hot, cold, range(stages)):
        gaps = [levels[h][end] - levels[c][end] for end in (k, k + 1)]
        duties[h, c, k] = unit((h, c, k), hot[h], cold[c], min(loads[h], loads[c]), gaps, law)
    law, heating = design.get("utility_exchanger_cost", law), []
    for name, own in streams.items():
        level = levels[name]
        for k in range(stages):
            pairs = [(name, c) for c in cold] if name in hot else [(h, name) for h in hot]
            model.addCons(own["mcp"] * (level[k] - level[k + 1]) == quicksum(duties[*p, k] for p in pairs))
        if name in hot:
            gaps = [level[-1] - water["target"], own["target"] - water["supply"]]
            duty, left = unit(name, own, water, loads[name], gaps, law), level[-1] - own["target"]
        else:
            gaps = [steam["target"] - level[0], steam["supply"] - own["target"]]
            duty, left = unit(name, steam, own, loads[name], gaps, law), own["target"] - level[0]
            heating.append(duty)
        model.addCons(level[0 if name in hot else -1] == own["supply"])
        model.addCons(own["mcp"] * left == duty)
        costs.append(weight * (water if name in hot else steam)["price"] * duty)
    if "max_hot_utility" in design:
        model.addCons(quicksum(heating) <= design["max_hot_utility"])
    return quicksum(costs)


def mass_model(problem: dict, most_trays: int = 15, scale: float = 1000) -> Model:
    """Tray by tray, which is exact and only bilinear. `scale` lifts compositions above SCIP's tolerance."""
    model, design, rich, lean = Model(), problem["design"], problem["rich"], problem["lean"]
    stages, costs, columns = design["stages"], [], {}
    total = sum(own["flow"] * (own["supply"] - own["target"]) for own in rich.values())
    # Without a max_flow, five times what takes the whole load.
    most = {n: own.get("max_flow", 5 * total / (own["target"] - own["supply"])) for n, own in lean.items()}
    flows = {name: model.addVar(ub=most[name]) for name in lean} | {n: own["flow"] for n, own in rich.items()}
    levels = {
        name: [model.addVar(lb=scale * min(ends), ub=scale * max(ends)) for _ in range(stages + 1)]
        for name, ends in ((name, (own["supply"], own["target"])) for name, own in (rich | lean).items())
    }
    for r, s, k in itertools.product(rich, lean, range(stages)):
        line, top = lean[s].get("equilibrium", {}).get(r, lean[s]), scale * rich[r]["supply"]
        slope, intercept = line["slope"], scale * line.get("intercept", 0)
        least, slack = (
            scale * slope * design["min_approach"],
            top + scale * slope * lean[s]["target"] + intercept,
        )
        given, taken = model.addVar(ub=rich[r]["flow"]), model.addVar(ub=most[s])
        load, rise = model.addVar(ub=scale * total), model.addVar(ub=top / slope)
        trays = [model.addVar(vtype="B") for _ in range(most_trays)]
        drops = [model.addVar(ub=top) for _ in range(most_trays + 1)]
        fall, absent = quicksum(drops[1:]), slack * (1 - trays[0])
        model.addCons(load == given * fall)
        model.addCons(load == taken * rise)
        model.addCons(load <= scale * total * trays[0])
        # The first entry is the driving force at the lean end, and each tray's drop is at most the
        # absorption factor times the entry before.
        model.addCons(drops[0] <= levels[r][k] - fall - slope * levels[s][k + 1] - intercept + absent)
        model.addCons(drops[0] >= least)
        model.addCons(levels[r][k] - slope * (levels[s][k + 1] + rise) - intercept + absent >= least)
        for n, tray in enumerate(trays):
            model.addCons(slope * given * drops[n + 1] <= taken * drops[n])
            model.addCons(drops[n + 1] <= top * tray)
            model.addCons(tray <= (trays[n - 1] if n else 1))
        costs.append(design.get("annual_factor", 1) * design["stage_cost"] * quicksum(trays))
        columns[r, s, k] = load, given, taken
    for name, own in (rich | lean).items():
        level = levels[name]
        for k in range(stages):
            here = [column for (*pair, stage), column in columns.items() if name in pair and stage == k]
            model.addCons(flows[name] * (level[k] - level[k + 1]) == quicksum(column[0] for column in here))
            model.addCons(quicksum(column[1 if name in rich else 2] for column in here) <= flows[name])
        model.addCons(level[0 if name in rich else -1] == scale * own["supply"])
        if name in rich:
            model.addCons(level[-1] == scale * own["target"])
        else:
            costs.append(own["price"] * flows[name])
    model.setObjective(quicksum(costs))
    return model
