"""Networks and design problems: checked, immutable and picklable."""

import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NoReturn, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit._text import counted
from henkit.errors import InputError
from henkit.model import names, schema
from henkit.model.changes import apply_changes
from henkit.model.parts import (
    FORMAT,
    TABLES,
    Cooler,
    Design,
    Document,
    Exchanger,
    Heater,
    Split,
    Stream,
    Utility,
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
    _document: Document
    _model: _core.Model
    _selections: dict[tuple[tuple[str, ...], bool], Selection]

    def __init__(
        self,
        *,
        name: str = "",
        hot: Mapping[str, Stream | _Keys] | None = None,
        cold: Mapping[str, Stream | _Keys] | None = None,
        exchangers: Mapping[str, Exchanger | _Keys] | None = None,
        coolers: Mapping[str, Cooler | _Keys] | None = None,
        heaters: Mapping[str, Heater | _Keys] | None = None,
        splits: Mapping[str, Split | _Keys] | None = None,
        utilities: Mapping[str, Utility | _Keys] | None = None,
        design: Design | _Keys | None = None,
        disturbances: Mapping[str, Sequence[float]] | None = None,
        periods: Sequence[Mapping[str, float]] | None = None,
        format: int = FORMAT,
    ) -> None:
        content = {
            "format": format,
            "name": name,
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
        }
        self._adopt(
            schema.typed(schema.plain({key: value for key, value in content.items() if value is not None}))
        )

    @classmethod
    def from_dict(cls, content: _Keys) -> Self:
        """From dictionaries in the shape of a file."""
        return cls._from_document(schema.typed(schema.plain(content)))

    @classmethod
    def _from_document(cls, document: Document) -> Self:
        plant = object.__new__(cls)
        plant._adopt(document)
        return plant

    def _adopt(self, document: Document) -> None:
        for side in ("hot", "cold"):
            for name, stream in getattr(document, side).items():
                if (stream.path is None) != isinstance(self, Problem):
                    cause = "the key 'path' is missing; [] is a stream that passes no unit"
                    raise InputError(
                        cause if stream.path is None else "the streams of a design problem have no path",
                        f"{side}.{name}",
                    )
        object.__setattr__(self, "_document", document)
        object.__setattr__(self, "_model", _core.Model(document))
        object.__setattr__(self, "_selections", {})
        self._check_conditions()

    def _check_conditions(self) -> None:
        def slot(name: str, place: str) -> int:
            try:
                return names.slot_of(self._model, name, parameter=True)
            except InputError as error:
                raise InputError(error.cause, f"{place}.{name}") from None

        for name, (low, high) in self.disturbances.items():
            slot(name, "disturbances")
            if not -math.inf < low <= high < math.inf:
                raise InputError(
                    f"must be finite offsets [low, high], in this order, not {[low, high]}",
                    f"disturbances.{name}",
                )
        for number, period in enumerate(self.periods, 1):
            for name, value in period.items():
                place = f"periods[{number}]"
                if not (
                    0 <= value < math.inf
                    if name == "weight"
                    else self._model.allows(slot(name, place), value)
                ):
                    raise InputError(f"cannot be {value}", f"{place}.{name}")

    def to_dict(self) -> dict[str, Any]:
        """The content of its file, without the keys that have their default."""
        return {"format": FORMAT, **schema.plain(self._document)}

    def replace(self, changes: _Keys) -> Self:
        """A copy with other values, such as `{"E1.ua": 70.0, "*.hot_bypass": 0.0}`.

        Any key of a table can be changed, and None removes an optional one.
        """
        content = self.to_dict()
        apply_changes(content, self._model, schema.plain(names.as_mapping(changes, "changes")))
        return self._from_document(schema.typed(content))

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

    def _select(self, patterns: tuple[str, ...], parameters: bool = False) -> Selection:
        selection = self._selections.get((patterns, parameters))
        if selection is None:
            if len(self._selections) >= _SELECTIONS_KEPT:
                self._selections.clear()
            selection = self._selections[patterns, parameters] = Selection(self._model, patterns, parameters)
        return selection

    @property
    def name(self) -> str:
        return self._document.name

    @property
    def hot(self) -> Mapping[str, Stream]:
        return MappingProxyType(self._document.hot)

    @property
    def cold(self) -> Mapping[str, Stream]:
        return MappingProxyType(self._document.cold)

    @property
    def streams(self) -> Mapping[str, Stream]:
        """The hot streams and then the cold ones."""
        return MappingProxyType(self._document.hot | self._document.cold)

    @property
    def utilities(self) -> Mapping[str, Utility]:
        return MappingProxyType(self._document.utilities)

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
        return tuple(name for table in TABLES for name in getattr(self._document, table))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Plant) and (self._document, self._order()) == (
            other._document,
            other._order(),
        )

    def __hash__(self) -> int:
        return hash((self.name, self._order()))

    def __repr__(self) -> str:
        document = self._document
        sizes = {
            "stream": len(self.streams),
            "exchanger": len(document.exchangers),
            "cooler": len(document.coolers),
            "heater": len(document.heaters),
            "split": len(document.splits),
        }
        parts = ", ".join(counted(size, noun) for noun, size in sizes.items() if size)
        return f"<{type(self).__name__}{f' {self.name!r}' if self.name else ''}: {parts}>"


class Network(_Plant):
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
    def exchangers(self) -> Mapping[str, Exchanger]:
        return MappingProxyType(self._document.exchangers)

    @property
    def coolers(self) -> Mapping[str, Cooler]:
        return MappingProxyType(self._document.coolers)

    @property
    def heaters(self) -> Mapping[str, Heater]:
        return MappingProxyType(self._document.heaters)

    @property
    def splits(self) -> Mapping[str, Split]:
        return MappingProxyType(self._document.splits)


class Problem(_Plant):
    """Streams without paths, for which a network is yet to be designed."""

    __slots__ = ()


def from_content(content: Any) -> Network | Problem:
    """Whichever of the two a file holds."""
    document = schema.typed(content)
    routed = any(
        stream.path is not None for table in (document.hot, document.cold) for stream in table.values()
    )
    units = document.exchangers or document.coolers or document.heaters or document.splits
    return (Network if routed or units else Problem)._from_document(document)


def as_network(network: object) -> Network:
    if isinstance(network, Network):
        return network
    if isinstance(network, Problem):
        raise InputError("this is a design problem, not a network: its streams have no path")
    raise InputError(f"expected a Network, as hk.load returns it, not {network!r:.60}")
