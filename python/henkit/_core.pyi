from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Codes: TypeAlias = NDArray[np.int8]
_Slots: TypeAlias = NDArray[np.int32]
_Flags: TypeAlias = NDArray[np.bool_]
_AsColumn: TypeAlias = Callable[[str, Any], _Floats | float]
_Progress: TypeAlias = Callable[[int], None] | None

def instruction_set() -> str:
    """The vector instructions in use: the widest available, unless `HENKIT_SIMD` names others."""

def instruction_sets() -> list[str]:
    """Those of "baseline", "avx2" and "avx512" that this processor can run, the widest last."""

def effectiveness(ntu: _Floats, ratio: _Floats, arrangement: str, shells: int, /) -> _Floats: ...
def effectiveness_slopes(ntu: _Floats, ratio: _Floats, arrangement: str, shells: int, /) -> _Floats: ...
def ntu(effectiveness: _Floats, ratio: _Floats, arrangement: str, shells: int, /) -> _Floats: ...
def log_mean(hot_in: _Floats, hot_out: _Floats, cold_in: _Floats, cold_out: _Floats, /) -> _Floats: ...

class Model:
    def slot(self, name: str, /) -> int: ...
    def slots(self, names: list[str], /) -> _Slots: ...
    def is_parameter(self, slot: int, /) -> bool: ...
    def allows(self, slot: int, value: float, /) -> bool: ...
    def name(self, slot: int, /) -> str: ...
    def value(self, slot: int, /) -> float | None: ...
    def point(self, slot: int, /) -> int: ...
    def latent_slots(self) -> tuple[list[int], int]: ...
    def objection(self, name: str, /) -> str: ...
    def names(self, key: str, /) -> list[str]: ...

def read_plant(content: object, routed: bool | None, /) -> tuple[Model, dict[str, Any], bool, bool]: ...
def checked(record: str, content: object, place: str, /) -> dict[str, Any]: ...
def parse_unit(text: str, /) -> tuple[float, tuple[int, ...], str, bool, bool, float] | None: ...
def quantity_of(key: str, /) -> tuple[str, str, tuple[int, ...]]: ...
def keys_of(record: str, /) -> dict[str, dict[str, Any]]: ...
def gains(
    model: Model, inputs: _Slots, outputs: _Slots, /
) -> tuple[bool, tuple[_Floats, _Slots, _Slots]]: ...
def tangles(model: Model, /) -> int: ...
def rate(model: Model, /) -> _Floats: ...
def sweep(
    model: Model,
    inputs: dict[str, Any],
    outputs: _Slots,
    as_column: _AsColumn,
    threads: int,
    progress: _Progress,
    out: _Floats | None,
    /,
) -> tuple[_Floats, _Flags, int, list[int]]:
    """Also the number of scenarios that left the lanes, and those that stayed unsolved."""

class RegionMap:
    def __len__(self) -> int: ...
    def locate(self, point: list[float], /) -> int: ...
    def region(self, index: int, /) -> tuple[_Floats, _Floats, _Codes | None]: ...
    def states(self, model: Model, index: int, /) -> _Floats: ...

def exchanger_flows(model: Model, /) -> list[tuple[float, float]]: ...
def exchanger_lines(model: Model, /) -> list[tuple[int, int]]: ...
def input_slots(model: Model, /) -> list[int]: ...
def degrees_of_freedom(model: Model, /) -> int: ...
def operate(
    model: Model, solver: object, if_cheaper: bool, seconds: float, /
) -> tuple[bool, _Floats, _Codes, list[tuple[int, float]], bool, float, list[tuple[int, float]]]: ...
def sweep_optimum(
    model: Model,
    inputs: dict[str, Any],
    outputs: _Slots,
    as_column: _AsColumn,
    threads: int,
    progress: _Progress,
    solver: object,
    if_cheaper: bool,
    seconds: float,
    /,
) -> tuple[_Floats, NDArray[np.uint8]]: ...
def sweep_activity(
    model: Model,
    inputs: dict[str, Any],
    as_column: _AsColumn,
    threads: int,
    solver: object,
    if_cheaper: bool,
    seconds: float,
    /,
) -> tuple[_Codes, NDArray[np.uint8]]: ...
def find_regions(
    model: Model,
    slots: list[int],
    ranges: list[tuple[float, float]],
    solver: object,
    max_regions: int,
    progress: _Progress,
    if_cheaper: bool,
    /,
) -> RegionMap | None: ...

class SearchStatus:
    proved: bool
    bound: float
    nodes: int
    stopped: bool

class Conflict:
    kind: str
    inputs: list[int]
    outputs: list[int]
    region: int

class Paths:
    orders: _Floats
    opposing: _Codes
    def __init__(self, model: Model, streams: list[int], latent: bool = False, /) -> None: ...

