"""A node's bound by column generation, in a trust region around the best multipliers so far.

It keeps the terms that the root's dual ended with, so it serves every dual that is a sum.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

import numpy as np

from lagdual_backends import Backend
from lagdual_backends.clock import now, spend
from lagdual_backends.compiled.capacities import Capacity
from lagdual_backends.problem import FEASIBILITY, Array
from lagdual_backends.tolerances import NOISE

from ..certificate.cases import Sums
from ..certificate.charges import Charges, safe_price
from ..certificate.frame import Frame
from ..certificate.tree import Box, Fixing, Pricing, pack, unpack
from ..errors import CertificateError
from ..lagrangian.sides import Sides
from ..methods.restricted import Optimum
from ..structure.layout import Layout
from ..workers.pool import Job
from .columns import Columns
from .interface import Bounded, Effort
from .pricer import Priced, Pricer
from .recombine import recombine
from .support import Point, Support
from .twins import Twins

_FIRST_RADIUS, _WIDER = 0.005, 3.0
"""Of the trust region, in typical costs. It widens when its edge holds the master back."""
_GROWTH, _DECAY = 1.2, 0.6
"""The next node's first radius, after one that had to widen it and after one that did not."""
WIDE_GAP = 0.001
"""A gap beyond this share of the bound says more about the solution than about the node."""
EXACT = 1e-9
_POINTS_A_SOLVE = 4
_ROUND_WORK = 7e-4
"""For what a round does in Python, beside its solvers."""
_KEPT_BITS = np.uint64(0xFFFF_FFFF_FF00_0000)
"""Multipliers are cut to 28 binary digits, which halves a certificate."""


@dataclass(frozen=True, eq=False)
class GenerationPlan:
    layout: Layout
    jobs: Sequence[Job]
    knapsacks: Sequence[Capacity | None]
    backend: Backend
    """For the MIP over the points."""
    frame: Frame
    root: Pricing
    support: Support
    twins: Sequence[Array]


@dataclass
class Best:
    value: float
    y: Array
    """In the frame's terms."""
    claims: Array

    def pricing(self) -> Pricing:
        return Pricing(self.value, pack(self.y), pack(self.claims))


