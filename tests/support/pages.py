"""The examples on the manual's pages. It needs only the standard library, as `tests/walk.py` does."""

import math
import re
import shlex
from pathlib import Path

_ROOT = Path(__file__).parents[2]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (_ROOT / page).read_text("utf-8"), re.DOTALL)


def _words_and_numbers(line):
    return [
        float(word) if re.fullmatch(r"-?[\d.]*\d(e-?\d+)?", word) else word
        for word in re.findall(r"[\w.-]*\w", line)
        if word.strip("-")
    ]


def _agree(printed, shown):
    """The last digits of a search's result may differ between compilers."""
    if isinstance(printed, float) and isinstance(shown, float):
        return math.isclose(printed, shown, rel_tol=1e-3, abs_tol=1e-3)
    return printed == shown


def run_the_commands(henkit, page):
    """The lines that the page shows, or begins, are printed in that order."""
    for step in "".join(blocks(page, "console")).replace("\\\n", "").split("$ henkit ")[1:]:
        command, *shown = step.splitlines()
        code, out, err = henkit(*shlex.split(command))
        assert code == 0, err
        printed = map(_words_and_numbers, (err + out).splitlines())
        for line in filter(_words_and_numbers, shown):
            start = _words_and_numbers(line)
            found = any(len(own) >= len(start) and all(map(_agree, own, start)) for own in printed)
            assert found, f"{line}\nis not in\n{out}"
