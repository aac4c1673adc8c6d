"""A design problem as the arrays that the kernel's search reads."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats
from henkit.errors import Infeasible, InputError
from henkit.model.network import Problem
from henkit.model.parts import CostLaw, Design
from henkit.synthesis.streams import Medium, Role, media_of, settings_of

MOST_STREAMS, MOST_STAGES, MOST_PERIODS = 250, 100, 50
_TRACE = 1e-12
"""Of a stream's largest load: too little to show in any cost or outlet."""


def with_returns(problem: Problem, changes: Mapping[str, float]) -> dict[str, float]:
    """The changes of a period, in which a utility at one temperature stays at one."""
    returns = {
        f"{name}.target": changes[f"{name}.supply"]
        for name, utility in problem.utilities.items()
        if utility.target == utility.supply and f"{name}.supply" in changes
    }
    return {**changes, **{key: value for key, value in returns.items() if key not in changes}}


class Period(NamedTuple):
    name: str
    weight: float
    changes: Mapping[str, float]
    media: list[Medium]

    @classmethod
    def of(cls, problem: Problem, name: str, weight: float, changes: Mapping[str, float]) -> "Period":
        changes = with_returns(problem, changes)
        try:
            return cls(name, weight, changes, media_of(problem.replace(changes) if changes else problem))
        except InputError as error:
            if changes:
                error.cause += f" (in {name})"
            raise


def periods_of(problem: Problem) -> list[Period]:
    """The file's periods with weights that sum to 1, or else the one of its values."""
    given = problem.periods or ({},)
    if len(given) > MOST_PERIODS:
        raise InputError(f"a design takes at most {MOST_PERIODS}, not {len(given):,}", "periods")
    weights = [period.get("weight", 1 / len(given)) for period in given]
    if sum(weights) == 0:
        raise InputError("one of the weights must be above 0", "periods")
    changes = [{name: value for name, value in period.items() if name != "weight"} for period in given]
    return [
        Period.of(problem, f"period {number}", weight / sum(weights), overrides)
        for number, (weight, overrides) in enumerate(zip(weights, changes, strict=True), 1)
    ]


def _with_trace(medium: Medium, largest: float) -> Medium:
    """The sizing works strictly inside its bounds, so a stream that is off in a period keeps a trace."""
    if medium.load > 0 or largest == 0:
        return medium
    first, last = medium.enthalpies if medium.curve else (medium.supply, medium.target)
    load, change = _TRACE * largest, abs(first - last)
    if math.isinf(medium.flow):
        return medium._replace(load=load)
    if change > 0:
        return medium._replace(flow=load / change, load=load)
    flow = medium.flow or largest
    return medium._replace(
        target=medium.supply + (-load if medium.gives else load) / flow, flow=flow, load=load
    )


