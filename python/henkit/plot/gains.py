"""Maps of gains and of relative gains."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize, TwoSlopeNorm
from matplotlib.figure import Figure

from henkit.common.text import counted, listing, with_unit
from henkit.plot import charts
from henkit.plot.style import INK, label, new_figure, width_of
from henkit.steady.gains import Gains, is_relative, units_of_gains

_NAMED, _NUMBERED, _PIXELS = 50, 20, 250


def of_gains(gains: Gains) -> Figure:
    rows, columns = gains.matrix.shape
    entries = gains.matrix.tocoo()
    kept = (entries.data != 0) & ~np.isnan(entries.data)
    row, column, values = entries.row[kept], entries.col[kept], entries.data[kept]
    if is_relative(gains):
        title, shades, scale = "Relative gains", values, "relative gain"
    else:
        # Inputs differ in their units, so each has a scale of its own.
        largest = np.zeros(columns)
        np.maximum.at(largest, column, np.where(np.isfinite(values), abs(values), 0))
        shades = np.divide(values, largest[column], out=np.sign(values), where=np.isfinite(values))
        title, scale = "Gains", "share of the input's largest"
    named, numbered = max(rows, columns) <= _NAMED, max(rows, columns) <= _NUMBERED
    if named:
        units = units_of_gains(gains)
        names = [
            [with_unit(label(name), units.get(name)) for name in side]
            for side in (gains.outputs, gains.inputs)
        ]
        left, below = (max(map(width_of, side), default=0) / 72 for side in names)
        cell = (0.75, 0.34) if numbered else (0.2, 0.2)
        figure = new_figure(
            title, max(cell[0] * columns + left + 1.6, 5), max(cell[1] * rows, 1.9) + below + 1.1
        )
    else:
        figure = new_figure(f"{title}: {counted(rows, 'output')} by {counted(columns, 'input')}", 8, 7)
    axes = figure.subplots()
    if not rows or not columns:
        charts.remark(axes, "no inputs" if rows else "no outputs")
        return figure
    # Where entries share a pixel, the largest shows.
    image, order = np.zeros((min(rows, _PIXELS), min(columns, _PIXELS))), np.argsort(abs(shades))
    height, width = image.shape
    image[row[order].astype(int) * height // rows, column[order].astype(int) * width // columns] = shades[
        order
    ]
    norm = TwoSlopeNorm(0, -1, 2) if is_relative(gains) else Normalize(-1, 1)
    corners = (0.5, columns + 0.5, rows + 0.5, 0.5)
    drawn = axes.imshow(
        np.ma.masked_equal(image, 0), "RdBu_r", norm, aspect="auto", interpolation="none", extent=corners
    )
    figure.colorbar(drawn, label=scale, extend="both" if is_relative(gains) else "neither", fraction=0.06)
    axes.spines[:].set_visible(True)
    if named:
        _name_cells(axes, *names)
    else:
        axes.set(xlabel="input, by position", ylabel="output, by position")
    if numbered:
        for i, j, value, shade in zip(row, column, values, shades, strict=True):
            color = "white" if abs(norm(shade) - 0.5) > 0.3 else INK
            axes.text(j + 1, i + 1, f"{value:.3g}", ha="center", va="center", color=color, size=8)
    held = listing((f"{output} held by {name}" for output, name in gains.closed.items()), 3)
    charts.footnote(figure, "An empty cell is zero.", f"With {held}." if gains.closed else "")
    return figure


def _name_cells(axes: Axes, outputs: list[str], inputs: list[str]) -> None:
    for axis, names in ((axes.yaxis, outputs), (axes.xaxis, inputs)):
        axis.set_ticks(np.arange(len(names)) + 1, names)
        axis.set_ticks(np.arange(1, len(names)) + 0.5, minor=True)
    axes.tick_params("x", labelrotation=90)
    axes.tick_params(which="both", length=0)
    axes.grid(True, "minor")
