"""`.plot()` for results, without loading matplotlib before it is called."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_draw: Callable[..., "Figure"]


def draw_with(draw: Callable[..., "Figure"]) -> None:
    """`plot/` stands above the results, so it hands its function down. Importing henkit does that."""
    global _draw
    _draw = draw


class Plottable:
    __slots__ = ()

    def plot(self, **options: Any) -> "Figure":
        """The picture, as a matplotlib figure. A notebook shows it; `savefig` writes it."""
        return _draw(self, **options)
