import copy
import math
import pickle

import numpy as np
import pytest
from pytest import approx

import henkit as hk

from tests.support.networks import example


def test_a_network_built_in_code_equals_its_file():
    built = hk.Network(
        name="One exchanger, a cooler and a heater",
        hot={"H1": hk.Stream(supply=np.float64(190), target=100, mcp=np.int64(20), path=["E1", "CU1"])},
        cold={"C1": {"supply": 40, "target": 80, "mcp": 50, "path": ("E1", "HU1")}},
        exchangers={"E1": hk.Exchanger(ua=22)},
        coolers={"CU1": hk.Cooler(price=1)},
        heaters={"HU1": hk.Heater(price=1)},
        disturbances={"H1.supply": np.array([0.0, 20.0])},
    )
    assert built == example("one_exchanger")
    assert hash(built) == hash(example("one_exchanger"))
    assert (
        hk.Network(**built.to_dict())
        == hk.Network(hot=built.hot, **{k: v for k, v in built.to_dict().items() if k != "hot"})
        == built
    )
    assert repr(built).endswith("2 streams, 1 exchanger, 1 cooler, 1 heater>")


def test_networks_are_immutable_and_picklable():
    net = example("structural")
    for change in (lambda: setattr(net, "name", "x"), lambda: setattr(net.hot["H1"], "mcp", 1)):
        with pytest.raises(AttributeError):
            change()
    with pytest.raises(TypeError):
        net.hot["H1"] = None
    net.to_dict()["hot"]["H1"]["mcp"] = 1
    assert pickle.loads(pickle.dumps(net)) == copy.deepcopy(net) == example("structural")


def test_replace():
    net = example("structural")
    changes = {
        "*.ua": 5,
        "E2.ua": np.float32(7),
        "E1.arrangement": "parallel",
        "SH.fraction1": 0.25,
        "H1.target": None,
        "C2.target": (0, 50),
    }
    changed = net.replace(changes).replace({"C2.target_high": 60})
    assert [changed[name] for name in ("E1.ua", "E2.ua", "SH.fraction2", "C2.target_high")] == [
        5,
        7,
        0.75,
        60,
    ]
    assert (changed.exchangers["E1"].arrangement, changed.hot["H1"].target) == ("parallel", None)
    assert net == example("structural") != changed
    assert net.replace({"SH.fraction1": 0.3, "SH.fraction2": 0.7}).splits["SH"].fractions == approx(
        (0.3, 0.7)
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"E1.uA": 1}, "did you mean 'E1.ua'"),
        ({"E9.ua": 1}, "E9.ua: the network has no such parameter"),
        ({"E1.duty": 1}, "is a result"),
        ({"E1.ua": "big"}, "exchangers.E1.ua: must be a number, not 'big'"),
        ({"E1.ua": object()}, "is no number"),
        ({"E1.ua": None}, "'ua' is missing"),
        ({"H1.mcp": -1}, "hot.H1.mcp: must be 0 or more, not -1"),
        ({"H1.supply": 1e31}, r"at most 1e\+30"),
        ({"SH.fraction1": 1.5}, "from 0 to 1"),
        ({"SH.fraction2": 0.1}, "last branch"),
        ({"SH.fraction3": 0.1}, "no such parameter"),
        ({"H1.target_low": 1}, "no such parameter"),
        ({"*.mcp": math.inf, "E1.ua": math.inf}, "duty would be infinite"),
        ({"design.stage": 2}, "did you mean 'stages'"),
    ],
)
def test_bad_changes(changes, message):
    with pytest.raises(hk.InputError, match=message):
        example("structural", changes)


def test_names_may_hold_dots_and_pattern_marks():
    net = hk.Network(
        hot={"Öl [1].a*": hk.Stream(supply=9, mcp=1, path=["E-1.A"])}, coolers={"E-1.A": hk.Cooler(duty=2)}
    )
    assert hk.simulate(net.replace({"E-1.A.duty": 3}))["Öl [1].a*.outlet"] == 6
    assert hk.sweep(net, {"Öl [1].a*.supply": [5]}, ["Öl [1].a*.outlet"]).array.tolist() == [[3]]


def test_a_unit_takes_the_price_of_its_utility():
    content = example("one_exchanger").to_dict() | {
        "utilities": {"steam": {"side": "hot", "supply": 250, "price": 7}}
    }
    net = hk.Network.from_dict(content | {"heaters": {"HU1": {"utility": "steam", "duty": 10}}})
    assert hk.simulate(net)["cost"] == 70
    assert hk.simulate(net.replace({"HU1.price": 2}))["cost"] == 20
    assert hk.sweep(net, {"steam.price": [1, 2]})["cost"].tolist() == [10, 20]


def test_limits_of_nesting_and_branches():
    def nested(depth):
        splits = {
            f"S{i}": hk.Split(branches=[[f"S{i + 1}"] if i + 1 < depth else [], []]) for i in range(depth)
        }
        return hk.Network(hot={"H": hk.Stream(supply=1, mcp=1, path=["S0"])}, splits=splits)

    assert hk.simulate(nested(100))["H.outlet"] == 1
    with pytest.raises(hk.InputError, match="nested more than 100 deep"):
        nested(5000)
    with pytest.raises(hk.InputError, match="2 to 10000 branches"):
        nested(1).replace({"S0.branches": [[]] * 10_001})


@pytest.mark.parametrize(
    "call", [hk.simulate, hk.operate, hk.find_regions, hk.design_control, lambda net: hk.sweep(net, {})]
)
def test_only_networks_are_rated(call):
    with pytest.raises(hk.InputError, match="design problem"):
        call(hk.Problem(hot={"H": hk.Stream(supply=9, target=1, mcp=1)}))
    with pytest.raises(hk.InputError, match=r"hk\.load"):
        call("plant.toml")
