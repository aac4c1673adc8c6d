"""Prints each dependency of pyproject.toml at the lowest version that it allows, for `make test-floors`."""

import re
import tomllib
from itertools import chain
from pathlib import Path


def floors() -> list[str]:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    wanted = [*project["dependencies"], *chain(*project["optional-dependencies"].values())]
    for requirement in wanted:
        if not re.fullmatch(r"[\w\[\]-]+>=[\d.]+", requirement):
            raise SystemExit(f"{requirement!r} must state its lowest version and nothing else")
    return [requirement.replace(">=", "==") for requirement in wanted]


if __name__ == "__main__":
    print("\n".join(floors()))
