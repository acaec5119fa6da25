"""What a run offers an engine, and what the engine gives back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..certificate.proof import Proof
from ..clock import Clock
from ..methods import Method
from ..model.part import Part
from ..model.program import Program
from ..run.bounds import Bounds
from ..run.mix import Mix
from ..run.solutions import Solutions
from ..run.stores import Stores
from ..structure.layout import Layout
from ..workers.pool import Pool
from ..workers.solvers import Solvers


@dataclass(frozen=True, eq=False)
class Run:
    layout: Layout
    pool: Pool
    solvers: Solvers
    method: type[Method]
    stores: Stores
    plain: bool

    @property
    def program(self) -> Program:
        return self.layout.program

    @property
    def clock(self) -> Clock:
        return self.pool.clock

    @property
    def solutions(self) -> Solutions:
        return self.stores.solutions

    @property
    def bounds(self) -> Bounds:
        return self.stores.bounds

    @property
    def repeats_the_partner(self) -> bool:
        """The one block is the whole model, so it gets only one brief try."""
        return self.stores.partnered and len(self.layout.parts) == 1


@dataclass(frozen=True, eq=False)
class Step:
    """What one iteration achieved."""

    proof: Proof | None = None
    mix: Mix | None = None
    """Points for the heuristics to work on."""
    converged: bool = False
    unbounded: bool = False


class Search(Protocol):
    """A dual at work on one model."""

    @property
    def name(self) -> str:
        """Of the dual that is running now, as ``--dual`` spells it."""

    @property
    def terms(self) -> int:
        """How many terms or vertices it holds beyond the classical dual."""

    def step(self) -> Step: ...


def same_blocks(ours: Sequence[Part], theirs: Sequence[Part]) -> bool:
    return ours is theirs or (
        len(ours) == len(theirs)
        and all(
            np.array_equal(a.columns, b.columns)
            and np.array_equal(np.sort(a.rows), np.sort(b.rows))
            for a, b in zip(ours, theirs, strict=True)
        )
    )
