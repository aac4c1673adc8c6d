"""What any network for some streams needs at least."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats, amount, frozen
from henkit.common.plottable import Plottable
from henkit.common.text import Printable, listing, number, paragraphs, table, with_unit
from henkit.errors import Infeasible, InputError, UnknownName, suggestion
from henkit.model.network import Network, Problem, as_problem
from henkit.synthesis.cascade import TOLERANCE, Cascade
from henkit.synthesis.ends import remarks_on_links
from henkit.synthesis.profiles import Profile, Span, corners, points_at, vertical_area
from henkit.synthesis.streams import Medium, Role, media_of, settings_of
from henkit.synthesis.superstructure import MOST_PERIODS, with_returns
from henkit.synthesis.utilities import assumed_utilities, least_utilities


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Targets(Printable, Plottable):
    """The least utilities or solvents. Read one as `targets["steam.duty"]` or `targets["S1.flow"]`.

    The curves have rows of load and potential, from the lowest up. For mass, the potential is the rich
    composition, "hot" is rich and "cold" is lean, and `cold_utility` is the whole load.
    """

    medium: Literal["heat", "mass"]
    hot_utility: float
    """The least sum of the hot utilities' duties."""
    cold_utility: float
    """The least sum of the cold utilities' duties."""
    cost: float
    """The least cost of those utilities, or of the solvents."""
    utilities: Mapping[str, float]
    """The duty of each utility, or the flow of each solvent."""
    assumed: tuple[str, ...]
    """The utilities that were added because a side had none. Each reaches every stream, at a price of 1."""
    recovery: float
    """The duty that passes between the streams themselves."""
    pinches: tuple[float, ...]
    """Shifted temperatures, or rich compositions, from the lowest up. A threshold problem has none."""
    utility_pinches: tuple[float, ...]
    """The shifted temperatures at which a cheaper utility can do no more."""
    min_approach: float | None
    """The minimum approach between the streams; None if their own contributions to it differ."""
    hot_composite: Floats
    cold_composite: Floats
    grand_composite: Floats
    """The heat, or solute, that passes down through each shifted level."""
    area: float | None
    """The area for vertical heat transfer; None without every `htc`, or where the curves meet."""
    min_units: int
    """The fewest units of a connected network: the streams and the utilities in use, less one."""
    units: int
    """The fewest units of a network that meets these targets, and so passes nothing through a pinch."""
    remarks: tuple[str, ...] = ()
    """What these targets assume beyond the problem, such as a utility that returns sooner than it says."""
    periods: "tuple[Targets | None, ...]" = ()
    """The targets of each of the problem's periods; None for one that has none, as a remark explains."""
    unit_system: Literal["metric"] | None = None
    """The problem's `units`: `"metric"` if the numbers are known to be in °C, kW and m²."""

    def _values(self) -> dict[str, float]:
        key = "duty" if self.medium == "heat" else "flow"
        return {"cost": self.cost} | {f"{name}.{key}": value for name, value in self.utilities.items()}

    def __getitem__(self, name: str) -> float:
        values = self._values()
        if name not in values:
            raise UnknownName(f"is none of {listing(values)}{suggestion(str(name), values)}", str(name))
        return values[name]

    def to_dict(self) -> dict[str, Any]:
        content, heat = dict(vars(self)), self.medium == "heat"
        if self.unit_system is None:
            content.pop("unit_system", None)
        keys = ("duty", "temperature") if heat else ("load", "composition")
        for name in ("hot_composite", "cold_composite", "grand_composite"):
            content[name] = [dict(zip(keys, row, strict=True)) for row in content[name].tolist()]
        content["periods"] = [
            {"period": number} | ({key: getattr(period, key) for key in self._headline()} if period else {})
            for number, period in enumerate(self.periods, 1)
        ]
        if heat:
            return content
        words = {"utilities": "solvents", "cold_utility": "load"}
        words |= {"hot_composite": "rich_composite", "cold_composite": "lean_composite"}
        unused = ("hot_utility", "assumed", "recovery", "utility_pinches", "area")
        return {words.get(name, name): value for name, value in content.items() if name not in unused}

    def _headline(self) -> dict[str, str]:
        """The fields that sum a period up, with their headings."""
        if self.medium == "mass":
            return {"cost": "solvent cost"}
        return {"hot_utility": "hot utility", "cold_utility": "cold utility", "cost": "cost"}

    def to_text(self, max_rows: int | None = None) -> str:
        heat = self.medium == "heat"
        least = (
            f"Hot utility {_amount(self, self.hot_utility, 'duty')}, "
            f"cold utility {_amount(self, self.cold_utility, 'duty')}, "
            f"recovered {_amount(self, self.recovery, 'duty')}, cost {number(self.cost)}"
            if heat
            else f"Load {number(self.cold_utility)}, solvent cost {number(self.cost)}"
        )
        lines = [f"Pinch at {pinch_in_words(self, level)}" for level in self.pinches[:max_rows]]
        lines = lines or ["No pinch" + (": a threshold problem" if heat else "")]
        lines += [
            f"Utility pinch at {pinch_in_words(self, level)}" for level in self.utility_pinches[:max_rows]
        ]
        if self.min_approach is None:
            lines.append("Streams keep their own contributions to the minimum approach.")
        lines.append(f"Units: {self.units} at these targets, {self.min_units} at the fewest")
        if self.area is not None:
            lines.append(f"Area for vertical heat transfer: {_amount(self, self.area, 'area')}")
        rows = [
            [name + " (assumed)" * (name in self.assumed), amount] for name, amount in self.utilities.items()
        ]
        return paragraphs(
            least + " (at the problem's own values; its periods follow)" * bool(self.periods),
            table(
                ["utility", with_unit("duty", unit_in(self, "duty"))] if heat else ["solvent", "flow"],
                rows,
                max_rows,
            ),
            "\n".join([*lines, *self.remarks]),
            table(*period_table(self), max_rows),
        )


