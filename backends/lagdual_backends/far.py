"""Bounds, sides and big Ms so large that they mostly stand for "none", kept from the solver.

A MIP solver adds such a number to small ones when it derives bounds and cuts, loses the small
ones, and proves what is false. So it gets a relaxation without them. Where one of them binds, the
problem is first moved to its LP's optimum, from where that one is near and the others are far.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import compress
from math import inf, isfinite

import numpy as np
from scipy.sparse import csr_array

from .clock import now
from .problem import Answer, Array, Problem, Request
from .repair import Run, until
from .tolerances import FAR, NOISE, row_slack

_UNIT_STEP = 2.0**20
"""A far number that this makes near still has its first digits above the solver's tolerance."""
_MOVES = 3
"""Each finds at least seven more digits of a number that has up to twenty."""


def has_far(problem: Problem) -> bool:
    sizes = np.abs(np.append([problem.lower, problem.upper], _sides(problem)))
    return bool(((sizes >= FAR) & (sizes < inf)).any())


def has_far_switches(problem: Problem) -> bool:
    return bool(problem.switches(FAR).any())


def without_far_switches(problem: Problem, lower: Array, upper: Array) -> Problem:
    """A relaxation within these bounds, in which each binary's far coefficient helps its row all
    that it can. It is exact once those binaries are fixed, which the session's repair sees to."""
    a, far = problem.matrix, problem.switches(FAR)
    rows, data = np.repeat(np.arange(problem.height), np.diff(a.indptr))[far], a.data[far]
    ends = data * np.array([lower, upper])[:, a.indices[far]]
    lost = NOISE * np.abs(data) * ((data != np.round(data)) & (np.bincount(rows)[rows] > 1))
    least, most = (
        np.bincount(rows, v, problem.height) for v in (ends.min(0) - lost, ends.max(0) + lost)
    )
    sides = problem.row_lower - most, problem.row_upper - least
    return Problem(_keeping(a, ~far), *sides, lower, upper, problem.integer)


def without_far(problem: Problem) -> Problem:
    """A relaxation with the same rows and columns. A row that has lost its sides is empty."""
    low, high = _sides(problem)
    row_lower = np.where(low <= -FAR, -inf, problem.row_lower)
    row_upper = np.where(high >= FAR, inf, problem.row_upper)
    a, sided = problem.matrix, np.isfinite(row_lower) | np.isfinite(row_upper)
    matrix = _keeping(a, np.repeat(sided, np.diff(a.indptr)))
    box = _near(problem.lower, problem.upper)
    return Problem(matrix, row_lower, row_upper, *box, problem.integer, problem.semi)


class Near:
    """Solves a plain problem that has far bounds, sides or switches."""

    def __init__(
        self, problem: Problem, open_: Callable[[Problem], Run], open_lp: Callable[[Problem], Run]
    ) -> None:
        self._problem, self._open, self._open_lp = problem, open_, open_lp
        self._relaxed = None if has_far_switches(problem) else open_(without_far(problem))

    def run(self, request: Request, lower: Array, upper: Array) -> Answer:
        if self._relaxed:
            problem = replace(self._problem, lower=lower, upper=upper)
            return self._solve(problem, self._relaxed, request)
        problem = without_far_switches(self._problem, lower, upper)
        answer = self._solve(problem, self._open(without_far(problem)), request)
        if (y := answer.row_duals) is None:
            return answer
        return replace(answer, reduced_costs=request.cost - self._problem.transposed @ y)

    def _solve(self, problem: Problem, run: Run, request: Request) -> Answer:
        """``run`` solves ``problem`` without what is far."""
        deadline, lower, upper = now() + request.time_limit, problem.lower, problem.upper
        answer = Answer("stopped", -inf)
        if np.abs(np.clip(0, lower, upper)).max() < FAR:
            answer = run(request, *_near(lower, upper))
            if settled := _settled(problem, answer):
                return settled
        origin, bound = np.zeros(problem.width), answer.bound
        for _ in range(_MOVES):
            lp = self._far_optimum(_moved(problem, origin), request, deadline)
            if lp.status != "optimal":
                return Answer(lp.status, inf if lp.status == "infeasible" else bound)
            step = np.where(np.abs(lp.points[0]) > FAR**0.5, np.round(lp.points[0]), 0.0)
            origin = origin + step
            answer = self._around(problem, origin, until(deadline, request, request.strict))
            bound = max(bound, answer.bound)
            if settled := _settled(problem, answer):
                return settled
            if not step.any():
                break
        if answer.status == "unbounded":  # along a direction too flat for the LP to follow
            return Answer("stopped", bound)
        # Good points lie far apart, so the large numbers are this problem's own scale.
        return self._open(problem)(until(deadline, request, request.strict), lower, upper)

    def _far_optimum(self, problem: Problem, request: Request, deadline: float) -> Answer:
        """The LP's optimum to its first digits, in the least unit that makes it near."""
        request, unit = Request(request.cost, relax=True), 1.0
        while True:
            sides = problem.row_lower / unit, problem.row_upper / unit
            box = problem.lower / unit, problem.upper / unit
            small = Problem(problem.matrix, *sides, *box, np.zeros(problem.width, dtype=bool))
            relaxed = without_far(small)
            if not has_far(relaxed):
                run = self._open_lp(relaxed)
                answer = run(until(deadline, request, False), relaxed.lower, relaxed.upper)
                if _settled(small, answer) or not has_far(small):
                    return replace(answer, points=[unit * x for x in answer.points])
            unit *= _UNIT_STEP

    def _around(self, problem: Problem, origin: Array, request: Request) -> Answer:
        """Solve the relaxation that lacks what is far from ``origin``."""
        moved, cost = without_far(_moved(problem, origin)), request.cost
        run, request = self._open(moved), replace(request, cutoff=inf, start=None)
        answer = run(request, moved.lower, moved.upper)
        if answer.status == "unbounded":  # or infeasible, and a zero cost is never unbounded
            status = run(replace(request, cost=0 * cost), moved.lower, moved.upper).status
            return Answer("infeasible", inf) if status in ("infeasible", "unbounded") else answer
        bound = _plus(answer.bound, cost, origin)
        points = [origin + x for x in answer.points]
        return replace(answer, bound=bound, points=points)


