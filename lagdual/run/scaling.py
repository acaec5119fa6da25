"""Words for the rows on which solvers' tolerances decide the answer."""

from __future__ import annotations

import numpy as np

from lagdual_backends.problem import Array
from lagdual_backends.tolerances import FEASIBILITY

from ..certificate.charges import NOISE
from ..model.program import Program

_LEAK = 0.1
"""Of a row's unit: what an integer that is off by the tolerance must add to be a suspect."""


def near_tie(program: Program, x: Array) -> str | None:
    """What ``x`` satisfies only within the tolerance, in words."""
    problem = program.problem
    if missed := _worst_row(program, x, np.ones(problem.height, dtype=bool)):
        return missed
    outside = np.maximum(problem.lower - x, x - problem.upper)
    outside = np.maximum(outside, problem.integer * np.abs(x - np.round(x)))
    for j, (low, high) in problem.semi.items():
        outside[j] = max(outside[j], min(abs(x[j]), max(low - x[j], x[j] - high)))
    if outside.max() > 0:
        j = int(outside.argmax())
        name = program.column_names[j]
        return f"misses the range of {name!r} by {outside[j]:.1g}, within the tolerance"
    return None


def tie_note(program: Program, x: Array) -> list[str]:
    """Names a row of integers that ``x`` misses. No small change would mend that."""
    problem = program.problem
    missed = _worst_row(program, x, abs(problem.matrix) @ ~problem.integer == 0)
    return [f"a near-tie: the solution {missed}, so the bound allows for it"] if missed else []


def _worst_row(program: Program, x: Array, among: Array) -> str | None:
    problem = program.problem
    activity = problem.matrix @ x
    excess = np.maximum(problem.row_lower - activity, activity - problem.row_upper)
    excess[~among | (excess <= NOISE * (abs(problem.matrix) @ np.abs(x)))] = 0
    if not excess.any():
        return None
    i = int(excess.argmax())
    return f"misses row {program.row_names[i]!r} by {excess[i]:.1g}, within the tolerance"


def scaling_note(program: Program) -> list[str]:
    """Names the row, if any, that an integer variable can loosen while it counts as whole."""
    a = program.problem.matrix.tocoo()
    size, unit = np.abs(a.data), np.ones(a.shape[0])
    np.minimum.at(unit, a.row, np.maximum(size, FEASIBILITY))
    leak = FEASIBILITY * size * program.problem.integer[a.col] / np.maximum(unit[a.row], 0.01)
    if leak.max(initial=0) < _LEAK:
        return []
    k = int(leak.argmax())
    others = len(np.unique(a.row[leak >= _LEAK])) - 1
    return [
        f"the gap may be due to scaling: {program.column_names[a.col[k]]!r} has the coefficient "
        f"{a.data[k]:g} in row {program.row_names[a.row[k]]!r}"
        + f" ({others} more rows are like it)" * bool(others)
        + ". Use a smaller one, or give the row's other variables bounds"
    ]
