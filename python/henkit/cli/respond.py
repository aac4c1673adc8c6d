"""The verb `respond`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from henkit.cli.common import ENDINGS, Changes, File, Json, ReversalOption, opened, present
from henkit.dynamics.design import Method, design_control
from henkit.dynamics.respond import respond
from henkit.dynamics.response import late_in_words, late_intervals
from henkit.dynamics.rig import CELLS, UTILITY_LAG, VALVE_LAG, Start
from henkit.errors import InputError
from henkit.model.network import Network
from henkit.splits.balance import balance_splits


def _number(text: str, option: str, shape: str, whole: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"must be {shape}, not {whole!r}", option) from None


def _step(network: Network, text: str) -> tuple[float, dict[str, float | str]]:
    """In a file with units the value may have one."""
    time, _, change = text.partition(":")
    name, _, value = change.rpartition("=")
    shape = "TIME:NAME=VALUE"
    start = _number(time if name else "", "--step", shape, text)
    with_unit = network.units and len(value.split()) > 1
    return start, {name.strip(): value if with_unit else _number(value, "--step", shape, text)}


def _tour(network: Network, apart: float) -> list[tuple[float, dict[str, float]]]:
    """Each disturbance in turn to both ends of its range, and at last all back."""
    if not network.disturbances:
        raise InputError("needs [disturbances] in the file", "--tour")
    if not apart > 0:
        raise InputError(f"must be more than 0, not {apart}", "--tour")
    nominal = {name: network[name] for name in network.disturbances}
    points = [
        nominal | {name: nominal[name] + offset}
        for name, offsets in network.disturbances.items()
        for offset in offsets
        if offset
    ]
    return [(apart * (i + 1), point) for i, point in enumerate([*points, nominal])]


def _times(
    texts: list[str] | None, option: str, key: str = "OUTPUT", default: float = 0.0
) -> float | dict[str, float]:
    """One time for all, or times by name, of which that for all comes first."""
    times = {"*": default}
    for text in texts or ():
        name, _, value = text.rpartition("=")
        times[name.strip() or "*"] = _number(value, option, f"TIME or {key}=TIME", text)
    return times["*"] if len(times) == 1 else times


def _tuning(texts: list[str] | None) -> dict[str, Any]:
    found: dict[str, Any] = {}
    shape = "OUTPUT:INPUT=GAIN,INTEGRAL_TIME"
    for text in texts or ():
        pair, _, setting = text.rpartition("=")
        output, _, name = pair.partition(":")
        gain, _, time = setting.partition(",") if name else ("", "", "")
        numbers = tuple(_number(part, "--tune", shape, text) for part in (gain, time))
        found.setdefault(output.strip(), {})[name.strip()] = numbers
    return found


def _repeatable(option: str, metavar: str, words: str) -> Any:
    return typer.Option(option, metavar=metavar, help=f"{words} Repeatable.")


def respond_verb(
    file: File,
    steps: Annotated[
        list[str] | None, _repeatable("--step", "TIME:NAME=VALUE", "Such as 100:H1.supply=80.")
    ] = None,
    tour: Annotated[
        float | None,
        typer.Option(metavar="TIME", help="Step each disturbance to both ends of its range, this far apart."),
    ] = None,
    until: Annotated[
        float | None, typer.Option(help="Default: 240 residence times after the last step.")
    ] = None,
    method: Annotated[Method | None, typer.Option(help="The kind of structure, as for control.")] = None,
    open_loop: Annotated[bool, typer.Option("--open-loop", help="Leave the inputs where they are.")] = False,
    start: Annotated[Start, typer.Option(help="At the optimum, or at the file's settings.")] = "optimum",
    jaeschke: Annotated[
        bool, typer.Option("--jaeschke", help="Hold equal Jäschke temperatures on the splits.")
    ] = False,
    tuning: Annotated[
        list[str] | None, _repeatable("--tune", "OUTPUT:INPUT=GAIN,TIME", "Replace a PI setting.")
    ] = None,
    sensor_lag: Annotated[
        list[str] | None, _repeatable("--sensor-lag", "[OUTPUT=]TIME", "Of all sensors, or of one.")
    ] = None,
    dead_time: Annotated[
        list[str] | None, _repeatable("--dead-time", "[OUTPUT=]TIME", "Of all sensors, or of one.")
    ] = None,
    valve_lag: Annotated[
        list[str] | None,
        _repeatable("--valve-lag", "[UNIT=]TIME", f"Of all bypasses and splits ({VALVE_LAG:g}), or of one."),
    ] = None,
    utility_lag: Annotated[
        list[str] | None,
        _repeatable(
            "--utility-lag", "[UNIT=]TIME", f"Of all coolers and heaters ({UTILITY_LAG:g}), or of one."
        ),
    ] = None,
    cells: Annotated[int, typer.Option(help="Of each exchanger that states none.")] = CELLS,
    spacing: Annotated[float | None, typer.Option(help="The time between rows.")] = None,
    outputs: Annotated[
        list[str] | None, _repeatable("--column", "NAME", "A further column, such as '*.duty'.")
    ] = None,
    band: Annotated[float | None, typer.Option(help="The error within which an output has settled.")] = None,
    reversal: ReversalOption = "if_cheaper",
    changes: Changes = None,
    as_json: Json = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help=f"Write to this {ENDINGS} file. CSV and Parquet get the rows."),
    ] = None,
) -> None:
    """Simulate the response to steps, with the loops closed."""
    with opened(file, changes, output) as network:
        if open_loop and (method or jaeschke):
            raise InputError("does not go with --method or --jaeschke", "--open-loop")
        if jaeschke and method and start == "optimum":
            network = balance_splits(network, "jaeschke")
        response = respond(
            network,
            [
                *(() if tour is None else _tour(network, tour)),
                *(_step(network, own) for own in steps or ()),
            ],
            until,
            structure=design_control(network, method, reversal=reversal) if method else None,
            open_loop=open_loop,
            start=start,
            jaeschke=jaeschke,
            tuning=_tuning(tuning),
            sensor_lag=_times(sensor_lag, "--sensor-lag"),
            dead_time=_times(dead_time, "--dead-time"),
            valve_lag=_times(valve_lag, "--valve-lag", "UNIT", VALVE_LAG),
            utility_lag=_times(utility_lag, "--utility-lag", "UNIT", UTILITY_LAG),
            cells=cells,
            spacing=spacing,
            outputs=outputs or (),
            band=band,
            reversal=reversal,
        )
        present(response, as_json, output)
        if output and not as_json and output.suffix.lower() in (".csv", ".parquet"):
            present(response, False, None)  # the summary, which these files lack
        elif output and not as_json and response.structure and (late := late_intervals(response)):
            at_the_end_only = late == [response.intervals[-1]]
            where = "" if at_the_end_only else f": {late_in_words(late)}"
            print(f"henkit: not every loop has settled{where}", file=sys.stderr)
