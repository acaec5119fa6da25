"""The workers that hold a run's blocks, as its parts see them.

Any thread may place orders. Whoever frees a lane, or brings work, sends the next batch, so no
answer waits for a third thread. A watchdog sees to deadlines and to lost workers.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any

from lagdual_backends import Answer, lifetime

from ..clock import Clock
from ..errors import SolverError
from .crew import Crew
from .dispatch import Dispatcher
from .orders import Call, Flight, Job, Order, Resident, Task, kind

__all__ = ["Job", "Pool", "Resident", "Task"]

FIRST_LIMIT = 2.5
"""Seconds for a block's solve, until one needs more. Without a limit no hang could be told."""
HANG_GRACE = 20.0
"""A worker has hung once it is silent for twice its time limit and this long."""
_TICK = 0.05


class Pool:
    def __init__(self, blocks: Sequence[Job], crew: Crew, clock: Clock) -> None:
        self.blocks = blocks
        self.crew = crew
        self.clock = clock
        self._dispatcher = Dispatcher(blocks, crew, clock, self._land, (FIRST_LIMIT, HANG_GRACE))
        self.seconds = self._dispatcher.seconds
        """Time spent on each block."""
        self.notes = crew.notes
        self._residents: dict[int, Resident] = {}  # held, so that no other object gets their id
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._watchdog = threading.Thread(target=self._watch, name="lagdual-pool", daemon=True)
        self._watchdog.start()

    def run(self, tasks: Sequence[Task]) -> list[Answer | None]:
        """Answer every task. None stands where the run had to stop first."""
        return [future.result() for future in self.submit(tasks)]

    def submit(self, tasks: Sequence[Task]) -> list[Future[Answer | None]]:
        """As ``run``, without waiting, unless work is counted. A task can be cancelled."""
        orders, before = [], self.busy
        for task in tasks:
            block = None if isinstance(task.target, Job) else task.target
            guess = self._dispatcher.durations.get(kind(block, task.request), 0.0)
            orders.append(Order(task, block, guess))
        futures = self._place(orders)
        if self.clock.counting:
            wait(futures)
            self.clock.spend(self.busy - before)
        return futures

    def call(self, resident: Resident, argument: Any, seconds: float) -> Future[Any]:
        """``resident.start()(argument)`` on any lane, or None if the run stops first.

        Each lane starts a resident once. The function must itself return within ``seconds``.
        """
        self._residents[id(resident)] = resident
        return self._place([Order(Call(resident, argument, seconds), alone=True)])[0]

    def lease(self, seconds: float) -> Future[None]:
        """Let one more lane work at a time, for about this long. The future ends with the lease.

        From the first lease until ``unlimit``, no lane works without one.
        """
        with self._turn():
            return self._dispatcher.leases.add(seconds)

    def end_leases(self) -> None:
        with self._turn():
            self._dispatcher.afterwards += self._dispatcher.leases.end(0, early=True)

    def unlimit(self) -> None:
        with self._turn():
            self._dispatcher.leases.required = False

    def close(self) -> None:
        self._closed.set()
        self._watchdog.join()
        with self._turn():
            pass
        self.crew.close()
        lifetime.release()

    @property
    def busy(self) -> float:
        """Seconds of work that all lanes have done."""
        return self._dispatcher.busy

    @property
    def solved_by(self) -> dict[int, str | None]:
        """The ``Answer.solver`` of each block's latest answer that was no LP relaxation."""
        return self._dispatcher.solved_by.copy()

    def _place(self, orders: list[Order]) -> list[Future[Any]]:
        with self._turn():
            self._dispatcher.add(orders)
        return [order.future for order in orders]

    def _land(self, flight: Flight) -> None:
        # A lane cannot be closed from its own thread, so one that failed is left to the watchdog.
        if not flight.future.cancelled() and not flight.future.exception():
            with self._turn():
                self._dispatcher.land(flight)

    def _watch(self) -> None:
        while not self._closed.wait(_TICK):
            with self._turn():
                if not self.clock.stopped:
                    self._dispatcher.grow()
                    self._dispatcher.check()
                spare = self.crew.release_retired(self._dispatcher.busy_lanes)
                self._dispatcher.afterwards += [lane.close for lane in spare]

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Change the dispatcher's state under the lock, and then send what can be sent."""
        dispatcher = self._dispatcher
        with self._lock:
            try:
                yield
                dispatcher.dispatch(self._closed.is_set())
            except Exception as error:  # on a lane's thread it would be lost, and the run hang
                self.clock.failure = SolverError(f"the workers failed: {error!r}")
                self.clock.failure.__cause__ = error
                dispatcher.dispatch(closed=True)
            afterwards, dispatcher.afterwards = dispatcher.afterwards, []
        for action in afterwards:
            action()
