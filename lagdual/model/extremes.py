"""How large a linear expression can be at a feasible point: the M of a big-M row.

A model's fingerprint depends on every number that comes out of here, so none may ever change.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import ROUND_CEILING, Context, Decimal
from math import fsum, inf
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array, vstack

from lagdual_backends.problem import FEASIBILITY, Array, Problem
from lagdual_backends.propagation import AtMost, implied_bounds

from .horizon import ceiling, within_horizon
from .logic import Indicator

Case: TypeAlias = Iterable[tuple[int, float]]
"""Columns, and the values that they are assumed to have."""

LARGEST = 1e14
"""An M of this size counts as none: solvers refuse a coefficient ten times as large."""
_DIGITS, _FINEST = 4, -4
"""An M is rounded up to so many digits, and to no finer a power of ten. That hides the last
digits of an LP solver, which differ between versions, and leaves no tiny coefficient."""
_ROUND_OFF, _MOST_ROUND_OFF = 1e-11, 1e-9
"""Relative and absolute. Implied bounds come padded for round-off, which would make 1 into
1.001. So much is not rounded up: it is a thousandth of a row's tolerance at most."""
_LP_MARGIN = 1e-5
"""Of an LP's value: a hundred times its solver's tolerance."""


class Extremes:
    def __init__(
        self, stated: Problem, names: Sequence[str], indicators: Sequence[Indicator]
    ) -> None:
        # With columns in the order of their names, sums round alike however the model was built.
        order = np.array(sorted(range(stated.width), key=names.__getitem__))
        self._rank = np.argsort(order)
        matrix = csr_array(stated.matrix[:, order])
        matrix.sort_indices()
        columns = stated.lower[order], stated.upper[order], stated.integer[order]
        whole = Problem(matrix, stated.row_lower, stated.row_upper, *columns)
        self._switch, self._value = np.full(stated.height, -1), np.zeros(stated.height)
        for i in indicators:
            self._switch[i.row], self._value[i.row] = self._rank[i.column], i.value
        self._order, self._semi = order, np.isin(order, list(stated.semi))
        self._take(whole)

    def keep_to_horizon(self, cost: Array) -> None:
        """From now on, leave out points for which an equally good one lies further in."""
        self._take(within_horizon(self._whole, cost[self._order], self._semi))

    def keep_below_ceiling(self, cost: Array) -> float:
        """From now on, leave out the points that cost more than the number returned."""
        p, row = self._whole, cost[self._order]
        most = ceiling(p, row)
        self._switch, self._value = np.append(self._switch, -1), np.append(self._value, 0)
        matrix = vstack([p.matrix, csr_array(row[None])], format="csr")
        sides = np.append(p.row_lower, -inf), np.append(p.row_upper, most)
        self._take(Problem(matrix, *sides, p.lower, p.upper, p.integer))
        return most

    def excess(self, columns: Array, coefficients: Array, limit: float, case: Case) -> float:
        """At least 0, and at least ``coefficients @ x[columns] - limit`` wherever ``x`` is
        feasible and has the values of ``case``. Infinite if no such number is found."""
        at = self._rank[columns]
        most = _box_maximum(self._whole, at, coefficients)
        if most - limit >= LARGEST:
            fixed = {int(self._rank[j]): value for j, value in case}
            # The nearest rows mostly settle it, and their cost does not grow with the model.
            near = np.unique(self._by_column[:, [*at, *fixed]].indices)
            for rows in (near, np.arange(self._whole.height)):
                most = self._maximum(rows, at, coefficients, fixed)
                if most - limit < LARGEST:
                    break
        if most <= limit or most - limit >= LARGEST:
            return 0.0 if most <= limit else inf
        round_off = min(_ROUND_OFF * (abs(most) + abs(limit)), _MOST_ROUND_OFF)
        return _rounded_up(most - limit, round_off)

    def loosest(self, columns: Array, coefficients: Array) -> int:
        """The column whose bound adds most to the expression."""
        terms = _largest_terms(self._whole, self._rank[columns], coefficients)
        return int(columns[np.argmax(terms)])

    def _take(self, whole: Problem) -> None:
        found = self._narrowed(whole, np.arange(whole.height), np.arange(whole.width))
        self._whole = replace(whole, lower=found.lower, upper=found.upper)
        self._by_column = whole.matrix.tocsc()

    def _maximum(
        self, rows: Array, at: Array, coefficients: Array, fixed: Mapping[int, float]
    ) -> float:
        p, switches = self._whole, self._switch[rows]
        part = p.matrix[rows]
        columns = np.unique(np.concatenate([part.indices, at, switches[switches >= 0]]))
        local = np.searchsorted(columns, part.indices)
        lower, upper = p.lower[columns], p.upper[columns]
        for k in np.flatnonzero(np.isin(columns, list(fixed))).tolist():
            lower[k] = upper[k] = fixed[columns[k]]
        matrix = csr_array((part.data, local, part.indptr), shape=(len(rows), len(columns)))
        sides = p.row_lower[rows], p.row_upper[rows]
        case = Problem(matrix, *sides, lower, upper, p.integer[columns])
        case, at = self._narrowed(case, rows, columns), np.searchsorted(columns, at)
        if (case.lower > case.upper + FEASIBILITY).any():
            return -inf
        case = replace(case, lower=np.minimum(case.lower, case.upper))
        most = _box_maximum(case, at, coefficients)
        return most if most < LARGEST else _lp_maximum(case, at, coefficients)

    def _narrowed(self, problem: Problem, rows: Array, columns: Array) -> Problem:
        """``problem``, which has these rows and columns of the whole, with implied bounds and
        with only the rows that are sure to hold."""
        always, value = self._switch[rows] < 0, self._value[rows]
        switch = np.searchsorted(columns, self._switch[rows])
        lower, upper, holding = problem.lower, problem.upper, always
        while True:
            kept = np.flatnonzero(holding)
            sides = problem.row_lower[kept], problem.row_upper[kept]
            sure = Problem(problem.matrix[kept], *sides, lower, upper, problem.integer)
            lower, upper = implied_bounds(sure)
            switched_on = (lower[switch] == value) & (upper[switch] == value) & ~holding
            if not switched_on.any() or (lower > upper).any():
                return replace(sure, lower=lower, upper=upper)
            holding = holding | switched_on


def _largest_terms(problem: Problem, at: Array, coefficients: Array) -> Array:
    return coefficients * np.where(coefficients > 0, problem.upper[at], problem.lower[at])


def _box_maximum(problem: Problem, at: Array, coefficients: Array) -> float:
    return fsum(_largest_terms(problem, at, coefficients).tolist())


def _lp_maximum(problem: Problem, at: Array, coefficients: Array) -> float:
    from scipy.optimize import linprog  # slow to import, and seldom needed

    sides, cost = AtMost(problem), np.zeros(problem.width)
    cost[at] = -coefficients
    bounds = np.column_stack([problem.lower, problem.upper])
    # Presolve may call an unbounded LP infeasible.
    found = linprog(cost, sides.matrix, sides.limit, bounds=bounds, options={"presolve": False})
    if found.status == 0:
        return float(-found.fun + _LP_MARGIN * (1 + abs(found.fun)))
    return -inf if found.message.startswith("The problem is infeasible") else inf


def _rounded_up(value: float, round_off: float) -> float:
    if value.is_integer():
        return value
    exact = Decimal(repr(max(value - round_off, 0.0)))
    step = Decimal(f"1e{max(exact.adjusted() + 1 - _DIGITS, _FINEST)}")
    return float(exact.quantize(step, ROUND_CEILING, Context()))
