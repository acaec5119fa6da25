"""Rows that choose one of their binaries, which the searches treat as one variable."""

from __future__ import annotations

import numpy as np

from ..problem import Array, Problem


def at_most_one(problem: Problem) -> Array:
    """The mask of the rows that let at most one of several binaries be 1."""
    a = problem.matrix
    lengths = np.diff(a.indptr)
    other = (a.data != 1) | ~problem.binary[a.indices]
    others = np.bincount(np.repeat(np.arange(problem.height), lengths), other, problem.height)
    return (others == 0) & (lengths > 1) & (problem.row_upper == 1)


def disjoint(problem: Problem, rows: Array) -> tuple[Array, Array]:
    """As many of ``rows`` as share no column, the earlier first, and each column's place in them.

    A column in none has -1.
    """
    a = problem.matrix
    place = np.full(problem.width, -1)
    taken: list[int] = []
    for i, start, end in zip(rows, a.indptr[rows], a.indptr[rows + 1], strict=True):
        if place[a.indices[start:end]].max() < 0:
            place[a.indices[start:end]] = len(taken)
            taken.append(i)
    return np.array(taken, dtype=np.int64), place


def choices(problem: Problem) -> tuple[Array, Array]:
    """``disjoint`` rows that choose exactly one binary."""
    rows = np.flatnonzero(at_most_one(problem) & (problem.row_lower == 1))
    # Rows that cross few others go first, as they shut few out.
    lengths = np.diff(problem.matrix.indptr)[rows]
    shared = np.bincount(problem.matrix[rows].indices, minlength=problem.width)
    crowding = problem.matrix[rows] @ shared / np.maximum(lengths, 1)
    return disjoint(problem, rows[np.argsort(crowding, kind="stable")])
