"""The formulas that an exported law repeats, against the kernel's."""

import ctypes
import itertools
import math

import pytest
from pytest import approx

import henkit as hk

from tests.io.test_export import Compiled
from tests.support.networks import ARRANGEMENTS, example
from tests.support.system import compiled

PROBE = """
#include "law.c"
double probe(int kind, int shells, double ua, double own, double other) {
    const setting_data unit = {kind, shells, -1, ua, own, other};
    return conductance(&unit, 1);
}
"""
# Around the ratio 1, and where the series of crossflow is cut short or gives way to its limit.
NTUS = [0, 1e-90, 1e-12, 1e-4, 0.3, 1, 4, 30, 240, 250, 1e4, 9e6, 2e7, 2e9, 1e14, 1e60, math.inf]
RATIOS = [0, 1e-200, 1e-9, 0.01, 0.5, 0.98, 0.995, 1 - 1e-5, 1 - 1e-13, 1]


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    """The conductance of a kind of `setting_data`, by its name."""
    folder = tmp_path_factory.mktemp("law")
    hk.export(hk.find_regions(example("loop")), folder / "law.c")
    kinds = [
        name.upper().replace("HOT", "OWN").replace("COLD", "OTHER") for name in [*ARRANGEMENTS, "stages"]
    ]
    (folder / "probe.c").write_text(PROBE + "".join(f"const int kind_{k} = {k};\n" for k in kinds))
    library = compiled(folder / "probe.c")
    library.probe.restype = ctypes.c_double
    library.probe.argtypes = [ctypes.c_int] * 2 + [ctypes.c_double] * 3

    def conductance(name, *numbers):
        kind = name.upper().replace("HOT", "OWN").replace("COLD", "OTHER")
        return library.probe(ctypes.c_int.in_dll(library, f"kind_{kind}").value, *numbers)

    return conductance


def flows(ratio):
    """The hot and the cold, with either as the smaller."""
    large = 1 / ratio if ratio else math.inf
    return [(1, large), (large, 1)]


@pytest.mark.parametrize(
    ("name", "shells"), [*((name, 1) for name in ARRANGEMENTS), ("shell_and_tube", 2), ("shell_and_tube", 7)]
)
def test_every_arrangement(exported, name, shells):
    for ntu, ratio in itertools.product(NTUS, RATIOS):
        for hot, cold in flows(ratio):
            smaller, larger = ("hot", "cold") if hot <= cold else ("cold", "hot")
            by_flows = name.replace(smaller, "cmin").replace(larger, "cmax")
            wanted = hk.effectiveness(ntu, ratio, by_flows, shells=shells)
            assert exported(name, shells, ntu, hot, cold) == approx(wanted, rel=1e-12, abs=0), (ntu, ratio)
    assert exported(name, shells, 3, math.inf, math.inf) == 3
    assert exported(name, shells, 3, 0, 1) == 0


def test_staged_columns(exported):
    column = hk.Network(
        rich={"R": hk.RichStream(supply=1, flow=1, path=["M"])},
        lean={"S": hk.LeanStream(supply=0, flow=1, slope=1, path=["M"])},
        exchangers={"M": hk.Column(stages=1)},
    )
    for stages, ratio in itertools.product([0, 1e-9, 0.5, 1, 7, 300, 1e9], RATIOS[2:]):
        for rich, lean in flows(ratio):
            rated = hk.simulate(column.replace({"M.stages": stages, "R.flow": rich, "S.flow": lean}))
            assert exported("stages", 1, stages, rich, lean) == approx(rated["M.load"], rel=1e-12, abs=0)


@pytest.mark.parametrize("side", ["hot", "cold"])
@pytest.mark.parametrize("exponent", [0, 0.6, 1, 2])
def test_a_bypass_with_films(tmp_path, side, exponent):
    """The law opens it from closed to nearly open, and a rating then meets the target."""
    films = {"hot_film": {"share": 0.5, "exponent": exponent, "flow": 3.0}, "cold_film": {"share": 0.3}}
    net = hk.Network(
        hot={"H": {"supply": 150.0, "flow": 5.0, "cp": 2.0, "path": ["E"]}},
        cold={"C": {"supply": 20.0, "target": 60.0, "mcp": 12.0, "path": ["E"]}},
        exchangers={"E": {"u": 0.2, "area": 50.0, "fouling": 0.7, "bypass": side, **films}},
        disturbances={"C.target": [-40.0, 0.0]},
    )
    law = Compiled(hk.find_regions(net), tmp_path)
    for target in (20.01, 25.0, 40.0, 59.0):
        _, settings, _ = law({"C.target": target})
        assert hk.simulate(net.replace(settings))["C.outlet"] == approx(target, abs=1e-9)
