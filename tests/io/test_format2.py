"""The keys of format 2, from Python and from C."""

import json
import math
import pickle

import pytest
from pytest import approx

import henkit as hk

from tests.support.library import Failed, by_calls, made, parsed, value
from tests.support.networks import ROOT, example

SAVED = ROOT / "tests/data/format2"
NET = hk.load(SAVED / "network.toml")


def changed(changes):
    """The content of the saved network with keys such as "hot.Oil.cp" set or, for None, removed."""
    content = json.loads((SAVED / "network.json").read_text())
    for place, entry in changes.items():
        *tables, key = place.split(".")
        owner = content
        for table in tables:
            owner = owner[table]
        owner.pop(key) if entry is None else owner.update({key: entry})
    return content


@pytest.mark.parametrize("name", ["network.toml", "network.json", "typed.toml"])
def test_the_saved_samples_open_whole(name):
    net = hk.load(SAVED / name)
    steam = net.hot["Steam"]
    assert (net.units, steam.fluid, steam.pressure, steam.vapour, steam.flow) == (
        "metric",
        "Water",
        5,
        0.9,
        2,
    )
    assert net.hot["Oil"] == hk.Stream(
        supply=250, target=90, flow=12, cp=((50, 1.9), (300, 2.8)), path=("E2", "E1", "CU")
    )
    assert net.cold["Feed"].enthalpy == ((0, 0), (100, 200), (300, 700))
    assert net.cold["Flashed"] == hk.Stream(
        after="Feed", change=-5, flow_share=0.8, cp=2.4, target=240, path=("E2", "HU")
    )
    assert net.exchangers["E1"] == hk.Exchanger(
        u=0.35,
        area=80,
        fouling=0.4,
        hot_film=hk.Film(share=0.5, exponent=0.6, flow=12),
        cold_film=hk.Film(share=0.3, flow=15),
    )
    assert net.heaters["HU"] == hk.Heater(
        duty=100, price=0.036, min_duty=100, max_duty=9000, holds_target=True
    )
    assert net.disturbances == {"Oil.supply": (-10, 10)}


def test_python_and_c_read_the_same_network():
    rating = hk.simulate(NET)
    assert rating["HU.duty"] == approx(0.8 * 20 * 2.4 * (240 - rating["E2.cold_out"]))
    for network in (made("network_load", str(SAVED / "network.json")), by_calls(NET.to_dict())):
        for name in ("cost", "Oil.outlet", "Steam.outlet", "E1.duty", "E2.duty", "E3.duty"):
            assert value(network, name) == approx(rating[name], rel=1e-12)


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_round_trips(tmp_path, suffix):
    hk.save(NET, tmp_path / f"a{suffix}")
    assert (
        hk.load(tmp_path / f"a{suffix}")
        == pickle.loads(pickle.dumps(NET))
        == hk.Network(**NET.to_dict())
        == NET
    )


def test_the_saved_format_is_the_lowest_that_has_the_keys():
    old = example("one_exchanger")
    new = old.replace({"HU1.holds_target": True})
    assert (old.to_dict()["format"], new.to_dict()["format"]) == (1, 2)
    assert new.replace({"HU1.holds_target": False}).to_dict() == old.to_dict()
    for stated in (1, 2):
        assert [hk.Network.from_dict(net.to_dict() | {"format": stated}) for net in (old, new)] == [old, new]


def test_the_reference_of_a_film_stays_as_it_was_loaded(henkit):
    def references(net):
        return net.exchangers["E1"].hot_film.flow, net.exchangers["E1"].cold_film.flow

    part_load = NET.replace(
        {"Oil.flow": 6, "S.fraction1": 0.5, "E1.hot_film": {"share": 0.5, "exponent": 0.6}}
    )
    assert references(part_load) == references(NET) == (12, 0.75 * 20)
    wanted = 1 / ((0.2 + 0.5 * 0.5**-0.6 + 0.3 * (10 / 15) ** -0.8) / (0.35 * 80) + 0.4 / 80)
    swept = hk.sweep(NET, {"Oil.flow": [6], "S.fraction1": [0.5]}, ["E1.effective_ua"])
    given = henkit(
        "simulate",
        SAVED / "network.toml",
        "--set",
        "Oil.flow=21.6 t/h",
        "--set",
        "S.fraction1=50 %",
        "--json",
    )
    for found in (hk.simulate(part_load), swept, given.json()):
        assert found["E1.effective_ua"] == approx(wanted)
    assert references(part_load.replace({"*.hot_film.flow": None})) == (6, 15)


