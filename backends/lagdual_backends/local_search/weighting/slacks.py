"""Columns that only make up for one row's shortfall or excess. The row is soft in their place."""

from __future__ import annotations

from math import inf

import numpy as np

from ...problem import Array, Problem


class Slacks:
    def __init__(self, problem: Problem, cost: Array, loose: Array) -> None:
        """Only the columns in the mask ``loose`` may be slacks."""
        p, a = problem, problem.matrix.tocsc()
        self._problem = p
        self.prices = np.full((2, p.height), inf)
        """Of a unit below each row, and of a unit above it."""
        self._columns = np.full((2, p.height), -1)
        self._entries = np.ones((2, p.height))
        self.rest = np.zeros(p.width)
        """Each slack's value while its row holds without it."""
        self.mask = np.zeros(p.width, bool)

        j = np.flatnonzero(loose & (np.diff(a.indptr) == 1) & np.isinf(p.upper - p.lower))
        i, entry = a.indices[a.indptr[j]], a.data[a.indptr[j]]
        equation, free = (
            p.row_lower[i] == p.row_upper[i],
            np.isinf(p.lower[j]) & np.isinf(p.upper[j]),
        )
        for side, limit in enumerate((p.row_lower, p.row_upper)):
            direction = np.sign(entry) * (1 - 2 * side)
            price = cost[j] * direction / np.abs(entry)
            endless = np.isinf(np.where(direction > 0, p.upper[j], p.lower[j]))
            fit = endless & np.isfinite(limit[i]) & (equation | (price >= 0) & ~free)
            k = np.flatnonzero(fit)[np.argsort(-price[fit], kind="stable")]  # the cheapest stays
            self.prices[side, i[k]], self._columns[side, i[k]] = price[k], j[k]
            self._entries[side, i[k]] = entry[k]
            self.mask[j[k]] = True
        bound = np.where(np.isfinite(p.lower), p.lower, np.where(np.isfinite(p.upper), p.upper, 0))
        self.rest[self.mask] = bound[self.mask]

    def fill(self, x: Array) -> Array:
        """``x`` with the least slacks that make up for what it misses."""
        p, x = self._problem, np.where(self.mask, self.rest, x)
        activity = p.matrix @ x
        missing = np.clip(activity, p.row_lower, p.row_upper) - activity
        for side, sign in enumerate((1, -1)):
            i = np.flatnonzero((self._columns[side] >= 0) & (sign * missing > 0))
            j, step = self._columns[side, i], missing[i] / self._entries[side, i]
            x[j] += np.where(p.integer[j], np.sign(step) * np.ceil(np.abs(step) - 1e-9), step)
        return x
