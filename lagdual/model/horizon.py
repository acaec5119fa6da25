"""Limits for variables that have none, so that an indicator row or a set over them has an M.

A model's fingerprint depends on every number that comes out of here, so none may ever change.
"""

from __future__ import annotations

from dataclasses import replace
from math import ceil, fsum, inf

import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import connected_components

from lagdual_backends.problem import Array, Problem
from lagdual_backends.tolerances import FAR

_LEAST_REACH = 1e4
"""Of ``ceiling``. In a small model, a few coefficients can take a variable far past the sides."""


def within_horizon(problem: Problem, cost: Array, semi: Array) -> Problem:
    """With bounds that keep a best point, whichever of the rows hold and of the columns are 0.

    Take a connected group of endless columns that the rows compare only two at a time, as they do
    start times, and fix all other columns. If no cost draws the group outwards, a vertex is best.
    Its values are sums of sides, one for each column at most, and whole values are within 1 for
    each column of that, since such rows are totally unimodular.
    """
    endless, steps = _steps(problem)
    a = csr_array(problem.matrix[:, endless])
    if not len(endless):
        return problem
    graph = block_array([[None, a.T], [a, None]])
    group = connected_components(graph, directed=False)[1][: len(endless)]
    lengths = np.diff(a.indptr)
    other_rows = (lengths > 2) | ((lengths == 2) & (a @ np.ones(len(endless)) != 0))
    lower, upper = problem.lower.copy(), problem.upper.copy()
    drawn = (((cost > 0) & (lower <= -FAR)) | ((cost < 0) & (upper >= FAR)) | semi)[endless]
    unfit = np.append(group[drawn], group[a[other_rows].indices])
    horizon = np.bincount(group, np.ceil(steps) + 1)  # whole numbers add up alike in any order
    horizon[unfit] = inf
    horizon[horizon >= FAR] = inf
    lower[endless] = np.maximum(lower[endless], -horizon[group])
    upper[endless] = np.minimum(upper[endless], horizon[group])
    return replace(problem, lower=lower, upper=upper)


def ceiling(problem: Problem, cost: Array) -> float:
    """A generous guess at a cost that some solution stays below. Nothing rests on its truth."""
    reach = max(2 * fsum(_steps(problem)[1].tolist()), _LEAST_REACH)
    ends = np.where(cost > 0, problem.upper, problem.lower)
    most = fsum((cost * np.where(np.abs(ends) < FAR, ends, np.copysign(reach, ends))).tolist())
    return float(ceil(most + abs(most)) + 1)


def _steps(problem: Problem) -> tuple[Array, Array]:
    """The endless columns, and for each the most that one bound or row can add to its size."""
    ends = np.abs([problem.lower, problem.upper])
    is_endless = ends.max(axis=0) >= FAR
    near = np.where(ends < FAR, ends, 0).max(axis=0)
    near = np.maximum(near, np.abs(np.clip(0, problem.lower, problem.upper)))
    sides = np.abs([problem.row_lower, problem.row_upper])
    a = abs(problem.matrix)
    rest = np.where(sides < inf, sides, 0).max(axis=0) + a @ (near * ~is_endless)
    np.maximum.at(near, a.indices, np.repeat(rest, np.diff(a.indptr)) / a.data)
    return np.flatnonzero(is_endless), near[is_endless]
