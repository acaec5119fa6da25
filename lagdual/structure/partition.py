"""Divisions that need no families of rows: along the model's time, by its graph, and by merging.

Each groups the columns. A row within one group is that block's, and the other rows link.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from lagdual_backends.clock import checkpoint
from lagdual_backends.problem import Array, Problem

from .peel import components

_LONGEST_ROW = 50
"""A row across more groups than this says little about which of them belong together."""
_RESTARTS, _ACCURACY = 15, 1e-4
"""Of Lanczos's method."""


def by_time(problem: Problem, width: int) -> Array | None:
    """Stretches of about ``width`` columns along the model's longest axis, which is mostly time.

    The axis is Fiedler's vector of the graph in which the columns of a row are neighbours.
    """
    pattern = _pattern(problem)
    piece = components(pattern)[problem.height :]
    main = np.flatnonzero(piece == np.bincount(piece).argmax())
    if len(main) < max(2 * width, 3):
        return None
    pattern = pattern[:, main]
    root = np.sqrt(pattern.sum(axis=0))
    half = diags_array(np.maximum(np.diff(pattern.indptr), 1) ** -0.5) @ pattern
    half, flat = (half @ diags_array(1 / root)).tocsr(), root / np.linalg.norm(root)
    back = half.T

    def smoothed(x: Array) -> Array:
        checkpoint()
        return back @ (half @ x) - flat * (flat @ x)

    operator = LinearOperator((len(main), len(main)), smoothed, dtype=float)
    start = np.random.default_rng(0).random(len(main))
    try:
        axis = eigsh(operator, 1, which="LA", v0=start, maxiter=_RESTARTS, tol=_ACCURACY)[1][:, 0]
    except ArpackError:  # no axis stands out
        return None
    stretch = np.arange(len(main)) * (len(main) // width) // len(main)
    piece[main[np.argsort(axis / root, kind="stable")]] = piece.max() + 1 + stretch
    return _rows_within(problem, piece)


def by_graph(problem: Problem, width: int) -> Array:
    """Clusters of up to ``width`` columns, grown by joining those that most rows tie together."""
    pattern, group = _pattern(problem), np.arange(problem.width)
    while (joined := _paired(pattern, group, np.ones(problem.height), width)).max() < group.max():
        checkpoint()
        stalled, group = joined.max() > 0.98 * group.max(), joined
        if stalled:
            break
    return _rows_within(problem, group)


def merged(problem: Problem, labels: Array, prices: Array) -> Array | None:
    """The blocks in pairs, so that the dearest linking rows fall within one. None if none would.

    Columns that are in no block join the block that they are most tied to.
    """
    pattern = _pattern(problem)
    holders = np.repeat(labels, np.diff(pattern.indptr))
    group = labels.max() + 1 + np.arange(problem.width)
    group[pattern.indices[holders >= 0]] = holders[holders >= 0]
    group = np.unique(group, return_inverse=True)[1]
    sizes = abs(problem.matrix).max(axis=1).toarray().ravel()
    weights = np.abs(prices) * sizes * (labels < 0)
    coarser = _rows_within(problem, _paired(pattern, group, weights, problem.width // 2))
    return coarser if weights[coarser >= 0].any() else None


def _pattern(problem: Problem) -> csr_array:
    return (problem.matrix != 0).astype(float)


def _paired(pattern: csr_array, group: Array, weights: Array, widest: int) -> Array:
    """``group`` after one pass of heavy-edge matching (Karypis and Kumar)."""
    sizes = np.bincount(group)
    touches = csr_array(
        (pattern.data, group[pattern.indices], pattern.indptr),
        (len(weights), len(sizes)),
        copy=True,
    )
    touches.sum_duplicates()
    touches.data[:] = 1
    reach = np.diff(touches.indptr)
    rows = np.flatnonzero((reach > 1) & (reach <= _LONGEST_ROW) & (weights > 0))
    touches, pull = touches[rows], weights[rows] / (reach[rows] - 1.0) ** 2
    ties = (touches.T @ diags_array(pull) @ touches).tocoo()
    fit = (ties.row < ties.col) & (sizes[ties.row] + sizes[ties.col] <= widest)
    left, right = ties.row[fit], ties.col[fit]
    strength = ties.data[fit] / (sizes[left] * sizes[right])
    # Equal ties are taken in a scattered order, or each pass below would match only a few.
    order = np.lexsort((np.random.default_rng(0).random(len(left)), -strength))
    left, right, mate = left[order], right[order], np.arange(len(sizes))
    for _ in range(8):
        first, rank = np.full(len(sizes), len(left)), np.arange(len(left))
        np.minimum.at(first, left, rank)
        np.minimum.at(first, right, rank)
        mutual = (first[left] == rank) & (first[right] == rank)
        mate[left[mutual]], mate[right[mutual]] = right[mutual], left[mutual]
        free = (mate[left] == left) & (mate[right] == right)
        left, right = left[free], right[free]
    return np.unique(np.minimum(mate, np.arange(len(sizes))), return_inverse=True)[1][group]


def _rows_within(problem: Problem, group: Array) -> Array:
    """Each row's block, or −1. A group whose rows fall apart makes several blocks."""
    a = problem.matrix
    filled = np.flatnonzero(np.diff(a.indptr))
    lowest, highest = (
        extreme.reduceat(group[a.indices], a.indptr[filled]) for extreme in (np.minimum, np.maximum)
    )
    inside, labels = filled[lowest == highest], np.full(problem.height, -1)
    labels[inside] = components(a[inside] != 0)[: len(inside)]
    return labels
