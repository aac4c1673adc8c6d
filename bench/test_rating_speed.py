import functools
import timeit

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose

import henkit as hk

from bench.peer_rating import Flat
from tests.support.generators import make_site

SIZES = [100, 1000, 10_000]
SEEDS = [0, 1, 2]
WORK = 10_000_000  # exchangers times scenarios: 200 MB of inputs and outputs, far more than any cache


@functools.lru_cache(1)
def case(size, seed=0):
    site = make_site(size, seed)
    flat = Flat(site)
    arrays = flat.scenarios(WORK // size, seed)
    return hk.Network.from_dict(site), flat, arrays, flat.named(*arrays)


def outlets(net, columns, threads=1):
    return hk.sweep(net, columns, ["*.outlet"], threads=threads).array


def fastest(calls):
    return min(calls, key=lambda call: min(timeit.repeat(call, number=1, repeat=2)))


@pytest.mark.parametrize("tuned", [False, True], ids=["expm1", "tuned"])
@pytest.mark.parametrize(("seed", "simd"), [*((seed, None) for seed in SEEDS), (SEEDS[-1], "avx2")])
@pytest.mark.parametrize("size", SIZES)
def test_numba(race, size, seed, simd, tuned, monkeypatch):
    if simd:  # the peer keeps the processor's widest
        if hk.instruction_set() != "avx512":
            pytest.skip("the other cases cover it")
        monkeypatch.setenv("HENKIT_SIMD", simd)
    net, flat, arrays, columns = case(size, seed)
    peer = fastest([functools.partial(flat.numba_sweep, *arrays, width, tuned) for width in (64, 128, 256)])
    answers = race(
        f"rating {size:,}, seed {seed}, {hk.instruction_set()}",
        lambda: outlets(net, columns),
        peer,
        against="numba, tuned" if tuned else "numba",
        target={"avx512": 4, "avx2": 2.5}.get(hk.instruction_set()),
        per=WORK,
        rounds=5,
    )
    assert_allclose(*answers, rtol=1e-11)


@pytest.mark.parametrize(("peer", "size"), [(peer, size) for size in SIZES for peer in ("scipy", "python")])
def test_one_scenario_at_a_time(race, peer, size):
    net, flat, arrays, columns = case(size)
    count, sweep = 50_000 // size, getattr(flat, f"{peer}_sweep")
    flat.plan()
    ours, theirs = race(
        f"rating {size:,}",
        lambda: outlets(net, columns),
        lambda: sweep(*(array[:, :count] for array in arrays)),
        against={"scipy": "SciPy spsolve", "python": "plain Python"}[peer],
        per=WORK,
        peer_per=count * size,
        rounds=3,
    )
    assert_allclose(ours[:, :count], theirs, rtol=1e-11)


@pytest.mark.filterwarnings("ignore")
def test_tespy(race):
    from bench.peer_tespy import TespyNetwork

    site = make_site(8)
    flat, net, peer = Flat(site), hk.Network.from_dict(site), TespyNetwork(site)
    arrays = flat.scenarios(100_000, spread=0.03)
    columns = flat.named(*arrays)
    ours, theirs = race(
        "rating 8",
        lambda: outlets(net, columns),
        lambda: peer.sweep(*(a[:, :10] for a in arrays)),
        against="TESPy",
        per=800_000,
        peer_per=80,
        rounds=3,
    )
    assert_allclose(ours[:, :10], theirs, rtol=1e-5)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("size", SIZES)
def test_only_supplies(race, size, seed):
    net, flat, (supply, _, _), _ = case(size, seed)
    factors, drive, effect = flat.linear_parts()
    gains, columns = np.eye(len(supply)) + effect @ factors.solve(drive.toarray()), flat.named(supply)

    def superlu():  # in blocks that stay in the cache
        return np.hstack(
            [
                part + effect @ factors.solve(drive @ part)
                for part in np.array_split(supply, WORK // 50_000, axis=1)
            ]
        )

    peer = fastest([lambda: gains @ supply, superlu])
    name = "SuperLU" if peer is superlu else "gain matrix on BLAS"
    assert_allclose(
        *race(
            f"supplies only {size:,}, seed {seed}",
            lambda: outlets(net, columns),
            peer,
            against=name,
            target=1,
            per=WORK,
            rounds=21 if size < 1000 else 3,
        ),
        rtol=1e-11,
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("peer", ["NumPy", "ht with numba"])
def test_effectiveness(race, peer):
    rng = np.random.default_rng(0)
    ntu, ratio = rng.uniform(0.1, 5, 1_000_000), rng.uniform(0.05, 0.95, 1_000_000)

    def theirs():
        decay = np.exp(ntu * (ratio - 1))
        return (1 - decay) / (1 - ratio * decay)

    if peer != "NumPy":
        from ht.numba import effectiveness_from_NTU

        @numba.njit(fastmath=True)
        def loop(ntus, ratios):
            out = np.empty_like(ntus)
            for i in range(len(out)):
                out[i] = effectiveness_from_NTU(ntus[i], ratios[i], "counterflow")
            return out

        theirs = functools.partial(loop, ntu, ratio)
    assert_allclose(
        *race(
            "effectiveness",
            lambda: hk.effectiveness(ntu, ratio),
            theirs,
            against=peer,
            target=4,
            per=1e6,
            rounds=31,
        ),
        rtol=1e-11,
    )
