"""What all pictures share: colours, type, numbers and the figure itself."""

import contextlib
import functools
import io
import math
import re
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib.rcsetup
import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.textpath import text_to_path
from matplotlib.ticker import ScalarFormatter

HOT, COLD, INK, GREY, FAINT = "#c8402f", "#2468b0", "#222222", "#6b6b6b", "#dddddd"
SERIES = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#6f4c9b", "#8c6d31")
TYPE_SIZE = 9.0

_DPI, _MOST_PIXELS = 150, 25e6
_FALLBACK_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")


class Picture(Figure):
    """pyplot does not know it, so a notebook shows it once, as the value of a cell."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", 100)


class _Grouped(ScalarFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return re.sub(r"(?<![.\d])\d{4,}", lambda digits: f"{int(digits[0]):,}", super().__call__(x, pos))


def group_thousands(figure: Figure) -> None:
    """On every plain axis, as `short` does."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if type(axis.get_major_formatter()) is ScalarFormatter:
                axis.set_major_formatter(_Grouped())


@functools.cache
def _settings() -> dict[str, Any]:
    installed = set(fontManager.get_font_names())
    return {
        "text.parse_math": False,  # a name such as $5_^ is text
        "font.family": [
            "DejaVu Sans",
            *(font for font in _FALLBACK_FONTS if font in installed),
            "sans-serif",
        ],
        "font.sans-serif": ["DejaVu Sans", "Verdana"],
        "font.size": TYPE_SIZE,
        "text.color": INK,
        "axes.titlesize": TYPE_SIZE + 1,
        "axes.titlelocation": "left",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.prop_cycle": matplotlib.rcsetup.cycler(color=SERIES),
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-5, 8),
        "figure.titlesize": TYPE_SIZE + 2,
        "figure.titleweight": "bold",
        "figure.labelsize": TYPE_SIZE,
        "grid.color": FAINT,
        "legend.frameon": False,
        "svg.fonttype": "none",
        "svg.hashsalt": "henkit",
    }


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with matplotlib.style.context(["default", _settings()]), warnings.catch_warnings():
        # Measuring a letter that the font lacks does no harm.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def rendered(figure: Figure, kind: str, dpi: float = _DPI) -> bytes:
    """The same bytes for the same figure."""
    undated: dict[str, Any] = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
    dpi = min(dpi, math.sqrt(_MOST_PIXELS / figure.get_size_inches().prod()))
    content = io.BytesIO()
    with styled():
        if kind != "svg":  # whose viewer brings its own fonts
            warnings.filterwarnings("default", "Glyph .* missing from font")
        figure.savefig(content, format=kind, dpi=dpi, metadata=undated.get(kind))
    return content.getvalue()


def new_figure(title: str, width: float = 8.0, height: float = 4.5) -> Figure:
    """In inches."""
    figure = Picture(figsize=(width, height), layout="constrained")
    figure.suptitle(fitted(title, 72 * width - 20, TYPE_SIZE + 2, bold=True), x=0.012, ha="left")
    return figure


@functools.lru_cache(4096)
def width_of(text: str, size: float = TYPE_SIZE, bold: bool = False) -> float:
    """In points."""
    font = FontProperties(size=size, weight="bold" if bold else "normal")
    lines = filter(None, text.split("\n"))
    return max((text_to_path.get_text_width_height_descent(x, font, False)[0] for x in lines), default=0.0)


def fitted(text: str, width: float, size: float = TYPE_SIZE, bold: bool = False) -> str:
    """One line of at most this width in points, without its middle if need be."""
    text = "".join(letter if letter.isprintable() else " " for letter in text[:1000])
    kept, shown = len(text), text
    while kept > 2 and (needed := width_of(shown, size, bold)) > width:
        kept = max(2, min(kept - 1, int(kept * width / needed)))
        shown = f"{text[: (kept + 1) // 2]}…{text[-(kept // 2) :]}"
    return shown


def label(name: str) -> str:
    """A user's name, short enough for an axis or a legend."""
    return fitted(name, 150)


def short(value: float) -> str:
    """Four digits, and all of those before the point. Values that differ by round-off read alike."""
    value = float(f"{value:.8g}")
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0.0:.4g}"


def amount(value: float, unit: str) -> str:
    """Such as "1,700 kW". The unit may be empty."""
    return f"{short(value)} {unit}".rstrip()


def percent(fraction: float) -> str:
    return "< 0.1 %" if 0 < fraction < 5e-4 else f"{round(100 * fraction, 1):.3g} %"
