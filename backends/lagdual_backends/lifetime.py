"""Licences that are held for as long as a session uses them, and no longer."""

from __future__ import annotations

import gc
import threading
from collections.abc import Callable
from typing import Any
from weakref import WeakValueDictionary, finalize


class Lease:
    """Keeps a solver's environment open. It is disposed of with the last reference to this."""

    def __init__(self, environment: Any) -> None:
        self.environment = environment
        finalize(self, environment.dispose)


_leases: WeakValueDictionary[tuple[str, threading.Thread], Lease] = WeakValueDictionary()


def lease(solver: str, start: Callable[[], Any]) -> Lease:
    """This thread's environment, from ``start`` if none is open. Threads must not share one."""
    key = solver, threading.current_thread()
    held = _leases[key] = _leases.get(key) or Lease(start())
    return held


def release() -> None:
    """Dispose of the environments of this thread, and of ended ones, that only garbage keeps open.

    Young garbage goes first, as a full collection takes longer than a small run.
    """
    for generation in (1, 2):
        here = threading.current_thread()
        if any(thread is here or not thread.is_alive() for _, thread in list(_leases)):
            gc.collect(generation)
