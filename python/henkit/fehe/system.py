"""A linear system with one dead time: its frequency response, its stability and its course in time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from henkit import _core
from henkit.common.arguments import Floats, whole
from henkit.errors import InputError
from henkit.fehe.responses import control_names, python_control

MAX_SPREAD = 1e8
MAX_STEPS = 4_000_000


def check_spread(times: Sequence[float], place: str) -> None:
    if times and max(times) > MAX_SPREAD * min(times):
        raise InputError(
            f"the times run from {min(times):g} to {max(times):g}; their ratio may be 1e8 at most", place
        )


@dataclass(frozen=True, eq=False)
class System:
    """Rows are over the *point*: the states, the delayed signal, and the inputs."""

    rates: Floats
    outputs: Floats
    source: Floats
    """The signal that is delayed, as weights of the states."""
    dead_time: float

    @property
    def order(self) -> int:
        return len(self.source)

    def _undelayed(self, rows: Floats) -> Floats:
        """The same rows if there were no dead time."""
        n = self.order
        return np.hstack(
            [rows[:, :n] + np.outer(rows[:, n], self.source), 0 * rows[:, [n]], rows[:, n + 1 :]]
        )

    def _cut(self, s: NDArray[Any], outputs: Sequence[int], inputs: Sequence[int]) -> NDArray[Any]:
        """The transfer matrix at each s, with the source as first output and the delayed as first input."""
        from scipy.linalg import matrix_balance, schur

        n, columns = self.order, [self.order, *(self.order + 1 + i for i in inputs)]
        balanced, (scale, _) = matrix_balance(self.rates[:, :n], permute=False, separate=True)
        triangle, basis = schur(balanced, output="complex")
        b = basis.conj().T @ (self.rates[:, columns] / scale[:, None])
        c = np.vstack([self.source, self.outputs[outputs, :n]]) * scale @ basis
        through = np.vstack([np.zeros(len(columns)), self.outputs[outputs][:, columns]])
        blocks = []  # by einsum, since the threads of BLAS cost more than products so small
        for block in np.array_split(s, 1 + len(s) * n * len(columns) // 2**20):
            states = np.zeros((n, len(columns), len(block)), complex)
            for i in reversed(range(n)):
                later = np.einsum("k,kcs->cs", triangle[i, i + 1 :], states[i + 1 :])
                states[i] = (b[i, :, None] + later) / (block - triangle[i, i])
            blocks.append(np.einsum("ok,kcs->ocs", c, states) + through[..., None])
        return np.concatenate(blocks, axis=2)

    def transfer(self, s: NDArray[Any], outputs: Sequence[int], inputs: Sequence[int]) -> NDArray[Any]:
        """Outputs by inputs by points s. It is not finite at a pole."""
        with np.errstate(all="ignore"):
            cut, echo = self._cut(s, outputs, inputs), np.exp(-self.dead_time * s)
            return np.asarray(cut[1:, 1:] + cut[1:, :1] * cut[:1, 1:] * echo / (1 - cut[0, 0] * echo))

    def unstable_poles(self) -> int:
        """Nyquist's count, for the loop through the dead time. Poles on the imaginary axis are included."""
        a, b = self.rates[:, : self.order], self.rates[:, self.order]
        cut_poles = np.linalg.eigvals(a)
        slowest = max(abs(cut_poles).min(), 1e-12 * abs(cut_poles).max())
        shift = 1e-9 * min(slowest, 1 / self.dead_time if self.dead_time else math.inf)
        if not self.dead_time:
            return int((np.linalg.eigvals(a + np.outer(b, self.source)).real > -shift).sum())

        def loop(frequencies: Floats) -> Any:
            return self._cut(1j * frequencies - shift, [], [])[0, 0]

        # Beyond the top, the loop's gain is below 1. Only the rational part needs resolving.
        top = float(np.linalg.norm(a) + 2 * np.linalg.norm(b) * np.linalg.norm(self.source))
        decades = np.geomspace(1e-5 * slowest, top, int(30 * math.log10(1e5 * top / slowest)))
        resonances = abs(cut_poles.imag + np.outer([-2, -1, -0.5, 0, 0.5, 1, 2], cut_poles.real))
        at = np.unique(np.r_[0.0, decades, resonances.ravel()])
        values = loop(at)
        for _ in range(40):
            size, angle = abs(values), np.angle(values[1:] * values[:-1].conj())
            edge = (size[1:] > 1) != (size[:-1] > 1)
            bends = (abs(angle) > 0.1) & (np.maximum(size[1:], size[:-1]) > 0.1)
            turns = abs(angle) + self.dead_time * np.diff(at)
            coarse = np.flatnonzero(bends | (edge & (turns > 1e-6)))
            if not len(coarse):
                break
            added = (at[coarse, None] + np.diff(at)[coarse, None] * np.arange(1, 8) / 8).ravel()
            where = np.repeat(coarse + 1, 7)
            at, values = np.insert(at, where, added), np.insert(values, where, loop(added))
        phase = (np.unwrap(np.angle(values)) - self.dead_time * at) / math.tau
        outside = abs(values) > 1
        # Each stretch outside the unit circle passes right of 1 once for every whole turn of its phase.
        starts, ends = (np.floor(phase[1:][np.diff(outside.astype(int)) == sign]) for sign in (1, -1))
        passes = 2 * (starts.sum() - ends.sum()) + (round(2 * phase[0]) - 1 if outside[0] else 0)
        return int((cut_poles.real > -shift).sum() + passes)

    @cached_property
    def _longest_step(self) -> float:
        both = (self.rates, self._undelayed(self.rates))
        return float(0.1 / max(abs(np.linalg.eigvals(rows[:, : self.order])).max() for rows in both))

    @property
    def reach(self) -> float:
        """A length of run that keeps within the limit of steps, even if the dead time halves them."""
        return MAX_STEPS / 2 * min(self._longest_step, self.dead_time or math.inf)

    def run(self, steps: Floats, times: Floats) -> tuple[Floats, Floats, Floats]:
        """The outputs at the times; and the times and values of the first output at every step."""
        n, until = self.order, float(times[-1])
        step, delay = min(self._longest_step, until / 1000), MAX_STEPS + 2
        rates, outputs = self.rates, self.outputs
        if not self.dead_time:
            rates, outputs = self._undelayed(rates), self._undelayed(outputs)
        elif self.dead_time <= until + step:
            delay = math.ceil(self.dead_time / step)
            step = self.dead_time / delay
        if until > MAX_STEPS * step:
            raise InputError(
                f"may be about {MAX_STEPS * step:.3g} at most,"
                f" which is {MAX_STEPS:,} steps for the fastest lag or the dead time",
                "until",
            )
        rates, outputs = (
            np.column_stack([rows[:, : n + 1], rows[:, n + 1 :] @ steps]) for rows in (rates, outputs)
        )
        points, trace = _core.run_delayed(rates, self.source, outputs[0], step, delay, times)
        if not (abs(points) < 1e200).all():
            raise InputError("is too late: the response is unstable and outgrows all numbers", "until")
        grid = step * np.arange(len(trace), dtype=np.float64)
        return outputs @ points.T, grid[grid <= until], trace[grid <= until]

    def to_control(self, inputs: Sequence[str], outputs: Sequence[str], pade: int | None) -> Any:
        control, n = python_control(), self.order
        if pade is None and self.dead_time:
            raise InputError(
                "python-control has no dead time: give the order of a Padé approximation,"
                " or convert a frequency response, which is exact",
                "pade",
            )
        order = 1 if pade is None else whole(pade, "pade", 1, 20)
        # Realised for a dead time of 1 and then scaled, which keeps the coefficients in range.
        a, b, c, d = control.ssdata(
            control.ss(control.tf(*control.pade(1.0 if self.dead_time else 0.0, order)))
        )
        a, b = a / (self.dead_time or 1.0), b / (self.dead_time or 1.0)

        def joined(rows: Floats) -> Floats:
            return np.hstack([rows[:, :n] + rows[:, [n]] @ d * self.source, rows[:, [n]] @ c])

        return control.ss(
            np.vstack([joined(self.rates), np.hstack([b * self.source, a])]),
            np.vstack([self.rates[:, n + 1 :], np.zeros((len(a), len(inputs)))]),
            joined(self.outputs),
            self.outputs[:, n + 1 :],
            inputs=control_names(inputs),
            outputs=control_names(outputs),
        )
