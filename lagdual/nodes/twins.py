"""Identical blocks as one.

Twins with equal bounds form a *class*. Only its first block, the *leader*, is solved, and the
master weighs the leader's points with a total of the class's size.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lagdual_backends.problem import FEASIBILITY, Array

from ..certificate.frame import Tariff
from .support import Support

_SLIVER = 1e-9


class Twins:
    def __init__(self, tables: Sequence[Array], tariff: Tariff, integer: Array) -> None:
        """``tables`` has a row of the program's columns for each block of a group."""
        self._tariff, self._tables = tariff, [tariff.first[table] for table in tables]
        self._starts = tariff.starts[:-1]
        self._in_order = np.arange(len(tariff.columns))
        """Each block's positions, in an order that twins share."""
        self.groups = np.arange(len(self._starts))
        """For each block, the first of its twins."""
        for table in self._tables:
            blocks = tariff.block_at[table[:, 0]]
            self._in_order[self._starts[blocks, None] + np.arange(table.shape[1])] = table
            self.groups[blocks] = blocks.min()
        self._places = np.argsort(self._in_order) - self._starts[tariff.block_at]
        self._hashes = np.random.default_rng(0).random(len(self._places)) * integer[tariff.columns]
        self.leaders = self.groups
        self.sizes = np.bincount(self.groups, minlength=len(self.groups))
        """Of each leader's class, and 0 for the other blocks."""

    def restrict(self, lower: Array, upper: Array) -> None:
        """Form the classes for these bounds, which are at the tariff's positions."""
        self._lower, self._upper, self.leaders = lower, upper, self.groups.copy()
        for table in self._tables:
            first: dict[bytes, int] = {}
            blocks = self._tariff.block_at[table[:, 0]].tolist()
            for i, bounds in zip(
                blocks, np.hstack([lower[table], upper[table]]) + 0.0, strict=True
            ):
                self.leaders[i] = first.setdefault(bounds.tobytes(), i)
        self.sizes = np.bincount(self.leaders, minlength=len(self.groups))

    def of_leaders(self, values: Array) -> Array:
        """For each position, the value at the same place in its block's leader."""
        if not self._tables:
            return values
        starts = self._starts[self.leaders[self._tariff.block_at]]
        return values[self._in_order[starts + self._places]]

    def gathered(self, support: Support) -> Support:
        """The points within the bounds, each for every class of its twins that it fits.

        Its weight goes to its own block's class.
        """
        if self._tables:
            own, (leaders,) = support.owners, self.sizes.nonzero()
            rows, k = np.nonzero(self.groups[own, None] == self.groups[leaders])
            weights = support.weights[rows] * (self.leaders[own[rows]] == leaders[k])
            support = self.moved(support, rows, leaders[k], weights)
        return support.take(np.flatnonzero(support.within(self._tariff, self._lower, self._upper)))

    def spread(self, support: Support, leaders: Array | None = None) -> Support:
        """Deal each leader's points out among its class, so that each block has a weight of 1.

        Points that agree in their integers stay together. The last block gets the heaviest.
        """
        leaders = self.leaders if leaders is None else leaders
        sizes = np.bincount(leaders, minlength=len(leaders))
        shared = (sizes[support.owners] > 1) & (support.blocks >= 0)
        if not shared.any():
            return support
        keys = np.bincount(
            support.rows, support.values * self._hashes[support.positions], len(shared)
        )
        alone = np.flatnonzero(~shared)
        shares = [(alone, support.owners[alone], support.weights[alone])]
        for leader in np.unique(support.blocks[shared]):
            rows, members = (
                np.flatnonzero(support.blocks == leader),
                np.flatnonzero(leaders == leader),
            )
            _, kinds = np.unique(keys[rows], return_inverse=True)
            totals = np.bincount(kinds, support.weights[rows])[kinds]
            rows = rows[np.lexsort((kinds, -totals, abs(totals - totals.round()) > FEASIBILITY))]
            ends = np.cumsum(support.weights[rows])
            cuts = np.union1d(np.arange(len(members)), ends)
            weights, middles = np.diff(cuts), (cuts[:-1] + cuts[1:]) / 2
            kept = (weights > _SLIVER) & (middles < min(ends[-1], len(members)))
            weights, middles = weights[kept], middles[kept]
            at = rows[np.searchsorted(ends, middles)]
            shares.append((at, members[-1 - middles.astype(int)], weights))
        return self.moved(support, *map(np.concatenate, zip(*shares, strict=True)))

    def moved(self, support: Support, rows: Array, blocks: Array, weights: Array) -> Support:
        """These of its points, as points of their blocks' twins ``blocks``."""
        taken = support.take(rows)
        owners = taken.rows
        positions = self._in_order[self._starts[blocks[owners]] + self._places[taken.positions]]
        order = np.lexsort((positions, owners))
        table = taken.starts, positions[order].astype(np.int32), taken.values[order]
        return Support(np.where(taken.blocks < 0, ~blocks, blocks), weights, *table)
