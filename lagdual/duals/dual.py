"""The interface that every dual implements, and what a run offers it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

from ..certificate.proof import Proof
from ..clock import Clock
from ..methods import Method
from ..model.program import Program
from ..primal.incumbent import Incumbent
from ..primal.mix import Mix
from ..primal.standing import Standing
from ..structure.layout import Layout
from ..workers.pool import Pool
from ..workers.solvers import Solvers


@dataclass(frozen=True, eq=False)
class Run:
    layout: Layout
    pool: Pool
    solvers: Solvers
    method: type[Method]
    standing: Standing
    plain: bool

    @property
    def program(self) -> Program:
        return self.layout.program

    @property
    def clock(self) -> Clock:
        return self.pool.clock

    @property
    def incumbent(self) -> Incumbent:
        return self.standing.incumbent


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


class Dual(ABC):
    """A relaxation that decomposes by blocks."""

    def _plan(self, layout: Layout, plain: bool) -> str:
        """What will run on this model and why. Raises ``InputError`` if the dual does not fit."""
        return repr(self)

    @abstractmethod
    def _start(self, run: Run) -> Search: ...
