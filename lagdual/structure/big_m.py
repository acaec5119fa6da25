"""Big coefficients of binaries, cut down to what the model's own rows imply.

``find_tightening`` is a heuristic, and free to change. It writes down each step, and ``tightened``
repeats and checks the steps, for a run and for the verifier alike. The rules are in
docs/certificate-format.md.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import Array, Problem
from lagdual_backends.propagation import AtMost
from lagdual_backends.tolerances import ROUNDING

from ..errors import CertificateError
from ..model.program import Program

_BIG = 100
"""Times the smallest coefficient of its row. Less does no harm to a solver."""
_WORTH_IT = 10
"""By how much a coefficient must shrink. One that the modeller chose with care stays."""
_ROUNDS = 20
_ENTRIES = 4_000_000
"""Entries that all rounds together may visit, which takes a few tenths of a second."""
_PROGRESS = 0.01
"""The share of its size by which a bound must move to be worth a step of the proof."""
_WHOLE = 2.0**53
"""Up to here, floating point adds whole numbers exactly."""


class Tightening(NamedTuple):
    rounds: Sequence[Array] = ()
    """For each round, the rows that narrow their columns' bounds."""
    rows: Array = np.empty(0, dtype=np.int64)
    """Distinct rows with one side."""
    sizes: Array = np.empty(0)
    """For each of ``rows``, the size to which its binaries' coefficients are cut."""

    def keeps(self, earlier: Tightening | None, priced: Iterable[int]) -> bool:
        """Whether a proof about the ``earlier`` rows, with multipliers for those ``priced``, is
        one about these too. A block's row may have become tighter, but a priced one may not."""
        old, new = (
            dict(zip(steps.rows.tolist(), steps.sizes.tolist(), strict=True))
            for steps in (earlier or NO_TIGHTENING, self)
        )
        tighter = all(new.get(row, np.inf) <= size for row, size in old.items())
        return tighter and all(old.get(row) == new.get(row) for row in priced)


NO_TIGHTENING = Tightening()


def tightened(program: Program, steps: Tightening) -> Program:
    """A program with the same solutions, and a non-zero wherever ``program`` has one."""
    if not len(steps.rows):
        return program
    problem, rows = program.problem, steps.rows
    if len(np.unique(rows)) < len(rows) or not _one_sided(problem)[rows].all():
        raise CertificateError("it tightens a row twice, or one that has not exactly one side")
    needed = _excess(problem, rows, *_replay(problem, steps.rounds), margin=1)
    if not (valid := (steps.sizes >= needed) & (steps.sizes > 0)).all():
        name = program.row_names[rows[valid.argmin()]]
        raise CertificateError(f"it tightens row {name!r} by more than the model implies")

    a = problem.matrix
    size = np.full(problem.height, np.inf)
    size[rows] = steps.sizes
    owner, sign = _entry_rows(a), _signs(problem)
    cut = _switches(problem)[a.indices] & (np.abs(a.data) > size[owner])
    data = np.where(cut, np.copysign(size[owner], a.data), a.data)
    # Where a binary at 1 is the hard case, the side moves with the coefficient.
    on = cut & (a.data * sign[owner] > 0)
    old, new = (np.bincount(owner[on], v[on], problem.height) for v in (a.data, data))
    problem = replace(
        problem,
        matrix=csr_array((data, a.indices, a.indptr), shape=a.shape),
        row_lower=problem.row_lower - old + new,
        row_upper=problem.row_upper - old + new,
    )
    return replace(program, problem=problem)


def find_tightening(problem: Problem, spared: Array) -> Tightening:
    """Steps that cut down the big coefficients, but for those in the ``spared`` rows."""
    largest, smallest = _coefficient_range(problem)
    big = _one_sided(problem) & (largest >= _BIG * smallest)
    big[spared] = False
    if not len(rows := np.flatnonzero(big)):
        return NO_TIGHTENING
    reasons, box = _propagate(problem)
    rows = rows[_WORTH_IT * _sizes(problem, rows, box, smallest) <= largest[rows]]
    if not len(rows):
        return NO_TIGHTENING
    rounds = _used(problem, reasons, rows)
    sizes = _sizes(problem, rows, _replay(problem, rounds), smallest)
    kept = sizes < largest[rows]
    return Tightening(rounds, rows[kept], sizes[kept])


