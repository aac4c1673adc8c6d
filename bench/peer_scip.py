"""The SSD pairing as the big-M MIQP of Braccia et al. (2018), on SCIP."""

import numpy as np
from pyscipopt import Model, quicksum


def ssd_miqp(
    gains: np.ndarray, disturbances: np.ndarray, band: tuple[float, float], big: float = 3.0
) -> Model:
    """`inverse` is that of the chosen columns, with zero rows for the others; `big` bounds its entries.

    A small bound helps SCIP; the default holds for any SSD below 9.
    """
    outputs, inputs = map(range, gains.shape)
    model = Model()
    model.hideOutput()
    inverse = {(j, k): model.addVar(lb=-big, ub=big) for j in inputs for k in outputs}
    paired = {(k, j): model.addVar(vtype="B") for k in outputs for j in inputs if gains[k, j]}
    for k in outputs:
        model.addCons(quicksum(paired[k, j] for j in inputs if (k, j) in paired) == 1)
        for other in outputs:
            model.addCons(quicksum(gains[k, j] * inverse[j, other] for j in inputs) == int(k == other))
    for (k, j), chosen in paired.items():
        relative, slack = gains[k, j] * inverse[j, k], (abs(gains[k, j]) * big + band[1]) * (1 - chosen)
        model.addCons(relative >= band[0] - slack)
        model.addCons(relative <= band[1] + slack)
    weight = np.linalg.cholesky(np.eye(len(gains)) + disturbances @ disturbances.T)
    terms = []
    for j in inputs:
        used = quicksum(paired[k, j] for k in outputs if (k, j) in paired)
        model.addCons(used <= 1)
        moves = [model.addVar(lb=None) for _ in outputs]
        for k in outputs:
            model.addCons(inverse[j, k] <= big * used)
            model.addCons(inverse[j, k] >= -big * used)
            model.addCons(moves[k] == quicksum(weight[other, k] * inverse[j, other] for other in outputs))
        terms.append(model.addVar())
        model.addCons(quicksum(move * move for move in moves) <= terms[-1])
    model.setObjective(quicksum(terms))
    return model
