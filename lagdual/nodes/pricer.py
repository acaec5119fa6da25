"""Solve all blocks at one set of multipliers, within a box, in this process."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

import numpy as np

from lagdual_backends import Answer, Request, compiled
from lagdual_backends.clock import now
from lagdual_backends.problem import Array

from ..certificate.frame import Tariff
from ..certificate.tree import Box
from ..workers.pool import Job

_NO_ANSWER = Answer("stopped", -inf)
_PREPARE_SECONDS = 2.0
"""For which we wait for compiled solvers. Those not ready by then take over later."""


class Pricer:
    def __init__(self, jobs: Sequence[Job], tariff: Tariff, twins: Sequence[Array]) -> None:
        self._tariff = tariff
        self._sessions = [job.backend.load(job.problem) for job in jobs]
        self._points = 0
        self.want(1, _PREPARE_SECONDS)
        self._twins: dict[int, tuple[int, Array]] = {}
        """For a block that has twins: its group, and its columns in the group's order."""
        for group, table in enumerate(twins):
            for at in tariff.first[table]:
                i = int(tariff.block_at[at[0]])
                self._twins[i] = group, at - tariff.spans[i].start
        self._starts = [span.start for span in tariff.spans]
        self._lower = self._upper = np.empty(0)
        self._only_point: dict[int, Array | None] = {}
        """For the blocks in which the box leaves no choice; None until one is known feasible."""
        self._last: list[Array | None] = [None] * len(jobs)

    def want(self, points: int, seconds: float = 0.0) -> None:
        """Tell the compiled solvers how many points a solve should give."""
        until, changed, self._points = now() + seconds, points != self._points, points
        for session in self._sessions if changed else ():
            compiled.prepare(session, max(until - now(), 0.0), points)

    def restrict(self, box: Box) -> tuple[Array, Array]:
        """Work within ``box`` from now on. Returns its bounds at the tariff's positions."""
        self._lower, self._upper = box.lower[self._tariff.columns], box.upper[self._tariff.columns]
        choices = np.bincount(self._tariff.block_at, self._lower != self._upper, len(self._starts))
        self._only_point = dict.fromkeys(np.flatnonzero(choices == 0).tolist())
        return self._lower, self._upper

    def solve(self, y: Array, prices: Array, deadline: float, flips: bool = False) -> list[Answer]:
        answers: list[Answer] = []
        solved: dict[tuple[int, bytes], int] = {}
        for i, span in enumerate(self._tariff.spans):
            cost, bounds = prices[span], (self._lower[span], self._upper[span])
            if i in self._twins:
                group, order = self._twins[i]
                key = group, b"".join(v[order].tobytes() for v in (cost, *bounds))
                if (twin := solved.setdefault(key, i)) != i:
                    answers.append(_moved(answers[twin], self._twins[twin][1], order))
                    continue
            terms = self._tariff.term_prices(i, y)
            if (x := self._only_point.get(i)) is not None and not terms:
                answers.append(Answer("optimal", float(cost @ x), [x]))
            elif (seconds := deadline - now()) <= 0:
                answers.append(_NO_ANSWER)
            else:
                start = self._last[i]
                if start is not None and ((start < bounds[0]) | (start > bounds[1])).any():
                    start = None
                request = Request(
                    cost, terms, start=start, time_limit=seconds, bounds=bounds, flips=flips
                )
                answers.append(answer := self._sessions[i].solve(request))
                if answer.points:
                    self._last[i] = answer.points[0]
                    if i in self._only_point and (answer.points[0] == bounds[0]).all():
                        self._only_point[i] = bounds[0]
        return answers


def _moved(answer: Answer, source: Array, target: Array) -> Answer:
    """A block's answer, as its twin's."""
    order = source[np.argsort(target)]
    ray, flips = (None if v is None else v[order] for v in (answer.ray, answer.flips))
    return Answer(answer.status, answer.bound, [x[order] for x in answer.points], ray, flips=flips)
