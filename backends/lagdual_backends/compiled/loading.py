"""Load kernels on a thread, so that no solve waits while numba compiles them.

Loading takes half a second when numba's cache holds them, and many seconds the first time.
"""

from __future__ import annotations

import atexit
import logging
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from math import inf
from pathlib import Path
from tempfile import TemporaryFile
from time import monotonic

from ..clock import counting

log = logging.getLogger("lagdual")

LOAD_SECONDS = 0.5
_LONGEST_PASS = 5.0
"""Seconds that an ending process waits for the compiler to reach a point where it can stop."""
_exiting = threading.Event()
_one_at_a_time = threading.Lock()
"""Two threads that import numba together find its modules half made."""


class _AbandonedError(BaseException):
    """The process is ending."""


class Kernels:
    """Those that ``exercise`` calls."""

    def __init__(self, exercise: Callable[[], object]) -> None:
        self.ready, self.loaded_at = False, -inf
        self._exercise = exercise
        self._thread: threading.Thread | None = None
        self._lock = threading.Lock()

    @property
    def started(self) -> bool:
        return self._thread is not None

    @property
    def loading(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def wait(self, seconds: float) -> bool:
        """Start loading if need be, and say whether they are ready within this time.

        A thread whose work must repeat always waits for them.
        """
        if self.ready:
            return True
        with self._lock:
            if self._thread is None:
                self._thread = threading.Thread(target=self._load, name="lagdual-load", daemon=True)
                self._thread.start()
                atexit.register(self._abandon)
        self._thread.join(None if seconds == inf or counting() else max(seconds, 0))
        return self.ready

    def _load(self) -> None:
        try:
            with _one_at_a_time:
                _heed_exit(threading.current_thread())
                self._exercise()
            self.ready, self.loaded_at = True, monotonic()
        except _AbandonedError:
            pass
        except Exception as error:  # such as a numba that does not suit the installed NumPy
            log.warning("a compiled solver could not be loaded, and is not used: %s", error)

    def _abandon(self) -> None:
        """Ending the interpreter under a running compiler can crash it."""
        _exiting.set()
        self.wait(_LONGEST_PASS)


def _heed_exit(thread: threading.Thread) -> None:
    """Have numba stop this thread at its compiler's next pass once the process is ending."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            if _exiting.is_set() and threading.current_thread() is thread:
                raise _AbandonedError

        def on_end(self, _: object) -> None:
            pass

    event.register("numba:run_pass", Listener())


def cache_is_writable() -> bool:
    """Whether numba has one of the folders that it tries. Asking it would mean loading it."""
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    beside = str(Path(__file__).with_name("__pycache__"))
    for folder in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), beside, f"{user}/numba")):
        with suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            TemporaryFile(dir=folder).close()
            return True
    return False
