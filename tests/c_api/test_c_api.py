"""The C library gives Python's numbers. Its contract on pointers, sizes and memory is tested in cpp/tests."""

import ctypes
import json
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy import optimize, sparse

import henkit as hk
from henkit.model.network import words_of

from tests.io.test_export import NETWORKS, Compiled, assert_equals_operate
from tests.reference.mass import random_columns, twins
from tests.support.generators import gain_table, split_range_table
from tests.support.library import CONSTANTS, Failed, Plan, Search, by_calls, call, made, names, parsed, value
from tests.support.networks import ARRANGEMENTS, EXAMPLES, ROOT, example, points_in_ranges, random_plant, rows

FILES = [path.stem for path in sorted(EXAMPLES.glob("*.toml")) if "path = " in path.read_text("utf-8")]


def plants(count):
    for seed in range(count):
        yield hk.Network.from_dict(random_plant(seed, seed % 2))
        yield hk.Network.from_dict(twins(seed)[1])


def assert_same_state(network, net):
    rating = hk.simulate(net).to_dict()
    parameters = [name for name in names("network_names", network, CONSTANTS["PARAMETERS"]) if name in rating]
    assert {name: value(network, name) for name in rating} == rating | {
        name: net[name] for name in parameters
    }


@pytest.mark.parametrize("name", FILES)
def test_a_saved_example_loads(tmp_path, name):
    hk.save(example(name), tmp_path / "größe.json")
    assert_same_state(made("network_load", str(tmp_path / "größe.json")), example(name))


def test_files_and_calls_give_the_same_network_in_the_same_order():
    corpus = [hk.load(path) for path in (ROOT / "cpp/tests/corpus").glob("*.json")]
    for net in (*corpus, *plants(12), *(hk.Network.from_dict(random_columns(seed)) for seed in range(12))):
        assert Plan(net, [], ["*"]).outputs == net.names()
        for network in (parsed(net), by_calls(net.to_dict())):
            assert_same_state(network, net)


def test_sweeps_and_gains():
    rng = np.random.default_rng(0)
    for net in plants(12):
        plan = Plan(net, ["*.supply", f"*.{words_of(net).flow}", "*_bypass"], ["*.outlet", "*.duty", "cost"])
        nominal = np.array([net[name] for name in plan.inputs])
        values = nominal[:, None] * rng.uniform(0.5, 1, (len(nominal), 70))
        values[-1, 3] = 2
        (results, ok), table = (
            plan.sweep(values),
            hk.sweep(net, dict(zip(plan.inputs, values, strict=True)), plan.outputs),
        )
        assert_array_equal(results, [table[name] for name in plan.outputs])
        assert np.flatnonzero(~ok).tolist() == [3]
        moved = net.replace(dict(zip(plan.inputs, values[:, 0], strict=True)))
        results, matrix = plan.gains(values[:, 0])
        assert_array_equal(results, hk.Evaluator(net, plan.inputs, plan.outputs)(values[:, 0]))
        # An evaluator runs the recorded program, whose round-off is that of a sweep.
        assert_allclose(results, [hk.simulate(moved)[name] for name in plan.outputs], rtol=1e-13, atol=1e-25)
        assert_array_equal(matrix, hk.gains(moved, plan.inputs, plan.outputs).matrix.toarray())


@pytest.mark.parametrize("arrangement", [a for a in ARRANGEMENTS if "hot" not in a and "cold" not in a])
def test_effectiveness(arrangement):
    ntu, ratio, results = np.linspace(0, 9, 19), np.linspace(0, 1, 19), np.empty(19)
    call("effectiveness", arrangement, 1, ntu, ratio, results, 19)
    assert_array_equal(results, hk.effectiveness(ntu, ratio, arrangement))
    with pytest.raises(Failed, match=r"BAD_INPUT ratio: .* not 1.5"):
        call("effectiveness", arrangement, 1, ntu, ratio * 27, results, 19)
    assert np.isnan(results).all()


@pytest.mark.parametrize(
    ("inputs", "outputs", "message"),
    [
        (["H1.suply"], [], "H1.suply: the network has no such parameter or result; did you mean 'H1.supply'"),
        (["h1.supply"], [], "did you mean 'H1.supply'"),
        (["H1.outlet"], [], "H1.outlet: is a result and cannot be set"),
        (["*.outlet"], [], "matches no parameter"),
        (["*.ua", "E1.ua"], [], "E1.ua: is given twice"),
        ([], ["cost", "cost"], "cost: is given twice"),
        ([], ["é" * 3000], r"éé\.\.\.$"),
    ],
)
def test_bad_names(inputs, outputs, message):
    with pytest.raises(Failed, match=f"BAD_INPUT .*{message}"):
        Plan(example("four_streams"), inputs, outputs)


