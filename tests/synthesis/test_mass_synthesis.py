import runpy

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq, minimize_scalar

import henkit as hk

from tests.reference.design import audit_mass, random_mass_problem
from tests.support.networks import EXAMPLES, example, points_in_ranges

CASES = ["mass_coke_oven_gas", "mass_copper", "mass_phenols"]
PACKED = {"design.stage_cost": None, "design.height_cost": 4245, "design.kya_per_height": 0.5}


def design(problem, work=600, **options):
    found = hk.synthesize(problem, work=work, **options)
    for net in found.periods:
        rated = hk.simulate(net)
        for name, stream in net.rich.items():
            assert rated[f"{name}.outlet"] == approx(stream.target, rel=1e-6)
    assert audit_mass([net.to_dict() for net in found.periods], found.weights) == approx(found.cost, rel=1e-6)
    assert hk.energy_targets(problem).cost * found.weights[0] <= found.bound <= found.cost
    return found


@pytest.mark.parametrize(
    "changes", [{}, PACKED, PACKED | {"design.stage_cost": 4552}, {"design.splits": False}]
)
@pytest.mark.parametrize("name", CASES)
def test_designs_meet_every_rich_target_at_the_stated_cost(name, changes):
    found = design(example(name, changes | {"design.stages": 4}), work=1500)
    assert found.bound > 0.5 * found.cost
    assert not (found.network.splits and "design.splits" in changes)


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_of_random_problems(seed):
    found = hk.synthesize(hk.Problem.from_dict(random_mass_problem(seed)), work=300)
    audited = audit_mass([net.to_dict() for net in found.periods], found.weights)
    assert audited == approx(found.cost, rel=1e-6)
    assert found.bound <= audited * (1 + 1e-6)


def test_too_many_levels_for_a_target_weaken_only_the_bound(monkeypatch):
    problem = example("mass_copper")
    known = hk.synthesize(problem, work=100)
    monkeypatch.setattr("henkit.synthesis.cascade.MOST_ROWS", 1)
    with pytest.raises(hk.InputError, match="different sets of equilibrium lines"):
        hk.energy_targets(problem)
    found = hk.synthesize(problem, work=100)
    assert 0 < found.bound < known.bound < known.cost == found.cost
    # The bound then counts nothing for the solvents, which holds only while none earns money.
    with pytest.raises(hk.InputError, match="price"):
        problem.replace({"S1.price": -1})


def one_column(**design):
    return hk.Problem.from_dict(
        {
            "rich": {"R": {"supply": 0.05, "target": 0.004, "flow": 2}},
            "lean": {"S": {"supply": 0.001, "slope": 1.2, "intercept": 0.0005, "price": 20_000}},
            "design": {"min_approach": 1e-5} | design,
        }
    )


LEFT = (0.004 - 0.0017) / (0.05 - 0.0017)
"""Of the driving force at the inlets, at the rich outlet."""


def test_the_best_whole_number_of_trays():
    def cost(trays):
        factor = brentq(lambda a: 1 / sum(a**n for n in range(trays + 1)) - LEFT, 0.01, 100)
        return 3000 * trays + 20_000 * factor * 1.2 * 2

    best, found = min(range(1, 30), key=cost), design(one_column(stage_cost=3000))
    assert (found.units[0].size, found.cost) == (best, approx(cost(best), rel=1e-7))


def test_the_best_packed_height():
    def cost(factor):
        units = np.log((1 - 1 / factor) / LEFT + 1 / factor) / (1 - 1 / factor)
        return 900 * units * 2 / 0.5 + 20_000 * factor * 1.2 * 2

    best = minimize_scalar(cost, bounds=(1.001, 5), method="bounded")
    assert design(one_column(height_cost=900, kya_per_height=0.5)).cost == approx(best.fun, rel=1e-7)


@pytest.mark.parametrize("changes", [{}, {"S1.target": None}])
def test_a_free_solvent_has_a_finite_flow(changes):
    found = design(example("mass_copper", {"S1.price": 0} | changes))
    assert 0 < found.network["S1.flow"] < 100
    assert hk.operate(found.network)["R2.outlet"] == approx(0.02)


def test_periods_share_trays_and_have_their_own_solvent_flows():
    content = example("mass_copper").to_dict() | {
        "periods": [{"weight": 0.7}, {"weight": 0.3, "R1.flow": 0.4}]
    }
    first, second = design(hk.Problem.from_dict(content)).periods
    assert second["S1.flow"] > first["S1.flow"]
    assert [own.stages for own in first.exchangers.values()] == [
        own.stages for own in second.exchangers.values()
    ]


def test_a_flexible_design_can_be_operated_everywhere():
    found = design(example("mass_coke_oven_gas"), flexible=True)
    assert found.flexibility.index >= 1 > found.rounds[0].index
    points = points_in_ranges(found.network, 2000)
    assert np.isfinite(hk.sweep(found.network, points, "cost", optimal=True)["cost"]).all()
    assert set(found.pairing.pairing) == {"R1.outlet", "R2.outlet"}


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"design.stage_cost": None}, {}, "design: needs 'stage_cost' for trays, or 'height_cost'"),
        ({"S1.target": 0.01}, {}, "lean.S1.target: is the highest outlet, and 0.01 is below the supply"),
        ({}, {"flexible": "approach"}, "flexible: 'approach' is a test of heat networks"),
    ],
)
def test_bad_problems_are_named(changes, options, message):
    with pytest.raises(hk.InputError, match=message):
        hk.synthesize(example("mass_copper", changes), work=100, **options)


def test_the_verb_speaks_of_mass(henkit):
    done = henkit("synthesize", EXAMPLES / "mass_copper.toml", "--work", 300, "--flexible")
    assert "trays" in done.out
    assert not [word for word in ("hot", "cold", "duty", "area", "utilit") if word in done.out]


@pytest.mark.parametrize("name", CASES)
def test_the_procedure_of_the_thesis(name, capsys):
    flexible, plant, response = runpy.run_path(EXAMPLES / "mass_procedure.py")["run"](name, work=600)
    assert "not comparable" in capsys.readouterr().out
    assert flexible.flexibility.index >= 1
    assert response.settled
    # Just before the step back from the high ends of the ranges.
    row = np.searchsorted(response["time"], 9 * 3600) - 1
    best = hk.operate(plant.replace({key: plant[key] + ends[1] for key, ends in plant.disturbances.items()}))
    assert response["cost"][row] == approx(best["cost"], rel=1e-4)
    for stream, own in plant.rich.items():
        assert response[f"{stream}.outlet"][row] == approx(own.target, rel=1e-3)
