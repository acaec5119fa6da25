"""A worker process: it reads calls from its standard input, and answers on its standard output."""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import IO

import cloudpickle
import psutil

GREETING = b"lagdual worker\n"
"""Whatever Python's start-up prints comes before this."""
_SET_PARENT_DEATH_SIGNAL = 1
_WATCH_SECONDS = 0.5


def send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8))
    pipe.write(message)
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    size = int.from_bytes(pipe.read(8))
    if not size or len(message := pipe.read(size)) < size:
        raise EOFError("the process has ended")
    return message


def kill(process: psutil.Process) -> None:
    """End a worker, and any solver that it has started."""
    with suppress(psutil.Error):
        for member in [*process.children(recursive=True), process]:
            with suppress(psutil.Error):
                member.kill()


def die_with_parent() -> bool:
    """Have the kernel end this process with its parent, which it cannot notice while suspended."""
    linux = sys.platform == "linux"
    return linux and ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, int(signal.SIGKILL)) == 0


def main(parent: int) -> None:
    # A signal to all of a service's processes is for the parent, which then ends us.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    nothing = os.open(os.devnull, os.O_RDWR)
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(nothing, 0)
    os.dup2(2 if sys.stderr else nothing, 1)  # a solver's banner must not get among the answers
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()
    with suppress(EOFError, OSError):
        answers.write(GREETING)
        while True:
            send(answers, _answer(receive(calls)))
    os._exit(0)


def _answer(call: bytes) -> bytes:
    try:
        function, arguments = cloudpickle.loads(call)
        return bytes(cloudpickle.dumps((function(*arguments), None)))
    except Exception as error:
        return bytes(cloudpickle.dumps((None, f"{type(error).__name__}: {error}")))


def _end_with(parent: int) -> None:
    with suppress(psutil.Error):
        watched = psutil.Process(parent)
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            threading.Event().wait(_WATCH_SECONDS)
    kill(psutil.Process())
