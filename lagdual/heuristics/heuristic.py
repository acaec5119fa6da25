"""What all heuristics have in common."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from lagdual_backends import BackendError
from lagdual_backends.clock import now

from ..run.stores import Stores
from ..run.subsolver import Subsolver, Turn
from ..workers.memory import trim

_HEAD_START = 0.2
"""Seconds for the blocks' first round, which is all that the easiest models need."""


class Heuristic(Subsolver):
    """It exists from the run's first moment, before the stores hold more than the program."""

    def __init__(self, stores: Stores) -> None:
        self.stores = stores

    @abstractmethod
    def has_task(self) -> bool:
        """Asked very often, on the scheduler's thread."""

    @abstractmethod
    def search(self, turn: Turn) -> Any:
        """Read the stores, and give what is found to ``turn.found``.

        It runs on some thread of this process, and so keeps no solver's session for its next turn.
        Time is ``lagdual_backends.clock.now``, and the only chance is ``turn.random``.
        What it returns goes to ``merge``.
        """

    @property
    def repeats(self) -> bool:
        """Whether several of its tasks may run at once."""
        return False

    def ready(self, running: int) -> bool:
        stores = self.stores
        due = stores.mix or min(stores.root_ended, _HEAD_START) <= stores.clock.elapsed
        return bool(due) and (not running or self.repeats) and self.has_task()

    def start(self, turn: Turn) -> Future[Any]:
        return turn.on_thread(self.guarded, self.search, turn)

    @staticmethod
    def guarded(search: Callable[..., Any], *arguments: Any) -> Any:
        """A subproblem that a solver fails on is only a lost try."""
        began = now()
        try:
            return search(*arguments)
        except BackendError:
            return None
        finally:
            trim(now() - began)
