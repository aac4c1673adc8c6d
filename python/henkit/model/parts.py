"""The tables of a network file, as immutable records. A Network checks their values.

Their keys and defaults are those of cpp/src/format/keys.cpp, and a test holds them to it.
"""

import math
from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct

FORMAT = 1
"""That of a file which states none."""
Points: TypeAlias = tuple[tuple[float, float], ...]


class Part(
    Struct, frozen=True, forbid_unknown_fields=True, omit_defaults=True, repr_omit_defaults=True, gc=False
):
    pass


class Stream(Part, frozen=True, kw_only=True):
    """A hot or cold stream. It begins at its `supply`, or `after` another stream.

    It has an `mcp`, or a mass `flow` with `cp`, `enthalpy` or `fluid`. `mcp` is infinite if it condenses or
    boils; `duty` is then its latent heat, all that its units can draw, and a design needs it.
    `approach` is the stream's own contribution to the minimum approach of a design.
    """

    supply: float | None = None
    target: float | tuple[float, float] | None = None
    mcp: float | None = None
    duty: float | None = None
    flow: float | None = None
    cp: float | Points | None = None
    enthalpy: Points | None = None
    fluid: str | None = None
    pressure: float | None = None
    vapour: float | None = None
    after: str | None = None
    change: float = 0.0
    flow_share: float = 1.0
    htc: float | None = None
    approach: float | None = None
    path: tuple[str, ...] | None = None


class Film(Part, frozen=True, kw_only=True):
    """One side's `share` of an exchanger's clean resistance at the reference `flow` (or mcp).

    That resistance varies as the side's flow to the power of `-exponent`. A network fills in `flow`.
    """

    share: float
    exponent: float = 0.8
    flow: float | None = None


class Exchanger(Part, frozen=True, kw_only=True):
    """`bypass` is the side that has a valve; `hot_bypass` and `cold_bypass` are the present fractions."""

    ua: float | None = None
    u: float | None = None
    fouling: float | None = None
    hot_film: Film | None = None
    cold_film: Film | None = None
    arrangement: str = "counterflow"
    shells: int = 1
    bypass: Literal["hot", "cold", "both", "none"] = "hot"
    hot_bypass: float = 0.0
    cold_bypass: float = 0.0
    value: float = 1.0
    area: float | None = None
    residence_time: float = 30.0
    cells: int | None = None


class UtilityUnit(Part, frozen=True, kw_only=True):
    duty: float = 0.0
    price: float | None = None
    min_duty: float | None = None
    max_duty: float = math.inf
    holds_target: bool = False
    utility: str | None = None
    ua: float | None = None
    area: float | None = None


class Cooler(UtilityUnit, frozen=True, kw_only=True):
    """Without a `price` of its own it has that of its `utility`, or else 1."""


class Heater(UtilityUnit, frozen=True, kw_only=True):
    """Without a `price` of its own it has that of its `utility`, or else 1."""


class RichStream(Part, frozen=True, kw_only=True):
    """A stream that gives up solute. `supply` and `target` are compositions."""

    supply: float
    target: float | tuple[float, float] | None = None
    flow: float
    path: tuple[str, ...] | None = None


class Equilibrium(Part, frozen=True, kw_only=True):
    """The rich composition in equilibrium with the lean composition x is `slope * x + intercept`."""

    slope: float
    intercept: float = 0.0


class LeanStream(Part, frozen=True, kw_only=True):
    """A solvent, with its equilibrium line; `equilibrium` has other lines for single rich streams.

    A design chooses its flow, up to `max_flow` and at `price` a unit, and `target` is the highest outlet.
    """

    supply: float
    target: float | tuple[float, float] | None = None
    flow: float | None = None
    slope: float
    intercept: float = 0.0
    equilibrium: dict[str, Equilibrium] = {}
    price: float | None = None
    max_flow: float = math.inf
    path: tuple[str, ...] | None = None


