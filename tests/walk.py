"""`python -m tests.walk` takes docs/walk.md with the installed command, in an empty folder and with no other
program on the path. It needs only what a wheel installs.
"""

import os
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from tests.support.pages import blocks, run_the_commands

PAGE = "docs/walk.md"


def main():
    scripts = Path(sysconfig.get_path("scripts"))
    environment = os.environ | {"PATH": str(scripts), "PYTHONPATH": ""}
    with tempfile.TemporaryDirectory(prefix="a walk à ") as folder:

        def run(*command):
            done = subprocess.run(command, capture_output=True, encoding="utf-8", cwd=folder, env=environment)
            return done.returncode, done.stdout, done.stderr

        Path(folder, "streams.csv").write_text(blocks(PAGE, "csv")[0], "utf-8")
        run_the_commands(lambda *words: run(scripts / "henkit", *words), PAGE)
        code, _, errors = run(sys.executable, "-c", blocks(PAGE, "python")[0])
        assert code == 0, errors
        _, version, _ = run(scripts / "henkit", "--version")
        print(f"{version.strip()} took the walk and wrote", *os.listdir(folder))


if __name__ == "__main__":
    main()
