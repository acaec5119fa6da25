"""Exact rows as an LP in floating point, and its duals as exact hints."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from math import frexp, inf
from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import Array

from ..clock import Clock
from . import check
from .check import Box, Hint, Number, Prices, Row
from .rationals import denominator, multipliers, repaired

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",  # which would find infeasibility without a ray
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e20,
}
_WIDE = 1e6
"""Beyond this range, a column's price is repaired rather than rounded more finely."""


class Solved(NamedTuple):
    value: float
    """Infinity if it is infeasible, and minus infinity if nothing is known."""
    x: Array = np.empty(0)
    rows: Array = np.empty(0, dtype=int)
    duals: Array = np.empty(0)
    """Of ``rows``; a ray if it is infeasible."""


def matrix_of(rows: Sequence[Row], columns: Sequence[int]) -> csr_array:
    place = {j: k for k, j in enumerate(columns)}
    values = np.array([a for row in rows for a in row.entries.values()], dtype=float)
    indices = np.array([place[j] for row in rows for j in row.entries], dtype=np.int32)
    starts = np.cumsum([0, *(len(row.entries) for row in rows)], dtype=np.int32)
    return csr_array((values, indices, starts), shape=(len(rows), len(columns)))


def bounds_of(box: Box, columns: Sequence[int]) -> Array:
    """The lower bounds in one line, and the upper in another."""
    return np.array([box[j] for j in columns], dtype=float).reshape(-1, 2).T.copy()


def row_weights(matrix: csr_array, bounds: Array) -> Array:
    """About how much a bound moves with each row's multiplier."""
    sizes = np.abs(bounds).max(axis=0, initial=1)
    return 2 * abs(matrix) @ np.where(sizes < _WIDE, sizes, 1)


class Lp:
    def __init__(self, rows: Sequence[Row], columns: Sequence[int], box: Box, clock: Clock) -> None:
        self.columns, self._clock = columns, clock
        self.rows: list[Row] = []
        self.work = 0.0
        """Counted in the time that the checker takes for an arc."""
        self._highs = highspy.Highs()
        for option in _OPTIONS.items():
            self._highs.setOptionValue(*option)
        self._all, self._root = np.arange(len(columns), dtype=np.int32), bounds_of(box, columns)
        self._highs.addVars(len(columns), *self._root)
        self._scale = 1.0
        self._weights, self.sides = np.empty(0), np.empty((0, 2))
        self.replace_rows(0, rows)

    def replace_rows(self, first: int, rows: Sequence[Row]) -> None:
        """Put these in the place of all rows from ``first`` on."""
        if dropped := len(self.rows) - first:
            self._highs.deleteRows(dropped, np.arange(first, len(self.rows), dtype=np.int32))
        self.rows[first:] = rows
        a = matrix_of(rows, self.columns)
        sides = np.array([row[1:] for row in rows], dtype=float).reshape(-1, 2)
        self._highs.addRows(len(rows), *sides.T.copy(), a.nnz, a.indptr[:-1], a.indices, a.data)
        self._weights = np.append(self._weights[:first], row_weights(a, self._root))
        self.sides = np.vstack([self.sides[:first], sides])

    def price(self, prices: Prices) -> None:
        cost = np.array([prices.values.get(j, 0) / prices.unit for j in self.columns], dtype=float)
        self._scale = 2.0 ** (7 - frexp(np.abs(cost).max(initial=0))[1])
        self._highs.changeColsCost(len(cost), self._all, cost * self._scale)

    def solve(self, bounds: Array) -> Solved:
        highs, statuses = self._highs, highspy.HighsModelStatus
        if (bounds[0] > bounds[1]).any():
            return Solved(inf)
        highs.changeColsBounds(len(self._all), self._all, *bounds)
        for _ in range(2):  # a start from the last basis can fail where one from nothing does not
            highs.setOptionValue("time_limit", highs.getRunTime() + max(self._clock.remaining, 0))
            highs.run()
            size = len(self.rows) + len(self.columns)
            known, pivots = highs.getInfoValue("simplex_iteration_count")
            self.work += 40 + size / 5 + (known == highspy.HighsStatus.kOk) * pivots * size / 200
            if (status := highs.getModelStatus()) == statuses.kOptimal:
                solution = highs.getSolution()
                duals = self.usable(np.array(solution.row_dual) / self._scale)
                value = highs.getObjectiveValue() / self._scale
                return Solved(value, np.array(solution.col_value), *duals)
            if status == statuses.kInfeasible and (ray := highs.getDualRay())[1]:
                return Solved(inf, np.empty(0), *self.usable(ray[2] / np.abs(ray[2]).max()))
            highs.clearSolver()
        for i, (entries, lower, upper) in enumerate(self.rows):
            if not entries and not lower <= 0 <= upper:  # for which HiGHS gives no ray
                return Solved(inf, np.empty(0), np.array([i]), np.array([1.0 if lower > 0 else -1]))
        return Solved(-inf)

    def tableau(self, wanted: Sequence[int]) -> Iterator[tuple[int, Array]]:
        """For each of these columns that is basic, the rows' weights that give its line."""
        place = {k: r for r, k in enumerate(self._highs.getBasicVariables()[1].tolist())}
        for k in wanted:
            if k in place:
                yield k, self._highs.getBasisInverseRow(place[k])[1]

    def usable(self, y: Array) -> tuple[Array, Array]:
        """The rows whose multipliers have a sign that their sides allow, and those."""
        rows = np.flatnonzero(np.where(y > 0, self.sides[:, 0] > -inf, self.sides[:, 1] < inf) * y)
        return rows, y[rows]

    def exactly(
        self, solved: Solved, prices: Prices, box: Box, tolerance: float
    ) -> tuple[Number, Hint]:
        """What the duals prove, which should be their value less ``tolerance``."""
        empty = {"empty": True} if solved.value == inf else {}
        tolerance = 1e-9 if empty else tolerance
        over = denominator(solved.duals, self._weights[solved.rows], tolerance)
        hint = multipliers(solved.rows, solved.duals, over) | empty
        value = check.by_rows(self.rows, prices, box, hint)
        if value < solved.value - tolerance:
            over = denominator(solved.duals, self._weights[solved.rows], min(tolerance, 1e-9))
            other = multipliers(solved.rows, solved.duals, over) | empty
            other = repaired(
                self.rows, Prices({}) if empty else prices, box, other, tolerance / 100
            )
            if (better := check.by_rows(self.rows, prices, box, other)) > value:
                return better, other
        return value, hint
