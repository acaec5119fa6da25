"""Blocks that appear once a few columns, or a few rows, are set aside.

Each function returns a block number for every row, with −1 for a linking row.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import connected_components

from lagdual_backends.problem import Array, Problem

_MAX_SHARE = 0.35
_TRIES = 12


def components(pattern: csr_array) -> Array:
    """A label for each row, then each column, that is the same for those connected."""
    graph = block_array([[None, pattern], [pattern.T, None]], format="csr")
    return connected_components(graph, directed=False)[1]


def stars(problem: Problem, binary_only: bool) -> Iterator[Array]:
    """Set aside the columns in most rows: a first stage that nearly every block holds."""
    pattern = problem.matrix != 0
    degrees = pattern.sum(axis=0) * (problem.binary if binary_only else 1)
    for aside in _heaviest(degrees):
        rest = pattern[:, np.flatnonzero(~aside)]
        own = np.diff(rest.indptr) > 0
        if not own.any():
            continue
        labels = components(rest)[: problem.height]
        labels[~own] = labels[own][0]  # the first stage's own rows
        held = pattern[:, np.flatnonzero(aside)].tocoo()
        pairs = np.unique(labels[held.row].astype(np.int64) * problem.width + held.col)
        if len(pairs) >= 0.75 * len(np.unique(labels)) * aside.sum():
            yield labels


def bordered(problem: Problem) -> Iterator[Array]:
    """Set aside the rows that assign each thing once, or else the longest rows."""
    a = problem.matrix
    pattern, lengths = a != 0, np.diff(a.indptr)
    units = (a == 1) @ problem.binary.astype(int) == lengths
    assigning = units & (problem.row_lower == 1) & (lengths > 1)
    for aside in ([assigning] if 0 < assigning.sum() < len(lengths) else []) + _heaviest(lengths):
        labels = np.full(problem.height, -1)
        labels[~aside] = components(pattern[np.flatnonzero(~aside)])[: (~aside).sum()]
        yield labels


def _heaviest(weights: Array) -> list[Array]:
    """Ever larger sets of the heaviest items, cut where the weights drop most."""
    levels = np.unique(weights)[::-1]
    drops = [
        (lower / level, level)
        for level, lower in pairwise(levels)
        if (weights >= level).sum() <= _MAX_SHARE * len(weights)
    ]
    return [
        weights >= level for _, level in sorted(sorted(drops)[:_TRIES], key=lambda drop: -drop[1])
    ]
