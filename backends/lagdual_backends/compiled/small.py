"""Solve a small mixed block by compiled branch and bound, for as long as that beats the backend."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import inf
from weakref import WeakValueDictionary

import numpy as np

from ..clock import now, shared, spend
from ..interface import Session
from ..problem import Answer, Array, Problem, Request
from ..propagation import implied_bounds
from ..tolerances import FEASIBILITY, bound_slack
from .kernels import TABLEAUS

NAME = "branch and bound"
_LARGEST_TABLE = 10_000
_ENTRY_SECONDS, _CALL_SECONDS = 1e-9, 5e-5
"""For each entry of the tableau in a pivot, and for a whole solve."""
_FIRST_SECONDS = 0.005
_WIDEST = 1e7
"""A range beyond which the tableau's tolerances mean little."""


@dataclass
class _Record:
    """Of the blocks of one shape."""

    backend_seconds: float = _FIRST_SECONDS
    """Of its latest solve, which is as long as a search may take."""
    waited: float = 0.0
    skip: int = 0
    failures: float = 0.0


_records: WeakValueDictionary[tuple[int, int], _Record] = WeakValueDictionary()


def is_small(problem: Problem) -> bool:
    size = problem.height * problem.width
    return 0 < size <= _LARGEST_TABLE and bool(problem.integer.any()) and not problem.semi


class SmallSession:
    def __init__(self, problem: Problem, fallback: Session, patience: float) -> None:
        """``patience`` is how long the backend works before numba is loaded for this."""
        self._problem, self._fallback, self._patience = problem, fallback, patience
        self._record = shared(_records, (problem.height, problem.width), _Record)

    def solve(self, request: Request) -> Answer:
        record = self._record
        plain = not (request.relax or request.strict or request.terms or request.excluded)
        if not plain or self._data is None:
            return self._fallback.solve(request)
        record.skip -= 1
        due = TABLEAUS.ready or record.waited >= self._patience
        if record.skip < 0 and due and TABLEAUS.wait(0 if self._patience else inf):
            if answer := self.search(request, record.backend_seconds):
                record.failures = max(record.failures - 0.5, 0)
                return answer
            record.failures += 1
            record.skip = int(2 ** (record.failures - 2))
        began = now()
        answer = self._fallback.solve(request)
        record.waited += (seconds := min(now() - began, 1.0))
        record.backend_seconds = max(seconds, (record.backend_seconds + seconds) / 2)
        return answer

    def search(self, request: Request, seconds: float) -> Answer | None:
        from .tableau import search

        assert self._data is not None
        (matrix, box), problem, n = self._data, self._problem, self._problem.width
        box, (lower, upper) = box.copy(), request.box(problem)
        lower = np.where(problem.integer, np.ceil(lower - FEASIBILITY), lower)
        upper = np.where(problem.integer, np.floor(upper + FEASIBILITY), upper)
        box[0, :n], box[1, :n] = np.maximum(box[0, :n], lower), np.minimum(box[1, :n], upper)
        if (crossed := (box[0] - box[1]).max()) > 0:
            return Answer("infeasible", inf, solver=NAME) if crossed >= 1 else None
        unit = 2.0 ** np.frexp(np.abs(request.cost).max())[1]
        pivots = int(min(seconds, request.time_limit) / (_ENTRY_SECONDS * (matrix.size + 200)))
        x, left, value = np.zeros(n), np.array([pivots]), inf
        start = request.start
        if start is not None and (lower <= start).all() and (start <= upper).all():
            x[:], value = start, float(request.cost @ start) / unit
        bound, value = search(matrix, request.cost / unit, box, problem.integer, x, value, left)
        spend(_CALL_SECONDS + _ENTRY_SECONDS * matrix.size * (pivots - int(left[0])))
        bound, value = unit * bound, unit * value
        if bound == value == inf:
            return Answer("infeasible", inf, solver=NAME)
        if not abs(value - bound) <= bound_slack(value) / 10 or problem.violation(x) is not None:
            return None
        return Answer("optimal", min(bound, value), [x], solver=NAME)

    @cached_property
    def _data(self) -> tuple[Array, Array] | None:
        """The dense matrix, and the bounds of the columns and of the rows' activities."""
        problem = self._problem
        lower, upper = implied_bounds(problem)
        if not (np.abs([lower, upper]) < _WIDEST).all():
            return None
        # An implied bound is widened, so that its own rounding cuts off nothing.
        room = np.where(problem.integer, 0.0, 1.0)
        lower, upper = (
            np.maximum(problem.lower, lower - room),
            np.minimum(problem.upper, upper + room),
        )
        lower = np.where(problem.integer, np.ceil(lower - FEASIBILITY), lower)
        upper = np.where(problem.integer, np.floor(upper + FEASIBILITY), upper)
        matrix = problem.matrix.toarray()
        most = np.abs(matrix) @ np.maximum(np.abs(lower), np.abs(upper)) + 1
        sides = np.maximum(problem.row_lower, -most), np.minimum(problem.row_upper, most)
        return matrix, np.array([np.append(lower, sides[0]), np.append(upper, sides[1])])
