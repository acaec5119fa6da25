"""A lane is one worker that does one thing at a time. These are the lanes on this machine."""

from __future__ import annotations

import atexit
import json
import os
import signal
import subprocess
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple
from uuid import uuid4

import cloudpickle
import psutil

from lagdual_backends.clock import ThreadClock, count_work

from . import process
from .serve import farewell, forget, prepare

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_BOOT = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from lagdual.workers.process import main; main(int(sys.argv[2]))"
)
_FAREWELL_SECONDS = 0.1
_IDLE_SECONDS = 0.03
"""Without a call for this long, a pausing lane's process is suspended."""
IN_PROCESS_LIMIT = 2.0
"""Seconds for a solve on a thread, while processes could take over."""

_abandoned: list[threading.Thread] = []


class Lane(ABC):
    latency = 0.001
    """About how many seconds a round trip costs."""

    def __init__(self, counting: bool) -> None:
        """A ``counting`` lane's clock goes by work."""
        self.token, self.counting = uuid4().hex, counting
        self.loaded: set[int] = set()
        self.dropped: list[int] = []
        self.residents: set[int] = set()

    @abstractmethod
    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]: ...

    def expire(self) -> None:  # noqa: B027
        """Tell whatever is running that its time is up, if it can be told."""

    @abstractmethod
    def close(self) -> None:
        """Stop at once, whatever is running."""

    @abstractmethod
    def successor(self) -> Lane | None:
        """A lane to take over from this one once it has died or hung."""


class _Call(NamedTuple):
    future: Future[Any]
    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class ThreadLane(Lane):
    """In this process, but on a thread, so that a solver that overruns can be left behind."""

    latency = 0.0002

    def __init__(self, counting: bool = False) -> None:
        super().__init__(counting)
        self._calls: SimpleQueue[_Call | None] = SimpleQueue()
        self._clock = ThreadClock()
        self._thread = threading.Thread(target=self._work, name="lagdual-lane", daemon=True)
        self._thread.start()
        if counting:
            self.submit(count_work)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        self._calls.put(call := _Call(Future(), function, arguments))
        return call.future

    def expire(self) -> None:
        self._clock.expire()

    def close(self) -> None:
        self.expire()
        self._calls.put(None)
        if self._thread is not threading.current_thread():
            self._thread.join(_FAREWELL_SECONDS)
        _abandoned[:] = [thread for thread in (*_abandoned, self._thread) if thread.is_alive()]

    def successor(self) -> Lane | None:
        return type(self)(self.counting)

    def _work(self) -> None:
        self._clock.install()
        while call := self._next():
            try:
                call.future.set_result(self._run(call))
            except BaseException as error:
                call.future.set_exception(error)
            del call
        self._finish()

    def _next(self) -> _Call | None:
        return self._calls.get()

    def _run(self, call: _Call) -> Any:
        return call.function(*call.arguments)

    def _finish(self) -> None:
        forget(self.token)


class ProcessLane(ThreadLane):
    """A process of its own, to which the lane's thread passes the calls."""

    latency = 0.0005

    def __init__(
        self, counting: bool = False, groups: Sequence[int] = (), pausing: bool = False
    ) -> None:
        """It has ``started`` once it has loaded these ``groups`` of compiled kernels.

        A ``pausing`` one runs only during calls, even if a call leaves a thread at work.
        """
        if getattr(sys, "frozen", False) or not sys.executable:
            raise OSError("this program has no Python interpreter to start")
        self._popen = subprocess.Popen(
            [sys.executable, "-c", _BOOT, json.dumps([*map(str, sys.path)]), str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            process_group=0 if os.name == "posix" else None,  # Ctrl-C is for the parent
        )
        self._process = psutil.Process(self._popen.pid)
        self._greeted = self._busy = False
        self._tied: Future[bool] | None = None
        super().__init__(counting)
        self.started = self.submit(prepare, groups)
        self._tied = self.submit(process.die_with_parent) if pausing else None

    def close(self) -> None:
        if self.loaded and not self._busy:  # a killed solver may hold its licence for a while
            with suppress(Exception):
                self.submit(farewell, self.token).result(_FAREWELL_SECONDS)
        process.kill(self._process)
        self._popen.wait()
        super().close()

    def _next(self) -> _Call | None:
        tied = self._tied
        if not (tied and tied.done() and not tied.exception() and tied.result()):
            return self._calls.get()
        with suppress(Empty):
            return self._calls.get(timeout=_IDLE_SECONDS)
        self._signal_group(signal.SIGSTOP)
        call = self._calls.get()
        self._signal_group(signal.SIGCONT)
        return call

    def _signal_group(self, number: int) -> None:
        """The worker leads a group, which holds any solver that it has started."""
        if self._popen.returncode is None:
            with suppress(OSError):
                os.killpg(self._popen.pid, number)

    def _run(self, call: _Call) -> Any:
        calls, answers = self._popen.stdin, self._popen.stdout
        assert calls and answers
        self._busy = True
        process.send(calls, cloudpickle.dumps((call.function, call.arguments)))
        self._greeted = self._greeted or any(line.endswith(process.GREETING) for line in answers)
        result, error = cloudpickle.loads(process.receive(answers))
        self._busy = False
        if error:
            raise RuntimeError(error)
        return result

    def _finish(self) -> None:
        for pipe in filter(None, (self._popen.stdin, self._popen.stdout)):
            with suppress(OSError):
                pipe.close()


def own_lane(counting: bool) -> ThreadLane:
    """A lane for one long solve, which works only when it is called on."""
    try:
        return ProcessLane(counting, pausing=True)
    except OSError:
        return ThreadLane(counting)


def or_error(future: Future[Any]) -> Future[Any]:
    """Its result is that of ``future``, or else that one's exception."""
    outcome: Future[Any] = Future()
    future.add_done_callback(lambda done: outcome.set_result(done.exception() or done.result()))
    return outcome


def close_all(lanes: Sequence[Lane]) -> None:
    """All are told before any is waited for."""
    for lane in lanes:
        lane.expire()
    for lane in lanes:
        lane.close()


def exit_if_threads_remain(code: int) -> None:
    """End the process now if a solver that overran would hold up its exit."""
    if any(thread.is_alive() for thread in _abandoned):
        _abandoned.clear()
        atexit._run_exitfuncs()
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with suppress(OSError, ValueError):
                stream.flush()
        os._exit(code)


@atexit.register
def _wait_for_abandoned() -> None:
    # Ending the interpreter under a running solver can crash it. Calls on a thread are short.
    for thread in _abandoned:
        thread.join(IN_PROCESS_LIMIT + 0.5)
