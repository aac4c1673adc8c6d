"""The verb `sweep`, which streams: its memory does not grow with the number of scenarios."""

import contextlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from henkit._sweep import default_outputs, sweep
from henkit._text import listing, table
from henkit.cli.common import Changes, File, Json, opened, present, progress_bar, scenario_file
from henkit.cli.sampling import MAX_SCENARIOS, Grid, Ranges, Samples, Seed
from henkit.cli.statistics import Statistics
from henkit.errors import InputError
from henkit.io.results import Columns, json_rows, table_writer
from henkit.io.scenarios import ScenarioFile
from henkit.model.network import Network
from henkit.splits.balance import Method

_NUMBERS_A_CHUNK, _CELLS_A_CHUNK = 2**20, 2**18
_ROWS_PRINTED = 200


def _source(
    network: Network,
    grid: list[str] | None,
    random: int | None,
    sobol: int | None,
    ranges: list[str] | None,
    seed: int,
    scenarios: Path | None,
    changes: list[str] | None,
) -> Grid | Samples | ScenarioFile:
    if sum(map(bool, (grid, random, sobol, scenarios))) != 1:
        raise InputError("give exactly one of these", "--grid, --random, --sobol, --scenarios")
    if ranges and (grid or scenarios):
        raise InputError("goes with --random or --sobol", "--range")
    if scenarios:
        return scenario_file(scenarios, network, changes)
    return Grid(network, grid) if grid else Samples(network, ranges, random or sobol or 0, bool(sobol), seed)


def sweep_verb(
    file: File,
    grid: Annotated[
        list[str] | None, typer.Option(metavar="NAME=LOW:HIGH:COUNT", help="An axis of a grid. Repeatable.")
    ] = None,
    random: Annotated[
        int | None, typer.Option(min=1, max=MAX_SCENARIOS, metavar="COUNT", help="Uniform random samples.")
    ] = None,
    sobol: Annotated[
        int | None, typer.Option(min=1, max=MAX_SCENARIOS, metavar="COUNT", help="Sobol samples.")
    ] = None,
    ranges: Ranges = None,
    seed: Seed = 0,
    scenarios: Annotated[
        Path | None, typer.Option(help="A CSV file with a column for each parameter.")
    ] = None,
    outputs: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Repeatable. Default: *.outlet and cost.")
    ] = None,
    optimal: Annotated[
        bool, typer.Option("--optimal", help="Find the cheapest operation in each scenario.")
    ] = False,
    balance: Annotated[
        Method | None, typer.Option(help="Choose the fractions of the splits in each scenario.")
    ] = None,
    stats: Annotated[bool, typer.Option("--stats", help="Print running statistics instead of rows.")] = False,
    threads: Annotated[int | None, typer.Option(min=1, max=4096, help="Default: all processors.")] = None,
    changes: Changes = None,
    as_json: Json = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write all rows to this .csv, .parquet or .json file."),
    ] = None,
) -> None:
    """Rate or operate a network in many scenarios.

    It prints up to 200 rows, and statistics for more or with -o. With --json alone it prints all rows.
    """
    with opened(file, changes, output, scenarios) as network, contextlib.ExitStack() as stack:
        source = _source(network, grid, random, sobol, ranges, seed, scenarios, changes)
        names = tuple(network._select(tuple(outputs or default_outputs(balance))).rows)
        texts = source.passed_through if isinstance(source, ScenarioFile) else []
        for clash in set(texts) & {*names, "ok"}:
            raise InputError("is also the name of an output; rename the column", clash, str(scenarios))
        if texts:
            print(f"henkit: passing through as text: {listing(texts)}", file=sys.stderr)
        rows_as_json = as_json and not (stats or output)
        write: Callable[[Columns], None] | None = None
        if output or rows_as_json:
            write = stack.enter_context(table_writer(output) if output else json_rows(sys.stdout.buffer))
        as_objects = rows_as_json or scenarios or (output and output.suffix.lower() == ".json")
        size = max(
            256,
            (_CELLS_A_CHUNK if as_objects else _NUMBERS_A_CHUNK)
            // (len(names) + len(source.parameters) + len(texts)),
        )
        report = stack.enter_context(
            progress_bar("scenarios", None if isinstance(source, ScenarioFile) else source.count)
        )
        statistics, done, rows = Statistics(names), 0, dict[str, Any]()

        def progress(within_chunk: int) -> None:
            report(done + within_chunk)

        for chunk in source.chunks(1 << size.bit_length() - 1):
            inputs = {name: chunk[name] for name in source.parameters}
            results = sweep(network, inputs, names, optimal, threads, progress=progress, balance=balance)
            rows = chunk | results.to_dict()
            if write:
                write(rows)
            statistics.add(results)
            if done:
                report(done + len(results.ok))
            done += len(results.ok)
    if stats or output or (done > _ROWS_PRINTED and not as_json):
        present(statistics, as_json, None)
    elif not as_json:
        rows["ok"] = ["yes" if good else "no" for good in rows["ok"]]
        print(table(list(rows), zip(*rows.values(), strict=True)))
