"""What a pool is asked to do, and its record of each thing until it is done."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from lagdual_backends import Backend, Problem, Request

from ..clock import wall
from .lanes import Lane


class Job(NamedTuple):
    """A problem, who solves it, and what to call it in an error."""

    name: str
    backend: Backend
    problem: Problem


class Task(NamedTuple):
    target: int | Job
    """A block's number, or a problem to solve once."""
    request: Request
    brief: bool = False
    """Answer with no points, and of the duals only the reduced costs of ``request.fixed``."""


class Resident(Protocol):
    """Is sent to a lane once, and starts a function there that the lane keeps."""

    def start(self) -> Callable[[Any], Any]: ...


class Call(NamedTuple):
    resident: Resident
    argument: Any
    seconds: float


@dataclass(eq=False, slots=True)
class Order:
    work: Task | Call
    block: int | None = None
    guess: float = 0.0
    """Seconds that such work last took, or 0 if that is not known."""
    future: Future[Any] = field(default_factory=Future)
    result: Any = None
    """The best so far, which stands if the run stops before there is a better one."""
    alone: bool = False
    """It may not share a batch."""
    failures: int = 0

    @property
    def is_lp(self) -> bool:
        return isinstance(self.work, Task) and self.work.request.relax

    def deliver(self) -> None:
        if self.future.set_running_or_notify_cancel():
            self.future.set_result(self.result)


@dataclass(eq=False)
class Flight:
    """A batch of orders that has been sent to a lane."""

    lane: Lane
    orders: list[Order]
    future: Future[Any]
    seconds: float
    """How long it may take."""
    on_trial: bool
    """It has only a moment in this process, and is done again by a worker if that is too little."""
    began: float = field(default_factory=wall)


def kind(block: int | None, request: Request) -> tuple[int | None, bool, bool]:
    """Requests of one kind take about equally long."""
    return block, request.relax, bool(request.fixed)
