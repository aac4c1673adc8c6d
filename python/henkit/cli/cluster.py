"""`henkit sweep --scheduler`."""

import sys
from importlib.util import find_spec
from pathlib import Path

import typer

from henkit.cli.common import progress_bar
from henkit.common.text import counted
from henkit.errors import InputError
from henkit.sweeps.parts import PartedSweep
from henkit.sweeps.statistics import Statistics

_NO_DASK = (
    "needs Dask, which is the extra henkit[dask]. Install it with: pip install '.[dask]' in your clone of "
    "henkit or, without building henkit again, with: pip install 'dask[distributed]'"
)


def check_options(address: str, output: Path | None) -> None:
    if not address.strip():
        raise InputError("is empty; an address looks like tcp://HOST:8786", "--scheduler")
    if output and output.suffix.lower() in (".csv", ".json", ".txt", ".xlsx"):
        raise InputError(
            f"with --scheduler it names a folder for Parquet parts, not a {output.suffix} file", "--output"
        )
    if not (find_spec("dask") and find_spec("distributed")):
        raise InputError(_NO_DASK, "--scheduler")


def run_on_cluster(address: str, sweep: PartedSweep, count: int) -> Statistics:
    from henkit.cluster.dask_pool import connected

    finished = sweep.finished()
    try:
        with connected(address) as pool:
            if finished:
                _tell(f"skipping {len(finished):,} of {counted(sweep.parts, 'part')}, already finished")
            if finished and sweep.reversal == "if_needed":
                _tell("going on with the folder's reversal, if_needed")
            if len(finished) < sweep.parts and not pool.size():
                _tell(f"waiting for workers to join {address}")
            with progress_bar("scenarios", count) as report:
                return sweep.run(pool, finished, report)
    except ConnectionError as error:
        _tell(str(error))
        raise typer.Exit(1) from None


def _tell(message: str) -> None:
    print(f"henkit: {message}", file=sys.stderr)
