import ctypes
import itertools
import json
import math
import os

import pytest
from pytest import approx

import henkit as hk

from tests.support.generators import make_site
from tests.support.networks import (
    ARRANGEMENTS,
    example,
    points_in_ranges,
    random_plant,
    rows,
    with_disturbances,
)
from tests.support.system import compiled

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Werror", "-O1"]


class Compiled:
    def __init__(self, result, folder, prefix="henkit"):
        hk.export(result, folder / f"{prefix}.c", prefix=prefix)
        self.library, self.prefix = compiled(folder / f"{prefix}.c", *STRICT), prefix

    def names(self, kind):
        count = ctypes.c_int.in_dll(self.library, f"{self.prefix}_{kind}_count").value
        *names, last = (ctypes.c_char_p * (count + 1)).in_dll(self.library, f"{self.prefix}_{kind}_names")
        assert last is None
        return [name.decode() for name in names]

    def __call__(self, point):
        values, names = [point[name] for name in self.names("disturbance")], self.names("setting")
        settings, cost = (ctypes.c_double * len(names))(), ctypes.c_double()
        region = getattr(self.library, f"{self.prefix}_law")(
            (ctypes.c_double * len(values))(*values), settings, ctypes.byref(cost)
        )
        return region, dict(zip(names, settings, strict=True)), cost.value


def assert_equals_operate(net, law, count=25):
    for point in rows(points_in_ranges(net, count)) or [{}]:
        region, settings, cost = law(point)
        try:
            best = hk.operate(net.replace(point))
        except hk.Infeasible:
            assert region == -1
        else:
            assert region >= 0
            assert (settings, cost) == (
                approx(best.settings, rel=1e-7, abs=1e-6),
                approx(best["cost"], abs=1e-6),
            )


def with_format_2():
    """Four streams, of which one is cut by a link, with films, fouling and least duties."""
    content = example(
        "four_streams", {"CU1.min_duty": 2.0, "HU1.min_duty": 1.0, "E3.bypass": "cold"}
    ).to_dict()
    for unit in content["exchangers"].values():
        films = {"hot_film": {"share": 0.4, "exponent": 0.6}, "cold_film": {"share": 0.3}}
        unit |= {"u": unit.pop("ua") / 8, "area": 10.0, "fouling": 0.01, **films}
    first = content["hot"]["H1"]
    content["hot"]["H1"] = {
        "after": "H0",
        "change": 1.0,
        "target": first.pop("target"),
        "path": first["path"][1:],
    }
    content["hot"]["H0"] = {
        "supply": first["supply"],
        "flow": first["mcp"] / 2,
        "cp": 2.0,
        "path": first["path"][:1],
    }
    ranges = {name.replace("H1", "H0"): own for name, own in content["disturbances"].items()}
    content["disturbances"] = ranges | {"H1.change": [-1.0, 1.0], "CU1.min_duty": [-1.0, 1.0]}
    return hk.Network.from_dict(content)


