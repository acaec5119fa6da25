"""Give freed memory back to the system."""

from __future__ import annotations

import ctypes
import sys

_LONG = 0.5
"""Seconds. Shorter work frees too little to be worth the call."""


def trim(seconds: float) -> None:
    """After work of this length. glibc would keep what a large solve has freed, for good."""
    if seconds > _LONG and sys.platform == "linux":
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
