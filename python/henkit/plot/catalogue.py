"""Which result has which picture."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.figure import Figure

import henkit as hk
from henkit.common.text import listing
from henkit.errors import InputError, suggestion
from henkit.plot import design, distributions, flexibility, gains, grid, regions, responses, trains
from henkit.plot.style import group_thousands, styled

_PICTURES: dict[type, Callable[..., Figure]] = {
    hk.Network: grid.of_network,
    hk.Rating: grid.of_rating,
    hk.ControlStructure: grid.of_structure,
    hk.Regions: regions.of_regions,
    hk.Flexibility: flexibility.of_flexibility,
    hk.Gains: gains.of_gains,
    hk.Table: distributions.of_table,
    distributions.Distributions: distributions.of_distributions,
    hk.Targets: design.of_targets,
    hk.Synthesis: design.of_synthesis,
    hk.SubnetworkTradeoff: design.of_tradeoff,
    hk.Response: responses.of_response,
    hk.fehe.Analysis: trains.of_analysis,
    hk.fehe.Ranking: trains.of_ranking,
    hk.fehe.Model: trains.of_model,
    hk.fehe.Tuning: trains.of_tuning,
    hk.fehe.FrequencyResponse: trains.of_frequencies,
    hk.fehe.TimeResponse: trains.of_time,
}


def drawn(result: object, options: Mapping[str, Any]) -> Figure:
    picture = next((_PICTURES[kind] for kind in type(result).__mro__ if kind in _PICTURES), None)
    if picture is None:
        raise InputError(f"a result of the kind {type(result).__name__} has no picture")
    known = list(inspect.signature(picture).parameters)[1:]
    for name in options:
        if name not in known:
            raise InputError(
                f"is not among the options of this picture, {listing(known)}{suggestion(name, known)}"
                if known
                else "this picture has no options",
                name,
            )
    with styled():
        group_thousands(figure := picture(result, **options))
    return figure