class Generation:
    def __init__(self, plan: GenerationPlan) -> None:
        self._plan, layout = plan, plan.layout
        problem = layout.program.problem
        self._sums = Sums(layout.program, layout.parts, plan.frame)
        self._tariff = tariff = self._sums.tariff
        self._sides = Sides(problem, plan.frame.rows, tariff.size)
        boxes = [
            not (own.height or own.semi or terms)
            for own, terms in zip(layout.problems, tariff.block_terms, strict=True)
        ]
        self._twins = twins = Twins(plan.twins, tariff, problem.integer)
        self._columns = Columns(tariff, self._sides, twins, np.array(boxes), problem.width)
        self._pricer = Pricer(plan.jobs, plan.knapsacks, tariff, twins)
        self._support = plan.support
        self._solution: Support | None = None
        """One that the master has yet to get."""
        self._has_terms = np.array([bool(terms) for terms in tariff.block_terms])
        self._binary = problem.binary & (tariff.first >= 0)

        sizes = abs(self._sides.of_matrix(tariff.matrix))
        costs = np.abs(tariff.base[tariff.base != 0])
        self._unit = float(costs.mean()) if len(costs) else 1.0
        spans = sizes.max(axis=0).toarray().ravel() if sizes.nnz else np.zeros(sizes.shape[1])
        self._scale = self._unit / np.where(spans > 0, spans, 1)
        totals = np.maximum(sizes @ np.ones(sizes.shape[1]), 1).max()
        self._largest = safe_price(layout.program) / (4 * totals)
        self._radius = _FIRST_RADIUS
        self._ordinary = not (len(tariff.endless) or len(tariff.copies) or self._has_terms.any())
        units = Charges.of(layout.program).least_units[tariff.columns]
        sides = np.abs([problem.row_lower[plan.frame.rows], problem.row_upper[plan.frame.rows]])
        self._sizes = np.append(units @ abs(tariff.matrix), units @ np.abs(tariff.base))
        """Of the amounts that a unit of each multiplier adds to the sum, and of the costs."""
        self._sizes[: sides.shape[1]] += np.where(sides < inf, sides, 0).max(axis=0)
        # A price of a variable with an infinite bound may have to be exactly zero.
        self._may_cut = abs(tariff.matrix[tariff.endless]).sum(axis=0) == 0

    def learn(self, support: Support) -> None:
        self._support = support

    def learn_solution(self, x: Array) -> None:
        x, spans = x[self._tariff.columns], self._tariff.spans
        points = [Point.of(i, span.start, x[span]) for i, span in enumerate(spans)]
        self._solution = Support.of(points, np.full(len(points), inf))
        self._columns.remember(self._solution)

    def bound(self, box: Box, start: Pricing, cutoff: float, effort: Effort) -> Bounded:
        best = self._enter(box, start)
        radius = self._radius
        _, complete = self._evaluate(best.y, best, None, effort.deadline)
        optimum, finished = None, False
        for _ in range(effort.rounds):
            if (finished := best.value >= cutoff) or not complete:
                break
            self._centre(best.y, radius)
            if (optimum := self._columns.solve(effort.deadline - now())) is None:
                finished = now() < effort.deadline
                break
            size = max(abs(best.value), self._unit)
            enough = max(effort.share * min(cutoff - best.value, WIDE_GAP * size), EXACT * size)
            solved = optimum.value - best.value <= enough
            if not solved:
                y = self._in_frame(optimum.y)
                added, complete = self._evaluate(y, best, optimum, effort.deadline)
                solved = complete and not added
            if solved and optimum.excess.max(initial=0) <= FEASIBILITY:
                finished = True
                break
            if solved and (radius * self._scale > self._largest).all():
                return Bounded(best.pricing(), None, True)
            radius *= _WIDER if solved else 1
        if best.value >= cutoff or optimum is None:
            return Bounded(best.pricing(), None, finished or best.value >= cutoff)
        if finished:
            self._radius *= _GROWTH if radius > self._radius else _DECAY
        relaxed = self._columns.relaxed(optimum, self._tariff.prices(best.y))
        self._support = relaxed.support
        return Bounded(best.pricing(), relaxed, finished)

    def checked(self, pricing: Pricing) -> Pricing:
        if pricing.value == -inf:
            return pricing
        y, claims = self._unpacked(pricing)
        if self._ordinary and np.abs(y).max(initial=0) <= self._largest:
            # Then the verifier charges for rounding alone, and at most this.
            charge = 4 * NOISE * (np.abs(claims).sum() + self._sizes @ np.append(np.abs(y), 1))
            if charge <= EXACT * self._unit:
                return pricing._replace(value=pricing.value - float(charge))
        try:
            rule, claimed = self._sums.of(pricing)
        except CertificateError:
            return pricing._replace(value=-inf)
        return pricing._replace(value=rule.total([claim.bound for claim in claimed]))

    def estimate(self, box: Box, around: Pricing, cutoff: float, effort: Effort) -> float:
        """The master's value after a few rounds. It lies above the bound, but ranks boxes well."""
        best = self._enter(box, around)
        self._evaluate(best.y, best, None, effort.deadline)
        self._centre(best.y, self._radius)
        for left in reversed(range(effort.rounds)):
            optimum = None if best.value >= cutoff else self._columns.solve(effort.deadline - now())
            if optimum is None:
                return best.value
            y = self._in_frame(optimum.y)
            if not left or not self._evaluate(y, best, optimum, effort.deadline)[0]:
                return optimum.value
        return best.value

    def fixing(self, box: Box, pricing: Pricing, cutoff: float, deadline: float) -> Fixing | None:
        if cutoff == inf or pricing.value == -inf:
            return None
        y, claims = self._unpacked(pricing)
        self._pricer.restrict(box, 1)
        values, others = self._pricer.other_values(y, deadline)
        free = np.flatnonzero(self._binary & (box.lower < box.upper))
        at = self._tariff.first[free]
        totals = pricing.value + others[at] - claims[self._tariff.block_at[at]]
        if not (chosen := totals >= cutoff).any():
            return None
        at, least = at[chosen], np.full(len(claims), inf)
        np.minimum.at(least, self._tariff.block_at[at], others[at])
        columns = free[chosen].astype(np.int32)
        return Fixing(float(totals[chosen].min()), columns, values[at] > 0.5, pack(least))

    def recombine(self, cutoff: float, seconds: float) -> Array | None:
        return recombine(
            self._plan.layout,
            self._plan.backend,
            self._tariff,
            self._sides,
            self._twins,
            self._columns,
            cutoff,
            seconds,
        )

    def _enter(self, box: Box, start: Pricing) -> Best:
        bounds = self._pricer.restrict(box, _POINTS_A_SOLVE)
        self._columns.add(self._twins.gathered(self._support).points())
        if self._solution:
            owners = self._solution.owners
            rows, leaders = np.arange(len(owners)), self._twins.leaders[owners]
            self._columns.add(self._twins.moved(self._solution, rows, leaders, 0.0 * rows).points())
            self._solution = None
        self._columns.restrict(*bounds)
        return self._best(start)

    def _best(self, start: Pricing) -> Best:
        return Best(start.value, *self._unpacked(start))

    def _unpacked(self, pricing: Pricing) -> tuple[Array, Array]:
        y = unpack(pricing.multipliers, self._tariff.size)
        return y, unpack(pricing.claims, len(self._tariff.spans))

    def _centre(self, y: Array, radius: float) -> None:
        centre = self._sides.of_frame(y)
        most = np.maximum(self._largest, np.abs(centre))
        lower, upper = centre - radius * self._scale, centre + radius * self._scale
        self._columns.master.set_box(np.maximum(lower, -most), np.minimum(upper, most))

    def _in_frame(self, y: Array) -> Array:
        y = self._sides.to_frame(y)
        return np.where(self._may_cut, (y.view(np.uint64) & _KEPT_BITS).view(float), y)

    def _evaluate(
        self, y: Array, best: Best, optimum: Optimum | None, deadline: float
    ) -> tuple[int, bool]:
        """Improve ``best`` if ``y`` does. Returns the count of new columns, and if all answered."""
        spend(_ROUND_WORK)
        priced, value = self._solve(y, best, deadline)
        added = self._columns.add(self._wanted(priced.points, optimum)) if value < inf else 0
        return added, priced.complete

    def _solve(self, y: Array, best: Best, deadline: float) -> tuple[Priced, float]:
        priced = self._pricer.solve(y, deadline)
        claims = priced.claims
        if y is best.y:  # what held for a larger box still holds
            claims = np.maximum(claims, best.claims)
        value = inf if claims.max() == inf else float(claims.sum()) + self._sides.constant(y)
        if value >= best.value:
            claims = np.where(claims == inf, inf, 0.0) if value == inf else claims
            best.value, best.y, best.claims = value, y, claims
        return priced, value

    def _wanted(self, found: Support, optimum: Optimum | None) -> list[Point]:
        """The points that would improve the master, or all if it has not run."""
        if optimum is None:
            return found.points()
        prices, owners = self._tariff.prices(self._sides.to_frame(optimum.y)), found.owners
        costs = np.bincount(found.rows, found.values * prices[found.positions], len(owners))
        levels = np.append(optimum.levels, 0)[self._columns.row_of[owners]] - EXACT * self._unit
        wanted = (costs < levels) | (found.blocks < 0) | self._has_terms[owners]
        return found.points(np.flatnonzero(wanted))
