"""Everything that henkit can say of a plant, on one page."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from henkit.errors import InputError
from henkit.fitting.fit import fit
from henkit.fitting.result import Fit
from henkit.io.files import PathLike, as_path
from henkit.io.readings import Readings, load_readings
from henkit.model.network import Network, Problem, as_network


def page_path(path: PathLike) -> Path:
    """Checked before the work, which would otherwise be lost."""
    path = as_path(path)
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError("a report's name must end in .html", file=str(path))
    if not path.parent.is_dir():
        raise InputError(f"cannot be written: there is no folder {path.parent}", file=str(path))
    return path


def write_report(
    plant: Network | Problem,
    path: PathLike,
    *,
    time_limit: float | None = 60.0,
    seed: int = 0,
    flexible: bool = True,
    readings: Fit | Readings | PathLike | Mapping[str, ArrayLike] | Any = None,
) -> None:
    """Writes one HTML page that needs no other file and no connection.

    It has the diagram, rated and optimal operation, the saving, regions, control, flexibility and a
    closed-loop run; for a design problem, first the targets and a synthesis. A part that does not apply says
    why. `time_limit` is in seconds, for each part that searches. A problem with `[disturbances]` is
    designed to be operated over them, unless `flexible` is False.

    `readings` adds the fit to them, the instruments and what to clean. Give the result of `fit`; or give a
    table, as for `load_readings`, to fit the fouling, or else the size, of every exchanger in every row.
    """
    from henkit.report.outline import compose
    from henkit.report.page import save_page
    from henkit.report.readings import usual_unknowns

    path = page_path(path)
    if readings is None or isinstance(readings, Fit):
        found = readings
    else:
        table = load_readings(readings, as_network(plant))
        found = fit(as_network(plant), table, **usual_unknowns(as_network(plant), table))
    if found is not None and found.network.exchangers.keys() != as_network(plant).exchangers.keys():
        raise InputError("is the fit of another network", "readings")
    save_page(compose(plant, path.stem, time_limit, seed, flexible, found=found), path)
