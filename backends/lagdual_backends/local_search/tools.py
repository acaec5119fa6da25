"""What the kernels of all the searches share."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..compiled.jit import inner
from ..problem import Array


def records(count: int, **fields: Any) -> Array:
    """A table with these fields. Each is given as a type, or as its values."""
    kinds = [(k, v if isinstance(v, type) else np.asarray(v).dtype) for k, v in fields.items()]
    table = np.zeros(count, np.dtype(kinds, align=True))
    for name, values in fields.items():
        if not isinstance(values, type):
            table[name] = values
    return table


@inner
def uniform(state: Any) -> float:
    """The next number in (0, 1) from the record's ``seed``, by Knuth's linear congruence."""
    state.seed = state.seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return ((state.seed >> np.uint64(12)) + 0.5) / 2.0**52


@inner
def between(state: Any, start: int, end: int) -> int:
    """A random integer from ``start`` up to, and without, ``end``."""
    return start + int(uniform(state) * (end - start))
