"""Jäschke temperatures from plant measurements (Jäschke and Skogestad, 2014)."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from henkit import _core
from henkit.common.arguments import Floats, amount, floats, patterns
from henkit.common.text import counted, listing
from henkit.errors import InputError, UnknownName
from henkit.model import names
from henkit.model.network import Network, as_network, model_of
from henkit.steady.rating import simulate

THRESHOLD = 1e-3


def split_indices(network: Network, splits: Iterable[str] | str | None) -> list[int]:
    """Of the named splits, or of all."""
    known = {name: index for index, name in enumerate(network.splits)}
    wanted = dict.fromkeys(known if splits is None else patterns(splits, "splits"))
    for name in wanted:
        if name not in known:
            raise UnknownName(f"the network has no such split; it has {listing(known)}", name)
    if not wanted:
        raise InputError(
            "has no split to balance" if splits is None else "names no split",
            "" if splits is None else "splits",
        )
    return [known[name] for name in wanted]


def _rows(given: Any, place: str) -> list[Floats]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) == 0:
        raise InputError(f"must have one entry for each exchanger of the branch, not {given!r:.60}", place)
    return [floats(row, f"{place}[{i}]") for i, row in enumerate(given)]


def jaeschke_temperature(
    inlet: ArrayLike,
    outlets: Sequence[ArrayLike],
    partner_inlets: Sequence[ArrayLike],
    values: Sequence[ArrayLike] | None = None,
    *,
    threshold: float = THRESHOLD,
) -> Floats | float:
    """The Jäschke temperature of one branch, from temperatures alone. Equal ones are near-optimal.

    `inlet` is the temperature at the split. For each exchanger in turn, `outlets` has the branch's
    temperature after it, `partner_inlets` the other side's inlet, and `values` the worth of its heat
    (default 1). Entries are numbers or arrays, which broadcast; NaN gives NaN.

    With θ the temperature above `inlet`, it is the sum of `value * a`, where
    `a = (θout - θin) (θout + θin - S) / (θpartner - θin)` and S is the sum of all earlier `a`. An exchanger
    whose driving force is within `threshold` has `a = 0`. For a split hot stream it is negative.

    >>> jaeschke_temperature(60, [90], [120])
    15.0
    """
    parts = {"outlets": _rows(outlets, "outlets"), "partner_inlets": _rows(partner_inlets, "partner_inlets")}
    count = len(parts["outlets"])
    parts["values"] = _rows([1.0] * count if values is None else values, "values")
    for place, rows in parts.items():
        if len(rows) != count:
            raise InputError(f"has {counted(len(rows), 'exchanger')}, but outlets has {count}", place)
    rows = [floats(inlet, "inlet"), *(row for step in zip(*parts.values(), strict=True) for row in step)]
    if any(np.isinf(row).any() for row in rows):
        raise InputError("temperatures and values must be finite, or NaN where they are missing")
    try:
        spread = np.broadcast_arrays(*rows)
    except ValueError:
        raise InputError(
            f"the shapes {listing(dict.fromkeys(str(row.shape) for row in rows))} do not broadcast"
        ) from None
    found = _core.jaeschke_temperature([row.ravel() for row in spread], amount(threshold, "threshold"))
    return found.reshape(spread[0].shape) if spread[0].ndim else float(found[0])


def jaeschke_temperatures(
    network: Network,
    measurements: Mapping[str, ArrayLike] | None = None,
    *,
    splits: Iterable[str] | str | None = None,
    threshold: float = THRESHOLD,
) -> dict[str, Floats | float]:
    """The Jäschke temperature of every branch, named as `"S1.jaeschke1"`.

    `measurements` maps temperatures such as `"E1.cold_out"` to numbers or arrays. Any name of the same point
    will do, and the network then gives only the layout and the values: no flow or UA is used. Without
    measurements, the network is rated.
    """
    network = as_network(network)
    model = model_of(network)
    given = simulate(network) if measurements is None else names.as_mapping(measurements, "measurements")
    at_point = (
        {} if measurements is None else {model.point(names.slot_of(model, name)): name for name in given}
    )

    def measured(name: str) -> Any:
        known = name if name in given else at_point.get(model.slot(name))
        if known is None:
            raise InputError(f"lack {name}, which a Jäschke temperature needs", "measurements")
        return floats(given[known], known)

    found: dict[str, Floats | float] = {}
    split_names = list(network.splits)
    for index in split_indices(network, splits):
        objection, hot, branches = _core.jaeschke_cover(model, index)
        if objection:
            raise InputError(f"has no Jäschke temperatures: {objection}", f"splits.{split_names[index]}")
        own, other = ("hot", "cold") if hot else ("cold", "hot")
        inlet = next((measured(f"{branch[0]}.{own}_in") for branch in branches if branch), 0.0)
        for number, branch in enumerate(branches, 1):
            found[f"{split_names[index]}.jaeschke{number}"] = jaeschke_temperature(
                inlet,
                [measured(f"{name}.{own}_out") for name in branch],
                [measured(f"{name}.{other}_in") for name in branch],
                [
                    floats(given.get(f"{name}.value", network[f"{name}.value"]), f"{name}.value")
                    for name in branch
                ],
                threshold=threshold,
            )
    return found
