"""Blocks that are one knapsack each, such as bins, machines and facilities, solved in one call.

Such a block has bounded integers and one row, whose weights may have either sign. It may also have
a *switch*: a binary, such as "the facility is open", on which the others' bounds depend. Each value
of the switch is a *case*, with a knapsack of its own.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from ..clock import spend
from ..problem import Array, Problem
from .lattice import MAX_VALUES, NO_LIMIT, Lattice, as_lattice

MAX_POINTS = 16
_MAX_ROOM, _MAX_CELLS = 1 << 16, 1 << 22
"""In the table of one dynamic program."""
_CALL_WORK, _CELL_WORK = 2e-5, 6e-10


class Capacity(NamedTuple):
    """``weights @ x <= capacity``, within the bounds of either case."""

    weights: Array
    capacity: int
    lower: Array
    upper: Array
    """A row for each of two cases. They cross in a case that has no point."""


def as_capacity(problem: Problem) -> Capacity | None:
    """The block as a knapsack, if it is one with a small table. Needs no numba."""
    long_rows = np.count_nonzero(np.diff(problem.matrix.indptr) > 2)
    if not problem.height or long_rows > 1 or not problem.integer.all():
        return None
    lattice = as_lattice(problem)
    if lattice is None or np.abs([lattice.lower, lattice.upper]).max() > MAX_VALUES:
        return None
    if len(lattice.low) > 2 * problem.width or not np.diff(lattice.matrix.indptr).all():
        return None
    a, columns = lattice.matrix.toarray(), lattice.columns
    rows = np.argsort(-np.count_nonzero(a, axis=1), kind="stable")
    weights, capacity = np.zeros(problem.width, dtype=np.int64), 0
    if len(rows):
        low, high = int(lattice.low[rows[0]]), int(lattice.high[rows[0]])
        if low > -NO_LIMIT and high < NO_LIMIT:
            return None
        weights[columns], capacity = (a[rows[0]], high) if high < NO_LIMIT else (-a[rows[0]], -low)
    lower, upper = (np.array([side, side]) for side in (lattice.lower, lattice.upper))
    switches = np.flatnonzero((lattice.sizes == 2) & (a[rows[1:]] != 0).all(axis=0))
    if len(rows) > 1 and not len(switches):
        return None
    odd = [k for k in switches if np.count_nonzero(weights * weights[columns[k]] > 0) == 1]
    if odd or len(rows) > 1:
        _switch(lattice, a, rows[1:], int((odd or switches)[0]), lower, upper)
    else:
        lower[1] = upper[1] + 1
    block = Capacity(
        weights, capacity + int(weights @ lattice.lower.astype(np.int64)), lower, upper
    )
    room, items = _table_size(block)
    return block if room <= _MAX_ROOM and items <= _MAX_CELLS // max(room, 1) else None


def _switch(lattice: Lattice, a: Array, rows: Array, k: int, lower: Array, upper: Array) -> None:
    """Turn ``rows``, each of variable ``k`` and at most one other, into each case's bounds."""
    origin, switch = lattice.lower, lattice.columns[k]
    lower[:, switch] = upper[:, switch] = origin[switch] + np.arange(2)
    for i in rows:
        other = max(np.flatnonzero(a[i]), key=lambda m: m != k)
        values, j = np.arange(lattice.sizes[other]), lattice.columns[other]
        for case in (0, 1):
            activity = a[i, other] * values + a[i, k] * case * (other != k)
            fit = origin[j] + values[(lattice.low[i] <= activity) & (activity <= lattice.high[i])]
            lower[case, j] = max(lower[case, j], fit.min(initial=upper[case, j] + 1))
            upper[case, j] = min(upper[case, j], fit.max(initial=origin[j] - 1))


class Capacities:
    """Many blocks, with their columns end to end. Those given as None are passed over."""

    def __init__(self, blocks: Sequence[Capacity | None], widths: Sequence[int]) -> None:
        self.holds = np.array([block is not None for block in blocks])
        filled = [
            block or Capacity(np.zeros(n, np.int64), 0, np.zeros((2, n)), np.zeros((2, n)))
            for block, n in zip(blocks, widths, strict=True)
        ]
        self._starts = np.cumsum([0, *widths], dtype=np.int64)
        self._capacities = np.array([block.capacity for block in filled], dtype=np.int64)
        self._weights = np.concatenate([block.weights for block in filled])
        self._lower = np.concatenate([block.lower for block in filled], axis=1)
        self._upper = np.concatenate([block.upper for block in filled], axis=1)
        self._make_room(filled)

    def _make_room(self, blocks: Sequence[Capacity]) -> None:
        """The kernels allocate nothing, as that would take longer than they do."""
        rooms, counts = zip(*map(_table_size, blocks), strict=True)
        width, most, size = max(*rooms, 0) + 1, max(counts) + 1, len(self._weights)
        self._cases = np.zeros((2 * len(blocks), 4), np.int64)
        self._items = np.zeros((2 * (size + sum(counts)), 3), np.int64)
        rows, took = np.empty((2, width)), np.empty((2, most, width), bool)
        listed, tops = np.empty((2, 2, most), np.int64)
        sides = np.empty((2, most)), *np.empty((2, 2), np.int64)
        self._scratch = rows, took, listed, tops, *sides, np.zeros(len(self._items), bool)
        marks = np.zeros(size, np.int64), np.zeros(size, bool)
        self._tables = np.empty((most, width)), rows, took[0, 0], listed[0], *marks
        points, entries = MAX_POINTS * len(blocks), MAX_POINTS * size
        table = np.zeros(points + 1, np.int32), np.empty(entries, np.int32), np.empty(entries)
        self._out = np.empty(points, np.int64), np.empty(points), *table

    def restrict(self, lower: Array, upper: Array, wanted: Array) -> None:
        """From now on, solve the blocks marked ``wanted``, within these bounds."""
        from . import capacity_kernels

        self._kernels, self._wanted = capacity_kernels, np.flatnonzero(wanted & self.holds)
        own = self._starts, self._weights, self._capacities, self._lower, self._upper
        capacity_kernels.narrow(*own, lower, upper, self._wanted, self._cases, self._items)

    def solve(self, cost: Array, count: int, minima: Array) -> tuple[Array, ...]:
        """Fill in the blocks' ``minima``, and return up to ``count`` good points of each.

        That is, for each point its block and whether it is the best, and then their sparse table.
        The next call overwrites them.
        """
        given = self._cases, self._items, self._wanted, cost, min(count, MAX_POINTS)
        n, cells = self._kernels.cheapest(*given, minima, self._scratch, self._out)
        spend(_CALL_WORK + _CELL_WORK * cells)
        blocks, best, starts, positions, values = self._out
        return blocks[:n], best[:n], starts[: n + 1], positions[: starts[n]], values[: starts[n]]

    def by_value(self, cost: Array) -> Array:
        """Its block's least cost with each binary at 0, and in a second row, at 1."""
        least, given = np.full((2, len(cost)), inf), (self._cases, self._items, self._wanted)
        cells = self._kernels.by_value(*given, self._starts, cost, least, self._tables)
        spend(_CALL_WORK + _CELL_WORK * cells)
        return least


def _table_size(block: Capacity) -> tuple[int, int]:
    """The most capacity that a case has to fill, and the most items."""
    lower, upper = block.lower.min(axis=0), block.upper.max(axis=0)
    lightest = np.where(block.weights < 0, upper, lower).astype(np.int64)
    items = np.ceil(np.log2(np.maximum(upper - lower, 0) + 1)).sum()
    return block.capacity - int(block.weights @ lightest), int(items)
