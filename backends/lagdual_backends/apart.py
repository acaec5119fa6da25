"""Keep HiGHS off the user's own thread.

HiGHS gives a thread a pool of workers at its first solve, and refuses every later solve there that
asks for another number of them.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")


def on_own_thread(function: Callable[[], T]) -> T:
    """Call it on a thread that ends with it, as does that thread's pool."""
    with ThreadPoolExecutor(1, "lagdual-highs") as executor:
        return executor.submit(function).result()
