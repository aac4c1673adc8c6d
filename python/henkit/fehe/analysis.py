"""The stability of a train before any loop is closed, and the ranking of alternatives."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from henkit.common.plottable import Plottable
from henkit.common.text import Printable, number, paragraphs, table
from henkit.errors import InputError, UnknownName, suggestion
from henkit.fehe.stages import returned, without_outermost
from henkit.fehe.train import Train, as_train, stages_in


@dataclass(frozen=True, repr=False)
class Analysis(Printable, Plottable):
    """The stability of a train. Without a reactor, the attributes that depend on it are None or empty."""

    train: Train
    overall_effectiveness: float
    """The share of a change in the reactor's outlet temperature that returns to its inlet."""
    ultimate_effectiveness: float | None = None
    """The overall effectiveness at the limit of stability."""
    gain_margin: float | None = None
    """The ultimate effectiveness divided by the overall one. The train is stable above 1."""
    poles: tuple[complex, ...] = ()
    """The poles, the rightmost first; with dead time, the first few."""
    zeros: tuple[complex, ...] = ()
    """The zeros of the outermost exchanger's feedback, which are the poles of the train inside it."""

    _main_table = "summary"

    @property
    def stable(self) -> bool | None:
        return None if self.gain_margin is None else self.gain_margin > 1

    def to_dict(self) -> dict[str, Any]:
        """A pole or zero is its real and imaginary parts."""
        return {
            "name": self.train.name,
            "exchangers": list(self.train.effectivenesses),
            "steam_generators": list(self.train.steam_effectivenesses),
            "overall_effectiveness": self.overall_effectiveness,
            "ultimate_effectiveness": self.ultimate_effectiveness,
            "gain_margin": self.gain_margin,
            "stable": self.stable,
            "poles": [[root.real, root.imag] for root in self.poles],
            "zeros": [[root.real, root.imag] for root in self.zeros],
        }

    def to_text(self, max_rows: int | None = None) -> str:
        train = self.train
        lines = [train.name, f"Overall effectiveness {number(self.overall_effectiveness)}"]
        if self.gain_margin is not None and self.ultimate_effectiveness is not None:
            lines.append(
                f"{'Stable' if self.stable else 'Unstable'} without control:"
                f" gain margin {number(self.gain_margin)},"
                f" ultimate effectiveness {number(self.ultimate_effectiveness)}"
            )
        for word, roots in (("poles", self.poles), ("zeros", self.zeros)):
            if roots and train.reactor:
                title = f"Rightmost {word}" if train.reactor.dead_time else word.capitalize()
                lines.append(f"{title}: {', '.join(_root(root) for root in roots if root.imag >= 0)}")
        rows = zip(train.loops[1:], train.effectivenesses, train.steam_effectivenesses, strict=True)
        return paragraphs(
            "\n".join(filter(None, lines)),
            table(["exchanger", "effectiveness", "steam before it"], rows, max_rows),
        )


def _root(root: complex) -> str:
    return f"{root.real + 0.0:.4g}" + (f" +/- {abs(root.imag):.4g}i" if root.imag else "")


def analyze(train: Train, count: int = 5) -> Analysis:
    """The gain margin, poles and zeros of the reactor and its exchangers, which are taken to be much faster.

    The furnace plays no part. `count` is the number of poles and of zeros to find if there is dead time.
    """
    overall, reactor = as_train(train).overall_effectiveness, train.reactor
    if reactor is None:
        return Analysis(train, overall)
    ultimate, inner = reactor.ultimate_effectiveness, float(returned(without_outermost(stages_in(train))))
    poles, zeros = (tuple(reactor.poles(share, count).tolist()) for share in (overall, inner))
    return Analysis(train, overall, ultimate, ultimate / overall if overall else math.inf, poles, zeros)


@dataclass(frozen=True, repr=False, eq=False)
class Ranking(Printable, Plottable, Mapping[str, Analysis]):
    """The analyses by name, the easiest to control first."""

    names: tuple[str, ...]
    analyses: tuple[Analysis, ...]

    def __getitem__(self, name: str) -> Analysis:
        if name not in self.names:
            raise UnknownName("is not among the trains" + suggestion(str(name), self.names), str(name))
        return self.analyses[self.names.index(name)]

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def to_dict(self) -> dict[str, Any]:
        return {"ranking": [analysis.to_dict() | {"name": name} for name, analysis in self.items()]}

    def to_text(self, max_rows: int | None = None) -> str:
        rows = (
            [
                name,
                own.overall_effectiveness,
                own.gain_margin,
                {True: "yes", False: "no", None: ""}[own.stable],
                *(_root(roots[0]) if roots else "" for roots in (own.poles, own.zeros)),
            ]
            for name, own in self.items()
        )
        return table(
            ["train", "overall", "gain margin", "stable", "first pole", "first zero"], rows, max_rows
        )


def rank(trains: Iterable[Train] | Mapping[str, Train]) -> Ranking:
    """Orders trains by falling gain margin and, among equals, by the zero that lies further left.

    Trains without a reactor go by rising overall effectiveness, which is the same order for any one reactor.
    """
    if not isinstance(trains, Iterable) or isinstance(trains, str):
        raise InputError(f"must be several trains, not {trains!r:.60}", "trains")
    named = (
        trains.items()
        if isinstance(trains, Mapping)
        else ((as_train(train).name or f"train {i}", train) for i, train in enumerate(trains, 1))
    )
    found: dict[str, Analysis] = {}
    for name, train in named:
        if str(name) in found:
            raise InputError(f"two are named {name!r}", "trains")
        found[str(name)] = analyze(train)
    if not found:
        raise InputError("there are none to rank", "trains")
    bare = [name for name, analysis in found.items() if analysis.gain_margin is None]
    if 0 < len(bare) < len(found):
        raise InputError(f"all or none must have a reactor, but {bare[0]!r} has none", "trains")

    def difficulty(name: str) -> tuple[float, float]:
        own = found[name]
        load = own.overall_effectiveness / (own.ultimate_effectiveness or 1.0)
        return round(load, 12), own.zeros[0].real if own.zeros else 0.0

    names = tuple(sorted(found, key=difficulty))
    return Ranking(names, tuple(found[name] for name in names))
