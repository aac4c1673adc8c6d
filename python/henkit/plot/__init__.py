"""Pictures of results. matplotlib is loaded when the first one is drawn."""

from typing import TYPE_CHECKING, Any

from henkit.common.plottable import draw_with
from henkit.errors import InputError
from henkit.io.files import PathLike, as_path, writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["save_picture"]

ENDINGS = (".svg", ".png", ".pdf")


def draw(result: object, **options: Any) -> "Figure":
    from henkit.plot.catalogue import drawn

    return drawn(result, options)


draw_with(draw)


def save_picture(result: object, path: PathLike, **options: Any) -> None:
    """Writes the picture of a result to a .svg, .png or .pdf file, with the options of its `plot`."""
    path = as_path(path)
    ending = path.suffix.lower()
    if ending not in ENDINGS:
        raise InputError("a picture's name must end in .svg, .png or .pdf", file=str(path))
    from henkit.plot.style import rendered

    content = rendered(draw(result, **options), ending[1:])
    with writing(path) as file:
        file.write(content)
