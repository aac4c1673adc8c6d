"""Reads figures as a viewer would."""

from itertools import combinations
from unittest.mock import patch

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

import henkit as hk

from tests.support.networks import example

MARKUP, FORMULA = "<img src=x>", "$5_^$"


def renamed(net, names):
    """With other names for some of its streams and units."""

    def swap(value):
        if isinstance(value, dict):
            return {swap(key): swap(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [swap(entry) for entry in value]
        if isinstance(value, str):
            item, dot, key = value.partition(".")
            return names.get(item, item) + dot + key
        return value

    return type(net).from_dict(swap(net.to_dict()))


def awkward_network():
    net = example("four_streams")
    names = {
        "H1": MARKUP,
        "C1": FORMULA,
        "E1": "_a&b\\$",
        "CU1": "</svg><script>",
        net.name: "</title>{{7*7}}$x^$",
    }
    return renamed(net, names)


def labels(figure):
    """Each text that is drawn, with its box."""
    canvas = FigureCanvasAgg(figure)
    with patch.object(Text, "draw", autospec=True) as draw:
        canvas.draw()
    drawn = dict.fromkeys(call.args[0] for call in draw.call_args_list)
    return [
        (text.get_text(), text.get_window_extent(canvas.get_renderer()).padded(-0.75))
        for text in drawn
        if text.get_visible() and text.get_text()
    ]


def readable(figure):
    """The texts, once it is checked that none meets another or leaves the figure."""
    found = labels(figure)
    assert [(a, b) for (a, one), (b, other) in combinations(found, 2) if one.overlaps(other)] == []
    assert [text for text, box in found if figure.bbox.count_contains(box.corners()) < 4] == []
    return [text for text, _ in found]


def designed(name):
    return hk.synthesize(example(name), work=500, threads=1)


def curves(figure):
    """By their entries in the legends."""
    return {
        text.get_text(): line.get_xydata()
        for axes in figure.axes
        if axes.get_legend()
        for text, line in zip(axes.get_legend().get_texts(), axes.lines, strict=False)
    }
