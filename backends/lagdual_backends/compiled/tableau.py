"""Branch and bound on one dense tableau, for a small problem whose columns all have finite bounds.

The rows' activities are variables too, so that ``A x - s = 0``. With every variable in a box, any
basis is dual feasible, and so the dual simplex method goes on from wherever the last node left it.
The tableau only guides the search: each bound is computed afresh from the problem's own data.
"""

from __future__ import annotations

from math import inf

import numpy as np

from ..problem import Array
from ..tolerances import FEASIBILITY, ROUNDING
from .jit import kernel

_HOLDS, _PIVOT, _WHOLE = 1e-9, 1e-7, 1e-9
_SOLVED, _CUT_OFF, _EMPTY, _STUCK = range(4)


@kernel
def _least(a: Array, cost: Array, y: Array, box: Array) -> float:
    """The least of ``cost @ x - y @ (a @ x - s)`` over the box, less what rounding could add."""
    m, n = a.shape
    reduced, sizes = cost.copy(), np.abs(cost)
    total = size = 0.0
    for i in range(m):
        if y[i] != 0:
            term = y[i] * (box[0, n + i] if y[i] > 0 else box[1, n + i])
            total, size = total + term, size + abs(term)
            for j in range(n):
                reduced[j] -= y[i] * a[i, j]
                sizes[j] += abs(y[i] * a[i, j])
    for j in range(n):
        total += reduced[j] * (box[0, j] if reduced[j] > 0 else box[1, j])
        size += sizes[j] * max(abs(box[0, j]), abs(box[1, j]))
    return total - ROUNDING * size


@kernel
def _simplex(
    table: Array, inside: Array, outside: Array, box: Array, z: Array, cutoff: float, left: Array
) -> tuple[int, int]:
    """The last row of ``table`` has the reduced costs. Returns the outcome, and a row at fault."""
    m, n = len(inside), len(outside)
    at = np.empty(n)
    while left[0] > 0:
        left[0] -= 1
        value = 0.0
        for k in range(n):
            j, d = outside[k], table[m, k]
            high = d < 0 if abs(d) > _HOLDS else z[j] > box[0, j]
            at[k] = box[1, j] if high else box[0, j]
            z[j] = at[k]
            value += d * at[k]
        if value >= cutoff:
            return _CUT_OFF, 0
        r, worst = -1, _HOLDS
        for i in range(m):
            j, level = inside[i], 0.0
            for k in range(n):
                level += table[i, k] * at[k]
            z[j], off = level, max(box[0, j] - level, level - box[1, j])
            if off > worst:
                r, worst = i, off
        if r < 0:
            return _SOLVED, 0
        leaving = inside[r]
        sign = 1.0 if z[leaving] < box[0, leaving] else -1.0
        c, ratio = -1, inf
        for k in range(n):
            j, slope = outside[k], sign * table[r, k]
            if (slope > _PIVOT and at[k] < box[1, j]) or (slope < -_PIVOT and at[k] > box[0, j]):
                own = (abs(table[m, k]) + _HOLDS) / abs(slope)  # of ties, the largest pivot
                if own < ratio:
                    c, ratio = k, own
        if c < 0:
            return _EMPTY, r
        pivot, table[r, c] = table[r, c], -1.0
        for k in range(n):
            table[r, k] /= -pivot
        for i in range(m + 1):
            factor = table[i, c]
            if i != r and factor != 0:
                table[i, c] = 0.0
                for k in range(n):
                    table[i, k] += factor * table[r, k]
        z[leaving] = box[0, leaving] if sign > 0 else box[1, leaving]
        inside[r], outside[c] = outside[c], leaving
    return _STUCK, 0


@kernel
def search(
    a: Array, cost: Array, box: Array, integer: Array, best: Array, value: float, left: Array
) -> tuple[float, float]:
    """Depth first, below ``value``, within ``left[0]`` pivots. ``best`` gets any better point.

    Returns the bound, which is NaN if the search gave up, and the value of the best point.
    """
    m, n = a.shape
    table, y, z = np.empty((m + 1, n)), np.empty(m), box[0].copy()
    inside, outside, nothing = np.arange(n, n + m), np.arange(n), np.zeros(n)
    for j in range(n):
        table[m, j] = cost[j]
        for i in range(m):
            table[i, j] = a[i, j]
    # For each level: its column, the bounds of its other child, and the bounds to restore.
    path, depth, bound = np.empty((left[0] + 1, 5)), 0, inf
    while True:
        cutoff = value - _HOLDS * (1 + abs(value)) if value < inf else inf
        outcome, r = _simplex(table, inside, outside, box, z, cutoff, left)
        if outcome == _STUCK:
            return np.nan, value
        split, most = -1, 0.0
        for j in range(n if outcome == _SOLVED else 0):
            off = abs(z[j] - np.rint(z[j])) if integer[j] else 0.0
            if off > _WHOLE and off * (abs(cost[j]) + _PIVOT) > most:
                split, most = j, off * (abs(cost[j]) + _PIVOT)
        if split >= 0:
            low, high, below = box[0, split], box[1, split], np.floor(z[split])
            up = z[split] - below > 0.5
            path[depth, 0], path[depth, 3], path[depth, 4] = split, low, high
            path[depth, 1], path[depth, 2] = (low, below) if up else (below + 1, high)
            box[0, split], box[1, split] = (below + 1, high) if up else (low, below)
            depth += 1
            continue
        row, sign = m, 1.0
        if outcome == _EMPTY:
            row, sign = r, (-1.0 if z[inside[r]] < box[0, inside[r]] else 1.0)
        y[:] = 0
        for k in range(n):
            if outside[k] >= n:
                y[outside[k] - n] = sign * table[row, k]
        if outcome == _EMPTY:
            if inside[r] >= n:
                y[inside[r] - n] = -sign
            # A node that is empty by less than the tolerance is for a MIP solver to judge.
            if _least(a, nothing, y, box) <= FEASIBILITY * np.abs(y).sum():
                return np.nan, value
        else:
            bound = min(bound, _least(a, cost, y, box))
        if outcome == _SOLVED:
            value = 0.0
            for j in range(n):
                best[j] = np.rint(z[j]) if integer[j] else min(max(z[j], box[0, j]), box[1, j])
                value += cost[j] * best[j]
        while depth and np.isnan(path[depth - 1, 1]):
            depth -= 1
            j = int(path[depth, 0])
            box[0, j], box[1, j] = path[depth, 3], path[depth, 4]
        if not depth:
            return bound, value
        j = int(path[depth - 1, 0])
        box[0, j], box[1, j] = path[depth - 1, 1], path[depth - 1, 2]
        path[depth - 1, 1] = np.nan
