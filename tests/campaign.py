"""Designs loops for random plants and sites, runs them in time, and lists those that miss a target.

    python -m tests.campaign --plants 2000 --sites 200

Each run steps to the centres of the regions and to random points, in a random order, 100 hours apart.
"""

import argparse
import collections
import dataclasses
import itertools
import math
import random
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import henkit as hk

from tests.support.generators import make_site

APART = 100 * 3600.0
ALLOWED_ERROR = 0.1
"""In K, at the end of each interval."""
ALLOWED_EXCESS = 1e-3
CENTERS, RANDOM_POINTS = 8, 4


def make_plant(seed: int) -> dict:
    """Four to eight streams with exchangers in any order, so with feedback, and some disturbed supplies.

    Most streams end in a utility, of which some are limited. The targets are those of a state with some
    bypasses open and some utilities off, so the nominal point can be operated.
    """
    rng = random.Random(seed)
    count = rng.randint(4, 8)
    hot_count = rng.randint(2, count - 2)

    def streams(prefix: str, number: int, supplies: tuple[int, int]) -> dict:
        return {
            f"{prefix}{i + 1}": {"supply": float(rng.randint(*supplies)), "mcp": float(rng.randint(5, 60))}
            | {"path": []}
            for i in range(number)
        }

    hot, cold = streams("H", hot_count, (100, 320)), streams("C", count - hot_count, (15, 110))
    plant: dict = {"hot": hot, "cold": cold, "exchangers": {}, "coolers": {}, "heaters": {}}
    settings = {}
    for number in range(1, rng.randint(count - 2, count + 1) + 1):
        sides = [rng.choice(list(side.values())) for side in (hot, cold)]
        for stream in sides:
            stream["path"].insert(rng.randint(0, len(stream["path"])), f"E{number}")
        valve = rng.choice(["hot", "cold"])
        ua = round(rng.uniform(0.3, 1.8) * min(stream["mcp"] for stream in sides), 1)
        plant["exchangers"][f"E{number}"] = {"ua": ua, "bypass": valve}
        settings[f"E{number}.{valve}_bypass"] = rng.choice([0.0, rng.uniform(0.1, 0.7)])
    for side, table, prices in ((hot, "coolers", (0.005, 0.02)), (cold, "heaters", (0.04, 0.09))):
        for name, stream in side.items():
            if stream["path"] and rng.random() < 0.15:
                continue
            unit, duty = f"{table[0].upper()}U{name[1:]}", stream["mcp"] * rng.choice([0, rng.uniform(0, 40)])
            stream["path"].append(unit)
            plant[table][unit] = {"price": round(rng.uniform(*prices), 4)}
            settings[f"{unit}.duty"] = duty
            if rng.random() < 0.2:
                plant[table][unit]["max_duty"] = round(duty + stream["mcp"] * rng.uniform(1, 15))
    while True:
        reached = hk.simulate(hk.Network.from_dict(plant).replace(settings))
        if not (backwards := [name for name in plant["exchangers"] if reached[f"{name}.duty"] < -1e-9]):
            break
        settings[f"{backwards[0]}.{plant['exchangers'][backwards[0]]['bypass']}_bypass"] = 1.0
    for name, stream in (hot | cold).items():
        stream["target"] = reached[f"{name}.outlet"]
    disturbed = rng.sample([*hot, *cold], rng.randint(2, 4))
    return plant | {"disturbances": {f"{name}.supply": [-10.0, 10.0] for name in disturbed}}


class Outcome(NamedTuple):
    kind: str
    error: float
    """The largest at the end of an interval."""
    excess: float
    """The largest of the cost over the optimum there, as a share of the dearest optimum."""
    harm: float
    """Of a fouled plant: the most by which an interval ends further off than under the law alone."""


def points_of(net: hk.Network, regions: hk.Regions, rng: random.Random) -> list[dict[str, float]]:
    """Centres of regions, and random points that can be operated."""
    points = [region.center for region in rng.sample(list(regions), min(CENTERS, len(regions)))]
    drawn = (
        {name: net[name] + rng.uniform(*ends) for name, ends in net.disturbances.items()} for _ in range(100)
    )
    operable = (point for point in drawn if regions.locate(point) is not None)
    points += [point for point, _ in zip(operable, range(RANDOM_POINTS), strict=False)]
    rng.shuffle(points)
    return points


def steps_of(
    net: hk.Network, structure: hk.ControlStructure, seed: int, fouled: bool
) -> list[dict[str, float]]:
    """With `fouled`, every UA is 10 % low as well, at those of the points that can then be operated."""
    points = points_of(net, structure.regions, random.Random(seed))
    if not fouled:
        return points
    points = [point | {name: 0.9 * net[name] for name in net.names("*.ua")} for point in points]
    columns = {name: [point[name] for point in points] for name in points[0]}
    return list(itertools.compress(points, hk.sweep(net, columns, "cost", optimal=True, threads=1).ok))


def trial(content: dict, seed: int, fouled: bool = False) -> Outcome | None:
    """None for a plant with no point to step to. A fouled plant is run under its explicit law."""
    net = hk.Network.from_dict(content)
    structure = hk.design_control(net, "explicit" if fouled else "auto")
    if not structure.regions or not (points := steps_of(net, structure, seed, fouled)):
        return None
    steps = [(APART * i, point) for i, point in enumerate(points)]

    def run_under(loops: hk.ControlStructure) -> tuple[hk.Response, np.ndarray]:
        run = hk.respond(net, steps, APART * len(points), structure=loops, spacing=APART)
        misses = [run[f"{name}.outlet"][1:] - stream.target for name, stream in net.streams.items()]
        return run, np.nan_to_num(np.abs(misses).max(0), nan=math.inf)

    run, errors = run_under(structure)
    harm = (errors - run_under(dataclasses.replace(structure, loops=()))[1]).max() if fouled else 0
    intervals = run.intervals[1:]
    dearest = max(interval.optimal_cost for interval in intervals) or 1.0
    excess = max(interval.cost - interval.optimal_cost for interval in intervals) / dearest
    kind = structure.kind + (" with an alternative" if structure.alternative else "")
    return Outcome(kind, float(errors.max()), excess, float(harm))


def outcomes(family: str, count: int, first: int = 0, fouled: bool = False) -> Iterator[tuple[int, Outcome]]:
    """Of `count` networks of the family "plants" or "sites", with their seeds."""
    seed = first
    while count:
        if outcome := trial(make_plant(seed) if family == "plants" else make_site(100, seed), seed, fouled):
            count -= 1
            yield seed, outcome
        seed += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plants", type=int, default=2000)
    parser.add_argument("--sites", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--fouled", action="store_true", help="explicit laws, with every UA 10 %% low")
    arguments = parser.parse_args()
    failures = 0
    for family in ("plants", "sites"):
        started, found = time.process_time(), []
        for seed, outcome in outcomes(family, getattr(arguments, family), arguments.first, arguments.fouled):
            found.append(outcome)
            if not (
                outcome.error <= ALLOWED_ERROR and (arguments.fouled or outcome.excess <= ALLOWED_EXCESS)
            ):
                failures += 1
                print(f"{family} {seed}: {outcome}", flush=True)
        if found:
            kinds = dict(collections.Counter(outcome.kind for outcome in found))
            print(
                f"{len(found)} {family}, {kinds}: largest error {max(o.error for o in found):.3g} K, "
                f"largest harm {max(o.harm for o in found):.3g} K, "
                f"largest excess cost {max(o.excess for o in found):.3g}, "
                f"{time.process_time() - started:.0f} s"
            )
    raise SystemExit(failures > 0)


if __name__ == "__main__":
    main()
