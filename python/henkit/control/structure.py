"""A control structure in an engineer's words."""

from collections.abc import Container, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypeAlias

from henkit.common.plottable import Plottable
from henkit.common.text import Printable, counted, listing, paragraphs, table
from henkit.model.network import model_of, network_of
from henkit.operation.activity import Limit, in_words, limits_in_words
from henkit.operation.regions import Regions, legend_of

Kind: TypeAlias = Literal["split_range", "chains", "signs", "explicit", "online"]
_LINEARISED = "Heat capacities vary, so the optimum is local, and"


@dataclass(frozen=True)
class Handover:
    """When the input `after` reaches its limit `at`, `input` leaves its limit `leaves` and takes over."""

    after: str
    at: Limit
    input: str
    leaves: Limit

    def __str__(self) -> str:
        return handover_in_words(self)


def handover_in_words(handover: Handover, floored: Container[str] = ()) -> str:
    """`floored` are the duties that have a `min_duty`."""
    rises = "rises" if handover.input in floored else "starts"
    moves = {
        "bypass": ("opens", "starts to close"),
        "duty": (rises, "backs off"),
        "load": (rises, "backs off"),
        "outlet": ("floats", "floats"),
    }
    move = next(
        pair[handover.leaves == "upper"] for key, pair in moves.items() if handover.input.endswith(key)
    )
    return (
        f"when {handover.after} is {in_words(handover.after, handover.at, floored)}, {handover.input} {move}"
    )


@dataclass(frozen=True)
class Loop:
    """One controller: the `output` that it holds, its `primary` input, and the `handovers` to other inputs.

    If the primary is the output itself, the outlet floats inside its band until it reaches an end.
    """

    output: str
    primary: str
    relative_order: int
    """The number of units on the shortest path from the primary to the output."""
    handovers: tuple[Handover, ...] = ()

    @property
    def secondaries(self) -> tuple[str, ...]:
        """The inputs that take over, in the order of the handovers."""
        return tuple(dict.fromkeys(handover.input for handover in self.handovers))


@dataclass(frozen=True)
class Selector:
    """An input that several loops share. It gets the largest or the least of their signals."""

    input: str
    kind: Literal["max", "min"]
    outputs: tuple[str, ...]


@dataclass(frozen=True)
class Loss:
    """What loops cost above the optimum, from `samples` Sobol points of the ranges that can be operated."""

    share: float
    """The share of the samples at which the loops cost more than the optimum."""
    mean: float
    """The extra cost, averaged over all samples."""
    worst: float
    """The largest extra cost at the samples, the corners of the ranges and the centres of the regions."""
    mean_cost: float
    """The optimal cost, averaged over the samples."""
    samples: int

    def __str__(self) -> str:
        if self.worst == 0:
            return f"They were optimal at each of {self.samples} samples, which proves nothing of the rest."
        where = f"{self.share:.1%} of {self.samples}".replace("%", " %")
        return (
            f"They cost more than the optimum at {where} samples: by {self.mean:.3g} on average over all, "
            f"where the optimum is {self.mean_cost:.6g}, and by {self.worst:.3g} at the worst point found."
        )


