"""Adds the points at which a design fails as periods, until it can be operated over the whole ranges."""

import contextlib
import itertools
import math
import signal
import threading
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats
from henkit.control.ssd import SsdPairing, pair_by_ssd
from henkit.errors import Infeasible, InputError
from henkit.flexibility.index import Flexibility, flexibility_index, point_beyond
from henkit.model.network import Network, model_of
from henkit.operation import highs
from henkit.operation.polyhedra import Box
from henkit.steady.scenarios import as_column
from henkit.synthesis.networks import Layout
from henkit.synthesis.result import DesignRound
from henkit.synthesis.solving import Effort, Solver
from henkit.synthesis.superstructure import MOST_PERIODS, Period, Superstructure

_PUSH = 1e-3
"""How far past the critical point the first period lies, as a factor on the ranges."""
_MARGIN = 1e-4
"""The same past the ends of the ranges, so that round-off leaves the index at 1 or more."""
_TRIALS = 1024
_LEAST_SECONDS = 2.0
"""What the test of a design gets even after the time is up."""
_LEAST_MISS = 1e-7
"""Of the largest supply. A smaller miss is round-off, and adds no period."""


def _approach_of(superstructure: Superstructure) -> float:
    problem, least = superstructure.problem, superstructure.design.min_approach
    if problem.medium == "mass" or not superstructure.isothermal:
        raise InputError("'approach' is a test of heat networks that mix isothermally; use True", "flexible")
    if curved := [medium.name for medium in superstructure.media if medium.curve]:
        cause = (
            f"'approach' tests only the ends of units, and the heat capacity of {curved[0]} varies; use True"
        )
        raise InputError(cause, "flexible")
    if least is None or any(medium.approach != least / 2 for medium in superstructure.media):
        raise InputError("'approach' needs one design.min_approach for all streams; use True", "flexible")
    return least


@contextlib.contextmanager
def _passing_on_ctrl_c() -> Iterator[None]:
    """Raises it again after a search that has taken it, and has ended with its best so far."""
    handler, pressed = signal.getsignal(signal.SIGINT), False
    if handler is not signal.default_int_handler or threading.current_thread() is not threading.main_thread():
        yield
        return

    def note(*_: Any) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            raise KeyboardInterrupt


