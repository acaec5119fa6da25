"""Solve all blocks at one set of multipliers, within a box, in this process."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from lagdual_backends import Answer, Request, Session, compiled
from lagdual_backends.clock import now
from lagdual_backends.compiled.capacities import Capacities, Capacity
from lagdual_backends.compiled.kernels import CAPACITIES
from lagdual_backends.problem import Array

from ..certificate.frame import Tariff
from ..certificate.tree import Box
from ..workers.pool import Job
from .support import Point, Support
from .twins import Twins

_NO_ANSWER = Answer("stopped", -inf)
_PREPARE_SECONDS = 2.0
"""For which we wait for compiled solvers. Those not ready by then take over later."""


class Priced(NamedTuple):
    claims: Array
    """Each block's least cost."""
    points: Support
    """Of the leaders. The best of each has the weight 1, and the others none."""
    complete: bool
    """More time would not help."""


class Pricer:
    """Knapsacks are solved together, any other block by its session, and of twins only one."""

    def __init__(
        self,
        jobs: Sequence[Job],
        knapsacks: Sequence[Capacity | None],
        tariff: Tariff,
        twins: Twins,
    ) -> None:
        self._jobs, self._tariff, self._twins = jobs, tariff, twins
        self._knapsacks = Capacities(knapsacks, [job.problem.width for job in jobs])
        self._together = self._knapsacks.holds.any() and CAPACITIES.wait(_PREPARE_SECONDS)
        self._sessions: dict[int, Session] = {}
        self._points, self._patience = 1, _PREPARE_SECONDS
        self._last: list[Array | None] = [None] * len(jobs)

    def restrict(self, box: Box, points: int) -> tuple[Array, Array]:
        """From now on, work within ``box``, and give this many points of a block.

        Returns the bounds at the tariff's positions.
        """
        tariff, twins = self._tariff, self._twins
        self._lower, self._upper = lower, upper = (
            box.lower[tariff.columns],
            box.upper[tariff.columns],
        )
        twins.restrict(lower, upper)
        wanted = twins.sizes > 0
        self._together = self._knapsacks.holds.any() and CAPACITIES.wait(0)
        if self._together:
            self._knapsacks.restrict(lower, upper, wanted)
            wanted &= ~self._knapsacks.holds
        self._singly: list[int] = np.flatnonzero(wanted).tolist()
        self._only_point: dict[int, Array | None] = {}
        """For the blocks in which the box leaves no choice; None until one is known feasible."""
        if self._singly:
            choices = np.bincount(tariff.block_at, lower != upper, len(wanted))
            self._only_point = dict.fromkeys(np.flatnonzero(choices == 0).tolist())
        new = [i for i in self._singly if i not in self._sessions]
        self._sessions |= {i: self._jobs[i].backend.load(self._jobs[i].problem) for i in new}
        until, self._patience = now() + self._patience, 0.0
        for i in new if points == self._points else self._sessions:
            compiled.prepare(self._sessions[i], max(until - now(), 0.0), points)
        self._points = points
        return lower, upper

    def solve(self, y: Array, deadline: float) -> Priced:
        return self._solve(y, self._tariff.prices(y), deadline, None)

    def other_values(self, y: Array, deadline: float) -> tuple[Array, Array]:
        """At each position, the best value, and a bound on its block's cost with any other."""
        prices = self._tariff.prices(y)
        others = np.full(len(prices), -inf)
        best, _ = self._solve(y, prices, deadline, others).points.moments(len(prices))
        if self._together:
            held = self._knapsacks.holds[self._tariff.block_at]
            at_zero, at_one = self._knapsacks.by_value(prices)
            binary = held & (self._lower >= 0) & (self._upper <= 1)
            others = np.where(binary, np.where(best > 0.5, at_zero, at_one), others)
        return self._twins.of_leaders(best), self._twins.of_leaders(others)

    def _solve(self, y: Array, prices: Array, deadline: float, others: Array | None) -> Priced:
        claims, found, complete = np.empty(len(self._jobs)), [], True
        if self._together:
            found.append(Support(*self._knapsacks.solve(prices, self._points, claims)))
        if self._singly:
            points, weights = [], []
            for i in self._singly:
                span = self._tariff.spans[i]
                answer = self._answer(i, y, prices[span], deadline, others is not None)
                claims[i], complete = answer.bound, complete and answer.status != "stopped"
                for k, x in enumerate(answer.points[: self._points]):
                    points.append(Point.of(i, span.start, x))
                    weights.append(0.0 if k else 1.0)
                if answer.ray is not None:
                    points.append(Point.of(i, span.start, answer.ray, is_ray=True))
                    weights.append(0.0)
                if others is not None and answer.flips is not None and answer.points:
                    others[span] = answer.flips
            found.append(Support.of(points, np.array(weights)))
        # A solver may also stop at a limit of the user's.
        complete = (complete and bool(self._singly)) or now() < deadline
        return Priced(claims[self._twins.leaders], Support.joined(found), complete)

    def _answer(self, i: int, y: Array, cost: Array, deadline: float, flips: bool) -> Answer:
        span, terms = self._tariff.spans[i], self._tariff.term_prices(i, y)
        if (x := self._only_point.get(i)) is not None and not terms:
            return Answer("optimal", float(cost @ x), [x])
        if (seconds := deadline - now()) <= 0:
            return _NO_ANSWER
        lower, upper, start = self._lower[span], self._upper[span], self._last[i]
        if start is not None and ((start < lower) | (start > upper)).any():
            start = None
        answer = self._sessions[i].solve(
            Request(
                cost, terms, start=start, time_limit=seconds, bounds=(lower, upper), flips=flips
            )
        )
        if answer.points:
            self._last[i] = answer.points[0]
            if i in self._only_point and (answer.points[0] == lower).all():
                self._only_point[i] = lower
        return answer
