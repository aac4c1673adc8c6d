"""The targets of a study, and how often each is missed."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats
from henkit.common.text import number, paragraphs, table
from henkit.model.network import Network, model_of
from henkit.operation import highs
from henkit.steady.failures import STATUSES
from henkit.steady.scenarios import as_column
from henkit.sweeps.sampling import Samples
from henkit.sweeps.tally import Tally

Limits: TypeAlias = tuple[float | str, float | str]
"""Numbers, or the names of parameters that are drawn."""

_ROUND_OFF = 1e-7
"""Of an outlet, relative to its stream's temperatures, as in the picture of a rating."""
_OK, _INFEASIBLE = STATUSES.index("ok"), STATUSES.index("infeasible")


def targets_of(network: Network, drawn: Collection[str], fixed: Mapping[str, float]) -> dict[str, Limits]:
    """Of each stream that has one."""
    targets = {}
    for name, stream in network.streams.items():
        stated = stream.target if isinstance(stream.target, tuple) else (stream.target,) * 2
        limits: list[Any] = []
        for end, value in zip(("low", "high"), stated, strict=True):
            keys = [key for key in (f"{name}.target", f"{name}.target_{end}") if key in drawn or key in fixed]
            limits.append(fixed.get(keys[0], keys[0]) if keys else value)
        if limits[0] is not None:
            targets[name] = limits[0], limits[1]
    return targets


def nominal(limits: Limits) -> tuple[float, float]:
    low, high = (math.nan if isinstance(limit, str) else float(limit) for limit in limits)
    return low, high


def slack(network: Network, stream: str, limits: Limits) -> float:
    sizes = (network.streams[stream].supply or 0.0, *nominal(limits))
    return 2 * _ROUND_OFF * max(abs(size) for size in sizes if math.isfinite(size))


class Misses(NamedTuple):
    targets: dict[str, tuple[float, float]]
    shares: Floats
    """For each target, of the scenarios below it and above."""
    infeasible: int = 0
    infeasible_share: float = 0.0
    examined: int = 0
    """The first infeasible scenarios, which stand for all."""
    unexplained: int = 0
    """Those of them in which no operation was found that only misses targets."""

    def to_text(self, streams: list[str], max_rows: int | None) -> str:
        shares = dict(zip(self.targets, 100 * self.shares, strict=True))
        rows = (
            [name, " to ".join(map(number, dict.fromkeys(self.targets[name]))).replace("nan", "drawn")]
            + [float(f"{share:.4g}") for share in (shares[name].sum(), *shares[name])]
            for name in streams
        )
        notes = []
        if self.examined < self.infeasible and streams:
            error = 50 * self.infeasible_share / math.sqrt(self.examined)
            notes.append(
                f"These are estimated from the first {self.examined:,} of the {self.infeasible:,} infeasible "
                f"scenarios, which adds a standard error of at most {error:.2g} percentage points."
            )
        if self.unexplained:
            notes.append(
                f"In {self.unexplained:,} of the {self.examined:,} infeasible scenarios examined, no "
                "operation was found even with the targets set aside. They count for no stream; see reason()."
            )
        headers = ["stream", "target", "missed, %", "too low, %", "too high, %"]
        return paragraphs(table(headers, rows, max_rows), "\n".join(notes))


def misses_of(
    network: Network,
    samples: Samples,
    fixed: Mapping[str, float],
    targets: Mapping[str, Limits],
    tally: Tally,
) -> Misses:
    """A rating has counted them. An infeasible scenario has those of its nearest operation."""
    limits = {name: nominal(own) for name, own in targets.items()}
    good, infeasible = tally.statuses[[_OK, _INFEASIBLE]].tolist()
    solved, first = good + infeasible or math.nan, tally.failures[_INFEASIBLE].tolist()
    if not infeasible:
        counts = tally.misses if len(tally.misses) else np.zeros((len(targets), 2))
        return Misses(limits, counts / solved)
    has_target = [name in targets for name in network.streams]
    inputs = {**samples.at(first), **fixed}
    gaps = _core.sweep_misses(model_of(network), inputs, as_column, highs)[:, has_target]
    slacks = np.array([slack(network, name, own) for name, own in targets.items()])
    missed = np.array([gaps < -slacks, gaps > slacks])
    share, unexplained = infeasible / solved, int(np.count_nonzero(~missed.any((0, 2))))
    return Misses(limits, missed.mean(1).T * share, infeasible, share, len(first), unexplained)
