"""Ordinary scenarios stay in the lanes, whatever is switched off, limited or tangled."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import henkit as hk
from henkit import _core
from henkit.model.network import model_of, selection_of
from henkit.steady.scenarios import as_column

from tests.reference import steady as reference
from tests.reference.limits import assert_steady
from tests.support.generators import make_site
from tests.support.networks import ARRANGEMENTS, EXAMPLES, example, pair, rows
from tests.support.workloads import KINDS, workload

NETWORKS = [path.stem for path in sorted(EXAMPLES.glob("*.toml")) if isinstance(hk.load(path), hk.Network)]


def left_the_lanes(net, columns, outputs=("*",)):
    return _core.sweep(model_of(net), columns, selection_of(net, outputs).slots, as_column, 1, None, None)[2]


def assert_like_single_ratings(net, columns, scenarios, outputs=("*.outlet", "*.duty", "cost")):
    table = hk.sweep(net, columns, outputs)
    digits = 1e-8 if model_of(net).has_curves() else 1e-10  # curves are iterated
    for s in scenarios:
        try:
            rated = hk.simulate(net.replace({name: column[s] for name, column in columns.items()}))
        except hk.InputError:
            assert not table.ok[s]
        else:
            assert_allclose(table.array[:, s], [rated[name] for name in table], rtol=digits, atol=1e-7)


def ends_of(net, name):
    """The ends of a parameter's range, and values close to them."""
    slot = model_of(net).slot(name)
    values = [0, 1e-300, 1e-12, 1 - 1e-12, 1, 1e12, 1e30, math.inf, -273.15, -math.inf]
    if name.endswith(("supply", "change", "intercept", "slope", "duty", "load", "price", "value")):
        values = [0, 1e-6, 1, 1e4, -273.15, math.inf]  # far beyond these, results are lost in round-off
    if name == "OilOut.flow":
        values = [0, 1e-300, 1e-12, 1, 1e4]  # a closed loop that is faster still is all but singular
    return np.array([value for value in values if model_of(net).allows(slot, value)], float)


@pytest.mark.parametrize("name", NETWORKS)
def test_every_parameter_of_every_example_at_the_ends_of_its_range(name):
    net = example(name)
    parameters = [name for name in net.names() if model_of(net).is_parameter(model_of(net).slot(name))]
    for parameter in parameters:
        columns = {parameter: ends_of(net, parameter)}
        assert left_the_lanes(net, columns) == 0, parameter
        if not parameter.endswith("vapour"):  # a file refuses one that does not fit its supply
            assert_like_single_ratings(net, columns, range(len(columns[parameter])))


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_every_arrangement_without_flow_or_size(instruction_set, arrangement):
    net = pair(ua=30, arrangement=arrangement)
    grid = np.meshgrid([0, 5, 20], [0, 20], [0, 30, 900, math.inf], [0, 1])
    columns = {
        name: values.ravel()
        for name, values in zip(("H.mcp", "C.mcp", "E.ua", "E.hot_bypass"), grid, strict=True)
    }
    assert left_the_lanes(net, columns) == 0
    assert_like_single_ratings(net, columns, range(grid[0].size))


def test_a_loop_too_tight_for_the_lanes_is_counted():
    net = example("loop", {"*.mcp": 20})
    assert left_the_lanes(net, {"E1.ua": np.array([10, 1e9]), "E2.ua": np.array([10, 1e9])}) == 1


def test_crossflow_in_the_lanes_keeps_its_precision(instruction_set):
    ntu, ratio = (
        grid.ravel() for grid in np.meshgrid(np.geomspace(1e-9, 3000, 60), [1e-9, 0.01, 0.3, 0.9, 1])
    )
    net = pair((1, 1), (0, 1), ua=1, arrangement="crossflow")
    duties = hk.sweep(net, {"E.ua": ntu, "C.mcp": 1 / ratio}, "E.duty")["E.duty"]
    single = [
        hk.simulate(net.replace({"E.ua": n, "C.mcp": 1 / r}))["E.duty"]
        for n, r in zip(ntu, ratio, strict=True)
    ]
    assert_allclose(duties, single, rtol=2e-14)
    order = np.random.default_rng(0).permutation(len(ntu))
    assert_array_equal(
        hk.sweep(net, {"E.ua": ntu[order], "C.mcp": 1 / ratio[order]}, "E.duty").array[0], duties[order]
    )


@pytest.mark.parametrize(("size", "reach"), [(100, 3), (600, 150)], ids=["eliminated", "iterated"])
@pytest.mark.parametrize("kind", KINDS)
def test_workloads(kind, size, reach):
    site, columns = workload(kind, make_site(size, 1, reach), 300)
    net = hk.Network.from_dict(site)
    assert _core.tangles(model_of(net)) == (reach > 3)
    assert left_the_lanes(net, columns, ("*.outlet",)) == 0
    assert_like_single_ratings(net, columns, [0, 299])
    if kind != "air_coolers":  # whose plain model is slow
        assert_steady(site, hk.simulate(net))
    table = hk.sweep(net, columns, threads=1)
    assert hk.sweep(net, columns, threads=3) == table
    assert_array_equal(
        hk.sweep(net, {name: column[41:46] for name, column in columns.items()}).array, table.array[:, 41:46]
    )


