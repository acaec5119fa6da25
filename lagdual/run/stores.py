"""All that a run knows. Subsolvers meet here, and nowhere else."""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf

from lagdual_backends.problem import Answer, Array

from ..certificate.proof import Proof
from ..clock import Clock
from ..model.program import Program
from ..structure.layout import Layout
from ..workers.solvers import Solvers
from .bounds import Bounds
from .mix import Mix
from .solutions import Solutions


@dataclass(eq=False)
class Stores:
    program: Program
    """The user's own, as a minimisation. Every solution is over its columns."""
    clock: Clock
    solutions: Solutions
    bounds: Bounds
    whole: Layout | None = None
    solvers: Solvers | None = None
    """The model as one block, and the backend. Both come in the run's first moments."""
    layout: Layout | None = None
    """The blocks, once they are found and chosen."""
    lanes: int = 0
    """How many workers the blocks have. A cluster may have more than this machine has cores."""
    partnered: bool = False
    """The whole-model solver is at work, or about to be."""
    lp: Answer | None = None
    """The whole LP relaxation's answer, once it is solved."""
    lp_wanted: float = inf
    """From this time on, the dual has a use for it."""
    lp_seconds: float = 0.0
    """What it has cost."""
    lp_ended: bool = False
    """It is solved, or will not be."""
    mix: Mix | None = None
    """The dual's latest weighted points, and its prices."""
    root: Proof | None = None
    """The root's best sum, if a tree is to grow from it."""
    root_ended: float = inf
    """When the dual had converged or stalled."""
    dual_given_up: bool = False
    unbounded: bool = False
    steps: int = 0
    """Of the dual and its tree."""
    nodes: int = 0
    dual: str = "none"
    """The name of the one that is running."""
    terms: int = 0
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, program: Program, clock: Clock, gap: float) -> Stores:
        solutions = Solutions(program)
        return cls(program, clock, solutions, Bounds(solutions, gap))

    @property
    def promised(self) -> bool:
        """Whether the dual promises to close the gap by itself, and by its own points."""
        return self.layout is not None and bool(self.layout.edges) and not self.layout.obstacle

    @property
    def lp_bound(self) -> float:
        return self.lp.bound if self.lp and self.lp.status == "optimal" else -inf

    @property
    def lp_point(self) -> Array | None:
        if not (self.lp and self.lp.status == "optimal"):
            return None
        return self.lp.points[0][self.solutions.alias]
