import math

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import henkit as hk

from tests.reference import laws as reference_laws
from tests.support.networks import ARRANGEMENTS, pair

LAWS = [(name, 1) for name in ARRANGEMENTS if "hot" not in name and "cold" not in name] + [
    ("shell_and_tube", n) for n in (2, 7, 50)
]
RATIOS = [0, 5e-324, 1e-17, 1e-9, 1e-3, 0.3, 0.5, 0.99, 1 - 1e-9, 1 - 1e-15, 1 - 2**-53, 1]
every_law = pytest.mark.parametrize(("arrangement", "shells"), LAWS)


def test_balanced_exchanger():
    result = hk.simulate(pair(ua=2.5))
    assert [result["E.duty"], result["H.outlet"], result["C.outlet"]] == approx([200, 80, 10], rel=1e-14)


def test_counterflow_at_awkward_points(instruction_set):
    assert hk.effectiveness(2, 1) == approx(2 / 3, rel=1e-15)
    assert hk.effectiveness(0.1, [1 - 2**-53, 1 - 1e-15]) == approx(0.0909090909091, abs=5e-14)
    assert hk.effectiveness([1000, math.inf], 0.5).tolist() == [1, 1]


@every_law
def test_limits(arrangement, shells, instruction_set):
    assert not hk.effectiveness(0, RATIOS, arrangement, shells).any()
    ntus = np.array([1e-9, 0.5, 3, 40, math.inf])
    expected = 1 / (1 / ntus + 0.5) if arrangement == "arithmetic" else -np.expm1(-ntus)
    assert hk.effectiveness(ntus, 0, arrangement, shells) == approx(expected, rel=1e-13, abs=0)
    unlimited = hk.effectiveness(math.inf, [0.3, 1], arrangement, shells)
    assert unlimited == approx(hk.effectiveness(1e14, [0.3, 1], arrangement, shells), rel=1e-6)


def test_two_shells_are_continuous_at_equal_flows():
    at_one, *beside = hk.effectiveness(1.5, [1, 1 - 2**-53, 1 - 1e-12], "shell_and_tube", shells=2)
    assert at_one == approx(reference_laws.effectiveness(1.5, 1, "shell_and_tube", 2), rel=1e-14)
    assert beside == approx([at_one, at_one], rel=1e-11)


@pytest.mark.parametrize(
    "changes",
    [{"H.mcp": 0}, {"C.mcp": 0}, {"*.mcp": 0}, {"E.ua": 0}, {"E.hot_bypass": 1}, {"E.cold_bypass": 1}],
)
def test_no_exchange(changes):
    result = hk.simulate(pair(ua=2.5).replace(changes))
    assert [result["E.duty"], result["H.outlet"], result["C.outlet"]] == [0, 90, 0]


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_condensing_against_boiling(arrangement):
    result = hk.simulate(pair((120, math.inf), (100, math.inf), ua=5, arrangement=arrangement))
    assert [result["E.duty"], result["H.outlet"], result["C.outlet"]] == [100, 120, 100]


def test_reversed_driving_force():
    assert hk.simulate(pair((0, 20), (90, 20), ua=2.5))["E.duty"] == approx(-200)


