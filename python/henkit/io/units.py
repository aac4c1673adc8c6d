"""The units in the headings and cells of tables. The kernel knows the words, and files use the same."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple, TypeAlias

from henkit import _core

Dimension: TypeAlias = tuple[int, ...]
"""Powers of energy, time, temperature, length, mass and money."""

HOURS_A_YEAR, ABSOLUTE_ZERO = 8760.0, -273.15


def _dimension(
    energy: int = 0, time: int = 0, temperature: int = 0, length: int = 0, mass: int = 0, money: int = 0
) -> Dimension:
    return energy, time, temperature, length, mass, money


TEMPERATURE, POWER, NUMBER = _dimension(temperature=1), _dimension(1, -1), _dimension()
CAPACITY, COEFFICIENT = _dimension(1, -1, -1), _dimension(1, -1, -1, -2)
MASS_FLOW, SPECIFIC_HEAT = _dimension(time=-1, mass=1), _dimension(1, 0, -1, mass=-1)
SPECIFIC_ENERGY = _dimension(1, mass=-1)
ENERGY_PRICE, POWER_PRICE = _dimension(-1, money=1), _dimension(-1, 1, money=1)


class Unit(NamedTuple):
    text: str
    size: float
    dimension: Dimension
    scale: str = ""
    """Of a temperature: c, k, f or r. Empty for 'C or K'."""
    yearly: bool = False
    british: bool = False
    zero: float = 0.0
    """What it reads at 0 °C."""

    def temperature(self, value: float, kelvin: bool) -> float:
        """In K or in °C."""
        if self.scale in ("", "k" if kelvin else "c"):
            return value
        return round((value - self.zero) * self.size - (ABSOLUTE_ZERO if kelvin else 0), 10)


def scaled(value: float, factor: float) -> float:
    """Without the noise that a conversion leaves in the last digits."""
    return value if factor == 1 else float(f"{value * factor:.14g}")


@lru_cache(maxsize=1024)
def unit_of(text: str) -> Unit | None:
    """None if it is not known. All that follows the first slash divides."""
    if len(text) > 60:
        return None
    text = text.strip()
    while text[:1] + text[-1:] in ("()", "[]"):
        text = text[1:-1].strip()
    if text in ("of", "Of", "OF"):  # A word, where oF is a unit.
        return None
    plain = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text)).lower()
    first, *others = (_product(text, option) for option in plain.split(" or "))
    if first is None or any(other is None or other[1:3] != first[1:3] for other in others):
        return None
    return first._replace(scale="") if others else first


def _product(text: str, plain: str) -> Unit | None:
    found = _core.parse_unit(plain.encode(errors="replace").decode())
    return found and Unit(text, *found)