NETWORKS = {
    "format 2": with_format_2(),
    "four_streams": example("four_streams"),
    "crude_train": example("crude_train"),
    "site": hk.Network.from_dict(make_site(40, 1)),
    "no disturbances": with_disturbances(example("loop"), {}),
    "reversed and infeasible": with_disturbances(
        example("one_exchanger", {"C1.target": 230}), {"C1.supply": (0, 250)}
    ),
    "a disturbed limit": with_disturbances(
        example("one_exchanger", {"HU1.max_duty": 150}), {"H1.supply": (0, 20), "HU1.max_duty": (-100, 100)}
    ),
    **{
        name: example("four_streams", {f"E{i}.arrangement": name for i in (1, 2, 3)} | {"*.ua": 120})
        for name in ARRANGEMENTS[1:]
    },
    "shells": example(
        "four_streams", {"E1.arrangement": "shell_and_tube", "E1.shells": 3, "E2.ua": math.inf}
    ),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_the_compiled_law_equals_operate(tmp_path, name):
    assert_equals_operate(NETWORKS[name], Compiled(hk.design_control(NETWORKS[name]), tmp_path))


def test_random_plants(tmp_path):
    for seed in range(20):
        net = hk.Network.from_dict(random_plant(seed, seed % 2))
        assert_equals_operate(net, Compiled(hk.find_regions(net), tmp_path, f"plant{seed}"), 10)


@pytest.mark.parametrize("name", ["four_streams", "reversed and infeasible"])
def test_the_compiled_law_locates_as_the_regions_do_at_their_borders(tmp_path, name):
    net = NETWORKS[name]
    regions = hk.find_regions(net)
    law, points, crossed = Compiled(regions, tmp_path), list(rows(points_in_ranges(net, 40))), set()

    def index_at(point):
        region = regions.locate(point)
        return -1 if region is None else list(regions).index(region)

    # Bisection closes in on a border from both sides, through every tolerance of the search.
    for near, far in itertools.pairwise(points):
        first = index_at(near)
        for _ in range(40 if first != index_at(far) else 0):
            middle = {key: (near[key] + far[key]) / 2 for key in near}
            index = index_at(middle)
            assert law(middle)[0] == index
            crossed.add(index)
            near, far = (middle, far) if index == first else (near, middle)
    assert len(crossed) >= 3
    assert (-1 in crossed) == bool(regions.infeasible)


def test_points_outside_the_ranges_are_refused(tmp_path):
    law = Compiled(hk.find_regions(example("loop")), tmp_path)
    assert [law({"C1.supply": value})[0] for value in (30, 50, 50.001, math.nan)] == [0, 1, -2, -2]


def test_names_stay_text(tmp_path):
    names = ['*/ int x; /* "; abort(); \\', "??/ %s\\0 größer henkit_law /* DATA */"]
    net = hk.Network(
        name='*/\n#include "/nothing"',
        hot={names[0]: hk.Stream(supply=90, target=50, mcp=1, path=[names[1]])},
        coolers={names[1]: hk.Cooler()},
        disturbances={f"{names[0]}.supply": (-5, 5)},
    )
    law = Compiled(hk.design_control(net), tmp_path, "plant")
    assert law.names("disturbance") + law.names("setting") == [f"{names[0]}.supply", f"{names[1]}.duty"]
    assert ctypes.c_char_p.in_dll(law.library, "plant_name").value.decode() == net.name
    assert_equals_operate(net, law, 3)


@pytest.mark.parametrize("method", ["split_range", "signs", "explicit"])
def test_any_structure_as_json(tmp_path, method):
    structure = hk.design_control(example("four_streams"), method)
    hk.export(structure, tmp_path / "a.json")
    content = json.loads((tmp_path / "a.json").read_text(), parse_constant=pytest.fail)
    assert (content["kind"], [loop["primary"] for loop in content["loops"]]) == (
        method,
        [loop.primary for loop in structure.loops],
    )
    assert content["regions"]["regions"][0]["law"]["cost"] == structure.regions[0].law["cost"].to_dict()


def test_refusals(tmp_path):
    regions, sampled = (
        hk.find_regions(example("loop")),
        hk.find_regions(with_disturbances(example("loop"), {"H1.mcp": (0, 1)}), samples=8),
    )
    for result, name, prefix, message in [
        (sampled, "a.c", "a", "sampled regions have no explicit law"),
        (regions, "a.c", "a b", "C identifier"),
        (regions, "a.txt", "a", "must end in"),
        (example("loop"), "a.c", "a", "expected the result"),
    ]:
        with pytest.raises(hk.InputError, match=message):
            hk.export(result, tmp_path / name, prefix=prefix)
    assert os.listdir(tmp_path) == []


@pytest.mark.parametrize("ending", ["c", "law"])
def test_a_heat_capacity_that_varies_has_no_law(tmp_path, ending):
    regions = hk.find_regions(example("plant_oil_loop"))
    with pytest.raises(hk.InputError, match=r"hot\.OilOut\.cp: with a heat capacity that varies"):
        hk.export(regions, tmp_path / f"plant.{ending}")
    assert not list(tmp_path.iterdir())
