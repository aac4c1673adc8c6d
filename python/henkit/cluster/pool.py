"""Workers behind a `concurrent.futures.Executor`."""

import contextlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from henkit.cluster.worker import Offer
from henkit.common.sharing import once_released

_ASSUMED_WORKERS = 32


class Executor(Protocol):
    """A `concurrent.futures.Executor` or a `dask.distributed.Client`."""

    def submit(self, function: Callable[[], Any], /) -> Any: ...


@dataclass(frozen=True)
class _FileOffer:
    """Reaches the workers on this machine."""

    path: str

    def fetch(self) -> bytes | None:
        try:
            return Path(self.path).read_bytes()
        except OSError:
            return None

    def stands(self) -> bool:
        return os.path.exists(self.path)


class Pool:
    def __init__(self, executor: Executor) -> None:
        self._executor = executor

    def size(self) -> int:
        """How many tasks run at once. The interface does not tell, but most executors have this attribute."""
        size = getattr(self._executor, "_max_workers", None)
        return size if isinstance(size, int) else _ASSUMED_WORKERS

    def submit(self, call: Callable[[], Any]) -> Any:
        return self._executor.submit(call)

    def results(self, futures: list[Any]) -> list[Any]:
        return [future.result() for future in futures]

    def cancel(self, futures: list[Any]) -> None:
        for future in futures:
            future.cancel()

    @contextlib.contextmanager
    def offering(self, payload: bytes) -> Iterator[Offer]:
        import tempfile

        path = ""
        try:
            # Without a file, the workers ask for the job.
            with contextlib.suppress(OSError):
                handle, path = tempfile.mkstemp(prefix="henkit-job-")
                with open(handle, "wb") as file:
                    file.write(payload)
            yield _FileOffer(path)
        finally:
            with contextlib.suppress(OSError):
                once_released(lambda: os.unlink(path))
