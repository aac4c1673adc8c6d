"""Files saved in format 1 keep their meaning. Never save these samples again; add new ones."""

import math
import tomllib

import pytest
from pytest import approx

import henkit as hk

from tests.reference import mass as reference_mass
from tests.support.networks import ROOT

SAVED = ROOT / "tests/data/format1"
SUFFIXES = pytest.mark.parametrize("suffix", [".toml", ".json"])


@pytest.mark.parametrize("name", ["mass_network", "mass_problem", "problem_rules", "designed"])
def test_nothing_is_lost(name):
    plant = hk.load(SAVED / f"{name}.toml")
    assert plant == hk.load(SAVED / f"{name}.json")
    assert as_lists(plant.to_dict()) == tomllib.loads((SAVED / f"{name}.toml").read_text())


def as_lists(value):
    if isinstance(value, dict):
        return {key: as_lists(entry) for key, entry in value.items()}
    return [as_lists(entry) for entry in value] if isinstance(value, list | tuple) else value


@SUFFIXES
def test_a_mass_network(suffix):
    net = hk.load(SAVED / f"mass_network{suffix}")
    assert (net["M1.stages"], net["R2.target_low"]) == (2.5, -math.inf)
    assert hk.simulate(net)["R1.outlet"] == approx(0.04908357)
    # The plain model has whole stages only.
    whole = net.to_dict()
    whole["exchangers"]["M1"]["stages"] = 2
    expected, rated = reference_mass.rate(whole), hk.simulate(hk.Network.from_dict(whole))
    assert {name: rated[name] for name in expected} == approx(expected)
    assert hk.operate(net)["cost"] == approx(3 * (0.25 * 0.03 + 0.1 * 0.03))


@SUFFIXES
def test_a_mass_problem(suffix):
    problem = hk.load(SAVED / f"mass_problem{suffix}")
    # All of S1 is used up to its highest outlet, and S2 takes the rest up to the approach.
    rest = 0.1 * 0.04 - 0.05 * (0.05 - 0.001)
    assert hk.energy_targets(problem).utilities == approx({"S1": 0.05, "S2": rest / (0.06 / 0.25 - 0.0001)})
    found = hk.synthesize(problem, work=200)
    assert (found.weights, [own["R1.flow"] for own in found.periods]) == ((0.75, 0.25), [0.1, 0.12])
    assert ("R1", "S1") in [(unit.hot, unit.cold) for unit in found.units]


@SUFFIXES
def test_a_problem_with_rules(suffix):
    problem = hk.load(SAVED / f"problem_rules{suffix}")
    assert hk.energy_targets(problem).utilities == approx({"steam": 15 * 140 - 10 * 100 - 300, "water": 0})
    assert (problem.design.forbidden, problem.design.required) == ((("H1", "water"),), (("V", "C1"),))


@SUFFIXES
def test_a_designed_network(suffix):
    rated = hk.simulate(hk.load(SAVED / f"designed{suffix}"))
    assert [rated["H1.outlet"], rated["C1.outlet"], rated["cost"]] == approx([50, 160, 80 * 800])


def test_a_train_in_json():
    assert hk.fehe.load(SAVED / "train_sizes.json") == hk.fehe.load(SAVED / "train_sizes.toml")
