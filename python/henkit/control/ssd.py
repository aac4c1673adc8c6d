"""The pairing of least sum of squared deviations (Braccia et al., 2018)."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from henkit import _core
from henkit.common.arguments import Floats, finite_matrix, floats, frozen, seconds
from henkit.common.text import counted, listing, number, paragraphs, table
from henkit.control.outlets import check_size, held_streams, min_duty_of, with_ordinary_inputs
from henkit.control.search import SearchResult, labels, proof_in_words, status_of
from henkit.errors import Infeasible, InputError
from henkit.model.network import Network, Problem, as_network
from henkit.operation.operate import operate
from henkit.operation.polyhedra import Box
from henkit.steady.gains import dependent_rows, gains, manipulated

_SCALING = (
    "Gains are scaled by the ranges: 0 to 1 for a bypass, "
    "0 to its limit (or to twice its setting) for any other input, "
    "and the width of each disturbance."
)


@dataclass(frozen=True, repr=False, eq=False)
class SsdPairing(SearchResult):
    """The inputs that need the least movement to follow set points and reject disturbances."""

    ssd: float
    """The sum of squared deviations, which was minimised."""
    inputs: tuple[int, ...]
    """The column paired with each output."""
    relative_gains: tuple[float, ...]
    """The relative gain of each output with its input."""
    output_names: tuple[str, ...]
    input_names: tuple[str, ...]
    G: Floats
    """The gains of the outputs by all candidate inputs; for a network, as scaled."""
    D: Floats
    """The gains of the outputs by the disturbances; for a network, as scaled."""
    point: Mapping[str, float] | None = None
    """For a network, the parameters that differ from the nominal ones."""
    at_points: tuple["SsdPairing", ...] = ()
    """For a network, the pairings at the other operating points."""

    @property
    def pairing(self) -> dict[str, str]:
        """The name of each output's input."""
        return {output: self.input_names[i] for output, i in zip(self.output_names, self.inputs, strict=True)}

    def to_dict(self) -> dict[str, Any]:
        found = {
            "pairing": self.pairing,
            "ssd": self.ssd,
            "relative_gains": self.relative_gains,
            **self._status_dict(),
        }
        if self.point is None:
            return found
        return found | {
            "point": dict(self.point),
            "scaling": _SCALING,
            "at_points": [other.to_dict() for other in self.at_points],
        }

    def to_text(self, max_rows: int | None = None) -> str:
        return paragraphs(
            *(_own_text(result, max_rows) for result in (self, *self.at_points)),
            "" if self.point is None else _SCALING,
        )


def _own_text(found: SsdPairing, max_rows: int | None) -> str:
    where = "" if found.point is None else f" at {_point_text(found.point)}"
    rows = ([*pair, gain] for pair, gain in zip(found.pairing.items(), found.relative_gains, strict=True))
    return paragraphs(
        f"SSD {number(found.ssd)}{where}; {proof_in_words(found)}",
        table(["output", "input", "relative gain"], rows, max_rows),
    )


def _point_text(point: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in point.items()) or "the nominal point"


def pair_by_ssd(
    G: ArrayLike | Network,
    D: ArrayLike | None = None,
    rga: tuple[float, float] | None = (0.5, 4.0),
    *,
    points: Iterable[Mapping[str, float]] = (),
    time_limit: float | None = 60.0,
    input_names: Sequence[str] | None = None,
    output_names: Sequence[str] | None = None,
) -> SsdPairing:
    """Pairs each output with an input, for the least |Gs^-1|² + |Gs^-1 D|² with relative gains within `rga`.

    `G` is outputs by inputs, `Gs` its chosen columns, and `D` outputs by disturbances. For a network in place
    of `G`, both are its scaled gains at the optimum, where a utility that is off is no candidate. Each of
    `points` changes some parameters and gets a pairing of its own, in `at_points`.

    Raises `Infeasible` if no choice has full rank or fits the band, and `TimeoutError` if none was found in
    `time_limit` seconds, which holds for each point.
    """
    band, limit = floats((-math.inf, math.inf) if rga is None else rga, "rga"), seconds(time_limit)
    if band.shape != (2,):
        raise InputError(f"must be (low, high) or None, not {rga!r}", "rga")
    points = [points] if isinstance(points, Mapping) else list(points)
    if isinstance(G, Network | Problem):
        if D is not None or input_names or output_names:
            raise InputError("a network brings its own disturbances and names; give `rga` by keyword")
        network = as_network(G)
        nominal = _at_point(network, {}, band, limit)
        return replace(nominal, at_points=tuple(_at_point(network, point, band, limit) for point in points))
    if points:
        raise InputError("need a network, not matrices", "points")
    g = finite_matrix(G, "G")
    d = np.zeros((len(g), 0)) if D is None else finite_matrix(D, "D")
    return _search(
        g, d, labels(input_names, g.shape[1], "input"), labels(output_names, len(g), "output"), band, limit
    )


def _search(
    g: Floats, d: Floats, inputs: tuple[str, ...], outputs: tuple[str, ...], band: Floats, limit: float
) -> SsdPairing:
    chosen, relative, ssd, rank, status = _core.pair_by_ssd(g, d, band[0], band[1], limit)
    if rank < len(g):
        lost = [outputs[row] for row in dependent_rows(g)] or list(outputs)
        raise Infeasible(
            f"the gains have rank {rank} for {counted(len(g), 'output')}: "
            f"no inputs set {listing(lost)} independently",
            conflict=lost,
        )
    if not chosen and not status.proved:
        raise TimeoutError(
            f"no pairing within the band of relative gains was found or ruled out in {limit:g} s"
        )
    if not chosen:
        raise Infeasible(
            f"no pairing has all its relative gains from {band[0]:g} to {band[1]:g}; widen the band"
        )
    return SsdPairing(
        ssd,
        tuple(chosen),
        tuple(relative),
        outputs,
        inputs,
        frozen(g.copy()),
        frozen(d.copy()),
        **status_of(status),
    )


def _at_point(network: Network, point: Mapping[str, float], band: Floats, limit: float) -> SsdPairing:
    check_size(network)
    box, moved = Box.of(network), network.replace(point)
    outputs = tuple(held_streams(moved, None))
    try:
        best = operate(moved)
        ranges, active = {}, best.active
        for name in manipulated(moved):
            if name.endswith("bypass"):
                ranges[name] = 1.0
            elif active.get(name) != "lower":
                most = best[f"{name.rpartition('.')[0]}.max_duty"]
                least = min_duty_of(moved, name.rpartition(".")[0])
                ranges[name] = (most if most < math.inf else 2 * best[name]) - least
        operated = with_ordinary_inputs(best.network)
        g, d = (gains(operated, names, outputs).matrix.toarray() for names in (tuple(ranges), box.names))
        # A moved target is a deviation of its own outlet.
        d -= np.array(
            [[name == f"{output.removesuffix('outlet')}target" for name in box.names] for output in outputs],
            float,
        )
        found = _search(
            g * list(ranges.values()), d * (box.high - box.low), tuple(ranges), outputs, band, limit
        )
    except Infeasible as error:
        raise Infeasible(f"at {_point_text(point)}: {error}", error.shortfalls, error.conflict) from None
    return replace(found, point=dict(point))
