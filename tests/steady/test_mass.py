import math
import pickle

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.reference.mass import in_mass_words, random_columns, rate, twins
from tests.support.networks import EXAMPLES, example, rows, with_disturbances


def column(lean_flow=2.0, slope=1.0, **size):
    return hk.Network(
        rich={"R": hk.RichStream(supply=0.1, flow=1, path=["M"])},
        lean={
            "S": hk.LeanStream(supply=0.015 / slope, flow=lean_flow, slope=slope, intercept=0.005, path=["M"])
        },
        exchangers={"M": hk.Column(**size)},
    )


def test_the_published_kremser_case():
    assert hk.simulate(column(3.0, 1.5, stages=2))["R.outlet"] == approx(0.03143, abs=5e-6)


@pytest.mark.parametrize("stages", [0, 0.3, 1, 2.5, 40, math.inf])
@pytest.mark.parametrize(
    "factor", [0, 1e-9, 0.5, 0.995, 1 - 1e-15, 1, 1 + 3e-16, 1 + 1e-8, 1.4, 7, 1e9, math.inf]
)
def test_kremser_at_any_absorption_factor(stages, factor):
    import mpmath

    with mpmath.workdps(60):
        a = mpmath.mpf(factor)
        if stages in (0, math.inf) or factor in (0, math.inf):
            share = min(factor, 1) if stages else 0
        else:
            share = (
                stages / (stages + 1)
                if a == 1
                else (a ** (stages + mpmath.mpf(1)) - a) / (a ** (stages + mpmath.mpf(1)) - 1)
            )
    net, expected = column(factor, stages=stages), approx(0.08 * float(share), rel=1e-13, abs=0)
    assert hk.simulate(net)["M.load"] == expected
    for varied in ({"S.flow": [factor]}, {"M.stages": [stages]}, {"R.flow": [1.0], "M.stages": [stages]}):
        assert hk.sweep(net, varied, "M.load")["M.load"][0] == expected


def test_the_copper_network():
    net = example("mass_network")
    rated, best = hk.simulate(net), hk.operate(net)
    assert list(rated.select("M*.load").values()) == approx([0.0142731, 0.0034238, 0.0010272], abs=5e-8)
    assert [rated["R1.outlet"], rated["R2.outlet"]] == approx([0.0729078, 0.0154901], abs=5e-8)
    assert list(best.select("M*.load").values()) == approx([0.0075, 0.0034238, 0.0005762], abs=5e-8)
    assert best["cost"] == approx(0.0178387, abs=5e-8)
    assert hk.simulate(best.network).select("*.outlet") == approx(
        {"R1.outlet": 0.1, "R2.outlet": 0.02, "S1.outlet": 0.03, "S2.outlet": 0.001}
    )
    moved = hk.operate(net.replace({"R2.supply": 0.05, "S1.supply": 0.02, "S1.target": 0.02}))
    assert (moved.active["M3.rich_bypass"], moved["cost"]) == ("upper", approx(0.0105))


def test_a_load_may_be_called_a_duty():
    net = example("mass_network", {"RG1.duty": 0.001, "RG2.max_duty": 5})
    assert (net["RG1.load"], net["RG2.max_load"]) == (0.001, 5)
    assert list(hk.simulate(net).select("*.duty").values()) == list(
        hk.simulate(net).select("*.load").values()
    )
    content = net.to_dict()
    content["regenerators"]["RG1"] = {"duty": 0.001}
    assert hk.Network.from_dict(content) == net


@pytest.mark.parametrize("seed", range(40))
def test_rating_agrees_with_stage_by_stage_and_the_balance_closes(seed):
    content = random_columns(seed)
    net = hk.Network.from_dict(content)
    rated = hk.simulate(net)
    expected = rate(content)
    assert {name: rated[name] for name in expected} == approx(expected, rel=1e-8, abs=1e-11)
    gained = sum(s.flow * (rated[f"{name}.outlet"] - s.supply) for name, s in net.streams.items())
    assert gained + sum(rated[f"{name}.load"] for name in net.regenerators) == approx(0, abs=1e-12)


def parameters_of(net):
    keys = (
        "supply",
        "flow",
        "slope",
        "intercept",
        "stages",
        "kya",
        "rich_bypass",
        "lean_bypass",
        "fraction1",
    )
    return [name for name in net.names() if name.endswith(keys)] + [
        f"{unit}.load" for unit in net.regenerators
    ]


