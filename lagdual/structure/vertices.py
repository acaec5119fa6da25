"""The choices of a binary first stage that its own rows allow."""

from __future__ import annotations

import numpy as np

from lagdual_backends.problem import FEASIBILITY, Array, Problem

from ..model.program import Program
from .strengthen import rows_within

MAX_VERTICES = 1 << 17
_MAX_ENTRIES = 1 << 25


def first_stage_problem(program: Program, columns: Array) -> Problem:
    """The rows that hold nothing but the sorted ``columns``."""
    inside = np.zeros(program.problem.width, dtype=bool)
    inside[columns] = True
    return program.extract(rows_within(program, inside), columns)


def list_vertices(problem: Problem, blocks: int) -> Array | None:
    """Every feasible point of a binary problem, or None if a table for ``blocks`` is too large."""
    limit = min(MAX_VERTICES, _MAX_ENTRIES // max(blocks, problem.height, 1))
    a = problem.matrix.tocsc()
    slack = FEASIBILITY * np.maximum(1, abs(a).sum(axis=1) * 1e-3)
    # The least and the most that the columns not yet chosen can add to each row.
    least, most = a.minimum(0).sum(axis=1), a.maximum(0).sum(axis=1)
    points, activity = np.zeros((1, 0), dtype=bool), np.zeros((1, problem.height))
    for j in range(problem.width):
        column = a[:, [j]].toarray().ravel()
        least, most = least - np.minimum(column, 0), most - np.maximum(column, 0)
        values = np.array([v for v in (0, 1) if problem.lower[j] <= v <= problem.upper[j]], bool)
        choice = np.repeat(values, len(points))[:, None]
        points = np.hstack([np.tile(points, (len(values), 1)), choice])
        activity = np.tile(activity, (len(values), 1)) + choice * column
        possible = (activity + least <= problem.row_upper + slack) & (
            activity + most >= problem.row_lower - slack
        )
        alive = possible.all(axis=1)
        points, activity = points[alive], activity[alive]
        if len(points) > limit:
            return None
    return points
