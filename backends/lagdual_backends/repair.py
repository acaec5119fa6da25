"""Make a MIP solver's best point feasible after rounding, and its bound tight for such points.

A solver takes 0.9999998 for 1. Beside a big coefficient that breaks a row, and the bound, though
true, is that of another problem. So we ask again with tighter tolerances, and then branch.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from heapq import heappop, heappush
from itertools import count
from math import inf

import numpy as np

from .clock import now
from .interface import BackendError
from .problem import Answer, Array, Problem, Request
from .tolerances import FEASIBILITY, OPTIMALITY, STRICT

Run = Callable[[Request, Array, Array], Answer]
_MAX_NODES = 200
"""Each is a MIP solve. Beyond them the bound stays weak, and the run names the row."""
_CLOSE = OPTIMALITY / 100
"""A share of the cost that rounding may change, small enough for many blocks to close a gap."""


class Repair:
    """Solves a plain problem through ``run``, which takes a request and the columns' bounds."""

    def __init__(self, problem: Problem, strict: bool) -> None:
        self._rows = _Rows(problem)
        self._needs_strict = strict

    def solve(self, run: Run, request: Request, lower: Array, upper: Array) -> Answer:
        deadline = now() + request.time_limit
        same = request.strict == self._needs_strict
        first = run(request if same else replace(request, strict=self._needs_strict), lower, upper)
        if self._needs_strict and first.status in ("infeasible", "unbounded"):
            # Tight tolerances make solvers miss points, so the usual ones have the last word.
            first = run(until(deadline, request, strict=False), lower, upper)
        if not first.points:
            return first
        points, feasible = self._rows.rounded(first, request, lower, upper)
        if feasible[0] and not _moved(request.cost, first.points[0], points[0]):
            return Answer(first.status, first.bound, list(points[feasible]))
        search = _Search(self._rows, request, list(points[feasible]))
        if first.status == "optimal":
            answer = search.run(run, first, lower, upper, deadline)
            self._needs_strict |= not request.strict and answer.bound > first.bound
        else:
            answer = replace(first, points=search.points)
        # With no better point, a method still learns from one that is nearly feasible.
        stranded = answer.status == "optimal" and not answer.points
        return replace(answer, points=[points[0]]) if stranded else answer


class _Rows:
    """Judges points by a problem's rows."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def rounded(
        self, answer: Answer, request: Request, lower: Array, upper: Array
    ) -> tuple[Array, Array]:
        """The answer's points, rounded and within their bounds, and which are feasible then."""
        points = np.minimum(np.maximum(answer.points, lower), upper)
        if not request.relax:
            points = np.where(self._problem.integer, np.rint(points) + 0.0, points)
        return points, np.asarray(~self._broken(points, request.strict).any(axis=1))

    def _broken(self, points: Array, strict: bool) -> Array:
        problem = self._problem
        activity = (problem.matrix @ points.T).T
        excess = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
        broken = excess > (STRICT if strict else FEASIBILITY)
        if broken.any():
            broken = excess > problem.slack(points, strict)
        return broken

    def offender(self, raw: Array, x: Array, request: Request, free: Array) -> int | None:
        """The integer column, among the ``free`` ones, that is most to blame."""
        weight = np.abs(request.cost) * (raw != x)
        if (rows := self._broken(x[None], request.strict)[0]).any():
            weight = abs(self._problem.matrix).T @ rows
        weight = weight * (np.abs(raw - x) + np.finfo(float).tiny ** 0.5)
        weight[~(free & self._problem.integer)] = 0
        return int(weight.argmax()) if weight.any() and not request.relax else None

    def hopeless(self, x: Array, request: Request, free: Array) -> bool:
        """Whether ``x`` breaks a row whose columns are all fixed."""
        fixed = abs(self._problem.matrix) @ free == 0
        return bool((self._broken(x[None], request.strict)[0] & fixed).any())


class _Search:
    """Best-first branch and bound, in which each node is one strict solve."""

    def __init__(self, rows: _Rows, request: Request, points: list[Array]) -> None:
        self._rows, self._request = rows, request
        self.points = sorted(points, key=request.cost.__matmul__)

    @property
    def _best(self) -> float:
        return float(self._request.cost @ self.points[0]) if self.points else inf

    @property
    def _enough(self) -> float:
        """Nodes with a bound this high are of no interest."""
        best = self._best
        return min(best - _CLOSE * (1 + abs(best)) if self.points else inf, self._request.cutoff)

    def run(self, run: Run, first: Answer, lower: Array, upper: Array, deadline: float) -> Answer:
        order, settled, finished = count(), inf, True
        nodes = [(first.bound, next(order), lower, upper)]
        for _ in range(_MAX_NODES):
            if not nodes or nodes[0][0] >= self._enough:
                break
            bound, _, lower, upper = heappop(nodes)
            answer = self._solve(run, lower, upper, deadline)
            if answer.status == "infeasible":
                continue
            bound = max(bound, answer.bound)
            boxes = self._take(answer, lower, upper)
            if boxes is None:
                settled = min(settled, bound)
            for box in boxes or ():
                heappush(nodes, (bound, next(order), *box))
            if answer.status == "stopped":
                finished = False
                break
        bound = min(settled, nodes[0][0] if nodes else inf, self._best)
        if bound >= self._request.cutoff:
            return Answer("infeasible", inf)
        return Answer("optimal" if finished else "stopped", bound, self.points)

    def _solve(self, run: Run, lower: Array, upper: Array, deadline: float) -> Answer:
        request = replace(self._request, cutoff=inf)
        with suppress(BackendError):  # tight tolerances are more than some solves can take
            answer = run(until(deadline, request, strict=True), lower, upper)
            if answer.status in ("optimal", "stopped"):
                return answer
        answer = run(until(deadline, request, strict=False), lower, upper)
        if answer.status != "unbounded":
            return answer
        request = replace(request, cost=0 * request.cost)
        status = run(until(deadline, request, strict=False), lower, upper).status
        if status in ("infeasible", "unbounded"):  # a zero cost is never unbounded
            return Answer("infeasible", inf)
        return Answer(status, -inf)

    def _take(self, answer: Answer, lower: Array, upper: Array) -> list[tuple[Array, Array]] | None:
        """Keep a node's good points. Returns the boxes to go on with, or None if it is a leaf."""
        rows, request = self._rows, self._request
        if not answer.points:
            return None
        points, feasible = rows.rounded(answer, request, lower, upper)
        self.points = sorted([*self.points, *points[feasible]], key=request.cost.__matmul__)
        raw, x = answer.points[0], points[0]
        if feasible[0] and not _moved(request.cost, raw, x):
            return None
        if rows.hopeless(x, request, lower < upper):
            return []
        j = rows.offender(raw, x, request, lower < upper)
        return None if j is None else list(_split(lower, upper, j, x[j]))


def until(deadline: float, request: Request, strict: bool) -> Request:
    return replace(request, strict=strict, time_limit=max(deadline - now(), 0.0))


def _moved(cost: Array, raw: Array, rounded: Array) -> bool:
    rise = cost @ (rounded - raw)
    return bool(rise > _CLOSE and rise > _CLOSE * (1 + abs(cost @ rounded)))


def _split(lower: Array, upper: Array, j: int, value: float) -> Iterator[tuple[Array, Array]]:
    """Column ``j`` at ``value``, below it and above it."""
    for low, high in ((value, value), (lower[j], value - 1), (value + 1, upper[j])):
        if low <= high:
            box = lower.copy(), upper.copy()
            box[0][j], box[1][j] = low, high
            yield box
