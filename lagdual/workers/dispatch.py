"""Send orders to lanes, take in the replies, and survive the lanes that fail."""

from __future__ import annotations

import logging
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from statistics import median

import numpy as np

from lagdual_backends.compiled import kernels

from ..clock import Clock, wall
from ..errors import SolverError
from .crew import Crew
from .failure import failure
from .lanes import IN_PROCESS_LIMIT, Lane
from .leases import Leases
from .orders import Call, Flight, Job, Order, Task, kind
from .queues import FixedQueues, Queues
from .serve import Item, Reply, serve, serve_call

log = logging.getLogger("lagdual")

_NEARLY = 0.9
"""A solver that stops after this share of a time limit was stopped by it."""
_TRIES = 3
_MORE_TIME = 4
_SAMPLE = 5


class Dispatcher:
    """Its caller holds a lock, and does what is in ``afterwards`` once that is free."""

    def __init__(
        self,
        blocks: Sequence[Job],
        crew: Crew,
        clock: Clock,
        landed: Callable[[Flight], None],
        patience: tuple[float, float],
    ) -> None:
        """``patience`` is the first time limit of a block, and the grace for a silent worker."""
        self._blocks, self.crew, self.clock, self._landed = blocks, crew, clock, landed
        self._first_limit, self._hang_grace = patience
        self.seconds, self.busy = np.zeros(len(blocks)), 0.0
        self.solved_by: dict[int, str | None] = {}
        self.durations: dict[tuple[int | None, bool, bool], float] = {}
        self.afterwards: list[Callable[[], object]] = []
        """Whatever may block, or call back into the pool."""
        self._limits = [self._first_limit] * len(blocks)
        self._queues = (FixedQueues if clock.counting else Queues)(len(blocks))
        self.leases = Leases()
        self._flights: dict[Lane, list[Flight]] = defaultdict(list)
        """Of each lane's, only the first is running."""
        self._too_slow: list[Order] = []
        self._compiled = False

    @property
    def busy_lanes(self) -> list[Lane]:
        return [lane for lane, own in self._flights.items() if own]

    def job(self, task: Task) -> Job:
        return task.target if isinstance(task.target, Job) else self._blocks[task.target]

    def add(self, orders: Sequence[Order]) -> None:
        self.grow()
        self._queues.add(orders, self.crew.lanes)

    def _finish(self, orders: Sequence[Order]) -> None:
        self.afterwards += [order.deliver for order in orders]

    def dispatch(self, closed: bool) -> None:
        clock, queues, flights = self.clock, self._queues, self._flights
        if not self.crew.lanes and not clock.stopped:
            clock.failure = SolverError("the cluster has no workers left")
        if clock.stopped or closed:
            self._finish(queues.drain() + self._too_slow)
            self._too_slow = []
            if closed or clock.abandoned:
                self._finish([o for own in flights.values() for f in own for o in f.orders])
                flights.clear()
            return
        lanes, leases = self.crew.lanes, self.leases
        self.afterwards += leases.end(len(self.busy_lanes))
        # Lanes with work of their own go first, so that nothing is taken from an idle one.
        for lane in sorted(lanes, key=lambda lane: -queues.own(lane)):
            while not flights[lane] and queues and len(self.busy_lanes) < leases.lanes:
                if not (batch := queues.take(lane, lanes, flights)):
                    break
                self._send(lane, batch)
        for lane in () if leases.due else lanes:
            if len(flights[lane]) == 1:
                self._send(lane, queues.take_ahead(lane, len(lanes)))

    def _send(self, lane: Lane, batch: list[Order]) -> None:
        self._finish([order for order in batch if order.future.cancelled()])
        if not (batch := [order for order in batch if not order.future.cancelled()]):
            return
        on_trial = self.crew.provisional and not isinstance(batch[0].work, Call)
        if isinstance(call := batch[0].work, Call):
            key = id(call.resident)
            resident = None if key in lane.residents else call.resident
            seconds = call.seconds + (resident is not None) * self._first_limit
            lane.residents.add(key)
            future = lane.submit(serve_call, lane.token, key, resident, call.argument)
        else:
            items = [self._item(order, lane) for order in batch]
            seconds = max(item.time_limit for item in items) + (len(items) > 1)
            seconds = inf if self.clock.counting else seconds  # its batches are whole rounds
            seconds = min(seconds, self.clock.remaining, IN_PROCESS_LIMIT if on_trial else inf)
            dropped, lane.dropped = lane.dropped, []
            future = lane.submit(serve, lane.token, items, dropped, seconds)
        self._flights[lane].append(flight := Flight(lane, batch, future, seconds, on_trial))
        self.afterwards.append(partial(future.add_done_callback, lambda _: self._landed(flight)))

    def _item(self, order: Order, lane: Lane) -> Item:
        assert isinstance(order.work, Task)
        block, job, request = order.block, self.job(order.work), order.work.request
        load = None if block in lane.loaded else (job.backend, job.problem)
        limit = request.time_limit
        if block is not None:
            limit = min(limit, self._limits[block])
            self._queues.place(block, lane)
        return Item(block, load, request, limit, order.work.brief)

    def land(self, flight: Flight) -> None:
        own = self._flights.get(flight.lane, [])
        if flight not in own:  # it was given up
            return
        replies: list[Reply] = flight.future.result()
        replies += [Reply(unloaded=True)] * (len(flight.orders) - len(replies))
        overtime = sum(reply.seconds for reply in replies) >= _NEARLY * flight.seconds
        own.remove(flight)
        for waiting in own:
            waiting.began = wall()
        for order, reply in zip(flight.orders, replies, strict=True):
            if reply.error or reply.unloaded:
                self._send_again(order, flight.lane, reply.error)
            else:
                self._accept(order, reply, flight, overtime)

    def _send_again(self, order: Order, lane: Lane, error: str | None) -> None:
        lane.loaded.discard(order.block)
        if isinstance(order.work, Call):
            lane.residents.discard(id(order.work.resident))
        self._queues.put_back([order], lane)
        if error:
            self._blame(order, error)

    def _accept(self, order: Order, reply: Reply, flight: Flight, overtime: bool) -> None:
        order.result = answer = reply.answer
        self.busy += reply.seconds
        if isinstance(order.work, Call):
            return self._finish([order])
        block, request = order.block, order.work.request
        self.durations[kind(block, request)] = reply.seconds
        self._queues.note(order, reply.seconds)
        limit = request.time_limit
        if block is not None:
            self.seconds[block] += reply.seconds
            if not request.relax:
                self.solved_by[block] = answer.solver
                self._compiled |= answer.solver in kernels.SOLVERS
            limit = min(limit, self._limits[block])
        if answer.status == "stopped" and answer.bound < request.cutoff:
            if reply.seconds >= _NEARLY * limit:
                if block is not None and limit == self._limits[block]:
                    self._limits[block] *= _MORE_TIME
            elif overtime and flight.on_trial:
                return self._too_slow.append(order)
            elif overtime and len(flight.orders) > 1:  # the others in its batch used up its time
                order.alone = True
                return self._queues.put_back([order], flight.lane)
        return self._finish([order])

    def grow(self) -> None:
        """Start the workers once they are worth it, and move to them once they are ready."""
        if self.crew.provisional and not self.clock.stopped:
            now = wall()
            running = sum(now - own[0].began for own in self._flights.values() if own)
            busy = inf if self._too_slow else self.busy + running + self._backlog()
            self.crew.note(busy, compiled=self._compiled or kernels.fresh())
            if self.crew.hand_over():
                self._queues.add(self._queues.drain(), self.crew.lanes)
        if not self.crew.provisional:
            self._queues.put_back(self._too_slow)
            self._too_slow = []

    def _backlog(self) -> float:
        """Seconds of queued work, once enough tasks are known to tell loading from solving."""
        if len(self.durations) < _SAMPLE or self.crew.workers == 1:
            return 0.0
        return len(self._queues) * median(self.durations.values())

    def check(self) -> None:
        """Give up the lanes that have died or hung."""
        for flight in [own[0] for own in self._flights.values() if own]:
            self._check(flight)

    def _check(self, flight: Flight) -> None:
        silent = wall() - flight.began
        if flight.future.done() and (error := flight.future.exception()):
            self._lose(flight, f"its worker died ({type(error).__name__})")
        elif not self.clock.counting and silent > 2 * flight.seconds + self._hang_grace:
            self._lose(flight, f"its worker hung for {silent:.0f} s")

    def _lose(self, flight: Flight, cause: str) -> None:
        for lost in self._flights.pop(flight.lane):
            self._queues.put_back(lost.orders)
        self.crew.replace(flight.lane)
        for order in flight.orders:
            order.alone = True  # to learn which of them, if any, is at fault
        if flight.on_trial:  # it had only a moment, and processes now take over
            return
        first = flight.orders[0]
        if first.block is not None:
            self._limits[first.block] *= 2  # it may only be slow, and deaf to its limit
        log.warning("solving %s again: %s", self._name(first), cause)
        if len(flight.orders) == 1:
            self._blame(first, cause)

    def _name(self, order: Order) -> str:
        if isinstance(order.work, Call):
            return str(getattr(order.work.resident, "name", "a worker's job"))
        return self.job(order.work).name

    def _blame(self, order: Order, cause: str) -> None:
        order.failures += 1
        if order.failures < _TRIES or self.clock.failure:
            return
        if isinstance(work := order.work, Call):
            self.clock.failure = SolverError(f"{self._name(order)} keeps failing: {cause}")
        else:
            problem = self.job(work).problem
            self.clock.failure = failure(self._name(order), problem, work.request, cause)
