"""Loads, plans, rates and sweeps one file in a process of its own, and prints the times and the memory."""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import henkit as hk


def peak_megabytes() -> float:
    line = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    return int(line.split()[1]) / 1000


def timed(call: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = call()
    return time.process_time() - start, result


def measure(path: str) -> dict[str, float]:
    before = peak_megabytes()
    load, net = timed(lambda: hk.load(path))
    first = timed(lambda: hk.simulate(net))[0]
    rate = min(timed(lambda: hk.simulate(net))[0] for _ in range(5))
    memory, size = peak_megabytes() - before, len(net.exchangers)
    names = [name for key in ("supply", "mcp", "ua") for name in net.names(f"*.{key}")]
    count, rng = max(128, min(4_000_000 // size, int(0.1 / rate) * 20)), np.random.default_rng(0)
    columns = dict(
        zip(
            names,
            np.array([net[name] for name in names])[:, None] * rng.uniform(0.9, 1.1, (len(names), count)),
            strict=True,
        )
    )
    sweeps = [timed(lambda: hk.sweep(net, columns, threads=1).ok.all()) for _ in range(4)]
    if not all(ok for _, ok in sweeps):
        sys.exit("a scenario failed")
    sweep = min(seconds for seconds, _ in sweeps)
    times = {
        "load": load,
        "plan": first - rate,
        "rate": rate,
        "prepare sweep": sweeps[0][0] - sweep,
        "swept scenario": sweep / count,
    }
    return {name: 1e9 * seconds / size for name, seconds in times.items()} | {"memory": 1e6 * memory / size}


if __name__ == "__main__":
    print(json.dumps(measure(sys.argv[1])))
