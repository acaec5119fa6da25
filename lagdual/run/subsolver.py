"""The one interface of all that can use a core: the dual, the tree, the partner, each heuristic."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagdual_backends.clock import now
from lagdual_backends.problem import Array

from ..workers.lanes import Lane


@dataclass(eq=False)
class Turn:
    """One task's hold on a core."""

    seconds: float
    """About how long it should take. A task that takes longer waits longer for its next turn."""
    random: np.random.Generator
    found: Callable[[Array], object]
    """Takes a point over the program's columns, from any thread. It is checked there."""
    lane: Callable[[], Lane]
    work: float = 0.0
    """What it cost by its own clock, where work is counted."""

    def on_thread(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self.lane().submit(self.timed, function, *arguments)

    def timed(self, function: Callable[..., Any], *arguments: Any) -> Any:
        began = now()
        try:
            return function(*arguments)
        finally:
            self.work += now() - began


class Subsolver(ABC):
    """``ready``, ``start`` and ``merge`` are called on the scheduler's thread, and are quick."""

    name: str
    bound: float | None = None
    """The best that it has proved by itself, as a cost; None for a heuristic."""
    hope = 1.0
    """Its share while it has no bound, where the best bound's is 1. With 0, it
    also stands back while the bounds of the others move."""
    leaps = False
    """Its bound may stand still for long and then leap, as a MIP solver's does at its root."""
    cores = 1
    """That one task uses."""
    alone = False
    """It reads and writes the stores as it works, so in a run that repeats it has no company."""
    done = False
    """It will have no more tasks."""

    @abstractmethod
    def ready(self, running: int) -> bool:
        """Whether it has a task, beside those that are ``running``."""

    @abstractmethod
    def start(self, turn: Turn) -> Future[Any]: ...

    def merge(self, turn: Turn, result: Any) -> None:  # noqa: B027
        """Put what the task returned into the stores."""

    def close(self) -> None:  # noqa: B027
        """Let go of any thread or process, as it is done or the run has ended."""
