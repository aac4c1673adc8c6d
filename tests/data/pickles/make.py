"""Made 690fafa.zip, when run with that commit and from its folder: python make.py ARCHIVE

The archive has a pickle of each kind of object, and as JSON what the release said of it. Never make it again.
"""

import dataclasses
import json
import math
import pickle
import sys
import zipfile
from collections.abc import Mapping

import numpy as np

import henkit as hk


def plain(value):
    """As lists, dictionaries, numbers and text."""
    if hasattr(value, "to_dict"):
        return plain(value.to_dict())
    if isinstance(value, Exception):
        return plain({"text": str(value), **vars(value)})
    if isinstance(value, hk.Evaluator):
        return plain({"inputs": value.inputs, "outputs": value.outputs})
    if dataclasses.is_dataclass(value):
        return plain({field.name: getattr(value, field.name) for field in dataclasses.fields(value)})
    if hasattr(value, "__struct_fields__"):
        return plain({name: getattr(value, name) for name in value.__struct_fields__})
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return [value.real, value.imag] if isinstance(value, complex) else value


def raised(call, *arguments):
    try:
        call(*arguments)
    except (hk.InputError, hk.Infeasible) as error:
        return error
    raise AssertionError(call)


def example(name):
    return hk.load(f"examples/{name}.toml")


def of_networks():
    four, mass, split = example("four_streams"), example("mass_network"), example("split_one_each")
    steam = hk.Network(
        hot={"V": hk.Stream(supply=150, mcp=math.inf, duty=5000, path=["E"])},
        cold={"C": hk.Stream(supply=20, mcp=10, target=130, path=["E", "HU"])},
        exchangers={"E": hk.Exchanger(ua=20, bypass="cold")},
        heaters={"HU": hk.Heater(price=1)},
        disturbances={"C.supply": [-10, 60]},
    )
    flows = hk.Network.from_dict(four.to_dict() | {"disturbances": {"H1.mcp": [-1, 1]}})
    for name, net in {"heat": four, "mass": mass, "steam": steam}.items():
        yield f"network_{name}", net
        yield f"rating_{name}", hk.simulate(net)
        yield f"operation_{name}", hk.operate(net)
        yield f"regions_{name}", hk.find_regions(net)
        yield f"region_{name}", hk.find_regions(net)[0]
        yield f"structure_{name}", hk.design_control(net)
        yield f"flexibility_{name}", hk.flexibility_index(net)
    yield "rating_split", hk.simulate(split)
    yield "regions_sampled", hk.find_regions(flows, samples=16)
    region = hk.find_regions(four)[0]
    yield "polyhedron", region.inequalities
    yield "affine_law", region.law["cost"]
    yield "structure_signs", hk.design_control(four, "signs")
    yield "structure_explicit", hk.design_control(four, "explicit")
    yield "structure_sampled", hk.design_control(flows, "explicit")
    yield "loops", (hk.design_control(four).loops, hk.Selector("E1.hot_bypass", "max", ("H1.outlet",)))
    yield "table_rated", hk.sweep(four, {"H1.supply": [80, 90, math.nan]})
    yield "evaluator", hk.Evaluator(steam, ["C.supply"], ["C.outlet"])
    yield "gains", hk.gains(four, "*.ua", "*.outlet")
    yield "gains_relative", hk.gains(four, ["E1.ua", "E2.ua"], ["H1.outlet", "C2.outlet"]).relative_gains()
    yield "operable_share", hk.operable_share(four, 64)
    yield "split_losses", hk.split_losses(split, {"E11.ua": [40, 60]})
    yield "pairing_split_range", hk.pair_split_range([[0, -1], [-1, 0]], [[2, 1]])
    yield "pairing_ssd", hk.pair_by_ssd([[1, 2]], [[1]])
    yield "pairing_structural", hk.pair_by_structure(example("structural"))
    short = {"steps": [(100.0, {"H1.supply": 80.0})], "until": 7200.0, "spacing": 1800.0}
    yield "response", hk.respond(four, **short)
    yield "response_open", hk.respond(four, open_loop=True, **short)
    yield "response_law", hk.respond(four, structure=hk.design_control(four, "explicit"), **short)
    yield "response_steam", hk.respond(steam, [(100.0, {"C.supply": 25.0})], 7200.0, spacing=1800.0)
    run = hk.respond(four, **short)
    yield "response_parts", (run.loops, run.intervals, run.tuning)
    yield "error_input", raised(hk.load, "missing.toml")
    yield "error_name", raised(four.__getitem__, "H1.suply")
    yield "error_infeasible", raised(hk.operate, four.replace({"C1.target": 500.0, "C2.target": 500.0}))


def of_designs():
    saved = {name: hk.load(f"tests/data/format1/{name}.toml") for name in ("problem_rules", "mass_problem")}
    for name, problem in {
        "heat": example("design_synheat"),
        "periods": example("design_two_periods"),
        "rules": saved["problem_rules"],
        "mass": saved["mass_problem"],
    }.items():
        yield f"problem_{name}", problem
        yield f"targets_{name}", hk.energy_targets(problem)
    yield "synthesis_heat", hk.synthesize(example("design_synheat"), work=50)
    yield "synthesis_mass", hk.synthesize(saved["mass_problem"], work=50)
    yield "synthesis_flexible", hk.synthesize(example("design_flexible_1"), flexible=True, work=100)
    yield "tradeoff", hk.subnetwork_tradeoff(example("design_synheat"), work=20)
    yield "stream_table", hk.read_stream_table("examples/streams.csv")
    plants = [*saved.values(), example("mass_network"), hk.load("tests/data/format1/network.toml")]
    plants.append(example("mass_copper"))
    tables = ("streams", "utilities", "exchangers", "coolers", "heaters", "regenerators", "splits")
    parts = [part for plant in plants for table in tables for part in getattr(plant, table, {}).values()]
    yield "parts", [*parts, *(plant.design for plant in plants)]


def of_trains():
    def train(name):
        return hk.fehe.load(f"tests/data/format1/{name}.toml")

    for name in ("train", "train_duties", "train_sizes", "train_temperatures"):
        yield name, train(name)
    hda = [hk.fehe.load(f"examples/fehe/hda_{number}.toml") for number in (1, 3)]
    model = hk.fehe.closed_loop(train("train"))
    yield "train_analysis", hk.fehe.analyze(train("train"))
    yield "train_ranking", hk.fehe.rank(hda)
    yield "train_model", model
    yield "train_tuning", hk.fehe.tune(hk.fehe.load("examples/fehe/dual_first_order.toml"), 1)
    yield "train_frequencies", model.frequency_response([0.1, 1.0])
    yield "train_response", model.respond({"feed": 1.0}, 2.0, samples=5)
    yield "train_sweep", hk.fehe.sweep(train("train"), {"exchangers[1]": [0.5, 0.6]})


if __name__ == "__main__":
    with zipfile.ZipFile(sys.argv[1], "x", zipfile.ZIP_DEFLATED) as archive:
        for name, result in [*of_networks(), *of_designs(), *of_trains()]:
            archive.writestr(f"{name}.pickle", pickle.dumps(result))
            archive.writestr(f"{name}.json", json.dumps(plain(result)))
