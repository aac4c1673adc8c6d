"""Runs the search and the bound side by side, under a limit on time or on work."""

import math
import time
from collections.abc import Callable
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import NamedTuple

from henkit import _core
from henkit.synthesis import bounds, transport
from henkit.synthesis.superstructure import Superstructure

_STEPS_A_NODE = 20
_MOST_CANDIDATES = 80
"""Of units times periods. A larger relaxation does not beat the transport LP in minutes."""
_RESERVE = 0.03
"""The share of the time that is kept for the last sizing and for writing the network."""
_FIRST_STEPS, _STEPS_GROWTH, _STEPS_A_PAIR = 100, 1.4, 400
"""Of one run. The first are short, for an early design, and they grow up to so many for each pair."""
_RUNS = 4
"""Of a generation under a limit on work, where the threads must not change the result."""
_SINCE_IMPROVED, _STEPS_A_CUBED_PAIR, _LEAST_WORK = 4, 3, 5000
"""The search gives up only past all three, of which the first is a multiple of the work to its last gain."""
_LEAST_GAIN = 1e-6
"""Of the cost. A smaller gain is the same design, sized again."""
_LEAST_SECONDS, _REPORT_SECONDS = 1e-3, 0.05
"""What a generation gets even after the time is up, and the time between two reports of progress."""


class SynthesisProgress(NamedTuple):
    """The best cost so far, which is infinite until there is a design, and the bound."""

    seconds: float
    cost: float
    bound: float


@dataclass
class Effort:
    """What one call may spend, and what it has seen. With a limit on `work`, the clock decides nothing."""

    seconds: float
    work: int | None
    threads: int
    seed: int
    gap: float
    progress: Callable[[SynthesisProgress], None] | None
    start: float = field(default_factory=time.monotonic)
    interrupted: bool = False
    history: list[SynthesisProgress] = field(default_factory=list)

    def seconds_left(self) -> float:
        if self.interrupted:
            return 0.0
        return (
            math.inf if self.work else max(self.start + self.seconds * (1 - _RESERVE) - time.monotonic(), 0.0)
        )

    def record(self, cost: float, bound: float) -> None:
        now = SynthesisProgress(time.monotonic() - self.start, cost, bound)
        if math.isfinite(cost) and (not self.history or self.history[-1][1:] != now[1:]):
            self.history.append(now)
        if self.progress:
            self.progress(now)


class Solver:
    def __init__(self, superstructure: Superstructure, effort: Effort) -> None:
        self.superstructure, self._effort = superstructure, effort
        self._operating = bounds.operating_costs(superstructure)
        self.bound = bounds.fixed_costs(superstructure) + float(superstructure.weights @ self._operating)
        self.search = _core.StructureSearch(superstructure, effort.seed)
        superstructure.check_required(self.search.may_meet())
        self._pairs = sum(self.search.may_meet())
        self._steps, self._spent, self._improved, self._cost = _FIRST_STEPS, 0, 0, math.inf
        self._deadline, self._bounding = 0.0, False

    def bound_below(self, cost: float) -> float:
        """The bound, checked against the cost of a design."""
        return bounds.checked(self.bound, cost, max(map(abs, self._operating)))

    def _closed(self) -> bool:
        return self._cost - self.bound <= self._effort.gap * abs(self._cost) < math.inf

    def _left(self) -> float:
        return 0.0 if self._effort.interrupted else self._deadline - time.monotonic()

    def _settled(self, patience: float) -> bool:
        """Whether more search is unlikely to help. The work needed grows steeply with the pairs."""
        return self._spent >= patience * max(
            _SINCE_IMPROVED * self._improved, _STEPS_A_CUBED_PAIR * self._pairs**3, _LEAST_WORK
        )

    def _generation(self) -> None:
        effort = self._effort
        threads = max(effort.threads - self._bounding, 1)
        runs = _RUNS if effort.work else 2 * threads
        steps = (
            self._steps
            if effort.work is None
            else max(min(self._steps, (effort.work - self._spent) // _RUNS), 1)
        )
        self.search.run(runs, steps, threads, max(self._left(), _LEAST_SECONDS))
        self._spent += runs * steps
        self._steps = min(int(_STEPS_GROWTH * self._steps), _STEPS_A_PAIR * self._pairs + _FIRST_STEPS)
        cost = self.search.best()[0]
        if not cost >= self._cost - _LEAST_GAIN * abs(cost):
            self._improved = self._spent
        self._cost = cost

    def _search(self, patience: float) -> None:
        while self._spent == 0 or not (
            self._closed()
            or self._settled(patience)
            or self._left() <= 0
            or self._spent >= (self._effort.work or math.inf)
        ):
            self._generation()

    def _tighten(self) -> None:
        def goes_on(bound: float) -> bool:
            self.bound = max(self.bound, bound)
            return self._left() > 0 and not self._closed()

        effort, superstructure = self._effort, self.superstructure
        candidates = self._pairs * superstructure.stages * len(superstructure.periods)
        if math.isinf(self._cost) or superstructure.problem.medium == "mass" or not goes_on(self.bound):
            return
        self._bounding = True
        try:
            meets = self.search.may_meet()
            for arcs in (transport.QUICK, transport.FINE)[: 1 + (candidates > _MOST_CANDIDATES / 4)]:
                least = transport.least_cost(superstructure, meets, self._operating, arcs, self._left())
                self.bound = max(self.bound, least)
            # The relaxation takes temperatures to be linear in the duties.
            if candidates <= _MOST_CANDIDATES and not superstructure.curves and goes_on(self.bound):
                nodes = effort.work / _STEPS_A_NODE if effort.work else math.inf
                bounds.tighten(self.search, effort.gap, nodes, self._left, goes_on)
        finally:
            self._bounding = False

    def _watch(self, *jobs: Callable[[], None]) -> None:
        """The jobs have threads of their own, so that this one can report and take Ctrl-C."""
        with ThreadPoolExecutor(len(jobs)) as pool:
            running = {pool.submit(job) for job in jobs}
            try:
                while running:
                    done, running = wait(running, _REPORT_SECONDS, FIRST_EXCEPTION)
                    for job in done:
                        job.result()
                    cost = self.search.state()[0]
                    self._effort.record(cost, self.bound_below(cost))
            except BaseException as error:
                self._effort.interrupted = True
                self.search.stop()
                if not isinstance(error, KeyboardInterrupt):
                    raise

    def find(self, share: float = 1.0, patience: float = 1.0) -> None:
        """Searches alone, for at most a share of the time that is left."""
        self._deadline = time.monotonic() + share * self._effort.seconds_left()
        self._watch(lambda: self._search(patience))

    def finish(self) -> None:
        """Goes on until the gap is closed, or neither the search nor the bound gains any more."""
        if self._effort.work or self._effort.threads == 1:
            self.find(share=0.5, patience=4 if self._effort.work else 1)
            jobs: list[Callable[[], None]] = [self._tighten]
        else:
            self.find(share=0.25)
            jobs = [self._tighten, lambda: self._search(patience=4)]
        self._deadline = time.monotonic() + self._effort.seconds_left()
        self._watch(*jobs)
        if not self._effort.work:
            self.find(patience=4)
