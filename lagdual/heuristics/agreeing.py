"""The cheapest agreeing choice among the points seen, by dynamic programming on the block tree."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

import numpy as np

from lagdual_backends.problem import Array

from ..run.mix import Mix, assembled
from ..run.subsolver import Turn
from ..structure.layout import Layout
from .heuristic import Heuristic


class Agreeing(Heuristic):
    """It needs no solver, and has a task whenever there are new points."""

    name = "agreeing"
    _seen: tuple[object, object] = None, None

    def has_task(self) -> bool:
        mix, pool = self.stores.mix, self.stores.solutions.pool
        return mix is not None and (mix is not self._seen[0] or pool is not self._seen[1])

    def search(self, turn: Turn) -> None:
        self._seen = mix, pool = self.stores.mix, self.stores.solutions.pool
        if mix and (layout := self.stores.layout) and (points := best_agreeing(layout, mix, pool)):
            turn.found(assembled(layout, points))


def best_agreeing(layout: Layout, mix: Mix, solutions: Sequence[Array]) -> list[Array] | None:
    """One point for each block. Those of ``solutions`` take part, so stretches can be swapped."""
    parts, whole = layout.parts, np.array(solutions).reshape(-1, len(layout.alias))
    points = [
        np.vstack([p, whole[:, part.columns]]) for p, part in zip(mix.points, parts, strict=True)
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