def test_the_reference_of_a_film_keeps_its_meaning():
    net = example("one_exchanger", {"E1.hot_film.share": 0.5})
    by_mass = {"H1.mcp": None, "H1.flow": 10, "H1.cp": 2}
    assert net.exchangers["E1"].hot_film == hk.Film(share=0.5, flow=20)
    with pytest.raises(hk.InputError, match=r"E1\.hot_film\.flow: is in the terms that its stream had"):
        net.replace(by_mass)
    assert net.replace(by_mass | {"E1.hot_film.flow": None}).exchangers["E1"].hot_film.flow == 10


def test_replace_reaches_every_new_key():
    changes = {
        "Oil.cp": 2.5,
        "Feed.enthalpy": [[0, 0], [100, 210]],
        "Steam.vapour": 0.5,
        "Flashed.after": "Steam",
        "*.change": "-18 F",
        "*.flow_share": 0.5,
        "*.u": "400 W/m2K",
        "E1.area": 90,
        "E1.fouling": None,
        "E*.hot_film.exponent": 0.7,
        "E2.cold_film": hk.Film(share=0.2),
        "E1.cold_film": None,
        "CU.min_duty": 50,
        "HU.holds_target": False,
    }
    net = NET.replace(changes)
    assert (net.hot["Oil"].cp, net.cold["Feed"].enthalpy, net["Steam.vapour"]) == (
        2.5,
        ((0, 0), (100, 210)),
        0.5,
    )
    assert (net.cold["Flashed"].after, net["Flashed.change"], net["Flashed.flow_share"]) == (
        "Steam",
        -10,
        0.5,
    )
    assert net.exchangers["E1"] == hk.Exchanger(
        u=0.4, area=90, hot_film=hk.Film(share=0.5, exponent=0.7, flow=12)
    )
    assert (net.exchangers["E2"].cold_film, net.exchangers["E3"].hot_film) == (
        hk.Film(share=0.2, flow=1),
        None,
    )
    assert (net["CU.min_duty"], net.heaters["HU"].holds_target) == (50, False)
    for name, message in [("E1.hot_film.shar", "did you mean 'share'"), ("X*.hot_film.share", "matches no")]:
        with pytest.raises(hk.InputError, match=message):
            NET.replace({name: 0.1})


