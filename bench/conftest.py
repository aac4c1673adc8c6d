"""Races between henkit and a peer, and the table of their ratios.

A missed target is shown, and fails nothing: timings are noisy. Different answers do fail.
"""

import json
import math
import platform
import statistics
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pytest
from tabulate import tabulate
from threadpoolctl import threadpool_limits

import henkit as hk

RESULTS = Path(__file__).parent.parent / "build" / "bench.json"
_races: list[dict[str, Any]] = []
_figures: list[dict[str, Any]] = []


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "quick: part of the selection that takes a few minutes")


@pytest.fixture(autouse=True)
def one_blas_thread() -> Iterator[None]:
    with threadpool_limits(1):
        yield


@pytest.fixture
def race(benchmark: Any) -> Callable[..., tuple[Any, Any]]:
    def run(
        job: str,
        ours: Callable[..., Any],
        peer: Callable[[], Any],
        *,
        against: str,
        target: float | None = None,
        rounds: int = 7,
        per: float = 1,
        peer_per: float | None = None,
        fresh: Callable[[], Any] | None = None,
    ) -> tuple[Any, Any]:
        """The two take turns, so that both see the same noise; the ratio is the median over the rounds.

        Times are divided by `per`. `fresh` makes an argument for `ours`, untimed. Returns both answers.
        """
        theirs, answer = [], [None]

        def peer_turn() -> tuple[tuple[Any, ...], dict[str, Any]]:
            answer[0] = None
            start = time.perf_counter()
            answer[0] = peer()
            theirs.append((time.perf_counter() - start) / (peer_per or per))
            return (fresh(),) if fresh else (), {}

        result = benchmark.pedantic(ours, setup=peer_turn, rounds=rounds)
        own = [seconds / per for seconds in benchmark.stats.stats.data]
        ratio = statistics.median(b / a for a, b in zip(own, theirs, strict=True))
        entry = {
            "job": job,
            "peer": against,
            "henkit": statistics.median(own),
            "theirs": statistics.median(theirs),
            "ratio": ratio,
            "target": target,
        }
        benchmark.extra_info.update(entry)
        _races.append(entry)
        return result, answer[0]

    return run


@pytest.fixture
def compare() -> Callable[..., tuple[Any, Any]]:
    def run(
        job: str,
        ours: Callable[[], Any],
        reference: Callable[[], Any],
        *,
        against: str,
        target: float | None = None,
        at_most: float | None = None,
        rounds: int = 5,
        per: float = 1,
        reference_per: float | None = None,
        clock: Callable[[], float] = time.process_time,
    ) -> tuple[Any, Any]:
        """Like `race`, but by the least processor time of each, which other work disturbs less.

        With `at_most` the ratio is our time over that of the reference, and else the inverse.
        """
        least, answers = [math.inf, math.inf], [None, None]
        for _ in range(rounds + 1):  # the first round prepares
            for side, call in enumerate((ours, reference)):
                answers[side] = None
                start = clock()
                answers[side] = call()
                least[side] = min(least[side], clock() - start)
        own, theirs = least[0] / per, least[1] / (reference_per or per)
        ratio = own / theirs if at_most else theirs / own
        entry = {"job": job, "peer": against, "henkit": own, "theirs": theirs, "ratio": ratio}
        _races.append(entry | {"target": target, "at_most": at_most})
        return answers[0], answers[1]

    return run


@pytest.fixture
def report() -> Callable[[str, float, str], None]:
    """Records a figure that has no peer."""
    return lambda what, value, unit: _figures.append({"what": what, "value": value, "unit": unit})


def _duration(seconds: float) -> str:
    scale, unit = next(
        (pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "µs")) if seconds >= pair[0]), (1e-9, "ns")
    )
    return f"{seconds / scale:.3g} {unit}"


def _rounded(value: float) -> str:
    return f"{value:,.{2 if value < 10 else 1 if value < 100 else 0}f}"


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    names = [
        line.partition(":")[2].strip()
        for line in (info.read_text().splitlines() if info.exists() else ())
        if "model name" in line
    ]
    return f"{names[0]}, {len(names)} processors" if names else platform.processor()


def pytest_terminal_summary(terminalreporter: Any) -> None:
    def verdict(entry: dict[str, Any]) -> str:
        if most := entry.get("at_most"):
            return f"at most {most:g}" + ("" if entry["ratio"] <= most else " MISSED")
        return (
            ""
            if not entry["target"]
            else f"{entry['target']:g}" + ("" if entry["ratio"] >= entry["target"] else " MISSED")
        )

    rows = [
        [
            r["job"],
            r["peer"],
            _duration(r["henkit"]),
            _duration(r["theirs"]),
            f"{r['ratio']:,.{2 if r['ratio'] < 10 else 0}f}",
            verdict(r),
        ]
        for r in _races
    ]
    figures = [[figure["what"], f"{_rounded(figure['value'])} {figure['unit']}"] for figure in _figures]
    terminalreporter.section(f"{_processor()}, {hk.instruction_set()}")
    terminalreporter.line(
        tabulate(rows, ["job", "peer", "henkit", "peer", "ratio", "target"], disable_numparse=True)
    )
    terminalreporter.line(tabulate(figures))
    RESULTS.parent.mkdir(exist_ok=True)
    RESULTS.write_text(json.dumps({"races": _races, "figures": _figures}, indent=1))
