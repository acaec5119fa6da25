"""A program as both writers need it."""

from __future__ import annotations

from dataclasses import replace
from math import inf

import numpy as np

from ..model.program import Program
from .names import Spelling
from .notes import notes


class Export:
    """In the user's sense, with names that the format allows, and rows that it can state."""

    def __init__(self, program: Program, lp: bool) -> None:
        p = program.problem
        # HiGHS and Gurobi read no LP row with two sides, and no range in MPS can be empty.
        ranged = (p.row_lower > -inf) & (p.row_upper < inf) & (p.row_lower != p.row_upper)
        self.halved: list[int] = np.flatnonzero(
            ranged if lp else p.row_lower > p.row_upper
        ).tolist()
        """The rows whose upper sides are rows of their own, after all others."""
        columns, rows = Spelling(program.column_names), Spelling(program.row_names)
        self.columns = columns.in_lp if lp else columns.in_mps
        self.rows = [*(rows.in_lp if lp else rows.in_mps), *map(rows.of_upper_side, self.halved)]
        self.notes = list(notes(program, self.columns, self.rows, self.halved))
        self.sense, self.constant = program.sense, program.constant
        self.cost = program.sign * program.cost + 0.0

        source = np.array([*range(p.height), *self.halved], dtype=np.int64)
        row_lower, row_upper = p.row_lower[source], p.row_upper[source]
        row_upper[self.halved], row_lower[p.height :] = inf, -inf
        lower, upper = p.lower.copy(), p.upper.copy()
        for j, span in p.semi.items():
            lower[j], upper[j] = span
        self.problem = replace(
            p,
            matrix=p.matrix[source],
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
        )
        """A semi-continuous column has its range as its bounds."""


def number(value: float) -> str:
    """The shortest digits that give ``value`` back. Every solver takes 1e30 for infinity."""
    if abs(value) == inf:
        return "1e30" if value > 0 else "-1e30"
    return repr(value + 0.0).removesuffix(".0")