def _moved(problem: Problem, origin: Array) -> Problem:
    """Seen from ``origin``, where the last digit of a decimal coefficient is room for its row."""
    a, sides = problem.matrix, np.array([problem.row_lower, problem.row_upper])
    room = abs(_keeping(a, a.data != a.data.astype(np.float32))) @ np.abs(origin) * NOISE
    for i in np.flatnonzero(abs(a) @ np.abs(origin)).tolist():
        span = slice(a.indptr[i], a.indptr[i + 1])
        sides[:, i] = [_plus(side, -a.data[span], origin[a.indices[span]]) for side in sides[:, i]]
    box = problem.lower - origin, problem.upper - origin
    return Problem(a, sides[0] - room, sides[1] + room, *box, problem.integer)


def _plus(value: float, weights: Array, origin: Array) -> float:
    """``value + weights @ origin``, rounded only at the end."""
    pairs = zip(weights[origin != 0].tolist(), origin[origin != 0].tolist(), strict=True)
    total = sum(Fraction(weight) * int(step) for weight, step in pairs)
    return float(Fraction(value) + total) if isfinite(value) else value


def _settled(problem: Problem, answer: Answer) -> Answer | None:
    """A relaxation's answer as the problem's own, unless what was left out matters."""
    inside = [_roughly_keeps(problem, x) for x in answer.points]
    if answer.status == "unbounded" or (answer.status == "optimal" and not all(inside[:1])):
        return None
    return replace(answer, points=[*compress(answer.points, inside)])


def _roughly_keeps(problem: Problem, x: Array) -> bool:
    """A point that misses a near bound or side by a little is for the session to repair."""
    activity, room = problem.matrix @ x, 1 + row_slack(abs(problem.matrix) @ np.abs(x))
    rows = (problem.row_lower - room <= activity) & (activity <= problem.row_upper + room)
    room = np.maximum(row_slack(np.abs(x)), 0.5)
    return bool(rows.all() and ((problem.lower - room <= x) & (x <= problem.upper + room)).all())


def _keeping(a: csr_array, entries: Array) -> csr_array:
    matrix = csr_array((a.data * entries, a.indices, a.indptr), shape=a.shape, copy=True)
    matrix.eliminate_zeros()
    return matrix


def _near(lower: Array, upper: Array) -> tuple[Array, Array]:
    return np.where(lower <= -FAR, -inf, lower), np.where(upper >= FAR, inf, upper)


def _sides(problem: Problem) -> Array:
    """The rows' sides, in units of their largest coefficients."""
    a, largest = problem.matrix, np.zeros(problem.height)
    filled = np.diff(a.indptr) > 0
    largest[filled] = np.maximum.reduceat(np.abs(a.data), a.indptr[:-1][filled])
    return np.array([problem.row_lower, problem.row_upper]) / np.where(largest > 0, largest, 1)
