"""The temperature-duty diagram of an exchanger."""

import math
from collections.abc import Iterable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from henkit.common.arguments import patterns
from henkit.common.text import counted
from henkit.errors import InputError
from henkit.model.network import network_of, utility_units
from henkit.model.units import heading, unit_of_key
from henkit.plot import charts
from henkit.plot.style import COLD, GREY, HOT, INK, amount, fitted, new_figure, percent, short
from henkit.steady.profile import Course, Profile, profile_of
from henkit.steady.rating import Rating

_MOST_EXCHANGERS, _ACROSS = 24, 3
_MOST_BORDERS = 12
"""Of one side's zones. A fluid by name has more, and they would only shade the chart."""
_NAME_WIDTH = 90.0
_COLORS = {"hot": HOT, "cold": COLD}


def of_exchangers(rating: Rating, exchangers: Iterable[str] | str, title: str) -> Figure:
    net = network_of(rating)
    if net.medium != "heat":
        raise InputError("a mass network has no temperature-duty diagram", "exchangers")
    if not net.exchangers:
        raise InputError("the network has no exchanger", "exchangers")
    wanted = patterns(exchangers, "exchangers")
    if others := [name for name in wanted if name in utility_units(net)]:
        raise InputError(f"{others[0]} is a cooler or a heater, which has no such diagram", "exchangers")
    names = charts.chosen(wanted, list(net.exchangers), "exchangers", _MOST_EXCHANGERS)
    across = 2 if len(names) == 4 else min(len(names), _ACROSS)
    figure = new_figure(title, max(6.5, 4.2 * across), 4.5 * math.ceil(len(names) / across) + 0.7)
    for name, axes in zip(names, charts.panels(figure, len(names), across), strict=True):
        axes.set_title(_title(rating, name))
        if profile := profile_of(rating, name):
            _chart(axes, rating, name, profile)
        else:
            charts.remark(axes, "passes no heat")
    kinds = {getattr(net.exchangers[name], "arrangement", "") for name in names}
    charts.footnote(
        figure,
        "The curves are those inside the exchanger, without what is bypassed.",
        "Shells and crossflow are laid out as counterflow; their own local differences are not shown."
        * bool(kinds - {"counterflow", "parallel"}),
    )
    return figure


def _title(rating: Rating, name: str) -> str:
    net = network_of(rating)
    unit = net.exchangers[name]
    duty, ua = (amount(rating[f"{name}.{key}"], unit_of_key(net, key)) for key in ("duty", "effective_ua"))
    build = [getattr(unit, "arrangement", "").replace("_", " ")]
    if (shells := getattr(unit, "shells", 1)) > 1:
        build.append(counted(shells, "shell"))
    if area := rating.get(f"{name}.area"):
        build.append(f"area {amount(area, unit_of_key(net, 'area'))}")
    return f"{fitted(name, _NAME_WIDTH)}: duty {duty}, UA {ua}\n{', '.join(build)}"


def _chart(axes: Axes, rating: Rating, name: str, profile: Profile) -> None:
    net = network_of(rating)
    backwards = rating[f"{name}.duty"] < 0
    entries = [
        *_side(axes, rating, name, "hot", profile, profile.hot, warmer=not backwards),
        *_side(axes, rating, name, "cold", profile, profile.cold, warmer=backwards),
    ]
    borders = [
        axes.axvline(duty, color=GREY, linewidth=0.7, linestyle=":")
        for course in (profile.hot, profile.cold)
        if len(course.corners) <= _MOST_BORDERS
        for duty in course.corners
    ]
    if borders:
        entries.append((borders[0], "border of a zone"))
    at = profile.closest
    levels = [course.temperatures[at] for course in (profile.hot, profile.cold)]
    (mark,) = axes.plot([profile.duties[at]] * 2, levels, color=INK, linewidth=1.4, marker="_", zorder=4)
    closest = amount(profile.approach, unit_of_key(net, "approach"))
    entries.append((mark, f"closest approach {closest}{', inside' * profile.is_closest_inside}"))
    axes.set(
        xlabel=heading(net, "duty", "duty") + ", from the cold stream to the hot" * backwards,
        ylabel=heading(net, "temperature", "supply"),
    )
    axes.margins(x=0.17, y=0.12)
    axes.locator_params("x", nbins=5)
    axes.set_xticks([tick for tick in axes.get_xticks() if 0 <= tick <= 1.1 * profile.duties[-1]])
    axes.grid(True, axis="y")
    charts.hide_round_off(axes)
    handles, labels = zip(*entries, strict=True)
    axes.legend(handles, labels, loc="upper left", bbox_to_anchor=(0, -0.15), borderaxespad=0, fontsize=8)


def _side(
    axes: Axes, rating: Rating, name: str, side: str, profile: Profile, course: Course, warmer: bool
) -> list[tuple[Any, str]]:
    """Draws one side, and returns its entries in the legend."""
    color, stream = _COLORS[side], fitted(course.stream, _NAME_WIDTH, 8)
    duties, levels = profile.duties, course.temperatures
    entries: list[tuple[Any, str]] = [(axes.plot(duties, levels, color=color, linewidth=1.8)[0], stream)]
    way = 1 if course.enters_first else -1
    in_the_way = abs(duties[profile.closest] / duties[-1] - 0.5) < 0.1
    middle = int(duties.searchsorted(duties[-1] * (0.25 if in_the_way else 0.5)))
    axes.annotate(
        "",
        (duties[middle + 2 * way], levels[middle + 2 * way]),
        (duties[middle - 2 * way], levels[middle - 2 * way]),
        arrowprops={"arrowstyle": "-|>", "color": color, "shrinkA": 0, "shrinkB": 0, "mutation_scale": 15},
    )
    for end, align, shift in ((0, "right", -6), (-1, "left", 6)):
        look: dict[str, Any] = {"ha": align, "va": "bottom" if warmer else "top", "color": color, "size": 8}
        axes.annotate(
            short(levels[end]), (duties[end], levels[end]), (shift, 0), textcoords="offset points", **look
        )
    shades = [axes.axvspan(*ends, color=color, alpha=0.09, linewidth=0) for ends in course.latent]
    if shades:
        entries.append((shades[0], f"{stream} {'condenses' if warmer else 'boils'}"))
    if (bypass := rating[f"{name}.{side}_bypass"]) > 1e-5:
        mixed = rating[f"{name}.{side}_out"]
        outlet = duties[-1 if course.enters_first else 0]
        (line,) = axes.plot(outlet, mixed, "o", color=color, markersize=5, markerfacecolor="white", zorder=5)
        level = amount(mixed, unit_of_key(network_of(rating), "outlet"))
        entries.append((line, f"mixed with its bypass of {percent(bypass)}: {level}"))
    return entries
