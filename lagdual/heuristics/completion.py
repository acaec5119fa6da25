"""Fix some variables and solve the rest, which falls apart into small independent MIPs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from hashlib import blake2b

import numpy as np

from lagdual_backends.clock import now
from lagdual_backends.problem import Array, Problem, Request, box_minimiser

from ..model.program import Program
from ..structure.peel import components
from ..workers.solvers import Solvers

_SMALL_PIECE = 40
"""Pieces with fewer columns are solved together: a solver's start costs more than they do."""


class Completion:
    def __init__(self, program: Program, solvers: Solvers, gap: float = 0.0) -> None:
        """A piece's solve may stop at this relative ``gap``."""
        self._program, self._solvers, self._gap = program, solvers, gap
        self._known: dict[bytes, Array | None] = {}

    def complete(
        self, x: Array, free: Array, seconds: float, fallback: Array | None
    ) -> Array | None:
        """``x`` with the best values found, in about ``seconds``, for the mask ``free``.

        ``fallback`` starts each piece that it is feasible for.
        """
        x, columns = x.copy(), np.flatnonzero(free)
        if (rest := _residual(self._program, x, columns)) is None:
            return None
        p = rest.problem
        x[columns] = np.nan_to_num(box_minimiser(rest.cost, p.lower, p.upper), posinf=0, neginf=0)
        deadline, pieces = now() + seconds, list(_pieces(p))
        for k, (rows, at) in enumerate(pieces):
            piece = rest.extract(rows, at)
            if (key := _digest(columns[at], piece)) in self._known:
                values = self._known[key]
            else:
                start = None if fallback is None else fallback[columns[at]]
                start = None if start is None or piece.violation(start) else start
                # Most pieces need far less than an even share.
                share = (deadline - now()) * min(1.0, 3 / (len(pieces) - k + 1))
                request = Request(rest.cost[at], start=start, time_limit=max(share, 0.0))
                answer = self._solvers.load(piece, self._gap).solve(request)
                values = answer.points[0] if answer.points else start
                if answer.status != "stopped":
                    self._known[key] = values
            if values is None:
                return None
            x[columns[at]] = values
        return x


def _residual(program: Program, x: Array, columns: Array) -> Program | None:
    """The program in ``columns`` alone, without the rows that can no longer bind."""
    p = program.problem
    fixed = x.copy()
    fixed[columns] = 0
    used, a = p.matrix @ fixed, p.matrix[:, columns]
    lower, upper = p.lower[columns], p.upper[columns]
    row_lower, row_upper = p.row_lower - used, p.row_upper - used
    plus, minus = a.maximum(0), a.minimum(0)
    least, most = plus @ lower + minus @ upper, plus @ upper + minus @ lower
    slack = 1e-7 * np.maximum(1, np.abs(used) * 1e-3)
    if (least > row_upper + slack).any() or (most < row_lower - slack).any():
        return None
    rows = np.flatnonzero((least < row_lower - slack) | (most > row_upper + slack))
    semi = {
        int(np.searchsorted(columns, j)): p.semi[j] for j in np.intersect1d(columns, list(p.semi))
    }
    rest = Problem(
        a[rows], row_lower[rows], row_upper[rows], lower, upper, p.integer[columns], semi
    )
    rest.matrix.sort_indices()
    return replace(program, problem=rest, cost=program.cost[columns])


def _pieces(problem: Problem) -> Iterator[tuple[Array, Array]]:
    """The rows and columns of each independent piece."""
    if not problem.height:
        return
    label = components(problem.matrix != 0)
    order = np.argsort(label, kind="stable")
    batch: list[Array] = []
    for members in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
        if members[0] < problem.height:  # it has a row
            batch.append(members)
            if sum(map(len, batch)) >= 2 * _SMALL_PIECE:
                yield _split(batch, problem.height)
                batch = []
    if batch:
        yield _split(batch, problem.height)


def _split(batch: list[Array], height: int) -> tuple[Array, Array]:
    members = np.sort(np.concatenate(batch))
    return members[members < height], members[members >= height] - height


def _digest(columns: Array, piece: Problem) -> bytes:
    digest = blake2b(digest_size=16)
    for array in (
        columns,
        piece.matrix.indices,
        piece.matrix.data,
        piece.row_lower,
        piece.row_upper,
    ):
        digest.update(array.tobytes())
    return digest.digest()
