"""A bundle's points as a ``Mix``. One is made each iteration, so its arrays wait until read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lagdual_backends.problem import Array, Request

from ..run.mix import Mix
from .bundle import Bundle


class _Lazy(Sequence[Array]):
    """Threads that read the same item at once may both make it, which does no harm."""

    def __init__(self, length: int, make: Callable[[int], Array]) -> None:
        self._items: list[Array | None] = [None] * length
        self._make = make

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, i: Any) -> Any:
        if isinstance(i, slice):
            return [self[k] for k in range(len(self))[i]]
        if self._items[i] is None:
            self._items[i] = self._make(i % len(self))
        return self._items[i]

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)


def mix_of(bundle: Bundle, weights: Array, prices: Sequence[Request]) -> Mix:
    """``weights`` are for the bundle's cuts. Each block's newest point comes first."""
    points, blocks, loose = bundle.points, bundle.blocks, bundle.loose

    def points_of(i: int) -> Array:
        if i in loose:
            return loose[i].points(weights)
        own = [points[k] for k in np.flatnonzero(blocks == i)[::-1].tolist()]
        return np.array(own).reshape(len(own), len(prices[i].cost))

    def weights_of(i: int) -> Array:
        if i in loose:
            return np.full(loose[i].count, 1 / loose[i].count)
        return weights[blocks == i][::-1]

    return Mix(_Lazy(len(prices), points_of), _Lazy(len(prices), weights_of), prices)
