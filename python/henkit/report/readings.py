"""The parts about a running plant: what its readings say, and what to clean."""

import math
from typing import Any

from henkit.common.deadline import Watch
from henkit.common.text import counted, with_unit
from henkit.fitting.cleaning import rank_cleaning
from henkit.fitting.ranking import summary_of, table_of
from henkit.fitting.result import Fit, advice_of
from henkit.fitting.sizes import deposits
from henkit.fitting.text import Grid, Part, on_readings, on_unknowns, reading_figures
from henkit.io.readings import Readings
from henkit.io.times import time_texts
from henkit.model.network import Network
from henkit.model.units import units_of
from henkit.report.content import MOST_ROWS, Section, figure


def usual_unknowns(net: Network, readings: Readings) -> dict[str, Any]:
    """The keywords of a fit for which no unknown is named."""
    return {"varying": deposits(net), "smooth": readings.times is not None and readings.rows > 1}


def _set(section: Section, parts: list[Part]) -> None:
    for part in parts:
        if isinstance(part, Grid):
            section.tabulate(part.caption, part.headings, part.rows, len(part.rows))
        elif isinstance(part, list):
            section.enumerate([line.strip() for line in part])
        else:
            section.say(part)


def unknowns(section: Section, found: Fit) -> Fit:
    section.data, readings = found, found.readings
    if readings.times is not None:
        ends = readings.times[[readings.times.argmin(), readings.times.argmax()]]
        section.say("The readings run from {} to {}.".format(*time_texts(ends, readings.zone)))
    _set(section, on_unknowns(found, advice_of(found), MOST_ROWS))
    count = len(found.shared) + len(found.varying)
    if count > len(found.undetermined):
        section.show(found, "The fitted unknowns, with two standard errors")
    if count:
        section.say(
            "From “Rated operation” on, this page is about the network as it was given, not as fitted."
        )
        section.headline = (
            f"{count - len(found.undetermined):,} of {count:,}",
            "unknowns are fixed by the readings",
        )
    return found


def _digits(value: float) -> float | None:
    return None if math.isnan(value) else float(f"{value:.3g}")


def instruments(section: Section, found: Fit) -> None:
    figures, tagged = reading_figures(found), bool(found.readings.tags)
    section.data = {
        name: list(column) if isinstance(column, list) else column.tolist()
        for name, column in figures.items()
    }
    _set(section, on_readings(found))
    if found.biases:
        section.headline = counted(len(found.biases), "instrument"), "off for long"
    if found.ok.any():
        section.show(found, "The readings against the model", readings=list(found.readings))
    units = units_of(found.network, found.readings)
    rows: list[list[Any]] = [
        [
            with_unit(name, units.get(name)),
            *([figures["tag"][i]] if tagged else []),
            *(_digits(figures[key][i]) for key in ("sigma", "mean_misfit", "rms_residual")),
            *(int(figures[key][i]) for key in ("gaps", "rows_suspect")),
        ]
        for i, name in enumerate(figures["name"])
    ]
    rows.sort(key=lambda row: -(row[-3] or 0))
    headers = ["reading", *["tag"] * tagged, "sigma", "mean misfit", "residual", "gaps", "rows suspect"]
    section.say(
        "A misfit is the reading less the model. The residual is the root mean square of the misfits, over "
        "what the sigmas let one expect: near 1 for a sound instrument, and empty if no other checks it."
    )
    section.tabulate("Readings", headers, rows, len(rows))
    if found.readings.notes:
        section.say("How the table was read:")
        section.enumerate(found.readings.notes)


def cleaning(section: Section, plant: Network | Fit, limit: float, watch: Watch) -> None:
    section.data = ranking = rank_cleaning(plant, time_limit=limit, progress=watch)
    section.say(
        "This is for the latest value of each unknown, at the flows and supplies of the file."
        * isinstance(plant, Fit),
        summary_of(ranking),
        *ranking.notes,
    )
    if ranking.fouled and ranking[best := ranking.fouled[0]] > 0:
        verb = "gained" if ranking.basis == "value" else "saved"
        section.headline = figure(ranking[best]), f"{verb} by cleaning {best}"
    if any(not math.isnan(ranking[name]) for name in ranking.fouled):
        section.show(ranking, "What each cleaning saves, and what its outage costs")
    headers, rows = table_of(ranking)
    section.tabulate("Exchangers", headers, rows, len(rows))
    section.enumerate([f"{name}: {ranking.remarks[name]}" for name in ranking if name in ranking.remarks])
