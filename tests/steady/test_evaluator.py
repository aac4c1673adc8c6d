import pickle
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import henkit as hk
from henkit.model.network import words_of

from tests.reference.mass import random_columns
from tests.support.generators import make_site
from tests.support.networks import example, random_network, random_plant


@pytest.mark.parametrize("seed", range(30))
def test_each_call_equals_a_fresh_network_whatever_came_before(seed):
    content = [random_network(random.Random(seed)), random_plant(seed), random_columns(seed)][seed % 3]
    net, rng = hk.Network.from_dict(content), np.random.default_rng(seed)
    inputs = (
        ["*.supply", f"*.{words_of(net).flow}", "*_bypass", *net.names("*.fraction1")]
        if net.splits
        else ["*"]
    )
    inputs = [
        name for name in hk.Evaluator(net, inputs).inputs if "target" not in name and "max_" not in name
    ]
    model = hk.Evaluator(
        net,
        inputs,
        ["*.outlet", "cost", "value"] if seed % 2 else [n for n in net.names() if "target" not in n],
    )
    finite = np.isfinite(model.nominal)
    lines = np.array([name.endswith("slope") for name in inputs])
    for zeros in (0.3, 0, 0.6, 0):
        scale = rng.uniform(0.5, 1, len(inputs)) * (lines | (rng.random(len(inputs)) >= zeros))
        values = model.nominal * np.where(finite, scale, 1)
        moved = net.replace(dict(zip(inputs, values, strict=True)))
        rating = hk.simulate(moved)
        assert_allclose(model(values), [rating[name] for name in model.outputs], rtol=1e-11, atol=1e-11)
        assert_allclose(
            model.gains(values), hk.gains(moved, inputs, model.outputs).matrix.toarray(), rtol=1e-8, atol=1e-9
        )


def test_gains_are_the_slopes_of_ratings():
    model = hk.Evaluator(example("crude_train"), ["*.ua", "*.mcp"], ["*.outlet", "E*.duty"])
    steps = np.diag(1e-4 * model.nominal)
    slopes = [
        (model(model.nominal + step) - model(model.nominal - step)) / (2 * step.sum()) for step in steps
    ]
    assert_allclose(model.gains(model.nominal), np.transpose(slopes), rtol=1e-6, atol=1e-8)


@pytest.fixture
def model():
    return hk.Evaluator(example("four_streams"), ["E2.ua", "E[12].ua"], "H?.outlet")


def test_names_and_copies(model):
    copy = pickle.loads(pickle.dumps(model))
    assert (copy.inputs, copy.outputs, copy.nominal.tolist()) == (
        ("E2.ua", "E1.ua"),
        ("H1.outlet", "H2.outlet"),
        [50, 80],
    )
    assert (repr(copy), copy.network) == ("<Evaluator: 2 outputs of 2 inputs>", model.network)
    assert hk.Evaluator(model.network, [], "cost")([]).tolist() == [0]
    assert hk.Evaluator(model.network, "H1.supply", "H1.supply")(7).tolist() == [7]


@pytest.mark.parametrize(
    "values",
    [
        (40, 60),
        np.array([40, 60], "f4"),
        np.array([40, 60], ">f8"),
        np.array([60.0, 0, 40])[::-2],
        np.array([40, 60]),
    ],
)
def test_any_kind_of_numbers(model, values):
    assert_array_equal(model.rate(values), model.rate(np.array([40.0, 60.0])))


def test_it_fills_the_callers_arrays(model):
    values, matrix = np.array([40.0, 60.0]), np.empty((2, 2))
    expected = model(values), model.gains(values)
    assert model.gains(values, matrix) is matrix
    assert model.rate(values, out=values) is values
    assert_array_equal(values, expected[0])
    assert_array_equal(matrix, expected[1])
    with pytest.raises(hk.InputError, match=r"exchangers.E1.ua: must be 0 or more, not -1"):
        model.gains([1, -1], matrix)
    assert np.isnan(matrix).all()


@pytest.mark.parametrize(
    ("values", "out", "message"),
    [
        ([1], None, "values: needs 2 numbers, for E2.ua and E1.ua"),
        (np.ones((1, 2)), None, "hk.sweep rates many"),
        (["a", "b"], None, "values: must be real numbers"),
        (np.ma.array([1.0, 2.0], mask=[0, 1]), None, "not nan"),
        *(
            ([1, 2], out, r"out: must be .* of the shape \(2,\)")
            for out in ([0, 0], np.empty(3), np.empty(2, "f4"), np.empty(4)[::2], np.frombuffer(bytes(16)))
        ),
    ],
)
def test_bad_arrays(model, values, out, message):
    with pytest.raises(hk.InputError, match=message):
        model.rate(values, out)


def test_bad_names_and_values_that_clash():
    for name, inputs, message in [
        ("four_streams", ["H1.outlet"], "is a result"),
        ("four_streams", ["*.ua", "E1.ua"], "E1.ua: is given twice"),
        ("mass_network", ["RG1.load", "RG1.duty"], "is given twice, also as RG1.load"),
        ("design_synheat", ["*.supply"], "design problem"),
    ]:
        with pytest.raises(hk.InputError, match=message):
            hk.Evaluator(example(name), inputs)
    with pytest.raises(hk.InputError, match="must be at most max_duty"):
        hk.Evaluator(example("four_streams"), ["CU1.duty", "CU1.max_duty"])([2, 1])


@pytest.mark.parametrize("size", [10, 400])
def test_threads_may_share_one(size):
    model = hk.Evaluator(hk.Network.from_dict(make_site(size)), "*.ua")
    points = [model.nominal * scale for scale in np.linspace(0.5, 1, 40)]

    def both(values):
        return np.column_stack([model(values), model.gains(values)])

    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(both, points)), [both(values) for values in points])