def test_log_mean():
    assert hk.log_mean(100.1, 60.1, 40.3, 80.3) == approx(19.8, rel=1e-14)
    assert hk.log_mean(100, 50, 50, 60) == 0
    for a, b in [(30, 10), (10, 10 + 1e-9), (1e-200, 1e200)]:
        with mp.workdps(50):
            assert hk.log_mean(a, b, 0, 0) == approx(
                float((mp.mpf(a) - b) / mp.log(mp.mpf(a) / b)), rel=1e-14
            )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hk.log_mean(100, 60, 70, 90), "cross.* 10 below.*cold end"),
        (lambda: hk.log_mean(50, 40, 70, 90), "cross"),
        (lambda: hk.log_mean(math.nan, 40, 10, 20), "finite"),
        (lambda: hk.effectiveness(-1, 0.5), "ntu: must be 0 or more, not -1"),
        (lambda: hk.effectiveness([1] * 40 + [math.nan], 0.5, "crossflow"), "ntu.*nan"),
        (lambda: hk.effectiveness(1, 1.5), "ratio.*0 to 1, not 1.5"),
        (lambda: hk.effectiveness(1, 0.5, "counter"), "'counter' is not one of counterflow"),
        (lambda: hk.effectiveness(1, 0.5, "crossflow_hot_mixed"), "crossflow_cmin_mixed"),
        (lambda: hk.effectiveness(1, 0.5, shells=2), "only .* shell_and_tube"),
        (lambda: hk.effectiveness(1, 0.5, "shell_and_tube", 0), "shells"),
        (lambda: hk.effectiveness([1, 2], [0.1, 0.2, 0.3]), "do not broadcast"),
        (lambda: hk.effectiveness("1", 0.5), "real numbers"),
        (lambda: hk.effectiveness_derivatives(-1, 0.5), "ntu"),
        (lambda: hk.ntu(0.9, 1, "parallel"), "from 0 to 0.5"),
        (lambda: hk.ntu(-0.1, 1), "effectiveness"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(hk.InputError, match=message):
        call()


@every_law
def test_against_mpmath(arrangement, shells, monkeypatch):
    ntus = np.geomspace(1e-12, 1000, 16 if arrangement == "crossflow" else 61)
    expected = np.array(
        [
            [reference_laws.effectiveness(n, r if r > 1e-20 else 0, arrangement, shells) for r in RATIOS]
            for n in ntus
        ]
    )
    for name in hk.instruction_sets():
        monkeypatch.setenv("HENKIT_SIMD", name)
        assert hk.effectiveness(ntus[:, None], RATIOS, arrangement, shells) == approx(
            expected, rel=1e-13, abs=0
        )
    for row, column in [(0, 3), (7, 11), (-4, 10), (-3, 6), (-1, 8)]:
        rated = hk.simulate(
            pair((1, 1), (0, 1 / RATIOS[column]), ua=ntus[row], arrangement=arrangement, shells=shells)
        )
        assert rated["E.duty"] == approx(expected[row, column], rel=1e-13, abs=0)


def test_crossflow_is_continuous_where_the_series_gives_way_to_its_limit():
    for ratio in (1, 0.9999):
        below, above = hk.effectiveness(np.array([1 - 1e-12, 1 + 1e-12]) * 1e7 / ratio, ratio, "crossflow")
        assert 1 - above == approx(1 - below, rel=1e-5)


@every_law
def test_derivatives(arrangement, shells):
    for n, r in [(1e-6, 0.5), (0.3, 1), (0.7, 1e-12), (2, 0.4), (5, 1 - 1e-10), (30, 0.9)]:
        with mp.workdps(90):
            h = mp.mpf(10) ** -25

            def slope(dn, dr, n=n, r=r, h=h):
                return float(
                    (
                        reference_laws.exact(n + dn, r + dr, arrangement, shells)
                        - reference_laws.exact(n - dn, r - dr, arrangement, shells)
                    )
                    / (2 * h)
                )

            expected = slope(h, 0), slope(0, h)
        assert hk.effectiveness_derivatives(n, r, arrangement, shells) == approx(
            expected, rel=1e-9, abs=2e-15
        )


@every_law
@given(ntu=st.floats(1e-9, 2.5), ratio=st.floats(0, 1))
def test_inverse_round_trip(arrangement, shells, ntu, ratio):
    assert hk.ntu(hk.effectiveness(ntu, ratio, arrangement, shells), ratio, arrangement, shells) == approx(
        ntu, rel=1e-9, abs=0
    )


def test_inverse_at_the_limit():
    assert hk.ntu([0, 1], 0.5).tolist() == [0, math.inf]
    least = hk.ntu(hk.effectiveness(10, 1, "crossflow_mixed"), 1, "crossflow_mixed")
    assert least < 3
    assert hk.effectiveness(least, 1, "crossflow_mixed") == approx(hk.effectiveness(10, 1, "crossflow_mixed"))


@given(
    ntu=st.floats(0, 200),
    ratio=st.floats(0, 1),
    law=st.sampled_from([law for law in LAWS if law[0] != "arithmetic"]),
)
def test_no_arrangement_beats_counterflow_or_loses_to_parallel_flow(ntu, ratio, law):
    assert (
        hk.effectiveness(ntu, ratio, "parallel") - 1e-13
        <= hk.effectiveness(ntu, ratio, *law)
        <= hk.effectiveness(ntu, ratio) + 1e-13
    )


def test_broadcasting():
    assert isinstance(hk.effectiveness(1, 1), float)
    assert hk.effectiveness(np.ones((3, 1), np.float32), np.ones(8)[::2]).tolist() == [[0.5] * 4] * 3
    assert hk.effectiveness([], 0.5).shape == (0,)
    assert hk.effectiveness([[1]], [1]).shape == (1, 1)
    many = np.linspace(0, 5, 40_001)
    assert hk.effectiveness(many, 1) == approx(many / (1 + many))
