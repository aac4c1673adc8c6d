"""The command `henkit`."""

import errno
import os
import signal
import sys


def main() -> None:
    """Exits with 2 on bad input and 3 on an infeasible problem."""
    from henkit.cli.verbs import app
    from henkit.errors import Infeasible, InputError

    # Unwinding removes a half-written file. Windows ends a process unasked on SIGTERM, but has Ctrl-Break.
    signal.signal(getattr(signal, "SIGBREAK", signal.SIGTERM), lambda number, _: sys.exit(128 + number))
    # Windows would write to a pipe or a file in its local code page, and JSON must be UTF-8.
    encoding = "utf-8" if os.name == "nt" and not os.environ.get("PYTHONIOENCODING") else None
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(encoding=encoding, errors="backslashreplace")
    try:
        try:
            # Patterns such as "*.duty" name results, not files.
            app(prog_name="henkit", windows_expand_args=False)
        finally:
            # Left to Python's exit, a pipe whose reader has gone would print an exception.
            print(end="", flush=True)
    except (InputError, Infeasible, TimeoutError, MemoryError) as error:
        print(f"henkit: {str(error) or 'out of memory'}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 3 if isinstance(error, Infeasible) else 1)
    except OSError as error:
        # Windows calls a broken pipe an invalid argument.
        if error.errno not in (errno.EPIPE, errno.EINVAL if os.name == "nt" else errno.ESHUTDOWN):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
