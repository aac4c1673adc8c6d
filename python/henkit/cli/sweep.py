"""The verb `sweep`, which streams: its memory does not grow with the number of scenarios."""

import contextlib
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from henkit.cli.cluster import check_options, run_on_cluster
from henkit.cli.common import Changes, File, Json, opened, present, progress_bar
from henkit.cli.sampling import (
    MAX_LOCAL_SCENARIOS,
    MAX_SCENARIOS,
    Correlations,
    Distributions,
    Ranges,
    Seed,
    grid_of,
    laws_of,
    percentiles_of,
    samples_of,
)
from henkit.cli.tables import Tags, scenario_file
from henkit.common.text import listing, table, with_unit
from henkit.errors import InputError
from henkit.io.results import Columns, json_rows, table_writer
from henkit.io.scenarios import ScenarioFile
from henkit.model.network import Network, selection_of
from henkit.model.units import units_of
from henkit.operation.operate import DEFAULT_SECONDS, Reversal
from henkit.plot import ENDINGS as PICTURE_ENDINGS
from henkit.plot import save_picture
from henkit.splits.balance import Method
from henkit.steady.table import written_columns
from henkit.sweeps.parts import PartedSweep
from henkit.sweeps.reduction import reduction_for
from henkit.sweeps.sampling import Grid, Samples, chunk_size
from henkit.sweeps.statistics import Statistics
from henkit.sweeps.study import fixed_cost_note, has_fixed_duties
from henkit.sweeps.sweep import Sweeper, default_outputs

_OBJECTS_A_CHUNK = 2**18
_ROWS_PRINTED = 200


def _source(
    network: Network,
    grid: list[str] | None,
    random: int | None,
    sobol: int | None,
    laws: dict[str, list[str] | None],
    seed: int,
    scenarios: Path | None,
    read: Callable[[Path], ScenarioFile],
) -> Grid | Samples | ScenarioFile:
    for option in (option for option, texts in laws.items() if texts and not (random or sobol)):
        raise InputError("goes with --random or --sobol", option)
    if sum(map(bool, (grid, random, sobol, scenarios))) != 1:
        raise InputError("give exactly one of these", "--grid, --random, --sobol, --scenarios")
    if scenarios:
        return read(scenarios)
    if grid:
        return grid_of(network, grid)
    drawn = laws_of(network, laws["--range"], laws["--distribution"])
    return samples_of(drawn, laws["--correlation"], random or sobol or 0, bool(sobol), seed)


def _explained(
    statistics: Statistics, sweep: Sweeper, parameters: list[str], units: dict[str, str]
) -> Statistics:
    statistics.units = units
    if statistics.is_constant("cost") and has_fixed_duties(sweep, parameters):
        statistics.note = fixed_cost_note("--optimal")
    return statistics


