"""The verb `respond`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import henkit as hk
from henkit.cli.common import ENDINGS, Changes, File, Json, opened, present
from henkit.control.design import Method
from henkit.dynamics.rig import CELLS, Start


def _number(text: str, option: str, shape: str, whole: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise hk.InputError(f"must be {shape}, not {whole!r}", option) from None


def _step(text: str) -> tuple[float, dict[str, float]]:
    time, _, change = text.partition(":")
    name, _, value = change.rpartition("=")
    start, new = (_number(part if name else "", "--step", "TIME:NAME=VALUE", text) for part in (time, value))
    return start, {name.strip(): new}


def _tour(network: hk.Network, apart: float) -> list[tuple[float, dict[str, float]]]:
    """Each disturbance in turn to both ends of its range, and at last all back."""
    if not network.disturbances:
        raise hk.InputError("needs [disturbances] in the file", "--tour")
    if not apart > 0:
        raise hk.InputError(f"must be more than 0, not {apart}", "--tour")
    nominal = {name: network[name] for name in network.disturbances}
    points = [
        nominal | {name: nominal[name] + offset}
        for name, offsets in network.disturbances.items()
        for offset in offsets
        if offset
    ]
    return [(apart * (i + 1), point) for i, point in enumerate([*points, nominal])]


def _per_loop(texts: list[str] | None, option: str) -> float | dict[str, float]:
    times = {}
    for text in texts or ():
        output, _, value = text.rpartition("=")
        times[output.strip() or "*"] = _number(value, option, "TIME or OUTPUT=TIME", text)
    return times.get("*", 0.0) if times.keys() <= {"*"} else times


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


def respond(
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
    valve_lag: Annotated[float, typer.Option(help="Of the bypasses and splits.")] = 5.0,
    utility_lag: Annotated[float, typer.Option(help="Of the coolers and heaters.")] = 10.0,
    cells: Annotated[int, typer.Option(help="Of each exchanger that states none.")] = CELLS,
    spacing: Annotated[float | None, typer.Option(help="The time between rows.")] = None,
    outputs: Annotated[
        list[str] | None, _repeatable("--column", "NAME", "A further column, such as '*.duty'.")
    ] = None,
    band: Annotated[float | None, typer.Option(help="The error within which an output has settled.")] = None,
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
            raise hk.InputError("does not go with --method or --jaeschke", "--open-loop")
        if jaeschke and method and start == "optimum":
            network = hk.balance_splits(network, "jaeschke")
        response = hk.respond(
            network,
            [*(() if tour is None else _tour(network, tour)), *map(_step, steps or ())],
            until,
            structure=hk.design_control(network, method) if method else None,
            open_loop=open_loop,
            start=start,
            jaeschke=jaeschke,
            tuning=_tuning(tuning),
            sensor_lag=_per_loop(sensor_lag, "--sensor-lag"),
            dead_time=_per_loop(dead_time, "--dead-time"),
            valve_lag=valve_lag,
            utility_lag=utility_lag,
            cells=cells,
            spacing=spacing,
            outputs=outputs or (),
            band=band,
        )
        present(response, as_json, output)
        if output and not as_json and output.suffix.lower() in (".csv", ".parquet"):
            present(response, False, None)  # the summary, which these files lack
        elif output and not as_json and not response.settled and response.structure:
            print("henkit: not every loop has settled", file=sys.stderr)
