"""SciPy's least_squares, row by row, with hk.Evaluator as the model and gains by differences."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.optimize import least_squares

import henkit as hk


def fit_rows(
    net: hk.Network,
    readings: Mapping[str, np.ndarray],
    sigmas: Mapping[str, np.ndarray],
    unknowns: Sequence[str],
    rows: Sequence[int],
) -> tuple[np.ndarray, np.ndarray]:
    """Values and standard errors, rows by unknowns. The parameters that are read must be among them."""
    model = hk.Evaluator(net, unknowns, list(readings))
    table, deviations = np.column_stack(list(readings.values())), np.column_stack(list(sigmas.values()))
    highest = np.array([1 if "fraction" in name else np.inf for name in unknowns])
    values, errors = [], []
    for row in rows:
        present = ~np.isnan(table[row])
        read, sigma = table[row, present], deviations[row, present]
        start = np.array([readings[name][row] if name in readings else np.nan for name in unknowns])
        found = least_squares(
            lambda x, present=present, read=read, sigma=sigma: (model(x)[present] - read) / sigma,
            np.where(np.isnan(start), model.nominal, start).clip(1e-3),
            bounds=(0, highest),
            x_scale="jac",
        )
        values.append(found.x)
        errors.append(np.sqrt(np.linalg.inv(found.jac.T @ found.jac).diagonal()))
    return np.array(values), np.array(errors)
