"""The points that a tree's nodes have met, as the columns of one warm master LP."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from math import inf

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import Array

from ..certificate.frame import Tariff
from ..lagrangian.sides import Sides
from ..methods.restricted import Column, Optimum, RestrictedMaster
from .interface import Relaxed
from .support import Point, Support
from .twins import Twins

_LEAST_KEPT, _KEPT_PER_ROW = 300, 3
"""The LP keeps this many of the latest columns. Each one slows every pivot."""
_MAX_ARCHIVED = 20_000
_NO_WEIGHT = 1e-9


def as_matrix(points: Sequence[Point], width: int) -> csr_array:
    """A row for each point, over the tariff's positions."""
    return csr_array(Support.of(points).table[::-1], shape=(len(points), width))


class Columns:
    """The variables of a block without rows are columns of their own, and come first."""

    def __init__(
        self, tariff: Tariff, sides: Sides, twins: Twins, boxes: Array, width: int
    ) -> None:
        self._tariff, self._twins, self._width = tariff, twins, width
        self._sizes = np.ones(len(boxes), dtype=int)
        self._copies = np.maximum(np.bincount(tariff.columns, minlength=width), 1)
        self.boxes = boxes
        self.plain = np.flatnonzero(boxes[tariff.block_at])
        self.row_of = np.cumsum(~boxes) - 1
        """Each other block's number in the master."""
        self.master = RestrictedMaster(sides.slope, sides.signed, int((~boxes).sum()), True)
        self._features = sides.of_matrix(tariff.matrix)
        self._terms = {i: sides.of_terms(tariff, i) for i, t in enumerate(tariff.block_terms) if t}
        plain = self._features[self.plain]
        self.master.add([_column(None, tariff.base[p], plain, k) for k, p in enumerate(self.plain)])
        self._plain_bounds = np.zeros(len(self.plain)), np.full(len(self.plain), inf)
        self._most = max(_LEAST_KEPT, _KEPT_PER_ROW * (len(sides.slope) + len(boxes)))
        self._points: dict[Point, None] = {}
        self._used = np.empty(0)
        """When each point last had a weight, or was added."""
        self._allowed = np.empty(0, dtype=bool)
        self._solves = 0
        self.archive: dict[Point, float] = {}
        """Points that have had a weight, also those no longer in the LP, with their total."""

    def add(self, points: Iterable[Point]) -> int:
        """Add those that are new, and count them. They are allowed until the next ``restrict``."""
        new = [
            p for p in dict.fromkeys(points) if p not in self._points and not self.boxes[p.block]
        ]
        if new:
            self.master.add(self.describe(new))
            self._points.update(dict.fromkeys(new))
            self._used = np.append(self._used, np.full(len(new), self._solves))
            self._allowed = np.append(self._allowed, np.ones(len(new), dtype=bool))
        return len(new)

    def describe(self, points: Sequence[Point]) -> list[Column]:
        tariff = self._tariff
        x = as_matrix(points, len(tariff.base))
        costs, slopes, columns = x @ tariff.base, x @ self._features, []
        for k, point in enumerate(points):
            row = None if point.is_ray else int(self.row_of[point.block])
            column = _column(row, costs[k], slopes, k)
            if point.block in self._terms and not point.is_ray:
                terms, factors, at = self._terms[point.block]
                own = np.zeros(len(tariff.base))
                own[np.frombuffer(point.positions, np.int32)] = np.frombuffer(point.values)
                holds = terms.at(own[None, tariff.spans[point.block]])[0]
                at = np.append(column.coordinates, at[holds])
                column = Column(row, costs[k], at, np.append(column.slopes, factors[holds]))
            columns.append(column)
        return columns

    def restrict(self, lower: Array, upper: Array) -> None:
        """Allow just the columns within these bounds, which are at the tariff's positions."""
        self._forget()
        held, sizes = Support.of(list(self._points)), self._twins.sizes
        allowed = held.within(self._tariff, lower, upper) & (sizes[held.owners] > 0)
        k = np.flatnonzero(sizes != self._sizes)
        self.master.set_totals(self.row_of[k], sizes[k])
        self._sizes = sizes
        k = np.flatnonzero(allowed != self._allowed)
        self.master.set_bounds(len(self.plain) + k, np.zeros(len(k)), np.where(allowed[k], inf, 0))
        self._allowed = allowed
        (old_low, old_high), low, high = self._plain_bounds, lower[self.plain], upper[self.plain]
        k = np.flatnonzero((low != old_low) | (high != old_high))
        self.master.set_bounds(k, low[k], high[k])
        self._plain_bounds = low, high

    def solve(self, seconds: float) -> Optimum | None:
        self._solves += 1
        if (optimum := self.master.solve(seconds)) is not None:
            tight = np.abs(optimum.reduced_costs[len(self.plain) :]) <= _NO_WEIGHT
            self._used[tight] = self._solves
        return optimum

    def relaxed(self, optimum: Optimum, prices: Array) -> Relaxed:
        plain_weights, weights = np.split(optimum.weights, [len(self.plain)])
        listed, used = list(self._points), np.flatnonzero(weights > _NO_WEIGHT)
        support = Support.of([listed[k] for k in used], weights[used])
        return self.mixed(optimum.value, support, plain_weights, prices)

    def remember(self, support: Support, above: float = 0.0) -> None:
        """Archive the points that weigh more than this, each for the first of its twins."""
        rows = np.flatnonzero(support.weights > above)
        first = self._twins.groups[support.owners[rows]]
        heavy = self._twins.moved(support, rows, first, support.weights[rows])
        for point, weight in zip(heavy.points(), heavy.weights.tolist(), strict=True):
            self.archive[point] = self.archive.pop(point, 0.0) + weight
        if len(self.archive) > _MAX_ARCHIVED:
            self.archive = dict(list(self.archive.items())[-_MAX_ARCHIVED // 2 :])

    def mixed(
        self, cost: float, support: Support, plain: Array, prices: Array, archived: float = 0.0
    ) -> Relaxed:
        """The mix of the leaders' points. Those heavier than ``archived`` are remembered."""
        self.remember(support, archived)
        tariff, support = self._tariff, self._twins.spread(support)
        mean, variance = support.moments(len(tariff.base))
        heaviest, weights = support.heaviest(len(tariff.base), len(self.boxes))
        mean[self.plain] = heaviest[self.plain] = plain
        deviation = np.sqrt(np.bincount(tariff.columns, variance, self._width) / self._copies)
        mean, heaviest, prices = map(self.on_columns, (mean, heaviest, prices))
        return Relaxed(cost, mean, deviation, heaviest, weights, prices, support)

    def on_columns(self, values: Array) -> Array:
        """Each column's value in the first block that holds it."""
        return np.where(self._tariff.first >= 0, values[self._tariff.first], 0.0)

    def _forget(self) -> None:
        if len(self._points) <= 1.5 * self._most:
            return
        # A basic column was used in the latest solve, and stays.
        stale = self._used < min(np.sort(self._used)[-self._most], self._solves)
        self.master.remove(len(self.plain) + np.flatnonzero(stale))
        self._points = {p: None for p, gone in zip(self._points, stale, strict=True) if not gone}
        self._used, self._allowed = self._used[~stale], self._allowed[~stale]


def _column(block: int | None, cost: float, slopes: csr_array, k: int) -> Column:
    span = slice(slopes.indptr[k], slopes.indptr[k + 1])
    return Column(block, cost, slopes.indices[span], slopes.data[span])
