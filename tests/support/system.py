"""What the tests do differently on Linux, macOS and Windows."""

import ctypes
import multiprocessing
import os
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

WINDOWS = sys.platform == "win32"
WINE = WINDOWS and hasattr(ctypes.CDLL("ntdll"), "wine_get_version")
LIBRARY_FILE = {"win32": "henkit.dll", "darwin": "libhenkit.dylib"}.get(sys.platform, "libhenkit.so")
C_COMPILER = shlex.split(os.environ.get("CC", "cc"), posix=not WINDOWS)
FORTRAN_COMPILER = os.environ.get("FC", "gfortran")
CONFIGURE = ["cmake", "-G", "Ninja", *(["-DCMAKE_SYSTEM_NAME=Windows"] if WINE else [])]
# On Windows, every signal that `os.kill` sends but Ctrl-C and Ctrl-Break ends a process at once.
KILL = signal.SIGTERM if WINDOWS else signal.SIGKILL

# macOS has fork too, but its own libraries may crash after it.
FORKS = sys.platform == "linux"
QUICKEST_START = multiprocessing.get_context("fork" if FORKS else "spawn")
needs_fork = pytest.mark.skipif(not FORKS, reason="this system does not fork")


def run_tool(*command, cwd=".", **variables):
    """What a compiler or a build tool prints. Under Wine these are Linux's, which build for Windows."""
    words = [word.as_posix() if isinstance(word, Path) else str(word) for word in command]
    if WINE:
        code, out, err = _run_beside_wine(words, Path(cwd).absolute(), variables)
    else:
        done = subprocess.run(words, capture_output=True, text=True, cwd=cwd, env=os.environ | variables)
        code, out, err = done.returncode, done.stdout, done.stderr
    assert code == 0, out + err
    return out


def _run_beside_wine(words, cwd, variables):
    """Wine's drive Z: is Linux's root, and platforms/wine.sh keeps the temporary files on it."""
    with tempfile.TemporaryDirectory() as folder:
        out, err = Path(folder, "out"), Path(folder, "err")
        line = shlex.join(["env", "-C", cwd.as_posix(), *map("=".join, variables.items()), *words])
        line += f" >{shlex.quote(out.as_posix())} 2>{shlex.quote(err.as_posix())}"
        arguments = (ctypes.c_char_p * 4)(b"/bin/sh", b"-c", line.replace("Z:/", "/").encode(), None)
        code = ctypes.CDLL("ntdll")["__wine_unix_spawnvp"](arguments, True)
        return code, out.read_text("utf-8"), err.read_text("utf-8")


def has_tool(name):
    """Under Wine, `make test-windows` has installed them all."""
    return WINE or bool(shutil.which(name))


def compiled(source, *flags):
    """A C file as a loaded library, with all of its names exported."""
    library = source.with_suffix(".dll" if WINDOWS else ".so")
    own = ["-Wl,--export-all-symbols"] if WINDOWS else ["-fPIC", "-lm"]
    run_tool(*C_COMPILER, *flags, "-shared", source, "-o", library, *own)
    return ctypes.CDLL(str(library))
