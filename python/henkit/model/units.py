"""The units of parameters and results, for tables and pictures. Only a file with `units` has any."""

from collections.abc import Iterable
from functools import lru_cache

from henkit import _core
from henkit.model.network import Network, Problem


@lru_cache(maxsize=256)
def _symbol(key: str) -> str:
    return _core.quantity_of(key)[1]


def unit_of_key(plant: Network | Problem, key: str) -> str:
    """Such as "°C" for "supply" or "hot_out", and "K" for "approach". Empty if it has none."""
    return _symbol(key) if plant.units else ""


def units_of(plant: Network | Problem, names: Iterable[str]) -> dict[str, str]:
    """For those of the names, such as "H1.outlet", that have a unit."""
    if not plant.units:
        return {}
    units: dict[str, str] = {}
    branches: dict[str, str] = {}
    for name in names:
        item, _, key = name.rpartition(".")
        if isinstance(plant, Network) and key.startswith("flow") and item in plant.splits:
            branches = branches or _units_of_branches(plant)
            units[name] = branches[item]
        elif symbol := _symbol(key):
            units[name] = symbol
    return units


def _units_of_branches(network: Network) -> dict[str, str]:
    """The flow of a split's branch is a mass flow or an mcp, as that of its stream is."""
    streams, units = {**network.hot, **network.cold}, {}
    for stream in streams.values():
        source = stream
        while source.flow is None and source.mcp is None and source.after is not None:
            source = streams[source.after]
        ahead = list(stream.path or ())
        while ahead:
            name = ahead.pop()
            if name in network.splits:
                units[name] = _symbol("mcp" if source.flow is None else "flow")
                ahead += [unit for branch in network.splits[name].branches for unit in branch]
    return units
