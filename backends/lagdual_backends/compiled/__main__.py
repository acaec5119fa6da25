"""Compile all kernels into numba's cache, so that no run has to."""

import sys
from math import inf
from time import sleep

from . import cache_is_writable, installed, kernels
from .compiler import lock


def compile_all(first: str = "") -> bool:
    groups = sorted(kernels.ALL, key=lambda group: group.name != first)
    failed = [group for group in groups if not group.wait(inf)]
    return not failed


def behind(first: str) -> None:
    """For a run, unless another process is at it. A run that only looks holds the lock briefly."""
    for _ in range(3):
        with lock() as got:
            if got:
                compile_all(first)
                return
        sleep(0.05)


if __name__ == "__main__":
    if not installed():
        sys.exit("error: numba is not installed")
    if not cache_is_writable():
        sys.exit("error: numba has no folder to write to; set NUMBA_CACHE_DIR")
    sys.exit(0 if compile_all() else 1)
