"""The time of one call, for hosts that have one scenario at a time. Every UA is an input."""

import subprocess
import timeit
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import henkit as hk
from henkit.common.library import library_dir

from tests.support.generators import make_site

BENCH = Path(__file__).parent


def network(name):
    return (
        hk.load(BENCH.parent / f"examples/{name}.toml")
        if isinstance(name, str)
        else hk.Network.from_dict(make_site(name))
    )


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    path, lib = tmp_path_factory.mktemp("calls") / "calls", library_dir()
    options = [f"-I{lib.with_name('include')}", f"-L{lib}", f"-Wl,-rpath,{lib}", "-lhenkit"]
    subprocess.run(["cc", "-std=c99", "-O2", BENCH / "calls.c", *options, "-o", path], check=True)
    return path


def seconds_of(call):
    calls = 1
    while timeit.timeit(call, number=calls) < 5e-3:
        calls *= 2
    return min(timeit.repeat(call, number=calls, repeat=15)) / calls


@pytest.mark.parametrize("name", ["four_streams", "crude_train", 100, 1000])
def test_one_call(report, program, tmp_path, name):
    net, files = network(name), [tmp_path / "plant.json", tmp_path / "plant.law"][: 1 + isinstance(name, str)]
    hk.save(net, files[0])
    for file in files[1:]:
        hk.export(hk.find_regions(net), file)
    lines = subprocess.run([program, *files], check=True, capture_output=True, text=True).stdout.splitlines()
    model, size = hk.Evaluator(net, "*.ua"), f"{len(net.exchangers):,} exchangers"
    values = model.nominal
    for job, seconds, checksum in map(str.split, lines):
        report(f"one {job} call from C, {size}", float(seconds) * 1e9, "ns")
        if job == "law":
            assert float(checksum) == approx(hk.operate(net)["cost"])
            continue
        call = getattr(model, job)
        out = call(values).outputs if job == "operate" else call(values)
        assert float(checksum) == approx(hk.operate(net)["cost"] if job == "operate" else out.sum(), rel=1e-9)
        report(
            f"one {job} call from Python, {size}", seconds_of(lambda c=call, o=out: c(values, o)) * 1e9, "ns"
        )


def test_against_a_new_network_for_each_call(race):
    net = network("crude_train")
    model = hk.Evaluator(net, "*.ua")
    points = model.nominal * np.random.default_rng(0).uniform(0.5, 1, (100, len(model.inputs)))

    def by_names():
        ratings = (hk.simulate(net.replace(dict(zip(model.inputs, row, strict=True)))) for row in points)
        return [list(rating.select("*.outlet").values()) for rating in ratings]

    ours, theirs = race(
        "one rating by an Evaluator, crude_train",
        lambda: [model(row) for row in points],
        by_names,
        against="replace and simulate",
        per=len(points),
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-12)
