"""Keep this process's linear algebra on one thread while a run has workers.

At our sizes its threads gain nothing, and after each product they spin on the workers' cores.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which must be loaded to be found)
from threadpoolctl import ThreadpoolController

from .lanes import ThreadLane

_lock = threading.Lock()
_limit = ExitStack()
_runs = 0


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """The user's own setting comes back when the last of the runs that overlap has ended."""
    global _runs
    with _lock:
        if not _runs:
            # Only the thread that set a limit may lift it, so one of our own does both.
            keeper = ThreadLane()
            _limit.callback(keeper.close)
            limit = keeper.submit(lambda: _libraries().limit(limits=1, user_api="blas")).result()
            _limit.callback(lambda: keeper.submit(limit.restore_original_limits).result())
        _runs += 1
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if not _runs:
                _limit.close()
