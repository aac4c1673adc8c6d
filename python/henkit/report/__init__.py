"""Everything that henkit can say of a plant, on one page."""

from pathlib import Path

from henkit.errors import InputError
from henkit.io.files import PathLike, as_path
from henkit.model.network import Network, Problem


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
) -> None:
    """Writes one HTML page that needs no other file and no connection.

    It has the diagram, rated and optimal operation, the saving, regions, control, flexibility and a
    closed-loop run; for a design problem, first the targets and a synthesis. A part that does not apply says
    why. `time_limit` is in seconds, for each part that searches. A problem with `[disturbances]` is
    designed to be operated over them, unless `flexible` is False.
    """
    from henkit.report.outline import compose
    from henkit.report.page import save_page

    path = page_path(path)
    save_page(compose(plant, path.stem, time_limit, seed, flexible), path)
