"""When a run must stop: at its deadline, on a signal, when cancelled, or after a failure."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from time import monotonic
from types import FrameType

from .errors import SolverError

GRACE = 0.4
"""Seconds past the deadline for which answers are still awaited."""


def wall() -> float:
    """Seconds since some fixed moment, whether or not work is counted."""
    return monotonic()


class Clock:
    """Stopping raises nothing: each part asks, and returns what it has proved so far.

    With a work limit it *counts*: ``elapsed`` is then the work done for each core, so that nothing
    that goes by it depends on how busy the machine is.
    """

    def __init__(
        self, time_limit: float | None = None, work_limit: float | None = None, cores: int = 1
    ) -> None:
        self._began, self._cores = wall(), cores
        self._time_limit = inf if time_limit is None else time_limit
        self._work_limit = inf if work_limit is None else work_limit
        self._outer: Clock | None = None
        self.counting = work_limit is not None
        self.work = 0.0
        self.cancelled = False
        self.signal: int | None = None
        self.failure: SolverError | None = None

    def within(self, seconds: float) -> Clock:
        """A clock for a part of the run. It also stops when this one does."""
        inner = Clock(None, seconds * self._cores, self._cores) if self.counting else Clock(seconds)
        inner._outer = self
        return inner

    def spend(self, work: float) -> None:
        self.work += work
        if self._outer:
            self._outer.spend(work)

    @property
    def seconds(self) -> float:
        """Of wall time."""
        return wall() - self._began

    @property
    def elapsed(self) -> float:
        return self.work / self._cores if self.counting else self.seconds

    @property
    def remaining(self) -> float:
        limit = self._work_limit / self._cores if self.counting else self._time_limit
        return limit - self.elapsed

    @property
    def overtime(self) -> float:
        """Seconds of wall time since the deadline; negative before it."""
        return self.seconds - self._time_limit

    @property
    def interrupted(self) -> bool:
        outer = self._outer is not None and self._outer.interrupted
        return outer or self.cancelled or self.signal is not None or self.failure is not None

    @property
    def stopped(self) -> bool:
        outer = self._outer is not None and self._outer.stopped
        return outer or self.interrupted or self.remaining <= 0 or self.overtime >= 0

    @property
    def abandoned(self) -> bool:
        """Whether work that is under way is no longer waited for."""
        return self.interrupted or self.overtime > GRACE

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        """Turn SIGINT and SIGTERM into a stop, unless the program has its own use for them."""
        replaced = {}
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    replaced[number] = signal.signal(number, self._note)
        try:
            yield
        finally:
            for number, handler in replaced.items():
                signal.signal(number, handler)

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.signal = number


class Revocable(Clock):
    """The time and the limits of ``outer``, for a part of the run that may be stopped alone."""

    def __init__(self, outer: Clock) -> None:
        vars(self).update(vars(outer), _outer=outer, cancelled=False, signal=None)
        self._whole, self.revoked = outer, False

    @property
    def elapsed(self) -> float:
        return self._whole.elapsed

    @property
    def interrupted(self) -> bool:
        return self.revoked or self._whole.interrupted

    @property
    def failure(self) -> SolverError | None:
        return self._whole.failure

    @failure.setter
    def failure(self, error: SolverError | None) -> None:
        """What fails because it was stopped does not end the run."""
        if not self.revoked:
            self._whole.failure = error
