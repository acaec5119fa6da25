"""An interior-point method for the proximal step, when each block's cuts are many and dense.

There Clarabel's general sparse factorisation takes most of a run. Here the normal equations are
formed and factorised block by block with dense LAPACK, which is several times faster.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy.linalg.blas import dtrsm, dtrsv
from scipy.linalg.lapack import dpotrf
from scipy.sparse import csr_array

from lagdual_backends.problem import Array

_MAX_FRONT = 2000
_TOLERANCE = 1e-5


class DenseProgram:
    """Minimise ``curvature @ x**2 / 2 - rise @ x`` subject to ``matrix @ x <= sides``."""

    def __init__(self, matrix: csr_array, starts: Sequence[int]) -> None:
        """Rows ``starts[i]:starts[i + 1]`` belong to block i."""
        self._matrix, self._transposed = matrix, matrix.T.tocsr()
        groups = [matrix[a:b] for a, b in pairwise(starts)]
        last = np.zeros(matrix.shape[1], dtype=int)
        for i, rows in enumerate(groups):
            last[rows.indices] = i
        # A front holds the variables in play at one block. Those that no later block has come
        # first, and are eliminated there.
        self._fronts = []
        carried = np.flatnonzero(last == 0)
        for i, rows in enumerate(groups):
            front = np.union1d(carried, rows.indices)
            front = front[np.argsort(last[front], kind="stable")]
            if len(front) > _MAX_FRONT:
                raise np.linalg.LinAlgError("the blocks' order leaves too much in play")
            position = np.zeros(len(last), dtype=int)
            position[front] = np.arange(len(front))
            done = int((last[front] == i).sum())
            inherited = position[carried if i else carried[:0]]
            self._fronts.append((front, done, inherited, rows[:, front].toarray(), starts[i]))
            carried = front[done:]

    def solve(
        self, curvature: Array, rise: Array, sides: Array, stopped: Callable[[], bool]
    ) -> tuple[Array, Array]:
        """The minimiser and the rows' multipliers, by Mehrotra's predictor and corrector."""
        a, at = self._matrix, self._transposed
        x, slack, z = (
            np.zeros(len(rise)),
            sides + 1,
            np.full(len(sides), len(self._fronts) / len(sides)),
        )
        for _ in range(40):
            dual, primal = curvature * x - rise + at @ z, a @ x + slack - sides
            gap, size = slack @ z, abs(rise @ x)
            if max(gap / max(size, 1e-9), np.abs(dual).max(), np.abs(primal).max()) < _TOLERANCE:
                return x, z
            if stopped():
                break
            factors = self._factorise(curvature, z / slack)
            wanted = -slack * z
            for corrector in (False, True):
                dx = self._substitute(factors, -dual - at @ ((wanted + z * primal) / slack))
                ds = -primal - a @ dx
                dz = (wanted - z * ds) / slack
                length = 1 / max(1.0, (-ds / slack).max() / 0.99, (-dz / z).max() / 0.99)
                if not corrector:
                    centring = ((slack + length * ds) @ (z + length * dz) / gap) ** 3
                    wanted += centring * gap / len(z) - ds * dz
            x, slack, z = x + length * dx, slack + length * ds, z + length * dz
        raise np.linalg.LinAlgError("no convergence")

    def _factorise(self, curvature: Array, weights: Array) -> list[tuple[Array, Array]]:
        """The Cholesky factor of diag(curvature) + Aᵀ·diag(weights)·A, front by front."""
        factors, rest = [], np.empty((0, 0))
        for front, done, inherited, rows, start in self._fronts:
            scaled = rows * np.sqrt(weights[start : start + len(rows), None])
            h = scaled.T @ scaled
            h[np.ix_(inherited, inherited)] += rest
            h[np.arange(done), np.arange(done)] += curvature[front[:done]]
            pivot, failed = dpotrf(h[:done, :done], lower=True)
            if failed:
                raise np.linalg.LinAlgError("not positive definite")
            below = dtrsm(1.0, pivot, h[:done, done:], lower=True)
            rest = h[done:, done:] - below.T @ below
            factors.append((pivot, below))
        return factors

    def _substitute(self, factors: Sequence[tuple[Array, Array]], x: Array) -> Array:
        steps = [
            (f[:done], f[done:], *factor)
            for (f, done, *_), factor in zip(self._fronts, factors, strict=True)
        ]
        for own, later, pivot, below in steps:
            x[own] = dtrsv(pivot, x[own], lower=True)
            x[later] -= x[own] @ below
        for own, later, pivot, below in reversed(steps):
            x[own] = dtrsv(pivot, x[own] - below @ x[later], lower=True, trans=True)
        return x
