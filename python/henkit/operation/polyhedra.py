"""Affine functions and convex sets over the disturbances, in the parameters' own units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from henkit.common.arguments import Floats, floats, frozen
from henkit.common.text import Printable, number
from henkit.errors import InputError, UnknownName, suggestion
from henkit.model import names
from henkit.model.network import Network, model_of

_RANGE_ROUND_OFF = 1e-12
"""A value may pass its range by this share, as a decimal that stands for one end may."""
_SIDE_ROUND_OFF = 1e-9
"""A point this far beyond a side is still inside, so that neighbours both hold their common border."""
_LEAST_SLOPE_SHARE, _LEAST_SLOPE = 1e-11, 1e-13
"""A slope below these shares of the largest slope, or of the constant, is round-off and is not printed."""
_LEAST_LEAD = 1e-3
"""A printed side is divided by its first slope above this share of the largest, to keep the numbers short."""


def disturbed_value(network: Network, name: str) -> float:
    """The nominal value of a parameter that has a range."""
    value, place = network[name], f"disturbances.{name}"
    if np.isnan(value):
        raise InputError(
            "the stream has no exact target; for a band, disturb target_low or target_high", place
        )
    if np.isinf(value):
        raise InputError(f"the parameter is {value}, which an offset does not change", place)
    return value


@dataclass(frozen=True, eq=False)
class Box:
    """The ranges of a network's disturbances, as absolute values."""

    names: tuple[str, ...]
    nominal: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, network: Network) -> "Box":
        model, ranges = model_of(network), {}
        for name, (low, high) in network.disturbances.items():
            value, place = disturbed_value(network, name), f"disturbances.{name}"
            for end in (value + low, value + high):
                if not model.allows(model.slot(name), end):
                    raise InputError(
                        f"the range takes the parameter from {number(value)} "
                        f"to {number(end)}, which it cannot be",
                        place,
                    )
            ranges[name] = (value, value + low, value + high)
        return cls(tuple(ranges), *frozen(np.array(list(ranges.values()), float).reshape(-1, 3).T))

    def point(self, values: Mapping[str, float]) -> Floats:
        """Those that are left out keep their nominal value."""
        point = self.nominal.copy()
        for name, value in names.as_mapping(values, "point").items():
            if name not in self.names:
                raise UnknownName(
                    "is not among the disturbances" + suggestion(str(name), self.names), str(name)
                )
            given = floats(value, name)
            if given.ndim or not np.isfinite(given):
                raise InputError(f"must be one finite number, not {value!r:.60}", name)
            point[self.names.index(name)] = given
        return point

    def accepted(self) -> tuple[Floats, Floats]:
        """The low and high ends, with room for round-off."""
        slack = _RANGE_ROUND_OFF * (abs(self.low) + abs(self.high))
        return self.low - slack, self.high + slack

    def outside(self, point: Floats) -> list[int]:
        low, high = self.accepted()
        return [int(i) for i in np.flatnonzero((point < low) | (point > high))]

    def named(self, point: Floats) -> dict[str, float]:
        return dict(zip(self.names, point.tolist(), strict=True))


class _OverBox(Protocol):
    @property
    def _box(self) -> Box: ...


def box_of(result: _OverBox) -> Box:
    """The ranges over which regions, or one of their polyhedra, were mapped."""
    return result._box


def _terms(parameters: tuple[str, ...], slopes: Floats) -> str:
    def term(name: str, slope: float) -> str:
        size = f"{abs(slope):.6g} "
        return f" {'-' if slope < 0 else '+'} {'' if size == '1 ' else size}{name}"

    return "".join(
        term(name, slope)
        for name, slope in zip(parameters, slopes, strict=True)
        if abs(slope) > _LEAST_SLOPE_SHARE * abs(slopes).max()
    )


class AffineLaw(Printable):
    """An affine function of the disturbances: `constant + sum(slope * parameter)`.

    Call it with a point, such as `law({"H1.supply": 95})`.
    """

    __slots__ = ("_box", "_terms")

    def __init__(self, box: Box, terms: Floats) -> None:
        self._box, self._terms = box, terms

    @property
    def constant(self) -> float:
        return float(self._terms[0])

    @property
    def slopes(self) -> dict[str, float]:
        """The derivative by each disturbance."""
        return self._box.named(self._terms[1:])

    def __call__(self, point: Mapping[str, float]) -> float:
        return float(self._terms[0] + self._terms[1:] @ self._box.point(point))

    def to_dict(self) -> dict[str, Any]:
        return {"constant": self.constant, "slopes": self.slopes}

    def to_text(self, max_rows: int | None = None) -> str:
        slopes = np.where(
            abs(self._terms[1:]) > _LEAST_SLOPE * (1 + abs(self.constant)), self._terms[1:], 0.0
        )
        return number(self.constant) + _terms(self._box.names, slopes)


class Polyhedron(Printable):
    """The points inside the disturbance ranges with `matrix @ point <= bounds`."""

    __slots__ = ("_box", "_center", "_sides")

    def __init__(self, box: Box, sides: Floats, center: Floats) -> None:
        self._box, self._sides, self._center = box, sides, center

    @property
    def parameters(self) -> tuple[str, ...]:
        """The disturbances that the columns of `matrix` stand for."""
        return self._box.names

    @property
    def matrix(self) -> Floats:
        return -self._sides[:, 1:] + 0.0

    @property
    def bounds(self) -> Floats:
        return self._sides[:, 0].copy()

    @property
    def center(self) -> dict[str, float]:
        """A point well inside."""
        return self._box.named(self._center)

    def contains(self, point: Mapping[str, float]) -> bool:
        """Whether a point, such as `{"H1.supply": 95}`, is inside."""
        values = self._box.point(point)
        return not self._box.outside(values) and bool(
            (self.matrix @ values <= self.bounds + _SIDE_ROUND_OFF).all()
        )

    def to_dict(self) -> dict[str, Any]:
        return {"matrix": self.matrix.tolist(), "bounds": self.bounds.tolist(), "center": self.center}

    def to_text(self, max_rows: int | None = None) -> str:
        lines = []
        for row, bound in zip(self.matrix[:max_rows], self.bounds, strict=False):
            lead = row[np.flatnonzero(abs(row) > _LEAST_LEAD * abs(row).max())[0]]
            terms = _terms(self.parameters, row / lead).removeprefix(" +").lstrip()
            lines.append(f"{terms} {'<=' if lead > 0 else '>='} {number(bound / lead)}")
        return "\n".join(lines) or "everywhere in the ranges"
