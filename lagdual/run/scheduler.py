"""The one place that decides who gets a core."""

from __future__ import annotations

import threading
from collections import defaultdict
from collections.abc import Container, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field
from itertools import count
from typing import Any, ClassVar
from weakref import WeakSet

import numpy as np

from lagdual_backends import lifetime
from lagdual_backends.problem import Array

from ..workers.lanes import Lane, ThreadLane, close_all
from .shares import Record, weights
from .stores import Stores
from .subsolver import Subsolver, Turn

_TURN, _FIRST_TURN = 0.2, 0.01
"""Seconds. Long enough to hide its cost, and short enough for news to get around. Turns grow with
the run, so that an easy one stays short."""
_LEAST_WORK = 1e-3
"""For what no solver counts in a turn, so that a counting clock always moves."""
_TICK = 0.02
"""Seconds after which the caller gets to look at the stores and the clock again."""


@dataclass(eq=False)
class _Task:
    subsolver: Subsolver
    record: Record
    payers: list[Record]
    began: float
    charged: float = 0.0
    extra: bool = False
    """It shares the core of a heuristic that overruns."""
    turn: Turn = field(init=False)
    future: Future[Any] = field(init=False)
    lane: Lane | None = None
    points: list[Array] = field(default_factory=list)
    """Held back until its batch has ended, where work is counted."""


