"""The cut model: a concave over-estimate of the dual function, with one minimum for each block."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

import numpy as np

from lagdual_backends.problem import Array

_PATIENCE = 8
"""Master solves for which a cut may go unused before it is left out."""
_MAX_POINTS = 1500


class Cuts:
    """One block's points and rays. A point costs ``offsets + slopes @ y[coordinates]``.

    A ray's cost must not be negative. Idle cuts are kept, but stay out of the master problem
    until they are the lowest again.
    """

    def __init__(self, width: int, coordinates: Array) -> None:
        self.coordinates = coordinates
        self.points = np.empty((0, width))
        self.offsets = np.empty(0)
        self.slopes = np.empty((0, len(coordinates)))
        self.is_ray = np.empty(0, dtype=bool)
        self.idle = np.empty(0, dtype=np.int64)

    def add(self, point: Array, offset: float, slope: Array, is_ray: bool = False) -> None:
        same = np.flatnonzero((self.slopes == slope).all(axis=1) & (self.is_ray == is_ray))
        if len(same):
            k = same[0]
            self.idle[k] = 0
            if offset >= self.offsets[k]:
                return
        # A parallel cut is not replaced: a term added later may tell the two points apart.
        self.points = np.vstack([point, self.points])
        self.offsets = np.append(offset, self.offsets)
        self.slopes = np.vstack([slope, self.slopes])
        self.is_ray = np.append(is_ray, self.is_ray)
        self.idle = np.append(0, self.idle)
        if len(self.idle) > _MAX_POINTS:
            self.keep(self.is_ray | (self.idle <= max(np.median(self.idle), _PATIENCE)))

    def widen(self, coordinates: Array, slopes: Array) -> None:
        self.coordinates = np.append(self.coordinates, coordinates)
        self.slopes = np.hstack([self.slopes, slopes])

    def keep(self, mask: Array) -> None:
        self.points, self.offsets = self.points[mask], self.offsets[mask]
        self.slopes, self.is_ray, self.idle = self.slopes[mask], self.is_ray[mask], self.idle[mask]

    def values(self, y: Array) -> Array:
        return self.offsets + self.slopes @ y[self.coordinates]

    def lowest(self, y: Array) -> tuple[int | None, float]:
        """The cheapest point at ``y`` and its cost."""
        if self.is_ray.all():
            return None, inf
        values = np.where(self.is_ray, inf, self.values(y))
        k = int(values.argmin())
        return k, float(values[k])

    def wake(self, y: Array) -> bool:
        """Bring back the idle cuts that matter at ``y``; say whether there were any."""
        values, active = self.values(y), self.active
        level = values[active & ~self.is_ray].min(initial=inf)
        below = np.flatnonzero(~active & (values < level - 1e-9 * (1 + np.abs(values))))
        self.idle[below[np.argsort(values[below])[:10]]] = 0
        return bool(len(below))

    def age(self, weights: Array) -> None:
        self.idle = np.where(weights > 1e-5, 0, self.idle + 1)

    @property
    def active(self) -> Array:
        return self.is_ray | (self.idle <= _PATIENCE)


@dataclass
class CutModel:
    blocks: list[Cuts]
    slope: Array
    """Of the dual function's linear part, which the linking rows' sides give."""
    signed: Array
    """Which multipliers may not be negative."""
    span: Array
    """How much the quantity that each multiplier prices can vary; steps are scaled by it."""
    unit: float = 1.0
    """A typical cost of one decision."""

    def value(self, y: Array) -> float:
        return float(self.slope @ y) + sum(cuts.lowest(y)[1] for cuts in self.blocks)

    def padded(self, y: Array) -> Array:
        """``y`` with zeros for the multipliers that were added since."""
        return np.pad(y, (0, len(self.slope) - len(y)))

    def admissible(self, y: Array) -> Array:
        """``y`` moved onto the signs and the known rays.

        The master meets them to its tolerance only, and a block is unbounded just beyond.
        """
        y = np.where(self.signed, np.maximum(y, 0), y)
        with_rays = [cuts for cuts in self.blocks if cuts.is_ray.any()]
        for _ in range(200):
            moved = False
            for cuts in with_rays:
                at = cuts.coordinates
                for k in np.flatnonzero(cuts.is_ray & (cuts.values(y) < -1e-12)):
                    slope = cuts.slopes[k]
                    if slope.any() and (value := cuts.offsets[k] + slope @ y[at]) < 0:
                        y[at] -= value / (slope @ slope) * slope
                        moved = True
            y = np.where(self.signed, np.maximum(y, 0), y)
            if not moved:
                break
        return y
