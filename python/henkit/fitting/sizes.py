"""The values of an exchanger's parameters when it is clean, and when it is out of service."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from henkit.common.text import listing
from henkit.errors import InputError
from henkit.model.network import Network, as_network, model_of

Change: TypeAlias = dict[str, float]

_SIZES = ("ua", "u", "stages", "kya")
_BUILD = ("arrangement", "shells", "hot_film", "cold_film")
"""What deposits do not change, and a size is not comparable without."""


def _has(network: Network, name: str) -> bool:
    model = model_of(network)
    return model.is_parameter(model.slot(name))


def _size_key(network: Network, exchanger: str) -> str:
    return next(key for key in _SIZES if _has(network, f"{exchanger}.{key}"))


def deposits(network: Network) -> list[str]:
    """For each exchanger, the parameter in which deposits show: its fouling, or else its size."""
    return [
        f"{name}.{'fouling' if _has(network, f'{name}.fouling') else _size_key(network, name)}"
        for name in network.exchangers
    ]


def sizes_among(names: Iterable[str], network: Network) -> dict[str, list[str]]:
    """By exchanger, those of the parameters on which its transfer depends."""
    found: dict[str, list[str]] = {}
    exchangers = network.exchangers
    for name in names:
        item, _, key = name.rpartition(".")
        if item in exchangers and key in (*_SIZES, "area", "fouling"):
            found.setdefault(item, []).append(name)
    return found


def out_of_service(network: Network, exchanger: str) -> Change:
    """Without a size it exchanges nothing, as if both streams went round it."""
    return {f"{exchanger}.{_size_key(network, exchanger)}": 0.0}


def _as_in(network: Network, name: str, own: Any, other: Any) -> Change:
    """The parameters that make the exchanger `own` work as `other` does, which may have other keys."""
    key = _size_key(network, name)
    differing = [part for part in _BUILD if getattr(own, part, None) != getattr(other, part, None)]
    if network.medium == "mass" and getattr(other, key) is None:
        differing.append(key)
    if differing:
        raise InputError(f"{name} differs in its {listing(differing)}, which no cleaning changes", "clean")
    if network.medium == "mass":
        return {f"{name}.{key}": getattr(other, key)}
    # 1 / UA = films / clean UA + fouling / area
    ua = other.ua if other.u is None else other.u * other.area
    deposit = other.fouling / other.area if other.fouling else 0.0
    change = {}
    if _has(network, f"{name}.fouling"):
        change["fouling"] = (other.fouling or 0.0) if other.area == own.area else deposit * own.area
    elif deposit and (own.hot_film or own.cold_film):
        raise InputError(f"{name} has fouling there, and here not even an area", "clean")
    elif deposit:
        ua = 1 / deposit if math.isinf(ua) else ua / (1 + ua * deposit)
    if key == "ua":
        change["ua"] = ua
    else:
        change["u"] = other.u if other.u is not None and other.area == own.area else ua / own.area
    return {f"{name}.{key}": value for key, value in change.items()}


def cleaned(network: Network, clean: Network | Mapping[str, Any] | None) -> dict[str, Change]:
    """For each exchanger that a cleaning would change, the new values. By default its fouling goes."""
    exchangers = network.exchangers
    if clean is None:
        fouled = [name for name, own in exchangers.items() if getattr(own, "fouling", None)]
        return {name: {f"{name}.fouling": 0.0} for name in fouled}
    others = (network.replace(clean) if isinstance(clean, Mapping) else as_network(clean)).exchangers
    if unmatched := [
        name for name in {**exchangers, **others} if type(exchangers.get(name)) is not type(others.get(name))
    ]:
        raise InputError(
            f"must have the network's exchangers, but only one of the two has {listing(unmatched)}", "clean"
        )
    found = {}
    for name, own in exchangers.items():
        change = _as_in(network, name, own, others[name])
        if change := {key: value for key, value in change.items() if value != network[key]}:
            found[name] = change
    return found
