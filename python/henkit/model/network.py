"""Networks and design problems: checked, immutable and picklable."""

from collections import ChainMap
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Literal, NoReturn, Protocol, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.plottable import Plottable
from henkit.common.text import counted
from henkit.errors import InputError
from henkit.model import names, schema
from henkit.model.changes import apply_changes, check_references
from henkit.model.parts import (
    FORMAT,
    HEAT,
    MASS,
    AnyStream,
    Column,
    Cooler,
    Design,
    Document,
    Exchanger,
    Heater,
    LeanStream,
    MassDocument,
    Regenerator,
    RichStream,
    Split,
    Stream,
    Utility,
    Words,
)

_Keys: TypeAlias = Mapping[str, Any]
_SELECTIONS_KEPT = 16


class Selection:
    """The results, or the parameters, that some patterns ask for."""

    def __init__(self, model: _core.Model, patterns: Iterable[str], parameters: bool) -> None:
        chosen = dict.fromkeys(
            name for pattern in patterns for name in names.matching(model, pattern, parameters)
        )
        self.rows = dict(zip(chosen, range(len(chosen)), strict=True))
        self.slots: NDArray[np.int32] = model.slots(list(chosen))


class _Plant:
    """What networks and design problems share: the content of one file."""

    __slots__ = ("_document", "_model", "_selections")
    _document: Document | MassDocument
    _model: _core.Model
    _selections: dict[tuple[tuple[str, ...], bool], Selection]

    def __init__(
        self,
        *,
        name: str = "",
        hot: Mapping[str, Stream | _Keys] | None = None,
        cold: Mapping[str, Stream | _Keys] | None = None,
        exchangers: Mapping[str, Exchanger | Column | _Keys] | None = None,
        coolers: Mapping[str, Cooler | _Keys] | None = None,
        heaters: Mapping[str, Heater | _Keys] | None = None,
        splits: Mapping[str, Split | _Keys] | None = None,
        utilities: Mapping[str, Utility | _Keys] | None = None,
        design: Design | _Keys | None = None,
        disturbances: Mapping[str, Sequence[float]] | None = None,
        periods: Sequence[Mapping[str, float]] | None = None,
        rich: Mapping[str, RichStream | _Keys] | None = None,
        lean: Mapping[str, LeanStream | _Keys] | None = None,
        regenerators: Mapping[str, Regenerator | _Keys] | None = None,
        format: int = FORMAT,
        units: Literal["metric"] | None = None,
    ) -> None:
        content = {
            "format": format,
            "name": name,
            "units": units,
            "hot": hot,
            "cold": cold,
            "exchangers": exchangers,
            "coolers": coolers,
            "heaters": heaters,
            "splits": splits,
            "utilities": utilities,
            "design": design,
            "disturbances": disturbances,
            "periods": periods,
            "rich": rich,
            "lean": lean,
            "regenerators": regenerators,
        }
        self._adopt(self._read(schema.plain({key: own for key, own in content.items() if own is not None})))

    @classmethod
    def from_dict(cls, content: _Keys) -> Self:
        """From dictionaries in the shape of a file."""
        return cls._of(cls._read(schema.plain(content)))

    @classmethod
    def _read(cls, content: Any) -> schema.Content:
        return schema.read(content, routed=not issubclass(cls, Problem))

    @classmethod
    def _of(cls, content: schema.Content) -> Self:
        plant = object.__new__(cls)
        plant._adopt(content)
        return plant

    def _adopt(self, content: schema.Content) -> None:
        object.__setattr__(self, "_document", content.document)
        object.__setattr__(self, "_model", content.model)
        object.__setattr__(self, "_selections", {})

    def to_dict(self) -> dict[str, Any]:
        """The content of its file, without the keys that have their default."""
        return {"format": FORMAT, **schema.plain(self._document)}

    def replace(self, changes: _Keys) -> Self:
        """A copy with other values, such as `{"E1.ua": 70.0, "*.hot_bypass": 0.0}`.

        Any key of a table can be changed, and None removes an optional one.
        """
        content = self.to_dict()
        apply_changes(
            content, words_of(self), self._model, schema.plain(names.as_mapping(changes, "changes"))
        )
        before = schema.Content(self._document, self._model, isinstance(self, Network))
        after = schema.read_changed(content, before)
        check_references(before, after)
        return self._of(after)

    def __getitem__(self, name: str) -> float:
        """The value of a parameter, such as `net["H1.supply"]`."""
        slot = names.slot_of(self._model, name)
        value = self._model.value(slot)
        if value is None:
            raise InputError("is a result; read it from hk.simulate(network)", name)
        return value

    def names(self, pattern: str = "*") -> list[str]:
        """The parameters and results that match a glob pattern."""
        return names.matching(self._model, pattern)

    @property
    def name(self) -> str:
        return self._document.name

    @property
    def units(self) -> Literal["metric"] | None:
        """`"metric"` if its numbers are known to be in °C, kW, kg/s and m²."""
        return getattr(self._document, "units", None)

    @property
    def medium(self) -> Literal["heat", "mass"]:
        """What is exchanged. The tables of the other medium are empty."""
        return words_of(self).medium

    def _table(self, *tables: str) -> Mapping[str, Any]:
        found = [getattr(self._document, table, {}) for table in tables]
        return MappingProxyType(found[0] if len(found) == 1 else found[0] | found[1])

    @property
    def hot(self) -> Mapping[str, Stream]:
        return self._table("hot")

    @property
    def cold(self) -> Mapping[str, Stream]:
        return self._table("cold")

    @property
    def rich(self) -> Mapping[str, RichStream]:
        return self._table("rich")

    @property
    def lean(self) -> Mapping[str, LeanStream]:
        return self._table("lean")

    @property
    def streams(self) -> Mapping[str, AnyStream]:
        """The hot or rich streams, and then the cold or lean ones."""
        return self._table(*words_of(self).sides)

    @property
    def utilities(self) -> Mapping[str, Utility]:
        return self._table("utilities")

    @property
    def design(self) -> Design | None:
        return self._document.design

    @property
    def disturbances(self) -> Mapping[str, tuple[float, float]]:
        """The range of each disturbed parameter, as offsets from its value."""
        return MappingProxyType(self._document.disturbances)

    @property
    def periods(self) -> tuple[Mapping[str, float], ...]:
        return tuple(MappingProxyType(period) for period in self._document.periods)

    def __setattr__(self, name: str, value: Any) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable; use replace()")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_dict, (self.to_dict(),)

    def _order(self) -> tuple[str, ...]:
        """It breaks ties, so it is part of the content."""
        return tuple(name for table in words_of(self).tables for name in getattr(self._document, table))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Plant) and (self._document, self._order()) == (
            other._document,
            other._order(),
        )

    def __hash__(self) -> int:
        return hash((self.name, self._order()))

    def __repr__(self) -> str:
        parts = ", ".join(sizes_in_words(self))
        return f"<{type(self).__name__}{f' {self.name!r}' if self.name else ''}: {parts}>"


