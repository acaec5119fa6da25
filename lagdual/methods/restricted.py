"""The restricted master LP of column generation, kept warm in HiGHS.

Its dual is to maximise ``slope @ y`` plus each block's least ``cost + slopes @ y``, over a box.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np

from lagdual_backends.apart import on_own_thread
from lagdual_backends.clock import wall_limit
from lagdual_backends.problem import Array
from lagdual_backends.work import spend_on_lp

_PRIMAL, _DUAL = 4, 1
"""HiGHS's simplex strategies."""
_PIVOTS_PER_ROW = 2
"""With more, a warm primal simplex has stalled."""
_REST = 10
"""Solves that are left to the dual simplex after a stall."""
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "large_matrix_value": inf,  # or a point at a far bound is refused, and the columns lose count
    "infinite_cost": inf,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights are costly to start anew
}


class Column(NamedTuple):
    block: int | None
    """None for a ray or a plain variable, which is in no block's convex combination."""
    cost: float
    coordinates: Array
    slopes: Array


class Optimum(NamedTuple):
    value: float
    y: Array
    levels: Array
    """The least cost at ``y`` among each block's columns."""
    weights: Array
    """Of the columns, in the order in which they were added."""
    reduced_costs: Array
    excess: Array
    """How far the columns' mix breaks each coordinate's row, which the box paid for."""


class RestrictedMaster:
    def __init__(self, slope: Array, signed: Array, blocks: int, on_worker: bool = False) -> None:
        """Unless it is ``on_worker``, the thread that solves it may be the user's."""
        self._size, self._signed = len(slope), signed
        self._at_sign = signed
        """Where the box ends at a multiplier's own sign, so that a surplus breaks no row."""
        self._highs = highs = highspy.Highs()
        for name, value in _OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.setOptionValue("threads", 0 if on_worker else 1)
        self._run = highs.run if on_worker else partial(on_own_thread, highs.run)
        ones, none = np.ones(blocks), np.empty(0, dtype=np.int32)
        lower, upper = np.append(slope, ones), np.append(np.where(signed, inf, slope), ones)
        highs.addRows(len(lower), lower, upper, 0, np.zeros(len(lower), np.int32), none, [])
        # Two artificial columns for each coordinate come first. Their costs are the box's sides.
        self._first = first = 2 * self._size
        self._artificial = starts = np.arange(first, dtype=np.int32)
        zeros, signs = np.zeros(first), np.repeat([1.0, -1.0], self._size)
        rows = np.tile(starts[: self._size], 2)
        highs.addCols(first, zeros, zeros, zeros + inf, first, starts, rows, signs)
        self._bounds_changed, self._rest = False, 0
        self._primal_pivots = _PIVOTS_PER_ROW * len(lower)

    def set_box(self, lower: Array, upper: Array) -> None:
        """Keep the multipliers within these finite bounds. The LP is then always feasible."""
        self._at_sign = self._signed & (lower <= 0)
        costs = np.append(upper, -np.where(self._at_sign, 0, lower))
        self._highs.changeColsCost(self._first, self._artificial, costs)

    def set_totals(self, blocks: Array, totals: Array) -> None:
        """What these blocks' weights add up to, in place of 1."""
        for block, total in zip(blocks.tolist(), totals.tolist(), strict=True):
            self._highs.changeRowBounds(self._size + block, total, total)
            self._bounds_changed = True

    def add(self, columns: Sequence[Column]) -> None:
        """Append columns, with weights from 0 to infinity."""
        if not columns:
            return
        rows: list[Any] = []
        values: list[Any] = []
        starts = [0]
        for column in columns:
            own = () if column.block is None else (self._size + column.block,)
            rows += [column.coordinates, own]
            values += [column.slopes, (-1.0,) * len(own)]
            starts.append(starts[-1] + len(column.coordinates) + len(own))
        zeros = np.zeros(len(columns))
        self._highs.addCols(
            len(columns),
            np.array([column.cost for column in columns], dtype=float),
            zeros,
            zeros + inf,
            starts[-1],
            np.array(starts[:-1], dtype=np.int32),
            np.concatenate(rows).astype(np.int32),
            -np.concatenate(values),
        )

    def set_bounds(self, columns: Array, lower: Array, upper: Array) -> None:
        if len(columns):
            at = (columns + self._first).astype(np.int32)
            self._highs.changeColsBounds(len(at), at, lower, upper)
            self._bounds_changed = True

    def remove(self, columns: Array) -> None:
        """Delete these sorted columns. Later ones move up."""
        self._highs.deleteCols(len(columns), (columns + self._first).astype(np.int32))

    def solve(self, seconds: float = inf) -> Optimum | None:
        """None if time ran out, a block has no column, or no multipliers in the box suit a ray."""
        highs = self._highs
        # New columns and costs leave the basis feasible, and new bounds leave its duals so. But
        # on some degenerate masters the primal method stalls, and is then rested for a while.
        primal = not self._bounds_changed and self._rest <= 0
        self._bounds_changed, self._rest = False, self._rest - 1
        highs.setOptionValue("time_limit", highs.getRunTime() + wall_limit(seconds))
        for strategy in (_PRIMAL, _DUAL, _DUAL)[not primal :]:
            pivots = self._primal_pivots if strategy == _PRIMAL else highspy.kHighsIInf
            highs.setOptionValue("simplex_strategy", strategy)
            highs.setOptionValue("simplex_iteration_limit", pivots)
            self._run()
            spend_on_lp(highs)
            status = highs.getModelStatus().name
            if status == "kOptimal":
                return self._optimum()
            if status == "kTimeLimit":
                break
            if status == "kIterationLimit":
                self._rest = _REST
            else:
                highs.clearSolver()
        return None

    def _optimum(self) -> Optimum:
        solution, size, first = self._highs.getSolution(), self._size, self._first
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        y = np.where(self._signed, np.maximum(duals[:size], 0), duals[:size])
        excess = values[:size] + np.where(self._at_sign, 0, values[size:first])
        reduced = np.array(solution.col_dual[first:])
        value = self._highs.getObjectiveValue()
        return Optimum(value, y, duals[size:], values[first:], reduced, excess)
