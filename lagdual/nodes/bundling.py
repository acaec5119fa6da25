"""A node's bound by a rough proximal bundle, with column generation to finish.

With compiled blocks a simplex master takes ten times as long as they do. Most nodes need no exact
dual: a bound that prunes, or a mix that shows where to split, is enough.
"""

from __future__ import annotations

from collections import deque
from math import inf

import numpy as np
from scipy.sparse import csr_array, hstack

from lagdual_backends.clock import spend
from lagdual_backends.compiled.kernels import PROXIMAL_STEPS
from lagdual_backends.problem import Array

from ..certificate.tree import Box, Pricing
from .generation import EXACT, WIDE_GAP, Best, Generation, GenerationPlan
from .interface import Bounded, Effort
from .support import Support

_MANY_POINTS = 250
"""In the root's mix. With fewer, the simplex master is quick enough, and its mix is exact."""
_FEW_MULTIPLIERS = 50
"""With fewer, it is not worth loading the kernels."""
_STEP_WORK, _ENTRY_WORK = 8e-5, 3e-9
_PASSES, _INEXACT = 12, 0.15
"""A step's QP ends after this many passes, or with this share of its gain still open."""
_FIRST_REACH = 0.01
"""In typical costs."""
_LOAD_REACH = 100.0
"""Times as far a step reaches along the knapsacks' weights."""
_GOOD, _LONGER, _BAD, _SHORTER = 0.5, 1.3, 1.5, 0.8
"""A step that gains this share of its prediction lengthens the reach. A bad loss shortens it."""
_WINDOW = 6
"""Progress is judged over this many steps."""
_MOST_STEPS = 300
_STEPS_A_ROUND = 3
"""As an effort counts them."""
_NEARLY_WHOLE = 0.05
"""A mix that is this near to a solution in every variable is worth solving exactly."""
_NOISE = 0.15
"""By this much a rough mix may miss the exact one."""
_ARCHIVED = 0.1
"""Points of this weight are kept for the MIP over the points."""
_LOAD_SECONDS = 1.0