def pair_by_structure(
    model: Model,
    streams: list[int],
    paths: Paths,
    candidates: list[int],
    priority: list[int],
    seconds: float,
    /,
) -> tuple[list[int], list[int], list[float], SearchStatus]: ...
def pair_by_ssd(
    gains: _Floats, disturbances: _Floats, low: float, high: float, seconds: float, /
) -> tuple[list[int], list[float], float, int, SearchStatus]: ...
def pair_split_range(
    table: _Codes, orders: _Floats, wanted: int, seconds: float, /
) -> tuple[list[tuple[list[int], list[int]]], float, SearchStatus, Conflict]: ...

class Verdict:
    fault: str
    point: int
    outputs: list[int]
    inputs: list[int]

_Loops: TypeAlias = list[tuple[int, list[tuple[int, int, int, int]]]]

def pair_loops(
    model: Model,
    examination: tuple[Any, ...],
    table: _Codes,
    orders: _Floats,
    excluded: list[_Loops],
    seconds: float,
    /,
) -> tuple[_Loops | None, SearchStatus, Conflict, Verdict]: ...

class Trim:
    def waiting(self) -> Trim: ...

class TrimTable:
    speeds: list[float]
    largest_errors: list[float]
    moves: list[tuple[int, int, float, float]]
    reliefs: list[tuple[int, int, int, float]]
    owners: list[int]

class Trimmer:
    def __init__(self, model: Model, streams: list[int], slots: list[int], /) -> None: ...
    def load(self, point: _Floats, duties: _Floats, /) -> None: ...
    def table(self) -> TrimTable: ...
    def apply(self, table: TrimTable, /) -> Trim: ...
    def rooms(self) -> list[list[float]]: ...
    def scales(self) -> list[float]: ...
    def set_points(self) -> list[float]: ...
    def least_force(self) -> float: ...
    def reach(self) -> float: ...

def measure_loops(
    model: Model, examination: tuple[Any, ...], loops: _Loops, seconds: float, /
) -> tuple[Verdict, _Floats]: ...
def jaeschke_cover(model: Model, split: int, /) -> tuple[str, bool, list[list[str]]]: ...
def jaeschke_temperature(rows: list[_Floats], threshold: float, /) -> _Floats: ...
def sweep_balanced(
    model: Model,
    inputs: dict[str, Any],
    outputs: _Slots,
    as_column: _AsColumn,
    threads: int,
    progress: _Progress,
    policy: int,
    splits: list[int],
    threshold: float,
    /,
) -> tuple[_Floats, _Flags, list[int]]: ...
def flexibility_index(
    model: Model,
    slots: list[int],
    offsets: list[tuple[float, float]],
    min_approach: float | None,
    move_splits: bool,
    seconds: float,
    solver: object,
    /,
) -> tuple[float, SearchStatus, float, _Floats, _Floats, list[tuple[int, int]]]: ...
def sweep_shortfall(
    model: Model, inputs: dict[str, Any], as_column: _AsColumn, threads: int, solver: object, /
) -> _Floats: ...

class StructureSearch:
    def __init__(self, superstructure: object, seed: int, /) -> None: ...
    def run(self, runs: int, steps: int, threads: int, seconds: float, /) -> None: ...
    def stop(self) -> None: ...
    def may_meet(self) -> list[bool]: ...
    def inherit(self, other: StructureSearch, /) -> None: ...
    def state(self) -> tuple[float, int]: ...
    def best(self) -> tuple[float, _Floats, _Floats, _Floats, list[int], bool]: ...

class Relaxation:
    def __init__(self, search: StructureSearch, /) -> None: ...
    def build(self, scale: float, /) -> tuple[Any, _Slots]: ...
    def refine(self, search: StructureSearch, solution: _Floats, error: float, /) -> bool: ...

class Evaluator:
    def __init__(self, model: Model, inputs: list[int], outputs: list[int], /) -> None: ...
    def rate(self, values: object, out: object, /) -> _Floats | None: ...
    def gains(self, values: object, out: object, /) -> _Floats | None: ...

def write_csv(
    write: Callable[[memoryview], object], columns: tuple[Any, ...], rows: int, threads: int, /
) -> None: ...
def run_delayed(
    rates: _Floats, source: _Floats, watched: _Floats, step: float, delay: int, times: _Floats, /
) -> tuple[_Floats, _Floats]: ...
def tune(
    model: Model, equipment: tuple[Any, ...], start: _Floats, points: list[list[float]], /
) -> list[list[tuple[float, float]]]: ...
def respond(
    model: Model,
    equipment: tuple[Any, ...],
    start: _Floats,
    runs: list[tuple[list[tuple[float, list[tuple[int, float]], bool, int]], _Floats, list[Trim]]],
    slots: list[int],
    streams: list[int],
    bands: list[float],
    tolerance: float,
    most_steps: int,
    threads: int,
    progress: _Progress,
    /,
) -> list[tuple[Any, ...]]: ...
