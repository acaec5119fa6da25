"""What the searches use of an objective."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..problem import Array, Problem


class Prices(NamedTuple):
    """Multipliers of the rows. No solution costs less than ``reduced @ x + constant``."""

    rows: Array
    reduced: Array
    constant: float

    @classmethod
    def of(cls, problem: Problem, cost: Array, duals: Array) -> Prices:
        side = np.where(duals > 0, problem.row_lower, problem.row_upper)
        duals = np.where(np.isfinite(side), duals, 0.0)
        reduced = cost - problem.transposed @ duals
        reduced[np.abs(reduced) < 1e-9] = 0
        return cls(duals, reduced, float(duals[duals != 0] @ side[duals != 0]))


def cost_step(problem: Problem, cost: Array) -> float:
    """A whole number that divides the difference of any two solutions' costs, or else 0."""
    used = cost != 0
    if not problem.integer[used].all() or (cost % 1).any() or np.abs(cost).max() > 2**53:
        return 0.0
    return float(np.gcd.reduce(cost[used].astype(np.int64)))
