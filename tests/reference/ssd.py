"""The least SSD by trying every choice of columns, vectorised over the choices."""

import itertools

import numpy as np
from scipy.optimize import linear_sum_assignment


def enumerate_ssd(gains, disturbances, band):
    """The least SSD and its columns, or None."""
    size, count = gains.shape
    choices = np.fromiter(itertools.combinations(range(count), size), np.dtype((np.intp, size)))
    squares = gains[:, choices].transpose(1, 0, 2)
    regular = (
        abs(np.linalg.det(squares / np.maximum(np.linalg.norm(gains, axis=0), 1e-300)[choices][:, None]))
        > 1e-12
    )
    choices, squares = choices[regular], squares[regular]
    inverses = np.linalg.inv(squares)
    ssd = np.square(inverses).sum((1, 2)) + np.square(inverses @ disturbances).sum((1, 2))
    for i in np.argsort(ssd):
        relative = squares[i] * inverses[i].T
        outside = (relative < band[0]) | (relative > band[1]) | (relative == 0)
        if not outside[linear_sum_assignment(outside)].any():
            return ssd[i], choices[i].tolist()
    return None
