"""What a model's matrix shows: which variables decide, which lie near each other, and time."""

from __future__ import annotations

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from lagdual_backends.clock import checkpoint, spend
from lagdual_backends.problem import Array, Problem

from ..structure.layout import Layout

_QUANTITY = 32
"""An integer with more values than this is an amount or a time, which follows from decisions."""
_LANCZOS_STEPS = 60
_LONG = 0.035
"""A random walk that forgets its place faster than this, at each step, is on no long line."""
ENTRY_WORK = 2e-9
"""Of one product with the matrix, for each non-zero."""

_graphs: WeakKeyDictionary[Layout, Graph] = WeakKeyDictionary()


def graph_of(whole: Layout) -> Graph:
    """All heuristics of a run share it, and it never changes."""
    return _graphs.setdefault(whole, Graph(whole.program.problem))


class Graph:
    """Columns are neighbours if they share a row."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def pattern(self) -> csr_array:
        a = self.problem.matrix
        return csr_array((np.ones(a.nnz), a.indices, a.indptr), shape=a.shape)

    @cached_property
    def lengths(self) -> Array:
        """Of the rows, and at least 1."""
        return np.maximum(np.diff(self.pattern.indptr), 1.0)

    @cached_property
    def heights(self) -> Array:
        """How many rows each column is in."""
        return np.bincount(self.pattern.indices, minlength=self.problem.width)

    @cached_property
    def decisions(self) -> Array:
        """The discrete columns, but for slacks and quantities. The others follow from these."""
        p = self.problem
        discrete = p.integer & (p.lower < p.upper)
        decisions = discrete & (self.heights > 1) & (p.upper - p.lower <= _QUANTITY)
        decisions = decisions if decisions.sum() > 0.05 * discrete.sum() else discrete
        decisions[list(p.semi)] = True
        return decisions

    @cached_property
    def choices(self) -> csr_array:
        """The pattern of the equations that say how many of some decisions are taken."""
        p, a = self.problem, self.problem.matrix
        unlike = self.pattern.copy()
        unlike.data = 1.0 * ~(self.decisions[a.indices] & (a.data == 1))
        counting = (unlike.sum(axis=1) == 0) & (self.lengths > 1) & (p.row_lower >= 1)
        return self.pattern[np.flatnonzero(counting)]

    def chosen(self, x: Array) -> Array:
        """The mask of the columns in ``choices`` that ``x`` takes."""
        mask = np.zeros(len(x), dtype=bool)
        mask[self.choices.indices] = True
        return mask & (x > 0.5)

    def beside(self, columns: Array) -> Array:
        """The mask of those that share a row with one in the mask ``columns``."""
        return self.pattern.T @ (self.pattern @ columns > 0) > 0

    def spread(self, heat: Array, weights: Array, steps: int, among: Array | float = 1.0) -> Array:
        """Where a random walk from ``heat`` gets to. It steps along a row by the row's weight."""
        pattern, back = self.pattern, self.pattern.T
        scale = among / np.maximum(back @ (weights * (pattern @ (among + 0 * heat))), 1e-12)
        for _ in range(steps):
            heat = back @ (weights * (pattern @ heat)) * scale
        spend(2 * ENTRY_WORK * (steps + 1) * pattern.nnz)
        return heat

    @cached_property
    def time(self) -> Array | None:
        """Each column's place along the graph, if that is long and thin as models over time are.

        It is the Fiedler vector, by Lanczos's method from the distances to a far end.
        """
        pattern, back = self.pattern, self.pattern.T
        if not pattern.nnz or (distance := self._from_an_end()).max() < 4:
            return None
        root = np.sqrt(back @ self.lengths) * (distance >= 0)
        inverse = np.divide(1, root, out=np.zeros(len(root)), where=root > 0)
        level, q = root / np.linalg.norm(root), root * distance
        basis: list[Array] = []
        diagonal, beside, previous = [], [0.0], 0 * q
        while len(basis) < _LANCZOS_STEPS and (not basis or beside[-1] > 1e-8):
            checkpoint()
            q = q - level * (level @ q)
            q /= np.linalg.norm(q)
            z = back @ (pattern @ (q * inverse)) * inverse
            basis.append(q.astype(np.float32))
            diagonal.append(z @ q)
            previous, q = q, z - diagonal[-1] * q - beside[-1] * previous
            beside.append(float(np.linalg.norm(q)))
        values, vectors = eigh_tridiagonal(diagonal, beside[1:-1])
        if 1 - values[-1] > _LONG:
            return None
        place = inverse * sum(share * q for share, q in zip(vectors[:, -1], basis, strict=True))
        # Modellers list a variable's periods from the first to the last.
        forward = np.sign(np.diff(place[self.decisions])).sum() >= 0
        return place if forward else -place

    def _from_an_end(self) -> Array:
        """Each column's steps from a remote one, and -1 outside the largest connected part."""
        n = self.problem.width
        graph = block_array([[None, self.pattern.T], [self.pattern, None]], format="csr")
        label = connected_components(graph, directed=False)[1][:n]
        distance = 1.0 * (label == np.bincount(label).argmax())
        for _ in range(2):
            distance = dijkstra(graph, indices=int(distance.argmax()), unweighted=True)[:n] / 2
            distance[np.isinf(distance)] = -1
        return distance
