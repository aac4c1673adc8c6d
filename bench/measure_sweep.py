"""`python -m bench.measure_sweep` times the plain rating sweep on each instruction set, to compare systems.

It needs no peer, so it runs wherever henkit does. The sums of the outlets show that the answers agree.
"""

import os
import sys
import timeit

import numpy as np

import henkit as hk

from tests.support.generators import make_site

EXCHANGERS, SCENARIOS = 100, 20_000
REPEATS = 100  # many short runs, of which the best is not disturbed


def main() -> None:
    net, random = hk.Network.from_dict(make_site(EXCHANGERS)), np.random.default_rng(0)
    varied = [name for key in ("supply", "mcp", "ua") for name in net.names(f"*.{key}")]
    inputs = {name: net[name] * random.uniform(0.9, 1.1, SCENARIOS) for name in varied}
    for name in hk.instruction_sets():
        os.environ["HENKIT_SIMD"] = name
        out = hk.sweep(net, inputs, "*.outlet", threads=1).array.copy()
        timer = timeit.Timer(lambda out=out: hk.sweep(net, inputs, "*.outlet", threads=1, out=out))
        each = min(timer.repeat(REPEATS, 1)) / (EXCHANGERS * SCENARIOS)
        print(f"{sys.platform} {name}: {each * 1e9:.2f} ns an exchanger and scenario, sum {out.sum():.17g}")


if __name__ == "__main__":
    main()