@dataclass(frozen=True, eq=False)
class Superstructure:
    """The properties are read by bindings/synthesis.cpp, in the order of the kernel's records."""

    problem: Problem
    periods: Sequence[Period]
    isothermal: bool = True
    fixed_settings: bool = False
    subnetworks: int = 1

    def __post_init__(self) -> None:
        media, design = self.media, self.design
        if len(media) > MOST_STREAMS:
            raise InputError(
                f"a design takes at most {MOST_STREAMS} streams and utilities, not {len(media):,}"
            )
        if self.stages > MOST_STAGES:
            raise InputError(f"must be at most {MOST_STAGES}, not {self.stages:,}", "design.stages")
        if self.subnetworks > self.stream_count:
            raise InputError(f"cannot be more than the {self.stream_count} streams", "subnetworks")
        if self.problem.medium == "mass":
            if not self.with_trays and not self.with_areas:
                raise InputError("needs 'stage_cost' for trays, or 'height_cost' for packing", "design")
        elif design.exchanger_cost is None:
            raise InputError(
                "is missing: a law such as { fixed = 5500, area = 150, exponent = 1 }",
                "design.exchanger_cost",
            )
        elif lacking := [medium for medium in media if medium.htc is None]:
            others = (
                f", here and for {', '.join(medium.name for medium in lacking[1:9])}" if lacking[1:] else ""
            )
            raise InputError(f"the key 'htc' is missing{others}; areas need it", lacking[0].place)
        for number, pair in enumerate(design.required, 1):
            if any(set(pair) == set(other) for other in design.forbidden):
                raise InputError(f"{' with '.join(pair)} is also forbidden", f"design.required[{number}]")
        for period in self.periods:
            for medium, first in zip(period.media, media, strict=True):
                if medium.role is Role.PROCESS and math.isinf(medium.flow) != math.isinf(first.flow):
                    raise InputError("must condense or boil in every period or in none", medium.place)

    @property
    def media(self) -> list[Medium]:
        return self.periods[0].media

    @property
    def design(self) -> Design:
        return settings_of(self.problem)

    @property
    def stream_count(self) -> int:
        return len(self.problem.streams)

    @property
    def stages(self) -> int:
        givers = sum(medium.gives for medium in self.media[: self.stream_count])
        return self.design.stages or min(max(givers, self.stream_count - givers), MOST_STAGES)

    @property
    def splits(self) -> bool:
        return self.design.splits

    @property
    def max_pairs(self) -> int:
        """Equations 34 and 35 of Lersbamrungsuk (2008)."""
        return self.stream_count - self.subnetworks if self.subnetworks > 1 else 2**31 - 1

    @property
    def with_trays(self) -> bool:
        return self.design.stage_cost is not None

    @property
    def with_areas(self) -> bool:
        return self.problem.medium == "heat" or self.design.height_cost is not None

    @property
    def mean(self) -> int:
        return ("exact", "chen", "paterson").index(self.design.lmtd)

    @property
    def max_hot_utility(self) -> float:
        return math.inf if self.design.max_hot_utility is None else self.design.max_hot_utility

    @property
    def kinds(self) -> Floats:
        packing = 0.5 / (self.design.kya_per_height or 1.0)
        return np.array(
            [
                (not medium.gives, medium.role, 1 / medium.htc if medium.htc else packing)
                for medium in self.media
            ]
        )

    @property
    def weights(self) -> Floats:
        return np.array([period.weight for period in self.periods])

    @property
    def conditions(self) -> Floats:
        largest = np.max(
            [[medium.load for medium in period.media] for period in self.periods], axis=0
        ).tolist()
        traced = (map(_with_trace, period.media, largest) for period in self.periods)
        return np.array(
            [
                [(medium.supply, medium.target, medium.flow, medium.load, medium.price) for medium in media]
                for media in traced
            ]
        )

    @property
    def curves(self) -> list[tuple[int, int, _core.Fluid, float, float]]:
        """The period, the stream, its fluid, and its enthalpies at the supply and at the target."""
        return [
            (number, stream, medium.curve.fluid, *medium.enthalpies)
            for number, period in enumerate(self.periods)
            for stream, medium in enumerate(period.media)
            if medium.curve and medium.curve.fluid
        ]

    @property
    def contacts(self) -> Floats:
        def contact(hot: Medium, cold: Medium) -> tuple[float, float, float]:
            slope, intercept = cold.line(hot.name)
            return slope, intercept, hot.approach + slope * cold.approach

        return np.array([[[contact(hot, cold) for cold in p.media] for hot in p.media] for p in self.periods])

    @property
    def rules(self) -> Floats:
        index = {medium.name: i for i, medium in enumerate(self.media)}
        rules = np.zeros((len(index), len(index)))
        for rule, pairs in ((-1, self.design.forbidden), (1, self.design.required)):
            for one, other in pairs:
                hot, cold = (one, other) if self.media[index[one]].gives else (other, one)
                rules[index[hot], index[cold]] = rule
        return rules

    @property
    def laws(self) -> Floats:
        """For an area or a height, for a unit with a utility, and for trays."""
        design, share = self.design, self.design.annual_factor
        area = design.exchanger_cost or CostLaw(area=design.height_cost or 0.0)
        laws = (area, design.utility_exchanger_cost or area, CostLaw(area=design.stage_cost or 0.0))
        return np.array([(law.fixed * share, law.area * share, law.exponent) for law in laws])

    def check_required(self, may_meet: Sequence[bool]) -> None:
        """`may_meet` is the kernel's verdict on each pair of streams, row by row."""
        for hot, cold in np.argwhere((self.rules > 0) & ~np.reshape(may_meet, self.rules.shape)):
            names = self.media[hot].name, self.media[cold].name
            raise Infeasible(
                f"design.required: {names[0]} and {names[1]} cannot meet with the minimum approach",
                conflict=names,
            )
