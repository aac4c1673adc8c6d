"""The one module that talks to HiGHS. The kernel calls it where it has no basis to start from."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from henkit._arguments import Floats
from henkit.errors import InputError

# Larger LPs are solved on a thread of their own, so that Ctrl-C reaches them.
_QUICK_COLUMNS = 3000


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


def _run_interruptibly(solver: Any) -> None:
    from concurrent.futures import ThreadPoolExecutor

    solver.HandleUserInterrupt = True
    with ThreadPoolExecutor(1) as pool:
        try:
            pool.submit(solver.run).result()
        except BaseException:
            solver.cancelSolve()
            raise


def solve_lp(lp: Lp) -> list[int] | None:
    """The last basis, optimal or not."""
    solver = _solver(lp)
    if len(lp.cost) <= _QUICK_COLUMNS:
        solver.setOptionValue("presolve", "off")
        solver.run()
    else:
        _run_interruptibly(solver)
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
        solver.setOptionValue(option, 1e-9)
    solver.run()
    optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return np.array(solver.getSolution().col_value) if optimal else None


def least_cost(lp: Lp, seconds: float) -> float:
    """The optimum, or minus infinity if there is none in that time."""
    import highspy

    solver = _solver(lp)
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("time_limit", max(seconds, 0.0))
    solver.run()
    optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return float(solver.getInfo().objective_function_value) if optimal else -np.inf


def solve_milp(lp: Lp, columns: NDArray[np.int32], rows: NDArray[np.int32]) -> list[bool] | None:
    """Either each of `columns` is zero or its row is not negative. Says which are zero at the optimum."""
    import highspy

    solver = _solver(lp)
    for option in ("mip_rel_gap", "mip_abs_gap", "mip_feasibility_tolerance"):
        solver.setOptionValue(option, 1e-9)
    first, count = len(lp.cost), len(columns)
    idle, ones = np.arange(first, first + count, dtype=np.int32), np.ones(count)
    # row - lowest * idle >= 0, and column + most * idle <= most
    lowest, most = lp.lower[first + rows], lp.upper[columns]
    solver.addCols(count, 0 * ones, 0 * ones, ones, count, idle - first, rows, -lowest)
    solver.changeColsIntegrality(count, idle, np.ones(count, np.uint8))
    solver.changeRowsBounds(count, rows, 0 * ones, np.inf * ones)
    entries, values = np.column_stack([columns, idle]).ravel(), np.column_stack([ones, most]).ravel()
    solver.addRows(count, -np.inf * ones, most, 2 * count, 2 * (idle - first), entries, values)
    _run_interruptibly(solver)
    status = solver.getModelStatus()
    if status == highspy.HighsModelStatus.kInfeasible:
        return None
    if status != highspy.HighsModelStatus.kOptimal:
        raise InputError(
            f"HiGHS could not settle which exchangers reverse: {solver.modelStatusToString(status)}"
        )
    return [value > 0.5 for value in solver.getSolution().col_value[first:]]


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
    solver.run()
    info, status, ends = solver.getInfo(), solver.getModelStatus(), highspy.HighsModelStatus
    if status in (ends.kInfeasible, ends.kObjectiveBound):
        return cutoff, [], info.mip_node_count
    if status not in (ends.kOptimal, ends.kInterrupt, ends.kSolutionLimit, ends.kTimeLimit):
        return -np.inf, [], nodes
    found = [np.array(own.col_value) for own in solver.getSavedMipSolutions() if own.objective < cutoff]
    return min(info.mip_dual_bound, cutoff), found, info.mip_node_count
