"""Problem P2 as Lersbamrungsuk (2008) states it, an ILP, on HiGHS. Numbers are those of his equations."""

import highspy
import numpy as np
import scipy.sparse as sp


def thesis_ilp(table, orders):
    """The model, ready to run. Links that equation 16 rules out get no variable."""
    saturated = np.asarray(table) != 0
    outputs, inputs = orders.shape
    never, always = ~saturated.any(0), saturated.all(0)
    switching = np.flatnonzero(~never & ~always)
    together = saturated.T.astype(int) @ saturated
    links = [(i, j) for i in switching for j in switching if not together[i, j]]
    pairs = list(zip(*np.nonzero(np.isfinite(orders)), strict=True))
    # x[i, i] is variable i, then come the links x[i, j] and the pairs z[k, j].
    out_of, into, of_output, of_input = ([[] for _ in range(max(inputs, outputs))] for _ in range(4))
    for variable, (i, j) in enumerate(links, inputs):
        out_of[i].append(variable)
        into[j].append((variable, i))
    for variable, (k, j) in enumerate(pairs, inputs + len(links)):
        of_output[k].append(variable)
        of_input[j].append(variable)
    rows = [(dict.fromkeys(range(inputs), 1), outputs, outputs)]  # 6
    for i in switching:
        served = dict.fromkeys((variable for variable, _ in into[i]), 1)
        rows.append(({i: -1} | dict.fromkeys(out_of[i], 1), 0, 0))  # 13
        rows.append(({i: 1} | served, 1, np.inf))  # 14
        rows.append(({i: len(switching) + 1} | served, -np.inf, len(switching) + 1))  # 15
        for region in saturated:  # 17 and 18
            rows.append(
                (
                    {i: 1} | {variable: 1 for variable, other in into[i] if region[other] != region[i]},
                    1,
                    np.inf,
                )
            )
    rows += [(dict.fromkeys(of_output[k], 1), 1, 1) for k in range(outputs)]  # 20
    rows += [({j: -1} | dict.fromkeys(of_input[j], 1), 0, 0) for j in range(inputs)]  # 21
    count = inputs + len(links) + len(pairs)
    entries = [(r, variable, value) for r, (row, _, _) in enumerate(rows) for variable, value in row.items()]
    r, c, values = zip(*entries, strict=True)
    matrix = sp.csc_array((np.array(values, float), (r, c)), shape=(len(rows), count))
    lower, upper = np.zeros(count), np.ones(count)
    lower[:inputs], upper[:inputs] = never, ~always  # 10 and 7
    cost = np.zeros(count)  # the number of links is the same in every solution
    cost[inputs + len(links) :] = [orders[pair] for pair in pairs]
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("mip_rel_gap", 0.0)
    row_lower, row_upper = (np.array([row[side] for row in rows], float) for side in (1, 2))
    model.passModel(
        count,
        len(rows),
        matrix.nnz,
        1,
        1,
        0.0,
        cost,
        lower,
        upper,
        row_lower,
        row_upper,
        matrix.indptr,
        matrix.indices,
        matrix.data,
        np.ones(count, np.int32),
    )
    return model


def solve(model):
    """The least sum of relative orders, or None."""
    model.run()
    status = model.getModelStatus()
    assert status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible)
    return model.getObjectiveValue() if status == highspy.HighsModelStatus.kOptimal else None


def is_structure(table, primaries, secondaries):
    """The rules of problem P1, checked directly."""
    saturated = np.asarray(table) != 0
    spares = {i for i in range(saturated.shape[1]) if not saturated[:, i].all()} - set(primaries)
    loops = list(zip(primaries, secondaries, strict=True))
    return (
        len(set(primaries)) == len(primaries)
        and all(saturated[:, spare].any() for spare in spares)
        and all(
            (s in spares and not (saturated[:, p] & saturated[:, s]).any())
            if saturated[:, p].any()
            else s is None
            for p, s in loops
        )
        and all(
            region[spare] or any(region[p] for p, s in loops if s == spare)
            for region in saturated
            for spare in spares
        )
    )
