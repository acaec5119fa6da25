"""A model arranged for solving: blocks on a tree, and the rows that still link them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lagdual_backends.problem import Array, Problem

from ..model.inside import Inside
from ..model.part import Part, holder_counts
from ..model.program import Program
from .big_m import NO_TIGHTENING, Tightening, find_tightening, tightened
from .equalities import equality_rows, identify, renamed
from .round_off import eased
from .strengthen import share_rows
from .tree import Edge, block_tree, edges_of

_ALMOST_ALL = 0.75


@dataclass(frozen=True, eq=False)
class Layout:
    program: Program
    """The user's, with the columns that ``equalities`` join made one, eased and tightened."""
    alias: Array
    equalities: Array
    parts: Sequence[Part]
    edges: Sequence[Edge]
    tightening: Tightening = NO_TIGHTENING

    @classmethod
    def of(cls, model: Inside, plain: bool = False) -> Layout:
        program, parts = model.program, list(model.parts)
        n = program.problem.width
        equalities = equality_rows(program, _unheld_rows(program, parts))
        if len(loose := np.flatnonzero(holder_counts(parts, n) == 0)):
            no_rows = np.empty(0, dtype=np.int64)
            parts.append(Part("(variables in no block)", no_rows, loose, program.cost[loose]))
        program, alias = identify(program, equalities)
        program = eased(program)
        if len(equalities):
            parts = [renamed(part, alias) for part in parts]
        tightening = NO_TIGHTENING
        if not plain:
            # A user's function knows its block's rows as they were written.
            spared = np.concatenate([equalities, *(part.rows for part in parts if part.solver)])
            tightening = find_tightening(program.problem, spared)
            program = tightened(program, tightening)
        layout = cls(program, alias, equalities, *block_tree(parts, n), tightening)
        # A linking row that goes into the blocks may be all that stood in a first stage's way.
        if not plain and not layout.two_stage:
            layout = layout._sharing_rows()
        if layout.two_stage:
            parts = [part.holding(layout.shared) for part in layout.parts]
            star = dict.fromkeys(range(1, len(parts)), 0)
            layout = replace(layout, parts=parts, edges=edges_of(parts, star))
            return layout if plain else layout._sharing_rows()
        return layout

    @classmethod
    def whole(cls, program: Program, plain: bool = False) -> Layout:
        """The model as one block, which has no name."""
        p = program.problem
        part = Part("", np.arange(p.height), np.arange(p.width), program.cost)
        return cls.of(Inside(program, [part]), plain)

    def _sharing_rows(self) -> Layout:
        return replace(self, parts=share_rows(self.program, self.parts))

    @cached_property
    def holders(self) -> Array:
        """How many blocks hold each column."""
        return holder_counts(self.parts, self.program.problem.width)

    @cached_property
    def shared(self) -> Array:
        return np.flatnonzero(self.holders > 1)

    @cached_property
    def binary(self) -> Array:
        return self.program.problem.binary

    @cached_property
    def links(self) -> Array:
        return np.setdiff1d(_unheld_rows(self.program, self.parts), self.equalities)

    @cached_property
    def problems(self) -> list[Problem]:
        return [self.program.extract(part.rows, part.columns) for part in self.parts]

    @property
    def obstacle(self) -> str | None:
        """What keeps the M and V duals from promising a zero gap."""
        if len(self.links):
            return f"the model has linking rows, such as {self.program.row_names[self.links[0]]!r}"
        if len(other := self.shared[~self.binary[self.shared]]):
            return f"the shared variable {self.program.column_names[other[0]]!r} is not binary"
        return None

    @property
    def two_stage(self) -> bool:
        """Whether the blocks share one binary first stage, and nothing else."""
        if self.obstacle or not self.edges:
            return False
        held = [len(edge.columns) for edge in self.edges]
        return bool(np.mean(held) >= _ALMOST_ALL * len(self.shared))

    @property
    def width(self) -> int:
        """The most binaries shared across one edge: the k at which M-k is complete."""
        return max((int(self.binary[edge.columns].sum()) for edge in self.edges), default=0)

    @property
    def shape(self) -> str:
        if not self.edges:
            return "none"
        if len(self.edges) < len({i for e in self.edges for i in (e.child, e.parent)}) - 1:
            return "forest"
        most = np.bincount([i for e in self.edges for i in (e.child, e.parent)]).max()
        if self.two_stage or 2 < most == len(self.edges):
            return "star"
        return "path" if most <= 2 else "tree"


def _unheld_rows(program: Program, parts: Sequence[Part]) -> Array:
    """The rows that are in no block, leaving out those that every point satisfies."""
    p = program.problem
    empty = (np.diff(p.matrix.indptr) == 0) & (p.row_lower <= 0) & (p.row_upper >= 0)
    unheld = ~empty & (np.isfinite(p.row_lower) | np.isfinite(p.row_upper))
    for part in parts:
        unheld[part.rows] = False
    return np.flatnonzero(unheld)