class Bundling(Generation):
    def __init__(self, plan: GenerationPlan) -> None:
        super().__init__(plan)
        tariff, plain, problem = self._tariff, self._columns.plain, plan.layout.program.problem
        features = csr_array(self._sides.of_matrix(tariff.matrix))
        self._metric = self._scale**2 / self._unit
        self._load = self._load_direction(features)
        table = csr_array(hstack([features, csr_array((features @ self._load)[:, None])]))
        self._features = table.indptr.astype(np.int32), table.indices.astype(np.int32), table.data
        self._slope = np.append(self._sides.slope, self._sides.slope @ self._load)
        lowest = np.append(np.where(self._sides.signed, 0, -inf), -inf)
        self._limits = np.array([lowest, np.full(len(lowest), inf)])
        self._limits = self._limits.clip(-self._largest, self._largest)
        self._suits = not any(tariff.block_terms) and tariff.size >= _FEW_MULTIPLIERS
        self._large = (plan.support.weights > 0).sum() > _MANY_POINTS
        # A master of a few classes is small, and a dive through it needs every digit.
        self._suits &= 2 * sum(len(table) - 1 for table in plan.twins) <= len(plan.knapsacks)
        self._large |= all(map(any, zip(plan.knapsacks, self._columns.boxes, strict=True)))
        for p in np.intersect1d(plain, tariff.endless).tolist():
            self._limit_for(p, features, problem.lower, problem.upper)
        self._metric = np.append(self._metric, _LOAD_REACH)
        self._reach, self._integer = _FIRST_REACH, problem.integer
        self._plain_weights = np.zeros(len(plain))
        if self._suits:
            PROXIMAL_STEPS.wait(_LOAD_SECONDS)

    def _load_direction(self, features: csr_array) -> Array:
        """The multipliers that price each item by its weight in the knapsacks, of length 1.

        Where the knapsacks are nearly full, the dual rises along it slowly and for a long way.
        So it is one more coordinate of a step, with a far longer reach.
        """
        weights = np.zeros(features.shape[0])
        for block, span in zip(self._plan.knapsacks, self._tariff.spans, strict=True):
            weights[span] = block.weights if block else 0
        direction = features.T @ weights / np.maximum((features**2).sum(axis=0), EXACT)
        return np.asarray(direction / max(np.sqrt(direction**2 @ (1 / self._metric)), EXACT))

    def _limit_for(self, p: int, features: csr_array, lower: Array, upper: Array) -> None:
        """A slack variable with an infinite bound limits its row's multiplier."""
        span, j = slice(features.indptr[p], features.indptr[p + 1]), self._tariff.columns[p]
        self._suits &= span.stop - span.start <= 1
        for i, a in zip(features.indices[span], features.data[span], strict=True):
            zero = -self._tariff.base[p] / a
            if (upper[j] if a > 0 else -lower[j]) == inf:
                self._limits[0, i] = max(self._limits[0, i], zero)
            if (upper[j] if a < 0 else -lower[j]) == inf:
                self._limits[1, i] = min(self._limits[1, i], zero)

    def bound(self, box: Box, start: Pricing, cutoff: float, effort: Effort) -> Bounded:
        if self._is_rough(effort):
            best, finished = self._ascend(box, start, cutoff, effort)
            start = best.pricing()
            if best.value >= cutoff or (self._suits and best.value == -inf and not finished):
                return Bounded(start, None, finished)
            prices, weights = self._tariff.prices(best.y), self._plain_weights
            relaxed = self._columns.mixed(best.value, self._support, weights, prices, _ARCHIVED)
            relaxed = relaxed._replace(noise=_NOISE)
            self._support = relaxed.support
            mean = relaxed.mean[self._integer]
            if self._suits and np.abs(mean - np.round(mean)).max(initial=0) > _NEARLY_WHOLE:
                return Bounded(start, relaxed, finished)
        return super().bound(box, start, cutoff, effort)

    def estimate(self, box: Box, around: Pricing, cutoff: float, effort: Effort) -> float:
        if not self._is_rough(effort._replace(share=1.0)):
            return super().estimate(box, around, cutoff, effort)
        before = self._support, self._plain_weights, self._reach
        best, _ = self._ascend(box, around, cutoff, effort)
        self._support, self._plain_weights, self._reach = before
        return best.value

    def _is_rough(self, effort: Effort) -> bool:
        wanted = effort.share > 0 and (self._large or effort.rough)
        return wanted and self._suits and PROXIMAL_STEPS.wait(0)

    def _ascend(self, box: Box, start: Pricing, cutoff: float, effort: Effort) -> tuple[Best, bool]:
        from lagdual_backends.compiled.coordinate import proximal_step

        lower, upper = self._pricer.restrict(box, 1)
        best, tariff, plain = self._best(start), self._tariff, self._columns.plain
        count, ranges = len(plain), np.array([lower[plain], upper[plain]])
        support = self._twins.gathered(self._support)
        order = np.argsort(support.blocks, kind="stable")
        # The plain variables are rows of the bundle too, and come first.
        table = np.arange(count + 1, dtype=np.int32), plain.astype(np.int32), np.ones(count)
        own = Support(np.full(count, -1), self._plain_weights.clip(*ranges), *table)
        bundle = tuple(Support.joined([own, support.take(order[support.blocks[order] >= 0])]))
        idle, sizes = np.zeros(len(bundle[0]), np.int64), self._twins.sizes * ~self._columns.boxes
        y, top, levels = best.y, -inf, np.full(len(sizes), inf)
        recent, finished = deque([-inf], maxlen=_WINDOW + 1), True
        for step in range(min(_STEPS_A_ROUND * effort.rounds, _MOST_STEPS) + 1):
            before = best.value
            priced, value = self._solve(y, best, effort.deadline)
            self._suits &= bool(priced.points.blocks.min(initial=0) >= 0)
            finished = priced.complete
            if best.value >= cutoff or not (finished and self._suits):
                break
            if step and value - before >= _GOOD * (top - before) > 0:
                self._reach *= _LONGER
            elif step and before - value > _BAD * (top - before) > 0:
                self._reach *= _SHORTER
            recent.append(best.value)
            size = max(abs(best.value), self._unit)
            enough = max(effort.share * min(cutoff - best.value, WIDE_GAP * size), EXACT * size)
            if step >= _WINDOW and max(recent[-1] - recent[0], top - best.value) <= enough:
                break

            if not step or best.y is y:
                centre = np.append(self._sides.of_frame(best.y), 0.0)
            bundle, idle, y, top, levels, entries = proximal_step(
                bundle,
                idle,
                tuple(priced.points),
                priced.claims < levels - EXACT * self._unit,
                sizes,
                self._features,
                tariff.base,
                ranges,
                self._slope,
                centre,
                self._reach * self._metric,
                self._limits,
                _PASSES,
                _INEXACT,
            )
            spend(_STEP_WORK + _ENTRY_WORK * entries)
            y = self._in_frame((y[:-1] + y[-1] * self._load).clip(*self._limits[:, :-1]))
        points = Support(*bundle)
        self._plain_weights = points.weights[:count]
        self._support = points.take(np.flatnonzero((points.blocks >= 0) & (points.weights > 0)))
        return best, finished