@dataclass(frozen=True, repr=False, eq=False)
class ControlStructure(Printable, Plottable):
    """How to keep a network at its optimum while the disturbances move."""

    kind: Kind
    """One of "split_range", "chains", "signs", "explicit" or "online"."""
    reason: str
    """Why it is of this kind."""
    regions: Regions
    """The regions of optimal operation for which it was designed."""
    loops: tuple[Loop, ...] = ()
    """One for each output. For the kinds "explicit" and "online" they trim the law: each then moves
    several inputs, which change with the region, and its primary is the main one in the first region."""
    held: Mapping[str, Limit] = field(default_factory=dict)
    """The inputs that stay at one limit."""
    conflict: tuple[str, ...] = ()
    """The inputs and outputs that rule out a simpler kind."""
    proved: bool = True
    """Whether the search for loops finished, so that none have a lower `relative_order`."""
    bound: int = 0
    """No loops of this kind have a lower relative order."""
    signs: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    """For the kind "signs": the effect of inputs on each output, with the other loops closed."""
    loss: Loss | None = None
    """The extra cost of loops that are not optimal in all of the ranges; otherwise None."""
    alternative: "ControlStructure | None" = None
    """For a law: simple loops with a small `loss`, if any were found."""

    @property
    def follows_law(self) -> bool:
        """Whether it measures the disturbances, as the kinds "explicit" and "online" do."""
        return self.kind in ("explicit", "online")

    @property
    def relative_order(self) -> int:
        """The sum of the loops' relative orders."""
        return sum(loop.relative_order for loop in self.loops)

    @property
    def selectors(self) -> tuple[Selector, ...]:
        """The inputs that several loops share."""
        users: dict[tuple[str, Limit], dict[str, None]] = {}
        for loop in self.loops:
            for handover in loop.handovers:
                users.setdefault((handover.input, handover.leaves), {})[loop.output] = None
        shared = ((name, rest, tuple(outputs)) for (name, rest), outputs in users.items() if len(outputs) > 1)
        return tuple(
            Selector(name, "max" if rest == "lower" else "min", outputs) for name, rest, outputs in shared
        )

    def to_dict(self) -> dict[str, Any]:
        return _without_regions(self) | {"regions": self.regions.to_dict()}

    def to_text(self, max_rows: int | None = None) -> str:
        regions = counted(len(self.regions), "sampled region" if self.regions.sampled else "region")
        if self.follows_law:
            head = f"Explicit switching law over {regions}" if self.kind == "explicit" else "Optimise on line"
            trims = (
                [loop.output, "floats" if loop.primary == loop.output else loop.primary]
                for loop in self.loops
            )
            curved = model_of(network_of(self.regions)).has_curves()
            tangent = f" {_LINEARISED} their moves come from the plant linearised there." if curved else ""
            offer = self.alternative and self.alternative.loss
            return paragraphs(
                f"{head}\n{self.reason}",
                f"A PI loop for each target trims the settings.{tangent}" if self.loops else "",
                table(["output", "main input"], trims, max_rows),
                self.regions.to_text(max_rows),
                f"Simple loops also hold the targets; the method 'near_optimal' gives them. {offer}"
                if offer
                else "",
            )
        floored = legend_of(self.regions).floored
        proof = "proved least" if self.proved else f"none is below {self.bound}"
        rows = (
            [
                loop.output,
                "floats" if loop.primary == loop.output else loop.primary,
                "\n".join(handover_in_words(own, floored) for own in loop.handovers),
            ]
            for loop in self.loops
        )
        notes = [
            f"{s.input} takes the {s.kind} of the signals for {listing(s.outputs)}." for s in self.selectors
        ]
        held = limits_in_words(self.held, floored)
        if held:
            notes.append(f"Held: {listing(held, max_rows or len(held))}.")
        if self.regions.infeasible or self.regions.infeasible_share:
            notes.append(
                f"About {100 * self.regions.infeasible_share:.3g} % "
                "of the ranges cannot be operated by any structure."
            )
        if self.loops and model_of(network_of(self.regions)).has_curves():
            tried = ", then tried on the real one" if self.regions.parameters else ""
            notes.append(f"{_LINEARISED} the loops were examined on the linearised plant{tried}.")
        scope = "at the nominal point" if self.kind == "signs" else f"in {regions}"
        head = f"Split-range loops, optimal {scope}; relative order {self.relative_order} ({proof})"
        why = f"\n{self.reason}" if self.kind != "split_range" else ""
        if self.loss:
            head = f"Split-range loops, nearly optimal over {regions}; relative order {self.relative_order}"
            why = f"\n{self.loss}\n{self.reason}"
        return paragraphs(
            head + why, table(["output", "primary", "handover"], rows, max_rows), "\n".join(notes)
        )


def _without_regions(structure: ControlStructure) -> dict[str, Any]:
    return {
        "kind": structure.kind,
        "reason": structure.reason,
        "relative_order": structure.relative_order,
        "proved": structure.proved,
        "bound": structure.bound,
        "loops": [asdict(loop) | {"secondaries": loop.secondaries} for loop in structure.loops],
        "selectors": [asdict(selector) for selector in structure.selectors],
        "held": dict(structure.held),
        "conflict": structure.conflict,
        "signs": structure.signs,
        "loss": structure.loss and asdict(structure.loss),
        "alternative": structure.alternative and _without_regions(structure.alternative),
    }
