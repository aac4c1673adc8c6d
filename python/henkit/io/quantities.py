"""Which units go with which parameters and results of a network."""

import re
from collections.abc import Callable

from henkit import _core
from henkit.io.units import NUMBER, Dimension, Unit


def _is_matter(dimension: Dimension, power_of_time: int) -> bool:
    """Solute and solvent may be counted by mass or by volume."""
    energy, time, temperature, _, _, money = dimension
    return time == power_of_time and not (energy or temperature or money)


_OF_MASS: list[tuple[str, str, Callable[[Dimension], bool]]] = [
    (r"\w+_bypass|fraction\d+", "a share", lambda own: own == NUMBER),
    (r"supply|target\w*|outlet|\w+_in|\w+_out", "composition", lambda own: _is_matter(own, 0)),
    ("flow|kya|load|max_load|duty|max_duty", "flow", lambda own: _is_matter(own, -1)),
    ("stages", "a number of stages", lambda own: own == NUMBER),
]
"""The keys of a mass network, what they are, and whether a dimension fits them."""


def other_quantity(key: str, unit: Unit, medium: str) -> str:
    """What a key such as "mcp" is, if the unit is that of something else. Otherwise empty."""
    if key == "price":
        return "" if unit.dimension[-1] == 1 else "a price"
    if medium == "heat":
        what, _, dimension = _core.quantity_of(key)
        return "" if unit.dimension == dimension else what
    for keys, what, fits in _OF_MASS:
        if re.fullmatch(keys, key):
            return "" if fits(unit.dimension) else what
    return ""


def is_difference(key: str) -> bool:
    """Whether a key such as "change" is a difference of temperature, which converts without an offset."""
    return _core.quantity_of(key)[1] == "K"
