"""One region of constant active set, with its law."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from henkit import _core
from henkit.common.arguments import Floats
from henkit.common.text import Printable, listing
from henkit.errors import UnknownName
from henkit.model import names
from henkit.model.network import Network, model_of
from henkit.model.states import restored
from henkit.operation.activity import Codes, Legend, Limits, floored_of, limits_in_words
from henkit.operation.polyhedra import AffineLaw, Box, Polyhedron


class Laws(Mapping[str, AffineLaw]):
    """A region's duties, temperatures and cost, worked out when first asked for."""

    def __init__(self, network: Network, box: Box, found: _core.RegionMap, index: int) -> None:
        self._network, self._box, self._found, self._index = network, box, found, index

    @cached_property
    def _states(self) -> Floats:
        return self._found.states(model_of(self._network), self._index)

    def __getstate__(self) -> dict[str, Any]:
        return {"_network": self._network, "_box": self._box, "_states": self._states}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _states=restored(model_of(state["_network"]), state["_states"]))

    def __getitem__(self, name: str) -> AffineLaw:
        slot = names.slot_of(model_of(self._network), name)
        if not name.endswith((".duty", ".load", ".outlet", "_in", "_out")) and name != "cost":
            what = "duties, temperatures" if self._network.medium == "heat" else "loads, compositions"
            raise UnknownName(f"has no affine law; {what} and the cost have", name)
        return AffineLaw(self._box, self._states[:, slot])

    def __iter__(self) -> Iterator[str]:
        return (
            name
            for name in self._network.names()
            if name.endswith((".duty", ".load", ".outlet")) or name == "cost"
        )

    def __len__(self) -> int:
        return sum(1 for _ in self)


class Region(Printable, Limits):
    """A part of the disturbance ranges in which the same inputs are saturated."""

    __slots__ = ("_center", "_codes", "_inequalities", "_law", "_legend")

    def __init__(
        self,
        legend: Legend,
        codes: Codes,
        center: dict[str, float],
        inequalities: Polyhedron | None = None,
        law: Laws | None = None,
    ) -> None:
        self._legend, self._codes, self._center, self._inequalities, self._law = (
            legend,
            codes,
            center,
            inequalities,
            law,
        )

    @property
    def center(self) -> dict[str, float]:
        """A point inside."""
        return dict(self._center)

    @property
    def inequalities(self) -> Polyhedron | None:
        """The borders of the region; None if the regions were sampled."""
        return self._inequalities

    @property
    def law(self) -> Mapping[str, AffineLaw] | None:
        """Each duty, temperature and the cost as a function of the disturbances; None if sampled."""
        return self._law

    def to_dict(self) -> dict[str, Any]:
        law = None if self.law is None else {name: law.to_dict() for name, law in self.law.items()}
        shape = self.inequalities and self.inequalities.to_dict()
        return self._limits_dict() | {"center": self.center, "inequalities": shape, "law": law}

    def to_text(self, max_rows: int | None = None) -> str:
        lines = [f"saturated: {listing(saturated_in_words(self), max_rows or 10**9)}"]
        if self.inequalities and self.law is not None:
            lines += [f"cost = {self.law['cost']}", self.inequalities.to_text(max_rows)]
        return "\n".join(lines)


def saturated_in_words(region: Region, leave_out: Mapping[str, str] | None = None) -> list[str]:
    limits = {
        name: limit for name, limit in (region.active | region.bands).items() if name not in (leave_out or {})
    }
    return [
        *limits_in_words(limits, floored_of(region)),
        *(f"{name} reversed" for name in region.reversed),
        *(f"{name} kept forward" for name in region.kept_forward),
        *(f"{name} short of latent heat" for name in region._short),
    ]
