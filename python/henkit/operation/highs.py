"""The one module that talks to HiGHS: for bounds, and where the simplex method of the kernel stalls."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats

# HiGHS's presolve pays only on larger LPs.
_PRESOLVED_COLUMNS = 3000
_SECONDS_BETWEEN_POLLS = 0.05
_TOLERANCE = 1e-9
"""Of feasibility, in place of HiGHS's 1e-7, which would show in the digits of a target."""


class Lp(NamedTuple):
    """A matrix by columns. The bounds are those of the columns and then those of the rows."""

    start: NDArray[np.int32]
    row: NDArray[np.int32]
    value: Floats
    cost: Floats
    lower: Floats
    upper: Floats


def _solver(lp: Lp) -> Any:
    import highspy

    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    columns = len(lp.cost)
    solver.passModel(
        columns,
        len(lp.lower) - columns,
        len(lp.value),
        highspy.MatrixFormat.kColwise,
        highspy.ObjSense.kMinimize,
        0.0,
        lp.cost,
        lp.lower[:columns],
        lp.upper[:columns],
        lp.lower[columns:],
        lp.upper[columns:],
        lp.start,
        lp.row,
        lp.value,
        np.zeros(columns, np.int32),
    )
    return solver


def _run(solver: Any, poll: Callable[[], None] = lambda: None) -> None:
    """Solves on a thread of its own; Ctrl-C, or an exception from `poll`, ends that.

    HiGHS fixes its number of threads at the first run on each calling thread, and refuses another number
    there afterwards. So the caller's thread is left to the caller's own use of HiGHS.
    """
    from concurrent.futures import ThreadPoolExecutor, wait

    solver.setOptionValue("threads", 1)
    with ThreadPoolExecutor(1) as pool:
        try:
            running = pool.submit(solver.run)
            while not wait([running], _SECONDS_BETWEEN_POLLS).done:
                poll()
            running.result()
        except BaseException:
            solver.cancelSolve()
            raise


def solve_lp(lp: Lp, poll: Callable[[], None]) -> list[int] | None:
    """The last basis, optimal or not."""
    solver = _solver(lp)
    if len(lp.cost) <= _PRESOLVED_COLUMNS:
        solver.setOptionValue("presolve", "off")
    else:
        solver.HandleUserInterrupt = True
    _run(solver, poll)
    basis = solver.getBasis()
    return [place.value for place in (*basis.col_status, *basis.row_status)] if basis.valid else None


def minimise(cost: Floats, rows: Floats, lower: Floats, upper: Floats, limits: Floats) -> Floats | None:
    """A small dense LP, well scaled, with columns from 0 to `limits`. None if it has no optimum."""
    import highspy

    columns, entries = np.nonzero(rows.T)
    start = np.searchsorted(columns, np.arange(len(cost) + 1)).astype(np.int32)
    bounds = np.concatenate([0 * cost, lower]), np.concatenate([limits, upper])
    solver = _solver(Lp(start, entries.astype(np.int32), rows[entries, columns], cost, *bounds))
    solver.setOptionValue("presolve", "off")
    for option in ("primal_feasibility_tolerance", "dual_feasibility_tolerance"):
        solver.setOptionValue(option, _TOLERANCE)
    _run(solver)
    optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(solver.getSolution().col_value) if optimal else None


def least_cost(lp: Lp, seconds: float) -> float:
    """The optimum, or minus infinity if there is none in that time."""
    import highspy

    solver = _solver(lp)
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("time_limit", max(seconds, 0.0))
    solver.HandleUserInterrupt = len(lp.cost) > _PRESOLVED_COLUMNS
    _run(solver)
    optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return float(solver.getInfo().objective_function_value) if optimal else -np.inf


def bound_milp(
    lp: Lp,
    integers: NDArray[np.int32],
    cutoff: float,
    gap: float,
    nodes: int,
    seconds: float,
    goes_on: Callable[[float], bool],
) -> tuple[float, list[Floats], int]:
    """A bound on the optimum, at most `cutoff`; the solutions found below that; and the nodes taken.

    `goes_on` is told the bound from time to time, and may end the search.
    """
    import highspy

    solver = _solver(lp)
    solver.changeColsIntegrality(len(integers), integers, np.ones(len(integers), np.uint8))
    options = {
        "objective_bound": cutoff,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": gap,
        "mip_max_nodes": nodes,
        "time_limit": max(seconds, 0.0),
        "mip_improving_solution_save": True,
        "mip_heuristic_effort": 0.0,
        "mip_heuristic_run_rins": False,
        "mip_heuristic_run_rens": False,
        "mip_heuristic_run_root_reduced_cost": False,
        "mip_allow_restart": False,
        "mip_pscost_minreliable": 2,
    }
    for option, value in options.items():
        solver.setOptionValue(option, value)
    solver.cbMipInterrupt.subscribe(
        lambda event: event.interrupt(not goes_on(min(event.data_out.mip_dual_bound, cutoff)))
    )
    solver.HandleUserInterrupt = True
    _run(solver)
    info, status, ends = solver.getInfo(), solver.getModelStatus(), highspy.HighsModelStatus
    if status in (ends.kInfeasible, ends.kObjectiveBound):
        return cutoff, [], info.mip_node_count
    if status not in (ends.kOptimal, ends.kInterrupt, ends.kSolutionLimit, ends.kTimeLimit):
        return -np.inf, [], nodes
    found = [
        np.array(solution.col_value)
        for solution in solver.getSavedMipSolutions()
        if solution.objective < cutoff
    ]
    return min(info.mip_dual_bound, cutoff), found, info.mip_node_count
