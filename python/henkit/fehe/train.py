"""A train of feed-effluent exchangers with its reactor."""

import re
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Self

from henkit.common.text import listing
from henkit.errors import InputError, UnknownName, suggestion
from henkit.fehe.parts import Controller, Duties, Furnace, InSeries, Sensors, Sizes, Temperatures
from henkit.fehe.reactor import Reactor
from henkit.fehe.records import Record, checked
from henkit.fehe.stages import Stage, beside, insist, returned, stages_of
from henkit.io.trains import STREAM_TABLES

FORMAT = 1
PARTS: Mapping[str, type[Record]] = {
    part.__name__.lower(): part for part in (Reactor, Sizes, Temperatures, Duties, Furnace, Sensors)
}
_DESCRIPTIONS = ("exchangers", "sizes", "temperatures", "duties")


class Controllers(Mapping[str, Controller]):
    """A mapping that cannot be changed, and can be pickled and hashed."""

    def __init__(self, entries: Mapping[str, Controller]) -> None:
        self._entries = dict(entries)

    def __getitem__(self, loop: str) -> Controller:
        if loop not in self._entries:
            raise UnknownName(f"has no controller; those with one are {listing(self)}", str(loop))
        return self._entries[loop]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)


@dataclass(frozen=True)
class Train(Record):
    """Give one of `exchangers`, `sizes`, `temperatures` and `duties`. Lists go from the reactor outwards.

    `bypasses` are the present fractions of the feed that pass each exchanger by. `bypass_gains` are the
    changes of each cold outlet for a unit of bypass, at fixed inlets.
    """

    exchangers: Sequence[float] | None = None
    steam_generators: InSeries | None = None
    reactor: Reactor | None = None
    name: str = field(default="", kw_only=True)
    bypasses: Sequence[float] | None = field(default=None, kw_only=True)
    bypass_gains: Sequence[float] | None = field(default=None, kw_only=True)
    sizes: Sizes | None = field(default=None, kw_only=True)
    temperatures: Temperatures | None = field(default=None, kw_only=True)
    duties: Duties | None = field(default=None, kw_only=True)
    furnace: Furnace | None = field(default=None, kw_only=True)
    sensors: Sensors | None = field(default=None, kw_only=True)
    controllers: Mapping[str, Controller] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, part in PARTS.items():
            if getattr(self, key) is not None:
                object.__setattr__(self, key, part.from_dict(getattr(self, key)))
        given = [key for key in _DESCRIPTIONS if getattr(self, key) is not None]
        if len(given) != 1:
            raise InputError(f"a train needs just one of {listing(_DESCRIPTIONS)}, and has {listing(given)}")
        if self.steam_generators is not None and self.exchangers is None:
            raise InputError(
                f"goes with exchangers; {given[0]} has its own keys for steam", "steam_generators"
            )
        if not self._stages:
            raise InputError("must have at least one exchanger", given[0])
        for key in ("bypasses", "bypass_gains"):
            beside(super().to_dict(), key, len(self._stages), 0.0)
        if self.controllers is not None:
            object.__setattr__(self, "controllers", as_controllers(self, self.controllers))

    @cached_property
    def _stages(self) -> list[Stage]:
        return stages_of(super().to_dict(), insist)

    @property
    def effectivenesses(self) -> tuple[float, ...]:
        """Of each exchanger with its bypass: the feed's rise over the difference of the inlets."""
        return tuple(float(stage.cold) for stage in self._stages)

    @property
    def steam_effectivenesses(self) -> tuple[float, ...]:
        """Of all the generators before each exchanger, taken together."""
        return tuple(float(stage.steam) for stage in self._stages)

    @property
    def overall_effectiveness(self) -> float:
        return float(returned(self._stages))

    @cached_property
    def loops(self) -> tuple[str, ...]:
        """The loops that can be closed, each named for the unit whose outlet it holds."""
        return ("furnace", *(f"E{i}" for i in range(1, len(self._stages) + 1)))

    @classmethod
    def from_dict(cls, content: Any) -> Self:
        """From the content of a train file."""
        if isinstance(content, Mapping) and any(table in content for table in STREAM_TABLES):
            raise InputError(
                "this is a network, not a feed-effluent train;"
                " hk.load reads it, and so do verbs such as `henkit simulate`"
            )
        return super().from_dict(content)

    def to_dict(self) -> dict[str, Any]:
        """The content of a train file."""
        return {"format": FORMAT, "name": self.name, **super().to_dict()}

    def replace(self, changes: Mapping[str, Any]) -> Self:
        """A copy with changes such as `{"reactor.gain": 2.0, "exchangers[1]": 0.5}`. None removes a key.

        Entries count from 1, as the exchangers do.
        """
        if not isinstance(changes, Mapping):
            raise InputError(f"must map names to values, not {reprlib.repr(changes)}", "changes")
        content = self.to_dict()
        for name, value in changes.items():
            holder, key = locate(content, name)
            if value is None and isinstance(holder, dict):
                holder.pop(key, None)
            else:
                holder[key] = value
        return self.from_dict(content)


def stages_in(train: Train) -> list[Stage]:
    return train._stages


def needed_part(train: Train, key: str) -> Any:
    if getattr(train, key) is None:
        raise InputError("is needed for this, and the train has none", key)
    return getattr(train, key)


def as_loop(train: Train, name: Any, place: str) -> str:
    if name not in train.loops:
        raise InputError(f"{name!r:.60} is no loop; they are {listing(train.loops)}", place)
    return str(name)


def as_controllers(train: Train, given: Any) -> Controllers:
    controllers = checked("Train", {"controllers": given})["controllers"]
    for loop in controllers:
        as_loop(train, loop, f"controllers.{loop}")
    loops = (loop for loop in train.loops if loop in controllers)
    return Controllers({loop: Controller.from_dict(controllers[loop]) for loop in loops})


def locate(content: dict[str, Any], name: Any) -> tuple[Any, Any]:
    """The table or list that holds a name such as `sizes.ua[2]`, and its key or index there."""
    # One spelling an entry, or a sweep could vary it twice.
    pattern = r"([\w.]+)((?:\[(?:0|[1-9][0-9]{0,8})\]){0,2})"
    parts = re.fullmatch(pattern, name) if isinstance(name, str) else None
    if not parts:
        raise InputError("must be a name such as reactor.gain or exchangers[1]", str(name))
    known = [field.name for field in fields(Train)]
    known += [f"{table}.{field.name}" for table, part in PARTS.items() for field in fields(part)]
    if parts[1] not in known and not re.fullmatch(r"controllers\.\w+(\.\w+)?", parts[1]):
        raise InputError("unknown key" + suggestion(parts[1], known), name)
    *tables, last = parts[1].split(".")
    holder: Any = content
    key: Any = last
    for table in tables:
        inner = holder.get(table, {})
        if not isinstance(inner, Record | Mapping):
            raise InputError(f"{table} is not a table", name)
        holder[table] = inner.to_dict() if isinstance(inner, Record) else dict(inner)
        holder = holder[table]
    for index in map(int, re.findall(r"\d+", parts[2])):
        entries = holder.get(key) if isinstance(holder, dict) else holder[key]
        if not isinstance(entries, list | tuple):
            raise InputError("the train has no such list", name)
        if not 1 <= index <= len(entries):
            raise InputError(f"the entries count from 1 to {len(entries)}", name)
        holder[key] = list(entries)
        holder, key = holder[key], index - 1
    return holder, key


def as_train(train: object) -> Train:
    if not isinstance(train, Train):
        raise InputError(f"expected a Train, as hk.fehe.load returns it, not {train!r:.60}")
    return train
