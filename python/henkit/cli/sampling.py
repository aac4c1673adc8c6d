"""The options that describe grids and samples."""

import math
import re
from typing import Annotated

import typer

from henkit.cli.common import assignments
from henkit.errors import InputError
from henkit.model import names
from henkit.model.network import Network, model_of
from henkit.sweeps import sampling
from henkit.sweeps.distributions import FARTHEST_CUT, Distribution, file_ranges, mixing_of
from henkit.sweeps.sampling import MAX_SCENARIOS as MAX_SCENARIOS
from henkit.sweeps.sobol import MAX_DIMENSIONS

MAX_LOCAL_SCENARIOS = 10**12
"""Without a cluster. The smallest network takes hours for these."""
_FORMS = {
    "normal": "MEAN:STD",
    "lognormal": "MEDIAN:SIGMA",
    "triangular": "LOW:MODE:HIGH",
    "truncnormal": "MEAN:STD:LOW:HIGH",
    "uniform": "LOW:HIGH",
}
_ALL_FORMS = ", ".join(f"{kind}:{form}" for kind, form in _FORMS.items())

Ranges = Annotated[
    list[str] | None,
    typer.Option(
        "--range", metavar="NAME=LOW:HIGH", help="Sample this instead of the file's disturbances. Repeatable."
    ),
]
Distributions = Annotated[
    list[str] | None,
    typer.Option(
        "--distribution",
        metavar="NAME=KIND:...",
        help=f"As --range, with one of {_ALL_FORMS}. STD may be in per cent of the mean. Repeatable.",
    ),
]
Correlations = Annotated[
    list[str] | None,
    typer.Option("--correlation", metavar="NAME,NAME=R", help="Of two sampled parameters. Repeatable."),
]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Of the random numbers.")]


def _end(network: Network, name: str, text: str) -> float:
    """Of a span. In a file with units it may state one, as with --set."""
    try:
        return float(text)
    except ValueError:
        if not network.units:
            raise
    return network.replace({name: text})[name]


def _spans(network: Network, texts: list[str] | None, option: str, shape: str) -> dict[str, list[float]]:
    spans = {}
    for name, text in names.expanded(model_of(network), assignments(texts, option, shape)).items():
        parts = text.split(":")
        try:
            numbers = [*(_end(network, name, part) for part in parts[:2]), *map(float, parts[2:])]
        except InputError as error:
            raise InputError(f"{name}: {error.cause}", option) from None
        except ValueError:
            numbers = []
        if len(numbers) != shape.count(":") + 1 or not all(map(math.isfinite, numbers)):
            raise InputError(f"must be {shape} with finite numbers, not '{name}={text}'", option)
        spans[name] = numbers
    return spans


def grid_of(network: Network, texts: list[str]) -> sampling.Grid:
    axes = _spans(network, texts, "--grid", "NAME=LOW:HIGH:COUNT")
    for name, (_, _, count) in axes.items():
        if count < 1 or not count.is_integer():
            raise InputError(
                f"the count for {name} must be a whole number from 1 on, not {count:g}", "--grid"
            )
    grid = sampling.Grid(axes)
    if grid.count > MAX_SCENARIOS:
        raise InputError(f"has more than {MAX_SCENARIOS:,} scenarios", "--grid")
    return grid


def _deviation(network: Network, name: str, text: str, mean: float) -> float:
    """With a unit it is a difference: 9 F are 5 K."""
    if text.endswith("%"):
        return abs(mean) * float(text[:-1]) / 100
    with_unit = re.fullmatch(r"\s*[-+]?[\d.]+(?:[eE][-+]?\d+)?\s*([^\d.eE].*)", text)
    if not with_unit:
        return float(text)
    twice = f"{2 * float(text[: with_unit.start(1)])!r} {with_unit[1]}"
    return _end(network, name, twice) - _end(network, name, text)


def _numbers(network: Network, name: str, keys: list[str], texts: list[str]) -> list[float]:
    numbers: list[float] = []
    for key, text in zip(keys, texts, strict=True):
        if key == "STD":
            numbers.append(_deviation(network, name, text, numbers[0]))
        else:
            numbers.append(float(text) if key == "SIGMA" else _end(network, name, text))
    return numbers


