"""Weighted points of the blocks, over a tariff's positions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagdual_backends.problem import FEASIBILITY, Array

from ..certificate.frame import Tariff


class Point(NamedTuple):
    """A block's point or ray, in a form that can be hashed."""

    block: int
    positions: bytes
    values: bytes
    is_ray: bool = False

    @classmethod
    def of(cls, block: int, offset: int, x: Array, is_ray: bool = False) -> Point:
        at = x.nonzero()[0]
        return cls(block, (at + offset).astype(np.int32).tobytes(), x[at].tobytes(), is_ray)


class Support(NamedTuple):
    """A sparse row for each point. A ray's block is given as its complement, which is negative."""

    blocks: Array
    weights: Array
    starts: Array
    positions: Array
    values: Array

    @classmethod
    def of(cls, points: Sequence[Point], weights: Array | None = None) -> Support:
        return cls(
            np.array([~p.block if p.is_ray else p.block for p in points], dtype=np.int64),
            np.zeros(len(points)) if weights is None else weights,
            np.cumsum([0, *(len(point.positions) // 4 for point in points)], dtype=np.int32),
            np.frombuffer(bytearray().join(point.positions for point in points), np.int32),
            np.frombuffer(bytearray().join(point.values for point in points)),
        )

    @classmethod
    def joined(cls, parts: Sequence[Support]) -> Support:
        if len(parts) == 1:
            return parts[0]
        blocks, weights, _, *entries = map(np.concatenate, zip(*parts, strict=True))
        lengths = np.concatenate([[0], *(np.diff(part.starts) for part in parts)])
        return cls(blocks, weights, np.cumsum(lengths, dtype=np.int32), *entries)

    def take(self, rows: Array) -> Support:
        firsts, starts = self.starts[rows], np.zeros(len(rows) + 1, np.int32)
        np.cumsum(lengths := self.starts[rows + 1] - firsts, out=starts[1:])
        at = np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], lengths)
        return Support(
            self.blocks[rows], self.weights[rows], starts, self.positions[at], self.values[at]
        )

    @property
    def owners(self) -> Array:
        """The block of each point or ray."""
        return np.maximum(self.blocks, ~self.blocks)

    @property
    def rows(self) -> Array:
        """The point of each entry."""
        return np.repeat(np.arange(len(self.blocks)), np.diff(self.starts))

    @property
    def table(self) -> tuple[Array, Array, Array]:
        return self.starts, self.positions, self.values

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self)

    def points(self, rows: Array | None = None) -> list[Point]:
        starts, blocks = self.starts.tolist(), self.blocks.tolist()
        return [
            Point(
                max(blocks[k], ~blocks[k]),
                self.positions[starts[k] : starts[k + 1]].tobytes(),
                self.values[starts[k] : starts[k + 1]].tobytes(),
                blocks[k] < 0,
            )
            for k in (range(len(blocks)) if rows is None else rows.tolist())
        ]

    def within(self, tariff: Tariff, lower: Array, upper: Array) -> Array:
        """Which keep to these bounds, which are at the tariff's positions."""
        count, rays, owners = len(self.blocks), self.blocks < 0, self.rows
        low, high = lower[self.positions], upper[self.positions]
        outside = (self.values < low - FEASIBILITY) | (self.values > high + FEASIBILITY)
        # A point also needs an entry wherever the bounds leave zero out.
        needed = (lower > FEASIBILITY) | (upper < -FEASIBILITY)
        needs = np.bincount(tariff.block_at[needed], minlength=len(tariff.spans))
        has = np.bincount(owners, needed[self.positions], count)
        allowed = (np.bincount(owners, outside, count) == 0) & (has == needs[self.blocks])
        if rays.any():
            stopped = np.isfinite(np.where(self.values > 0, high, low))
            allowed[rays] = np.bincount(owners, stopped, count)[rays] == 0
        return allowed

    def moments(self, size: int) -> tuple[Array, Array]:
        """The mean and the variance at each position."""
        shares = np.repeat(self.weights, np.diff(self.starts)) * self.values
        mean = 1.0 * np.bincount(self.positions, shares, size)
        return mean, np.maximum(
            np.bincount(self.positions, shares * self.values, size) - mean**2, 0
        )

    def heaviest(self, size: int, blocks: int) -> tuple[Array, Array]:
        """Each block's heaviest point, all in one array, and their weights."""
        order = np.lexsort((-self.weights, self.blocks))
        held, firsts = np.unique(self.blocks[order], return_index=True)
        rows, x, weights = order[firsts[held >= 0]], np.zeros(size), np.zeros(blocks)
        weights[self.blocks[rows]] = self.weights[rows]
        chosen = self.take(rows)
        x[chosen.positions] = chosen.values
        return x, weights
