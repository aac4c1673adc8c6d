"""Which limits an operating point sits on, by name."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.model.network import Network, model_of, utility_units

Limit: TypeAlias = Literal["lower", "upper"]
Codes: TypeAlias = NDArray[np.int8]


def limit_of(code: int) -> Limit:
    return "lower" if code < 0 else "upper"


def split_inputs(network: Network) -> list[str]:
    """The fractions that can be set. The last branch of a split takes the rest."""
    return [
        f"{name}.fraction{branch}"
        for name, split in network.splits.items()
        for branch in range(1, len(split.branches))
    ]


@dataclass(frozen=True)
class Legend:
    """Reads the kernel's row of codes: the units' inputs, their inlets, and the streams' bands."""

    units: tuple[str, ...]
    inputs: tuple[str | None, ...]
    """Of each unit; an exchanger without a valve has none."""
    outlets: tuple[str, ...]
    floored: frozenset[str] = frozenset()
    """The duties that have a `min_duty`, and so are not off at their lower limit."""

    @classmethod
    def of(cls, network: Network) -> "Legend":
        model = model_of(network)
        return cls(
            (*network.exchangers, *utility_units(network)),
            tuple(model.name(slot) if slot >= 0 else None for slot in _core.input_slots(model)),
            tuple(f"{name}.outlet" for name in network.streams),
            frozenset(
                f"{name}.duty"
                for name, unit in utility_units(network).items()
                if getattr(unit, "min_duty", 0) or f"{name}.min_duty" in network.disturbances
            ),
        )

    def parts(self, codes: Codes) -> tuple[Codes, Codes, Codes]:
        count = len(self.units)
        return codes[..., :count], codes[..., count : 2 * count], codes[..., 2 * count :]


class Limits:
    """The limits of an optimum or of a region."""

    __slots__ = ()
    _legend: Legend
    _codes: Codes

    @property
    def active(self) -> dict[str, Limit]:
        """The saturated inputs. A closed bypass, which gives the full duty, is at "lower"."""
        codes = self._legend.parts(self._codes)[0].tolist()
        return {
            name: limit_of(code)
            for name, code in zip(self._legend.inputs, codes, strict=True)
            if code and name
        }

    @property
    def bands(self) -> dict[str, Limit]:
        """The outlets that are at an end of their band."""
        codes = self._legend.parts(self._codes)[2].tolist()
        return {name: limit_of(code) for name, code in zip(self._legend.outlets, codes, strict=True) if code}

    @property
    def reversed(self) -> tuple[str, ...]:
        """The units that stand idle because their hot inlet is the colder one."""
        return self._with_inlets(-1)

    @property
    def kept_forward(self) -> tuple[str, ...]:
        """The idle units whose inlets are held equal so that they do not reverse. That may raise the cost."""
        return self._with_inlets(1)

    @property
    def _short(self) -> tuple[str, ...]:
        """The units that take the last of a stream's latent heat, and could take more."""
        return self._with_inlets(2)

    def _with_inlets(self, code: int) -> tuple[str, ...]:
        return tuple(
            self._legend.units[i] for i in np.flatnonzero(self._legend.parts(self._codes)[1] == code)
        )

    def _limits_dict(self) -> dict[str, Any]:
        return {
            "active": self.active,
            "bands": self.bands,
            "reversed": self.reversed,
            "kept_forward": self.kept_forward,
        }


def codes_of(limits: Limits) -> Codes:
    return limits._codes


def floored_of(limits: Limits) -> frozenset[str]:
    return limits._legend.floored


def in_words(name: str, limit: Limit, floored: Container[str] = ()) -> str:
    """The state of an input, or of an outlet in its band. `floored` is as in `Legend`."""
    if limit == "lower" and name in floored:
        return "at its minimum"
    words = {
        "bypass": ("closed", "fully open"),
        "duty": ("off", "at its maximum"),
        "load": ("off", "at its maximum"),
        "outlet": ("at its low limit", "at its high limit"),
    }
    return next(pair[limit == "upper"] for key, pair in words.items() if name.endswith(key))


def limits_in_words(limits: Mapping[str, Limit], floored: Container[str] = ()) -> list[str]:
    """Such as "CU1.duty off"."""
    return [f"{name} {in_words(name, limit, floored)}" for name, limit in limits.items()]
