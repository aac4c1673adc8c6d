"""A control structure as JSON, and the explicit law as one C file or for the C library."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from henkit import _core
from henkit.common.arguments import Floats
from henkit.control.outlets import min_duty_of
from henkit.control.structure import ControlStructure
from henkit.errors import InputError
from henkit.io.files import PathLike, as_path, writing
from henkit.io.results import json_text
from henkit.io.trims import REGION_KEYS, trim_of
from henkit.model.curves import curve_of
from henkit.model.network import Network, model_of, network_of, words_of
from henkit.model.parts import Column
from henkit.operation.polyhedra import box_of
from henkit.operation.regions import Regions, legend_of, map_of
from henkit.steady.gains import manipulated

MAX_NUMBERS = 20_000_000
# What the C library reads.
MAX_LAW_BYTES, MAX_LAW_VALUES = 256 * 2**20, 25_000_000


def export(result: ControlStructure | Regions, path: PathLike, *, prefix: str = "henkit") -> None:
    """Writes a control structure or regions to a `.json` file, or their explicit law to `.c` or `.law`.

    The C file needs only `math.h`, and its first comment says how to call it. Its public names start
    with `prefix`. A `.law` file is for `henkit_law_load` of the C library. Each form has the loops that trim
    a law, if the structure has any.
    """
    if not isinstance(result, ControlStructure | Regions):
        raise InputError(f"expected the result of design_control or find_regions, not {result!r:.60}")
    file = as_path(path)
    kind, regions = file.suffix.lower(), result if isinstance(result, Regions) else result.regions
    if kind not in (".c", ".law", ".json"):
        raise InputError("the name must end in .c, .law or .json", file=str(file))
    trim = None if isinstance(result, Regions) else trim_of(result)
    if kind == ".c":
        text = _c_source(regions, prefix)
        text += _c_control(regions, trim, prefix) if trim else ""
    elif kind == ".law":
        text = _law_text(regions, trim)
    else:
        text = json_text(result.to_dict() | ({"trim": trim} if trim else {}))
    with writing(file) as target:
        target.write(text.encode())


class _Piece(NamedTuple):
    """The law of a region. A row is a constant, and then a slope for each disturbance."""

    cost: Floats
    saturated: list[int]
    """This and the next two have an entry for each setting."""
    duties: Floats
    driving_forces: Floats


def _refuse_curves(network: Network) -> None:
    for side in ("hot", "cold"):
        for name, stream in getattr(network, side).items():
            stated = [key for key in ("fluid", "enthalpy", "cp") if getattr(stream, key) is not None]
            if stated and curve_of(network, name).fluid is not None:
                raise InputError(
                    "with a heat capacity that varies the optimum is not affine in the disturbances, "
                    "so it has no explicit law; give a constant cp, or run hk.operate on line",
                    f"{side}.{name}.{stated[0]}",
                )


def _law(regions: Regions) -> tuple[list[str], list[_Piece], list[Floats]]:
    """The settings, the law of each region, and the sides of the regions, then of the infeasible pieces."""
    _refuse_curves(network_of(regions))
    if (found := map_of(regions)) is None:
        raise InputError(
            "sampled regions have no explicit law; disturb only supplies, changes, targets and duty limits"
        )
    network, box, settings = network_of(regions), box_of(regions), manipulated(network_of(regions))
    if 2 * len(regions) * len(settings) * (len(box.names) + 1) > MAX_NUMBERS:
        raise InputError(f"the law of {len(regions):,} regions would have more than {MAX_NUMBERS:,} numbers")
    model, words, units = model_of(network), words_of(network), [name.rpartition(".")[0] for name in settings]
    duty, hot, cold = (
        model.slots([f"{unit}.{key}" for unit in units])
        for key in (words.duty, *(f"{side}_in" for side in words.sides))
    )
    lines = dict(zip(network.exchangers, _core.exchanger_lines(model), strict=True))
    slope, intercept = np.array([lines.get(unit, (-1, -1)) for unit in units], int).reshape(-1, 2).T
    exchanges, adjusting = np.array([unit in lines for unit in units], bool), set(legend_of(regions).inputs)
    pieces = []
    for index, region in enumerate(regions):
        states, active = found.states(model, index).T, region.active
        # An intercept may be disturbed, but not a slope.
        balanced = np.where(
            (slope >= 0)[:, None], states[slope, :1] * states[cold] + states[intercept], states[cold]
        )
        # A second valve of the same exchanger stays closed.
        limits = [active.get(name) if name in adjusting else "lower" for name in settings]
        pieces.append(
            _Piece(
                states[model.slot("cost")].copy(),
                [{"lower": -1, "upper": 1, None: 0}[limit] for limit in limits],
                states[duty],
                np.where(exchanges[:, None], states[hot] - balanced, 0.0),
            )
        )
    return settings, pieces, [found.region(index)[0] for index in range(len(found))]


def _law_text(regions: Regions, trim: dict[str, Any] | None) -> str:
    settings, pieces, sides = _law(regions)
    box = box_of(regions)
    content: dict[str, Any] = {
        "format": 1,
        "network": network_of(regions).to_dict(),
        # Lists, since tools that rewrite JSON need not keep the order of keys.
        "inputs": box.names,
        "ranges": np.column_stack([box.low, box.high]).tolist(),
        "settings": settings,
        "regions": [
            {key: np.asarray(value).tolist() for key, value in (piece._asdict() | {"sides": own}).items()}
            for piece, own in zip(pieces, sides, strict=False)
        ],
        "infeasible": [own.tolist() for own in sides[len(pieces) :]],
    }
    text = json_text(content | ({"trim": trim} if trim else {}), indent=None)
    # Each value but the first follows one of these marks.
    if len(text.encode()) > MAX_LAW_BYTES or sum(map(text.count, ",[{")) >= MAX_LAW_VALUES:
        raise InputError(
            f"the law of {len(regions):,} regions is larger than the C library reads; export it as .c"
        )
    return text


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
    closed = dict(zip(network.exchangers, _core.closed_exchangers(model_of(network)), strict=True))
    model, words = model_of(network), words_of(network)
    disturbed = {model.slot(name): position for position, name in enumerate(disturbances)}
    for setting in settings:
        name, _, key = setting.rpartition(".")
        if key == words.duty:
            most = f"{name}.max_{words.duty}"
            limit, least = (disturbed.get(model.slot(own), -1) for own in (most, f"{name}.min_duty"))
            duties = f"{_number(network[most])}, {_number(min_duty_of(network, name))}"
            yield f"{{UTILITY, 0, {limit}, 0, {duties}, 0, 0, {least}}}"
            continue
        unit, step = network.exchangers[name], 1 if key.startswith(words.sides[0]) else -1
        if isinstance(unit, Column):
            kind, shells = "COUNTERFLOW" if unit.stages is None else "STAGES", 1
        else:
            own, other = words.sides[::step]
            kind, shells = unit.arrangement.replace(own, "own").replace(other, "other").upper(), unit.shells
        size, flows, films = closed[name]
        numbers = (size, *flows[::step], *films[::step][0])
        yield f"{{{kind}, {shells}, -1, {', '.join(map(_number, numbers))}, -1}}"


def _c_source(regions: Regions, prefix: str) -> str:
    if not isinstance(prefix, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,40}", prefix):
        raise InputError(f"must be a C identifier that starts with a letter, not {prefix!r}", "prefix")
    settings, pieces, sides = _law(regions)
    network, box = network_of(regions), box_of(regions)
    saturated = (", ".join(map(str, piece.saturated)) for piece in pieces)
    sizes = {"DISTURBANCES": box.names, "SETTINGS": settings, "REGIONS": regions, "PIECES": sides}
    data = [
        "enum { " + ", ".join(f"{name} = {len(items)}" for name, items in sizes.items()) + " };",
        f"const int {prefix}_disturbance_count = DISTURBANCES, {prefix}_setting_count = SETTINGS;",
        f"const char *const {prefix}_name = {_string(network.name[:1000])};",
        _array(f"const char *const {prefix}_disturbance_names[]", map(_string, box.names), "0"),
        _array(f"const char *const {prefix}_setting_names[]", map(_string, settings), "0"),
        _array(
            "static const setting_data units[]", _units(network, settings, box.names), "{" + "0, " * 8 + "0}"
        ),
        _table("ranges", zip(*box.accepted(), strict=True), "2"),
        "/* Affine functions: a constant, then a slope for each "
        "disturbance. No side is negative inside its piece. */",
        _array("static const int first_side[]", map(str, np.cumsum([0, *map(len, sides)])), "0"),
        _table("sides", (side for piece in sides for side in piece)),
        _table("costs", (piece.cost for piece in pieces)),
        "/* By region, then by setting. */",
        _array("static const signed char saturated[]", filter(None, saturated), "0"),
        _table("duties", (row for piece in pieces for row in piece.duties)),
        _table("driving_forces", (row for piece in pieces for row in piece.driving_forces)),
    ]
    template = Path(__file__).with_name("law.c").read_text("utf-8").replace("henkit_", f"{prefix}_")
    return template.replace("/* DATA */", "\n".join(data))


def _c_control(regions: Regions, trim: dict[str, Any], prefix: str) -> str:
    """What follows the law in a C file that has its loops. All their numbers stand in one array."""
    rows: list[str] = []
    count = 0

    def stored(numbers: Any) -> str:
        nonlocal count
        flat, first = np.ravel(numbers), count
        if (count := count + len(flat)) > MAX_NUMBERS:
            raise InputError(
                f"the loops of {len(regions):,} regions would have more than {MAX_NUMBERS:,} numbers; "
                "export the regions for the law alone"
            )
        rows.extend(", ".join(map(_number, flat[i : i + 12])) for i in range(0, len(flat), 12))
        return f"trim_numbers + {first}"

    network, inputs, loops = network_of(regions), legend_of(regions).inputs, len(trim["outputs"])
    settings = {name: i for i, name in enumerate(manipulated(network))}
    plant = [
        *map(str, (len(regions.parameters), len(inputs), loops, len(network.exchangers))),
        *(stored(trim[key]) for key in ("tuning", "scales", "jumps")),
        *(_number(trim[key]) for key in ("wait", "tracking_time")),
    ]
    tables = [[str(len(own["moves"])), *(stored(own[key]) for key in REGION_KEYS)] for own in trim["regions"]]
    state_size = f"2 + DISTURBANCES + TRIM_FIELDS * {len(inputs) + loops}"
    data = [
        f"const int {prefix}_output_count = {loops}, {prefix}_state_size = {state_size};",
        _array(f"const char *const {prefix}_output_names[]", map(_string, trim["outputs"]), "0"),
        _array(
            "static const int setting_of_unit[]",
            (str(settings[name] if name else -1) for name in inputs),
            "0",
        ),
        _array("static const double trim_numbers[]", rows, "0"),
        f"static const trim_plant trimmed_plant = {{{', '.join(plant)}}};",
        _array(
            "static const trim_region trim_regions[]",
            (f"{{{', '.join(own)}}}" for own in tables),
            "{" + "0, " * 7 + "0}",
        ),
    ]
    template, method = (Path(__file__).with_name(name).read_text("utf-8") for name in ("control.c", "trim.h"))
    return (
        template.replace("henkit_", f"{prefix}_")
        .replace("/* METHOD */", method)
        .replace("/* DATA */", "\n".join(data))
    )
