"""The public records have the keys and the defaults of the kernel's tables."""

import dataclasses
import math
import pickle

import msgspec
import pytest

import henkit as hk
from henkit import _core
from henkit.model import parts


def records_under(name):
    yield name
    for key in _core.keys_of(name).values():
        kind = key["type"]
        while kind["inner"]:
            kind = kind["inner"][0]
        if kind["record"]:
            yield from records_under(kind["record"])


def defaults_in_table(name):
    """A key that others can stand in for is optional in a record."""
    keys = _core.keys_of(name).items()
    return {key: "required" if row["required"] and not row["unless"] else row["default"] for key, row in keys}


@pytest.mark.parametrize("name", sorted({*records_under("Document"), *records_under("MassDocument")}))
def test_a_record_of_a_network_has_the_keys_of_its_table(name):
    defaults = {
        field.name: "required"
        if field.required
        else field.default_factory()
        if field.default is msgspec.NODEFAULT
        else field.default
        for field in msgspec.structs.fields(getattr(parts, name))
    }
    assert defaults == defaults_in_table(name)


@pytest.mark.parametrize("name", list(records_under("Train")))
def test_a_record_of_a_train_has_the_keys_of_its_table(name):
    defaults = {
        field.name: "required" if field.default is dataclasses.MISSING else field.default
        for field in dataclasses.fields(getattr(hk.fehe, name))
    }
    assert defaults == {key: own for key, own in defaults_in_table(name).items() if key != "format"}


def test_a_record_holds_the_plain_form_of_what_was_written():
    net = hk.Network(
        rich={"R": {"supply": 1, "flow": "inf", "target": None, "path": ["G"]}},
        regenerators={"G": {"duty": 2, "max_duty": "+inf"}},
        design={"stages": 2.0},
    )
    assert net.rich["R"] == hk.RichStream(supply=1.0, flow=math.inf, path=("G",))
    assert net.regenerators["G"] == pickle.loads(pickle.dumps(hk.Regenerator(load=2.0)))
    assert (type(net.design.stages), type(net.rich["R"].supply)) == (int, float)


@pytest.mark.parametrize(
    ("stream", "message"),
    [
        ({"supply": 1, "mcp": 1, 2: 3}, "hot.H: must be keyed by text, not 2"),
        ({"supply": 10**400, "mcp": 1}, "hot.H.supply: must be a number, not one of more than 308 digits"),
        ({"supply": 1, "mcp": 1, "path": ["\ud800"]}, "hot.H.path: has text that is not valid Unicode"),
        ({"supply": 1, "mcp": 1, "": 1}, "unknown key; the keys are supply, "),
    ],
)
def test_what_only_python_can_hand_over(stream, message):
    with pytest.raises(hk.InputError, match=message):
        hk.Network(hot={"H": stream})


def test_a_subclass_of_a_train_s_record_is_checked_too():
    class Fired(hk.fehe.Furnace):
        pass

    with pytest.raises(hk.InputError, match=r"furnace\.lag: must be a positive"):
        Fired(-1)
