"""The multipliers, and the prices they put on each block.

A multiplier belongs to a shared variable or a term on one edge, where it is added to the child's
cost and taken from the parent's, or to one side of a linking row.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from lagdual_backends.problem import Array, Term, TermMatrix
from lagdual_backends.tolerances import FAR

from ..structure.layout import Layout

_ROUNDING = 1e-11


class Prices(NamedTuple):
    """The blocks' objectives at some multipliers."""

    costs: Array
    """Of all blocks' columns, one block after the other."""
    terms: Array
    """Of all blocks' terms, in the order in which they came."""


class _BlockTerms:
    """The terms that one block is charged for. Two of its edges may have the same one."""

    def __init__(self, width: int) -> None:
        self.places: dict[Term, int] = {}
        """Each term, over the block's columns, and where its price is in ``Prices.terms``."""
        self.in_program: list[Term] = []
        self._width = width
        self._charges: list[tuple[Term, float, int]] = []
        self._arrays: tuple[TermMatrix, Array, Array] | None = None

    def charge(self, term: Term, factor: float, multiplier: int) -> None:
        self._charges.append((term, factor, multiplier))
        self._arrays = None

    def slopes(self, points: Array, first: int) -> tuple[Array, Array, Array]:
        """Entries by point and multiplier, for the multipliers from ``first`` on."""
        if self._arrays is None:
            terms, factors, multipliers = zip(*self._charges, strict=True)
            self._arrays = TermMatrix(terms, self._width), np.array(factors), np.array(multipliers)
        matrix, factor, multiplier = self._arrays
        k, t = np.nonzero(matrix.at(points) & (multiplier >= first))
        return factor[t], k, multiplier[t]


