"""What runs on a worker.

A *job* is what all tasks of a sweep share, the network above all. The client puts it on *offer* where the
workers can fetch it, and a task carries only a ticket. Withdrawing the offer stops the running tasks.
"""

import hashlib
import os
import pickle
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

from henkit.common.version import VERSION
from henkit.errors import InputError

Job: TypeAlias = Callable[[Any, Callable[[int], None]], Any]
"""Takes a task, and a function to call now and then. It does not return None."""

_JOBS_KEPT = 4


class Offer(Protocol):
    def fetch(self) -> bytes | None:
        """The pickled job, if this worker can get it."""

    def stands(self) -> bool: ...


@dataclass(frozen=True)
class Ticket:
    digest: bytes
    version: str
    offer: Offer
    enclosed: bytes | None = None
    """The pickled job, for a worker that the offer does not reach."""


@dataclass
class _Held:
    job: Job
    sees_offer: bool


class _Withdrawn(Exception):
    pass


_held: dict[bytes, _Held] = {}
_lock = threading.Lock()


def _unlock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock)


def digest_of(payload: bytes) -> bytes:
    return hashlib.sha256(payload).digest()


def _redeem(ticket: Ticket) -> _Held | None:
    with _lock:
        held = _held.pop(ticket.digest, None)
        if held is None:
            payload = ticket.enclosed or ticket.offer.fetch()
            # On another machine, anyone may have made a file of the offer's name.
            if payload is None or digest_of(payload) != ticket.digest:
                return None
            held = _Held(pickle.loads(payload), True)
        held.sees_offer = not ticket.enclosed and (held.sees_offer or ticket.offer.stands())
        _held[ticket.digest] = held
        if len(_held) > _JOBS_KEPT:
            del _held[next(iter(_held))]
        return held


def sweep_task(ticket: Ticket, task: Any) -> Any:
    """The job's result, or None if the job is not on offer here."""
    if ticket.version != VERSION:
        raise InputError(f"a worker has henkit {VERSION}, but the client has {ticket.version}")
    held = _redeem(ticket)
    if held is None:
        return None
    watched = held.sees_offer

    def go_on(_: int) -> None:
        if watched and not ticket.offer.stands():
            raise _Withdrawn

    try:
        go_on(0)
        return held.job(task, go_on)
    except _Withdrawn:
        return None
