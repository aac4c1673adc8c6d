"""Random plants that have splits, and targets that some fractions can meet."""

import itertools
import random

import numpy as np

import henkit as hk

from tests.reference.mass import random_columns
from tests.support.generators import make_site
from tests.support.networks import limited_plant, random_plant
from tests.support.operable_plants import operable_plant
from tests.support.real_plants import EVERY, LINEAR, SMOOTH


def split_site(exchangers, seed=0, most=None):
    """A site whose streams pass their exchangers on two or three branches."""
    rng, site = random.Random(seed), make_site(exchangers, seed) | {"splits": {}}
    streams = [(name, own) for name, own in (site["cold"] | site["hot"]).items() if len(own["path"]) > 2]
    for name, stream in rng.sample(streams, min(len(streams), most or len(streams))):
        *units, utility = stream["path"]
        cuts = [0, *sorted(rng.sample(range(1, len(units)), min(len(units) - 1, rng.randint(1, 2)))), None]
        site["splits"][f"S{name}"] = {"branches": [units[a:b] for a, b in itertools.pairwise(cuts)]}
        stream["path"] = [f"S{name}", utility]
    for unit in site["exchangers"].values():
        unit["ua"] *= rng.choice([1, 3])
    return site


def _columns(seed):
    spec = random_columns(seed)
    rated, rng = hk.simulate(hk.Network.from_dict(spec)), random.Random(seed)
    for name, stream in spec["rich"].items():
        stream["target"] = [0.0, rated[f"{name}.outlet"] * rng.uniform(0.8, 1.05)]
    return spec


def _without_valves(seed, kinds):
    """Only the fractions can hold its exact targets, so those that are feasible have no volume."""
    rng = random.Random(seed)
    spec = operable_plant(rng, kinds, extremes=False)[0]
    for exchanger in spec["exchangers"].values():
        exchanger["bypass"] = "none"
    rated = hk.simulate(hk.Network.from_dict(spec))
    for name, stream in (spec["hot"] | spec["cold"]).items():
        if "target" in stream and f"U{name}" not in stream["path"]:
            stream["target"] = rated[f"{name}.outlet"]
    return spec


KINDS = {
    "plain": lambda seed: random_plant(seed, extremes=seed % 3 == 0),
    "limited": limited_plant,
    "site": lambda seed: split_site(12, seed, 3),
    "mass": _columns,
    "linked": lambda seed: operable_plant(random.Random(seed), LINEAR)[0],
    "exact": lambda seed: _without_valves(seed, LINEAR),
    "exact on curves": lambda seed: _without_valves(seed, SMOOTH),
    "smooth": lambda seed: operable_plant(random.Random(seed), SMOOTH)[0],
    "curved": lambda seed: operable_plant(random.Random(seed), EVERY)[0],
}


def split_plants(kind, first=0):
    """Pairs of a seed and a network, without end. Every other one has had its fractions scrambled."""
    for seed in itertools.count(first):
        try:
            spec = KINDS[kind](seed)
        except hk.InputError:  # its rating fails
            continue
        if not spec["splits"]:
            continue
        for split in spec["splits"].values() if seed % 2 else ():
            split["fractions"] = np.random.default_rng(seed).dirichlet([1] * len(split["branches"])).tolist()
        yield seed, hk.Network.from_dict(spec)
