"""Deal the blocks' claims to the cores. A block stays with one, which keeps what it has built."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, NamedTuple
from uuid import uuid4

from lagdual_backends.problem import Array

from ..clock import Clock, wall
from ..errors import SolverError
from ..workers.lanes import Lane, ProcessLane, ThreadLane, close_all
from . import check
from .blocks import BlockProver, Habit
from .check import Box, Hint, Literals, Model, Number, Prices
from .lp_tree import Goal, LpTree, Outcome

Key = tuple[int, bool]
"""A block, and whether the claim is about its points that differ from a fixing."""
WHOLE: Key = -1, False
"""The whole model, without a sum."""
_PIECES = 16
"""Of a job on one core, so that little is lost if the last answer comes too late."""
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 2.0
"""Past the deadline, for the answers that are under way."""


class Job(NamedTuple):
    """Claims of one case."""

    changes: Box
    sum: Hint
    fixed: Literals
    goals: dict[Key, tuple[float, float]]
    """The value to prove, and the tolerance."""
    effort: int


class Answer(NamedTuple):
    constant: Number
    outcomes: dict[Key, Outcome]
    blocks: dict[int, Hint]
    """The hints of those blocks that have gained something."""


class Setting(NamedTuple):
    model: Model
    shape: tuple[int, int]
    """Without the products."""
    blocks: Sequence[Hint]
    rank: Array
    uses: int


class _Prover:
    def __init__(self, setting: Setting, clock: Clock) -> None:
        self._model, self._shape, self._clock = setting.model, setting.shape, clock
        self._sum: tuple[Any, ...] = None, None
        """The last one, its case, and what ``by_blocks`` made of them."""
        habit = Habit(setting.uses)
        self._provers = [
            BlockProver(setting.model, hint, setting.rank, habit, clock) for hint in setting.blocks
        ]

    @cached_property
    def _whole(self) -> LpTree:
        height, width = self._shape
        return LpTree(self._model, self._model.rows[:height], range(width), self._clock)

    def answer(self, job: Job) -> Answer:
        model, blocks = self._model, [prover.block for prover in self._provers]
        box = model.box | job.changes
        if WHOLE in job.goals:
            box = {j: box[j] for j in range(self._shape[1])}
            goal = Goal(Prices(model.cost), box, {}, *job.goals[WHOLE])
            return Answer(None, {WHOLE: self._whole.prove(goal, job.effort)}, {})
        if job.sum != self._sum[0] or job.changes != self._sum[1]:
            self._sum = job.sum, job.changes, *check.by_blocks(model, blocks, box, job.sum)
        constant, prices = self._sum[2:]
        answer, unless = Answer(constant, {}, {}), check.by_holder(blocks, job.fixed)
        for (b, differs), aim in job.goals.items():
            if not self._clock.stopped:
                before = blocks[b].hint
                goal = Goal(prices[b], box, unless[b] if differs else {}, *aim)
                answer.outcomes[b, differs] = self._provers[b].prove(goal, job.effort)
                if blocks[b].hint is not before:
                    answer.blocks[b] = blocks[b].hint
        return answer


_installed: dict[str, _Prover] = {}


def _install(token: str, setting: Setting, deadline: float) -> None:
    _installed[token] = _Prover(setting, Clock(deadline - wall()))


def _answer(token: str, job: Job) -> Answer:
    return _installed[token].answer(job)


class Provers:
    """A thread of this process, and a process for each further worker."""

    def __init__(self, setting: Setting, workers: int, clock: Clock) -> None:
        self._clock, self._token, self._turn = clock, uuid4().hex, 0
        self._own_clock = clock.within(clock.remaining)
        self._own = _Prover(setting, self._own_clock)
        self._lanes: list[Lane] = [ThreadLane()]
        with suppress(OSError):  # where no process may be started
            for _ in range(workers - 1):
                self._lanes.append(lane := ProcessLane())
                lane.submit(_install, self._token, setting, wall() + clock.remaining)

    def close(self) -> None:
        self._own_clock.cancelled = True
        close_all(self._lanes)

    def run(self, jobs: Iterable[tuple[Any, Job]]) -> Iterator[tuple[Any, Answer | None]]:
        """Each job's label with each part of its answer, and ``None`` while nothing comes."""
        clock, jobs = self._clock, iter(jobs)
        under_way: dict[Future[Answer], Any] = {}
        while not clock.interrupted and clock.remaining > -_GRACE_SECONDS:
            while len(under_way) < 16 * len(self._lanes) and not clock.stopped:
                if (labelled := next(jobs, None)) is None:
                    break
                under_way |= dict.fromkeys(self._submit(labelled[1]), labelled[0])
            if not under_way:
                return
            yield None, None
            wait(under_way, _POLL_SECONDS, FIRST_COMPLETED)
            # In the order of asking, so that a block's latest hint comes last.
            for future in [future for future in reversed(under_way) if future.done()][::-1]:
                if error := future.exception():
                    clock.failure = SolverError(f"a worker failed: {error}")
                else:
                    yield under_way.pop(future), future.result()

    def _submit(self, job: Job) -> Iterator[Future[Answer]]:
        self._turn += 1
        count = len(self._lanes)
        for k, lane in enumerate(self._lanes):
            homes = ((key, self._turn if key == WHOLE else key[0]) for key in job.goals)
            goals = [(key, job.goals[key]) for key, home in homes if home % count == k]
            answer = partial(_answer, self._token) if k else self._own.answer
            size = max(len(goals) // _PIECES, 4)
            for start in range(0, len(goals), size):
                yield lane.submit(answer, job._replace(goals=dict(goals[start : start + size])))