CLOSED = {"cold.Feed.supply": None, "cold.Feed.after": "Flashed", "cold.Flashed.flow_share": None}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hot.Oil.cp": [[300, 2.8], [50, 1.9]]}, r"hot.Oil.cp\[2\]: the points are out of order"),
        ({"hot.Oil.cp": [[50, 1.9], [300, 0]]}, r"hot.Oil.cp\[2\]\[2\]: must be a finite number above 0"),
        ({"cold.Feed.enthalpy": [[0, 100], [50, 90]]}, r"cold.Feed.enthalpy\[2\]: the enthalpy must rise"),
        (
            {"cold.Feed.enthalpy": [[t, t * t] for t in range(20_000)]},
            "cold.Feed.enthalpy: needs 2 to .* points",
        ),
        ({"hot.Oil.mcp": 30}, "hot.Oil.flow: cannot stand beside 'mcp'"),
        ({"hot.Oil.cp": None}, "hot.Oil.flow: needs 'cp', 'enthalpy', 'fluid' or 'after'"),
        ({"hot.Oil.flow": None}, "hot.Oil.cp: needs 'flow' or 'after'"),
        (
            {"hot.Oil.flow": None, "hot.Oil.cp": None},
            "hot.Oil: the key 'mcp' is missing; 'flow' or 'after' may",
        ),
        ({"hot.Oil.flow": math.inf}, "hot.Oil.flow: must be a finite number"),
        ({"hot.Oil.duty": 5}, "hot.Oil.duty: is for a stream that condenses or boils, with mcp = inf"),
        ({"cold.Feed.cp": 2}, "cold.Feed.cp: cannot stand beside 'enthalpy'"),
        ({"hot.Oil.pressure": 2}, "hot.Oil.pressure: needs 'fluid'"),
        ({"hot.Oil.vapour": 0.5}, "hot.Oil.vapour: needs 'enthalpy' or 'fluid'"),
        ({"hot.Steam.vapour": 1.5}, "hot.Steam.vapour: must be from 0 to 1"),
        ({"hot.Steam.supply": 170}, "hot.Steam.vapour: is for a supply at a change of phase"),
        ({"hot.Oil.supply": None}, "hot.Oil: the key 'supply' is missing; 'after' may"),
        ({"cold.Flashed.supply": 50}, "cold.Flashed.after: cannot stand beside 'supply'"),
        ({"cold.Flashed.after": "Fed"}, "cold.Flashed.after: there is no stream 'Fed'"),
        ({"cold.Flashed.flow": 5}, "cold.Flashed.flow_share: cannot stand beside 'flow'"),
        ({"hot.Oil.change": -2}, "hot.Oil.change: needs 'after'"),
        (
            CLOSED | {"cold.Feed.flow": None},
            r"cold.\w+.after: closes a loop in which no stream states the flow",
        ),
        (
            {"hot.Loop": {"after": "Loop", "mcp": 1, "path": []}},
            "hot.Loop.after: closes a loop in which nothing fixes the temperature",
        ),
        ({"exchangers.E1.ua": 5}, "exchangers.E1.u: cannot stand beside 'ua'"),
        ({"exchangers.E1.area": None}, "exchangers.E1.u: needs 'area'"),
        ({"exchangers.E2.fouling": 0.1}, "exchangers.E2.fouling: needs 'area'"),
        ({"exchangers.E1.hot_film.share": 1.1}, "exchangers.E1.hot_film.share: must be from 0 to 1"),
        ({"exchangers.E1.hot_film.share": 0.8}, "exchangers.E1.cold_film.share: .* sum to 1.1"),
        ({"exchangers.E1.hot_film.share": None}, "exchangers.E1.hot_film: the key 'share' is missing"),
        ({"exchangers.E1.hot_film.exponet": 1}, "exchangers.E1.hot_film.exponet: .* did you mean 'exponent'"),
        (
            {"exchangers.E1.hot_film.flow": "20 kW/K"},
            "exchangers.E1.hot_film.flow: must be a mass flow, as Oil",
        ),
        ({"exchangers.E1.hot_film.flow": None, "hot.Oil.flow": 0}, "exchangers.E1.hot_film.flow: is needed"),
        ({"heaters.HU.holds_target": "yes"}, "heaters.HU.holds_target: must be true or false"),
        ({"cold.Flashed.path": ["HU", "E2"]}, "heaters.HU.holds_target: it must be the last unit"),
        ({"cold.Flashed.target": None}, "heaters.HU.holds_target: Flashed has no target"),
        ({"heaters.HU.min_duty": 9500}, "heaters.HU.(min_)?duty: must be at"),
    ],
    ids=lambda entry: entry[:40] if isinstance(entry, str) else "",
)
def test_bad_input_is_named_with_its_place(changes, message):
    for load, error in ((hk.Network.from_dict, hk.InputError), (parsed, Failed), (by_calls, Failed)):
        with pytest.raises(error, match=message):
            load(changed(changes))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"350 W/m2K"', '"350 W/m2"', "line 17: exchangers.E1.u: 'W/m2' is no unit of a heat transfer"),
        ('"Water"', '"Steem"', "line 6: hot.Steam.fluid: CoolProp has no fluid 'Steem'"),
        (
            "[50.0, 1.9]",
            "[50.0, 1.9, 2]",
            r"line 7: hot.Oil.cp\[1\]: must be a point \[T, cp\], not a list of 3",
        ),
    ],
)
def test_errors_in_a_file_have_its_line(tmp_path, old, new, message):
    (tmp_path / "a.toml").write_text((SAVED / "typed.toml").read_text().replace(old, new))
    with pytest.raises(hk.InputError, match=message):
        hk.load(tmp_path / "a.toml")