def unit_in(targets: Targets, key: str) -> str:
    return _core.quantity_of(key)[1] if targets.unit_system else ""


def _amount(targets: Targets, value: float, key: str) -> str:
    return f"{number(value)} {unit_in(targets, key)}".rstrip()


def pinch_in_words(targets: Targets, level: float) -> str:
    if targets.medium == "mass":
        return f"{number(level)} in the rich streams"
    if targets.min_approach is None:
        return f"{_amount(targets, level, 'supply')} (shifted)"
    hot, cold = (_amount(targets, level + sign * targets.min_approach / 2, "supply") for sign in (1, -1))
    return f"{hot} hot, {cold} cold"


def period_table(targets: Targets) -> tuple[list[str], list[list[Any]]]:
    fields = targets._headline()
    rows = [
        [n, *(getattr(period, key, None) for key in fields)] for n, period in enumerate(targets.periods, 1)
    ]
    duty = unit_in(targets, "duty")
    return ["period", *(with_unit(text, duty * (key != "cost")) for key, text in fields.items())], rows


def _zeros(curve: Floats, total: float) -> tuple[float, ...]:
    """The levels inside a curve at which nothing passes."""
    inside = curve[1:-1]
    return tuple(np.unique(inside[inside[:, 0] <= 10 * TOLERANCE * total, 1]).tolist())


def _units(cascade: Cascade, used: Sequence[Span], amounts: Floats) -> int:
    """Each region between pinches needs one unit fewer than it has streams."""
    by_stream = [*map(cascade.spans, cascade.streams), *([span] for span in used)]
    every = Profile([span for spans in by_stream for span in spans])
    owners = np.repeat(np.arange(len(by_stream)), list(map(len, by_stream)))
    levels, closed = points_at([*every.levels, *cascade.stream_levels])
    matrix, need = cascade.rows(np.tile(levels[:, None], len(cascade.groups)), closed)
    tight = matrix @ amounts - need <= 10 * TOLERANCE * cascade.total
    if cascade.solvents:
        tight &= need > 0
    tight[[0, -1]] = True
    edges = zip(levels[tight].tolist(), closed[tight].tolist(), strict=True)
    return sum(
        max(len(np.unique(owners[every.lie_between(low, high)])) - 1, 0) for low, high in pairwise(edges)
    )


def _heat(cascade: Cascade, duties: Floats) -> dict[str, Any]:
    agents = cascade.agents
    used = [
        medium._replace(load=duty) for medium, duty in zip(agents, duties.tolist(), strict=True) if duty > 0
    ]
    hot, cold = (
        math.fsum(medium.load for medium in used if medium.gives == gives) for gives in (True, False)
    )
    levels, closed = points_at(cascade.stream_levels)
    matrix, need = cascade.rows(levels[:, None], closed)
    grand = corners(np.maximum(cold - need, 0), levels)
    pinches = _zeros(grand, cascade.total)
    spans = list(map(cascade.span, used))
    levels, closed = points_at([*levels, *(end for span in spans for end in span[:2])])
    matrix, need = cascade.rows(levels[:, None], closed)
    balanced = _zeros(corners(matrix @ duties - need, levels), cascade.total)
    sides = [
        [
            (medium, span)
            for medium in (*cascade.streams, *used)
            if medium.gives == gives
            for span in medium.spans()
        ]
        for gives in (True, False)
    ]
    actual = [[span for _, span in side] for side in sides]
    resistances = [[1 / medium.htc for medium, _ in side if medium.htc] for side in sides]
    known = all(medium.htc for side in sides for medium, _ in side)
    process = [Profile([span for medium, span in side if medium.role is Role.PROCESS]) for side in sides]
    contributions = {medium.approach for medium in cascade.streams}
    return {
        "amounts": duties,
        "hot_utility": hot,
        "cold_utility": cold,
        "recovery": max(float(process[0].loads.sum()) - cold, 0.0),
        "pinches": pinches,
        "utility_pinches": tuple(level for level in balanced if level not in pinches),
        "min_approach": 2 * contributions.pop() if len(contributions) == 1 else None,
        "hot_composite": process[0].curve(),
        "cold_composite": process[1].curve(cold),
        "grand_composite": grand,
        "area": vertical_area(list(zip(actual, resistances, strict=True))) if known else None,
        "units": _units(cascade, spans, duties),
    }


