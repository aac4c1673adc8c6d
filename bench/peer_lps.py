"""HiGHS on the LPs of any linear network. The C library fills them in beforehand, which is not timed."""

import ctypes
from typing import NamedTuple

import highspy
import numpy as np

import henkit as hk

from tests.support.library import Plan, call, made
from tests.support.networks import rows

Array = np.ndarray


class Lp(NamedTuple):
    cost: Array
    lower: Array
    upper: Array
    row_lower: Array
    row_upper: Array
    starts: Array
    rows: Array
    values: Array
    cost_factor: float


class ReadyLps:
    def __init__(self, net: hk.Network, columns: dict[str, Array]) -> None:
        self._handle = made("lp_create", Plan(net, list(columns), ["cost"]).handle)
        self._lps = []
        self._nominal = nominal = self._read()
        for changes in rows(columns):
            call("lp_update", self._handle, np.array(list(changes.values()), float), len(changes))
            self._lps.append(self._read())
        self._one_matrix = all(np.array_equal(lp.values, nominal.values) for lp in self._lps)
        self._priced, self._bounded = self._varying(slice(1)), self._varying(slice(1, 3))
        self._solver = highspy.Highs()
        options = {"output_flag": False, "presolve": "off", "simplex_scale_strategy": 0}
        for option, value in (options | {"simplex_dual_edge_weight_strategy": 0}).items():
            self._solver.setOptionValue(option, value)
        self._pass(nominal)
        self._solver.run()
        self._basis = self._solver.getBasis()

    def _read(self) -> Lp:
        sizes = [ctypes.c_size_t() for _ in range(3)]
        call("lp_size", self._handle, *sizes)
        height, width, entries = (size.value for size in sizes)
        columns, limits = np.empty((3, width)), np.empty((2, height))
        starts, places, values = np.empty(width + 1, np.intc), np.empty(entries, np.intc), np.empty(entries)
        factor = ctypes.c_double()
        call("lp_columns", self._handle, *columns, width)
        call("lp_rows", self._handle, *limits, height)
        call("lp_matrix", self._handle, starts, width + 1, places, values, entries)
        call("lp_term", self._handle, "cost", ctypes.c_int(), factor)
        return Lp(*columns, *limits, starts, places, values, factor.value)

    def _pass(self, lp: Lp) -> None:
        width = len(lp.cost)
        sizes = width, len(lp.row_lower), len(lp.values)
        self._solver.passModel(*sizes, 1, 1, 0.0, *lp[:-1], np.zeros(width, np.int32))

    def _varying(self, parts: slice) -> Array:
        """The columns in which one of these parts of the LP is not always the nominal one."""
        differs = [np.not_equal(lp[parts], self._nominal[parts]).any(axis=0) for lp in self._lps]
        return np.flatnonzero(np.any(differs, axis=0)).astype(np.int32)

    def solve(self) -> Array:
        """The least costs, or NaN. With one matrix HiGHS keeps its factors, and else the nominal basis."""
        solver, costs, priced, bounded = self._solver, [], self._priced, self._bounded
        for lp in self._lps:
            if self._one_matrix:
                solver.changeColsBounds(len(bounded), bounded, lp.lower[bounded], lp.upper[bounded])
                solver.changeColsCost(len(priced), priced, lp.cost[priced])
            else:
                self._pass(lp)
                solver.setBasis(self._basis)
            solver.run()
            optimal = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
            costs.append(solver.getObjectiveValue() * lp.cost_factor if optimal else np.nan)
        return np.array(costs)
