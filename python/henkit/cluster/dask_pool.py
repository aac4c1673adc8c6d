"""Workers behind a Dask scheduler. The one module that imports Dask."""

import contextlib
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import dask.config
import distributed

from henkit.cluster.pool import Pool
from henkit.cluster.worker import Offer
from henkit.errors import InputError

_DASK_PATIENCE, _PATIENCE = "30s", "5s"


class _Plugin(distributed.WorkerPlugin):  # type: ignore[misc]
    """The scheduler hands it to every worker, also to those that join later. Scattered data would be lost
    with its workers, and copied again whenever the memory manager has dropped a replica."""

    def __init__(self, payload: bytes) -> None:
        self.payload = payload


@dataclass(frozen=True)
class _PluginOffer:
    name: str

    def fetch(self) -> bytes | None:
        plugin = distributed.get_worker().plugins.get(self.name)
        return plugin.payload if plugin else None

    def stands(self) -> bool:
        return self.name in distributed.get_worker().plugins


class DaskPool(Pool):
    def __init__(self, client: Any) -> None:
        if client.asynchronous:
            raise InputError("must be a blocking Client, not one with asynchronous=True", "executor")
        if client.status != "running":
            raise InputError(f"is a Client that is {client.status}", "executor")
        self._client = client

    def size(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def submit(self, call: Callable[[], Any]) -> Any:
        return self._client.submit(call, key=f"henkit-{uuid.uuid4().hex}")

    def cancel(self, futures: list[Any]) -> None:
        with contextlib.suppress(OSError):
            if futures and self._client.status == "running":
                self._client.cancel(futures)

    @contextlib.contextmanager
    def offering(self, payload: bytes) -> Iterator[Offer]:
        name = f"henkit-{uuid.uuid4().hex}"
        try:
            # A worker that dies just now must not end the sweep. Any that are left out ask for the job.
            with contextlib.suppress(OSError):
                self._client.register_plugin(_Plugin(payload), name=name)
            yield _PluginOffer(name)
        finally:
            # It fails on a worker that is dying or never had the plugin, once the others have dropped it.
            with contextlib.suppress(Exception):
                if self._client.status == "running":
                    self._client.unregister_worker_plugin(name)


@contextlib.contextmanager
def connected(address: str) -> Iterator[DaskPool]:
    """A failure of the cluster inside becomes a ConnectionError."""
    patience = dask.config.get("distributed.comm.timeouts.connect")
    try:
        client = distributed.Client(
            address, timeout=_PATIENCE if patience == _DASK_PATIENCE else patience, set_as_default=False
        )
    except (OSError, AssertionError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address} ({error.__cause__ or error})", "--scheduler"
        ) from None
    except (ValueError, TypeError, OverflowError, RuntimeError, ImportError) as error:
        raise InputError(
            f"cannot use {address!r:.80} ({error}); an address looks like tcp://HOST:8786", "--scheduler"
        ) from None
    try:
        with client:
            yield DaskPool(client)
    except (OSError, CancelledError, RuntimeError, ImportError, distributed.KilledWorker) as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise ConnectionError(f"the cluster at {address} failed: {cause}") from None
