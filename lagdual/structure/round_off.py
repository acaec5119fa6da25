"""Bounds and sides that leave no point at all, but only by less than the tolerance.

Such a model comes from 0.1 + 0.2, or from fixing yesterday's solution. One solver finds a plan for
it and the next calls it infeasible, so a run and the verifier both ease it first. That only adds
points, and so a bound for the eased model holds for the user's.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lagdual_backends.problem import Array, Problem
from lagdual_backends.propagation import AtMost
from lagdual_backends.tolerances import FEASIBILITY, NOISE, STRICT, row_slack

from ..model.program import Program

_COARSE = 1e4
"""Whole data, and data with four decimals, do not come that close without meeting."""
_ROUNDS, _ENTRIES = 200, 4_000_000
"""A bound travels one row a round. All rounds together may visit this many entries."""


def eased(program: Program) -> Program:
    p = program.problem
    lower, upper = _uncrossed(p.lower, p.upper)
    row_lower, row_upper = _uncrossed(p.row_lower, p.row_upper)
    semi = dict(zip(p.semi, zip(*_uncrossed(*_ranges(p)), strict=True), strict=True))
    problem = Problem(p.matrix, row_lower, row_upper, lower, upper, p.integer, semi)
    if _is_fine(np.concatenate([lower, upper, row_lower, row_upper, p.matrix.data])):
        problem = _with_sides_met(problem)
    pairs = zip(_numbers(p), _numbers(problem), strict=True)
    same = all(np.array_equal(old, new) for old, new in pairs)
    return program if same else replace(program, problem=problem)


def _ranges(problem: Problem) -> Array:
    return np.array([*problem.semi.values()]).reshape(-1, 2).T


def _numbers(p: Problem) -> tuple[Array, ...]:
    return p.lower, p.upper, p.row_lower, p.row_upper, _ranges(p)


def _uncrossed(lower: Array, upper: Array) -> tuple[Array, Array]:
    swap = (lower > upper) & (lower - upper <= np.minimum(row_slack(np.abs(lower)), 0.5))
    return np.where(swap, upper, lower), np.where(swap, lower, upper)


def _is_fine(values: Array) -> bool:
    steps = _COARSE * values[np.isfinite(values)]
    return bool((np.abs(steps - np.round(steps)) > _COARSE * STRICT / 10).any())


def _with_sides_met(problem: Problem) -> Problem:
    """Move each side that the bounds, and those that the rows imply, just fail to reach."""
    sides = AtMost(problem)
    a, columns, stated = sides.matrix.data, sides.matrix.indices, sides.limit.copy()
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for _ in range(int(np.clip(_ENTRIES // max(len(a), 1), 2, _ROUNDS))):
        terms = a * np.where(a > 0, lower[columns], upper[columns])
        least, size = (np.bincount(sides.entry_rows, v, len(stated)) for v in (terms, abs(terms)))
        missed = np.flatnonzero(least - sides.limit > STRICT / 10)
        if (least[missed] - stated[missed] > row_slack(size[missed])).any():
            return problem  # it is infeasible in earnest
        sides.limit[missed] = least[missed] + NOISE * size[missed]
        old_lower, old_upper = lower.copy(), upper.copy()
        sides.narrow(lower, upper, problem.integer)
        # Where two rows disagree, one has its way, and the next round finds the other missed.
        lower = np.minimum(lower, old_upper)
        upper = np.maximum(upper, lower)
        if np.allclose([lower, upper], [old_lower, old_upper], FEASIBILITY, STRICT):
            break
    row_lower, row_upper, top = problem.row_lower.copy(), problem.row_upper.copy(), sides.signs > 0
    row_upper[sides.rows[top]], row_lower[sides.rows[~top]] = sides.limit[top], -sides.limit[~top]
    return replace(problem, row_lower=row_lower + 0.0, row_upper=row_upper)
