"""One long solve of a whole model, which trades solutions and bounds with its caller as it goes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from .alone import Alone, Listener
from .clock import now
from .delicate import delicate_rows, with_near_ties
from .duality import if_short
from .far import has_far, has_far_switches, without_far, without_far_switches
from .gurobi import Gurobi
from .highs import Highs
from .linearise import Linearised
from .problem import Answer, Array, Problem, Request
from .scaling import Scaling
from .tolerances import FEASIBILITY

_FINE = 1e-8
"""Beside delicate rows, solvers prove false bounds at their usual tolerance."""
_WELL_SCALED = 1e7
"""The widest ratio of coefficients with which a solver may keep its idea of zero."""
_LARGEST_OFFSET = 1e6
"""A larger one would take digits from the solver's bound, and is kept from it."""


@dataclass(frozen=True, eq=False)
class WholeSolve:
    """Minimise ``cost @ x`` with the solver's own defaults, which suit one large solve."""

    backend: Highs | Gurobi
    problem: Problem
    cost: Array
    offset: float
    """Added to the cost only for the solver's relative gap. Bounds are reported without it."""
    gap: float
    threads: int
    time_limit: float

    def run(self, listener: Listener) -> float:
        """The final bound: infinity if there is no solution."""
        view, began = _View(self, listener), now()
        request = Request(view.cost, time_limit=self.time_limit)
        answer = self.backend.solve_alone(view.problem, request, view.settings)
        if (bound := view.concluded(answer)) is not None:
            return bound
        # A session checks such a verdict with more care.
        seconds = max(self.time_limit - (now() - began), 0.0)
        answer = self.backend.load(self.problem).solve(Request(self.cost, time_limit=seconds))
        if answer.points:
            listener.found(answer.points[0])
        return answer.bound


class _View:
    """The model as the solver gets it: plain, scaled, and without far bounds."""

    def __init__(self, solve: WholeSolve, listener: Listener) -> None:
        self._listener, self._width = listener, solve.problem.width
        self._linearised = Linearised(solve.problem, (), ())
        self.problem = plain = self._linearised.problem
        cost = np.pad(solve.cost, (0, plain.width - self._width))
        self.cost, self._scale, self._charge = Scaling(plain, 1)(cost)
        self._strayed = self._ended = False
        if switched := has_far_switches(plain):
            plain = without_far_switches(plain, plain.lower, plain.upper)
        self._relaxed = switched or has_far(plain)
        if self._relaxed:
            self.problem = plain = without_far(plain)
        if delicate := (rows := delicate_rows(plain)).any():
            self.problem = with_near_ties(plain, rows)
        sizes = np.abs(plain.matrix.data)
        spread = sizes.max(initial=1.0) / sizes.min(initial=1.0, where=sizes > 0)
        # Without the offset the solver cannot measure the gap, so the listener has to end it.
        small = abs(solve.offset) <= _LARGEST_OFFSET * min(np.abs(cost).max(), 1)
        self._offset, gap = (self._scale * solve.offset, solve.gap) if small else (0.0, 0.0)
        care = (_FINE, False) if delicate else (FEASIBILITY, bool(spread <= _WELL_SCALED))
        self.settings = Alone(self, solve.threads, gap, self._offset, *care)

    def concluded(self, answer: Answer) -> float | None:
        """None if it says infeasible, or if what was left out of the model matters."""
        problem, bound = self.problem, answer.bound
        if answer.points:
            self.found(answer.points[0])
        if not problem.discrete:  # an LP's value is its point's, which may be short of the optimum
            answer = replace(answer, bound=bound - self._offset)
            answer = if_short(problem, self.cost, answer, problem.lower, problem.upper) or answer
            bound = answer.bound + self._offset
        doubted = bound == inf or (self._relaxed and (bound == -inf or self._strayed))
        return None if doubted and not self._ended else self._restored(bound)

    def _restored(self, bound: float) -> float:
        return (bound - self._offset) / self._scale + self._charge if abs(bound) < 1e30 else -inf

    def found(self, x: Array) -> None:
        x = np.array(x)
        self._strayed = self._relaxed and self._linearised.problem.violation(x) is not None
        self._listener.found(x[: self._width])

    def proved(self, bound: float) -> bool:
        self._ended = not self._listener.proved(self._restored(bound))
        return not self._ended

    def suggestion(self) -> Array | None:
        x = self._listener.suggestion()
        return None if x is None else self._linearised.extend(x)
