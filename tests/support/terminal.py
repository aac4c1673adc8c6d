"""A command on a terminal of its own. On Windows this file is also the script that joins its console."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import time

PATIENCE = 120  # seconds


class _Pty(subprocess.Popen):
    def __init__(self, command, env):
        self._screen, terminal = os.openpty()
        self._shown = b""
        super().__init__(
            command,
            stderr=terminal,
            env=env | {"TERM": "xterm"},
            # The disposition is inherited, and a job in the background starts with it set to ignore.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        os.close(terminal)

    def screen(self):
        """It waits for more, unless the command has ended."""
        with contextlib.suppress(OSError):
            self._shown += os.read(self._screen, 1 << 16)
        return self._shown.decode(errors="replace")

    def stop(self, number):
        """The exit code."""
        self.send_signal(number)
        deadline = time.monotonic() + PATIENCE
        while self.poll() is None and time.monotonic() < deadline:
            self.screen()
        return self.wait(PATIENCE)

    def __exit__(self, *error):
        self.kill()
        os.close(self._screen)
        super().__exit__(*error)


class _Console(subprocess.Popen):
    def __init__(self, command, env):
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)  # ignoring Ctrl-C is inherited
        super().__init__(command, env=env, creationflags=subprocess.CREATE_NO_WINDOW)

    def _attached(self, *words):
        command = [sys.executable, "-I", "-S", __file__, str(self.pid), *map(str, words)]
        return subprocess.run(command, capture_output=True, check=False).stdout.decode()

    def screen(self):
        return self._attached()

    def stop(self, number):
        keys = {signal.SIGINT: signal.CTRL_C_EVENT, signal.SIGBREAK: signal.CTRL_BREAK_EVENT}
        if number in keys:
            self._attached(int(keys[number]))
        else:
            self.send_signal(number)
        return self.wait(PATIENCE)

    def __exit__(self, *error):
        self.kill()
        super().__exit__(*error)


Terminal = _Console if sys.platform == "win32" else _Pty


def _attach(process, key=None):
    """Presses the key in that process's console, or prints the top of its screen."""
    import msvcrt

    kernel = ctypes.windll.kernel32
    kernel.FreeConsole()
    if not kernel.AttachConsole(process):
        raise ctypes.WinError()
    if key is not None:
        kernel.GenerateConsoleCtrlEvent(key, 0)
        return
    text, count = ctypes.create_unicode_buffer(4000), ctypes.c_ulong()
    screen = ctypes.c_void_p(msvcrt.get_osfhandle(os.open("CONOUT$", os.O_RDWR)))
    kernel.ReadConsoleOutputCharacterW(screen, text, len(text) - 1, 0, ctypes.byref(count))
    sys.stdout.buffer.write(text.value.encode())


if __name__ == "__main__":
    _attach(*map(int, sys.argv[1:]))
