"""Solvers that are spoken to through files, which keep only some digits of each number."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from math import inf

import numpy as np

from .clock import now
from .mip import MipSolver
from .problem import Answer, Array, Problem, Request
from .tolerances import OPTIMALITY, STRICT

_READ = 5e-8
"""The relative error of a value that is read back: CBC prints eight digits."""
_WRITTEN = 5e-12
"""The relative error of a number in PuLP's files, which have twelve digits or more."""
_WHOLE = 1e7
"""Whole numbers below this come back unchanged."""
_FAR = 1e5
"""Beyond this value, the lost digits of a row's coefficients and sides may matter."""
_PASSES = 4


class Recentred:
    """Solves again around the last point, where the values are small and their digits suffice."""

    def __init__(self, problem: Problem, open_: Callable[[Problem], MipSolver]) -> None:
        self._problem, self._open = problem, open_

    def run(self, request: Request, lower: Array, upper: Array) -> Answer:
        problem, cost = self._problem, request.cost
        deadline, origin = now() + request.time_limit, np.clip(0, lower, upper)
        best = Answer("stopped", -inf)
        for _ in range(_PASSES):
            origin = np.where(problem.integer, np.round(origin), origin)
            at = problem.matrix @ origin
            moved = replace(
                problem, row_lower=problem.row_lower - at, row_upper=problem.row_upper - at
            )
            left = max(deadline - now(), 0.0)
            box = _outwards(lower - origin, -1), _outwards(upper - origin, 1)
            answer = self._open(moved).run(replace(request, time_limit=left), *box)
            if answer.status != "optimal":
                points = [origin + step for step in answer.points]
                return best if best.points else replace(answer, points=points)
            step = answer.points[0]
            exact = problem.integer & (np.abs(step) < _WHOLE) & (step == np.round(step))
            error = float(np.abs(cost * step) @ np.where(exact, 0, _READ + _WRITTEN))
            origin = origin + step
            value = float(cost @ origin)
            best = Answer("optimal", value - error, [origin])
            close = error <= OPTIMALITY / 100 * (1 + abs(value)) and np.abs(step).max() < _FAR
            if close and problem.violation(origin) is None:
                break
        return best


def widened(problem: Problem) -> Problem:
    """Sides that cut off no point once they are written."""
    low, high = _outwards(problem.row_lower, -1), _outwards(problem.row_upper, 1)
    return replace(problem, row_lower=low, row_upper=high)


def _outwards(values: Array, sign: int) -> Array:
    error = np.where(np.isfinite(values), _WRITTEN * np.abs(values), 0)
    lossy = error > STRICT
    lossy[lossy] = [float(f"{value:.12g}") != value for value in values[lossy]]
    return values + np.where(lossy, sign * error, 0)
