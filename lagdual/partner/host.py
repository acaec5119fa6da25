"""The worker's side of the partner: the solver on a thread, and calls that talk to it."""

from __future__ import annotations

import threading
from concurrent.futures import Future
from math import inf
from typing import NamedTuple, Protocol

from lagdual_backends.clock import counting, now
from lagdual_backends.problem import Array
from lagdual_backends.whole import Listener

from ..workers.lanes import ThreadLane

_RUN_ON = 0.1
"""Seconds past a turn for which the solver works on, as the next turn mostly follows at once."""

_hosts: dict[str, _Host] = {}


class Solve(Protocol):
    def run(self, listener: Listener) -> float:
        """Returns the final bound."""


class News(NamedTuple):
    bound: float
    x: Array | None
    """A solution that has not been reported before."""
    finished: bool
    work: float


class _Host:
    """The solver waits in its callback once its turn is over."""

    def __init__(self, solve: Solve) -> None:
        self._changed = threading.Condition()
        self._bound, self._until, self._work = -inf, 0.0, 0.0
        self._found: Array | None = None
        self._suggested: Array | None = None
        self._paused = self._stopping = False
        self._whole, self._lane = solve, ThreadLane(counting())
        self._solve: Future[None] | None = None

    def exchange(self, x: Array | None, seconds: float) -> News:
        with self._changed:
            self._suggested, work = self._suggested if x is None else x, self._work
            self._until = work + seconds if counting() else now() + seconds + _RUN_ON
            self._paused = False
            if self._solve is None:
                self._solve = self._lane.submit(self._run)
                self._solve.add_done_callback(self._notify)
            solve = self._solve
            self._changed.notify_all()
            if counting():
                self._changed.wait_for(lambda: solve.done() or self._paused or self._stopping)
            else:
                self._changed.wait_for(lambda: solve.done() or self._found is not None, seconds)
            if (finished := solve.done()) and self._found is None:
                solve.result()
            finished = finished and solve.exception() is None  # an error waits for the next call
            found, self._found = self._found, None
            return News(self._bound, found, finished, self._work - work)

    def stop(self) -> None:
        self._stopping = True
        self._notify()
        self._lane.close()

    def found(self, x: Array) -> None:
        with self._changed:
            self._found = x
            self._changed.notify_all()

    def proved(self, bound: float) -> bool:
        self._bound = max(self._bound, bound)
        if now() > self._until:
            with self._changed:
                self._work, self._paused = now(), True
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._stopping or not self._paused)
        return not self._stopping

    def suggestion(self) -> Array | None:
        with self._changed:
            x, self._suggested = self._suggested, None
        return x

    def _run(self) -> None:
        self._bound = max(self._whole.run(self), self._bound)
        self._work = now()

    def _notify(self, *_: object) -> None:
        with self._changed:
            self._changed.notify_all()


def begin(token: str, solve: Solve) -> None:
    _hosts[token] = _Host(solve)


def exchange(token: str, x: Array | None, seconds: float) -> News:
    """Pass on ``x``, and let the solver run for ``seconds`` or until it has a solution."""
    return _hosts[token].exchange(x, seconds)


def end(token: str) -> None:
    """For a solver in the run's own process. One in another ends with that."""
    if host := _hosts.pop(token, None):
        host.stop()
