"""The parts of a train, and the three ways to give it other than by effectiveness."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from henkit.common.arguments import choice, whole
from henkit.fehe.records import AMOUNT, NONZERO, NUMBER, POSITIVE, SIZE, TIME, Record, Rule
from henkit.model.exchanger import Arrangement

MAX_LAGS = 20
InSeries: TypeAlias = Sequence[float | Sequence[float]]
"""For each exchanger, the steam generator that the effluent passes just before it, or several."""


@dataclass(frozen=True)
class Furnace(Record):
    """Outlet = gain duty / (lag s + 1) + inlet / (load_lag s + 1). `load_lag` is `lag` unless given."""

    lag: float
    gain: float = 1.0
    load_lag: float | None = None

    _table = "furnace"
    _rules: ClassVar[Mapping[str, Rule]] = {"lag": POSITIVE, "gain": POSITIVE, "load_lag": TIME}


@dataclass(frozen=True)
class Sensors(Record):
    """The time constants, in series, of every temperature measurement."""

    lags: Sequence[float]

    _table = "sensors"
    _rules: ClassVar[Mapping[str, Rule]] = {"lags": POSITIVE.listed(most=5)}


@dataclass(frozen=True)
class Controller(Record):
    """Input = gain (1 + 1 / (integral_time s)) (set point - measurement)."""

    gain: float
    integral_time: float

    _rules: ClassVar[Mapping[str, Rule]] = {"gain": NONZERO, "integral_time": POSITIVE}


@dataclass(frozen=True)
class Sizes(Record):
    """A train by UA and capacity flows. The effluent has the feed's `mcp` unless it is given its own."""

    ua: Sequence[float]
    mcp: float
    steam_ua: InSeries | None = None
    effluent_mcp: float | None = None
    arrangement: Arrangement = "counterflow"
    shells: int = 1

    _table = "sizes"
    _rules: ClassVar[Mapping[str, Rule]] = {
        "ua": SIZE.listed(),
        "mcp": POSITIVE,
        "steam_ua": AMOUNT.listed(2),
        "effluent_mcp": POSITIVE,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        choice(self.arrangement, Arrangement, "sizes.arrangement")
        object.__setattr__(self, "shells", whole(self.shells, "sizes.shells", 1, 1000))


@dataclass(frozen=True)
class Temperatures(Record):
    """A train by its flowsheet. `effluent` leaves the reactor, and `feed` enters the last exchanger.

    Without `hot_out`, the two streams have equal capacity flows. `steam` has the temperatures at which the
    generators boil, and `steam_outlets` those at which the effluent leaves them; `()` is no generator.
    """

    feed: float
    effluent: float
    cold_out: Sequence[float]
    hot_out: Sequence[float] | None = None
    steam: InSeries | None = None
    steam_outlets: InSeries | None = None

    _table = "temperatures"
    _rules: ClassVar[Mapping[str, Rule]] = {
        "feed": NUMBER,
        "effluent": NUMBER,
        "cold_out": NUMBER.listed(),
        "hot_out": NUMBER.listed(),
        "steam": NUMBER.listed(2),
        "steam_outlets": NUMBER.listed(2),
    }


@dataclass(frozen=True)
class Duties(Record):
    """A train by what it must do: heat the feed to `preheat`, and raise steam, the hottest first.

    Each generator stands where the feed is as hot as its steam, between two exchangers (section 3).
    """

    feed: float
    effluent: float
    preheat: float
    mcp: float = 1.0
    steam_duties: Sequence[float] = ()
    steam_temperatures: Sequence[float] = ()

    _table = "duties"
    _rules: ClassVar[Mapping[str, Rule]] = {
        "feed": NUMBER,
        "effluent": NUMBER,
        "preheat": NUMBER,
        "mcp": POSITIVE,
        "steam_duties": AMOUNT.listed(),
        "steam_temperatures": NUMBER.listed(),
    }
