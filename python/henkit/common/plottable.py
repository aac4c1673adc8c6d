"""`.plot()` for results, without loading matplotlib before it is called."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Plottable:
    __slots__ = ()

    def plot(self, **options: Any) -> "Figure":
        """The picture, as a matplotlib figure. A notebook shows it; `savefig` writes it."""
        from henkit.plot import draw

        return draw(self, **options)
