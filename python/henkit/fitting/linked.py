"""The normal equations of the unknowns that link the rows, once each row's own are eliminated.

Smoothed unknowns s follow a random walk, which adds weight * (s[t+1] - s[t])^2 to chi-square. With the shared
unknowns the matrix is then block tridiagonal with a border. The kernel solves the chain for the right side
and for each column of the border, which leaves the Schur complement of the shared unknowns.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.arguments import Floats
from henkit.fitting.layout import Layout

ROUND_OFF = 1e-12
"""Information below this share of a diagonal entry, or of 1 / size^2 in each row, is none."""
_HEAVINESS = 1e8
"""A limit weighs this much more than all else on its unknown. See `RowProblem`, whose method this is."""
_ROUNDS_OF_RELEASE = 12


class Reduced(NamedTuple):
    """What is left when the smoothed unknowns are eliminated."""

    schur: Floats
    right: Floats
    following: Floats
    """Rows by smoothed by shared: how far each falls as a shared unknown rises."""
    alone: Floats
    """Their step if the shared unknowns stay."""
    covariance: Floats
    """Theirs, likewise, if it was asked for. So is the next."""
    changes: Floats


class Limits(NamedTuple):
    """Those that a step meets."""

    sides: NDArray[np.int8]
    """For each row (or once, if nothing is smoothed) and linked unknown: low (-1), free (0) or high (1)."""
    sums: NDArray[np.bool_]


def _solved(matrix: Floats, right: Floats) -> Floats:
    """Without the directions that round-off leaves open."""
    scale = 1 / np.sqrt(np.maximum(matrix.diagonal(), np.finfo(float).tiny))
    values, vectors = np.linalg.eigh(matrix * np.outer(scale, scale))
    kept = vectors[:, values > ROUND_OFF]
    return np.asarray(scale * (kept @ (kept.T @ (scale * right) / values[values > ROUND_OFF])))


class Linked:
    """The equations at one point. `values` has a row for each row of the table, or one if all are shared."""

    def __init__(self, layout: Layout, normal: Floats, unknowns: Floats, weights: Floats) -> None:
        self.layout, self.weights = layout, weights
        self.matrix, self._right = normal[..., :-1], normal[..., -1]
        self.values = unknowns[: len(normal), layout.own :]
        self.sizes, self._lowest, self._highest = _core.fit_room(layout, self.values)
        self._sums = [
            (members, sum.most)
            for sum in layout.sums
            if len(members := [index - layout.own for index in sum.members if index >= layout.own]) > 1
        ]

    def roughness(self, values: Floats) -> float:
        """What the random walk adds to chi-square."""
        changes = np.diff(values[:, : self.layout.smoothed], axis=0)
        return float((self.weights[: len(changes)] * changes**2).sum())

    def no_limits(self) -> Limits:
        return Limits(
            np.zeros(self.values.shape, np.int8), np.zeros((len(self.values), len(self._sums)), bool)
        )

    def reduced(self, damping: float, limits: Limits | None = None, covariances: bool = False) -> Reduced:
        count = self.layout.smoothed
        matrix, right = self.matrix.copy(), self._right.copy()
        diagonal = np.einsum("rii->ri", matrix)
        if limits is not None:
            self._hold(limits, matrix, right)
        diagonal[:, :count] *= 1 + ROUND_OFF
        diagonal[:, :count] += max(damping, ROUND_OFF) / self.sizes[:, :count] ** 2
        diagonal[:, count:] += damping / len(matrix) / self.sizes[:, count:] ** 2
        pull = self.weights[: len(matrix) - 1] * np.diff(self.values[:, :count], axis=0)
        right[:-1, :count] += pull
        right[1:, :count] -= pull

        blocks, border = np.ascontiguousarray(matrix[:, :count, :count]), matrix[:, :count, count:]
        solved = np.concatenate([border, right[:, :count, np.newaxis]], axis=2)
        changes = np.zeros((len(matrix), count))
        if count:
            _core.solve_chain(blocks, self.weights, solved, changes if covariances else None)
        through = np.einsum("rij,rik->jk", border, solved)
        schur = matrix[:, count:, count:].sum(axis=0) - through[:, :-1]
        rest = right[:, count:].sum(axis=0) - through[:, -1]
        return Reduced((schur + schur.T) / 2, rest, solved[..., :-1], solved[..., -1], blocks, changes)

    def _hold(self, limits: Limits, matrix: Floats, right: Floats) -> None:
        diagonal = np.einsum("rii->ri", matrix)
        heavy = diagonal.mean(axis=0) + 1 / self.sizes.min(axis=0) ** 2
        heavy[: self.layout.smoothed] += self.weights.max(axis=0, initial=0)
        heavy *= _HEAVINESS
        weights = heavy * (limits.sides != 0)
        diagonal += weights
        right += weights * (np.where(limits.sides < 0, self._lowest, self._highest) - self.values)
        for met, (members, most) in zip(limits.sums.T, self._sums, strict=True):
            weight = met * heavy[members].max()
            matrix[:, np.array(members)[:, np.newaxis], members] += weight[:, np.newaxis, np.newaxis]
            right[:, members] += (weight * (most - self.values[:, members].sum(axis=1)))[:, np.newaxis]

    def step_of(self, reduced: Reduced, stiffness: Floats | float = 0.0) -> Floats:
        """`stiffness` is added to the equations of the shared unknowns."""
        shared = _solved(reduced.schur + stiffness, reduced.right)
        return np.hstack([reduced.alone - reduced.following @ shared, np.tile(shared, (len(self.values), 1))])

    def target(self, damping: float, limits: Limits, stiffness: Floats | float) -> tuple[Floats, Limits]:
        """The least of the damped model within the ranges, from the limits that the last step met."""
        releases = _ROUNDS_OF_RELEASE
        while True:
            step = self.step_of(self.reduced(damping, limits), stiffness)
            sides = (step > self._highest - self.values).astype(np.int8) - (step < self._lowest - self.values)
            sums = np.zeros_like(limits.sums)
            for index, (members, most) in enumerate(self._sums):
                sums[:, index] = step[:, members].sum(axis=1) > most - self.values[:, members].sum(axis=1)
            if releases <= 0:
                sides, sums = np.where(limits.sides == 0, sides, limits.sides), sums | limits.sums
            if np.array_equal(sides, limits.sides) and np.array_equal(sums, limits.sums):
                break
            limits, releases = Limits(sides, sums), releases - 1
        target = np.where(sides < 0, self._lowest, np.where(sides > 0, self._highest, self.values + step))
        for members, most in self._sums:
            total = target[:, members].sum(axis=1, keepdims=True)
            # One factor for all rows keeps a shared fraction the same in each.
            target[:, members] *= most / total.max() if total.max() > most else 1
        return target, limits

    def fall_to(self, target: Floats) -> float:
        """That of chi-square and the roughness together, as the model promises it."""
        step = target - self.values
        curved = np.einsum("rij,rj->ri", self.matrix, step)
        return (
            float((step * (2 * self._right - curved)).sum())
            + self.roughness(self.values)
            - self.roughness(target)
        )