def tangled(factor, balanced=False, size=400):
    site = make_site(size, 2, size // 4)
    for exchanger in site["exchangers"].values():
        exchanger["ua"] *= factor
    for stream in (site["hot"] | site["cold"]).values() if balanced else ():
        stream["mcp"] = 30.0
    return site


def solved_directly(site):
    """A dense solve for the duties."""
    model = reference.Dense(site)
    count = len(site["exchangers"])
    equations = np.array([model.full_duty(name) for name in site["exchangers"]])
    duties = np.linalg.solve(np.eye(count) - equations[:, :count], equations[:, -1])
    return model.results(np.pad(duties, (0, len(model.units) - count)))


@pytest.mark.parametrize(("factor", "balanced"), [(1, False), (5, False), (1000, False), (100, True)])
def test_tangles_of_any_ntu_equal_a_direct_solve(instruction_set, factor, balanced):
    """The sweep starts from the plan of a plant that converges quickly."""
    site, easy = tangled(factor, balanced, 600), hk.Network.from_dict(tangled(1, balanced, 600))
    assert _core.tangles(model_of(easy)) == 1
    expected = solved_directly(site)
    outlets = [expected[name] for name in easy.names("*.outlet")]
    columns = {f"{name}.ua": np.array([1, factor, 1]) * unit.ua for name, unit in easy.exchangers.items()}
    assert_allclose(
        list(hk.simulate(hk.Network.from_dict(site)).select("*.outlet").values()), outlets, rtol=1e-10
    )
    table = hk.sweep(easy, columns, "*.outlet")
    assert_allclose(table.array[:, 1], outlets, rtol=1e-10)
    assert_array_equal(
        table.array[:, 0],
        hk.sweep(easy, {name: column[:1] for name, column in columns.items()}, "*.outlet").array[:, 0],
    )
    assert_allclose(hk.Evaluator(easy, list(columns))(list(rows(columns)[1].values())), outlets, rtol=1e-10)


def test_a_tight_loop_in_a_tangle_is_not_taken_for_converged():
    """It returns all but 1e-9 of a change, so a pass hardly moves it, however wrong it is."""
    site = tangled(1, balanced=True, size=600)
    site["exchangers"] |= {"A": {"ua": 20.0}, "B": {"ua": 20.0}}
    site["hot"]["H1"]["path"][2:2], site["cold"]["C1"]["path"][2:2] = ["A", "B"], ["B", "A"]
    net, sizes = hk.Network.from_dict(site), np.array([20, 3e10])
    assert _core.tangles(model_of(net)) == 1
    table = hk.sweep(net, {"A.ua": sizes, "B.ua": sizes}, ["A.hot_in", "A.hot_out", "B.cold_in"])
    hot, middle, cold = table.array[:, 1]
    assert middle == pytest.approx((hot + cold) / 2, rel=1e-6)


@pytest.mark.parametrize("scale", [1e-28, 1e26])
def test_a_tangle_in_units_beyond_single_precision(scale):
    net = hk.Network.from_dict(tangled(1, size=600))
    columns = {name: net[name] * np.array([1, scale]) for name in net.names("*.supply")}
    table = hk.sweep(net, columns | {"E1.ua": np.full(2, 20.0)}, "*.outlet")
    assert_allclose(table.array[:, 1], scale * table.array[:, 0], rtol=1e-10)


def test_the_gains_of_a_tangle():
    net = hk.Network.from_dict(tangled(1, size=600))
    inputs, outlets = ["E1.ua", "H7.mcp", "C9.supply"], net.names("*.outlet")
    factored = hk.gains(net, [*inputs, "*.hot_bypass"], outlets).matrix.toarray()
    assert_allclose(hk.gains(net, inputs, outlets).matrix.toarray(), factored[:, :3], rtol=1e-9, atol=1e-13)
    assert_allclose(
        hk.gains(net, [*inputs, "*.hot_bypass"], outlets[:2]).matrix.toarray(),
        factored[:2],
        rtol=1e-9,
        atol=1e-12,
    )
    moved = hk.sweep(net, {"H7.mcp": net["H7.mcp"] + np.array([1e-3, -1e-3])}, outlets).array
    assert_allclose(factored[:, 1], (moved[:, 0] - moved[:, 1]) / 2e-3, atol=1e-7)


def test_a_sweep_fills_the_callers_array():
    net, supply = example("four_streams"), np.linspace(80, 100, 70)
    expected, wide = hk.sweep(net, {"H1.supply": supply}), np.zeros((5, 99))
    table = hk.sweep(net, {"H1.supply": supply}, out=wide[:, 3:73])
    assert table == expected
    assert np.shares_memory(table.array, wide)
    assert wide.flags.writeable
    assert not wide[:, :3].any()
    assert not wide[:, 73:].any()


@pytest.mark.parametrize(
    "out",
    [
        np.empty((5, 69)),
        np.empty((70, 5)).T,
        np.empty((5, 70), "f4"),
        np.empty((5, 70), ">f8"),
        np.empty((5, 70))[::-1],
        np.empty(350),
        np.broadcast_to(0.0, (5, 70)),
        np.ma.zeros((5, 70)),
        [[0.0] * 70] * 5,
    ],
)
def test_an_array_that_a_sweep_cannot_fill(out):
    with pytest.raises(hk.InputError, match=r"out: must be .* shape \(5, 70\)"):
        hk.sweep(example("four_streams"), {"H1.supply": np.ones(70)}, out=out)


def test_the_outputs_may_not_overwrite_an_input():
    out = np.ones((5, 70))
    with pytest.raises(hk.InputError, match="out: must not share memory"):
        hk.sweep(example("four_streams"), {"H1.supply": out[4, ::-1]}, out=out)
