"""What all heuristics have in common."""

from __future__ import annotations

from abc import abstractmethod
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from lagdual_backends import BackendError
from lagdual_backends.clock import now

from ..run.stores import Stores
from ..run.subsolver import Subsolver, Turn
from ..workers.memory import trim


class Heuristic(Subsolver):
    """It exists from the run's first moment, before the stores hold more than the program."""

    def __init__(self, stores: Stores) -> None:
        self.stores = stores

    @abstractmethod
    def has_task(self) -> bool:
        """Asked very often, on the scheduler's thread."""

    @abstractmethod
    def search(self, turn: Turn) -> None:
        """Read the stores, and give what is found to ``turn.found``.

        It runs on some thread of this process, and so keeps no solver's session for its next turn.
        Time is ``lagdual_backends.clock.now``, and the only chance is ``turn.random``.
        """

    def ready(self, running: int) -> bool:
        return not running and self.has_task()

    def start(self, turn: Turn) -> Future[Any]:
        return turn.on_thread(self._search, turn)

    def _search(self, turn: Turn) -> None:
        began = now()
        with suppress(BackendError):  # a subproblem that a solver fails on is only a lost try
            self.search(turn)
        trim(now() - began)
