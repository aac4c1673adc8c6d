"""A sweep over the caller's arrays, cut into chunks for the workers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from henkit.cluster.dispatch import dispatch
from henkit.cluster.pool import Pool
from henkit.common.arguments import Floats, Progress
from henkit.model import names
from henkit.model.network import Network, model_of
from henkit.steady.layout import Flattened
from henkit.steady.scenarios import as_column
from henkit.steady.table import Table, coded_table, status_codes

# At 8 MiB a chunk stays below the size at which Dask warns. The kernel rates 32 scenarios at a time.
_NUMBERS_A_CHUNK, _BLOCK = 2**20, 32
_CHUNKS_A_WORKER = 4


class _Chunk(NamedTuple):
    first: int
    inputs: Floats


@dataclass(frozen=True)
class _Job:
    sweep: Callable[..., Table]
    varied: list[str]
    fixed: dict[str, Any]

    def __call__(self, chunk: _Chunk, progress: Progress) -> tuple[Any, Any]:
        inputs = dict(zip(self.varied, chunk.inputs, strict=True)) | self.fixed
        table = self.sweep(inputs, progress=progress)
        return np.ascontiguousarray(table.array), status_codes(table)


def _column(name: str, values: Any) -> Any:
    """Plain arrays are converted later, a chunk at a time."""
    plain = type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "fi"
    return values if plain or type(values) is Flattened else as_column(name, values)


def spread(
    pool: Pool, sweep: Callable[..., Table], network: Network, inputs: Any, progress: Progress
) -> Table:
    """What `sweep(inputs, progress=progress)` gives, which is a picklable sweep of `network`."""
    given = names.expanded(model_of(network), names.as_mapping(inputs, "inputs"))
    columns = {name: _column(name, values) for name, values in given.items()}
    varied = {name: column for name, column in columns.items() if not isinstance(column, float)}
    lengths = {len(column) for column in varied.values()}
    if len(lengths) != 1 or 0 in lengths:
        # One scenario, none, or an error.
        return sweep(columns, progress=progress)
    job = _Job(sweep, list(varied), {name: value for name, value in columns.items() if name not in varied})
    # A sweep of no scenarios finds all mistakes, before any worker is troubled.
    outputs = sweep(columns | dict.fromkeys(varied, np.empty(0))).names

    count, done = lengths.pop(), 0
    share = -(-count // (_CHUNKS_A_WORKER * max(pool.size(), 1) * _BLOCK))
    size = _BLOCK * max(1, min(share, _NUMBERS_A_CHUNK // ((len(varied) + len(outputs)) * _BLOCK)))
    values, codes = np.empty((len(outputs), count)), np.empty(count, np.uint8)

    def take(chunk: _Chunk, result: tuple[Any, Any]) -> None:
        nonlocal done
        rows = slice(chunk.first, chunk.first + size)
        values[:, rows], codes[rows] = result
        done += chunk.inputs.shape[1]
        if progress is not None:
            progress(done)

    chunks = (
        _Chunk(first, np.array([column[first : first + size] for column in varied.values()], np.float64))
        for first in range(0, count, size)
    )
    dispatch(pool, job, chunks, take)
    return coded_table({name: row for row, name in enumerate(outputs)}, values, codes)
