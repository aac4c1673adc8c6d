"""What a synthesis returns."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from henkit.common.plottable import Plottable
from henkit.common.text import Printable, counted, listing, number, paragraphs, table
from henkit.control.ssd import SsdPairing
from henkit.flexibility.index import Flexibility
from henkit.model.network import Network, model_of, words_of
from henkit.model.units import heading
from henkit.steady.rating import simulate
from henkit.synthesis.bounds import CLOSED
from henkit.synthesis.networks import DesignedUnit
from henkit.synthesis.solving import SynthesisProgress


@dataclass(frozen=True)
class DesignRound:
    """One design on the way to a flexible one."""

    cost: float
    index: float
    """The design's flexibility index."""
    critical_point: Mapping[str, float]
    added: Mapping[str, float]
    """The point that became a period of the next round; empty for the last."""
    pairing: SsdPairing | None = None
    """The SSD pairing of the final network at the added point; None where it has none."""


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Synthesis(Printable, Plottable):
    """A designed network. `result["cost"]` is its annual cost, and other names read its rating."""

    network: Network
    """The design as a network, with settings that meet every target."""
    cost: float
    """The annual cost: that of the units, and that of the utilities or solvents averaged over the periods."""
    bound: float
    """No design of the superstructure costs less in these periods."""
    units: tuple[DesignedUnit, ...]
    periods: tuple[Network, ...]
    """The network as it is set in each period: those of the file, then the points of a flexible design."""
    weights: tuple[float, ...]
    """Each period's share of the year."""
    subnetworks: tuple[tuple[str, ...], ...]
    """The groups of streams that exchange nothing with each other."""
    history: tuple[SynthesisProgress, ...]
    """The cost and the bound at each time that one of them changed."""
    flexibility: Flexibility | None = None
    """The flexibility of a flexible design. Its index is below 1 if the time or the work ran out."""
    rounds: tuple[DesignRound, ...] = ()
    """The designs on the way to a flexible one."""
    pairing: SsdPairing | None = None
    """The SSD pairing of a flexible design at the nominal point; None where it has none."""
    remarks: tuple[str, ...] = ()
    """What the design and its bound assume beyond the problem, such as where in its band a stream ends."""
    _by_approach: bool = False

    @property
    def gap(self) -> float:
        """The share of the cost by which a better design could be cheaper."""
        if self.cost == self.bound:
            return 0.0
        return (self.cost - self.bound) / abs(self.cost) if self.cost else math.inf

    @property
    def proved(self) -> bool:
        """Whether the gap is at most 1e-4. Never where a heat capacity varies."""
        return self.gap <= CLOSED and not model_of(self.network).has_curves()

    @property
    def capital_cost(self) -> float:
        """The annual cost of the units."""
        return math.fsum(unit.cost for unit in self.units)

    @property
    def operating_cost(self) -> float:
        """The annual cost of the utilities or solvents."""
        return self.cost - self.capital_cost

    def __getitem__(self, name: str) -> float:
        return self.cost if name == "cost" else simulate(self.network)[name]

    def to_dict(self) -> dict[str, Any]:
        def plain(result: Any) -> Any:
            return None if result is None else result.to_dict()

        words = words_of(self.network)
        keys = {"hot": words.sides[0], "cold": words.sides[1]} | (
            {"duties": "loads"} if lean_flows(self) else {}
        )
        figures = (
            "cost",
            "capital_cost",
            "operating_cost",
            "bound",
            "gap",
            "proved",
            "weights",
            "subnetworks",
        )
        return {
            **{name: getattr(self, name) for name in figures},
            "units": [{keys.get(key, key): value for key, value in asdict(u).items()} for u in self.units],
            **({"flows": lean_flows(self)} if lean_flows(self) else {}),
            **({"remarks": self.remarks} if self.remarks else {}),
            "flexibility": plain(self.flexibility),
            "rounds": [{**vars(trial), "pairing": plain(trial.pairing)} for trial in self.rounds],
            "pairing": plain(self.pairing),
            "history": [entry._asdict() for entry in self.history],
            "network": self.network.to_dict(),
        }

    def _flexible_text(self, max_rows: int | None) -> str:
        def point(values: Mapping[str, float]) -> str:
            return ", ".join(f"{name} {value:.5g}" for name, value in values.items())

        def pairs(pairing: SsdPairing | None) -> str:
            if pairing is None:
                return "none"
            return ", ".join(f"{output} by {input}" for output, input in pairing.pairing.items())

        if self.flexibility is None:
            return ""
        index = self.flexibility.index
        head = f"Flexibility index {number(index)}"
        head += "" if self.flexibility.proved else " (the least found)"
        if self._by_approach:
            head += " by the minimum approach alone; the installed areas may not suffice"
        head += "" if index >= 1 else ": NOT flexible; the search ended before it found a design that is"
        first = len(self.periods) - sum(bool(trial.added) for trial in self.rounds)
        rounds = [
            [n, trial.cost, trial.index, *((first + n, point(trial.added)) if trial.added else (None, ""))]
            for n, trial in enumerate(self.rounds, 1)
        ]
        pairings = [["nominal", pairs(self.pairing)]]
        pairings += [
            [f"period {n}", pairs(trial.pairing)]
            for n, trial in enumerate(self.rounds, first + 1)
            if trial.added
        ]
        return paragraphs(
            head,
            table(["round", "cost", "index", "adds period", "at"], rounds, max_rows),
            table(["point", "SSD pairing"], pairings, max_rows),
        )

    def to_text(self, max_rows: int | None = None) -> str:
        words, count = words_of(self.network), len(self.periods)
        proof = "proved best" if self.proved else f"gap {100 * self.gap:.3g} %"
        head = (
            f"Annual cost {number(self.cost)} ({proof}; none is below {number(self.bound)})\n"
            f"{counted(len(self.units), 'unit')} {number(self.capital_cost)}, "
            f"{'solvents' if lean_flows(self) else 'utilities'} {number(self.operating_cost)}"
        )

        def by_period(noun: str) -> list[str]:
            return [noun] if count == 1 else [f"{noun} {n}" for n in range(1, count + 1)]

        units = [[u.name, u.hot, u.cold, u.stage, *u.duties, u.size, u.cost] for u in self.units]
        duties = [heading(self.network, label, "duty") for label in by_period(words.duty)]
        groups = "; ".join(listing(group) for group in self.subnetworks[:max_rows])
        return paragraphs(
            head,
            table(
                [
                    "unit",
                    *words.sides,
                    "stage",
                    *duties,
                    heading(self.network, size_heading(self), "area"),
                    "cost",
                ],
                units,
                max_rows,
            ),
            table(
                ["solvent", *by_period("flow")],
                ([n, *flows] for n, flows in lean_flows(self).items()),
                max_rows,
            ),
            f"{len(self.subnetworks)} subnetworks: {groups}" if len(self.subnetworks) > 1 else "",
            self._flexible_text(max_rows),
            "\n".join(self.remarks),
        )


def lean_flows(found: Synthesis) -> dict[str, list[float]]:
    return {name: [period[f"{name}.flow"] for period in found.periods] for name in found.network.lean}


def size_heading(found: Synthesis) -> str:
    if found.network.medium == "heat":
        return "area"
    kinds = {
        "height" if getattr(exchanger, "kya", None) else "trays"
        for exchanger in found.network.exchangers.values()
    }
    return " or ".join(sorted(kinds, reverse=True))


@dataclass(frozen=True, repr=False, eq=False)
class SubnetworkTradeoff(Printable, Plottable):
    """The cheapest design for each least number of subnetworks."""

    designs: Mapping[int, Synthesis]

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {
                "at least": least,
                "subnetworks": len(design.subnetworks),
                "units": len(design.units),
                "cost": design.cost,
                "bound": design.bound,
            }
            for least, design in self.designs.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        return {"designs": [{key.replace(" ", "_"): v for key, v in row.items()} for row in self._rows()]}

    def to_text(self, max_rows: int | None = None) -> str:
        rows = self._rows()
        return table(list(rows[0]), (list(row.values()) for row in rows), max_rows)
