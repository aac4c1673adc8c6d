"""The calls that outside programs rely on, with their keywords, and the list of what is public."""

import pickle
import re

import numpy as np
import pytest
import typer
from pytest import approx
from scipy import sparse

import henkit as hk
from henkit.cli.verbs import app

from tests.support.networks import ROOT, example

VERBS = typer.main.get_command(app).commands


def test_the_fixed_calls(tmp_path):
    net = example("four_streams")
    hk.save(net.replace({"E1.ua": 70.0}), tmp_path / "fouled.json")
    assert pickle.loads(pickle.dumps(hk.load(tmp_path / "fouled.json")))["E1.ua"] == 70
    assert hk.effectiveness(ntu=[2], ratio=1, arrangement="counterflow", shells=1) == approx([2 / 3])
    table = hk.sweep(net, {"H1.supply": [90, np.nan]}, outputs=["*.outlet"], optimal=False, threads=None)
    assert (table["H1.outlet"][0], list(table.ok)) == (approx(hk.simulate(net)["H1.outlet"]), [True, False])
    matrix = hk.gains(net, inputs=["E1.ua"], outputs=["*.outlet"]).matrix
    assert (isinstance(matrix, sparse.sparray), matrix.shape) == (True, (4, 1))
    assert hk.find_regions(net).locate({"H1.supply": 90.0}).active == hk.operate(net).active
    structure = hk.design_control(net)
    assert sum(loop.relative_order for loop in structure.loops) == structure.relative_order
    assert hk.pair_split_range(table=[[0, -1], [-1, 0]], orders=[[2, 1]]).relative_order == 1
    assert hk.pair_by_ssd(G=[[1, 2]], D=[[1]], rga=(0.5, 4.0)).ssd == approx(0.5)
    assert isinstance(hk.balance_splits(example("split_one_each"), "optimal"), hk.Network)
    assert set(hk.flexibility_index(net, min_approach=None).critical_point) == set(net.disturbances)
    assert hk.respond(net, steps=[(100.0, {"H1.supply": 80.0})], until=7200.0)["time"][-1] == 7200
    assert hk.fehe.overall_effectiveness(exchangers=[0.5], steam_generators=[0]) == 0.5
    problem = example("design_synheat")
    targets = hk.energy_targets(problem, min_approach=None)
    assert (targets.hot_utility, targets.cold_utility, len(targets.pinches)) == (approx(450), approx(2100), 1)
    found = hk.synthesize(problem, time_limit=60.0, seed=0, flexible=False, work=100)
    assert targets.cost <= found.bound <= found.cost
    assert isinstance(found.network, hk.Network)
    assert issubclass(hk.InputError, ValueError)


@pytest.mark.parametrize("verb", VERBS)
def test_each_verb_has_the_common_options_and_its_row_in_the_manual(verb):
    file, *others = VERBS[verb].params
    options = {name for parameter in others for name in (parameter.opts[0], *parameter.secondary_opts)}
    common = {"--set", "--json", "--output"}
    assert (file.param_type_name, common - options) == ("argument", set())
    (row,) = re.findall(rf"^\| \[`{verb}`\].*", (ROOT / "docs/commands.md").read_text("utf-8"), re.MULTILINE)
    assert set(re.findall(r"`(--[\w-]+)`", row)) == options - common
