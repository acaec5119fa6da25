"""The cores that the scheduler has lent to a pool, each for a while."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from math import inf

from ..clock import wall


class Leases:
    def __init__(self) -> None:
        self.required = False
        self._held: deque[tuple[float, Future[None]]] = deque()

    @property
    def lanes(self) -> float:
        """How many may work at a time."""
        return len(self._held) if self.required else inf

    @property
    def due(self) -> bool:
        """Whether the oldest only waits for a lane to finish."""
        return bool(self._held) and self._held[0][0] < wall()

    def add(self, seconds: float) -> Future[None]:
        self.required = True
        self._held.append((wall() + seconds, future := Future[None]()))
        return future

    def end(self, busy: int, early: bool = False) -> list[Callable[[], object]]:
        """Drop those that are over and that no ``busy`` lane needs. The calls returned say so."""
        ended: list[Callable[[], object]] = []
        while len(self._held) > busy and (early or self.due):
            ended.append(partial(self._held.popleft()[1].set_result, None))
        return ended
