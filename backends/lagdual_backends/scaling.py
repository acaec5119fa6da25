"""Costs as a solver gets them, so that its tolerance hides none that matters.

A solver takes a reduced cost below 1e-7 for 0, whatever the costs' size and however far the column
can move. So small costs are raised, by a power of two, which rounds nothing. Beside a wide range
they are raised until that tolerance is round-off, and a cost that is still below it is charged.
"""

from __future__ import annotations

from dataclasses import replace
from math import frexp, inf
from typing import NamedTuple

import numpy as np

from .problem import Array, Problem, box_minimum
from .propagation import implied_bounds
from .tolerances import OPTIMALITY

_WIDE = 1e6
"""Over a range this long, the tolerance would hide a tenth of a unit."""
_WIDE_EXPONENT = 20
"""Costs near 2^20 are the largest of which HiGHS does not warn."""
_MOST = 60
"""Of the exponent. Costs so small that they would need more are as good as 0."""


class Scaled(NamedTuple):
    cost: Array
    scale: float
    charge: float
    """The least that the costs which were left out can add, unscaled."""


class Scaling:
    def __init__(self, problem: Problem, exponent: int) -> None:
        """The largest cost is raised to about 2 to the ``exponent``, unless a range is wide."""
        self._box = _wide_box(problem)
        self._exponent = exponent if self._box is None else _WIDE_EXPONENT

    def __call__(self, cost: Array) -> Scaled:
        largest, charge = np.abs(cost).max(initial=0), 0.0
        scale = 2.0 ** min(max(0, self._exponent - frexp(largest)[1]), _MOST)
        if self._box is not None:
            lower, upper = self._box
            reach = np.where(cost > 0, -lower, upper)
            faint = (np.abs(cost) * scale < OPTIMALITY) & (reach >= _WIDE) & (reach < inf)
            cost, charge = cost * ~faint, box_minimum(cost * faint, lower, upper)
        return Scaled(cost * scale, scale, charge)


def _wide_box(problem: Problem) -> tuple[Array, Array] | None:
    """Bounds that the LP relaxation keeps, if a finite one of them is wide."""
    sides = problem.row_lower, problem.row_upper
    if not _any_wide(problem.lower, problem.upper, *sides, problem.matrix.data):
        return None
    box = implied_bounds(replace(problem, integer=np.zeros(problem.width, dtype=bool)))
    return box if _any_wide(*box) and (box[0] <= box[1]).all() else None


def _any_wide(*arrays: Array) -> bool:
    sizes = np.abs(np.concatenate(arrays))
    return bool(((sizes >= _WIDE) & (sizes < inf)).any())
