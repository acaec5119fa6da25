"""The root's multipliers: a tariff along the block tree's edges, to which terms are added.

A multiplier belongs to one side of a linking row, or to a shared variable or a term on one edge,
where it is added to the child's cost and taken from the parent's.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lagdual_backends.problem import Array, Term, TermMatrix

from ..certificate.frame import Frame, Tariff
from ..structure.layout import Layout
from .sides import Sides

_ROUNDING = 1e-11
"""A master's multipliers are less exact than a sum of them."""


class Prices(NamedTuple):
    """The blocks' objectives at some multipliers."""

    costs: Array
    """Of all blocks' columns, one block after the other."""
    terms: Array
    """Of all blocks' terms, in the order in which they came."""


class Coupling:
    def __init__(self, layout: Layout) -> None:
        self.layout, program, parts = layout, layout.program, layout.parts
        frame = Frame(layout.links, layout.shared, ())
        self._tariff = tariff = Tariff(program, parts, frame, layout.edges)
        self._sides = sides = Sides(program.problem, frame.rows, tariff.size)
        self.slope, self.signed = sides.slope, sides.signed
        """The dual function is ``slope @ y`` plus the blocks' minima."""
        self.starts, self.own, self.size = tariff.starts, tariff.base, len(self.slope)
        self.lower = program.problem.lower[tariff.columns]
        self.upper = program.problem.upper[tariff.columns]

        self._linear = linear = sides.of_matrix(tariff.matrix)
        self.span = np.full(self.size, 1e-9)
        np.maximum.at(self.span, linear.indices, np.abs(linear.data))
        self.is_priced = np.diff(linear.indptr) > 0
        self.priced = [np.flatnonzero(own) for own in self.split(self.is_priced)]
        """Each block's columns whose price depends on the multipliers."""
        self.priced_in_program = [p.columns[at] for p, at in zip(parts, self.priced, strict=True)]

        self.terms: list[dict[Term, int]] = [{} for _ in layout.edges]
        """Each edge's terms, over the program's columns, with their multiplier."""
        self.term_blocks: list[int] = []
        """The block of each of ``Prices.terms``. Two of its edges may have the same term."""
        self._places: list[dict[Term, tuple[Term, int]]] = [{} for _ in parts]
        """Each block's terms: the same over its own columns, and the place in ``Prices.terms``."""
        self._charges: tuple[list[int], list[float], list[int]] = [], [], []
        """For each end of each term: its place in ``Prices.terms``, its factor, its multiplier."""
        self._tables: dict[int, tuple[TermMatrix, Array, Array]] = {}

    def split(self, stacked: Array) -> list[Array]:
        """Each block's part of values that are given for all blocks' columns."""
        return [stacked[span] for span in self._tariff.spans]

    def add_term(self, e: int, term: Term, scale: float) -> None:
        """Give ``term`` on edge ``e`` the next multiplier."""
        edge, (places, factors, multipliers) = self.layout.edges[e], self._charges
        self._tariff.add_term(term, edge.child, edge.parent, scale)
        for i in (edge.child, edge.parent):
            own, factor, _ = self._tariff.block_terms[i][-1]
            if term not in self._places[i]:
                self._places[i][term] = own, len(self.term_blocks)
                self.term_blocks.append(i)
            places.append(self._places[i][term][1])
            factors.append(factor)
            multipliers.append(self.size)
            self._tables.pop(i, None)
        self.terms[e][term] = self.size
        self.size += 1

    def prices(self, y: Array) -> Prices:
        costs = self._tariff.prices(self._sides.to_frame(y[: len(self.slope)]), _ROUNDING)
        places, factors, multipliers = self._charges
        return Prices(costs, np.bincount(places, y[multipliers] * factors) if places else y[:0])

    def term_prices(self, prices: Prices, in_program: bool = False) -> list[dict[Term, float]]:
        """For each block its terms' prices, over its own columns or else the program's."""
        values = prices.terms.tolist()
        return [
            {term if in_program else own: values[k] for term, (own, k) in held.items()}
            for held in self._places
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
            if self._places[i]:
                if i not in self._tables:
                    self._tables[i] = self._sides.of_terms(self._tariff, i)
                (matrix, factors, at), rows = self._tables[i], np.flatnonzero(blocks == i)
                holds = matrix.at(np.array([points[k] for k in rows.tolist()]))
                k, t = np.nonzero(holds & (at >= first))
                entries.append((factors[t], rows[k], at[t] - first))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((values, (rows, columns)), (len(blocks), self.size - first))

    def row_multipliers(self, y: Array) -> dict[int, float]:
        """One signed multiplier for each linking row."""
        values = self._sides.to_frame(y[: len(self.slope)]).tolist()
        return {row: v for row, v in zip(self.layout.links.tolist(), values, strict=False) if v}

    def reaching(self, costs: Sequence[Array] | None, rows: Mapping[int, float]) -> Array:
        """The multipliers that price the linking rows so, and give the blocks any such costs."""
        tariff, links = self._tariff, self.layout.links.tolist()
        y = np.append([rows.get(row, 0.0) for row in links], np.zeros(len(tariff.copies)))
        y = self._sides.of_frame(y)
        if costs is not None:
            lacking = np.concatenate(costs) - tariff.prices(self._sides.to_frame(y))
            ends = np.cumsum([len(edge.columns) for edge in self.layout.edges], dtype=np.int64)
            for edge in reversed(np.split(np.arange(len(tariff.copies)), ends)):
                lacking[tariff.originals[edge]] += lacking[tariff.copies[edge]]
            y[len(y) - len(tariff.copies) :] = lacking[tariff.copies]
        return np.pad(y, (0, self.size - len(y)))
