"""Which units go with which parameters and results of a network."""

import re
from collections.abc import Callable

from henkit.io.units import CAPACITY, NUMBER, POWER, TEMPERATURE, Dimension, Unit


def _is_matter(dimension: Dimension, power_of_time: int) -> bool:
    """Solute and solvent may be counted by mass or by volume."""
    energy, time, temperature, _, _, money = dimension
    return time == power_of_time and not (energy or temperature or money)


_POTENTIALS = r"supply|target\w*|outlet|\w+_in|\w+_out"
_QUANTITIES: list[tuple[str, str, str, Callable[[Dimension], bool]]] = [
    (r"\w+_bypass|fraction\d+", "", "a share", lambda own: own == NUMBER),
    ("price", "", "a price", lambda own: own[-1] == 1),
    (_POTENTIALS, "heat", "temperature", lambda own: own == TEMPERATURE),
    ("mcp|ua", "heat", "heat flow per kelvin", lambda own: own == CAPACITY),
    ("duty|max_duty", "heat", "heat flow", lambda own: own == POWER),
    (_POTENTIALS, "mass", "composition", lambda own: _is_matter(own, 0)),
    ("flow|kya|load|max_load|duty|max_duty", "mass", "flow", lambda own: _is_matter(own, -1)),
    ("stages", "mass", "a number of stages", lambda own: own == NUMBER),
]
"""The keys, their medium, what they are, and whether a dimension fits them."""


def other_quantity(key: str, unit: Unit, medium: str) -> str:
    """What a key such as "mcp" is, if the unit is that of something else. Otherwise empty."""
    for keys, own_medium, what, fits in _QUANTITIES:
        if own_medium in ("", medium) and re.fullmatch(keys, key):
            return "" if fits(unit.dimension) else what
    return ""
