"""A run on a thread of its own, behind a future."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Generator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from ..result import Result
from .loop import Loop


class Job(Future[Result]):
    """What ``submit`` returns: a ``concurrent.futures.Future`` that can also be awaited."""

    def __init__(self, loop: Loop) -> None:
        super().__init__()
        self._loop: Loop | None = loop
        self._last: Result | None = None
        self.set_running_or_notify_cancel()
        self._thread = threading.Thread(target=self._run, args=(loop,), name="lagdual-run")
        self._thread.start()

    @property
    def best(self) -> Result | None:
        """The latest result, or None while there is neither a bound nor a solution.

        Until the run has ended, its status is ``running``.
        """
        if (loop := self._loop) is None:
            return self._last
        result = loop.outcome.result("running")
        return None if result.bound is None and result.objective is None else result

    def cancel(self) -> bool:
        """End the run, unless it has ended. ``result()`` then gives the best so far."""
        if loop := self._loop:
            loop.cancel()
        return loop is not None

    def __await__(self) -> Generator[Any, None, Result]:
        """If the awaiting task is cancelled, so is the run."""
        return asyncio.wrap_future(self).__await__()

    def _run(self, loop: Loop) -> None:
        try:
            self._last = loop.run()
        except BaseException as error:
            with suppress(Exception):
                self._last = getattr(error, "result", None) or loop.outcome.result("interrupted")
            self._loop = None
            self.set_exception(error)
        else:
            self._loop = None
            self.set_result(self._last)