class Column(Part, frozen=True, kw_only=True):
    """A mass exchanger: equilibrium `stages`, which may be fractional, or packing of the size `kya`."""

    stages: float | None = None
    kya: float | None = None
    bypass: Literal["rich", "lean", "both", "none"] = "rich"
    rich_bypass: float = 0.0
    lean_bypass: float = 0.0
    value: float = 1.0
    height: float | None = None
    residence_time: float = 30.0
    cells: int | None = None


class Regenerator(Part, frozen=True, kw_only=True):
    """Takes `load` of solute out of its stream, at `price` a unit."""

    load: float = 0.0
    price: float = 1.0
    max_load: float = math.inf


class Split(Part, frozen=True, kw_only=True):
    """Branches that mix again. The fractions are equal by default."""

    branches: tuple[tuple[str, ...], ...]
    fractions: tuple[float, ...] | None = None


class Utility(Part, frozen=True, kw_only=True):
    """A heating or cooling medium."""

    side: Literal["hot", "cold"]
    supply: float
    target: float | None = None
    htc: float | None = None
    approach: float | None = None
    price: float = 1.0


class CostLaw(Part, frozen=True, kw_only=True):
    """The cost of a unit of area A: `fixed + area * A ** exponent`."""

    fixed: float = 0.0
    area: float
    exponent: float = 1.0


class Design(Part, frozen=True, kw_only=True):
    """The settings of a design problem."""

    min_approach: float | None = None
    stages: int | None = None
    splits: bool = True
    lmtd: Literal["exact", "chen", "paterson"] = "exact"
    exchanger_cost: CostLaw | None = None
    utility_exchanger_cost: CostLaw | None = None
    annual_factor: float = 1.0
    max_hot_utility: float | None = None
    forbidden: tuple[tuple[str, str], ...] = ()
    """Pairs of streams, or of a stream and a utility, that must not meet."""
    required: tuple[tuple[str, str], ...] = ()
    stage_cost: float | None = None
    height_cost: float | None = None
    kya_per_height: float | None = None


class Document(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    format: int = FORMAT
    name: str = ""
    units: Literal["metric"] | None = None
    hot: dict[str, Stream] = {}
    cold: dict[str, Stream] = {}
    exchangers: dict[str, Exchanger] = {}
    coolers: dict[str, Cooler] = {}
    heaters: dict[str, Heater] = {}
    splits: dict[str, Split] = {}
    utilities: dict[str, Utility] = {}
    design: Design | None = None
    disturbances: dict[str, tuple[float, float]] = {}
    periods: tuple[dict[str, float], ...] = ()


class MassDocument(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, omit_defaults=True):
    format: int = FORMAT
    name: str = ""
    rich: dict[str, RichStream] = {}
    lean: dict[str, LeanStream] = {}
    exchangers: dict[str, Column] = {}
    regenerators: dict[str, Regenerator] = {}
    splits: dict[str, Split] = {}
    design: Design | None = None
    disturbances: dict[str, tuple[float, float]] = {}
    periods: tuple[dict[str, float], ...] = ()


AnyStream: TypeAlias = Stream | RichStream | LeanStream

_HEAT_TABLES: dict[str, type[Part]] = {
    "hot": Stream,
    "cold": Stream,
    "exchangers": Exchanger,
    "coolers": Cooler,
    "heaters": Heater,
    "splits": Split,
    "utilities": Utility,
}
_MASS_TABLES: dict[str, type[Part]] = {
    "rich": RichStream,
    "lean": LeanStream,
    "exchangers": Column,
    "regenerators": Regenerator,
    "splits": Split,
}


class Words(NamedTuple):
    """What a heat or a mass network calls things."""

    medium: Literal["heat", "mass"]
    sides: tuple[str, str]
    flow: str
    duty: str
    utility_tables: tuple[str, ...]
    tables: dict[str, type[Part]]


HEAT = Words("heat", ("hot", "cold"), "mcp", "duty", ("coolers", "heaters"), _HEAT_TABLES)
MASS = Words("mass", ("rich", "lean"), "flow", "load", ("regenerators",), _MASS_TABLES)
