"""Which lanes a run has: threads at first, and processes once the work is worth their start."""

from __future__ import annotations

from collections.abc import Container
from concurrent.futures import wait
from math import inf

import cloudpickle

from lagdual_backends.compiled import kernels

from .cluster import Cluster
from .cores import cores
from .lanes import Lane, ProcessLane, ThreadLane, close_all

_WORTH_PROCESSES = 0.4
"""Seconds of solving in process after which workers are started."""
_COMPILED_STAY = 12
"""Compiled solvers get threads, and stay on each this many times as long. They do not hold
Python's lock, and each process would take a second or two to load them again."""


class Crew:
    def __init__(
        self,
        workers: int | None,
        cluster: Cluster | None,
        cargo: object,
        thread_safe: bool = True,
        threads_first: bool = False,
        counting: bool = False,
        in_process: bool = False,
    ) -> None:
        """``cargo`` is what workers would have to be sent, besides arrays.

        A ``counting`` crew has its processes from the start, as a later change would not repeat.
        One that is ``in_process`` stays a single thread.
        """
        self._threads_first = threads_first and thread_safe
        self._thread_safe, self._counting = thread_safe, counting
        self._starting: list[ProcessLane] = []
        self._retired: list[Lane] = []
        self._may_grow = not in_process and cluster is None and _travels(cargo)
        self.lanes: list[Lane] = (
            [ThreadLane(counting)] if cluster is None else cluster.new_lanes(workers, counting)
        )
        self.workers = (workers or cores()) if self._may_grow else len(self.lanes)
        """How many lanes there will be once all have started."""
        self.notes: list[str] = []
        if counting:
            self._may_grow &= self.workers > 1
            self.note(inf)
            wait([lane.started for lane in self._starting])
            self.hand_over()

    @property
    def size(self) -> int:
        """How many lanes are in use, or are about to be."""
        return max(len(self.lanes), len(self._starting))

    @property
    def provisional(self) -> bool:
        """Whether work is still done in process, for processes to take over if it is slow."""
        return self._may_grow or bool(self._starting)

    def note(self, busy: float, compiled: bool = False) -> None:
        """Start processes once ``busy`` seconds have gone into blocks."""
        if not self._may_grow:
            return
        if compiled and self._threads_first:
            self._add_threads()
            busy /= _COMPILED_STAY * self.workers
        if busy < _WORTH_PROCESSES:
            return
        self._may_grow = False
        try:
            for _ in range(self.workers):
                self._starting.append(ProcessLane(self._counting, kernels.ready()))
        except OSError as error:
            self._use_threads(str(error))

    def hand_over(self) -> bool:
        """Retire the thread if the processes are ready, and say whether that happened."""
        if not self._starting or not all(lane.started.done() for lane in self._starting):
            return False
        if all(lane.started.exception() for lane in self._starting):
            self._use_threads("they ended as soon as they were started")
            return False
        self._retired += self.lanes
        self.lanes, self._starting = list(self._starting), []
        return True

    def replace(self, lane: Lane) -> None:
        self._retired.append(lane)
        if lane in self.lanes:
            at, successor = self.lanes.index(lane), lane.successor()
            self.lanes[at : at + 1] = [successor] if successor else []

    def release_retired(self, busy: Container[Lane]) -> list[Lane]:
        """The lanes that are no longer needed. The caller closes them."""
        spare = [lane for lane in self._retired if lane not in busy]
        for lane in spare:
            self._retired.remove(lane)
        return spare

    def close(self) -> None:
        close_all([*dict.fromkeys([*self.lanes, *self._starting, *self._retired])])

    def _add_threads(self) -> None:
        self.lanes += [ThreadLane(self._counting) for _ in range(self.workers - len(self.lanes))]

    def _use_threads(self, reason: str) -> None:
        self._retired += self._starting
        self._starting = []
        self.workers = self.workers if self._thread_safe else 1
        self._add_threads()
        self.notes.append(
            f"no worker processes could be used ({reason}), so blocks were solved on threads, "
            "where a solver that hangs or crashes cannot be stopped"
        )


def _travels(cargo: object) -> bool:
    try:
        cloudpickle.dumps(cargo)
    except Exception:  # such as a function that holds a lock or an open file
        return False
    return True
