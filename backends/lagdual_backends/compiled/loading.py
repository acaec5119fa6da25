"""Load kernels from numba's cache on a thread. What is not there is left to the ``compiler``.

Loading takes half a second, and compiling many seconds, all of them under the interpreter's lock.
So a process compiles only what it must wait for anyway, or if no other process can.
"""

from __future__ import annotations

import atexit
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from time import monotonic, sleep

from ..clock import counting
from . import compiler

log = logging.getLogger("lagdual")

LOAD_SECONDS = 0.5
_RETRY, _TICK = 0.5, 0.02
"""Seconds between looks into a cache that is being filled, and the most that one waits for it."""
_LONGEST_PASS = 5.0
"""Seconds that an ending process waits for numba to reach a point where it can stop."""
_exiting = threading.Event()
_one_at_a_time = threading.Lock()
"""Two threads that import numba together find its modules half made."""
_in_numba = threading.Lock()


class _StoppedError(BaseException):
    """numba was about to compile, and is not to."""


class Kernels:
    """Those that ``exercise`` calls."""

    def __init__(self, exercise: Callable[[], object]) -> None:
        self.name = exercise.__name__
        self.ready, self.loaded_at = False, -inf
        self.compiling = False
        """They were not in the cache, and another process is putting them there."""
        self._exercise = exercise
        self._thread: threading.Thread | None = None
        self._due = -inf
        """When to try loading next."""
        self._lock = threading.Lock()

    @property
    def started(self) -> bool:
        return self._thread is not None

    @property
    def loading(self) -> bool:
        """Whether a later ``wait`` may find them ready."""
        return self.compiling or (self._thread is not None and self._thread.is_alive())

    def wait(self, seconds: float) -> bool:
        """Start loading if need be, and say whether they are ready within this time.

        A thread whose work must repeat always waits for them. Others do not wait for a compiler.
        """
        if self.ready:
            return True
        if seconds == inf or counting():
            self._loader(must=True).join()
            if self.compiling:  # that was an earlier try, which would not compile
                return self.wait(inf)
        elif self.compiling:
            self._loader(must=False)
            sleep(min(max(seconds, 0), _TICK))
        else:
            self._loader(must=False).join(max(seconds, 0))
        return self.ready

    def _loader(self, must: bool) -> threading.Thread:
        with self._lock:
            due = self.compiling and (must or monotonic() >= self._due)
            if self._thread is None or (due and not self._thread.is_alive()):
                self._thread = threading.Thread(
                    target=self._load, args=[must], name="lagdual-load", daemon=True
                )
                self._thread.start()
            return self._thread

    def _load(self, must: bool) -> None:
        try:
            with _one_at_a_time:
                if not self._exercised(may_compile=must):
                    if not _exiting.is_set() and compiler.at_work(self.name):
                        self.compiling, self._due = True, monotonic() + _RETRY
                        return
                    if not self._exercised(may_compile=True):
                        self.compiling = False
                        return
            self.ready, self.loaded_at = True, monotonic()
        except Exception as error:  # such as a numba that does not suit the installed NumPy
            log.warning("a compiled solver could not be loaded, and is not used: %s", error)
        self.compiling = False

    def _exercised(self, may_compile: bool) -> bool:
        try:
            with _heeding(may_compile), _in_numba:
                if _exiting.is_set():
                    return False
                self._exercise()
        except _StoppedError:
            return False
        return True


@contextmanager
def _heeding(may_compile: bool) -> Iterator[None]:
    """Have numba stop this thread at its compiler's next pass, once it is not to compile."""
    from numba.core import event

    thread = threading.current_thread()

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            if threading.current_thread() is thread and (_exiting.is_set() or not may_compile):
                raise _StoppedError

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield


@atexit.register
def _leave_numba() -> None:
    """Ending the interpreter while a thread is inside LLVM can crash it."""
    _exiting.set()
    if _in_numba.acquire(timeout=_LONGEST_PASS):
        _in_numba.release()
