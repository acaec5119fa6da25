"""Which orders go to which lane next: each block has a home, and idle lanes help busy ones."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence

from ..clock import wall
from .lanes import Lane, ThreadLane
from .orders import Flight, Order

_BATCH_SECONDS = 0.2
"""Work in one trip: enough to hide the trip, and little enough to leave some for other lanes."""
_MOVE_TRIPS = 60
"""Work of fewer round trips than this is waited for, as loading its blocks elsewhere costs more."""
_LEAST_TRIPS = 3
"""A batch holds work of at least this many round trips, if there is that much."""
_MOST_BLOCKS_TO_COPY = 200
"""With more blocks than this, memory matters more than the time to load one again."""
_FIRST_GUESS = 0.02
"""Seconds, for work of a kind that has not been timed."""

Flights = Mapping[Lane, Sequence[Flight]]


class Queues:
    def __init__(self, blocks: int) -> None:
        self._keep_copies = blocks <= _MOST_BLOCKS_TO_COPY
        self._waiting: dict[Lane | None, deque[Order]] = defaultdict(deque)
        """By home. Orders under None suit any lane."""
        self._homes: dict[int, Lane] = {}
        self._copies: dict[int, Lane] = {}
        self._latest: dict[bool, float] = {}
        """Seconds that the latest LP took, and the latest MIP: the guess for one that has none."""

    def __len__(self) -> int:
        return sum(map(len, self._waiting.values()))

    def add(self, orders: Iterable[Order], lanes: Sequence[Lane]) -> None:
        """Queue ``orders``, the longest first. ``lanes`` are all that the run has."""
        for order in sorted(orders, key=lambda order: -round(order.guess, 2)):
            block = order.block
            home = None if block is None else self._homes.get(block)
            if block is not None and lanes and home not in lanes:
                home = self._homes[block] = lanes[block % len(lanes)]
            self._waiting[home].append(order)

    def put_back(self, orders: Iterable[Order], lane: Lane | None = None) -> None:
        """Queue orders again that ``lane`` was sent."""
        self._waiting[None].extendleft(orders)

    def drain(self) -> list[Order]:
        orders = [order for queue in self._waiting.values() for order in queue]
        self._waiting.clear()
        return orders

    def place(self, block: int, lane: Lane) -> None:
        """Note that ``lane`` is sent ``block``, and have the block dropped where it is spare."""
        lane.loaded.add(block)
        if self._homes.get(block) is lane:
            return
        places = self._copies if self._keep_copies else self._homes
        before, places[block] = places.get(block), lane
        if before is not None and before is not self._homes.get(block) and before is not lane:
            before.loaded.discard(block)
            before.dropped.append(block)

    def take(self, lane: Lane, lanes: Sequence[Lane], flights: Flights) -> list[Order]:
        """The next batch for an idle ``lane``: its own orders, or anyone's, or another's."""
        sizes = {home: len(queue) for home, queue in self._waiting.items() if queue}
        for home in sorted(sizes, key=lambda h: (h is not lane, h is not None, -sizes[h])):
            queue = self._waiting[home]
            if home in (lane, None) or home not in lanes:
                return self._batch(queue, lane, len(lanes), shared=home is not lane)
            if self._needs_help(queue, flights.get(home) if home else None, lane):
                queue.reverse()  # from the far end, where the shortest are
                batch = self._batch(queue, lane, len(lanes), shared=False)
                queue.reverse()
                return batch
        return []

    def take_ahead(self, lane: Lane, lanes: int) -> list[Order]:
        """While there is plenty to do, a second batch waits at the worker to hide the trip."""
        queue = self._waiting[lane]
        if type(lane) is ThreadLane or len(queue) < 2 or self._guess(queue[0]) >= _BATCH_SECONDS:
            return []
        return self._batch(queue, lane, lanes, shared=False)

    def own(self, lane: Lane) -> int:
        """How many orders wait for this lane."""
        return len(self._waiting[lane])

    def note(self, order: Order, seconds: float) -> None:
        self._latest[order.is_lp] = seconds

    def _guess(self, order: Order) -> float:
        return order.guess or self._latest.get(order.is_lp, _FIRST_GUESS)

    def _needs_help(
        self, queue: deque[Order], running: Sequence[Flight] | None, helper: Lane
    ) -> bool:
        if not running or queue[-1].block in helper.loaded:
            return True
        ahead = wall() - running[0].began + len(queue) * self._guess(queue[0])
        return ahead > _MOVE_TRIPS * helper.latency

    def _batch(self, queue: deque[Order], lane: Lane, lanes: int, shared: bool) -> list[Order]:
        """Orders from the front. Some are left, so that all lanes can finish together."""
        patience = _MOVE_TRIPS * lane.latency
        most = len(queue) / (1 if lanes == 1 else 2 * lanes if shared else 2)
        if (queue[0].block is not None) and len(queue) * self._guess(queue[0]) < patience:
            most = len(queue)
        batch: list[Order] = []
        spent = 0.0
        while (
            queue
            and spent < max(_BATCH_SECONDS, patience)
            and (len(batch) < most or spent < _LEAST_TRIPS * lane.latency)
            and not (batch and (queue[0].alone or batch[0].alone))
        ):
            batch.append(queue.popleft())
            spent += self._guess(batch[-1])
        return batch


class FixedQueues(Queues):
    """For runs that repeat: what a lane does, and in which order, never depends on timing."""

    _dealt = 0

    def add(self, orders: Iterable[Order], lanes: Sequence[Lane]) -> None:
        for order in orders:
            self._dealt += order.block is None
            number = self._dealt if order.block is None else order.block
            self._waiting[lanes[number % len(lanes)] if lanes else None].append(order)

    def put_back(self, orders: Iterable[Order], lane: Lane | None = None) -> None:
        self._waiting[lane].extend(orders)

    def place(self, block: int, lane: Lane) -> None:
        lane.loaded.add(block)

    def take(self, lane: Lane, lanes: Sequence[Lane], flights: Flights) -> list[Order]:
        strays = (queue for home, queue in self._waiting.items() if queue and home not in lanes)
        queue = self._waiting[lane] or next(strays, deque())
        count = 1 if any(order.alone for order in queue) else len(queue)
        return [queue.popleft() for _ in range(count)]

    def take_ahead(self, lane: Lane, lanes: int) -> list[Order]:
        return []
