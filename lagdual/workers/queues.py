"""Which orders go to which lane next: each block has a home, and idle lanes help busy ones."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from time import monotonic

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
_RESERVED_SECONDS = 0.5
"""For this long after an urgent order, the first lane takes no side work that may be long."""
_SHORT_SECONDS, _FIRST_GUESS = 0.01, 0.02
_STARVED_SECONDS = 1.0
"""Side work that has waited this long gets one lane, whatever else is waiting."""

Flights = Mapping[Lane, Sequence[Flight]]


class Queues:
    def __init__(self, blocks: int) -> None:
        self._keep_copies = blocks <= _MOST_BLOCKS_TO_COPY
        self._waiting: dict[tuple[bool, Lane | None], deque[Order]] = defaultdict(deque)
        """By urgency and by home. Orders under None suit any lane."""
        self._homes: dict[int, Lane] = {}
        self._copies: dict[int, Lane] = {}
        self._last_urgent = -_RESERVED_SECONDS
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
            self._waiting[order.urgent, home].append(order)

    def put_back(self, orders: Iterable[Order]) -> None:
        for order in orders:
            self._waiting[order.urgent, None].appendleft(order)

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
        """The next batch for an idle ``lane``, which is one of the ``lanes`` in use."""
        now = monotonic()
        if any(f.orders[0].urgent for own in flights.values() for f in own):
            self._last_urgent = now
        reserved = (
            len(lanes) > 1 and lane is lanes[0] and now - self._last_urgent < _RESERVED_SECONDS
        )
        starved = not reserved and self._starved(now, flights)
        for urgent in (False, True) if starved else (True, False):
            for home in self._sources(urgent, lane):
                queue = self._waiting[urgent, home]
                short = 0 < queue[0].guess < _SHORT_SECONDS and queue[0].block is not None
                if reserved and not urgent and not short:
                    continue
                if home in (lane, None) or home not in lanes:
                    batch = self._batch(queue, lane, len(lanes), shared=home is not lane)
                elif self._needs_help(queue, home, lane, flights, now):
                    queue.reverse()  # from the far end, where the shortest are
                    batch = self._batch(queue, lane, len(lanes), shared=False)
                    queue.reverse()
                else:
                    continue
                if urgent:
                    self._last_urgent = now
                return batch
        return []

    def take_ahead(self, lane: Lane, lanes: int, running: Flight) -> list[Order]:
        """While there is plenty to do, a second batch waits at the worker to hide the trip."""
        queue, first = self._waiting[True, lane], running.orders[0]
        if isinstance(lane, ThreadLane) or first.block is None or not first.urgent:
            return []
        if len(queue) < 2 or self._guess(queue[0]) >= _BATCH_SECONDS:
            return []
        return self._batch(queue, lane, lanes, shared=False)

    def has_own(self, lane: Lane) -> bool:
        return bool(self._waiting[True, lane])

    def note(self, order: Order, seconds: float) -> None:
        self._latest[order.is_lp] = seconds

    def _guess(self, order: Order) -> float:
        return order.guess or self._latest.get(order.is_lp, _FIRST_GUESS)

    def _sources(self, urgent: bool, lane: Lane) -> list[Lane | None]:
        """The homes that have orders waiting: this lane, then none, then the fullest."""
        sizes = {home: len(q) for (u, home), q in self._waiting.items() if q and u == urgent}
        return sorted(sizes, key=lambda home: (home is not lane, home is not None, -sizes[home]))

    def _starved(self, now: float, flights: Flights) -> bool:
        side = [queue[0] for (urgent, _), queue in self._waiting.items() if queue and not urgent]
        return any(now - order.placed > _STARVED_SECONDS for order in side) and all(
            flight.orders[0].urgent for own in flights.values() for flight in own
        )

    def _needs_help(
        self, queue: deque[Order], home: Lane | None, helper: Lane, flights: Flights, now: float
    ) -> bool:
        running = flights.get(home) if home else None
        if not running or queue[-1].block in helper.loaded:
            return True
        ahead = now - running[0].began + len(queue) * self._guess(queue[0])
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
