"""Units as engineers write them, such as kW/m2-K, Btu/(h °F) and $/kW y."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple, TypeAlias

Dimension: TypeAlias = tuple[int, ...]
"""Powers of energy, time, temperature, length, mass and money."""

HOURS_A_YEAR, ABSOLUTE_ZERO = 8760.0, -273.15
_BTU, _CALORIE, _YEAR = 1.05505585262, 4.1868e-3, 3600 * HOURS_A_YEAR  # kJ, kJ, s


def _dimension(
    energy: int = 0, time: int = 0, temperature: int = 0, length: int = 0, mass: int = 0, money: int = 0
) -> Dimension:
    return energy, time, temperature, length, mass, money


TEMPERATURE, POWER, NUMBER = _dimension(temperature=1), _dimension(1, -1), _dimension()
CAPACITY, COEFFICIENT = _dimension(1, -1, -1), _dimension(1, -1, -1, -2)
MASS_FLOW, SPECIFIC_HEAT = _dimension(time=-1, mass=1), _dimension(1, 0, -1, mass=-1)
ENERGY_PRICE, POWER_PRICE = _dimension(-1, money=1), _dimension(-1, 1, money=1)

# In kJ, s, K, m and kg. Case is ignored, since no plant is measured in milliwatts.
_SIZES: dict[Dimension, dict[str, float]] = {
    POWER: {
        "w watt watts": 1e-3,
        "kw kwth kilowatt kilowatts": 1,
        "mw mwth megawatt megawatts": 1e3,
        "gw": 1e6,
    },
    _dimension(energy=1): {
        "j": 1e-3,
        "kj": 1,
        "mj": 1e3,
        "gj": 1e6,
        "kwh": 3600,
        "mwh": 3.6e6,
        "cal": _CALORIE,
        "kcal": 1e3 * _CALORIE,
        "mcal": 1e6 * _CALORIE,
        "gcal mmkcal": 1e9 * _CALORIE,
        "btu": _BTU,
        "kbtu": 1e3 * _BTU,
        "mmbtu": 1e6 * _BTU,
    },
    _dimension(time=1): {
        "s sec": 1,
        "min": 60,
        "h hr hour": 3600,
        "d day": 86400,
        "a y yr year annum": _YEAR,
    },
    TEMPERATURE: {"k kelvin c celsius": 1, "f fahrenheit r rankine": 5 / 9},
    _dimension(length=1): {"m": 1, "ft": 0.3048},
    _dimension(length=2): {"sqm": 1, "sqft": 0.3048**2},
    _dimension(mass=1): {"g": 1e-3, "kg": 1, "t tonne": 1e3, "lb lbm": 0.45359237},
    _dimension(money=1): {"$ us$ € £ ¥ usd eur euro gbp chf": 1, "k$ k€ k£ kusd keur": 1e3},
    NUMBER: {"%": 0.01},
}
_WORDS = {
    word: (size, dimension)
    for dimension, sizes in _SIZES.items()
    for words, size in sizes.items()
    for word in words.split()
}
_TERM = re.compile(
    rf"(/)|[ *·⋅.()\[\]-]|({'|'.join(map(re.escape, sorted(_WORDS, key=len, reverse=True)))})"
    r"(?:(?:\^|\*\*)?(-?[123])(?!\d))?"
)
_ZEROS = {"c": 0.0, "k": -ABSOLUTE_ZERO, "f": 32.0, "r": 491.67}


class Unit(NamedTuple):
    text: str
    size: float
    dimension: Dimension
    scale: str = ""
    """Of a temperature: c, k, f or r. Empty for 'C or K'."""
    yearly: bool = False
    british: bool = False

    def temperature(self, value: float, kelvin: bool) -> float:
        """In K or in °C."""
        if self.scale in ("", "k" if kelvin else "c"):
            return value
        return round((value - _ZEROS[self.scale]) * self.size + (_ZEROS["k"] if kelvin else 0), 10)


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
    plain = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text)).lower().replace("\N{MINUS SIGN}", "-")
    first, *others = (_product(text, option) for option in plain.split(" or "))
    if first is None or any(other is None or other[1:3] != first[1:3] for other in others):
        return None
    return first._replace(scale="") if others else first


def _product(text: str, plain: str) -> Unit | None:
    plain = re.sub(r"°|deg(rees?)?[ ._]?|(?<![a-z])o(?=[cf]\b)", " ", plain).strip()
    plain = re.sub("[ _]per[ _]", "/", plain).replace("_", "/")
    if "mbtu" in plain.replace("mmbtu", ""):  # A thousand to some, and a million to others.
        return None
    multiple = re.match(r"(?:10\^|1e\+?)([369])(?!\d)", plain)
    size, position = (10.0 ** int(multiple[1]), multiple.end()) if multiple else (1.0, 0)
    dimension, sign, words = NUMBER, 1, []
    while position < len(plain):
        term = _TERM.match(plain, position)
        if not term:
            return None
        position = term.end()
        if term[1]:
            sign = -1
        elif term[2]:
            power = sign * int(term[3] or 1)
            size *= _WORDS[term[2]][0] ** power
            dimension = tuple(a + power * b for a, b in zip(dimension, _WORDS[term[2]][1], strict=True))
            words.append(term[2])
    if not words or (dimension == TEMPERATURE and (len(words) > 1 or multiple)):
        return None
    yearly = any(_WORDS[word][0] == _YEAR for word in words)
    british = any(word.endswith("btu") or _WORDS[word] == _WORDS["f"] for word in words)
    return Unit(text, size, dimension, words[0][0] if dimension == TEMPERATURE else "", yearly, british)
