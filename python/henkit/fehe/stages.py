"""The steady train: its stages from any description, and the heat that they return to the reactor.

Every formula takes numbers and arrays alike, so that a sweep and a single train share it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from henkit.common.text import counted
from henkit.errors import InputError
from henkit.fehe.parts import InSeries
from henkit.fehe.records import checked
from henkit.model.exchanger import effectiveness

Require: TypeAlias = Callable[..., None]
"""Takes a condition, a place, a cause with fields, and the numbers for them."""
Content: TypeAlias = Mapping[str, Any]


class Stage(NamedTuple):
    """An exchanger with the steam generators before it."""

    cold: Any
    """The feed's rise over the difference of the inlets."""
    hot: Any
    """The effluent's fall over the same."""
    steam: Any
    rise: Any = None
    """The feed's rise, where temperatures are known."""


def insist(holds: Any, place: str, cause: str, *values: float) -> None:
    if not holds:
        raise InputError(cause.format(*(f"{value:.7g}" for value in values)), place)


def _share(part: Any, whole: Any) -> Any:
    """0 where the whole is 0."""
    return np.where(whole == 0, 0.0, part / np.where(whole == 0, 1.0, whole))


def returned(stages: Sequence[Stage]) -> Any:
    """The share of a change at the reactor's outlet that comes back to its inlet."""
    back: Any = 0.0
    for stage in reversed(stages):
        through = _share((1 - stage.cold) * (1 - stage.hot) * back, 1 - stage.hot * back)
        back = (1 - stage.steam) * (stage.cold + through)
    return np.minimum(back, 1.0)


def without_outermost(stages: Sequence[Stage]) -> list[Stage]:
    """An exchanger of no size does not count as the outermost."""
    kept, seen = [], np.False_
    for stage in reversed(stages):
        kept.append(stage._replace(cold=stage.cold * seen, hot=stage.hot * seen))
        seen = seen | (stage.cold > 0)
    return kept[::-1]


def overall_effectiveness(exchangers: Sequence[float], steam_generators: InSeries | None = None) -> float:
    """The share of a change in the reactor's outlet temperature that the train returns to its inlet.

    Both lists have effectivenesses from 0 to 1, from the reactor outwards. The effluent passes each steam
    generator just before its exchanger; 0 is none, and a tuple is several in series. From R = 0 outermost,
    each stage gives R = (1 - x) (e + (1 - e)² R / (1 - e R)).

    >>> round(overall_effectiveness([0.56, 0.62, 0.42], [0, 0.09, (0.37, 0.45)]), 3)
    0.729
    """
    if exchangers is None:
        raise InputError("must be a list, not None", "exchangers")
    content = checked("Train", {"exchangers": exchangers, "steam_generators": steam_generators})
    return float(returned(stages_of(content, insist)))


def beside(table: Content, place: str, count: int, default: Any) -> Sequence[Any]:
    """A list with an entry for each exchanger."""
    values: Sequence[Any] = table.get(place.rpartition(".")[2], [default] * count)
    if len(values) != count:
        raise InputError(
            f"must have one entry for each exchanger,"
            f" but has {len(values)} for {counted(count, 'exchanger')}",
            place,
        )
    return values


def _series(entry: Any) -> Sequence[Any]:
    return entry if isinstance(entry, list | tuple) else [entry]


def stages_of(content: Content, require: Require) -> list[Stage]:
    """`content` is in the shape of a file, with each value checked on its own."""
    if "sizes" in content:
        return _from_sizes(content["sizes"], content)
    if "temperatures" in content:
        return _from_temperatures(content["temperatures"], require)
    if "duties" in content:
        return _from_duties(content["duties"], require)
    count = len(content["exchangers"])
    steam, bypasses = beside(content, "steam_generators", count, 0.0), beside(content, "bypasses", count, 0.0)
    return [
        Stage(bare * (1 - bypass), bare * (1 - bypass), 1 - math.prod(1 - x for x in _series(series)))
        for bare, series, bypass in zip(content["exchangers"], steam, bypasses, strict=True)
    ]


