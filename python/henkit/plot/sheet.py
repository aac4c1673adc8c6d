"""A drawing in points, with y downwards, whose figure is as large as its content."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Polygon
from matplotlib.text import Text
from matplotlib.transforms import Affine2D

from henkit.plot.style import INK, TYPE_SIZE, Picture

Point = tuple[float, float]

WINDOW = 945.0
"""The points that a window of 1,300 pixels shows beside its scroll bar and margins."""
_LEAST_SCALE = 0.75
"""At which the smallest type is 8 pixels high."""


class Sheet:
    """One that is somewhat wider than the `WINDOW` shrinks to fit it."""

    def __init__(self, left: float, top: float, right: float, bottom: float) -> None:
        scale = WINDOW / (right - left)
        self._scale = scale if _LEAST_SCALE <= scale < 1 else 1.0
        inch = 72 / self._scale
        self.figure: Figure = Picture(figsize=((right - left) / inch, (bottom - top) / inch))
        points = Affine2D().translate(-left, -bottom).scale(1 / inch, -1 / inch)
        self._transform = points + self.figure.dpi_scale_trans

    def _add(self, artist: Any, layer: int) -> None:
        artist.set(transform=self._transform, zorder=layer, clip_on=False)
        self.figure.add_artist(artist)

    def line(self, points: Sequence[Point], color: str, width: float = 1.0, dashed: bool = False) -> None:
        x, y = zip(*points, strict=True)
        style: Any = (0, (3, 2)) if dashed else "-"
        self._add(Line2D(x, y, color=color, linewidth=width * self._scale, linestyle=style), 1)

    def circle(self, x: float, y: float, radius: float, color: str, fill: str = "white") -> None:
        self._add(Circle((x, y), radius, edgecolor=color, facecolor=fill, linewidth=1.1), 2)

    def shape(self, points: Sequence[Point], color: str, fill: str) -> None:
        self._add(Polygon(points, edgecolor=color, facecolor=fill, linewidth=0.8, joinstyle="round"), 2)

    def arrowhead(self, x: float, y: float, dx: float, dy: float, color: str) -> None:
        """Its tip is at (x, y), and (dx, dy) leads there from its base."""
        base, side = (x - dx, y - dy), (0.4 * dy, 0.4 * dx)
        corners = [(base[0] + side[0], base[1] - side[1]), (base[0] - side[0], base[1] + side[1])]
        self.shape([(x, y), *corners], color, color)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        align: str = "center",
        color: str = INK,
        size: float = TYPE_SIZE,
        bold: bool = False,
    ) -> None:
        """One line, with the middle of its capitals at y."""
        if text:
            font: dict[str, Any] = {"size": size * self._scale, "weight": "bold" if bold else "normal"}
            self._add(Text(x, y + 0.36 * size, text, color=color, ha=align, **font), 3)
