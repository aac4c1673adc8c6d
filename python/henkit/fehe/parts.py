"""The parts of a train, and the three ways to give it other than by effectiveness."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from henkit.fehe.records import Record
from henkit.model.exchanger import Arrangement

InSeries: TypeAlias = Sequence[float | Sequence[float]]
"""For each exchanger, the steam generator that the effluent passes just before it, or several."""


@dataclass(frozen=True)
class Furnace(Record):
    """Outlet = gain duty / (lag s + 1) + inlet / (load_lag s + 1). `load_lag` is `lag` unless given."""

    lag: float
    gain: float = 1.0
    load_lag: float | None = None

    _table = "furnace"


@dataclass(frozen=True)
class Sensors(Record):
    """The time constants, in series, of every temperature measurement."""

    lags: Sequence[float]

    _table = "sensors"


@dataclass(frozen=True)
class Controller(Record):
    """Input = gain (1 + 1 / (integral_time s)) (set point - measurement)."""

    gain: float
    integral_time: float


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
