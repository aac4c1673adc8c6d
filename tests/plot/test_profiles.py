"""The temperature-duty diagram."""

import random

import numpy as np
import pytest

import henkit as hk
from henkit.steady.profile import profile_of

from tests.support.networks import EXAMPLES, example
from tests.support.pictures import FORMULA, MARKUP, readable, renamed
from tests.support.real_plants import real_plant


def sides(figure):
    """The points of the hot curve and of the cold one."""
    return [line.get_xydata() for line in figure.axes[0].lines if line.get_linewidth() == 1.8]


def test_a_condenser_has_its_zones_and_its_inner_approach():
    """The corners are the enthalpy points of the file, for a flow of 1."""
    figure = example("plant_condenser").plot(exchangers="E")
    wanted = {"H condenses", "closest approach 5 K, inside", "duty (kW)", "temperature (°C)"}
    assert wanted <= set(readable(figure))
    hot, cold = sides(figure)
    corners = [0, 20.90393, 2450.988535, 2479.524467]
    assert hot[:, 1] == pytest.approx(
        np.interp(hot[:, 0], corners, [24.885, 29.885, 29.885, 44.885]), abs=1e-3
    )
    assert cold[[0, -1], 1] == pytest.approx([15, 25])
    (shade,) = figure.axes[0].patches
    edges = shade.get_patch_transform().transform(shade.get_path().vertices)[:, 0]
    assert [edges.min(), edges.max()] == pytest.approx(corners[1:3], abs=1e-3)


def test_the_curve_is_that_of_the_flow_which_is_not_bypassed():
    rating = hk.simulate(example("plant_refinery").replace({"E15.hot_bypass": 0.5}))
    figure = rating.plot(exchangers="E15")
    duty, level = sides(figure)[0].T
    slope = (3.23 - 1.93) / 360
    enthalpy = 1.93 * (level - 20) + slope / 2 * (level - 20) ** 2
    assert duty == pytest.approx(0.5 * 72.2 * (enthalpy - enthalpy[0]), abs=1e-6)
    assert (level[-1], duty[-1]) == pytest.approx((315, rating["E15.duty"]))
    assert f"mixed with its bypass of 50 %: {rating['E15.hot_out']:.4g} °C" in readable(figure)


def test_profiles_agree_with_the_ratings_of_random_plants():
    inside = 0
    for seed in range(60):
        net = hk.Network.from_dict(real_plant(random.Random(seed)))
        rating = hk.simulate(net)
        for name in net.exchangers:
            if (profile := profile_of(rating, name)) is None:
                assert abs(rating[f"{name}.duty"]) < 1e-3
                continue
            gaps = profile.hot.temperatures - profile.cold.temperatures
            assert gaps.min() == pytest.approx(rating[f"{name}.approach"], abs=1e-3)
            assert (gaps * np.sign(rating[f"{name}.duty"]) > -1e-6).all()
            for side, course in (("hot", profile.hot), ("cold", profile.cold)):
                inlet = course.temperatures[0 if course.enters_first else -1]
                assert inlet == pytest.approx(rating[f"{name}.{side}_in"])
            inside += profile.is_closest_inside
    assert inside > 0


def test_reversed_inlets_idle_units_and_awkward_names():
    net = hk.Network(
        hot={"H": {"supply": 20, "mcp": 2, "path": ["A", "B"]}},
        cold={"C": {"supply": 100, "mcp": np.inf, "path": ["A", "B"]}},
        exchangers={"A": {"ua": 2, "arrangement": "parallel"}, "B": {"ua": 2, "hot_bypass": 1}},
    )
    texts = readable(renamed(net, {"H": MARKUP, "C": FORMULA}).plot(exchangers="*"))
    closest = f"closest approach {80 / np.e:.4g}"
    assert {MARKUP, f"{FORMULA} condenses", "passes no heat", closest} <= set(texts)
    assert "duty, from the cold stream to the hot" in texts


@pytest.mark.parametrize(("verb", "title"), [("simulate", "as rated"), ("operate", "optimal operation")])
def test_the_command(henkit, tmp_path, verb, title):
    assert henkit(verb, EXAMPLES / "four_streams.toml", "--exchanger", "E[12]", "-o", "e.svg").code == 0
    drawn = (tmp_path / "e.svg").read_text("utf-8")
    assert (drawn.count("closest approach"), title in drawn) == (2, True)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("four_streams", ["--exchanger", "E1"], "needs -o with a .svg"),
        ("four_streams", ["--exchanger", "E1", "-o", "e.csv"], "needs -o with a .svg"),
        ("four_streams", ["--exchanger", "Cooler", "-o", "e.svg"], "there are E1, E2 and E3"),
        ("four_streams", ["--exchanger", "CU1", "-o", "e.svg"], "CU1 is a cooler or a heater"),
        ("mass_network", ["--exchanger", "M1", "-o", "e.svg"], "a mass network has no"),
    ],
)
def test_what_cannot_be_drawn_is_refused(henkit, name, options, cause):
    code, _, error = henkit("simulate", EXAMPLES / f"{name}.toml", *options)
    assert (code, cause in error) == (2, True)
