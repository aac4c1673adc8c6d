"""A control structure as JSON, and the explicit law as one C file."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from henkit import _core
from henkit._arguments import Floats
from henkit.control.structure import ControlStructure
from henkit.errors import InputError
from henkit.io.files import PathLike, as_path, writing
from henkit.io.results import json_text
from henkit.model.network import Network
from henkit.operation.regions import Regions
from henkit.steady.gains import manipulated

MAX_NUMBERS = 20_000_000


def export(result: ControlStructure | Regions, path: PathLike, *, prefix: str = "henkit") -> None:
    """Writes a control structure, or regions, to a `.json` file, or their explicit law to a `.c` file.

    The C file needs only `math.h`, and its first comment says how to call it. Its public names start
    with `prefix`.
    """
    if not isinstance(result, ControlStructure | Regions):
        raise InputError(f"expected the result of design_control or find_regions, not {result!r:.60}")
    file = as_path(path)
    if file.suffix.lower() not in (".c", ".json"):
        raise InputError("the name must end in .c or .json", file=str(file))
    regions = result if isinstance(result, Regions) else result.regions
    text = _c_source(regions, prefix) if file.suffix.lower() == ".c" else json_text(result.to_dict())
    with writing(file) as target:
        target.write(text.encode())


def _string(text: str) -> str:
    """Only letters, digits and a few harmless marks stand for themselves."""
    return (
        '"' + re.sub(rb"[^A-Za-z0-9 ._-]", lambda byte: b"\\%03o" % byte[0][0], text.encode()).decode() + '"'
    )


def _number(value: float) -> str:
    return repr(float(value) + 0.0) if math.isfinite(value) else "HUGE_VAL"


def _array(declaration: str, rows: Iterable[str], last: str) -> str:
    """The last entry is spare, since C has no empty arrays."""
    return f"{declaration} = {{\n" + "".join(f"    {row},\n" for row in (*rows, last)) + "};"


def _table(name: str, rows: Iterable[Sequence[float] | Floats], width: str = "DISTURBANCES + 1") -> str:
    return _array(
        f"static const double {name}[][{width}]",
        ("{" + ", ".join(map(_number, row)) + "}" for row in rows),
        "{0}",
    )


def _units(network: Network, settings: Sequence[str], disturbances: Sequence[str]) -> Iterator[str]:
    flows = dict(zip(network.exchangers, _core.exchanger_flows(network._model), strict=True))
    for setting in settings:
        name, _, key = setting.rpartition(".")
        if key == "duty":
            most = f"{name}.max_duty"
            limit = disturbances.index(most) if most in disturbances else -1
            yield f"{{UTILITY, 0, {limit}, 0, {_number(network[most])}, 0}}"
            continue
        exchanger, (own, other) = (
            network.exchangers[name],
            ("hot", "cold") if key == "hot_bypass" else ("cold", "hot"),
        )
        kind = exchanger.arrangement.replace(own, "own").replace(other, "other").upper()
        numbers = ", ".join(map(_number, (exchanger.ua, *flows[name][:: 1 if own == "hot" else -1])))
        yield f"{{{kind}, {exchanger.shells}, -1, {numbers}}}"


def _c_source(regions: Regions, prefix: str) -> str:
    if not isinstance(prefix, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,40}", prefix):
        raise InputError(f"must be a C identifier that starts with a letter, not {prefix!r}", "prefix")
    if not isinstance(found := regions._found, _core.RegionMap):
        raise InputError("sampled regions have no explicit law; disturb only supplies, targets and max_duty")
    network, box, settings = regions._network, regions._box, manipulated(regions._network)
    if 2 * len(regions) * len(settings) * (len(box.names) + 1) > MAX_NUMBERS:
        raise InputError(f"the law of {len(regions):,} regions would have more than {MAX_NUMBERS:,} numbers")
    model, units = network._model, [setting.rpartition(".")[0] for setting in settings]
    duty, hot, cold = (
        model.slots([f"{unit}.{key}" for unit in units]) for key in ("duty", "hot_in", "cold_in")
    )
    duties, forces, costs, saturated = [], [], [], []
    adjusting = set(regions._legend.inputs)
    for index, region in enumerate(regions):
        states, active = found.states(model, index).T, region.active
        duties += list(states[duty])
        forces += list(np.where(((hot >= 0) & (cold >= 0))[:, None], states[hot] - states[cold], 0.0))
        costs.append(states[model.slot("cost")])
        # A second valve of the same exchanger stays closed.
        limits = [active.get(name) if name in adjusting else "lower" for name in settings]
        saturated.append(", ".join({"lower": "-1", "upper": "1", None: "0"}[limit] for limit in limits))
    sides = [found.region(index)[0] for index in range(len(found))]
    sizes = {"DISTURBANCES": box.names, "SETTINGS": settings, "REGIONS": regions, "PIECES": sides}
    data = [
        "enum { " + ", ".join(f"{name} = {len(items)}" for name, items in sizes.items()) + " };",
        f"const int {prefix}_disturbance_count = DISTURBANCES, {prefix}_setting_count = SETTINGS;",
        f"const char *const {prefix}_name = {_string(network.name[:1000])};",
        _array(f"const char *const {prefix}_disturbance_names[]", map(_string, box.names), "0"),
        _array(f"const char *const {prefix}_setting_names[]", map(_string, settings), "0"),
        _array(
            "static const setting_data units[]", _units(network, settings, box.names), "{0, 0, 0, 0, 0, 0}"
        ),
        _table("ranges", zip(*box.accepted(), strict=True), "2"),
        "/* Affine functions: a constant, then a slope for each "
        "disturbance. No side is negative inside its piece. */",
        _array("static const int first_side[]", map(str, np.cumsum([0, *map(len, sides)])), "0"),
        _table("sides", (side for piece in sides for side in piece)),
        _table("costs", costs),
        "/* By region, then by setting. */",
        _array("static const signed char saturated[]", filter(None, saturated), "0"),
        _table("duties", duties),
        _table("driving_forces", forces),
    ]
    template = Path(__file__).with_name("law.c").read_text().replace("henkit_", f"{prefix}_")
    return template.replace("/* DATA */", "\n".join(data))
