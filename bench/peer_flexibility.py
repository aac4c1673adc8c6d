"""The flexibility index of a site by one LP a corner, on warm-started HiGHS."""

import highspy
import numpy as np
import scipy.sparse as sp

from bench.peer_operation import SiteLp


class Corners:
    """It minimises the reciprocal of the index, so a corner changes only bounds. Nothing reverses."""

    def __init__(self, site: dict) -> None:
        streams = site["hot"] | site["cold"]
        served = [
            any(name in site["coolers"] | site["heaters"] for name in own["path"]) for own in streams.values()
        ]
        whole = {
            table: {name: {"price": 0} for name in site[side]}
            for table, side in (("coolers", "hot"), ("heaters", "cold"))
        }
        lp = SiteLp(site | whole)
        lower, nominal = (bounds[0] for bounds in lp.bounds(lp.flat.supply[:, None]))
        moved = [
            lp.flat.supply + (np.array(list(streams)) == name.removesuffix(".supply"))
            for name in site["disturbances"]
        ]
        slopes = lp.bounds(np.array(moved).T)[1] - nominal
        self.matrix = sp.hstack([lp.matrix(), -nominal[:, None], -slopes.T], format="csc")
        self.row_lower = np.where(np.isfinite(lower), 0.0, -np.inf)
        self.upper = np.r_[np.full(lp.n, np.inf), np.where(served, np.inf, 0), np.inf, np.zeros(len(moved))]
        self.ranges = list(site["disturbances"].values())

    def index(self) -> float:
        solver, (rows, columns), count = highspy.Highs(), self.matrix.shape, len(self.ranges)
        for option, value in {
            "output_flag": False,
            "presolve": "off",
            "simplex_dual_edge_weight_strategy": 0,
        }.items():
            solver.setOptionValue(option, value)
        cost = (np.arange(columns) == columns - count - 1).astype(float)
        matrix = (self.matrix.indptr, self.matrix.indices, self.matrix.data)
        bounds = (np.zeros(columns), self.upper, self.row_lower, np.zeros(rows))
        solver.passModel(
            columns, rows, self.matrix.nnz, 1, 1, 0.0, cost, *bounds, *matrix, np.zeros(columns, np.int32)
        )
        worst = 0.0
        for step in range(2**count):  # in Gray code, so that one bound changes at a time
            for i in range(count) if step == 0 else [(step & -step).bit_length() - 1]:
                end = self.ranges[i][(step ^ step >> 1) >> i & 1]
                solver.changeColBounds(columns - count + i, end, end)
            solver.run()
            worst = max(worst, solver.getObjectiveValue())
        return 1 / worst
