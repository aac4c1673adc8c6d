"""What a user can say about a stream table, to settle what it leaves open."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Literal, get_args

from henkit.common.arguments import choice
from henkit.errors import InputError
from henkit.io.streams.headings import DIMENSIONS, Role
from henkit.io.units import unit_of
from henkit.model.names import as_mapping

Side = Literal["hot", "cold"]
_HOURS_AT_MOST = 366 * 24


@dataclass(frozen=True)
class Options:
    sheet: str | Sequence[str] | None = None
    decimal: str | None = None
    encoding: str | None = None
    columns: Mapping[str, str | None] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    sides: Mapping[str, str] = field(default_factory=dict)
    hours: float | None = None
    case: str | int | None = None
    segments: str | None = None
    flows: str | None = None

    def __post_init__(self) -> None:
        for name in ("columns", "units", "sides"):
            given = getattr(self, name)
            object.__setattr__(self, name, {} if given is None else as_mapping(given, name))
        for role, heading in self.columns.items():
            choice(role, Role, "columns")
            if heading is not None and not (isinstance(heading, str) and heading.strip()):
                raise InputError(
                    f"must be a heading, a letter or None, not {heading!r:.60}", f"columns.{role}"
                )
        for role, text in self.units.items():
            choice(role, Literal[tuple(key for key in get_args(Role) if key in DIMENSIONS)], "units")
            unit = unit_of(text) if isinstance(text, str) else None
            if unit is None or unit.dimension not in DIMENSIONS[role]:
                raise InputError(f"{text!r:.60} is no known unit of this quantity", f"units.{role}")
        for name, side in self.sides.items():
            choice(side, Side, f"{name}.side")
        choice("joined" if self.segments is None else self.segments, Literal["joined", "apart"], "segments")
        choice("mcp" if self.flows is None else self.flows, Literal["mcp", "mass"], "flows")
        if isinstance(self.case, bool) or not isinstance(self.case, str | int | None):
            raise InputError(f"must be a name or a whole number, not {self.case!r:.60}", "case")
        is_number = isinstance(self.hours, Real) and not isinstance(self.hours, bool)
        if self.hours is not None and not (is_number and 0 < self.hours <= _HOURS_AT_MOST):
            raise InputError(
                f"must be above 0 and at most {_HOURS_AT_MOST:,}, not {self.hours!r:.60}", "hours"
            )