class Coupling:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        problem, parts = layout.program.problem, layout.parts
        self.starts = np.cumsum([0, *(len(part.columns) for part in parts)])
        self._edge_starts = np.cumsum([0, *(len(edge.columns) for edge in layout.edges)])
        singles = int(self._edge_starts[-1])

        low, high = problem.row_lower[layout.links], problem.row_upper[layout.links]
        lower, upper = np.isfinite(low), np.isfinite(high) & (low != high)
        self._rows = np.append(layout.links[lower], layout.links[upper])
        self._signs = np.repeat([1.0, -1.0], [lower.sum(), upper.sum()])
        self._sides = slice(singles, singles + len(self._rows))
        self.slope = np.concatenate([np.zeros(singles), low[lower], -high[upper]])
        """The dual function is ``slope @ y`` plus the blocks' minima."""
        self.signed = np.concatenate([np.zeros(singles, bool), (low != high)[lower], upper[upper]])

        self._linear = linear = self._price_matrix()
        self._sizes = abs(linear)
        self.span = np.full(len(self.slope), 1e-9)
        np.maximum.at(self.span, linear.indices, self._sizes.data)
        self.is_priced = np.diff(linear.indptr) > 0
        self.priced = [np.flatnonzero(own) for own in self.split(self.is_priced)]
        """Each block's columns whose price depends on the multipliers."""
        self.priced_in_program = [p.columns[at] for p, at in zip(parts, self.priced, strict=True)]
        self.own = np.concatenate([part.cost for part in parts])
        self.lower = np.concatenate([p.lower for p in layout.problems])
        self.upper = np.concatenate([p.upper for p in layout.problems])
        self._endless = self.is_priced & ((self.lower <= -FAR) | (self.upper >= FAR))
        self._block_terms = [_BlockTerms(len(part.columns)) for part in parts]
        self._charges: tuple[list[int], list[float], list[int]] = [], [], []
        """For each end of each term: its place in ``Prices.terms``, its factor, its multiplier."""
        self.term_blocks: list[int] = []
        """The block of each of ``Prices.terms``."""
        self.terms: list[dict[Term, int]] = [{} for _ in layout.edges]
        """Each edge's terms, over the program's columns, with their multiplier."""
        self.size = len(self.slope)

    def _price_matrix(self) -> csr_array:
        """From multipliers to the prices of all blocks' columns, one block after the other."""
        layout, starts = self.layout, self.starts
        owner = np.zeros(len(layout.alias), dtype=np.int64)  # the copy that linking rows price
        for i in reversed(range(len(layout.parts))):
            owner[layout.parts[i].columns] = np.arange(starts[i], starts[i + 1])
        links = layout.program.problem.matrix[self._rows].tocoo()
        rows, columns = [owner[links.col]], [self._sides.start + links.row]
        values = [-self._signs[links.row] * links.data]
        for edge, first in zip(layout.edges, self._edge_starts, strict=False):
            for i, sign in ((edge.child, 1.0), (edge.parent, -1.0)):
                rows.append(starts[i] + layout.parts[i].local(edge.columns))
                columns.append(first + np.arange(len(edge.columns)))
                values.append(np.full(len(edge.columns), sign))
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return coo_array(entries, shape=(starts[-1], len(self.slope))).tocsr()

    def split(self, stacked: Array) -> list[Array]:
        """Each block's part of values that are given for all blocks' columns."""
        return [stacked[a:b] for a, b in pairwise(self.starts.tolist())]

    def add_term(self, e: int, term: Term, scale: float) -> None:
        """Give ``term`` on edge ``e`` the next multiplier."""
        edge = self.layout.edges[e]
        columns, values = zip(*term, strict=True)
        for i, factor in ((edge.child, scale), (edge.parent, -scale)):
            local = self.layout.parts[i].local(np.array(columns)).tolist()
            own, held = tuple(zip(local, values, strict=True)), self._block_terms[i]
            if own not in held.places:
                held.places[own] = len(self.term_blocks)
                held.in_program.append(term)
                self.term_blocks.append(i)
            held.charge(own, factor, self.size)
            places, factors, multipliers = self._charges
            places.append(held.places[own])
            factors.append(factor)
            multipliers.append(self.size)
        self.terms[e][term] = self.size
        self.size += 1

    def prices(self, y: Array) -> Prices:
        linear = y[: len(self.slope)]
        costs = self.own + self._linear @ linear
        if self._endless.any():
            # A price that is zero but for rounding would send such a variable to its far end.
            noise = _ROUNDING * (np.abs(self.own) + self._sizes @ np.abs(linear))
            costs[self._endless & (np.abs(costs) <= noise)] = 0
        places, factors, multipliers = self._charges
        return Prices(costs, np.bincount(places, y[multipliers] * factors) if places else y[:0])

    def term_prices(self, prices: Prices, in_program: bool = False) -> list[dict[Term, float]]:
        """For each block its terms' prices, over its own columns or else the program's."""
        price = prices.terms.tolist().__getitem__
        return [
            dict(
                zip(
                    held.in_program if in_program else held.places,
                    map(price, held.places.values()),
                    strict=True,
                )
            )
            for held in self._block_terms
        ]

    def stack(self, blocks: Array, points: Sequence[Array]) -> csr_array:
        """A row for each of these blocks' points, over all blocks' columns."""
        flat = np.concatenate(points)
        ends = np.cumsum(np.diff(self.starts)[blocks])
        used = np.flatnonzero(flat != 0)
        starts = np.append(0, np.searchsorted(used, ends))
        columns = used + np.repeat(self.starts[blocks + 1] - ends, np.diff(starts))
        return csr_array((flat[used], columns, starts), (len(points), self.starts[-1]))

    def linear_cuts(self, stacked: csr_array) -> tuple[Array, csr_array]:
        """The own cost of each row, and how its cost changes with the multipliers, terms aside."""
        slopes = stacked @ self._linear
        slopes.resize(stacked.shape[0], self.size)
        return stacked @ self.own, slopes

    def term_slopes(self, blocks: Array, points: Sequence[Array], first: int = 0) -> csr_array:
        """How each point's cost changes with the terms' multipliers, from ``first`` on.

        A point whose block is given as -1 has no terms.
        """
        entries = [(np.empty(0), blocks[:0], blocks[:0])]
        for i in np.unique(blocks[blocks >= 0]).tolist():
            if (held := self._block_terms[i]).places:
                rows = np.flatnonzero(blocks == i)
                values, k, at = held.slopes(np.array([points[k] for k in rows.tolist()]), first)
                entries.append((values, rows[k], at - first))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((values, (rows, columns)), (len(blocks), self.size - first))

    def row_multipliers(self, y: Array) -> dict[int, float]:
        """One signed multiplier for each linking row."""
        by_row: dict[int, float] = defaultdict(float)
        for row, value in zip(self._rows.tolist(), self._signs * y[self._sides], strict=True):
            by_row[row] += float(value)
        return {row: value for row, value in by_row.items() if value}

    def reaching(self, costs: Sequence[Array] | None, rows: Mapping[int, float]) -> Array:
        """The multipliers that price the linking rows so, and give the blocks any such costs."""
        layout, y = self.layout, np.zeros(self.size)
        wanted = self._signs * np.array([rows.get(row, 0.0) for row in self._rows.tolist()])
        y[self._sides] = np.where(self.signed[self._sides], np.maximum(wanted, 0), wanted)
        if costs is None:
            return y
        lacking = self.split(np.concatenate(costs) - self.prices(y).costs)
        for e, edge in reversed(list(enumerate(layout.edges))):
            moved = lacking[edge.child][layout.parts[edge.child].local(edge.columns)]
            y[self._edge_starts[e] : self._edge_starts[e + 1]] = moved
            lacking[edge.parent][layout.parts[edge.parent].local(edge.columns)] += moved
        return y
