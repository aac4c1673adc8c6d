"""The stability of a train over many designs."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from henkit import _core
from henkit.common.arguments import Floats, floats
from henkit.errors import InputError
from henkit.fehe.roots import real_root
from henkit.fehe.stages import returned, stages_of, without_outermost
from henkit.fehe.train import PARTS, Train, as_train, locate
from henkit.steady.broadcast import broadcast
from henkit.steady.containers import is_labelled
from henkit.steady.layout import Layout
from henkit.steady.table import Table, keep_failures, keep_inputs

MAX_VALUES = 50_000_000


def _ranges(name: str) -> list[tuple[float, float]]:
    """Those in which the format allows the numbers of this name."""
    path = name.partition("[")[0]
    table, _, key = path.rpartition(".")
    steady = ("exchangers", "steam_generators", "bypasses", "sizes", "temperatures", "duties")
    if path.partition(".")[0] in steady or path == "reactor.gain":
        kind = _core.keys_of((PARTS[table] if table else Train).__name__)[key]["type"]
        while kind["inner"]:
            kind = kind["inner"][0]
        if kind["kind"] == "number":
            return list(kind["ranges"])
    raise InputError("cannot be swept; the numbers of the steady train and reactor.gain can", name)


def _columns(inputs: Mapping[str, ArrayLike]) -> tuple[dict[str, Floats], Layout | None]:
    if not isinstance(inputs, Mapping) or not inputs:
        raise InputError(f"must map one or more names to arrays, not {inputs!r:.60}", "inputs")
    layout = None
    if any(is_labelled(values) for values in inputs.values()):
        scenarios = broadcast(dict(inputs), lambda _: False)
        inputs, layout = scenarios.expanded(), scenarios.layout
    columns = {name: floats(values, str(name)) for name, values in inputs.items()}
    count = next((len(column) for column in columns.values() if column.ndim), 1)
    for name, column in columns.items():
        if column.shape not in ((), (count,)):
            raise InputError(f"must be a number or {count:,} of them, not of shape {column.shape}", str(name))
    return {name: np.broadcast_to(column, count) for name, column in columns.items()}, layout


def _alone(train: Train, values: dict[str, float]) -> str:
    """Raises why a design cannot exist."""
    train.replace(values)
    return ""


def sweep(train: Train, inputs: Mapping[str, ArrayLike]) -> Table:
    """Varies numbers such as `"sizes.ua[1]"` or `"duties.steam_duties[1]"`; arrays have an entry a design.

    The table has the inputs, each stage's `E1.effectiveness` and `E1.steam`, and `overall_effectiveness`. A
    reactor adds `gain_margin`; one with lags and no inverse response also the rightmost `pole` and `zero`.
    A design that cannot exist is NaN and not ok; its `status` is "bad_input", and `reason` says why.
    Labelled arrays are aligned and broadcast as for `hk.sweep`.
    """
    content = as_train(train).to_dict()
    columns, layout = _columns(inputs)
    ok = np.ones(len(next(iter(columns.values()))), bool)
    if len(ok) * len(train.loops) > MAX_VALUES:
        raise InputError(
            f"a sweep of this train may have {MAX_VALUES // len(train.loops):,} designs", "inputs"
        )
    for name, column in columns.items():
        holder, key = locate(content, name)
        ranges = _ranges(name)
        present = holder.get(key) if isinstance(holder, dict) else holder[key]
        if isinstance(present, list):
            raise InputError(f"is a list; name an entry, such as {name}[1]", name)
        if present is None:
            raise InputError("is not given in the train, so it cannot be swept", name)
        allowed = np.any([(low <= column) & (column <= high) for low, high in ranges], axis=0)
        holder[key] = np.where(allowed, column, present)
        ok &= allowed

    def require(holds: Any, *_: Any) -> None:
        np.logical_and(ok, holds, out=ok)

    results: dict[str, Any] = {}
    with np.errstate(all="ignore"):
        stages = stages_of(content, require)
        for loop, stage in zip(train.loops[1:], stages, strict=True):
            results |= {f"{loop}.effectiveness": stage.cold, f"{loop}.steam": stage.steam}
        results["overall_effectiveness"] = overall = returned(stages)
        reactor = train.reactor
        if reactor:
            gain = content["reactor"]["gain"]
            results["gain_margin"] = reactor.ultimate_effectiveness * reactor.gain / (gain * overall)
            if reactor.lags and not reactor.inverse_response:
                results["pole"] = real_root(reactor, gain * overall)
                results["zero"] = real_root(reactor, gain * returned(without_outermost(stages)))
    array = np.array([*columns.values(), *(np.where(ok, values, math.nan) for values in results.values())])
    table = Table({name: row for row, name in enumerate([*columns, *results])}, array, ok)
    keep_failures(table, columns, partial(_alone, train), MAX_VALUES)
    keep_inputs(table, layout, None)
    return table
