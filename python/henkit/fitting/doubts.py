"""What a ranking of cleanings must take over from the fit that it rests on."""

import dataclasses
import math

import numpy as np

from henkit.common.text import listing
from henkit.fitting.ranking import CleaningRanking, in_order
from henkit.fitting.result import Fit, given_network
from henkit.fitting.sizes import sizes_among
from henkit.fitting.text import latest
from henkit.model.network import Network

_SIGNIFICANT = 2
"""In standard errors."""


def clean_state(found: Fit) -> Network:
    """The sizes from which the fit started, without any fouling."""
    given = given_network(found)
    fouled = [name for name, own in given.exchangers.items() if getattr(own, "fouling", None)]
    return given.replace({f"{name}.fouling": 0.0 for name in fouled})


def kept_biases(found: Fit) -> list[str]:
    """The instruments that are off for long, and were not left out."""
    names = dict.fromkeys(bias.names[0] for bias in found.biases)
    return [name for name in names if not found.left_out[name].any()]


def _is_doubtful(found: Fit, unknown: str, clean: float) -> bool:
    errors = np.broadcast_to(found.errors[unknown], len(found.status))
    error = errors[latest(found.readings, errors) or 0]
    return bool(abs(found.network[unknown] - clean) < _SIGNIFICANT * error)


def with_doubts(ranking: CleaningRanking, found: Fit, clean: Network | None) -> CleaningRanking:
    """An exchanger whose state is not fixed gets no figures. `clean` is the `clean_state`, if it was used."""
    savings, outages, remarks = dict(ranking.savings), dict(ranking.outages), dict(ranking.remarks)
    unknowns = sizes_among((*found.shared, *found.varying), found.network)
    open_ = sizes_among(found.undetermined, found.network)
    for name, own in unknowns.items():
        if name in open_:
            savings[name] = outages[name] = math.nan
            remarks[name] = f"The readings do not fix {listing(open_[name])}."
        elif (
            clean is not None
            and name in ranking.fouled
            and all(_is_doubtful(found, key, clean[key]) for key in own)
        ):
            remarks[name] = f"It is within two standard errors of clean. {remarks.get(name, '')}".rstrip()
    notes = list(ranking.notes)
    if found.undetermined:
        notes.append(
            f"The figures rest on the given {listing(found.undetermined)}, which the readings do not fix."
        )
    if biased := kept_biases(found):
        notes.append(f"The figures rest on readings that are off for long: {listing(biased)}.")
    fouled = in_order([name for name in savings if name in open_ or name in ranking.fouled], savings)
    order = list(dict.fromkeys([*fouled, *savings]))
    return dataclasses.replace(
        ranking,
        savings={name: savings[name] for name in order},
        outages={name: outages[name] for name in order},
        fouled=fouled,
        needed=tuple(name for name in ranking.needed if name not in open_),
        remarks=remarks,
        total=math.nan if open_ else ranking.total,
        notes=tuple(notes),
    )
