"""Which result has which picture."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from matplotlib.figure import Figure

from henkit import fehe
from henkit.common.text import listing
from henkit.control.structure import ControlStructure
from henkit.dynamics.response import Response
from henkit.errors import InputError, suggestion
from henkit.fitting.ranking import CleaningRanking
from henkit.fitting.result import Fit
from henkit.flexibility.index import Flexibility
from henkit.model.network import Network
from henkit.operation.regions import Regions
from henkit.plot import (
    cleaning,
    courses,
    design,
    distributions,
    fits,
    flexibility,
    gains,
    grid,
    maps,
    regions,
    responses,
    studies,
    sweeps,
    trains,
)
from henkit.plot.style import group_thousands, styled
from henkit.steady.gains import Gains
from henkit.steady.rating import Rating
from henkit.steady.table import Table
from henkit.sweeps.indices import Sensitivity
from henkit.sweeps.study import Study
from henkit.synthesis.result import SubnetworkTradeoff, Synthesis
from henkit.synthesis.targets import Targets

_PICTURES: dict[type, Callable[..., Figure]] = {
    Network: grid.of_network,
    Rating: grid.of_rating,
    ControlStructure: grid.of_structure,
    Regions: regions.of_regions,
    Flexibility: flexibility.of_flexibility,
    Gains: gains.of_gains,
    Table: sweeps.of_table,
    Study: studies.of_study,
    Sensitivity: studies.of_sensitivity,
    courses.Courses: courses.of_courses,
    maps.Maps: maps.of_maps,
    distributions.Distributions: distributions.of_distributions,
    Targets: design.of_targets,
    Synthesis: design.of_synthesis,
    SubnetworkTradeoff: design.of_tradeoff,
    Fit: fits.of_fit,
    CleaningRanking: cleaning.of_ranking,
    Response: responses.of_response,
    fehe.Analysis: trains.of_analysis,
    fehe.Ranking: trains.of_ranking,
    fehe.Model: trains.of_model,
    fehe.Tuning: trains.of_tuning,
    fehe.FrequencyResponse: trains.of_frequencies,
    fehe.TimeResponse: trains.of_time,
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
