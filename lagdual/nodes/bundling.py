"""A node's bound by a rough proximal bundle, with column generation to finish.

With compiled blocks a simplex master takes ten times as long as they do. Most nodes need no exact
dual: a bound that prunes, or a mix that shows where to split, is enough.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from math import inf

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends import Answer
from lagdual_backends.clock import spend
from lagdual_backends.compiled.kernels import PROXIMAL_STEPS
from lagdual_backends.problem import Array

from ..certificate.tree import Box, Pricing
from .generation import EXACT, WIDE_GAP, Best, Generation, GenerationPlan, in_time
from .interface import Bounded, Effort
from .support import Support

_MANY_POINTS = 250
"""In the root's mix. With fewer, the simplex master is quick enough, and its mix is exact."""
_FEW_MULTIPLIERS = 50
"""With fewer, it is not worth loading the kernels."""
_STEP_WORK, _COLUMN_WORK = 3e-4, 2e-6
_PASSES, _INEXACT = 80, 0.15
"""A step's QP ends after this many passes, or with this share of its gain still open."""
_FIRST_REACH = 0.01
"""In typical costs."""
_GOOD, _LONGER, _BAD, _SHORTER = 0.5, 1.3, 1.5, 0.8
"""A step that gains this share of its prediction lengthens the reach. A bad loss shortens it."""
_IDLE = 5
"""Steps for which a point may go without weight."""
_WINDOW = 6
"""Progress is judged over this many steps."""
_MOST_STEPS = 300
_STEPS_A_ROUND = 3
"""As an effort counts them."""
_NEARLY_WHOLE = 0.05
"""A mix that is this near to a solution in every variable is worth solving exactly."""
_ARCHIVED = 0.1
"""Points of this weight are kept for the MIP over the points."""
_LOAD_SECONDS = 1.0


