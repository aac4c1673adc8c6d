"""A plain search for the cheapest fractions. It only calls `hk.operate` with the splits fixed."""

import math

import numpy as np

import henkit as hk


def settable(net, shares):
    """From a list of fractions for each split."""
    return {
        f"{name}.fraction{b + 1}": own[..., b]
        for name, own in zip(net.splits, shares, strict=True)
        for b in range(own.shape[-1] - 1)
    }


def costs_at(net, shares, **options):
    """Each split has an array of points by branches. Infinite where the targets cannot be met."""
    table = hk.sweep(net, settable(net, shares), "cost", optimal=True, threads=1, **options)
    return np.where(table.ok, table["cost"], math.inf)


def shares_of(result, net):
    return [
        np.array([result[f"{name}.fraction{b + 1}"] for b in range(len(split.branches))])
        for name, split in net.splits.items()
    ]


def around(shares, radius, count, rng, least):
    """Random points nearby. Half of them leave a split alone. A shut branch stays shut."""
    moved = []
    for own in shares:
        steps = (
            radius
            * rng.uniform(-1, 1, (count, len(own)))
            * (rng.random((count, 1)) < 0.5 + 0.5 / len(shares))
        )
        points = np.where(own > 0, np.maximum(own + steps, np.minimum(own, least)), 0)
        moved.append(points / points.sum(axis=1, keepdims=True))
    return moved


def least_cost(net, seed=0, count=200, rounds=12, least=2e-3, **options):
    """Random fractions, and then ever smaller clouds around the best. Returns its cost and its fractions."""
    rng = np.random.default_rng(seed)
    shares = [
        least + rng.dirichlet(np.full(len(split.branches), 0.8), count) for split in net.splits.values()
    ]
    shares = [own / own.sum(axis=1, keepdims=True) for own in shares]
    cost, best = math.inf, None
    for radius in 0.2 * 0.55 ** np.arange(rounds):
        costs = costs_at(net, shares, **options)
        if costs.min() < cost:
            cost, best = costs.min(), [own[costs.argmin()] for own in shares]
        if best is None:
            break
        shares = around(best, radius, count // 4, rng, least)
    return cost, best
