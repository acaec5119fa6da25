"""A proximal step by coordinate descent on its dual, compiled. It is rough, and very quick.

The dual puts weights on each block's points. They give the step
``y = clip(centre + reach * (slope + Σ weight * the point's slopes))``, and moving weight from a
dearer point to a cheaper one improves it. Sparse tables are (starts, indices, values).
"""

from __future__ import annotations

from math import inf
from typing import TypeAlias

import numpy as np

from ..problem import Array
from .jit import kernel

Table: TypeAlias = tuple[Array, Array, Array]
Points: TypeAlias = tuple[Array, Array, Array, Array, Array]
"""Each one's block and weight, and then their table. A plain variable's block is −1."""

_IDLE = 5
"""Steps for which a point may go without weight."""
_NO_WEIGHT = 1e-9
_FLAT = 1e-100
"""In place of a curvature of zero."""
_CHECK_EVERY = 4
"""Passes. Measuring how good the step is costs half a pass."""


@kernel
def proximal_step(
    bundle: Points,
    idle: Array,
    found: Points,
    wanted: Array,
    sizes: Array,
    features: Table,
    base: Array,
    ranges: Array,
    slope: Array,
    centre: Array,
    reach: Array,
    limits: Array,
    passes: int,
    inexact: float,
) -> tuple[Points, Array, Array, float, Array, int]:
    """Take in the points ``found`` for the blocks marked ``wanted``, and step from ``centre``.

    The bundle is sorted by block, and block b's weights add up to ``sizes[b]``. Those of the plain
    variables are within ``ranges``, and the multipliers within ``limits``. Returns the new bundle,
    how long its points have been idle, the step, the model there, each block's least cost in it,
    and the entries that were visited.
    """
    bundle, idle, firsts = _renewed(bundle, idle, found, wanted, sizes)
    slopes, costs = _product(bundle[2:], features, base, len(centre))
    y, top, levels, done = _descend(
        slopes,
        costs,
        firsts,
        bundle[1],
        sizes,
        ranges,
        slope,
        centre,
        reach,
        limits,
        passes,
        inexact,
    )
    for k in range(firsts[0], len(idle)):
        idle[k] = 0 if bundle[1][k] > 0 else idle[k] + 1
    return bundle, idle, y, top, levels, (done + 2) * len(slopes[1])


@kernel
def _renewed(
    old: Points, idle: Array, found: Points, wanted: Array, sizes: Array
) -> tuple[Points, Array, Array]:
    """Without the points that were idle too long. Returns where each block's begin, too."""
    new = np.full(len(sizes), -1)
    for k in range(len(found[0])):
        if wanted[found[0][k]] and sizes[found[0][k]]:
            new[found[0][k]] = k
    most, entries = len(idle) + len(sizes), len(old[3]) + len(found[3])
    blocks, weights, ages = np.empty(most, np.int64), np.empty(most), np.empty(most, np.int64)
    starts, positions = np.zeros(most + 1, np.int32), np.empty(entries, np.int32)
    values, firsts = np.empty(entries), np.zeros(len(sizes) + 1, np.int64)

    def copy(points: Points, k: int, n: int, weight: float, age: int) -> None:
        blocks[n], weights[n], ages[n], at = points[0][k], weight, age, starts[n]
        for e in range(points[2][k], points[2][k + 1]):
            positions[at], values[at] = points[3][e], points[4][e]
            at += 1
        starts[n + 1] = at

    k = n = 0
    for b in range(-1, len(sizes)):
        held = 0.0
        while k < len(idle) and old[0][k] == b:
            if idle[k] <= _IDLE:
                copy(old, k, n, old[1][k], idle[k])
                held, n = held + old[1][k], n + 1
            k += 1
        if b >= 0 and new[b] >= 0:  # it takes the weight of those that a box has cut off
            copy(found, new[b], n, sizes[b] - held if sizes[b] - held > _NO_WEIGHT else 0.0, 0)
            n += 1
        firsts[b + 1] = n
    table = starts[: n + 1], positions[: starts[n]], values[: starts[n]]
    return (blocks[:n], weights[:n], *table), ages[:n], firsts


