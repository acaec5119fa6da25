"""Blocks that appear once a few columns are set aside."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import connected_components

from lagdual_backends.clock import checkpoint
from lagdual_backends.problem import Array, Problem

from .score import LARGEST_SHARE

_MAX_SHARE = 0.35
_MAX_ASIDE = 5000
"""Setting aside more than this share, or this number, leaves the model's core outside."""
_TRIES = 12
_NEARLY_ALL = 0.75
"""How much of a first stage the average block holds."""


def components(pattern: csr_array) -> Array:
    """A label for each row, then each column, that is the same for those connected."""
    graph = block_array([[None, pattern], [pattern.T, None]], format="csr")
    return connected_components(graph, directed=False)[1]


def stars(problem: Problem, eligible: Array) -> Iterator[Array]:
    """A block number for each row, once the ``eligible`` columns in most rows are set aside.

    They are a first stage, which nearly every block must hold.
    """
    pattern = problem.matrix != 0
    lengths, asides = np.diff(pattern.indptr), heaviest(pattern.sum(axis=0) * eligible)
    if not asides:
        return
    finest = _apart(pattern, asides[-1])
    if np.bincount(finest + 1, lengths)[1:].max(initial=0) > LARGEST_SHARE * lengths.sum():
        return  # setting fewer columns aside would leave that block no smaller
    for aside in asides:
        checkpoint()
        labels = finest if aside is asides[-1] else _apart(pattern, aside)
        if not (own := labels >= 0).any():
            continue
        labels[~own] = labels[own][0]  # the first stage's own rows
        held = pattern[:, np.flatnonzero(aside)].tocoo()
        pairs = np.unique(labels[held.row].astype(np.int64) * problem.width + held.col)
        if len(pairs) >= _NEARLY_ALL * len(np.unique(labels)) * aside.sum():
            yield labels


def _apart(pattern: csr_array, aside: Array) -> Array:
    """Each row's component without the masked columns, or −1 if it has no others."""
    rest = pattern[:, np.flatnonzero(~aside)]
    return np.where(np.diff(rest.indptr) > 0, components(rest)[: rest.shape[0]], -1)


def heaviest(weights: Array) -> list[Array]:
    """Ever larger sets of the heaviest items, cut where the weights drop most."""
    levels = np.unique(weights)[::-1]
    drops = [
        (lower / level, level)
        for level, lower in pairwise(levels)
        if (weights >= level).sum() <= min(_MAX_SHARE * len(weights), _MAX_ASIDE)
    ]
    return [
        weights >= level for _, level in sorted(sorted(drops)[:_TRIES], key=lambda drop: -drop[1])
    ]
