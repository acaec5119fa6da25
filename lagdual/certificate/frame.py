"""What a tree's multipliers stand for, so that a node needs only their values."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import coo_array

from lagdual_backends.problem import Array, Term
from lagdual_backends.tolerances import FAR

from ..model.part import Part
from ..model.program import Program
from ..structure.tree import Edge

_NOISE = 1e-12
"""A price this small beside the amounts that it is the sum of is zero but for rounding."""


@dataclass(frozen=True, eq=False)
class Frame:
    """One multiplier for each row, then for each further holder of each variable and term."""

    rows: Array
    shared: Array
    terms: Sequence[tuple[Term, Sequence[int]]]
    """Each over the program's columns, with the blocks that price it."""


class Tariff:
    """The blocks' prices at a frame's multipliers, for all blocks' columns end to end.

    The first holder of a variable pays its cost, less what the linking rows and the other holders
    pay. So the prices add up whatever the multipliers are.
    """

    def __init__(
        self,
        program: Program,
        parts: Sequence[Part],
        frame: Frame,
        edges: Sequence[Edge] | None = None,
    ) -> None:
        """With ``edges``, each block starts from its own costs, and trades with its parent."""
        self._parts, self.columns = parts, np.concatenate([part.columns for part in parts])
        """The program's column at each position."""
        self.starts = starts = np.cumsum([0, *(len(part.columns) for part in parts)])
        self.spans = [slice(a, b) for a, b in pairwise(starts.tolist())]
        self.block_at = np.repeat(np.arange(len(parts)), np.diff(starts))
        held, firsts = np.unique(self.columns, return_index=True)
        self.first = np.full(len(program.cost), -1)
        """Each column's position in the first block that holds it."""
        self.first[held] = firsts
        if edges is None:
            self.base = np.zeros(len(self.columns))
            self.base[firsts] = program.cost[held]
            rank = np.full(len(program.cost), -1)
            rank[frame.shared] = np.arange(len(frame.shared))
            copies = np.setdiff1d(np.flatnonzero(rank[self.columns] >= 0), firsts)
            copies = copies[np.argsort(rank[self.columns[copies]], kind="stable")]
            originals = self.first[self.columns[copies]]
        else:
            self.base = np.concatenate([part.cost for part in parts])
            ends = [
                [starts[i] + parts[i].local(e.columns) for i in (e.child, e.parent)] for e in edges
            ]
            copies, originals = np.hstack([np.empty((2, 0), dtype=np.int64), *ends])
        self.copies, self.originals = copies, originals
        """The positions that each multiplier after the rows' is added to, and taken from."""
        own = len(frame.rows) + np.arange(len(copies))
        self.size = len(frame.rows) + len(copies)
        self.block_terms: list[list[tuple[Term, float, int]]] = [[] for _ in parts]
        """Each block's terms over its own columns, with a factor and a multiplier."""
        for term, (head, *others) in frame.terms:
            for i in others:
                self.add_term(term, i, head)

        links = program.problem.matrix[frame.rows].tocoo()
        inside = self.first[links.col] >= 0
        values = [-links.data[inside], np.ones(len(own)), -np.ones(len(own))]
        rows = [self.first[links.col[inside]], copies, originals]
        places = np.concatenate(rows), np.concatenate([links.row[inside], own, own])
        shape = len(self.columns), self.size
        self.matrix = coo_array((np.concatenate(values), places), shape=shape).tocsr()
        problem = program.problem
        self.endless = np.flatnonzero(
            ((problem.lower <= -FAR) | (problem.upper >= FAR))[self.columns]
        )
        """The positions of variables with a far or infinite bound."""
        self._endless_sizes = abs(self.matrix[self.endless])

    def add_term(self, term: Term, payer: int, receiver: int, factor: float = 1.0) -> None:
        """Give it the next multiplier."""
        columns, values = zip(*term, strict=True)
        for i, sign in ((payer, factor), (receiver, -factor)):
            own = zip(self._parts[i].local(np.array(columns)).tolist(), values, strict=True)
            self.block_terms[i].append((tuple(own), sign, self.size))
        self.size += 1

    def prices(self, y: Array, rounding: float = _NOISE) -> Array:
        prices = self.base + self.matrix @ y
        if len(at := self.endless):  # there the least price of the wrong sign proves nothing
            noise = rounding * (np.abs(self.base[at]) + self._endless_sizes @ np.abs(y))
            prices[at[np.abs(prices[at]) <= noise]] = 0
        return prices

    def term_prices(self, i: int, y: Array) -> dict[Term, float]:
        prices: dict[Term, float] = defaultdict(float)
        for term, sign, k in self.block_terms[i]:
            prices[term] += sign * float(y[k])
        return dict(prices)

    def fixed_by_block(self, columns: Array, values: Array) -> dict[int, Term]:
        """These values as one term for each block that is the first to hold some of them."""
        at = self.first[columns]
        order = np.argsort(at)
        literals = defaultdict(list)
        for position, value in zip(at[order].tolist(), values[order].tolist(), strict=True):
            i = int(self.block_at[position])
            literals[i].append((position - self.spans[i].start, int(value)))
        return {i: tuple(term) for i, term in literals.items()}
