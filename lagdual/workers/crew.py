"""Which lanes a run has: a thread at first, and processes once the work is worth their start."""

from __future__ import annotations

import cloudpickle

from .cluster import Cluster
from .lanes import Lane, ProcessLane, ThreadLane

_WORTH_PROCESSES = 0.4
"""Seconds of solving in process after which workers are started."""


def cores() -> int:
    from loky import cpu_count

    return int(cpu_count())  # heeds affinity and container limits


class Crew:
    def __init__(
        self, workers: int | None, blocks: int, cluster: Cluster | None, cargo: object
    ) -> None:
        """``cargo`` is what workers would have to be sent, besides arrays."""
        self._workers = min(workers or cores(), blocks)
        self._starting: list[Lane] = []
        self._may_grow = cluster is None and _travels(cargo)
        self.lanes: list[Lane] = [ThreadLane()] if cluster is None else cluster.new_lanes(workers)

    @property
    def size(self) -> int:
        return max(len(self.lanes), len(self._starting))

    @property
    def provisional(self) -> bool:
        """Whether work is still done in process, for processes to take over if it is slow."""
        return self._may_grow or bool(self._starting)

    def note(self, busy: float) -> None:
        """Start processes once ``busy`` seconds have gone into blocks."""
        if self._may_grow and busy >= _WORTH_PROCESSES:
            self._may_grow = False
            self._starting = [ProcessLane() for _ in range(self._workers)]

    def hand_over(self) -> list[Lane]:
        """Retire the thread if the processes are ready, and return the lanes that went."""
        if not self._starting or not all(lane.ready for lane in self._starting):
            return []
        retired, self.lanes, self._starting = self.lanes, self._starting, []
        for lane in retired:
            lane.close()
        return retired

    def replace(self, lane: Lane) -> None:
        lane.close()
        self.lanes.remove(lane)
        if successor := lane.successor():
            self.lanes.append(successor)

    def close(self) -> None:
        for lane in self.lanes + self._starting:
            lane.close()


def _travels(cargo: object) -> bool:
    try:
        cloudpickle.dumps(cargo)
    except Exception:  # such as a function that holds a lock or an open file
        return False
    return True
