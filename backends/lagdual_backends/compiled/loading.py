"""Load kernels on a thread, so that no solve waits while numba compiles them.

Loading takes half a second when numba's cache holds them, and many seconds the first time.
"""

from __future__ import annotations

import atexit
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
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
_one_compiler = threading.Lock()
_compilers: list[subprocess.Popen[bytes]] = []


class _AbandonedError(BaseException):
    """The process is ending."""


class _NotCachedError(BaseException):
    """numba was about to compile."""


class Kernels:
    """Those that ``exercise`` calls."""

    def __init__(self, exercise: Callable[[], object], apart: bool = False) -> None:
        """Those that take long are compiled ``apart``: another process puts them in the cache.

        That keeps this one's interpreter free, and the compiler too, for the blocks' solvers.
        """
        self.ready, self.loaded_at = False, -inf
        self._exercise, self._apart = exercise, apart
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
            try:
                self._try(may_compile=not self._apart)
            except _NotCachedError:
                self._compile_apart()
                self._try(may_compile=True)
            self.ready, self.loaded_at = True, monotonic()
        except _AbandonedError:
            pass
        except Exception as error:  # such as a numba that does not suit the installed NumPy
            log.warning("a compiled solver could not be loaded, and is not used: %s", error)

    def _try(self, may_compile: bool) -> None:
        with _one_at_a_time, _heeding(may_compile):
            self._exercise()

    def _compile_apart(self) -> None:
        if getattr(sys, "frozen", False) or not sys.executable or not cache_is_writable():
            return
        module, name = self._exercise.__module__, self._exercise.__name__
        code = f"import sys; sys.path[:] = sys.argv[1:]; import {module} as m; m.{name}()"
        command, nothing = [sys.executable, "-c", code, *map(str, sys.path)], subprocess.DEVNULL
        with _one_compiler, suppress(OSError):
            if not _exiting.is_set():
                _compilers.append(
                    subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing)
                )
                _compilers[-1].wait()
        if _exiting.is_set():
            raise _AbandonedError

    def _abandon(self) -> None:
        """Ending the interpreter under a running compiler can crash it."""
        _exiting.set()
        for compiler in _compilers:
            compiler.kill()
        self.wait(_LONGEST_PASS)


@contextmanager
def _heeding(may_compile: bool) -> Iterator[None]:
    """Have numba stop this thread at its compiler's next pass, once it is no longer to compile."""
    from numba.core import event

    thread = threading.current_thread()

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            if threading.current_thread() is thread:
                if _exiting.is_set():
                    raise _AbandonedError
                if not may_compile:
                    raise _NotCachedError

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield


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
