"""A time limit for calls that report their progress."""

import time
from collections.abc import Callable
from typing import TypeAlias

Watch: TypeAlias = Callable[[int], None]


def deadline(seconds: float) -> Watch:
    """A `progress` that raises TimeoutError once this time has passed."""
    end = time.monotonic() + seconds

    def check(_: int) -> None:
        if time.monotonic() > end:
            raise TimeoutError(f"the time limit of {seconds:g} s came first")

    return check