def sweep_verb(
    file: File,
    grid: Annotated[
        list[str] | None, typer.Option(metavar="NAME=LOW:HIGH:COUNT", help="An axis of a grid. Repeatable.")
    ] = None,
    random: Annotated[
        int | None, typer.Option(min=1, max=MAX_SCENARIOS, metavar="COUNT", help="Random samples.")
    ] = None,
    sobol: Annotated[
        int | None, typer.Option(min=1, max=MAX_SCENARIOS, metavar="COUNT", help="Sobol samples.")
    ] = None,
    ranges: Ranges = None,
    laws: Distributions = None,
    correlations: Correlations = None,
    seed: Seed = 0,
    scenarios: Annotated[
        Path | None, typer.Option(help="A CSV, .xlsx or Parquet file with a column for each parameter.")
    ] = None,
    tags: Tags = None,
    outputs: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Repeatable. Default: *.outlet and cost.")
    ] = None,
    optimal: Annotated[
        bool, typer.Option("--optimal", help="Find the cheapest operation in each scenario.")
    ] = False,
    reversal: Annotated[
        Reversal | None,
        typer.Option(
            help="With --optimal: when a unit may stand idle with reversed inlets. "
            "Default: if_cheaper, or that of a folder that is begun."
        ),
    ] = None,
    time_limit: Annotated[
        float, typer.Option(min=0, help="With --optimal: of the search in one scenario, in seconds.")
    ] = DEFAULT_SECONDS,
    move_splits: Annotated[
        bool, typer.Option("--move-splits", help="With --optimal: choose the fractions of the splits too.")
    ] = False,
    balance: Annotated[
        Method | None, typer.Option(help="Choose the fractions of the splits in each scenario.")
    ] = None,
    stats: Annotated[bool, typer.Option("--stats", help="Print running statistics instead of rows.")] = False,
    histograms: Annotated[
        bool, typer.Option("--histograms", help="Draw histograms, even where a line or a map would fit.")
    ] = False,
    percentiles: Annotated[
        list[str] | None,
        typer.Option(metavar="P,P,...", help="Print statistics with these, such as 5,50,95."),
    ] = None,
    threads: Annotated[
        int | None, typer.Option(min=1, max=4096, help="Default: all processors; with --scheduler, 1 a part.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster, such as tcp://HOST:8786.")
    ] = None,
    part_size: Annotated[
        int | None,
        typer.Option(
            min=1, max=MAX_SCENARIOS, metavar="COUNT", help="The scenarios in one task of a cluster."
        ),
    ] = None,
    changes: Changes = None,
    as_json: Json = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="Write all rows to this .csv, .xlsx, .parquet or .json file, "
            "or a picture to .svg, .png or .pdf; "
            "with --scheduler, to this folder of Parquet parts.",
        ),
    ] = None,
) -> None:
    """Rate or operate a network in many scenarios.

    It prints up to 200 rows, and statistics for more or with -o. With --json alone it prints all rows.
    With --scheduler it always prints statistics, and a rerun skips the parts that are finished.
    """
    picture = output if output and output.suffix.lower() in PICTURE_ENDINGS else None
    if picture and scheduler is not None:
        raise InputError("with --scheduler it is a folder of parts, and cannot be a picture", "--output")
    if picture and not picture.parent.is_dir():
        raise InputError(f"there is no folder {picture.parent}", "--output")
    if histograms and not picture:
        raise InputError("goes with a picture, such as -o sweep.svg", "--histograms")
    if reversal and not optimal:
        raise InputError("goes with --optimal", "--reversal")
    if tags and not scenarios:
        raise InputError("goes with --scenarios", "--tags")
    if move_splits and not optimal:
        raise InputError("goes with --optimal", "--move-splits")
    if scheduler is not None:
        check_options(scheduler, output)
    elif part_size:
        raise InputError("goes with --scheduler", "--part-size")
    percents = percentiles_of(percentiles)
    stats = stats or bool(percents)
    with opened(file, changes, output, scenarios) as network, contextlib.ExitStack() as stack:

        def read(table: Path) -> ScenarioFile:
            return stack.enter_context(scenario_file(table, network, changes, tags))

        drawing = {"--range": ranges, "--distribution": laws, "--correlation": correlations}
        source = _source(network, grid, random, sobol, drawing, seed, scenarios, read)
        wanted = outputs or default_outputs(balance, move_splits and bool(network.splits))
        names = tuple(selection_of(network, tuple(wanted)).rows)
        units = units_of(network, (*source.parameters, *names))
        if scheduler:
            if isinstance(source, ScenarioFile):
                raise InputError(
                    "goes with --grid, --random or --sobol; for a table use hk.sweep(..., executor=client)",
                    "--scheduler",
                )
            parted = PartedSweep(
                network,
                source,
                names,
                optimal=optimal,
                balance=balance,
                reversal=reversal,
                time_limit=time_limit,
                move_splits=move_splits,
                threads=threads,
                part_size=part_size,
                path=output,
                percentiles=percents,
            )
            statistics = run_on_cluster(scheduler, parted, source.count)
            return present(_explained(statistics, parted.sweep, source.parameters, units), as_json, None)
        if not isinstance(source, ScenarioFile) and source.count > MAX_LOCAL_SCENARIOS:
            raise InputError(
                f"{source.count:,} scenarios are more than the limit of {MAX_LOCAL_SCENARIOS:,} "
                "without --scheduler",
                "--grid" if grid else "--sobol" if sobol else "--random",
            )
        texts = source.passed_through if isinstance(source, ScenarioFile) else []
        for clash in set(texts) & {*names, "ok"}:
            raise InputError("is also the name of an output; rename the column", clash, str(scenarios))
        if texts:
            print(f"henkit: passing through as text: {listing(texts)}", file=sys.stderr)
        rows_as_json = as_json and not (stats or output)
        write: Callable[[Columns], None] | None = None
        if picture:
            from henkit.plot.sweeps import Streamed

            drawn = Streamed(source, names, units, histograms)
        elif output or rows_as_json:
            write = stack.enter_context(
                table_writer(output, threads) if output else json_rows(sys.stdout.buffer)
            )
        as_objects = rows_as_json or scenarios or (output and output.suffix.lower() == ".json")
        width = len(names) + len(source.parameters) + len(texts)
        size = chunk_size(width, _OBJECTS_A_CHUNK) if as_objects else chunk_size(width)
        report = stack.enter_context(
            progress_bar("scenarios", None if isinstance(source, ScenarioFile) else source.count)
        )
        statistics, done, rows = Statistics(names, percents), 0, dict[str, Any]()

        def progress(within_chunk: int) -> None:
            report(done + within_chunk)

        sweep = Sweeper(
            network, names, optimal, threads, balance, reversal or "if_cheaper", time_limit, move_splits
        )
        needs_rows = write or picture
        if not (needs_rows or isinstance(source, ScenarioFile)) and (stats or source.count > _ROWS_PRINTED):
            reduction = reduction_for(sweep, source, percents)
            statistics = Statistics(names, percents, reduction.layout)
            statistics.take(reduction(range(source.count), report))
            stack.close()  # The progress bar goes first.
            return present(_explained(statistics, sweep, source.parameters, units), as_json, None)
        for chunk in source.chunks(size):
            inputs = {name: chunk[name] for name in source.parameters}
            results = sweep(inputs, progress)
            rows = written_columns(results, chunk)
            if write:
                write(rows)
            statistics.add(results)
            if picture:
                drawn.add(results, chunk)
            if done:
                report(done + len(results.ok))
            done += len(results.ok)
        if picture:
            save_picture(drawn.found, picture)
    _explained(statistics, sweep, source.parameters, units)
    if stats or output or (done > _ROWS_PRINTED and not as_json):
        present(statistics, as_json, None)
    elif not as_json:
        heading, status = rows.popitem()
        if not rows["ok"].all():
            rows[heading] = status[:]
        rows["ok"] = ["yes" if good else "no" for good in rows["ok"]]
        print(table([with_unit(name, units.get(name)) for name in rows], zip(*rows.values(), strict=True)))
        if statistics.note:
            print(f"henkit: {statistics.note}", file=sys.stderr)