class Law:
    def __init__(self, result, folder):
        hk.export(result, folder / "plant.law")
        self.handle = made("law_load", str(folder / "plant.law"))
        self.inputs, self.outputs = names("law_inputs", self.handle), names("law_outputs", self.handle)

    def __call__(self, point):
        values, results = np.array([point[name] for name in self.inputs], float), np.empty(len(self.outputs))
        region = ctypes.c_int()
        try:
            call("law_evaluate", self.handle, values, values.size, results, results.size, region)
        except Failed as error:
            if not str(error).startswith("INFEASIBLE") or not np.isnan(results).all():
                raise
        return region.value, dict(zip(self.outputs[:-1], results, strict=False)), results[-1]


MASS = {
    "mass": example("mass_network"),
    "a disturbed line": hk.Network.from_dict(
        example("mass_network").to_dict() | {"disturbances": {"S2.intercept": [-0.002, 0.002]}}
    ),
}


@pytest.mark.parametrize("name", [*NETWORKS, *MASS])
def test_a_saved_law_equals_operate(tmp_path, name):
    net = (NETWORKS | MASS)[name]
    assert_equals_operate(net, Law(hk.find_regions(net), tmp_path), 10)


@pytest.mark.parametrize("name", MASS)
def test_the_compiled_law_of_a_mass_network(tmp_path, name):
    assert_equals_operate(MASS[name], Compiled(hk.find_regions(MASS[name]), tmp_path))


def test_the_laws_of_random_plants(tmp_path):
    for net in plants(10):
        assert_equals_operate(net, Law(hk.find_regions(net), tmp_path), 5)


def test_a_law_keeps_to_its_ranges(tmp_path):
    law, low, high = Law(hk.design_control(example("loop")), tmp_path), np.empty(1), np.empty(1)
    call("law_ranges", law.handle, low, high, 1)
    assert [(law({"C1.supply": end})[0], end) for end in (*low, *high)] == [(0, 30), (1, 50)]
    for outside in (50.001, math.nan):
        with pytest.raises(Failed, match=r"BAD_INPUT C1.supply: .* is outside its range, 30 to 50"):
            law({"C1.supply": outside})


def test_a_law_of_format_1_and_what_is_no_law(tmp_path):
    saved = json.loads((ROOT / "tests/data/format1/plant.law").read_text())
    law = Law(hk.find_regions(net := hk.Network.from_dict(saved["network"])), tmp_path)
    law.handle = made("law_load", str(ROOT / "tests/data/format1/plant.law"))
    assert_equals_operate(net, law, 5)
    resorted = json.dumps(saved, sort_keys=True).encode()
    law.handle = made("law_parse", resorted, len(resorted))
    assert names("law_inputs", law.handle) == ["H1.supply", "C1.supply"]
    assert_equals_operate(net, law, 5)
    for content, message in [
        (hk.find_regions(net).to_dict(), "is no explicit law"),
        (saved | {"format": 2}, "upgrade henkit"),
        (saved | {"settings": saved["settings"][1:]}, r"regions\[1\].saturated: must be a list of"),
        (saved | {"inputs": ["H1.supply"]}, "ranges: must be a list of 1"),
        (saved | {"inputs": ["H1.supply"] * 2}, "H1.supply is given twice"),
        (saved | {"settings": ["H1.supply"]}, "is no bypass valve or utility duty"),
    ]:
        text = json.dumps(content).encode()
        with pytest.raises(Failed, match=f"BAD_INPUT .*{message}"):
            made("law_parse", text, len(text))


def solved(lp, outputs, most=None):
    """The outputs and the objective with SciPy as the host's solver; `most` limits one duty."""

    def term(name):
        column, factor = ctypes.c_int(), ctypes.c_double()
        call("lp_term", lp, name, column, factor)
        return column.value, factor.value

    call("lp_size", lp, *(sizes := [ctypes.c_size_t() for _ in range(3)]))
    height, width, entries = (size.value for size in sizes)
    (cost, low, high), (row_low, row_high), values = (
        np.empty((3, width)),
        np.empty((2, height)),
        np.empty(entries),
    )
    starts, pattern, results = (
        np.empty(width + 1, np.intc),
        np.empty(entries, np.intc),
        np.empty(len(outputs)),
    )
    call("lp_columns", lp, cost, low, high, width)
    call("lp_rows", lp, row_low, row_high, height)
    call("lp_matrix", lp, starts, width + 1, pattern, values, entries)
    for name, limit in (most or {}).items():
        high[term(name)[0]] = limit / term(name)[1]
    matrix = sparse.csc_array((values, pattern, starts), (height, width))
    best = optimize.milp(cost, bounds=(low, high), constraints=(matrix, row_low, row_high))
    if not best.success:
        return None, None
    call("lp_solution", lp, best.x, width, results, results.size)
    return dict(zip(outputs, results, strict=True)), best.fun * term("cost")[1]


