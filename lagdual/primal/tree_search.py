"""The cheapest agreeing choice among the points seen, by dynamic programming on the block tree."""

from __future__ import annotations

from math import inf

import numpy as np

from lagdual_backends.problem import Array

from ..structure.layout import Layout
from .mix import Mix


def best_agreeing(layout: Layout, mix: Mix, incumbent: Array | None) -> list[Array] | None:
    """One point for each block. The incumbent's own take part, so any stretch of it can change."""
    parts, points = layout.parts, list(mix.points)
    if incumbent is not None:
        points = [
            np.vstack([p, incumbent[part.columns]]) for p, part in zip(points, parts, strict=True)
        ]
    if not all(len(p) for p in points):
        return None
    cost = [p @ part.cost for p, part in zip(points, parts, strict=True)]
    follows = {}
    for edge in reversed(layout.edges):
        below, above = (
            _keys(points[i], parts[i].local(edge.columns)) for i in (edge.child, edge.parent)
        )
        cheapest = {below[k]: k for k in np.argsort(-cost[edge.child]).tolist()}
        follows[edge.child] = match = np.array([cheapest.get(key, -1) for key in above])
        cost[edge.parent] = cost[edge.parent] + np.where(match < 0, inf, cost[edge.child][match])
    choice = [int(c.argmin()) for c in cost]
    if any(c[k] == inf for c, k in zip(cost, choice, strict=True)):
        return None
    for edge in layout.edges:
        choice[edge.child] = int(follows[edge.child][choice[edge.parent]])
    return [p[k] for p, k in zip(points, choice, strict=True)]


def _keys(points: Array, columns: Array) -> list[bytes]:
    values = np.ascontiguousarray(np.round(points[:, columns], 9) + 0.0)
    return values.view(f"V{values.itemsize * len(columns)}").ravel().tolist()
