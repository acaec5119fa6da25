"""The rows and columns that really tie a model together.

This matrix serves only to find blocks. They are then made of the user's own rows, so no bound
rests on any step here.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import Array, Problem
from lagdual_backends.propagation import implied_bounds

_ROUNDS = 3
"""Of propagation, to find the columns that rows fix."""


def presolved(problem: Problem) -> Problem:
    """With the same shape, but no entries in fixed columns or in rows that constrain nothing."""
    a = problem.matrix
    lengths = np.diff(a.indptr)
    row_of = np.repeat(np.arange(problem.height), lengths)
    low, high = implied_bounds(problem, _ROUNDS)
    if problem.semi or (low > high).any():
        return problem
    fixed = low == high
    # A longer row would seem redundant under the bounds that it implies itself.
    low, high = np.where(fixed, low, problem.lower), np.where(fixed, high, problem.upper)
    live = ~fixed[a.indices] & (a.data != 0)
    moved = a @ np.where(fixed, low, 0.0)
    sides = problem.row_lower - moved, problem.row_upper - moved
    least, most = (
        a.data * np.where(live, np.where(a.data > 0, one[a.indices], other[a.indices]), 0.0)
        for one, other in ((low, high), (high, low))
    )
    idle = _within(row_of, least, most, *sides)

    # An equation only defines a variable that is in no other row and whose bounds never bind.
    alone = live & (np.bincount(a.indices, minlength=problem.width) == 1)[a.indices]
    alone &= ~problem.integer[a.indices] & (sides[0] == sides[1])[row_of]
    alone &= (np.bincount(row_of, alone, problem.height) == 1)[row_of]
    rows, (lowest, highest) = row_of[alone], np.full((2, problem.height), [[np.inf], [-np.inf]])
    lowest[rows], highest[rows] = sides[0][rows] - most[alone], sides[0][rows] - least[alone]
    least[alone] = most[alone] = 0.0
    idle[rows] |= _within(row_of, least, most, lowest, highest)[rows]

    kept = live & ~(idle & (lengths > 1))[row_of]
    if kept.all():
        return problem
    starts = np.append(0, np.cumsum(np.bincount(row_of[kept], minlength=problem.height)))
    matrix = csr_array((a.data[kept], a.indices[kept], starts), shape=a.shape)
    return replace(problem, matrix=matrix, row_lower=sides[0], row_upper=sides[1])


def restored(problem: Problem, smaller: Problem, labels: Array) -> Array:
    """``labels`` for the rows of ``problem``. A row that was dropped joins the one block that
    holds all its columns, if there is one, and otherwise links."""
    a, dropped = problem.matrix, np.diff(smaller.matrix.indptr) == 0
    labels, lengths = np.where(dropped, -1, labels), np.diff(a.indptr)
    row_of = np.repeat(np.arange(problem.height), lengths)
    home, held = np.full(problem.width, -1), labels[row_of] >= 0
    home[a.indices[held]] = labels[row_of[held]]
    rows = np.flatnonzero(lengths)
    highest = np.maximum.reduceat(home[a.indices], a.indptr[rows])
    # A column that is in no other row goes wherever this one does.
    own = np.bincount(a.indices, minlength=problem.width) == 1
    homes = np.where(own, problem.width + problem.height + labels.max(), home)[a.indices]
    within = dropped[rows] & (np.minimum.reduceat(homes, a.indptr[rows]) == highest)
    labels[rows[within]] = highest[within]
    return labels


def _within(row_of: Array, least: Array, most: Array, lower: Array, upper: Array) -> Array:
    """Whether each row's terms always add up to between its sides."""
    low, high = (np.bincount(row_of, terms, len(lower)) for terms in (least, most))
    return (low >= lower) & (high <= upper)