def _sizes(problem: Problem, rows: Array, box: tuple[Array, Array], smallest: Array) -> Array:
    """Sizes that ``box`` justifies. Whole ones keep whole data whole."""
    needed = np.maximum(_excess(problem, rows, *box, margin=2), smallest[rows])
    return np.where(needed > 1, np.ceil(needed), needed)


def _excess(problem: Problem, rows: Array, lower: Array, upper: Array, margin: float) -> Array:
    """By how much each of the one-sided ``rows`` can be broken, plus a margin for rounding."""
    a, sign = problem.matrix[rows], _signs(problem)[rows]
    owner, switch = _entry_rows(a), _switches(problem)
    lower, upper = np.where(switch, 0, lower), np.where(switch, 1, upper)
    data = a.data * sign[owner]
    terms = data * np.where(data > 0, upper[a.indices], lower[a.indices])
    side = np.where(sign > 0, problem.row_upper[rows], -problem.row_lower[rows])
    total, size, fractions = (
        np.bincount(owner, v, len(rows)) for v in (terms, np.abs(terms), terms != np.round(terms))
    )
    size = size + np.abs(side)
    exact = (fractions == 0) & (side == np.round(side)) & (size < _WHOLE)
    return total - side + np.where(exact, 0, margin * ROUNDING * size)


def _replay(problem: Problem, rounds: Sequence[Array]) -> tuple[Array, Array]:
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for rows in rounds:
        low, high = problem.row_lower[rows], problem.row_upper[rows]
        sides = AtMost(replace(problem, matrix=problem.matrix[rows], row_lower=low, row_upper=high))
        sides.narrow(lower, upper, problem.integer)
    return lower, upper


def _propagate(problem: Problem) -> tuple[list[Array], tuple[Array, Array]]:
    """The bounds that all rows imply, and for each round the row behind each new bound, or −1."""
    sides, n = AtMost(problem), problem.width
    lower, upper = problem.lower.copy(), problem.upper.copy()
    place = sides.matrix.indices + n * (sides.matrix.data > 0)
    reasons: list[Array] = []
    for _ in range(int(np.clip(_ENTRIES // max(sides.matrix.nnz, 1), 2, _ROUNDS))):
        before = np.append(lower, upper)
        found = sides.narrow(lower, upper, problem.integer)
        after = np.append(lower, upper)
        moved = ~np.isclose(before, after, _PROGRESS, 0)
        if not moved.any() or (lower > upper).any():
            return reasons, (before[:n], before[n:])
        decisive = moved[place] & (found == after[place])
        reasons.append(np.full(2 * n, -1))
        reasons[-1][place[decisive]] = sides.rows[sides.entry_rows[decisive]]
    return reasons, (lower, upper)


def _used(problem: Problem, reasons: Sequence[Array], rows: Array) -> list[Array]:
    """Of each round, the rows that lead to the bounds of the columns of ``rows``."""
    wanted = np.zeros(problem.width, dtype=bool)
    rounds = []
    for reason in reversed(reasons):
        wanted[problem.matrix[rows].indices] = True
        rows = np.unique(reason[np.tile(wanted, 2) & (reason >= 0)])
        rounds.append(rows)
    return [rows for rows in reversed(rounds) if len(rows)]


def _coefficient_range(problem: Problem) -> tuple[Array, Array]:
    """For each row, the largest size of a binary's coefficient, and the smallest of any."""
    a = problem.matrix
    size, filled = np.abs(a.data), np.diff(a.indptr) > 0
    largest, smallest = np.zeros(problem.height), np.full(problem.height, np.inf)
    starts = a.indptr[:-1][filled]
    largest[filled] = np.maximum.reduceat(size * _switches(problem)[a.indices], starts)
    smallest[filled] = np.minimum.reduceat(size, starts)
    return largest, smallest


def _switches(problem: Problem) -> Array:
    return problem.integer & (problem.lower == 0) & (problem.upper == 1)


def _one_sided(problem: Problem) -> Array:
    return np.isfinite(problem.row_lower) != np.isfinite(problem.row_upper)


def _signs(problem: Problem) -> Array:
    """What turns each one-sided row into one with an upper side."""
    return np.where(np.isfinite(problem.row_upper), 1.0, -1.0)


def _entry_rows(matrix: csr_array) -> Array:
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
