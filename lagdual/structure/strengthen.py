"""Two ways to a better bound from the same blocks: sharing rows, and rounding."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from math import ceil, gcd, isfinite, lcm

import numpy as np

from lagdual_backends.clock import checkpoint
from lagdual_backends.problem import Array
from lagdual_backends.tolerances import OPTIMALITY

from ..model.part import Part, holder_counts, incidence
from ..model.program import Program


def rows_within(program: Program, inside: Array) -> Array:
    """The rows that hold only columns of the mask ``inside``, one of each content."""
    matrix = program.problem.matrix
    rows = np.flatnonzero((abs(matrix) @ ~inside == 0) & (np.diff(matrix.indptr) > 0))
    return np.array(sorted({program.row_key(i): i for i in rows[::-1]}.values()), dtype=np.int64)


def share_rows(program: Program, parts: Sequence[Part]) -> list[Part]:
    """Copy each row of shared variables only into every block that holds them all."""
    width = program.problem.width
    rows = rows_within(program, holder_counts(parts, width) > 1)
    if not len(rows):
        return [p if p.solver else replace(p, rows=np.unique(p.rows)) for p in parts]
    pattern = (program.problem.matrix[rows] != 0).astype(float)
    held = (incidence([part.columns for part in parts], width) @ pattern.T).tocsr()
    lengths = np.diff(pattern.indptr)
    strengthened = []
    for i, part in enumerate(parts):
        checkpoint()
        span = slice(held.indptr[i], held.indptr[i + 1])
        complete = rows[held.indices[span][held.data[span] == lengths[held.indices[span]]]]
        # A user's function knows the block's own rows only.
        strengthened.append(
            part if part.solver else replace(part, rows=np.union1d(part.rows, complete))
        )
    return strengthened


def objective_step(program: Program) -> float:
    """A step of which every feasible cost is a multiple, or 0 if we know none."""
    priced = program.cost != 0
    if not priced.any() or not program.problem.integer[priced].all():
        return 0.0
    numerator, denominator = 0, 1
    for cost in np.unique(np.abs(program.cost[priced])).tolist():
        fraction = Fraction(cost).limit_denominator(10**6)
        denominator = lcm(denominator, fraction.denominator)
        if abs(fraction - Fraction(cost)) > 1e-14 * cost or denominator > 10**6:
            return 0.0
        numerator = gcd(numerator, fraction.numerator)
    return numerator / denominator


def round_up(bound: float, step: float, slack: float) -> float:
    """The least multiple of ``step`` that a cost can take, if ``bound`` may be off by ``slack``."""
    if not step or not isfinite(bound):
        return bound
    multiple = ceil((bound - slack) / step) * step
    # A bound a hair above a multiple is that multiple, plus a solver's noise.
    return multiple if 4 * slack < step else max(multiple, bound)


def allowance(bound: float, blocks: int) -> float:
    """How far a sum of blocks' proven bounds may be off."""
    return OPTIMALITY * (blocks + abs(bound))
