"""A model restated for propagation: each ordered choice becomes one integer.

A time-indexed model chooses one of many binaries for a task's start. Bounds on the binaries tell a
precedence row almost nothing, but bounds on the start do. So the choice becomes its position s,
and its entries in a row become a function f(s). An affine f is one entry. Any other is a helper
variable, with a clause for each stretch on which f stays above some level: s lies outside the
stretch, or the helper reaches that level.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array, csr_array, hstack, vstack

from ...compiled.jit import in_place
from ...problem import Array, Problem
from ...propagation import AtMost
from ..choices import choices
from ..tools import records

_SHORTEST = 4
"""Fewer coefficients are evenly spaced by chance too often."""


@dataclass(frozen=True, eq=False)
class Encoding:
    """``matrix @ z <= limit`` and ``clauses``, over kept columns, positions and then helpers.

    The first rows are the objectives, as ``objective @ x <= 0``.
    """

    matrix: csr_array
    limit: Array
    lower: Array
    upper: Array
    integer: Array
    clauses: Array
    """Records: ``position < first`` or ``position > last`` or ``helper >= level``."""
    kept: Array
    """The problem's columns that are still there."""
    members: csr_array
    """For each ordered choice, 1 + the position of each of its binaries."""

    @property
    def width(self) -> int:
        """Without the helpers."""
        return len(self.kept) + self.members.shape[0]

    def encode(self, x: Array) -> Array:
        """A fractional choice gives its mean position."""
        return np.append(x[self.kept], self.members @ x - 1)

    def decode(self, z: Array) -> Array:
        a, x = self.members, np.zeros(self.members.shape[1])
        x[self.kept] = z[: len(self.kept)]
        chosen = np.repeat(z[len(self.kept) : self.width], np.diff(a.indptr))
        x[a.indices] = a.data - 1 == chosen
        return x


def encode(problem: Problem, objectives: Array) -> Encoding:
    sides, members = AtMost(problem), _ordered_choices(problem)
    a = vstack([csr_array(objectives), sides.matrix], "csr")
    limit = np.append(np.zeros(len(objectives)), sides.limit)
    kept = np.setdiff1d(np.arange(problem.width), members.indices)
    sizes = np.diff(members.indptr).astype(np.int64)
    inside, terms = _terms(a, members)
    # A stretch starts at an entry or just after one, or else at the first position.
    clauses = records(
        2 * inside.nnz + len(terms), position=int, first=int, last=int, helper=int, level=float
    )
    at = members.data[inside.indices].astype(np.int64) - 1
    scratch = np.zeros(sizes.max(initial=0))
    clauses = clauses[: _tabulate(terms, at, inside.data, sizes, scratch, clauses)]
    limit -= np.bincount(terms["row"], terms["base"], len(limit))

    # Terms that are high on one and the same stretch, as a task's on all resources, share a helper.
    term = clauses["helper"].copy()
    single = np.bincount(term, minlength=len(terms))[term] == 1
    stretch = [np.where(single, clauses[name], -1) for name in ("position", "first", "last")]
    names = np.array([*stretch, np.where(single, -1, term)])
    _, firsts, helper = np.unique(names, axis=1, return_index=True, return_inverse=True)
    scale = np.where(single, clauses["level"], 1.0)
    clauses["level"] /= scale
    tops = np.zeros(len(firsts))
    np.maximum.at(tops, helper, clauses["level"])
    once = np.unique(term, return_index=True)[1]
    rows = terms["row"][term[once]]
    helpers = coo_array((scale[once], (rows, helper[once])), shape=(len(limit), len(tops)))
    affine = coo_array((terms["slope"], (terms["row"], terms["choice"])), (len(limit), len(sizes)))
    clauses["position"] += len(kept)
    clauses["helper"] = len(kept) + len(sizes) + helper
    matrix = csr_array(hstack([a[:, kept], affine, helpers], "csr"))
    matrix.eliminate_zeros()
    return Encoding(
        matrix,
        limit,
        np.append(problem.lower[kept], np.zeros(len(sizes) + len(tops))),
        np.concatenate([problem.upper[kept], sizes - 1, tops]),
        np.concatenate([problem.integer[kept], np.ones(len(sizes), bool), single[firsts]]),
        clauses[~single | (firsts[helper] == np.arange(len(helper)))],
        kept,
        members,
    )


def _terms(matrix: csr_array, members: csr_array) -> tuple[csr_array, Array]:
    """The matrix over the choices' binaries, and its runs of entries of one row and one choice."""
    inside = matrix[:, members.indices].astype(float)
    inside.sort_indices()
    choice = np.repeat(np.arange(members.shape[0]), np.diff(members.indptr))[inside.indices]
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(inside.indptr))
    start = np.flatnonzero(np.diff(row, prepend=-1) | np.diff(choice, prepend=-1))
    end = np.append(start, inside.nnz)[1:]
    fields = {"row": row[start], "choice": choice[start], "start": start, "end": end}
    return inside, records(len(start), **fields, base=float, slope=float)


def _ordered_choices(problem: Problem) -> csr_array:
    """The choices whose coefficients in some row are evenly spaced, in the order of that row."""
    members = problem.matrix[choices(problem)[0]].astype(float)
    inside, terms = _terms(problem.matrix, members)
    sizes, ordered = np.diff(members.indptr), np.zeros(members.shape[0], bool)
    if len(terms):
        size, start = sizes[terms["choice"]], terms["start"]
        spread = np.maximum.reduceat(inside.data, start) - np.minimum.reduceat(inside.data, start)
        terms = terms[(size >= _SHORTEST) & (terms["end"] - start >= size - 1) & (spread > 0)]
    for k, start, end in terms[["choice", "start", "end"]].tolist():
        if not ordered[k]:
            values = np.zeros(sizes[k])
            values[inside.indices[start:end] - members.indptr[k]] = inside.data[start:end]
            order = np.argsort(np.abs(values) if values.max() <= 0 else values)
            steps = np.diff(values[order])
            ordered[k] = np.ptp(steps) < 1e-9 * abs(steps[0])
            members.data[members.indptr[k] + order] = np.arange(1, sizes[k] + 1)
    fixed = (members != 0) @ (problem.lower == problem.upper)
    return members[np.flatnonzero(ordered & ~fixed)]


@in_place
def _tabulate(terms: Array, at: Array, data: Array, sizes: Array, f: Array, clauses: Array) -> int:
    """Fill in the terms, and the clauses with terms for helpers. Returns how many clauses."""
    count = 0
    for t in range(len(terms)):
        term, size = terms[t], sizes[terms[t].choice]
        for p in range(size):
            f[p] = 0.0
        for e in range(term.start, term.end):
            f[at[e]] = data[e]
        least, affine = f[0], True
        for p in range(1, size):
            least = min(least, f[p])
            affine = affine and abs(f[p] - f[0] - p * (f[1] - f[0])) < 1e-9
        if affine:
            term.base, term.slope = f[0], f[1] - f[0]
            continue
        term.base = least
        for p in range(size):
            first = last = p
            while f[p] > least and first > 0 and f[first - 1] > f[p]:
                first -= 1
            if f[p] == least or (first > 0 and f[first - 1] == f[p]):
                continue
            while last + 1 < size and f[last + 1] >= f[p]:
                last += 1
            clause = clauses[count]
            clause.position, clause.first, clause.last = term.choice, first, last
            clause.helper, clause.level = t, f[p] - least
            count += 1
    return count
