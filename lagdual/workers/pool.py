"""The run's workers, as its parts see them.

Any thread may place orders. Whoever frees a lane, or brings work, sends the next batch, so no
answer waits for a third thread. A watchdog sees to deadlines and to lost workers.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from math import inf
from typing import Any

import numpy as np

from lagdual_backends import Answer, lifetime

from ..clock import Clock
from ..errors import SolverError
from .crew import Crew
from .dispatch import Dispatcher
from .orders import Call, Flight, Job, Order, Resident, Task, kind

__all__ = ["Job", "Pool", "Resident", "Task"]

FIRST_LIMIT = 10.0
"""Seconds for a block's solve, until one needs more. Without a limit no hang could be told."""
HANG_GRACE = 10.0
"""A worker has hung once it is silent for twice its time limit and this long."""
_TICK = 0.05


class Pool:
    """Orders from the thread that made the pool are *urgent*, and go before all others."""

    def __init__(self, blocks: Sequence[Job], crew: Crew, clock: Clock) -> None:
        self.blocks = blocks
        self.crew = crew
        self.clock = clock
        self._dispatcher = Dispatcher(blocks, crew, clock, self._land, (FIRST_LIMIT, HANG_GRACE))
        self.seconds = self._dispatcher.seconds
        """Time spent on each block."""
        self.notes = crew.notes
        self._residents: dict[int, Resident] = {}  # held, so that no other object gets their id
        self._owner = threading.get_ident()
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._watchdog = threading.Thread(target=self._watch, name="lagdual-pool", daemon=True)
        self._watchdog.start()

    def run(self, tasks: Sequence[Task], urgent: bool | None = None) -> list[Answer | None]:
        """Answer every task. None stands where the run had to stop first."""
        return [future.result() for future in self.submit(tasks, urgent)]

    def submit(
        self, tasks: Sequence[Task], urgent: bool | None = None
    ) -> list[Future[Answer | None]]:
        """As ``run``, without waiting. A task that is cancelled in time is not solved."""
        orders, urgent = [], self._urgency(urgent)
        for task in tasks:
            block = None if isinstance(task.target, Job) else task.target
            guess = self._dispatcher.durations.get(kind(block, task.request), 0.0)
            orders.append(Order(task, urgent, block, guess, alone=block is None and not urgent))
        return self._place(orders)

    def call(
        self, resident: Resident, argument: Any, seconds: float, urgent: bool | None = None
    ) -> Future[Any]:
        """``resident.start()(argument)`` on any lane, or None if the run stops first.

        Each lane starts a resident once. The function must itself return within ``seconds``.
        """
        self._residents[id(resident)] = resident
        call = Call(resident, argument, seconds)
        return self._place([Order(call, self._urgency(urgent), alone=True)])[0]

    def throttle(self, lanes: int | None) -> None:
        """Use at most this many lanes from now on, or all with None. They keep their blocks."""
        with self._turn():
            self.crew.most = None if lanes is None else max(lanes, 1)

    def expect_slow_work(self) -> None:
        """Start the worker processes now, rather than once a solve has proved too slow."""
        with self._turn():
            self.crew.note(inf)

    def close(self) -> None:
        self._closed.set()
        self._watchdog.join()
        with self._turn():
            pass
        self.crew.close()
        lifetime.release()

    @property
    def typical_seconds(self) -> float:
        """How long a block's MIP has lately taken."""
        known = [
            self._dispatcher.durations.get((i, False, False), 0.0) for i in range(len(self.blocks))
        ]
        return float(np.mean(known))

    @property
    def busy(self) -> float:
        """Seconds of work that all lanes have done."""
        return self._dispatcher.busy

    @property
    def solved_by(self) -> dict[int, str | None]:
        """The ``Answer.solver`` of each block's latest answer that was no LP relaxation."""
        return self._dispatcher.solved_by.copy()

    def _urgency(self, urgent: bool | None) -> bool:
        return threading.get_ident() == self._owner if urgent is None else urgent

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
