"""Draws the cost against the size from the last run of the benchmarks: plot_growth.py PICTURE"""

import json
import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt


def draw(picture: str) -> None:
    results = json.loads((Path(__file__).parent.parent / "build" / "bench.json").read_text())
    lines: dict[str, dict[int, float]] = {}
    for figure in results["figures"]:
        if found := re.fullmatch(r"site (\d+): (load|plan|rate|swept scenario)", figure["what"]):
            lines.setdefault(f"henkit: {found[2]}", {})[int(found[1])] = figure["value"]
    for race in results["races"]:
        found = re.match(r"rating ([\d,]*\d)(, seed 0.*)?$", race["job"])
        if found and race["peer"] != "TESPy":
            lines.setdefault(race["peer"], {}).setdefault(
                int(found[1].replace(",", "")), 1e9 * race["theirs"]
            )
    figure, axes = plt.subplots(figsize=(7.5, 4), layout="constrained")
    for label, points in sorted(lines.items(), key=lambda line: -line[1][1000]):
        axes.loglog(
            list(points),
            list(points.values()),
            "o-" if label.startswith("henkit") else "s--",
            label=label,
            markersize=4,
        )
    axes.set(
        xlabel="exchangers",
        ylabel="ns for each exchanger (and scenario)",
        title="Cost against size; level lines are linear growth",
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(picture, dpi=110)


if __name__ == "__main__":
    draw(sys.argv[1])
