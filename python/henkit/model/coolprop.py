"""The enthalpy of a fluid along an isobar, from CoolProp, as few straight pieces.

The curve is sampled until the midpoint of every interval lies on its chord. Each piece then reaches as far as
it can while no sample's temperature is further from it than the tolerance.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from henkit.common.arguments import Floats
from henkit.errors import InputError, suggestion

ACCURACY = 0.05
"""In K, of the temperature at any enthalpy."""
_SAMPLING = 0.002  # K, between the curve and the chords of its samples
_FITTING = ACCURACY - 2 * _SAMPLING
_STEP = 2.0  # K, between the first samples
_HALVINGS = 12  # which bring the step down to half a millikelvin
_DIGITS = 6
_ZERO_CELSIUS, _PASCAL, _JOULE = 273.15, 1e5, 1e3  # K; in a bar; in a kJ
# The others load a library of the user's, or write tables to the disk.
_BACKENDS = ("HEOS", "INCOMP", "IF97", "PR", "SRK")

_States: TypeAlias = Floats
"""Rows of a temperature in °C and an enthalpy in kJ/kg. They are NaN where CoolProp finds no state."""


def _library() -> Any:
    try:
        from CoolProp import CoolProp
    except ImportError:
        raise InputError("needs CoolProp, the extra henkit[fluids]: pip install CoolProp", "fluid") from None
    return CoolProp


class Isobar:
    """A fluid at a pressure in bar. Its errors have the key at fault as their place."""

    def __init__(self, fluid: str, pressure: float) -> None:
        self._fluid, self._pressure, self._props = fluid, pressure, _library().PropsSI
        backend, colons, _ = fluid.partition("::")
        if (colons and backend not in _BACKENDS) or fluid.upper().startswith("REFPROP"):
            raise InputError(f"may have one of the backends {', '.join(_BACKENDS)}, and no other", "fluid")
        try:
            self._limits = [self._props(end, fluid) - _ZERO_CELSIUS for end in ("Tmin", "Tmax")]
        except (ValueError, RuntimeError):
            known = _library().get_global_param_string("FluidsList").split(",")
            raise InputError(
                f"CoolProp has no fluid {fluid!r:.60}{suggestion(fluid, known)}", "fluid"
            ) from None

    def _property(self, wanted: str, given: str, values: Floats) -> Floats:
        try:
            found = np.asarray(self._props(wanted, given, values, "P", self._pressure * _PASCAL, self._fluid))
        except (ValueError, RuntimeError):  # It raises if it finds none of the states.
            return np.full(len(values), np.nan)
        return np.where(np.isfinite(found), found, np.nan).reshape(len(values))

    def _one_phase(self, temperatures: Floats) -> _States:
        return np.column_stack(
            [temperatures, self._property("H", "T", temperatures + _ZERO_CELSIUS) / _JOULE]
        )

    def _two_phases(self, vapour: Floats) -> _States:
        temperatures = self._property("T", "Q", vapour) - _ZERO_CELSIUS
        return np.column_stack([temperatures, self._property("H", "Q", vapour) / _JOULE])

    def has_state(self, temperature: float) -> bool:
        """Whether the fluid is known there."""
        near = self._one_phase(temperature + np.array([-ACCURACY, 0, ACCURACY]))[:, 1]
        ends = self._two_phases(np.array([0.0, 1.0]))[:, 0]
        inside = self._limits[0] <= temperature <= self._limits[1]
        return bool(inside and (np.isfinite(near).any() or ends[0] <= temperature <= ends[1]))

    def points(self, low: float, high: float, supplies: Sequence[float], targets: Sequence[float]) -> _States:
        """From `low` to `high`, as far as the fluid is known. The supplies are points, so they are exact."""
        low, high = max(low, self._limits[0]), min(high, self._limits[1])
        pieces = [piece for piece in self._pieces(low, high, supplies, targets) if len(piece) > 1]
        if not pieces:
            raise InputError(
                f"CoolProp finds no state of {self._fluid} from {low:.4g} to {high:.4g} °C", "pressure"
            )
        for piece in pieces:
            self._check(piece)
        kept = [pieces[0][:1]]
        for piece in pieces:
            inner = (
                np.flatnonzero(np.isin(piece[1:-1, 0], supplies)) + 1 if piece[-1, 0] > piece[0, 0] else ()
            )
            kept += [
                _fewest(piece[start : end + 1])[1:] for start, end in pairwise([0, *inner, len(piece) - 1])
            ]
        points = np.concatenate(kept)
        stated = np.isin(points[:, :1], [*supplies, *targets]) & np.array([True, False])
        return np.where(stated, points, points.round(_DIGITS))

    def _pieces(
        self, low: float, high: float, supplies: Sequence[float], targets: Sequence[float]
    ) -> Iterator[_States]:
        """Samples of the liquid, of the two phases and of the vapour; or of the one phase that there is."""

        def sampled(start: _States, end: _States) -> _States:
            """`start` and `end` hold a saturated state, or none."""
            first, last = start[0, 0] if len(start) else low, end[0, 0] if len(end) else high
            grid = np.linspace(first, last, max(math.ceil((last - first) / _STEP), 2) + 1).round(_DIGITS)
            grid = np.union1d(grid[1:-1], [first, last, *(own for own in supplies if first < own < last)])
            states = self._one_phase(grid)
            states[: len(start)], states[len(states) - len(end) :] = start, end
            return _refined(self._one_phase, grid, states)

        saturated = self._two_phases(np.array([0.0, 1.0]))
        bubble, dew = saturated[:, 0]
        neither = saturated[:0]
        # Above the critical pressure they are NaN.
        if not (bubble <= high and dew >= low and bubble > self._limits[0]):
            yield sampled(neither, neither)
            return
        # The curve goes on straight beyond its ends, so it must not end in the change of phase.
        low, high = min(low, bubble - _STEP), max(high, dew + _STEP)
        liquid, vapour = sampled(neither, saturated[:1]), sampled(saturated[1:], neither)
        if dew - bubble > _SAMPLING:
            shares = np.linspace(0, 1, 21)
            yield from (liquid, _refined(self._two_phases, shares, self._two_phases(shares)), vapour)
            return
        # Whoever writes 151.8 °C for steam at 5 bar means its boiling point, and not water 0.03 K below it.
        boiling = next((own for own in (*supplies, *targets) if abs(own - bubble) <= ACCURACY), bubble)
        saturated[:, 0] = boiling
        yield np.vstack([liquid[liquid[:, 0] < min(boiling, bubble)], saturated[:1]])
        yield saturated
        yield np.vstack([saturated[1:], vapour[vapour[:, 0] > max(boiling, dew)]])

    def _check(self, piece: _States) -> None:
        rises = np.diff(piece, axis=0)
        for start in np.flatnonzero((rises[:, 0] < 0) | (rises[:, 0] > 10 * _STEP) | (rises[:, 1] <= 0)):
            raise InputError(
                f"CoolProp gives no smooth curve for {self._fluid} at {self._pressure:g} bar "
                f"near {piece[start, 0]:.4g} °C; give the points as 'enthalpy'",
                "fluid",
            )


def _refined(states_at: Callable[[Floats], _States], grid: Floats, states: _States) -> _States:
    """Halves the intervals of the grid in which the curve leaves its chord."""
    known = ~np.isnan(states).any(axis=1)
    grid, states = grid[known], states[known]
    doubtful = np.arange(len(grid) - 1)
    for _ in range(_HALVINGS):
        if not len(doubtful):
            break
        middles = (grid[doubtful] + grid[doubtful + 1]) / 2
        left, found, right = states[doubtful], states_at(middles), states[doubtful + 1]
        with np.errstate(all="ignore"):
            way = (found[:, 1] - left[:, 1]) / (right[:, 1] - left[:, 1])
        bent = np.abs(left[:, 0] + way * (right[:, 0] - left[:, 0]) - found[:, 0]) > _SAMPLING
        before = doubtful[bent] + 1
        grid, states = np.insert(grid, before, middles[bent]), np.insert(states, before, found[bent], axis=0)
        added = before + np.arange(len(before))
        doubtful = np.sort(np.concatenate([added - 1, added]))
    return states


def _fewest(samples: _States) -> _States:
    """Each sample allows an interval of slopes dT/dh. A chord must lie in those of all that it passes."""
    kept = [0]
    while kept[-1] < len(samples) - 1:
        rise, run = (samples[kept[-1] + 1 :] - samples[kept[-1]]).T
        least = np.maximum.accumulate((rise - _FITTING) / run)
        most = np.minimum.accumulate((rise + _FITTING) / run)
        reachable = np.flatnonzero((least <= rise / run) & (rise / run <= most))
        kept.append(kept[-1] + 1 + int(reachable[-1]))
    return samples[kept]
