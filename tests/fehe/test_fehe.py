"""The steady train, its margin, poles and zeros, against Chen and Yu (2003) and plain models."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import lambertw

import henkit as hk
from henkit.fehe import (
    Duties,
    Reactor,
    Sizes,
    Temperatures,
    Train,
    analyze,
    overall_effectiveness,
    rank,
    sweep,
)

from tests.reference import fehe as reference
from tests.reference.fehe import example

PUBLISHED = {
    "B1": ([0.55, 0.64], [0, 0], 0.75),
    "B2": ([0.55, 0.71], [0, 0.26], 0.70),
    "B3": ([0.55, 0.78], [0, 0.51], 0.65),
    "C1": ([0.73, 0.41], [0, 0.51], 0.75),
    "hda_1": ([0.85], [0], 0.850),
    "hda_3": ([0.79, 0.58], [0, 0.24], 0.820),
    "hda_4": ([0.80, 0.34], [0, 0.23], 0.816),
    "hda_5": ([0.77, 0.46], [0, (0.42, 0.49)], 0.778),
    "hda_6": ([0.56, 0.62, 0.42], [0, 0.09, (0.37, 0.45)], 0.729),
    "hda_7": ([0.55, 0.53, 0.37, 0.41], [0, 0.08, 0.18, 0.44], 0.725),
}


def published(value):
    return approx(value, abs=0.005)


@pytest.mark.parametrize("name", PUBLISHED)
def test_published_overall_effectiveness(name):
    exchangers, generators, overall = PUBLISHED[name]
    assert overall_effectiveness(exchangers, generators) == published(overall)
    if name.startswith("hda"):
        assert example(name).overall_effectiveness == overall_effectiveness(exchangers, generators)


def test_published_margins_poles_and_zeros():
    b3 = analyze(Train(*PUBLISHED["B3"][:2], Reactor(1.36)))
    assert (b3.gain_margin, b3.stable, b3.poles) == (published(1.13), True, ())
    assert analyze(Train(*PUBLISHED["B1"][:2], Reactor(1.36))).gain_margin == published(0.98)
    c1 = analyze(Train(*PUBLISHED["C1"][:2], Reactor(1.73, [0.47])))
    assert (c1.poles, c1.zeros, c1.stable) == (published((0.62,)), published((0.56,)), False)
    assert [analyze(example(n)).gain_margin for n in ("hda_1", "hda_6")] == published([0.47, 0.55])
    assert analyze(example("dual_first_order")).gain_margin == published(0.51)
    # The paper prints 1.49 for the second.
    assert [Reactor(2.5, [0.47]).poles(e)[0] for e in (0.23, 0.85)] == published([-0.90, 2.39])
    assert [Reactor(2, [1, 1], t, 1).ultimate_effectiveness for t in (0.5, 5)] == approx(
        [0.5, 0.2834], abs=5e-5
    )


SHARES = st.floats(0, 1)


@given(
    st.lists(
        st.tuples(st.floats(0, 0.999), SHARES | st.tuples(SHARES, SHARES, SHARES)), min_size=1, max_size=12
    )
)
def test_the_recursion_against_a_direct_solve(stages):
    exchangers, generators = zip(*stages, strict=True)
    assert overall_effectiveness(exchangers, generators) == approx(
        reference.overall(exchangers, generators), abs=1e-11
    )


def test_limits_of_the_recursion():
    assert overall_effectiveness([1, 1, 1], [0, 0, 0]) == overall_effectiveness([0.3, 1]) == 1
    assert overall_effectiveness([], []) == overall_effectiveness([0.9], [1]) == 0
    # Counterflow exchangers in series add their NTU.
    assert overall_effectiveness(np.full(1000, 0.001 / 1.001), [()] * 1000) == approx(0.5)


@pytest.mark.parametrize(
    ("exchangers", "generators", "message"),
    [
        ([0.5, 1.2], [0, 0], "exchangers: entry 2 must be a number from 0 to 1, not 1.2"),
        ([-0.1], [0], "exchangers: entry 1"),
        ([math.nan], [0], "not nan"),
        ([0.5], [(0.2, 2)], "steam_generators: entry 1 must be a number from 0 to 1, not 2"),
        ([0.5, 0.5], [0], "has 1 for 2 exchangers"),
        ([0.5], [], "has 0 for 1 exchanger"),
        ([(0.5, 0.5)], [0], "exchangers: entry 1"),
        (0.5, 0, "must be a list"),
        (["0.5"], [0], "not '0.5'"),
        ([True], [0], "not true"),
        ([0.5] * 10_001, None, "the limit is 10000"),
    ],
)
def test_bad_lists(exchangers, generators, message):
    with pytest.raises(hk.InputError, match=message):
        overall_effectiveness(exchangers, generators)


@pytest.mark.parametrize(
    ("arrangement", "effluent_mcp"), [("counterflow", 10), ("crossflow", 14), ("parallel", 7)]
)
def test_sizes_and_temperatures_against_the_network_model(arrangement, effluent_mcp):
    content = {
        "hot": {"H": {"supply": 685, "mcp": effluent_mcp, "path": ["E1", "G1", "G2", "E2"]}},
        "cold": {
            "C": {"supply": 57, "mcp": 10, "path": ["E2", "E1"]},
            "S1": {"supply": 200, "mcp": math.inf, "path": ["G1"]},
            "S2": {"supply": 150, "mcp": math.inf, "path": ["G2"]},
        },
        "exchangers": {
            "E1": {"ua": 12, "arrangement": arrangement, "bypass": "cold", "cold_bypass": 0.2},
            "E2": {"ua": 20, "arrangement": arrangement},
            "G1": {"ua": 2},
            "G2": {"ua": 3},
        },
    }
    net = hk.Network.from_dict(content)
    gain, at = hk.gains(net, ["H.supply"], ["C.outlet"]).matrix[0, 0], hk.simulate(net)
    sized = Train(sizes=Sizes([12, 20], 10, [0, (2, 3)], effluent_mcp, arrangement), bypasses=[0.2, 0])
    cold, hot = ([at[f"E{i}.{side}_out"] for i in (1, 2)] for side in ("cold", "hot"))
    measured = Temperatures(57, 685, cold, hot, [(), (200, 150)], [(), (at["G1.hot_out"], at["G2.hot_out"])])
    assert [sized.overall_effectiveness, Train(temperatures=measured).overall_effectiveness] == approx(
        [gain] * 2
    )


def test_the_flowsheet_of_case_b3():
    train = Train(temperatures=Temperatures(57, 685, [529, 338], steam=[(), 338], steam_outlets=[(), 414]))
    assert train.effectivenesses == approx([191 / 347, 281 / 357])
    assert train.steam_effectivenesses == approx([0, 80 / 156])
    assert train.overall_effectiveness == approx(example("steam").overall_effectiveness) == published(0.65)


def test_the_sweeps_of_section_3():
    train = example("steam")
    sizes = sweep(Train(duties=Duties(57, 685, 529)), {"duties.preheat": [200, 529, 590]})
    assert sizes["overall_effectiveness"] == published([0.23, 0.75, 0.85])
    duties = sweep(train, {"duties.steam_duties[1]": [0, 40, 80], "reactor.gain": 1.36})
    assert duties["overall_effectiveness"] == published([0.75, 0.70, 0.65])
    assert duties["E2.steam"] == published([0, 0.26, 0.51])
    assert duties["gain_margin"][[0, 2]] == published([0.98, 1.13])
    levels = sweep(train, {"duties.steam_temperatures[1]": [57, 110, 164, 338]})
    assert levels["E1.effectiveness"] == published([0.75, 0.73, 0.70, 0.55])
    assert levels["overall_effectiveness"] == published([0.752, 0.746, 0.73, 0.65])
    assert levels["zero"][3] == published(-0.10)


@pytest.mark.parametrize(
    ("train", "name", "values"),
    [
        (example("hda_6"), "steam_generators[3][2]", [0, 0.5, 1, 1.5]),
        (example("hda_6", {"reactor.lags": [1, 1, 4]}), "exchangers[3]", [0, 0.5, 1, math.nan]),
        (example("hda_1"), "exchangers[1]", [0, 0.1, 0.4, -1]),
        (example("dual_wrong_way", {"reactor.inverse_response": 5}), "reactor.gain", [0.1, 1, 9, 0]),
        (example("steam"), "duties.steam_temperatures[1]", [20, 300, 560, 680]),
        (example("steam"), "duties.steam_duties[1]", [0, 100, 156, 157]),
        (Train(reactor=Reactor(2, [1]), sizes=Sizes([3, 2], 1)), "sizes.ua[1]", [0, 4, math.inf, -1]),
        (Train(temperatures=Temperatures(0, 100, [60, 20])), "temperatures.cold_out[2]", [0, 30, 60, 61]),
    ],
)
def test_a_sweep_equals_single_analyses(train, name, values):
    table = sweep(train, {name: values})
    assert table.ok.tolist() == [True, True, True, False]
    assert math.isnan(table["overall_effectiveness"][3])
    with pytest.raises(hk.InputError):
        train.replace({name: values[3]})
    for i, value in enumerate(values[:3]):
        one = analyze(train.replace({name: value}))
        assert table["overall_effectiveness"][i] == approx(one.overall_effectiveness)
        if train.reactor:
            assert table["gain_margin"][i] == approx(one.gain_margin)
        if train.reactor and not train.reactor.inverse_response:
            assert (table["pole"][i], table["zero"][i]) == approx((one.poles[0], one.zeros[0]), abs=1e-9)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({}, "one or more names"),
        ({"exchangers": [0.5]}, r"such as exchangers\[1\]"),
        ({"exchangers[0]": [0.5]}, "count from 1 to 3"),
        ({"exchangers[1]": [0.5], "exchangers[01]": [0.6]}, "must be a name such as"),
        ({"reactor.dead_time": [1]}, "cannot be swept"),
        ({"reactor.gian": [1]}, "did you mean 'reactor.gain'"),
        ({"duties.feed": [1]}, "not given"),
        ({"exchangers[1]": [0.5, 0.6], "reactor.gain": [1]}, "or 2 of them"),
    ],
)
def test_bad_sweeps(inputs, message):
    with pytest.raises(hk.InputError, match=message):
        sweep(example("hda_6"), inputs)


@pytest.mark.parametrize("dead_time", [1e-4, 0.5, 20, 500])
@pytest.mark.parametrize("effectiveness", [1e-6, 0.3, 0.85])
def test_poles_against_lamberts_function(dead_time, effectiveness):
    argument = 2.5 * effectiveness * dead_time / 1.3 * math.exp(dead_time / 1.3)
    exact = lambertw(argument, [0, 1, -1, 2, -2, 3, -3], tol=1e-14) / dead_time - 1 / 1.3
    assert Reactor(2.5, [1.3], dead_time=dead_time).poles(effectiveness, 7) == approx(exact, rel=1e-9)


def random_reactor(random):
    lags = 10 ** random.uniform(-1, 1, random.integers(1, 7))
    inverse = 10 ** random.uniform(-1, 1.7) * (len(lags) > 1 and random.random() < 0.7)
    return Reactor(random.uniform(1, 4), lags, inverse, 10 ** random.uniform(-2, 2) * (random.random() < 0.8))


@pytest.mark.parametrize("seed", range(30))
def test_the_margin_and_the_poles_agree_with_a_plain_nyquist_plot(seed):
    random = np.random.default_rng(seed)
    reactor = random_reactor(random)
    curve = reference.reactor_at(reactor, 1j * np.r_[0, np.geomspace(1e-4, 1e4, 100_000)])
    crossing = (curve.imag[:-1] > 0) & (curve.imag[1:] <= 0) & (curve.real[1:] > 0)
    meetings = np.r_[reactor.gain, np.repeat(abs(curve[1:][crossing]), 2)]
    limit = reactor.ultimate_effectiveness
    assert 1 / limit == approx(meetings.max(), rel=1e-3)
    assert reactor.poles(limit)[0].real == approx(0, abs=1e-9)
    effectiveness = random.uniform(limit, 1)
    unstable = (effectiveness * meetings > 1).sum()
    poles = reactor.poles(effectiveness, unstable + 3)
    assert (poles.real > 0).sum() == unstable
    assert effectiveness * reference.reactor_at(reactor, poles) == approx(np.ones(len(poles)), abs=1e-5)


def test_ranking():
    ranking = rank(example(f"hda_{n}") for n in (3, 7, 1, 5, 6, 4))
    assert list(ranking) == [f"HDA {n}" for n in (7, 6, 5, 4, 3, 1)]
    assert pickle.loads(pickle.dumps(ranking)) == ranking
    assert ranking.to_dict()["ranking"][1]["gain_margin"] == ranking["HDA 6"].gain_margin == published(0.55)
    # The same margin, but the larger exchanger inside gives a zero on the right.
    twins = {
        name: Train(order, reactor=Reactor(2, [1]))
        for name, order in {"in": [0.7, 0.2], "out": [0.2, 0.7]}.items()
    }
    assert list(rank(twins)) == ["out", "in"]
    assert list(rank([Train([0.6]), Train([0.5])])) == ["train 2", "train 1"]
    for trains, message in [
        ([], "none"),
        ([Train([0.5]), example("hda_1")], "all or none"),
        ([example("hda_1")] * 2, "two are named"),
    ]:
        with pytest.raises(hk.InputError, match=message):
            rank(trains)
