"""The subsolvers that work on one set of blocks, and the workers that they share."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass
from math import inf

from lagdual_backends.compiled import kernels

from ..branching.search import tree_subsolvers
from ..clock import Revocable
from ..duals.dual import Dual
from ..duals.root import Root
from ..heuristics.start_values import Start
from ..lagrangian.search import Run
from ..methods import Method
from ..model.inside import Inside
from ..model.model import Model
from ..run.stores import Stores
from ..run.subsolver import Subsolver
from ..structure.layout import Layout
from ..workers.resources import Resources

_QUICK = kernels.SOLVERS - {"branch and bound"}
"""A compiled search of a MIP may take as long as any other."""


@dataclass(frozen=True)
class Plan:
    """What the user asked for."""

    model: Model
    dual: Dual
    method: type[Method]
    plain: bool
    whole: bool
    branch: bool
    start: Start | None
    resources: Resources


class Team:
    """A run has one at a time. It can be stopped while the run goes on."""

    def __init__(self, inside: Inside, layout: Layout, plan: Plan, stores: Stores) -> None:
        self.inside, self._plan = inside, plan
        self._clock, self._held = Revocable(stores.clock), ExitStack()
        stores.bounds.arrange(layout, rounding=not plan.plain)
        sign = stores.program.sign
        opened = plan.resources.open(layout.parts, layout.problems, sign, self._clock)
        pool, solvers = self._held.enter_context(opened)
        stores.solvers, stores.layout, stores.lanes = solvers, layout, pool.crew.workers
        self.run = Run(layout, pool, solvers, plan.method, stores, plan.plain)
        self.subsolvers: list[Subsolver] = []

    def begin(self) -> list[Subsolver]:
        plan, run = self._plan, self.run
        branch = plan.branch and run.stores.program.problem.discrete and len(run.layout.parts) > 1
        root = Root(run, plan.dual._start(run), branch)
        self.subsolvers = [root, *(tree_subsolvers(run, plan.dual._nodes) if branch else ())]
        return self.subsolvers

    @property
    def stopped(self) -> bool:
        return self._clock.revoked

    @property
    def bound(self) -> float:
        return max((s.bound for s in self.subsolvers if s.bound is not None), default=-inf)

    @property
    def tried(self) -> bool:
        """Whether it has had a round from the LP's duals, or from better ones."""
        stores = self.run.stores
        return self.bound >= stores.lp_bound - 1e-6 * stores.bounds.size(stores.lp_bound)

    @property
    def compiled(self) -> bool:
        """Whether quick solvers have a good part of the blocks, or may be about to."""
        solvers = self.run.pool.solved_by.values()
        taken = sum(solver in _QUICK for solver in solvers)
        return 4 * taken > len(solvers) or (not self._clock.counting and kernels.DIAGRAMS.loading)

    @property
    def round_seconds(self) -> float:
        """What a first round takes, going by the blocks that have been solved."""
        pool = self.run.pool
        return float(pool.seconds.sum()) * len(pool.blocks) / max(len(pool.solved_by), 1)

    def close(self) -> None:
        self._clock.revoked = True
        self._held.close()
