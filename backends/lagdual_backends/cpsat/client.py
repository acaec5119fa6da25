"""Our end of CP-SAT's process."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any

from ..interface import BackendError

_HEARTBEAT = 0.05
ENDINGS = "OPTIMAL", "INFEASIBLE", "FEASIBLE", "UNKNOWN"


class Client:
    def __init__(self, cores: int | None = None) -> None:
        """Its threads keep to so many ``cores``, where the system lets us say so."""
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", str(Path(__file__).with_name("server.py"))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            )
        except OSError as error:
            raise BackendError(f"CP-SAT's process cannot start: {error}") from None
        if cores and hasattr(os, "sched_setaffinity"):
            with suppress(OSError):
                os.sched_setaffinity(self._process.pid, sorted(os.sched_getaffinity(0))[-cores:])
        self._news: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        arguments = self._process.stdout, self._news
        threading.Thread(target=_read, args=arguments, name="lagdual-cpsat", daemon=True).start()

    def solve(self, task: dict[str, Any]) -> Iterator[tuple[str, Any]]:
        """Each ``solution`` and ``bound``, a ``pause`` when there is no news, and the ``end``."""
        self._send(task)
        kind = ""
        while kind != "end":
            try:
                kind, value = self._news.get(timeout=_HEARTBEAT)
            except Empty:
                kind, value = "pause", None
            if kind == "end" and value[0] not in ENDINGS:
                raise BackendError(f"CP-SAT ended with {value[0]}")
            yield kind, value

    def stop(self) -> None:
        """It misses a solve that has not begun, so ask again until that has ended."""
        self._send(None)

    def dispose(self) -> None:
        self._process.kill()
        self._process.wait()
        with suppress(OSError):
            if self._process.stdin:
                self._process.stdin.close()

    def _send(self, message: object) -> None:
        assert self._process.stdin
        try:
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()
        except OSError:
            raise BackendError("CP-SAT's process has ended") from None


def _read(pipe: IO[bytes], news: SimpleQueue[tuple[str, Any]]) -> None:
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            news.put(pickle.load(pipe))
    news.put(("end", ("its process", 0.0)))
