"""The block tree, and the pass-through copies that connect each variable's holders on it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import triu
from scipy.sparse.csgraph import minimum_spanning_tree

from lagdual_backends.clock import checkpoint
from lagdual_backends.problem import Array

from ..model.part import Part, holder_counts, incidence


@dataclass(frozen=True, eq=False)
class Edge:
    child: int
    parent: int
    columns: Array
    """The variables that both ends hold."""


def block_tree(parts: Sequence[Part], width: int) -> tuple[list[Part], list[Edge]]:
    """The parts with their pass-through copies, and a forest's edges, parents before children."""
    counts = holder_counts(parts, width)
    shared = [part.columns[counts[part.columns] > 1] for part in parts]
    parent = _spanning_forest(shared, width)
    edges = edges_of(parts, parent)
    joined = np.bincount(incidence([e.columns for e in edges], width).indices, minlength=width)
    if not len(split := np.flatnonzero(joined < counts - 1)):
        return list(parts), edges

    depth: dict[int, int] = defaultdict(int)
    for child, above in parent.items():
        depth[child] = depth[above] + 1
    holders = incidence(shared, width).tocsc()
    copies = defaultdict(list)
    for j in split:
        checkpoint()
        front = set(holders.indices[holders.indptr[j] : holders.indptr[j + 1]].tolist())
        while len(front) > 1:  # climb until all holders meet
            deepest = max(front, key=depth.__getitem__)
            front.remove(deepest)
            front.add(parent[deepest])
            copies[parent[deepest]].append(j)
    parts = [p.holding(np.array(copies[i])) if i in copies else p for i, p in enumerate(parts)]
    return parts, edges_of(parts, parent)


def edges_of(parts: Sequence[Part], parent: dict[int, int]) -> list[Edge]:
    return [
        Edge(i, k, np.intersect1d(parts[i].columns, parts[k].columns, assume_unique=True))
        for i, k in parent.items()
    ]


def _spanning_forest(shared: Sequence[Array], width: int) -> dict[int, int]:
    """Each block's parent in a maximum-weight spanning forest of the overlaps."""
    # Blocks with the same shared variables hang on the first of them. That is optimal, and spares
    # thousands of scenarios a table of all their pairs.
    twins = defaultdict(list)
    for i, columns in enumerate(shared):
        if len(columns):
            twins[columns.tobytes()].append(i)
    if not twins:
        return {}
    heads = [group[0] for group in twins.values()]
    holds = incidence([shared[i] for i in heads], width)
    overlaps = triu(holds @ holds.T, k=1, format="csr")
    overlaps.indices, overlaps.indptr = (
        v.astype(np.int32) for v in (overlaps.indices, overlaps.indptr)
    )
    tree = minimum_spanning_tree(-overlaps).tocoo()
    pairs = [(heads[a], heads[b]) for a, b in zip(tree.row, tree.col, strict=True)]
    pairs += [(group[0], twin) for group in twins.values() for twin in group[1:]]

    neighbours = defaultdict(list)
    for a, b in pairs:
        neighbours[a].append(b)
        neighbours[b].append(a)
    parent, seen = {}, set()
    for root in heads:
        queue = [] if root in seen else [root]
        seen.add(root)
        for block in queue:
            for other in neighbours[block]:
                if other not in seen:
                    seen.add(other)
                    parent[other] = block
                    queue.append(other)
    return parent