def test_the_hosts_solver_finds_the_optimum_and_its_settings():
    trace = example("mass_network").to_dict()
    for stream in (*trace["rich"].values(), *trace["lean"].values()):
        stream |= {key: stream[key] * 1e-7 for key in {"supply", "target", "intercept"} & set(stream)}
    trace["disturbances"], compared = {}, 0
    for net in (
        example("four_streams"),
        example("crude_train"),
        MASS["mass"],
        hk.Network.from_dict(trace),
        *plants(10),
    ):
        plan = Plan(net, list(net.disturbances), ["*_bypass", "*.duty", "*.outlet", "cost"])
        lp = made("lp_create", plan.handle)
        for point in rows(points_in_ranges(net, 3)) or [{}]:
            call("lp_update", lp, np.array(list(point.values()), float), len(point))
            found, objective = solved(lp, plan.outputs)
            if found is None:
                assert not net.name
                continue
            best = hk.operate(net.replace(point))
            assert (found["cost"], objective) == approx(
                (best["cost"],) * 2, rel=1e-7, abs=0 if net.name else 1e-7
            )
            rating = hk.simulate(
                net.replace(point | {name: found[name.replace(".load", ".duty")] for name in best.settings})
            )
            assert found == approx({name: rating[name] for name in found}, rel=1e-6, abs=1e-6)
            compared += 1
    assert compared > 20


def test_the_host_can_limit_a_duty():
    net = example("four_streams")
    lp = made("lp_create", Plan(net, [], ["cost", "CU2.duty"]).handle)
    most = hk.operate(net)["CU2.duty"] - 50
    limited = hk.operate(net.replace({"CU2.max_duty": most}))["cost"]
    assert solved(lp, ["cost", "duty"], {"CU2.duty": most})[0] == approx({"cost": limited, "duty": most})
    with pytest.raises(Failed, match=r"E1.hot_bypass: is chosen by the LP"):
        made("lp_create", Plan(net, ["E1.hot_bypass"], []).handle)


def split_range(table, orders, seconds=math.inf):
    table, orders, search = np.array(table, np.int8, order="C"), np.array(orders, float, order="C"), Search()
    first, second = np.empty((2, len(orders)), np.intc)
    call(
        "pair_split_range",
        table,
        *table.shape,
        orders,
        orders.size,
        seconds,
        first,
        second,
        len(orders),
        search,
    )
    return tuple(first), tuple(None if i < 0 else i for i in second), search.objective, search.proved


def by_ssd(g, d, band=(0.5, 4), seconds=math.inf):
    g, d, paired, search = (
        np.array(g, float, order="C"),
        np.array(d, float, order="C"),
        np.empty(len(g), np.intc),
        Search(),
    )
    call("pair_by_ssd", g, *g.shape, d, d.size, *band, seconds, paired, paired.size, search)
    return tuple(paired), search.objective, search.proved


def by_structure(net, priority, inputs=None):
    lists = [names("network_names", parsed(net), CONSTANTS[which]) for which in ("MANIPULATED", "CONTROLLED")]
    plan, codes = (
        Plan(net, inputs or lists[0], lists[1]),
        np.array([CONSTANTS[c.upper()] for c in priority], np.intc),
    )
    paired, scores, search = np.empty(len(plan.outputs), np.intc), np.empty(codes.size), Search()
    call("pair_by_structure", plan.handle, codes, scores, codes.size, math.inf, paired, paired.size, search)
    return dict(zip(plan.outputs, (plan.inputs[i] for i in paired), strict=True)), list(scores), search.proved


@pytest.mark.parametrize("seed", range(3))
def test_pairings_on_tables(seed):
    best = hk.pair_split_range(*(tables := split_range_table(8, 6, seed)))
    assert split_range(*tables) == (best.primaries, best.secondaries, best.relative_order, True)
    best = hk.pair_by_ssd(*(gains := gain_table(4, 9, seed)))
    assert by_ssd(*gains) == (best.inputs, best.ssd, True)


@pytest.mark.parametrize("name", ["structural", "crude_train", "mass_network"])
@pytest.mark.parametrize("priority", [[], ["decoupling_index", "relative_order"]])
def test_pairing_by_structure(name, priority):
    best = hk.pair_by_structure(example(name), priority)
    assert by_structure(example(name), priority) == (best.pairing, [getattr(best, c) for c in priority], True)


@pytest.mark.parametrize(
    ("search", "message"),
    [
        (lambda: split_range([[0, 0]], [[1, 1]]), "INFEASIBLE .*region 0 leaves more inputs free"),
        (lambda: split_range([[0, 2]], [[1, 1]]), "BAD_INPUT table: .* not 2"),
        (lambda: split_range([[0]], [[1]], math.nan), "BAD_INPUT seconds"),
        (lambda: by_ssd([[1, 1], [2, 2]], [[], []]), "INFEASIBLE the gains have rank 1 for 2"),
        (lambda: by_ssd([[1]], [[]], (2, 3)), "INFEASIBLE no pairing has all its relative gains from 2 to 3"),
        (lambda: by_ssd(*gain_table(25, 70), (0.999, 1.001), 0), "TIMED_OUT"),
        (lambda: by_structure(example("four_streams"), [], ["HU1.duty"]), "INFEASIBLE .*H1.outlet"),
        (lambda: by_structure(example("four_streams"), [], ["E1.ua"]), "BAD_INPUT E1.ua: is not the bypass"),
    ],
)
def test_searches_without_an_answer(search, message):
    with pytest.raises(Failed, match=message):
        search()
