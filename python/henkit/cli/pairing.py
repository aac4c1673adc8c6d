"""The verbs `gains` and `pair`."""

import sys
import textwrap
from itertools import islice
from typing import Annotated, Any, Literal

import typer

from henkit.cli.common import Changes, File, Json, Output, TimeLimit, assignments, opened, present
from henkit.common.text import paragraphs, table, with_unit
from henkit.control.ssd import pair_by_ssd
from henkit.control.structural import CRITERIA, pair_by_structure
from henkit.errors import InputError
from henkit.model.network import network_of
from henkit.model.units import units_of
from henkit.operation.operate import Operation, largest_prices, operate
from henkit.steady.gains import Gains, gains

_PRICES_SHOWN = 12


def gains_verb(
    file: File,
    inputs: Annotated[
        list[str] | None,
        typer.Option(metavar="PATTERN", help="Repeatable. Default: bypass valves and utility duties."),
    ] = None,
    outputs: Annotated[
        list[str] | None, typer.Option(metavar="PATTERN", help="Repeatable. Default: *.outlet.")
    ] = None,
    close: Annotated[
        list[str] | None,
        typer.Option(metavar="OUTPUT=INPUT", help="Hold an output with an input. Repeatable."),
    ] = None,
    optimal: Annotated[
        bool, typer.Option("--optimal", help="At the cheapest operation, not the file's settings.")
    ] = False,
    rga: Annotated[bool, typer.Option("--rga", help="Show the relative gain array.")] = False,
    changes: Changes = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Differentiate results by parameters."""
    with opened(file, changes, output) as network:
        loops = assignments(close, "--close", "OUTPUT=INPUT")
        best = operate(network) if optimal else None
        found = gains(network if best is None else best.network, inputs, outputs, closed=loops)
        present(found.relative_gains() if rga else found, as_json, output)
        if best is not None and "cost" in found.outputs:
            # What a program reads stays as it is.
            print(_about_the_cost(best, found), file=sys.stderr if as_json or output else sys.stdout)


def _about_the_cost(best: Operation, found: Gains) -> str:
    """Those of the inputs that have a shadow price, or else the largest of all."""
    prices = largest_prices(best)
    asked = {name: price for name, price in prices.items() if name in found.inputs}
    shown = asked or {name: price for name, price in islice(prices.items(), _PRICES_SHOWN) if price}
    units = units_of(network_of(best), shown)
    rows = ([with_unit(name, units.get(name)), price] for name, price in shown.items())
    text = (
        "Gains keep the bypasses and the duties of the optimum, but for units with holds_target. So that of "
        "the cost is zero for any parameter that could act only through them. How the least cost changes is "
        "the shadow price; `henkit operate` lists all, and `henkit cleaning` prices a whole cleaning."
    )
    return "\n" + paragraphs(textwrap.fill(text, 100), table(["parameter", "shadow price"], rows))


def _numbers(texts: list[str], option: str) -> list[float]:
    try:
        return [float(text) for text in texts]
    except ValueError as error:
        raise InputError(str(error), option) from None


def pair(
    file: File,
    method: Annotated[
        Literal["structure", "ssd"], typer.Option(help="By the topology, or by the gains at the optimum.")
    ] = "structure",
    priority: Annotated[
        str | None, typer.Option(metavar="A,B,C", help=f"For structure. Default: {','.join(CRITERIA)}.")
    ] = None,
    rga: Annotated[
        str | None,
        typer.Option(metavar="LOW:HIGH", help="For ssd: the band of relative gains. Default: 0.5:4."),
    ] = None,
    point: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE,...", help="For ssd: another operating point. Repeatable."),
    ] = None,
    time_limit: TimeLimit = 60.0,
    changes: Changes = None,
    as_json: Json = False,
    output: Output = None,
) -> None:
    """Choose one input for each outlet."""
    if (rga or point) if method == "structure" else priority:
        raise InputError(
            f"has no use for {'--priority' if method == 'ssd' else '--rga or --point'}", f"--method {method}"
        )
    with opened(file, changes, output) as network:
        if method == "structure":
            order: Any = [name.strip() for name in priority.split(",")] if priority else CRITERIA
            return present(pair_by_structure(network, order, time_limit=time_limit), as_json, output)
        band: Any = tuple(_numbers((rga or "0.5:4").split(":"), "--rga"))
        texts = [assignments(text.split(","), "--point", "NAME=VALUE,...") for text in point or ()]
        points = [
            dict(zip(values, _numbers(list(values.values()), "--point"), strict=True)) for values in texts
        ]
        return present(pair_by_ssd(network, rga=band, points=points, time_limit=time_limit), as_json, output)
