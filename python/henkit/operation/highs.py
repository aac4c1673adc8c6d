"""The one module that talks to HiGHS. The kernel calls it where it has no basis to start from."""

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