class Bundling(Generation):
    def __init__(self, plan: GenerationPlan) -> None:
        super().__init__(plan)
        tariff, plain, problem = self._tariff, self._columns.plain, plan.layout.program.problem
        features = csr_array(self._sides.of_matrix(tariff.matrix))
        self._features = (
            features.indptr.astype(np.int32),
            features.indices.astype(np.int32),
            features.data,
        )
        self._spans = np.array([(span.start, span.stop) for span in tariff.spans], dtype=np.int64)
        self._limits = np.array(
            [np.where(self._sides.signed, 0, -inf), np.full(features.shape[1], inf)]
        )
        self._limits = self._limits.clip(-self._largest, self._largest)
        self._suits = not any(tariff.block_terms)
        self._large = (plan.support.weights > 0).sum() > _MANY_POINTS
        for p in np.intersect1d(plain, tariff.endless).tolist():
            self._limit_for(p, features, problem.lower, problem.upper)
        self._reach, self._integer = _FIRST_REACH, problem.integer
        self._support = plan.support
        self._plain_weights = np.zeros(len(plain))
        if self._suits and tariff.size >= _FEW_MULTIPLIERS:
            PROXIMAL_STEPS.wait(_LOAD_SECONDS)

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

    def learn(self, support: Support) -> None:
        self._support = support

    def bound(self, box: Box, start: Pricing, cutoff: float, effort: Effort) -> Bounded:
        if self._is_rough(effort):
            best, finished = self._ascend(box, start, cutoff, effort)
            start = best.pricing()
            if best.value >= cutoff or (self._suits and best.value == -inf and not finished):
                return Bounded(start, None, finished)
            support, weights = self._support, self._plain_weights
            relaxed = self._columns.mixed(best.value, support, weights, _ARCHIVED)
            mean = relaxed.mean[self._integer]
            if self._suits and np.abs(mean - np.round(mean)).max(initial=0) > _NEARLY_WHOLE:
                return Bounded(start, relaxed, finished)
        super().learn(self._support)
        bounded = super().bound(box, start, cutoff, effort)
        self._support = bounded.relaxed.support if bounded.relaxed else self._support
        return bounded

    def estimate(self, box: Box, around: Pricing, cutoff: float, effort: Effort) -> float:
        if not self._is_rough(effort._replace(share=1.0)):
            super().learn(self._support)
            return super().estimate(box, around, cutoff, effort)
        before = self._support, self._plain_weights, self._reach
        best, _ = self._ascend(box, around, cutoff, effort)
        self._support, self._plain_weights, self._reach = before
        return best.value

    def _is_rough(self, effort: Effort) -> bool:
        wanted = effort.share > 0 and (self._large or effort.rough)
        return wanted and self._suits and PROXIMAL_STEPS.ready

    def _ascend(self, box: Box, start: Pricing, cutoff: float, effort: Effort) -> tuple[Best, bool]:
        from lagdual_backends.compiled.coordinate import descend, merged, product

        self._pricer.want(1)
        lower, upper = self._pricer.restrict(box)
        best, tariff, plain = self._best(start), self._tariff, self._columns.plain
        count, blocks = len(plain), np.arange(len(self._spans) + 1)
        ranges = np.array([lower[plain], upper[plain]])
        support = self._support
        kept = np.flatnonzero(support.within(tariff, lower, upper) & (support.blocks >= 0))
        # The plain variables are rows of the table too, and come first.
        table = (
            np.append(np.arange(count, dtype=np.int32), support.starts + np.int32(count)),
            np.append(plain.astype(np.int32), support.positions),
            np.append(np.ones(count), support.values),
        )
        owners = np.append(np.full(count, -1), support.blocks)
        weights = np.append(self._plain_weights.clip(*ranges), support.weights)
        kept, idle = np.append(np.arange(count), count + kept), np.zeros(len(owners), dtype=int)
        y, top, levels = best.y, -inf, np.full(len(self._spans), inf)
        recent, finished = deque([-inf], maxlen=_WINDOW + 1), True
        for step in range(min(_STEPS_A_ROUND * effort.rounds, _MOST_STEPS) + 1):
            before = best.value
            answers, value = self._solve(y, best, effort.deadline)
            self._suits &= not any(answer.status == "unbounded" for answer in answers)
            finished = in_time(answers, effort.deadline)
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

            x, new = self._new_points(answers, levels - EXACT * self._unit)
            table = merged(table, kept, x, self._spans[new])
            owners = np.concatenate([owners[kept], new])
            weights, idle = (
                np.append(v[kept], np.zeros(len(new), v.dtype)) for v in (weights, idle)
            )
            if not step:  # a block's new point takes the weight of those that the box cut off
                held = np.bincount(owners[count:], weights[count:], len(self._spans))
                weights[len(kept) :] = np.maximum(1 - held[new], 0)
            members = np.argsort(owners, kind="stable")
            centre = self._sides.of_frame(best.y)
            y, top, levels = descend(
                *product(table, self._features, tariff.base, len(centre)),
                members,
                np.searchsorted(owners[members], blocks),
                weights,
                ranges,
                self._sides.slope,
                centre,
                self._reach * self._scale**2 / self._unit,
                self._limits,
                _PASSES,
                _INEXACT,
            )
            spend(_STEP_WORK + _COLUMN_WORK * len(weights))
            y, idle = self._in_frame(y), np.where((weights > 0) | (owners < 0), 0, idle + 1)
            kept = np.flatnonzero(idle <= _IDLE)
        kept = kept[(owners[kept] >= 0) & (weights[kept] > 0)]
        table = merged(table, kept, np.zeros(0), self._spans[:0])
        self._support, self._plain_weights = (
            Support(owners[kept], weights[kept], *table),
            weights[:count],
        )
        return best, finished

    def _new_points(self, answers: Sequence[Answer], levels: Array) -> tuple[Array, Array]:
        """The blocks' best points end to end, and the blocks whose point the bundle lacks."""
        x, new = np.zeros(len(self._tariff.base)), []
        for i, answer in enumerate(answers):
            if answer.points and answer.bound < levels[i] and not self._columns.boxes[i]:
                x[self._tariff.spans[i]] = answer.points[0]
                new.append(i)
        return x, np.array(new, dtype=np.int64)
