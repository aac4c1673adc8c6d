"""A design of the kernel as an ordinary network."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from henkit import _core
from henkit.common.text import listing
from henkit.errors import Infeasible
from henkit.model.network import Network, words_of
from henkit.synthesis.streams import Medium, Role
from henkit.synthesis.superstructure import Superstructure

_AT_THE_END = 255
_IDLE = 1e-10
"""Of the largest load. The sizing, an interior-point method, leaves less than this to an idle unit."""


@dataclass(frozen=True)
class DesignedUnit:
    """One unit of a design. `hot` and `cold` are streams or utilities; for mass, the rich and lean stream."""

    name: str
    hot: str
    cold: str
    stage: int | None
    """Its stage, counted from 1 at the hot end; None for a cooler or heater."""
    duties: tuple[float, ...]
    """Its duty in each period."""
    size: float
    """An area, a packed height or a number of trays."""
    cost: float
    """Its annual capital cost."""


class _Unit(NamedTuple):
    name: str
    stage: int
    hot: int
    cold: int
    trays: bool
    size: float
    cost: float
    ua: float
    services: list[list[float]]
    """By period: the duty, four temperatures, the shares of the two flows, and the bypass."""


class Layout:
    """The best design of a search, with names for its units."""

    def __init__(self, superstructure: Superstructure, search: _core.StructureSearch) -> None:
        self._superstructure, self._media = superstructure, superstructure.media
        self._words, self._counts = words_of(superstructure.problem), Counter[str]()
        self.cost, units, services, flows, short, over_limit = search.best()
        if math.isinf(self.cost):
            raise self._failure([self._media[stream].name for stream in short], over_limit)
        self._flows, self._taken = flows.tolist(), {medium.name for medium in self._media}
        periods = services.reshape(len(units), -1, 8).tolist()
        self._units = []
        for (stage, hot, cold, trays, *sizes), served in sorted(zip(units.tolist(), periods, strict=True)):
            heated, process = self._media[int(hot)].role is Role.UTILITY, stage != _AT_THE_END
            kind = "HU" if heated else "CU" if not process else "E" if self._words.medium == "heat" else "M"
            place = int(stage), int(hot), int(cold), bool(trays)
            most = max(medium.load for medium in self._media)
            for service in served:
                service[0] *= service[0] > _IDLE * most
            self._units.append(_Unit(self._name(kind), *place, *sizes, served))  # type: ignore[call-arg]
        self._splits: dict[str, tuple[bool, list[_Unit]]] = {}
        self._paths = [self._path(stream) for stream in range(superstructure.stream_count)]

    def _failure(self, short: list[str], over_limit: bool) -> Infeasible:
        causes = [f"{listing(short)} short of the target"] * bool(short)
        causes += ["the hot utility above design.max_hot_utility"] * over_limit
        nearest = f"; the nearest leaves {' and '.join(causes)}" if causes else ""
        return Infeasible(
            f"no network was found in {self._superstructure.stages} stages{nearest}. "
            "More stages, splits or time, or fewer rules, may help",
            conflict=short,
        )

    def _name(self, kind: str) -> str:
        while True:
            self._counts[kind] += 1
            if (name := f"{kind}{self._counts[kind]}") not in self._taken:
                return name

    def _path(self, stream: int) -> list[str]:
        medium, path = self._media[stream], []
        sign, units = (
            1 if medium.gives else -1,
            [unit for unit in self._units if stream in (unit.hot, unit.cold)],
        )
        staged = sorted((unit for unit in units if unit.stage != _AT_THE_END), key=lambda u: sign * u.stage)
        for _, group in groupby(staged, lambda unit: unit.stage):
            branches = list(group)
            if len(branches) == 1 or (medium.role is Role.PROCESS and math.isinf(medium.flow)):
                path += [unit.name for unit in branches]
            else:
                path.append(self._name("SP"))
                self._splits[path[-1]] = medium.gives, branches
        # The mildest utility comes first.
        last = [(unit.cold if medium.gives else unit.hot, unit.name) for unit in units if unit not in staged]
        last.sort(key=lambda pair: (-sign * self._media[pair[0]].supply, pair[0]))
        return path + [name for _, name in last]

    def _bypassed(self, unit: _Unit) -> str:
        if self._media[unit.hot].flow < math.inf:
            return self._words.sides[0]
        return self._words.sides[1] if self._media[unit.cold].flow < math.inf else "none"

    def settings(self, period: int) -> dict[str, float]:
        """The parameters that operate a period."""
        found = {}
        for unit in self._units:
            duty, *_, bypass = unit.services[period]
            if unit.stage == _AT_THE_END:
                found[f"{unit.name}.duty"] = duty
            elif (side := self._bypassed(unit)) != "none":
                found[f"{unit.name}.{side}_bypass"] = bypass
            elif len(unit.services) > 1:
                # Between condensing and boiling nothing can be bypassed, so part of the area is flooded.
                found[f"{unit.name}.ua"] = duty / (unit.services[period][1] - unit.services[period][3])
        for name, (gives, branches) in self._splits.items():
            for number, unit in enumerate(branches[:-1], 1):
                found[f"{name}.fraction{number}"] = unit.services[period][5 if gives else 6]
        for medium, flow in zip(self._superstructure.periods[period].media, self._flows[period], strict=True):
            if medium.role is Role.SOLVENT:
                found[f"{medium.name}.flow"] = flow
            elif medium.flow == 0:  # Nothing can move a stream that is off.
                banded = isinstance(self._superstructure.problem.streams[medium.name].target, tuple)
                for key in ("target_low", "target_high") if banded else ("target",):
                    found[f"{medium.name}.{key}"] = medium.supply
        return found

    def _tables(self) -> Mapping[str, dict[str, Any]]:
        tables: dict[str, dict[str, Any]] = defaultdict(dict)
        for unit in self._units:
            hot, cold = self._media[unit.hot], self._media[unit.cold]
            entry: dict[str, Any] = {"ua": unit.ua, "area": unit.size}
            if unit.stage == _AT_THE_END:
                table, utility = ("heaters", hot) if hot.role is Role.UTILITY else ("coolers", cold)
                tables[table][unit.name] = {"utility": utility.name, **entry}
                continue
            if self._words.medium == "mass":
                entry = {"stages": unit.ua} if unit.trays else {"kya": unit.ua, "height": unit.size}
            tables["exchangers"][unit.name] = {**entry, "bypass": self._bypassed(unit)}
        for name, (_, branches) in self._splits.items():
            tables["splits"][name] = {"branches": [[unit.name] for unit in branches]}
        return tables

    def _stream(self, entry: dict[str, Any], medium: Medium, path: list[str]) -> None:
        entry["path"] = path
        if medium.role is Role.SOLVENT:
            entry["flow"] = 0.0
            if "target" in entry:
                entry["target"] = (-math.inf, medium.target)

    def networks(self) -> tuple[Network, tuple[Network, ...]]:
        """The network, and each period's. It is at the problem's own values if a period has them."""
        problem, periods = self._superstructure.problem, self._superstructure.periods
        content = problem.to_dict() | dict(self._tables())
        content.pop("periods", None)
        for medium, path in zip(self._media, self._paths, strict=False):
            self._stream(content[self._words.sides[not medium.gives]][medium.name], medium, path)
        # A solvent's target has become the top of a band.
        bands = {f"{name}.target": f"{name}.target_high" for name in problem.lean}
        if "disturbances" in content:
            content["disturbances"] = {
                bands.get(name, name): offsets for name, offsets in problem.disturbances.items()
            }
        plant = Network.from_dict(content)
        varied = {name: problem[name] for period in problem.periods for name in period if name != "weight"}
        values = [
            {bands.get(name, name): value for name, value in (varied | dict(period.changes)).items()}
            | self.settings(number)
            for number, period in enumerate(periods)
        ]
        each = tuple(map(plant.replace, values))
        nominal = (
            number
            for number, period in enumerate(periods)
            if all(problem[name] == value for name, value in period.changes.items())
        )
        network = each[next(nominal, 0)]
        if problem.periods:
            implied = {f"{name}.target" for name in problem.utilities}
            listed = [
                {key: value for key, value in period.items() if key == "weight"}
                | {key: value for key, value in overrides.items() if key not in implied}
                for period, overrides in zip(problem.periods, values, strict=False)
            ]
            network = Network.from_dict(network.to_dict() | {"periods": listed})
        return network, each

    def units(self) -> tuple[DesignedUnit, ...]:
        return tuple(
            DesignedUnit(
                unit.name,
                self._media[unit.hot].name,
                self._media[unit.cold].name,
                None if unit.stage == _AT_THE_END else unit.stage + 1,
                tuple(service[0] for service in unit.services),
                unit.size,
                unit.cost,
            )
            for unit in self._units
        )

    def subnetworks(self) -> tuple[tuple[str, ...], ...]:
        groups = [{stream} for stream in range(self._superstructure.stream_count)]
        for unit in self._units:
            if unit.stage != _AT_THE_END:
                joined = groups[unit.hot] | groups[unit.cold]
                groups = [joined if stream in joined else group for stream, group in enumerate(groups)]
        distinct = dict.fromkeys(tuple(sorted(group)) for group in groups)
        if (
            self._superstructure.subnetworks == 1
        ):  # otherwise an unused solvent counts, as it did in the search
            used = [group for group in distinct if group[1:] or self._media[group[0]].role is Role.PROCESS]
            distinct = dict.fromkeys(used)
        return tuple(tuple(self._media[stream].name for stream in group) for group in distinct)
