"""The C library's optimal operation, and random plants with inputs of every kind."""

import ctypes
import random

import numpy as np

import henkit as hk
from henkit.model.network import model_of
from henkit.steady.gains import manipulated

from tests.reference.mass import twins
from tests.support.library import CONSTANTS, Plan, call, made, names
from tests.support.networks import awkward_site, limited_plant, random_plant
from tests.support.operable_plants import operable_plant
from tests.support.real_plants import EVERY, LINEAR

PLANTS = {
    "plain": lambda seed: random_plant(seed, seed % 2),
    "limited": limited_plant,
    "mass": lambda seed: twins(seed)[1],
    "linked": lambda seed: operable_plant(random.Random(seed), LINEAR)[0],
    "curved": lambda seed: operable_plant(random.Random(seed), EVERY, most=4)[0],
    "site": lambda seed: awkward_site(24, seed),
}
KEYS = [
    "supply",
    "target",
    "change",
    "mcp",
    "flow",
    "flow_share",
    "ua",
    "u",
    "kya",
    "area",
    "fouling",
    "price",
    "max_duty",
    "min_duty",
    "max_load",
    "fraction1",
    "slope",
    "intercept",
    "vapour",
    "hot_bypass",
    "cold_bypass",
]


class Optimum(ctypes.Structure):
    _fields_ = (
        ("cost", ctypes.c_double),
        ("bound", ctypes.c_double),
        ("proved", ctypes.c_bool),
        ("settled", ctypes.c_bool),
    )


class Optimizer:
    """Its options are those of the header, such as TIME_LIMIT."""

    def __init__(self, network, inputs, outputs, **options):
        self.plan = Plan(network, list(inputs), list(outputs))
        self.handle = made("optimizer_create", self.plan.handle)
        self.limits = names("optimizer_limits", self.handle)
        for option, value in options.items():
            call("optimizer_set", self.handle, CONSTANTS[option], value)

    def _arrays(self, values):
        values = np.ascontiguousarray(values, float)
        rest = values.shape[1:]
        outputs = np.empty((len(self.plan.outputs), *rest))
        return values, outputs, np.empty_like(values), np.empty((len(self.limits), *rest), np.int8)

    def operate(self, values):
        arrays, found = self._arrays(values), Optimum()
        call("operate", self.handle, *_sized(arrays), found)
        return hk.Optimum(arrays[1], found.cost, *arrays[2:], found.proved, found.bound, found.settled)

    def operate_each(self, columns, threads=2):
        arrays, count = self._arrays(columns), len(columns[0])
        optima, statuses = np.empty(count, Optimum), np.empty(count, np.intc)
        call("operate_each", self.handle, threads, *_sized(arrays), optima, statuses, count)
        return *arrays[1:], optima, statuses

    def sweep(self, columns, threads=2):
        arrays, statuses = self._arrays(columns)[:2], np.empty(len(columns[0]), np.intc)
        call("optimal_sweep", self.handle, threads, *_sized(arrays), statuses, statuses.size)
        return arrays[1], statuses


def _sized(arrays):
    return [item for array in arrays for item in (array, array.size)]


def varied_plant(kind, seed, count):
    """A plant, each of its parameters that is finite and not 0 or chosen, and scenarios of them by columns.

    Every third plant varies only supplies and targets, which leave the matrix of its LP alone.
    """
    net, rng = hk.Network.from_dict(PLANTS[kind](seed)), np.random.default_rng(seed)
    model, chosen = model_of(net), set(manipulated(net))
    keys = KEYS[:2] if seed % 3 == 2 else KEYS
    inputs = {}
    for name in net.names():
        item, _, key = name.rpartition(".")
        if key not in keys or name in chosen or getattr(net.exchangers.get(item), "bypass", "") == "both":
            continue
        try:
            net.replace({name: net[name] * 0.9995})
        except hk.InputError:
            continue
        if 0 < abs(net[name]) < np.inf and (key, net[name]) != ("fraction1", 1):
            inputs.setdefault(model.slot(name), name)
    nominal = np.array([net[name] for name in inputs.values()])
    return net, list(inputs.values()), nominal[:, None] * rng.uniform(0.9995, 1, (nominal.size, count))
