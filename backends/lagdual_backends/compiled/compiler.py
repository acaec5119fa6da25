"""The one process that fills numba's cache. It outlives the run that starts it."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from zlib import crc32

_BOOT = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    f"from {__package__}.__main__ import behind; behind(sys.argv[1])"
)
_started: list[subprocess.Popen[bytes]] = []
"""By this process, which tries only once."""


def cache_folder() -> Path | None:
    """The first writable one of those that numba tries. Asking it would mean loading it."""
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    beside = str(Path(__file__).with_name("__pycache__"))
    for folder in filter(None, (os.environ.get("NUMBA_CACHE_DIR"), beside, f"{user}/numba")):
        with suppress(OSError):
            os.makedirs(folder, exist_ok=True)
            TemporaryFile(dir=folder).close()
            return Path(folder).absolute()
    return None


def cache_is_writable() -> bool:
    return cache_folder() is not None


@contextmanager
def lock() -> Iterator[bool]:
    """Says whether it got the lock on this installation's cache. It goes with its process."""
    name = f"lagdual-{crc32(os.fsencode(__file__ + sys.version)):08x}.lock"
    with open((cache_folder() or Path(os.devnull)) / name, "ab") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            got = True
        except (BlockingIOError, PermissionError):
            got = False
        yield got


def at_work(first: str) -> bool:
    """Whether a compiler is at work. If need be one is started, with this group ``first``."""
    if getattr(sys, "frozen", False) or not sys.executable or not (folder := cache_folder()):
        return False
    if _started and _started[0].poll() is None:
        return True
    try:
        with lock() as free:
            if not free or _started:
                return not free
        chosen = {"NUMBA_CACHE_DIR": str(folder)} if os.environ.get("NUMBA_CACHE_DIR") else {}
        process = subprocess.Popen(
            [sys.executable, "-c", _BOOT, first, *map(os.path.abspath, sys.path)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=folder,
            env=os.environ | chosen,
            start_new_session=True,
            creationflags=getattr(subprocess, "DETACHED_PROCESS", 0),
        )
    except OSError:
        return False
    _started.append(process)
    return True