class Scheduler:
    """Gives each free core to the subsolver that is furthest behind its share (stride scheduling).

    Where work is counted, tasks go in batches that end together, and are merged in the order in
    which they began. No task then sees anything that depends on timing.
    """

    _open: ClassVar[WeakSet[Scheduler]] = WeakSet()

    def __init__(self, stores: Stores, cores: int, seed: int, sharing: bool = False) -> None:
        """Runs that are ``sharing`` divide the cores among them."""
        self._stores, self._clock, self.cores, self._seed = stores, stores.clock, cores, seed
        self.records: dict[Subsolver, Record] = {}
        self.retired: dict[Subsolver, Record] = {}
        self.heuristics_only = False
        self._heuristics = Record()
        self._tasks: list[_Task] = []
        self._lanes: list[Lane] = []
        self._expired: list[Lane] = []
        self._numbers, self._credited = count(), 0
        self._news = threading.Event()
        self._sharing = sharing and not self._clock.counting

    def add(self, *subsolvers: Subsolver) -> None:
        self.records = self.records | {subsolver: Record() for subsolver in subsolvers}

    def retire(self, *subsolvers: Subsolver) -> None:
        """They get no more tasks. Their running ones are told to end, and are not merged."""
        self._credit()
        self.retired = self.retired | {s: r for s, r in self.records.items() if s in subsolvers}
        self.records = {s: r for s, r in self.records.items() if s not in subsolvers}
        for task in self._tasks:
            if task.subsolver in subsolvers and (lane := task.lane) and lane in self._lanes:
                self._lanes.remove(lane)
                self._expired.append(lane)
                lane.expire()
        for subsolver in subsolvers:
            subsolver.close()

    def seconds_of(self, subsolvers: Container[Subsolver]) -> float:
        """What they have cost, with the tasks that are running."""
        running = [task for task in self._tasks if task.subsolver in subsolvers]
        ended = sum(record.seconds for s, record in self.records.items() if s in subsolvers)
        return ended + sum(map(self._seconds, () if self._clock.counting else running))

    @property
    def busy(self) -> list[Subsolver]:
        return [task.subsolver for task in self._tasks]

    @property
    def idle(self) -> bool:
        return not (self._tasks or any(self._ready()))

    @property
    def all_have_tried(self) -> bool:
        wanting = *self.busy, *self._ready()
        return all(r.turns for s, r in self.records.items() if s in wanting and s.bound is None)

    def advance(self) -> None:
        """Deal out the free cores, wait a moment for news, and merge the tasks that have ended."""
        clock = self._clock
        if not clock.stopped:
            self._deal()
        if clock.counting:
            while not (clock.abandoned or all(task.future.done() for task in self._tasks)):
                self._wait()
            clock.spend(_TURN * (not self._tasks))  # someone is waiting for a later time
        else:
            self._wait()
        for task in [task for task in self._tasks if task.future.done()]:
            self._merge(task)
        self._credit()

    def close(self) -> None:
        self._open.discard(self)
        for task in () if self._clock.counting else self._tasks:
            task.record.seconds += self._seconds(task) * task.subsolver.cores
        self._credit()
        for lane in self._lanes:
            lane.expire()
        for subsolver in reversed(self.records):
            subsolver.close()
        close_all([*self._lanes, *self._expired])
        lifetime.release()

    def _deal(self) -> None:
        cores = self.cores = max(self.cores, self._stores.lanes)
        if self._sharing:
            self._open.add(self)
            cores = -(-cores // len(self._open))
        for task in () if self._clock.counting else self._tasks:
            self._charge(task, max(self._seconds(task), task.charged))
        while self._taken < cores and (ready := [*self._ready()]):
            chosen = self._choose(ready)
            alone = self._clock.counting and chosen.alone
            if not (alone and self._tasks):
                self._start(chosen)
            if alone:
                return
        if self._is_held_up() and (ready := [s for s in self._ready() if s.bound is None]):
            self._start(self._choose(ready))
            self._tasks[-1].extra = True

    @property
    def _taken(self) -> int:
        return sum(task.subsolver.cores for task in self._tasks if not task.extra)

    def _is_held_up(self) -> bool:
        """Whether the first solution waits for one heuristic that is far beyond its turn."""
        if self._clock.counting or self._stores.solutions.x is not None:
            return False
        searching = [task for task in self._tasks if task.subsolver.bound is None]
        late = [task for task in searching if task.charged > 2 * task.turn.seconds]
        return len(searching) == len(late) == 1 and not late[0].extra

    def _choose(self, ready: list[Subsolver]) -> Subsolver:
        """The heuristics count as one, so that having more of them takes nothing from the rest."""
        wanting = {s: r for s, r in self.records.items() if s in ready or s in self.busy}
        outer: dict[Record, float] = defaultdict(float)
        inner: dict[Record, float] = {}
        for subsolver, share in weights(wanting, self._stores).items():
            outer[self._payers(subsolver)[0]] += share
            if subsolver.bound is None:
                inner[wanting[subsolver]] = share
        record = _furthest_behind(outer, [self._payers(s)[0] for s in ready])
        if record is self._heuristics:
            record = _furthest_behind(inner, [wanting[s] for s in ready if s.bound is None])
        return next(s for s in ready if wanting[s] is record)

    def _payers(self, subsolver: Subsolver) -> list[Record]:
        return [self._heuristics] * (subsolver.bound is None) + [self.records[subsolver]]

    def _charge(self, task: _Task, seconds: float) -> None:
        for record in task.payers:
            record.debt = max(record.debt + seconds - task.charged, 0.0)
        task.charged = seconds

    def _ready(self) -> Iterator[Subsolver]:
        busy = self.busy
        wanted = (s for s in self.records if s.bound is None or not self.heuristics_only)
        return (s for s in wanted if not s.done and s.ready(busy.count(s)))

    def _start(self, subsolver: Subsolver) -> None:
        record = self.records[subsolver]
        task = _Task(subsolver, record, self._payers(subsolver), self._clock.seconds)
        seconds = max(min(_TURN, _FIRST_TURN + self._clock.elapsed / 5, self._clock.remaining), 0.0)
        # It pays in advance, so that the next core may go to another.
        self._charge(task, record.latest if record.turns else seconds)
        task.turn = Turn(
            seconds,
            np.random.default_rng([self._seed, next(self._numbers)]),
            task.points.append if self._clock.counting else lambda x: self._offer(subsolver, x),
            lambda: self._lend_lane(task),
        )
        task.future = subsolver.start(task.turn)
        self._tasks.append(task)
        task.future.add_done_callback(lambda _: self._news.set())

    def _lend_lane(self, task: _Task) -> Lane:
        taken = [other.lane for other in self._tasks]
        if all(lane in taken for lane in self._lanes):
            self._lanes.append(ThreadLane(self._clock.counting))
        task.lane = next(lane for lane in self._lanes if lane not in taken)
        return task.lane

    def _offer(self, subsolver: Subsolver, x: Array) -> None:
        if self._stores.solutions.offer(x, subsolver.name, even_if_worse=True):
            self._news.set()

    def _wait(self) -> None:
        self._news.wait(_TICK)
        self._news.clear()

    def _merge(self, task: _Task) -> None:
        subsolver, record, clock = task.subsolver, task.record, self._clock
        self._tasks.remove(task)
        if subsolver in self.records:
            subsolver.merge(task.turn, task.future.result())
        for x in task.points:
            self._offer(subsolver, x)
        seconds = self._seconds(task)
        if clock.counting:
            clock.spend(task.turn.work + _LEAST_WORK)
            # One that runs alone has its blocks' work put on the clock as it goes.
            seconds = clock.work - sum(
                other.seconds for other in (self.retired | self.records).values()
            )
        self._credit()
        self._charge(task, seconds)
        record.end_turn(seconds * subsolver.cores, subsolver.bound, self._stores)

    def _seconds(self, task: _Task) -> float:
        return self._clock.seconds - task.began

    def _credit(self) -> None:
        """Put the new best solutions down to those who found them."""
        for by, old, new in self._stores.solutions.improvements[self._credited :]:
            self._credited += 1
            for subsolver, record in self.records.items():
                if subsolver.name == by:
                    record.found(old, new, self._stores.bounds.proved)


def _furthest_behind(shares: dict[Record, float], ready: list[Record]) -> Record:
    """All debts are paid off, each at its share, until one of those that are ready has none."""
    chosen = min(ready, key=lambda record: (record.debt / shares[record], -shares[record]))
    passed = chosen.debt / shares[chosen]
    for record, share in shares.items():
        record.debt = max(record.debt - passed * share, 0.0)
    return chosen
