"""The units of parameters and results, for tables and pictures. Only a file with `units` has any."""

from collections.abc import Iterable
from functools import lru_cache

from henkit import _core
from henkit.common.text import with_unit
from henkit.model.network import Network, Problem, model_of


@lru_cache(maxsize=256)
def _symbol(key: str) -> str:
    return _core.quantity_of(key)[1]


def unit_of_key(plant: Network | Problem, key: str) -> str:
    """Such as "°C" for "supply" or "hot_out", and "K" for "approach". Empty if it has none."""
    return _symbol(key) if plant.units else ""


def heading(plant: Network | Problem, label: str, key: str) -> str:
    """The label with the unit of the key, such as "miss (K)"."""
    return with_unit(label, unit_of_key(plant, key))


def unit_of(plant: Network | Problem, name: str) -> str:
    """That of one name, such as "H1.outlet". Empty if it has none."""
    return units_of(plant, [name]).get(name, "")


def units_of(plant: Network | Problem, names: Iterable[str]) -> dict[str, str]:
    """For those of the names, such as "H1.outlet", that have a unit."""
    if not plant.units:
        return {}
    units: dict[str, str] = {}
    for name in names:
        item, _, key = name.rpartition(".")
        if key.startswith("flow") and key.removeprefix("flow").isdigit():  # of a branch
            key = "flow" if _core.has_mass_flow(model_of(plant), item, 0) else "mcp"
        if symbol := _symbol(key):
            units[name] = symbol
    return units
