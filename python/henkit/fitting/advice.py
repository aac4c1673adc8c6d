"""What a plant's instruments cannot tell apart, and which further one would help most.

All of it is found to first order, for one row in which every instrument gives a reading.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.arguments import Floats
from henkit.errors import InputError
from henkit.fitting.layout import Layout, key_of
from henkit.model.network import Network, model_of

_LEAST_PART = 1e-6
"""As in row_tests.cpp: the share of a free direction that leaves an unknown open."""
_LEAST_COEFFICIENT = 1e-3
_MEASURABLE = ("supply", "flow", "mcp")
_PLACES = ("outlet", "mixed", "hot_out", "cold_out", "rich_out", "lean_out")


class Cluster(NamedTuple):
    """Undetermined unknowns that can make up for each other."""

    names: tuple[str, ...]
    known: tuple[str, ...]
    """The combinations of them that the readings fix."""


class Advice(NamedTuple):
    clusters: tuple[Cluster, ...] = ()
    reading: str | None = None
    fixes: tuple[str, ...] = ()
    """The unknowns that this reading would fix."""


class FullRow:
    """The gains of all readings at one point, in sigmas and sizes."""

    def __init__(self, network: Network, layout: Layout, point: Floats, sigmas: Floats) -> None:
        """A reading with a sigma of NaN is never there."""
        self._network, self._layout, self._point = network, layout, point
        self._sizes = layout.sizes_at(point)
        self._slots = [slot for slot, sigma in zip(layout.slots, sigmas, strict=True) if not np.isnan(sigma)]
        self._gains = self._rated(self._slots)[1] / sigmas[~np.isnan(sigmas), np.newaxis]

    def _rated(self, slots: list[int]) -> tuple[Floats, Floats]:
        unknowns = [unknown.slot for unknown in self._layout.unknowns]
        values, gains = np.zeros(len(slots)), np.zeros((len(slots), len(unknowns)))
        try:
            model = _core.Evaluator(model_of(self._network), unknowns, slots)
            model.rate(self._point, values)
            model.gains(self._point, gains)
        except InputError:
            pass  # It has left NaN, and nothing is known.
        return values, np.nan_to_num(gains, posinf=0, neginf=0) * self._sizes

    def _directions(self, loose: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """Changes of these unknowns as rows, and how many sigmas each moves the readings."""
        _, strengths, directions = np.linalg.svd(
            np.vstack([self._gains[:, loose], np.zeros((1, loose.sum()))])
        )
        whole = np.zeros((len(directions), len(loose)))
        whole[:, loose] = directions
        return whole, np.pad(strengths, (0, len(directions) - len(strengths)))

    def unfixed(self, count: int) -> list[str]:
        """Those of the first unknowns whose error is beyond their size, with the others held."""
        directions, strengths = self._directions(np.arange(len(self._sizes)) < count)
        errors = np.linalg.norm(directions / np.hypot(strengths, _LEAST_PART)[:, np.newaxis], axis=0)
        return [
            unknown.name for unknown, error in zip(self._layout.unknowns, errors, strict=True) if error > 1
        ]

    def advice(
        self, loose: NDArray[np.bool_], open_: NDArray[np.bool_], sigma_of: Callable[[str, float], float]
    ) -> Advice:
        """For the unknowns that are `open_`, while all that are `loose` may move."""
        directions, strengths = self._directions(loose)
        names = [unknown.name for unknown in self._layout.unknowns]
        clusters = self._clusters(directions[strengths < 1], np.flatnonzero(open_), names)

        # The covariance is S'S. A reading with the gains g leaves S'(I - u u' / (1 + u'u)) S, where u = S g.
        root = directions / np.where(strengths < 1, _LEAST_PART, strengths)[:, np.newaxis]
        candidates = self._candidates(name for name, is_open in zip(names, open_, strict=True) if is_open)
        values, gains = self._rated(list(candidates))
        best, most = Advice(clusters), (0, 1.0)
        open_changes = directions[strengths < 1]
        if not len(open_changes):  # They are seen, but too weakly: each may move by its error.
            open_changes = (root.T @ root[:, open_] / np.linalg.norm(root[:, open_], axis=0)).T
        for name, value, gain in zip(candidates.values(), values.tolist(), gains, strict=True):
            if not np.isfinite(value):
                continue
            seen = root @ gain / sigma_of(name, value)
            information = float(seen @ seen)
            shrink = 1 / (1 + information + np.sqrt(1 + information))
            after = root[:, open_] - np.outer(shrink * seen, seen @ root[:, open_])
            fixed = (np.linalg.norm(after, axis=0) < 1) & (np.linalg.norm(root[:, open_], axis=0) >= 1)
            # Among readings that fix as many, the one that sees most of what is open, for its sigma.
            score = (int(fixed.sum()), float(np.linalg.norm(open_changes @ gain)) / sigma_of(name, value))
            if score > most:
                best, most = Advice(clusters, name, tuple(np.array(names)[open_][fixed].tolist())), score
        return best

    def _candidates(self, open_: Iterable[str]) -> dict[int, str]:
        """Temperatures and flows by their slots, but for those that are read."""
        model = model_of(self._network)
        names = [name for name in open_ if key_of(name) in _MEASURABLE]
        names += [name for key in _PLACES for name in model.names(key)]
        names += [
            f"{split}.flow{branch + 1}"
            for split, keys in self._network.splits.items()
            for branch in range(len(keys.branches))
        ]
        found: dict[int, str] = {}
        for name in names:
            found.setdefault(model.slot(name), name)
        read = set(self._slots)
        return {slot: name for slot, name in found.items() if slot not in read}

    def _clusters(self, free: Floats, open_: NDArray[np.intp], names: Sequence[str]) -> tuple[Cluster, ...]:
        from scipy.sparse.csgraph import connected_components

        coupling = (free.T @ free)[np.ix_(open_, open_)]
        reach = np.sqrt(coupling.diagonal())
        count, labels = connected_components(np.abs(coupling) > _LEAST_COEFFICIENT * np.outer(reach, reach))
        clusters = []
        for members in (open_[labels == label] for label in range(count)):
            _, strengths, directions = np.linalg.svd(
                np.vstack([free[:, members], np.zeros((1, len(members)))])
            )
            own = [names[member] for member in members]
            known = _combinations(directions[: (strengths > _LEAST_PART).sum()], own, self._sizes[members])
            clusters.append(Cluster(tuple(own), known))
        return tuple(clusters)


def _combinations(free: Floats, names: Sequence[str], sizes: Floats) -> tuple[str, ...]:
    """Given the unknowns that best span the free directions, each other one is fixed: one sum for each."""
    from scipy.linalg import qr

    if not len(free):
        return ()
    spanning = np.sort(qr(free, mode="r", pivoting=True)[1][: len(free)])
    following = np.linalg.solve(free[:, spanning], free)
    texts = []
    for index in np.setdiff1d(range(len(names)), spanning):
        slopes = following[:, index]
        terms = [
            f" {'-' if slope > 0 else '+'} {abs(slope) * sizes[index] / sizes[other]:.3g} {names[other]}"
            for other, slope in zip(spanning, slopes, strict=True)
            if abs(slope) >= _LEAST_COEFFICIENT * np.abs(slopes).max()
        ]
        texts.append(names[index] + "".join(terms))
    return tuple(texts)