class Network(_Plant, Plottable):
    """Streams and the units on their paths. The keywords are the tables of a file.

    >>> net = Network(
    ...     hot={"H": Stream(supply=90, mcp=20, path=["E"])},
    ...     cold={"C": Stream(supply=0, mcp=20, path=["E"])},
    ...     exchangers={"E": Exchanger(ua=2.5)},
    ... )
    >>> net.replace({"E.ua": 5})["E.ua"]
    5.0
    """

    __slots__ = ()

    @property
    def exchangers(self) -> Mapping[str, Exchanger | Column]:
        return self._table("exchangers")

    @property
    def coolers(self) -> Mapping[str, Cooler]:
        return self._table("coolers")

    @property
    def heaters(self) -> Mapping[str, Heater]:
        return self._table("heaters")

    @property
    def regenerators(self) -> Mapping[str, Regenerator]:
        return self._table("regenerators")

    @property
    def splits(self) -> Mapping[str, Split]:
        return MappingProxyType(self._document.splits)


class Problem(_Plant):
    """Streams without paths, for which a network is yet to be designed."""

    __slots__ = ()


class _OfNetwork(Protocol):
    @property
    def _network(self) -> Network: ...


def network_of(result: _OfNetwork) -> Network:
    """That for which a rating, regions or an index were worked out."""
    return result._network


def model_of(plant: _Plant) -> _core.Model:
    """The kernel's form, which knows the slot of each name."""
    return plant._model


def words_of(plant: _Plant) -> Words:
    return MASS if isinstance(plant._document, MassDocument) else HEAT


def selection_of(plant: _Plant, patterns: tuple[str, ...], parameters: bool = False) -> Selection:
    selection = plant._selections.get((patterns, parameters))
    if selection is None:
        if len(plant._selections) >= _SELECTIONS_KEPT:
            plant._selections.clear()
        selection = plant._selections[patterns, parameters] = Selection(plant._model, patterns, parameters)
    return selection


def flow_of(plant: _Plant, stream: str) -> float:
    """Its mcp or its mass flow, whichever it states or takes from the stream before it."""
    streams = ChainMap(*(getattr(plant._document, side) for side in words_of(plant).sides))
    share, own = 1.0, streams[stream]
    while isinstance(own, Stream) and own.after is not None and own.mcp is None and own.flow is None:
        share, own = share * own.flow_share, streams[own.after]
    flow = getattr(own, "mcp", None)
    return share * float(own.flow or 0.0 if flow is None else flow)


def sizes_in_words(plant: _Plant) -> list[str]:
    """Such as "3 exchangers"."""
    tables = ("exchangers", *words_of(plant).utility_tables, "splits")
    sizes = {"stream": len(plant.streams)} | {table[:-1]: len(plant._table(table)) for table in tables}
    return [counted(size, noun) for noun, size in sizes.items() if size]


def utility_units(network: Network) -> Mapping[str, Cooler | Heater | Regenerator]:
    """In the kernel's order."""
    return network._table(*words_of(network).utility_tables)


def from_content(content: Any) -> Network | Problem:
    """Whichever of the two a file holds."""
    checked = schema.read(content, routed=None)
    return (Network if checked.routed else Problem)._of(checked)


def as_network(network: object) -> Network:
    if isinstance(network, Network):
        return network
    if isinstance(network, Problem):
        raise InputError(
            "this is a design problem, not a network: its streams have no path; "
            "hk.synthesize and `henkit synthesize` make a network of it"
        )
    raise InputError(f"expected a Network, as hk.load returns it, not {network!r:.60}")


def as_problem(problem: object) -> Problem:
    """A network stands for the problem that its streams pose."""
    if isinstance(problem, Problem):
        return problem
    if not isinstance(problem, Network):
        raise InputError(f"expected a Problem, as hk.load returns it, not {problem!r:.60}")
    words, content = words_of(problem), problem.to_dict()
    for table in ("exchangers", *words.utility_tables, "splits"):
        content.pop(table, None)
    for side in words.sides:
        for stream in content.get(side, {}).values():
            del stream["path"]
    kept = {*problem.streams, *problem.utilities, ""}
    for conditions in (content.get("disturbances", {}), *content.get("periods", ())):
        for name in [name for name in conditions if name.rpartition(".")[0] not in kept]:
            del conditions[name]
    return Problem.from_dict(content)