class FlexibleDesign:
    """`by_approach` takes the test of Braccia et al. (2018), which ignores areas."""

    def __init__(self, superstructure: Superstructure, by_approach: bool, effort: Effort) -> None:
        if not superstructure.problem.disturbances:
            raise InputError("a flexible design needs their ranges", "disturbances")
        self._approach = _approach_of(superstructure) if by_approach else None
        if not by_approach:
            # The plant is tested as it is operated: with one set of fractions and solvent flows.
            superstructure = replace(superstructure, isothermal=False, fixed_settings=True)
        self._first, self._effort = superstructure, effort
        self._points: list[Mapping[str, float]] = []
        self._rounds: list[DesignRound] = []

    def _superstructure(self) -> Superstructure:
        problem, periods = self._first.problem, list(self._first.periods)
        total = len(periods) + len(self._points)
        periods = [period._replace(weight=period.weight * len(periods) / total) for period in periods]
        if not any(all(problem[name] == value for name, value in p.changes.items()) for p in periods):
            periods.append(Period.of(problem, "the nominal point", 0.0, {}))
        for point in self._points:
            where = ", ".join(f"{name} = {value:.5g}" for name, value in point.items())
            periods.append(Period.of(problem, f"the critical point ({where})", 1 / total, point))
        return replace(self._first, periods=periods)

    def _test(self, solver: Solver) -> tuple[Layout, Network, Flexibility]:
        layout = Layout(solver.superstructure, solver.search)
        network = layout.networks()[0]
        try:
            found = self._index_of(network)
        except KeyboardInterrupt:
            # This design is the last. A test that was cut short may overrate it, so it is made again.
            self._effort.interrupted = True
            found = self._index_of(network)
        return layout, network, found

    def _index_of(self, network: Network) -> Flexibility:
        limit = max(self._effort.seconds_left() / 4, _LEAST_SECONDS)
        with _passing_on_ctrl_c():
            return flexibility_index(network, self._approach, time_limit=limit)

    def _worst_trial(self, network: Network, box: Box, also: Floats) -> Floats | None:
        """Of the corners and some random points, the one that misses its targets by most."""
        random, count = np.random.default_rng(self._effort.seed), len(box.names)
        corners = (
            np.array(list(itertools.product((0, 1), repeat=count)))
            if 2**count <= _TRIALS
            else random.integers(0, 2, (_TRIALS, count))
        )
        points = box.low + np.vstack([corners, random.random((_TRIALS // 4, count))]) * (box.high - box.low)
        points = np.vstack([points, also])
        columns = dict(zip(box.names, np.ascontiguousarray(points.T), strict=True))
        misses = np.nan_to_num(
            _core.sweep_shortfall(model_of(network), columns, as_column, 1, highs), nan=np.inf
        )
        return (
            points[misses.argmax()]
            if misses.max() > _LEAST_MISS * np.abs(self._first.conditions[..., 0]).max()
            else None
        )

    def _next_point(self, network: Network, found: Flexibility) -> dict[str, float]:
        box = Box.of(network)
        way = box.point(point_beyond(found) or found.critical_point) - box.nominal
        ends = np.where(way > 0, box.high, box.low) - box.nominal
        way /= np.divide(way, ends, out=np.zeros(len(way)), where=ends != 0).max() or 1.0
        # The steps grow, so that a run of designs that each gain little comes to an end.
        factor = min(found.index + _PUSH * 4 ** max(len(self._points) - 2, 0), 1 + _MARGIN)
        offsets = factor * way
        if self._approach is None:
            worst = self._worst_trial(network, box, box.nominal + way)
            offsets = offsets if worst is None else (1 + _MARGIN) * (worst - box.nominal)
        model, point = model_of(network), {}
        for name, value, low, high in zip(box.names, box.nominal + offsets, box.low, box.high, strict=True):
            allowed = model.allows(model.slot(name), value)
            solvent = name.rpartition(".")[0] in network.lean
            key = name.removesuffix("_high") if solvent else name
            point[key] = float(value if allowed else min(max(value, low), high))
        return point

    @staticmethod
    def _pairing(network: Network) -> SsdPairing | None:
        # A solvent's outlet has a limit, and no target.
        unlimited = {f"{name}.target": None for name, lean in network.lean.items() if lean.target}
        for band in ((0.5, 4.0), None):
            try:
                return pair_by_ssd(network.replace(unlimited), rga=band, time_limit=2.0)
            except (Infeasible, InputError, TimeoutError):
                continue
        return None

    def run(self) -> tuple[Solver, Layout, dict[str, Any]]:
        """The last search, its design, and the fields of the result that tell of flexibility."""
        effort, solver = self._effort, None
        while True:
            before, solver = solver, Solver(self._superstructure(), effort)
            if before:
                solver.search.inherit(before.search)
            solver.find(share=0.2, patience=0.5)
            if math.isinf(solver.search.best()[0]):
                solver.find(share=0.5)
            if before and math.isinf(solver.search.best()[0]) and effort.seconds_left() == 0:
                solver, self._rounds[-1] = before, replace(self._rounds[-1], added={})
                break
            layout, network, found = self._test(solver)
            if found.index >= 1:
                solver.finish()
                if solver.search.best()[0] < layout.cost:
                    cheaper = self._test(solver)
                    if cheaper[2].index >= 1 or effort.seconds_left() >= effort.seconds / 2:
                        layout, network, found = cheaper
            self._rounds.append(DesignRound(layout.cost, found.index, found.critical_point, {}))
            full = len(solver.superstructure.periods) >= MOST_PERIODS
            if found.index >= 1 or effort.seconds_left() == 0 or full:
                break
            try:
                point = self._next_point(network, found)
            except KeyboardInterrupt:
                break
            if point in self._points:
                break
            self._points.append(point)
            self._rounds[-1] = replace(self._rounds[-1], added=point)
        network, periods = layout.networks()
        at_points = iter(periods[len(periods) - sum(bool(trial.added) for trial in self._rounds) :])
        rounds = [
            replace(trial, pairing=self._pairing(next(at_points))) if trial.added else trial
            for trial in self._rounds
        ]
        return (
            solver,
            layout,
            {"flexibility": found, "rounds": tuple(rounds), "pairing": self._pairing(network)},
        )