@pytest.mark.parametrize("seed", range(25))
def test_sweeps_and_gains_agree_with_single_ratings(seed):
    net, rng = hk.Network.from_dict(random_columns(seed)), np.random.default_rng(seed)
    names, outputs = (
        parameters_of(net),
        net.names("*.outlet") + net.names("E*.load") + net.names("E*_out") + ["cost", "value"],
    )
    chosen = [name for name in names if rng.random() < (0.2, 0.5, 1)[seed % 3]] or names
    varied = {name: net[name] * rng.uniform(0.5, 1, 3) for name in chosen}
    table = hk.sweep(net, varied, outputs)
    for s, point in enumerate(rows(varied)):
        rated = hk.simulate(net.replace(point))
        assert table.array[:, s] == approx([rated[name] for name in outputs], rel=1e-9, abs=1e-13)
    names = [name for name in names if net[name]]
    steps = {
        name: net[name] * (1 + 1e-5 * np.kron(np.eye(len(names))[i], [1, -1])) for i, name in enumerate(names)
    }
    moved = hk.sweep(net, steps, outputs).array
    exact = hk.gains(net, names, outputs).matrix.toarray() * [net[name] for name in names]
    assert exact == approx((moved[:, ::2] - moved[:, 1::2]) / 2e-5, rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_the_optimum_with_lines_of_their_own_is_reached_by_rating(seed):
    content = random_columns(seed)
    rated = hk.simulate(hk.Network.from_dict(content))
    for name, stream in content["rich"].items():
        stream["target"] = [0, max(rated[f"{name}.outlet"], 0) * 1.05]
    net = with_disturbances(
        hk.Network.from_dict(content), {"H0.supply": [-0.01, 0.01], "C0.intercept": [0, 0.01]}
    )
    try:
        best = hk.operate(net)
    except hk.Infeasible:
        assert min(rated.select("*.load").values()) < 0 or min(rated.select("H*.outlet").values()) < 0
        return
    assert hk.simulate(best.network).select("*.outlet") == approx(best.select("*.outlet"), abs=1e-9)
    for region in hk.find_regions(net):
        assert region.law["cost"](region.center) == approx(
            hk.operate(net.replace(region.center))["cost"], abs=1e-9
        )


def outcome(job, net):
    try:
        return job(net)
    except hk.Infeasible:
        return None


@pytest.mark.parametrize("seed", range(60))
def test_a_heat_network_and_its_twin_give_the_same_answers(seed):
    *contents, lines = twins(seed, extremes=seed % 2)
    for stream in (*contents[1]["rich"].values(),):
        if np.min(stream.get("target", 0)) < 0 and np.ndim(stream["target"]) == 0:
            return
    heat, mass = map(hk.Network.from_dict, contents)

    def same(of_heat, of_mass):
        assert of_mass["cost"] == approx(of_heat["cost"], rel=1e-7, abs=1e-6)
        for name, duty in of_heat.select("*.duty").items():
            assert of_mass[in_mass_words(name)] == approx(duty, rel=1e-7, abs=1e-5)
        for name in heat.streams:
            slope, intercept = lines.get(name, (1, 0))
            assert slope * of_mass[f"{name}.outlet"] + intercept == approx(
                of_heat[f"{name}.outlet"], abs=1e-6
            )

    same(hk.simulate(heat), hk.simulate(mass))
    best, twin = outcome(hk.operate, heat), outcome(hk.operate, mass)
    assert (best is None) == (twin is None)
    if best:
        same(best, twin)
        assert twin.active == {in_mass_words(name): limit for name, limit in best.active.items()}
        assert len(hk.find_regions(mass)) == len(hk.find_regions(heat))
        assert min(hk.flexibility_index(mass).index, 2) == approx(
            min(hk.flexibility_index(heat).index, 2), abs=1e-5
        )


def test_the_flexibility_index_ends_where_a_composition_reaches_zero():
    found = hk.flexibility_index(with_disturbances(column(stages=2), {"S.supply": [-0.005, 0]}))
    assert (found.index, found.critical_point) == (approx(3), {"S.supply": approx(0, abs=1e-12)})


@pytest.mark.parametrize("factor", [1e-12, 1e-6, 1e4])
def test_the_unit_of_composition_plays_no_part(factor):
    def scaled(net):
        names = [f"{name}.{key}" for name in net.streams for key in ("supply", "target")]
        names += [f"{name}.intercept" for name in net.lean]
        ranges = {name: [factor * end for end in ends] for name, ends in net.disturbances.items()}
        return with_disturbances(net.replace({name: factor * net[name] for name in names}), ranges)

    net = example("mass_network")
    assert hk.operate(scaled(net))["cost"] == approx(factor * hk.operate(net)["cost"], rel=1e-10, abs=0)
    assert [own.active for own in hk.find_regions(scaled(net))] == [
        own.active for own in hk.find_regions(net)
    ]
    # A column that is only just large enough.
    tight = net.replace(
        {"M3.kya": 0, "R2.target": 1.0001 * hk.simulate(net.replace({"M3.kya": 0}))["R2.outlet"]}
    )
    for plant in (net, tight):
        assert hk.flexibility_index(scaled(plant)).index == approx(
            hk.flexibility_index(plant).index, rel=1e-6
        )
        assert hk.flexibility_index(plant).index > 0


def test_the_minimum_approach_is_in_lean_composition():
    net = with_disturbances(column(4.0, 2.0, stages=2).replace({"R.target": 0.04}), {"S.supply": [0, 0.001]})
    assert hk.flexibility_index(net, min_approach=0.002).index == approx(
        ((0.04 - 0.005) / 2 - 0.002 - 0.0075) / 0.001
    )


def test_optimal_splits_of_a_solvent():
    net = example("mass_network", {"M2.value": 3})
    shares = np.linspace(0.01, 0.99, 2001)
    best = shares[hk.sweep(net, {"SP.fraction1": shares}, "value")["value"].argmax()]
    assert hk.balance_splits(net, "optimal")["SP.fraction1"] == approx(best, abs=1e-3)
    with pytest.raises(hk.InputError, match="for heat networks"):
        hk.balance_splits(net, "jaeschke")


@pytest.mark.parametrize(
    "verb",
    [
        "simulate",
        "sweep --random 5",
        "sweep --random 5 --optimal",
        "gains",
        "operate",
        "regions",
        "control",
        "pair",
        "pair --method ssd --rga 0.01:100",
        "flexibility",
    ],
)
def test_every_verb_speaks_of_mass(henkit, verb):
    done = henkit(*verb.split(), EXAMPLES / "mass_network.toml")
    assert done.code == 0, done.err
    assert not [word for word in ("hot", "cold", "duty", "temperature", "UA") if word in done.out]


@pytest.mark.parametrize("name", ["mass_network", "mass_copper"])
@pytest.mark.parametrize("ending", ["toml", "json"])
def test_files_keep_everything(tmp_path, name, ending):
    hk.save(net := example(name), tmp_path / f"a.{ending}")
    assert hk.load(tmp_path / f"a.{ending}") == net == pickle.loads(pickle.dumps(net))
    assert net.medium == "mass"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"S1.slope": 0}, "lean.S1.slope: must be .*above 0"),
        ({"S1.slope": -1}, "lean.S1.slope: must be .*above 0"),
        ({"R1.supply": -0.01}, "rich.R1.supply: must be a finite number, 0 or more, not -0.01"),
        ({"S2.flow": None}, "lean.S2: the key 'flow' is missing"),
        ({"M1.kya": 1}, "exchangers.M1.kya: cannot stand beside 'stages'"),
        ({"M1.stages": -1}, "exchangers.M1.stages: must be 0 or more"),
        ({"M1.bypass": "hot"}, "exchangers.M1.bypass: must be one of"),
        ({"RG1.load": 2, "RG1.max_load": 1}, "regenerators.RG1.load: must be at most max_load"),
        ({"S2.equilibrium": {"R9": {"slope": 1}}}, r"lean.S2.equilibrium.R9: there is no table \[rich.R9\]"),
        ({"S2.equilibrium": {"R2": {"slope": 0}}}, "lean.S2.equilibrium.R2.slope: must be .*above 0"),
        ({"R1.flow": math.inf, "S1.flow": math.inf}, "exchangers.M1.stages: would give an infinite load"),
        ({"R1.path": []}, "M1 is in no rich stream's path"),
        ({"design.max_hot_utility": 1}, "design.max_hot_utility: is no setting of a mass network"),
    ],
)
def test_bad_values_are_named(changes, message):
    with pytest.raises(hk.InputError, match=message):
        example("mass_network", changes)


def test_heat_and_mass_tables_do_not_mix():
    with pytest.raises(hk.InputError, match="tables of both: coolers for heat, and rich for mass"):
        hk.Network.from_dict(example("mass_network").to_dict() | {"coolers": {"CU": {}}})


@pytest.mark.parametrize("optimal", [False, True])
def test_a_negative_composition_fails_its_scenario_alone(optimal):
    table = hk.sweep(example("mass_network"), {"S2.supply": [0.001, -1e-6, 0.0]}, optimal=optimal)
    assert table.ok.tolist() == [True, False, True]
