"""Workers behind a Dask scheduler. The one module that imports Dask."""

import asyncio
import contextlib
import logging
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass
from typing import Any

import dask.config
import dask.utils
import distributed

from henkit.cluster.pool import Pool
from henkit.cluster.worker import Offer
from henkit.common.version import VERSION
from henkit.errors import InputError

_SECONDS_TO_ANSWER, _DASK_DEFAULT = 5, "30s"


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
        """A client that is killed cannot withdraw the plugin, but the scheduler cancels its tasks."""
        worker = distributed.get_worker()
        task = worker.state.tasks.get(worker.get_current_task())
        return self.name in worker.plugins and not (task and task.state == "cancelled")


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

    def results(self, futures: list[Any]) -> list[Any]:
        return list(self._client.gather(futures))

    def cancel(self, futures: list[Any]) -> None:
        with contextlib.suppress(OSError):
            if futures and self._client.status == "running":
                self._client.cancel(futures)

    def _register(self, plugin: _Plugin, name: str) -> None:
        try:
            self._client.register_plugin(plugin, name=name)
        except OSError:
            pass  # A worker has just died. Any that are left out ask for the job.
        except Exception as error:  # Dask passes on a worker's failure without its type.
            raise RuntimeError(
                f"a worker cannot take the sweep; each needs henkit {VERSION} ({error})"
            ) from error

    @contextlib.contextmanager
    def offering(self, payload: bytes) -> Iterator[Offer]:
        name = f"henkit-{uuid.uuid4().hex}"
        try:
            self._register(_Plugin(payload), name)
            yield _PluginOffer(name)
        finally:
            # It fails on a worker that is dying or never had the plugin, once the others have dropped it.
            with contextlib.suppress(Exception):
                if self._client.status == "running":
                    self._client.unregister_worker_plugin(name)


async def _kind_of_server(address: str) -> str:
    security = distributed.Security().get_connection_args("client")
    async with distributed.rpc(address, connection_args=security) as server:
        return str((await server.identity())["type"])


def _check_scheduler(address: str) -> None:
    """A Client would try a closed port for half a minute, and wait for ever at one that stays silent."""
    setting = dask.config.get("distributed.comm.timeouts.connect")
    patience = _SECONDS_TO_ANSWER if setting == _DASK_DEFAULT else dask.utils.parse_timedelta(setting)
    try:
        kind = asyncio.run(asyncio.wait_for(_kind_of_server(address), patience))
    except OSError:
        cause = f"no Dask scheduler answers at {address} within {patience:g} s"
    except Exception as error:  # of any type, from the parser of addresses or from another service's reply
        cause = f"cannot use {address!r:.80} ({error!s:.200}); an address looks like tcp://HOST:8786"
    else:
        if "Worker" not in kind and "Nanny" not in kind:
            return
        cause = f"{address} is a Dask worker, not the scheduler"
    raise InputError(cause, "--scheduler")


@contextlib.contextmanager
def connected(address: str) -> Iterator[DaskPool]:
    """A failure of the cluster inside becomes a ConnectionError."""
    _check_scheduler(address)
    # The client would log, with tracebacks, what the error says in a line.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        with distributed.Client(address, set_as_default=False) as client:
            yield DaskPool(client)
    except (OSError, CancelledError, RuntimeError, ImportError, distributed.KilledWorker) as error:
        cause = " ".join(str(error).split()) or type(error).__name__
        raise ConnectionError(f"the cluster at {address} failed: {cause}") from None
    finally:
        log.disabled = was_disabled
