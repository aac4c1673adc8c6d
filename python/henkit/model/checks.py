"""The rules of a file that join several keys, and that the kernel's model does not see."""

import math

from henkit.errors import InputError, suggestion
from henkit.model.parts import HEAT, MASS, Design, Document, MassDocument

HEAT_DESIGN = ("lmtd", "exchanger_cost", "utility_exchanger_cost", "max_hot_utility")
MASS_DESIGN = ("stage_cost", "height_cost", "kya_per_height")


def check_document(document: Document | MassDocument, routed: bool) -> None:
    words = MASS if isinstance(document, MassDocument) else HEAT
    for side in words.sides:
        for name, stream in getattr(document, side).items():
            if routed and stream.path is None:
                raise InputError(
                    "the key 'path' is missing; [] is a stream that passes no unit", f"{side}.{name}"
                )
            if not routed and stream.path is not None:
                raise InputError("the streams of a design problem have no path", f"{side}.{name}")
    if isinstance(document, MassDocument):
        _check_mass(document, routed)
    else:
        _check_heat(document)
    if document.design is None:
        return
    for key in HEAT_DESIGN if words is MASS else MASS_DESIGN:
        if getattr(document.design, key) != getattr(Design(), key):
            raise InputError(f"is no setting of a {words.medium} network", f"design.{key}")
    sides = {name: side for side in words.sides for name in getattr(document, side)}
    sides |= {name: utility.side for name, utility in getattr(document, "utilities", {}).items()}
    for key in ("forbidden", "required"):
        for number, pair in enumerate(getattr(document.design, key), 1):
            place = f"design.{key}[{number}]"
            for name in pair:
                if name not in sides:
                    raise InputError(
                        f"there is no stream or utility '{name}'{suggestion(name, sides)}", place
                    )
            if sides[pair[0]] == sides[pair[1]]:
                raise InputError(
                    f"{pair[0]} and {pair[1]} are both {sides[pair[0]]}, so they never meet", place
                )


def _check_heat(document: Document) -> None:
    for side in HEAT.sides:
        for name, stream in getattr(document, side).items():
            if stream.duty is not None and math.isfinite(stream.mcp):
                raise InputError(
                    "is for a stream that condenses or boils, with mcp = inf; "
                    "here it follows from mcp and the target",
                    f"{side}.{name}.duty",
                )


def _check_mass(document: MassDocument, routed: bool) -> None:
    for name, stream in document.lean.items():
        if routed and stream.flow is None:
            raise InputError("the key 'flow' is missing", f"lean.{name}")
    for name, column in document.exchangers.items():
        if (column.stages is None) == (column.kya is None):
            raise InputError(
                "needs either 'stages', for equilibrium stages, or 'kya', for packing"
                + ("" if column.kya is None else ", not both"),
                f"exchangers.{name}",
            )
