"""Optimal operation of a `make_site` network as a skilled user would solve it, on HiGHS and PPOPT."""

import highspy
import numpy as np
import scipy.sparse as sp

from bench.peer_rating import Flat

Array = np.ndarray


class SiteLp:
    """Columns: the exchangers' duties, then the utilities'. Rows: each duty within its driving force, then
    each stream's balance, both in kelvin."""

    def __init__(self, site: dict) -> None:
        self.flat = flat = Flat(site)
        self.n, self.streams = len(flat.ua), len(flat.mcp)
        self.target = np.array(
            [stream["target"] for side in ("hot", "cold") for stream in site[side].values()]
        )
        self.sign = np.where(np.arange(self.streams) < len(site["hot"]), 1.0, -1.0)
        prices = [unit["price"] for table in ("coolers", "heaters") for unit in site[table].values()]
        self.cost = np.r_[np.zeros(self.n), prices]
        own, every = np.arange(self.n), np.arange(self.streams)
        self._rows = np.r_[own, flat.row, self.n + flat.hot, self.n + flat.cold, self.n + every]
        self._columns = np.r_[own, flat.col, own, own, self.n + every]
        self._via = np.r_[flat.via, flat.hot, flat.cold, every]

    def values(self, mcp: Array, ua: Array) -> Array:
        return np.concatenate([1 / self.flat.conductances(mcp, ua), 1 / mcp[self._via]])

    def matrix(self) -> sp.csc_array:
        return sp.csc_array((self.values(self.flat.mcp, self.flat.ua), (self._rows, self._columns)))

    def bounds(self, supply: Array) -> tuple[Array, Array]:
        """Of the rows, for supplies by scenarios."""
        need = (self.sign * (supply.T - self.target)).T
        force = supply[self.flat.hot] - supply[self.flat.cold]
        return np.vstack([np.full_like(force, -np.inf), need]).T.copy(), np.vstack([force, need]).T.copy()

    def _pass(
        self, solver: highspy.Highs, pattern: sp.csc_array, values: Array, lower: Array, upper: Array
    ) -> None:
        size = len(self.cost)
        solver.passModel(
            size,
            size,
            len(values),
            1,
            1,
            0.0,
            self.cost,
            np.zeros(size),
            np.full(size, np.inf),
            lower,
            upper,
            pattern.indptr,
            pattern.indices,
            values,
            np.zeros(size, np.int32),
        )

    def _solver(self) -> highspy.Highs:
        solver, matrix = highspy.Highs(), self.matrix()
        for option, value in {
            "output_flag": False,
            "presolve": "off",
            "simplex_scale_strategy": 0,
            "simplex_dual_edge_weight_strategy": 0,
        }.items():
            solver.setOptionValue(option, value)
        self._pass(solver, matrix, matrix.data, *(rows[0] for rows in self.bounds(self.flat.supply[:, None])))
        solver.run()
        return solver

    def solve_cold(self) -> float:
        """With HiGHS's own choice of presolve, scaling and pricing."""
        solver, matrix = highspy.Highs(), self.matrix()
        solver.setOptionValue("output_flag", False)
        self._pass(solver, matrix, matrix.data, *(rows[0] for rows in self.bounds(self.flat.supply[:, None])))
        solver.run()
        return solver.getObjectiveValue()

    def sweep_bounds(self, supply: Array) -> Array:
        """One warm model, of which only the bounds that vary are changed."""
        solver, (lower, upper) = self._solver(), self.bounds(supply)
        rows = np.flatnonzero((upper != upper[0]).any(0)).astype(np.int32)
        costs = []
        for low, high in zip(lower[:, rows].copy(), upper[:, rows].copy(), strict=True):
            solver.changeRowsBounds(len(rows), rows, low, high)
            solver.run()
            costs.append(solver.getObjectiveValue())
        return np.array(costs)

    def regions_by_ppopt(self, disturbed: list[int], width: float) -> object:
        """The geometric algorithm. The balances are eliminated, and small costs break the ties."""
        from ppopt.mp_solvers.solve_mpqp import mpqp_algorithm, solve_mpqp
        from ppopt.mplp_program import MPLP_Program
        from ppopt.solver import Solver

        n, count, matrix = self.n, len(disturbed), self.matrix().toarray()
        supplies = (
            self.flat.supply[:, None] + np.c_[np.zeros(self.streams), np.eye(self.streams)[:, disturbed]]
        )
        upper = self.bounds(supplies)[1].T
        a = np.vstack([matrix[:, :n], -np.eye(n)])
        b, slopes = (
            np.r_[upper[:, 0], np.zeros(n)],
            np.vstack([upper[:, 1:] - upper[:, :1], np.zeros((n, count))]),
        )
        saving = (self.cost[n:] * self.flat.mcp) @ matrix[n:, :n]
        cost = -saving - 1e-5 * np.random.default_rng(0).uniform(0.1, 1, n)
        box = np.vstack([np.eye(count), -np.eye(count)]), np.full((2 * count, 1), width)
        program = MPLP_Program(
            a,
            b[:, None],
            cost[:, None],
            np.zeros((n, count)),
            *box,
            slopes,
            solver=Solver({"lp": "glpk"}),
            post_process=False,
        )
        return solve_mpqp(program, mpqp_algorithm.geometric)

    def cost_of(self, duties: Array, supply: Array) -> float:
        left = self.bounds(supply[:, None])[1][0, self.n :] - self.matrix()[self.n :, : self.n] @ duties
        return float(self.cost[self.n :] @ (left * self.flat.mcp))
