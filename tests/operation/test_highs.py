"""What comes back from HiGHS when it is interrupted or has no answer."""

import threading

import numpy as np
import pytest

from henkit.operation import highs


def test_an_interrupt_cancels_the_solve():
    cancelled = threading.Event()

    class Endless:
        def setOptionValue(self, *_):
            pass

        def run(self):
            cancelled.wait(60)

        def cancelSolve(self):
            cancelled.set()

    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        highs._run(Endless(), interrupt)
    assert cancelled.is_set()


@pytest.mark.parametrize(
    ("cost", "row", "bound"),
    [(1, (2.5, np.inf), 3), (1, (2.25, 2.75), 10), (1, (10.5, np.inf), 10), (-1, (2.5, np.inf), -np.inf)],
    ids=["solved", "infeasible", "above the cutoff", "unbounded"],
)
def test_the_bound_of_a_milp_however_it_ends(cost, row, bound):
    """One whole number of 0 or more, within the limits of `row`."""
    start, first = np.array([0, 1], np.int32), np.zeros(1, np.int32)
    lp = highs.Lp(start, first, np.ones(1), np.full(1, float(cost)), *np.array([(0, np.inf), row]).T.copy())
    found, solutions, _ = highs.bound_milp(lp, first, 10.0, 0.0, 100, np.inf, lambda _: True)
    assert found == bound
    assert bound == 3 or not solutions
