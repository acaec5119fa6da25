"""Fix some variables and solve the rest, which often falls apart into small independent MIPs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.clock import checkpoint, now, spend
from lagdual_backends.problem import Answer, Array, Problem, Request, box_minimiser

from ..model.program import Program
from ..structure.peel import components
from ..workers.solvers import Solvers

_SMALL_PIECE = 80
"""Pieces with fewer rows and columns are solved together: a solver's start costs more than they."""
_SOON, _CHECK = 0.1, 1e-6
"""A solve that ends within so many seconds, and so many for each non-zero, reports at its end."""
_CALL_WORK, _ENTRY_WORK = 1e-3, 3e-8


class Completed(NamedTuple):
    x: Array | None
    """The best point found."""
    settled: bool
    """There is no better one, or none at all."""


@dataclass(frozen=True, eq=False)
class Completion:
    program: Program
    solvers: Solvers
    found: Callable[[Array], object] = lambda x: None
    """Takes each point that beats the fallback, as soon as the solver has it."""
    gap: float = 0.0
    """The relative one at which a piece's solve may stop."""
    brief: bool = False
    """The solver leaves out what pays only in a long search."""
    known: dict[bytes, Array | None] | None = None
    """Keeps the pieces that are settled, for a caller that meets the same ones again."""

    def complete(
        self, x: Array, free: Array, seconds: float, fallback: Array | None = None
    ) -> Completed:
        """``x`` with the best values found, in about ``seconds``, for the mask ``free``.

        ``fallback`` starts each piece that it is feasible for.
        """
        deadline = now() + seconds
        if (reduced := presolved(self.program, x, free)) is None:
            return Completed(None, True)
        rest, columns, x = reduced
        p = rest.problem
        x[columns] = np.nan_to_num(box_minimiser(rest.cost, p.lower, p.upper), posinf=0, neginf=0)
        pieces = [(rest.extract(rows, at), columns[at]) for rows, at in _pieces(p)]
        open_ = set(range(len(pieces)))
        for k, (piece, at) in enumerate(pieces):
            if fallback is not None and not piece.violation(fallback[at]):
                x[at] = fallback[at]
                open_.remove(k)
        settled, left = True, sum(piece.matrix.nnz for piece, _ in pieces)
        for k, (piece, at) in enumerate(pieces):
            # Most pieces need far less than their share.
            share = max(deadline - now(), 0.0) * min(1.0, 2 * piece.matrix.nnz / left)
            left -= piece.matrix.nnz
            start = None if k in open_ else x[at]
            open_.discard(k)
            request = Request(self.program.cost[at], start=start, time_limit=share)
            if not open_ and share > _SOON + _CHECK * self.program.problem.matrix.nnz:
                request = replace(request, found=self._passing_on(x, at, start is None))
            answer = self._solve(piece, at, request)
            settled &= answer.status != "stopped"
            if answer.points:
                x[at] = answer.points[0]
            elif start is None:
                return Completed(None, answer.status == "infeasible")
        if fallback is None or (x != fallback).any():
            self.found(x)
        return Completed(x, settled)

    def _solve(self, piece: Problem, at: Array, request: Request) -> Answer:
        known, key = ({}, b"") if self.known is None else (self.known, _digest(at, piece))
        if key in known:
            x = known[key]
            return Answer("infeasible", np.inf) if x is None else Answer("optimal", -np.inf, [x])
        answer = self.solvers.load(piece, self.gap, self.brief).solve(request)
        if answer.status != "stopped":
            known[key] = answer.points[0] if answer.points else None
        return answer

    def _passing_on(self, x: Array, at: Array, first: bool) -> Callable[[Array], None]:
        cost, integer = self.program.cost[at], self.program.problem.integer[at]
        value = np.inf if first else cost @ x[at]

        def found(values: Array) -> None:
            if cost @ values < value - 1e-9 * abs(cost @ values):
                point = x.copy()
                point[at] = np.where(integer, np.round(values), values)
                self.found(point)

        return found


def presolved(program: Program, x: Array, free: Array) -> tuple[Program, Array, Array] | None:
    """The program in the columns that are still open, those columns, and the others' values.

    Rows that cannot bind are left out, and columns that a row forces to a bound are fixed.
    """
    p = program.problem
    x, columns = np.where(free, 0.0, x), np.flatnonzero(free)
    used, a = p.matrix @ x, p.matrix[:, columns]
    spend(_CALL_WORK + _ENTRY_WORK * (a.nnz + p.matrix.nnz / 4))
    low, high = p.row_lower - used, p.row_upper - used
    slack = 1e-7 * np.maximum(1, np.abs(used) * 1e-3)
    while True:
        checkpoint()
        lower, upper = p.lower[columns], p.upper[columns]
        plus, minus = _part(a, a.data > 0), _part(a, a.data < 0)
        least, most = plus @ lower + minus @ upper, plus @ upper + minus @ lower
        if (least > high + slack).any() or (most < low - slack).any():
            return None
        full, empty = least >= high - 1e-11, most <= low + 1e-11
        down = plus.T @ full - minus.T @ empty > 0
        forced = down | (plus.T @ empty - minus.T @ full > 0) | (lower == upper)
        rows = np.flatnonzero((least < low - slack) | (most > high + slack))
        a, low, high, slack = a[rows], low[rows], high[rows], slack[rows]
        if forced.sum() <= len(columns) / 20:  # the solver's presolve follows up the rest
            break
        x[columns] = values = np.where(forced, np.where(down, lower, upper), 0.0)
        used, a, columns = a @ values, a[:, ~forced], columns[~forced]
        low, high = low - used, high - used
    kept = np.intersect1d(columns, list(p.semi)) if p.semi else ()
    semi = {int(np.searchsorted(columns, j)): p.semi[j] for j in kept}
    a.sort_indices()
    rest = Problem(a, low, high, lower, upper, p.integer[columns], semi)
    return replace(program, problem=rest, cost=program.cost[columns]), columns, x


def _part(a: csr_array, kept: Array) -> csr_array:
    """Some of the entries. The others are not stored, as 0 times infinity is no number."""
    before = np.append(0, np.cumsum(kept, dtype=a.indptr.dtype)).astype(a.indptr.dtype)
    return csr_array((a.data[kept], a.indices[kept], before[a.indptr]), shape=a.shape)


def _pieces(problem: Problem) -> Iterator[tuple[Array, Array]]:
    """The rows and columns of each independent piece. All that are LPs come first, as one."""
    if not (height := problem.height):
        return
    label = components(problem.matrix != 0)
    discrete = problem.integer.copy()
    discrete[list(problem.semi)] = True
    sizes = np.bincount(label)
    has_row = np.bincount(label[:height], minlength=len(sizes)) > 0
    mip = has_row & (np.bincount(label[height:], discrete, len(sizes)) > 0)
    batch, number, filled = np.where(has_row, 0, -1), 1, 0
    for k in np.flatnonzero(mip)[np.argsort(sizes[mip], kind="stable")].tolist():
        batch[k], filled = number, filled + sizes[k]
        if filled >= _SMALL_PIECE:
            number, filled = number + 1, 0
    order = np.argsort(batch[label], kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(batch[label[order]])) + 1):
        if members[0] < height:
            yield members[members < height], members[members >= height] - height


def _digest(columns: Array, piece: Problem) -> bytes:
    digest, a = blake2b(digest_size=16), piece.matrix
    for array in (columns, a.indices, a.data, piece.row_lower, piece.row_upper):
        digest.update(array.tobytes())
    return digest.digest()
