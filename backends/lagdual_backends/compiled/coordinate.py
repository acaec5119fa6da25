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

_FLAT = 1e-100
"""In place of a curvature of zero."""
_CHECK_EVERY = 4
"""Passes. Measuring how good the step is costs half a pass."""


@kernel
def descend(
    slopes: Table,
    costs: Array,
    members: Array,
    firsts: Array,
    weights: Array,
    ranges: Array,
    slope: Array,
    centre: Array,
    reach: Array,
    limits: Array,
    passes: int,
    inexact: float,
) -> tuple[Array, float, Array]:
    """Improve ``weights`` in place. Returns the step, the model there, and each block's share.

    ``members[firsts[b]:firsts[b + 1]]`` are block b's rows. The first rows of the table are plain
    variables, with weights within ``ranges``. ``limits`` are those of the multipliers.
    """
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
            for k in members[firsts[b] : firsts[b + 1]]:
                own = value(k, at)
                least, mean = min(least, own), mean + weights[k] * own
            if least < inf:
                levels[b], total, excess = least, total + least, excess + mean - least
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
            draw, pivot = np.random.random(), members[firsts[b]]
            for k in members[firsts[b] : firsts[b + 1]]:
                if weights[k] > 0 and draw > 0:
                    draw, pivot = draw - weights[k], k
            for e in range(starts[pivot], starts[pivot + 1]):
                spread[indices[e]] = reach[indices[e]] * values[e]
            level = value(pivot, y)
            for k in members[firsts[b] : firsts[b + 1]]:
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
    return y, top, levels


@kernel
def product(points: Table, features: Table, base: Array, size: int) -> tuple[Table, Array]:
    """Each point's slopes and cost."""
    starts, positions, values = points
    most = 0
    for p in positions:
        most += features[0][p + 1] - features[0][p]
    ends, indices, data = np.zeros_like(starts), np.empty(most, np.int32), np.empty(most)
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


@kernel
def merged(points: Table, kept: Array, x: Array, spans: Array) -> Table:
    """The rows ``kept``, and then one for each span of the dense ``x``."""
    starts, positions, values = points
    most = len(positions) + np.count_nonzero(x)
    ends = np.zeros(len(kept) + len(spans) + 1, np.int32)
    indices, data, n = np.empty(most, np.int32), np.empty(most), 0
    for row, k in enumerate(kept):
        for e in range(starts[k], starts[k + 1]):
            indices[n], data[n] = positions[e], values[e]
            n += 1
        ends[row + 1] = n
    for row in range(len(spans)):
        for p in range(spans[row, 0], spans[row, 1]):
            if x[p]:
                indices[n], data[n] = p, x[p]
                n += 1
        ends[len(kept) + row + 1] = n
    return ends, indices[:n], data[:n]
