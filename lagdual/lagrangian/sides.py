"""A frame's multipliers as a master needs them: one for each side of a row, never negative."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import Array, Problem, TermMatrix

from ..certificate.frame import Tariff


class Sides:
    def __init__(self, problem: Problem, rows: Array, size: int) -> None:
        """The first of the frame's ``size`` multipliers belong to ``rows``."""
        self._low, self._high = low, high = problem.row_lower[rows], problem.row_upper[rows]
        lower = np.flatnonzero(np.isfinite(low))
        upper = np.flatnonzero(np.isfinite(high) & (low != high))
        rest = np.arange(len(rows), size)
        self._size, self._index = size, np.concatenate([lower, upper, rest])
        self._signs = np.repeat([1.0, -1.0, 1.0], [len(lower), len(upper), len(rest)])
        self.slope = np.concatenate([low[lower], -high[upper], np.zeros(len(rest))])
        self.signed = np.concatenate([(low != high)[lower], upper >= 0, rest < 0])

    def of_terms(self, tariff: Tariff, i: int) -> tuple[TermMatrix, Array, Array]:
        """The terms of a block that has some, with their factors and multipliers."""
        terms, factors, multipliers = zip(*tariff.block_terms[i], strict=True)
        matrix = TermMatrix(terms, tariff.starts[i + 1] - tariff.starts[i])
        return matrix, np.array(factors), np.array(multipliers) + len(self._index) - self._size

    def of_matrix(self, matrix: csr_array) -> csr_array:
        return csr_array(matrix[:, self._index] * self._signs)

    def of_frame(self, y: Array) -> Array:
        y = self._signs * y[self._index]
        return np.where(self.signed, np.maximum(y, 0), y)

    def to_frame(self, y: Array) -> Array:
        return 1.0 * np.bincount(self._index, self._signs * y, self._size)

    def constant(self, y: Array) -> float:
        """What the rows' sides add to the dual at the frame's ``y``."""
        y = y[: len(self._low)]
        return float(y @ np.where(y > 0, self._low, np.where(y < 0, self._high, 0)))
