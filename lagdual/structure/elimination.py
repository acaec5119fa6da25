"""A tree decomposition of the intersection graph, with its bags merged into blocks.

Eliminating the variables in some order gives a tree with one bag for each. Cutting that tree
where its separators are small leaves the blocks.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy.sparse import csc_array, csr_array, diags_array
from scipy.sparse.linalg import spilu

from lagdual_backends.clock import checkpoint
from lagdual_backends.problem import Array, Problem

_MAX_SEPARATOR = 300
_MAX_EDGES = 20_000_000
_LONG_ROW = 40
_BLOCK_COLUMNS = 40
_OWN_PER_SHARED = 1.8
"""A block is cut off once it has this many variables of its own for each that it shares."""


class EliminationTree:
    def __init__(self, pattern: csr_array, order: Array) -> None:
        """Nodes are positions in ``order``. Raises ``TooDense`` if a separator grows too large."""
        self._order = order
        ranked = pattern[:, order].tocsr()
        ranked.sort_indices()
        rows = np.flatnonzero(np.diff(ranked.indptr))
        self._home = np.full(pattern.shape[0], -1)  # a row's first variable, whose bag holds it
        self._home[rows] = ranked.indices[ranked.indptr[rows]]
        bags: dict[int, set[int]] = defaultdict(set)
        for i in rows.tolist():
            checkpoint()
            bags[int(self._home[i])].update(
                ranked.indices[ranked.indptr[i] : ranked.indptr[i + 1]].tolist()
            )
        self.separators: list[Array] = []
        self._parent: list[int] = []
        for node in range(len(order)):
            checkpoint()
            bag = bags.pop(node, set()) - {node}
            if len(bag) > _MAX_SEPARATOR:
                raise TooDense
            self.separators.append(np.fromiter(bag, dtype=np.int32))
            self._parent.append(min(bag, default=-1))
            bags[self._parent[-1]] |= bag

    @property
    def width(self) -> int:
        return max(map(len, self.separators))

    def blocks(self, shareable: Array) -> Array:
        """A block number for each row, cutting only where the mask covers the whole separator."""
        parent, n = self._parent, len(self._parent)
        allowed, sizes = shareable[self._order], [len(s) for s in self.separators]
        least = min(_BLOCK_COLUMNS, n / 6)
        own, cut, last_cut = [1] * n, [False] * n, [-1] * n
        for node, above in enumerate(parent):
            checkpoint()
            if above < 0:
                if own[node] < least / 2 and last_cut[node] >= 0:
                    cut[last_cut[node]] = False  # too little is left over for a block
                continue
            large = own[node] >= max(least, _OWN_PER_SHARED * sizes[node])
            if large and allowed[self.separators[node]].all():
                cut[node] = all(sizes[node] <= sizes[k] for k in self._ahead(node, int(least / 4)))
            own[above] += 0 if cut[node] else own[node]
            last_cut[above] = max(last_cut[above], node if cut[node] else last_cut[node])
        label, crumbs, gathered = list(range(n)), -1, 0.0
        for node in reversed(range(n)):
            if parent[node] >= 0 and not cut[node]:
                label[node] = label[parent[node]]
            elif parent[node] < 0 and own[node] < least and last_cut[node] < 0:
                if crumbs < 0 or gathered >= least:  # small components share a block
                    crumbs, gathered = node, 0
                label[node], gathered = crumbs, gathered + own[node]
        return np.where(self._home < 0, -1, np.array(label)[self._home])

    def _ahead(self, node: int, steps: int) -> Iterator[int]:
        for _ in range(steps):
            if (node := self._parent[node]) < 0:
                return
            yield node


class TooDense(Exception):
    pass


def decompose_tree(problem: Problem) -> EliminationTree | None:
    """The narrower of two orders' trees, if either is narrow enough to be of use."""
    pattern = (problem.matrix != 0).astype(float)
    lengths = np.diff(pattern.indptr).astype(float)
    if not pattern.nnz or lengths.max() > _MAX_SEPARATOR or lengths @ lengths > _MAX_EDGES:
        return None
    trees: list[EliminationTree] = []
    # SuperLU cannot be stopped, and on long rows it is slow and seldom finds the narrower tree.
    dense = lengths @ lengths > max(_MAX_EDGES / 10, _LONG_ROW * pattern.nnz)
    for order in (_by_cardinality, _by_degree)[: 2 - int(dense)]:
        # No bag is smaller than the longest row, so near that a second try gains little.
        if not trees or trees[0].width >= 2 * lengths.max():
            with suppress(TooDense):
                trees.append(EliminationTree(pattern, order(pattern)))
    return min(trees, key=lambda tree: tree.width, default=None)


def _by_cardinality(pattern: csr_array) -> Array:
    """Tarjan and Yannakakis's search: next, the row with most variables already seen.

    It is perfect when the rows themselves can be put on a tree, as a schedule's can.
    """
    by_column = pattern.tocsc()
    starts, holders = by_column.indptr.tolist(), by_column.indices.tolist()
    seen_in = [0] * pattern.shape[0]
    waiting: list[list[int]] = [[] for _ in range(_MAX_SEPARATOR + 2)]
    waiting[0], top = list(range(pattern.shape[0])), 0
    visited: dict[int, None] = {}
    while top >= 0:
        checkpoint()
        if not waiting[top]:
            top -= 1
        elif seen_in[row := waiting[top].pop()] == top:
            seen_in[row] = -1
            for j in pattern.indices[pattern.indptr[row] : pattern.indptr[row + 1]].tolist():
                if j not in visited:
                    visited[j] = None
                    for other in holders[starts[j] : starts[j + 1]]:
                        if seen_in[other] >= 0:
                            seen_in[other] += 1
                            waiting[seen_in[other]].append(other)
                            top = max(top, seen_in[other])
    return np.array(list(visited)[::-1])


def _by_degree(pattern: csr_array) -> Array:
    """SuperLU's minimum-degree order, which SciPy only gives out with a factorisation."""
    graph = pattern.T @ pattern
    matrix = csc_array(graph + diags_array(100 * graph.sum(axis=0) + 1))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    factors = spilu(
        matrix,
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        options={"SymmetricMode": True},
    )
    return np.argsort(factors.perm_c)
