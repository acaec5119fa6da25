"""What a dual knows about good solutions: weighted points of each block."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from lagdual_backends.problem import Array, Request

from ..structure.layout import Layout


@dataclass(frozen=True, eq=False)
class Mix:
    points: Sequence[Array]
    weights: Sequence[Array]
    """For each block, a distribution over its points."""
    prices: Sequence[Request]
    """Each block's objective at the dual's latest multipliers."""

    def spread(self, layout: Layout, floor: float = 1e-3) -> tuple[Array, Array, Array]:
        """Each column's least, mean and greatest value among the points of some weight."""
        n = len(layout.alias)
        least, mean, most = np.full(n, inf), np.zeros(n), np.full(n, -inf)
        for part, points, weights in zip(layout.parts, self.points, self.weights, strict=True):
            at, support = part.columns, points[weights >= min(floor, weights.max(initial=0))]
            if len(support):
                least[at] = np.minimum(least[at], support.min(axis=0))
                most[at] = np.maximum(most[at], support.max(axis=0))
                mean[at] += weights @ points / layout.holders[at]
        return least, mean, most


def assembled(layout: Layout, points: Iterable[Array]) -> Array:
    """One point of each block, put together."""
    x = np.zeros(len(layout.alias))
    for part, point in zip(layout.parts, points, strict=True):
        x[part.columns] = point
    return x
