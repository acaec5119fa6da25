"""Time as a solver sees it: seconds, or counted work on a thread that must repeat exactly.

A unit of work is roughly a second of one core. Every time limit in a ``Request`` is on this clock.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Hashable, Iterator, MutableMapping
from contextlib import contextmanager
from math import inf
from time import monotonic, thread_time
from typing import Any, TypeVar

T = TypeVar("T")

_GRAIN = 2.0**-30
"""Work is a multiple of this, so that sums of it are exact in any order."""
_LEAP = 1e9
"""How far the clock of an expired thread jumps: past every deadline."""

_local = threading.local()


class ExpiredError(Exception):
    """The run that this thread worked for has ended."""


class ThreadClock:
    """One thread's clock. Another thread may hold it, to make it ``expire``."""

    def __init__(self) -> None:
        self.work: float | None = None
        self.leap = 0.0
        self.learnt: dict[Any, Any] = {}
        self.abort: Callable[[], object] | None = None

    def install(self) -> None:
        _local.clock = self

    def expire(self) -> None:
        """End the solve that is running on the thread, and pass all its deadlines."""
        self.leap = _LEAP
        if abort := self.abort:
            abort()


def _current() -> ThreadClock:
    if not hasattr(_local, "clock"):
        ThreadClock().install()
    clock: ThreadClock = _local.clock
    return clock


def count_work() -> None:
    """From now on, this thread's clock moves only by ``spend``."""
    _current().work = 0.0


def counting() -> bool:
    return _current().work is not None


def now() -> float:
    clock = _current()
    return clock.leap + (monotonic() if clock.work is None else clock.work)


def cpu_time() -> float:
    """As ``now``, without the time in which the thread waited."""
    work = _current().work
    return thread_time() if work is None else work


def spend(work: float) -> None:
    """Note work that was done. It moves the clock only where work is counted."""
    if (clock := _current()).work is not None:
        clock.work += round(work / _GRAIN) * _GRAIN


def wall_limit(seconds: float) -> float:
    """What to tell a library that goes by the wall clock."""
    return 0.0 if _current().leap else inf if counting() else max(seconds, 0.0)


def shared(registry: MutableMapping[Any, T], key: Hashable, make: Callable[[], T]) -> T:
    """What solvers learn is shared by all threads, unless their work must repeat."""
    if counting():
        registry, key = _current().learnt, (id(registry), key)
    value = registry[key] = registry.get(key) or make()
    return value


def checkpoint() -> None:
    """For long work in Python, which nothing else can end."""
    if _current().leap:
        raise ExpiredError


@contextmanager
def abortable(abort: Callable[[], object]) -> Iterator[None]:
    """While a library works, another thread may call ``abort`` to end that."""
    clock = _current()
    clock.abort = abort
    try:
        yield
    finally:
        clock.abort = None