def _law(kind: str, numbers: list[float]) -> list[float] | Distribution:
    """Raises InputError with the rule that the numbers break."""

    def require(holds: bool, rule: str) -> None:
        if not holds:
            raise InputError(f"needs {rule}")

    require(all(map(math.isfinite, numbers[:2] if kind == "truncnormal" else numbers)), "finite numbers")
    first, second, *rest = numbers
    if kind == "uniform":
        require(first <= second, "LOW <= HIGH")
        return numbers
    if kind == "triangular":
        require(first <= second <= rest[0] and first < rest[0], "LOW <= MODE <= HIGH, and LOW < HIGH")
        return Distribution("triangular", first, rest[0] - first, (second - first) / (rest[0] - first))
    if kind == "lognormal":
        require(first > 0 and second > 0, "MEDIAN and SIGMA above 0")
        return Distribution("lognormal", 0.0, first, second)
    require(second > 0, "STD above 0")
    if kind == "normal":
        return Distribution("normal", first, second)
    low, high = ((end - first) / second for end in rest)
    require(low < high, "LOW < HIGH")
    require(low < FARTHEST_CUT and high > -FARTHEST_CUT, f"values within {FARTHEST_CUT:g} STD of MEAN")
    return Distribution("truncated_normal", first, second, low, high)


def _distribution(network: Network, name: str, text: str) -> list[float] | Distribution:
    kind, *texts = (part.strip() for part in text.split(":"))
    if kind not in _FORMS:
        raise InputError(f"'{name}={text}' must be one of {_ALL_FORMS}", "--distribution")
    try:
        return _law(kind, _numbers(network, name, _FORMS[kind].split(":"), texts))
    except InputError as error:
        raise InputError(f"'{name}={text}': {error.cause}", "--distribution") from None
    except ValueError:
        raise InputError(
            f"'{name}={text}' must be {kind}:{_FORMS[kind]} with numbers", "--distribution"
        ) from None


def laws_of(
    network: Network, ranges: list[str] | None, distributions: list[str] | None
) -> dict[str, list[float] | Distribution]:
    """Those given, the ranges first; or else the file's disturbances."""
    texts = names.expanded(model_of(network), assignments(distributions, "--distribution", "NAME=KIND:..."))
    laws = {
        **_spans(network, ranges, "--range", "NAME=LOW:HIGH"),
        **{name: _distribution(network, name, text) for name, text in texts.items()},
    } or {**file_ranges(network)}
    if not laws:
        raise InputError("has no [disturbances] to sample; add some, or use --range NAME=LOW:HIGH")
    return laws


def _correlations(texts: list[str] | None, drawn: list[str]) -> dict[tuple[str, str], float]:
    pairs = {}
    for both, text in assignments(texts, "--correlation", "NAME,NAME=R").items():
        # A name may hold a comma too.
        cuts = [
            (both[: comma.start()].strip(), both[comma.end() :].strip()) for comma in re.finditer(",", both)
        ]
        try:
            pairs[max(cuts, key=lambda pair: pair[0] in drawn)] = float(text)
        except ValueError:
            raise InputError(
                f"must be NAME,NAME=R with a number, not '{both}={text}'", "--correlation"
            ) from None
    return pairs


def samples_of(
    laws: dict[str, list[float] | Distribution],
    correlations: list[str] | None,
    count: int,
    sobol: bool,
    seed: int,
) -> sampling.Samples:
    if sobol and len(laws) > MAX_DIMENSIONS:
        raise InputError(f"takes at most {MAX_DIMENSIONS:,} parameters; use --random", "--sobol")
    mixing = mixing_of(_correlations(correlations, list(laws)) or None, list(laws), "--correlation")
    return sampling.Samples(laws, count, sobol, seed, mixing)


def percentiles_of(texts: list[str] | None) -> list[float]:
    try:
        percentiles = [float(part) for text in texts or () for part in text.split(",")]
    except ValueError:
        percentiles = [math.nan]
    if not all(0 <= percent <= 100 for percent in percentiles):
        raise InputError(
            f"must be from 0 to 100, such as 5,50,95, not {','.join(texts or ())!r}", "--percentiles"
        )
    return list(dict.fromkeys(percentiles))