def _mass(cascade: Cascade) -> dict[str, Any]:
    agents = cascade.agents
    flows = cascade.least([agent.price for agent in agents], [1.0] * len(agents))
    tight = cascade.matrix @ flows - cascade.need <= 10 * TOLERANCE * cascade.total
    pinches = {
        level
        for profile, levels in zip(cascade.given, cascade.levels[tight].T.tolist(), strict=True)
        for level in levels
        if profile.levels[0] < level < profile.levels[-1]
    }
    rich = Profile(cascade.spans(*cascade.streams))
    lean, shifted = [], []
    for agent, flow, room in zip(agents, flows.tolist(), cascade.matrix[-1].tolist(), strict=True):
        if flow > 0:
            slope, intercept = agent.line()
            low, shift = slope * agent.supply + intercept, slope * agent.approach
            lean.append(Span(low, low + slope * room, flow * room))
            ends = (round(end + shift, 15) for end in lean[-1][:2])
            shifted.append(Span(next(ends), next(ends), flow * room))
    levels, closed = points_at([*rich.levels, *(end for span in shifted for end in span[:2])])
    matrix, need = cascade.rows(np.tile(levels[:, None], len(cascade.groups)), closed)
    return {
        "amounts": flows,
        "hot_utility": 0.0,
        "cold_utility": cascade.total,
        "recovery": 0.0,
        "pinches": tuple(sorted(pinches)),
        "utility_pinches": (),
        "min_approach": agents[0].approach,
        "hot_composite": rich.curve(),
        "cold_composite": Profile(lean).curve(),
        "grand_composite": corners(np.maximum(matrix @ flows - need, 0), levels),
        "area": None,
        "units": _units(cascade, shifted, flows),
    }


def energy_targets(problem: Problem | Network, min_approach: float | None = None) -> Targets:
    """The least utilities and their least cost, or the cheapest solvents, by the cascade.

    `min_approach` stands for the one in `[design]`; a stream with an `approach` of its own keeps it. For mass
    it is in lean composition. At equal prices the mildest utility is used first. `periods` has the targets of
    each period. Forbidden matches play no part. Raises `Infeasible` if a stream is out of reach.

    >>> from henkit import Stream
    >>> problem = Problem(
    ...     hot={"H": Stream(supply=180, target=80, mcp=10)}, cold={"C": Stream(supply=20, target=120, mcp=8)}
    ... )
    >>> targets = energy_targets(problem, min_approach=10)
    >>> targets.hot_utility, targets.cold_utility, targets.pinches
    (0.0, 200.0, ())
    """
    problem = as_problem(problem)
    least = None if min_approach is None else amount(min_approach, "min_approach")
    nominal = _targets(problem, least)
    if len(problem.periods) > MOST_PERIODS:
        remark = f"The periods are left out, as there are more than {MOST_PERIODS}."
        return replace(nominal, remarks=(*nominal.remarks, remark))
    periods, remarks = list[Targets | None](), list(nominal.remarks)
    for count, period in enumerate(problem.periods, 1):
        changes = {name: value for name, value in period.items() if name != "weight"}
        try:
            periods.append(found := _targets(problem.replace(with_returns(problem, changes)), least))
            remarks += [
                f"In period {count}: {remark}" for remark in found.remarks if remark not in nominal.remarks
            ]
        except (Infeasible, InputError) as error:
            periods.append(None)
            remarks.append(f"Period {count} has no targets: {error}.")
    return replace(nominal, periods=tuple(periods), remarks=tuple(remarks))


def _targets(problem: Problem, min_approach: float | None) -> Targets:
    media = media_of(problem, min_approach)
    assumed, remarks = list[Medium](), list[str]()
    if problem.medium == "heat":
        assumed = assumed_utilities(media)
        cascade, duties, remarks = least_utilities([*media, *assumed])
        found = _heat(cascade, duties)
        remarks += remarks_on_links(problem)
    else:
        cascade = Cascade(media)
        found = _mass(cascade)
    unset = [name for name, utility in problem.utilities.items() if utility.approach is None]
    if unset and min_approach is None and settings_of(problem).min_approach is None:
        remarks.append(f"The largest contribution of the streams is taken for {listing(unset)}.")
    amounts = list(zip(cascade.agents, found.pop("amounts").tolist(), strict=True))
    for name in ("hot_composite", "cold_composite", "grand_composite"):
        frozen(found[name])
    return Targets(
        medium=problem.medium,
        cost=math.fsum(agent.price * used for agent, used in amounts),
        utilities={agent.name: used for agent, used in amounts},
        assumed=tuple(agent.name for agent in assumed),
        min_units=len(cascade.streams) + sum(used > 0 for _, used in amounts) - 1,
        remarks=tuple(remarks),
        unit_system=problem.units,
        **found,
    )
