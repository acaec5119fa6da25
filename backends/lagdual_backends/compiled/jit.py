"""How every kernel is compiled: free of the interpreter's lock, and cached where that can be."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any
from zlib import crc32

from numba import njit
from numba.extending import is_jitted


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    function.__qualname__ += f"_{_imports_checksum(function):08x}"
    try:
        return njit(cache=True, nogil=True, **options)(function)
    except RuntimeError:  # numba has no folder that it can write to
        return njit(nogil=True, **options)(function)


def in_place(function: Callable[..., Any], **options: Any) -> Any:
    """A kernel that makes no array, and so need not count references to those that it passes on."""
    return kernel(function, _nrt=False, error_model="numpy", no_cfunc_wrapper=True, **options)


def inner(function: Callable[..., Any]) -> Any:
    """As ``in_place``, for kernels alone to call. It has no way in from Python to compile."""
    return in_place(function, no_cpython_wrapper=True)


def _imports_checksum(function: Callable[..., Any]) -> int:
    """Of the kernels and numbers that its module imports, which are compiled into it.

    numba finds cached code by name, and notices changes in the function's own file alone.
    """
    checksum = 0
    for value in function.__globals__.values():
        if isinstance(value, int | float):
            checksum = crc32(repr(value).encode(), checksum)
        elif is_jitted(value) and value.__module__ != function.__module__:
            source = Path(value.py_func.__code__.co_filename)
            checksum = crc32(value.py_func.__qualname__.encode(), checksum)
            checksum = crc32(source.read_bytes() if source.is_file() else b"", checksum)
    return checksum
