"""Keeps the last bits of an optimal study apart from its threads and workers.

Where only bounds of the LP vary, an optimal sweep reuses the laws that it has met, so its round-off hangs on
the scenarios before. A study then gives each fixed chunk to one thread, and runs several chunks side by side.
"""

import copy
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from itertools import islice
from typing import Any

from henkit.cluster.worker import Job
from henkit.model.network import model_of
from henkit.sweeps.sweep import Sweeper

_BOUNDS = {"supply", "change", "intercept", "target", "target_low", "target_high"} | {
    f"{limit}{amount}" for limit in ("", "min_", "max_") for amount in ("duty", "load")
}
_MOST_LAW_INPUTS = 32
"""With more, the core keeps no laws."""
_SECONDS_BETWEEN_LOOKS = 0.05


def repeatable(sweep: Sweeper, parameters: Iterable[str]) -> tuple[Sweeper, bool]:
    """The sweep to use, and whether it needs fixed chunks and has one thread."""
    if not sweep.optimal:
        return sweep, False
    keys = [name.rpartition(".")[2] for name in parameters]
    may_keep_laws = len(keys) <= _MOST_LAW_INPUTS and _BOUNDS.issuperset(keys)
    alone = may_keep_laws and not model_of(sweep.network).has_curves()
    # A copy, as a worker has, does not start from the basis of some earlier call.
    return replace(sweep, network=copy.copy(sweep.network), threads=1 if alone else sweep.threads), alone


def in_threads(threads: int, job: Job, tasks: Iterable[Any], take: Callable[[Any, Any], None]) -> None:
    """As `dispatch`, on threads that share the job. Any exception, also Ctrl-C, stops the running tasks."""
    waiting, stopped = iter(tasks), threading.Event()
    running: dict[Future[Any], Any] = {}

    def go_on(_: int) -> None:
        if stopped.is_set():
            raise CancelledError

    with ThreadPoolExecutor(threads) as pool:
        try:
            while True:
                for task in islice(waiting, threads - len(running)):
                    running[pool.submit(job, task, go_on)] = task
                if not running:
                    return
                for future in wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done:
                    take(running.pop(future), future.result())
        finally:
            stopped.set()
