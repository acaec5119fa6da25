"""Choose families of rows to link the blocks that all other rows form.

Blocks grow by taking in one family after another, and a family that would make one of them too
large is left to link them. Each such family then gets its turn to go first. This reaches every
choice to which no family can be added, without trying all subsets.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from lagdual_backends.clock import checkpoint
from lagdual_backends.problem import Array

from .families import Rows

_MAX_ORDERS = 12
_MAX_ENTRIES = 3_000_000
"""Each order passes over the matrix once, so a large model gets fewer."""


def borders(rows: Rows, family: Array, largest_share: float) -> Iterator[Array]:
    """A block number for each row, or −1, for each choice of linking families."""
    growth = _Growth(rows, family, largest_share)
    lengths = np.bincount(family, rows.lengths) / np.maximum(np.bincount(family), 1)
    short_first = np.argsort(lengths, kind="stable").tolist()
    waiting: deque[list[int]] = deque([[]])
    seen: set[frozenset[int]] = set()
    for _ in range(int(np.clip(_MAX_ENTRIES // len(rows.row_of), 2, _MAX_ORDERS))):
        if not waiting:
            return
        first = waiting.popleft()
        group, linking = growth.grow(first + [f for f in short_first if f not in first])
        if set(first).isdisjoint(linking):
            waiting.extend([*first, f] for f in linking)
            if frozenset(linking) not in seen:
                seen.add(frozenset(linking))
                yield _blocks(rows, group, np.isin(family, linking))


def without(rows: Rows, linking: Array) -> Array:
    """The blocks that are left once the masked rows are set aside."""
    group, _ = _Growth(rows, linking.astype(np.int64), 1.0).grow([0])
    return _blocks(rows, group, linking)


class _Growth:
    def __init__(self, rows: Rows, family: Array, largest_share: float) -> None:
        row_of, columns = rows.row_of[rows.joining], rows.problem.matrix.indices[rows.joining]
        at = np.flatnonzero(np.diff(row_of) == 0)
        owner = family[row_of[at]]
        spans = [at[owner == f] for f in range(family.max() + 1)]
        self._pairs = [(columns[span], columns[span + 1]) for span in spans]
        """For each family, the neighbouring columns of its rows."""
        self._weights = np.bincount(columns, minlength=rows.problem.width)
        self._heaviest = largest_share * len(columns)

    def grow(self, order: Sequence[int]) -> tuple[Array, list[int]]:
        """A group for each column, and the families that were left out."""
        weights, linking = self._weights, []
        group = np.arange(len(weights), dtype=np.int32)
        for f in order:
            checkpoint()
            left, right = (group[end] for end in self._pairs[f])
            if not (apart := left != right).any():
                continue
            edges = np.ones(apart.sum()), (left[apart], right[apart])
            graph = csr_array(edges, shape=(len(weights), len(weights)))
            merged = connected_components(graph, directed=False)[1]
            if (heavier := np.bincount(merged, weights)).max() > self._heaviest:
                linking.append(f)
            else:
                group, weights = merged[group], heavier
        return group, linking


def _blocks(rows: Rows, group: Array, linking: Array) -> Array:
    """Each row's block. One that was to link, but touches one block only, goes into it."""
    p = rows.problem
    columns, row_of, none = p.matrix.indices, rows.row_of, p.width
    lowest, highest = np.full(p.height, none), np.full(p.height, -1)
    np.minimum.at(lowest, row_of[rows.joining], group[columns[rows.joining]])
    np.maximum.at(highest, row_of[rows.joining], group[columns[rows.joining]])
    real = np.zeros(none + 1, dtype=bool)
    real[lowest[~linking & (highest >= 0)]] = True
    labels = np.where((lowest == highest) & real[lowest], lowest, -1)
    alone = np.flatnonzero((highest < 0) & (rows.lengths > 1))
    labels[alone] = group[columns[p.matrix.indptr[alone]]]
    # A row that only bounds a column goes where that column is, if it is in any block.
    home = np.full(p.width, none)
    held = labels[row_of] >= 0
    home[columns[held]] = labels[row_of[held]]
    single = np.flatnonzero(rows.lengths == 1)
    labels[single] = home[columns[p.matrix.indptr[single]]]
    return labels