def _from_sizes(sizes: Content, content: Content) -> list[Stage]:
    cold, hot, count = sizes["mcp"], sizes.get("effluent_mcp", sizes["mcp"]), len(sizes["ua"])
    steam, bypasses = beside(sizes, "sizes.steam_ua", count, 0.0), beside(content, "bypasses", count, 0.0)
    stages = []
    for ua, series, bypass in zip(sizes["ua"], steam, bypasses, strict=True):
        least, most = np.minimum(cold * (1 - bypass), hot), np.maximum(cold * (1 - bypass), hot)
        conductance = least * effectiveness(ua / least, least / most, sizes["arrangement"], sizes["shells"])
        stages.append(Stage(conductance / cold, conductance / hot, -np.expm1(-sum(_series(series)) / hot)))
    return stages


def _from_temperatures(given: Content, require: Require) -> list[Stage]:
    count = len(given["cold_out"])
    hot_outs = beside(given, "temperatures.hot_out", count, None)
    steam = beside(given, "temperatures.steam", count, ())
    outlets = beside(given, "temperatures.steam_outlets", count, ())
    colds, hot, stages = [*given["cold_out"], given["feed"]], given["effluent"], []
    for i in range(count):
        if len(_series(steam[i])) != len(_series(outlets[i])):
            raise InputError(
                f"entry {i + 1} must have an outlet for each steam temperature", "temperatures.steam_outlets"
            )
        passed = 1.0
        for boiling, outlet in zip(_series(steam[i]), _series(outlets[i]), strict=True):
            cause = f"entry {i + 1} must be from the steam's {{}} to the effluent's {{}}, not {{}}"
            require(
                (boiling <= outlet) & (outlet <= hot),
                "temperatures.steam_outlets",
                cause,
                boiling,
                hot,
                outlet,
            )
            passed, hot = passed * (1 - _share(hot - outlet, hot - boiling)), outlet
        cold, rise = colds[i + 1], colds[i] - colds[i + 1]
        hot_out = hot - rise if hot_outs[i] is None else hot_outs[i]
        cause = f"entry {i + 1} must be from the cold inlet's {{}} to the hot inlet's {{}}, not {{}}"
        require((rise >= 0) & (colds[i] <= hot), "temperatures.cold_out", cause, cold, hot, colds[i])
        if hot_outs[i] is not None:
            require((cold <= hot_out) & (hot_out <= hot), "temperatures.hot_out", cause, cold, hot, hot_out)
        stages.append(Stage(_share(rise, hot - cold), _share(hot - hot_out, hot - cold), 1 - passed, rise))
        hot = hot_out
    return stages


def _from_duties(given: Content, require: Require) -> list[Stage]:
    feed, hot, preheat = given["feed"], given["effluent"], given["preheat"]
    duties, boiling = given["steam_duties"], given["steam_temperatures"]
    if len(duties) != len(boiling):
        raise InputError(
            f"must have one entry for each steam duty, but has {len(boiling)} for {len(duties)}",
            "duties.steam_temperatures",
        )
    cause = "must be from the feed's {} to the effluent's {}, not {}"
    require((feed <= preheat) & (preheat <= hot), "duties.preheat", cause, feed, hot, preheat)
    colds, stages = [preheat, *(np.clip(level, feed, preheat) for level in boiling), feed], []
    steam: Any = 0.0
    for i in range(len(duties) + 1):
        rise = colds[i] - colds[i + 1]
        share = _share(rise, hot - colds[i + 1])
        stages.append(Stage(share, share, steam, rise))
        hot = hot - rise
        if i == len(duties):
            break
        if i:
            require(boiling[i] <= boiling[i - 1], "duties.steam_temperatures", "must have the hottest first")
        most = np.maximum(hot - boiling[i], 0.0) * given["mcp"]
        cause = f"entry {i + 1} is {{}}, but the effluent has only {{}} left above the steam's {{}}"
        require(duties[i] <= most, "duties.steam_duties", cause, duties[i], most, boiling[i])
        steam, hot = _share(duties[i], most), hot - duties[i] / given["mcp"]
    return stages
