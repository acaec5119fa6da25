"""A problem in CP-SAT's terms: whole numbers within finite ranges."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..problem import Array, Problem
from ..propagation import implied_bounds
from ..tolerances import FEASIBILITY, row_slack

_RANGE = 1e9
"""For a column that has no finite one."""
_LARGEST_SUM = 2.0**52
_COST_BITS = 42
_DECIMALS = 4


@dataclass(frozen=True, eq=False)
class Integral:
    problem: Problem
    values: Array
    sides: Array
    box: Array
    exact: bool
    """It has the problem's own points. Otherwise it has only some, and its bounds are none."""

    @classmethod
    def of(cls, problem: Problem) -> Integral | None:
        """Continuous columns become whole, and a row is scaled by a power of ten if need be."""
        a = problem.matrix
        rows, scale = np.repeat(np.arange(problem.height), np.diff(a.indptr)), np.ones(a.shape[0])
        for _ in range(_DECIMALS + 1):
            values = a.data * scale[rows]
            if not (off := np.abs(values - np.round(values)) > 1e-9 * np.abs(values)).any():
                break
            scale[np.unique(rows[off])] *= 10
        else:
            return None
        lower, upper = implied_bounds(problem)
        box = np.array([np.ceil(lower - FEASIBILITY), np.floor(upper + FEASIBILITY)])
        exact = problem.integer.all() and (a.data % 1 == 0).all() and (np.abs(box) <= _RANGE).all()
        box = np.clip(box, -_RANGE, _RANGE)
        most = np.bincount(rows, np.abs(values) * np.abs(box).max(axis=0)[a.indices], len(scale))
        if problem.semi or (box[0] > box[1]).any() or most.max(initial=0) > _LARGEST_SUM:
            return None
        low, high = (
            np.clip(side * scale, -most - 1, most + 1)
            for side in (problem.row_lower, problem.row_upper)
        )
        sides = np.ceil(low - row_slack(np.abs(low))), np.floor(high + row_slack(np.abs(high)))
        return cls(problem, np.round(values), np.array(sides), box, bool(exact))

    def whole_cost(self, cost: Array) -> tuple[Array, float, float]:
        """Whole costs, their unit, and the least that the rest of each cost can add up to."""
        size = float(np.abs(cost) @ np.maximum(np.abs(self.box).max(axis=0), 1))
        if (cost % 1 == 0).all() and size < _LARGEST_SUM:
            return cost, 1.0, 0.0
        unit = 2.0 ** (np.frexp(size)[1] - _COST_BITS)
        whole = np.round(cost / unit)
        return whole, unit, float(((cost - unit * whole) * self.box).min(axis=0).sum())

    def task(
        self, cost: Array, box: Array, hint: Array | None, **parameters: Any
    ) -> dict[str, Any]:
        a = self.problem.matrix
        hint = np.empty(0) if hint is None else np.clip(np.round(hint), *box)
        arrays = {"starts": a.indptr, "columns": a.indices, "values": self.values}
        arrays |= {"sides": self.sides, "box": box, "cost": cost, "hint": hint}
        parameters |= {"catch_sigint_signal": False}
        return {k: v.astype(np.int64) for k, v in arrays.items()} | {"parameters": parameters}
