"""A block with no rows, such as the slack variables of linking rows.

Its variables are independent, so the cut model can hold it exactly, with a minimum or a ray for
each. Mixing its corners instead would take an iteration for every corner.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import Array, Problem

from ..methods.cuts import RAY
from ..structure.layout import Layout

_ROUNDINGS = 8
"""Points that stand for a mean with fractions in its integer variables."""


def is_loose(layout: Layout, block: int) -> bool:
    part, problem = layout.parts[block], layout.problems[block]
    if problem.height or problem.semi or part.solver or (layout.holders[part.columns] > 1).any():
        return False
    sides = np.array([problem.lower, problem.upper])[:, problem.integer]
    return bool((problem.lower <= problem.upper).all() and (sides == np.round(sides)).all())


class Loose:
    """The block's points are ``corner`` plus weighted steps, each along one variable."""

    def __init__(self, problem: Problem, first_group: int) -> None:
        lower, upper = problem.lower, problem.upper
        self._problem = problem
        self.corner = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        ranged = np.flatnonzero(np.isfinite(lower) & np.isfinite(upper) & (lower < upper))
        up, down = np.flatnonzero(np.isinf(upper)), np.flatnonzero(np.isinf(lower))
        self.groups, groups = len(ranged), first_group + np.arange(len(ranged))
        self.cut_groups = np.concatenate([groups, groups, np.full(len(up) + len(down), RAY)])
        self._columns = np.concatenate([ranged, ranged, up, down])
        lengths = upper[ranged] - lower[ranged]
        self._lengths = np.concatenate(
            [0 * lengths, lengths, np.ones(len(up)), -np.ones(len(down))]
        )
        self.first_cut = 0

    def steps(self, start: int, width: int) -> csr_array:
        """One a row, over ``width`` columns among which the block's begin at ``start``."""
        count = len(self._columns)
        entries = self._lengths, start + self._columns, np.arange(count + 1)
        return csr_array(entries, (count, width))

    def points(self, weights: Array) -> Array:
        """Points whose plain mean is about what these weights of all cuts give."""
        problem, own = self._problem, weights[self.first_cut :][: len(self._columns)]
        mean = self.corner + np.bincount(self._columns, own * self._lengths, problem.width)
        shifts = (np.arange(self.count)[:, None] + 0.5) / self.count
        points = np.where(problem.integer, np.floor(mean + shifts), mean)
        return np.clip(points, problem.lower, problem.upper)

    @property
    def count(self) -> int:
        return _ROUNDINGS if self._problem.discrete else 1
