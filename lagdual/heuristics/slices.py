"""A first plan for a model so large that its LP takes long: plan a slice of its items at a time.

Each slice gets its share of what is left of the capacities, and pays dearly for more.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import block_array, eye_array

from lagdual_backends.clock import checkpoint
from lagdual_backends.problem import Array, Problem

from ..run.subsolver import Turn
from ..structure.peel import components
from .graph import Graph
from .lp_dive import Dive, Pace
from .submip import SubMip


class Slicing:
    large = 200_000
    """Non-zeros from which a model is sliced."""
    entries = 5000
    """Of a slice."""
    fewest = 10
    """A model whose largest independent part is over this fraction of it is not sliced."""
    reserve = 0.02
    """Of each share, kept for the last slices, which have nobody to borrow from."""
    penalty = 100.0
    """For a unit too much, as a multiple of the largest cost over the row's largest entry."""
    pace = Pace(scalings=3, step=1.0)


class Slices(SubMip):
    name = "slices"

    def has_task(self) -> bool:
        large = self.stores.program.problem.matrix.nnz >= Slicing.large
        return large and self.stores.solutions.x is None and super().has_task()

    def search(self, turn: Turn) -> None:
        self.done, p, solvers = True, self.program.problem, self.stores.solvers
        one_sided = np.isinf(p.row_lower) != np.isinf(p.row_upper)
        long = one_sided & (self.graph.lengths > np.sqrt(p.width))
        if solvers is None or not (slices := self._slices(long, turn.random)):
            return
        sign = np.where(np.isinf(p.row_lower), 1.0, -1.0)[long]
        links = (p.matrix[long] * sign[:, None]).tocsc()
        room = np.where(sign > 0, p.row_upper[long], -p.row_lower[long])
        sizes, cost, x = abs(links), self.program.cost, np.zeros(p.width)
        waiting = sizes.sum(axis=1)
        penalty = Slicing.penalty * max(abs(cost).max(), 1) / sizes.max(axis=1).toarray().ravel()
        for k, (rows, columns) in enumerate(slices):
            checkpoint()
            own, weight = links[:, columns], sizes[:, columns].sum(axis=1)
            share = room * weight / np.maximum(waiting, 1e-12)
            share -= Slicing.reserve * np.abs(share) * (k + 1 < len(slices))
            problem = _with_shares(self.program.extract(rows, columns), own, share)
            prices = np.append(cost[columns], penalty)
            found = Dive(Graph(problem), prices, solvers, 2.0).run(Slicing.pace)
            if found is None or self.stores.clock.stopped:
                return
            x[columns] = found[: len(columns)]
            room, waiting = room - own @ x[columns], waiting - weight
        turn.found(x)

    def _slices(self, long: Array, random: np.random.Generator) -> list[tuple[Array, Array]]:
        """The rows and columns of each: some of the parts that only the ``long`` rows join."""
        rows = np.flatnonzero(~long)
        label = components(self.graph.pattern[rows])
        label = random.permutation(label.max() + 1)[label]
        entries = np.bincount(label[len(rows) :], self.graph.heights, label.max() + 1)
        if not long.any() or entries.max() * Slicing.fewest > entries.sum():
            return []
        number = (np.cumsum(entries) // Slicing.entries)[label]
        order = np.argsort(number, kind="stable")
        return [
            (rows[at[at < len(rows)]], at[at >= len(rows)] - len(rows))
            for at in np.split(order, np.flatnonzero(np.diff(number[order])) + 1)
        ]


def _with_shares(part: Problem, links: Array, shares: Array) -> Problem:
    """With the rows ``links @ x - excess <= shares``."""
    count = len(shares)
    matrix = block_array([[part.matrix, None], [links, -eye_array(count)]], format="csr")
    return Problem(
        matrix,
        np.append(part.row_lower, np.full(count, -np.inf)),
        np.append(part.row_upper, shares),
        np.append(part.lower, np.zeros(count)),
        np.append(part.upper, np.full(count, np.inf)),
        np.append(part.integer, np.zeros(count, dtype=bool)),
        part.semi,
    )
