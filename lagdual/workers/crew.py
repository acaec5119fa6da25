"""Which lanes a run has: threads at first, and processes once the work is worth their start."""

from __future__ import annotations

from collections.abc import Container
from contextlib import suppress

import cloudpickle

from lagdual_backends.compiled import kernels

from .cluster import Cluster
from .lanes import Lane, ProcessLane, ThreadLane, why_no_processes

_WORTH_PROCESSES = 0.4
"""Seconds of solving in process after which workers are started."""
_COMPILED_STAY = 12
"""Compiled solvers get threads, and stay on each this many times as long. They do not hold
Python's lock, and each process would take a second or two to load them again."""


def cores() -> int:
    from loky import cpu_count

    return int(cpu_count())  # heeds affinity and container limits


class Crew:
    def __init__(
        self,
        workers: int | None,
        cluster: Cluster | None,
        cargo: object,
        thread_safe: bool = True,
        threads_first: bool = False,
    ) -> None:
        """``cargo`` is what workers would have to be sent, besides arrays."""
        self._threads_first = threads_first and thread_safe
        self._thread_safe = thread_safe
        self._starting: list[ProcessLane] = []
        self._extra: list[Lane] = []
        self._retired: list[Lane] = []
        self._may_grow = cluster is None and _travels(cargo)
        self.lanes: list[Lane] = [ThreadLane()] if cluster is None else cluster.new_lanes(workers)
        self.workers = (workers or cores()) if self._may_grow else len(self.lanes)
        """How many lanes there will be once all have started."""
        self.most: int | None = None
        """How many of them may be used."""
        self.guests = 0
        """How many long solves run on this machine that are not the crew's own."""
        self.notes: list[str] = []

    @property
    def in_use(self) -> list[Lane]:
        return self.lanes[: self.most]

    @property
    def size(self) -> int:
        """How many lanes are in use, or are about to be."""
        size = max(len(self.lanes), len(self._starting))
        return min(size, self.most or size)

    @property
    def provisional(self) -> bool:
        """Whether work is still done in process, for processes to take over if it is slow."""
        return self._may_grow or bool(self._starting)

    @property
    def crowded(self) -> bool:
        """Whether long solves beside the lanes need every core."""
        return len(self._extra) + self.guests >= cores()

    @property
    def can_stop(self) -> bool:
        """Whether closing the lanes ends what runs on them."""
        return all(isinstance(lane, ProcessLane) for lane in self.lanes)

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
        if reason := why_no_processes():
            self._use_threads(reason)
            return
        try:
            for _ in range(self.workers):
                self._starting.append(ProcessLane(kernels.ready()))
        except OSError as error:
            self._use_threads(str(error))

    def hand_over(self) -> bool:
        """Retire the thread if the processes are ready, and say whether that happened."""
        if not self._starting or not all(lane.ready for lane in self._starting):
            return False
        if all(lane.failed_to_start for lane in self._starting):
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

    def extra_lane(self) -> Lane:
        """A lane beside the pool's, for one long job. It is a process wherever it can be."""
        lane: Lane | None = None
        with suppress(OSError):
            lane = None if why_no_processes() else ProcessLane()
        self._extra.append(lane := lane or ThreadLane())
        return lane

    def dismiss(self, lane: Lane) -> None:
        """Have an extra lane closed, without waiting for that."""
        self._extra.remove(lane)
        self._retired.append(lane)

    def release_retired(self, busy: Container[Lane]) -> list[Lane]:
        """The lanes that are no longer needed. The caller closes them."""
        spare = [lane for lane in self._retired if lane not in busy]
        for lane in spare:
            self._retired.remove(lane)
        return spare

    def close(self) -> None:
        for lane in dict.fromkeys([*self.lanes, *self._starting, *self._extra, *self._retired]):
            lane.close()

    def _add_threads(self) -> None:
        self.lanes += [ThreadLane() for _ in range(self.workers - len(self.lanes))]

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
