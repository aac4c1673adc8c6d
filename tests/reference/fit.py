"""A fit as one dense least-squares problem, for SciPy, with gains by differences."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

import henkit as hk


class PlainFit(NamedTuple):
    values: dict
    errors: dict
    reconciled: dict
    residuals: dict
    chi_square: np.ndarray


def by_evaluator(net, parameters, names):
    return hk.Evaluator(net, parameters, names)


def by_plain_rating(rate):
    """From `rate(content)` of a plain model, which gives a dictionary of results."""

    def model(net, parameters, names):
        def values(point):
            changed = dict(zip(parameters, point, strict=True))
            results = changed | rate(net.replace(changed).to_dict())
            return np.array([results[name] for name in names])

        return values

    return model


def fit(net, readings, sigmas, shared=(), varying=(), weights=None, bounds=None, model=by_evaluator):
    """`varying` must list the parameters that are read. `weights[name][t]` weighs its change after row t."""
    names, parameters = list(readings), [*shared, *varying]
    table = np.column_stack([readings[name] for name in names])
    deviations = np.column_stack([np.broadcast_to(sigmas[name], len(table)) for name in names])
    present, rows, rated = ~np.isnan(table), len(table), model(net, parameters, names)

    def split(x):
        by_row = x[len(shared) :].reshape(len(varying), rows)
        return dict(zip(parameters, [*x[: len(shared)], *by_row], strict=True))

    def modelled(x):
        points = np.column_stack([np.broadcast_to(own, rows) for own in split(x).values()])
        return np.array([rated(point) for point in points])

    def misfits(x):
        links = [np.sqrt(weight) * np.diff(split(x)[name]) for name, weight in (weights or {}).items()]
        return np.concatenate([((table - modelled(x)) / deviations)[present], *links])

    def spread(of):
        return np.repeat([of(name) for name in parameters], [1] * len(shared) + [rows] * len(varying), axis=0)

    low, high = spread(lambda name: (bounds or {}).get(name, (-np.inf, np.inf))).T
    start = np.clip(spread(net.__getitem__), low + 1e-3, high - 1e-3)
    tight = {"xtol": 1e-12, "ftol": 1e-12, "gtol": 1e-12}
    found = least_squares(misfits, start, "3-point", (low, high), x_scale="jac", **tight)
    assert found.success
    covariance = np.linalg.inv(found.jac.T @ found.jac)
    gains, left = found.jac[: present.sum()], (table - modelled(found.x)) / deviations
    variances = np.full(table.shape, np.nan)
    variances[present] = 1 - np.einsum("ij,jk,ik->i", gains, covariance, gains)
    return PlainFit(
        split(found.x),
        split(np.sqrt(covariance.diagonal())),
        dict(zip(names, modelled(found.x).T, strict=True)),
        dict(zip(names, (left / np.sqrt(np.where(variances > 1e-4, variances, np.nan))).T, strict=True)),
        np.nansum(left**2, axis=1),
    )
