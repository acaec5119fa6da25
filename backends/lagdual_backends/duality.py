"""The bound that an LP's duals really prove.

A solver calls a point optimal while a dual has the wrong sign by up to 1e-7, and a barrier method
stops before the optimum. So an LP's value is no bound. Its duals give one.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from .clock import now
from .interface import BackendError
from .problem import Answer, Array, Problem, Request
from .propagation import implied_bounds
from .repair import Run, until
from .tolerances import FAR, FEASIBILITY, NOISE, ROUNDING, bound_slack

_CLOSE = 0.1
"""The share of the tolerance on a bound that the duals may fall short by."""


def solve_lp(problem: Problem, run: Run, request: Request, lower: Array, upper: Array) -> Answer:
    """Solve, and again with tight tolerances if the duals do not prove the value."""
    deadline = now() + request.time_limit
    answer = run(request, lower, upper)
    if (proved := if_short(problem, request.cost, answer, lower, upper)) is None:
        return answer
    with suppress(BackendError):
        again = run(until(deadline, request, strict=True), lower, upper)
        if again.status == "optimal":
            proved = if_short(problem, request.cost, again, lower, upper) or again
    return proved if proved.bound > -inf else Answer("stopped", -inf, proved.points)


def if_short(
    problem: Problem, cost: Array, answer: Answer, lower: Array, upper: Array
) -> Answer | None:
    """``answer`` with the bound that its duals prove, if that is less than it says."""
    y = answer.row_duals
    if answer.status != "optimal" or y is None or not answer.points:
        return None
    x, unit = answer.points[0], np.abs(cost).max(initial=0)
    sides = np.where(y > 0, problem.row_lower, problem.row_upper)
    y = np.where(np.isinf(sides) | ((np.abs(sides) >= FAR) & (np.abs(y) <= NOISE * unit)), 0, y)
    paid, reduced = y * np.where(y, sides, 0), cost - problem.transposed @ y
    ends = np.where(reduced > 0, lower, np.where(reduced < 0, upper, 0))
    if (far := np.abs(ends) >= FAR).any():
        # What is 0 but for round-off stays where it is. Only where nothing at all limits a column
        # is the solver's tolerance taken on trust.
        size, slope = np.abs(cost) + problem.transposed_sizes @ np.abs(y), np.abs(reduced)
        ends = np.where(far & (slope <= ROUNDING * size + NOISE * unit), x, ends)
        if (np.abs(ends) >= FAR).any():
            relaxed = replace(problem, lower=lower, upper=upper, integer=np.zeros(len(x), bool))
            implied = np.where(reduced > 0, *implied_bounds(relaxed))
            ends = np.where(np.abs(ends) >= FAR, np.where(ends == x, x, implied), ends)
            ends = np.where(np.isinf(ends) & (slope <= FEASIBILITY * (1 + size)), x, ends)
    terms = np.append(paid, reduced * ends)
    bound, lost = float(terms.sum()), NOISE * float(np.abs(terms[np.isfinite(terms)]).sum())
    if bound + lost >= answer.bound - _CLOSE * bound_slack(answer.bound):
        return None
    return replace(answer, bound=bound - lost, row_duals=y, reduced_costs=reduced)
