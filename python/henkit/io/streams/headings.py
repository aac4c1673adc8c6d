"""The words of stream tables: what a heading means, which unit it gives, and what marks a side."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from henkit.io import units
from henkit.io.cells import Cell, is_missing, tidy
from henkit.io.units import Dimension, unit_of

Role = Literal[
    "name",
    "side",
    "supply",
    "target",
    "mcp",
    "duty",
    "flow",
    "specific_heat",
    "htc",
    "price",
    "approach",
    "min_approach",
    "active",
    "case",
    "latent",
    "saturation",
    "forbidden",
    "required",
    "fixed",
    "area",
    "exponent",
]

DIMENSIONS: dict[str, tuple[Dimension, ...]] = {
    **dict.fromkeys(("supply", "target", "approach", "min_approach"), (units.TEMPERATURE,)),
    "mcp": (units.CAPACITY,),
    "duty": (units.POWER,),
    "flow": (units.MASS_FLOW,),
    "specific_heat": (units.SPECIFIC_HEAT,),
    "htc": (units.COEFFICIENT,),
    "price": (units.POWER_PRICE, units.ENERGY_PRICE),
}
MATCHES = ("forbidden", "required")
COSTS = ("fixed", "area", "exponent")
NUMERIC = (*DIMENSIONS, *COSTS)
LONGEST = 120
SHIFTED = 4
"""The rank of a temperature with a star or a prime, which may be a shifted one."""

_FILLER = "stream|spec|specified|of|the|process|utility|individual|total|value|nominal|actual"
_T = "temperatures?|temperatura|temperatur|temp|t"
_IN = "supply|supplied|sup|inlet|in|initiale?|init|start(?:ing)?|entry|entering|ein|eintritts?|entree|entrada"
_OUT = "target|targ?|tgt|outlet|out|finale?|end(?:ing)?|exit|leaving|return|aus|austritts?|ziel|sortie|salida"


def _words(keys: str, fillers: str = "") -> str:
    """One of the keys, among a few more of them and words that add nothing."""
    others = "|".join(filter(None, (_FILLER, fillers)))
    return f"(?:{others}){{0,3}}(?:{keys})(?:{others}|{keys}){{0,4}}"


_MIN_APPROACH = (
    "d?t(?:emp)?min|dtm|emat|hrat|"
    f"min(?:imum)?(?:{_T})?(?:approach|difference|diff|dt)(?:{_T})?(?:difference)?"
)
_MCP = "(?:m|mdot|f|w)x?cp|heatcapacity(?:flow|rate)|flow(?:rate)?heatcapacity|capacity(?:rate|flow)|[mfw]c"
_CASE = "period|case|scenario|season|mode|shift|month|week|day|campaign"
_FLOW = _words("massflow|flow|massrate|mdot|m", "rate|mass") + "|f|w"
# Matched without case, spaces and punctuation. Of two columns with one meaning, the lower rank is taken.
_MEANINGS = [
    (role, rank, re.compile(pattern))
    for role, rank, pattern in (
        ("supply", 0, _words(f"{_IN}|(?:{_T})(?:s|i|1|source|from)|(?:source|from|feed|input)(?:{_T})", _T)),
        ("target", 0, _words(f"{_OUT}|(?:{_T})(?:t|o|f|2|to)|(?:to|output)(?:temperature|temp)", _T)),
        ("supply", 2, "source|from|input"),
        ("supply", 3, _words(_T)),
        ("mcp", 0, _words(_MCP, "cp|flow|rate|heat|capacity|thermal")),
        ("mcp", 0, "w(?:a|ae)rmekapazit(?:a|ae)tsstrom"),
        ("mcp", 1, _words("cp|heatcapacity")),
        ("specific_heat", 0, _words("specificheat|cp|heatcapacity", "capacity|mass|specific")),
        (
            "duty",
            0,
            _words("duty|load|q|qdot|heatflow|heatrate|dh|dq|enthalpy|power", "heat|change|flow|rate|h"),
        ),
        ("duty", 1, "heat|energy|heatcontent|w(?:a|ae)rme(?:strom|leistung)|leistung|puissance|potencia"),
        ("flow", 0, _FLOW),
        ("htc", 0, _words("htc|h|alpha|(?:film|heattransfer|ht)(?:coefficient|coeff?)", "film|convective")),
        ("htc", 1, "u|film|heattransfer"),
        ("mcp", 2, f"{_FLOW}|c"),
        ("duty", 2, f"{_FLOW}|h"),
        (
            "area",
            0,
            _words("area(?:cost|coefficient|coeff?)|costperarea|variablecost", "hx|cost|coefficient"),
        ),
        ("exponent", 0, _words("exponent|exp", "hx|area|cost|a")),
        ("fixed", 0, _words("fixed|hxunitcost|exchangerunitcost", "hx|exchanger|unit|cost|charge")),
        ("price", 0, _words("price|cost", "unit|annual|energy|operating")),
        ("fixed", 1, "unitcost"),
        ("approach", 0, _words("dt(?:min)?(?:cont|contrib|contribution)|contribution|dtmin2", "approach|dt")),
        ("min_approach", 0, f"(?!tmin$)(?:{_MIN_APPROACH})"),
        ("name", 0, _words("names?")),
        ("name", 1, _words("description|label|tag|service")),
        ("name", 2, "(?:process|hot|cold)?(?:streams?|utility|utilities)|strom|corriente|courant|flux"),
        ("side", 0, _words("type|side|kind|designation|class|category|hotcold|hotorcold|hc|typ|tipo")),
        ("name", 4, _words("id|no|nr|number|num|#|index")),
        ("forbidden", 0, "(?:forbidden|prohibited)(?:match|matches)?"),
        ("required", 0, "(?:required|compulsory|mandatory)(?:match|matches)"),
        ("active", 0, "active|included?|enabled"),
        ("case", 0, f"(?:operating|operation|design)?(?:{_CASE})(?:no|nr|number|id|name)?"),
    )
]
_LOOSE = [
    (role, re.compile(pattern))
    for role, pattern in (
        ("supply", r"^(?=.*\btemp).*\b(supply|inlet|initial)\b"),
        ("target", r"^(?=.*\btemp).*\b(target|outlet|final)\b"),
        ("mcp", r"\b(mcp|fcp|heat capacity (flow|rate))"),
        ("duty", r"\b(duty|heat load)\b"),
        ("htc", r"\b(htc|(film|heat transfer) coef)"),
    )
]
_LATENT = re.compile(
    "latent|^(?=.*(?:heat|enthalp|load|^d?[hq]))(?=.*(?:vap|condens|fg|boil|phasechange))(?!.*(?:coef|capac))"
)
_SATURATION = re.compile(
    f"(?:{_T})?(?:sat|saturation|phasechange|boil|boiling|condensing|condensation|evaporation|vapori[sz]ation)"
    f"(?:{_T}|point)?(?:deg)?[cfk]?"
)
_NOT_THE_QUANTITY = re.compile(r"shift|interval|pinch|adjust|correct|modif|cumul|\b(min|max|low|high|range)")
_SPLIT = re.compile(r"(?<=\S)(?: in (?=\S)|[ ,/_:]+|(?=[(\[°])|(?<=[a-z])(?=[A-Z]))")
_BRACKETS = re.compile(r"\((?:[^()]|\([^()]*\))*\)|\[[^\]]*\]")

MIN_APPROACH = re.compile(_MIN_APPROACH)
UTILITY_NAME = re.compile(
    "(?P<hot>(?:v?[hml]p)?steam(?:v?[hml]p)?|v?[hml]ps|hotoil|fluegas|furnace|hu|hotutility)[0-9]*"
    "|(?P<cold>cw|(?:cooling|chilled)water|refrigerant|refrigeration|cu|coldutility)[0-9]*"
)
_KIND = re.compile(
    "(?P<process>process)?(?P<before>utility)?"
    "(?:(?P<hot>hot|h|source|condensing|warm|heiss|chaud|caliente|quente)"
    "|(?P<cold>cold|c|sink|boiling|evaporating|kalt|froid|fri[oa])|(?P<both>both))?"
    "(?:(?P<after>utility|utilities|util|(?<=[hc])u)|(?P<stream>(?:process)?streams?|process))?(?:data)?"
)


class Kind(NamedTuple):
    side: str = ""
    utility: bool | None = None


class Heading(NamedTuple):
    meanings: tuple[tuple[str, int], ...] = ()
    """The roles that it may have, the likeliest first, each with its rank."""
    unit: str = ""
    words: str = ""


def compact(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text[:LONGEST]).casefold()
    plain = re.sub("delta|[δ∆]", "d", plain).replace("\N{GREEK SMALL LETTER ALPHA}", "alpha")
    return re.sub(r"[^\w#]|_", "", plain)


@lru_cache(maxsize=4096)
def kind_of(cell: Cell) -> Kind | None:
    """Of words such as Hot, CU and Cold utilities."""
    found = _KIND.fullmatch(compact(tidy(cell)))
    if not found or not any(found.groups()):
        return None
    side = next((side for side in ("hot", "cold", "both") if found[side]), "")
    process = found["process"] or "process" in (found["stream"] or "")
    return Kind(
        side, True if found["before"] or found["after"] or found["both"] else False if process else None
    )


def _meanings(text: str) -> tuple[tuple[str, int], ...]:
    words = compact(text)
    found = tuple((role, rank) for role, rank, pattern in _MEANINGS if pattern.fullmatch(words))
    if found and found[0][0] in ("supply", "target") and re.search("[*'\N{PRIME}]", text):
        return ((found[0][0], SHIFTED),)
    return found


def _loose_meanings(text: str) -> tuple[tuple[str, int], ...]:
    words = re.sub(r"[\W_]+", " ", text.lower())
    if _NOT_THE_QUANTITY.search(words):
        return ()
    return tuple((role, 3) for role, pattern in _LOOSE if pattern.search(words))


def fits(role: str, text: str) -> bool:
    unit = unit_of(text)
    return unit is not None and unit.dimension in DIMENSIONS.get(role, ())


@lru_cache(maxsize=4096)
def heading_of(cell: Cell) -> Heading:
    """What looks like a unit is kept even if it is not known, so that it is never passed over."""
    if not isinstance(cell, str) or len(cell) > LONGEST:
        return Heading()
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", tidy(cell)))
    splits = [(text[: split.start()], text[split.end() :]) for split in _SPLIT.finditer(text)]
    asides = [aside[1:-1].strip() for aside in _BRACKETS.findall(text)]
    outside = _BRACKETS.sub(" ", text)
    for meanings in (_meanings, _loose_meanings):
        for head, tail in splits:
            found = meanings(head) if unit_of(tail) else ()
            if any(fits(role, tail) for role, _ in found):
                return Heading(found, tail, compact(head))
        if (
            meanings is _meanings
            and all(re.fullmatch(r"[\w ]*", a) for a in asides)
            and (found := meanings(text))
        ):
            return Heading(found, "", compact(text))
        if found := meanings(outside):
            rest = [aside for aside in asides if not is_missing(aside) and not _meanings(aside)]
            if meanings is _loose_meanings:
                rest += [word for word in outside.split() if fits(found[0][0], word) or _unit_like(word)]
            fitting = [aside for aside in rest if any(fits(role, aside) for role, _ in found)]
            return Heading(found, " ".join(fitting if len(fitting) == len(rest) else rest), compact(outside))
        for head, tail in splits if meanings is _meanings else ():
            if _unit_like(tail.split()[0] if tail.strip() else "") and (found := meanings(head)):
                return Heading(found, tail, compact(head))
    latent = (("latent", 0),) if _LATENT.search(compact(outside)) else ()
    if _SATURATION.fullmatch(compact(outside)) and not kind_of(text):
        latent = (("saturation", 0),)
    return Heading(latent, " ".join(asides), compact(text))


def _unit_like(word: str) -> bool:
    return bool(re.search(r"[/°]|^deg|10|btu|cal$|^(hp|tons?|[kmg]?(wh|j))$", word.lower()))
