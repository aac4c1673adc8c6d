"""What the tests do differently on Linux, macOS and Windows."""

import ctypes
import multiprocessing
import os
import shlex
import signal
import subprocess
import sys

import pytest

WINDOWS = sys.platform == "win32"
WINE = WINDOWS and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")
LIBRARY_FILE = {"win32": "henkit.dll", "darwin": "libhenkit.dylib"}.get(sys.platform, "libhenkit.so")
C_COMPILER = shlex.split(os.environ.get("CC", "cc"), posix=not WINDOWS)
# On Windows, every signal that `os.kill` sends but Ctrl-C and Ctrl-Break ends a process at once.
KILL = signal.SIGTERM if WINDOWS else signal.SIGKILL

# macOS has fork too, but its own libraries may crash after it.
FORKS = sys.platform == "linux"
QUICKEST_START = multiprocessing.get_context("fork" if FORKS else "spawn")
needs_fork = pytest.mark.skipif(not FORKS, reason="this system does not fork")


def compiled(source, *flags):
    """A C file as a loaded library, with all of its names exported."""
    library = source.with_suffix(".dll" if WINDOWS else ".so")
    own = ["-Wl,--export-all-symbols"] if WINDOWS else ["-fPIC", "-lm"]
    subprocess.run([*C_COMPILER, *flags, "-shared", source, "-o", library, *own], check=True)
    return ctypes.CDLL(str(library))
