"""HiGHS runs on a thread of its own, which an interrupt must end."""

import threading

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
