"""Flexibility by random conditions, as Sattarattanakul (2009) tests it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from henkit import _core
from henkit.common.arguments import amount, thread_count, whole
from henkit.common.text import Printable, counted, number, paragraphs, table
from henkit.errors import InputError
from henkit.model.network import Network, as_network, model_of
from henkit.operation import highs
from henkit.operation.operate import DEFAULT_SECONDS, OK, require_solved
from henkit.operation.polyhedra import Box
from henkit.steady.scenarios import as_column

_NUMBERS_A_CHUNK = 2**20


@dataclass(frozen=True, repr=False, eq=False)
class OperableShare(Printable):
    """The share of random conditions inside the ranges that can be operated."""

    share: float
    """From 0 to 1."""
    interval: tuple[float, float]
    """The exact binomial interval of Clopper and Pearson (1934), at `confidence`."""
    confidence: float
    samples: int
    worst_point: Mapping[str, float]
    """The sample that misses its targets most, or the dearest if none misses them."""
    shortfall: float
    """The least sum by which the outlets miss their targets at `worst_point`."""

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    def to_text(self, max_rows: int | None = None) -> str:
        low, high = self.interval
        worst = (
            f"The worst misses its targets by {number(self.shortfall)} in all:"
            if self.share < 1
            else "The dearest:"
        )
        return paragraphs(
            f"{100 * self.share:.6g} % of {counted(self.samples, 'random condition')} can be operated "
            f"({100 * low:.6g} to {100 * high:.6g} % at {100 * self.confidence:g} % confidence). {worst}",
            table(["disturbance", "value"], self.worst_point.items(), max_rows),
        )


def operable_share(
    network: Network,
    samples: int = 10_000,
    *,
    seed: int = 0,
    confidence: float = 0.95,
    threads: int | None = None,
) -> OperableShare:
    """The share of independent, uniform samples of `[disturbances]` at which the network can be operated.

    With heat capacities that vary, a sample counts if `operate` finds a way, so the share may be low.
    """
    from scipy.special import betaincinv

    network, count = as_network(network), whole(samples, "samples", 1, 10**9)
    if not 0 < amount(confidence, "confidence") < 1:
        raise InputError(f"must be between 0 and 1, not {confidence!r}", "confidence")
    box, model, workers = Box.of(network), model_of(network), thread_count(threads)
    if not box.names:
        raise InputError("has no [disturbances] to sample")
    random = np.random.default_rng(whole(seed, "seed", 0, 2**63 - 1))
    good, worst, point = 0, (-np.inf, -np.inf), box.nominal
    size = max(1, _NUMBERS_A_CHUNK // len(box.names))
    for first in range(0, count, size):
        points = random.uniform(box.low, box.high, (min(size, count - first), len(box.names)))
        columns = dict(zip(box.names, points.T, strict=True))
        (cost,), status = _core.sweep_optimum(
            model, columns, model.slots(["cost"]), as_column, workers, None, highs, True, DEFAULT_SECONDS
        )
        require_solved(columns, status)
        ok = status == OK
        good += int(ok.sum())
        if ok.all():
            found, at = (0.0, cost.max()), points[cost.argmax()]
        else:
            failed = {name: column[~ok] for name, column in columns.items()}
            misses = np.nan_to_num(
                _core.sweep_shortfall(model, failed, as_column, workers, highs), nan=np.inf
            )
            found, at = (misses.max(), np.inf), points[~ok][misses.argmax()]
        if found > worst:
            worst, point = found, at
    tail, bad = (1 - confidence) / 2, count - good
    interval = (
        float(betaincinv(good, bad + 1, tail)) if good else 0.0,
        float(betaincinv(good + 1, bad, 1 - tail)) if bad else 1.0,
    )
    return OperableShare(good / count, interval, confidence, count, box.named(point), float(worst[0]))
