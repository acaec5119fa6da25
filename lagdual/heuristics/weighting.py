"""Local search on weighted violations. The three differ in what they move at a time."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lagdual_backends.compiled import kernels
from lagdual_backends.compiled.layers import COLUMN
from lagdual_backends.compiled.library import Lease
from lagdual_backends.local_search.searcher import Searcher
from lagdual_backends.local_search.weighting.blocks import (
    DIAGRAM,
    Block,
    apart,
    choice_blocks,
    knapsack_blocks,
)

from ..model.program import Program
from ..run.subsolver import Turn
from ..structure.layout import Layout
from .compiled import CompiledSearch

if TYPE_CHECKING:
    from lagdual_backends.compiled.entry import Entry

_WITHOUT_DIAGRAM = 0.1
"""The share of the blocks that need not be waited for. Their variables move one by one."""


class Jumps(CompiledSearch):
    """One variable moves, or one row that chooses a binary."""

    name, kernels = "jumps", kernels.WEIGHTING

    def blocks(self, program: Program) -> list[Block] | None:
        """Beside the choices. None if the model has no such blocks."""
        return []

    def searcher(self, program: Program, seed: int) -> Searcher | None:
        from lagdual_backends.local_search.weighting.walker import Walker

        p, blocks = program.problem, self.blocks(program)
        if blocks is None:
            return None
        return Walker(p, program.cost, apart(p, blocks + choice_blocks(p)), seed)


class Knapsacks(Jumps):
    """A knapsack row is packed anew."""

    name = "knapsack moves"

    def blocks(self, program: Program) -> list[Block] | None:
        return _if_most(program, knapsack_blocks(program.problem))


class BlockMoves(Jumps):
    """One of the dual's blocks takes the shortest path of the diagram that was built for it."""

    name = "block moves"
    _entries: list[Entry] | None = None
    _lease: Lease | None = None

    def has_task(self) -> bool:
        layout = self.stores.layout
        if layout is None or self.stores.mix is None or layout.edges or len(layout.parts) < 2:
            return False
        return super().has_task() and not self._waiting

    def search(self, turn: Turn) -> None:
        if self._entries is None:
            self._lease = Lease.shared()
            library = self._lease.library
            self._entries = [library.entry(problem, self) for problem in self._layout.problems]
            for entry in self._entries if self.stores.clock.counting else ():
                library.hurry(entry, turn.seconds)  # threads whose work must repeat share nothing
        if not self._waiting:
            super().search(turn)

    def close(self) -> None:
        self._lease = None  # with the last one, the building of diagrams stops

    def blocks(self, program: Program) -> list[Block] | None:
        blocks = [
            Block(DIAGRAM, part.rows, part.columns[diagram.graph.layers[COLUMN, :-1]], diagram)
            for part, entry in zip(self._layout.parts, self._entries or (), strict=True)
            if (diagram := entry.diagram) and diagram.arcs and not diagram.formulas
        ]
        # Blocks of one row are the other two's.
        return _if_most(program, blocks) if any(len(b.rows) > 1 for b in blocks) else None

    @property
    def _layout(self) -> Layout:
        assert self.stores.layout is not None
        return self.stores.layout

    @property
    def _program(self) -> Program:
        return self._layout.program

    @property
    def _waiting(self) -> bool:
        if self._searcher or self.stores.clock.counting:
            return False
        pairs = zip(self._layout.parts, self._entries or (), strict=False)
        missing = sum(entry.open and len(part.rows) > 1 for part, entry in pairs)
        return missing > _WITHOUT_DIAGRAM * len(self._layout.parts)


def _if_most(program: Program, blocks: list[Block]) -> list[Block] | None:
    """The blocks, if they are several and hold at least half of the integers."""
    integer = program.problem.integer
    held = sum(int(integer[block.columns].sum()) for block in blocks)
    return blocks if len(blocks) > 1 and 2 * held >= integer.sum() else None
