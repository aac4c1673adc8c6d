"""The command `henkit`."""

import os
import signal
import sys


def main() -> None:
    """Exits with 2 on bad input and 3 on an infeasible problem."""
    from henkit.cli.verbs import app
    from henkit.errors import Infeasible, InputError

    # Unwinding removes a half-written file.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    try:
        try:
            app(prog_name="henkit")
        finally:
            # Left to Python's exit, a pipe whose reader has gone would print an exception.
            print(end="", flush=True)
    except (InputError, Infeasible, TimeoutError, MemoryError) as error:
        print(f"henkit: {str(error) or 'out of memory'}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3 if isinstance(error, Infeasible) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