@kernel
def _descend(
    slopes: Table,
    costs: Array,
    firsts: Array,
    weights: Array,
    sizes: Array,
    ranges: Array,
    slope: Array,
    centre: Array,
    reach: Array,
    limits: Array,
    passes: int,
    inexact: float,
) -> tuple[Array, float, Array, int]:
    """Improve ``weights`` in place."""
    starts, indices, values = slopes
    plain, blocks = ranges.shape[1], len(firsts) - 1
    z, norms = centre + reach * slope, np.zeros(len(costs))
    for k in range(len(costs)):
        for e in range(starts[k], starts[k + 1]):
            z[indices[e]] += reach[indices[e]] * weights[k] * values[e]
            norms[k] += reach[indices[e]] * values[e] ** 2
    y, spread = np.minimum(np.maximum(z, limits[0]), limits[1]), np.zeros(len(z))

    def value(k: int, at: Array) -> float:
        total = costs[k]
        for e in range(starts[k], starts[k + 1]):
            total += values[e] * at[indices[e]]
        return total

    def shift(k: int, amount: float) -> None:
        weights[k] += amount
        for e in range(starts[k], starts[k + 1]):
            i = indices[e]
            z[i] += amount * reach[i] * values[e]
            y[i] = min(max(z[i], limits[0, i]), limits[1, i])

    def model(at: Array, levels: Array) -> tuple[float, float]:
        """Its value, and how far the weighted points lie above that."""
        total, excess = (slope * at).sum(), 0.0
        for k in range(plain):
            own = value(k, at)
            best = ranges[0, k] if own > 0 else ranges[1, k]
            best = weights[k] if abs(best) == inf else best
            total, excess = total + own * best, excess + own * (weights[k] - best)
        for b in range(blocks):
            least, mean = inf, 0.0
            for k in range(firsts[b], firsts[b + 1]):
                own = value(k, at)
                least, mean = min(least, own), mean + weights[k] * own
            if least < inf:
                levels[b], least = least, sizes[b] * least
                total, excess = total + least, excess + mean - least
        return total, excess

    np.random.seed(int(abs(centre.sum() + weights.sum()) * 1e6 % 2**31))  # the same step each time
    levels = np.full(blocks, inf)
    base = top = model(centre, levels)[0]
    for done in range(1, passes + 1):
        for k in range(plain):
            wanted = weights[k] - value(k, y) / max(norms[k], _FLAT)
            wanted = min(max(wanted, ranges[0, k]), ranges[1, k])
            if wanted != weights[k]:
                shift(k, wanted - weights[k])
        for b in range(blocks):
            if firsts[b + 1] - firsts[b] < 2:
                continue
            # Each point trades with one pivot, which is drawn by weight.
            draw, pivot = np.random.random() * sizes[b], firsts[b]
            for k in range(firsts[b], firsts[b + 1]):
                if weights[k] > 0 and draw > 0:
                    draw, pivot = draw - weights[k], k
            for e in range(starts[pivot], starts[pivot + 1]):
                spread[indices[e]] = reach[indices[e]] * values[e]
            level = value(pivot, y)
            for k in range(firsts[b], firsts[b + 1]):
                cheaper = level - value(k, y)
                if k == pivot or weights[pivot if cheaper > 0 else k] <= 0:
                    continue
                curvature = norms[k] + norms[pivot] - 2 * (value(k, spread) - costs[k])
                amount = min(max(cheaper / max(curvature, _FLAT), -weights[k]), weights[pivot])
                shift(k, amount)
                shift(pivot, -amount)
                level = value(pivot, y)
            for e in range(starts[pivot], starts[pivot + 1]):
                spread[indices[e]] = 0
        if done % _CHECK_EVERY == 0 or done == passes:
            top, excess = model(y, levels)
            if excess <= inexact * (top + excess - base):
                break
    return y, top, levels, done


@kernel
def _product(points: Table, features: Table, base: Array, size: int) -> tuple[Table, Array]:
    """Each point's slopes and cost."""
    starts, positions, values = points
    most = 0
    for p in positions:
        most += features[0][p + 1] - features[0][p]
    # Unsigned indices spare the inner loops the test for counting from the end.
    ends, indices = np.zeros(len(starts), np.uint32), np.empty(most, np.uint32)
    data = np.empty(most)
    costs, place, n = np.zeros(len(starts) - 1), np.full(size, -1), 0
    for k in range(len(costs)):
        for e in range(starts[k], starts[k + 1]):
            p = positions[e]
            costs[k] += base[p] * values[e]
            for f in range(features[0][p], features[0][p + 1]):
                i = features[1][f]
                if place[i] < ends[k]:
                    place[i], indices[n], data[n] = n, i, 0.0
                    n += 1
                data[place[i]] += features[2][f] * values[e]
        ends[k + 1] = n
    return (ends, indices[:n], data[:n]), costs
