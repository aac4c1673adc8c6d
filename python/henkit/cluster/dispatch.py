"""Keeps the workers supplied with tasks."""

import contextlib
import dataclasses
import pickle
import queue
import sys
import time
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from typing import Any

from henkit.cluster.pool import Executor, Pool
from henkit.cluster.worker import Job, Ticket, digest_of, sweep_task
from henkit.common.version import VERSION
from henkit.errors import InputError

_TASKS_A_WORKER, _RESULTS_A_BATCH = 3, 16
_SECONDS_BETWEEN_COUNTS = 1.0


def pool_of(executor: Executor) -> Pool:
    if isinstance(executor, getattr(sys.modules.get("distributed"), "Client", ())):
        from henkit.cluster.dask_pool import DaskPool

        return DaskPool(executor)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"must be a concurrent.futures.Executor or a dask.distributed.Client, not {executor!r:.60}",
            "executor",
        )
    return Pool(executor)


def _next_batch(finished: queue.SimpleQueue[Any]) -> list[Any]:
    """Results are fetched several at a time. There are none if it is time to count the workers again."""
    batch = []
    with contextlib.suppress(queue.Empty):
        batch.append(finished.get(timeout=_SECONDS_BETWEEN_COUNTS))
        while len(batch) < _RESULTS_A_BATCH:
            batch.append(finished.get_nowait())
    return batch


def dispatch(pool: Pool, job: Job, tasks: Iterable[Any], take: Callable[[Any, Any], None]) -> None:
    """Calls `take(task, result)` once a task, on this thread, in the order in which they finish.

    Tasks are drawn only as workers come free. Any exception, also from `take`, cancels the rest.
    """
    payload, waiting = pickle.dumps(job), iter(tasks)
    in_flight: dict[Any, Any] = {}
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def send(ticket: Ticket, task: Any) -> None:
        future = pool.submit(partial(sweep_task, ticket, task))
        in_flight[future] = task
        future.add_done_callback(finished.put)

    with pool.offering(payload) as offer:
        ticket, next_count = Ticket(digest_of(payload), VERSION, offer), 0.0
        try:
            while True:
                if time.monotonic() >= next_count:
                    most = _TASKS_A_WORKER * max(pool.size(), 1)
                    next_count = time.monotonic() + _SECONDS_BETWEEN_COUNTS
                for task in islice(waiting, max(most - len(in_flight), 0)):
                    send(ticket, task)
                if not in_flight:
                    return
                ready = _next_batch(finished)
                for future, result in zip(ready, pool.results(ready), strict=True):
                    task = in_flight.pop(future)
                    if result is None:
                        send(dataclasses.replace(ticket, enclosed=payload), task)
                    else:
                        take(task, result)
        finally:
            pool.cancel(list(in_flight))
